// SPDX-License-Identifier: GPL-2.0
/* A portal: accepts connections, and limits how many each peer can have. */
#include <fctcp/fcip.h>
#include "conn.h"

bool fctcp_portal_has_room(struct fctcp_portal *portal, const struct sockaddr_storage *peer,
			   bool bound)
{
	unsigned int limit = bound ? portal->opts.max_sessions : portal->opts.max_unbound;

	lockdep_assert_held(&portal->lock);
	return fctcp_quota_has_room(&portal->quota, peer, bound, limit, limit / FCTCP_PORTAL_SHARE);
}

/* Count it, and start it. From the listener, or with the gate of an open portal. */
void fctcp_portal_add(struct fctcp_portal *portal, struct fctcp_conn *conn)
{
	conn->portal = portal;
	spin_lock(&portal->lock);
	fctcp_quota_add(&portal->quota, &conn->entry, &conn->stream.peer);
	spin_unlock(&portal->lock);
	portal->acceptor->start(conn);
}

static void portal_accepted(struct fctcp_listener *listener, struct socket *sock,
			    const struct sockaddr_storage *peer)
{
	struct fctcp_portal *portal = container_of(listener, struct fctcp_portal, listener);
	bool needs_ipsec = portal->ops->needs_ipsec(portal, peer), welcome;
	struct fctcp_link_opts opts;
	struct fctcp_conn *conn;

	spin_lock(&portal->lock);
	opts = portal->opts.link;
	welcome = fctcp_portal_has_room(portal, peer, false) && (opts.sock.ipsec || !needs_ipsec);
	portal->refused_connections += !welcome;
	spin_unlock(&portal->lock);
	if (!welcome) {
		fctcp_sock_release(sock);
		return;
	}

	conn = portal->acceptor->accept(sock, &opts);
	if (conn)
		fctcp_portal_add(portal, conn);
}

/* Count the connection as bound, and offer @link, if it begins one, to the layer above. */
int fctcp_portal_bind(struct fctcp_conn *conn, struct fctcp_link *link)
{
	struct fctcp_portal *portal = conn->portal;
	int err = -EUSERS;

	spin_lock(&portal->lock);
	if (fctcp_portal_has_room(portal, &conn->stream.peer, true)) {
		fctcp_quota_bind(&portal->quota, &conn->entry, true);
		spin_unlock(&portal->lock);
		err = link ? portal->ops->bind(portal, link) : 0;
		spin_lock(&portal->lock);
		if (err)
			fctcp_quota_bind(&portal->quota, &conn->entry, false);
	}
	portal->refused_sessions += err == -EUSERS;
	spin_unlock(&portal->lock);
	return err;
}

/* Was this the last nonce from that address too? */
bool fctcp_portal_repeats_nonce(struct fctcp_conn *conn, u64 value)
{
	struct fctcp_portal *portal = conn->portal;
	u32 key = fctcp_addr_hash(&conn->stream.peer);
	struct fctcp_nonce *last = &portal->nonces[hash_32(key, HASH_BITS(portal->nonces))];
	bool repeats;

	spin_lock(&portal->lock);
	repeats = last->address_key == key && last->value == value;
	*last = (struct fctcp_nonce){ key, value };
	spin_unlock(&portal->lock);
	return repeats;
}

/* For every connection that has closed. Its portal may be gone afterwards. */
void fctcp_portal_forget(struct fctcp_conn *conn, int error)
{
	struct fctcp_portal *portal = conn->portal;

	if (!portal)
		return;
	spin_lock(&portal->lock);
	fctcp_quota_remove(&portal->quota, &conn->entry);
	portal->bind_timeouts += !conn->entry.bound && error == -ETIMEDOUT;
	wake_up(&portal->emptied);
	spin_unlock(&portal->lock);
}

void fctcp_portal_init(struct fctcp_portal *portal, const struct fctcp_portal_ops *ops,
		       const struct fctcp_acceptor *acceptor, u64 name,
		       const struct sockaddr_storage *address)
{
	*portal = (struct fctcp_portal){
		.ops = ops,
		.acceptor = acceptor,
		.protocol = acceptor->protocol,
		.name = name,
		.address = *address,
		.listener.accepted = portal_accepted,
		.opts = { .link = FCTCP_LINK_DEFAULTS, .max_unbound = 512, .max_sessions = 4096 },
	};
	if (portal->protocol == FCTCP_FCIP)
		portal->opts.link.login_timeout = FCIP_FSF_TIMEOUT;
	mutex_init(&portal->gate);
	spin_lock_init(&portal->lock);
	init_waitqueue_head(&portal->emptied);
}

static void portal_set_net(struct fctcp_portal *portal, struct net *net)
{
	mutex_lock(&portal->gate);
	WRITE_ONCE(portal->net, net);
	mutex_unlock(&portal->gate);
}

int fctcp_portal_open(struct fctcp_portal *portal, struct net *net)
{
	int err = fctcp_listener_start(&portal->listener, net, &portal->address,
				       &portal->opts.link.sock);

	if (!err)
		portal_set_net(portal, net);
	return err;
}

static bool portal_is_empty(struct fctcp_portal *portal)
{
	bool empty;

	spin_lock(&portal->lock);
	empty = !portal->quota.bound && !portal->quota.unbound;
	spin_unlock(&portal->lock);
	return empty;
}

/* Returns when every session has ended, which takes bounded time. */
void fctcp_portal_close(struct fctcp_portal *portal)
{
	struct fctcp_conn *conn;
	int bucket;

	portal_set_net(portal, NULL);
	fctcp_listener_stop(&portal->listener);
	spin_lock(&portal->lock);
	hash_for_each(portal->quota.entries, bucket, conn, entry.node)
		portal->acceptor->dismiss(conn);
	spin_unlock(&portal->lock);
	wait_event(portal->emptied, portal_is_empty(portal));
}
