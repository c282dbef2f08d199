// SPDX-License-Identifier: GPL-2.0
/* What a session does to its frames in address translation mode (RFC 4172, 4.6 and 7). */
#include <linux/crc32.h>
#include <linux/hash.h>
#include <linux/mm.h>

#include <fctcp/compat.h>
#include "session.h"

static_assert(sizeof(struct fc_frame_header) + FC_MAX_PAYLOAD <= PAGE_SIZE);

/* A host knows no ports but those at the ends of its session. */
static u64 name_of(void *context, u32 id)
{
	struct fctcp_portal *portal = context;

	return portal ? portal->ops->name_of(portal, id) : 0;
}

static u32 id_of(void *context, u64 name)
{
	struct fctcp_portal *portal = context;

	return portal ? portal->ops->id_of(portal, name) : 0;
}

static struct ifcp_ends ends_of(const struct ifcp_session *s, const struct fc_frame_header *fh)
{
	return (struct ifcp_ends){
		ntoh24(fh->fh_s_id), ntoh24(fh->fh_d_id), name_of, id_of, s->conn.portal
	};
}

static bool is_request(const struct fc_frame_header *fh)
{
	return fh->fh_r_ctl == FC_RCTL_ELS_REQ || fh->fh_r_ctl == FC_RCTL_ELS4_REQ;
}

/* Of FCP's own link services, only REC is special. */
static const struct ifcp_special *rule_for(const struct fc_frame_header *fh, u8 op)
{
	if (fh->fh_type != FC_TYPE_ELS && (fh->fh_type != FC_TYPE_FCP || op != ELS_REC))
		return NULL;
	return ifcp_special_find(op, !is_request(fh));
}

static size_t make_reject(void *payload, int error)
{
	struct fc_els_ls_rjt rjt = {
		.er_cmd = ELS_LS_RJT,
		.er_reason = ELS_RJT_PROT,
		.er_explan = fctcp_explain_translation(error),
	};

	memcpy(payload, &rjt, sizeof(rjt));
	return sizeof(rjt);
}

/*
 * A CRC is linear: flipping some bits of a frame flips bits of its CRC that depend only on
 * which they are, and on how many bytes follow. So the payload is not read, and damage that
 * it has taken on its way stays visible to whoever checks it last.
 */
static u32 crc_change(struct ifcp_session *s, const u64 *flips, u32 len)
{
	struct ifcp_crc_change *known = &s->crc_changes[hash_32(len, HASH_BITS(s->crc_changes))];

	if (known->flips != *flips || known->len != len) {
		known->flips = *flips;
		known->len = len;
		known->change = crc32_le(crc32_le(0, (const u8 *)flips, sizeof(*flips)),
					 page_address(ZERO_PAGE(0)),
					 sizeof(struct fc_frame_header) - sizeof(*flips) + len);
	}
	return known->change;
}

/* The session with a host's fabric has no such pair, and its frames keep their addresses. */
static void readdress(struct ifcp_session *s, struct fctcp_frame *frame)
{
	u64 before = get_unaligned((u64 *)&frame->fh);
	u32 len = frame->len + frame->fill;

	if (!s->link.local_id)
		return;
	hton24(frame->fh.fh_d_id, s->link.local_id);
	hton24(frame->fh.fh_s_id, s->link.remote_id);
	frame->flips = get_unaligned((u64 *)&frame->fh) ^ before;
	frame->crc_change = frame->flips ? crc_change(s, &frame->flips, len) : 0;
	frame->crc ^= frame->crc_change;
}

/* The command of the special request in that exchange, which is then forgotten, or zero */
static u8 take_request(struct ifcp_session *s, u16 ox_id)
{
	u32 *slot = &s->unanswered[ox_id % IFCP_UNANSWERED], noted = READ_ONCE(*slot);

	return noted >> 8 == ox_id && cmpxchg(slot, noted, 0) == noted ? (u8)noted : 0;
}

/* An accept does not say what it accepts, so remember the requests whose accepts are special. */
static void note_request(struct ifcp_session *s, const struct fctcp_frame *frame)
{
	u16 ox_id = fctcp_frame_oxid(frame);
	u8 op = fctcp_frame_op(frame);

	if (rule_for(&frame->fh, op) && ifcp_special_find(op, true))
		WRITE_ONCE(s->unanswered[ox_id % IFCP_UNANSWERED], ox_id << 8 | op);
	else
		take_request(s, ox_id);
}

static bool decode(struct ifcp_session *s, struct fctcp_frame *frame, u8 *payload)
{
	const struct fctcp_encap_hdr *hdr = &s->conn.deframer.hdr;
	struct ifcp_ends ends = ends_of(s, &frame->fh);
	bool request = is_request(&frame->fh);
	const struct ifcp_special *rule;
	int len;

	if (request)
		note_request(s, frame);
	rule = rule_for(&frame->fh, request ? fctcp_frame_op(frame) : hdr->ls_command_acc);
	if (!rule || !(hdr->ifcp_flags & IFCP_FLAG_SPC) ||
	    (!request && fctcp_frame_op(frame) != ELS_LS_ACC))
		return true;

	len = ifcp_special_decode(rule, &ends, payload, frame->len);
	if (len < 0 && request) {
		if (ends.d_id != FC_FID_BCAST)
			fctcp_els_reject(frame, ELS_RJT_PROT, fctcp_explain_translation(len));
		return false;
	}
	frame->len = len < 0 ? make_reject(payload, len) : len;
	frame->fill = 0;
	frame->fh.fh_f_ctl[2] &= ~FC_FC_FILL(~0);
	fctcp_frame_seal(frame);
	return true;
}

/* Put an unpacked frame into this region's terms. Returns whether it is to be delivered. */
bool ifcp_translate_inbound(struct ifcp_session *s)
{
	u8 *payload = s->conn.deframer.stage + sizeof(struct fctcp_encap_head);
	struct fctcp_frame *frame = &s->conn.frame;
	bool is_service = ifcp_is_link_service(&frame->fh) && !fctcp_sof_continues(frame->sof);

	readdress(s, frame);
	if (likely(!is_service && !fctcp_tapping()))
		return true;

	/* A damaged one goes on, to be counted where the others are. */
	if (fctcp_frame_detach(frame, payload) && is_service && !decode(s, frame, payload))
		return false;
	put_unaligned_le32(frame->crc, payload + frame->len + frame->fill);
	return true;
}

static size_t payload_len(const struct fctcp_seq *seq)
{
	return seq->len - FC_FC_FILL(ntoh24(seq->fh.fh_f_ctl));
}

static bool begins_sequence(const struct fctcp_msg *msg, const struct fctcp_seq *seq)
{
	return seq->buf && seq->len >= sizeof(__be32) && !seq->begun &&
	       !fctcp_sof_continues(msg->sof);
}

/* Returns the new length, zero if it is not special after all, or an error. */
static int encode(struct ifcp_session *s, const struct ifcp_special *rule,
		  const struct fctcp_msg *msg, const struct fctcp_seq *seq, u8 *out)
{
	struct ifcp_ends ends = ends_of(s, &seq->fh);

	if (!rule || !ifcp_special_applies(rule, seq->buf, payload_len(seq)))
		return 0;
	if (!(ntoh24(seq->fh.fh_f_ctl) & FC_FC_END_SEQ) || seq->len > msg->frame_size)
		return -EMSGSIZE;
	return ifcp_special_encode(rule, &ends, seq->buf, payload_len(seq), out);
}

/* For a link service that is about to be queued: why it cannot be translated, or zero */
int ifcp_translate_check(struct ifcp_session *s, const struct fctcp_msg *msg)
{
	const struct fctcp_seq *seq = &msg->seq[0];

	if (!is_request(&seq->fh) || !begins_sequence(msg, seq))
		return 0;
	return min(encode(s, rule_for(&seq->fh, *seq->buf), msg, seq, NULL), 0);
}

/**
 * ifcp_translate_outbound() - give a link service the form that it has between gateways
 * @s: The session.
 * @msg: Its message.
 * @seq: Its sequence, as it was before the frame was written.
 * @head: The frame, whose encapsulation header is marked if it is special.
 * @size: Its encapsulated length.
 *
 * Return: The new such length, or zero to drop it.
 */
size_t ifcp_translate_outbound(struct ifcp_session *s, const struct fctcp_msg *msg,
			       const struct fctcp_seq *seq, struct fctcp_encap_head *head,
			       size_t size)
{
	bool request = is_request(&seq->fh);
	u8 *payload = (u8 *)(head + 1), op;
	struct fctcp_encap_tail *tail;
	int len;

	if (!begins_sequence(msg, seq))
		return size;
	op = request ? *seq->buf : take_request(s, be16_to_cpu(seq->fh.fh_ox_id));
	if (!request && *seq->buf != ELS_LS_ACC)
		return size;
	len = encode(s, rule_for(&seq->fh, op), msg, seq, payload);
	if (!len)
		return size;
	/* The port that it names has left since the check. */
	if (len < 0 && request)
		return 0;

	if (len < 0) {
		len = make_reject(payload, len);
	} else {
		head->hdr.ifcp_flags |= IFCP_FLAG_SPC;
		head->hdr.ls_command_acc = request ? 0 : op;
	}
	head->fh.fh_f_ctl[2] &= ~FC_FC_FILL(~0);
	tail = (void *)payload + len;
	tail->fc_crc = cpu_to_le32(fctcp_frame_crc(&head->fh, payload, len));
	tail->eof = fctcp_delimiter(head->hdr.eof);
	return FCTCP_ENCAP_OVERHEAD + len;
}
