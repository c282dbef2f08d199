// SPDX-License-Identifier: GPL-2.0
/*
 * The operations of SEP. A site is one portal, SEP_DIR/ADDRESS:PORT. Each LUN has a target of its
 * own there, tpgt_N, whose two lists of addresses are its grants.
 */
#include <dirent.h>
#include <stdlib.h>
#include <string.h>

#include "base/table.h"
#include "protocol.h"

#define SEP_DIR		LIO_DIR "/fctcp_sep"

/* For writers, and for readers */
static const char *const lists[] = { "attrib/allow", "attrib/allow_read_only" };

static void read_target(struct node *site, const char *dir)
{
	const char *name = last_part(dir) + strlen("tpgt_"), *lun_dir = text("%s/lun/lun_0", dir);
	long number = strtol(name, NULL, 10);
	struct node *target = node_found(site, NODE_TARGET, name, dir), *lun;

	target->target = (struct target){ site->name, number, false };
	target->enabled = is(dir, "enable", "1");
	target->wants_enabled = target->enabled;
	lun = lun_found(target, lun_dir, number);
	if (!lun && exists("%s", lun_dir))
		list_add(&model.debris, lun_dir);
	for (size_t read_only = 0; lun && read_only < ARRAY_SIZE(lists); read_only++) {
		struct list sources = split(get(dir, lists[read_only]), "\n");

		for_each(source, sources)
			if (strcmp(source, "none") != 0 && !node_find(lun, NODE_GRANT, source))
				grant_found(lun, source, dir, read_only, number);
	}
}

/* The table of connections has the address that a host has called, and not the portal's. */
static void read_login(const struct node *root, char **cells)
{
	const char *port = port_part(cells[1]), *from = split(host_part(cells[4]), "[]%").items[0];
	const struct node *site = node_find(root, NODE_SITE, cells[1]) ?:
				  node_find(root, NODE_SITE, text("[::]:%s", port)) ?:
				  node_find(root, NODE_SITE, text("0.0.0.0:%s", port));
	long number = strtol(cells[0], NULL, 10) & MAX_LUN;
	struct node *target = node_find(site, NODE_TARGET, text("%ld", number));

	if (target && !node_find(target, NODE_LOGIN, from))
		node_found(target, NODE_LOGIN, from, NULL)->from = from;
}

static void read_sites(struct node *root)
{
	struct list dirs = find(SEP_DIR "/*:*"), rows = {};

	for_each(dir, dirs) {
		struct node *site = node_found(root, NODE_SITE, last_part(dir), dir), *portal;
		struct list targets = entries(dir, DT_DIR, "tpgt_");

		portal = entrance_found(site, NODE_PORTAL, text("%s@%s", sep.name, site->name),
					text("%s/portal", dir));
		portal->end.protocol = &sep;
		portal->end.address = site->name;
		site_decide_own(site);
		for_each(target, targets)
			read_target(site, target);
	}
	if (dirs.count)
		rows = proc_rows("sep");
	for_each(row, rows) {
		char **cells = split_row(row, 6);

		if (!strcmp(cells[2], "in") && !strcmp(cells[3], "open"))
			read_login(root, cells);
	}
}

static const char *host_named_by_lio(const char *name)
{
	return name;
}

/* Its address is its name, so two namespaces cannot both have one. */
static struct node *portal_at(const struct protocol *protocol, const char *address,
			      bool is_default UNUSED)
{
	struct node *site = node_find(root_of(&sep_ops), NODE_SITE, address);

	if (site && site->present && !site->site.is_own)
		fail("the SEP portal %s is at work in another network namespace", address);
	return portal_want(node_want(root_of(&sep_ops), NODE_SITE, address), protocol, address);
}

static struct node *target_for(struct node *site, long number, const char *host UNUSED)
{
	return node_want(site, NODE_TARGET, text("%ld", number));
}

static struct list sources_of(const struct node *lun, bool read_only)
{
	struct list sources = {};

	for_each_child(grant, lun, NODE_GRANT)
		if (grant->wanted && grant->grant.read_only == read_only)
			list_add(&sources, grant->name);
	return sources;
}

/* "any" takes the place of the addresses in its list. */
static void settle(struct node *site, struct node *volume)
{
	struct node *lun = export_lun(site, volume), *any = node_find(lun, NODE_GRANT, ANY);

	if (volume->volume.backend == BACKEND_DRIVE)
		fail("SEP serves disks only, and %s is a tape drive, a changer or\n"
		     "another pass-through device; use iFCP or FCIP", volume_path(volume));
	for_each_child(grant, lun, NODE_GRANT)
		if (any && any->wanted && grant != any &&
		    grant->grant.read_only == any->grant.read_only)
			node_drop(grant);
	check_address_lists(sources_of(lun, false), sources_of(lun, true));
}

static void make_site(struct node *site)
{
	site->dir = text(SEP_DIR "/%s", site->name);
	make_dir(SEP_DIR);
	make_dir(site->dir);
}

static void make_portal(struct node *portal)
{
	portal->dir = text("%s/portal", portal->parent->dir);
}

static void make_target(struct node *target)
{
	target->target = (struct target){ target->parent->name, strtol(target->name, NULL, 10),
					  false };
	target->dir = text("%s/tpgt_%s", target->parent->dir, target->name);
	make_dir(target->dir);
}

/* Readers come first, so that a writer that becomes one is never without access. */
static void write_lists(const struct node *lun)
{
	for (int read_only = 1; read_only >= 0; read_only--) {
		struct list sources = sources_of(lun, read_only);

		change(lun->parent->dir, lists[read_only],
		       sources.count ? join(sources, "\n") : "none");
	}
}

/* A target that has had another LUN still has its hosts. */
static void prepare_lun(struct node *lun)
{
	lun->lun.index = 0;
	for (size_t i = 0; i < ARRAY_SIZE(lists); i++)
		change(lun->parent->dir, lists[i], "none");
}

/* A LUN keeps the hosts that it is to lose until nothing can fail. */
static void allow(struct node *grant)
{
	for_each_child(other, grant->parent, NODE_GRANT)
		if (is_doomed(other))
			return;
	write_lists(grant->parent);
}

static void revoke_grant(struct node *grant)
{
	if (grant->parent->wanted)
		write_lists(grant->parent);
}

/* A SEP gateway has no way to tell its news unasked. */
static void announce(struct node *target UNUSED)
{
}

static void remove_target(struct node *target)
{
	struct list luns = find("%s/lun/lun_*", target->dir);

	for_each(lun, luns) {
		remove_links(lun);
		remove_dir(lun);
	}
	remove_dir(target->dir);
}

static void remove_site(struct node *site)
{
	remove_dir(site->dir);
}

static const char *has_no_name(const struct node *node UNUSED)
{
	return NULL;
}

static const char *ask_for_access(const char *host)
{
	const char *own = *get(host, "local_address") && !is(host, "local_address", "default") ?
			  get(host, "local_address") : source_toward(get(host, "gateway"));

	return text("this host (%s) is not allowed. On the gateway, run:\n"
		    "  fctcpadm export PATH --protocol sep --allow %s", own, own);
}

/* It scans only as part of its discovery. */
static void find_luns(const char *host, bool after_removal)
{
	if (after_removal)
		host_discover(host);
}

const struct protocol_ops sep_ops = {
	.site_title		= "SEP target",
	.site_keyword		= SEP_PORTAL,
	.protocol		= &sep,
	.lio_dir		= SEP_DIR,
	.site_module		= "fctcp_sep",
	.target_module		= "fctcp_sep",
	.read			= read_sites,
	.host_named_by_lio	= host_named_by_lio,
	.covers			= source_covers,
	.portal_at		= portal_at,
	.target_for		= target_for,
	.settle			= settle,
	.make_site		= make_site,
	.make_portal		= make_portal,
	.make_target		= make_target,
	.prepare_lun		= prepare_lun,
	.allow			= allow,
	.revoke			= revoke_grant,
	.announce		= announce,
	.remove_target		= remove_target,
	.remove_site		= remove_site,
	.target_wwpn		= has_no_name,
	.site_name		= has_no_name,
	.how_to_allow		= "--allow ADDRESS[/BITS], or with\n--allow any",
	.host_module		= "fctcp_sep",
	.class_dir		= "/sys/class/fctcp_sep",
	.devices		= "device/target*/*:*:*:*",
	.host_scope		= OF_SEP_HOST,
	.ask_for_access		= ask_for_access,
	.find_luns		= find_luns,
};
