// SPDX-License-Identifier: GPL-2.0
/* Steps for targets, their hosts and their LUNs. */
#include <errno.h>
#include <string.h>

#include "steps.h"

void host_make(struct node *host)
{
	host->dir = text("%s/acls/%s", host->parent->dir, wwn_with_colons(parse_wwpn(host->name)));
	make_dir(host->dir);
}

void target_enable(struct node *target)
{
	int err = try_change(target->dir, "enable", "1");

	if (err)
		fail("cannot enable %s: %s", node_title(target),
		     err == EMEDIUMTYPE ? "it serves disks only" : strerror(err));
}

void lun_make(struct node *lun)
{
	lun->ops->prepare_lun(lun);
	lun->dir = text("%s/lun/lun_%ld", lun->parent->dir, lun->lun.index);
	make_dir(lun->dir);
	make_link(lun->lun.volume->dir, text("%s/backstore", lun->dir));
}

/* Older modules cannot, and then the removal waits in the kernel. */
void lun_hold(struct node *lun)
{
	try_set(lun->parent->dir, "attrib/hold_lun", text("%ld 1", lun->lun.index));
}

void lun_release(struct node *lun)
{
	set(lun->parent->dir, "attrib/hold_lun", text("%ld 0", lun->lun.index));
	set_on_failure(lun->parent->dir, "attrib/hold_lun", text("%ld 1", lun->lun.index));
}

/* The backstore goes first, or LIO would drop each host's registration with its mapping. */
void lun_remove(struct node *lun)
{
	alua_leave(lun);
	remove_links(lun->dir);
	for_each_child(grant, lun, NODE_GRANT)
		if (grant->present)
			lun->ops->revoke(grant);
	remove_dir(lun->dir);
}

/* A host that has lost a LUN must have no write left in it when the command ends. */
static bool is_in_the_way(const struct command_in_storage *command)
{
	const struct node *lun = command->lun;
	const struct node *host = node_find(lun->parent, NODE_HOST, command->host);

	return !lun->wanted || (host && !host->wanted) ||
	       (lun->lun.revokes && !grant_for(lun, command->host));
}

/* One whose storage still has a command that must end first, or NULL */
struct node *lun_in_the_way(void)
{
	for (const struct command_in_storage *each = commands_in_storage(); each; each = each->next)
		if (is_in_the_way(each))
			return each->lun;
	return NULL;
}
