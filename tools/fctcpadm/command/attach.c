// SPDX-License-Identifier: GPL-2.0
/* attach and detach. */
#include <net/if.h>

#include "command.h"

static struct node *forwarder;

static void edit_attach(const struct options *options)
{
	struct node *site = site_of(forwarder_find(options->operand));

	if (!site || options->listen || site->site.is_half_made)
		site = portal_for_fabric(options->listen, NULL)->parent;
	forwarder = forwarder_want(site, options->operand);
	take_settings(forwarder, options->settings);
}

void attach_interface(const struct options *options)
{
	if (!if_nametoindex(options->operand))
		fail("there is no interface %s", options->operand);
	if (run_change(options, text("interface %s", options->operand), edit_attach))
		printf("FCoE devices on %s can log in to fabric %s.\n", options->operand,
		       forwarder->parent->name);
}

static void edit_detach(const struct options *options)
{
	forwarder = forwarder_find(options->operand);
	if (!forwarder && !model.resumed)
		fail("%s is not attached", options->operand);
	if (!forwarder)
		return;
	node_drop(forwarder);
	forwarder->parent->site.tidy = true;
}

void detach_interface(const struct options *options)
{
	run_change(options, text("interface %s", options->operand), edit_detach);
}
