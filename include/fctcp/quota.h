/* SPDX-License-Identifier: GPL-2.0 */
/* Counts a portal's connections, in all and by source address. The portal's lock covers it. */
#ifndef _FCTCP_QUOTA_H
#define _FCTCP_QUOTA_H

#include <linux/hashtable.h>

#include <fctcp/stream.h>

/* One source address gets this fraction of each limit. */
#define FCTCP_PORTAL_SHARE	4

struct fctcp_quota {
	DECLARE_HASHTABLE(entries, 6);
	unsigned int unbound;
	unsigned int bound;
};

struct fctcp_quota_entry {
	struct hlist_node node;
	const struct sockaddr_storage *peer;
	bool bound;			/* it has logged in */
};

void fctcp_quota_add(struct fctcp_quota *quota, struct fctcp_quota_entry *entry,
		     const struct sockaddr_storage *peer);
void fctcp_quota_bind(struct fctcp_quota *quota, struct fctcp_quota_entry *entry, bool bound);
void fctcp_quota_remove(struct fctcp_quota *quota, struct fctcp_quota_entry *entry);
bool fctcp_quota_has_room(struct fctcp_quota *quota, const struct sockaddr_storage *peer,
			  bool bound, u32 limit, u32 share);

#endif
