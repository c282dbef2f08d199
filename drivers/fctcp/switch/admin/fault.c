// SPDX-License-Identifier: GPL-2.0
/*
 * Fault injection: keeping a port down, and dropping or delaying its frames.
 *
 * A delay holds messages on their way out of the gateway. Those of the same port and
 * direction queue up behind them, because a fabric keeps frames in order.
 */
#include "fault.h"

/* How soon a held message goes when it is due, or its link has ended */
#define RELEASE_TICK	DIV_ROUND_UP(HZ, 250)

static void outage_begin(struct fctcp_fault *fault)
{
	struct fctcp_switch *sw = fault->sw;
	u64 name = fault->opts.port_name;
	struct fctcp_fport *fport = fctcp_switch_find_name(sw, name);
	struct fctcp_isl *isl;

	fault->outage.port_name = name;
	list_add(&fault->outage.node, &sw->outages);
	if (fport && fctcp_fport_is(fport, LOCAL))
		fctcp_switch_logout(fport);
	else if (fport)
		fctcp_switch_expel(fport, -ENETDOWN);
	fault->hits = !!fport;

	fctcp_for_each_isl(sw, isl) {
		if (fctcp_isl_is_host(isl) && sw->domains[isl->peer_domain].host_name == name) {
			fctcp_link_abort(isl->link, -ENETDOWN);
			fault->hits++;
		}
	}
}

/* Hosts and devices come back by themselves. */
static void outage_end(struct fctcp_fault *fault)
{
	struct fctcp_fport *fport = fctcp_switch_find_name(fault->sw, fault->opts.port_name);

	list_del(&fault->outage.node);
	if (!fport || !fctcp_fport_is(fport, LOCAL) || fport->id)
		return;
	if (fctcp_switch_login(fport))
		pr_err("no memory for a new address for port 0x%016llx\n", fport->ns.port_name);
	else if (fport->id)
		fctcp_switch_announce(fport, fport->id);
}

static bool is_of_kind(const struct fctcp_fault *fault, const struct fc_frame_header *fh)
{
	static const struct {
		u8 type;
		u8 first;		/* R_CTL */
		u8 last;		/* if there are several */
	} kinds[] = {
		[FCTCP_FRAMES_COMMAND]	= { FC_TYPE_FCP, FC_RCTL_DD_UNSOL_CMD },
		[FCTCP_FRAMES_XFER_RDY]	= { FC_TYPE_FCP, FC_RCTL_DD_DATA_DESC },
		[FCTCP_FRAMES_DATA]	= { FC_TYPE_FCP, FC_RCTL_DD_SOL_DATA },
		[FCTCP_FRAMES_STATUS]	= { FC_TYPE_FCP, FC_RCTL_DD_CMD_STATUS },
		[FCTCP_FRAMES_BLS]	= { FC_TYPE_BLS, 0, FC_RCTL_ACK_1 - 1 },
		[FCTCP_FRAMES_ELS]	= { FC_TYPE_ELS, 0, U8_MAX },
		[FCTCP_FRAMES_CT]	= { FC_TYPE_CT, 0, U8_MAX },
		[FCTCP_FRAMES_ACK]	= { FC_TYPE_BLS, FC_RCTL_ACK_1, FC_RCTL_ACK_0 },
		[FCTCP_FRAMES_CONF]	= { FC_TYPE_FCP, FC_RCTL_DD_SOL_CTL },
		[FCTCP_FRAMES_SRR]	= { FC_TYPE_FCP, FC_RCTL_ELS4_REQ, FC_RCTL_ELS4_REP },
	};
	u32 kind = fault->opts.frames;

	return kind == FCTCP_FRAMES_ANY ||
	       (fh->fh_type == kinds[kind].type && fh->fh_r_ctl >= kinds[kind].first &&
		fh->fh_r_ctl <= (kinds[kind].last ?: kinds[kind].first));
}

static bool involves(struct fctcp_fault *fault, const struct fctcp_link *link, bool sending,
		     const struct fc_frame_header *fh)
{
	return fctcp_frame_involves(fault->sw, link, sending, fh, fault->opts.port_name,
				    fault->opts.direction);
}

/* Count one that fits. Returns whether it is hit. */
static bool strikes(struct fctcp_fault *fault)
{
	lockdep_assert_held(&fault->lock);

	if (fault->seen++ < fault->opts.skip ||
	    (fault->opts.count && fault->hits == fault->opts.count))
		return false;
	fault->hits++;
	return true;
}

static bool fault_drops(struct fctcp_tap *tap, const struct fctcp_sight *sight)
{
	struct fctcp_fault *fault = container_of(tap, struct fctcp_fault, tap);
	bool hit;

	if (!is_of_kind(fault, sight->fh) ||
	    !involves(fault, sight->link, sight->sending, sight->fh))
		return false;
	spin_lock(&fault->lock);
	hit = strikes(fault);
	spin_unlock(&fault->lock);
	return hit;
}

static bool fault_holds(struct fctcp_tap *tap, struct fctcp_link *link, struct fctcp_msg *msg)
{
	struct fctcp_fault *fault = container_of(tap, struct fctcp_fault, tap);
	bool fits = false, hit, held;

	if (!involves(fault, link, true, &msg->seq[0].fh))
		return false;
	for (int i = 0; i < msg->count; i++)
		fits |= is_of_kind(fault, &msg->seq[i].fh);

	spin_lock(&fault->lock);
	hit = fits && fault->opts.delay && strikes(fault);
	held = hit || !list_empty(&fault->held);
	if (held) {
		msg->held_for = fctcp_link_get(link);
		msg->held_until = jiffies + (hit ? msecs_to_jiffies(fault->opts.delay) + 1 : 0);
		list_add_tail(&msg->tx.node, &fault->held);
		queue_delayed_work(fctcp_wq, &fault->release_work, RELEASE_TICK);
	}
	spin_unlock(&fault->lock);
	return held;
}

/* Sending under the lock keeps newcomers behind. Without a delay, everything is due. */
static void release(struct fctcp_fault *fault)
{
	struct fctcp_msg *msg, *next;
	bool blocked = false;
	LIST_HEAD(unsent);

	spin_lock(&fault->lock);
	list_for_each_entry_safe(msg, next, &fault->held, tx.node) {
		struct fctcp_link *link = msg->held_for;

		if (fctcp_msg_is_void(msg) || READ_ONCE(link->error)) {
			list_move_tail(&msg->tx.node, &unsent);
			continue;
		}
		blocked |= fault->opts.delay && time_before(jiffies, msg->held_until);
		if (blocked)
			continue;
		list_del(&msg->tx.node);
		if (link->ops->send(link, msg, true))
			list_add_tail(&msg->tx.node, &unsent);
		else
			fctcp_link_put(link);
	}
	if (blocked)
		queue_delayed_work(fctcp_wq, &fault->release_work, RELEASE_TICK);
	spin_unlock(&fault->lock);

	list_for_each_entry_safe(msg, next, &unsent, tx.node) {
		struct fctcp_link *link = msg->held_for;

		msg->done(msg);
		fctcp_link_put(link);
	}
}

static void release_work(struct work_struct *work)
{
	release(container_of(work, struct fctcp_fault, release_work.work));
}

static int check(struct fctcp_fault *fault)
{
	const struct fctcp_fault_opts *opts = &fault->opts;
	struct fctcp_fport *own = fctcp_switch_find_name(fault->sw, opts->port_name), *fport;
	unsigned long id;

	if (!opts->port_name || (opts->action == FCTCP_FAULT_DELAY && !opts->delay))
		return -EINVAL;
	if (opts->action == FCTCP_FAULT_DELAY && opts->direction == FCTCP_FAULT_TO &&
	    own && fctcp_fport_is(own, LOCAL))
		return -EOPNOTSUPP;
	if (opts->action != FCTCP_FAULT_DOWN || own)
		return 0;
	xa_for_each(&fault->sw->ports, id, fport)
		if (fport->ns.port_name == opts->port_name &&
		    !fault->sw->domains[fctcp_id_domain(id)].is_host)
			return -EREMOTE;
	fctcp_for_each_domain(d) {
		struct fctcp_domain *domain = &fault->sw->domains[d];
		struct fctcp_isl *route = fctcp_route_isl(fault->sw, d);

		if (route && domain->is_host && domain->host_name == opts->port_name &&
		    !fctcp_isl_is_host(route))
			return -EREMOTE;
	}
	return 0;
}

/* The port need not be there yet. */
int fctcp_fault_start(struct fctcp_fault *fault)
{
	bool is_outage = fault->opts.action == FCTCP_FAULT_DOWN;
	int err;

	fault->seen = 0;
	fault->hits = 0;
	mutex_lock(&fault->sw->lock);
	err = check(fault);
	if (!err && is_outage)
		outage_begin(fault);
	mutex_unlock(&fault->sw->lock);
	if (err || is_outage)
		return err;

	spin_lock_init(&fault->lock);
	INIT_LIST_HEAD(&fault->held);
	INIT_DELAYED_WORK(&fault->release_work, release_work);
	fault->tap = (struct fctcp_tap){ .place = fault->sw->name };
	if (fault->opts.action == FCTCP_FAULT_DROP)
		fault->tap.see = fault_drops;
	else
		fault->tap.hold = fault_holds;
	fctcp_tap_add(&fault->tap);
	return 0;
}

/* What is held goes at once, before anything can overtake it. */
void fctcp_fault_stop(struct fctcp_fault *fault)
{
	u32 delay = fault->opts.delay;

	if (fault->opts.action == FCTCP_FAULT_DOWN) {
		mutex_lock(&fault->sw->lock);
		outage_end(fault);
		mutex_unlock(&fault->sw->lock);
		return;
	}
	spin_lock(&fault->lock);
	fault->opts.delay = 0;
	spin_unlock(&fault->lock);
	release(fault);
	fctcp_tap_remove(&fault->tap);
	cancel_delayed_work_sync(&fault->release_work);
	fault->opts.delay = delay;
}
