// SPDX-License-Identifier: GPL-2.0
/*
 * The further connections of a session, which are an extension; see protocol.md.
 *
 * Each is bound, tested and unbound as a session is, and so it is a struct ifcp_session too. But
 * its link has no user: its frames belong to that of the first connection. An exchange stays on
 * one connection, and a connection that may have lost a frame takes the whole session with it.
 * So a write is never repeated within the login whose connection may still deliver it.
 */
#include "session.h"

static struct ifcp_session *set_to_session(struct fctcp_conn_set *set)
{
	return container_of(set, struct ifcp_session, set);
}

static struct ifcp_session *conn_to_session(struct fctcp_conn *conn)
{
	return container_of(conn, struct ifcp_session, conn);
}

/*
 * Its first LTEST might be late, together with the writes behind it, and then they would all
 * seem fresh. So it takes the offset between the clocks from the first connection.
 */
static void adopt(struct ifcp_session *s, struct ifcp_session *first)
{
	WRITE_ONCE(s->first, to_session(fctcp_link_get(&first->link)));
	s->dispensable = true;
	s->link.local_name = first->link.local_name;
	s->link.remote_name = first->link.remote_name;
	s->link.local_id = first->link.local_id;
	s->link.remote_id = first->link.remote_id;
	s->link.instance = first->link.instance;
	s->link.place = first->link.place;
	s->link.ip_tov = first->link.ip_tov;
	spin_lock(&first->lock);
	s->conn.clock = first->clock_at_ltest;
	spin_unlock(&first->lock);
}

static struct fctcp_conn *further_create(struct fctcp_conn_set *set, u8 conn_id,
					 struct fctcp_threads *threads)
{
	struct ifcp_session *first = set_to_session(set);
	struct ifcp_session *s = ifcp_session_dial(first->net, &first->conn.stream.peer,
						   &first->opts, first->link.for_host, threads);

	if (IS_ERR(s))
		return ERR_CAST(s);
	adopt(s, first);
	if (READ_ONCE(first->conn.stream.compresses))
		fctcp_stream_prepare_compression(&s->conn.stream);
	return &s->conn;
}

static void conn_abort(struct fctcp_conn *conn, int error)
{
	fctcp_stream_abort(&conn->stream, error);
}

static void conn_get(struct fctcp_conn *conn)
{
	fctcp_link_get(&conn_to_session(conn)->link);
}

static void conn_put(struct fctcp_conn *conn)
{
	fctcp_link_put(&conn_to_session(conn)->link);
}

static void set_down(struct fctcp_conn_set *set)
{
	struct ifcp_session *first = set_to_session(set);

	fctcp_link_stats_add(&first->link.stats, &first->departed);
	if (first->link.user)
		first->link.user->down(&first->link);
}

static const struct fctcp_conn_set_ops set_ops = {
	.create		= further_create,
	.start		= ifcp_session_start,
	.abort		= conn_abort,
	.get		= conn_get,
	.put		= conn_put,
	.down		= set_down,
	.optional	= true,
};

/* Every connection begins as the first of a set of its own. */
void ifcp_conns_init(struct ifcp_session *s)
{
	s->first = s;
	s->clock_at_ltest = s->conn.clock;
	fctcp_conn_set_init(&s->set, &s->link, &set_ops);
	spin_lock(&s->set.lock);
	fctcp_conn_set_add(&s->set, 0, &s->conn);
	fctcp_conn_set_open(&s->set, &s->conn);
	spin_unlock(&s->set.lock);
}

/* Those from @count up have no exchange. */
void ifcp_conns_want(struct fctcp_link *link, u8 count)
{
	struct fctcp_conn_set *set = &to_session(link)->set;

	spin_lock(&set->lock);
	fctcp_conn_set_want(set, count);
	for (u8 conn_id = count; conn_id < FCTCP_MAX_CONNS; conn_id++) {
		struct fctcp_conn *conn = fctcp_conn_set_at(set, conn_id);

		if (conn && fctcp_conn_set_shut(set, conn)) {
			WRITE_ONCE(conn_to_session(conn)->dispensable, true);
			ifcp_session_close(&conn_to_session(conn)->link, -ESHUTDOWN);
		}
	}
	spin_unlock(&set->lock);
}

/* A further connection has been bound. One that we no longer want is closed again. */
void ifcp_conns_open(struct ifcp_session *s)
{
	struct fctcp_conn_set *set = &s->first->set;

	spin_lock(&set->lock);
	if (s->calling && s->conn.id >= set->wanted) {
		ifcp_session_close(&s->link, -ESHUTDOWN);
	} else {
		WRITE_ONCE(s->dispensable, !s->calling);
		fctcp_conn_set_open(set, &s->conn);
	}
	spin_unlock(&set->lock);
}

static bool may_join(struct ifcp_session *first, const struct ifcp_session *s,
		     const struct ifcp_control *request)
{
	/* The acquire pairs with enter_state(). Nothing else here changes in an open session. */
	return smp_load_acquire(&first->state) == IFCP_OPEN && first->link.takes_conns &&
	       first->handle == request->handle && first->link.instance == request->user_info &&
	       first->link.remote_name == request->source &&
	       first->link.local_name == request->destination &&
	       first->link.translates == s->link.translates &&
	       fctcp_addr_same_host(&first->conn.stream.peer, &s->conn.stream.peer);
}

/* The session that the request names, with a reference. Half of a portal is kept for sessions. */
static struct ifcp_session *find_first(struct ifcp_session *s, const struct ifcp_control *request)
{
	const struct sockaddr_storage *peer = &s->conn.stream.peer;
	struct fctcp_portal *portal = s->conn.portal;
	struct ifcp_session *first = ERR_PTR(-ENODEV);
	struct fctcp_conn *conn;
	u32 limit;

	spin_lock(&portal->lock);
	limit = portal->opts.max_sessions / 2;
	hash_for_each_possible(portal->quota.entries, conn, entry.node, fctcp_addr_hash(peer))
		if (may_join(conn_to_session(conn), s, request))
			first = conn_to_session(conn);
	if (!fctcp_quota_has_room(&portal->quota, peer, true, limit, limit / FCTCP_PORTAL_SHARE))
		first = ERR_PTR(-EUSERS);
	if (!IS_ERR(first))
		fctcp_link_get(&first->link);
	spin_unlock(&portal->lock);
	return first;
}

/* For an unbound connection of a portal, and a CBIND that asks to join a session */
int ifcp_conns_accept(struct ifcp_session *s, const struct ifcp_control *request)
{
	struct ifcp_session *first;
	struct fctcp_conn_set *set;
	int err;

	if (request->conn_id >= FCTCP_MAX_CONNS)
		return -EUSERS;
	first = find_first(s, request);
	if (IS_ERR(first))
		return PTR_ERR(first);
	set = &first->set;

	spin_lock(&set->lock);
	err = set->error ? -ENODEV : fctcp_conn_set_at(set, request->conn_id) ? -EADDRINUSE : 0;
	if (!err) {
		adopt(s, first);
		fctcp_conn_set_add(set, request->conn_id, &s->conn);
	}
	spin_unlock(&set->lock);
	fctcp_link_put(&first->link);

	err = err ?: fctcp_portal_bind(&s->conn, NULL);
	if (err && s->first != s)
		ifcp_session_close(&s->link, err);
	return err;
}

/* For any connection that has closed. The caller needs a reference. */
void ifcp_conns_leave(struct ifcp_session *s)
{
	struct fctcp_conn_set *set = &s->first->set;

	if (s->first != s && !READ_ONCE(s->dispensable))
		ifcp_session_close(&s->first->link, s->link.error);

	spin_lock(&set->lock);
	fctcp_conn_set_shut(set, &s->conn);
	if (s->first == s)
		fctcp_conn_set_end(set, s->link.error, conn_abort);
	spin_unlock(&set->lock);

	fctcp_conn_set_remove(set, &s->conn);
	fctcp_conn_set_unhold(set);
	/* Its own set was never used. */
	if (s->first != s)
		fctcp_link_put(&s->link);
}
