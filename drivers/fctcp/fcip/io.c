// SPDX-License-Identifier: GPL-2.0
/* The frames of an FCIP connection, in and out (RFC 3821, 5.6). */
#include "link.h"

static void lose_sync(struct fcip_conn *c, u64 *counter)
{
	struct fctcp_link *link = &c->link->link;

	memset(&c->resync, 0, sizeof(c->resync));
	c->conn.deframer.staged = 0;
	fcip_conn_set_resyncing(c, true);
	(*counter)++;
	link->stats.bad_crc += counter == &c->stats.bad_crc;
	link->user->lost(link, NULL);
}

static void give_up(struct fcip_conn *c, int error)
{
	c->deaf = true;
	c->stats.invalid++;
	fcip_conn_abort(&c->conn, error);
}

/*
 * No CRC covers a stamp. One that is damaged may seem far quicker than all before it, and
 * then every later frame would be taken for stale.
 */
static enum fctcp_age judge_age(struct fctcp_conn *conn, u32 ip_tov)
{
	const struct fctcp_clock before = conn->clock;
	enum fctcp_age age = fctcp_conn_judge_age(conn, ip_tov);
	s64 leap = before.lead - conn->clock.lead;

	return before.measured && leap > (s64)(ip_tov * FCTCP_STAMP_SECOND) ?
	       FCTCP_AGE_CLOCK_JUMPED : age;
}

static void recv_control(struct fctcp_deferred *deferred)
{
	struct fcip_conn *c = container_of(deferred, struct fcip_conn, conn.frame_work);
	struct fctcp_frame *frame = &c->conn.frame;

	if (!fcip_recv_own(c->link, frame))
		frame->link->user->recv(frame->link, frame);
}

static void recv_special(struct fctcp_deferred *deferred)
{
	struct fcip_conn *c = container_of(deferred, struct fcip_conn, conn.frame_work);
	struct fcip_fsf fsf;

	if (fcip_fsf_parse(&fsf, c->conn.deframer.stage, c->conn.deframer.len))
		fcip_conn_recv_fsf(c, &fsf);
	else
		give_up(c, -EPROTO);
}

static void recv_frame(struct fcip_conn *c, const u8 *bytes)
{
	struct fctcp_link *link = &c->link->link;
	struct fctcp_conn *conn = &c->conn;
	enum fctcp_age age = FCTCP_AGE_FRESH;
	enum fcip_verdict verdict;
	u8 sof, eof;

	verdict = fcip_check_frame(bytes, conn->deframer.len, &sof, &eof);
	if (verdict == FCIP_LOST_SYNC) {
		lose_sync(c, &c->stats.invalid);
		return;
	}

	WRITE_ONCE(c->heard_at, jiffies);
	fctcp_conn_unpack(conn, bytes, sof, eof);
	/* A frame without a stamp has no transit time (RFC 3821, 6). */
	if (fctcp_encap_stamp(&conn->deframer.hdr)) {
		age = judge_age(conn, c->opts.ip_tov);
	} else {
		conn->clock.age = 0;
		conn->fresh_stamp = 0;
	}
	if (verdict == FCIP_ACCEPT && age == FCTCP_AGE_FRESH) {
		/* If bytes are missing, what looks like the next frame may be payload. */
		if (!fctcp_conn_deliver(conn, false, recv_control))
			lose_sync(c, &c->stats.bad_crc);
	} else if ((eof == FC_EOF_N || eof == FC_EOF_T) && !fctcp_frame_verify(&conn->frame)) {
		lose_sync(c, &c->stats.bad_crc);
	} else {
		c->stats.stale += verdict == FCIP_ACCEPT;
		c->stats.invalid += verdict != FCIP_ACCEPT;
		link->user->lost(link, fctcp_frame_verify(&conn->frame) ? &conn->frame : NULL);
		if (age == FCTCP_AGE_CLOCK_JUMPED)
			fcip_conn_abort(&c->conn, -EBADMSG);
	}
}

static size_t recv_resync(struct fcip_conn *c, const u8 *data, size_t len)
{
	int used = fcip_resync(&c->resync, data, len);

	if (used < 0) {
		give_up(c, used);
		return len;
	}
	if (c->resync.phase == FCIP_SYNCHRONIZED) {
		fcip_conn_set_resyncing(c, false);
		c->link->link.user->lost(&c->link->link, NULL);
	}
	return used;
}

size_t fcip_recv(struct fctcp_stream *stream, const u8 *data, size_t len)
{
	struct fcip_conn *c = stream_fcip_conn(stream);
	struct fctcp_deframer *deframer = &c->conn.deframer;
	enum fcip_state state = smp_load_acquire(&c->state); /* pairs with enter_state() */
	size_t staged = deframer->staged;
	const u8 *bytes;
	int used;

	if (c->deaf || state > FCIP_OPEN)
		return len;
	if (c->resyncing)
		return recv_resync(c, data, len);

	used = fctcp_deframe(deframer, data, len, &bytes);
	if (used < 0 && state != FCIP_OPEN) {
		give_up(c, used == -EPROTO ? -ENOPROTOOPT : -EBADMSG);
		return len;
	}
	if (used < 0) {
		lose_sync(c, &c->stats.invalid);
		return sizeof(deframer->hdr) - staged;
	}
	if (!bytes)
		return used;

	fctcp_conn_begin_frame(&c->conn, data + used, len - used);
	if (state == FCIP_OPEN && !deframer->hdr.pflags) {
		recv_frame(c, bytes);
	} else if (state == FCIP_UNBOUND || state == FCIP_PENDING) {
		memmove(deframer->stage, bytes, deframer->len);
		fctcp_frame_defer(&c->conn.frame, &c->conn.frame_work, recv_special);
		fctcp_frame_pause(&c->conn.frame);
	} else {
		give_up(c, -EPROTO);
	}
	return len - fctcp_conn_end_frame(&c->conn, &c->stats);
}

static size_t fill_frames(struct fcip_conn *c, struct fctcp_msg *msg, u8 *buf, size_t room)
{
	u64 stamp = fctcp_conn_stamp(&c->conn, msg);
	size_t total = 0;

	do {
		struct fctcp_encap_head *head = (void *)(buf + total);
		size_t len = fctcp_msg_next_frame(msg, head);
		unsigned int frames = 1;

		if (fctcp_tapping() && fctcp_tap_written(&c->link->link, msg, head, len))
			continue;
		fctcp_encap_seal_fcip(&head->hdr, 0, len, stamp);
		if (fctcp_msg_has_run(msg) && !fctcp_tapping())
			frames += fctcp_msg_write_run(msg, head, room - total - len);
		total += frames * len;
		c->stats.tx_frames += frames;
	} while (msg->next < msg->count && room - total >= FCTCP_ENCAP_MAX);

	c->stats.tx_bytes += total;
	msg->tx.finished = msg->next == msg->count;
	return total;
}

size_t fcip_fill(struct fctcp_stream *stream, struct fctcp_tx *tx, u8 *buf, size_t room)
{
	struct fcip_conn *c = stream_fcip_conn(stream);

	tx->finished = true;
	if (tx == &c->fsf_tx) {
		memcpy(buf, &c->fsf, sizeof(c->fsf));
		return sizeof(c->fsf);
	}
	if (fctcp_msg_is_unwanted(tx))
		return 0;
	return fill_frames(c, container_of(tx, struct fctcp_msg, tx), buf, room);
}

void fcip_release(struct fctcp_stream *stream, struct fctcp_tx *tx)
{
	if (tx != &stream_fcip_conn(stream)->fsf_tx)
		fctcp_conn_release(stream, tx);
}
