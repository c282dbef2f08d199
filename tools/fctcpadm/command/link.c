// SPDX-License-Identifier: GPL-2.0
/* link and unlink. */
#include <stdio.h>
#include <string.h>

#include "command.h"

/* Seconds. A merge that rebuilds the fabric takes 15, and the kernel gives up after 60. */
#define MERGE_PATIENCE		75

/* When both ends call at once, one call fails and the other is yet to come up. */
#define FAILURE_PATIENCE	1.5

static void wait_for_outcome(const char *link)
{
	double start = seconds_now(), tried_at = start;

	while (!interrupted && seconds_now() - start < MERGE_PATIENCE) {
		if (is(link, "state", "up") || is(link, "state", "isolated"))
			return;
		if (is(link, "state", "merging") ||
		    (is(link, "error", "none") && !is(link, "passive", "1")))
			tried_at = seconds_now();
		if (seconds_now() - tried_at > FAILURE_PATIENCE)
			return;
		pause_briefly();
	}
}

static const struct {
	const char *error;
	const char *cause;
} isolations[] = {
	{ "domain-conflict", "a domain ID is in use in both fabrics. Repeat this with --domain N" },
	{ "no-domain", "the fabric has no domain ID left" },
	{ "zone-conflict", "the two fabrics have different zones. Give both the same, with\n"
			   "'fctcpadm zone list' on one and 'fctcpadm zone load' on the other" },
	{ "own-switch", "that address is this gateway's own, or the machine ID is a copy" },
	{ "incompatible", "the other switch has another ip_tov, or other link parameters" },
	{ "peer-isolated", "the other switch has isolated it" },
};

static void report(const char *link, const char *address)
{
	char *state = get(link, "state"), *error = get(link, "error");

	if (!strcmp(state, "up")) {
		printf("The link to %s is up. This gateway is domain %s.\n", address,
		       get(parent_of(link), "domain"));
		return;
	}
	for (size_t i = 0; i < ARRAY_SIZE(isolations); i++)
		if (!strcmp(isolations[i].error, error))
			fail("the link to %s is isolated: %s", address, isolations[i].cause);
	printf("The link to %s is not up yet (%s).\n", address,
	       strcmp(error, "none") != 0 ? error : state);
	if (strcmp(error, "none") != 0 && strcmp(error_in_words(error, &fcip), error) != 0)
		printf("The cause: %s\n", error_in_words(error, &fcip));
	printf("It comes up when that gateway has run 'fctcpadm link' with this one's address.\n");
}

static struct list addresses;
static struct node *asked;

/* The other gateway knows us by the address that we call from. */
static void call_from(const struct node *portal)
{
	const char *own = portal->end.address, *peer = asked->name;

	if (!asked->enabled && node_is(asked, "local_address", "default") &&
	    !address_is_wildcard(own) && (*own == '[') == (*peer == '['))
		node_set(asked, "local_address", join(split(host_part(own), "[]"), ""));
}

static void check_reach(const struct node *portal)
{
	const char *own = portal->end.address;

	if (address_is_loopback(own) && !address_is_local(asked->name) &&
	    node_is(asked, "local_address", join(split(host_part(own), "[]"), "")))
		fail("this gateway's fabric listens only on loopback, at %s, from where\n"
		     "there is no way to %s. Name a fabric on another address with --listen",
		     own, asked->name);
}

static void edit_link(const struct options *options)
{
	/* The other gateway may call us too. */
	struct node *portal = portal_for_fabric(options->listen, &fcip);

	asked = link_want(portal->parent, addresses.items[0]);
	asked->end.host_name = host_name_in(options->operand, &fcip) ?: asked->end.host_name;
	call_from(portal);
	take_settings(asked, options->settings);
	check_reach(portal);
	if (node_is(asked, "ipsec", "1"))
		node_set(portal, "ipsec", "1");
	portal->parent->site.domain = options->domain;
	asked->end.restarts = asked->enabled &&
			      (options->settings.count || !is(asked->dir, "state", "up"));
}

void link_gateway(const struct options *options)
{
	addresses = resolve(options->operand, &fcip, false);
	if (!run_change(options, text("link %s", addresses.items[0]), edit_link))
		return;
	wait_for_outcome(asked->dir);
	report(asked->dir, asked->name);
}

static void edit_unlink(const struct options *options)
{
	bool found = model.resumed;

	for_each_node(link, NODE_LINK) {
		if (!list_has(addresses, link->name) || (link->enabled && !is_here(link)))
			continue;
		node_drop(link);
		link->parent->site.tidy = true;
		found = true;
	}
	if (!found)
		fail("there is no link to %s", options->operand);
}

void unlink_gateway(const struct options *options)
{
	addresses = resolve(options->operand, &fcip, false);
	run_change(options, text("link %s", addresses.items[0]), edit_unlink);
}
