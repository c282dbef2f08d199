// SPDX-License-Identifier: GPL-2.0
/* How many connections a portal has, and each of its peers. */
#include <linux/export.h>

#include <fctcp/quota.h>

static unsigned int *count_of(struct fctcp_quota *quota, bool bound)
{
	return bound ? &quota->bound : &quota->unbound;
}

void fctcp_quota_add(struct fctcp_quota *quota, struct fctcp_quota_entry *entry,
		     const struct sockaddr_storage *peer)
{
	entry->peer = peer;
	hash_add(quota->entries, &entry->node, fctcp_addr_hash(peer));
	++*count_of(quota, entry->bound);
}
EXPORT_SYMBOL_GPL(fctcp_quota_add);

void fctcp_quota_bind(struct fctcp_quota *quota, struct fctcp_quota_entry *entry, bool bound)
{
	--*count_of(quota, entry->bound);
	entry->bound = bound;
	++*count_of(quota, bound);
}
EXPORT_SYMBOL_GPL(fctcp_quota_bind);

void fctcp_quota_remove(struct fctcp_quota *quota, struct fctcp_quota_entry *entry)
{
	hash_del(&entry->node);
	--*count_of(quota, entry->bound);
}
EXPORT_SYMBOL_GPL(fctcp_quota_remove);

/* May that address have one more connection that is @bound, or is not? It may have @share. */
bool fctcp_quota_has_room(struct fctcp_quota *quota, const struct sockaddr_storage *peer,
			  bool bound, u32 limit, u32 share)
{
	struct fctcp_quota_entry *entry;
	unsigned int own = 0;

	hash_for_each_possible(quota->entries, entry, node, fctcp_addr_hash(peer))
		own += entry->bound == bound && fctcp_addr_same_host(entry->peer, peer);
	return *count_of(quota, bound) < limit && own < share;
}
EXPORT_SYMBOL_GPL(fctcp_quota_has_room);
