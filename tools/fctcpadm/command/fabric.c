// SPDX-License-Identifier: GPL-2.0
/* Finding the fabric that a command means. */
#include <string.h>

#include <fctcp/name.h>

#include "command.h"

/* Those of this network namespace, if it has any */
static struct list near_fabrics(void)
{
	struct list all = find(FABRICS_DIR "/*/"), near = {};

	for_each(fabric, all) {
		struct list portals = find("%s/*@*", fabric);
		bool is_near = false;

		for_each(portal, portals)
			is_near = is_near || is(portal, "netns", own_netns());
		if (is_near)
			list_add(&near, fabric);
	}
	return near.count ? near : all;
}

/* The WWPNs of the whole fabric. FCIP hosts of other gateways are only in its topology. */
struct list fabric_ports(const char *fabric)
{
	struct list ports = fabric_rows(last_part(fabric), "nameserver"), names = {};
	struct list domains = fabric_rows(last_part(fabric), "topology");

	for_each(port, ports)
		list_add(&names, split_row(port, 4)[2]);
	for_each(domain, domains) {
		char *name = split_row(domain, 8)[6];

		if (fctcp_name_parse(name) && !list_has(names, name))
			list_add(&names, name);
	}
	return names;
}

static bool knows_port(const char *fabric, uint64_t wwpn)
{
	struct list faults = find("%s/" FAULT_PREFIX "*", fabric);

	for_each(fault, faults)
		if (is(fault, "port", wwn_in_hex(wwpn)))
			return true;
	return list_has(fabric_ports(fabric), wwn_in_hex(wwpn));
}

/* Its folder. Among several, the one with that port will do, unless @wwpn is zero. */
char *fabric_choose(const struct options *options, uint64_t wwpn)
{
	struct list fabrics, likely = {};
	char *names = NULL;

	need_root();
	load_module("fctcp");
	mount_configfs();
	fabrics = options->fabric ? find(FABRICS_DIR "/*/") : near_fabrics();
	for_each(fabric, fabrics) {
		if (options->fabric ? !strcmp(last_part(fabric), options->fabric) :
				      fabrics.count == 1 || (wwpn && knows_port(fabric, wwpn)))
			list_add(&likely, fabric);
		names = text("%s%s%s", names ? names : "", names ? ", " : "", last_part(fabric));
	}
	if (likely.count == 1)
		return likely.items[0];
	if (!names)
		fail("this machine is not a gateway; 'export', 'attach' or 'link' makes it one");
	if (options->fabric)
		fail("there is no fabric '%s', only %s", options->fabric, names);
	fail("name one of these with --fabric: %s", names);
}

/* The same, during an edit */
struct node *fabric_in_model(const struct options *options, uint64_t wwpn)
{
	const char *name = last_part(fabric_choose(options, wwpn));

	return node_want(root_of(&fc_ops), NODE_SITE, name);
}
