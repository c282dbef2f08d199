// SPDX-License-Identifier: GPL-2.0
/*
 * The states of an FCIP connection: the Special Frame, and keep-alive (RFC 3821, 8.1).
 *
 * Every state has a deadline. Each end probes an open connection by itself, so its
 * liveness does not depend on the other's settings.
 */
#include <linux/random.h>
#include <linux/slab.h>

#include <fctcp/trace.h>
#include "link.h"

#define FCIP_CLOSE_TIMEOUT	(2 * HZ)
#define FCIP_RESYNC_TIMEOUT	(2 * HZ)
#define FCIP_K_A_TOV_MIN	(2 * HZ)

/* Their answers are enough bytes for a quiet connection to find its frames again. */
#define FCIP_RESYNC_PROBES	80

static LIST_HEAD(all_conns);
static DEFINE_SPINLOCK(all_conns_lock);

static const char *const state_names[] = {
	[FCIP_CONNECTING]	= "connecting",
	[FCIP_UNBOUND]		= "unbound",
	[FCIP_PENDING]		= "pending",
	[FCIP_JOINING]		= "joining",
	[FCIP_OPEN]		= "open",
	[FCIP_CLOSING]		= "closing",
	[FCIP_CLOSED]		= "closed",
};

static unsigned long conn_deadline(const struct fcip_conn *c)
{
	if (c->state == FCIP_CLOSING)
		return c->since + FCIP_CLOSE_TIMEOUT;
	/* Its peer answers as soon as it would a keep-alive. */
	if (c->state == FCIP_JOINING)
		return c->since + c->k_a_tov;
	/* A host has commands waiting, and does better to call again. */
	if (c->state == FCIP_PENDING && !c->conn.stream.for_host)
		return c->since + max_t(u32, c->opts.login_timeout, FCIP_FSF_TIMEOUT) * HZ;
	if (c->state != FCIP_OPEN)
		return c->since + c->opts.login_timeout * HZ;
	return c->resyncing ? c->resync_deadline : READ_ONCE(c->heard_at) + c->k_a_tov;
}

static void arm_timer(struct fcip_conn *c)
{
	unsigned long when = conn_deadline(c);

	lockdep_assert_held(&c->lock);

	if (c->state == FCIP_OPEN && time_before(c->next_lka, when))
		when = c->next_lka;
	if (c->state != FCIP_CLOSED)
		mod_delayed_work(fctcp_wq, &c->timer, max_t(long, when - jiffies, 0));
}

static u64 local_name(const struct fcip_conn *c)
{
	return c->link ? c->link->link.local_name : 0;
}

static u64 remote_name(const struct fcip_conn *c)
{
	return c->link ? c->link->link.remote_name : 0;
}

static void enter_state(struct fcip_conn *c, enum fcip_state state)
{
	smp_store_release(&c->state, state); /* another connection's thread may open this one */
	c->since = jiffies;
	arm_timer(c);
	trace_fctcp_session(local_name(c), remote_name(c), state_names[state], c->error);
}

static void send_fsf(struct fcip_conn *c, bool changed)
{
	fcip_fsf_seal(&c->fsf, changed, fctcp_clock_now(&c->conn.clock));
	c->fsf_tx.kind = FCTCP_TX_URGENT;
	fctcp_stream_queue(&c->conn.stream, &c->fsf_tx, true);
}

static void abort_locked(struct fcip_conn *c, int error)
{
	if (!c->error)
		c->error = error;
	fctcp_stream_abort(&c->conn.stream, error);
}

void fcip_conn_abort(struct fctcp_conn *conn, int error)
{
	struct fcip_conn *c = to_fcip_conn(conn);

	spin_lock(&c->lock);
	abort_locked(c, error);
	spin_unlock(&c->lock);
}

static void enter_closing(struct fcip_conn *c, int error)
{
	if (!c->error)
		c->error = error;
	fctcp_stream_finish(&c->conn.stream);
	enter_state(c, FCIP_CLOSING);
}

/* What has been queued on an open connection is still sent. */
void fcip_conn_close(struct fctcp_conn *conn, int error)
{
	struct fcip_conn *c = to_fcip_conn(conn);

	spin_lock(&c->lock);
	if (c->state == FCIP_OPEN)
		enter_closing(c, error);
	else if (c->state < FCIP_OPEN)
		abort_locked(c, error);
	spin_unlock(&c->lock);
}

/* With its link's lock. Returns false if it is too late. */
bool fcip_conn_open(struct fcip_conn *c)
{
	bool special = c->fsf.hdr.version, opens;

	spin_lock(&c->lock);
	opens = c->state < FCIP_OPEN && !c->error;
	if (opens) {
		/* An early LKA shows the peer our clock. A switch without the FSF expects ELP. */
		c->next_lka = jiffies + (special ? 0 : c->k_a_tov / 2);
		WRITE_ONCE(c->heard_at, jiffies);
		enter_state(c, FCIP_OPEN);
		if (special && c->conn.portal)
			send_fsf(c, false);
	}
	spin_unlock(&c->lock);
	return opens;
}

void fcip_conn_set_resyncing(struct fcip_conn *c, bool resyncing)
{
	spin_lock(&c->lock);
	WRITE_ONCE(c->heard_at, jiffies);
	c->resyncing = resyncing;
	if (resyncing) {
		c->resync_deadline = jiffies + FCIP_RESYNC_TIMEOUT;
		c->probes_due = FCIP_RESYNC_PROBES;
		c->next_lka = jiffies;
	}
	arm_timer(c);
	spin_unlock(&c->lock);
}

static int timeout_error(const struct fcip_conn *c)
{
	if (c->state == FCIP_OPEN)
		return c->resyncing ? -EBADMSG : -ETIME;
	return c->state == FCIP_PENDING ? -ENODATA : -ETIMEDOUT;
}

static void conn_timer(struct work_struct *work)
{
	struct fcip_conn *c = container_of(work, struct fcip_conn, timer.work);
	unsigned int probes = 0;

	spin_lock(&c->lock);
	if (time_after_eq(jiffies, conn_deadline(c))) {
		abort_locked(c, timeout_error(c));
	} else {
		if (c->state == FCIP_OPEN && time_after_eq(jiffies, c->next_lka)) {
			probes = max(c->probes_due, 1U);
			c->probes_due = 0;
			c->next_lka = jiffies + c->k_a_tov / 2;
		}
		arm_timer(c);
	}
	spin_unlock(&c->lock);

	/* Whoever has opened the connection is about to let it take messages. */
	if (probes) {
		spin_lock(&c->link->set.lock);
		spin_unlock(&c->link->set.lock);
	}
	while (probes--)
		fcip_send_lka(c);
}

static void recv_echo(struct fcip_conn *c, struct fcip_fsf *echo)
{
	bool lz4 = c->conn.stream.codec && echo->usage_code == cpu_to_be16(FCIP_AGREES_TO_LZ4);

	if (lz4)
		echo->usage_code = c->fsf.usage_code;
	switch (fcip_fsf_compare(&c->fsf, echo)) {
	case FCIP_ECHO_SAME:
		if (lz4)
			fctcp_stream_compress(&c->conn.stream, false);
		fcip_link_open_conn(c);
		break;
	case FCIP_ECHO_NAMED:
		c->link->link.remote_name = be64_to_cpu(echo->destination);
		fcip_conn_abort(&c->conn, -EAGAIN);
		break;
	case FCIP_ECHO_CHANGED:
		fcip_conn_abort(&c->conn, -EPROTOTYPE);
		break;
	case FCIP_ECHO_WRONG:
		fcip_conn_abort(&c->conn, -EPROTO);
		break;
	}
}

/* A new link opens at once. A connection that names an existing one waits for ASF. */
static void conn_bind(struct fcip_conn *c)
{
	int err = fcip_link_accept(c);

	if (err == -EINPROGRESS) {
		spin_lock(&c->lock);
		if (c->state == FCIP_UNBOUND)
			enter_state(c, FCIP_JOINING);
		spin_unlock(&c->lock);
		fcip_send_asf(c);
	} else if (err) {
		fcip_conn_abort(&c->conn, err);
	} else {
		fcip_link_open_conn(c);
	}
}

static void recv_request(struct fcip_conn *c, const struct fcip_fsf *fsf)
{
	unsigned long k_a_tov = msecs_to_jiffies(be32_to_cpu(fsf->k_a_tov));
	__be64 name = cpu_to_be64(c->conn.portal->name);
	bool changed = fsf->destination != name, lz4;

	if (fsf->hdr.pflags & FCIP_PFLAG_CH || !fsf->source ||
	    fctcp_portal_repeats_nonce(&c->conn, be64_to_cpu(fsf->nonce))) {
		c->stats.invalid++;
		fcip_conn_abort(&c->conn, -EPROTO);
		return;
	}

	lz4 = !changed && fsf->usage_code == cpu_to_be16(FCIP_ASKS_LZ4) &&
	      fctcp_stream_prepare_compression(&c->conn.stream);

	spin_lock(&c->lock);
	c->fsf = *fsf;
	c->fsf.destination = name;
	if (lz4) {
		c->fsf.usage_code = cpu_to_be16(FCIP_AGREES_TO_LZ4);
		fctcp_stream_compress(&c->conn.stream, true);
	}
	if (k_a_tov)
		c->k_a_tov = clamp_t(unsigned long, k_a_tov, FCIP_K_A_TOV_MIN, c->k_a_tov);
	if (changed) {
		send_fsf(c, true);
		enter_closing(c, -ESHUTDOWN);
	}
	spin_unlock(&c->lock);
	if (!changed)
		conn_bind(c);
}

/* In the rx thread, with the socket unlocked */
void fcip_conn_recv_fsf(struct fcip_conn *c, struct fcip_fsf *fsf)
{
	if (c->conn.portal)
		recv_request(c, fsf);
	else
		recv_echo(c, fsf);
}

static void conn_connected(struct fctcp_stream *stream)
{
	struct fcip_conn *c = stream_fcip_conn(stream);
	struct fctcp_portal *portal = c->conn.portal;

	if (portal) {
		if (portal->ops->omits_special_frame(portal, &stream->peer))
			conn_bind(c);
	} else if (!c->link->fcip.special_frame) {
		fcip_link_open_conn(c);
	} else {
		spin_lock(&c->lock);
		enter_state(c, FCIP_PENDING);
		send_fsf(c, false);
		spin_unlock(&c->lock);
	}
}

static void conn_release(struct kref *ref)
{
	struct fcip_conn *c = container_of(ref, struct fcip_conn, ref);

	if (c->link)
		fctcp_link_put(&c->link->link);
	kfree_rcu(c, rcu);
}

void fcip_conn_get(struct fctcp_conn *conn)
{
	kref_get(&to_fcip_conn(conn)->ref);
}

void fcip_conn_put(struct fctcp_conn *conn)
{
	kref_put(&to_fcip_conn(conn)->ref, conn_release);
}

static void conn_closed(struct fctcp_stream *stream)
{
	struct fcip_conn *c = stream_fcip_conn(stream);

	spin_lock(&c->lock);
	if (!c->error)
		c->error = stream->error;
	if (c->state == FCIP_PENDING && (c->error == -ESHUTDOWN || c->error == -ECONNRESET))
		c->error = -ENODATA;
	WRITE_ONCE(c->state, FCIP_CLOSED);
	spin_unlock(&c->lock);
	cancel_delayed_work_sync(&c->timer);
	trace_fctcp_session(local_name(c), remote_name(c), state_names[FCIP_CLOSED], c->error);

	spin_lock(&all_conns_lock);
	list_del(&c->node);
	spin_unlock(&all_conns_lock);

	if (c->link)
		fcip_link_leave(c);
	fctcp_portal_forget(&c->conn, c->error);
	fcip_conn_put(&c->conn);
}

static const struct fctcp_stream_ops conn_stream_ops = {
	.connected	= conn_connected,
	.recv		= fcip_recv,
	.fill		= fcip_fill,
	.release	= fcip_release,
	.closed		= conn_closed,
};

static struct fcip_conn *conn_alloc(const struct fctcp_link_opts *opts)
{
	struct fcip_conn *c = kzalloc(sizeof(*c), GFP_KERNEL);

	if (!c)
		return NULL;
	fctcp_conn_init(&c->conn, FCTCP_PROTO_FCIP);
	kref_init(&c->ref);
	spin_lock_init(&c->lock);
	INIT_DELAYED_WORK(&c->timer, conn_timer);
	c->opts = *opts;
	c->k_a_tov = 2 * opts->liveness_interval * HZ;
	c->since = jiffies;
	return c;
}

/* Nobody may abort a connection before this. */
void fcip_conn_start(struct fctcp_conn *conn)
{
	struct fcip_conn *c = to_fcip_conn(conn);

	spin_lock(&all_conns_lock);
	list_add_tail(&c->node, &all_conns);
	spin_unlock(&all_conns_lock);

	kref_get(&c->ref);
	fctcp_stream_start(&conn->stream);
	spin_lock(&c->lock);
	arm_timer(c);
	spin_unlock(&c->lock);
	fcip_conn_put(&c->conn);
}

struct fctcp_conn *fcip_conn_create(struct fctcp_conn_set *set, u8 conn_id,
				    struct fctcp_threads *threads)
{
	struct fcip_link *link = container_of(set, struct fcip_link, set);
	const struct fctcp_fcip_opts *fcip = &link->fcip;
	struct fcip_conn *c = conn_alloc(&link->opts);
	struct fctcp_stream *stream;
	int err;

	if (!c)
		return ERR_PTR(-ENOMEM);
	stream = &c->conn.stream;
	stream->threads = threads;
	stream->for_host = link->link.for_host;
	if (fcip->address_count)
		c->opts.sock.source = fcip->address[conn_id % fcip->address_count];
	if (fcip->dscp_count)
		c->opts.sock.dscp = fcip->dscp[conn_id % fcip->dscp_count];
	c->fsf = (struct fcip_fsf){
		.source = cpu_to_be64(link->link.local_name),
		.entity = cpu_to_be64(link->entity),
		.nonce = cpu_to_be64(get_random_u64()),
		.usage_flags = FCIP_USAGE_F | FCIP_USAGE_2 | FCIP_USAGE_3,
		.destination = cpu_to_be64(link->link.remote_name),
		.k_a_tov = cpu_to_be32(jiffies_to_msecs(c->k_a_tov)),
	};

	err = fctcp_stream_connect(stream, &conn_stream_ops, link->net, &link->peer, &c->opts.sock);
	if (err) {
		kfree(c);
		return ERR_PTR(err);
	}
	if (c->opts.compression && fcip->special_frame && fctcp_stream_prepare_compression(stream))
		c->fsf.usage_code = cpu_to_be16(FCIP_ASKS_LZ4);
	fctcp_link_get(&link->link);
	c->link = link;
	return &c->conn;
}

static struct fctcp_conn *conn_accept(struct socket *sock, const struct fctcp_link_opts *opts)
{
	struct fcip_conn *c = conn_alloc(opts);

	if (!c) {
		fctcp_sock_release(sock);
		return NULL;
	}
	c->state = FCIP_UNBOUND;
	if (!fctcp_stream_accept(&c->conn.stream, &conn_stream_ops, sock, &opts->sock))
		return &c->conn;
	kfree(c);
	return NULL;
}

static void conn_dismiss(struct fctcp_conn *conn)
{
	fcip_conn_close(conn, -ECANCELED);
}

const struct fctcp_acceptor fctcp_fcip_acceptor = {
	.protocol = FCTCP_FCIP,
	.accept = conn_accept,
	.start = fcip_conn_start,
	.dismiss = conn_dismiss,
};

int fctcp_fcip_show_connections(struct seq_file *m, void *unused)
{
	struct fcip_conn *c;

	fctcp_link_show_titles(m);
	spin_lock(&all_conns_lock);
	list_for_each_entry(c, &all_conns, node)
		fctcp_conn_show(m, &c->conn, local_name(c), remote_name(c),
				state_names[READ_ONCE(c->state)], &c->stats);
	spin_unlock(&all_conns_lock);
	return 0;
}

void fctcp_fcip_show_compression(struct seq_file *m)
{
	struct fcip_conn *c;

	spin_lock(&all_conns_lock);
	list_for_each_entry(c, &all_conns, node)
		fctcp_conn_show_records(m, &c->conn, FCTCP_FCIP, local_name(c), remote_name(c));
	spin_unlock(&all_conns_lock);
}
