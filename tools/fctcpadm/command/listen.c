// SPDX-License-Identifier: GPL-2.0
/* listen and unlisten. */
#include "command.h"

static struct node *portal;

static void edit_listen(const struct options *options)
{
	portal = portal_choose(options->protocol ?: &ifcp, options->listen);
	check_takeover(portal, options);
	take_settings(portal, options->settings);
	portal->parent->site.keep = true;
	portal->parent->site.domain = options->domain;
}

void listen_only(const struct options *options)
{
	const char *fabric;

	if (options->domain && options->protocol == &sep)
		usage_error("SEP has no fabric, so it takes no --domain");
	if (!run_change(options, text("listen %s", options->listen ?: ""), edit_listen))
		return;
	fabric = portal->ops->site_name(portal->parent);
	printf("%s listens on %s.\n", fabric ? text("Fabric %s", fabric) : "A SEP portal",
	       portal->end.address);
}

static void edit_unlisten(const struct options *options)
{
	bool found = model.resumed;

	for_each_node(site, NODE_SITE) {
		if (!site->present || !site->site.is_own || !site_is_meant(site, options))
			continue;
		site->site.keep = false;
		site->site.tidy = true;
		site->touched = true;
		found = true;
	}
	if (!found)
		fail("nothing listens%s", options->listen ? text(" at %s", options->listen) : "");
}

void unlisten(const struct options *options)
{
	if (!run_change(options, text("listen %s", options->listen ?: ""), edit_unlisten))
		return;
	for_each_node(site, NODE_SITE)
		if (site->wanted && site->touched)
			printf("The %s stays for as long as it is in use.\n", node_title(site));
}
