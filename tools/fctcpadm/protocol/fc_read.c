// SPDX-License-Identifier: GPL-2.0
/* Reading the fabrics and their target ports into the model. */
#include <dirent.h>
#include <stdlib.h>
#include <string.h>

#include <fctcp/name.h>

#include "base/table.h"
#include "fc.h"

/* With colons. Only the last byte differs from the fabric's name. */
char *fc_port_name(const struct node *site, const char *target)
{
	return wwn_with_colons(site->site.wwn | (strcmp(target, NAMED_TARGET) ? 2 : 1));
}

/* The rows of a table in /proc that begin with that fabric's name */
struct list fabric_rows(const char *fabric, const char *table)
{
	struct list rows = proc_rows(table), found = {};
	char *start = text("%s ", fabric);

	for_each(row, rows)
		if (has_prefix(row, start))
			list_add(&found, row);
	return found;
}

/* Each is "ZONE WWPN". */
struct list active_zones(const char *fabric)
{
	struct list rows = fabric_rows(fabric, "zones"), set = {};

	for_each(row, rows) {
		char **cells = split_row(row, 3);

		list_add(&set, text("%s %s", cells[1], wwn_in_hex(fctcp_name_parse(cells[2]))));
	}
	return set;
}

static void read_portal(struct node *site, const char *dir)
{
	const char *name = last_part(dir);
	struct node *portal = entrance_found(site, NODE_PORTAL, name, dir);

	portal->end.protocol = has_prefix(name, "fcip@") ? &fcip : &ifcp;
	portal->end.address = strchr(name, '@') + 1;
}

static void read_fabric(struct node *root, const char *dir)
{
	struct node *site = node_found(root, NODE_SITE, last_part(dir), dir);
	struct list parts = entries(dir, DT_DIR, "");

	site->site.wwn = fctcp_name_parse(get(dir, "name"));
	site->site.state_folder = *get(dir, "state_folder") ? get(dir, "state_folder") : NULL;
	site->site.zones = active_zones(site->name);
	site->site.has_directory = is(dir, "has_directory", "1");
	for_each(part, parts) {
		const char *name = last_part(part), *rest = strchr(name, '-');

		if (has_prefix(name, LINK_PREFIX))
			entrance_found(site, NODE_LINK, rest + 1, part)->end.protocol = &fcip;
		else if (has_prefix(name, REMOTE_PREFIX))
			entrance_found(site, NODE_REMOTE, wwn_in_hex(fctcp_name_parse(rest + 1)),
				       part);
		else if (!has_prefix(name, FAULT_PREFIX))
			read_portal(site, part);
	}
	site_decide_own(site);
}

/* A switch outlasts its folder while it has ports. Such a one is neither present nor wanted. */
static struct node *site_named(struct node *root, const char *name)
{
	struct node *site = node_find(root, NODE_SITE, name);

	if (site)
		return site;
	site = node_add(root, NODE_SITE, name);
	site->wanted = false;
	site->site.is_own = *name;
	return site;
}

/* What is half-made in a port of someone else's is theirs. */
static void note_debris(const struct node *target, const char *dir)
{
	if (!target->target.is_foreign)
		list_add(&model.debris, dir);
}

static void read_host(struct node *target, const char *dir)
{
	char *name = wwn_in_hex(fctcp_name_parse(last_part(dir)));
	struct node *host = node_found(target, NODE_HOST, name, dir);
	struct list mappings = entries(dir, DT_DIR, "lun_");

	for_each(mapping, mappings) {
		long number = strtol(last_part(mapping) + strlen("lun_"), NULL, 10);
		char *to = link_in(mapping), *protect = get(mapping, "write_protect");
		const char *index = to ? last_part(to) + strlen("lun_") : "";
		struct node *lun = node_find(target, NODE_LUN, index);

		if (!lun || !*protect) {
			note_debris(target, mapping);
			continue;
		}
		grant_found(lun, name, mapping, *protect == '1', number)->grant.host = host;
		if (!target->target.is_foreign)
			number_hold(site_of(target), name, number, lun->lun.volume);
	}
}

static void read_luns(struct node *target)
{
	struct list dirs = entries(text("%s/lun", target->dir), DT_DIR, "lun_"), broken = {};
	struct list hosts = entries(text("%s/acls", target->dir), DT_DIR, "");
	bool is_open = is(target->dir, "attrib/allow_any", "1");

	for_each(dir, dirs) {
		long number = strtol(last_part(dir) + strlen("lun_"), NULL, 10);
		struct node *lun = lun_found(target, dir, number);

		if (!lun)
			list_add(&broken, dir);
		else if (is_open)
			grant_found(lun, ANY, dir,
				    lun->lun.row && !strcmp(lun->lun.row[LUN_PROTECTED], "1"),
				    number);
	}
	for_each(host, hosts)
		read_host(target, host);
	for_each(dir, broken)
		note_debris(target, dir);
}

/* NAMED_TARGET or OPEN_TARGET, or NULL if that is not the name of a port of this site's */
static const char *role_in(const struct node *site, const char *port)
{
	if (!strcmp(port, fc_port_name(site, NAMED_TARGET)))
		return NAMED_TARGET;
	return strcmp(port, fc_port_name(site, OPEN_TARGET)) ? NULL : OPEN_TARGET;
}

/* Naming its fabric is the last step in making one. */
static bool is_half_made(const struct node *root, const char *port, const char *fabric)
{
	if (*fabric)
		return false;
	for_each_child(site, root, NODE_SITE)
		if (role_in(site, port))
			return true;
	return false;
}

static struct node *read_target(struct node *root, const char *wwn_dir)
{
	const char *dir = text("%s/tpgt_1", wwn_dir), *port = last_part(wwn_dir), *role;
	char *fabric = get(dir, "attrib/fabric");
	struct node *site, *target;

	if (is_half_made(root, port, fabric)) {
		list_add(&model.debris, dir);
		list_add(&model.debris, wwn_dir);
		return NULL;
	}
	if (!exists("%s", dir))
		return NULL;
	site = site_named(root, fabric);
	role = role_in(site, port);
	target = node_found(site, NODE_TARGET, role ?: port, dir);
	target->target = (struct target){ port, 1, !role };
	target->enabled = is(dir, "enable", "1");
	target->wants_enabled = target->enabled;
	read_luns(target);
	return target;
}

static void read_targets(struct node *root)
{
	struct list dirs = entries(TARGETS_DIR, DT_DIR, ""), logins = proc_rows("logins");
	struct map by_name = {};

	for_each(dir, dirs)
		if (fctcp_name_parse(last_part(dir)))
			map_put(&by_name, wwn_in_hex(fctcp_name_parse(last_part(dir))),
				read_target(root, dir));
	for_each(row, logins) {
		char **cells = split_row(row, 6);
		struct node *target = map_get(&by_name, cells[0]);

		if (target && !strcmp(cells[3], "open"))
			node_found(target, NODE_LOGIN, cells[1], NULL)->from =
				strcmp(cells[4], "-") != 0 ? cells[4] : NULL;
	}
}

void fc_read(struct node *root)
{
	struct list fabrics = entries(FABRICS_DIR, DT_DIR, "");
	struct list forwarders = entries(FCOE_DIR, DT_DIR, "");

	for_each(fabric, fabrics)
		read_fabric(root, fabric);
	for_each(dir, forwarders)
		if (*get(dir, "fabric"))
			entrance_found(site_named(root, get(dir, "fabric")), NODE_FORWARDER,
				       get(dir, "interface"), dir);
	read_targets(root);
}
