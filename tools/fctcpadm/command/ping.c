// SPDX-License-Identifier: GPL-2.0
/* ping: ECHO from an FC host, through its bsg node, or from the gateway. */
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/bsg.h>
#include <scsi/sg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <fctcp/name.h>

#include "command.h"

#define TIMEOUT_MS	2000

/* Distributions do not install the kernel's FC headers. */
#define HOST_ELS	0x80000003
#define HOST_CT		0x80000004
#define NAME_SERVER	0xfffffc
#define ELS_ACC		0x02
#define ELS_ECHO	0x10
#define CT_DIRECTORY	0xfc
#define CT_NAME_SERVER	0x02
#define CT_GID_PN	0x0121
#define CT_ACC		0x8002

struct bsg_request {
	uint32_t code;
	uint8_t els_command;
	uint8_t id[3];
	uint32_t unused[3];
};

struct ct_header {
	uint8_t revision;
	uint8_t reserved1[3];
	uint8_t type;
	uint8_t subtype;
	uint8_t reserved2[2];
	uint16_t command;
	uint8_t reserved3[6];
};

/* Either a host's bsg node and the port's address, or a fabric */
struct source {
	char *name;
	int bsg;
	uint32_t id;
	char *fabric;
};

struct buffer {
	void *bytes;
	uint32_t len;
};

/* Returns 0 or an errno. */
static int exchange(int bsg, uint32_t code, uint32_t id, struct buffer out, struct buffer in)
{
	struct bsg_request request = {
		.code = code,
		.els_command = code == HOST_ELS ? ELS_ECHO : 0,
		.id = { id >> 16, id >> 8, id },
	};
	int32_t result = 0;
	struct sg_io_v4 io = {
		.guard = 'Q',
		.subprotocol = BSG_SUB_PROTOCOL_SCSI_TRANSPORT,
		.request = (uintptr_t)&request,
		.request_len = sizeof(request),
		.response = (uintptr_t)&result,
		.max_response_len = sizeof(result),
		.dout_xferp = (uintptr_t)out.bytes,
		.dout_xfer_len = out.len,
		.din_xferp = (uintptr_t)in.bytes,
		.din_xfer_len = in.len,
		.timeout = TIMEOUT_MS,
	};

	return ioctl(bsg, SG_IO, &io) ? errno : -result;
}

/* Zero if that host does not see the port */
static uint32_t look_up(int bsg, uint64_t wwpn)
{
	struct {
		struct ct_header ct;
		uint64_t name;
	} query = {
		{ .revision = 1, .type = CT_DIRECTORY, .subtype = CT_NAME_SERVER,
		  .command = htobe16(CT_GID_PN) }, htobe64(wwpn)
	};
	struct {
		struct ct_header ct;
		uint32_t id;
	} answer = {};

	if (exchange(bsg, HOST_CT, NAME_SERVER, (struct buffer){ &query, sizeof(query) },
		     (struct buffer){ &answer, sizeof(answer) }) ||
	    be16toh(answer.ct.command) != CT_ACC)
		return 0;
	return be32toh(answer.id) & 0xffffff;
}

static bool try_host(struct source *source, const char *host, uint64_t wwpn)
{
	char *netns = get(text("/sys/class/scsi_host/%s", last_part(host)), "netns");

	source->name = get(host, "port_name");
	if (fctcp_name_parse(source->name) == wwpn || (*netns && strcmp(netns, own_netns()) != 0))
		return false;
	source->bsg = open(text("/dev/bsg/fc_%s", last_part(host)), O_RDWR | O_CLOEXEC);
	if (source->bsg < 0)
		return false;
	source->id = look_up(source->bsg, wwpn);
	if (!source->id)
		close(source->bsg);
	return source->id;
}

static struct source choose_source(const struct options *options, uint64_t wwpn)
{
	struct list hosts = find("/sys/class/fc_host/host*");
	struct source source = {};

	for_each(host, hosts)
		if (!options->fabric &&
		    (!options->wwpn || fctcp_name_parse(get(host, "port_name")) == options->wwpn) &&
		    try_host(&source, host, wwpn))
			return source;
	if (options->wwpn || !strchr(get(PROC_DIR, "topology"), '\n'))
		fail("no port %ssees %s", options->wwpn ? "of that name here " : "of this host ",
		     wwn_in_hex(wwpn));
	source.fabric = fabric_choose(options, wwpn);
	source.name = text("fabric %s", last_part(source.fabric));
	return source;
}

static int echo(const struct source *source, uint64_t wwpn, uint32_t number)
{
	uint32_t sent[8] = { htobe32(ELS_ECHO << 24), number, 0x55aa55aa, ~0U }, back[8] = {};
	int err;

	if (source->fabric)
		return try_set(source->fabric, "echo", wwn_in_hex(wwpn));
	err = exchange(source->bsg, HOST_ELS, source->id,
		       (struct buffer){ sent, sizeof(sent) },
		       (struct buffer){ back, sizeof(back) });
	sent[0] = htobe32(ELS_ACC << 24);
	return err ? err : memcmp(sent, back, sizeof(sent)) != 0 ? EREMOTEIO : 0;
}

/* The least of a few round trips from that SCSI host, in seconds, or 0 if there is no telling */
double round_trip_to(const char *host, uint64_t wwpn, double short_enough)
{
	struct source source = {};
	double least = 0;

	if (!try_host(&source, text("/sys/class/fc_host/%s", last_part(host)), wwpn))
		return 0;
	for (uint32_t number = 1; number <= 5 && (number == 1 || least > short_enough); number++) {
		double start = seconds_now(), took;

		if (echo(&source, wwpn, number))
			break;
		took = seconds_now() - start;
		least = number == 1 || took < least ? took : least;
	}
	close(source.bsg);
	return least;
}

void ping_port(const struct options *options)
{
	long count = options->count ? options->count : 3, sent = 0, answered = 0;
	uint64_t wwpn = wwpn_named(options->operand);
	struct source source;

	need_root();
	source = choose_source(options, wwpn);
	catch_interrupts();
	while (sent < count && !interrupted) {
		double start = seconds_now();
		int err = echo(&source, wwpn, ++sent);

		if (source.fabric && (err == ENODEV || err == EOPNOTSUPP))
			fail("no host here sees %s, and the gateway itself can ping only the\n"
			     "iFCP hosts and FCoE devices that are logged in to it",
			     wwn_in_hex(wwpn));
		printf("ECHO %ld from %s to %s: %s\n", sent, source.name, wwn_in_hex(wwpn),
		       !err ? text("%.3f ms", (seconds_now() - start) * 1000) :
		       err == EREMOTEIO ? "rejected, or changed" :
		       err == EHOSTUNREACH ? "no login to it" : strerror(err));
		fflush(stdout);
		answered += !err;
		if (sent < count)
			pause_for(options->seconds ? options->seconds : 1);
	}
	if (answered < sent)
		fail("%ld of %ld were not answered", sent - answered, sent);
}
