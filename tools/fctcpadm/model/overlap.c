// SPDX-License-Identifier: GPL-2.0
/*
 * Does anything else on this machine use the same blocks?
 *
 * The kernel keeps two holders off one block device. But a loop device and LIO's fileio take
 * no hold of what they open, and nothing holds a file.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "model.h"

#define SECTOR_SIZE	512
#define WHOLE		(UINT64_MAX / 2)

/* Bytes of a file or a device, and then of what lies below it */
struct extent {
	struct extent *next;
	char *object;
	uint64_t start;
	uint64_t end;
	char *unheld;			/* its path, if it is a device that we get no hold of */
};

static uint64_t sectors_in(const char *dir, const char *name)
{
	return strtoull(get(dir, name), NULL, 10) * SECTOR_SIZE;
}

static struct stat device_at(const char *dir)
{
	char *rest;
	unsigned int number = strtoul(get(dir, "dev"), &rest, 10);

	return (struct stat){
		.st_mode = S_IFBLK,
		.st_rdev = makedev(number, *rest ? strtoul(rest + 1, NULL, 10) : 0),
	};
}

/*
 * Adds the extent and those below it to *@list, and returns the first. Which part of its
 * slaves a volume has is not known, so with @slaves it counts as all of them.
 */
static struct extent *add_extents(struct extent **list, struct stat info, uint64_t start,
				  uint64_t end, bool slaves)
{
	struct extent *extent = allocate(sizeof(*extent));
	char *dir = sysfs_dir(&info);
	struct list below = {};
	struct stat backing;
	uint64_t offset;

	if (S_ISBLK(info.st_mode) && end > sectors_in(dir, "size"))
		end = sectors_in(dir, "size");
	*extent = (struct extent){ *list, object_name(&info), start, end, NULL };
	*list = extent;
	if (!S_ISBLK(info.st_mode))
		return extent;

	if (exists("%s/partition", dir)) {
		offset = sectors_in(dir, "start");
		add_extents(list, device_at(whole_disk(dir)), start + offset, end + offset, slaves);
	} else if (loop_backing(dir, &backing, &offset)) {
		add_extents(list, backing, start + offset, end + offset, slaves)->unheld =
			S_ISBLK(backing.st_mode) ? device_path(sysfs_dir(&backing)) : NULL;
	} else if (slaves) {
		below = find("%s/slaves/*", dir);
	}
	for_each(slave, below)
		add_extents(list, device_at(slave), 0, WHOLE, slaves);
	return extent;
}

static bool has_object(const struct extent *extents, const char *object)
{
	for (; extents; extents = extents->next)
		if (!strcmp(extents->object, object))
			return true;
	return false;
}

static struct extent *extents_of(struct stat info)
{
	struct extent *extents = NULL;

	add_extents(&extents, info, 0, WHOLE, false);
	return extents;
}

static bool overlaps(const struct extent *ours, const struct extent *theirs)
{
	for (const struct extent *a = ours; a; a = a->next)
		for (const struct extent *b = theirs; b; b = b->next)
			if (!strcmp(a->object, b->object) && a->start < b->end && b->start < a->end)
				return true;
	return false;
}

/* Mounted, exported, or part of a volume */
static bool is_held(const char *device)
{
	int fd = open(device, O_RDONLY | O_EXCL | O_CLOEXEC);

	if (fd >= 0)
		close(fd);
	return fd < 0 && errno == EBUSY;
}

/* What may have the same blocks as a volume, and takes no hold of them */
struct user {
	struct user *next;
	const char *path;
	const char *object;
	const struct node *volume;	/* a fileio backstore of targetcli, or NULL for a loop */
	struct extent *extents;
};

static void add_user(const char *path, struct stat info, const struct node *volume)
{
	struct user *user = allocate(sizeof(*user));

	*user = (struct user){ model.users, path, object_name(&info), volume, extents_of(info) };
	model.users = user;
}

/* Once, or a restore of many volumes would read them all for each. */
static void find_users(void)
{
	struct list loops;
	struct stat info;

	if (model.knows_users)
		return;
	model.knows_users = true;
	for_each_node(volume, NODE_VOLUME)
		if (!volume->volume.is_ours && volume->volume.backend == BACKEND_FILE &&
		    !stat(volume_storage(volume), &info))
			add_user(volume->name, info, volume);
	loops = find("/sys/block/*/loop");
	for_each(loop, loops)
		add_user(device_path(parent_of(loop)), device_at(parent_of(loop)), NULL);
}

static const char *shares_with(const char *path)
{
	return text("shares its blocks with %s, which is exported too", path);
}

static const char *find_user(const struct extent *ours, const struct node *volume)
{
	find_users();
	for (const struct user *user = model.users; user; user = user->next) {
		if (user->volume == volume || !overlaps(ours, user->extents))
			continue;
		if (user->volume)
			return shares_with(user->path);
		if (!has_object(ours, user->object) && is_held(user->path))
			return text("is in use through %s, which is mounted, exported or held",
				    user->path);
	}
	for (const struct extent *e = ours; e; e = e->next) {
		struct node *other = volume_of_ours(e->object);

		if (other && other != volume && other->dir && other->volume.backend == BACKEND_FILE)
			return shares_with(volume_path(other));
	}
	return NULL;
}

static bool is_swap(const char *path)
{
	struct list words = split(get("/proc", "swaps"), " \t\n");

	return list_has(words, path);
}

/* Two paths to one disk claim one identity too, and nothing tells them from two disks. */
static const char *exported_twin(const char *path)
{
	const char *twin = identify(path).twin;

	if (!twin || !volume_at(twin) || !volume_at(twin)->dir)
		return NULL;
	return text("claims to be the same disk as %s, which is exported", twin);
}

/* Why hosts should not write to it, or NULL */
const char *other_user(struct node *volume)
{
	const char *path = volume_storage(volume), *cause;
	struct extent *ours = NULL, *top;
	struct stat info;

	if (stat(path, &info) || !(S_ISREG(info.st_mode) || S_ISBLK(info.st_mode)))
		return NULL;
	if (S_ISREG(info.st_mode) && is_swap(path))
		return "is in use as swap space";
	top = add_extents(&ours, info, 0, WHOLE, true);
	if (S_ISBLK(info.st_mode) && volume->volume.backend == BACKEND_FILE)
		top->unheld = text("%s", path);
	for (const struct extent *e = ours; e; e = e->next)
		if (e->unheld && is_held(e->unheld))
			return text("lies on %s, which is mounted, exported or held", e->unheld);

	cause = find_user(ours, volume);
	return cause || S_ISREG(info.st_mode) ? cause : exported_twin(path);
}
