// SPDX-License-Identifier: GPL-2.0
/* connect and disconnect. */
#include <string.h>

#include <fctcp/name.h>

#include "command.h"

/* Seconds */
#define DEVICE_PATIENCE		30
#define FAR_AWAY		0.005

/* The ports of one machine, which differ in the last byte of their names */
#define MAX_PORTS		64

/* Without --protocol, those of any */
static struct list existing_connections(const struct options *options)
{
	const char *wwpn = options->wwpn ? wwn_in_hex(options->wwpn) : NULL;
	struct list found = {};

	for (size_t i = 0; protocols[i]; i++) {
		struct list addresses;

		if (options->protocol && options->protocol != protocols[i])
			continue;
		addresses = resolve(options->operand, protocols[i], false);
		for_each(address, addresses) {
			struct list hosts = hosts_to(address, wwpn);

			for_each(host, hosts)
				if (is(host, "protocol", protocols[i]->name))
					list_add(&found, host);
		}
	}
	return found;
}

static struct setting *settings_for(const struct protocol_ops *ops, const struct options *options)
{
	struct node holder = {};

	for_each(assignment, options->settings)
		node_take(&holder, read_assignment(ops->host_scope, assignment));
	return holder.settings;
}

static bool needs_another_name(const char *host)
{
	return is(host, "link_error", "name-in-use") && host_name_is_held_here(host);
}

/* A second way into the same fabric needs a second port, as on a dual-port adapter. */
static char *log_in(const char *address, const struct options *options)
{
	const struct protocol *protocol = options->protocol ?: &ifcp;
	const struct setting *settings = settings_for(ops_of(protocol), options);
	uint64_t first = options->wwpn ?: fctcp_name_parse(get(CLASS_DIR, "port_name"));

	host_check(protocol, address, settings);
	for (int port = 0;; port++) {
		char *host = host_create(protocol, address,
					 protocol->by_address ? NULL : wwn_in_hex(first + port),
					 settings);

		host_wait(host);
		if (options->wwpn || port == MAX_PORTS || !needs_another_name(host))
			return host;
		keep_changes();
		host_remove(host);
	}
}

/* A device whose LUN has gone would be in its successor's way. Returns whether any went. */
static bool remove_stale_devices(const char *host)
{
	struct list devices = host_devices(host);
	bool any = false;

	for_each(device, devices) {
		char *identity = get(device, "identity");

		if (strcmp(identity, "replaced") != 0 && strcmp(identity, "absent") != 0)
			continue;
		if (device_in_use(device)) {
			warn("%s is in use and stays, though its LUN is %s", device_node(device),
			     identity);
			continue;
		}
		set(device, "delete", "1");
		any = true;
	}
	return any;
}

static void print_device(const char *device, double deadline)
{
	bool is_disk = is(device, "type", "0");
	char *node;

	if (is(device, "type", "1"))
		load_module("st");
	else if (!is_disk)
		load_module("sg");

	/* sd binds in the background. Asking for that again waits until the disk can be used. */
	if (is_disk)
		try_set("/sys/bus/scsi/drivers/sd", "bind", last_part(device));
	while (!(node = device_node(device)) || (!exists("%s", node) && exists("/dev/null"))) {
		if (interrupted || seconds_now() > deadline)
			fail("LUN %s%s%s did not become a device (see dmesg)", device_lun(device),
			     *device_target(device) ? " of port " : "", device_target(device));
		pause_briefly();
	}
	puts(node);
}

static void warn_of_own_exports(struct list devices)
{
	if (!exists(BACKSTORES_DIR))
		return;
	model_load();
	for_each(device, devices)
		warn_if_own_export(device);
}

static void suggest_pipelining(const char *host, struct list devices)
{
	for_each(device, devices) {
		double round_trip;

		if (!is(device, "pipelining", "off"))
			continue;
		round_trip = round_trip_to(host, fctcp_name_parse(device_target(device)), FAR_AWAY);
		if (round_trip <= FAR_AWAY)
			continue;
		warn("%s is %.0f ms away, so it moves at most %.0f blocks a second.\n"
		     "To fill the link, repeat this with --set tape_pipelining=1",
		     device_node(device), round_trip * 1000, 1 / round_trip);
		return;
	}
}

static bool is_compressed(const char *host)
{
	struct list connections = proc_rows("compression");

	for_each(row, connections) {
		char **cells = split_row(row, PACKED_CELLS);

		if (!strcmp(cells[PACKED_DIR], "out") && is(host, "gateway", cells[PACKED_PEER]))
			return true;
	}
	return false;
}

/* Both are negotiated, and the devices work without them. */
static void warn_of_refusals(const char *host, struct list devices)
{
	if (is(host, "compression", "lz4") && !is_compressed(host))
		warn("the gateway has not agreed to compression; it may be older, or lack LZ4");
	for_each(device, devices)
		if (is(host, "tape_pipelining", "1") && is(device, "type", "1") &&
		    is(device, "pipelining", "unsupported"))
			warn("%s is not pipelined; that needs a newer fctcp gateway,\n"
			     "and a tape_recovery other than none", device_node(device));
}

/* Returns whether there are any. */
static bool print_devices(const char *host, bool after_removal)
{
	struct list devices;
	bool any = false;
	double deadline;

	if (!is(host, "link_state", "online") || interrupted)
		return false;
	host_ops(host)->find_luns(host, after_removal);
	devices = host_devices(host);
	deadline = seconds_now() + DEVICE_PATIENCE + (double)devices.count;
	for_each(device, devices) {
		if (has_word("verified checking", get(device, "identity"))) {
			print_device(device, deadline);
			any = true;
		}
	}

	warn_of_own_exports(devices);
	suggest_pipelining(host, devices);
	if (any)
		warn_of_refusals(host, devices);
	if (any && !is(host, "link_error", "none"))
		warn("there is another %s, but %s", *host_port_name(host) ? "target port" : "LUN",
		     host_explain(host));
	return any;
}

/* The gateway has answered, and has nothing for this host yet. */
static bool is_empty(const char *host)
{
	return !interrupted && !is(host, "link_state", "connecting") &&
	       (is(host, "link_error", "not-allowed") ||
		(is(host, "link_state", "online") && is(host, "link_error", "none")));
}

/* Returns whether the command has succeeded. */
static bool finish(const char *host, bool after_removal, const struct options *options)
{
	const char *name = host_name_in(options->operand, parse_protocol(get(host, "protocol")));

	if (!print_devices(host, after_removal) && !(options->allow_empty && is_empty(host)))
		return false;
	if (name)
		label_set(host, "name", name);
	return true;
}

/* Returns false if a killed command has left it under a name that another port here has. */
static bool refresh(const char *host, const struct options *options)
{
	host_discover(host);
	if (!options->wwpn && needs_another_name(host) && !host_devices(host).count) {
		host_remove(host);
		return false;
	}
	if (!finish(host, remove_stale_devices(host), options))
		fail("%s: %s", options->operand, host_explain(host));
	return true;
}

static void connect_to_address(const struct options *options)
{
	struct list addresses = resolve(options->operand, options->protocol ?: &ifcp, false), hosts;
	const char *cause = NULL;

	need_root();
	load_module("fctcp");
	catch_interrupts();

	hosts = existing_connections(options);
	/* With --ipsec, none may stay in the clear. */
	for_each(host, hosts)
		for (const struct setting *setting = settings_for(host_ops(host), options); setting;
		     setting = setting->next)
			host_change(host, setting);
	keep_changes();
	if (hosts.count && refresh(hosts.items[0], options))
		return;

	for_each(address, addresses) {
		char *host = log_in(address, options);
		bool answered = is(host, "link_state", "online");

		if (finish(host, false, options))
			return;
		cause = host_explain(host);
		keep_changes();
		host_remove(host);
		if (answered || interrupted)
			break;
	}
	fail("cannot connect to %s: %s", options->operand, cause);
}

/* The host joins that target's fabric, and so may get other devices as well. */
static void connect_to_target(const struct options *options)
{
	uint64_t target = wwpn_named(options->operand);
	struct options direct = *options;
	struct list hosts;

	if (options->protocol == &fcip)
		usage_error("--isns finds iFCP portals, not FCIP ones");
	direct.operand = discover_portal(target, options);
	connect_to_address(&direct);

	hosts = existing_connections(&direct);
	for_each(host, hosts) {
		struct list devices = host_devices(host);

		for_each(device, devices)
			if (fctcp_name_parse(device_target(device)) == target)
				return;
	}
	if (!options->allow_empty)
		fail("%s at %s has no LUN for this host", wwn_in_hex(target), direct.operand);
}

void connect_gateway(const struct options *options)
{
	if (options->isns)
		connect_to_target(options);
	else if (fctcp_name_parse(options->operand))
		usage_error("to connect to a WWPN, name an iSNS server with --isns");
	else
		connect_to_address(options);
}

/* Without --force, all or none */
void disconnect_gateway(const struct options *options)
{
	struct list hosts = existing_connections(options);

	need_root();
	if (!hosts.count)
		fail("not connected to %s", options->operand);
	for_each(host, hosts)
		if (!options->force)
			host_check_unused(host);
	for_each(host, hosts)
		host_remove(host);
}
