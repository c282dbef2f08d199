// SPDX-License-Identifier: GPL-2.0
/* LIO backstores for block devices, files, tape drives and changers. */
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <linux/major.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "storage.h"

/* LIO groups backstores in numbered "adapters". This number marks ours. */
#define ADAPTER		"3420"
#define LIO_PATH_MAX	255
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
static char *current_object(const char *path)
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
static char *wwid_owner(const char *serial, const char *except)
{
	struct list backstores = all_backstores();
	char *digits = wwid_digits(serial);

	for_each(other, backstores)
		if (strcmp(other, except) != 0 && *backstore_serial(other) &&
		    !strcmp(wwid_digits(backstore_serial(other)), digits))
			return backstore_path(other);
	return NULL;
}

static void set_serial(const char *backstore, const char *serial)
{
	char *owner = wwid_owner(serial, backstore);

	if (owner)
		fail("serial number %s would give the WWID of %s; choose one with --serial",
		     serial, owner);
	set(backstore, "wwn/vpd_unit_serial", serial);
}

static char *make_backstore(const char *kind, const char *path)
{
	char *adapter = text(BACKSTORES_DIR "/%s_" ADAPTER, kind);
	char *backstore = text("%s/fctcp_%016" PRIx64, adapter, hash_text(FNV_BASIS, path));

	make_dir(adapter);
	make_dir(backstore);
	set(backstore, "udev_path", path);
	set(backstore, "alias", current_object(path));
	return backstore;
}

static void enable(const char *backstore, const char *path)
{
	int err = try_set(backstore, "enable", "1");

	if (err == EBUSY)
		fail("%s: device in use", path);
	if (err)
		fail("LIO cannot use %s: %s (see dmesg)", path, strerror(err));
}

/* LIO's option strings have no quoting. */
static const char *name_for_lio(const char *path, int flags)
{
	if (!strpbrk(path, ",\n") && strlen(path) <= LIO_PATH_MAX)
		return path;
	return text("/proc/self/fd/%d", open_storage(path, flags));
}

static char *create_block(const char *path, const struct stat *info, const struct options *options)
{
	int fd = open_storage(path, O_RDONLY | O_EXCL);
	int read_only = 0, sector_size = 0;
	char *backstore;

	ioctl(fd, BLKROGET, &read_only);
	ioctl(fd, BLKSSZGET, &sector_size);
	close(fd);
	if (options->block_size && options->block_size != (unsigned int)sector_size)
		fail("%s has %d-byte sectors; --block-size is for files", path, sector_size);

	load_module("target_core_iblock");
	backstore = make_backstore("iblock", path);
	set(backstore, "control",
	    text("udev_path=%s,readonly=%d", name_for_lio(path, O_RDONLY), read_only));
	enable(backstore, path);
	/* LIO refuses this for a device that cannot discard, and logs that it has. */
	if (!is(whole_disk(sysfs_dir(info)), "queue/discard_max_bytes", "0"))
		try_set(backstore, "attrib/emulate_tpu", "1");
	return backstore;
}

/* LIO opens it with O_DSYNC: a write that it acknowledges is on the medium. */
static char *create_file(const char *path, const struct stat *info, unsigned int block_size)
{
	char *backstore;

	close(open_storage(path, O_RDWR));
	if (info->st_size < block_size)
		fail("%s is smaller than one block; give it a size with truncate -s", path);

	load_module("target_core_file");
	backstore = make_backstore("fileio", path);
	set(backstore, "control", text("fd_dev_name=%s,fd_dev_size=%jd",
				       name_for_lio(path, O_RDWR), (intmax_t)info->st_size));
	enable(backstore, path);
	set(backstore, "attrib/block_size", text("%u", block_size));
	if (can_punch_holes(path))
		set(backstore, "attrib/emulate_tpu", "1");
	return backstore;
}

static char *create_drive(const char *path, char *address)
{
	char *backstore, *control;

	control = text("scsi_host_id=%s", strsep(&address, ":"));
	control = text("%s,scsi_channel_id=%s", control, strsep(&address, ":"));
	control = text("%s,scsi_target_id=%s", control, strsep(&address, ":"));
	control = text("%s,scsi_lun_id=%s", control, address);

	load_module("target_core_pscsi");
	backstore = make_backstore("pscsi", path);
	set(backstore, "control", control);
	enable(backstore, path);
	return backstore;
}

static void explain_serial(const char *path, const struct identity *identity)
{
	if (identity->twin)
		fprintf(stderr, "fctcpadm: %s and %s claim the same identity. If they are paths\n"
			"to one disk, export its multipath device.\n", path, identity->twin);
	if (has_prefix(identity->seed, "boot ") && identity->place != IN_MEMORY)
		fprintf(stderr, "fctcpadm: %s has no lasting identity, so its serial number\n"
			"holds only for this boot. Keep it with 'fctcpadm save', or give --serial.\n",
			path);
}

static char *create_disk(const char *path, const struct stat *info, const struct options *options)
{
	struct identity identity = identify(path);
	const char *serial = options->serial ? options->serial : default_serial(&identity);
	struct record record = record_read(serial);
	unsigned int block_size = options->block_size;
	char *backstore;

	if (record.serial && !identity_is(&identity, record.disk_id, true))
		record.block_size = 0;
	if (!block_size)
		block_size = record.block_size ? record.block_size : 512;
	check_plain_disk(path);
	backstore = S_ISBLK(info->st_mode) ? create_block(path, info, options) :
					     create_file(path, info, block_size);
	set_serial(backstore, serial);
	serial_assign(serial, &identity, path);
	reservations_load(backstore, serial);

	if (!options->serial)
		explain_serial(path, &identity);
	if (record.block_size && !is(backstore, "attrib/block_size", text("%u", record.block_size)))
		fprintf(stderr, "fctcpadm: %s had %u-byte blocks. Each host that has seen\n"
			"those must run 'fctcpadm disconnect' before it uses the disk again.\n",
			path, record.block_size);
	return backstore;
}

char *backstore_create(const char *path, const struct options *options)
{
	struct stat info;

	if (has_prefix(path, TARGETCLI_DIR) && !exists("%s", path))
		fail("there is no %s; see 'targetcli ls " TARGETCLI_DIR "'", path);
	if (stat(path, &info))
		fail("%s: %s", path, strerror(errno));
	if (drive_address(&info))
		return create_drive(path, drive_address(&info));
	if (!S_ISBLK(info.st_mode) && !S_ISREG(info.st_mode))
		fail("%s is not a block device, a regular file or a tape drive or changer", path);
	return create_disk(path, &info, options);
}

/* We have not made it, and change nothing in it. */
static const char *doubt_targetcli(const char *backstore)
{
	char *path = backstore_storage(backstore), *serial = backstore_serial(backstore);
	struct stat info;

	check_plain_disk(path);
	if (is(backstore, "attrib/emulate_tpu", "1") && !stat(path, &info) &&
	    S_ISREG(info.st_mode) && !can_punch_holes(path))
		fprintf(stderr, "fctcpadm: %s cannot punch holes, so discards will fail. Set\n"
			"emulate_tpu=0 with targetcli.\n", path);
	if (has_prefix(backstore, BACKSTORES_DIR "/pscsi_"))
		return NULL;
	if (!*serial)
		return "has no serial number, so hosts cannot tell it from another disk";
	if (wwid_owner(serial, backstore))
		return text("has the WWID of %s", wwid_owner(serial, backstore));
	return NULL;
}

/* What speaks against exporting it, as a sentence, or NULL. Only --force goes past that. */
const char *backstore_doubt(const char *backstore, bool is_new, bool is_writable)
{
	const char *cause = backstore_is_ours(backstore) ? NULL : doubt_targetcli(backstore);
	char *path = backstore_storage(backstore);
	struct stat info;

	if (!cause && !stat(path, &info) && S_ISBLK(info.st_mode) &&
	    major(info.st_rdev) == SCSI_CDROM_MAJOR)
		cause = "is an optical drive, and hosts would not hear of another disc in it";
	if (!cause && is_writable)
		cause = other_user(path, backstore, is_new);
	return cause ? text("%s %s", backstore_path(backstore), cause) : NULL;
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
