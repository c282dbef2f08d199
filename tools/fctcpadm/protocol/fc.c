// SPDX-License-Identifier: GPL-2.0
/* The operations of FC. */
#include <dirent.h>
#include <errno.h>
#include <string.h>

#include <fctcp/name.h>

#include "fc.h"

static const char *host_named_by_lio(const char *name)
{
	return wwn_in_hex(fctcp_name_parse(name));
}

static bool covers(const char *grant, const char *host)
{
	return !strcmp(grant, ANY) || !strcmp(grant, host);
}

static struct node *target_for(struct node *site, long number UNUSED, const char *host)
{
	bool is_any = host && !strcmp(host, ANY);
	struct node *target = node_want(site, NODE_TARGET, is_any ? OPEN_TARGET : NAMED_TARGET);

	if (host && !is_any)
		node_want(target, NODE_HOST, host);
	return target;
}

/* If it is wanted, and else NULL */
static struct node *lun_at(const struct node *site, const char *target, const struct node *volume)
{
	for_each_lun_of(lun, volume)
		if (lun->wanted && lun->parent == node_find(site, NODE_TARGET, target))
			return lun;
	return NULL;
}

/* A named host has a path through each port, and multipath would mix the two. */
static void check_alike(struct node *named, const struct node *any)
{
	const char *path = volume_path(named->lun.volume);

	for_each_child(grant, named, NODE_GRANT) {
		if (!grant->wanted || grant->grant.read_only == any->grant.read_only)
			continue;
		if (grant->grant.read_only)
			fail("%s is read-only for %s, which would not hold where any host may\n"
			     "write; first take it from that host", path,
			     wwn_with_colons(fctcp_name_parse(grant->name)));
		fail("%s cannot be read-only for any host while %s may write, which\n"
		     "would get a path of each kind; name the readers instead", path, grant->name);
	}
}

/* An export that nobody may use is at the named port. */
static void settle(struct node *site, struct node *volume)
{
	struct node *open = lun_at(site, OPEN_TARGET, volume), *named;

	if (open && !count_wanted(open, NODE_GRANT)) {
		export_offer(site, volume, open->lun.number, NULL);
		export_withdraw(open);
		open = NULL;
	}
	named = lun_at(site, NAMED_TARGET, volume);
	if (!named)
		return;
	for_each_child(grant, named, NODE_GRANT)
		grant->grant.host = node_find(named->parent, NODE_HOST, grant->name);
	if (open && !count_wanted(named, NODE_GRANT))
		export_withdraw(named);
	else if (open && node_find(open, NODE_GRANT, ANY))
		check_alike(named, node_find(open, NODE_GRANT, ANY));
}

static void make_site(struct node *site)
{
	site->dir = text(FABRICS_DIR "/%s", site->name);
	make_dir(site->dir);
	site->site.wwn = fctcp_name_parse(get(site->dir, "name"));
	if (site->site.domain)
		try_set(site->dir, "domain", text("%ld", site->site.domain));
}

static void make_portal(struct node *portal)
{
	portal->dir = text("%s/%s", portal->parent->dir, portal->name);
	make_dir(portal->dir);
}

static void make_target(struct node *target)
{
	target->target = (struct target){ fc_port_name(target->parent, target->name), 1, false };
	target->dir = text(TARGETS_DIR "/%s/tpgt_1", target->target.port);
	make_dir(TARGETS_DIR);
	make_dir(parent_of(target->dir));
	make_dir(target->dir);
	change(target->dir, "attrib/allow_any", strcmp(target->name, OPEN_TARGET) ? "0" : "1");
	if (!is(target->dir, "attrib/fabric", target->parent->name))
		set(target->dir, "attrib/fabric", target->parent->name);
}

static void protect(const struct node *any)
{
	const struct node *lun = any->parent;
	const char *port = lun->parent->dir;
	int err = try_set(port, "attrib/protect_lun",
			  text("%ld %d", lun->lun.index, any->grant.read_only));

	if (err && any->grant.read_only)
		fail("cannot make LUN %ld read-only for any host: %s", lun->lun.number,
		     exists("%s/attrib/protect_lun", port) ? strerror(err) :
							     "the loaded modules are too old");
	set_on_failure(port, "attrib/protect_lun",
		       text("%ld %d", lun->lun.index, any->grant.was_read_only));
}

/* At the open port, hosts have it from the moment that it has its backstore. */
static void prepare_lun(struct node *lun)
{
	const struct node *any = node_find(lun, NODE_GRANT, ANY);

	if (any)
		protect(any);
}

static void allow(struct node *grant)
{
	const char *port = grant->parent->parent->dir;
	const char *protects = grant->grant.read_only ? "1" : "0";

	if (!grant->grant.host) {
		protect(grant);
		change(port, "attrib/allow_any", "1");
		return;
	}
	if (!grant->present) {
		grant->dir = text("%s/lun_%ld", grant->grant.host->dir, grant->grant.number);
		try_change(port, "attrib/prod_mode_write_protect", protects);
		make_dir(grant->dir);
		make_link(grant->parent->dir, text("%s/lun", grant->dir));
	}
	change(grant->dir, "write_protect", protects);
}

static void revoke_grant(struct node *grant)
{
	struct node *lun = grant->parent;

	if (!grant->grant.host && lun->wanted)
		fail("%s has been opened to any host by hand; write 0 to\n%s/attrib/allow_any",
		     node_title(lun->parent), lun->parent->dir);
	if (!grant->grant.host)
		return;
	/* So that its registration stays in force. This fails if the LUN has gone already. */
	try_set(grant->grant.host->dir, "attrib/leaving_lun", text("%ld", grant->grant.number));
	remove_links(grant->dir);
	remove_dir(grant->dir);
}

static const char *target_wwpn(const struct node *target)
{
	return target->target.port ? wwn_in_hex(fctcp_name_parse(target->target.port)) : NULL;
}

/* With an RSCN, hosts that are idle or were refused look again at once. */
static void announce(struct node *target)
{
	if (is(target->dir, "attrib/prod_mode_write_protect", "1"))
		set(target->dir, "attrib/prod_mode_write_protect", "0");
	if (target->enabled && target->parent->dir)
		try_set(target->parent->dir, "rscn", target_wwpn(target));
}

static void remove_all(struct list dirs)
{
	for_each(dir, dirs) {
		remove_links(dir);
		remove_dir(dir);
	}
}

/* With whatever has been left in it by hand */
static void remove_target(struct node *target)
{
	remove_all(find("%s/acls/*/lun_*", target->dir));
	remove_all(find("%s/acls/*", target->dir));
	remove_all(find("%s/lun/lun_*", target->dir));
	remove_dir(target->dir);
	remove_dir(parent_of(target->dir));
}

/* With its portals and faults */
static void remove_site(struct node *site)
{
	remove_all(entries(site->dir, DT_DIR, ""));
	remove_dir(site->dir);
}

static const char *site_name(const struct node *site)
{
	return site->name;
}

static const char *ask_for_access(const char *host)
{
	return text("this host (WWPN %s) is not allowed. On the gateway, run:\n"
		    "  fctcpadm export PATH --allow %s", host_port_name(host),
		    host_port_name(host));
}

static void find_luns(const char *host, bool after_removal UNUSED)
{
	set(host, "scan", "- - -");
}

const struct protocol_ops fc_ops = {
	.site_title		= "fabric",
	.site_keyword		= FABRIC,
	.protocol		= &ifcp,
	.lio_dir		= TARGETS_DIR,
	.site_module		= "fctcp",
	.target_module		= "fctcp_target",
	.read			= fc_read,
	.host_named_by_lio	= host_named_by_lio,
	.covers			= covers,
	.portal_at		= fc_portal_at,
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
	.target_wwpn		= target_wwpn,
	.site_name		= site_name,
	.how_to_allow		= "--allow WWPN, the name that\n"
				  "'fctcpadm list' shows on the host, or with --allow any",
	.host_module		= "fctcp",
	.class_dir		= CLASS_DIR,
	.devices		= "device/rport-*/target*/*:*:*:*",
	.host_scope		= OF_FC_HOST,
	.ask_for_access		= ask_for_access,
	.find_luns		= find_luns,
};
