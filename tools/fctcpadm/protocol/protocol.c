// SPDX-License-Identifier: GPL-2.0
/* Choosing a table of operations, and the errors that all protocols share. */
#include <string.h>

#include "protocol.h"

const struct protocol *const protocols[] = { &ifcp, &fcip, &sep, NULL };
const struct protocol_ops *const all_ops[] = { &fc_ops, &sep_ops, NULL };

const struct protocol_ops *ops_of(const struct protocol *protocol)
{
	return protocol == &sep ? &sep_ops : &fc_ops;
}

/* The first that fits counts. One without a protocol fits all. */
static const struct {
	const struct protocol *protocol;
	const char *error;
	const char *cause;
} causes[] = {
	{ &fcip, "no-answer", "no Special Frame came back: not an FCIP peer, or a full one" },
	{ &fcip, "incompatible", "its link parameters are not ours" },
	{ &sep, "no-answer", "no answer to Connect: not a SEP peer, or a full one" },
	{ &sep, "incompatible", "it does not grant the CRC; add --set segment_crc=0" },
	{ &sep, "peer-full", "the gateway has reached its limit of connections" },
	{ &sep, "damaged-frame", "segments arrive damaged" },
	{ &sep, "none", "it exports no LUN to this host" },
	{ NULL, "refused",
	  "connection refused; does anything listen there, and not only on loopback?" },
	{ NULL, "timed-out", "timed out" },
	{ NULL, "no-ipsec", "no IPsec policy covers it; see 'swanctl --list-pols'" },
	{ NULL, "unreachable", "no route to it" },
	{ NULL, "not-ifcp", "not an iFCP peer: it answered in another protocol" },
	{ NULL, "not-fcip", "not an FCIP peer: it answered in another protocol" },
	{ NULL, "not-sep", "not a SEP peer: it answered in another protocol" },
	{ NULL, "no-answer",
	  "no answer to CBIND: not an iFCP peer, or it has too many connections" },
	{ NULL, "no-domain", "the fabric has no domain ID left for another FCIP host" },
	{ NULL, "no-route", "the fabric has no route to the target" },
	{ NULL, "zone-conflict", "the switch has active zones, which this host cannot enforce" },
	{ NULL, "incompatible",
	  "its iFCP version, address mode or port type is not ours. If the\n"
	  "gateway translates addresses, add --set address_mode=translation" },
	{ NULL, "unsynchronized",
	  "strict time is on, and a clock is not known to be synchronized. Does\n"
	  "fctcpd run at both ends?" },
	{ NULL, "name-in-use",
	  "another host is logged in under this WWPN; is the machine ID a copy?" },
	{ NULL, "peer-full", "the gateway has reached its limit of sessions or logins" },
	{ NULL, "rejected", "the gateway rejected the login" },
	{ NULL, "no-such-port", "the gateway has no such port" },
	{ NULL, "no-such-lun", "the gateway has no such LUN" },
	{ NULL, "reset", "the connection was reset" },
	{ NULL, "closed", "the gateway closed the connection" },
	{ NULL, "silent", "timed out: the gateway fell silent" },
	{ NULL, "protocol-error", "the gateway broke the protocol" },
	{ NULL, "damaged-frame", "frames arrive damaged" },
	{ NULL, "no-memory", "out of memory" },
	{ NULL, "none", "it exports no LUN to this host, or no zone has it" },
};

/* @error is a value of link_error. */
const char *error_in_words(const char *error, const struct protocol *protocol)
{
	for (size_t i = 0; i < ARRAY_SIZE(causes); i++)
		if (!strcmp(causes[i].error, error) && (causes[i].protocol ?: protocol) == protocol)
			return causes[i].cause;
	return error;
}

static bool is_set(const char *host, const char *name)
{
	return *get(host, name) && !is(host, name, "default");
}

/* Why it has no device, or lacks some */
const char *host_explain(const char *host)
{
	const struct protocol_ops *ops = host_ops(host);
	char *error = get(host, "link_error");

	if (interrupted)
		return "interrupted";
	if (!ops)
		return "the connection was removed";
	if (is(host, "link_state", "connecting"))
		return "timed out";
	if (!strcmp(error, "not-allowed"))
		return ops->ask_for_access(host);
	if (!strcmp(error, "timed-out") && is(host, "ipsec", "1"))
		return "timed out; is there an IPsec association? See 'swanctl --list-sas'";
	if (!strcmp(error, "unreachable") &&
	    (is_set(host, "local_address") || is_set(host, "interface")))
		return "no route to it from its local_address or interface; does this machine\n"
		       "have them?";
	return error_in_words(error, parse_protocol(get(host, "protocol")));
}
