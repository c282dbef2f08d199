// SPDX-License-Identifier: GPL-2.0
/*
 * What has become of a volume's storage since it was exported.
 *
 * A file system may have stalled, so a file is looked at only if the kernel shows another name.
 */
#include <stdlib.h>
#include <string.h>

#include "base/table.h"
#include "model.h"

/* Of any of its LUNs, or NULL */
static char **row_of(const struct node *volume)
{
	for_each_lun_of(lun, volume)
		if (lun->lun.row)
			return lun->lun.row;
	return NULL;
}

/* "ok", "gone", "deleted" or "shrunk" */
const char *volume_state(const struct node *volume)
{
	return row_of(volume) ? row_of(volume)[LUN_STORAGE] : "ok";
}

bool volume_is_at(const struct node *volume, const char *path)
{
	return !strcmp(current_object(path), volume->volume.object) &&
	       strcmp(volume_state(volume), "gone") != 0;
}

static const char *find_path(const struct node *volume)
{
	const struct volume *v = &volume->volume;
	const char *now = row_of(volume) ? unescaped(row_of(volume)[LUN_FILE]) : "-";
	bool is_file = v->is_ours && has_prefix(v->object, "file ");

	if (!v->is_ours || (is_file && (!strcmp(now, volume->name) || !strcmp(now, "-"))) ||
	    volume_is_at(volume, volume->name))
		return volume->name;
	return path_of_object(v->object, is_file ? now : NULL) ?: volume->name;
}

/* What export and unexport take for it. If it has no name now, it is the old one. */
const char *volume_path(struct node *volume)
{
	if (!volume->volume.path)
		volume->volume.path = text("%s", find_path(volume));
	return volume->volume.path;
}

bool volume_is_renamed(struct node *volume)
{
	return strcmp(volume_path(volume), volume->name) != 0;
}

/* The file or device that it has. Of targetcli's that is known only for two kinds. */
const char *volume_storage(struct node *volume)
{
	if (volume->volume.is_ours)
		return volume_path(volume);
	if (volume->volume.backend == BACKEND_FILE || volume->volume.backend == BACKEND_BLOCK)
		return get(volume->dir, "udev_path");
	return "";
}

/* The disk_id that it had when it was exported, or NULL */
const char *volume_saved_id(const struct node *volume)
{
	const char *id = label_get(volume->dir, "disk_id"), *serial = volume->volume.serial;

	if (id || volume->volume.backend == BACKEND_DRIVE || !*serial)
		return id;
	return record_read(serial).disk_id;
}

/* A path comes earlier in the text, and may have the same label. */
static const char *info_field(const struct node *volume, const char *label)
{
	const char *last = "";

	for (const char *at = get(volume->dir, "info"); (at = strstr(at, label)); at++)
		last = at + strlen(label);
	return last;
}

/* That by which a read-only file is served, or NULL */
char *volume_loop_device(const struct node *volume)
{
	const struct volume *v = &volume->volume;

	if (!volume->present || !v->is_ours || v->backend != BACKEND_BLOCK ||
	    !has_prefix(v->object, "file "))
		return NULL;
	return device_path(text("/sys/dev/block/%ld:%ld",
				strtol(info_field(volume, "Major: "), NULL, 10),
				strtol(info_field(volume, "Minor: "), NULL, 10)));
}

/* In bytes, or zero for a drive */
uint64_t volume_served_size(struct node *volume)
{
	if (row_of(volume))
		return strtoull(row_of(volume)[LUN_BYTES], NULL, 10);
	if (volume->present && volume->volume.backend == BACKEND_FILE)
		return strtoull(info_field(volume, "  Size: "), NULL, 10);
	return storage_size(volume_storage(volume));
}

/* To @size, or with zero to the size of its storage */
void volume_resize(struct node *volume, uint64_t size)
{
	const char *path = volume_path(volume), *storage = volume_storage(volume);
	unsigned int block_size = strtoul(get(volume->dir, "attrib/block_size"), NULL, 10);
	uint64_t served = volume_served_size(volume), stored = storage_size(storage);
	struct volume *v = &volume->volume;
	bool is_file = has_prefix(current_object(storage), "file ");

	if (v->backend == BACKEND_DRIVE || v->backend == BACKEND_OTHER)
		fail("%s is neither a file nor a block device, and cannot be resized", path);
	if (!v->is_ours && is_file)
		fail("%s is targetcli's, which would give it its old size at the next boot", path);
	if (v->is_ours && !volume_is_at(volume, path))
		fail("what was exported as %s has been deleted or unplugged", path);
	if (stored < served || !strcmp(volume_state(volume), "shrunk"))
		fail("%s has shrunk to %s, and hosts have lost its end; unexport it", path,
		     size_in_units(stored));
	if (size && size < stored)
		fail("%s has %ju bytes, and shrinking it would destroy data", path,
		     (uintmax_t)stored);
	if (size > stored && !is_file)
		fail("%s is a device of %s. Grow it first, as with lvextend, and then run\n"
		     "'fctcpadm resize' without a size", path, size_in_units(stored));
	if (size > stored && block_size && size % block_size)
		fail("the size of %s must be a multiple of its block size, %u", path, block_size);
	v->size = size > stored ? size : 0;
	v->follows = true;
}
