// SPDX-License-Identifier: GPL-2.0
/* Encapsulating messages for an iFCP session (RFC 4172, 5.3.3). */
#include "session.h"

static_assert(FCTCP_FILL_MIN >= FCTCP_ENCAP_MAX);

int ifcp_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	struct ifcp_session *s = to_session(link);
	int err = 0;

	if (READ_ONCE(s->state) != IFCP_OPEN)
		return -ENOTCONN;
	if (ifcp_is_further(msg->conn_id))
		return fctcp_conn_set_send(&s->set, msg, push);
	if (link->translates && ifcp_is_link_service(&msg->seq[0].fh)) {
		/* This asks the portal, which is there while the session is open. */
		spin_lock(&s->lock);
		err = s->state == IFCP_OPEN ? ifcp_translate_check(s, msg) : -ENOTCONN;
		spin_unlock(&s->lock);
	}
	return err ?: fctcp_stream_queue(&s->conn.stream, &msg->tx, push);
}

void ifcp_send_control(struct ifcp_session *s, const struct ifcp_control *ctl)
{
	struct fc_frame_header fh = {
		.fh_r_ctl = ctl->response ? FC_RCTL_ELS_REP : FC_RCTL_ELS_REQ,
		.fh_type = FC_TYPE_ELS,
	};
	u8 buf[IFCP_CONTROL_MAX];
	struct fctcp_msg *msg;

	lockdep_assert_held(&s->lock);

	msg = fctcp_link_copy(&s->link, &fh, buf, ifcp_control_build(ctl, buf), GFP_ATOMIC);
	if (!msg)
		return;
	msg->session_control = true;
	/* LTEST must not wait for the data on a slow link, nor overtake CBIND. */
	if (ctl->command != IFCP_UNBIND)
		msg->tx.kind = FCTCP_TX_URGENT;
	if (fctcp_stream_queue(&s->conn.stream, &msg->tx, true))
		msg->done(msg);
}

static void encapsulate_control(struct ifcp_session *s, struct fctcp_encap_head *head, size_t len,
				u64 now)
{
	u8 command = *(u8 *)(head + 1);

	head->hdr.ifcp_flags = IFCP_FLAG_SES;
	fctcp_encap_seal(&head->hdr, FCTCP_PROTO_IFCP, len, command == IFCP_LTEST ? now : 0);
	if (command == IFCP_UNBIND)
		s->unbind_sent = true;
}

/* Returns its length, or zero if it has been dropped, as does the next. */
static __always_inline size_t write_frame(struct ifcp_session *s, struct fctcp_msg *msg,
					  struct fctcp_encap_head *head)
{
	size_t len = fctcp_msg_next_frame(msg, head);

	if (fctcp_tapping() && fctcp_tap_written(&s->link, msg, head, len))
		return 0;
	head->hdr.reserved = 0;
	head->hdr.ls_command_acc = 0;
	head->hdr.ifcp_flags = s->link.translates ? 0 : IFCP_FLAG_TRP;
	return len;
}

static noinline size_t write_link_service(struct ifcp_session *s, struct fctcp_msg *msg,
					  struct fctcp_encap_head *head, u64 now)
{
	struct fctcp_seq whole = msg->seq[msg->next];
	size_t len = write_frame(s, msg, head);
	bool ends;

	if (len && msg->session_control) {
		encapsulate_control(s, head, len, now);
		return len;
	}
	if (len && s->link.translates)
		len = ifcp_translate_outbound(s, msg, &whole, head, len);
	if (!len)
		return 0;

	ends = head->fh.fh_type == FC_TYPE_ELS &&
	       ifcp_watch_els(s, true, &head->fh, *(u8 *)(head + 1), &head->hdr);
	fctcp_encap_seal(&head->hdr, FCTCP_PROTO_IFCP, len, now);
	if (ends)
		ifcp_session_close(&s->link, -ESHUTDOWN);
	return len;
}

/* Until the clock ticks, a session uses the same few headers over and over. */
static void encapsulate_plain(struct ifcp_session *s, struct fctcp_encap_hdr *hdr, size_t len,
			      u64 now)
{
	struct fctcp_encap_hdr *known = &s->tx_headers[fctcp_encap_slot(hdr->sof, hdr->eof, len)];

	if (known->sof != hdr->sof || known->eof != hdr->eof || fctcp_encap_len(known) != len ||
	    fctcp_encap_stamp(known) != now) {
		*known = *hdr;
		fctcp_encap_seal(known, FCTCP_PROTO_IFCP, len, now);
	}
	*hdr = *known;
}

size_t ifcp_fill(struct fctcp_stream *stream, struct fctcp_tx *tx, u8 *buf, size_t room)
{
	struct fctcp_msg *msg = container_of(tx, struct fctcp_msg, tx);
	struct ifcp_session *s = stream_session(stream);
	u64 now = fctcp_conn_stamp(&s->conn, msg);
	size_t total = 0;

	if (fctcp_msg_is_unwanted(tx) || (s->unbind_sent && !msg->session_control)) {
		tx->finished = true;
		return 0;
	}

	do {
		struct fctcp_encap_head *head = (void *)(buf + total);
		bool plain = !ifcp_is_link_service(&msg->seq[msg->next].fh);
		unsigned int frames = 1;
		size_t len;

		len = likely(plain) ? write_frame(s, msg, head) :
				      write_link_service(s, msg, head, now);
		if (!len)
			continue;
		if (likely(plain))
			encapsulate_plain(s, &head->hdr, len, now);
		if (fctcp_msg_has_run(msg) && !fctcp_tapping())
			frames += fctcp_msg_write_run(msg, head, room - total - len);
		total += frames * len;
		s->link.stats.tx_frames += frames;
	} while (msg->next < msg->count && room - total >= FCTCP_ENCAP_MAX);

	s->link.stats.tx_bytes += total;
	tx->finished = msg->next == msg->count;
	return total;
}
