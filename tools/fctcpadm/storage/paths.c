// SPDX-License-Identifier: GPL-2.0
/* Finding storage whose name has changed, and a name for it that will not. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "base/table.h"
#include "storage.h"

#define BY_ID	"/dev/disk/by-id/"

/* After a reboot /dev/sdb may be another disk. These names follow the disk, the best first. */
static const char *const patterns[] = {
	"/dev/rbd/*/*", "/dev/rbd/*/*/*", "/dev/drbd/by-res/*/*", "/dev/mapper/*",
	"/dev/zvol/*/*", "/dev/zvol/*/*/*", "/dev/zvol/*/*/*/*", "/dev/zvol/*/*/*/*/*",
	"/dev/disk/by-id/md-uuid-*", "/dev/disk/by-id/wwn-*", "/dev/disk/by-id/*",
	"/dev/tape/by-id/*", "/dev/disk/by-path/*",
};

/* Or @path itself */
const char *lasting_path(const char *path)
{
	static struct map best, best_without_id;
	static bool is_read;

	if (!has_prefix(path, "/dev/"))
		return path;
	for (size_t i = 0; i < ARRAY_SIZE(patterns) && !is_read; i++) {
		struct list links = find("%s", patterns[i]);

		for_each(link, links) {
			map_offer(&best, canonical_path(link), link);
			if (!has_prefix(link, BY_ID))
				map_offer(&best_without_id, canonical_path(link), link);
		}
	}
	is_read = true;
	/* Where two disks claim one ID, its link leads to either. */
	return map_get(identify(path).twin ? &best_without_id : &best, path) ?: path;
}

static const char *if_it_is(const char *path, const char *object)
{
	return strcmp(current_object(path), object) != 0 ? NULL : path;
}

/* A file that was opened in another mount namespace has a name within its file system only. */
static const char *below_a_mount(const char *object, dev_t dev, const char *name)
{
	char *number = text("%u:%u", major(dev), minor(dev));
	const char *found = NULL;
	struct list mounts;
	size_t len;

	mounts = split(read_file("/proc/self/mountinfo", &len), "\n");
	for_each(mount, mounts) {
		char **cells = split_row(mount, 6);

		if (!found && !strcmp(cells[2], number))
			found = if_it_is(text("%s%s", unescaped(cells[4]), name), object);
	}
	return found;
}

/* Or NULL. @hint is what the kernel calls a file now, and may be NULL. */
const char *path_of_object(const char *object, const char *hint)
{
	const char *number = strchr(object, ' ');
	dev_t dev = number ? strtoull(number, NULL, 10) : 0;
	char *dir = sysfs_dir(&(struct stat){ .st_mode = S_IFBLK, .st_rdev = dev });

	if (has_prefix(object, "block "))
		return if_it_is(device_path(dir), object);
	if (!hint)
		return NULL;
	return if_it_is(hint, object) ?: below_a_mount(object, dev, hint);
}

/* The device that has that lasting ID, or NULL */
const char *path_with_id(const char *id, bool is_drive)
{
	struct list dirs = find(is_drive ? "/sys/class/scsi_tape/nst*" : "/sys/class/block/*");
	struct list others = is_drive ? find("/sys/class/scsi_generic/*") : (struct list){};

	for_each(dir, others)
		list_add(&dirs, dir);
	for_each(dir, dirs) {
		const char *own = identify(device_path(dir)).lasting_id;

		if (own && !strcmp(own, id))
			return device_path(dir);
	}
	return NULL;
}
