// SPDX-License-Identifier: GPL-2.0
/*
 * An export is a volume in a site: its LUNs there, which all have one number, and their grants.
 *
 * A site knows what holds each number, and each number that a host has. What is being removed
 * still holds its own, and so does an export that waits for its storage.
 */
#include <stdlib.h>
#include <string.h>

#include "model.h"

struct holder {
	struct node *volume;
	const char *waiting;		/* the path, if there is no volume */
};

static char *number_key(const char *host, long number)
{
	return text("%s %ld", host ?: "", number);
}

static void hold(struct node *site, const char *host, long number, struct holder holder)
{
	struct holder *copy = allocate(sizeof(*copy));

	*copy = holder;
	if (holder.volume)
		map_put(&site->site.holders, number_key(host, number), copy);
	else
		map_offer(&site->site.holders, number_key(host, number), copy);
}

/* Without a @host, the number is the site's. */
void number_hold(struct node *site, const char *host, long number, struct node *volume)
{
	hold(site, host, number, (struct holder){ .volume = volume });
}

/* For one that waits */
void numbers_reserve(struct node *site, const struct stanza *export)
{
	struct holder holder = { .waiting = stanza_name(export) };
	const char *lun = stanza_get(export, "lun"), *own;

	if (lun)
		hold(site, NULL, strtol(lun, NULL, 10), holder);
	for_each_setting(setting, export) {
		own = stanza_get_keyed(export, "host_lun", setting->value) ?: lun;
		if (names_hosts(setting->name) && own)
			hold(site, setting->value, strtol(own, NULL, 10), holder);
	}
}

/* Not before the first need, so that a command can drop those that it is about to serve. */
static void reserve_for_waiters(void)
{
	if (model.has_reserved)
		return;
	model.has_reserved = true;
	for_each_waiter(waiter)
		if (waiter->stanza->kind == EXPORT && site_of_stanza(waiter->stanza))
			numbers_reserve(site_of_stanza(waiter->stanza), waiter->stanza);
}

/* What else has that number, in words, or NULL */
static const char *rival(struct node *site, const char *host, long number, struct node *volume)
{
	struct holder *holder;

	reserve_for_waiters();
	holder = map_get(&site->site.holders, number_key(host, number));
	if (!holder || holder->volume == volume)
		return NULL;
	if (holder->volume)
		return volume_path(holder->volume);
	return text("%s, which waits for its storage", holder->waiting);
}

struct node *lun_add(struct node *target, struct node *volume, long number)
{
	struct node *lun = node_add(target, NODE_LUN, text("%ld", number)), **end;

	lun->lun = (struct lun){ .volume = volume, .number = number, .index = number };
	for (end = &volume->volume.luns; *end; end = &(*end)->lun.next_of_volume)
		;
	*end = lun;
	if (!target->target.is_foreign)
		number_hold(site_of(target), NULL, number, volume);
	return lun;
}

static bool is_part_of(const struct node *lun, const struct node *site)
{
	return site_of(lun) == site && !lun->parent->target.is_foreign &&
	       (lun->present || lun->wanted);
}

/* Any LUN of the export, or NULL */
struct node *export_lun(const struct node *site, const struct node *volume)
{
	for_each_lun_of(lun, volume)
		if (is_part_of(lun, site))
			return lun;
	return NULL;
}

/* Or NULL */
struct node *export_grant(const struct node *site, const struct node *volume, const char *host)
{
	for_each_lun_of(lun, volume) {
		struct node *grant = node_find(lun, NODE_GRANT, host);

		if (is_part_of(lun, site) && grant && grant->wanted)
			return grant;
	}
	return NULL;
}

static bool is_free(struct node *site, struct node *volume, long number, struct list hosts)
{
	for_each(host, hosts)
		if (rival(site, host, number, volume))
			return false;
	return !rival(site, NULL, number, volume);
}

/* The one that it has, or can get. If @wanted is negative, it is also free for all @hosts. */
long export_number(struct node *site, struct node *volume, long wanted, struct list hosts)
{
	const struct node *own = export_lun(site, volume);
	long *lowest = &site->site.lowest_free, number;

	if (own && wanted >= 0 && wanted != own->lun.number)
		fail("%s is already LUN %ld; unexport it first", volume_path(volume),
		     own->lun.number);
	if (own)
		return own->lun.number;
	if (wanted >= 0 && rival(site, NULL, wanted, volume))
		fail("LUN %ld is in use by %s", wanted, rival(site, NULL, wanted, volume));
	if (wanted >= 0)
		return wanted;

	/* Some hosts refuse a disk whose paths have different numbers. */
	for_each_lun_of(other, volume)
		if (other->wanted && other->ops == site->ops && other->lun.number <= MAX_LUN &&
		    is_free(site, volume, other->lun.number, hosts))
			return other->lun.number;
	while (rival(site, NULL, *lowest, NULL))
		++*lowest;
	for (number = *lowest; !is_free(site, volume, number, hosts);)
		number++;
	if (number > MAX_LUN)
		fail("%s has no LUN left", node_title(site));
	return number;
}

/* The LUN that has the grant for @host, or that is for nobody if that is NULL */
struct node *export_offer(struct node *site, struct node *volume, long number, const char *host)
{
	struct node *target = site->ops->target_for(site, number, host);
	char *name = text("%ld", number);

	if (!node_find(target, NODE_LUN, name))
		lun_add(target, volume, number);
	/* One that was asked for and cancelled may have had another volume. */
	if (node_find(target, NODE_LUN, name)->lun.volume != volume)
		fail("LUN %ld is in use by %s", number,
		     volume_path(node_find(target, NODE_LUN, name)->lun.volume));
	target->wants_enabled = true;
	return node_want(target, NODE_LUN, name);
}

/* The command is about to change its grants. If it was being removed, it stays. */
void export_begin(struct node *site, struct node *volume)
{
	for_each_lun_of(lun, volume) {
		if (is_part_of(lun, site)) {
			node_want(lun->parent, NODE_LUN, lun->name);
			lun->parent->wants_enabled = true;
		}
	}
}

/* It is offered even if nobody may use it. */
void export_end(struct node *site, struct node *volume, long number)
{
	if (!export_lun(site, volume))
		export_offer(site, volume, number, NULL);
	site->ops->settle(site, volume);
}

/* A negative @number is the LUN's own for a new grant, and leaves that of an old one. */
struct node *export_allow(struct node *lun, const char *host, bool read_only, long number)
{
	struct node *grant = node_find(lun, NODE_GRANT, host), *site = site_of(lun);
	struct node *volume = lun->lun.volume;

	if (grant && (grant->present || grant->wanted)) {
		if (number >= 0 && number != grant->grant.number)
			fail("%s has %s as LUN %ld; first take it from that host with\n"
			     "'fctcpadm unexport --allow'", host, volume_path(volume),
			     grant->grant.number);
		number = grant->grant.number;
	} else if (number < 0) {
		number = lun->lun.number;
	}
	if (rival(site, host, number, volume))
		fail("LUN %ld of %s is in use by %s; choose another with --host-lun", number, host,
		     rival(site, host, number, volume));
	/* The drive's MODE SENSE would not show it, so a backup would fail only as it writes. */
	if (read_only && volume->volume.backend == BACKEND_DRIVE &&
	    !site->ops->protocol->by_address)
		fail("%s", volume->volume.is_ours ?
		     "a tape drive cannot be exported read-only; protect the cartridge instead" :
		     "a pscsi backstore cannot be exported read-only");

	grant = node_want(lun, NODE_GRANT, host);
	grant->grant.read_only = read_only;
	grant->grant.number = number;
	number_hold(site, host, number, volume);
	volume->volume.gets_writers |= !read_only;
	return grant;
}

void export_revoke(struct node *grant)
{
	node_drop(grant);
	grant->parent->lun.revokes = true;
	grant->parent->touched = true;
	site_of(grant)->site.tidy = true;
}

void export_withdraw(struct node *lun)
{
	node_drop(lun);
	lun->touched = true;
	site_of(lun)->site.tidy = true;
}

/* Forgets what the command has asked of the export, and takes back what was dropped for that. */
void export_cancel(struct node *site, struct node *volume)
{
	for_each_lun_of(lun, volume) {
		if (site_of(lun) != site)
			continue;
		lun->wanted = lun->present;
		lun->touched = false;
		lun->settings = NULL;
		lun->lun.revokes = false;
		if (lun->present && !lun->parent->wanted) {
			lun->parent->wanted = true;
			lun->parent->wants_enabled = lun->parent->enabled;
		}
		for_each_child(grant, lun, NODE_GRANT) {
			grant->wanted = grant->present;
			grant->grant.read_only = grant->grant.was_read_only;
			if (grant->present && grant->grant.host)
				grant->grant.host->wanted = true;
		}
	}
}

/* This holds for all that the host has of the target. */
void host_tie(struct node *host, struct list sources)
{
	node_set(host, "sources", join(sources, "\n"));
}
