// SPDX-License-Identifier: GPL-2.0
/* From a configuration's export into the model. */
#include <stdlib.h>
#include <string.h>

#include "merge.h"

static long number_in(const char *value)
{
	return value ? strtol(value, NULL, 10) : -1;
}

/* Or NULL. It was exported under that name, and its file may have been renamed or deleted since. */
struct node *volume_in_service(const struct stanza *export)
{
	const char *id = stanza_get(export, "disk_id"), *serial = stanza_get(export, "serial");
	const char *path = canonical_path(stanza_name(export));
	struct node *volume = serial && id ? volume_with_serial(serial, NULL) : NULL;

	if (!volume || !volume->volume.is_ours)
		volume = volume_named(path);
	if (!volume || !volume->present || !strcmp(volume_state(volume), "gone"))
		return NULL;
	if (!volume->volume.is_ours)
		return volume;
	if (volume_is_at(volume, path))
		return NULL;
	if (!id)
		return exists("%s", path) ? NULL : volume;
	if (volume_is_at(volume, volume_path(volume)))
		return is_saved_disk(volume_path(volume), id, serial) ? volume : NULL;
	return strcmp(volume_saved_id(volume) ?: "", id) ? NULL : volume;
}

bool is_the_saved_disk(const struct stanza *export)
{
	const char *id = stanza_get(export, "disk_id"), *path = stanza_name(export);
	struct node *volume;

	if (!id)
		return true;
	volume = volume_named(path);
	if (volume && !volume->volume.is_ours)
		path = volume_storage(volume);
	return is_saved_disk(path, id, stanza_get(export, "serial"));
}

static struct node *volume_of(const struct stanza *export)
{
	struct node *volume = volume_in_service(export);

	if (volume && volume->volume.is_ours)
		return volume;
	if (!is_the_saved_disk(export))
		fail("%s is not the disk that was saved. If it has that one's data, as\n"
		     "from a backup, remove the line 'disk_id', restore, and save",
		     stanza_name(export));
	/* Its disk_id shows that the old name is meant for this one. */
	return volume_want(canonical_path(stanza_name(export)), stanza_get(export, "disk_id"));
}

/* It gets the hosts that the stanza gives it, and no others. */
static void take_hosts(struct node *site, struct node *volume, const struct stanza *export)
{
	struct list hosts = {};
	long number;

	for_each_setting(setting, export)
		if (names_hosts(setting->name) &&
		    !stanza_get_keyed(export, "host_lun", setting->value))
			list_add(&hosts, setting->value);
	number = export_number(site, volume, number_in(stanza_get(export, "lun")), hosts);

	export_begin(site, volume);
	for_each_lun_of(lun, volume)
		for_each_child(grant, lun, NODE_GRANT)
			if (lun->touched && site_of(lun) == site &&
			    !export_names(export, grant->name))
				export_revoke(grant);
	for_each_setting(setting, export) {
		const char *host = setting->value;

		if (names_hosts(setting->name))
			export_allow(export_offer(site, volume, number, host), host,
				     !strcmp(setting->name, "read_only"),
				     number_in(stanza_get_keyed(export, "host_lun", host)));
	}
	export_end(site, volume, number);
}

static void take_path(struct node *lun, const struct stanza *export)
{
	lun->place = export->place;
	lun->lun.stanza = merging.mode == MERGE_SKIPPING ? export : NULL;
	for_each_setting(setting, export)
		if (has_prefix(setting->name, "alua_"))
			node_take(lun, setting);
	if (stanza_has(export, "enable", "0"))
		lun->parent->wants_enabled = false;
}

struct attempt {
	const struct stanza *export;
	struct node *volume;
};

static void take_export(void *arg)
{
	struct attempt *attempt = arg;
	const struct stanza *export = attempt->export;
	struct node *site = site_of_stanza(export), *volume = volume_of(export);
	const char *size = stanza_get(export, "block_size");

	attempt->volume = volume;
	take_hosts(site, volume, export);
	volume_ask(volume, stanza_get(export, "serial"), size ? number_in(size) : 0);
	volume->volume.on_doubt = DOUBT_AS_BEFORE;
	for_each_setting(setting, export)
		if (has_word("write_cache attribute", setting->name))
			node_take(volume, setting);
	for_each_lun_of(lun, volume)
		if (lun->wanted && lun->touched && site_of(lun) == site)
			take_path(lun, export);
}

/* Returns NULL, or why it cannot be exported. Then the model has nothing of it. */
const char *merge_export(const struct stanza *export)
{
	struct attempt one = { export, NULL };
	const char *cause = attempt(take_export, &one);

	if (cause && one.volume)
		export_cancel(site_of_stanza(export), one.volume);
	return cause;
}

/* For one that a step has failed for. Returns whether its exports may wait, and now do. */
bool volume_defer(struct node *volume, const char *cause)
{
	bool may_wait = false;

	for_each_lun_of(lun, volume) {
		if (!lun->touched || !lun->lun.stanza)
			continue;
		defer(lun->lun.stanza, cause);
		export_cancel(site_of(lun), volume);
		may_wait = true;
	}
	if (!may_wait)
		return false;
	volume->wanted = volume->present;
	volume->touched = false;
	volume->settings = NULL;
	volume->volume.follows = false;
	if (!volume->present)
		volume->dir = NULL;
	return true;
}
