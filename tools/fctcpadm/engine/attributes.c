// SPDX-License-Identifier: GPL-2.0
/*
 * LIO's attributes of our backstores, and write_cache, which is one of them.
 *
 * Many defaults come from the device. So a label has the values with which a backstore began,
 * and those that differ from it are the ones that someone has set.
 */
#include <dirent.h>
#include <errno.h>
#include <string.h>

#include "steps.h"

#define WRITE_CACHE	"attrib/emulate_write_cache"

/* These are in another folder. */
#define INQUIRY_NAMES	"company_id vendor_id product_id revision"

/* Those that have a setting of their own, and those that are commands or cannot be set */
#define NOT_SAVED	"block_size emulate_write_cache pi_prot_format emulate_dpo emulate_fua_read"

/* For a backstore that an older fctcpadm has made: the defaults that no device decides */
#define USUAL_DEFAULTS \
	"emulate_3pc 1\nemulate_caw 1\nemulate_fua_write 1\nemulate_model_alias 0\nemulate_pr 1\n" \
	"emulate_rest_reord 0\nemulate_tas 1\nemulate_tpws 0\nemulate_ua_intlck_ctrl 0\n" \
	"enforce_pr_isids 1\nforce_pr_aptpl 0\ncompany_id 0x001405\nvendor_id LIO-ORG"

static char *attribute_file(const char *name)
{
	return text("%s/%s", has_word(INQUIRY_NAMES, name) ? "wwn" : "attrib", name);
}

void attributes_note_defaults(const struct node *volume)
{
	struct list files = entries(text("%s/attrib", volume->dir), DT_REG, ""), lines = {};
	bool is_drive = volume->volume.backend == BACKEND_DRIVE;
	struct list names = split(is_drive ? "" : INQUIRY_NAMES, " ");

	for_each(file, files)
		if (!has_word(NOT_SAVED, last_part(file)) && !has_prefix(last_part(file), "hw_"))
			list_add(&names, last_part(file));
	for_each(name, names)
		list_add(&lines, text("%s %s", name, get(volume->dir, attribute_file(name))));
	label_set(volume->dir, "defaults", join(lines, "\n"));
}

void attributes_describe(const struct node *volume, struct stanza *export)
{
	const char *usual = volume->volume.backend == BACKEND_DRIVE ? "" : USUAL_DEFAULTS;
	struct list lines = split(label_get(volume->dir, "defaults") ?: usual, "\n");

	if (volume->volume.backend == BACKEND_FILE && is(volume->dir, WRITE_CACHE, "1"))
		stanza_set(export, "write_cache", "1");
	for_each(line, lines) {
		char *name = text("%.*s", (int)strcspn(line, " "), line);
		char *value = get(volume->dir, attribute_file(name));

		if (*value && strcmp(text("%s %s", name, value), line) != 0)
			stanza_set_keyed(export, "attribute", name, value);
	}
}

static const char *file_of(const struct setting *setting)
{
	return setting->key ? attribute_file(setting->key) : WRITE_CACHE;
}

bool attributes_differ(struct node *volume)
{
	if (!volume->present || !volume->wanted)
		return false;
	for_each_setting(setting, volume)
		if (!is(volume->dir, file_of(setting), setting->value))
			return true;
	return false;
}

/* LIO decides when it opens a file whether writes may stay in the page cache. */
static void check_write_cache(struct node *volume)
{
	if (volume->volume.backend != BACKEND_FILE)
		fail("write_cache is for files that can be written; %s has a cache if its\n"
		     "device has one", volume_path(volume));
	if (!strstr(get(volume->dir, "info"), "Mode: Buffered"))
		warn("%s now reports a write cache. It is open without one, so each write\n"
		     "still reaches the medium at once until it is next exported or restored anew.",
		     volume_path(volume));
}

void attributes_apply(struct node *volume)
{
	for_each_setting(setting, volume) {
		const char *name = setting->key ?: setting->name;
		int err;

		error_place = setting->place;
		if (is(volume->dir, file_of(setting), setting->value) ||
		    (!setting->key && !strcmp(setting->value, "0") &&
		     volume->volume.backend != BACKEND_FILE))
			continue;
		if (!volume->volume.is_ours)
			fail("%s is targetcli's; set %s there", volume->name, name);
		if (!setting->key)
			check_write_cache(volume);
		err = try_change(volume->dir, file_of(setting), setting->value);
		if (err == ENOENT)
			fail("LIO has no attribute %s", name);
		if (err)
			fail("LIO refuses %s %s for %s%s (see dmesg)", name, setting->value,
			     volume_path(volume),
			     volume->present ? "; some change only while it is not exported" : "");
	}
}
