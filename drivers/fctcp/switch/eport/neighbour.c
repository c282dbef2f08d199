// SPDX-License-Identifier: GPL-2.0
/* The switches that an administrator has named: dialling them, and knowing their calls. */
#include <linux/random.h>

#include "eport.h"

/* The wait between attempts doubles from one second, this often. */
#define DIAL_DOUBLINGS	3U

void fctcp_neighbour_enable(struct fctcp_switch *sw, struct fctcp_neighbour *n, struct net *net)
{
	n->net = net;
	n->owner.error = 0;
	n->failures = 0;
	n->dial_at = jiffies;
	list_add_tail(&n->node, &sw->eports->neighbours);
	fctcp_switch_update(sw);
}

/* Returns when its sockets are gone. */
void fctcp_neighbour_disable_unlocking(struct fctcp_switch *sw, struct fctcp_neighbour *n)
{
	list_del(&n->node);
	fctcp_isl_disown_unlocking(sw, &n->owner);
	n->net = NULL;
	n->owner.error = 0;
}

/* A call may come from any port. */
struct fctcp_neighbour *fctcp_neighbour_at(struct fctcp_switch *sw,
					   const struct sockaddr_storage *address)
{
	struct fctcp_neighbour *n;

	list_for_each_entry(n, &sw->eports->neighbours, node)
		if (fctcp_addr_same_host(&n->address, address))
			return n;
	return NULL;
}

/* These come from what the switches are, so another attempt will not help by itself. */
static bool isolates(int error)
{
	return error == -ENOTUNIQ || error == -ENOSPC || error == -EDOM || error == -ELOOP ||
	       error == -EPROTOTYPE || error == -ENOTCONN;
}

/* These words are ABI. An isolated link stays so while it is tried again. */
const char *fctcp_neighbour_state(struct fctcp_switch *sw, struct fctcp_neighbour *n)
{
	struct fctcp_isl *isl = fctcp_isl_of(sw, &n->owner);

	if (!n->net)
		return "disabled";
	if (isolates(n->owner.error))
		return "isolated";
	if (isl && isl->step == ISL_UP && !n->works)
		return "merging";
	return isl ? fctcp_isl_state(isl) : "down";
}

static void dial(struct fctcp_switch *sw, struct fctcp_neighbour *n)
{
	struct fctcp_dial dial = {
		.net = n->net,
		.address = &n->address,
		.opts = &n->opts.link,
		.instance = get_random_u32(),
	};
	unsigned long delay = HZ << min(n->failures++, DIAL_DOUBLINGS);
	int err = fctcp_isl_dial(sw, &n->owner, &dial, &n->opts.fcip);

	if (err)
		n->owner.error = err;
	/* Two ends that fail together should not try again together. */
	n->dial_at = jiffies + delay + get_random_u32() % (delay / 2);
}

void fctcp_neighbours_update(struct fctcp_switch *sw)
{
	struct fctcp_neighbour *n;

	list_for_each_entry(n, &sw->eports->neighbours, node) {
		struct fctcp_isl *isl = fctcp_isl_of(sw, &n->owner);

		/* It works once the ports behind it are known. */
		n->works = isl && isl->step == ISL_UP &&
			   sw->eports->controllers[isl->peer_domain].listed;
		if (n->works)
			n->failures = 0;
		if (isl && isl->step >= ISL_MERGE)
			n->owner.error = 0;
		if (!isl && !n->opts.passive && time_after_eq(jiffies, n->dial_at))
			dial(sw, n);
	}
}
