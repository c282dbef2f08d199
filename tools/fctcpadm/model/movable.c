// SPDX-License-Identifier: GPL-2.0
/*
 * A movable fabric runs on one gateway after another. All that it must take along is in its state
 * folder, which lies on shared storage: its saved file, and its disks' reservations.
 */
#include <string.h>

#include "model.h"

char *movable_file(const char *folder)
{
	return text("%s/fctcp.conf", folder);
}

/* By its canonical state folder, or NULL */
struct node *movable_find(const char *folder)
{
	for_each_node(site, NODE_SITE)
		if (site->site.state_folder && !strcmp(site->site.state_folder, folder))
			return site;
	return NULL;
}

/* While it is being started or stopped, the kernel has less than its file. */
bool movable_is_partial(const struct node *site)
{
	return site->site.state_folder && !(site->dir && label_get(site->dir, "whole"));
}

/* Of the movable fabric that has it, or NULL */
const char *volume_state_folder(const struct node *volume)
{
	for_each_lun_of(lun, volume)
		if ((lun->wanted || lun->present) && site_of(lun)->site.state_folder)
			return site_of(lun)->site.state_folder;
	return NULL;
}

/* The next gateway fences the client that has the state volume's lock, and no other. */
static void vet_image(const char *path, const char *folder)
{
	struct rbd_mapping own = rbd_mapping(path), state = rbd_mapping_below(folder);

	if (!own.image && rests_on_rbd(path) && !has_prefix(path, text("%s/", folder)))
		fail("%s lies on an image of Ceph that a takeover would not map;\n"
		     "export the image itself", path);
	if (!own.image)
		return;
	if (strpbrk(own.image, ", \t\n"))
		fail("%s has a blank or a comma in the name of its pool or snapshot", path);
	if (!state.image || strcmp(state.mode ?: "", "exclusive") != 0)
		fail("%s is Ceph's, so %s must lie on an image\n"
		     "that is mapped with the exclusive lock", path, folder);
	if (strcmp(own.client, state.client) != 0)
		fail("a takeover would not fence %s, whose Ceph client is not the fabric's.\n"
		     "Map it anew as the fabric's user, with 'rbd map%s%s'", path,
		     state.location ? " -o " : "", state.location ?: "");
}

/* Only what the next gateway can find again, and can keep this one from writing to */
void movable_vet(struct node *volume)
{
	const char *path = volume_path(volume), *folder = volume_state_folder(volume);
	struct identity identity;

	for_each_lun_of(lun, volume)
		if ((lun->wanted || lun->present) && site_of(lun) != movable_find(folder))
			fail("%s cannot be in both %s and %s,\n"
			     "which may move to another gateway without it", path,
			     node_title(site_of(lun)), node_title(movable_find(folder)));
	if (!volume->volume.is_ours || volume->volume.backend == BACKEND_DRIVE)
		fail("%s cannot move between gateways; only a file or a block device can", path);
	if (volume->present)
		return;
	identity = identify(path);
	if (!identity.lasting_id && !identity.is_replica)
		fail("%s has no lasting identity, by which another gateway could know it", path);
	vet_image(path, folder);
}
