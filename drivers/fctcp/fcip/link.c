// SPDX-License-Identifier: GPL-2.0
/* An FCIP link: which connection has which ID, and dialling those that are missing. */
#include <linux/random.h>
#include <linux/slab.h>

#include "link.h"

/*
 * Our entity identifiers: a mark for hosts, then 16 bits that make each link a new
 * one, then the instance.
 */
#define ENTITY_MARK_SHIFT	48
#define ENTITY_MARK_HOST	0xfc70ULL

/* A connection that has lasted this long resets the back-off for its successors. */
#define STABLE_TIME		(10 * HZ)
#define REJOIN_DELAY		(HZ / 2)
#define REJOIN_DOUBLINGS	6U

static LIST_HEAD(accepted_links);
static DEFINE_SPINLOCK(accepted_links_lock);

static struct fcip_link *to_fcip(const struct fctcp_link *link)
{
	return container_of(link, struct fcip_link, link);
}

static struct fcip_conn *conn_at(struct fcip_link *link, u8 conn_id)
{
	return rcu_dereference_check(link->conns[conn_id], lockdep_is_held(&link->lock));
}

static u8 link_conns(const struct fctcp_link *link)
{
	return READ_ONCE(to_fcip(link)->open_mask);
}

static int link_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	u8 conn_mask = link_conns(link);
	u8 conn_id = msg->conn_id == FCTCP_CONN_FIRST ? fctcp_pick_conn(conn_mask, 0) :
		     msg->conn_id;
	struct fcip_conn *c;
	int err = -ENOTCONN;

	rcu_read_lock();
	c = conn_at(to_fcip(link), conn_id);
	if (c && conn_mask & BIT(conn_id) && READ_ONCE(c->state) == FCIP_OPEN)
		err = fctcp_stream_queue(&c->conn.stream, &msg->tx, push);
	rcu_read_unlock();
	return err;
}

static void link_push(struct fctcp_link *link)
{
	unsigned long conn_mask = link_conns(link), conn_id;
	struct fcip_conn *c;

	rcu_read_lock();
	for_each_set_bit(conn_id, &conn_mask, FCTCP_MAX_CONNS) {
		c = conn_at(to_fcip(link), conn_id);
		if (c)
			fctcp_stream_push(&c->conn.stream);
	}
	rcu_read_unlock();
}

static void link_flush(struct fctcp_link *link, u8 conn_id)
{
	struct fcip_conn *c;

	rcu_read_lock();
	c = conn_at(to_fcip(link), conn_id);
	if (c)
		fctcp_stream_flush(&c->conn.stream);
	rcu_read_unlock();
}

static bool is_unwanted_message(struct fctcp_tx *tx)
{
	return tx->kind != FCTCP_TX_URGENT && fctcp_msg_is_unwanted(tx);
}

/* Release the messages that nobody wants any more, even on a stuck connection. May sleep. */
static void link_purge(struct fctcp_link *link)
{
	for (u8 conn_id = 0; conn_id < FCTCP_MAX_CONNS; conn_id++) {
		struct fcip_conn *c;

		spin_lock(&to_fcip(link)->lock);
		c = conn_at(to_fcip(link), conn_id);
		if (c)
			kref_get(&c->ref);
		spin_unlock(&to_fcip(link)->lock);
		if (!c)
			continue;
		fctcp_stream_purge(&c->conn.stream, is_unwanted_message);
		fcip_conn_put(c);
	}
}

static void end_locked(struct fcip_link *link, int error, void (*end)(struct fcip_conn *, int))
{
	if (!link->link.error)
		WRITE_ONCE(link->link.error, error);
	for (u8 conn_id = 0; conn_id < FCTCP_MAX_CONNS; conn_id++)
		if (conn_at(link, conn_id) && link->started & BIT(conn_id))
			end(conn_at(link, conn_id), error);
}

static void link_close(struct fctcp_link *link, int error)
{
	spin_lock(&to_fcip(link)->lock);
	end_locked(to_fcip(link), error, fcip_conn_close);
	spin_unlock(&to_fcip(link)->lock);
}

static void link_abort(struct fctcp_link *link, int error)
{
	spin_lock(&to_fcip(link)->lock);
	end_locked(to_fcip(link), error, fcip_conn_abort);
	spin_unlock(&to_fcip(link)->lock);
}

static void link_free(struct fctcp_link *link)
{
	kfree(to_fcip(link));
}

static const struct fctcp_link_ops link_ops = {
	.send	= link_send,
	.push	= link_push,
	.flush	= link_flush,
	.conn_mask	= link_conns,
	.purge	= link_purge,
	.close	= link_close,
	.abort	= link_abort,
	.free	= link_free,
};

/* The last holder ends the link. It has an error by then. */
static void link_unhold(struct fcip_link *link)
{
	bool last;

	spin_lock(&link->lock);
	last = !--link->holders;
	spin_unlock(&link->lock);
	if (!last)
		return;

	spin_lock(&accepted_links_lock);
	list_del(&link->node);
	spin_unlock(&accepted_links_lock);
	if (cancel_delayed_work(&link->dial_work))
		fctcp_link_put(&link->link);
	link->link.user->down(&link->link);
	fctcp_link_put(&link->link);
}

static void fill_conn(struct fcip_link *link, u8 conn_id, struct fcip_conn *c)
{
	lockdep_assert_held(&link->lock);

	c->conn_id = conn_id;
	c->conn.frame.conn_id = conn_id;
	c->conn.frame.link = fctcp_link_get(&link->link);
	WRITE_ONCE(c->link, link);
	link->holders++;
	rcu_assign_pointer(link->conns[conn_id], c);
}

/* For a holder. Reclaim may be waiting for this very connection. */
static int dial_conn(struct fcip_link *link, u8 conn_id)
{
	unsigned int flags = fctcp_memalloc_save(link->link.for_host);
	struct fcip_conn *c = fcip_conn_create(link, conn_id);

	if (!IS_ERR(c)) {
		kref_get(&c->ref);
		spin_lock(&link->lock);
		fill_conn(link, conn_id, c);
		spin_unlock(&link->lock);

		fcip_conn_start(&c->conn);

		spin_lock(&link->lock);
		if (conn_at(link, conn_id) == c)
			link->started |= BIT(conn_id);
		if (link->link.error)
			fcip_conn_abort(c, link->link.error);
		spin_unlock(&link->lock);
		fcip_conn_put(c);
	}
	fctcp_memalloc_restore(flags);
	return PTR_ERR_OR_ZERO(c);
}

static void dial_later(struct fcip_link *link)
{
	unsigned long delay = REJOIN_DELAY << min(link->failures, REJOIN_DOUBLINGS);

	lockdep_assert_held(&link->lock);

	if (link->portal || link->link.error || link->fcip.connections == 1)
		return;
	fctcp_link_get(&link->link);
	if (!queue_delayed_work(fctcp_wq, &link->dial_work, link->failures ? delay / 2 : 0))
		fctcp_link_put(&link->link);
}

static void dial_missing(struct work_struct *work)
{
	struct fcip_link *link = container_of(work, struct fcip_link, dial_work.work);
	bool held, failed = false;

	spin_lock(&link->lock);
	held = !link->link.error;
	link->holders += held;
	spin_unlock(&link->lock);

	for (u8 conn_id = 0; held && conn_id < link->fcip.connections; conn_id++)
		if (!rcu_access_pointer(link->conns[conn_id]))
			failed |= dial_conn(link, conn_id);

	if (failed) {
		spin_lock(&link->lock);
		link->failures++;
		dial_later(link);
		spin_unlock(&link->lock);
	}
	if (held)
		link_unhold(link);
	fctcp_link_put(&link->link);
}

/* The connection has been set up. Its echo is queued before it takes messages. */
void fcip_link_open_conn(struct fcip_conn *c)
{
	struct fcip_link *link = c->link;
	bool first = false;

	spin_lock(&link->lock);
	if (!link->link.error && fcip_conn_open(c)) {
		WRITE_ONCE(link->open_mask, link->open_mask | BIT(c->conn_id));
		first = !link->was_up;
		link->was_up = true;
	}
	if (first) {
		link->local = c->conn.stream.local;
		dial_later(link);
	}
	spin_unlock(&link->lock);

	if (first)
		link->link.user->up(&link->link);
}

/* Where a link that has never been up tries next, or -1 */
static int next_first_conn(const struct fcip_link *link, const struct fcip_conn *failed)
{
	if (link->portal || link->was_up || link->link.error)
		return -1;
	/* The peer has told its name, and then hung up as it must. */
	if (failed->error == -EAGAIN)
		return failed->conn_id;
	if (failed->conn_id + 1 < min_t(u32, link->fcip.address_count, link->fcip.connections))
		return failed->conn_id + 1;
	return -1;
}

/* For a connection that has closed */
void fcip_link_leave(struct fcip_conn *c)
{
	struct fcip_link *link = c->link;
	int next, error = c->error;
	bool lost;

	spin_lock(&link->lock);
	lost = link->open_mask & BIT(c->conn_id);
	WRITE_ONCE(link->open_mask, link->open_mask & ~BIT(c->conn_id));
	next = next_first_conn(link, c);
	if (!link->open_mask && next < 0)
		end_locked(link, error, fcip_conn_abort);
	spin_unlock(&link->lock);

	/* The user hears of it before another connection can have its ID. */
	if (lost)
		link->link.user->lost(&link->link, NULL);

	spin_lock(&link->lock);
	RCU_INIT_POINTER(link->conns[c->conn_id], NULL);
	link->started &= ~BIT(c->conn_id);
	if (link->was_up) {
		link->failures = lost && time_after(jiffies, c->since + STABLE_TIME) ?
				 1 : link->failures + 1;
		dial_later(link);
	}
	spin_unlock(&link->lock);

	error = next < 0 ? 0 : dial_conn(link, next);
	if (error)
		link_abort(&link->link, error);
	link_unhold(link);
}

/* Its one reference is its holders'. */
static struct fcip_link *link_alloc(const struct sockaddr_storage *peer, u32 ip_tov)
{
	struct fcip_link *link = kzalloc(sizeof(*link), GFP_KERNEL);

	if (!link)
		return NULL;
	fctcp_link_init(&link->link, &link_ops);
	link->peer = *peer;
	link->link.local_address = &link->local;
	link->link.peer_address = &link->peer;
	link->link.ip_tov = ip_tov;
	INIT_LIST_HEAD(&link->node);
	INIT_DELAYED_WORK(&link->dial_work, dial_missing);
	spin_lock_init(&link->lock);
	return link;
}

/* Begin a link. The caller gets a reference. Its user needs every operation. */
struct fctcp_link *fctcp_fcip_connect(const struct fctcp_dial *dial,
				      const struct fctcp_fcip_opts *opts)
{
	struct fcip_link *link = link_alloc(dial->address, dial->opts->ip_tov);
	int err;

	if (!link)
		return ERR_PTR(-ENOMEM);
	link->link.user = dial->user;
	link->link.priv = dial->priv;
	link->link.local_name = dial->local_name;
	link->link.remote_name = dial->remote_name;
	link->entity = (dial->for_host ? ENTITY_MARK_HOST << ENTITY_MARK_SHIFT : 0) |
		       (u64)get_random_u16() << 32 | dial->instance;
	link->net = dial->net;
	link->opts = *dial->opts;
	link->fcip = *opts;
	link->link.for_host = dial->for_host;
	/* Nothing could say which link a second connection belongs to. */
	if (!opts->special_frame)
		link->fcip.connections = 1;

	fctcp_link_get(&link->link);
	err = dial_conn(link, 0);
	if (!err)
		return &link->link;
	kfree(link);
	return ERR_PTR(err);
}

/* Does the end that has connected say that it is a host? */
bool fctcp_fcip_peer_is_host(const struct fctcp_link *link)
{
	return to_fcip(link)->entity >> ENTITY_MARK_SHIFT == ENTITY_MARK_HOST;
}

static int take_conn(struct fcip_link *link, struct fcip_conn *c)
{
	for (u8 conn_id = 0; conn_id < FCTCP_MAX_CONNS; conn_id++) {
		if (conn_at(link, conn_id))
			continue;
		fill_conn(link, conn_id, c);
		link->started |= BIT(conn_id);
		return 0;
	}
	return -EUSERS;
}

/* Returns -ENOENT if there is no such link to join. */
static int join_link(struct fcip_conn *c)
{
	struct fcip_link *link;
	int err = -ENOENT;

	spin_lock(&accepted_links_lock);
	list_for_each_entry(link, &accepted_links, node) {
		if (link->portal != c->conn.portal || link->entity != be64_to_cpu(c->fsf.entity) ||
		    link->link.remote_name != be64_to_cpu(c->fsf.source))
			continue;
		/* A link that is ending is not begun again by one of its latecomers. */
		spin_lock(&link->lock);
		err = link->link.error ?: take_conn(link, c);
		spin_unlock(&link->lock);
		break;
	}
	spin_unlock(&accepted_links_lock);
	return err;
}

/* Give an accepted connection its link. Returns -EINPROGRESS if that is an existing one. */
int fcip_link_accept(struct fcip_conn *c)
{
	int err = c->fsf.source ? join_link(c) : -ENOENT;
	struct fcip_link *link;

	if (err != -ENOENT)
		return err ?: fctcp_portal_bind(&c->conn, NULL) ?: -EINPROGRESS;

	link = link_alloc(&c->conn.stream.peer, c->opts.ip_tov);
	if (!link)
		return -ENOMEM;
	link->portal = c->conn.portal;
	link->local = c->conn.stream.local;
	link->entity = be64_to_cpu(c->fsf.entity);
	link->link.local_name = link->portal->name;
	link->link.remote_name = be64_to_cpu(c->fsf.source);
	link->link.instance = fctcp_fcip_peer_is_host(&link->link) ? link->entity : 0;
	err = fctcp_portal_bind(&c->conn, &link->link);
	if (err) {
		fctcp_link_put(&link->link);
		return err;
	}

	spin_lock(&accepted_links_lock);
	list_add(&link->node, &accepted_links);
	spin_lock(&link->lock);
	take_conn(link, c);
	if (link->link.error)
		fcip_conn_abort(c, link->link.error);
	spin_unlock(&link->lock);
	spin_unlock(&accepted_links_lock);
	return 0;
}
