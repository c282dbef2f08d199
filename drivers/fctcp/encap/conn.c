// SPDX-License-Identifier: GPL-2.0
/* What the connections of iFCP and FCIP do alike. */
#include <linux/seq_file.h>

#include "conn.h"

void fctcp_conn_init(struct fctcp_conn *conn, u8 protocol)
{
	conn->frame.batch = &conn->stream.rx_batch;
	conn->frame.clock = &conn->clock;
	conn->deframer.protocol = protocol;
	fctcp_clock_init(&conn->clock);
}

enum fctcp_age fctcp_conn_measure_age(struct fctcp_conn *conn, u64 stamp, u32 ip_tov)
{
	unsigned long now = jiffies;

	conn->fresh_stamp = 0;
	if (!fctcp_clock_is_stale(&conn->clock, fctcp_clock_now(&conn->clock), stamp, ip_tov)) {
		conn->stale = false;
		conn->fresh_stamp = stamp;
		conn->fresh_at = now;
		return FCTCP_AGE_FRESH;
	}
	if (!conn->stale)
		conn->stale_since = jiffies;
	conn->stale = true;
	return time_after(jiffies, conn->stale_since + 2 * ip_tov * HZ) ? FCTCP_AGE_CLOCK_JUMPED :
									   FCTCP_AGE_STALE;
}

/**
 * fctcp_conn_deliver() - pass on the unpacked frame
 * @conn: The connection.
 * @for_link: It is not for the link's user, whatever its type.
 * @recv_control: Gets anything but I/O, with the socket unlocked and reading paused.
 *
 * Return: Whether its CRC, and that of each successor that went with it, was good.
 */
bool fctcp_conn_deliver(struct fctcp_conn *conn, bool for_link,
			void (*recv_control)(struct fctcp_deferred *deferred))
{
	struct fctcp_frame *frame = &conn->frame;
	struct fctcp_link *link = frame->link;
	bool io = fctcp_frame_is_io(frame) && !for_link;

	if (fctcp_tapping() && !for_link && fctcp_tap_received(frame))
		return fctcp_frame_verify(frame);
	if (!(io && fctcp_frame_is_data(frame)) &&
	    !fctcp_frame_detach(frame, conn->deframer.stage + sizeof(struct fctcp_encap_head)))
		return false;
	if (io) {
		link->user->recv(link, frame);
		return frame->crc_state == FCTCP_CRC_GOOD || fctcp_frame_verify(frame);
	}
	fctcp_frame_defer(frame, &conn->frame_work, recv_control);
	fctcp_frame_pause(frame);
	return true;
}

void fctcp_conn_release(struct fctcp_stream *stream, struct fctcp_tx *tx)
{
	struct fctcp_msg *msg = container_of(tx, struct fctcp_msg, tx);

	msg->done(msg);
}

void fctcp_conn_show(struct seq_file *m, const struct fctcp_conn *conn, u64 local_name,
		     u64 remote_name, const char *state, const struct fctcp_link_stats *stats)
{
	char peer[FCTCP_ADDR_LEN];

	fctcp_link_show(m, local_name, remote_name, !conn->stream.outgoing, state,
			fctcp_addr_format(&conn->stream.peer, peer), stats);
}

/* Nothing, unless it is compressed */
void fctcp_conn_show_records(struct seq_file *m, const struct fctcp_conn *conn,
			     enum fctcp_protocol protocol, u64 local_name, u64 remote_name)
{
	const struct fctcp_record_counts *counts = &conn->stream.records;
	char peer[FCTCP_ADDR_LEN];

	if (!READ_ONCE(conn->stream.compresses))
		return;
	seq_printf(m, "%s 0x%016llx 0x%016llx %s %s %llu %llu %llu %llu\n",
		   fctcp_protocol_name(protocol), local_name, remote_name,
		   conn->stream.outgoing ? "out" : "in",
		   fctcp_addr_format(&conn->stream.peer, peer), counts->tx_plain,
		   counts->tx_stored, counts->rx_plain, counts->rx_stored);
}
