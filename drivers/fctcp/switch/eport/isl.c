// SPDX-License-Identifier: GPL-2.0
/* The life of an ISL, and the round in which a switch brings all of them up to date. */
#include <linux/slab.h>

#include "eport.h"

/* A peer passes on the requests of all its hosts. */
#define PEER_BACKLOG_MAX	SZ_8M

int fctcp_eports_init(struct fctcp_switch *sw)
{
	sw->eports = kvzalloc(sizeof(*sw->eports), GFP_KERNEL);
	if (!sw->eports)
		return -ENOMEM;
	INIT_LIST_HEAD(&sw->eports->isls);
	INIT_LIST_HEAD(&sw->eports->neighbours);
	mutex_lock(&sw->lock);
	fctcp_principal_init(sw);
	mutex_unlock(&sw->lock);
	return 0;
}

void fctcp_eports_free(struct fctcp_switch *sw)
{
	if (!sw->eports)
		return;
	fctcp_for_each_domain(d) {
		kfree(sw->eports->lsdb[d].lsr);
		fctcp_assembly_clear(&sw->eports->controllers[d].assembly);
	}
	fctcp_zones_free(sw->eports->zoning.staged);
	kvfree(sw->eports);
}

/* No host or device would notice a change. */
bool fctcp_switch_is_idle(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (fctcp_isl_is_host(isl) && isl->step >= ISL_DOMAINS)
			return false;
	return !sw->hosts && !sw->open_links;
}

u32 fctcp_eports_longest_ip_tov(struct fctcp_switch *sw)
{
	struct fctcp_neighbour *n;
	struct fctcp_isl *isl;
	u32 longest = 0;

	list_for_each_entry(n, &sw->eports->neighbours, node)
		longest = max(longest, n->opts.link.ip_tov);
	fctcp_for_each_isl(sw, isl)
		if (!fctcp_isl_is_host(isl))
			longest = max(longest, isl->link->ip_tov);
	return longest;
}

/* How long a link may take to come up, which includes a rebuild of the fabric */
unsigned long fctcp_switch_patience(const struct fctcp_switch *sw)
{
	return (30 + 6 * sw->f_s_tov) * HZ;
}

void fctcp_isl_enter(struct fctcp_isl *isl, enum fctcp_isl_step step)
{
	if (step == ISL_ELP || (step < isl->step && !fctcp_isl_is_host(isl)))
		isl->deadline = jiffies + fctcp_switch_patience(isl->sw);
	if (step == ISL_UP || isl->step == ISL_UP)
		isl->sw->eports->routes_are_stale = true;
	isl->request.tries = 0;
	WRITE_ONCE(isl->step, step);
}

const char *fctcp_isl_state(const struct fctcp_isl *isl)
{
	if (isl->step < ISL_DOMAINS && !isl->waits)
		return "connecting";
	return isl->step < ISL_UP ? "merging" : "up";
}

/* From here on the switch ignores it, though its connections may take a while to close. */
static void isl_end(struct fctcp_isl *isl)
{
	int error = isl->link->error;

	list_del(&isl->node);
	fctcp_isl_enter(isl, ISL_ENDED);
	if (isl->owner && (error != -ECANCELED || !isl->owner->error))
		isl->owner->error = error;
	fctcp_principal_leave(isl);
	fctcp_flows_end_on(isl->sw, isl->link, error);
}

static bool end_failed_isls(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl, *next;
	bool any = false;

	list_for_each_entry_safe(isl, next, &sw->eports->isls, node) {
		if (isl->step > ISL_CONNECTING && time_after(jiffies, isl->deadline))
			fctcp_link_close(isl->link, isl->refusal ?: -ETIMEDOUT);
		if (READ_ONCE(isl->link->error)) {
			isl_end(isl);
			any = true;
		}
	}
	return any;
}

/* When this returns, no route leads to an ISL that has ended. */
void fctcp_switch_update(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;
	unsigned long delay;

	lockdep_assert_held(&sw->lock);

	end_failed_isls(sw);
	do {
		fctcp_for_each_isl(sw, isl)
			fctcp_eport_update(isl);
		delay = fctcp_principal_update(sw);
		fctcp_fspf_update(sw);
		fctcp_routes_update(sw);
		fctcp_zoning_update(sw);
		fctcp_ns_update(sw);
		fctcp_controller_update(sw);
		fctcp_dist_ns_update(sw);
		if (sw->own_host)
			fctcp_host_switch_update(sw->eports->host_switch);
		fctcp_neighbours_update(sw);
	} while (end_failed_isls(sw));

	if (delay < HZ)
		mod_delayed_work(fctcp_wq, &sw->tick, delay);
	else if (!list_empty(&sw->eports->isls) || !list_empty(&sw->eports->neighbours) ||
		 sw->registering || sw->owes_rscns)
		queue_delayed_work(fctcp_wq, &sw->tick, HZ);
}

/* The end that has accepted speaks first, as on real switches. */
static void isl_up(struct fctcp_link *link)
{
	struct fctcp_isl *isl = link->priv;

	mutex_lock(&isl->sw->lock);
	if (isl->step == ISL_CONNECTING) {
		isl->lead_at = jiffies + (isl->dialled ? HZ : 0);
		fctcp_isl_enter(isl, ISL_ELP);
		fctcp_switch_update(isl->sw);
	}
	mutex_unlock(&isl->sw->lock);
}

static void isl_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	u8 destination = fctcp_id_domain(fctcp_frame_did(frame));
	u8 source = fctcp_id_domain(fctcp_frame_sid(frame));
	struct fctcp_isl *isl = link->priv;

	if (unlikely(frame->sof == FC_SOF_F))
		fctcp_class_f_recv(isl, frame);
	else if (!fctcp_transit_trusts(isl, source))
		fctcp_link_count_invalid(link);
	else if (destination == READ_ONCE(isl->sw->domain))
		fctcp_flows_recv(isl->sw, NULL, frame);
	else
		fctcp_transit(isl, frame, source, destination);
}

/* Class 3 would wait for its commands to time out. A new login takes a few round trips. */
static void isl_lost(struct fctcp_link *link, const struct fctcp_frame *frame)
{
	struct fctcp_isl *isl = link->priv;

	if (!frame)
		fctcp_flows_end_on(isl->sw, link, READ_ONCE(link->error) ?: -EBADMSG);
	else if (fctcp_transit_trusts(isl, fctcp_id_domain(fctcp_frame_sid(frame))))
		fctcp_flow_end_of(isl->sw, frame, -EBADMSG);
}

static void isl_down(struct fctcp_link *link)
{
	struct fctcp_isl *isl = link->priv;
	struct fctcp_switch *sw = isl->sw;
	unsigned int flags = fctcp_memalloc_save(sw->own_host);

	mutex_lock(&sw->lock);
	if (isl->owner)
		isl->owner->links--;
	fctcp_switch_update(sw);
	wake_up(&sw->gone);
	mutex_unlock(&sw->lock);
	fctcp_memalloc_restore(flags);

	if (isl->peer_domain)
		synchronize_rcu();
	fctcp_assembly_clear(&isl->assembly);
	fctcp_link_put(link);
	kfree(isl);
}

static const struct fctcp_link_user isl_user = {
	.up	= isl_up,
	.recv	= isl_recv,
	.lost	= isl_lost,
	.down	= isl_down,
};

/* It takes over a reference to the link. */
static void isl_add(struct fctcp_isl *isl, struct fctcp_link *link, struct fctcp_isl_owner *owner)
{
	struct fctcp_switch *sw = isl->sw;

	link->place = fctcp_switch_place(sw);
	isl->link = link;
	isl->owner = owner;
	isl->step = ISL_CONNECTING;
	isl->index = ++sw->eports->last_isl_index & 0xffffff;
	if (owner) {
		owner->links++;
		link->shared = !sw->own_host;
		link->backlog_max = PEER_BACKLOG_MAX;
	}
	list_add_tail(&isl->node, &sw->eports->isls);
}

/* Without the lock. Whoever is not a configured neighbour counts as a host switch. */
int fctcp_isl_accept(struct fctcp_switch *sw, struct fctcp_link *link, bool has_ipsec)
{
	struct fctcp_isl *isl = kzalloc(sizeof(*isl), GFP_KERNEL);
	struct fctcp_neighbour *n = NULL;

	if (!isl)
		return -ENOMEM;

	mutex_lock(&sw->lock);
	if (!fctcp_fcip_peer_is_host(link))
		n = fctcp_neighbour_at(sw, link->peer_address);
	/* The neighbour may be newer than the connection. */
	if (n && n->opts.link.sock.ipsec && !has_ipsec) {
		mutex_unlock(&sw->lock);
		kfree(isl);
		return -ENOKEY;
	}
	isl->sw = sw;
	link->priv = isl;
	link->user = &isl_user;
	isl_add(isl, fctcp_link_get(link), n ? &n->owner : NULL);
	mutex_unlock(&sw->lock);
	return 0;
}

int fctcp_isl_dial(struct fctcp_switch *sw, struct fctcp_isl_owner *owner,
		   struct fctcp_dial *dial, const struct fctcp_fcip_opts *opts)
{
	struct fctcp_isl *isl = kzalloc(sizeof(*isl), GFP_KERNEL);
	struct fctcp_link *link;

	if (!isl)
		return -ENOMEM;
	isl->sw = sw;
	isl->dialled = true;
	dial->local_name = sw->name;
	dial->remote_name = 0;
	dial->user = &isl_user;
	dial->priv = isl;
	link = fctcp_fcip_connect(dial, opts);
	if (IS_ERR(link))
		kfree(isl);
	else
		isl_add(isl, link, owner);
	return PTR_ERR_OR_ZERO(link);
}

/* Of the owner's ISLs, the one that has come furthest */
struct fctcp_isl *fctcp_isl_of(struct fctcp_switch *sw, const struct fctcp_isl_owner *owner)
{
	struct fctcp_isl *isl, *best = NULL;

	fctcp_for_each_isl(sw, isl)
		if (isl->owner == owner && (!best || isl->step > best->step))
			best = isl;
	return best;
}

/* Close the owner's ISLs, and wait for a bounded time until they are gone. */
void fctcp_isl_disown_unlocking(struct fctcp_switch *sw, struct fctcp_isl_owner *owner)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (isl->owner == owner)
			fctcp_link_close(isl->link, -ECANCELED);
	fctcp_switch_update(sw);
	fctcp_switch_wait_unlocking(sw, !owner->links);
}
