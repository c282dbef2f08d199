// SPDX-License-Identifier: GPL-2.0
/* LIO's backstores: which there are, what each one has, and their removal. */
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "storage.h"

#define NOTHING		"nothing"

/* Also for a file or device that has gone since it was exported */
char *canonical_path(const char *path)
{
	char *real = realpath(path, NULL);

	if (real)
		return real;
	real = realpath(parent_of(path), NULL);
	return real ? text("%s/%s", real, last_part(path)) : text("%s", path);
}

/* What the path leads to now, for as long as the machine runs. A backstore's alias holds it. */
char *current_object(const char *path)
{
	struct stat info;

	return stat(path, &info) ? text(NOTHING) : object_name(&info);
}

static struct list all_backstores(void)
{
	return find(BACKSTORES_DIR "/*_*/*/");
}

bool backstore_is_ours(const char *backstore)
{
	return !fnmatch(BACKSTORES_DIR "/*_" ADAPTER "/fctcp_*", backstore, FNM_PATHNAME);
}

/* What export and unexport take for it. One of targetcli's has the path that it has there. */
char *backstore_path(const char *backstore)
{
	static const char *const kinds[][2] = {
		{ "iblock", "block" }, { "rd_mcp", "ramdisk" },
	};
	char *kind = text("%s", last_part(parent_of(backstore)));

	if (backstore_is_ours(backstore) || !strchr(kind, '_'))
		return get(backstore, "udev_path");
	*strrchr(kind, '_') = '\0';
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (!strcmp(kind, kinds[i][0]))
			kind = text("%s", kinds[i][1]);
	return text(TARGETCLI_DIR "%s/%s", kind, last_part(backstore));
}

/*
 * targetcli saves our backstores with its own, and makes them again at boot in other
 * adapters. By then their paths may lead to other disks. One that is in use stays.
 */
void backstores_drop_copies(void)
{
	struct list backstores = find(BACKSTORES_DIR "/*_*/fctcp_*");

	for_each(backstore, backstores)
		if (!backstore_is_ours(backstore) &&
		    strspn(last_part(backstore) + strlen("fctcp_"), "0123456789abcdef") == 16 &&
		    !rmdir(backstore))
			rmdir(parent_of(backstore));
}

static char *backstore_object(const char *backstore)
{
	return backstore_is_ours(backstore) ? get(backstore, "alias") :
					      current_object(get(backstore, "udev_path"));
}

/* By the name that it was exported under, or else by any other name */
char *backstore_find(const char *path)
{
	struct list backstores = all_backstores();
	char *object = current_object(path);

	for_each(backstore, backstores)
		if (!strcmp(backstore_path(backstore), path))
			return backstore;
	for_each(backstore, backstores)
		if (strcmp(object, NOTHING) != 0 && !strcmp(backstore_object(backstore), object))
			return backstore;
	return NULL;
}

/* The same, for an export. One of ours that no LUN has was left half-made, and goes. */
char *backstore_find_whole(const char *path)
{
	char *backstore = backstore_find(path);

	if (!backstore || !backstore_is_ours(backstore) || rmdir(backstore))
		return backstore;
	rmdir(parent_of(backstore));
	return NULL;
}

/* The file or device that it has. Of targetcli's that is known only for these two kinds. */
char *backstore_storage(const char *backstore)
{
	if (backstore_is_ours(backstore) || has_prefix(backstore, BACKSTORES_DIR "/fileio_") ||
	    has_prefix(backstore, BACKSTORES_DIR "/iblock_"))
		return get(backstore, "udev_path");
	return text("%s", "");
}

/* The drive's own MODE SENSE would not show it, and a backup would fail only when it writes. */
void backstore_check_read_only(const char *path)
{
	struct stat info;

	if (!stat(path, &info) && S_ISCHR(info.st_mode))
		fail("a tape drive cannot be exported read-only; protect the cartridge instead");
	if (!fnmatch(TARGETCLI_DIR "pscsi/*", path, 0))
		fail("a pscsi backstore cannot be exported read-only");
}

/* For a path that is being exported once more */
void backstore_check(const char *backstore, const char *path, const struct options *options)
{
	if (backstore_is_ours(backstore) && !is(backstore, "alias", current_object(path)))
		fail("%s is no longer what was exported under that name; unexport it first", path);
	if ((options->block_size &&
	     !is(backstore, "attrib/block_size", text("%u", options->block_size))) ||
	    (options->serial && strcmp(backstore_serial(backstore), options->serial) != 0))
		fail("%s is exported with another block size or serial number; unexport it first",
		     path);
}

/* Multipath would take two disks with one WWID for two paths to one disk. */
char *wwid_owner(const char *serial, const char *except)
{
	struct list backstores = all_backstores();
	char *digits = wwid_digits(serial);

	for_each(other, backstores)
		if (strcmp(other, except) != 0 && *backstore_serial(other) &&
		    !strcmp(wwid_digits(backstore_serial(other)), digits))
			return backstore_path(other);
	return NULL;
}

static bool has_record(const char *backstore)
{
	return backstore_is_ours(backstore) && *backstore_serial(backstore) &&
	       !has_prefix(backstore, BACKSTORES_DIR "/pscsi_");
}

/* Has it been served here before, with nothing that needed --force? */
bool backstore_was_unforced(const char *backstore)
{
	struct record record = {};

	if (has_record(backstore))
		record = record_read(backstore_serial(backstore));
	return record.block_size && !record.forced;
}

/* For one that is in service */
void backstore_remember(const char *backstore, bool forced)
{
	char *path = backstore_storage(backstore), *serial = backstore_serial(backstore);
	struct identity identity;
	struct record record;

	if (!has_record(backstore) || !is(backstore, "alias", current_object(path)))
		return;
	record = record_read(serial);
	if (!record.serial) {
		identity = identify(path);
		record = (struct record){ .serial = serial, .disk_id = identity_id(&identity) };
	}
	record.block_size = strtoul(get(backstore, "attrib/block_size"), NULL, 10);
	record.forced = forced;
	record_write(&record);
}

char *backstore_serial(const char *backstore)
{
	char *line = get(backstore, "wwn/vpd_unit_serial");
	char *label_end = strstr(line, ": ");

	return label_end ? label_end + 2 : line + strlen(line);
}

/* Unless it is targetcli's, or a LUN of any fabric driver still has it */
void backstore_remove(const char *backstore)
{
	/* One that an older fctcpadm has made has no record yet. */
	if (has_record(backstore) && !record_exists(backstore_serial(backstore)))
		backstore_remember(backstore, backstore_doubt(backstore, false, true));
	if (backstore_is_ours(backstore) && !rmdir(backstore))
		rmdir(parent_of(backstore));
}
