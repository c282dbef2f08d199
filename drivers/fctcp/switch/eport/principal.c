// SPDX-License-Identifier: GPL-2.0
/*
 * Principal switch selection: EFP, DIA, BF and RCF.
 *
 * A gateway keeps its domain, and its ports their addresses, through all of this.
 * It only asks each new principal for the domain that it has. If it is refused, it
 * moves when that harms nobody, and otherwise isolates the link.
 *
 * A gateway that meets its first peer starts without a domain list, as a switch does
 * that has just been turned on, so the other fabric need not be rebuilt for it.
 * Host switches have no say: they are told the outcome.
 */
#include <linux/slab.h>

#include "eport.h"

static bool takes_part(const struct fctcp_isl *isl)
{
	return isl->step >= ISL_DOMAINS && !fctcp_isl_is_host(isl) && !READ_ONCE(isl->link->error);
}

static bool has_peers(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (takes_part(isl))
			return true;
	return false;
}

static bool may_move(struct fctcp_switch *sw)
{
	if (sw->own_host)
		return true;
	if (sw->eports->domain_is_fixed)
		return false;
	return sw->eports->selection.disruptive || fctcp_switch_is_idle(sw);
}

static void enter_phase(struct fctcp_switch *sw, enum fctcp_phase phase)
{
	sw->eports->selection.phase = phase;
	sw->eports->selection.since = jiffies;
}

/* Forget the principal. Of two equals, the one that can move lets the other win. */
static void start_over(struct fctcp_switch *sw, enum fctcp_phase phase)
{
	struct fctcp_selection *e = &sw->eports->selection;
	struct fctcp_isl *isl;

	enter_phase(sw, phase);
	e->principal = sw->name;
	e->priority = sw->priority;
	if (e->priority < SWILS_PRIORITY_NEVER - 1 && e->priority > SWILS_PRIORITY_PRINCIPAL)
		e->priority += may_move(sw);
	e->upstream = NULL;
	e->rdi.tries = 0;
	fctcp_rdi_drop(sw, NULL);
	fctcp_for_each_domain(d)
		sw->eports->grants[d].name = 0;

	fctcp_for_each_isl(sw, isl) {
		isl->rdi.granted = false;
		isl->rdi.request.tries = 0;
		if (fctcp_isl_is_host(isl))
			continue;
		isl->sel.efp.tries = 0;
		isl->sel.dia.tries = 0;
		isl->sel.efp_due = true;
		isl->sel.agreed = false;
		isl->sel.dia_sent = false;
		isl->sel.dia_heard = false;
	}
}

static void become_stable(struct fctcp_switch *sw)
{
	sw->eports->grants[sw->domain].name = sw->name;
	sw->eports->selection.disruptive = false;
	enter_phase(sw, FCTCP_STABLE);
}

static void become_principal(struct fctcp_switch *sw)
{
	sw->eports->selection.priority = min_t(u32, sw->priority, SWILS_PRIORITY_PRINCIPAL);
	become_stable(sw);
}

/* For a switch without peers. A host's can only wait for one. */
void fctcp_principal_stand_alone(struct fctcp_switch *sw)
{
	start_over(sw, FCTCP_SELECTING);
	if (!sw->own_host)
		become_principal(sw);
}

void fctcp_principal_init(struct fctcp_switch *sw)
{
	INIT_LIST_HEAD(&sw->eports->selection.relayed);
	fctcp_principal_stand_alone(sw);
}

/* Pass the principal and the domain list on, away from where they came from. */
void fctcp_principal_flood(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (!fctcp_isl_is_host(isl) && isl != sw->eports->selection.upstream)
			isl->sel.efp_due = true;
}

/* After a rebuild, the list fills only as the gateways request their domains again. */
static bool list_is_whole(struct fctcp_switch *sw)
{
	fctcp_for_each_domain(d)
		if (fctcp_route(sw, d) && !sw->domains[d].is_host && !sw->eports->grants[d].name)
			return false;
	return sw->eports->selection.phase == FCTCP_STABLE;
}

/*
 * Returns whether the ISL can take part now. Without a whole domain list we could not
 * tell a newcomer's conflict, and it might win the domain of a gateway that works.
 */
bool fctcp_principal_join(struct fctcp_isl *isl)
{
	isl->sel.efp_due = true;
	if (fctcp_isl_is_host(isl))
		return true;
	if (has_peers(isl->sw))
		return list_is_whole(isl->sw);
	start_over(isl->sw, FCTCP_SELECTING);
	isl->sw->eports->selection.alone = true;
	return true;
}

static void restart_routing(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (takes_part(isl))
			fctcp_isl_enter(isl, ISL_DOMAINS);
}

/* With BF, frames go on flowing meanwhile. With RCF they stop, and gateways may move. */
void fctcp_principal_rebuild(struct fctcp_switch *sw, u8 command, const struct fctcp_isl *from)
{
	bool disruptive = command == SWILS_RCF;
	struct fctcp_isl *isl;

	if (sw->eports->selection.phase == FCTCP_QUIET &&
	    disruptive <= sw->eports->selection.disruptive)
		return;
	sw->eports->selection.alone = false;
	sw->eports->selection.disruptive = disruptive;
	start_over(sw, FCTCP_QUIET);
	if (disruptive)
		restart_routing(sw);
	fctcp_for_each_isl(sw, isl) {
		isl->sel.rebuild_due = takes_part(isl) && isl != from ? command : 0;
		isl->sel.rebuild.tries = 0;
	}
}

/* For an ISL that has ended */
void fctcp_principal_leave(struct fctcp_isl *isl)
{
	struct fctcp_switch *sw = isl->sw;

	fctcp_rdi_drop(sw, isl);
	if (isl != sw->eports->selection.upstream)
		return;
	if (has_peers(sw))
		fctcp_principal_rebuild(sw, SWILS_BF, NULL);
	else
		fctcp_principal_stand_alone(sw);
}

/* Every port gets a new address, so hosts of either protocol must log in again. */
static void move(struct fctcp_switch *sw, u8 domain)
{
	struct fctcp_isl *isl;

	restart_routing(sw);
	fctcp_for_each_isl(sw, isl)
		if (fctcp_isl_is_host(isl))
			fctcp_link_close(isl->link, -EREMCHG);
	/* Our new addresses must not meet those of a switch that had the domain before. */
	fctcp_routes_update(sw);
	fctcp_switch_readdress(sw, domain);
	sw->eports->routes_are_stale = true;
}

/* At an administrator's word. The peers will be met anew. */
void fctcp_principal_move(struct fctcp_switch *sw, u8 domain)
{
	struct fctcp_isl *isl;

	sw->eports->domain_is_fixed = true;
	if (domain == sw->domain)
		return;
	move(sw, domain);
	fctcp_for_each_isl(sw, isl)
		fctcp_link_close(isl->link, -EREMCHG);
	fctcp_principal_stand_alone(sw);
	fctcp_switch_update(sw);
}

/* A host switch is shown the gateways, and itself under its own name. */
static u64 listed_name(const struct fctcp_isl *isl, u8 d)
{
	u64 name = isl->sw->eports->grants[d].name;

	if (!fctcp_isl_is_host(isl))
		return name;
	if (name == isl->rdi.alias)
		return isl->peer_name;
	return isl->sw->domains[d].is_host ? 0 : name;
}

/* As the reply to @request, if there is one */
static void send_efp(struct fctcp_isl *isl, const struct fctcp_frame *request)
{
	struct swils_efp *efp = kzalloc(struct_size(efp, records, SWILS_DOMAIN_MAX), GFP_KERNEL);
	size_t count = 0, len;

	if (!efp)
		return;
	fctcp_for_each_domain(d) {
		efp->records[count] = (struct swils_record){
			.type = SWILS_RECORD_DOMAIN,
			.domain = d,
			.name = cpu_to_be64(listed_name(isl, d)),
		};
		count += !!efp->records[count].name;
	}
	len = struct_size(efp, records, count);
	efp->command = request ? SWILS_ACC : SWILS_EFP;
	efp->record_len = sizeof(*efp->records);
	efp->len = cpu_to_be16(len);
	efp->priority = isl->sw->eports->selection.priority;
	efp->principal = cpu_to_be64(isl->sw->eports->selection.principal);
	if (request)
		fctcp_ils_accept(request, efp, len);
	else
		fctcp_isl_request(isl, &isl->sel.efp, efp, len);
	kfree(efp);
}

/* The principal has answered our own RDI. */
void fctcp_principal_granted(struct fctcp_switch *sw, u8 domain)
{
	struct fctcp_isl *upstream = sw->eports->selection.upstream;

	if (domain == sw->domain || may_move(sw)) {
		if (domain != sw->domain)
			move(sw, domain);
		become_stable(sw);
		return;
	}

	/* Shown a fabric of us alone, the peer finds the same conflict. */
	fctcp_principal_stand_alone(sw);
	fctcp_request_is_due(sw, &upstream->sel.efp);
	send_efp(upstream, NULL);
	fctcp_isl_isolate(upstream, NULL, -ENOTUNIQ);
	if (has_peers(sw))
		fctcp_principal_rebuild(sw, SWILS_BF, NULL);
}

/* A host that loses its domain only logs in again, so that is no conflict. */
static bool conflicts(struct fctcp_switch *sw, const struct swils_efp *efp, int count)
{
	for (int i = 0; i < count; i++) {
		u8 d = efp->records[i].domain;
		u64 ours;

		if (efp->records[i].type != SWILS_RECORD_DOMAIN ||
		    (d != sw->domain && (!fctcp_route(sw, d) || sw->domains[d].is_host)))
			continue;
		ours = sw->eports->grants[d].name;
		if (ours && ours != be64_to_cpu(efp->records[i].name))
			return true;
	}
	return false;
}

static void follow(struct fctcp_isl *isl, const struct swils_efp *efp, int count)
{
	struct fctcp_selection *e = &isl->sw->eports->selection;
	struct fctcp_switch *sw = isl->sw;

	if (e->upstream != isl)
		e->rdi.tries = 0;
	e->upstream = isl;
	e->principal = be64_to_cpu(efp->principal);
	e->priority = efp->priority;
	if (count && e->phase == FCTCP_SELECTING)
		enter_phase(sw, FCTCP_JOINING);

	fctcp_for_each_domain(d)
		sw->eports->grants[d].name = 0;
	for (int i = 0; i < count; i++)
		if (efp->records[i].type == SWILS_RECORD_DOMAIN)
			sw->eports->grants[efp->records[i].domain].name =
				be64_to_cpu(efp->records[i].name);
	if (e->phase == FCTCP_STABLE)
		sw->eports->grants[sw->domain].name = sw->name;
	fctcp_principal_flood(sw);
}

static bool is_better(const struct swils_efp *efp, const struct fctcp_selection *e)
{
	if (efp->priority != e->priority)
		return efp->priority < e->priority;
	return be64_to_cpu(efp->principal) < e->principal;
}

/* Take in what a peer says of its fabric, in a request or in a reply. */
static int compare_fabrics(struct fctcp_isl *isl, const struct swils_efp *efp, int count)
{
	struct fctcp_selection *e = &isl->sw->eports->selection;
	bool same = be64_to_cpu(efp->principal) == e->principal;

	if (e->phase == FCTCP_SELECTING) {
		/* A list that names us as its principal is from before we started over. */
		if (be64_to_cpu(efp->principal) != isl->sw->name && (count || is_better(efp, e)))
			follow(isl, efp, count);
	} else if (count && same && isl == e->upstream) {
		follow(isl, efp, count);
	} else if (count && !same) {
		if (conflicts(isl->sw, efp, count))
			return -ENOTUNIQ;
		fctcp_principal_rebuild(isl->sw, SWILS_BF, NULL);
		return -EBUSY;
	}
	isl->sel.agreed = be64_to_cpu(efp->principal) == e->principal;
	return 0;
}

static int take_efp(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	const struct swils_efp *efp = frame->payload;
	int count = swils_efp_count(efp, frame->len);

	if (count < 0)
		return count;
	if (!fctcp_isl_is_host(isl))
		return isl->sw->eports->selection.phase == FCTCP_QUIET ? -EBUSY :
		       compare_fabrics(isl, efp, count);

	/* A host must begin by bringing no fabric, and wanting to lead none. The rest is moot. */
	if (!isl->sel.agreed && (count || efp->priority != SWILS_PRIORITY_NEVER ||
				 be64_to_cpu(efp->principal) != isl->peer_name))
		return -EACCES;
	isl->sel.agreed = true;
	return 0;
}

void fctcp_principal_recv_efp(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	int err = take_efp(isl, frame);

	if (!err)
		send_efp(isl, frame);
	else if (err == -EBUSY)
		fctcp_ils_reject(frame, err);
	else
		fctcp_isl_isolate(isl, frame, err);
}

static struct swils_rdi dia_build(const struct fctcp_switch *sw, u8 command)
{
	return (struct swils_rdi){ .command = command, .name = cpu_to_be64(sw->name) };
}

void fctcp_principal_recv_dia(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	struct swils_rdi acc = dia_build(isl->sw, SWILS_ACC);

	if (isl->sw->eports->selection.phase == FCTCP_QUIET) {
		fctcp_ils_reject(frame, -EBUSY);
		return;
	}
	isl->sel.dia_heard = true;
	fctcp_ils_accept(frame, &acc, sizeof(acc));
}

void fctcp_principal_recv_rebuild(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	if (fctcp_isl_is_host(isl)) {
		fctcp_isl_isolate(isl, frame, -EACCES);
		return;
	}
	fctcp_ils_accept_plainly(frame);
	fctcp_principal_rebuild(isl->sw, fctcp_frame_op(frame), isl);
}

void fctcp_principal_recv_reply(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	int err = fctcp_ils_outcome(frame);

	if (err == -EBUSY)
		return;
	if (fctcp_request_close(&isl->sel.efp, frame))
		err = err ?: take_efp(isl, frame);
	else if (fctcp_request_close(&isl->sel.dia, frame))
		isl->sel.dia_sent = true;
	else if (fctcp_request_close(&isl->sel.rebuild, frame))
		isl->sel.rebuild_due = 0;
	else
		return;
	if (err && err != -EBUSY)
		fctcp_isl_isolate(isl, frame, err);
}

static bool all_peers_agree(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (takes_part(isl) && (!isl->sel.agreed || isl->sel.efp.tries || isl->sel.efp_due))
			return false;
	return true;
}

/* Returns the jiffies until the phase must end. */
static unsigned long advance_phase(struct fctcp_switch *sw)
{
	struct fctcp_selection *e = &sw->eports->selection;
	unsigned long f_s_tov = sw->f_s_tov * HZ, end;

	if (e->phase != FCTCP_STABLE && !has_peers(sw))
		fctcp_principal_stand_alone(sw);
	if (e->phase == FCTCP_QUIET && time_after_eq(jiffies, e->since + f_s_tov)) {
		struct fctcp_isl *isl;

		fctcp_for_each_isl(sw, isl)
			isl->sel.rebuild_due = 0;
		enter_phase(sw, FCTCP_SELECTING);
	}
	if (e->phase == FCTCP_QUIET)
		return max_t(long, e->since + f_s_tov - jiffies, 0);
	if (e->phase == FCTCP_STABLE || sw->own_host)
		return HZ;

	end = e->since + (e->upstream ? 6 : 2) * f_s_tov;
	if (!e->upstream && (time_after_eq(jiffies, end) || (e->alone && all_peers_agree(sw))))
		become_principal(sw);
	else if (time_after_eq(jiffies, end))
		fctcp_principal_rebuild(sw, SWILS_BF, NULL);
	return max_t(long, end - jiffies, 1);
}

static bool has_its_domain(const struct fctcp_isl *isl)
{
	return fctcp_isl_is_host(isl) ? isl->rdi.granted :
	       isl->sel.agreed && fctcp_domain_of(isl->sw, isl->peer_name);
}

static void update_isl(struct fctcp_isl *isl)
{
	struct fctcp_switch *sw = isl->sw;
	struct fctcp_selection *e = &sw->eports->selection;

	if (isl->sel.rebuild_due && fctcp_request_is_due(sw, &isl->sel.rebuild)) {
		u8 rebuild[4] = { isl->sel.rebuild_due };

		fctcp_isl_request(isl, &isl->sel.rebuild, rebuild, sizeof(rebuild));
	}
	if (e->phase == FCTCP_QUIET)
		return;
	/* It may be a gateway that is about to be refused, and would rebuild its fabric for us. */
	if (fctcp_isl_is_host(isl) && (!isl->sel.agreed || e->phase != FCTCP_STABLE))
		return;

	/* Only the answer to the latest counts. */
	if (isl->sel.efp_due)
		isl->sel.efp.tries = 0;
	if ((isl->sel.efp_due || isl->sel.efp.tries) && fctcp_request_is_due(sw, &isl->sel.efp))
		send_efp(isl, NULL);
	isl->sel.efp_due = false;

	if (e->phase != FCTCP_STABLE || isl->sel.efp.tries)
		return;
	if (isl != e->upstream && !isl->sel.dia_sent && fctcp_request_is_due(sw, &isl->sel.dia)) {
		struct swils_rdi dia = dia_build(sw, SWILS_DIA);

		fctcp_isl_request(isl, &isl->sel.dia, &dia, sizeof(dia));
	}
	if (isl->step == ISL_DOMAINS && has_its_domain(isl)) {
		fctcp_isl_enter(isl, ISL_MERGE);
		fctcp_eport_update(isl);
	}
}

/* Returns how soon to look again. */
unsigned long fctcp_principal_update(struct fctcp_switch *sw)
{
	unsigned long delay = advance_phase(sw);
	struct fctcp_isl *isl;

	fctcp_rdi_update(sw);
	fctcp_for_each_isl(sw, isl)
		if (isl->step >= ISL_DOMAINS)
			update_isl(isl);
	return delay;
}
