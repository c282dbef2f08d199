// SPDX-License-Identifier: GPL-2.0
/* The ways into a site: portals, links, remote ports and forwarders. */
#include <string.h>

#include "model.h"

/* One that a killed command had disabled for a moment is to be enabled again. */
struct node *entrance_found(struct node *site, enum node_kind kind, const char *name,
			    const char *dir)
{
	struct node *entrance = node_found(site, kind, name, dir);

	entrance->enabled = is(dir, "enable", "1");
	entrance->wants_enabled = entrance->enabled ||
				  !strcmp(label_get(dir, "paused") ?: "", own_netns());
	entrance->end.address = name;
	entrance->end.netns = kind == NODE_REMOTE ? "0" : get(dir, "netns");
	entrance->end.host_name = label_get(dir, "name");
	entrance->end.may_overlap = true;
	return entrance;
}

/* It is at work in this network namespace, or about to be. */
bool is_here(const struct node *entrance)
{
	return entrance->enabled ? !strcmp(entrance->end.netns, own_netns()) :
				   entrance->wants_enabled;
}

/* One that is yet to open, and opens no way around IPsec */
static void inherit_ipsec(struct node *entrance)
{
	if (entrance->wants_enabled || entrance->settings)
		return;
	for_each_child(portal, entrance->parent, NODE_PORTAL) {
		/* A repeat must not count what its first run has set only later. */
		if (entrance->parent->site.is_half_made && !setting_find(portal->settings, "ipsec"))
			continue;
		if (portal->wanted && node_is(portal, "ipsec", "1"))
			node_set(entrance, "ipsec", "1");
	}
}

struct node *entrance_want(struct node *site, enum node_kind kind, const char *name)
{
	struct node *entrance = node_want(site, kind, name);

	if (kind == NODE_PORTAL || kind == NODE_LINK)
		inherit_ipsec(entrance);
	entrance->wants_enabled = true;
	entrance->end.address = entrance->end.address ?: name;
	return entrance;
}

struct node *portal_want(struct node *site, const struct protocol *protocol, const char *address)
{
	char *name = text("%s@%s", protocol->name, address);
	struct node *portal = node_want(site, NODE_PORTAL, name);

	portal->end.protocol = protocol;
	portal->end.address = address;
	return entrance_want(site, NODE_PORTAL, name);
}

struct node *link_want(struct node *site, const char *address)
{
	struct node *link = entrance_want(site, NODE_LINK, address);

	link->end.protocol = &fcip;
	return link;
}

/* One of this network namespace, or else one whose namespace has gone, or NULL */
struct node *portal_find(const struct protocol *protocol, const char *address)
{
	struct node *idle = NULL;

	for_each_node(portal, NODE_PORTAL) {
		if (!portal->wanted || portal->end.protocol != protocol ||
		    strcmp(portal->end.address, address) != 0)
			continue;
		if (is_here(portal))
			return portal;
		if (!idle && !portal->enabled)
			idle = portal;
	}
	return idle;
}

/* If one portal is to have all addresses and another a single one: the other of the two */
struct node *portal_overlapped(const struct node *portal)
{
	const char *address = portal->end.address;
	struct node *found = NULL;

	for_each_node(other, NODE_PORTAL) {
		if (other == portal || !other->wants_enabled || !is_here(other) ||
		    strcmp(port_part(other->end.address), port_part(address)) != 0)
			continue;
		if (other->end.protocol != portal->end.protocol ||
		    !strcmp(other->end.address, address) ||
		    (address_is_wildcard(address) && address_is_wildcard(other->end.address)))
			return NULL;
		if (address_is_wildcard(address) || address_is_wildcard(other->end.address))
			found = other;
	}
	return found;
}

/* Every way into a site leads to its exports. Its sessions start over. */
void site_require_ipsec(struct node *site)
{
	for_each_child(link, site, NODE_LINK)
		if (node_is(link, "ipsec", "0"))
			fail("the link to %s is in the clear; repeat 'link' with --ipsec first",
			     link->name);
	for_each_child(portal, site, NODE_PORTAL) {
		if (portal->enabled && !is_here(portal) && !node_is(portal, "ipsec", "1"))
			fail("%s listens in the clear, in another network namespace", portal->name);
		node_set(portal, "ipsec", "1");
	}
}

/* Once its portals and links have been read */
void site_decide_own(struct node *site)
{
	bool here = false, elsewhere = false;

	for (enum node_kind kind = NODE_PORTAL; kind <= NODE_LINK; kind++) {
		for_each_child(entrance, site, kind) {
			here = here || !strcmp(entrance->end.netns, own_netns());
			elsewhere = elsewhere || strcmp(entrance->end.netns, "0") != 0;
		}
	}
	site->site.is_own = here || !elsewhere;
	site->site.keep = site->dir && label_get(site->dir, "keep");
}
