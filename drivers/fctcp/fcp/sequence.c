// SPDX-License-Identifier: GPL-2.0
/* The sequences of a kept exchange: putting them together, ACK_0, and ABTS for one alone. */
#include <linux/export.h>

#include "internal.h"

/* In F_CTL of an ACK: abort the sequence, and send ABTS */
#define ABORT_CONDITION		FC_FC_ABT_SEQ(1)
#define ABORT_CONDITION_MASK	FC_FC_ABT_SEQ(3)

#define ABTS_SEQUENCE_ONLY	1

void fctcp_kept_ack(struct fctcp_kept *kept, const struct fc_frame_header *last, u32 condition)
{
	struct fc_frame_header fh = *last;

	fh.fh_rx_id = cpu_to_be16(kept->exch->rx_id);
	fctcp_class2_ack(kept->keeper->login->link, kept->exch->lane, &fh, condition);
}
EXPORT_SYMBOL_GPL(fctcp_kept_ack);

/* Take the sequence that ends with this frame. Returns false if it had been taken before. */
bool fctcp_kept_accept(struct fctcp_kept *kept, const struct fc_frame_header *last)
{
	bool is_new = !kept->class2 || kept->in.whole_id != last->fh_seq_id;

	kept->in.open = false;
	kept->in.whole_id = last->fh_seq_id;
	kept->in.whole_cnt = be16_to_cpu(last->fh_seq_cnt);
	if (kept->class2)
		fctcp_kept_ack(kept, last, 0);
	return is_new;
}
EXPORT_SYMBOL_GPL(fctcp_kept_accept);

/* What is here already may be in use, so no frame may touch it, however intact. */
static bool place(struct fctcp_kept *kept, struct fctcp_frame *frame, u32 offset)
{
	struct fctcp_exch *exch = kept->exch;

	if (!frame->len || offset + frame->len <= exch->received)
		return true;
	if (offset != kept->in.placed)
		exch->in = fctcp_sg_pos_at(kept->in.sgl, offset);
	kept->in.placed = offset;
	if (!fctcp_frame_place(frame, &exch->in))
		return false;
	kept->in.placed += frame->len;
	fctcp_extents_add(&kept->in.extents, &exch->received, offset, kept->in.placed);
	return true;
}

/*
 * Data goes where its offset says. It is the same each time that it is sent, so a sequence
 * is whole when its end is known and nothing before that is missing, whoever brought it.
 */
enum fctcp_data_result fctcp_kept_recv_data(struct fctcp_kept *kept, struct fctcp_frame *frame)
{
	const struct fc_frame_header *fh = &frame->fh;
	struct fctcp_exch *exch = kept->exch;
	u32 f_ctl = fctcp_frame_fctl(frame);
	u32 offset = f_ctl & FC_FC_REL_OFF ? be32_to_cpu(fh->fh_parm_offset) : exch->received;

	if (!fctcp_frame_verify(frame))
		return FCTCP_DATA_DAMAGED;
	if (offset > exch->expected || frame->len > exch->expected - offset || fh->fh_df_ctl ||
	    !place(kept, frame, offset))
		return FCTCP_DATA_MISPLACED;
	if (kept->class2 && kept->in.whole_id == fh->fh_seq_id)
		return FCTCP_DATA_PLACED;

	if (!kept->in.open || kept->in.last.fh_seq_id != fh->fh_seq_id)
		kept->in.ends = false;
	kept->in.open = true;
	if (!kept->in.ends) {
		kept->in.last = *fh;
		kept->in.ends = f_ctl & FC_FC_END_SEQ;
		kept->in.end = offset + frame->len;
	}
	if (kept->in.ends && exch->received >= kept->in.end) {
		fctcp_kept_accept(kept, &kept->in.last);
		return FCTCP_DATA_WHOLE;
	}
	if (kept->class2) {
		kept->in.deadline = jiffies + fctcp_e_d_tov(kept->keeper);
		fctcp_keeper_wake_at(kept->keeper, kept->in.deadline);
	}
	return FCTCP_DATA_PLACED;
}
EXPORT_SYMBOL_GPL(fctcp_kept_recv_data);

/* The recipient's timer for a sequence that has begun */
void fctcp_kept_check_inbound(struct fctcp_kept *kept)
{
	if (!kept->class2 || !kept->in.open)
		return;
	if (time_before(jiffies, kept->in.deadline)) {
		fctcp_keeper_wake_at(kept->keeper, kept->in.deadline);
		return;
	}
	kept->in.open = false;
	fctcp_kept_ack(kept, &kept->in.last, ABORT_CONDITION);
}

/* ABTS counts as one more frame of the sequence, and follows it on its lane. */
void fctcp_kept_abort_sequence(struct fctcp_kept *kept)
{
	struct fctcp_login *login = kept->keeper->login;
	struct fc_frame_header fh;

	fctcp_msg_cancel(&kept->out.msg);
	fctcp_exch_fill_header(login, kept->exch, &fh, FC_RCTL_BA_ABTS, FC_FC_SEQ_INIT);
	fh.fh_seq_id = kept->out.seq_id;
	fh.fh_seq_cnt = cpu_to_be16(kept->out.abts_cnt);
	fh.fh_parm_offset = cpu_to_be32(ABTS_SEQUENCE_ONLY);
	kept->out.next_cnt = kept->out.abts_cnt + 1;
	fctcp_qualifier_add(kept->keeper, &fh, true, kept->class2);
	fctcp_link_send_frame(login->link, kept->exch->lane, kept->class2 ? FC_SOF_N2 : FC_SOF_N3,
			      &fh, NULL, 0);
	fctcp_kept_wait(kept, FCTCP_KEPT_ABORTING);
}

static void answer_abts(struct fctcp_keeper *keeper, struct fctcp_kept *kept,
			const struct fctcp_frame *abts, u8 r_ctl, const void *payload, size_t len)
{
	u32 f_ctl = FC_FC_END_SEQ | FC_FC_SEQ_INIT | (keeper->login->responder ? FC_FC_EX_CTX : 0);
	struct fc_frame_header fh;

	fctcp_fill_reply_header(&fh, abts, r_ctl);
	hton24(fh.fh_f_ctl, f_ctl);
	if (kept)
		fh.fh_rx_id = cpu_to_be16(kept->exch->rx_id);
	fh.fh_seq_id = abts->fh.fh_seq_id;
	fctcp_link_send_frame(abts->link, abts->lane,
			      fctcp_frame_is_class2(abts) ? FC_SOF_I2 : FC_SOF_I3, &fh, payload,
			      len);
}

/* BA_ACC names the last whole sequence, so the sender learns whether only its ACK was lost. */
static void recv_abts(struct fctcp_keeper *keeper, struct fctcp_kept *kept,
		      const struct fctcp_frame *frame)
{
	struct fc_ba_rjt rjt = { .br_reason = FC_BA_RJT_LOG_ERR, .br_explan = FC_BA_RJT_INV_XID };
	const struct fc_frame_header *fh = &frame->fh;
	struct fc_ba_acc acc = {
		.ba_ox_id = fh->fh_ox_id,
		.ba_rx_id = kept ? cpu_to_be16(kept->exch->rx_id) : fh->fh_rx_id,
		.ba_high_seq_cnt = fh->fh_seq_cnt,
	};

	if (!kept && (!keeper->login->responder || fh->fh_rx_id != cpu_to_be16(FC_XID_UNKNOWN))) {
		answer_abts(keeper, NULL, frame, FC_RCTL_BA_RJT, &rjt, sizeof(rjt));
		return;
	}
	if (kept && kept->in.whole_id >= 0) {
		acc.ba_seq_id_val = FC_BA_SEQ_ID_VAL;
		acc.ba_seq_id = kept->in.whole_id;
		acc.ba_low_seq_cnt = cpu_to_be16(kept->in.whole_cnt + 1);
	}
	if (kept && kept->in.last.fh_seq_id == fh->fh_seq_id)
		kept->in.open = false;
	fctcp_qualifier_add(keeper, fh, false, fctcp_frame_is_class2(frame));
	answer_abts(keeper, kept, frame, FC_RCTL_BA_ACC, &acc, sizeof(acc));
}

static void recv_ba_acc(struct fctcp_kept *kept, const struct fctcp_frame *frame)
{
	const struct fc_ba_acc *acc = fctcp_frame_payload(frame, sizeof(*acc));
	u16 high = acc ? be16_to_cpu(acc->ba_high_seq_cnt) : 0;
	bool named;

	if (!acc || (high != kept->out.abts_cnt && high != U16_MAX))
		return;
	named = acc->ba_seq_id_val == FC_BA_SEQ_ID_VAL && acc->ba_seq_id == kept->out.seq_id;
	if (named && !kept->heard) {
		kept->heard = true;
		kept->exch->rx_id = be16_to_cpu(acc->ba_rx_id);
	}

	/* With an RX_ID, the target may have had the command and aborted all of it. */
	if (!kept->heard && acc->ba_rx_id != cpu_to_be16(FC_XID_UNKNOWN))
		kept->keeper->ops->give_up(kept);
	else if (!kept->heard)
		kept->keeper->ops->unknown(kept);
	else if (!kept->class2)
		fctcp_kept_watch(kept, false);
	else if (named || kept->out.iu.r_ctl == FC_RCTL_DD_UNSOL_CMD)
		fctcp_kept_acked(kept);
	else
		fctcp_kept_resend(kept);
}

static void recv_ack(struct fctcp_kept *kept, const struct fctcp_frame *frame)
{
	if (!kept->out.unacked || frame->fh.fh_seq_id != kept->out.seq_id)
		return;
	if (fctcp_frame_fctl(frame) & ABORT_CONDITION_MASK) {
		if (kept->step == FCTCP_KEPT_WAITING)
			fctcp_kept_retry(kept);
		return;
	}
	if (!kept->heard)
		kept->exch->rx_id = be16_to_cpu(frame->fh.fh_rx_id);
	kept->heard = true;
	fctcp_kept_acked(kept);
}

/**
 * fctcp_keeper_recv_control() - deal with what concerns sequences rather than FCP
 * @keeper: The keeper.
 * @kept: The exchange that the I/O frame's IDs fit, or NULL.
 * @frame: The frame.
 *
 * A busy or a reject leaves its sequence to the timer, like any other loss.
 *
 * Return: Whether the frame is used up.
 */
bool fctcp_keeper_recv_control(struct fctcp_keeper *keeper, struct fctcp_kept *kept,
			       const struct fctcp_frame *frame)
{
	const struct fc_frame_header *fh = &frame->fh;
	bool class2 = fctcp_frame_is_class2(frame);

	if (fctcp_header_is_link_control(fh)) {
		if (kept && kept->step != FCTCP_KEPT_HALTED && fh->fh_r_ctl == FC_RCTL_ACK_0)
			recv_ack(kept, frame);
		return true;
	}
	if (kept && kept->step == FCTCP_KEPT_HALTED)
		return !(fctcp_frame_fctl(frame) & FC_FC_LAST_SEQ);

	if (kept && fh->fh_type == FC_TYPE_BLS &&
	    (fh->fh_r_ctl == FC_RCTL_BA_ACC || fh->fh_r_ctl == FC_RCTL_BA_RJT)) {
		if (kept->step == FCTCP_KEPT_ABORTING && fh->fh_r_ctl == FC_RCTL_BA_ACC)
			recv_ba_acc(kept, frame);
		else if (kept->step == FCTCP_KEPT_ABORTING)
			keeper->ops->unknown(kept);
		return true;
	}

	/* Until we know the RX_ID, this could be from the last exchange with this OX_ID. */
	if (kept && class2 && !kept->heard)
		return true;
	if (fctcp_frame_aborts_sequence(frame)) {
		recv_abts(keeper, kept, frame);
		return true;
	}
	return (class2 || fh->fh_r_ctl == FC_RCTL_DD_UNSOL_CMD) && fh->fh_type == FC_TYPE_FCP &&
	       fctcp_qualifier_covers(keeper, fctcp_frame_oxid(frame), fh->fh_seq_id, false);
}
EXPORT_SYMBOL_GPL(fctcp_keeper_recv_control);
