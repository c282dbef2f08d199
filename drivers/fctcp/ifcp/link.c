// SPDX-License-Identifier: GPL-2.0
/*
 * How an iFCP session comes by its connection: it dials, its portal accepts, or it
 * inherits the one that another session has unbound (RFC 4172, 5.2.1).
 *
 * Its first reference lasts until its stream, and those of the connections that have joined it,
 * have closed.
 */
#include <linux/slab.h>

#include "session.h"

static LIST_HEAD(all_sessions);
static DEFINE_SPINLOCK(all_sessions_lock);
static atomic_t last_handle;

static void session_connected(struct fctcp_stream *stream)
{
	struct ifcp_session *s = stream_session(stream);

	spin_lock(&s->lock);
	if (s->state == IFCP_CONNECTING)
		ifcp_session_call(s);
	spin_unlock(&s->lock);
}

static void session_closed(struct fctcp_stream *stream)
{
	struct ifcp_session *s = stream_session(stream);
	struct fctcp_link *link = &s->link;

	ifcp_session_end(s);
	spin_lock(&all_sessions_lock);
	list_del_init(&s->node);
	if (s->first != s)
		fctcp_link_stats_add(&s->first->departed, &link->stats);
	spin_unlock(&all_sessions_lock);

	fctcp_link_get(link);
	ifcp_conns_leave(s);
	fctcp_portal_forget(&s->conn, link->error);
	fctcp_link_put(link);
}

static struct fctcp_conn *session_accept(struct socket *sock, const struct fctcp_link_opts *opts);

/* Only the end that made a connection offers it a new session, so no two CBINDs meet on it. */
static bool session_bequeath(struct fctcp_stream *stream, struct socket *sock)
{
	struct fctcp_portal *portal = stream_session(stream)->conn.portal;
	struct fctcp_conn *heir = NULL;
	struct fctcp_link_opts opts;
	bool welcome;

	mutex_lock(&portal->gate);
	spin_lock(&portal->lock);
	opts = portal->opts.link;
	welcome = portal->net && fctcp_portal_has_room(portal, &stream->peer, false);
	spin_unlock(&portal->lock);
	if (welcome)
		heir = session_accept(sock, &opts);
	if (heir) {
		heir->stream.peer = stream->peer;
		heir->stream.outgoing = stream->outgoing;
		stream_session(&heir->stream)->inherited = true;
		stream_session(&heir->stream)->spare = stream->outgoing;
		fctcp_portal_add(portal, heir);
	}
	mutex_unlock(&portal->gate);
	return welcome;
}

static void session_push(struct fctcp_link *link)
{
	fctcp_conn_set_push(&to_session(link)->set);
}

static void session_flush(struct fctcp_link *link, u8 conn_id)
{
	if (ifcp_is_further(conn_id))
		fctcp_conn_set_flush(&to_session(link)->set, conn_id);
	else
		fctcp_stream_flush(&to_session(link)->conn.stream);
}

static u8 session_conns(const struct fctcp_link *link)
{
	return fctcp_conn_set_mask(&container_of(link, struct ifcp_session, link)->set) | 1;
}

static void session_abort(struct fctcp_link *link, int error)
{
	fctcp_stream_abort(&to_session(link)->conn.stream, error);
}

static void session_free(struct fctcp_link *link)
{
	struct ifcp_session *s = to_session(link);

	if (s->first != s)
		fctcp_link_put(&s->first->link);
	kfree_rcu(s, rcu);
}

static const struct fctcp_stream_ops session_stream_ops = {
	.connected	= session_connected,
	.recv		= ifcp_recv,
	.fill		= ifcp_fill,
	.release	= fctcp_conn_release,
	.bequeath	= session_bequeath,
	.closed		= session_closed,
};

static const struct fctcp_link_ops session_link_ops = {
	.send		= ifcp_send,
	.push		= session_push,
	.flush		= session_flush,
	.conn_mask	= session_conns,
	.want_conns	= ifcp_conns_want,
	.close		= ifcp_session_close,
	.abort		= session_abort,
	.free		= session_free,
};

static struct ifcp_session *session_alloc(const struct fctcp_link_opts *opts)
{
	struct ifcp_session *s;

	s = kzalloc(struct_size(s, unanswered, opts->translates ? IFCP_UNANSWERED : 0), GFP_KERNEL);
	if (!s)
		return NULL;
	fctcp_link_init(&s->link, &session_link_ops);
	fctcp_conn_init(&s->conn, FCTCP_PROTO_IFCP);
	s->conn.clock.strict = opts->strict_time;
	s->link.local_address = &s->conn.stream.local;
	s->link.peer_address = &s->conn.stream.peer;
	s->link.ip_tov = opts->ip_tov;
	s->link.translates = opts->translates;
	s->opts = *opts;
	INIT_LIST_HEAD(&s->node);
	ifcp_conns_init(s);
	spin_lock_init(&s->lock);
	INIT_DELAYED_WORK(&s->timer, ifcp_session_timer);
	return s;
}

void ifcp_session_start(struct fctcp_conn *conn)
{
	struct ifcp_session *s = stream_session(&conn->stream);

	spin_lock(&all_sessions_lock);
	list_add_tail(&s->node, &all_sessions);
	spin_unlock(&all_sessions_lock);

	fctcp_link_get(&s->link);
	ifcp_session_begin(s);
	fctcp_link_put(&s->link);
}

static struct fctcp_conn *session_accept(struct socket *sock, const struct fctcp_link_opts *opts)
{
	struct ifcp_session *s = session_alloc(opts);

	if (!s) {
		fctcp_sock_release(sock);
		return NULL;
	}
	s->handle = atomic_inc_return(&last_handle);
	if (fctcp_stream_accept(&s->conn.stream, &session_stream_ops, sock, &opts->sock)) {
		kfree(s);
		return NULL;
	}
	return &s->conn;
}

static void session_dismiss(struct fctcp_conn *conn)
{
	struct ifcp_session *s = stream_session(&conn->stream);

	spin_lock(&s->lock);
	s->dismissed = true;
	spin_unlock(&s->lock);
	ifcp_session_close(&s->link, -ECANCELED);
}

const struct fctcp_acceptor fctcp_ifcp_acceptor = {
	.protocol = FCTCP_IFCP,
	.accept = session_accept,
	.start = ifcp_session_start,
	.dismiss = session_dismiss,
};

/* The caller gets a reference. */
static void session_assign(struct ifcp_session *s, const struct fctcp_dial *dial)
{
	s->calling = true;
	s->link.user = dial->user;
	s->link.priv = dial->priv;
	s->link.local_name = dial->local_name;
	s->link.remote_name = dial->remote_name;
	s->link.local_id = dial->local_id;
	s->link.remote_id = dial->remote_id;
	s->link.instance = dial->instance;
	fctcp_link_get(&s->link);
}

/* The caller starts it. On success it takes @threads, which may be NULL. */
struct ifcp_session *ifcp_session_dial(struct net *net, const struct sockaddr_storage *address,
				       const struct fctcp_link_opts *opts, bool for_host,
				       struct fctcp_threads *threads)
{
	struct ifcp_session *s;
	int err;

	if (ifcp_lacks_true_time(opts))
		return ERR_PTR(-EL2NSYNC);
	s = session_alloc(opts);
	if (!s)
		return ERR_PTR(-ENOMEM);
	s->calling = true;
	s->net = net;
	s->link.for_host = for_host;
	s->conn.stream.for_host = for_host;
	s->conn.stream.threads = threads;
	err = fctcp_stream_connect(&s->conn.stream, &session_stream_ops, net, address, &opts->sock);
	if (!err)
		return s;
	kfree(s);
	return ERR_PTR(err);
}

static struct ifcp_session *session_dial(const struct fctcp_dial *dial, struct net *net,
					 const struct fctcp_link_opts *opts)
{
	struct ifcp_session *s = ifcp_session_dial(net, dial->address, opts, dial->for_host, NULL);

	if (IS_ERR(s))
		return s;
	session_assign(s, dial);
	/* The fabric's session has little to gain. */
	if (opts->compression && dial->remote_name != IFCP_NAME_FABRIC)
		fctcp_stream_prepare_compression(&s->conn.stream);
	return s;
}

/* Begin a host's session. The caller gets a reference. */
struct fctcp_link *fctcp_ifcp_connect(const struct fctcp_dial *dial)
{
	struct ifcp_session *s = session_dial(dial, dial->net, dial->opts);

	if (IS_ERR(s))
		return ERR_CAST(s);
	s->link.place = dial->local_name;
	ifcp_session_start(&s->conn);
	return &s->link;
}

static void session_join_portal(struct ifcp_session *s, const struct fctcp_portal *portal)
{
	s->link.place = portal->name;
	s->link.reuses_connection = true;
}

/* One that has been idle for long may be closed by the peer at any moment. */
static bool take_spare(struct ifcp_session *s, const struct fctcp_dial *dial)
{
	bool fit;

	spin_lock(&s->lock);
	fit = s->spare && s->state == IFCP_UNBOUND && !ifcp_lacks_true_time(&s->opts) &&
	      time_before(jiffies + s->opts.login_timeout * HZ / 2, s->deadline) &&
	      fctcp_addr_equal(&s->conn.stream.peer, dial->address);
	if (fit) {
		s->spare = false;
		fctcp_quota_bind(&s->conn.portal->quota, &s->conn.entry, true);
		session_assign(s, dial);
		session_join_portal(s, s->conn.portal);
		ifcp_session_call(s);
	}
	spin_unlock(&s->lock);
	return fit;
}

static struct fctcp_link *call_with_gate(struct fctcp_portal *portal, const struct fctcp_dial *dial)
{
	struct ifcp_session *s = ERR_PTR(-EUSERS);
	struct fctcp_link_opts opts;
	struct fctcp_conn *conn;

	spin_lock(&portal->lock);
	opts = portal->opts.link;
	if (fctcp_portal_has_room(portal, dial->address, true)) {
		hash_for_each_possible(portal->quota.entries, conn, entry.node,
				       fctcp_addr_hash(dial->address))
			if (take_spare(stream_session(&conn->stream), dial))
				break;
		s = conn ? stream_session(&conn->stream) : NULL;
	}
	portal->refused_sessions += IS_ERR(s);
	spin_unlock(&portal->lock);
	if (s)
		return IS_ERR(s) ? ERR_CAST(s) : &s->link;

	s = session_dial(dial, portal->net, &opts);
	if (IS_ERR(s))
		return ERR_CAST(s);
	/* The other gateway knows us by our portal's address. */
	if (portal->address.ss_family == dial->address->ss_family &&
	    !fctcp_addr_is_any(&portal->address)) {
		s->conn.stream.local = portal->address;
		fctcp_addr_clear_port(&s->conn.stream.local);
	}
	session_join_portal(s, portal);
	s->conn.entry.bound = true;
	fctcp_portal_add(portal, &s->conn);
	return &s->link;
}

/*
 * Begin a session with another gateway. It has the portal's namespace, settings and limits,
 * and ends with it. The caller gets a reference.
 */
struct fctcp_link *fctcp_ifcp_call(struct fctcp_portal *portal, const struct fctcp_dial *dial)
{
	struct fctcp_link *link;

	mutex_lock(&portal->gate);
	link = portal->net ? call_with_gate(portal, dial) : ERR_PTR(-ENETDOWN);
	mutex_unlock(&portal->gate);
	return link;
}

void fctcp_ifcp_set_clock_error(u32 error)
{
	struct ifcp_session *s;

	fctcp_clock_set_error(error);
	spin_lock(&all_sessions_lock);
	list_for_each_entry(s, &all_sessions, node)
		ifcp_session_check_time(s);
	spin_unlock(&all_sessions_lock);
}

/* Those that are not in the list have yet to start, or count as departed. */
static void add_further_stats(struct ifcp_session *first, struct fctcp_link_stats *sum)
{
	lockdep_assert_held(&all_sessions_lock);

	fctcp_link_stats_add(sum, &first->departed);
	rcu_read_lock();
	for (u8 conn_id = 1; conn_id < FCTCP_MAX_CONNS; conn_id++) {
		struct fctcp_conn *conn = fctcp_conn_set_at(&first->set, conn_id);

		if (conn && !list_empty(&stream_session(&conn->stream)->node))
			fctcp_link_stats_add(sum, &stream_session(&conn->stream)->link.stats);
	}
	rcu_read_unlock();
}

static int show_all(struct seq_file *m, bool by_session)
{
	struct ifcp_session *s;

	fctcp_link_show_titles(m);
	spin_lock(&all_sessions_lock);
	list_for_each_entry(s, &all_sessions, node) {
		struct fctcp_link_stats stats = s->link.stats;

		if (by_session && READ_ONCE(s->first) != s)
			continue;
		if (by_session)
			add_further_stats(s, &stats);
		fctcp_conn_show(m, &s->conn, s->link.local_name, s->link.remote_name,
				ifcp_session_state(s), &stats);
	}
	spin_unlock(&all_sessions_lock);
	return 0;
}

int fctcp_ifcp_show_sessions(struct seq_file *m, void *unused)
{
	return show_all(m, true);
}

int fctcp_ifcp_show_connections(struct seq_file *m, void *unused)
{
	return show_all(m, false);
}

void fctcp_ifcp_show_compression(struct seq_file *m)
{
	struct ifcp_session *s;

	spin_lock(&all_sessions_lock);
	list_for_each_entry(s, &all_sessions, node)
		fctcp_conn_show_records(m, &s->conn, FCTCP_IFCP, s->link.local_name,
					s->link.remote_name);
	spin_unlock(&all_sessions_lock);
}
