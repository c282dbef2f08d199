// SPDX-License-Identifier: GPL-2.0
/* LIO backstores for block devices, files and tape drives. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <fctcp/name.h>

#include "fctcpadm.h"

/* LIO groups backstores in numbered "adapters". This number marks ours. */
#define ADAPTER		"3420"
#define LIO_PATH_MAX	255
#define FNV_BASIS	0xcbf29ce484222325ULL

/* Also for a file or device that has gone since it was exported */
char *canonical_path(const char *path)
{
	char *real = realpath(path, NULL);

	if (real)
		return real;
	real = realpath(parent_of(path), NULL);
	return real ? text("%s/%s", real, last_part(path)) : text("%s", path);
}

static bool same_storage(const char *a, const char *b)
{
	struct stat x, y;

	if (!strcmp(a, b))
		return true;
	if (stat(a, &x) || stat(b, &y) || (x.st_mode ^ y.st_mode) & S_IFMT)
		return false;
	return S_ISREG(x.st_mode) ? x.st_dev == y.st_dev && x.st_ino == y.st_ino :
				    x.st_rdev == y.st_rdev;
}

char *backstore_find(const char *path)
{
	struct list backstores = find(BACKSTORES_DIR "/*_" ADAPTER "/fctcp_*");

	for_each(backstore, backstores)
		if (same_storage(get(backstore, "udev_path"), path))
			return backstore;
	return NULL;
}

static char *sysfs_dir(const struct stat *info)
{
	return text("/sys/dev/%s/%u:%u", S_ISBLK(info->st_mode) ? "block" : "char",
		    major(info->st_rdev), minor(info->st_rdev));
}

/* After a reboot /dev/sdb may be another disk, so prefer what names the disk itself. */
static char *storage_identity(const char *path, const struct stat *info)
{
	static const char *const sources[] = {
		"dm/uuid", "md/uuid", "wwid", "device/wwid", "serial", "loop/backing_file",
	};
	char *dir, *partition;

	if (!S_ISBLK(info->st_mode))
		return text("%s", path);
	dir = sysfs_dir(info);
	partition = get(dir, "partition");
	if (*partition)
		dir = text("%s/..", dir);

	for (size_t i = 0; i < ARRAY_SIZE(sources); i++) {
		char *name = get(dir, sources[i]);

		if (*name)
			return text("%s %s %s", sources[i], name, partition);
	}
	return text("%s", path);
}

/* LIO makes the disk's WWID from the first 25 hex digits. */
static char *default_serial(const char *path, const struct stat *info)
{
	uint64_t machine = fctcp_name_parse(get(CLASS_DIR, "node_name"));
	char *identity = storage_identity(path, info);
	uint64_t first = hash_text(FNV_BASIS ^ machine, identity);

	return text("%016" PRIx64 "%016" PRIx64, first, hash_text(first, identity));
}

static char *make_backstore(const char *kind, const char *path)
{
	char *adapter = text(BACKSTORES_DIR "/%s_" ADAPTER, kind);
	char *backstore = text("%s/fctcp_%016" PRIx64, adapter, hash_text(FNV_BASIS, path));

	make_dir(adapter);
	make_dir(backstore);
	set(backstore, "udev_path", path);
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

static int open_storage(const char *path, int flags)
{
	int fd = open(path, flags | O_CLOEXEC);

	if (fd < 0 && errno == EBUSY)
		fail("%s: device in use (mounted, or held by another driver)", path);
	if (fd < 0)
		fail("cannot open %s: %s", path, strerror(errno));
	return fd;
}

/* LIO's option strings have no quoting. */
static const char *name_for_lio(const char *path, int flags)
{
	if (!strpbrk(path, ",\n") && strlen(path) <= LIO_PATH_MAX)
		return path;
	return text("/proc/self/fd/%d", open_storage(path, flags));
}

static char *create_block(const char *path, const struct options *options)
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
	return backstore;
}

/* LIO opens it with O_DSYNC: a write that it acknowledges is on the medium. */
static char *create_file(const char *path, const struct stat *info, const struct options *options)
{
	unsigned int block_size = options->block_size ? options->block_size : 512;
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
	return backstore;
}

static char *create_tape(const char *path, const struct stat *info)
{
	char *device = realpath(text("%s/device", sysfs_dir(info)), NULL);
	char *address = device ? text("%s", last_part(device)) : NULL;
	char *backstore, *control;

	if (!device || !exists("%s/scsi_tape", device))
		fail("%s is not a block device, a regular file or a tape drive", path);

	/* The device's folder is named HOST:CHANNEL:TARGET:LUN. */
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

char *backstore_create(const char *path, const struct options *options)
{
	struct stat info;
	char *backstore;

	if (stat(path, &info))
		fail("%s: %s", path, strerror(errno));
	if (S_ISCHR(info.st_mode))
		return create_tape(path, &info);
	if (S_ISBLK(info.st_mode))
		backstore = create_block(path, options);
	else if (S_ISREG(info.st_mode))
		backstore = create_file(path, &info, options);
	else
		fail("%s is not a block device, a regular file or a tape drive", path);

	set(backstore, "wwn/vpd_unit_serial",
	    options->serial ? options->serial : default_serial(path, &info));
	/* LIO refuses UNMAP for a device that cannot discard, which is as it should be. */
	if (S_ISREG(info.st_mode) || exists("%s/partition", sysfs_dir(&info)) ||
	    !is(sysfs_dir(&info), "queue/discard_max_bytes", "0"))
		try_set(backstore, "attrib/emulate_tpu", "1");
	return backstore;
}

char *backstore_serial(const char *backstore)
{
	char *line = get(backstore, "wwn/vpd_unit_serial");
	char *label_end = strstr(line, ": ");

	return label_end ? label_end + 2 : line + strlen(line);
}

/* Unless another fabric driver has been given it too */
void backstore_remove(const char *backstore)
{
	if (!rmdir(backstore))
		rmdir(parent_of(backstore));
}
