// SPDX-License-Identifier: GPL-2.0
/* An FCIP link: how it begins, which connections belong to it, and how it ends. */
#include <linux/random.h>
#include <linux/slab.h>

#include "link.h"

/*
 * Our entity identifiers: a mark for hosts, then 16 bits that make each link a new
 * one, then the instance.
 */
#define ENTITY_MARK_SHIFT	48
#define ENTITY_MARK_HOST	0xfc70ULL

static LIST_HEAD(accepted_links);
static DEFINE_SPINLOCK(accepted_links_lock);

static struct fcip_link *to_fcip(const struct fctcp_link *link)
{
	return container_of(link, struct fcip_link, link);
}

static u8 link_conns(const struct fctcp_link *link)
{
	return fctcp_conn_set_mask(&to_fcip(link)->set);
}

static int link_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	return fctcp_conn_set_send(&to_fcip(link)->set, msg, push);
}

static void link_push(struct fctcp_link *link)
{
	fctcp_conn_set_push(&to_fcip(link)->set);
}

static void link_flush(struct fctcp_link *link, u8 conn_id)
{
	fctcp_conn_set_flush(&to_fcip(link)->set, conn_id);
}

static bool is_unwanted_message(struct fctcp_tx *tx)
{
	return tx->kind != FCTCP_TX_URGENT && fctcp_msg_is_unwanted(tx);
}

/* Release the messages that nobody wants any more, even on a stuck connection. May sleep. */
static void link_purge(struct fctcp_link *link)
{
	for (u8 conn_id = 0; conn_id < FCTCP_MAX_CONNS; conn_id++) {
		struct fctcp_conn *conn = fctcp_conn_set_get(&to_fcip(link)->set, conn_id);

		if (!conn)
			continue;
		fctcp_stream_purge(&conn->stream, is_unwanted_message);
		fcip_conn_put(conn);
	}
}

static void end_locked(struct fcip_link *link, int error, void (*end)(struct fctcp_conn *, int))
{
	if (!link->link.error)
		WRITE_ONCE(link->link.error, error);
	fctcp_conn_set_end(&link->set, error, end);
}

static void link_close(struct fctcp_link *link, int error)
{
	spin_lock(&to_fcip(link)->set.lock);
	end_locked(to_fcip(link), error, fcip_conn_close);
	spin_unlock(&to_fcip(link)->set.lock);
}

static void link_abort(struct fctcp_link *link, int error)
{
	spin_lock(&to_fcip(link)->set.lock);
	end_locked(to_fcip(link), error, fcip_conn_abort);
	spin_unlock(&to_fcip(link)->set.lock);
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

static void set_down(struct fctcp_conn_set *set)
{
	struct fcip_link *link = container_of(set, struct fcip_link, set);

	spin_lock(&accepted_links_lock);
	list_del(&link->node);
	spin_unlock(&accepted_links_lock);
	link->link.user->down(&link->link);
}

static const struct fctcp_conn_set_ops set_ops = {
	.create	= fcip_conn_create,
	.start	= fcip_conn_start,
	.abort	= fcip_conn_abort,
	.get	= fcip_conn_get,
	.put	= fcip_conn_put,
	.down	= set_down,
};

/* The connection has been set up. Its echo is queued before it takes messages. */
void fcip_link_open_conn(struct fcip_conn *c)
{
	struct fcip_link *link = c->link;
	bool first = false;

	spin_lock(&link->set.lock);
	if (!link->link.error && fcip_conn_open(c)) {
		fctcp_conn_set_open(&link->set, &c->conn);
		first = !link->was_up;
		link->was_up = true;
	}
	if (first) {
		link->local = c->conn.stream.local;
		fctcp_conn_set_want(&link->set, link->fcip.connections);
	}
	spin_unlock(&link->set.lock);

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
		return failed->conn.id;
	if (failed->conn.id + 1 < min_t(u32, link->fcip.address_count, link->fcip.connections))
		return failed->conn.id + 1;
	return -1;
}

/* For a connection that has closed */
void fcip_link_leave(struct fcip_conn *c)
{
	struct fcip_link *link = c->link;
	int next, error = c->error;
	bool lost;

	spin_lock(&link->set.lock);
	lost = fctcp_conn_set_shut(&link->set, &c->conn);
	next = next_first_conn(link, c);
	if (!link->set.open_mask && next < 0)
		end_locked(link, error, fcip_conn_abort);
	spin_unlock(&link->set.lock);

	/* The user hears of it before another connection can have its ID. */
	if (lost)
		link->link.user->lost(&link->link, NULL);

	fctcp_conn_set_remove(&link->set, &c->conn);
	error = next < 0 ? 0 : fctcp_conn_set_dial(&link->set, next);
	if (error)
		link_abort(&link->link, error);
	fctcp_conn_set_unhold(&link->set);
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
	fctcp_conn_set_init(&link->set, &link->link, &set_ops);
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
	err = fctcp_conn_set_dial(&link->set, 0);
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
		if (fctcp_conn_set_at(&link->set, conn_id))
			continue;
		fctcp_link_get(&link->link);
		WRITE_ONCE(c->link, link);
		fctcp_conn_set_add(&link->set, conn_id, &c->conn);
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
		spin_lock(&link->set.lock);
		err = link->link.error ?: take_conn(link, c);
		spin_unlock(&link->set.lock);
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
	spin_lock(&link->set.lock);
	take_conn(link, c);
	if (link->link.error)
		fcip_conn_abort(&c->conn, link->link.error);
	spin_unlock(&link->set.lock);
	spin_unlock(&accepted_links_lock);
	return 0;
}
