// SPDX-License-Identifier: GPL-2.0
/* The static list of other gateways' ports. */
#include <stdlib.h>

#include "command.h"

static const char *name, *address;

static void check_port_id(const struct node *remote)
{
	const struct node *site = remote->parent;
	unsigned long id = strtoul(node_get(remote, "port_id"), NULL, 16);

	/* A port that only calls us shows its address when it does. */
	if (!id && has_word("target both", node_get(remote, "role")))
		fail("in address transparent mode a target needs --set port_id=ID; see\n"
		     "'fctcpadm show nameserver' on its gateway");
	if (id >> 16 == strtoul(site->present ? get(site->dir, "domain") : "1", NULL, 10))
		fail("that port_id is in this gateway's own domain. Move one of the two with\n"
		     "'fctcpadm listen --domain N', or use address translation");
}

static void edit_add(const struct options *options)
{
	struct node *portal = portal_for_fabric(options->listen, &ifcp);
	struct node *remote = entrance_want(portal->parent, NODE_REMOTE, name);

	remote->end.host_name = host_name_in(options->more.items[0], &ifcp);
	node_set(remote, "address", address);
	take_settings(remote, options->settings);
	if (node_is(portal, "address_mode", "transparent"))
		check_port_id(remote);
}

void remote_add(const struct options *options)
{
	name = wwn_in_hex(wwpn_named(options->operand));
	address = resolve(options->more.items[0], &ifcp, false).items[0];
	run_change(options, text("remote %s", name), edit_add);
}

static void edit_remove(const struct options *options)
{
	struct node *remote;
	bool is_listed = false;

	for_each_node(site, NODE_SITE)
		is_listed |= !!node_find(site, NODE_REMOTE, name);
	if (!is_listed && model.resumed)
		return;
	remote = node_find(fabric_in_model(options, parse_wwpn(name)), NODE_REMOTE, name);
	if (!remote)
		fail("%s is not in the static list", name);
	node_drop(remote);
	remote->parent->site.tidy = true;
}

void remote_remove(const struct options *options)
{
	name = wwn_in_hex(wwpn_named(options->operand));
	run_change(options, text("remote %s", name), edit_remove);
}
