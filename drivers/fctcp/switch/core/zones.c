// SPDX-License-Identifier: GPL-2.0
/* A zone set in memory. */
#include <linux/slab.h>
#include <linux/sort.h>

#include <fctcp/compat.h>
#include "switch.h"

void fctcp_zones_free(struct fctcp_zones *zones)
{
	if (!zones)
		return;
	kvfree(zones->request);
	kvfree(zones->by_zone);
	kfree(zones);
}

/* Within one set, the address of a zone's name stands for the zone. */
static int compare_by_port(const void *left, const void *right)
{
	const struct fctcp_zone_member *a = left, *b = right;

	if (a->port_name != b->port_name)
		return a->port_name < b->port_name ? -1 : 1;
	return a->zone - b->zone;
}

static struct fctcp_zones *zones_create(struct fctcp_zone_member *members, int count)
{
	int len = count > 0 ? fctcp_zones_build_wire(members, count, NULL) : count;
	struct fctcp_zones *zones;

	if (len <= 0)
		return len ? ERR_PTR(len) : NULL;
	zones = kzalloc(sizeof(*zones), GFP_KERNEL);
	if (!zones)
		return ERR_PTR(-ENOMEM);
	zones->request = kvmalloc(len, GFP_KERNEL);
	zones->by_zone = kvmalloc_array(2 * count, sizeof(*members), GFP_KERNEL);
	if (!zones->request || !zones->by_zone) {
		fctcp_zones_free(zones);
		return ERR_PTR(-ENOMEM);
	}

	zones->len = fctcp_zones_build_wire(members, count, zones->request);
	zones->count = fctcp_zones_parse_wire(zones->by_zone, zones->request, zones->len);
	zones->by_port = memcpy(zones->by_zone + count, zones->by_zone,
				zones->count * sizeof(*members));
	sort(zones->by_port, zones->count, sizeof(*members), compare_by_port, NULL);
	return zones;
}

static struct fctcp_zones *zones_parse(const void *bytes, size_t len, bool is_text)
{
	struct fctcp_zone_member *members;
	struct fctcp_zones *zones;

	members = kvmalloc_array(FCTCP_ZONE_MEMBERS_MAX, sizeof(*members), GFP_KERNEL);
	if (!members)
		return ERR_PTR(-ENOMEM);
	zones = zones_create(members, is_text ? fctcp_zones_parse_text(members, bytes, len) :
						fctcp_zones_parse_wire(members, bytes, len));
	kvfree(members);
	return zones;
}

/* Both return a set, NULL or an error. */
struct fctcp_zones *fctcp_zones_from_text(const char *text, size_t len)
{
	return zones_parse(text, len, true);
}

struct fctcp_zones *fctcp_zones_from_wire(const struct fctcp_frame *request)
{
	/* A host that reconnects to free memory comes this way. */
	if (request->len >= sizeof(__be32) && !get_unaligned_be16(request->payload + 2))
		return NULL;
	return zones_parse(request->payload, request->len, false);
}

bool fctcp_zones_equal(const struct fctcp_zones *a, const struct fctcp_zones *b)
{
	if (!a || !b)
		return a == b;
	return a->len == b->len && !memcmp(a->request, b->request, a->len);
}

static const struct fctcp_zone_member *first_of(const struct fctcp_zones *zones, u64 port_name)
{
	u32 low = 0, high = zones->count;

	while (low < high) {
		u32 middle = (low + high) / 2;

		if (zones->by_port[middle].port_name < port_name)
			low = middle + 1;
		else
			high = middle;
	}
	return zones->by_port + low;
}

bool fctcp_zones_share(const struct fctcp_zones *zones, u64 a, u64 b)
{
	const struct fctcp_zone_member *x = first_of(zones, a), *y = first_of(zones, b);
	const struct fctcp_zone_member *end = zones->by_port + zones->count;

	while (x < end && y < end && x->port_name == a && y->port_name == b) {
		if (x->zone == y->zone)
			return true;
		if (x->zone < y->zone)
			x++;
		else
			y++;
	}
	return false;
}
