// SPDX-License-Identifier: GPL-2.0
/* What the kernel tells of a mapped image of Ceph. */
#include <string.h>

#include "storage.h"

#define NO_SNAPSHOT	"-"

static struct rbd_mapping mapping_of(const struct stat *info)
{
	char *dir = text("%s/device", whole_disk(sysfs_dir(info))), *space = get(dir, "pool_ns");
	struct list words = split(get(dir, "config_info"), " "), options;
	struct rbd_mapping mapping = {};

	if (!S_ISBLK(info->st_mode) || !exists("%s/current_snap", dir))
		return mapping;
	options = split(words.count > 1 ? words.items[1] : "", ",");
	mapping.client = get(dir, "client_addr");
	mapping.image = text("%s/%s%s%s", get(dir, "pool"), space, *space ? "/" : "",
			     get(dir, "image_id"));
	if (!is(dir, "current_snap", NO_SNAPSHOT))
		mapping.image = text("%s@%s", mapping.image, get(dir, "current_snap"));
	if (strchr(mapping.image, '@') || list_has(options, "ro") || list_has(options, "read_only"))
		mapping.mode = "ro";
	else if (list_has(options, "exclusive"))
		mapping.mode = "exclusive";
	for_each(option, options)
		if (has_prefix(option, "crush_location="))
			mapping.location = option;
	return mapping;
}

/* It is all NULL for other storage. */
struct rbd_mapping rbd_mapping(const char *path)
{
	struct stat info;

	return stat(path, &info) ? (struct rbd_mapping){} : mapping_of(&info);
}

/* The same for the file system that has @path */
struct rbd_mapping rbd_mapping_below(const char *path)
{
	struct stat info;

	if (stat(path, &info))
		return (struct rbd_mapping){};
	return mapping_of(&(struct stat){ .st_mode = S_IFBLK, .st_rdev = info.st_dev });
}

static bool has_image_below(const char *dir)
{
	char *disk = whole_disk(dir);
	struct list slaves = find("%s/slaves/*", disk);
	bool found = exists("%s/device/current_snap", disk) ||
		     (exists("%s/loop", disk) && rests_on_rbd(get(disk, "loop/backing_file")));

	for_each(slave, slaves)
		found = found || has_image_below(slave);
	return found;
}

/* Through any layers, such as LVM or a file system */
bool rests_on_rbd(const char *path)
{
	struct stat info;

	if (stat(path, &info))
		return false;
	if (!S_ISBLK(info.st_mode))
		info = (struct stat){ .st_mode = S_IFBLK, .st_rdev = info.st_dev };
	return has_image_below(sysfs_dir(&info));
}
