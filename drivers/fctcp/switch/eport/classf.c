// SPDX-License-Identifier: GPL-2.0
/* A switch's class F exchanges: its requests, its answers, and who gets each frame. */
#include "eport.h"

#define RESEND_DELAY		(2 * HZ)
#define RESEND_DOUBLINGS	3

/* The longest sequences: a domain list, a database of link states, and a list of ports */
#define HOST_SEQUENCE_MAX	SZ_16K
#define PEER_SEQUENCE_MAX	SZ_1M

#define FCTL_ONE_WAY		(FC_FC_FIRST_SEQ | FC_FC_LAST_SEQ | FC_FC_END_SEQ)

/* Opens the request, or says that it is time to repeat it. A late answer still fits. */
bool fctcp_request_is_due(struct fctcp_switch *sw, struct fctcp_request *request)
{
	if (!request->tries)
		request->ox_id = fctcp_class_f_ox_id(sw);
	else if (time_before(jiffies, request->again_at))
		return false;
	request->again_at = jiffies + (RESEND_DELAY << request->tries);
	request->tries = min(request->tries + 1, RESEND_DOUBLINGS);
	return true;
}

/* Returns whether the reply was to that request. */
bool fctcp_request_close(struct fctcp_request *request, const struct fctcp_frame *reply)
{
	if (!request->tries || request->ox_id != fctcp_frame_oxid(reply))
		return false;
	request->tries = 0;
	return true;
}

static void isl_send(struct fctcp_isl *isl, u32 f_ctl, u16 ox_id, const void *payload, size_t len)
{
	struct fc_frame_header fh;

	fctcp_fill_header(&fh, FC_RCTL_ILS_REQ, FC_TYPE_ILS, FC_FID_FCTRL, FC_FID_FCTRL, f_ctl,
			  ox_id);
	fctcp_class_f_send(isl->link, FCTCP_CONN_FIRST, &fh, payload, len);
}

void fctcp_isl_request(struct fctcp_isl *isl, const struct fctcp_request *request,
		       const void *payload, size_t len)
{
	isl_send(isl, FCTCP_FCTL_REQUEST, request->ox_id, payload, len);
}

/* For FSPF, whose exchanges have no reply */
void fctcp_isl_tell(struct fctcp_isl *isl, const void *payload, size_t len)
{
	isl_send(isl, FCTL_ONE_WAY, fctcp_class_f_ox_id(isl->sw), payload, len);
}

void fctcp_ils_accept(const struct fctcp_frame *request, const void *acc, size_t len)
{
	fctcp_reply(request, FC_RCTL_ILS_REP, acc, len);
}

void fctcp_ils_accept_plainly(const struct fctcp_frame *request)
{
	static const u8 acc[4] = { SWILS_ACC };

	fctcp_ils_accept(request, acc, sizeof(acc));
}

static const struct {
	int error;
	u8 reason;
	u8 explanation;
} rejects[] = {
	{ -EPROTO,	SWILS_RJT_LOGIC,	0 },
	{ -EOPNOTSUPP,	SWILS_RJT_UNSUPPORTED,	0 },
	{ -EADDRINUSE,	SWILS_RJT_UNABLE,	SWILS_EXPL_SWITCH_NAME },
	{ -EPROTOTYPE,	SWILS_RJT_UNABLE,	SWILS_EXPL_TOV },
	{ -ENOTUNIQ,	SWILS_RJT_UNABLE,	SWILS_EXPL_DOMAIN_LIST },
	{ -EBUSY,	SWILS_RJT_UNABLE,	SWILS_EXPL_IN_PROGRESS },
	{ -EACCES,	SWILS_RJT_UNABLE,	SWILS_EXPL_AUTHORITY },
	{ -EUSERS,	SWILS_RJT_UNABLE,	SWILS_EXPL_RESOURCES },
	{ -ENOSPC,	SWILS_RJT_UNABLE,	SWILS_EXPL_NO_DOMAIN },
	{ -EDOM,	SWILS_RJT_UNABLE,	SWILS_EXPL_UNSUPPORTED },
	{ -ENOTCONN,	SWILS_RJT_UNABLE,	SWILS_EXPL_ISOLATED },
};

void fctcp_ils_reject(const struct fctcp_frame *request, int error)
{
	struct swils_rjt rjt = { .command = SWILS_RJT, .reason = SWILS_RJT_UNABLE };

	for (int i = 0; i < ARRAY_SIZE(rejects); i++) {
		if (rejects[i].error == error) {
			rjt.reason = rejects[i].reason;
			rjt.explanation = rejects[i].explanation;
		}
	}
	fctcp_reply(request, FC_RCTL_ILS_REP, &rjt, sizeof(rjt));
}

/* Zero for an accept, else the error that fctcp_ils_reject() would have been given */
int fctcp_ils_outcome(const struct fctcp_frame *reply)
{
	const struct swils_rjt *rjt = fctcp_frame_payload(reply, sizeof(*rjt));

	if (fctcp_frame_op(reply) == SWILS_ACC)
		return 0;
	if (!rjt || rjt->command != SWILS_RJT)
		return -EPROTO;
	for (int i = 0; i < ARRAY_SIZE(rejects); i++)
		if (rejects[i].explanation ? rejects[i].explanation == rjt->explanation :
					     rejects[i].reason == rjt->reason && !rjt->explanation)
			return rejects[i].error;
	return rjt->reason == SWILS_RJT_UNSUPPORTED ? -EOPNOTSUPP : -EREMOTEIO;
}

/* Close the link, and if @frame is a request, tell why. Its owner will try again. */
void fctcp_isl_isolate(struct fctcp_isl *isl, const struct fctcp_frame *frame, int error)
{
	if (frame && !(fctcp_frame_fctl(frame) & (FC_FC_EX_CTX | FC_FC_LAST_SEQ)))
		fctcp_ils_reject(frame, error);
	fctcp_link_close(isl->link, error == -EOPNOTSUPP ? -EPROTOTYPE : error);
}

static const struct service {
	u8 command;
	size_t len;
	enum fctcp_isl_step from;
	void (*recv)(struct fctcp_isl *isl, const struct fctcp_frame *frame);
} services[] = {
	{ SWILS_ELP, sizeof(struct swils_elp),	ISL_ELP,	fctcp_eport_recv_elp },
	{ SWILS_ESC, sizeof(struct swils_esc),	ISL_ESC,	fctcp_eport_recv_esc },
	{ SWILS_EFP, sizeof(struct swils_efp),	ISL_DOMAINS,	fctcp_principal_recv_efp },
	{ SWILS_DIA, sizeof(struct swils_rdi),	ISL_DOMAINS,	fctcp_principal_recv_dia },
	{ SWILS_BF,  sizeof(__be32),		ISL_DOMAINS,	fctcp_principal_recv_rebuild },
	{ SWILS_RCF, sizeof(__be32),		ISL_DOMAINS,	fctcp_principal_recv_rebuild },
	{ SWILS_RDI, sizeof(struct swils_rdi),	ISL_DOMAINS,	fctcp_rdi_recv },
	{ SWILS_MR,  sizeof(__be32),		ISL_DOMAINS,	fctcp_eport_recv_mr },
	{ SWILS_HLO, sizeof(struct swils_hlo),	ISL_HELLO,	fctcp_fspf_recv_hlo },
	{ SWILS_LSU, sizeof(struct swils_lsu),	ISL_EXCHANGE,	fctcp_fspf_recv_lsu },
	{ SWILS_LSA, sizeof(struct swils_lsu),	ISL_EXCHANGE,	fctcp_fspf_recv_lsa },
};

static void recv_request(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	bool wants_reply = !(fctcp_frame_fctl(frame) & FC_FC_LAST_SEQ);
	const struct service *service = services;

	while (service < services + ARRAY_SIZE(services) &&
	       service->command != fctcp_frame_op(frame))
		service++;
	if (service == services + ARRAY_SIZE(services)) {
		if (wants_reply)
			fctcp_ils_reject(frame, -EOPNOTSUPP);
		return;
	}

	/* ESC is optional. */
	if (isl->step == ISL_ESC && service->from > ISL_ESC)
		fctcp_eport_admit(isl);
	if (frame->len < service->len) {
		fctcp_link_count_invalid(isl->link);
		fctcp_isl_isolate(isl, frame, -EPROTO);
	} else if (isl->refusal) {
		fctcp_isl_isolate(isl, frame, isl->refusal);
	} else if (isl->step >= service->from) {
		service->recv(isl, frame);
	} else if (wants_reply) {
		fctcp_ils_reject(frame, -EBUSY);
	}
}

static void recv_from_neighbour(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	if (frame->fh.fh_type != FC_TYPE_ILS)
		return;
	if (frame->fh.fh_r_ctl == FC_RCTL_ILS_REQ) {
		recv_request(isl, frame);
	} else if (frame->fh.fh_r_ctl == FC_RCTL_ILS_REP) {
		fctcp_eport_recv_reply(isl, frame);
		fctcp_principal_recv_reply(isl, frame);
		fctcp_rdi_recv_reply(isl, frame);
	}
}

static void recv_from_domain(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	if (fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ))
		fctcp_controller_recv_els(sw, from, frame);
	else if (frame->fh.fh_type != FC_TYPE_ILS || !fctcp_zoning_recv(sw, from, frame))
		fctcp_dist_ns_recv(sw, from, frame);
}

/* @source is zero for the neighbour's fabric controller, else a domain controller's. */
static void recv_ours(struct fctcp_isl *isl, const struct fctcp_frame *received, u8 source)
{
	struct fctcp_switch *sw = isl->sw;
	struct fctcp_controller *domain = &sw->eports->controllers[source];
	bool from_host = fctcp_isl_is_host(isl) || (source && sw->domains[source].is_host);
	struct fctcp_frame frame = *received;
	struct fctcp_assembly whole = {};

	if (source && fctcp_link_is_crowded(isl->link))
		return;
	fctcp_class_f_ack(&frame);
	if (!fctcp_assemble(source ? &domain->assembly : &isl->assembly, &frame,
			    from_host ? HOST_SEQUENCE_MAX : PEER_SEQUENCE_MAX, &whole))
		return;
	if (source)
		recv_from_domain(sw, source, &frame);
	else
		recv_from_neighbour(isl, &frame);
	fctcp_assembly_clear(&whole);
	fctcp_switch_update(sw);
}

/* Without the lock */
void fctcp_class_f_recv(struct fctcp_isl *isl, struct fctcp_frame *frame)
{
	u32 s_id = fctcp_frame_sid(frame), d_id = fctcp_frame_did(frame);
	struct fctcp_switch *sw = isl->sw;
	u8 source = s_id, destination = d_id;

	if (s_id == FC_FID_FCTRL && d_id == FC_FID_FCTRL) {
		source = 0;
	} else if (s_id != fctcp_controller_id(source) ||
		   d_id != fctcp_controller_id(destination) || !fctcp_transit_trusts(isl, source)) {
		fctcp_link_count_invalid(isl->link);
		return;
	} else if (destination != READ_ONCE(sw->domain)) {
		fctcp_transit(isl, frame, source, destination);
		return;
	}

	/* TCP has delivered what an ACK could confirm. */
	if (frame->fh.fh_r_ctl >= FC_RCTL_ACK_1)
		return;
	mutex_lock(&sw->lock);
	if (isl->step != ISL_ENDED)
		recv_ours(isl, frame, source);
	mutex_unlock(&sw->lock);
}
