// SPDX-License-Identifier: GPL-2.0
/* The link control frames of Class 2, for ports and for the switch. None of this sleeps. */
#include <linux/export.h>

#include <fctcp/link.h>

#define RJT_RETRYABLE		1
#define RJT_FINAL		2
#define BSY_FABRIC		1

static void answer(struct fctcp_link *link, u8 conn_id, const struct fc_frame_header *to, u8 r_ctl,
		   u8 type, u32 condition, u32 parameter)
{
	u32 f_ctl = ntoh24(to->fh_f_ctl) & (FC_FC_EX_CTX | FC_FC_FIRST_SEQ |
					    FCTCP_FCTL_LAST_FRAME_ONLY);
	struct fc_frame_header fh;

	fctcp_fill_header(&fh, r_ctl, type, ntoh24(to->fh_d_id), ntoh24(to->fh_s_id),
			  (f_ctl ^ (FC_FC_EX_CTX | FC_FC_SEQ_CTX)) | condition,
			  be16_to_cpu(to->fh_ox_id));
	fh.fh_rx_id = to->fh_rx_id;
	fh.fh_seq_id = to->fh_seq_id;
	fh.fh_seq_cnt = to->fh_seq_cnt;
	fh.fh_parm_offset = cpu_to_be32(parameter);
	fctcp_link_send_frame(link, conn_id, FC_SOF_N2, &fh, NULL, 0);
}

/* ACK_0, for the sequence that has this as its last frame */
void fctcp_class2_ack(struct fctcp_link *link, u8 conn_id, const struct fc_frame_header *last,
		      u32 abort_condition)
{
	answer(link, conn_id, last, FC_RCTL_ACK_0, FC_TYPE_BLS, abort_condition, 0);
}
EXPORT_SYMBOL_GPL(fctcp_class2_ack);

/* Link control gets no answer, or two ports could go on for ever. Nor may answers end a link. */
static bool wants_answer(struct fctcp_frame *frame)
{
	return fctcp_frame_is_class2(frame) && !fctcp_header_is_link_control(&frame->fh) &&
	       !fctcp_link_is_crowded(frame->link->payer) && fctcp_frame_verify(frame);
}

/* F_RJT or P_RJT, if the frame is of Class 2 */
void fctcp_class2_reject(struct fctcp_frame *frame, u8 r_ctl, enum fc_pf_rjt_reason reason)
{
	u32 action = reason == FC_RJT_CLS_UNSUP ? RJT_FINAL : RJT_RETRYABLE;

	if (wants_answer(frame))
		answer(frame->link, frame->conn_id, &frame->fh, r_ctl, FC_TYPE_BLS, 0,
		       action << 24 | reason << 16);
}
EXPORT_SYMBOL_GPL(fctcp_class2_reject);

/* F_BSY, if the frame is of Class 2 */
void fctcp_class2_busy(struct fctcp_frame *frame)
{
	if (wants_answer(frame))
		answer(frame->link, frame->conn_id, &frame->fh, FC_RCTL_F_BSY, BSY_FABRIC << 4, 0,
		       be32_to_cpu(frame->fh.fh_parm_offset));
}
