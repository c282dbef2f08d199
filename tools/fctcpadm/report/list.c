// SPDX-License-Identifier: GPL-2.0
/* list: this host's names, its connections and devices, and all that a gateway has. */
#include <inttypes.h>
#include <string.h>

#include "report.h"

/* That of the one export to print, or NULL for all */
static const char *only_backstore;

static void fill_host(struct libscols_table *table)
{
	ROW(table, get(CLASS_DIR, "port_name"), get(CLASS_DIR, "node_name"));
}

static const char *ipsec(const char *dir)
{
	return is(dir, "ipsec", "1") ? "required" : NULL;
}

static void fill_connections(struct libscols_table *table)
{
	struct list hosts = fctcp_hosts();

	for_each(host, hosts)
		ROW(table, last_part(host), get(host, "gateway"), get(host, "protocol"),
		    host_port_name(host), get(host, "link_state"),
		    is(host, "link_error", "none") ? NULL : get(host, "link_error"), ipsec(host));
}

static char *size_cell(struct libscols_table *table, uint64_t bytes)
{
	return scols_table_is_json(table) ? text("%" PRIu64, bytes) : size_in_units(bytes);
}

static void fill_devices(struct libscols_table *table)
{
	struct list hosts = fctcp_hosts();

	for_each(host, hosts) {
		struct list devices = host_devices(host);

		for_each(device, devices) {
			const char *disk = device_disk(device);

			ROW(table, device_node(device), last_part(host), device_target(device),
			    device_lun(device), disk ? size_cell(table, disk_bytes(disk)) : NULL,
			    device_state(device), get(device, "wwid"));
		}
	}
}

static char *listeners(const struct node *lun)
{
	struct list addresses = {};

	for_each_child(portal, site_of(lun), NODE_PORTAL)
		if (portal->enabled && lun->parent->enabled)
			list_add(&addresses, portal->end.address);
	return join(addresses, "\n");
}

static const char *protocols_of(const struct node *site)
{
	struct list names = {};

	for (const struct protocol *const *protocol = protocols; *protocol; protocol++)
		for_each_child(portal, site, NODE_PORTAL)
			if (portal->end.protocol == *protocol)
				list_add_once(&names, (*protocol)->name);
	return names.count ? join(names, ",") : site->ops->protocol->name;
}

static bool is_shown(const struct node *lun)
{
	return !only_backstore || !strcmp(lun->lun.volume->dir, only_backstore);
}

/* Those that may only read are among the allowed. */
static void fill_exports(struct libscols_table *table)
{
	for_each_node(lun, NODE_LUN) {
		struct node *volume = lun->lun.volume;
		struct list allowed = {}, readers = {};
		uint64_t size;

		if (!is_shown(lun))
			continue;
		for_each_child(grant, lun, NODE_GRANT) {
			list_add(&allowed, grant->name);
			if (grant->grant.read_only)
				list_add(&readers, grant->name);
		}
		size = volume_served_size(volume);
		ROW(table, volume_path(volume), lun->name, lun->ops->target_wwpn(lun->parent),
		    listeners(lun), protocols_of(site_of(lun)), join(allowed, "\n"),
		    join(readers, "\n"), volume->volume.serial,
		    size ? size_cell(table, size) : NULL, lun_state(lun), alua_state(lun));
	}
}

static bool is_logged_in(const struct node *grant)
{
	for_each_child(login, grant->parent->parent, NODE_LOGIN)
		if (grant->ops->covers(grant->name, login->name))
			return true;
	return false;
}

/* For people, only those that the table of exports does not tell */
static void fill_mappings(struct libscols_table *table)
{
	for_each_node(grant, NODE_GRANT) {
		struct node *lun = grant->parent;

		if (is_shown(lun) &&
		    (scols_table_is_json(table) || grant->grant.number != lun->lun.number))
			ROW(table, volume_path(lun->lun.volume), lun->ops->target_wwpn(lun->parent),
			    grant->name, alias_of(grant->name), text("%ld", grant->grant.number),
			    grant->grant.read_only ? "read-only" : "read-write",
			    is_logged_in(grant) ? "logged-in" : "away");
	}
}

static void fill_logins(struct libscols_table *table)
{
	for_each_node(login, NODE_LOGIN) {
		struct list numbers = {};

		for_each_child(lun, login->parent, NODE_LUN) {
			const struct node *grant = grant_for(lun, login->name);

			if (grant)
				list_add(&numbers, text("%ld", grant->grant.number));
		}
		ROW(table, login->name, alias_of(login->name), login->from,
		    login->ops->target_wwpn(login->parent), site_of(login)->name,
		    scols_table_is_json(table) ? join(numbers, "\n") : text("%zu", numbers.count));
	}
}

static void fill_waiting(struct libscols_table *table)
{
	for_each_waiter(waiter) {
		const struct stanza *stanza = waiter->stanza;

		if (waits_for_itself(stanza))
			ROW(table, syntaxes[stanza->kind].keyword, name_to_write(stanza),
			    stanza->fabric ? name_to_write(stanza->fabric) : NULL,
			    stanza_get(stanza, "lun"));
	}
}

static void fill_sources(struct libscols_table *table)
{
	for_each_node(host, NODE_HOST)
		if (!node_is(host, "sources", ANY))
			ROW(table, host->name, host->ops->target_wwpn(host->parent),
			    node_get(host, "sources"));
}

static void fill_portals(struct libscols_table *table)
{
	for_each_node(portal, NODE_PORTAL)
		ROW(table, portal->end.address, portal->end.protocol->name,
		    portal->ops->site_name(portal->parent), portal_state(portal),
		    ipsec(portal->dir), get(portal->dir, "cleartext"));
}

static void fill_movable(struct libscols_table *table)
{
	for_each_node(site, NODE_SITE)
		if (site->site.state_folder)
			ROW(table, site->name, wwn_in_hex(site->site.wwn), site->site.state_folder);
}

static void fill_links(struct libscols_table *table)
{
	for_each_node(link, NODE_LINK)
		ROW(table, link->name, link->parent->name, get(link->parent->dir, "domain"),
		    get(link->dir, "state"),
		    is(link->dir, "error", "none") ? NULL : get(link->dir, "error"),
		    ipsec(link->dir));
}

static void fill_interfaces(struct libscols_table *table)
{
	for_each_node(fcf, NODE_FORWARDER)
		ROW(table, fcf->name, fcf->parent->name, fcf->enabled ? "up" : "gone",
		    get(fcf->dir, "pauses"), get(fcf->dir, "overflows"), get(fcf->dir, "invalid"));
}

enum { EXPORTS = 3, MAPPINGS };

static const struct section sections[] = {
	{ "host", "This host", fill_host,
	  { { "WWPN", STRING }, { "WWNN", STRING } } },
	{ "connections", "Connections", fill_connections,
	  { { "HOST", STRING }, { "GATEWAY", STRING }, { "PROTOCOL", STRING }, { "WWPN", STRING },
	    { "STATE", STRING }, { "ERROR", STRING }, { "IPSEC", STRING } } },
	{ "devices", "Devices", fill_devices,
	  { { "DEVICE", STRING }, { "HOST", STRING }, { "TARGET", STRING }, { "LUN", NUMBER },
	    { "SIZE", NUMBER }, { "STATE", STRING }, { "WWID", STRING } } },
	[EXPORTS] = { "exports", "Exports", fill_exports,
	  { { "PATH", STRING }, { "LUN", NUMBER }, { "TARGET", STRING }, { "LISTEN", ARRAY },
	    { "PROTOCOL", STRING }, { "ALLOW", ARRAY }, { "READ_ONLY", ARRAY },
	    { "SERIAL", STRING }, { "SIZE", NUMBER }, { "STATE", STRING }, { "ALUA", STRING } } },
	[MAPPINGS] = { "mappings", "Hosts that have their own LUN numbers", fill_mappings,
	  { { "PATH", STRING }, { "TARGET", STRING }, { "HOST", STRING }, { "ALIAS", STRING },
	    { "LUN", NUMBER }, { "ACCESS", STRING }, { "STATE", STRING } } },
	{ "logins", "Hosts that are logged in", fill_logins,
	  { { "HOST", STRING }, { "ALIAS", STRING }, { "FROM", STRING }, { "TARGET", STRING },
	    { "AT", STRING }, { "LUNS", NUMBERS } } },
	{ "waiting", "Saved, and waiting for what it needs", fill_waiting,
	  { { "KIND", STRING }, { "NAME", STRING }, { "AT", STRING }, { "LUN", NUMBER } } },
	{ "sources", "Hosts that are tied to addresses", fill_sources,
	  { { "WWPN", STRING }, { "TARGET", STRING }, { "FROM", ARRAY } } },
	{ "portals", "Portals", fill_portals,
	  { { "ADDRESS", STRING }, { "PROTOCOL", STRING }, { "FABRIC", STRING },
	    { "STATE", STRING }, { "IPSEC", STRING }, { "CLEARTEXT", NUMBER } } },
	{ "movable", "Movable fabrics", fill_movable,
	  { { "FABRIC", STRING }, { "WWN", STRING }, { "FOLDER", STRING } } },
	{ "links", "Links", fill_links,
	  { { "PEER", STRING }, { "FABRIC", STRING }, { "DOMAIN", NUMBER }, { "STATE", STRING },
	    { "ERROR", STRING }, { "IPSEC", STRING } } },
	{ "interfaces", "FCoE interfaces", fill_interfaces,
	  { { "INTERFACE", STRING }, { "FABRIC", STRING }, { "STATE", STRING },
	    { "PAUSES", NUMBER }, { "OVERFLOWS", NUMBER }, { "INVALID", NUMBER } } },
};

void print_list(bool json)
{
	report_load();
	print_sections(sections, ARRAY_SIZE(sections), json);
}

/* As JSON */
void print_export(const char *backstore)
{
	report_load();
	only_backstore = backstore;
	print_sections(&sections[EXPORTS], MAPPINGS - EXPORTS + 1, true);
}
