// SPDX-License-Identifier: GPL-2.0
/* De-encapsulating the frames of an iFCP session (RFC 4172, 5.3.4). */
#include "../compat.h"
#include "../trace.h"
#include "internal.h"

static void discard(struct ifcp_session *s, u64 *counter)
{
	struct fctcp_link *link = &s->link;

	(*counter)++;
	if (link->user && link->user->lost)
		link->user->lost(link);
}

/* Anything but I/O is handled here, with the socket unlocked and reading paused. */
static void recv_control(struct fctcp_deferred *deferred)
{
	struct ifcp_session *s = container_of(deferred, struct ifcp_session, frame_work);
	struct fctcp_frame *frame = &s->frame;
	bool ends = false;

	if (s->deframer.hdr.ifcp_flags & IFCP_FLAG_SES) {
		ifcp_session_control(s, frame);
		return;
	}

	if (frame->fh.fh_type == FC_TYPE_ELS)
		ends = ifcp_watch_els(s, false, &frame->fh, fctcp_frame_op(frame), NULL);
	s->link.user->recv(&s->link, frame);
	if (ends)
		ifcp_session_close(&s->link, -ESHUTDOWN);
}

/* Returns false if the frame is to be dropped. */
static bool check_encapsulation(struct ifcp_session *s, const u8 *bytes)
{
	const struct fctcp_encap_hdr *hdr = &s->deframer.hdr;
	__be32 sof = get_unaligned((const __be32 *)(bytes + sizeof(*hdr)));
	__be32 eof = get_unaligned((const __be32 *)(bytes + s->deframer.len) - 1);

	switch (ifcp_check_frame(hdr, sof, eof)) {
	case IFCP_ACCEPT:
		return true;
	case IFCP_ENCAP_ERROR:
		s->link.stats.invalid++;
		ifcp_session_close(&s->link, -EPROTO);
		break;
	case IFCP_MODE_ERROR:
		s->link.stats.invalid++;
		s->deaf = true;
		fctcp_link_abort(&s->link, -EPROTOTYPE);
		break;
	case IFCP_BAD_DELIMITER:
		discard(s, &s->link.stats.invalid);
		break;
	}
	return false;
}

/* CBIND and UNBIND carry no time, and LTEST is never discarded for its age. */
static bool check_age(struct ifcp_session *s, bool session_control)
{
	u64 stamp = fctcp_encap_stamp(&s->deframer.hdr);

	if (session_control && !stamp)
		return true;
	if (!fctcp_clock_is_stale(&s->clock, fctcp_clock_now(&s->clock), stamp, s->link.ip_tov)) {
		s->stale = false;
		return true;
	}
	if (!s->stale)
		s->stale_since = jiffies;
	s->stale = true;
	if (session_control)
		return true;

	/* If it stays this way, the peer's clock has jumped. A new session measures it again. */
	if (time_after(jiffies, s->stale_since + 2 * s->link.ip_tov * HZ))
		ifcp_session_close(&s->link, -EBADMSG);
	discard(s, &s->link.stats.stale);
	return false;
}

static void unpack_frame(struct ifcp_session *s, const u8 *bytes)
{
	u32 len = s->deframer.len - FCTCP_ENCAP_OVERHEAD;
	struct fctcp_frame *frame = &s->frame;
	u32 f_ctl;

	memcpy(&frame->fh, bytes + offsetof(struct fctcp_encap_head, fh), sizeof(frame->fh));
	f_ctl = fctcp_frame_fctl(frame);
	frame->payload = bytes + sizeof(struct fctcp_encap_head);
	frame->fill = len && f_ctl & FC_FC_END_SEQ ? FC_FC_FILL(f_ctl) : 0;
	frame->len = len - frame->fill;
	frame->sof = s->deframer.hdr.sof;
	frame->eof = s->deframer.hdr.eof;
	frame->crc = get_unaligned_le32(frame->payload + len);
	frame->crc_state = FCTCP_CRC_UNCHECKED;
	frame->encap.hdr = s->deframer.hdr;
	frame->encap.sof = fctcp_delimiter(frame->sof);
	trace_fctcp_frame_rx(&frame->fh, frame->len);
}

static void recv_frame(struct ifcp_session *s, const u8 *bytes)
{
	void *staged_payload = s->deframer.stage + sizeof(struct fctcp_encap_head);
	bool session_control = s->deframer.hdr.ifcp_flags & IFCP_FLAG_SES;
	struct fctcp_frame *frame = &s->frame;
	struct fctcp_link *link = &s->link;

	if (!check_encapsulation(s, bytes))
		return;
	if (!session_control && READ_ONCE(s->state) != IFCP_OPEN)
		return;
	if (!check_age(s, session_control))
		return;

	unpack_frame(s, bytes);
	if (fctcp_frame_is_data(frame) && !session_control) {
		link->user->recv(link, frame);
		if (frame->crc_state != FCTCP_CRC_GOOD && !fctcp_frame_verify(frame))
			discard(s, &link->stats.bad_crc);
	} else if (!fctcp_frame_detach(frame, staged_payload)) {
		discard(s, &link->stats.bad_crc);
	} else if (fctcp_frame_is_io(frame) && !session_control) {
		link->user->recv(link, frame);
	} else {
		fctcp_link_defer(link, &s->frame_work, recv_control);
		fctcp_stream_pause(&link->stream);
	}
}

size_t ifcp_recv(struct fctcp_stream *stream, const u8 *data, size_t len)
{
	struct ifcp_session *s = stream_session(stream);
	struct fctcp_frame *frame = &s->frame;
	const u8 *bytes;
	int used;

	if (s->deaf)
		return len;

	used = fctcp_deframe(&s->deframer, data, len, &bytes);
	if (used < 0) {
		s->deaf = true;
		s->link.stats.invalid++;
		ifcp_session_lost_sync(s, used == -EPROTO && !s->heard ? -EPROTONOSUPPORT :
									  -EBADMSG);
		return len;
	}
	if (!bytes)
		return used;

	s->heard = true;
	frame->count = 1;
	frame->following = data + used;
	frame->following_len = len - used;
	recv_frame(s, bytes);
	s->link.stats.rx_frames += frame->count;
	s->link.stats.rx_bytes += frame->count * s->deframer.len;
	return len - frame->following_len;
}
