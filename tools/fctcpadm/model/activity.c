// SPDX-License-Identifier: GPL-2.0
/* The LUNs that the kernel has, who may use them, and who does. */
#include <stdlib.h>
#include <string.h>

#include "base/table.h"
#include "model.h"

enum { COMMAND_HOST = LUN_NUMBER + 1, COMMAND_OPCODE, COMMAND_AGE, COMMAND_CELLS };

/* The two tables begin alike. */
static char *key_of_row(char **cells)
{
	return text("%s %s %s", cells[LUN_PORT], cells[LUN_TPGT], cells[LUN_NUMBER]);
}

/* Before the LUNs are read */
void activity_read(void)
{
	struct list rows = proc_rows("luns");

	for_each(row, rows) {
		char **cells = split_row(row, LUN_CELLS + 1);

		map_put(&model.lun_rows, key_of_row(cells), cells);
	}
}

/* NULL if the folder has no backstore */
struct node *lun_found(struct node *target, const char *dir, long number)
{
	const char *backstore = link_in(dir), *index = last_part(dir) + strlen("lun_");
	struct node *volume = backstore ? map_get(&model.volume_by_dir, backstore) : NULL, *lun;
	char *key = text("%s %ld %s", target->target.port, target->target.tag, index);

	if (!volume)
		return NULL;
	lun = lun_add(target, volume, number);
	lun->dir = dir;
	lun->present = true;
	lun->lun.index = strtol(index, NULL, 10);
	lun->lun.row = map_get(&model.lun_rows, key);
	lun->lun.held = lun->lun.row && !strcmp(lun->lun.row[LUN_HELD], "1");
	map_put(&model.lun_by_key, key, lun);
	return lun;
}

struct node *grant_found(struct node *lun, const char *name, const char *dir, bool read_only,
			 long number)
{
	struct node *grant = node_found(lun, NODE_GRANT, name, dir);

	grant->grant = (struct grant){ read_only, read_only, number, NULL };
	return grant;
}

/* As they are at this moment */
struct command_in_storage *commands_in_storage(void)
{
	struct command_in_storage *all = NULL, *command;
	struct list rows = proc_rows("commands");

	for_each(row, rows) {
		char **cells = split_row(row, COMMAND_CELLS + 1);
		struct node *lun = map_get(&model.lun_by_key, key_of_row(cells));

		if (!lun)
			continue;
		command = allocate(sizeof(*command));
		*command = (struct command_in_storage){
			all, lun, lun->ops->host_named_by_lio(cells[COMMAND_HOST]),
			strtod(cells[COMMAND_AGE], NULL) / 1000,
		};
		all = command;
	}
	return all;
}

/* That by which the host is to have the LUN, or NULL. One that may write goes first. */
struct node *grant_for(const struct node *lun, const char *host)
{
	struct node *found = NULL;

	for_each_child(grant, lun, NODE_GRANT)
		if (grant->wanted && lun->ops->covers(grant->name, host) &&
		    (!found || found->grant.read_only))
			found = grant;
	return found;
}

/* The names of the hosts that were logged in and had it, when the model was read */
struct list lun_users(const struct node *lun)
{
	struct list hosts = {};

	for_each_child(login, lun->parent, NODE_LOGIN)
		for_each_child(grant, lun, NODE_GRANT)
			if (grant->present && lun->ops->covers(grant->name, login->name))
				list_add_once(&hosts, login->name);
	return hosts;
}
