// SPDX-License-Identifier: GPL-2.0
/*
 * Runs of data frames: those of one Class 3 sequence that lie one after the other in a stream.
 *
 * They have one length, and differ only in their counts, offsets and payloads, and in the marks of
 * the first and the last. So one frame is made or tested in full, and stands for the rest. One
 * whose encapsulation, addresses and exchange are that frame's, byte for byte, has passed the same
 * tests and takes the same route. Only its CRC is left to check.
 */
#include <fctcp/trace.h>
#include "payload.h"

#define WORDS_OF_HEAD	(sizeof(struct fctcp_encap_head) / sizeof(u64))

/* What comes before the payload of a frame in the middle of a run */
union run_head {
	struct fctcp_encap_head head;
	u64 words[WORDS_OF_HEAD];
};

static bool sof_is_class3(u8 sof)
{
	return sof == FC_SOF_I3 || sof == FC_SOF_N3;
}

/* From the head of any frame of the run but the last */
static void head_to_middle(struct fctcp_encap_head *head)
{
	if (head->sof != fctcp_delimiter(FC_SOF_N3))
		fctcp_encap_mark_middle(&head->hdr);
	head->sof = fctcp_delimiter(FC_SOF_N3);
}

static __always_inline bool run_may_follow(const struct fctcp_frame *frame)
{
	return frame->following_len >= FCTCP_ENCAP_OVERHEAD + frame->len && frame->encap &&
	       sof_is_class3(frame->sof) && frame->eof == FC_EOF_N && frame->len &&
	       (fctcp_frame_fctl(frame) & (FC_FC_REL_OFF | FCTCP_FCTL_LAST_FRAME_ONLY)) ==
	       FC_FC_REL_OFF;
}

static __always_inline void run_head_of(union run_head *model, const struct fctcp_frame *frame)
{
	model->head.hdr = *frame->encap;
	model->head.sof = fctcp_delimiter(frame->sof);
	model->head.fh = frame->fh;
	model->words[4] ^= frame->flips;
	head_to_middle(&model->head);
}

/* Is @next as @model, but for SEQ_CNT and its offset? */
static __always_inline bool run_fits(const union run_head *model,
				     const struct fctcp_encap_head *next, __be32 eof, u32 len,
				     u32 offset)
{
	const struct fctcp_encap_tail *tail = (void *)(next + 1) + len;
	const void *fh = &next->fh, *model_fh = &model->head.fh;
	const u64 *words = (const u64 *)next;

	return get_unaligned(words) == model->words[0] &&
	       get_unaligned(words + 1) == model->words[1] &&
	       get_unaligned(words + 2) == model->words[2] &&
	       get_unaligned(words + 3) == model->words[3] &&
	       get_unaligned(words + 4) == model->words[4] &&
	       get_unaligned((const u64 *)(fh + 6)) == get_unaligned((const u64 *)(model_fh + 6)) &&
	       get_unaligned((const u32 *)(fh + 16)) == *(const u32 *)(model_fh + 16) &&
	       get_unaligned_be32(&next->fh.fh_parm_offset) == offset &&
	       get_unaligned(&tail->eof) == eof;
}

/* Does @next end the sequence? Either way, @model is of no more use for the middle. */
static bool run_ends_with(union run_head *model, const struct fctcp_encap_head *next, u32 len,
			  u32 offset)
{
	u32 marks = fctcp_header_field(&next->fh, FCTCP_WORD_F_CTL) & FCTCP_FCTL_LAST_FRAME_ONLY;
	struct fc_frame_header *fh = &model->head.fh;
	u32 f_ctl = fctcp_header_field(fh, FCTCP_WORD_F_CTL) | marks;

	fctcp_encap_mark_last(&model->head.hdr);
	fctcp_header_set_word(fh, FCTCP_WORD_F_CTL, fh->fh_type, f_ctl);
	return marks & FC_FC_END_SEQ && !FC_FC_FILL(f_ctl) &&
	       run_fits(model, next, fctcp_delimiter(FC_EOF_T), len, offset);
}

/* Count the successors of @frame that are at hand, up to @most. @model becomes the last one's. */
static __always_inline u32 run_count(const struct fctcp_frame *frame, union run_head *model,
				     u32 most, u8 *eof)
{
	u32 len = frame->len, size = FCTCP_ENCAP_OVERHEAD + len;
	u32 offset = be32_to_cpu(frame->fh.fh_parm_offset) + len;
	const void *next = frame->following, *end;

	most = min(most, (u32)frame->following_len / size);
	end = next + most * size;
	run_head_of(model, frame);
	for (; next != end; next += size, offset += len)
		if (!run_fits(model, next, fctcp_delimiter(FC_EOF_N), len, offset))
			break;

	*eof = FC_EOF_N;
	if (next == end)
		return most;
	if (run_ends_with(model, next, len, offset))
		*eof = FC_EOF_T;
	return (u32)(next - frame->following) / size + (*eof == FC_EOF_T);
}

/* Turn @frame into the successor that is @steps further, with that end delimiter. */
static __always_inline void run_advance(struct fctcp_frame *frame, u32 steps, u8 eof,
					const union run_head *model)
{
	u32 size = FCTCP_ENCAP_OVERHEAD + frame->len;
	const struct fctcp_encap_head *head = frame->following + (steps - 1) * size;

	if (eof == FC_EOF_T)
		memcpy(frame->fh.fh_f_ctl, model->head.fh.fh_f_ctl, sizeof(frame->fh.fh_f_ctl));
	frame->fh.fh_seq_cnt = get_unaligned(&head->fh.fh_seq_cnt);
	be32_add_cpu(&frame->fh.fh_parm_offset, steps * frame->len);
	frame->sof = FC_SOF_N3;
	frame->eof = eof;
	frame->encap = NULL;
	frame->payload = head + 1;
	frame->crc = get_unaligned_le32(frame->payload + frame->len) ^ frame->crc_change;
	frame->following += steps * size;
	frame->following_len -= steps * size;
	frame->count += steps;
}

static noinline void run_trace(const struct fctcp_encap_head *head, u32 len, u32 count, bool sent)
{
	for (; count; count--, head = (void *)head + FCTCP_ENCAP_OVERHEAD + len) {
		if (sent)
			trace_fctcp_frame_tx(&head->fh, len);
		else
			trace_fctcp_frame_rx(&head->fh, len);
	}
}

/**
 * fctcp_frame_place_run() - as fctcp_frame_place(), and then the same for its successors
 * @frame: An FCP_DATA frame. It becomes the last of them that has been looked at.
 * @pos: Where to. It stays after the last that was intact.
 * @room: The bytes from there, at least those of @frame.
 *
 * Return: How many bytes have been placed. ->crc_state says if a damaged frame ended the run.
 */
u32 fctcp_frame_place_run(struct fctcp_frame *frame, struct fctcp_sg_pos *pos, u32 room)
{
	u32 len = frame->len, size = FCTCP_ENCAP_OVERHEAD + len, count = 0, good = 0;
	struct fctcp_sg_pos start = *pos;
	struct payload_walk walk = { pos };
	union run_head model;
	u8 *payload, *end;
	u8 eof;

	if (run_may_follow(frame))
		count = run_count(frame, &model, room / len - 1, &eof);
	if (!count)
		return fctcp_frame_place(frame, pos) ? len : 0;

	payload = (u8 *)frame->following + sizeof(model.head);
	end = payload + count * size;
	crc_lock();
	if (~payload_walk_copy(&walk, &frame->fh, (u8 *)frame->payload, len, true) == frame->crc) {
		/* Each is checked as it came, before any translation. */
		for (; payload != end; payload += size)
			if (~payload_walk_copy(&walk, (void *)payload - sizeof(frame->fh), payload,
					       len, true) != get_unaligned_le32(payload + len))
				break;
		good = 1 + count - (u32)(end - payload) / size;
	}
	payload_walk_stop(&walk, true);
	crc_unlock();

	if (trace_fctcp_frame_rx_enabled())
		run_trace(frame->following, len, min(good, count), false);
	if (likely(good))
		run_advance(frame, min(good, count), good >= count ? eof : FC_EOF_N, &model);
	frame->crc_state = good > count ? FCTCP_CRC_GOOD : FCTCP_CRC_BAD;
	if (unlikely(good <= count))
		*pos = fctcp_sg_pos_at(start.sg, start.offset + good * len);
	return good * len;
}

/* How many successors of @frame fctcp_frame_gather_run() would take, up to @most */
u32 fctcp_frame_count_run(const struct fctcp_frame *frame, u32 most)
{
	union run_head model;
	u8 eof;

	return fctcp_frame_is_data(frame) && run_may_follow(frame) ?
	       run_count(frame, &model, most, &eof) : 0;
}

/**
 * fctcp_frame_gather_run() - copy and check a frame and its successors, to send them on
 * @frame: It becomes the last of them that has been looked at.
 * @buf: Gets its payload, with fill, and its CRC. Then come the header, payload and CRC of each
 *	successor, in FCTCP_RUN_STEP() bytes.
 * @most: How many successors it has room for.
 *
 * Return: How many frames are there. ->crc_state says if a damaged frame ended the run.
 */
u32 fctcp_frame_gather_run(struct fctcp_frame *frame, u8 *buf, u32 most)
{
	u32 len = frame->len + frame->fill, crc = frame->crc, count = 0, good = 0;
	const struct fctcp_encap_head *next = frame->following;
	struct fc_frame_header *fh = &frame->fh;
	const void *payload = frame->payload;
	union run_head model;
	u8 eof;

	if (most && run_may_follow(frame))
		count = run_count(frame, &model, most, &eof);

	crc_lock();
	while (~crc_begin(fh, buf, payload, len) == crc) {
		put_unaligned_le32(crc, buf + len);
		if (good++ == count)
			break;
		fh = (void *)buf + len + sizeof(crc);
		*fh = frame->fh;
		fh->fh_seq_cnt = get_unaligned(&next->fh.fh_seq_cnt);
		be32_add_cpu(&fh->fh_parm_offset, good * len);
		if (good == count && eof == FC_EOF_T)
			memcpy(fh->fh_f_ctl, model.head.fh.fh_f_ctl, sizeof(fh->fh_f_ctl));
		buf = (u8 *)(fh + 1);
		payload = next + 1;
		crc = get_unaligned_le32(payload + len) ^ frame->crc_change;
		next = (void *)next + FCTCP_ENCAP_OVERHEAD + len;
	}
	crc_unlock();

	if (trace_fctcp_frame_rx_enabled())
		run_trace(frame->following, len, min(good, count), false);
	if (good && count)
		run_advance(frame, min(good, count), good >= count ? eof : FC_EOF_N, &model);
	frame->crc_state = good > count ? FCTCP_CRC_GOOD : FCTCP_CRC_BAD;
	return good;
}

/* Write @count frames from @head on. They are as @model, with the sequence's counts and data. */
static noinline void run_write(struct fctcp_seq *seq, struct fctcp_encap_head *head,
			       const struct fctcp_encap_head *model, u32 len, u32 count)
{
	size_t size = FCTCP_ENCAP_OVERHEAD + len;
	u32 offset = be32_to_cpu(seq->fh.fh_parm_offset);
	u16 seq_cnt = be16_to_cpu(seq->fh.fh_seq_cnt);
	struct payload_walk walk = { &seq->pos };
	u8 *payload = (u8 *)(head + 1), *end = payload + count * size;

	seq->len -= count * len;
	for (; payload != end; payload += size, offset += len) {
		struct fctcp_encap_tail *tail = (void *)payload + len;

		head = (struct fctcp_encap_head *)payload - 1;
		*head = *model;
		head->fh.fh_seq_cnt = cpu_to_be16(seq_cnt++);
		head->fh.fh_parm_offset = cpu_to_be32(offset);
		tail->eof = fctcp_delimiter(FC_EOF_N);
		tail->fc_crc = cpu_to_le32(~payload_walk_copy(&walk, &head->fh, payload, len,
							      false));
	}
	payload_walk_stop(&walk, false);
	seq->fh.fh_seq_cnt = cpu_to_be16(seq_cnt);
	seq->fh.fh_parm_offset = cpu_to_be32(offset);
}

static void run_write_last(struct fctcp_seq *seq, struct fctcp_encap_head *head,
			   const struct fctcp_encap_head *model)
{
	struct fctcp_encap_tail *tail = (void *)(head + 1) + seq->len;

	*head = *model;
	fctcp_encap_mark_last(&head->hdr);
	head->fh = seq->fh;
	tail->fc_crc = cpu_to_le32(~copy_payload(&head->fh, (u8 *)(head + 1), seq->len, &seq->pos,
						 false));
	tail->eof = fctcp_delimiter(FC_EOF_T);
	seq->len = 0;
}

/**
 * fctcp_msg_write_run() - write the rest of a run
 * @msg: A message that fctcp_msg_has_run().
 * @first: Its last frame, complete with the encapsulation header.
 * @room: The bytes after that frame that may be written.
 *
 * Return: How many frames were written, each as long as @first.
 */
unsigned int fctcp_msg_write_run(struct fctcp_msg *msg, struct fctcp_encap_head *first,
				 size_t room)
{
	u32 len = msg->frame_size, size = FCTCP_ENCAP_OVERHEAD + len, fit, count;
	struct fctcp_seq *seq = &msg->seq[msg->next];
	struct fctcp_encap_head model;

	if (room < size || seq->len < len)
		return 0;

	model = *first;
	head_to_middle(&model);
	fit = (u32)room / size;
	count = min(fit, (seq->len - 1) / len);
	crc_lock();
	if (count)
		run_write(seq, (void *)first + size, &model, len, count);
	if (count < fit && seq->len == len &&
	    fctcp_header_field(&seq->fh, FCTCP_WORD_F_CTL) & FC_FC_END_SEQ) {
		run_write_last(seq, (void *)first + ++count * size, &model);
		msg->next++;
	}
	crc_unlock();

	if (trace_fctcp_frame_tx_enabled())
		run_trace((void *)first + size, len, count, true);
	return count;
}
