// SPDX-License-Identifier: GPL-2.0
/* Frames that pass through a switch, from one ISL to another. */
#include <linux/jhash.h>

#include "../core/switch.h"

/* May a frame from that domain arrive on this ISL? A host has one, and that one way in. */
bool fctcp_transit_trusts(const struct fctcp_isl *isl, u8 source)
{
	struct fctcp_switch *sw = isl->sw;
	struct fctcp_isl *back;
	bool trusted;

	if (READ_ONCE(isl->step) < ISL_EXCHANGE || !source || source > SWILS_DOMAIN_MAX)
		return false;
	if (fctcp_isl_is_host(isl))
		return source == isl->peer_domain;

	rcu_read_lock();
	back = fctcp_route(sw, source);
	trusted = back ? !fctcp_isl_is_host(back) : source != READ_ONCE(sw->domain);
	rcu_read_unlock();
	return trusted;
}

/* The highest bid wins, so the loss of a connection moves only that connection's exchanges. */
static u8 conn_for(u16 ox_id, unsigned long conn_mask)
{
	unsigned long conn_id;
	u32 highest = 0;
	u8 best = 0;

	for_each_set_bit(conn_id, &conn_mask, FCTCP_MAX_CONNS) {
		u32 bid = jhash_2words(ox_id, conn_id, 0);

		if (bid >= highest) {
			highest = bid;
			best = conn_id;
		}
	}
	return best;
}

/* The OX_ID that a frame belongs to or asks about, or -1. A question must not overtake. */
static int exchange_of(const struct fctcp_frame *frame)
{
	const struct fc_els_rec *rec = fctcp_frame_payload(frame, sizeof(*rec));

	if (fctcp_frame_is_io(frame))
		return fctcp_frame_oxid(frame);
	if (fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ) && rec &&
	    (rec->rec_cmd == ELS_REC || rec->rec_cmd == ELS_RES))
		return be16_to_cpu(rec->rec_ox_id);
	return -1;
}

/*
 * The connection for a frame's exchange. Taking in a new connection moves exchanges, so that
 * waits until the frames that went before have arrived or expired.
 */
u8 fctcp_spread_conn(struct fctcp_spread *spread, const struct fctcp_link *link,
		     const struct fctcp_frame *frame)
{
	u8 working = fctcp_link_conns(link), conn_mask = READ_ONCE(spread->conn_mask);
	unsigned long now = jiffies, used_at = READ_ONCE(spread->used_at);
	int ox_id = exchange_of(frame);

	if (ox_id < 0)
		return fctcp_pick_conn(working, 0);
	if (conn_mask != working) {
		conn_mask &= working;
		if (!conn_mask || now - used_at > link->ip_tov * HZ)
			conn_mask = working;
		WRITE_ONCE(spread->conn_mask, conn_mask);
	}
	if (used_at != now)
		WRITE_ONCE(spread->used_at, now);
	return conn_for(ox_id, conn_mask);
}

/* Hosts may not reach one another, and a host's switch passes nothing on. */
static bool may_pass(const struct fctcp_isl *from, u8 source, u8 destination)
{
	const struct fctcp_domain *domains = from->sw->domains;

	if (from->sw->host_switch || destination > SWILS_DOMAIN_MAX)
		return false;
	return !READ_ONCE(domains[destination].is_host) ||
	       !(fctcp_isl_is_host(from) || READ_ONCE(domains[source].is_host));
}

void fctcp_transit(struct fctcp_isl *from, struct fctcp_frame *frame, u8 source, u8 destination)
{
	struct fctcp_link *link = NULL;
	struct fctcp_isl *to;
	bool to_host;
	u8 conn_id;
	int err;

	if (!may_pass(from, source, destination)) {
		fctcp_link_count_invalid(from->link);
		fctcp_class2_reject(frame, FC_RCTL_F_RJT, FC_RJT_INVL_DID);
		return;
	}

	rcu_read_lock();
	to = fctcp_route(from->sw, destination);
	if (to && to != from) {
		link = fctcp_link_get(to->link);
		conn_id = fctcp_spread_conn(&to->spread, link, frame);
		to_host = fctcp_isl_is_host(to);
	}
	rcu_read_unlock();
	if (!link) {
		fctcp_class2_reject(frame, FC_RCTL_F_RJT, FC_RJT_P_UNAV_T);
		return;
	}

	err = fctcp_link_forward(link, conn_id, frame);
	if (err)
		fctcp_class2_busy(frame);
	/* A host that does not read recovers sooner from a new link than from a gap. */
	if (err == -ENOBUFS && to_host)
		fctcp_link_abort(link, -ENOBUFS);
	fctcp_link_put(link);
}
