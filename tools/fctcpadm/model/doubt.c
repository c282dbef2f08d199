// SPDX-License-Identifier: GPL-2.0
/* The reasons for which an export needs --force. */
#include <linux/major.h>
#include <sys/sysmacros.h>

#include "model.h"

/* We have not made it, and change nothing in it. */
static const char *doubt_targetcli(struct node *volume)
{
	const char *path = volume_storage(volume), *serial = volume->volume.serial;
	struct node *owner;
	struct stat info;

	check_plain_disk(path);
	if (is(volume->dir, "attrib/emulate_tpu", "1") && !stat(path, &info) &&
	    S_ISREG(info.st_mode) && !can_punch_holes(path))
		warn("%s cannot punch holes, so discards will fail. Set\n"
		     "emulate_tpu=0 with targetcli.", path);
	if (volume->volume.backend == BACKEND_DRIVE)
		return NULL;
	if (!*serial)
		return "has no serial number, so hosts cannot tell it from another disk";
	owner = volume_with_serial(serial, volume);
	return owner ? text("has the WWID of %s", volume_path(owner)) : NULL;
}

/* What speaks against exporting it, as a sentence, or NULL. Only --force goes past that. */
const char *volume_doubt(struct node *volume, bool is_writable)
{
	const char *cause = volume->volume.is_ours ? NULL : doubt_targetcli(volume);
	struct stat info;

	if (!cause && !stat(volume_storage(volume), &info) && S_ISBLK(info.st_mode) &&
	    major(info.st_rdev) == SCSI_CDROM_MAJOR)
		cause = "is an optical drive, and hosts would not hear of another disc in it";
	if (!cause && is_writable)
		cause = other_user(volume);
	return cause ? text("%s %s", volume_path(volume), cause) : NULL;
}
