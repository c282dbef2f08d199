// SPDX-License-Identifier: GPL-2.0
/*
 * proxy PORT GATEWAY-PORT SEED PROTOCOL
 *
 * Relays iFCP, FCIP or SEP between two ports on loopback, and harms it at seeded points. It
 * prints "PHASE FAULT" for each. SIGUSR1 turns the harm on, and off again.
 * It ends after four hours.
 *
 * It also takes orders, one to a line of its input, and prints each when it is carried out:
 *	PHASE FAULT N	harm a frame of that phase, after N others. "lose" is for commands.
 *	mute		lose every command and abort from now on, until "speak"
 *
 * The gateway sees each host come from the address at which that host called the proxy.
 */
#include <err.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define HEADER		28
#define FRAME_MAX	2176
#define PROTO_FCIP	1
#define FCIP_FLAGS	8
#define IFCP_FLAGS	9
#define SOF		28
#define R_CTL		32
#define OX_ID		48
#define PAYLOAD		56

#define SEP_HEADER	8
#define SEP_CRC		4
#define SEGMENT_MAX	(SEP_HEADER + 65536 + SEP_CRC)
#define SEP_COMPLETE	0x80
#define SEP_REFUSED	0x01
#define SEP_GRANTS_CRC	0x10
#define SEP_ECHO	0x08

enum { SEP_SIMPLE = 1, SEP_ORDERED = 3, SEP_DATA, SEP_MESSAGE = 6, SEP_CONNECT = 16, SEP_RESPONSE };

enum phase { LOGIN, READ, WRITE, ABORT, LOGOUT, HEARTBEAT };
enum fault { CUT, STALL, SPLIT, CORRUPT, FAULTS, LOSE = FAULTS };

static const char *const phase_names[] = {
	"login", "read", "write", "abort", "logout", "heartbeat",
};

static const char *const fault_names[] = { "cut", "stall", "split", "corrupt", "lose" };

/* One frame in this many is harmed. */
static const unsigned int odds[] = {
	[LOGIN] = 40, [READ] = 500, [WRITE] = 500, [ABORT] = 2, [LOGOUT] = 4,
};

/* SEP needs far fewer segments for the same work. */
static const unsigned int sep_odds[] = {
	[LOGIN] = 8, [READ] = 120, [WRITE] = 300, [ABORT] = 2, [LOGOUT] = 2,
};

/* Only a lost command leads to an abort, so commands are lost more often. */
#define LOST_COMMAND_ODDS	100

/*
 * Over FCIP and SEP most faults end the login before a lost command times out, so they
 * pause until each has hit an abort.
 */
#define CALM_SECONDS	4
#define CALM_PERIOD	10

struct direction {
	struct connection *connection;
	int from;
	unsigned int seed;
};

struct connection {
	int fd[2];			/* to the host, and to the gateway */
	atomic_int users;
	atomic_int services;		/* of the last link service request */
	atomic_int has_crc;		/* SEP's */
	atomic_int broken;		/* so its end is no logout */
	struct direction directions[2];
};

static atomic_uint next_fault[HEARTBEAT];
static atomic_long calm_since;
static volatile sig_atomic_t harmless = 1;
static int sep;

/* For each phase and fault, the number of the frame that is to have it, or zero */
static atomic_int orders[HEARTBEAT + 1][LOSE + 1];
static atomic_int mute;

static void toggle_harm(int signal)
{
	harmless = signal && !harmless;
}

static int is_command(const unsigned char *frame)
{
	return sep ? frame[0] >= SEP_SIMPLE && frame[0] <= SEP_ORDERED : frame[R_CTL] == 0x06;
}

static enum phase phase_of_segment(struct direction *d, const unsigned char *segment)
{
	if (is_command(segment))
		return segment[1] & SEP_COMPLETE ? READ : WRITE;

	switch (segment[0]) {
	case SEP_CONNECT: case SEP_RESPONSE:
		return LOGIN;
	case SEP_DATA:
		return d->from ? READ : WRITE;
	case SEP_MESSAGE:
		return segment[SEP_HEADER] == SEP_ECHO ? HEARTBEAT : ABORT;
	default:	/* Flow control, and status, which a good read does without */
		return WRITE;
	}
}

static enum phase phase_of_frame(struct direction *d, const unsigned char *frame)
{
	unsigned char op = frame[PAYLOAD];

	if (frame[0] == PROTO_FCIP && frame[FCIP_FLAGS])
		return LOGIN;
	/* Class F: ACKs and the link's own exchanges, or else the switches' */
	if (frame[SOF] == 0x28)
		return frame[R_CTL] == 0xc0 || frame[OX_ID] == 0xff ? HEARTBEAT : LOGIN;

	switch (frame[R_CTL]) {
	case 0x01:	/* FCP_DATA */
		return d->from ? READ : WRITE;
	case 0x05:	/* FCP_XFER_RDY */
		return WRITE;
	case 0x06:	/* FCP_CMND */
		return frame[PAYLOAD + 10] ? ABORT : frame[PAYLOAD + 11] & 1 ? WRITE : READ;
	case 0x07:	/* FCP_RSP */
		return READ;
	case 0x81: case 0x84: case 0x85:
		return ABORT;
	case 0x22:
		if (frame[IFCP_FLAGS] & 4 && op == 0xe5)
			return HEARTBEAT;
		d->connection->services = op == 0x05 || op == 0x21 || op == 0xe4 ? LOGOUT : LOGIN;
	}
	return d->connection->services;
}

static int send_all(int fd, const unsigned char *bytes, size_t len)
{
	return send(fd, bytes, len, MSG_NOSIGNAL) == (ssize_t)len ? 0 : -1;
}

/* One in four outlasts the liveness timeout and IP_TOV of the tests. */
static void stall(struct direction *d)
{
	usleep(rand_r(&d->seed) % 4 ? rand_r(&d->seed) % 1000000 : 5000000);
}

static int harm(struct direction *d, enum fault kind, unsigned char *frame, size_t len)
{
	int to = d->connection->fd[!d->from];
	size_t at = rand_r(&d->seed) % len;

	if (kind == CORRUPT)
		d->connection->broken = 1;
	switch (kind) {
	case CUT:
		send_all(to, frame, at);
		return -1;
	case STALL:
		if (send_all(to, frame, at))
			return -1;
		stall(d);
		return send_all(to, frame + at, len - at);
	case SPLIT:
		for (at = 0; at < len;) {
			size_t piece = 1 + rand_r(&d->seed) % (at < 64 ? 7 : 700);

			piece = piece < len - at ? piece : len - at;
			if (send_all(to, frame + at, piece))
				return -1;
			at += piece;
			usleep(1000);
		}
		return 0;
	default:
		if (rand_r(&d->seed) % 4 == 0)
			at %= sep ? SEP_HEADER : PAYLOAD;
		frame[at] ^= 1 << rand_r(&d->seed) % 8;
		return send_all(to, frame, len);
	}
}

static int is_spared(enum phase phase)
{
	return phase == HEARTBEAT || harmless ||
	       (phase != ABORT && time(NULL) - calm_since <= CALM_SECONDS);
}

static int is_hit(struct direction *d, enum phase phase)
{
	return rand_r(&d->seed) % (sep ? sep_odds : odds)[phase] == 0;
}

static void report(enum phase phase, enum fault fault)
{
	dprintf(STDOUT_FILENO, "%s %s\n", phase_names[phase], fault_names[fault]);
}

/* Returns the fault that is due for this frame, or -1. */
static int ordered_fault(enum phase phase, const unsigned char *frame)
{
	for (int fault = 0; fault <= LOSE; fault++)
		if (orders[phase][fault] > 0 && (fault != LOSE || is_command(frame)) &&
		    --orders[phase][fault] == 0)
			return fault;
	return -1;
}

static int find_name(const char *const *names, int last, const char *name)
{
	for (int i = 0; name && i <= last; i++)
		if (!strcmp(names[i], name))
			return i;
	errx(2, "an order makes no sense");
}

static void *take_orders(void *unused)
{
	char line[64], *rest;

	while (fgets(line, sizeof(line), stdin)) {
		char *word = strtok_r(line, "\n ", &rest);
		int phase, fault;

		if (word && (!strcmp(word, "mute") || !strcmp(word, "speak"))) {
			mute = *word == 'm';
			dprintf(STDOUT_FILENO, "%s\n", word);
			continue;
		}
		phase = find_name(phase_names, HEARTBEAT, word);
		fault = find_name(fault_names, LOSE, strtok_r(NULL, " ", &rest));
		orders[phase][fault] = 1 + (int)strtol(rest, NULL, 10);
	}
	return unused;
}

static int forward(struct direction *d, unsigned char *frame, size_t len)
{
	enum phase phase = sep ? phase_of_segment(d, frame) : phase_of_frame(d, frame);
	int fault = ordered_fault(phase, frame), loses = 0;

	if (fault >= 0) {
		report(phase, fault);
		return fault == LOSE ? 0 : harm(d, fault, frame, len);
	}
	if (mute && (is_command(frame) || phase == ABORT))
		return 0;

	fault = FAULTS;
	if (!is_spared(phase) && is_hit(d, phase))
		fault = next_fault[phase]++ % FAULTS;
	else if (!is_spared(phase))
		loses = is_command(frame) && rand_r(&d->seed) % LOST_COMMAND_ODDS == 0;
	if (loses)
		fault = CORRUPT;
	if (fault == FAULTS)
		return send_all(d->connection->fd[!d->from], frame, len);

	report(phase, fault);
	/* A gateway of FCIP or SEP lets its host know of damage, so the command must vanish. */
	if (loses && (sep || frame[0] == PROTO_FCIP)) {
		if (time(NULL) - calm_since >= CALM_PERIOD && next_fault[ABORT] < FAULTS)
			calm_since = time(NULL);
		return 0;
	}
	return harm(d, fault, frame, len);
}

/* SEP's logout is the host's FIN. */
static void forward_fin(struct direction *d)
{
	static const unsigned char stray[] = { SEP_SIMPLE, SEP_COMPLETE, 0, 0, 0 };
	struct sockaddr nowhere = { .sa_family = AF_UNSPEC };
	int to = d->connection->fd[1];
	enum fault fault;

	if (is_spared(LOGOUT) || !is_hit(d, LOGOUT))
		return;
	fault = next_fault[LOGOUT]++ % FAULTS;
	report(LOGOUT, fault);

	switch (fault) {
	case CUT:	/* The gateway gets a reset instead. */
		if (connect(to, &nowhere, sizeof(nowhere)))
			warn("reset");
		break;
	case STALL:
		stall(d);
		break;
	case SPLIT:	/* One direction closes well before the other. */
		shutdown(to, SHUT_WR);
		stall(d);
		break;
	default:	/* It comes in the middle of a header. */
		send_all(to, stray, sizeof(stray));
	}
}

static int receive_all(int fd, unsigned char *bytes, ssize_t len)
{
	return recv(fd, bytes, len, MSG_WAITALL) == len ? 0 : -1;
}

/* These two return its length, 0 for a FIN in its place, or -1. */
static ssize_t receive_frame(struct direction *d, unsigned char *frame)
{
	int fd = d->connection->fd[d->from];
	ssize_t len = recv(fd, frame, HEADER, MSG_WAITALL);

	if (len != HEADER)
		return len ? -1 : 0;
	len = ((frame[12] & 3) << 8 | frame[13]) * 4L;
	if (len <= PAYLOAD || len > FRAME_MAX)
		errx(1, "a frame of %zd bytes", len);
	return receive_all(fd, frame + HEADER, len - HEADER) ? -1 : len;
}

static ssize_t receive_segment(struct direction *d, unsigned char *segment)
{
	struct connection *c = d->connection;
	unsigned char *payload = segment + SEP_HEADER;
	int fd = c->fd[d->from];
	ssize_t len = recv(fd, segment, SEP_HEADER, MSG_WAITALL);

	if (len != SEP_HEADER)
		return len ? -1 : 0;
	len = segment[6] << 8 | segment[7];
	len = len ? (len + 3) & ~3 : 65536;
	if (receive_all(fd, payload, len))
		return -1;
	if (segment[0] == SEP_RESPONSE)
		c->has_crc = !(segment[1] & SEP_REFUSED) && payload[3] & SEP_GRANTS_CRC;
	if (!c->has_crc)
		return SEP_HEADER + len;
	return receive_all(fd, payload + len, SEP_CRC) ? -1 : SEP_HEADER + len + SEP_CRC;
}

static void *relay(void *arg)
{
	struct direction *d = arg;
	struct connection *c = d->connection;
	unsigned char frame[SEGMENT_MAX];
	ssize_t len;

	do
		len = sep ? receive_segment(d, frame) : receive_frame(d, frame);
	while (len > 0 && !forward(d, frame, len));

	if (!atomic_exchange(&c->broken, 1) && !len && !d->from && c->has_crc)
		forward_fin(d);
	shutdown(c->fd[0], SHUT_RDWR);
	shutdown(c->fd[1], SHUT_RDWR);
	if (--c->users == 0) {
		close(c->fd[0]);
		close(c->fd[1]);
		free(c);
	}
	return NULL;
}

static int new_socket(void)
{
	int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;

	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	return fd;
}

static int listen_on_loopback(const char *port)
{
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(strtol(port, NULL, 10)),
	};
	int fd = new_socket();

	if (setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, "lo", sizeof("lo")) ||
	    bind(fd, (void *)&address, sizeof(address)) || listen(fd, 64))
		err(1, "listen");
	return fd;
}

static int call_gateway(const char *port, int host)
{
	struct sockaddr_in source, address = {
		.sin_family = AF_INET,
		.sin_port = htons(strtol(port, NULL, 10)),
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	socklen_t size = sizeof(source);
	int fd = new_socket();

	if (getsockname(host, (void *)&source, &size))
		err(1, "getsockname");
	source.sin_port = 0;
	if (bind(fd, (void *)&source, size) || connect(fd, (void *)&address, sizeof(address)))
		warn("connect");
	return fd;
}

int main(int argc, char **argv)
{
	unsigned int seed;
	pthread_t thread;
	int listener, fd;

	if (argc != 5)
		errx(2, "usage: proxy PORT GATEWAY-PORT SEED PROTOCOL");
	sep = !strcmp(argv[4], "sep");
	seed = strtol(argv[3], NULL, 10);
	signal(SIGUSR1, toggle_harm);
	alarm(4 * 3600);
	listener = listen_on_loopback(argv[1]);
	pthread_create(&thread, NULL, take_orders, NULL);

	while ((fd = accept(listener, NULL, NULL)) >= 0) {
		struct connection *c = calloc(1, sizeof(*c));

		if (!c)
			errx(1, "out of memory");
		c->fd[0] = fd;
		c->fd[1] = call_gateway(argv[2], fd);
		c->users = 2;
		for (int from = 0; from < 2; from++)
			c->directions[from] = (struct direction){ c, from, rand_r(&seed) };
		for (int from = 0; from < 2; from++) {
			pthread_create(&thread, NULL, relay, &c->directions[from]);
			pthread_detach(thread);
		}
	}
	err(1, "accept");
}
