// SPDX-License-Identifier: GPL-2.0
/* Moving payloads between frames and scatterlists, with the FC CRC. */
#include <linux/crc32.h>
#include <linux/highmem.h>

#include <fctcp/crc.h>
#include <fctcp/frame.h>

#include "../trace.h"

#define FCTL_LAST_FRAME_ONLY	(FC_FC_END_SEQ | FC_FC_SEQ_INIT | FC_FC_LAST_SEQ)

/* Map the next piece, of at most *@len bytes, and move past it. */
static __always_inline void *sg_pos_map(struct fctcp_sg_pos *pos, u32 *len)
{
	struct scatterlist *sg = pos->sg;
	size_t at;

	while (pos->offset == sg->length) {
		sg = sg_next(sg);
		pos->sg = sg;
		pos->offset = 0;
	}
	at = sg->offset + pos->offset;
	*len = min3(*len, sg->length - pos->offset, (u32)(PAGE_SIZE - offset_in_page(at)));
	pos->offset += *len;
	return kmap_local_page(nth_page(sg_page(sg), at >> PAGE_SHIFT)) + offset_in_page(at);
}

static u32 crc_to_sg(u32 crc, struct fctcp_sg_pos *pos, const u8 *src, u32 left)
{
	while (left) {
		u32 len = left;
		void *dst = sg_pos_map(pos, &len);

		crc = fctcp_crc_copy(crc, dst, src, len);
		flush_dcache_page(sg_page(pos->sg));
		kunmap_local(dst);
		src += len;
		left -= len;
	}
	return crc;
}

static u32 crc_from_sg(u32 crc, u8 *dst, struct fctcp_sg_pos *pos, u32 left)
{
	while (left) {
		u32 len = left;
		void *src = sg_pos_map(pos, &len);

		crc = fctcp_crc_copy(crc, dst, src, len);
		kunmap_local(src);
		dst += len;
		left -= len;
	}
	return crc;
}

static u32 header_crc(const struct fc_frame_header *fh)
{
	return crc32_le(~0, (const u8 *)fh, sizeof(*fh));
}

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

	if (!frame_judge(frame, crc_to_sg(header_crc(&frame->fh), &end, frame->payload,
					  frame->len)))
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

/* Move the payload to @buf, where it is aligned and cannot change, and check the CRC. */
bool fctcp_frame_detach(struct fctcp_frame *frame, void *buf)
{
	if (frame->payload != buf)
		memcpy(buf, frame->payload, frame->len + frame->fill);
	frame->payload = buf;
	return fctcp_frame_verify(frame);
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
	u32 f_ctl = ntoh24(seq->fh.fh_f_ctl);
	u32 fill = -len & 3, crc;
	u8 *payload = (u8 *)(head + 1);
	struct fctcp_encap_tail *tail = (void *)(payload + len + fill);

	f_ctl = len == seq->len ? f_ctl | fill : f_ctl & ~FCTL_LAST_FRAME_ONLY;
	head->fh = seq->fh;
	hton24(head->fh.fh_f_ctl, f_ctl);
	head->hdr.sof = seq->fh.fh_seq_cnt ? FC_SOF_N3 : FC_SOF_I3;
	head->hdr.eof = f_ctl & FC_FC_END_SEQ || msg->session_control ? FC_EOF_T : FC_EOF_N;
	head->sof = fctcp_delimiter(head->hdr.sof);
	trace_fctcp_frame_tx(&head->fh, len);

	crc = header_crc(&head->fh);
	if (seq->buf) {
		crc = fctcp_crc_copy(crc, payload, seq->buf, len);
		seq->buf += len;
	} else {
		crc = crc_from_sg(crc, payload, &seq->pos, len);
	}
	if (fill) {
		memset(payload + len, 0, fill);
		crc = crc32_le(crc, payload + len, fill);
	}
	tail->fc_crc = cpu_to_le32(~crc);
	tail->eof = fctcp_delimiter(head->hdr.eof);

	be16_add_cpu(&seq->fh.fh_seq_cnt, 1);
	if (f_ctl & FC_FC_REL_OFF)
		be32_add_cpu(&seq->fh.fh_parm_offset, len);
	seq->len -= len;
	if (!seq->len)
		msg->next++;
	msg->started = true;
	return FCTCP_ENCAP_OVERHEAD + len + fill;
}
