// SPDX-License-Identifier: GPL-2.0
/* The link services that are about another exchange: REC, RES, RRQ and SRR. */
#include <linux/export.h>

#include "internal.h"

/* The requests of REC, RES and RRQ are alike. */
static_assert(sizeof(struct fc_els_rec) == sizeof(struct fc_els_rrq));

/* RFC 4172, 7.3.1.11, with the status of the last whole sequence if there is one */
struct res_acc {
	u8 command;
	u8 zero[3];
	__be16 ox_id;
	__be16 rx_id;
	__be32 originator;
	__be32 responder;
	__be32 e_stat;
	__be32 reserved;
	u8 service_params[112];
	struct {
		u8 seq_id;
		u8 reserved;
		__be16 low_seq_cnt;
		__be16 high_seq_cnt;
		__be16 s_stat;
	} sequence;
};

static u32 originator_id(const struct fctcp_login *login)
{
	return login->responder ? login->remote_id : login->local_id;
}

static u32 responder_id(const struct fctcp_login *login)
{
	return login->responder ? login->local_id : login->remote_id;
}

static u16 send_request(struct fctcp_recovery *recovery, struct fc_frame_header *fh, u8 conn_id,
			bool class2, u32 retry_id, const void *payload, size_t len)
{
	u16 ox_id = FCTCP_XID_RECOVERY + recovery->last_request++ % FCTCP_RECOVERY_XIDS;

	fh->fh_ox_id = cpu_to_be16(ox_id);
	fh->fh_parm_offset = cpu_to_be32(retry_id);
	fctcp_link_send_frame(recovery->login->link, conn_id, class2 ? FC_SOF_I2 : FC_SOF_I3, fh,
			      payload, len);
	return ox_id;
}

/* REC, RES or RRQ. Returns the OX_ID that the reply will have. */
u16 fctcp_recovery_send_request(struct fctcp_recovery *recovery, u8 op,
				const struct fctcp_exch *about, bool class2, u32 retry_id)
{
	struct fctcp_login *login = recovery->login;
	struct fc_els_rec request = {
		.rec_cmd = op,
		.rec_ox_id = cpu_to_be16(about->ox_id),
		.rec_rx_id = cpu_to_be16(about->rx_id),
	};
	struct fc_frame_header fh;

	hton24(request.rec_s_id, originator_id(login));
	fctcp_fill_header(&fh, FC_RCTL_ELS_REQ, FC_TYPE_ELS, login->local_id, login->remote_id,
			  FCTCP_FCTL_REQUEST | (class2 ? FC_FC_ACK_0 : 0), 0);
	return send_request(recovery, &fh, about->conn_id, class2, retry_id, &request,
			    sizeof(request));
}

/* What has become of the exchange at the other end? */
void fctcp_recoverable_ask(struct fctcp_recoverable *rex)
{
	rex->request = rex->class2 ? ELS_RES : ELS_REC;
	rex->request_id = fctcp_recovery_send_request(rex->recovery, rex->request, rex->exch,
						      rex->class2, rex->exch->retry_id);
	fctcp_recoverable_wait(rex, FCTCP_REX_ASKING);
}

/* Have the target go back to the information unit with this R_CTL. */
void fctcp_recoverable_send_srr(struct fctcp_recoverable *rex, u8 r_ctl, u32 offset)
{
	struct fctcp_login *login = rex->recovery->login;
	struct fcp_srr srr = {
		.srr_op = ELS_SRR,
		.srr_ox_id = cpu_to_be16(rex->exch->ox_id),
		.srr_rx_id = cpu_to_be16(rex->exch->rx_id),
		.srr_rel_off = cpu_to_be32(round_down(offset, 4)),
		.srr_r_ctl = r_ctl,
	};
	struct fc_frame_header fh;

	fctcp_fill_header(&fh, FC_RCTL_ELS4_REQ, FC_TYPE_FCP, login->local_id, login->remote_id,
			  FCTCP_FCTL_REQUEST, 0);
	rex->request = ELS_SRR;
	rex->request_id = send_request(rex->recovery, &fh, rex->exch->conn_id, false,
				       rex->exch->retry_id, &srr, sizeof(srr));
	fctcp_recoverable_wait(rex, FCTCP_REX_ASKING);
}

/* Never sleeps. */
void fctcp_recovery_answer(const struct fctcp_frame *request, const void *payload, size_t len)
{
	bool class2 = fctcp_frame_is_class2(request);
	struct fc_frame_header fh;

	if (class2)
		fctcp_class2_ack(request->link, request->conn_id, &request->fh, 0);
	fctcp_fill_reply_header(&fh, request, request->fh.fh_type == FC_TYPE_FCP ?
					      FC_RCTL_ELS4_REP : FC_RCTL_ELS_REP);
	fctcp_link_send_frame(request->link, request->conn_id, class2 ? FC_SOF_I2 : FC_SOF_I3, &fh,
			      payload, len);
}
EXPORT_SYMBOL_GPL(fctcp_recovery_answer);

void fctcp_recovery_reject(const struct fctcp_frame *request, u8 reason, u8 explanation)
{
	struct fc_els_ls_rjt rjt = {
		.er_cmd = ELS_LS_RJT,
		.er_reason = reason,
		.er_explan = explanation,
	};

	fctcp_recovery_answer(request, &rjt, sizeof(rjt));
}
EXPORT_SYMBOL_GPL(fctcp_recovery_reject);

/*
 * The exchange that a request is about. With another task retry identifier it means a
 * later command, so the initiator is done with the one that has its OX_ID here.
 */
struct fctcp_exch *fctcp_recovery_find(struct fctcp_recovery *recovery,
				       const struct fctcp_frame *request, __be16 ox_id,
				       __be16 rx_id)
{
	u32 retry_id = be32_to_cpu(request->fh.fh_parm_offset);
	struct fctcp_exch *exch;

	exch = fctcp_exch_lookup(recovery->login, be16_to_cpu(ox_id), be16_to_cpu(rx_id));
	if (!exch || !retry_id || !exch->retry_id || retry_id == exch->retry_id)
		return exch;
	if (exch->recoverable && recovery->login->responder &&
	    !fctcp_recoverable_is_newer(exch->recoverable, retry_id))
		recovery->ops->unknown(exch->recoverable);
	return NULL;
}
EXPORT_SYMBOL_GPL(fctcp_recovery_find);

/* Nothing of an exchange that is not recoverable can be sent again, so there is only waiting. */
static struct fctcp_exch_status status_of(struct fctcp_recovery *recovery, struct fctcp_exch *exch)
{
	struct fctcp_exch_status status = { ESB_ST_SEQ_INIT, exch->received };

	if (exch->recoverable)
		status = recovery->ops->status(exch->recoverable);
	if (recovery->login->responder)
		status.e_stat |= ESB_ST_RESP;
	return status;
}

static void recv_rec(struct fctcp_recovery *recovery, struct fctcp_exch *exch,
		     const struct fctcp_frame *frame)
{
	struct fctcp_exch_status status = status_of(recovery, exch);
	struct fc_els_rec_acc acc = {
		.reca_cmd = ELS_LS_ACC,
		.reca_ox_id = cpu_to_be16(exch->ox_id),
		.reca_rx_id = cpu_to_be16(exch->rx_id),
		.reca_fc4value = cpu_to_be32(status.count),
		.reca_e_stat = cpu_to_be32(status.e_stat),
	};

	hton24(acc.reca_ofid, originator_id(recovery->login));
	hton24(acc.reca_rfid, responder_id(recovery->login));
	fctcp_recovery_answer(frame, &acc, sizeof(acc));
}

/* A new exchange that never arrived gets an accept too, but one without a sequence. */
static void recv_res(struct fctcp_recovery *recovery, struct fctcp_exch *exch,
		     const struct fctcp_frame *frame)
{
	const struct fc_els_rec *res = frame->payload;
	struct fctcp_recoverable *rex = exch ? exch->recoverable : NULL;
	struct res_acc acc = {
		.command = ELS_LS_ACC,
		.ox_id = res->rec_ox_id,
		.rx_id = exch ? cpu_to_be16(exch->rx_id) : res->rec_rx_id,
		.originator = cpu_to_be32(originator_id(recovery->login)),
		.responder = cpu_to_be32(responder_id(recovery->login)),
	};
	size_t len = offsetof(struct res_acc, sequence);

	if (exch)
		acc.e_stat = cpu_to_be32(status_of(recovery, exch).e_stat | ESB_ST_ERRP_SING);
	if (rex && rex->in.whole_id >= 0) {
		acc.sequence.seq_id = rex->in.whole_id;
		acc.sequence.high_seq_cnt = cpu_to_be16(rex->in.whole_cnt);
		acc.sequence.s_stat = cpu_to_be16(SSB_ST_RESP);
		len = sizeof(acc);
	}
	fctcp_recovery_answer(frame, &acc, len);

	/* Whoever asks has not taken what we sent, or it would have said so. */
	if (rex && rex->out.unacked && !rex->out.sending && recovery->login->responder)
		fctcp_recoverable_abort_sequence(rex);
}

void fctcp_recovery_recv_request(struct fctcp_recovery *recovery, const struct fctcp_frame *frame)
{
	const struct fc_els_rec *request = fctcp_frame_payload(frame, sizeof(*request));
	static const struct fc_els_ls_acc acc = { .la_cmd = ELS_LS_ACC };
	struct fctcp_exch *exch;

	if (!request) {
		fctcp_recovery_reject(frame, ELS_RJT_PROT, ELS_EXPL_INV_LEN);
		return;
	}
	if (request->rec_cmd == ELS_RRQ) {
		fctcp_qualifier_reinstate(recovery, be16_to_cpu(request->rec_ox_id));
		fctcp_recovery_answer(frame, &acc, sizeof(acc));
		return;
	}
	if (ntoh24(request->rec_s_id) != originator_id(recovery->login)) {
		fctcp_recovery_reject(frame, ELS_RJT_LOGIC, ELS_EXPL_SID);
		return;
	}

	exch = fctcp_recovery_find(recovery, frame, request->rec_ox_id, request->rec_rx_id);
	if (request->rec_cmd == ELS_RES &&
	    (exch || request->rec_rx_id == cpu_to_be16(FC_XID_UNKNOWN)))
		recv_res(recovery, exch, frame);
	else if (exch)
		recv_rec(recovery, exch, frame);
	else
		fctcp_recovery_reject(frame, ELS_RJT_LOGIC, ELS_EXPL_OXID_RXID);
}
EXPORT_SYMBOL_GPL(fctcp_recovery_recv_request);

/* A command may only be late. ABTS follows it on its way, and so has the last word. */
static void not_known(struct fctcp_recoverable *rex)
{
	if (rex->heard)
		rex->recovery->ops->unknown(rex);
	else
		fctcp_recoverable_abort_sequence(rex);
}

static void recv_res_acc(struct fctcp_recoverable *rex, const struct fctcp_frame *frame)
{
	const struct res_acc *acc = fctcp_frame_payload(frame, offsetof(struct res_acc, reserved));

	if (!acc)
		return;
	if (acc->rx_id == cpu_to_be16(FC_XID_UNKNOWN) && frame->len < sizeof(*acc)) {
		not_known(rex);
		return;
	}
	fctcp_recoverable_hear(rex, acc->rx_id);
	if (rex->out.unacked) {
		fctcp_recoverable_abort_sequence(rex);
	} else {
		rex->step = FCTCP_REX_WAITING;
		rex->timing = false;
	}
}

static void recv_rec_acc(struct fctcp_recoverable *rex, const struct fctcp_frame *frame)
{
	const struct fc_els_rec_acc *acc = fctcp_frame_payload(frame, sizeof(*acc));

	if (!acc)
		return;
	fctcp_recoverable_hear(rex, acc->reca_rx_id);
	rex->recovery->ops->told(rex, (struct fctcp_exch_status){
		.e_stat = be32_to_cpu(acc->reca_e_stat),
		.count = be32_to_cpu(acc->reca_fc4value),
	});
}

/* Any other refusal is left to the timer. */
static void recv_reject(struct fctcp_recoverable *rex, const struct fc_els_ls_rjt *rjt)
{
	struct fctcp_recovery *recovery = rex->recovery;

	if (rex->request == ELS_SRR)
		recovery->ops->give_up(rex);
	else if (rjt->er_explan == ELS_EXPL_OXID_RXID)
		not_known(rex);
	else if (rjt->er_reason == ELS_RJT_UNSUP && recovery->login->responder && !rex->resumable)
		recovery->ops->unknown(rex);
	else if (rjt->er_reason == ELS_RJT_UNSUP && !recovery->login->responder && !rex->class2)
		fctcp_recoverable_watch(rex, true);
}

static void recv_answer(struct fctcp_recoverable *rex, const struct fctcp_frame *frame)
{
	const struct fc_els_ls_rjt *rjt = fctcp_frame_payload(frame, sizeof(*rjt));

	if (rjt && rjt->er_cmd == ELS_LS_RJT)
		recv_reject(rex, rjt);
	else if (fctcp_frame_op(frame) != ELS_LS_ACC)
		fctcp_link_count_invalid(frame->link);
	else if (rex->request == ELS_RES)
		recv_res_acc(rex, frame);
	else if (rex->request == ELS_REC)
		recv_rec_acc(rex, frame);
	else
		fctcp_recoverable_watch(rex, false);
}

/* An answer counts only if nothing has happened in the exchange since the question. */
void fctcp_recovery_recv_reply(struct fctcp_recovery *recovery, const struct fctcp_frame *frame)
{
	u16 ox_id = fctcp_frame_oxid(frame);
	struct fctcp_recoverable *rex;

	if (frame->fh.fh_r_ctl != FC_RCTL_ELS_REP && frame->fh.fh_r_ctl != FC_RCTL_ELS4_REP)
		return;
	if (fctcp_frame_is_class2(frame))
		fctcp_class2_ack(frame->link, frame->conn_id, &frame->fh, 0);
	list_for_each_entry(rex, &recovery->open, node) {
		if (rex->step == FCTCP_REX_ASKING && rex->request_id == ox_id) {
			recv_answer(rex, frame);
			return;
		}
	}
	fctcp_qualifier_recv_reply(recovery, ox_id);
}
EXPORT_SYMBOL_GPL(fctcp_recovery_recv_reply);
