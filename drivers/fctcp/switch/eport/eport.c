// SPDX-License-Identifier: GPL-2.0
/* What two E_Ports settle between themselves: ELP, ESC, admission, and the merge request. */
#include <fctcp/name.h>
#include "eport.h"

#define ELP_REVISION		2
#define CLASS_VALID		BIT(31)
#define CLASS_SEQUENTIAL	BIT(27)
#define FLOW_R_RDY		2
#define E_PORT_NUMBER		0xfd

/* The peer that has sent ELP gets this long to follow it with ESC. */
#define ESC_WAIT		(2 * HZ)

#define VENDOR			{ 'f', 'c', 't', 'c', 'p', ' ', ' ', ' ' }

/* A frame lives for IP_TOV at most, and R_A_TOV is twice that. */
static u32 own_r_a_tov(const struct fctcp_isl *isl)
{
	return fctcp_isl_is_host(isl) ? fctcp_switch_r_a_tov(isl->sw, isl->link) :
					2 * MSEC_PER_SEC * isl->link->ip_tov;
}

static struct swils_elp elp_build(const struct fctcp_isl *isl, u8 command)
{
	__be32 class_n = cpu_to_be32(CLASS_VALID | CLASS_SEQUENTIAL | FC_MAX_PAYLOAD);
	__be32 r_a_tov = cpu_to_be32(isl->r_a_tov ?: own_r_a_tov(isl));
	__be32 e_d_tov = cpu_to_be32(FC_DEF_E_D_TOV);

	return (struct swils_elp){
		.command = command,
		.revision = ELP_REVISION,
		.r_a_tov = r_a_tov,
		.e_d_tov = e_d_tov,
		.port_name = cpu_to_be64(isl->sw->name | E_PORT_NUMBER),
		.switch_name = cpu_to_be64(isl->sw->name),
		/* One sequence at a time, and one credit, which TCP makes moot */
		.class_f = { cpu_to_be32(CLASS_VALID), cpu_to_be32(FC_MAX_PAYLOAD),
			     cpu_to_be32(0x00010001), cpu_to_be32(0x00010000) },
		.class_n = { 0, class_n, class_n },
		.flow_mode = cpu_to_be16(FLOW_R_RDY),
		.flow_len = cpu_to_be16(sizeof(struct swils_elp) -
					offsetof(struct swils_elp, credit)),
		.credit = cpu_to_be32(16),
		.compatibility = { cpu_to_be32(FC_MAX_PAYLOAD), r_a_tov, e_d_tov },
	};
}

/* A host takes the gateway's R_A_TOV. Switches must have the same. */
static int elp_take(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	const struct swils_elp *elp = fctcp_frame_payload(frame, sizeof(*elp));
	u64 name = elp ? be64_to_cpu(elp->switch_name) : 0;
	u64 announced = isl->peer_name ?: isl->link->remote_name;
	u32 r_a_tov;

	if (!name || (announced && announced != name))
		return -EPROTO;
	r_a_tov = isl->sw->own_host ? be32_to_cpu(elp->r_a_tov) : own_r_a_tov(isl);
	if (!fctcp_isl_is_host(isl) && (elp->r_a_tov != cpu_to_be32(r_a_tov) ||
					elp->e_d_tov != cpu_to_be32(FC_DEF_E_D_TOV)))
		return -EPROTOTYPE;
	if (!(be32_to_cpu(elp->class_f[0]) & be32_to_cpu(elp->class_n[3 - 1]) & CLASS_VALID))
		return -EPROTOTYPE;
	isl->peer_name = name;
	isl->r_a_tov = r_a_tov;
	if (fctcp_isl_is_host(isl))
		isl->link->r_a_tov = r_a_tov;
	return 0;
}

void fctcp_eport_recv_elp(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	struct swils_elp acc;
	int err;

	/*
	 * The peer has lost the link, and has taken a connection that we meant to add for the
	 * first of a new one. It knows nothing of what we have settled.
	 */
	if (isl->step > ISL_ESC) {
		fctcp_link_close(isl->link, -ECONNRESET);
		return;
	}
	err = elp_take(isl, frame);
	if (err) {
		fctcp_isl_isolate(isl, frame, err);
		return;
	}
	acc = elp_build(isl, SWILS_ACC);
	fctcp_ils_accept(frame, &acc, sizeof(acc));
	if (isl->step == ISL_ELP) {
		isl->lead_at = jiffies + ESC_WAIT;
		fctcp_isl_enter(isl, ISL_ESC);
	}
}

/* A struct swils_esc with FSPF as its one protocol */
struct esc {
	u8 command;
	u8 reserved;
	__be16 len;
	char vendor[8];
	struct swils_protocol fspf;
};

static struct esc esc_build(u8 command)
{
	return (struct esc){
		.command = command,
		.len = cpu_to_be16(command == SWILS_ESC ? sizeof(struct esc) : 0),
		.vendor = VENDOR,
		.fspf.id = cpu_to_be32(SWILS_PROTOCOL_FSPF),
	};
}

void fctcp_eport_recv_esc(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	struct esc acc = esc_build(SWILS_ACC);

	if (swils_esc_offers_fspf(frame->payload, frame->len) <= 0) {
		fctcp_isl_isolate(isl, frame, -EOPNOTSUPP);
		return;
	}
	fctcp_ils_accept(frame, &acc, sizeof(acc));
	if (isl->step == ISL_ESC)
		fctcp_eport_admit(isl);
}

/* What other host switches from its address hold, even those that have gone */
static unsigned int domains_of_source(const struct fctcp_isl *isl)
{
	u32 source = fctcp_addr_hash(isl->link->peer_address);
	unsigned int count = 0;

	fctcp_for_each_domain(d) {
		const struct fctcp_grant *domain = &isl->sw->eports->grants[d];

		count += domain->name && domain->name == domain->host_alias &&
			 domain->name != isl->rdi.alias && domain->host_source == source;
	}
	return count;
}

/* The rules for its name and for room are those of an iFCP host, but domains are scarcer. */
static int admit_host(struct fctcp_isl *isl)
{
	unsigned int hosts = 0, neighbours = 0, domains;
	struct fctcp_switch *sw = isl->sw;
	struct fctcp_isl *other;
	char key[40];

	/* Under a name of its own choice, it could claim the domain of a gateway. */
	snprintf(key, sizeof(key), "%llx %llx", sw->name, isl->peer_name);
	isl->rdi.alias = fctcp_name_derive("edge", key);
	domains = domains_of_source(isl);

	fctcp_for_each_isl(sw, other) {
		if (!fctcp_isl_is_host(other) || other->step < ISL_DOMAINS)
			continue;
		if (other->peer_name != isl->peer_name) {
			bool near = fctcp_addr_same_host(other->link->peer_address,
							 isl->link->peer_address);

			hosts++;
			neighbours += near;
			domains += near && !other->rdi.granted;
		} else if (fctcp_attach_is_same_host(other->link, isl->link)) {
			fctcp_link_close(other->link, -ECANCELED);
		} else {
			return -EADDRINUSE;
		}
	}
	if (hosts + sw->hosts >= sw->max_hosts ||
	    neighbours >= DIV_ROUND_UP(sw->max_hosts, FCTCP_PORTAL_SHARE) ||
	    domains >= FCTCP_DOMAINS / FCTCP_PORTAL_SHARE)
		return -EUSERS;
	return 0;
}

/* If both ends have dialled, the call of the lower name stays. Else the newer one does. */
static void admit_peer(struct fctcp_isl *isl)
{
	bool ours_stays = isl->sw->name < isl->peer_name;
	struct fctcp_isl *other;

	fctcp_for_each_isl(isl->sw, other) {
		if (other->owner != isl->owner || other->step < ISL_DOMAINS ||
		    other->peer_name != isl->peer_name)
			continue;
		if (other->dialled != isl->dialled && other->dialled == ours_stays)
			fctcp_link_close(isl->link, -ECANCELED);
		else
			fctcp_link_close(other->link, -ECANCELED);
	}
}

/* The peer's name is known. Let it into the fabric, or note why not. */
void fctcp_eport_admit(struct fctcp_isl *isl)
{
	if (isl->refusal)
		return;
	if (isl->peer_name == isl->sw->name)
		fctcp_link_close(isl->link, -ELOOP);
	else if (fctcp_isl_is_host(isl))
		isl->refusal = admit_host(isl);
	else
		admit_peer(isl);

	if (isl->refusal || READ_ONCE(isl->link->error))
		return;
	isl->waits = !fctcp_principal_join(isl);
	if (!isl->waits)
		fctcp_isl_enter(isl, ISL_DOMAINS);
}

void fctcp_eport_recv_mr(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	int err = fctcp_zoning_merge(isl, frame);

	if (err == -EBUSY)
		fctcp_ils_reject(frame, err);
	else if (err)
		fctcp_isl_isolate(isl, frame, err);
	else
		fctcp_zoning_answer(frame, 0);
}

/* Only where we have no zones may a peer know nothing of them. */
static int merge_outcome(const struct fctcp_isl *isl, const struct fctcp_frame *reply)
{
	int err = fctcp_zoning_outcome(reply);

	if (err == -EOPNOTSUPP && (fctcp_isl_is_host(isl) || !isl->sw->rules.zones))
		return 0;
	return err == -EOPNOTSUPP || err == -EREMOTEIO ? -EDOM : err;
}

void fctcp_eport_recv_reply(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	int err = isl->step == ISL_MERGE ? merge_outcome(isl, frame) : fctcp_ils_outcome(frame);

	if (err == -EBUSY || !fctcp_request_close(&isl->request, frame))
		return;
	if (isl->step == ISL_ELP && !err)
		err = elp_take(isl, frame);
	if (err && (isl->step == ISL_ELP || err != -EOPNOTSUPP)) {
		fctcp_isl_isolate(isl, frame, err);
	} else if (isl->step == ISL_ELP) {
		fctcp_isl_enter(isl, ISL_ESC);
	} else if (isl->step == ISL_ESC) {
		fctcp_eport_admit(isl);
	} else {
		isl->fspf.hello_at = jiffies;
		fctcp_isl_enter(isl, ISL_HELLO);
	}
}

void fctcp_eport_update(struct fctcp_isl *isl)
{
	if (isl->waits) {
		fctcp_eport_admit(isl);
		return;
	}
	if (isl->step != ISL_MERGE &&
	    (isl->step < ISL_ELP || isl->step > ISL_ESC || time_before(jiffies, isl->lead_at)))
		return;
	if (isl->refusal || !fctcp_request_is_due(isl->sw, &isl->request))
		return;

	if (isl->step == ISL_ELP) {
		struct swils_elp elp = elp_build(isl, SWILS_ELP);

		fctcp_isl_request(isl, &isl->request, &elp, sizeof(elp));
	} else if (isl->step == ISL_ESC) {
		struct esc esc = esc_build(SWILS_ESC);

		fctcp_isl_request(isl, &isl->request, &esc, sizeof(esc));
	} else {
		fctcp_zoning_offer(isl);
	}
}
