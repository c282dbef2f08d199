// SPDX-License-Identifier: GPL-2.0
/* capture: copies the kernel's pcap stream, whole frames at a time. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include <fctcp/name.h>

#include "command.h"

#define FILE_HEADER	24
#define RECORD_HEADER	16
#define RECORD_LEN_AT	8

/* A signal may come just before a read, so it is repeated. */
#define WAKE_UP_US	100000

struct stream {
	int fd;
	bool stopped;
	bool lost;
	size_t at;
	size_t len;
	char bytes[1 << 18];
};

static void stop(struct stream *in)
{
	if (!in->stopped)
		in->lost = write(in->fd, "stop", strlen("stop")) < 0;
	in->stopped = true;
}

/* The next @len bytes, which stay in the stream, or NULL at its end */
static const char *peek(struct stream *in, size_t len, FILE *out)
{
	while (in->len - in->at < len) {
		ssize_t got;

		in->len -= in->at;
		memmove(in->bytes, in->bytes + in->at, in->len);
		in->at = 0;
		if (interrupted || fflush(out))
			stop(in);
		got = read(in->fd, in->bytes + in->len, sizeof(in->bytes) - in->len);
		if (got < 0 && errno != EINTR)
			fail("cannot read the capture: %s", strerror(errno));
		if (!got)
			return NULL;
		in->len += got < 0 ? 0 : got;
	}
	return in->bytes + in->at;
}

static bool pass(struct stream *in, size_t len, FILE *out)
{
	const char *bytes = peek(in, len, out);

	in->at += bytes ? len : 0;
	return bytes && fwrite(bytes, len, 1, out) == 1;
}

/* A host's own view, if it is here. Else the gateway's. */
static char *request_for(const struct options *options, uint64_t wwpn)
{
	struct list hosts = fctcp_hosts();
	char *fabric;

	load_module("fctcp");
	for_each(host, hosts)
		if (!options->fabric && fctcp_name_parse(host_port_name(host)) == wwpn &&
		    is(host, "netns", own_netns()))
			return wwn_in_hex(wwpn);
	if (!options->fabric && !strchr(get(PROC_DIR, "topology"), '\n'))
		return wwn_in_hex(wwpn);
	fabric = fabric_choose(options, wwpn);
	return text("%s %s", wwn_in_hex(wwpn), last_part(fabric));
}

static void stop_after(double seconds)
{
	struct itimerval timer = {
		.it_value = { (time_t)seconds, (long)((seconds - (double)(long)seconds) * 1e6) },
		.it_interval.tv_usec = WAKE_UP_US,
	};

	setitimer(ITIMER_REAL, &timer, NULL);
}

void capture_port(const struct options *options)
{
	uint64_t wwpn = wwpn_named(options->operand);
	static struct stream in;
	const char *record;
	FILE *out = stdout;
	long frames = 0;
	char *request;
	uint32_t len;

	if (!options->output && isatty(STDOUT_FILENO))
		usage_error("a capture is not text; use --output FILE, or a pipe");
	need_root();
	request = request_for(options, wwpn);
	/* It holds the data of every read and write. */
	umask(077);
	if (options->output)
		out = fopen(options->output, "we");
	if (!out)
		fail("cannot write %s: %s", options->output, strerror(errno));
	catch_interrupts();
	in.fd = open(PROC_DIR "/capture", O_RDWR | O_CLOEXEC);
	if (in.fd < 0 || write(in.fd, request, strlen(request)) < 0)
		fail("cannot begin the capture: %s", strerror(errno));
	stop_after(options->seconds);

	pass(&in, FILE_HEADER, out);
	while ((!options->count || frames < options->count) &&
	       (record = peek(&in, RECORD_HEADER, out))) {
		memcpy(&len, record + RECORD_LEN_AT, sizeof(len));
		if (!pass(&in, RECORD_HEADER + len, out))
			break;
		frames++;
	}
	stop(&in);
	if (fflush(out) || ferror(out) || (out != stdout && fclose(out)))
		fail("cannot write the capture: %s", strerror(errno));
	fprintf(stderr, "%ld frames\n", frames);
	if (in.lost)
		fail("some frames are missing: they came faster than they could be written");
}
