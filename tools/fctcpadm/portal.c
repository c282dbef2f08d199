// SPDX-License-Identifier: GPL-2.0
/*
 * Portals, and the fabrics that are made for them.
 *
 * Each listening address gets a fabric of its own, so that two of them are two
 * paths. The standard ports of iFCP and FCIP at one address share theirs.
 */
#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "sep.h"

/* "PROTOCOL@ADDRESS:PORT", for what --listen says, or for all addresses */
char *portal_name(const struct protocol *protocol, const char *listen)
{
	int probe;

	if (listen)
		return text("%s@%s", protocol->name, resolve(listen, protocol, true).items[0]);
	probe = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (probe < 0)
		return text("%s@0.0.0.0:%s", protocol->name, protocol->port);
	close(probe);
	return text("%s@[::]:%s", protocol->name, protocol->port);
}

const char *portal_address(const char *portal)
{
	if (has_prefix(portal, SEP_DIR))
		return last_part(parent_of(portal));
	return strchr(last_part(portal), '@') + 1;
}

const struct protocol *portal_protocol(const char *portal)
{
	if (has_prefix(portal, SEP_DIR))
		return &sep;
	return strncmp(last_part(portal), "fcip@", 5) != 0 ? &ifcp : &fcip;
}

/* The name of the portal at the same address, and at that protocol's standard port */
static char *standard_name(const char *portal, const struct protocol *protocol)
{
	return text("%s@%s:%s", protocol->name, host_part(portal_address(portal)), protocol->port);
}

static bool is_standard(const char *portal)
{
	return !strcmp(last_part(portal), standard_name(portal, portal_protocol(portal)));
}

/* One that listens in this network namespace, or else one whose namespace has gone */
char *portal_find(const char *name)
{
	struct list portals = find(FABRICS_DIR "/*/%s", name);

	for_each(portal, portals)
		if (is(portal, "netns", own_netns()))
			return portal;
	for_each(portal, portals)
		if (is(portal, "enable", "0"))
			return portal;
	return NULL;
}

/* Makes a portal or a link, unless it exists. A new one opens no way around IPsec. */
bool make_entrance(const char *path)
{
	struct list portals = find("%s/*@*", parent_of(path));

	if (!make_dir(path))
		return false;
	for_each(portal, portals)
		if (is(portal, "ipsec", "1"))
			set(path, "ipsec", "1");
	return true;
}

/* The portal of that protocol in @portal's fabric. If there is none, one is made beside it. */
char *portal_beside(const char *portal, const struct protocol *protocol)
{
	struct list found = find("%s/%s@*", parent_of(portal), protocol->name);
	char *made = text("%s/%s", parent_of(portal), standard_name(portal, protocol));

	if (portal_protocol(portal) == protocol)
		return text("%s", portal);
	if (found.count)
		return found.items[0];
	make_entrance(made);
	return made;
}

/* The fabric's WWNs come from its name, so that must not depend on chance, or on order. */
char *portal_find_or_make(const char *name, bool is_default)
{
	const struct protocol *other = portal_protocol(name) == &ifcp ? &fcip : &ifcp;
	char *portal = portal_find(name), *fabric;
	const char *label;

	if (portal)
		return portal;
	portal = is_standard(name) ? portal_find(standard_name(name, other)) : NULL;
	if (portal) {
		fabric = parent_of(portal);
	} else {
		label = is_default ? "default" :
			portal_address(is_standard(name) ? standard_name(name, &ifcp) : name);
		fabric = text(FABRICS_DIR "/%s", label);
		for (int twin = 2; !make_dir(fabric); twin++)
			fabric = text(FABRICS_DIR "/%s+%d", label, twin);
	}
	portal = text("%s/%s", fabric, name);
	make_entrance(portal);
	return portal;
}

void portal_enable(const char *portal)
{
	const char *address = portal_address(portal);
	int err = try_change(portal, "enable", "1");

	if (err == EADDRINUSE)
		fail("cannot listen on %s: address in use; see 'fctcpadm list', and choose one\n"
		     "with --listen", address);
	if (err == EADDRNOTAVAIL)
		fail("cannot listen on %s: this machine has no such address", address);
	if (err == ENOKEY)
		fail("cannot listen on %s: this kernel lacks IPsec or netfilter", address);
	if (err)
		fail("cannot listen on %s: %s", address, strerror(err));
}

/* Its sessions start over. */
void portal_require_ipsec(const char *portal)
{
	bool listens = is(portal, "enable", "1");

	if (is(portal, "ipsec", "1"))
		return;
	if (listens && !is(portal, "netns", own_netns()))
		fail("%s@%s listens in the clear, in another network namespace",
		     portal_protocol(portal)->name, portal_address(portal));
	change(portal, "enable", "0");
	change(portal, "ipsec", "1");
	if (listens)
		portal_enable(portal);
}

/* A portal of this namespace's only fabric, or NULL if it has none */
static char *only_fabric(void)
{
	struct list portals = find(FABRICS_DIR "/*/*@*");
	char *found = NULL;

	for_each(portal, portals) {
		if (!is(portal, "netns", own_netns()))
			continue;
		if (found && strcmp(parent_of(found), parent_of(portal)) != 0)
			fail("this machine has several fabrics; name one with --listen");
		found = portal;
	}
	return found;
}

/*
 * One in the fabric that --listen names, or in the only one. Either may be new.
 * Without a @protocol, a fabric that exists gets no new portal.
 */
char *portal_for_fabric(const char *listen, const struct protocol *protocol)
{
	char *portal = listen ? portal_find(portal_name(&ifcp, listen)) : only_fabric();
	char *name = portal_name(protocol ? protocol : &ifcp, listen);

	if (!portal && listen)
		portal = portal_find(portal_name(&fcip, listen));
	if (portal)
		return protocol ? portal_beside(portal, protocol) : portal;
	if (portal_find(name))
		return portal_find(name);
	portal = portal_find_or_make(name, !listen);
	/* A gateway that exports nothing is there for its hosts. */
	if (is_standard(name))
		portal_enable(portal_beside(portal, &ifcp));
	return portal;
}
