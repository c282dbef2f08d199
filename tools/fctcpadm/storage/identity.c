// SPDX-License-Identifier: GPL-2.0
/*
 * How a file, a disk or a drive is known again. The texts that are hashed here are in users'
 * serial numbers and saved files, so they must never change.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include "storage.h"

#define DRBD_MAJOR	147
#define PART_DIGITS	8		/* of each in PLACE-BOOT-INSTANCE */

/* A device's own name for itself, the best first */
static const char *const sources[] = {
	"dm/uuid", "md/uuid", "wwid", "device/wwid", "serial", "loop/backing_file",
};

static char *lasting_id(const char *description)
{
	return text("%016" PRIx64, hash_text(FNV_BASIS, description));
}

static char *id_part(const char *description)
{
	return text("%.*s", PART_DIGITS, lasting_id(text("%s.", lasting_id(description))));
}

static char *boot_id(void)
{
	return get("/proc/sys/kernel/random", "boot_id");
}

static void set_passing_id(struct identity *identity, enum place kind, const char *place,
			   const char *instance)
{
	identity->place = kind;
	identity->passing_id = text("%s-%s-%s", id_part(place), id_part(boot_id()),
				    id_part(instance));
}

/* It has the inode's generation, so a later file never gets the same. NULL if there is none. */
static char *file_handle(const char *path)
{
	struct file_handle *handle = calloc(1, sizeof(*handle) + MAX_HANDLE_SZ);
	char *digits = NULL;
	int mount;

	if (!handle)
		fail("out of memory");
	handle->handle_bytes = MAX_HANDLE_SZ;
	if (!name_to_handle_at(AT_FDCWD, path, handle, &mount, AT_SYMLINK_FOLLOW)) {
		digits = text("handle ");
		for (unsigned int i = 0; i < handle->handle_bytes; i++)
			digits = text("%s%02x", digits, handle->f_handle[i]);
	}
	free(handle);
	return digits;
}

/* Others make their inode numbers up anew at each mount. */
static bool keeps_inodes(const struct statfs *fs)
{
	switch ((unsigned int)fs->f_type) {
	case MSDOS_SUPER_MAGIC:
	case EXFAT_SUPER_MAGIC:
	case FUSE_SUPER_MAGIC:
	case CIFS_SUPER_MAGIC:
	case SMB2_SUPER_MAGIC:
		return false;
	}
	return true;
}

/* A new file under an old name is another disk, and so is a copy. */
static struct identity identify_file(const char *path, const struct stat *info)
{
	struct identity identity = { .seed = path };
	const char *birth = NULL, *mark = NULL;
	struct statfs fs = {};
	struct statx file;
	bool in_memory;

	statfs(path, &fs);
	in_memory = fs.f_type == TMPFS_MAGIC || fs.f_type == RAMFS_MAGIC;
	if (!statx(AT_FDCWD, path, 0, STATX_BTIME, &file) && file.stx_mask & STATX_BTIME)
		birth = text("%jd.%u", (intmax_t)file.stx_btime.tv_sec, file.stx_btime.tv_nsec);
	set_passing_id(&identity, in_memory ? IN_MEMORY : NAMED_PLACE,
		       text("%s %jx", path, (uintmax_t)fs.f_type),
		       text("%s %s", object_name(info), birth ? birth : ""));
	if (in_memory)
		return identity;

	/* A snapshot of btrfs keeps the birth and the number. NFS shows a birth only of late. */
	if (keeps_inodes(&fs) &&
	    (!birth || fs.f_type == BTRFS_SUPER_MAGIC || fs.f_type == NFS_SUPER_MAGIC))
		mark = file_handle(path);
	if (!mark && birth)
		mark = text("%s %ju", birth, keeps_inodes(&fs) ? (uintmax_t)info->st_ino : 0);
	identity.lasting_id = mark ? lasting_id(mark) : NULL;
	if (birth)
		identity.seed = text("%s %s", path, birth);
	return identity;
}

/* Another disk with the same text in that file, or NULL. NVMe hides a namespace's paths. */
static char *find_twin(const char *disk, size_t source)
{
	static struct list dirs[ARRAY_SIZE(sources)], names[ARRAY_SIZE(sources)];
	char *name = get(disk, sources[source]);

	if (!dirs[source].count) {
		dirs[source] = find("/sys/block/*");
		for_each(dir, dirs[source])
			list_add(&names[source], get(dir, sources[source]));
	}
	for (size_t i = 0; i < names[source].count; i++) {
		const char *other = dirs[source].items[i];

		if (!strcmp(names[source].items[i], name) && !is(other, "hidden", "1") &&
		    strcmp(last_part(other), last_part(disk)) != 0)
			return device_path(other);
	}
	return NULL;
}

/* Returns its index in sources[], or the count of those. */
static size_t best_source(const char *disk)
{
	size_t i = 0;

	while (i < ARRAY_SIZE(sources) && !*get(disk, sources[i]))
		i++;
	return i;
}

/* As in the UUID of an array without a superblock */
static bool is_blank(const char *name)
{
	return !name[strspn(name, "0-: ")];
}

/* Where it is plugged in, without the numbers that the order of probing gives. Or NULL. */
static char *slot_of(const char *disk)
{
	char *device = realpath(text("%s/device", disk), NULL), *host;

	if (!device || has_prefix(device, "/sys/devices/virtual/"))
		return NULL;
	host = strstr(device, "/host");
	if (host && strchr(last_part(device), ':'))
		return text("%.*s%s", (int)(host - device), device, strchr(last_part(device), ':'));
	return has_prefix(last_part(device), "virtio") ? parent_of(device) : device;
}

/* The kernel counts each disk and each medium that it sees. A server of NBD has a process. */
static void identify_instance(struct identity *identity, const char *disk, const char *part)
{
	const char *name = last_part(disk), *place = slot_of(disk);
	char *instance = text("%s %s %s %s", name, get(disk, "diskseq"), get(disk, "pid"), part);
	enum place kind = NAMED_PLACE;

	if (*get(disk, "dm/name"))
		place = text("dm %s", get(disk, "dm/name"));
	if (!place) {
		place = name;
		kind = has_prefix(name, "ram") || has_prefix(name, "zram") ? IN_MEMORY : NO_PLACE;
	}
	identity->seed = text("boot %s %s", boot_id(), instance);
	set_passing_id(identity, kind, text("%s %s", place, part), instance);
}

/* It is what lies below it, from an offset on. */
static bool identify_loop(struct identity *identity, const char *disk, const char *part)
{
	char *path = get(disk, "loop/backing_file"), *range;
	struct stat backing, named;
	struct identity below;
	uint64_t offset;

	if (!loop_backing(disk, &backing, &offset) || stat(path, &named) ||
	    strcmp(object_name(&backing), object_name(&named)) != 0)
		return false;
	below = identify(path);
	range = text("%" PRIu64 " %s", offset, part);
	if (below.lasting_id)
		identity->lasting_id = lasting_id(text("loop %s %s", below.lasting_id, range));
	set_passing_id(identity, below.place,
		       text("loop %.*s %s", PART_DIGITS, below.passing_id, range),
		       text("loop %s %s", below.passing_id, range));
	return true;
}

/* The cluster, the pool, the image and the snapshot, none of which a rename changes */
static char *describe_rbd(const char *disk)
{
	char *device = text("%s/device", disk);

	if (!*get(device, "cluster_fsid") || !*get(device, "image_id") ||
	    is(device, "image_id", "(null)"))
		return NULL;
	return text("rbd %s %s %s %s", get(device, "cluster_fsid"), get(device, "pool_id"),
		    get(device, "image_id"), get(device, "snap_id"));
}

/* DRBD shows no UUID that lasts, but the local disks that hold it may have one. */
static char *describe_drbd(const char *disk)
{
	struct list slaves = find("%s/slaves/*", disk);
	uint64_t sum = 0;

	for_each(slave, slaves) {
		const char *id = identify(device_path(slave)).lasting_id;

		if (!id)
			return NULL;
		sum += hash_text(FNV_BASIS, id);
	}
	return slaves.count ? text("drbd %016" PRIx64, sum) : NULL;
}

static struct identity identify_device(const struct stat *info)
{
	char *dir = sysfs_dir(info), *disk = whole_disk(dir), *number = get(dir, "partition");
	char *part = *number ? text("%s %s", number, get(dir, "start")) : number, *name = NULL;
	size_t source = best_source(disk);
	struct identity identity = {};

	if (source < ARRAY_SIZE(sources)) {
		name = text("%s %s %s %s", sources[source], get(disk, sources[source]),
			    get(disk, "loop/offset"), number);
		identity.loose_id = lasting_id(name);
	}
	if (!S_ISBLK(info->st_mode))
		return (struct identity){ .lasting_id = identity.loose_id };

	identify_instance(&identity, disk, part);
	if (exists("%s/loop", disk)) {
		if (identify_loop(&identity, disk, part))
			identity.seed = name;
		return identity;
	}
	if (name) {
		identity.twin = find_twin(disk, source);
		if (identity.twin || is_blank(get(disk, sources[source])))
			return identity;
	} else {
		identity.is_replica = major(info->st_rdev) == DRBD_MAJOR;
		name = identity.is_replica ? describe_drbd(disk) : describe_rbd(disk);
		if (!name)
			return identity;
		identity.is_clustered = has_prefix(name, "rbd ");
		name = text("%s %s", name, number);
	}

	identity.seed = name;
	/* The name is the reader's, and not that of the medium in it. */
	if (is(disk, "removable", "1"))
		set_passing_id(&identity, NAMED_PLACE, name, identity.passing_id);
	else
		identity.lasting_id = lasting_id(*number ? text("%s %s", name, part) : name);
	return identity;
}

/* What is none of the three has no IDs. */
struct identity identify(const char *path)
{
	struct stat info;

	if (stat(path, &info))
		return (struct identity){};
	if (S_ISREG(info.st_mode))
		return identify_file(path, &info);
	return S_ISBLK(info.st_mode) || drive_address(&info) ? identify_device(&info) :
							       (struct identity){};
}

/* The best that it has */
const char *identity_id(const struct identity *identity)
{
	return identity->lasting_id ? identity->lasting_id : identity->passing_id;
}

/* After a reboot, what has no place passes only if a name or a serial number vouches for it. */
bool identity_is(const struct identity *identity, const char *id, bool is_vouched_for)
{
	struct list then = split(id, "-"), now;

	if (then.count != 3)
		return identity->lasting_id && !strcmp(identity->lasting_id, id);
	if (!identity->passing_id)
		return false;
	now = split(identity->passing_id, "-");
	if (!strcmp(then.items[1], now.items[1]))
		return !strcmp(then.items[2], now.items[2]);
	if (identity->place == NO_PLACE && !identity->lasting_id)
		return is_vouched_for;
	return !strcmp(then.items[0], now.items[0]);
}
