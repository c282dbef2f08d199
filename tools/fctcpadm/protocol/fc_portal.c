// SPDX-License-Identifier: GPL-2.0
/*
 * Choosing portals, and the fabrics that are made for them.
 *
 * Each listening address gets a fabric of its own, so that two of them are two
 * paths. The standard ports of iFCP and FCIP at one address share theirs.
 */
#include <string.h>

#include "fc.h"

/* The same host, with that protocol's standard port */
static char *standard_address(const char *address, const struct protocol *protocol)
{
	return text("%s:%s", host_part(address), protocol->port);
}

static struct node *want(struct node *portal)
{
	return portal_want(portal->parent, portal->end.protocol, portal->end.address);
}

/* The portal of that protocol in @portal's site. If there is none, one is added beside it. */
struct node *portal_beside(struct node *portal, const struct protocol *protocol)
{
	if (portal->end.protocol == protocol)
		return want(portal);
	for_each_child(other, portal->parent, NODE_PORTAL)
		if (other->end.protocol == protocol)
			return want(other);
	return portal_want(portal->parent, protocol,
			   standard_address(portal->end.address, protocol));
}

/* One with nothing in it is what an interrupted command has left. */
static bool name_is_taken(const char *name)
{
	const struct node *site = node_find(root_of(&fc_ops), NODE_SITE, name);

	return site && site->wanted &&
	       (count_wanted(site, NODE_PORTAL) || site_is_in_use(site) || site->site.state_folder);
}

/* The fabric's WWNs come from its name, so that must not depend on chance, or on order. */
struct node *fc_portal_at(const struct protocol *protocol, const char *address, bool is_default)
{
	const struct protocol *other = protocol == &ifcp ? &fcip : &ifcp;
	bool is_standard = !strcmp(port_part(address), protocol->port);
	struct node *portal = portal_find(protocol, address);
	const char *label, *name;

	if (portal)
		return want(portal);
	portal = is_standard ? portal_find(other, standard_address(address, other)) : NULL;
	if (portal)
		return portal_want(portal->parent, protocol, address);

	label = is_default ? "default" : is_standard ? standard_address(address, &ifcp) : address;
	name = label;
	for (int twin = 2; name_is_taken(name); twin++)
		name = text("%s+%d", label, twin);
	return portal_want(node_want(root_of(&fc_ops), NODE_SITE, name), protocol, address);
}

/*
 * One of any protocol, for what --listen says or for all addresses. A single address may be
 * taken from a portal that has them all, but not the reverse, which would open others unasked.
 */
struct node *portal_choose(const struct protocol *protocol, const char *listen)
{
	char *address = listen ? resolve(listen, protocol, true).items[0] : all_addresses(protocol);
	struct node *portal = ops_of(protocol)->portal_at(protocol, address, !listen);

	if (listen && host_name_in(listen, protocol))
		portal->end.host_name = host_name_in(listen, protocol);
	if (!portal->enabled)
		portal->end.may_overlap = !address_is_wildcard(address) ||
					  (portal->present && label_get(portal->dir, "paused"));
	return portal;
}

/* A portal of this namespace's only fabric, or NULL if it has none */
static struct node *only_fabric(void)
{
	struct node *found = NULL;

	for_each_node(portal, NODE_PORTAL) {
		if (portal->ops != &fc_ops || !is_here(portal))
			continue;
		if (found && found->parent != portal->parent)
			fail("this machine has several fabrics; name one with --listen");
		found = portal;
	}
	return found;
}

static struct node *existing_portal(const char *listen)
{
	if (!listen)
		return only_fabric();
	return portal_find(&ifcp, resolve(listen, &ifcp, true).items[0]) ?:
	       portal_find(&fcip, resolve(listen, &fcip, true).items[0]);
}

static bool site_listens(const struct node *site)
{
	for_each_child(portal, site, NODE_PORTAL)
		if (portal->enabled)
			return true;
	return false;
}

/*
 * One in the fabric that --listen names, or in the only one. Either may be new.
 * Without a @protocol, a fabric that exists gets no new portal.
 */
struct node *portal_for_fabric(const char *listen, const struct protocol *protocol)
{
	struct node *portal = existing_portal(listen);
	const struct protocol *asked = protocol ?: &ifcp;

	if (portal && !portal->parent->site.is_half_made &&
	    (site_listens(portal->parent) || site_is_in_use(portal->parent)))
		return portal_beside(portal, protocol ?: portal->end.protocol);
	/* A gateway that exports nothing is there for its hosts. That portal opens first. */
	if (!listen || strcmp(resolve(listen, &ifcp, true).items[0],
			      resolve(listen, &fcip, true).items[0]) != 0)
		return portal_beside(portal_choose(&ifcp, listen), asked);
	portal = portal ? portal_beside(portal, asked) : portal_choose(asked, listen);
	if (!strcmp(port_part(portal->end.address), asked->port))
		portal_beside(portal, &ifcp);
	return portal;
}

/* That of this network namespace, or else one whose interface has gone, or NULL */
struct node *forwarder_find(const char *interface)
{
	struct node *gone = NULL;

	for_each_node(fcf, NODE_FORWARDER) {
		if (strcmp(fcf->name, interface) != 0)
			continue;
		if (is_here(fcf))
			return fcf;
		if (!fcf->enabled)
			gone = fcf;
	}
	return gone;
}

/* Another namespace may have an interface of the same name in the same fabric. */
struct node *forwarder_want(struct node *site, const char *interface)
{
	struct node *fcf = forwarder_find(interface) ?: node_add(site, NODE_FORWARDER, interface);

	if (fcf->parent != site)
		fail("%s is in fabric %s; detach it first", interface, fcf->parent->name);
	node_want(site->parent, NODE_SITE, site->name);
	fcf->place = error_place;
	fcf->touched = true;
	fcf->wants_enabled = true;
	return fcf;
}
