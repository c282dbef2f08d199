// SPDX-License-Identifier: GPL-2.0
/* Which hosts may come: lists of source addresses, and the number of guests. */
#include <linux/inet.h>
#include <linux/slab.h>
#include <net/ipv6.h>

#include <fctcp/lio.h>

#define IPV4_BITS	32
#define IPV6_BITS	128

#define MAX_KNOWN_HOSTS	16384

static bool source_matches(const struct fctcp_source *source, const struct in6_addr *address)
{
	return ipv6_addr_v4mapped(&source->prefix) == ipv6_addr_v4mapped(address) &&
	       ipv6_prefix_equal(&source->prefix, address, source->bits);
}

/* An FCoE device has no address, so it gets in only where none is asked for. */
bool fctcp_sources_match(const struct fctcp_sources *sources, const struct sockaddr_storage *peer)
{
	struct in6_addr address;

	if (peer->ss_family == AF_INET)
		ipv6_addr_set_v4mapped(((const struct sockaddr_in *)peer)->sin_addr.s_addr,
				       &address);
	else
		address = ((const struct sockaddr_in6 *)peer)->sin6_addr;

	for (unsigned int i = 0; peer->ss_family && i < sources->count; i++)
		if (source_matches(&sources->items[i], &address))
			return true;
	return !sources->count;
}
EXPORT_SYMBOL_GPL(fctcp_sources_match);

/* @text is ADDRESS[/BITS]. */
static int parse_source(char *text, struct fctcp_source *source)
{
	const char *address = strsep(&text, "/");
	u8 most = IPV6_BITS, bits;
	struct in6_addr masked;
	__be32 ipv4;

	if (in4_pton(address, -1, (u8 *)&ipv4, '\0', NULL)) {
		ipv6_addr_set_v4mapped(ipv4, &source->prefix);
		most = IPV4_BITS;
	} else if (!in6_pton(address, -1, source->prefix.s6_addr, '\0', NULL)) {
		return -EINVAL;
	}
	bits = most;
	if (text && (kstrtou8(text, 10, &bits) || bits > most))
		return -EINVAL;
	source->bits = bits + IPV6_BITS - most;

	/* With bits set past its length, it could mean the host or its network. */
	ipv6_addr_prefix(&masked, &source->prefix, source->bits);
	return ipv6_addr_equal(&masked, &source->prefix) ? 0 : -EINVAL;
}

/* @sources begins zeroed. */
int fctcp_sources_parse(struct fctcp_sources *sources, const char *text)
{
	char *copy, *rest, *word;
	int err = 0;

	if (sysfs_streq(text, "any"))
		return 0;
	copy = kstrdup(text, GFP_KERNEL);
	if (!copy)
		return -ENOMEM;
	for (rest = copy; !err && (word = strsep(&rest, "\n "));)
		if (*word)
			err = sources->count == ARRAY_SIZE(sources->items) ? -E2BIG :
			      parse_source(word, &sources->items[sources->count++]);
	kfree(copy);
	return err ?: sources->count ? 0 : -EINVAL;
}
EXPORT_SYMBOL_GPL(fctcp_sources_parse);

ssize_t fctcp_sources_show(const struct fctcp_sources *sources, char *buf)
{
	ssize_t len = 0;

	for (unsigned int i = 0; i < sources->count; i++) {
		const struct fctcp_source *source = &sources->items[i];

		if (ipv6_addr_v4mapped(&source->prefix))
			len += sprintf(buf + len, "%pI4/%u\n", &source->prefix.s6_addr32[3],
				       source->bits + IPV4_BITS - IPV6_BITS);
		else
			len += sprintf(buf + len, "%pI6c/%u\n", &source->prefix, source->bits);
	}
	return len ?: sprintf(buf, "any\n");
}
EXPORT_SYMBOL_GPL(fctcp_sources_show);

/* Or a guest's reservations would go with each lost connection. */
int fctcp_tpg_remembers_guests(struct se_portal_group *tpg)
{
	return 1;
}
EXPORT_SYMBOL_GPL(fctcp_tpg_remembers_guests);

/* LIO remembers each guest, so their number needs a limit. */
bool fctcp_tpg_has_room(struct se_portal_group *tpg, const char *name)
{
	struct se_node_acl *acl;
	unsigned int known = 0;

	mutex_lock(&tpg->acl_node_mutex);
	list_for_each_entry(acl, &tpg->acl_node_list, acl_list)
		known++;
	mutex_unlock(&tpg->acl_node_mutex);
	return known < MAX_KNOWN_HOSTS || target_tpg_has_node_acl(tpg, name);
}
EXPORT_SYMBOL_GPL(fctcp_tpg_has_room);
