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

#include "storage.h"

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
	struct extent *extent = calloc(1, sizeof(*extent));
	char *dir = sysfs_dir(&info);
	struct list below = {};
	struct stat backing;
	uint64_t offset;

	if (!extent)
		fail("out of memory");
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

static bool has_object(const struct extent *extents, const struct stat *info)
{
	for (; extents; extents = extents->next)
		if (!strcmp(extents->object, object_name(info)))
			return true;
	return false;
}

static bool overlaps(const struct extent *ours, struct stat info)
{
	struct extent *theirs = NULL;

	add_extents(&theirs, info, 0, WHOLE, false);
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

static const char *loop_in_use(const struct extent *ours)
{
	struct list loops = find("/sys/block/*/loop");

	for_each(loop, loops) {
		struct stat info = device_at(parent_of(loop));

		if (!has_object(ours, &info) && overlaps(ours, info) &&
		    is_held(device_path(parent_of(loop))))
			return text("is in use through %s, which is mounted, exported or held",
				    device_path(parent_of(loop)));
	}
	return NULL;
}

/* A file may have been renamed since it was exported, but our alias still names it. */
static const char *file_backstore(const struct extent *ours, const char *own)
{
	struct list backstores = find(BACKSTORES_DIR "/fileio_*/*/");
	struct stat info;

	for_each(backstore, backstores) {
		bool shares = false;

		if (!strcmp(backstore, own))
			continue;
		if (backstore_is_ours(backstore))
			for (const struct extent *e = ours; e; e = e->next)
				shares = shares || is(backstore, "alias", e->object);
		else
			shares = !stat(get(backstore, "udev_path"), &info) && overlaps(ours, info);
		if (shares)
			return text("shares its blocks with %s, which is exported too",
				    backstore_path(backstore));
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

	if (!twin || !backstore_find(twin))
		return NULL;
	return text("claims to be the same disk as %s, which is exported", twin);
}

/* Why hosts should not write to @path through @backstore, or NULL */
const char *other_user(const char *path, const char *backstore, bool is_new)
{
	struct extent *ours = NULL, *top;
	const char *cause;
	struct stat info;

	if (stat(path, &info) || !(S_ISREG(info.st_mode) || S_ISBLK(info.st_mode)))
		return NULL;
	if (S_ISREG(info.st_mode) && is_swap(path))
		return "is in use as swap space";
	top = add_extents(&ours, info, 0, WHOLE, true);
	if (S_ISBLK(info.st_mode) && has_prefix(backstore, BACKSTORES_DIR "/fileio_"))
		top->unheld = text("%s", path);
	for (const struct extent *e = ours; e; e = e->next)
		if (e->unheld && is_held(e->unheld))
			return text("lies on %s, which is mounted, exported or held", e->unheld);

	cause = loop_in_use(ours);
	/* A file that another backstore had would have been found as that one. */
	if (cause || (S_ISREG(info.st_mode) && is_new))
		return cause;
	cause = file_backstore(ours, backstore);
	return cause || S_ISREG(info.st_mode) ? cause : exported_twin(path);
}
