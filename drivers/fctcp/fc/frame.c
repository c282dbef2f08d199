// SPDX-License-Identifier: GPL-2.0
/* Between frames and scatterlists: placing what arrives, and cutting up what is sent. */
#include <linux/crc32.h>
#include <linux/export.h>

#include <fctcp/crc.h>
#include <fctcp/frame.h>
#include <fctcp/trace.h>
#include "../lib/sg.h"

static u32 header_crc(const struct fc_frame_header *fh)
{
	return crc32_le(~0, (const u8 *)fh, sizeof(*fh));
}

/* Copy a payload between a frame and a scatterlist. Returns its CRC, after the header's. */
static __always_inline u32 copy_payload(const struct fc_frame_header *fh, u8 *payload, u32 total,
					struct fctcp_sg_pos *pos, bool to_sg)
{
	u32 crc = total ? 0 : header_crc(fh);

	for (u32 done = 0, len; done < total; done += len) {
		u8 *piece, *dst, *src;

		len = total - done;
		piece = sg_pos_map(pos, &len);
		dst = to_sg ? piece : payload + done;
		src = to_sg ? payload + done : piece;
		crc = done ? fctcp_crc_copy(crc, dst, src, len) :
			     fctcp_crc_begin(fh, dst, src, len);
		if (to_sg)
			flush_dcache_page(sg_pos_last_page(pos));
		kunmap_local(piece);
	}
	return crc;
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

	if (!frame_judge(frame, copy_payload(&frame->fh, (u8 *)frame->payload, frame->len, &end,
					     true)))
		return false;
	*pos = end;
	return true;
}

/* The bits in which the @n-th eight bytes of two places differ */
static u64 difference(const void *a, const void *b, int n)
{
	return get_unaligned((const u64 *)a + n) ^ get_unaligned((const u64 *)b + n);
}

/**
 * fctcp_frame_advance() - turn an FCP_DATA frame into its successor, if that is at hand
 * @frame: A frame that has been placed.
 *
 * Within a sequence, frames differ only in their counts, offsets and payloads. One
 * whose encapsulation, addresses and exchange are this one's, byte for byte, has
 * passed the same tests and takes the same route, so it needs only its CRC checked.
 *
 * Return: Whether @frame is now the next one, unchecked.
 */
bool fctcp_frame_advance(struct fctcp_frame *frame)
{
	size_t size = FCTCP_ENCAP_OVERHEAD + frame->len;
	const struct fctcp_encap_head *next = frame->following;
	const struct fctcp_encap_tail *tail = (void *)next + size - sizeof(*tail);
	const void *encap = &frame->encap, *fh = frame->encap.fh;

	if (frame->following_len < size || frame->eof != FC_EOF_N || frame->fill)
		return false;
	if (difference(next, encap, 0) | difference(next, encap, 1) | difference(next, encap, 2) |
	    difference(next, encap, 3) ||
	    get_unaligned(&tail->eof) != fctcp_delimiter(FC_EOF_N))
		return false;
	/* All of the FC header but SEQ_CNT and the relative offset */
	if (difference(&next->fh, fh, 0) || difference((void *)&next->fh + 6, fh + 6, 0) ||
	    get_unaligned((const u32 *)&next->fh + 4) != *((const u32 *)&frame->fh + 4))
		return false;

	frame->fh.fh_seq_cnt = get_unaligned(&next->fh.fh_seq_cnt);
	frame->fh.fh_parm_offset = get_unaligned(&next->fh.fh_parm_offset);
	frame->payload = next + 1;
	frame->crc = get_unaligned_le32(&tail->fc_crc) ^ frame->crc_change;
	frame->crc_state = FCTCP_CRC_UNCHECKED;
	frame->following += size;
	frame->following_len -= size;
	frame->count++;
	trace_fctcp_frame_rx(&frame->fh, frame->len);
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
	if (frame->payload != buf)
		memcpy(buf, frame->payload, frame->len + frame->fill);
	frame->payload = buf;
	return fctcp_frame_verify(frame);
}

static size_t write_finished_frame(struct fctcp_msg *msg, struct fctcp_encap_head *head)
{
	const struct fctcp_seq *seq = &msg->seq[msg->next++];
	struct fctcp_encap_tail *tail = (void *)(head + 1) + seq->len;

	head->hdr.sof = msg->sof;
	head->hdr.eof = msg->eof;
	head->sof = fctcp_delimiter(msg->sof);
	head->fh = seq->fh;
	memcpy((u8 *)(head + 1), seq->buf, seq->len + sizeof(tail->fc_crc));
	tail->eof = fctcp_delimiter(msg->eof);
	msg->started = true;
	trace_fctcp_frame_tx(&head->fh, seq->len);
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
	u32 f_ctl = ntoh24(seq->fh.fh_f_ctl);
	u32 fill = -len & 3, crc;
	u8 *payload = (u8 *)(head + 1);
	struct fctcp_encap_tail *tail = (void *)(payload + len + fill);

	if (unlikely(msg->sof))
		return write_finished_frame(msg, head);

	f_ctl = len == seq->len ? f_ctl | fill : f_ctl & ~FCTCP_FCTL_LAST_FRAME_ONLY;
	head->fh = seq->fh;
	hton24(head->fh.fh_f_ctl, f_ctl);
	head->hdr.sof = seq->begun ? FC_SOF_N3 : FC_SOF_I3;
	head->hdr.eof = f_ctl & FC_FC_END_SEQ || msg->session_control ? FC_EOF_T : FC_EOF_N;
	/* In Class 2 it is the ACK that ends a sequence. */
	if (unlikely(msg->class2)) {
		head->hdr.sof = seq->begun ? FC_SOF_N2 : FC_SOF_I2;
		head->hdr.eof = fctcp_header_is_link_control(&head->fh) ? FC_EOF_T : FC_EOF_N;
	}
	head->sof = fctcp_delimiter(head->hdr.sof);
	trace_fctcp_frame_tx(&head->fh, len);

	if (seq->buf) {
		crc = fctcp_crc_begin(&head->fh, payload, seq->buf, len);
		seq->buf += len;
	} else {
		crc = copy_payload(&head->fh, payload, len, &seq->pos, false);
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
	seq->begun = true;
	seq->len -= len;
	if (!seq->len)
		msg->next++;
	msg->started = true;
	return FCTCP_ENCAP_OVERHEAD + len + fill;
}
EXPORT_SYMBOL_GPL(fctcp_msg_next_frame);

/**
 * fctcp_msg_more_frames() - write the frames from the middle of a sequence
 * @msg: The message.
 * @model: Its last frame, complete with the encapsulation header.
 * @room: The bytes after that frame that may be written.
 *
 * Return: How many frames were written, each as long as @model.
 */
unsigned int fctcp_msg_more_frames(struct fctcp_msg *msg, struct fctcp_encap_head *model,
				   size_t room)
{
	u32 len = msg->frame_size, size = FCTCP_ENCAP_OVERHEAD + len, count, offset;
	struct fctcp_encap_head *head = model;
	struct fctcp_seq *seq;
	u16 seq_cnt;

	if (model->sof != fctcp_delimiter(FC_SOF_N3) || msg->next == msg->count)
		return 0;
	seq = &msg->seq[msg->next];
	if (seq->buf || !seq->begun)
		return 0;

	count = min_t(size_t, room / size, (seq->len - 1) / len);
	seq_cnt = be16_to_cpu(seq->fh.fh_seq_cnt);
	offset = be32_to_cpu(seq->fh.fh_parm_offset);
	for (u32 n = count; n; n--, seq_cnt++, offset += len) {
		struct fctcp_encap_tail *tail;
		u32 crc;

		head = (void *)head + size;
		*head = *model;
		head->fh.fh_seq_cnt = cpu_to_be16(seq_cnt);
		head->fh.fh_parm_offset = cpu_to_be32(offset);
		trace_fctcp_frame_tx(&head->fh, len);
		crc = copy_payload(&head->fh, (u8 *)(head + 1), len, &seq->pos, false);
		tail = (void *)(head + 1) + len;
		tail->fc_crc = cpu_to_le32(~crc);
		tail->eof = fctcp_delimiter(FC_EOF_N);
	}
	seq->fh.fh_seq_cnt = cpu_to_be16(seq_cnt);
	seq->fh.fh_parm_offset = cpu_to_be32(offset);
	seq->len -= count * len;
	return count;
}
