// SPDX-License-Identifier: GPL-2.0
/* unexport and resize. */
#include <inttypes.h>
#include <string.h>

#include "command.h"

static const char *path;

/*
 * Or NULL. A present name goes before the one that another was exported under. Where the kernel
 * still shows that name, this does not touch the storage, which may have stalled.
 */
struct node *exported_volume(const char *canonical)
{
	struct node *named = volume_named(canonical);

	if (named && named->volume.luns && !volume_is_renamed(named))
		return named;
	return volume_at(canonical) ?: named;
}

static struct list hosts_of(const struct options *options)
{
	struct list hosts = {};

	for_each(host, options->allow)
		list_add(&hosts, host);
	if (options->allow_any)
		list_add(&hosts, ANY);
	return hosts;
}

/* The waiter gets a copy of its stanza without that host. */
static void revoke_waiting(struct waiter *waiter, const char *host, struct list *revoked)
{
	struct stanza *export = allocate(sizeof(*export));

	*export = *waiter->stanza;
	export->settings = NULL;
	for_each_setting(setting, waiter->stanza) {
		if (names_hosts(setting->name) && !strcmp(setting->value, host))
			list_add(revoked, host);
		else if (!setting->key || strcmp(setting->key, host) != 0)
			stanza_set_keyed(export, setting->name, setting->key, setting->value);
	}
	waiter->stanza = export;
}

/* Returns whether one of that path waits where the options say. */
static bool edit_waiting(const struct options *options, struct list *revoked)
{
	struct list hosts = hosts_of(options);
	bool found = false;

	for_each_waiter(waiter) {
		const struct stanza *export = waiter->stanza;
		struct node *site = site_of_stanza(export);

		if (export->kind != EXPORT || (site && !site_is_meant(site, options)) ||
		    strcmp(canonical_path(stanza_name(export)), path) != 0)
			continue;
		found = true;
		for_each(host, hosts)
			revoke_waiting(waiter, host, revoked);
		if (!hosts.count)
			waiter->stanza = NULL;
		if (site && (!hosts.count || site->site.state_folder))
			site->site.tidy = true;
	}
	return found;
}

/* After a kill the grant may be gone, and the host's last commands not yet. */
static void revoke_hosts(struct node *lun, struct list hosts, struct list *revoked)
{
	lun->lun.revokes = true;
	for_each(host, hosts) {
		struct node *grant = node_find(lun, NODE_GRANT, host);

		if (grant) {
			export_revoke(grant);
			list_add(revoked, host);
		}
	}
}

static void check_revoked(struct node *volume, struct list hosts, struct list revoked)
{
	for_each(host, hosts) {
		if (!list_has(revoked, host) && !model.resumed)
			fail("%s does not allow %s; see 'fctcpadm list'", path, host);
		if (!volume)
			continue;
		for_each_lun_of(lun, volume)
			if (lun->wanted && lun->lun.revokes && grant_for(lun, host))
				warn("%s keeps its access, since %s is allowed too", host,
				     grant_for(lun, host)->name);
	}
}

static bool has_debris(void)
{
	for_each_node(volume, NODE_VOLUME)
		if (volume->volume.is_debris && !strcmp(volume->name, path))
			return true;
	return false;
}

/* Once a killed command has removed its volume, the path may be the old name of another. */
static struct node *volume_to_unexport(void)
{
	struct node *volume = exported_volume(path);

	if (volume && model.resumed && model.about && strcmp(volume->dir, model.about) != 0)
		return NULL;
	model.about = volume ? volume->dir : model.about;
	return volume;
}

static void edit_unexport(const struct options *options)
{
	struct node *volume = volume_to_unexport(), *luns = volume ? volume->volume.luns : NULL;
	struct list hosts = hosts_of(options), revoked = {};
	bool found = edit_waiting(options, &revoked);

	for (struct node *lun = luns; lun; lun = lun->lun.next_of_volume) {
		if (!lun->present || !site_is_meant(site_of(lun), options))
			continue;
		found = true;
		if (hosts.count)
			revoke_hosts(lun, hosts, &revoked);
		else
			export_withdraw(lun);
	}
	if (!found && !model.resumed && !has_debris())
		fail("%s is not exported%s", path, !luns ? "" :
		     options->listen ? text(" at %s", options->listen) :
				       text(" by %s", options->protocol->name));
	for_each_node(site, NODE_SITE)
		if (hosts.count && volume && export_lun(site, volume) &&
		    site_is_meant(site, options))
			site->ops->settle(site, volume);
	check_revoked(volume, hosts, revoked);
	note_users();
}

void unexport_path(const struct options *options)
{
	path = canonical_path(options->operand);
	run_change(options, path, edit_unexport);
	warn_of_users();
}

static uint64_t new_size;

static void edit_resize(const struct options *options UNUSED)
{
	struct node *volume = exported_volume(path);

	if (!volume || !volume->volume.luns)
		fail("%s is not exported", path);
	volume_resize(volume, new_size);
	for_each_lun_of(lun, volume)
		lun->parent->touched = true;
}

void resize_path(const struct options *options)
{
	uint64_t size;

	path = canonical_path(options->operand);
	new_size = options->more.count ? parse_size("resize", options->more.items[0]) : 0;
	if (!run_change(options, text("the size of %s", path), edit_resize))
		return;
	size = storage_size(volume_storage(exported_volume(path)));
	printf("%s has %s (%" PRIu64 " bytes).\n", path, size_in_units(size), size);
}
