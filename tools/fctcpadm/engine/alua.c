// SPDX-License-Identifier: GPL-2.0
/*
 * ALUA, by which a disk tells hosts which of its paths to use. A path is an export in one site.
 * Its state is that of a target port group of the backstore's, so a path that is given a state
 * gets a group of its own.
 */
#include <dirent.h>
#include <inttypes.h>
#include <string.h>

#include "steps.h"

#define DEFAULT_GROUP	"default_tg_pt_gp"
#define OWN_PREFIX	"path_"
#define MEMBER_FILE	"alua_tg_pt_gp"
#define STATE_FILE	"alua_access_state"
#define TYPE_FILE	"alua_access_type"

/* Pairs of a word and what the kernel has for it */
static const char *const states[][2] = {
	{ "optimized", "0" }, { "non-optimized", "1" }, { "standby", "2" }, { "unavailable", "3" },
	{ "transitioning", "15" }, {}
};

static const char *const access_types[][2] = {
	{ "0", "None" }, { "1", "Implicit" }, { "2", "Explicit" }, { "3", "Implicit and Explicit" },
	{}
};

static const char *const usual_attributes[][2] = {
	{ TYPE_FILE, "3" }, { "alua_support_active_nonoptimized", "1" },
	{ "alua_support_active_optimized", "1" }, { "alua_support_lba_dependent", "0" },
	{ "alua_support_offline", "1" }, { "alua_support_standby", "1" },
	{ "alua_support_transitioning", "1" }, { "alua_support_unavailable", "1" },
	{ "alua_write_metadata", "0" }, { "implicit_trans_secs", "0" },
	{ "nonop_delay_msecs", "100" }, { "trans_delay_msecs", "0" }, {}
};

/* From column @from of a table to the other, or NULL */
static const char *translate(const char *const table[][2], int from, const char *word)
{
	for (; (*table)[0]; table++)
		if (!strcmp((*table)[from], word))
			return (*table)[!from];
	return NULL;
}

/* Its name, or NULL if the LUN has no ALUA of LIO's */
static const char *group_of(const struct node *lun)
{
	struct list lines = split(lun->dir ? get(lun->dir, MEMBER_FILE) : "", "\n");
	const char *colon = lines.count ? strstr(lines.items[0], ": ") : NULL;

	return colon ? colon + 2 : NULL;
}

static char *group_dir(const struct node *lun, const char *group)
{
	return text("%s/alua/%s", lun->lun.volume->dir, group);
}

static const char *attribute_of(const char *dir, const char *name)
{
	char *value = get(dir, name);

	return strcmp(name, TYPE_FILE) ? value : translate(access_types, 1, value) ?: value;
}

/* NULL if it has none, or one that we have no word for */
const char *alua_state(const struct node *lun)
{
	const char *group = group_of(lun);

	return group ? translate(states, 1, get(group_dir(lun, group), STATE_FILE)) : NULL;
}

void alua_describe(struct node *lun, struct stanza *export)
{
	const char *group = group_of(lun), *state = alua_state(lun), *dir;
	struct stanza found = {};

	if (!group)
		return;
	dir = group_dir(lun, group);
	if (state && strcmp(state, states[0][0]) != 0)
		stanza_set(&found, "alua_state", state);
	if (is(dir, "preferred", "1"))
		stanza_set(&found, "alua_preferred", "1");
	for (const char *const (*usual)[2] = usual_attributes; (*usual)[0]; usual++) {
		const char *value = attribute_of(dir, (*usual)[0]);

		if (*value && strcmp(value, (*usual)[1]) != 0)
			stanza_set_keyed(&found, "alua_attribute", (*usual)[0], value);
	}

	if (found.settings || strcmp(group, DEFAULT_GROUP) != 0)
		stanza_set(export, "alua_group", group);
	if (strcmp(group, DEFAULT_GROUP) != 0)
		stanza_set(export, "alua_id", get(dir, "tg_pt_gp_id"));
	for_each_setting(setting, &found)
		stanza_set_keyed(export, setting->name, setting->key, setting->value);
}

void alua_warn_of_unsaved(struct node *volume)
{
	struct list groups = entries(text("%s/alua", volume->dir), DT_DIR, ""), used = {};

	for_each_lun_of(lun, volume) {
		if (!group_of(lun))
			continue;
		list_add(&used, group_of(lun));
		if (!alua_state(lun) || is(lun->dir, "alua_tg_pt_offline", "1"))
			warn("the ALUA state of %s is not one that can be saved", node_title(lun));
	}
	for_each(group, groups)
		if (strcmp(last_part(group), DEFAULT_GROUP) != 0 &&
		    !list_has(used, last_part(group)))
			warn("the ALUA group %s of %s has no LUN, and is not saved",
			     last_part(group), volume_path(volume));
}

static bool is_neighbour(const struct node *lun, const struct node *other)
{
	return other != lun && other->wanted && site_of(other) == site_of(lun);
}

static bool is_own_group(const char *group)
{
	return group && strcmp(group, DEFAULT_GROUP) != 0;
}

/* That which the path has so far, or NULL. A kill may have kept the LUN from joining it. */
static const char *group_of_path(const struct node *lun)
{
	const char *group = lun->present ? group_of(lun) : NULL;

	for_each_lun_of(other, lun->lun.volume)
		if (!is_own_group(group) && other != lun && other->present &&
		    site_of(other) == site_of(lun) && !other->parent->target.is_foreign)
			group = group_of(other);
	return group;
}

static const char *wanted_group(const struct node *lun)
{
	const struct setting *named = setting_find(lun->settings, "alua_group");
	const char *group = group_of_path(lun);

	if (named)
		return named->value;
	if (!lun->settings || is_own_group(group))
		return group;
	return text(OWN_PREFIX "%08" PRIx32, (uint32_t)hash_text(FNV_BASIS, site_of(lun)->name));
}

/* The group's file for a setting, or NULL, and what that takes */
static const char *file_of(const struct setting *setting, const char **value)
{
	bool is_state = !strcmp(setting->name, "alua_state");

	*value = is_state ? translate(states, 0, setting->value) : setting->value;
	if (setting->key)
		return setting->key;
	return is_state ? STATE_FILE : strcmp(setting->name, "alua_preferred") ? NULL : "preferred";
}

bool alua_differs(struct node *lun)
{
	const char *group, *file, *value;

	if (!lun->wanted || (lun->present && !lun->settings && !(model.resumed && lun->touched)))
		return false;
	group = wanted_group(lun);
	if (!lun->present)
		return lun->settings || is_own_group(group);
	if (strcmp(group ?: "", group_of(lun) ?: "") != 0)
		return true;
	for_each_setting(setting, lun) {
		file = file_of(setting, &value);
		if (file && strcmp(attribute_of(group_dir(lun, group), file), value) != 0)
			return true;
	}
	return false;
}

static long free_id(const struct node *volume)
{
	struct list files = find("%s/alua/*/tg_pt_gp_id", volume->dir), taken = {};
	long id = 1;

	for_each(file, files)
		list_add(&taken, get("", file));
	while (list_has(taken, text("%ld", id)))
		id++;
	return id;
}

static void set_attribute(const char *dir, const char *name, const char *value)
{
	const char *before = attribute_of(dir, name);

	if (!strcmp(before, value))
		return;
	if (try_set(dir, name, value))
		fail("LIO refuses %s %s for the ALUA group %s (see dmesg)", name, value,
		     last_part(dir));
	set_on_failure(dir, name, *before ? before : "0");
}

/* Hosts cannot change the state of a group of ours, since Linux would wake a standby path. */
static void make_group(const struct node *lun, const char *dir)
{
	const struct setting *id = setting_find(lun->settings, "alua_id");

	make_dir(dir);
	if (!*get(dir, "tg_pt_gp_id") &&
	    try_set(dir, "tg_pt_gp_id", id ? id->value : text("%ld", free_id(lun->lun.volume))))
		fail("another ALUA group of %s has that alua_id", volume_path(lun->lun.volume));
	if (has_prefix(last_part(dir), OWN_PREFIX) && !setting_find(lun->settings, "alua_group") &&
	    !*get(dir, "members"))
		set_attribute(dir, TYPE_FILE, "1");
}

/* The group has its state before the LUN joins it. */
void alua_apply(struct node *lun)
{
	const char *group = wanted_group(lun), *dir = group_dir(lun, group), *file, *value;
	const char *before = group_of(lun);
	struct node *volume = lun->lun.volume;

	if (!before)
		fail("%s passes commands on to its device, and has no ALUA of ours",
		     volume_path(volume));
	if (lun->settings && !volume->volume.is_ours)
		fail("%s is targetcli's; set its ALUA groups there", volume->name);
	make_group(lun, dir);
	for_each_setting(setting, lun) {
		file = file_of(setting, &value);
		if (file && !setting->key)
			set_attribute(dir, file, value);
	}
	/* After the state, which some of these would forbid us to set */
	for_each_setting(setting, lun)
		if (setting->key)
			set_attribute(dir, setting->key, setting->value);
	if (strcmp(before, group) != 0) {
		set(lun->dir, MEMBER_FILE, group);
		set_on_failure(lun->dir, MEMBER_FILE, before);
	}
}

/* A group of ours goes with the last LUN of its path. */
void alua_leave(const struct node *lun)
{
	const char *group = group_of(lun);

	if (!group || !has_prefix(group, OWN_PREFIX))
		return;
	for_each_lun_of(other, lun->lun.volume)
		if (is_neighbour(lun, other))
			return;
	remove_dir(group_dir(lun, group));
}

/* LIO removes no backstore that has any. */
void alua_remove_groups(const struct node *volume)
{
	struct list groups = entries(text("%s/alua", volume->dir), DT_DIR, "");

	for_each(group, groups)
		if (strcmp(last_part(group), DEFAULT_GROUP) != 0)
			remove_dir(group);
}
