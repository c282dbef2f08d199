// SPDX-License-Identifier: GPL-2.0
/* Frames that pass through a switch, from one ISL to another. */
#include "eport.h"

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
	back = fctcp_route_isl(sw, source);
	trusted = back ? !fctcp_isl_is_host(back) : source != READ_ONCE(sw->domain);
	rcu_read_unlock();
	return trusted;
}

/* Hosts may not reach one another, and a host's switch passes nothing on. */
static bool may_pass(const struct fctcp_isl *from, u8 source, u8 destination)
{
	const struct fctcp_domain *domains = from->sw->domains;

	if (from->sw->own_host || destination > SWILS_DOMAIN_MAX)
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
	to = fctcp_route_isl(from->sw, destination);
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
