// SPDX-License-Identifier: GPL-2.0
/* What the kernel tells of a file, a block device or a drive. */
#include <errno.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "storage.h"

#define MAX_BLOCK_SIZE	4096

char *sysfs_dir(const struct stat *info)
{
	return text("/sys/dev/%s/%u:%u", S_ISBLK(info->st_mode) ? "block" : "char",
		    major(info->st_rdev), minor(info->st_rdev));
}

/* These three take a device's folder in sysfs. */
char *whole_disk(const char *dir)
{
	return canonical_path(exists("%s/partition", dir) ? text("%s/..", dir) : dir);
}

char *device_path(const char *dir)
{
	struct list lines = split(get(dir, "uevent"), "\n");

	for_each(line, lines)
		if (has_prefix(line, "DEVNAME="))
			return text("/dev/%s", strchr(line, '=') + 1);
	return text("/dev/%s", last_part(dir));
}

/* If it is a loop device: what it has open, whatever has become of that one's name */
bool loop_backing(const char *dir, struct stat *backing, uint64_t *offset)
{
	int fd = exists("%s/loop", dir) ? open(device_path(dir), O_RDONLY | O_CLOEXEC) : -1;
	struct loop_info64 loop;
	bool is_bound;

	if (fd < 0)
		return false;
	is_bound = !ioctl(fd, LOOP_GET_STATUS64, &loop);
	close(fd);
	if (!is_bound)
		return false;
	*backing = (struct stat){
		.st_mode = loop.lo_rdevice ? S_IFBLK : S_IFREG,
		.st_dev = loop.lo_device,
		.st_ino = loop.lo_inode,
		.st_rdev = loop.lo_rdevice,
	};
	*offset = loop.lo_offset;
	return true;
}

/* HOST:CHANNEL:TARGET:LUN of a tape drive or a changer, by any of its nodes. Else NULL. */
char *drive_address(const struct stat *info)
{
	char *device = realpath(text("%s/device", sysfs_dir(info)), NULL);

	if (!S_ISCHR(info->st_mode) || !device || !exists("%s/scsi_device", device) ||
	    !(is(device, "type", "1") || is(device, "type", "8")))
		return NULL;
	return text("%s", last_part(device));
}

/* Nothing else has this name for as long as it is open. */
char *object_name(const struct stat *info)
{
	if (S_ISREG(info->st_mode))
		return text("file %ju %ju", (uintmax_t)info->st_dev, (uintmax_t)info->st_ino);
	if (drive_address(info))
		return text("drive %s", drive_address(info));
	return text("%s %ju", S_ISBLK(info->st_mode) ? "block" : "other", (uintmax_t)info->st_rdev);
}

/* What the path leads to now. A backstore's alias holds it. */
char *current_object(const char *path)
{
	struct stat info;

	return stat(path, &info) ? text(NO_OBJECT) : object_name(&info);
}

/* Of a file or a block device, and else zero */
uint64_t storage_size(const char *path)
{
	struct stat info;

	if (stat(path, &info))
		return 0;
	if (S_ISBLK(info.st_mode))
		return strtoull(get(sysfs_dir(&info), "size"), NULL, 10) * 512;
	return S_ISREG(info.st_mode) ? info.st_size : 0;
}

int open_storage(const char *path, int flags)
{
	int fd = open(path, flags | O_CLOEXEC);

	if (fd < 0 && errno == EBUSY)
		fail("%s: device in use (mounted, or held by another driver)", path);
	if (fd < 0)
		fail("cannot open %s: %s", path, strerror(errno));
	return fd;
}

/* A file system tells only when it is asked to, so ask for a hole just past the file's end. */
bool can_punch_holes(const char *path)
{
	int fd = open(path, O_RDWR | O_CLOEXEC);
	struct stat info;
	bool can;

	if (fd < 0)
		return false;
	can = !fstat(fd, &info) &&
	      !fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, info.st_size, 1);
	close(fd);
	return can;
}

/* LIO would take any block device, and offer it as a disk that can be written anywhere. */
void check_plain_disk(const char *path)
{
	struct stat info;
	char *disk;

	if (stat(path, &info) || !S_ISBLK(info.st_mode))
		return;
	disk = whole_disk(sysfs_dir(&info));
	if (is(sysfs_dir(&info), "size", "0"))
		fail("%s has no blocks; it lacks its medium, or has not been set up", path);
	if (is(disk, "queue/zoned", "host-managed"))
		fail("%s is zoned, and takes writes only in order; put dm-zoned on it", path);
	if (strtoul(get(disk, "queue/logical_block_size"), NULL, 10) > MAX_BLOCK_SIZE)
		fail("%s has %s-byte sectors, and LIO handles up to %d", path,
		     get(disk, "queue/logical_block_size"), MAX_BLOCK_SIZE);
}
