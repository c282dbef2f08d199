// SPDX-License-Identifier: GPL-2.0
/* connect and disconnect. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <fctcp/name.h>

#include "sep.h"

/* Seconds. The kernel's own timeouts end an attempt well before the first. */
#define LOGIN_PATIENCE		120
#define STALE_LOGIN_PATIENCE	15
#define DEVICE_PATIENCE		30

/* The ports of one machine, which differ in the last byte of their names */
#define MAX_PORTS		64

static const struct {
	const char *error;
	const char *cause;
} causes[] = {
	{ "refused", "connection refused; is anything exported there?" },
	{ "timed-out", "timed out" },
	{ "no-ipsec", "no IPsec policy covers it; see 'swanctl --list-pols'" },
	{ "unreachable", "no route to it" },
	{ "not-ifcp", "not an iFCP peer: it answered in another protocol" },
	{ "not-fcip", "not an FCIP peer: it answered in another protocol" },
	{ "no-answer", "no answer to CBIND: not an iFCP peer, or it has too many connections" },
	{ "no-domain", "the fabric has no domain ID left for another FCIP host" },
	{ "no-route", "the fabric has no route to the target" },
	{ "zone-conflict", "the switch has active zones, which this host cannot enforce" },
	{ "incompatible", "its iFCP version, address mode or port type is not ours. If the\n"
			  "gateway translates addresses, add --set address_mode=translation" },
	{ "unsynchronized", "strict time is on, and a clock is not known to be synchronized. Does\n"
			    "fctcpd run at both ends?" },
	{ "name-in-use", "another host is logged in under this WWPN; is the machine ID a copy?" },
	{ "peer-full", "the gateway has reached its limit of sessions or logins" },
	{ "rejected", "the gateway rejected the login" },
	{ "no-such-port", "the gateway has no such port" },
	{ "reset", "the connection was reset" },
	{ "closed", "the gateway closed the connection" },
	{ "silent", "timed out: the gateway fell silent" },
	{ "protocol-error", "the gateway broke the protocol" },
	{ "damaged-frame", "frames arrive damaged" },
	{ "no-memory", "out of memory" },
	{ "none", "it exports no LUN to this host, or no zone has it" },
};

static char *explain(const char *host)
{
	char *error = get(host, "link_error"), *name = host_port_name(host);
	char *sep_cause = host_is_sep(host) ? sep_explain(host) : NULL;

	if (interrupted)
		return text("interrupted");
	if (is(host, "link_state", "connecting"))
		return text("timed out");
	if (sep_cause)
		return sep_cause;
	if (!strcmp(error, "not-allowed"))
		return text("this host (WWPN %s) is not allowed. On the gateway, run:\n"
			    "  fctcpadm export PATH --allow %s", name, name);
	if (!strcmp(error, "timed-out") && is(host, "ipsec", "1"))
		return text("timed out; is there an IPsec association? See 'swanctl --list-sas'");
	if (is(host, "protocol", fcip.name) && !strcmp(error, "no-answer"))
		return text("no Special Frame came back: not an FCIP peer, or a full one");
	if (is(host, "protocol", fcip.name) && !strcmp(error, "incompatible"))
		return text("its link parameters are not ours");
	for (size_t i = 0; i < ARRAY_SIZE(causes); i++)
		if (!strcmp(causes[i].error, error))
			return text("%s", causes[i].cause);
	return error;
}

/* Those of this network namespace. A @wwpn of 0 matches any. */
struct list find_connections(const char *address, uint64_t wwpn)
{
	struct list hosts = fctcp_hosts(), found = {};

	for_each(host, hosts)
		if (is(host, "gateway", address) && is(host, "netns", own_netns()) &&
		    (!wwpn || fctcp_name_parse(host_port_name(host)) == wwpn))
			list_add(&found, host);
	return found;
}

/* Without --protocol, those of any */
static struct list existing_connections(const struct options *options)
{
	const struct protocol *protocols[] = { &ifcp, &fcip, &sep };
	struct list found = {};

	for (size_t i = 0; i < ARRAY_SIZE(protocols); i++) {
		struct list addresses;

		if (options->protocol && options->protocol != protocols[i])
			continue;
		addresses = resolve(options->operand, protocols[i], false);
		for_each(address, addresses) {
			struct list hosts = find_connections(address, options->wwpn);

			for_each(host, hosts)
				if (is(host, "protocol", protocols[i]->name))
					list_add(&found, host);
		}
	}
	return found;
}

static bool name_is_held_here(const char *own)
{
	struct list hosts = fctcp_hosts();

	for_each(host, hosts)
		if (strcmp(host, own) != 0 && !strcmp(host_port_name(host), host_port_name(own)))
			return true;
	return false;
}

static void wait_for_login(const char *host)
{
	double start = seconds_now();

	while (!interrupted && seconds_now() - start < LOGIN_PATIENCE) {
		bool ended = !is(host, "link_state", "connecting");
		/* After a reboot, our last session may have yet to time out. */
		bool stale = is(host, "link_error", "name-in-use") && !name_is_held_here(host);
		/* A new setting or an issue_lip ends one login only to begin the next. */
		bool restarts = is(host, "link_error", "cancelled");

		if (ended && (!(stale || restarts) || seconds_now() - start > STALE_LOGIN_PATIENCE))
			return;
		pause_briefly();
	}
}

static char *create_host(const char *address, uint64_t wwpn, const struct options *options)
{
	const struct protocol *protocol = options->protocol ? options->protocol : &ifcp;
	char *request = text("%s,wwpn=%016" PRIx64, address, wwpn);
	struct list hosts;
	int err;

	for_each(setting, options->settings)
		request = text("%s,%s", request, setting);
	err = try_set(CLASS_DIR, "connect", text("%s,protocol=%s", request, protocol->name));
	if (err == EINVAL)
		fail("a --set has an unknown name or a value out of range%s: %s",
		     protocol == &ifcp && strstr(request, ",connection") ? ", or needs FCIP" : "",
		     strchr(strchr(request, ',') + 1, ',') + 1);
	if (err && err != EEXIST)
		fail("cannot connect to %s: %s", address, strerror(err));

	hosts = find_connections(address, wwpn);
	if (!hosts.count)
		fail("cannot connect to %s: the connection was removed", address);
	if (!is(hosts.items[0], "protocol", protocol->name))
		fail("already connected to %s, by another protocol", address);
	wait_for_login(hosts.items[0]);
	return hosts.items[0];
}

static void remove_host(const char *host)
{
	int err = try_set(host_class(host), "disconnect", last_part(host));

	if (err && err != ENOENT)
		fail("cannot remove %s: %s", last_part(host), strerror(err));
}

/* A second way into the same fabric needs a second port, as on a dual-port adapter. */
static char *log_in(const char *address, const struct options *options)
{
	uint64_t first = fctcp_name_parse(get(CLASS_DIR, "port_name"));
	char *host;

	if (options->protocol == &sep) {
		load_module(SEP_MODULE);
		host = sep_host_create(address, options->settings);
		wait_for_login(host);
		return host;
	}
	if (options->wwpn)
		return create_host(address, options->wwpn, options);
	for (int port = 0;; port++) {
		host = create_host(address, first + port, options);
		if (port == MAX_PORTS || !is(host, "link_error", "name-in-use") ||
		    !name_is_held_here(host))
			return host;
		remove_host(host);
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
			fprintf(stderr, "fctcpadm: %s is in use and stays, though its LUN is %s\n",
				device_node(device), identity);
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

/* Returns whether there are any. */
static bool print_devices(const char *host)
{
	struct list devices;
	bool any = false;
	double deadline;

	if (!is(host, "link_state", "online") || interrupted)
		return false;
	if (!host_is_sep(host))
		set(host, "scan", "- - -");
	devices = host_devices(host);
	deadline = seconds_now() + DEVICE_PATIENCE + (double)devices.count;
	for_each(device, devices) {
		if (is(device, "identity", "verified") || is(device, "identity", "checking")) {
			print_device(device, deadline);
			any = true;
		}
	}

	warn_of_own_exports(devices);
	if (any && !is(host, "link_error", "none"))
		fprintf(stderr, "fctcpadm: there is another %s, but %s\n",
			host_is_sep(host) ? "LUN" : "target port", explain(host));
	return any;
}

/* Returns whether the host has such a setting, and takes the value. */
bool host_change(const char *host, const char *name, const char *value)
{
	int err = strchr(name, '/') || !*get(host, name) ? ENOENT : try_change(host, name, value);

	if (err == EACCES)
		fail("%s cannot change while connected; disconnect first", name);
	return !err;
}

static void change_settings(const char *host, struct list settings)
{
	for_each(setting, settings)
		if (!host_change(host, text("%.*s", (int)strcspn(setting, "="), setting),
				 strchr(setting, '=') + 1))
			fail("a --set has an unknown name or a value out of range: %s", setting);
}

static void discover(const char *host)
{
	set(host, "discover", "1");
	wait_for_login(host);
}

static void refresh(const char *host, const struct options *options)
{
	discover(host);
	/* A SEP host scans only as part of its discovery. */
	if (remove_stale_devices(host) && host_is_sep(host))
		discover(host);
	if (!print_devices(host))
		fail("%s: %s", options->operand, explain(host));
}

static void connect_to_address(const struct options *options)
{
	const struct protocol *protocol = options->protocol ? options->protocol : &ifcp;
	struct list addresses = resolve(options->operand, protocol, false), hosts;
	char *cause = NULL;

	need_root();
	load_module("fctcp");
	catch_interrupts();

	hosts = existing_connections(options);
	/* With --ipsec, none may stay in the clear. */
	for_each(host, hosts)
		change_settings(host, options->settings);
	keep_changes();
	if (hosts.count) {
		refresh(hosts.items[0], options);
		return;
	}

	for_each(address, addresses) {
		char *host = log_in(address, options);
		bool answered = is(host, "link_state", "online");

		set_on_failure(host_class(host), "disconnect", last_part(host));
		if (print_devices(host))
			return;
		cause = explain(host);
		keep_changes();
		remove_host(host);
		if (answered || interrupted)
			break;
	}
	fail("cannot connect to %s: %s", options->operand, cause);
}

/* The host joins that target's fabric, and so may get other devices as well. */
static void connect_to_target(const struct options *options)
{
	uint64_t target = parse_wwpn(options->operand);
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

static void check_unused(const char *host)
{
	struct list devices = host_devices(host), vports = find("%s/device/vport-*/host*", host);

	for_each(vport, vports) {
		struct list more = host_devices(text("%s/scsi_host/%s", vport, last_part(vport)));

		for_each(device, more)
			list_add(&devices, device);
	}
	for_each(device, devices)
		if (device_in_use(device))
			fail("%s: device in use; unmount or release it, or use --force\n"
			     "(a multipath device holds its paths until 'multipath -f')",
			     device_node(device));
}

/* Without @force, all or none */
void remove_hosts(struct list hosts, bool force)
{
	if (!force)
		for_each(host, hosts)
			check_unused(host);
	for_each(host, hosts)
		remove_host(host);
}

void disconnect_gateway(const struct options *options)
{
	struct list hosts = existing_connections(options);

	need_root();
	if (!hosts.count)
		fail("not connected to %s", options->operand);
	remove_hosts(hosts, options->force);
}
