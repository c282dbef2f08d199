// SPDX-License-Identifier: GPL-2.0
/*
 * Disks that this machine both exports and uses.
 *
 * The kernel lets the gateway write while the host's dirty pages fill the machine's limit. It
 * does not know that a program which serves the gateway's storage needs the same.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "model.h"

#define LIO_WWID_PREFIX	"naa.6001405"

/* By its name, since statfs() says the same of virtiofs, whose server is on another machine */
static bool is_fuse(dev_t dev)
{
	char *number = text("%u:%u", major(dev), minor(dev)), *line = NULL;
	FILE *mounts = fopen("/proc/self/mountinfo", "re");
	bool found = false;
	size_t size = 0;

	if (!mounts)
		return false;
	while (!found && getline(&line, &size, mounts) > 0) {
		struct list words = strstr(line, " - fuse") ? split(line, " ") : (struct list){};

		found = words.count > 2 && !strcmp(words.items[2], number);
	}
	free(line);
	fclose(mounts);
	return found;
}

static const char *program_below(const struct stat *info);

static const char *program_below_device(const char *dir)
{
	char *disk = whole_disk(dir);
	struct list slaves = find("%s/slaves/*", disk);
	const char *program = NULL;
	struct stat backing;
	uint64_t offset;

	if (has_prefix(last_part(disk), "nbd"))
		return "an NBD server";
	if (has_prefix(last_part(disk), "ublkb"))
		return "a ublk server";
	if (loop_backing(disk, &backing, &offset))
		return program_below(&backing);
	for_each(slave, slaves)
		program = program ? program : program_below_device(slave);
	return program;
}

/* The kind of program that serves a file or a device, or NULL */
static const char *program_below(const struct stat *info)
{
	struct stat device = { .st_mode = S_IFBLK, .st_rdev = info->st_dev };

	if (S_ISBLK(info->st_mode))
		return program_below_device(sysfs_dir(info));
	if (is_fuse(info->st_dev))
		return "a FUSE daemon";
	return exists("%s", sysfs_dir(&device)) ? program_below_device(sysfs_dir(&device)) : NULL;
}

static const char *program_of(struct node *volume)
{
	struct stat info;

	if (has_prefix(volume->dir, BACKSTORES_DIR "/user_"))
		return "a TCMU handler";
	return stat(volume_storage(volume), &info) ? NULL : program_below(&info);
}

/* @device is a host's. It touches no other export's storage, which may have stalled. */
void warn_if_own_export(const char *device)
{
	char *wwid = get(device, "wwid");
	struct node *volume = NULL;

	if (has_prefix(wwid, LIO_WWID_PREFIX))
		volume = volume_with_serial(wwid + strlen(LIO_WWID_PREFIX), NULL);
	if (volume && program_of(volume))
		warn("this machine exports %s, which %s serves.\n"
		     "If that program runs here and writes to a file, buffered writes to the\n"
		     "disk can deadlock. Use direct I/O, or connect from another machine.",
		     volume_path(volume), program_of(volume));
}
