// SPDX-License-Identifier: GPL-2.0
/* The reasons for which an export needs --force. */
#include <linux/major.h>
#include <stdio.h>
#include <sys/sysmacros.h>

#include "storage.h"

/* We have not made it, and change nothing in it. */
static const char *doubt_targetcli(const char *backstore)
{
	char *path = backstore_storage(backstore), *serial = backstore_serial(backstore);
	struct stat info;
	char *owner;

	check_plain_disk(path);
	if (is(backstore, "attrib/emulate_tpu", "1") && !stat(path, &info) &&
	    S_ISREG(info.st_mode) && !can_punch_holes(path))
		fprintf(stderr, "fctcpadm: %s cannot punch holes, so discards will fail. Set\n"
			"emulate_tpu=0 with targetcli.\n", path);
	if (has_prefix(backstore, BACKSTORES_DIR "/pscsi_"))
		return NULL;
	if (!*serial)
		return "has no serial number, so hosts cannot tell it from another disk";
	owner = wwid_owner(serial, backstore);
	return owner ? text("has the WWID of %s", owner) : NULL;
}

/* What speaks against exporting it, as a sentence, or NULL. Only --force goes past that. */
const char *backstore_doubt(const char *backstore, bool is_new, bool is_writable)
{
	const char *cause = backstore_is_ours(backstore) ? NULL : doubt_targetcli(backstore);
	char *path = backstore_storage(backstore);
	struct stat info;

	if (!cause && !stat(path, &info) && S_ISBLK(info.st_mode) &&
	    major(info.st_rdev) == SCSI_CDROM_MAJOR)
		cause = "is an optical drive, and hosts would not hear of another disc in it";
	if (!cause && is_writable)
		cause = other_user(path, backstore, is_new);
	return cause ? text("%s %s", backstore_path(backstore), cause) : NULL;
}
