// SPDX-License-Identifier: GPL-2.0
/* An iFCP portal: accepts connections, and limits how many each peer can have. */
#include <net/ipv6.h>

#include "internal.h"

static u32 address_key(const struct sockaddr_storage *addr)
{
	if (addr->ss_family == AF_INET)
		return ntohl(((const struct sockaddr_in *)addr)->sin_addr.s_addr);
	return ipv6_addr_hash(&((const struct sockaddr_in6 *)addr)->sin6_addr);
}

static bool portal_has_room(struct fctcp_portal *portal, const struct sockaddr_storage *peer,
			    bool bound)
{
	unsigned int limit = bound ? portal->opts.max_sessions : portal->opts.max_unbound;
	unsigned int from_peer = 0;
	struct ifcp_session *s;

	lockdep_assert_held(&portal->lock);

	if ((bound ? portal->bound : portal->unbound) >= limit)
		return false;
	hash_for_each_possible(portal->sessions, s, portal_node, address_key(peer))
		from_peer += s->counted_as_bound == bound &&
			     fctcp_addr_same_host(&s->link.stream.peer, peer);
	return from_peer < limit / FCTCP_PORTAL_SHARE;
}

static void portal_accepted(struct fctcp_listener *listener, struct socket *sock,
			    const struct sockaddr_storage *peer)
{
	struct fctcp_portal *portal = container_of(listener, struct fctcp_portal, listener);
	struct fctcp_link_opts opts;
	struct ifcp_session *s;
	bool room;

	spin_lock(&portal->lock);
	opts = portal->opts.link;
	room = portal_has_room(portal, peer, false);
	portal->refused_connections += !room;
	spin_unlock(&portal->lock);
	if (!room) {
		fctcp_sock_release(sock);
		return;
	}

	s = ifcp_session_accept(portal, sock, &opts);
	if (!s)
		return;
	spin_lock(&portal->lock);
	hash_add(portal->sessions, &s->portal_node, address_key(peer));
	portal->unbound++;
	spin_unlock(&portal->lock);
	ifcp_session_start(s);
}

static void portal_count_bound(struct ifcp_session *s, bool bound)
{
	s->counted_as_bound = bound;
	s->portal->bound += bound ? 1 : -1;
	s->portal->unbound -= bound ? 1 : -1;
}

int fctcp_portal_bind(struct ifcp_session *s)
{
	struct fctcp_portal *portal = s->portal;
	int err = -EUSERS;

	spin_lock(&portal->lock);
	if (portal_has_room(portal, &s->link.stream.peer, true)) {
		portal_count_bound(s, true);
		spin_unlock(&portal->lock);
		err = portal->bind(portal, &s->link);
		spin_lock(&portal->lock);
		if (err)
			portal_count_bound(s, false);
	}
	portal->refused_sessions += err == -EUSERS;
	spin_unlock(&portal->lock);
	return err;
}

void fctcp_portal_forget(struct ifcp_session *s)
{
	struct fctcp_portal *portal = s->portal;

	spin_lock(&portal->lock);
	hash_del(&s->portal_node);
	if (s->counted_as_bound)
		portal_count_bound(s, false);
	else if (s->link.error == -ETIMEDOUT)
		portal->bind_timeouts++;
	portal->unbound--;
	wake_up(&portal->emptied);
	spin_unlock(&portal->lock);
}

void fctcp_portal_init(struct fctcp_portal *portal,
		       int (*bind)(struct fctcp_portal *portal, struct fctcp_link *link))
{
	*portal = (struct fctcp_portal){
		.bind = bind,
		.listener.accepted = portal_accepted,
		.opts = { .link = FCTCP_LINK_DEFAULTS, .max_unbound = 512, .max_sessions = 4096 },
	};
	spin_lock_init(&portal->lock);
	init_waitqueue_head(&portal->emptied);
}

int fctcp_portal_open(struct fctcp_portal *portal, struct net *net,
		      const struct sockaddr_storage *address)
{
	return fctcp_listener_start(&portal->listener, net, address, &portal->opts.link.sock);
}

static bool portal_is_empty(struct fctcp_portal *portal)
{
	bool empty;

	spin_lock(&portal->lock);
	empty = !portal->bound && !portal->unbound;
	spin_unlock(&portal->lock);
	return empty;
}

/* Returns when every session has ended, which takes bounded time. */
void fctcp_portal_close(struct fctcp_portal *portal)
{
	struct ifcp_session *s;
	int bucket;

	fctcp_listener_stop(&portal->listener);
	spin_lock(&portal->lock);
	hash_for_each(portal->sessions, bucket, s, portal_node)
		ifcp_session_close(&s->link, -ECANCELED);
	spin_unlock(&portal->lock);
	wait_event(portal->emptied, portal_is_empty(portal));
}
