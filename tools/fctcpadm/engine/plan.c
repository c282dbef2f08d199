// SPDX-License-Identifier: GPL-2.0
/*
 * The order in which the model's difference is applied. After any step, no host has more access
 * than it had or is to get, and none has less than it had and is to keep.
 *
 * First comes what a failure can take back: building from the storage outwards, and opening the
 * entrances last. Then comes what it cannot. Removal goes from the outside in, since hosts wait
 * for a gateway or a port that has gone, but fail their I/O to a LUN that has.
 */
#include <string.h>

#include "steps.h"

/* Seconds that commands get to leave their storage, before we give up the lock */
#define DRAIN_PATIENCE	1

#define OF(kind)	(1U << NODE_##kind)
#define ENTRANCES	(OF(PORTAL) | OF(LINK) | OF(REMOTE) | OF(FORWARDER))

struct step {
	unsigned int kinds;
	bool (*is_due)(struct node *node);
	const char *verb;		/* NULL if it is not worth a line in a dry run */
	void (*run)(struct node *node);
	void (*rehearse)(struct node *node);	/* the checks that a dry run can make */
};

static bool to_make(struct node *node)
{
	return is_new(node);
}

static bool to_remove(struct node *node)
{
	return is_doomed(node);
}

static bool is_named(struct node *node)
{
	return node->wanted && node->touched;
}

static bool is_named_again(struct node *node)
{
	return node->present && is_named(node);
}

static bool is_debris(struct node *volume)
{
	return volume->volume.is_debris;
}

static bool to_enable(struct node *node)
{
	return node->wanted && node->wants_enabled &&
	       (!node->enabled || (node->kind != NODE_TARGET && node->end.restarts));
}

/* Or a host that calls a single address could come to the portal that has them all. */
static bool to_enable_first(struct node *node)
{
	return to_enable(node) && !address_is_wildcard(node->end.address);
}

static bool to_enable_last(struct node *node)
{
	return to_enable(node) && address_is_wildcard(node->end.address);
}

/* Or it could come up in a new domain and go down again, which costs hosts their logins. */
static bool to_pause(struct node *link)
{
	return to_enable(link) && link->end.restarts;
}

static bool to_disable(struct node *node)
{
	return node->wanted && node->enabled && !node->wants_enabled;
}

static bool to_allow(struct node *grant)
{
	return grant->wanted &&
	       (!grant->present || grant->grant.read_only != grant->grant.was_read_only);
}

static bool to_revoke(struct node *grant)
{
	return is_doomed(grant) && grant->parent->wanted;
}

static bool to_release(struct node *lun)
{
	return is_named(lun) && lun->lun.held;
}

static bool to_move(struct node *site)
{
	return site->wanted && site->site.domain &&
	       (!site->present || !is(site->dir, "domain_is_fixed", "1") ||
		!is(site->dir, "domain", text("%ld", site->site.domain)));
}

static void load_modules(struct node *node)
{
	load_module(node->kind == NODE_SITE ? node->ops->site_module : node->ops->target_module);
}

static void make_site(struct node *site)
{
	site->ops->make_site(site);
}

static void make_target(struct node *target)
{
	target->ops->make_target(target);
}

static void allow(struct node *grant)
{
	grant->ops->allow(grant);
}

static void revoke_grant(struct node *grant)
{
	grant->ops->revoke(grant);
}

static void announce(struct node *target)
{
	target->ops->announce(target);
}

static void disable(struct node *node)
{
	change(node->dir, "enable", "0");
}

static void close_target(struct node *target)
{
	set(target->dir, "enable", "0");
}

static void move_domain(struct node *site)
{
	set(site->dir, "move_to_domain", text("%ld", site->site.domain));
}

static void note_names(struct node *node)
{
	if (node->kind == NODE_SITE)
		label_set(node->dir, "keep", node->site.keep ? "" : NULL);
	else
		label_set(node->dir, "name", node->end.host_name);
}

static bool starts(struct node *site)
{
	return site->site.starts;
}

static bool stops(struct node *site)
{
	return site->site.state_folder && is_doomed(site);
}

static void note_whole(struct node *site)
{
	label_set(site->dir, "whole", site->wanted ? "" : NULL);
}

static void check_connection(struct node *node)
{
	host_check(node->end.protocol, node->end.address, node->settings);
}

static void make_connection(struct node *node)
{
	node->dir = host_create(node->end.protocol, node->end.address, node->end.wwpn,
				node->settings);
}

static void change_connection(struct node *node)
{
	for_each_setting(setting, node)
		host_change(node->dir, setting);
}

static bool connection_differs(struct node *node)
{
	return node->present && settings_differ(node);
}

static void remove_connection(struct node *node)
{
	host_remove(node->dir);
}

static void remove_host(struct node *host)
{
	remove_dir(host->dir);
}

static void remove_target(struct node *target)
{
	target->ops->remove_target(target);
}

static void remove_site(struct node *site)
{
	for_each_child(portal, site, NODE_PORTAL)
		labels_remove(portal->dir);
	labels_remove(site->dir);
	site->ops->remove_site(site);
}

static const struct step building[] = {
	{ OF(CONNECTION), is_named, NULL, check_connection, check_connection },
	{ OF(SITE) | OF(LUN), to_make, NULL, load_modules, NULL },
	{ OF(VOLUME), is_debris, "remove the unused backstore of", backstore_remove, NULL },
	{ OF(VOLUME), is_named_again, NULL, backstore_vet, backstore_vet },
	{ OF(VOLUME), to_make, "open", backstore_create, backstore_vet },
	{ OF(VOLUME), attributes_differ, "set the attributes of", attributes_apply, NULL },

	{ OF(SITE), to_make, "create", make_site, NULL },
	{ OF(SITE), site_lacks_names, "set the wwn of", site_take_names, NULL },
	{ ENTRANCES, to_make, "create", entrance_make, NULL },
	{ OF(TARGET), to_make, "create", make_target, NULL },
	{ OF(HOST), to_make, NULL, host_make, NULL },
	{ ENTRANCES | OF(TARGET), to_disable, "disable", disable, NULL },
	{ OF(SITE) | ENTRANCES | OF(TARGET) | OF(HOST), settings_differ, "change the settings of",
	  settings_apply, NULL },
	{ OF(SITE), zones_differ, "change the zones of", zones_apply, NULL },

	{ OF(LUN), to_make, "create", lun_make, NULL },
	{ OF(LUN), alua_differs, "set the ALUA state of", alua_apply, NULL },
	{ OF(GRANT), to_allow, "grant", allow, NULL },
	{ OF(LUN), to_release, "keep", lun_release, NULL },

	{ OF(TARGET), to_enable, "enable", target_enable, NULL },
	{ OF(REMOTE), to_enable, "enable", entrance_enable, NULL },
	{ OF(PORTAL), to_enable_first, "enable", entrance_enable, NULL },
	{ OF(PORTAL), to_enable_last, "enable", entrance_enable, NULL },
	{ OF(FORWARDER), to_enable, "enable", entrance_enable, NULL },
	{ OF(CONNECTION), connection_differs, "change the settings of", change_connection, NULL },
	{ OF(CONNECTION), to_make, "start", make_connection, NULL },
	{ OF(SITE), stops, NULL, note_whole, NULL },
	{}
};

static const struct step closing[] = {
	{ OF(SITE) | ENTRANCES | OF(CONNECTION), is_named, NULL, note_names, NULL },
	{ OF(VOLUME), is_named, NULL, backstore_remember, NULL },
	{ OF(VOLUME), backstore_must_grow, "grow", backstore_grow, NULL },
	{ OF(LINK), to_pause, NULL, link_pause, NULL },
	{ OF(SITE), to_move, "change the domain of", move_domain, NULL },
	{ OF(LINK), to_enable, "enable", entrance_enable, NULL },

	{ OF(SITE), starts, NULL, note_whole, NULL },
	{ OF(CONNECTION), to_remove, "remove", remove_connection, NULL },
	{ ENTRANCES, to_remove, "close", entrance_close, NULL },
	{ OF(GRANT), to_revoke, "revoke", revoke_grant, NULL },
	{ OF(LUN), to_remove, NULL, lun_hold, NULL },
	{}
};

/* Each of these would wait, with its folder locked, for a command that is still in storage. */
static const struct step removing[] = {
	{ OF(TARGET), to_remove, NULL, close_target, NULL },
	{ OF(LUN), to_remove, "remove", lun_remove, NULL },
	{ OF(HOST), to_remove, NULL, remove_host, NULL },
	{ OF(TARGET), to_remove, "remove", remove_target, NULL },
	{ OF(LINK) | OF(REMOTE) | OF(FORWARDER), to_remove, NULL, entrance_remove, NULL },
	{ OF(SITE), to_remove, "remove", remove_site, NULL },
	{ OF(VOLUME), to_remove, "release", backstore_remove, NULL },
	{ OF(TARGET), is_named, NULL, announce, NULL },
	{}
};

struct call {
	void (*run)(struct node *node);
	struct node *node;
};

static void make_call(void *arg)
{
	const struct call *call = arg;

	call->run(call->node);
}

/* Returns false if the node is a volume that has failed, and now waits. */
static bool take(void (*run)(struct node *node), struct node *node, bool may_wait)
{
	const char *cause;

	error_place = node->place;
	if (!may_wait || node->kind != NODE_VOLUME) {
		run(node);
		return true;
	}
	cause = attempt(make_call, &(struct call){ run, node });
	if (cause && !volume_defer(node, cause))
		fail("%s", cause);
	return !cause;
}

/* With @out, it only prints them. Returns how many it has printed. */
static size_t take_for_kind(const struct step *step, enum node_kind kind, bool is_building,
			    FILE *out)
{
	void (*run)(struct node *node) = out ? step->rehearse : step->run;
	bool all_went_well = true;
	size_t printed = 0;

	for_each_node(node, kind) {
		error_place = NULL;
		if (is_building && interrupted)
			fail("interrupted");
		if (!step->is_due(node))
			continue;
		if (run && !take(run, node, is_building))
			all_went_well = false;
		else if (out && step->verb)
			printed += fprintf(out, "%s %s\n", step->verb, node_title(node)) > 0;
	}
	if (!all_went_well)
		model_tidy();
	return printed;
}

static size_t take_steps(const struct step *steps, FILE *out)
{
	size_t printed = 0;

	for (const struct step *step = steps; step->kinds; step++)
		for (enum node_kind kind = 0; kind < NODE_KINDS; kind++)
			if (step->kinds & 1U << kind)
				printed += take_for_kind(step, kind, steps == building, out);
	error_place = NULL;
	return printed;
}

void plan_print(FILE *out)
{
	size_t printed = take_steps(building, out);

	printed += take_steps(closing, out);
	printed += take_steps(removing, out);
	if (!printed)
		fputs("There is nothing to change.\n", out);
}

static void write_aliases(void *unused UNUSED)
{
	make_lasting_dir(STATE_DIR);
	aliases_write();
}

/* A gateway whose /var is full or read-only must still come up. */
static void write_notes(void)
{
	const char *cause = model.changes_aliases ? attempt(write_aliases, NULL) : NULL;

	if (cause)
		warn("%s", cause);
	waiting_write();
}

/* LIO holds a module for as long as it has a folder for it. */
static void remove_empty_folders(void)
{
	bool has_removed = model.resumed || model.debris.count;

	for (enum node_kind kind = 0; kind < NODE_KINDS; kind++)
		for_each_node(node, kind)
			has_removed |= is_doomed(node) || (kind == NODE_VOLUME && is_debris(node));
	if (!has_removed && !model.sweeps)
		return;
	for_each_ops(ops)
		if (exists("%s", ops->lio_dir) && !find("%s/*:*", ops->lio_dir).count)
			remove_dir(ops->lio_dir);
	adapters_remove_empty();
}

/* Returns false if it has stopped short of the removals, since a disk has stalled. */
bool plan_run(void)
{
	double deadline;

	for_each(dir, model.debris) {
		remove_links(dir);
		remove_dir(dir);
	}
	take_steps(building, NULL);
	keep_changes();
	write_notes();
	take_steps(closing, NULL);
	keep_changes();

	for (deadline = seconds_now() + DRAIN_PATIENCE; lun_in_the_way(); pause_briefly())
		if (seconds_now() > deadline)
			return false;
	take_steps(removing, NULL);
	keep_changes();
	remove_empty_folders();
	return true;
}
