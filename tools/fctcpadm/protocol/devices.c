// SPDX-License-Identifier: GPL-2.0
/* The devices of our SCSI hosts, as folders in sysfs. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "protocol.h"

/* What users open: /dev/sdX, /dev/stN or /dev/sgN. NULL until its driver has bound. */
char *device_node(const char *device)
{
	struct list nodes = find("%s/block/*", device);

	if (!nodes.count)
		nodes = find("%s/scsi_tape/st*", device);
	if (!nodes.count && !is(device, "type", "0") && !is(device, "type", "1"))
		nodes = find("%s/scsi_generic/*", device);
	return nodes.count ? text("/dev/%s", last_part(nodes.items[0])) : NULL;
}

/* A disk that is mounted or held by another driver, or a tape that is open */
bool device_in_use(const char *device)
{
	struct list nodes = find("%s/block/*", device);
	int fd;

	if (!nodes.count)
		nodes = find("%s/scsi_tape/nst*", device);
	if (!nodes.count)
		return false;
	fd = open(text("/dev/%s", last_part(nodes.items[0])),
		  O_RDONLY | O_EXCL | O_NONBLOCK | O_CLOEXEC);
	if (fd < 0)
		return errno == EBUSY;
	close(fd);
	return false;
}

char *device_target(const char *device)
{
	return get(text("/sys/class/fc_transport/%s", last_part(parent_of(device))), "port_name");
}

const char *device_lun(const char *device)
{
	return strrchr(device, ':') + 1;
}

/* That of the SCSI layer, unless that is "running" for a LUN whose I/O would fail or wait */
char *device_state(const char *device)
{
	char *state = get(device, "state"), *identity = get(device, "identity");

	return !strcmp(state, "running") && has_word("absent replaced unreachable", identity) ?
	       identity : state;
}

/* Of a disk, and else NULL */
char *device_disk(const char *device)
{
	struct list disks = find("%s/block/*", device);

	return disks.count ? disks.items[0] : NULL;
}

uint64_t disk_bytes(const char *disk)
{
	return strtoull(get(disk, "size"), NULL, 10) * 512;
}
