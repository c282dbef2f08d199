// SPDX-License-Identifier: GPL-2.0
/*
 * Target ports, with their LUNs and access lists.
 *
 * LIO opens a whole target port to any host or none of it, so a fabric has up to
 * two: one for named hosts, and one for exports with "--allow any".
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <fctcp/name.h>

#include "sep.h"

uint64_t target_name(const char *fabric, enum target_kind kind)
{
	return fctcp_name_parse(get(fabric, "name")) | kind;
}

/* Its folder, which need not exist */
char *target_dir(const char *fabric, enum target_kind kind)
{
	return text(TARGETS_DIR "/%s/tpgt_1", wwn_with_colons(target_name(fabric, kind)));
}

char *target_make(const char *fabric, enum target_kind kind)
{
	char *port = target_dir(fabric, kind);

	make_dir(TARGETS_DIR);
	make_dir(parent_of(port));
	if (make_dir(port)) {
		set(port, "attrib/fabric", last_part(fabric));
		set(port, "attrib/allow_any", kind == OPEN_PORT ? "1" : "0");
	}
	return port;
}

struct list fabric_luns(const char *fabric)
{
	struct list luns = find("%s/lun/lun_*", target_dir(fabric, NAMED_PORT));
	struct list open = find("%s/lun/lun_*", target_dir(fabric, OPEN_PORT));

	for_each(lun, open)
		list_add(&luns, lun);
	return luns;
}

char *lun_port(const char *lun)
{
	return parent_of(parent_of(lun));
}

long lun_number(const char *lun)
{
	if (has_prefix(lun, SEP_DIR))
		return strtol(last_part(lun_port(lun)) + strlen("tpgt_"), NULL, 10);
	return strtol(last_part(lun) + strlen("lun_"), NULL, 10);
}

/* Its folder, or NULL */
char *target_lun(const char *fabric, enum target_kind kind, long number)
{
	char *lun = text("%s/lun/lun_%ld", target_dir(fabric, kind), number);

	return exists("%s", lun) ? lun : NULL;
}

static char *lun_at(const char *fabric, long number)
{
	char *named = target_lun(fabric, NAMED_PORT, number);

	return named ? named : target_lun(fabric, OPEN_PORT, number);
}

/* The number that @backstore has among @luns, or one that it can get. It is NULL if new. */
long lun_choose_among(struct list luns, const char *backstore, long wanted)
{
	long number = 0;

	for_each(lun, luns) {
		if (!backstore || strcmp(link_in(lun), backstore) != 0)
			continue;
		if (wanted >= 0 && wanted != lun_number(lun))
			fail("%s is already LUN %ld; unexport it first", backstore_path(backstore),
			     lun_number(lun));
		return lun_number(lun);
	}

	for_each(lun, luns)
		if (lun_number(lun) == wanted)
			fail("LUN %ld is in use by %s", wanted, backstore_path(link_in(lun)));
	if (wanted >= 0)
		return wanted;

	for (bool taken = true; taken;) {
		taken = false;
		for_each(lun, luns) {
			if (lun_number(lun) == number) {
				number++;
				taken = true;
			}
		}
	}
	return number;
}

/* A number means one export in the whole fabric. Without a @backstore, it is for a new one. */
long lun_choose(const char *fabric, const char *backstore, long wanted)
{
	char *other = wanted >= 0 ? lun_at(fabric, wanted) : NULL;

	/* These need no walk through all LUNs. */
	if (other && backstore && !strcmp(link_in(other), backstore))
		return wanted;
	if (wanted >= 0 && !other && !backstore)
		return wanted;
	return lun_choose_among(fabric_luns(fabric), backstore, wanted);
}

char *lun_make(const char *port, long number, const char *backstore)
{
	char *lun = text("%s/lun/lun_%ld", port, number);

	if (make_dir(lun))
		make_link(backstore, text("%s/backstore", lun));
	return lun;
}

/* @host has colons. */
void lun_allow(const char *lun, const char *host, bool read_only)
{
	char *acl = text("%s/acls/%s", lun_port(lun), host);
	char *mapping = text("%s/%s", acl, last_part(lun));

	make_dir(acl);
	if (make_dir(mapping))
		make_link(lun, text("%s/lun", mapping));
	change(mapping, "write_protect", read_only ? "1" : "0");
}

/* The folders by which named hosts have it */
struct list lun_mappings(const char *lun)
{
	return find("%s/acls/*/%s", lun_port(lun), last_part(lun));
}

uint64_t mapping_host(const char *mapping)
{
	return fctcp_name_parse(last_part(parent_of(mapping)));
}

void mapping_remove(const char *mapping)
{
	/* So that its registration stays in force. This fails if the LUN has gone already. */
	try_set(parent_of(mapping), "attrib/leaving_lun", last_part(mapping) + strlen("lun_"));
	remove_links(mapping);
	remove_dir(mapping);
	if (!find("%s/lun_*", parent_of(mapping)).count)
		remove_dir(parent_of(mapping));
}

/* This holds for all that the host has of the port. */
void target_set_sources(const char *port, const char *host, struct list sources)
{
	char *acl = text("%s/acls/%s", port, host);
	int err;

	make_dir(acl);
	err = try_change(acl, "attrib/sources", join(sources, "\n"));
	if (err)
		fail("cannot tie %s to %s: %s", host, join(sources, " "),
		     err == E2BIG ? "a host has up to 16 sources" : strerror(err));
}

static void remove_port(const char *port)
{
	char *name = get(port, "attrib/fabric");
	struct list acls = find("%s/acls/*", port);

	for_each(acl, acls)
		remove_dir(acl);
	remove_dir(port);
	remove_dir(parent_of(port));
	/* LIO holds our module for as long as this folder exists. */
	if (!find(TARGETS_DIR "/*:*").count)
		remove_dir(TARGETS_DIR);

	fabric_remove_if_unused(name);
}

/* Hosts wait for a port that has gone, but fail I/O to a LUN that has. */
void lun_withdraw(const char *lun)
{
	char *port = lun_port(lun);
	struct list mappings = find("%s/acls/*/lun_*", port);
	bool last = find("%s/lun/lun_*", port).count == 1;

	if (last)
		set(port, "enable", "0");
	/* The backstore goes first, or LIO would drop each host's registration with its mapping. */
	remove_links(lun);
	for_each(mapping, mappings)
		if (!strcmp(link_in(mapping), lun))
			mapping_remove(mapping);
	remove_dir(lun);
	if (last)
		remove_port(port);
}
