// SPDX-License-Identifier: GPL-2.0
/* The sequences of a recoverable exchange: putting them together, ACK_0, and ABTS for one alone. */
#include <linux/export.h>

#include "internal.h"

/* In F_CTL of an ACK: abort the sequence, and send ABTS */
#define ABORT_CONDITION		FC_FC_ABT_SEQ(1)
#define ABORT_CONDITION_MASK	FC_FC_ABT_SEQ(3)

#define ABTS_SEQUENCE_ONLY	1

void fctcp_recoverable_ack(struct fctcp_recoverable *rex, const struct fc_frame_header *last,
			   u32 condition)
{
	struct fc_frame_header fh = *last;

	fh.fh_rx_id = cpu_to_be16(rex->exch->rx_id);
	fctcp_class2_ack(rex->recovery->login->link, rex->exch->conn_id, &fh, condition);
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_ack);

/* Take the sequence that ends with this frame. Returns false if it had been taken before. */
bool fctcp_recoverable_accept(struct fctcp_recoverable *rex, const struct fc_frame_header *last)
{
	bool is_new = !rex->class2 || rex->in.whole_id != last->fh_seq_id;

	rex->in.open = false;
	rex->in.whole_id = last->fh_seq_id;
	rex->in.whole_cnt = be16_to_cpu(last->fh_seq_cnt);
	if (rex->class2)
		fctcp_recoverable_ack(rex, last, 0);
	return is_new;
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_accept);

/* What is here already may be in use, so no frame may touch it, however intact. */
static bool place(struct fctcp_recoverable *rex, struct fctcp_frame *frame, u32 offset)
{
	struct fctcp_exch *exch = rex->exch;

	if (!frame->len || offset + frame->len <= exch->received)
		return true;
	if (offset != rex->in.placed)
		exch->in = fctcp_sg_pos_at(rex->in.sgl, offset);
	rex->in.placed = offset;
	if (!fctcp_frame_place(frame, &exch->in))
		return false;
	rex->in.placed += frame->len;
	fctcp_extents_add(&rex->in.extents, &exch->received, offset, rex->in.placed);
	return true;
}

/*
 * Data goes where its offset says. It is the same each time that it is sent, so a sequence
 * is whole when its end is known and nothing before that is missing, whoever brought it.
 */
enum fctcp_data_result fctcp_recoverable_recv_data(struct fctcp_recoverable *rex,
						   struct fctcp_frame *frame)
{
	const struct fc_frame_header *fh = &frame->fh;
	struct fctcp_exch *exch = rex->exch;
	u32 f_ctl = fctcp_frame_fctl(frame);
	u32 offset = f_ctl & FC_FC_REL_OFF ? be32_to_cpu(fh->fh_parm_offset) : exch->received;

	if (!fctcp_frame_verify(frame))
		return FCTCP_DATA_DAMAGED;
	if (offset > exch->expected || frame->len > exch->expected - offset || fh->fh_df_ctl ||
	    !place(rex, frame, offset))
		return FCTCP_DATA_MISPLACED;
	if (rex->class2 && rex->in.whole_id == fh->fh_seq_id)
		return FCTCP_DATA_PLACED;

	if (!rex->in.open || rex->in.last.fh_seq_id != fh->fh_seq_id)
		rex->in.ends = false;
	rex->in.open = true;
	if (!rex->in.ends) {
		rex->in.last = *fh;
		rex->in.ends = f_ctl & FC_FC_END_SEQ;
		rex->in.end = offset + frame->len;
	}
	if (rex->in.ends && exch->received >= rex->in.end) {
		fctcp_recoverable_accept(rex, &rex->in.last);
		return FCTCP_DATA_WHOLE;
	}
	if (rex->class2) {
		rex->in.deadline = jiffies + fctcp_e_d_tov(rex->recovery);
		fctcp_recovery_wake_at(rex->recovery, rex->in.deadline);
	}
	return FCTCP_DATA_PLACED;
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_recv_data);

/* The recipient's timer for a sequence that has begun */
void fctcp_recoverable_check_inbound(struct fctcp_recoverable *rex)
{
	if (!rex->class2 || !rex->in.open)
		return;
	if (time_before(jiffies, rex->in.deadline)) {
		fctcp_recovery_wake_at(rex->recovery, rex->in.deadline);
		return;
	}
	rex->in.open = false;
	fctcp_recoverable_ack(rex, &rex->in.last, ABORT_CONDITION);
}

/* ABTS counts as one more frame of the sequence, and follows it on its connection. */
void fctcp_recoverable_abort_sequence(struct fctcp_recoverable *rex)
{
	struct fctcp_login *login = rex->recovery->login;
	struct fc_frame_header fh;

	fctcp_msg_cancel(&rex->out.msg);
	fctcp_exch_fill_header(login, rex->exch, &fh, FC_RCTL_BA_ABTS, FC_FC_SEQ_INIT);
	fh.fh_seq_id = rex->heard ? rex->out.seq_id : fctcp_recoverable_first_seq_id(rex);
	fh.fh_seq_cnt = cpu_to_be16(rex->out.abts_cnt);
	fh.fh_parm_offset = cpu_to_be32(ABTS_SEQUENCE_ONLY);
	rex->out.next_cnt = rex->out.abts_cnt + 1;
	fctcp_qualifier_add(rex->recovery, &fh, true, rex->class2);
	fctcp_link_send_frame(login->link, rex->exch->conn_id, rex->class2 ? FC_SOF_N2 : FC_SOF_N3,
			      &fh, NULL, 0);
	fctcp_recoverable_wait(rex, FCTCP_REX_ABORTING);
}

static void answer_abts(struct fctcp_recovery *recovery, struct fctcp_recoverable *rex,
			const struct fctcp_frame *abts, u8 r_ctl, const void *payload, size_t len)
{
	u32 f_ctl = FC_FC_END_SEQ | FC_FC_SEQ_INIT |
		    (recovery->login->responder ? FC_FC_EX_CTX : 0);
	struct fc_frame_header fh;

	fctcp_fill_reply_header(&fh, abts, r_ctl);
	hton24(fh.fh_f_ctl, f_ctl);
	if (rex)
		fh.fh_rx_id = cpu_to_be16(rex->exch->rx_id);
	fh.fh_seq_id = abts->fh.fh_seq_id;
	fctcp_link_send_frame(abts->link, abts->conn_id,
			      fctcp_frame_is_class2(abts) ? FC_SOF_I2 : FC_SOF_I3, &fh, payload,
			      len);
}

/* BA_ACC names the last whole sequence, so the sender learns whether only its ACK was lost. */
static void recv_abts(struct fctcp_recovery *recovery, struct fctcp_recoverable *rex,
		      const struct fctcp_frame *frame)
{
	struct fc_ba_rjt rjt = { .br_reason = FC_BA_RJT_LOG_ERR, .br_explan = FC_BA_RJT_INV_XID };
	const struct fc_frame_header *fh = &frame->fh;
	struct fc_ba_acc acc = {
		.ba_ox_id = fh->fh_ox_id,
		.ba_rx_id = rex ? cpu_to_be16(rex->exch->rx_id) : fh->fh_rx_id,
		.ba_high_seq_cnt = fh->fh_seq_cnt,
	};

	if (!rex && (!recovery->login->responder || fh->fh_rx_id != cpu_to_be16(FC_XID_UNKNOWN))) {
		answer_abts(recovery, NULL, frame, FC_RCTL_BA_RJT, &rjt, sizeof(rjt));
		return;
	}
	if (rex && rex->in.whole_id >= 0) {
		acc.ba_seq_id_val = FC_BA_SEQ_ID_VAL;
		acc.ba_seq_id = rex->in.whole_id;
		acc.ba_low_seq_cnt = cpu_to_be16(rex->in.whole_cnt + 1);
	}
	if (rex && rex->in.last.fh_seq_id == fh->fh_seq_id)
		rex->in.open = false;
	fctcp_qualifier_add(recovery, fh, false, fctcp_frame_is_class2(frame));
	answer_abts(recovery, rex, frame, FC_RCTL_BA_ACC, &acc, sizeof(acc));
}

static bool is_lead(const struct fctcp_recoverable *rex, u8 seq_id)
{
	return rex->out.lead.len && seq_id == rex->out.lead_seq_id;
}

static void lead_arrived(struct fctcp_recoverable *rex, __be16 rx_id)
{
	fctcp_recoverable_hear(rex, rx_id);
	rex->out.lead.len = 0;
}

static void recv_ba_acc(struct fctcp_recoverable *rex, const struct fctcp_frame *frame)
{
	const struct fc_ba_acc *acc = fctcp_frame_payload(frame, sizeof(*acc));
	u16 high = acc ? be16_to_cpu(acc->ba_high_seq_cnt) : 0;
	bool named;

	if (!acc || (high != rex->out.abts_cnt && high != U16_MAX))
		return;
	named = acc->ba_seq_id_val == FC_BA_SEQ_ID_VAL && acc->ba_seq_id == rex->out.seq_id;
	if (named || (acc->ba_seq_id_val == FC_BA_SEQ_ID_VAL && is_lead(rex, acc->ba_seq_id)))
		lead_arrived(rex, acc->ba_rx_id);

	/* With an RX_ID, the target may have had the command and aborted all of it. */
	if (!rex->heard && acc->ba_rx_id != cpu_to_be16(FC_XID_UNKNOWN))
		rex->recovery->ops->give_up(rex);
	else if (!rex->heard)
		rex->recovery->ops->unknown(rex);
	else if (!rex->class2)
		fctcp_recoverable_watch(rex, false);
	else if (named || rex->out.iu.r_ctl == FC_RCTL_DD_UNSOL_CMD)
		fctcp_recoverable_acked(rex);
	else
		fctcp_recoverable_resend(rex);
}

static void recv_ack(struct fctcp_recoverable *rex, const struct fctcp_frame *frame)
{
	bool for_lead = is_lead(rex, frame->fh.fh_seq_id);

	if (!rex->out.unacked || (frame->fh.fh_seq_id != rex->out.seq_id && !for_lead))
		return;
	/* On a slow link, the gap may only be the turn of other exchanges. */
	if (fctcp_frame_fctl(frame) & ABORT_CONDITION_MASK) {
		if (rex->step == FCTCP_REX_WAITING && !rex->out.sending)
			fctcp_recoverable_retry(rex);
		return;
	}
	lead_arrived(rex, frame->fh.fh_rx_id);
	if (!for_lead)
		fctcp_recoverable_acked(rex);
}

/**
 * fctcp_recovery_recv_control() - deal with what concerns sequences rather than FCP
 * @recovery: The recovery.
 * @rex: The exchange that the I/O frame's IDs fit, or NULL.
 * @frame: The frame.
 *
 * A busy or a reject leaves its sequence to the timer, like any other loss.
 *
 * Return: Whether the frame is used up.
 */
bool fctcp_recovery_recv_control(struct fctcp_recovery *recovery, struct fctcp_recoverable *rex,
				 const struct fctcp_frame *frame)
{
	const struct fc_frame_header *fh = &frame->fh;
	bool class2 = fctcp_frame_is_class2(frame);

	if (fctcp_header_is_link_control(fh)) {
		if (rex && rex->step != FCTCP_REX_HALTED && fh->fh_r_ctl == FC_RCTL_ACK_0)
			recv_ack(rex, frame);
		return true;
	}
	if (rex && rex->step == FCTCP_REX_HALTED)
		return !(fctcp_frame_fctl(frame) & FC_FC_LAST_SEQ);

	if (rex && fh->fh_type == FC_TYPE_BLS &&
	    (fh->fh_r_ctl == FC_RCTL_BA_ACC || fh->fh_r_ctl == FC_RCTL_BA_RJT)) {
		if (rex->step == FCTCP_REX_ABORTING && fh->fh_r_ctl == FC_RCTL_BA_ACC)
			recv_ba_acc(rex, frame);
		else if (rex->step == FCTCP_REX_ABORTING)
			recovery->ops->unknown(rex);
		return true;
	}

	/* Until we know the RX_ID, this could be from the last exchange with this OX_ID. */
	if (rex && class2 && !rex->heard)
		return true;
	if (fctcp_frame_aborts_sequence(frame)) {
		recv_abts(recovery, rex, frame);
		return true;
	}
	return (class2 || fh->fh_r_ctl == FC_RCTL_DD_UNSOL_CMD) && fh->fh_type == FC_TYPE_FCP &&
	       fctcp_qualifier_covers(recovery, fctcp_frame_oxid(frame), fh->fh_seq_id, false);
}
EXPORT_SYMBOL_GPL(fctcp_recovery_recv_control);
