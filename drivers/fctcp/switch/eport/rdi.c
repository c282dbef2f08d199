// SPDX-License-Identifier: GPL-2.0
/*
 * Domain IDs. A switch claims one with RDI, which travels upstream to the principal.
 * A gateway claims for its edges too, and again under each new principal.
 */
#include <linux/slab.h>

#include "../core/switch.h"

/* Hosts get domains from here up while there are any, and leave the low ones to gateways. */
#define FIRST_HOST_DOMAIN	144

/* A claim from downstream that we have passed on */
struct relayed {
	struct list_head node;
	struct fctcp_isl *from;
	struct fc_frame_header fh;
	u64 name;
	struct fctcp_request request;
};

/* Zero if the list does not have that name */
u8 fctcp_domain_of(const struct fctcp_switch *sw, u64 name)
{
	fctcp_for_each_domain(d)
		if (sw->domains[d].name == name)
			return d;
	return 0;
}

static bool is_principal(const struct fctcp_switch *sw)
{
	return sw->election.phase == FCTCP_STABLE && !sw->election.upstream;
}

/* After a rebuild, a domain that is in reach has yet to be claimed again. */
static bool is_free(struct fctcp_switch *sw, u8 d)
{
	return !sw->domains[d].name && !fctcp_route(sw, d) && !fctcp_remotes_use_domain(sw, d);
}

static u8 find_free(struct fctcp_switch *sw, u8 wanted)
{
	u8 start = !wanted || wanted >= FIRST_HOST_DOMAIN ? FIRST_HOST_DOMAIN : 1;

	if (wanted && wanted <= SWILS_DOMAIN_MAX && !sw->domains[wanted].name &&
	    !fctcp_remotes_use_domain(sw, wanted))
		return wanted;
	for (u8 d = start; d <= SWILS_DOMAIN_MAX; d++)
		if (is_free(sw, d))
			return d;
	while (--start)
		if (is_free(sw, start))
			return start;
	return 0;
}

/* For the principal. Returns zero if there is no domain left. */
static u8 grant(struct fctcp_switch *sw, u64 name, u8 wanted)
{
	u8 d = fctcp_domain_of(sw, name);

	if (d == sw->domain)
		return 0;
	/* It has moved, or did not take what it was given. */
	if (d && wanted && d != wanted && find_free(sw, wanted) == wanted) {
		sw->domains[d].name = 0;
		d = 0;
	}
	d = d ?: find_free(sw, wanted);
	if (d) {
		sw->domains[d].name = name;
		sw->domains[d].needed_at = jiffies;
		fctcp_election_flood(sw);
	}
	return d;
}

/* For the principal: take back the domains that nobody has been able to reach for long. */
static void reclaim(struct fctcp_switch *sw)
{
	fctcp_for_each_domain(d) {
		struct fctcp_domain *domain = &sw->domains[d];

		if (!domain->name || d == sw->domain || fctcp_route(sw, d)) {
			domain->needed_at = jiffies;
		} else if (time_after(jiffies, domain->needed_at + 2 * fctcp_switch_patience(sw))) {
			domain->name = 0;
			fctcp_election_flood(sw);
		}
	}
}

static struct swils_rdi rdi_build(u8 command, u64 name, u8 domain)
{
	return (struct swils_rdi){
		.command = command,
		.len = cpu_to_be16(sizeof(struct swils_rdi)),
		.name = cpu_to_be64(name),
		.domain = domain,
	};
}

static void ask_upstream(struct fctcp_switch *sw, struct fctcp_request *request, u64 name,
			 u8 wanted)
{
	struct swils_rdi rdi = rdi_build(SWILS_RDI, name, wanted);

	if (fctcp_request_is_due(sw, request))
		fctcp_isl_request(sw->election.upstream, request, &rdi, sizeof(rdi));
}

static void answer(struct fctcp_isl *isl, const struct fc_frame_header *fh, u64 name, u8 domain)
{
	struct swils_rdi acc = rdi_build(SWILS_ACC, name, domain);
	struct fctcp_frame request = {
		.fh = *fh,
		.sof = FC_SOF_F,
		.link = isl->link,
		.lane = FCTCP_LANE_FIRST,
	};

	if (domain)
		fctcp_ils_accept(&request, &acc, sizeof(acc));
	else
		fctcp_ils_reject(&request, -ENOSPC);
}

/* An edge that cannot keep its domain logs in again for another. */
static void edge_granted(struct fctcp_isl *edge, u8 domain)
{
	if (edge->peer_domain && domain != edge->peer_domain) {
		fctcp_link_close(edge->link, -EREMCHG);
		return;
	}
	if (!edge->peer_domain) {
		answer(edge, &edge->rdi, edge->peer_name, domain);
		edge->efp_due = true;
	}
	if (!domain)
		fctcp_link_close(edge->link, -ENOSPC);
	edge->peer_domain = domain;
	edge->claimed = domain;
	edge->sw->domains[domain].edge_alias = edge->alias;
	edge->sw->domains[domain].edge_source = fctcp_addr_hash(edge->link->peer_address);
}

static u8 choose_for(const struct fctcp_isl *edge)
{
	u32 range = FCTCP_DOMAINS - FIRST_HOST_DOMAIN, start = (u32)(edge->alias >> 8) % range;
	u8 d = edge->peer_domain ?: fctcp_domain_of(edge->sw, edge->alias);

	for (u32 n = 0; !d && n < range; n++)
		if (is_free(edge->sw, FIRST_HOST_DOMAIN + (start + n) % range))
			d = FIRST_HOST_DOMAIN + (start + n) % range;
	return d;
}

static void claim_for_edge(struct fctcp_isl *edge)
{
	u8 wanted = choose_for(edge);

	if (is_principal(edge->sw))
		edge_granted(edge, grant(edge->sw, edge->alias, wanted));
	else
		ask_upstream(edge->sw, &edge->claim, edge->alias, wanted);
}

void fctcp_claims_update(struct fctcp_switch *sw)
{
	struct fctcp_election *e = &sw->election;
	struct fctcp_isl *isl;

	if (e->phase != FCTCP_STABLE) {
		if (e->upstream && e->upstream->dia_heard)
			ask_upstream(sw, &e->claim, sw->name, sw->domain);
		return;
	}
	fctcp_for_each_isl(sw, isl)
		if (isl->asked && !isl->claimed && !READ_ONCE(isl->link->error))
			claim_for_edge(isl);
	if (is_principal(sw))
		reclaim(sw);
}

/* Forget the claims from one ISL, or from all. */
void fctcp_claims_drop(struct fctcp_switch *sw, const struct fctcp_isl *from)
{
	struct relayed *claim, *next;

	list_for_each_entry_safe(claim, next, &sw->election.relayed, node) {
		if (!from || claim->from == from) {
			list_del(&claim->node);
			kfree(claim);
		}
	}
}

/* The claimant repeats its request, and with that ours. */
static void relay(struct fctcp_isl *from, const struct fctcp_frame *frame, u64 name, u8 wanted)
{
	struct list_head *relayed = &from->sw->election.relayed;
	unsigned int count = 0;
	struct relayed *claim;

	list_for_each_entry(claim, relayed, node) {
		if (claim->name == name)
			goto found;
		count++;
	}
	claim = count < FCTCP_DOMAINS ? kzalloc(sizeof(*claim), GFP_KERNEL) : NULL;
	if (!claim)
		return;
	list_add(&claim->node, relayed);
found:
	claim->from = from;
	claim->fh = frame->fh;
	claim->name = name;
	claim->request.again_at = jiffies;
	ask_upstream(from->sw, &claim->request, name, wanted);
}

void fctcp_claim_recv_rdi(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	const struct swils_rdi *rdi = frame->payload;
	u64 name = be64_to_cpu(rdi->name);
	struct fctcp_switch *sw = isl->sw;

	if (!name || (fctcp_isl_is_edge(isl) && (name != isl->peer_name || !isl->agreed))) {
		fctcp_isl_isolate(isl, frame, -EACCES);
	} else if (fctcp_isl_is_edge(isl)) {
		isl->asked = true;
		isl->rdi = frame->fh;
		if (isl->peer_domain)
			answer(isl, &frame->fh, name, isl->peer_domain);
	} else if (sw->election.phase != FCTCP_STABLE || isl == sw->election.upstream) {
		fctcp_ils_reject(frame, -EBUSY);
	} else if (is_principal(sw)) {
		answer(isl, &frame->fh, name, grant(sw, name, rdi->domain));
	} else {
		relay(isl, frame, name, rdi->domain);
	}
}

/* Zero if the reply grants nothing that can be used */
static u8 granted(const struct fctcp_frame *reply, u64 name)
{
	const struct swils_rdi *acc = fctcp_frame_payload(reply, sizeof(*acc));

	return acc && acc->command == SWILS_ACC && be64_to_cpu(acc->name) == name &&
	       acc->domain <= SWILS_DOMAIN_MAX ? acc->domain : 0;
}

void fctcp_claim_recv_reply(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	struct fctcp_switch *sw = isl->sw;
	struct relayed *claim, *next;
	struct fctcp_isl *edge;
	u8 domain;

	if (isl != sw->election.upstream || fctcp_ils_outcome(frame) == -EBUSY)
		return;
	if (fctcp_request_close(&sw->election.claim, frame)) {
		domain = granted(frame, sw->name);
		if (domain)
			fctcp_election_granted(sw, domain);
		else
			fctcp_isl_isolate(isl, frame, fctcp_ils_outcome(frame) ?: -EPROTO);
		return;
	}

	fctcp_for_each_isl(sw, edge) {
		if (!fctcp_request_close(&edge->claim, frame))
			continue;
		domain = granted(frame, edge->alias);
		edge_granted(edge, domain == sw->domain ? 0 : domain);
		if (edge->claimed)
			sw->domains[domain].name = edge->alias;
	}
	list_for_each_entry_safe(claim, next, &sw->election.relayed, node) {
		if (!fctcp_request_close(&claim->request, frame))
			continue;
		answer(claim->from, &claim->fh, claim->name, granted(frame, claim->name));
		list_del(&claim->node);
		kfree(claim);
	}
}
