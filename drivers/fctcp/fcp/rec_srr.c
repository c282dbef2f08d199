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

static u16 send_request(struct fctcp_keeper *keeper, struct fc_frame_header *fh, u8 lane,
			bool class2, u32 retry_id, const void *payload, size_t len)
{
	u16 ox_id = FCTCP_XID_KEEPER + keeper->last_request++ % FCTCP_KEEPER_XIDS;

	fh->fh_ox_id = cpu_to_be16(ox_id);
	fh->fh_parm_offset = cpu_to_be32(retry_id);
	fctcp_link_send_frame(keeper->login->link, lane, class2 ? FC_SOF_I2 : FC_SOF_I3, fh,
			      payload, len);
	return ox_id;
}

/* REC, RES or RRQ. Returns the OX_ID that the reply will have. */
u16 fctcp_keeper_send_request(struct fctcp_keeper *keeper, u8 op, const struct fctcp_exch *about,
			      bool class2, u32 retry_id)
{
	struct fctcp_login *login = keeper->login;
	struct fc_els_rec request = {
		.rec_cmd = op,
		.rec_ox_id = cpu_to_be16(about->ox_id),
		.rec_rx_id = cpu_to_be16(about->rx_id),
	};
	struct fc_frame_header fh;

	hton24(request.rec_s_id, originator_id(login));
	fctcp_fill_header(&fh, FC_RCTL_ELS_REQ, FC_TYPE_ELS, login->local_id, login->remote_id,
			  FCTCP_FCTL_REQUEST | (class2 ? FC_FC_ACK_0 : 0), 0);
	return send_request(keeper, &fh, about->lane, class2, retry_id, &request, sizeof(request));
}

/* What has become of the exchange at the other end? */
void fctcp_kept_ask(struct fctcp_kept *kept)
{
	kept->request = kept->class2 ? ELS_RES : ELS_REC;
	kept->request_id = fctcp_keeper_send_request(kept->keeper, kept->request, kept->exch,
						     kept->class2, kept->exch->retry_id);
	fctcp_kept_wait(kept, FCTCP_KEPT_ASKING);
}

/* Have the target go back to the information unit with this R_CTL. */
void fctcp_kept_send_srr(struct fctcp_kept *kept, u8 r_ctl, u32 offset)
{
	struct fctcp_login *login = kept->keeper->login;
	struct fcp_srr srr = {
		.srr_op = ELS_SRR,
		.srr_ox_id = cpu_to_be16(kept->exch->ox_id),
		.srr_rx_id = cpu_to_be16(kept->exch->rx_id),
		.srr_rel_off = cpu_to_be32(round_down(offset, 4)),
		.srr_r_ctl = r_ctl,
	};
	struct fc_frame_header fh;

	fctcp_fill_header(&fh, FC_RCTL_ELS4_REQ, FC_TYPE_FCP, login->local_id, login->remote_id,
			  FCTCP_FCTL_REQUEST, 0);
	kept->request = ELS_SRR;
	kept->request_id = send_request(kept->keeper, &fh, kept->exch->lane, false,
					kept->exch->retry_id, &srr, sizeof(srr));
	fctcp_kept_wait(kept, FCTCP_KEPT_ASKING);
}

/* Never sleeps. */
void fctcp_keeper_answer(const struct fctcp_frame *request, const void *payload, size_t len)
{
	bool class2 = fctcp_frame_is_class2(request);
	struct fc_frame_header fh;

	if (class2)
		fctcp_class2_ack(request->link, request->lane, &request->fh, 0);
	fctcp_fill_reply_header(&fh, request, request->fh.fh_type == FC_TYPE_FCP ?
					      FC_RCTL_ELS4_REP : FC_RCTL_ELS_REP);
	fctcp_link_send_frame(request->link, request->lane, class2 ? FC_SOF_I2 : FC_SOF_I3, &fh,
			      payload, len);
}
EXPORT_SYMBOL_GPL(fctcp_keeper_answer);

void fctcp_keeper_reject(const struct fctcp_frame *request, u8 reason, u8 explanation)
{
	struct fc_els_ls_rjt rjt = {
		.er_cmd = ELS_LS_RJT,
		.er_reason = reason,
		.er_explan = explanation,
	};

	fctcp_keeper_answer(request, &rjt, sizeof(rjt));
}
EXPORT_SYMBOL_GPL(fctcp_keeper_reject);

/*
 * The exchange that a request is about. With another task retry identifier it means a
 * later command, so the initiator is done with the one that has its OX_ID here.
 */
struct fctcp_exch *fctcp_keeper_find(struct fctcp_keeper *keeper, const struct fctcp_frame *request,
				     __be16 ox_id, __be16 rx_id)
{
	u32 retry_id = be32_to_cpu(request->fh.fh_parm_offset);
	struct fctcp_exch *exch;

	exch = fctcp_exch_lookup(keeper->login, be16_to_cpu(ox_id), be16_to_cpu(rx_id));
	if (!exch || !retry_id || !exch->retry_id || retry_id == exch->retry_id)
		return exch;
	if (exch->kept && keeper->login->responder && !fctcp_kept_is_newer(exch->kept, retry_id))
		keeper->ops->unknown(exch->kept);
	return NULL;
}
EXPORT_SYMBOL_GPL(fctcp_keeper_find);

/* Nothing of an exchange that is not kept can be sent again, so there is only waiting. */
static struct fctcp_exch_status status_of(struct fctcp_keeper *keeper, struct fctcp_exch *exch)
{
	struct fctcp_exch_status status = { ESB_ST_SEQ_INIT, exch->received };

	if (exch->kept)
		status = keeper->ops->status(exch->kept);
	if (keeper->login->responder)
		status.e_stat |= ESB_ST_RESP;
	return status;
}

static void recv_rec(struct fctcp_keeper *keeper, struct fctcp_exch *exch,
		     const struct fctcp_frame *frame)
{
	struct fctcp_exch_status status = status_of(keeper, exch);
	struct fc_els_rec_acc acc = {
		.reca_cmd = ELS_LS_ACC,
		.reca_ox_id = cpu_to_be16(exch->ox_id),
		.reca_rx_id = cpu_to_be16(exch->rx_id),
		.reca_fc4value = cpu_to_be32(status.count),
		.reca_e_stat = cpu_to_be32(status.e_stat),
	};

	hton24(acc.reca_ofid, originator_id(keeper->login));
	hton24(acc.reca_rfid, responder_id(keeper->login));
	fctcp_keeper_answer(frame, &acc, sizeof(acc));
}

/* A new exchange that never arrived gets an accept too, but one without a sequence. */
static void recv_res(struct fctcp_keeper *keeper, struct fctcp_exch *exch,
		     const struct fctcp_frame *frame)
{
	const struct fc_els_rec *res = frame->payload;
	struct fctcp_kept *kept = exch ? exch->kept : NULL;
	struct res_acc acc = {
		.command = ELS_LS_ACC,
		.ox_id = res->rec_ox_id,
		.rx_id = exch ? cpu_to_be16(exch->rx_id) : res->rec_rx_id,
		.originator = cpu_to_be32(originator_id(keeper->login)),
		.responder = cpu_to_be32(responder_id(keeper->login)),
	};
	size_t len = offsetof(struct res_acc, sequence);

	if (exch)
		acc.e_stat = cpu_to_be32(status_of(keeper, exch).e_stat | ESB_ST_ERRP_SING);
	if (kept && kept->in.whole_id >= 0) {
		acc.sequence.seq_id = kept->in.whole_id;
		acc.sequence.high_seq_cnt = cpu_to_be16(kept->in.whole_cnt);
		acc.sequence.s_stat = cpu_to_be16(SSB_ST_RESP);
		len = sizeof(acc);
	}
	fctcp_keeper_answer(frame, &acc, len);

	/* Whoever asks has not taken what we sent, or it would have said so. */
	if (kept && kept->out.unacked && !kept->out.sending && keeper->login->responder)
		fctcp_kept_abort_sequence(kept);
}

void fctcp_keeper_recv_request(struct fctcp_keeper *keeper, const struct fctcp_frame *frame)
{
	const struct fc_els_rec *request = fctcp_frame_payload(frame, sizeof(*request));
	static const struct fc_els_ls_acc acc = { .la_cmd = ELS_LS_ACC };
	struct fctcp_exch *exch;

	if (!request) {
		fctcp_keeper_reject(frame, ELS_RJT_PROT, ELS_EXPL_INV_LEN);
		return;
	}
	if (request->rec_cmd == ELS_RRQ) {
		fctcp_qualifier_reinstate(keeper, be16_to_cpu(request->rec_ox_id));
		fctcp_keeper_answer(frame, &acc, sizeof(acc));
		return;
	}
	if (ntoh24(request->rec_s_id) != originator_id(keeper->login)) {
		fctcp_keeper_reject(frame, ELS_RJT_LOGIC, ELS_EXPL_SID);
		return;
	}

	exch = fctcp_keeper_find(keeper, frame, request->rec_ox_id, request->rec_rx_id);
	if (request->rec_cmd == ELS_RES &&
	    (exch || request->rec_rx_id == cpu_to_be16(FC_XID_UNKNOWN)))
		recv_res(keeper, exch, frame);
	else if (exch)
		recv_rec(keeper, exch, frame);
	else
		fctcp_keeper_reject(frame, ELS_RJT_LOGIC, ELS_EXPL_OXID_RXID);
}
EXPORT_SYMBOL_GPL(fctcp_keeper_recv_request);

/* A command may only be late. ABTS follows it on its way, and so has the last word. */
static void not_known(struct fctcp_kept *kept)
{
	if (kept->heard)
		kept->keeper->ops->unknown(kept);
	else
		fctcp_kept_abort_sequence(kept);
}

static void now_known(struct fctcp_kept *kept, __be16 rx_id)
{
	if (!kept->heard)
		kept->exch->rx_id = be16_to_cpu(rx_id);
	kept->heard = true;
}

static void recv_res_acc(struct fctcp_kept *kept, const struct fctcp_frame *frame)
{
	const struct res_acc *acc = fctcp_frame_payload(frame, offsetof(struct res_acc, reserved));

	if (!acc)
		return;
	if (acc->rx_id == cpu_to_be16(FC_XID_UNKNOWN) && frame->len < sizeof(*acc)) {
		not_known(kept);
		return;
	}
	now_known(kept, acc->rx_id);
	if (kept->out.unacked) {
		fctcp_kept_abort_sequence(kept);
	} else {
		kept->step = FCTCP_KEPT_WAITING;
		kept->timing = false;
	}
}

static void recv_rec_acc(struct fctcp_kept *kept, const struct fctcp_frame *frame)
{
	const struct fc_els_rec_acc *acc = fctcp_frame_payload(frame, sizeof(*acc));

	if (!acc)
		return;
	now_known(kept, acc->reca_rx_id);
	kept->keeper->ops->told(kept, (struct fctcp_exch_status){
		.e_stat = be32_to_cpu(acc->reca_e_stat),
		.count = be32_to_cpu(acc->reca_fc4value),
	});
}

/* Any other refusal is left to the timer. */
static void recv_reject(struct fctcp_kept *kept, const struct fc_els_ls_rjt *rjt)
{
	struct fctcp_keeper *keeper = kept->keeper;

	if (kept->request == ELS_SRR)
		keeper->ops->give_up(kept);
	else if (rjt->er_explan == ELS_EXPL_OXID_RXID)
		not_known(kept);
	else if (rjt->er_reason == ELS_RJT_UNSUP && keeper->login->responder && !kept->resumable)
		keeper->ops->unknown(kept);
	else if (rjt->er_reason == ELS_RJT_UNSUP && !keeper->login->responder && !kept->class2)
		fctcp_kept_watch(kept, true);
}

static void recv_answer(struct fctcp_kept *kept, const struct fctcp_frame *frame)
{
	const struct fc_els_ls_rjt *rjt = fctcp_frame_payload(frame, sizeof(*rjt));

	if (rjt && rjt->er_cmd == ELS_LS_RJT)
		recv_reject(kept, rjt);
	else if (fctcp_frame_op(frame) != ELS_LS_ACC)
		fctcp_link_count_invalid(frame->link);
	else if (kept->request == ELS_RES)
		recv_res_acc(kept, frame);
	else if (kept->request == ELS_REC)
		recv_rec_acc(kept, frame);
	else
		fctcp_kept_watch(kept, false);
}

/* An answer counts only if nothing has happened in the exchange since the question. */
void fctcp_keeper_recv_reply(struct fctcp_keeper *keeper, const struct fctcp_frame *frame)
{
	u16 ox_id = fctcp_frame_oxid(frame);
	struct fctcp_kept *kept;

	if (frame->fh.fh_r_ctl != FC_RCTL_ELS_REP && frame->fh.fh_r_ctl != FC_RCTL_ELS4_REP)
		return;
	if (fctcp_frame_is_class2(frame))
		fctcp_class2_ack(frame->link, frame->lane, &frame->fh, 0);
	list_for_each_entry(kept, &keeper->open, node) {
		if (kept->step == FCTCP_KEPT_ASKING && kept->request_id == ox_id) {
			recv_answer(kept, frame);
			return;
		}
	}
	fctcp_qualifier_recv_reply(keeper, ox_id);
}
EXPORT_SYMBOL_GPL(fctcp_keeper_recv_reply);
