// SPDX-License-Identifier: GPL-2.0
/*
 * Every setting, with its range and its default, in the order of a saved file. The kernel has
 * the last word on a value. tests/vm/scenarios/config.sh checks that it takes both ends of a range.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "config.h"

#define KIB		1024ULL
#define MIB		(KIB * KIB)

#define FC_PORTAL	(OF_IFCP_PORTAL | OF_FCIP_PORTAL)
#define HOST		(OF_FC_HOST | OF_SEP_HOST)
#define FC_TCP		(FC_PORTAL | OF_LINK | OF_FC_HOST)
#define TCP		(FC_TCP | OF_SEP_PORTAL | OF_SEP_HOST)

#define FLAG		.max = 1
#define RANGE(from, to)	.min = (from), .max = (to)
#define SIZE(from, to)	RANGE(from, to), .is_size = true

static const struct rule rules[] = {
	{ "max_hosts", OF_FABRIC, "1024", RANGE(1, 16384) },
	{ "priority", OF_FABRIC, "128", RANGE(1, 254) },
	{ "f_s_tov", OF_FABRIC, "5", RANGE(1, 60) },

	{ "address", OF_REMOTE, "none", .text = "ADDRESS[:PORT]" },
	{ "role", OF_REMOTE, "target", .choices = "none target initiator both host broadcast" },
	{ "port_id", OF_REMOTE, "0x000000", .text = "up to 6 hex digits" },

	{ "fc_map", OF_FORWARDER, "0x0efc00", .text = "up to 6 hex digits" },
	{ "keep_alive", OF_FORWARDER, "8", RANGE(1, 90) },

	{ "ipsec", TCP, "0", FLAG },
	{ "liveness_interval", TCP, "5", RANGE(1, 3600) },
	{ "login_timeout", TCP & ~OF_FCIP_PORTAL, "10", RANGE(1, 600) },
	{ "login_timeout", OF_FCIP_PORTAL, "90", RANGE(1, 600) },
	{ "ip_tov", FC_TCP | OF_FORWARDER, "5", RANGE(1, 600) },
	{ "congestion_control", TCP, "default",
	  .text = "default, or a name in /proc/sys/net/ipv4/tcp_available_congestion_control" },
	{ "send_buffer", TCP, "0", SIZE(0, 512 * MIB) },
	{ "receive_buffer", TCP, "0", SIZE(0, 512 * MIB) },
	{ "dscp", TCP, "0", RANGE(0, 63) },

	{ "priority", OF_FORWARDER, "3", RANGE(0, 7) },
	{ "without_fip", OF_FORWARDER, "0", FLAG },
	{ "max_ports", OF_FORWARDER, "256", RANGE(1, 256) },
	{ "max_queued", OF_FORWARDER, "268435456", SIZE(MIB, 1024 * MIB) },

	{ "address_mode", FC_PORTAL | OF_FC_HOST, "transparent",
	  .choices = "transparent translation" },
	{ "strict_time", FC_PORTAL | OF_FC_HOST, "0", FLAG },
	{ "max_unbound", FC_PORTAL, "512", RANGE(4, 65536) },
	{ "max_sessions", FC_PORTAL, "4096", RANGE(8, 65536) },

	{ "connections", OF_IFCP_HOST, "0", RANGE(0, 8), .since = 2 },
	{ "connections", OF_LINK | OF_FCIP_HOST, "1", RANGE(1, 8) },
	{ "local_address", OF_LINK | OF_FC_HOST, "default",
	  .text = "default or an address, and for FCIP up to 8 with + between them" },
	{ "connection_dscp", OF_LINK | OF_FC_HOST, "default",
	  .text = "default, or up to 8 numbers from 0 to 63 with + between them" },
	{ "compression", OF_LINK | OF_FC_HOST, "none", .choices = "none lz4", .since = 2 },
	{ "special_frame", OF_LINK, "1", FLAG },
	{ "passive", OF_LINK, "0", FLAG },

	{ "unlimited_writes", OF_SEP_PORTAL, "1", FLAG },
	{ "first_burst", OF_SEP_PORTAL, "65535", SIZE(0, 65535) },
	{ "max_unbound", OF_SEP_PORTAL, "512", RANGE(1, 16384) },
	{ "max_sessions", OF_SEP_PORTAL, "4096", RANGE(1, 65536) },
	{ "first_burst", OF_TARGET, "262144", SIZE(0, 16 * MIB), .step = 512 },
	{ "max_logins", OF_TARGET, "1024", RANGE(1, 16384) },
	{ "max_commands", OF_TARGET | OF_SEP_PORTAL, "1024", RANGE(1, 16384) },
	{ "max_buffered", OF_TARGET | OF_SEP_PORTAL, "1073741824", SIZE(64 * KIB, 2048 * MIB) },
	{ "third_party_peers", OF_SEP_PORTAL, "none",
	  .text = "none, or up to 8 of ADDRESS[:PORT] with + between them" },

	{ "segment_crc", OF_SEP_HOST, "1", FLAG },
	{ "queue_depth", HOST, "128", RANGE(1, 512) },
	{ "frame_size", OF_FC_HOST, "2112", SIZE(256, 2112), .step = 4 },
	{ "recovery_timeout", HOST, "10", RANGE(1, 600) },
	{ "reconnect_delay", HOST, "4", RANGE(1, 600) },
	{ "tape_recovery", OF_FC_HOST, "class2", .choices = "none fcp2 class2" },
	{ "disk_recovery", OF_FC_HOST, "none", .choices = "none fcp2 class2" },
	{ "e_d_tov", OF_TARGET | OF_FC_HOST, "2000", RANGE(100, 60000) },
	{ "sequence_retries", OF_TARGET | OF_FC_HOST, "16", RANGE(1, 100) },
	{ "resume_timeout", OF_TARGET | OF_FC_HOST, "60", RANGE(0, 3600) },
	{ "fast_io_fail_tmo", OF_SEP_HOST, "0", RANGE(0, 86400) },
	{ "dev_loss_tmo", OF_SEP_HOST, "60", RANGE(1, 86400) },
	{ "dev_loss_tmo", OF_FC_HOST, "0", RANGE(0, 600), .since = 2 },
	{ "tape_pipelining", OF_FC_HOST, "0", FLAG, .since = 2 },
	{ "tape_window", OF_FC_HOST, "16777216", SIZE(64 * KIB, 256 * MIB), .since = 2 },
	{ "auto_scan", HOST, "0", FLAG, .since = 2 },
	{ "interface", HOST, "default", .text = "default, or an interface's name", .since = 2 },
	{ "local_address", OF_SEP_HOST, "default", .text = "default, or an address", .since = 2 },

	{ "write_cache", OF_VOLUME, "0", FLAG, .since = 2 },
	{ "alua_state", OF_PATH, "optimized",
	  .choices = "optimized non-optimized standby unavailable transitioning", .since = 2 },
	{ "alua_preferred", OF_PATH, "0", FLAG, .since = 2 },
};

/* The first is after NULL. */
const struct rule *next_rule(const struct rule *after, unsigned int scope)
{
	for (after = after ? after + 1 : rules; after < rules + ARRAY_SIZE(rules); after++)
		if (after->scopes & scope)
			return after;
	return NULL;
}

/* Or NULL */
const struct rule *rule_find(unsigned int scope, const char *name)
{
	for_each_rule(rule, scope)
		if (!strcmp(rule->name, name))
			return rule;
	return NULL;
}

char *rule_names(unsigned int scope)
{
	struct list names = {};

	for_each_rule(rule, scope)
		if (rule == rule_find(scope, rule->name))
			list_add(&names, rule->name);
	return join(names, ", ");
}

static char *limit_of(const struct rule *rule, uint64_t limit)
{
	return rule->is_size && limit && !(limit % KIB) ? size_in_units(limit) :
							  text("%" PRIu64, limit);
}

/* What follows "it takes" */
char *rule_range(const struct rule *rule)
{
	if (rule->text)
		return text("%s", rule->text);
	if (rule->choices)
		return text("one of %s", join(split(rule->choices, " "), ", "));
	if (rule->max == 1)
		return text("0 or 1");
	return text("a number from %s to %s%s", limit_of(rule, rule->min),
		    limit_of(rule, rule->max),
		    rule->step ? text(", in steps of %u", rule->step) : "");
}

/* In the form that the kernel shows, or NULL if the setting does not take it */
const char *rule_read(const struct rule *rule, const char *value)
{
	bool is_hex = *value && !value[strspn(value, "0123456789abcdefx")];
	uint64_t number;

	if (rule->choices)
		return has_word(rule->choices, value) ? value : NULL;
	if (rule->text && has_prefix(rule->usual, "0x") && is_hex)
		return text("0x%06lx", strtoul(value, NULL, 16));
	if (rule->text)
		return *value && !strpbrk(value, ", \t\n") ? value : NULL;

	value += *value == '+';
	if (!read_size(value, &number) || (!rule->is_size && value[strspn(value, "0123456789")]) ||
	    number < rule->min || number > rule->max || (rule->step && number % rule->step))
		return NULL;
	return text("%" PRIu64, number);
}
