// SPDX-License-Identifier: GPL-2.0
/* Steps for volumes: making, growing and removing their backstores. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "steps.h"

#define LIO_OPTION_MAX		255
#define USUAL_BLOCK_SIZE	512

static bool has_record(const struct node *volume)
{
	const struct volume *v = &volume->volume;

	return v->is_ours && v->backend != BACKEND_DRIVE && v->serial && *v->serial;
}

static bool has_writer(const struct node *volume)
{
	for_each_lun_of(lun, volume)
		for_each_child(grant, lun, NODE_GRANT)
			if (grant->wanted && !grant->grant.read_only)
				return true;
	return false;
}

static void choose_serial(struct node *volume)
{
	struct identity identity = identify(volume->name);
	const char *serial = volume->volume.serial ?: default_serial(&identity);
	struct node *owner = volume_with_serial(serial, volume);

	if (owner)
		fail("serial number %s would give the WWID of %s; choose one with --serial",
		     serial, volume_path(owner));
	volume_set_serial(volume, serial);
}

/* In a file, what was forced or has not been served here yet may be there on purpose. */
static void judge_doubt(struct node *volume)
{
	struct volume *v = &volume->volume;
	const char *doubt = volume_doubt(volume, v->gets_writers);
	struct record record = {};

	if (!doubt)
		return;
	if (v->on_doubt == DOUBT_REFUSE)
		fail("%s;\n--force exports it all the same", doubt);
	if (v->on_doubt == DOUBT_AS_BEFORE && has_record(volume))
		record = record_read(v->serial);
	v->is_forced = !record.block_size || record.forced;
	if (!v->is_forced && !volume->present)
		fail("%s;\n'fctcpadm export --force' exports it all the same", doubt);
	if (v->on_doubt == DOUBT_AS_BEFORE)
		warn("%s", doubt);
}

/* The checks that change nothing */
void backstore_vet(struct node *volume)
{
	const struct volume *v = &volume->volume;
	const char *path = volume_path(volume);

	if (volume->present && has_writer(volume) && volume_loop_device(volume))
		fail("%s could only be read when it was exported; unexport it first", path);
	if (!volume->present && v->size && !exists("%s", path))
		return;
	if (volume_state_folder(volume))
		movable_vet(volume);
	if (!volume->present && v->backend == BACKEND_FILE && has_writer(volume) &&
	    image_is_read_only(path))
		fail("%s cannot be opened for writing, as on a read-only file system;\n"
		     "export it with --read-only", path);
	if (!volume->present && v->backend != BACKEND_DRIVE) {
		check_plain_disk(path);
		choose_serial(volume);
	}
	judge_doubt(volume);
}

/* The usual name may be that of a file which has been renamed since. */
static void make_folder(struct node *volume, const char *kind)
{
	char *adapter = text(BACKSTORES_DIR "/%s_" ADAPTER, kind);
	uint64_t hash = hash_text(FNV_BASIS, volume->name);

	make_dir(adapter);
	while (!make_dir(volume->dir = text("%s/" OUR_PREFIX "%016" PRIx64, adapter, hash)))
		hash = hash_text(hash, volume->name);
	volume->volume.object = current_object(volume->name);
	map_put(&model.volume_by_object, volume->volume.object, volume);
	set(volume->dir, "udev_path", volume->name);
	set(volume->dir, "alias", volume->volume.object);
}

static void enable(const struct node *volume, const char *control)
{
	int err;

	set(volume->dir, "control", control);
	err = try_set(volume->dir, "enable", "1");
	if (err == EBUSY)
		fail("%s: device in use", volume->name);
	if (err)
		fail("LIO cannot use %s: %s (see dmesg)", volume->name, strerror(err));
}

/* LIO's option strings have no quoting. It would also create a file that has gone. */
static const char *name_for_lio(const char *path, int fd)
{
	if (strpbrk(path, ",\n") || strlen(path) > LIO_OPTION_MAX)
		return text("/proc/self/fd/%d", fd);
	return path;
}

static void create_block(struct node *volume, const char *device)
{
	int fd = open_storage(device, O_RDONLY | O_EXCL), read_only = 0, sector_size = 0;
	struct stat info = {};

	ioctl(fd, BLKROGET, &read_only);
	ioctl(fd, BLKSSZGET, &sector_size);
	fstat(fd, &info);
	close(fd);
	if (volume->volume.block_size && volume->volume.block_size != (unsigned int)sector_size)
		fail("%s has %d-byte sectors; --block-size is for files", device, sector_size);

	load_module("target_core_iblock");
	make_folder(volume, "iblock");
	fd = open_storage(device, O_RDONLY);
	enable(volume, text("udev_path=%s,readonly=%d", name_for_lio(device, fd), read_only));
	close(fd);
	/* LIO refuses this for a device that cannot discard, and logs that it has. */
	if (!read_only && !is(whole_disk(sysfs_dir(&info)), "queue/discard_max_bytes", "0"))
		try_set(volume->dir, "attrib/emulate_tpu", "1");
}

/* Without write_cache, LIO opens it with O_DSYNC: a write that it acknowledges is on the medium. */
static void create_file(struct node *volume, unsigned int block_size)
{
	const char *path = volume->name;
	int fd;

	if (storage_size(path) < block_size)
		fail("%s is smaller than one block; give it a size with --size", path);
	if (image_is_read_only(path)) {
		volume->volume.backend = BACKEND_BLOCK;
		create_block(volume, loop_attach(path, block_size, &fd));
		close(fd);
		return;
	}

	load_module("target_core_file");
	fd = open_storage(path, O_RDWR);
	make_folder(volume, "fileio");
	enable(volume, text("fd_dev_name=%s,fd_dev_size=%" PRIu64 "%s", name_for_lio(path, fd),
			    storage_size(path),
			    node_is(volume, "write_cache", "1") ? ",fd_buffered_io=1" : ""));
	close(fd);
	set(volume->dir, "attrib/block_size", text("%u", block_size));
	if (can_punch_holes(path))
		set(volume->dir, "attrib/emulate_tpu", "1");
}

static void create_drive(struct node *volume)
{
	char **address = split(strchr(volume->volume.object, ' '), " :").items;

	load_module("target_core_pscsi");
	make_folder(volume, "pscsi");
	enable(volume, text("scsi_host_id=%s,scsi_channel_id=%s,scsi_target_id=%s,scsi_lun_id=%s",
			    address[0], address[1], address[2], address[3]));
}

static void explain_serial(const char *path, const struct identity *identity)
{
	if (identity->twin)
		warn("%s and %s claim the same identity. If they are paths\n"
		     "to one disk, export its multipath device.", path, identity->twin);
	if (has_prefix(identity->seed, "boot ") && identity->place != IN_MEMORY)
		warn("%s has no lasting identity, so its serial number\n"
		     "holds only for this boot. Keep it with 'fctcpadm save', or give --serial.",
		     path);
}

/* Another gateway may have served it since, so this one's record must not set any aside. */
static void load_moving_reservations(const struct node *volume, const char *state_folder)
{
	const struct volume *v = &volume->volume;

	if (v->on_doubt != DOUBT_AS_BEFORE)
		reservations_move(v->serial, state_folder);
	reservations_drop_copy(v->serial);
	set(volume->dir, "attrib/force_pr_aptpl", "1");
	reservations_load(volume->dir, v->serial, state_folder);
}

static void create_disk(struct node *volume, bool has_own_serial)
{
	const struct volume *v = &volume->volume;
	struct identity identity = identify(volume->name);
	struct record record = record_read(v->serial);

	if (record.serial && !identity_is(&identity, record.disk_id, true))
		record.block_size = 0;
	if (v->backend == BACKEND_BLOCK)
		create_block(volume, volume->name);
	else
		create_file(volume, v->block_size ?: record.block_size ?: USUAL_BLOCK_SIZE);
	set(volume->dir, "wwn/vpd_unit_serial", v->serial);
	if (volume_state_folder(volume)) {
		load_moving_reservations(volume, volume_state_folder(volume));
		record.serial = v->serial;
		record.disk_id = identity_id(&identity);
		record_write(&record);
	} else {
		serial_assign(v->serial, &identity, volume->name);
		reservations_load(volume->dir, v->serial, NULL);
	}

	if (!has_own_serial)
		explain_serial(volume->name, &identity);
	if (record.block_size &&
	    !is(volume->dir, "attrib/block_size", text("%u", record.block_size)))
		warn("%s had %u-byte blocks. Each host that has seen\n"
		     "those must run 'fctcpadm disconnect' before it uses the disk again.",
		     volume->name, record.block_size);
}

/* For the next gateway to map it, even if it has gone from this one by the time of a save */
static void note_mapping(const struct node *volume)
{
	struct rbd_mapping mapping = rbd_mapping(volume->name);

	label_set(volume->dir, "rbd", mapping.image);
	label_set(volume->dir, "rbd_mode", mapping.mode);
	if ((mapping.image && !label_get(volume->dir, "rbd")) ||
	    (mapping.mode && !label_get(volume->dir, "rbd_mode")))
		fail("cannot note how %s is mapped", volume->name);
}

void backstore_create(struct node *volume)
{
	struct volume *v = &volume->volume;
	bool has_own_serial = v->serial, is_device = v->backend != BACKEND_FILE;

	if (v->size)
		image_create(volume->name, v->size);
	backstore_vet(volume);
	if (v->backend == BACKEND_DRIVE)
		create_drive(volume);
	else
		create_disk(volume, has_own_serial);
	/* To know it again after it has been unplugged */
	if (is_device)
		label_set(volume->dir, "disk_id", identify(volume->name).lasting_id);
	if (volume_state_folder(volume))
		note_mapping(volume);
	attributes_note_defaults(volume);
	attributes_apply(volume);
}

/* LIO follows a block device by itself. */
bool backstore_must_grow(struct node *volume)
{
	const struct volume *v = &volume->volume;

	if (!volume->present || !volume->wanted || !v->follows || !v->is_ours ||
	    !has_prefix(v->object, "file ") || !volume_is_at(volume, volume_path(volume)))
		return false;
	return v->size || storage_size(volume_path(volume)) >=
	       volume_served_size(volume) +
	       strtoul(get(volume->dir, "attrib/block_size"), NULL, 10);
}

/* The file's size is on the medium before any host can write there. */
void backstore_grow(struct node *volume)
{
	const char *path = volume_path(volume), *loop = volume_loop_device(volume);

	if (!loop || volume->volume.size)
		image_grow(path, volume->volume.object, volume->volume.size);
	if (loop)
		loop_follow(loop);
	else
		set(volume->dir, "control", text("fd_dev_size=%" PRIu64, storage_size(path)));
}

/* Where storage has no lasting ID, the one that it has includes its name. */
static struct record record_of(struct node *volume)
{
	struct record record = record_read(volume->volume.serial);
	struct identity identity;

	if (!record.serial || volume_is_renamed(volume)) {
		identity = identify(volume_path(volume));
		record.serial = volume->volume.serial;
		record.disk_id = identity_id(&identity);
	}
	record.block_size = strtoul(get(volume->dir, "attrib/block_size"), NULL, 10);
	return record;
}

static bool can_be_recorded(struct node *volume)
{
	return has_record(volume) && volume_is_at(volume, volume_path(volume));
}

/* For one that is in service. Adding a reader says nothing of the writers. */
void backstore_remember(struct node *volume)
{
	const struct volume *v = &volume->volume;
	struct record record;

	if (!can_be_recorded(volume))
		return;
	record = record_of(volume);
	if (!volume->present || v->gets_writers || v->on_doubt == DOUBT_AS_BEFORE)
		record.forced = v->is_forced;
	record_write(&record);
}

void backstore_note_rename(struct node *volume)
{
	struct record record;

	if (!volume_is_renamed(volume) || !can_be_recorded(volume))
		return;
	record = record_of(volume);
	record_write(&record);
}

static void drop_copy(void *volume)
{
	reservations_drop_copy(((struct node *)volume)->volume.serial);
}

void backstore_remove(struct node *volume)
{
	struct record record;

	if (!is(volume->dir, "statistics/scsi_dev/ports", "0")) {
		warn("the backstore of %s stays, since another target of LIO has it",
		     volume_path(volume));
		return;
	}
	/* One that an older fctcpadm has made has no record yet. */
	if (!volume->volume.is_debris && has_record(volume) &&
	    !record_exists(volume->volume.serial) && can_be_recorded(volume)) {
		record = record_of(volume);
		record.forced = volume_doubt(volume, true);
		record_write(&record);
	}
	/* A fabric must stop even if /var has become read-only. */
	if (volume_state_folder(volume) && has_record(volume))
		attempt(drop_copy, volume);
	alua_remove_groups(volume);
	labels_remove(volume->dir);
	remove_dir(volume->dir);
	if (!volume->volume.is_ours)
		rmdir(parent_of(volume->dir));
}

void adapters_remove_empty(void)
{
	struct list adapters = find(BACKSTORES_DIR "/*_" ADAPTER);

	for_each(adapter, adapters)
		if (!entries(adapter, DT_DIR, "").count)
			remove_dir(adapter);
}
