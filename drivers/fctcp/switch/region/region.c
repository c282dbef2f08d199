// SPDX-License-Identifier: GPL-2.0
/* How a region follows its switch, and has the directory daemon follow both. */
#include <linux/slab.h>

#include "region.h"

#define PATIENCE	(3 * HZ)

/* Something has changed here, or is in doubt. */
void fctcp_directory_ask(struct fctcp_switch *sw)
{
	lockdep_assert_held(&sw->lock);

	WRITE_ONCE(sw->region->asked, sw->region->asked + 1);
	wake_up(&sw->region->questions);
}

static bool is_answered(const struct fctcp_region *region, u32 question)
{
	return !READ_ONCE(region->has_directory) ||
	       (s32)(READ_ONCE(region->answered) - question) >= 0;
}

/* Give the daemon a moment to catch up. Returns whether the lock was dropped for that. */
bool fctcp_directory_wait_unlocking(struct fctcp_switch *sw)
{
	u32 question = sw->region->asked;

	if (is_answered(sw->region, question))
		return false;
	mutex_unlock(&sw->lock);
	wait_event_timeout(sw->gone, is_answered(sw->region, question), PATIENCE);
	mutex_lock(&sw->lock);
	return true;
}

/* Before the old one closes, which ends its sessions */
void fctcp_region_set_egress_portal(struct fctcp_switch *sw, struct fctcp_portal *egress)
{
	struct fctcp_region *region = sw->region;
	struct fctcp_remote *remote;
	struct hlist_node *next;
	int bucket;

	lockdep_assert_held(&sw->lock);

	fctcp_for_each_remote(sw, bucket, next, remote)
		fctcp_switch_logout(&remote->fport);
	region->egress_portal = egress;
	region->translates = egress && egress->opts.link.translates;
	fctcp_remotes_place(sw);
	fctcp_gw_sessions_review(sw);
	fctcp_directory_ask(sw);
}

static void on_port_up(struct fctcp_fport *fport)
{
	if (!fctcp_fport_is(fport, REMOTE))
		fctcp_directory_ask(fport->sw);
}

static void on_port_down(struct fctcp_fport *fport, u32 id)
{
	fctcp_gw_sessions_end(fport->sw, id);
}

static void on_port_changed(struct fctcp_fport *fport, u32 id, u8 event)
{
	if (fctcp_fport_is_own(fport))
		fctcp_directory_ask(fport->sw);
}

static void on_rules_changed(struct fctcp_switch *sw, const struct fctcp_rules *old)
{
	fctcp_gw_sessions_review(sw);
}

static void on_domain_changed(struct fctcp_switch *sw)
{
	fctcp_remotes_place(sw);
	fctcp_directory_ask(sw);
}

const struct fctcp_switch_listener fctcp_region_listener = {
	.port_up	= on_port_up,
	.port_down	= on_port_down,
	.port_changed	= on_port_changed,
	.rules_changed	= on_rules_changed,
	.domain_changed	= on_domain_changed,
};

int fctcp_region_init(struct fctcp_switch *sw)
{
	sw->region = kzalloc(sizeof(*sw->region), GFP_KERNEL);
	if (!sw->region)
		return -ENOMEM;
	INIT_LIST_HEAD(&sw->region->gw_sessions);
	init_waitqueue_head(&sw->region->questions);
	return 0;
}

/* Without an egress portal, no remote has an address. */
void fctcp_region_free(struct fctcp_switch *sw)
{
	struct fctcp_remote *remote;
	struct hlist_node *next;
	int bucket;

	if (sw->region)
		hash_for_each_safe(sw->region->remotes, bucket, next, remote, fport.by_name)
			kfree(remote);
	kfree(sw->region);
}
