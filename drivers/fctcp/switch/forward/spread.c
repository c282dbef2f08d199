// SPDX-License-Identifier: GPL-2.0
/* Spreading the exchanges that a switch passes on over the connections of a link. */
#include <linux/jhash.h>

#include "forward.h"

/* The highest bid wins, so the loss of a connection moves only that connection's exchanges. */
static u8 conn_for(u16 ox_id, unsigned long conn_mask)
{
	unsigned long conn_id;
	u32 highest = 0;
	u8 best = 0;

	for_each_set_bit(conn_id, &conn_mask, FCTCP_MAX_CONNS) {
		u32 bid = jhash_2words(ox_id, conn_id, 0);

		if (bid >= highest) {
			highest = bid;
			best = conn_id;
		}
	}
	return best;
}

/* The OX_ID that a frame belongs to or asks about, or -1. A question must not overtake. */
static int exchange_of(const struct fctcp_frame *frame)
{
	const struct fc_els_rec *rec = fctcp_frame_payload(frame, sizeof(*rec));

	if (fctcp_frame_is_io(frame))
		return fctcp_frame_oxid(frame);
	if (fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ) && rec &&
	    (rec->rec_cmd == ELS_REC || rec->rec_cmd == ELS_RES))
		return be16_to_cpu(rec->rec_ox_id);
	return -1;
}

/*
 * The connection for a frame's exchange. Taking in a new connection moves exchanges, so that
 * waits until the frames that went before have arrived or expired.
 */
u8 fctcp_spread_conn(struct fctcp_spread *spread, const struct fctcp_link *link,
		     const struct fctcp_frame *frame)
{
	u8 working = fctcp_link_conns(link), conn_mask = READ_ONCE(spread->conn_mask);
	unsigned long now = jiffies, used_at = READ_ONCE(spread->used_at);
	int ox_id = exchange_of(frame);

	if (ox_id < 0)
		return fctcp_pick_conn(working, 0);
	if (conn_mask != working) {
		conn_mask &= working;
		if (!conn_mask || now - used_at > link->ip_tov * HZ)
			conn_mask = working;
		WRITE_ONCE(spread->conn_mask, conn_mask);
	}
	if (used_at != now)
		WRITE_ONCE(spread->used_at, now);
	return conn_for(ox_id, conn_mask);
}
