// SPDX-License-Identifier: GPL-2.0
/* From HOST[:PORT] to addresses in the form that the kernel shows. */
#include <errno.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base.h"

const struct protocol ifcp = { "ifcp", "3420", false }, fcip = { "fcip", "3225", false };
const struct protocol sep = { "sep", "61420", true };

/* Leaves *@port alone if none is given. */
static void split_port(const char *given, char **host, const char **port)
{
	char *colon;

	*host = text("%s", given);
	if (**host == '[') {
		char *end = strchr(++*host, ']');

		if (!end || (end[1] && end[1] != ':'))
			fail("'%s' is not an address; write IPv6 as [ADDRESS] or [ADDRESS]:PORT",
			     given);
		*end = '\0';
		if (end[1])
			*port = end + 2;
		return;
	}

	/* More than one colon is an IPv6 address without a port. */
	colon = strchr(*host, ':');
	if (colon && !strchr(colon + 1, ':')) {
		*colon = '\0';
		*port = colon + 1;
	}
}

static char *format_address(const struct addrinfo *info, long port)
{
	struct sockaddr_in6 in6;
	char host[NI_MAXHOST];

	if (getnameinfo(info->ai_addr, info->ai_addrlen, host, sizeof(host), NULL, 0,
			NI_NUMERICHOST))
		fail("cannot format an address");
	if (info->ai_family == AF_INET)
		return text("%s:%ld", host, port);

	in6 = *(const struct sockaddr_in6 *)(const void *)info->ai_addr;
	if (IN6_IS_ADDR_V4MAPPED(&in6.sin6_addr))
		return text("%s:%ld", strrchr(host, ':') + 1, port);
	host[strcspn(host, "%")] = '\0';
	if (in6.sin6_scope_id)
		return text("[%s%%%u]:%ld", host, in6.sin6_scope_id, port);
	return text("[%s]:%ld", host, port);
}

/* Of an address that resolve() has made */
char *host_part(const char *address)
{
	return text("%.*s", (int)(strrchr(address, ':') - address), address);
}

const char *port_part(const char *address)
{
	return strrchr(address, ':') + 1;
}

bool address_is_wildcard(const char *address)
{
	return has_prefix(address, "[::]:") || has_prefix(address, "0.0.0.0:");
}

bool address_is_loopback(const char *address)
{
	return has_prefix(address, "[::1]:") || has_prefix(address, "127.");
}

/* Where a portal listens by default */
char *all_addresses(const struct protocol *protocol)
{
	int probe = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (probe < 0)
		return text("0.0.0.0:%s", protocol->port);
	close(probe);
	return text("[::]:%s", protocol->port);
}

/* As NAME:PORT, or NULL if the host is given by its address */
char *host_name_in(const char *host_and_port, const struct protocol *protocol)
{
	struct addrinfo hints = { .ai_flags = AI_NUMERICHOST }, *info;
	const char *port = protocol->port;
	char *host;

	split_port(host_and_port, &host, &port);
	if (!*host || strchr(host, ':'))
		return NULL;
	if (getaddrinfo(host, NULL, &hints, &info))
		return text("%s:%s", host, port);
	freeaddrinfo(info);
	return NULL;
}

/* Empty, with a @cause, if the look-up fails. A listener may leave out the host, for all. */
struct list try_resolve(const char *host_and_port, const struct protocol *protocol, bool listening,
			const char **cause)
{
	struct addrinfo hints = { .ai_socktype = SOCK_STREAM }, *results;
	struct list addresses = {};
	const char *port_text = protocol->port;
	char *host, *end;
	long port;
	int err;

	split_port(host_and_port, &host, &port_text);
	port = strtol(port_text, &end, 10);
	if (*end || port < 1 || port > UINT16_MAX)
		fail("'%s' is not a TCP port (1 to 65535)", port_text);
	if (!*host && !listening)
		fail("'%s' names no host", host_and_port);

	err = getaddrinfo(*host ? host : "::", NULL, &hints, &results);
	if (err) {
		*cause = text("cannot look up '%s': %s", host, gai_strerror(err));
		return addresses;
	}
	for (const struct addrinfo *info = results; info; info = info->ai_next)
		list_add(&addresses, format_address(info, port));
	freeaddrinfo(results);
	return addresses;
}

/* Never empty */
struct list resolve(const char *host_and_port, const struct protocol *protocol, bool listening)
{
	const char *cause = "";
	struct list addresses = try_resolve(host_and_port, protocol, listening, &cause);

	if (!addresses.count)
		fail("%s", cause);
	return addresses;
}

/* Of an address that resolve() has made, or NULL. The caller frees it. */
static struct addrinfo *address_info(const char *address, bool with_port)
{
	struct addrinfo hints = { .ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICHOST }, *info;
	const char *port = NULL;
	char *host;

	split_port(address, &host, &port);
	return getaddrinfo(host, with_port ? port : NULL, &hints, &info) ? NULL : info;
}

/* May a portal listen there? */
bool address_is_local(const char *address)
{
	struct addrinfo *info = address_info(address, false);
	bool is_local;
	int probe;

	if (!info)
		return false;
	probe = socket(info->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
	is_local = probe >= 0 && !bind(probe, info->ai_addr, info->ai_addrlen);
	if (probe >= 0)
		close(probe);
	freeaddrinfo(info);
	return is_local;
}

/* A table of /proc/net has each word of an address as a number. */
static bool table_has_connection(const char *table, const void *address, size_t len, long port)
{
	FILE *file = fopen(text("/proc/self/net/%s", table), "re");
	char *local = text(" "), *line = NULL;
	bool found = false;
	size_t room = 0;
	uint32_t word;

	if (!file)
		return false;
	for (size_t at = 0; at < len; at += sizeof(word)) {
		memcpy(&word, (const char *)address + at, sizeof(word));
		local = text("%s%08X", local, word);
	}
	local = text(":%s:%04lX ", local, port);
	while (!found && getline(&line, &room, file) > 0)
		found = strstr(line, local) && !strcmp(split(line, " ").items[3], "01");
	free(line);
	fclose(file);
	return found;
}

/* Has anyone connected to this machine there? */
bool address_has_connections(const char *address)
{
	long port = strtol(port_part(address), NULL, 10);
	struct addrinfo *info = address_info(address, false);
	struct in6_addr in6 = { .s6_addr = { [10] = 0xff, 0xff } };
	bool is_ipv4;

	if (!info)
		return false;
	is_ipv4 = info->ai_family == AF_INET;
	if (is_ipv4)
		in6.s6_addr32[3] = ((struct sockaddr_in *)(void *)info->ai_addr)->sin_addr.s_addr;
	else
		in6 = ((struct sockaddr_in6 *)(void *)info->ai_addr)->sin6_addr;
	freeaddrinfo(info);
	return table_has_connection("tcp6", &in6, sizeof(in6), port) ||
	       (is_ipv4 && table_has_connection("tcp", &in6.s6_addr32[3], sizeof(uint32_t), port));
}

/* Calls and hangs up. Returns 0 if the other end then hangs up too, and else an errno. */
int address_call(const char *address, int seconds)
{
	struct addrinfo *info = address_info(address, true);
	int probe = info ? socket(info->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0) : -1;
	struct timeval patience = { .tv_sec = seconds };
	int err = info ? 0 : EINVAL;
	char byte;

	if (!err &&
	    (probe < 0 || setsockopt(probe, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience)) ||
	     setsockopt(probe, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) ||
	     connect(probe, info->ai_addr, info->ai_addrlen) || shutdown(probe, SHUT_WR) ||
	     read(probe, &byte, 1) < 0))
		err = errno;
	if (probe >= 0)
		close(probe);
	if (info)
		freeaddrinfo(info);
	if (err == EINPROGRESS || err == EAGAIN)
		err = ETIMEDOUT;
	return err == ECONNRESET || err == ENOTCONN ? 0 : err;
}

/* The address that we call it from, or a placeholder. Connecting a UDP socket sends nothing. */
const char *source_toward(const char *address)
{
	struct addrinfo *info = address_info(address, true);
	int probe = info ? socket(info->ai_family, SOCK_DGRAM | SOCK_CLOEXEC, 0) : -1;
	char host[NI_MAXHOST];
	bool found;

	found = probe >= 0 && !connect(probe, info->ai_addr, info->ai_addrlen) &&
		!getsockname(probe, info->ai_addr, &info->ai_addrlen) &&
		!getnameinfo(info->ai_addr, info->ai_addrlen, host, sizeof(host), NULL, 0,
			     NI_NUMERICHOST);
	if (probe >= 0)
		close(probe);
	if (info)
		freeaddrinfo(info);
	return found ? text("%.*s", (int)strcspn(host, "%"), host) : "ADDRESS";
}

/* For an address with a "%". After a reboot, the interface may have another number. */
const char *name_the_scope(const char *address)
{
	const char *scope = strchr(address, '%') + 1;
	char name[IF_NAMESIZE], *end;

	if (!if_indextoname(strtoul(scope, &end, 10), name))
		return address;
	return text("%.*s%s%s", (int)(scope - address), address, name, end);
}
