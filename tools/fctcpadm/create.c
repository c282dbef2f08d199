// SPDX-License-Identifier: GPL-2.0
/* Making a backstore for a block device, a file, a tape drive or a changer. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "storage.h"

#define LIO_PATH_MAX	255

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
