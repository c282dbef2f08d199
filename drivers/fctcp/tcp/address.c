// SPDX-License-Identifier: GPL-2.0
/* Socket addresses as text, and their comparison. */
#include <linux/inet.h>
#include <net/ipv6.h>

#include "internal.h"

static __be16 addr_port(const struct sockaddr_storage *addr)
{
	if (addr->ss_family == AF_INET)
		return ((const struct sockaddr_in *)addr)->sin_port;
	return ((const struct sockaddr_in6 *)addr)->sin6_port;
}

int fctcp_addr_size(const struct sockaddr_storage *addr)
{
	if (addr->ss_family == AF_INET)
		return sizeof(struct sockaddr_in);
	return sizeof(struct sockaddr_in6);
}

/* A dual-stack listener sees IPv4 peers as ::ffff:a.b.c.d. */
void fctcp_addr_unmap(struct sockaddr_storage *addr)
{
	struct sockaddr_in6 in6 = *(struct sockaddr_in6 *)addr;
	struct sockaddr_in *in = (struct sockaddr_in *)addr;

	if (addr->ss_family != AF_INET6 || !ipv6_addr_v4mapped(&in6.sin6_addr))
		return;
	memset(addr, 0, sizeof(*addr));
	in->sin_family = AF_INET;
	in->sin_port = in6.sin6_port;
	in->sin_addr.s_addr = in6.sin6_addr.s6_addr32[3];
}

/* Takes a.b.c.d, a.b.c.d:port, an IPv6 address, [IPv6] and [IPv6]:port. */
int fctcp_addr_parse(struct net *net, const char *text, u16 default_port,
		     struct sockaddr_storage *addr)
{
	char buf[FCTCP_ADDR_LEN], fallback[sizeof("65535")];
	char *host, *port = NULL;

	if (strscpy(buf, text, sizeof(buf)) < 0)
		return -EINVAL;
	host = strim(buf);

	if (*host == '[') {
		char *end = strchr(++host, ']');

		if (!end || (end[1] && end[1] != ':'))
			return -EINVAL;
		if (end[1])
			port = end + 2;
		*end = '\0';
	} else if (strchr(host, ':') && strchr(host, ':') == strrchr(host, ':')) {
		port = host;
		host = strsep(&port, ":");
	}
	if (!port) {
		snprintf(fallback, sizeof(fallback), "%u", default_port);
		port = fallback;
	}

	memset(addr, 0, sizeof(*addr));
	if (!*host || inet_pton_with_scope(net, AF_UNSPEC, host, port, addr) || !addr_port(addr))
		return -EINVAL;
	fctcp_addr_unmap(addr);
	return 0;
}
EXPORT_SYMBOL_GPL(fctcp_addr_parse);

/* An address without a port, for binding to */
int fctcp_addr_parse_host(struct net *net, const char *text, struct sockaddr_storage *addr)
{
	memset(addr, 0, sizeof(*addr));
	if (!*text || inet_pton_with_scope(net, AF_UNSPEC, text, NULL, addr))
		return -EINVAL;
	fctcp_addr_unmap(addr);
	return 0;
}

char *fctcp_addr_format(const struct sockaddr_storage *addr, char buf[FCTCP_ADDR_LEN])
{
	const struct sockaddr_in6 *in6 = (const struct sockaddr_in6 *)addr;

	if (addr->ss_family == AF_INET6 && in6->sin6_scope_id)
		snprintf(buf, FCTCP_ADDR_LEN, "[%pI6c%%%u]:%u", &in6->sin6_addr,
			 in6->sin6_scope_id, ntohs(in6->sin6_port));
	else
		snprintf(buf, FCTCP_ADDR_LEN, "%pISpc", addr);
	return buf;
}
EXPORT_SYMBOL_GPL(fctcp_addr_format);

bool fctcp_addr_same_host(const struct sockaddr_storage *a, const struct sockaddr_storage *b)
{
	const struct sockaddr_in6 *a6 = (const void *)a, *b6 = (const void *)b;
	const struct sockaddr_in *a4 = (const void *)a, *b4 = (const void *)b;

	if (a->ss_family != b->ss_family)
		return false;
	if (a->ss_family == AF_INET)
		return a4->sin_addr.s_addr == b4->sin_addr.s_addr;
	return ipv6_addr_equal(&a6->sin6_addr, &b6->sin6_addr) &&
	       a6->sin6_scope_id == b6->sin6_scope_id;
}
EXPORT_SYMBOL_GPL(fctcp_addr_same_host);

bool fctcp_addr_equal(const struct sockaddr_storage *a, const struct sockaddr_storage *b)
{
	return fctcp_addr_same_host(a, b) && addr_port(a) == addr_port(b);
}
EXPORT_SYMBOL_GPL(fctcp_addr_equal);

bool fctcp_addr_is_any(const struct sockaddr_storage *addr)
{
	if (addr->ss_family == AF_INET)
		return !((const struct sockaddr_in *)addr)->sin_addr.s_addr;
	return ipv6_addr_any(&((const struct sockaddr_in6 *)addr)->sin6_addr);
}

void fctcp_addr_clear_port(struct sockaddr_storage *addr)
{
	if (addr->ss_family == AF_INET)
		((struct sockaddr_in *)addr)->sin_port = 0;
	else
		((struct sockaddr_in6 *)addr)->sin6_port = 0;
}

/* Of the host alone */
u32 fctcp_addr_hash(const struct sockaddr_storage *addr)
{
	if (addr->ss_family == AF_INET)
		return ntohl(((const struct sockaddr_in *)addr)->sin_addr.s_addr);
	return ipv6_addr_hash(&((const struct sockaddr_in6 *)addr)->sin6_addr);
}
