// SPDX-License-Identifier: GPL-2.0
/* The states of things in one word, for all reports alike. */
#include <string.h>

#include "report.h"

/* Seconds. A drive may take hours for a command, and so never counts as stalled. */
#define STALL_AGE	5

static struct map oldest_commands;

void report_load(void)
{
	load_module("fctcp");
	/* A plain host need not mount configfs. */
	if (is_root() && (exists("/sys/module/fctcp_target") || exists("%s", sep_ops.class_dir) ||
			  proc_rows("topology").count))
		mount_configfs();
	model_load();
	oldest_commands = (struct map){};
	for (const struct command_in_storage *each = commands_in_storage(); each; each = each->next)
		if (each->age >= lun_oldest_command(each->lun))
			map_put(&oldest_commands, each->lun->dir, each);
}

/* For people to read */
const char *with_alias(const char *host)
{
	return alias_of(host) ? text("%s (%s)", host, alias_of(host)) : host;
}

/* In seconds, or zero if its storage has none */
double lun_oldest_command(const struct node *lun)
{
	const struct command_in_storage *command = map_get(&oldest_commands, lun->dir);

	return command ? command->age : 0;
}

/* "ok", "leaving", "stalled", "disabled", or what has become of its storage */
const char *lun_state(const struct node *lun)
{
	const struct node *volume = lun->lun.volume;

	if (lun->lun.held)
		return "leaving";
	if (strcmp(volume_state(volume), "ok") != 0)
		return volume_state(volume);
	if (volume->volume.backend != BACKEND_DRIVE && lun_oldest_command(lun) >= STALL_AGE)
		return "stalled";
	return lun->parent->enabled ? "ok" : "disabled";
}

/* One is "waiting" for an address that this machine does not have. */
const char *portal_state(const struct node *portal)
{
	if (!portal->enabled)
		return "disabled";
	return is_here(portal) && !address_is_local(portal->end.address) ? "waiting" : "listening";
}

static const char *const kinds[SESSION_KINDS][2] = {
	{ "ifcp", "sessions" }, { "fcip", "connections" }, { "fcoe", "devices" },
	{ "sep", "sep" },
};

const char *session_kind(size_t kind)
{
	return kinds[kind][0];
}

/* With the cells SESSION_*. A SEP connection has its LUN for a remote port. */
struct list session_rows(size_t kind)
{
	struct list rows = proc_rows(kinds[kind][1]);

	for (size_t i = 0; i < rows.count && !strcmp(session_kind(kind), sep.name); i++) {
		char **cells = split_row(rows.items[i], SESSION_CELLS);
		struct list alike = { cells + SESSION_DIR, SESSION_BAD_CRC - SESSION_DIR };

		/* A bad CRC ends the connection, and segments have no time stamps. */
		rows.items[i] = text("%s lun-%s %s 0 0 %s", cells[1], cells[0], join(alike, " "),
				     cells[SESSION_BAD_CRC + 1]);
	}
	return rows;
}

static bool targetcli_is_in_use(void)
{
	struct list targets = find(LIO_DIR "/*/*/tpgt_*");

	for_each(target, targets)
		if (!has_prefix(target, LIO_DIR "/fctcp"))
			return true;
	return exists("/sys/module/iscsi_target_mod") || exists("/etc/target/saveconfig.json") ||
	       exists("/etc/rtslib-fb-target/saveconfig.json");
}

/* For a machine with a backstore of ours, or NULL. targetctl cannot be made to leave one alone. */
const char *targetcli_warning(void)
{
	if (!targetcli_is_in_use())
		return NULL;
	return "do not restart or stop targetcli's service while fctcp exports anything.\n"
	       "It would remove its own targets, such as those of iSCSI, and fail to restore them";
}
