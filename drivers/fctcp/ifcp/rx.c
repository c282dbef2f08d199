// SPDX-License-Identifier: GPL-2.0
/* De-encapsulating the frames of an iFCP session (RFC 4172, 5.3.4). */
#include <fctcp/compat.h>
#include "session.h"

static void discard(struct ifcp_session *s, u64 *counter)
{
	struct fctcp_link *link = &s->first->link;

	(*counter)++;
	if (link->user && link->user->lost)
		link->user->lost(link, NULL);
}

/* Anything but I/O is handled here, with the socket unlocked and reading paused. */
static void recv_control(struct fctcp_deferred *deferred)
{
	struct ifcp_session *s = container_of(deferred, typeof(*s), conn.frame_work);
	struct fctcp_frame *frame = &s->conn.frame;
	bool ends = false;

	if (s->conn.deframer.hdr.ifcp_flags & IFCP_FLAG_SES) {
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
	const struct fctcp_encap_hdr *hdr = &s->conn.deframer.hdr;
	__be32 sof = get_unaligned((const __be32 *)(bytes + sizeof(*hdr)));
	__be32 eof = get_unaligned((const __be32 *)(bytes + s->conn.deframer.len) - 1);

	switch (ifcp_check_frame(hdr, sof, eof, s->link.translates)) {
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
	enum fctcp_age age;

	if (session_control && !fctcp_encap_stamp(&s->conn.deframer.hdr))
		return true;
	age = fctcp_conn_judge_age(&s->conn, s->link.ip_tov);
	if (age == FCTCP_AGE_FRESH || session_control)
		return true;
	if (age == FCTCP_AGE_CLOCK_JUMPED)
		ifcp_session_close(&s->link, -EBADMSG);
	discard(s, &s->link.stats.stale);
	return false;
}

/* Link services begin and end things, and so they keep to the first connection. */
static bool is_for_further_conn(const struct fctcp_frame *frame)
{
	return fctcp_frame_is_io(frame) && !ifcp_is_link_service(&frame->fh);
}

static void recv_frame(struct ifcp_session *s, const u8 *bytes)
{
	const struct fctcp_encap_hdr *hdr = &s->conn.deframer.hdr;
	bool session_control = hdr->ifcp_flags & IFCP_FLAG_SES;

	if (!check_encapsulation(s, bytes))
		return;
	if (!session_control &&
	    (READ_ONCE(s->state) != IFCP_OPEN || READ_ONCE(s->first->state) != IFCP_OPEN))
		return;
	if (!check_age(s, session_control))
		return;

	fctcp_conn_unpack(&s->conn, bytes, hdr->sof, hdr->eof);
	if (s->first != s && !session_control && !is_for_further_conn(&s->conn.frame)) {
		s->link.stats.invalid++;
		return;
	}
	if (s->link.translates && !session_control && !ifcp_translate_inbound(s))
		return;
	if (!fctcp_conn_deliver(&s->conn, session_control, recv_control))
		discard(s, &s->link.stats.bad_crc);
}

size_t ifcp_recv(struct fctcp_stream *stream, const u8 *data, size_t len)
{
	struct ifcp_session *s = stream_session(stream);
	const u8 *bytes;
	int used;

	if (s->deaf)
		return len;

	used = fctcp_deframe(&s->conn.deframer, data, len, &bytes);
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
	fctcp_conn_begin_frame(&s->conn, data + used, len - used);
	recv_frame(s, bytes);
	return len - fctcp_conn_end_frame(&s->conn, &s->link.stats);
}
