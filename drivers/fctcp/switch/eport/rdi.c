// SPDX-License-Identifier: GPL-2.0
/*
 * Domain IDs. A switch requests one with RDI, which travels upstream to the principal.
 * A gateway asks for those of its host switches too, and again under each new principal.
 */
#include <linux/slab.h>

#include "eport.h"

/* Hosts get domains from here up while there are any, and leave the low ones to gateways. */
#define FIRST_HOST_DOMAIN	144

/* An RDI from downstream that we have passed on */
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
		if (sw->eports->grants[d].name == name)
			return d;
	return 0;
}

static bool is_principal(const struct fctcp_switch *sw)
{
	return sw->eports->selection.phase == FCTCP_STABLE && !sw->eports->selection.upstream;
}

/* After a rebuild, a domain that is in reach has yet to be requested again. */
static bool is_free(struct fctcp_switch *sw, u8 d)
{
	return !sw->eports->grants[d].name && !fctcp_route(sw, d) &&
	       !fctcp_remotes_use_domain(sw, d);
}

static u8 find_free(struct fctcp_switch *sw, u8 wanted)
{
	u8 start = !wanted || wanted >= FIRST_HOST_DOMAIN ? FIRST_HOST_DOMAIN : 1;

	if (wanted && wanted <= SWILS_DOMAIN_MAX && !sw->eports->grants[wanted].name &&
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
		sw->eports->grants[d].name = 0;
		d = 0;
	}
	d = d ?: find_free(sw, wanted);
	if (d) {
		sw->eports->grants[d].name = name;
		sw->eports->grants[d].needed_at = jiffies;
		fctcp_principal_flood(sw);
	}
	return d;
}

/* For the principal: take back the domains that nobody has been able to reach for long. */
static void reclaim(struct fctcp_switch *sw)
{
	fctcp_for_each_domain(d) {
		struct fctcp_grant *domain = &sw->eports->grants[d];

		if (!domain->name || d == sw->domain || fctcp_route(sw, d)) {
			domain->needed_at = jiffies;
		} else if (time_after(jiffies, domain->needed_at + 2 * fctcp_switch_patience(sw))) {
			domain->name = 0;
			fctcp_principal_flood(sw);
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
		fctcp_isl_request(sw->eports->selection.upstream, request, &rdi, sizeof(rdi));
}

static void answer(struct fctcp_isl *isl, const struct fc_frame_header *fh, u64 name, u8 domain)
{
	struct swils_rdi acc = rdi_build(SWILS_ACC, name, domain);
	struct fctcp_frame request = {
		.fh = *fh,
		.sof = FC_SOF_F,
		.link = isl->link,
		.conn_id = FCTCP_CONN_FIRST,
	};

	if (domain)
		fctcp_ils_accept(&request, &acc, sizeof(acc));
	else
		fctcp_ils_reject(&request, -ENOSPC);
}

/* A host switch that cannot keep its domain logs in again for another. */
static void host_granted(struct fctcp_isl *host_isl, u8 domain)
{
	if (host_isl->peer_domain && domain != host_isl->peer_domain) {
		fctcp_link_close(host_isl->link, -EREMCHG);
		return;
	}
	if (!host_isl->peer_domain) {
		answer(host_isl, &host_isl->rdi.header, host_isl->peer_name, domain);
		host_isl->sel.efp_due = true;
	}
	if (!domain)
		fctcp_link_close(host_isl->link, -ENOSPC);
	host_isl->peer_domain = domain;
	host_isl->rdi.granted = domain;
	host_isl->sw->eports->grants[domain].host_alias = host_isl->rdi.alias;
	host_isl->sw->eports->grants[domain].host_source =
		fctcp_addr_hash(host_isl->link->peer_address);
}

static u8 choose_for(const struct fctcp_isl *host_isl)
{
	u32 range = FCTCP_DOMAINS - FIRST_HOST_DOMAIN;
	u32 start = (u32)(host_isl->rdi.alias >> 8) % range;
	u8 d = host_isl->peer_domain ?: fctcp_domain_of(host_isl->sw, host_isl->rdi.alias);

	for (u32 n = 0; !d && n < range; n++)
		if (is_free(host_isl->sw, FIRST_HOST_DOMAIN + (start + n) % range))
			d = FIRST_HOST_DOMAIN + (start + n) % range;
	return d;
}

static void request_for_host(struct fctcp_isl *host_isl)
{
	u8 wanted = choose_for(host_isl);

	if (is_principal(host_isl->sw))
		host_granted(host_isl, grant(host_isl->sw, host_isl->rdi.alias, wanted));
	else
		ask_upstream(host_isl->sw, &host_isl->rdi.request, host_isl->rdi.alias, wanted);
}

void fctcp_rdi_update(struct fctcp_switch *sw)
{
	struct fctcp_selection *e = &sw->eports->selection;
	struct fctcp_isl *isl;

	if (e->phase != FCTCP_STABLE) {
		if (e->upstream && e->upstream->sel.dia_heard)
			ask_upstream(sw, &e->rdi, sw->name, sw->domain);
		return;
	}
	fctcp_for_each_isl(sw, isl)
		if (isl->rdi.asked && !isl->rdi.granted && !READ_ONCE(isl->link->error))
			request_for_host(isl);
	if (is_principal(sw))
		reclaim(sw);
}

/* Forget the RDIs from one ISL, or from all. */
void fctcp_rdi_drop(struct fctcp_switch *sw, const struct fctcp_isl *from)
{
	struct relayed *rdi, *next;

	list_for_each_entry_safe(rdi, next, &sw->eports->selection.relayed, node) {
		if (!from || rdi->from == from) {
			list_del(&rdi->node);
			kfree(rdi);
		}
	}
}

/* The sender repeats its request, and with that ours. */
static void relay(struct fctcp_isl *from, const struct fctcp_frame *frame, u64 name, u8 wanted)
{
	struct list_head *relayed = &from->sw->eports->selection.relayed;
	unsigned int count = 0;
	struct relayed *rdi;

	list_for_each_entry(rdi, relayed, node) {
		if (rdi->name == name)
			goto found;
		count++;
	}
	rdi = count < FCTCP_DOMAINS ? kzalloc(sizeof(*rdi), GFP_KERNEL) : NULL;
	if (!rdi)
		return;
	list_add(&rdi->node, relayed);
found:
	rdi->from = from;
	rdi->fh = frame->fh;
	rdi->name = name;
	rdi->request.again_at = jiffies;
	ask_upstream(from->sw, &rdi->request, name, wanted);
}

void fctcp_rdi_recv(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	const struct swils_rdi *rdi = frame->payload;
	u64 name = be64_to_cpu(rdi->name);
	struct fctcp_switch *sw = isl->sw;

	if (!name || (fctcp_isl_is_host(isl) && (name != isl->peer_name || !isl->sel.agreed))) {
		fctcp_isl_isolate(isl, frame, -EACCES);
	} else if (fctcp_isl_is_host(isl)) {
		isl->rdi.asked = true;
		isl->rdi.header = frame->fh;
		if (isl->peer_domain)
			answer(isl, &frame->fh, name, isl->peer_domain);
	} else if (sw->eports->selection.phase != FCTCP_STABLE ||
		   isl == sw->eports->selection.upstream) {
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

void fctcp_rdi_recv_reply(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	struct fctcp_switch *sw = isl->sw;
	struct relayed *rdi, *next;
	struct fctcp_isl *host_isl;
	u8 domain;

	if (isl != sw->eports->selection.upstream || fctcp_ils_outcome(frame) == -EBUSY)
		return;
	if (fctcp_request_close(&sw->eports->selection.rdi, frame)) {
		domain = granted(frame, sw->name);
		if (domain)
			fctcp_principal_granted(sw, domain);
		else
			fctcp_isl_isolate(isl, frame, fctcp_ils_outcome(frame) ?: -EPROTO);
		return;
	}

	fctcp_for_each_isl(sw, host_isl) {
		if (!fctcp_request_close(&host_isl->rdi.request, frame))
			continue;
		domain = granted(frame, host_isl->rdi.alias);
		host_granted(host_isl, domain == sw->domain ? 0 : domain);
		if (host_isl->rdi.granted)
			sw->eports->grants[domain].name = host_isl->rdi.alias;
	}
	list_for_each_entry_safe(rdi, next, &sw->eports->selection.relayed, node) {
		if (!fctcp_request_close(&rdi->request, frame))
			continue;
		answer(rdi->from, &rdi->fh, rdi->name, granted(frame, rdi->name));
		list_del(&rdi->node);
		kfree(rdi);
	}
}
