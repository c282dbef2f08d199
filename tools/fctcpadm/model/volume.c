// SPDX-License-Identifier: GPL-2.0
/* Volumes: reading LIO's backstores, finding one, and asking for a new one. */
#include <dirent.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

#define MAX_LIO_PATH	511

static const struct {
	const char *adapter;
	const char *in_targetcli;
	enum backend backend;
} backends[] = {
	{ "fileio", "fileio", BACKEND_FILE },
	{ "iblock", "block", BACKEND_BLOCK },
	{ "pscsi", "pscsi", BACKEND_DRIVE },
	{ "rd_mcp", "ramdisk", BACKEND_OTHER },
};

static char *read_serial(const char *backstore)
{
	char *line = get(backstore, "wwn/vpd_unit_serial");
	char *label_end = strstr(line, ": ");

	return label_end ? label_end + 2 : line + strlen(line);
}

static void read_backstore(const char *adapter, const char *dir)
{
	char *kind = text("%s", last_part(adapter)), *number = strrchr(kind, '_');
	struct volume found = { .serial = read_serial(dir) };
	const char *shown = kind;
	struct node *volume;

	*number++ = '\0';
	for (size_t i = 0; i < ARRAY_SIZE(backends); i++) {
		if (!strcmp(kind, backends[i].adapter)) {
			shown = backends[i].in_targetcli;
			found.backend = backends[i].backend;
		}
	}
	found.is_ours = !strcmp(number, ADAPTER) && has_prefix(last_part(dir), OUR_PREFIX);
	if (found.is_ours)
		found.object = get(dir, "alias");
	volume = node_found(&model.top, NODE_VOLUME,
			    found.is_ours ? get(dir, "udev_path") :
					    text(TARGETCLI_DIR "%s/%s", shown, last_part(dir)),
			    dir);
	volume->volume = found;
	map_put(&model.volume_by_dir, dir, volume);
}

void volumes_read(void)
{
	struct list adapters = entries(BACKSTORES_DIR, DT_DIR, "");

	for_each(adapter, adapters) {
		struct list dirs;

		if (!strchr(last_part(adapter), '_'))
			continue;
		dirs = entries(adapter, DT_DIR, "");
		for_each(dir, dirs)
			read_backstore(adapter, dir);
	}
}

/*
 * targetcli saves our backstores with its own, and makes them again at boot in other
 * adapters. By then their paths may lead to other disks.
 */
static bool is_copy_of_ours(const struct node *volume)
{
	const char *name = last_part(volume->dir);

	return has_prefix(name, OUR_PREFIX) &&
	       strspn(name + strlen(OUR_PREFIX), "0123456789abcdef") == 16;
}

void volume_set_serial(struct node *volume, const char *serial)
{
	volume->volume.serial = serial;
	if (!*serial)
		return;
	volume->volume.same_wwid = map_get(&model.volume_by_wwid, wwid_digits(serial));
	map_put(&model.volume_by_wwid, wwid_digits(serial), volume);
}

static void index_volume(struct node *volume)
{
	map_offer(&model.volume_by_name, volume->name, volume);
	if (volume->volume.is_ours)
		map_offer(&model.volume_by_object, volume->volume.object, volume);
}

/* Once the LUNs have been read. One that any driver of LIO uses is no debris. */
void volumes_index(void)
{
	for_each_node(volume, NODE_VOLUME) {
		volume->volume.is_debris = (volume->volume.is_ours || is_copy_of_ours(volume)) &&
					   !volume->volume.luns &&
					   is(volume->dir, "statistics/scsi_dev/ports", "0");
		if (volume->volume.is_debris)
			continue;
		index_volume(volume);
		volume_set_serial(volume, volume->volume.serial);
	}
}

/* This and the next three return NULL if there is none. */
struct node *volume_of_ours(const char *object)
{
	return map_get(&model.volume_by_object, object);
}

/* By the name that it was exported under */
struct node *volume_named(const char *path)
{
	return map_get(&model.volume_by_name, path);
}

/* The one that has what the path leads to now */
struct node *volume_at(const char *path)
{
	char *object = current_object(path);

	if (!strcmp(object, NO_OBJECT))
		return NULL;
	if (volume_of_ours(object))
		return volume_of_ours(object);
	if (!model.knows_foreign_objects)
		for_each_node(volume, NODE_VOLUME)
			if (!volume->volume.is_ours && !volume->volume.is_debris)
				map_offer(&model.foreign_by_object,
					  current_object(get(volume->dir, "udev_path")), volume);
	model.knows_foreign_objects = true;
	return map_get(&model.foreign_by_object, object);
}

/* Multipath would take two disks with one WWID for two paths to one disk. */
struct node *volume_with_serial(const char *serial, const struct node *except)
{
	struct node *volume = map_get(&model.volume_by_wwid, wwid_digits(serial));

	while (volume && (volume == except || !(volume->present || volume->wanted)))
		volume = volume->volume.same_wwid;
	return volume;
}

/* A file that is not there is one to be made. */
static struct node *add_volume(const char *path)
{
	struct node *volume;
	struct stat info = { .st_mode = S_IFREG };
	bool is_there = !stat(path, &info);

	if (!is_there && has_prefix(path, TARGETCLI_DIR))
		fail("there is no %s; see 'targetcli ls " TARGETCLI_DIR "'", path);
	if (strlen(path) > MAX_LIO_PATH || path[strlen(path) - 1] == '\n')
		fail("LIO takes no path of over %d bytes, and none that ends in a newline",
		     MAX_LIO_PATH);
	if (!S_ISBLK(info.st_mode) && !S_ISREG(info.st_mode) && !drive_address(&info))
		fail("%s is not a block device, a regular file or a tape drive or changer", path);

	volume = node_add(&model.top, NODE_VOLUME, path);
	volume->volume = (struct volume){
		.backend = S_ISREG(info.st_mode) ? BACKEND_FILE :
			   S_ISBLK(info.st_mode) ? BACKEND_BLOCK : BACKEND_DRIVE,
		.is_ours = true,
		.object = is_there ? object_name(&info) : path,
		.path = path,
	};
	index_volume(volume);
	return volume;
}

/* Hosts would go on with the old one, while the administrator believes that they have the new. */
static void check_name_is_free(struct node *old, bool beside_renamed)
{
	if (!strcmp(volume_state(old), "gone"))
		fail("what was exported as %s has been unplugged, and this is not known to\n"
		     "be the same; unexport it first", old->name);
	if (!volume_is_renamed(old))
		fail("%s is no longer what was exported under that name; unexport it first",
		     old->name);
	if (!beside_renamed)
		fail("%s is no longer what was exported under that name, which is now\n"
		     "%s; --force exports this one beside it", old->name, volume_path(old));
}

/* Finds or adds that of a canonical path. */
struct node *volume_want(const char *path, bool beside_renamed)
{
	struct node *named = volume_named(path), *volume;

	volume = named && !named->volume.is_ours ? named : volume_at(path);
	if (volume && volume->volume.is_ours && !strcmp(volume_state(volume), "gone"))
		check_name_is_free(volume, false);
	if (!volume && named)
		check_name_is_free(named, beside_renamed);
	return volume ?: add_volume(path);
}

/* The command names it. NULL and zero leave these two open. */
void volume_ask(struct node *volume, const char *serial, unsigned int block_size)
{
	struct volume *v = &volume->volume;
	unsigned int has = v->block_size;

	if (block_size && volume->present)
		has = strtoul(get(volume->dir, "attrib/block_size"), NULL, 10);
	if ((block_size && has && block_size != has) ||
	    (serial && v->serial && strcmp(serial, v->serial) != 0))
		fail("%s is exported with another block size or serial number; unexport it first",
		     volume_path(volume));
	v->serial = v->serial ?: serial;
	v->block_size = block_size ?: v->block_size;
	v->follows = true;
	volume->wanted = true;
	volume->touched = true;
	volume->place = volume->place ?: error_place;
}
