/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _FCTCP_ENCAP_CONN_H
#define _FCTCP_ENCAP_CONN_H

#include <fctcp/portal.h>

/* A TCP connection that carries encapsulated frames, in either protocol */
struct fctcp_conn {
	struct fctcp_stream stream;
	struct fctcp_clock clock;

	struct fctcp_portal *portal;	/* NULL for a host, and if we dialled FCIP */
	struct fctcp_quota_entry entry;
	u8 id;				/* in its set */
	unsigned long stable_at;	/* zero until it takes messages */

	/* Owned by the stream's sender */
	u64 stamp;
	unsigned long stamped_at;

	/* Owned by the rx thread */
	u64 fresh_stamp;		/* of the last frame, if that was fresh */
	unsigned long fresh_at;
	struct fctcp_frame frame;
	struct fctcp_deferred frame_work;
	bool stale;			/* so was every frame from ->stale_since on */
	unsigned long stale_since;
	struct fctcp_deframer deframer;
};

/**
 * struct fctcp_acceptor - what a portal needs of a protocol
 * @protocol: Which it is.
 * @accept: Consumes the socket. Returns NULL if it fails.
 * @start: Follows, when the portal has counted the connection.
 * @dismiss: The portal is closing. Must not sleep.
 */
struct fctcp_acceptor {
	enum fctcp_protocol protocol;
	struct fctcp_conn *(*accept)(struct socket *sock, const struct fctcp_link_opts *opts);
	void (*start)(struct fctcp_conn *conn);
	void (*dismiss)(struct fctcp_conn *conn);
};

enum fctcp_age {
	FCTCP_AGE_FRESH,
	FCTCP_AGE_STALE,
	FCTCP_AGE_CLOCK_JUMPED,		/* only a new connection measures it again */
};

/* conn.c */
void fctcp_conn_init(struct fctcp_conn *conn, u8 protocol);
enum fctcp_age fctcp_conn_measure_age(struct fctcp_conn *conn, u64 stamp, u32 ip_tov);
bool fctcp_conn_deliver(struct fctcp_conn *conn, bool for_link,
			void (*recv_control)(struct fctcp_deferred *deferred));
void fctcp_conn_release(struct fctcp_stream *stream, struct fctcp_tx *tx);
void fctcp_conn_show(struct seq_file *m, const struct fctcp_conn *conn, u64 local_name,
		     u64 remote_name, const char *state, const struct fctcp_link_stats *stats);
void fctcp_conn_show_records(struct seq_file *m, const struct fctcp_conn *conn,
			     enum fctcp_protocol protocol, u64 local_name, u64 remote_name);

/* Judge the frame whose header is in the deframer. The clocks move only with the jiffies. */
static inline enum fctcp_age fctcp_conn_judge_age(struct fctcp_conn *conn, u32 ip_tov)
{
	u64 stamp = fctcp_encap_stamp(&conn->deframer.hdr);
	unsigned long now = jiffies;

	if (likely(stamp && stamp == conn->fresh_stamp && now == conn->fresh_at))
		return FCTCP_AGE_FRESH;
	return fctcp_conn_measure_age(conn, stamp, ip_tov);
}

static inline void fctcp_conn_unpack(struct fctcp_conn *conn, const u8 *bytes, u8 sof, u8 eof)
{
	fctcp_frame_unpack(&conn->frame, bytes, conn->deframer.len, sof, eof);
	conn->frame.encap = &conn->deframer.hdr;
}

/* The receiver of a frame may take its successors too, out of the @len bytes that follow. */
static inline void fctcp_conn_begin_frame(struct fctcp_conn *conn, const u8 *following, size_t len)
{
	conn->frame.count = 1;
	conn->frame.following = following;
	conn->frame.following_len = len;
}

/* Returns how many of those bytes are left. */
static inline size_t fctcp_conn_end_frame(struct fctcp_conn *conn, struct fctcp_link_stats *stats)
{
	stats->rx_frames += conn->frame.count;
	stats->rx_bytes += conn->frame.count * conn->deframer.len;
	return conn->frame.following_len;
}

/* A frame that is passed on keeps its age. */
static inline u64 fctcp_conn_stamp(struct fctcp_conn *conn, const struct fctcp_msg *msg)
{
	unsigned long now = jiffies;

	if (now != conn->stamped_at || !conn->stamp) {
		conn->stamp = fctcp_clock_now(&conn->clock);
		conn->stamped_at = now;
	}
	return unlikely(msg->sof) ? fctcp_clock_since(conn->stamp, msg->born) : conn->stamp;
}

static inline bool fctcp_msg_is_unwanted(struct fctcp_tx *tx)
{
	return fctcp_msg_is_void(container_of(tx, struct fctcp_msg, tx));
}

/* portal.c */
bool fctcp_portal_has_room(struct fctcp_portal *portal, const struct sockaddr_storage *peer,
			   bool bound);
void fctcp_portal_add(struct fctcp_portal *portal, struct fctcp_conn *conn);
int fctcp_portal_bind(struct fctcp_conn *conn, struct fctcp_link *link);
bool fctcp_portal_repeats_nonce(struct fctcp_conn *conn, u64 value);
void fctcp_portal_forget(struct fctcp_conn *conn, int error);

#endif
