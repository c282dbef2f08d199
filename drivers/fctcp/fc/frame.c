// SPDX-License-Identifier: GPL-2.0
/* Between frames and scatterlists: placing what arrives, and cutting up what is sent. */
#include <linux/crc32.h>
#include <linux/export.h>

#include <fctcp/trace.h>
#include "payload.h"

static u32 header_crc(const struct fc_frame_header *fh)
{
	return crc32_le(~0, (const u8 *)fh, sizeof(*fh));
}

/* Make @frame stand for the @len encapsulated @bytes, whose delimiters have passed. */
void fctcp_frame_unpack(struct fctcp_frame *frame, const u8 *bytes, size_t len, u8 sof, u8 eof)
{
	u32 f_ctl;

	len -= FCTCP_ENCAP_OVERHEAD;
	memcpy(&frame->fh, bytes + offsetof(struct fctcp_encap_head, fh), sizeof(frame->fh));
	f_ctl = fctcp_frame_fctl(frame);
	frame->payload = bytes + sizeof(struct fctcp_encap_head);
	frame->fill = len && f_ctl & FC_FC_END_SEQ ? FC_FC_FILL(f_ctl) : 0;
	frame->len = len - frame->fill;
	frame->sof = sof;
	frame->eof = eof;
	frame->crc = get_unaligned_le32(frame->payload + len);
	frame->crc_state = FCTCP_CRC_UNCHECKED;
	trace_fctcp_frame_rx(&frame->fh, frame->len);
}
EXPORT_SYMBOL_GPL(fctcp_frame_unpack);

/* @crc covers everything but the fill bytes. */
static bool frame_judge(struct fctcp_frame *frame, u32 crc)
{
	if (frame->fill)
		crc = crc32_le(crc, frame->payload + frame->len, frame->fill);
	frame->crc_state = ~crc == frame->crc ? FCTCP_CRC_GOOD : FCTCP_CRC_BAD;
	return frame->crc_state == FCTCP_CRC_GOOD;
}

/*
 * Copy the payload to @pos, which must have room, and check the CRC. If it is
 * wrong, @pos stays where it was and the bytes after it are undefined.
 */
bool fctcp_frame_place(struct fctcp_frame *frame, struct fctcp_sg_pos *pos)
{
	struct fctcp_sg_pos end = *pos;
	u32 crc;

	if (!frame->len)
		return fctcp_frame_verify(frame);
	crc_lock();
	crc = copy_payload(&frame->fh, (u8 *)frame->payload, frame->len, &end, true);
	crc_unlock();
	if (!frame_judge(frame, crc))
		return false;
	*pos = end;
	return true;
}

bool fctcp_frame_verify(struct fctcp_frame *frame)
{
	if (frame->crc_state != FCTCP_CRC_UNCHECKED)
		return frame->crc_state == FCTCP_CRC_GOOD;
	return frame_judge(frame, crc32_le(header_crc(&frame->fh), frame->payload, frame->len));
}
EXPORT_SYMBOL_GPL(fctcp_frame_verify);

u32 fctcp_frame_crc(const struct fc_frame_header *fh, const void *payload, size_t len)
{
	return ~crc32_le(header_crc(fh), payload, len);
}

/* For a frame without fill that we have made or changed */
void fctcp_frame_seal(struct fctcp_frame *frame)
{
	frame->crc = fctcp_frame_crc(&frame->fh, frame->payload, frame->len);
	frame->crc_state = FCTCP_CRC_GOOD;
}

/* Move the payload to @buf, where it is aligned and cannot change, and check the CRC. */
bool fctcp_frame_detach(struct fctcp_frame *frame, void *buf)
{
	u32 crc;

	if (frame->payload == buf)
		return fctcp_frame_verify(frame);
	crc_lock();
	crc = crc_begin(&frame->fh, buf, frame->payload, frame->len + frame->fill);
	crc_unlock();
	frame->payload = buf;
	frame->crc_state = ~crc == frame->crc ? FCTCP_CRC_GOOD : FCTCP_CRC_BAD;
	return frame->crc_state == FCTCP_CRC_GOOD;
}

static noinline size_t write_finished_frame(struct fctcp_msg *msg, struct fctcp_encap_head *head)
{
	struct fctcp_seq *seq = &msg->seq[msg->next];
	struct fctcp_encap_tail *tail = (void *)(head + 1) + seq->len;

	head->hdr.sof = seq->begun ? FC_SOF_N3 : msg->sof;
	head->hdr.eof = msg->more ? FC_EOF_N : msg->eof;
	head->sof = fctcp_delimiter(head->hdr.sof);
	head->fh = seq->fh;
	memcpy((u8 *)(head + 1), seq->buf, seq->len + sizeof(tail->fc_crc));
	tail->eof = fctcp_delimiter(head->hdr.eof);
	msg->started = true;
	trace_fctcp_frame_tx(&head->fh, seq->len);

	if (msg->more) {
		msg->more--;
		seq->begun = true;
		seq->buf += FCTCP_RUN_STEP(seq->len);
		seq->fh = ((const struct fc_frame_header *)seq->buf)[-1];
	} else {
		msg->next++;
	}
	return FCTCP_ENCAP_OVERHEAD + seq->len;
}

/**
 * fctcp_msg_next_frame() - write the next frame of a message
 * @msg: A message with a sequence left to send.
 * @head: Where to, with room for FCTCP_ENCAP_MAX bytes. Everything is written but
 *	the encapsulation header, of which only the delimiter codes are set.
 *
 * Return: The length of the encapsulated frame.
 */
size_t fctcp_msg_next_frame(struct fctcp_msg *msg, struct fctcp_encap_head *head)
{
	struct fctcp_seq *seq = &msg->seq[msg->next];
	u32 len = min_t(u32, seq->len, msg->frame_size);
	u32 f_ctl = fctcp_header_field(&seq->fh, FCTCP_WORD_F_CTL);
	u32 fill = -len & 3, crc;
	u8 *payload = (u8 *)(head + 1);
	struct fctcp_encap_tail *tail = (void *)(payload + len + fill);

	if (unlikely(msg->sof))
		return write_finished_frame(msg, head);

	f_ctl = len == seq->len ? f_ctl | fill : f_ctl & ~FCTCP_FCTL_LAST_FRAME_ONLY;
	head->fh = seq->fh;
	fctcp_header_set_word(&head->fh, FCTCP_WORD_F_CTL, seq->fh.fh_type, f_ctl);
	head->hdr.sof = seq->begun ? FC_SOF_N3 : FC_SOF_I3;
	head->hdr.eof = f_ctl & FC_FC_END_SEQ || msg->session_control ? FC_EOF_T : FC_EOF_N;
	/* In Class 2 it is the ACK that ends a sequence. */
	if (unlikely(msg->class2)) {
		head->hdr.sof = seq->begun ? FC_SOF_N2 : FC_SOF_I2;
		head->hdr.eof = fctcp_header_is_link_control(&head->fh) ? FC_EOF_T : FC_EOF_N;
	}
	head->sof = fctcp_delimiter(head->hdr.sof);
	trace_fctcp_frame_tx(&head->fh, len);

	crc_lock();
	if (seq->buf || !len)
		crc = crc_begin(&head->fh, payload, seq->buf, len);
	else
		crc = copy_payload(&head->fh, payload, len, &seq->pos, false);
	crc_unlock();
	if (seq->buf)
		seq->buf += len;
	if (fill) {
		memset(payload + len, 0, fill);
		crc = crc32_le(crc, payload + len, fill);
	}
	tail->fc_crc = cpu_to_le32(~crc);
	tail->eof = fctcp_delimiter(head->hdr.eof);

	be16_add_cpu(&seq->fh.fh_seq_cnt, 1);
	if (f_ctl & FC_FC_REL_OFF)
		be32_add_cpu(&seq->fh.fh_parm_offset, len);
	seq->begun = true;
	seq->len -= len;
	if (!seq->len)
		msg->next++;
	msg->started = true;
	return FCTCP_ENCAP_OVERHEAD + len + fill;
}
EXPORT_SYMBOL_GPL(fctcp_msg_next_frame);
