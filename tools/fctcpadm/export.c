// SPDX-License-Identifier: GPL-2.0
/* export and unexport. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "sep.h"

struct export {
	const struct options *options;
	char *path;
	char *backstore;
	char *fabric;
	long lun;
	bool is_new;
};

static struct list named_hosts(const struct export *e)
{
	char *lun = target_lun(e->fabric, NAMED_PORT, e->lun);

	return lun ? lun_mappings(lun) : (struct list){};
}

static enum target_kind choose_port(const struct export *e)
{
	struct list mappings = named_hosts(e);

	if (e->options->allow_any) {
		for_each(mapping, mappings)
			if (is(mapping, "write_protect", "1"))
				fail("%s is read-only for %s; unexport it to open it to any host",
				     e->path, last_part(parent_of(mapping)));
		return OPEN_PORT;
	}
	if (!target_lun(e->fabric, OPEN_PORT, e->lun))
		return NAMED_PORT;
	if (e->options->allow.count)
		fail("%s is open to any host; unexport it to restrict it", e->path);
	return OPEN_PORT;
}

static char *add_to_port(const struct export *e, enum target_kind kind)
{
	const struct options *options = e->options;
	char *port = target_make(e->fabric, kind), *lun = lun_make(port, e->lun, e->backstore);

	if (kind == OPEN_PORT)
		return port;
	for_each(host, options->allow) {
		if (options->sources.count)
			target_set_sources(port, host, options->sources);
		lun_allow(lun, host, options->read_only);
	}
	return port;
}

static void export_at(struct export *e, char *portal)
{
	enum target_kind kind;
	char *named_lun;

	e->fabric = parent_of(portal);
	e->lun = lun_choose(e->fabric, e->is_new ? NULL : e->backstore, e->options->lun);
	kind = choose_port(e);
	export_require_ipsec(portal, e->backstore, e->options);
	apply_settings(portal, e->options->settings);

	/* Hosts come last, so that none finds a half-made target. */
	set(add_to_port(e, kind), "enable", "1");
	portal_enable(portal);
	keep_changes();
	printf("%s is LUN %ld of port 0x%016" PRIx64 " at %s\n", e->path, e->lun,
	       target_name(e->fabric, kind), portal_address(portal));

	named_lun = target_lun(e->fabric, NAMED_PORT, e->lun);
	if (kind == NAMED_PORT && !named_hosts(e).count)
		printf("No host has access yet. Repeat this with --allow WWPN, the name that\n"
		       "'fctcpadm list' shows on the host, or with --allow any.\n");
	else if (kind == OPEN_PORT && named_hosts(e).count)
		printf("The hosts that were allowed by name now have two paths to it.\n");
	else if (kind == OPEN_PORT && named_lun)
		lun_withdraw(named_lun);
}

/* Of each fabric in which it is exported already, one listening portal */
static struct list current_portals(const struct export *e)
{
	struct list portals = portals_to(e->backstore), found = {};
	const char *fabric = "";

	for_each(portal, portals) {
		if (portal_protocol(portal) != &sep && strcmp(parent_of(portal), fabric) != 0)
			list_add(&found, portal);
		fabric = parent_of(portal);
	}
	return found;
}

/* @name is that of the portal that --listen means, or of the default one. */
static void export_in_fabrics(struct export *e, const char *name)
{
	const struct options *options = e->options;
	struct list portals = {};

	/* Allowing one more host must not also open one more address. */
	if (!e->is_new && !options->listen)
		portals = current_portals(e);
	if (!portals.count)
		list_add(&portals, portal_find_or_make(name, !options->listen));
	for_each(portal, portals)
		export_at(e, options->protocol ? portal_beside(portal, options->protocol) : portal);
}

void export_path(const struct options *options)
{
	struct export e = { .options = options, .path = canonical_path(options->operand) };
	const struct protocol *protocol = options->protocol ? options->protocol : &ifcp;
	char *name = portal_name(protocol, options->listen);
	const char *doubt;

	open_fabrics();
	load_module(protocol == &sep ? SEP_MODULE : "fctcp_target");
	backstores_drop_copies();
	e.backstore = backstore_find_whole(e.path);
	if (options->read_only && protocol != &sep)
		backstore_check_read_only(e.path);
	e.is_new = !e.backstore;
	if (e.is_new)
		e.backstore = backstore_create(e.path, options);
	else
		backstore_check(e.backstore, e.path, options);
	doubt = backstore_doubt(e.backstore, e.is_new, !options->read_only);
	if (doubt && !options->force)
		fail("%s;\n--force exports it all the same", doubt);

	if (protocol == &sep)
		sep_export(e.path, e.backstore, portal_address(name), options);
	else
		export_in_fabrics(&e, name);
	/* Adding a reader says nothing of the writers. */
	if (e.is_new || !options->read_only)
		backstore_remember(e.backstore, doubt);
	if (!e.is_new)
		warn_of_cleartext(e.path, e.backstore);
}

/* Without @listen, from all. Returns whether it was exported there. */
static bool unexport_from_fabrics(const char *backstore, const char *listen)
{
	char *portal = listen ? portal_find(portal_name(&ifcp, listen)) : NULL;
	struct list luns = find(TARGETS_DIR "/*/tpgt_1/lun/lun_*");
	bool removed = false;

	if (listen && !portal)
		portal = portal_find(portal_name(&fcip, listen));
	if (listen && !portal)
		return false;

	for_each(lun, luns) {
		if (strcmp(link_in(lun), backstore) != 0 ||
		    (portal && !is(lun_port(lun), "attrib/fabric", last_part(parent_of(portal)))))
			continue;
		lun_withdraw(lun);
		removed = true;
	}
	return removed;
}

void unexport_path(const struct options *options)
{
	const struct protocol *protocol = options->protocol;
	char *path = canonical_path(options->operand), *backstore;
	bool removed = false;

	open_fabrics();
	backstores_drop_copies();
	backstore = backstore_find(path);
	if (!backstore)
		fail("%s is not exported", path);
	if (protocol != &sep)
		removed = unexport_from_fabrics(backstore, options->listen);
	if (!protocol || protocol == &sep)
		removed = sep_unexport(backstore, options->listen) || removed;

	if (!removed && !backstore_is_ours(backstore))
		fail("%s is not exported", path);
	if (!removed && options->listen)
		fail("%s is not exported at %s", path, options->listen);
	if (!removed && protocol)
		fail("%s is not exported by %s", path, protocol->name);
	backstore_remove(backstore);
}
