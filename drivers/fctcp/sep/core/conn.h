/* SPDX-License-Identifier: GPL-2.0 */
/* What both ends of a SEP connection do alike: segments, echoes, and sending data. */
#ifndef _FCTCP_SEP_CORE_CONN_H
#define _FCTCP_SEP_CORE_CONN_H

#include <fctcp/sep.h>
#include <fctcp/setting.h>
#include <fctcp/sg.h>

/* Data up to this length is sent in one turn. */
#define SEP_SHORT_MAX		SZ_16K

#define SEP_LIVENESS_MAX	3600

struct seq_file;
struct sep_conn;

/* Times are in seconds. */
struct sep_conn_opts {
	struct fctcp_sock_opts sock;
	u32 liveness_interval;
	u32 login_timeout;
};

#define SEP_CONN_DEFAULTS { .liveness_interval = 5, .login_timeout = 10 }

#define SEP_CONN_SETTINGS(X, k, conn)						\
	X(k, liveness_interval, conn.liveness_interval, 1, SEP_LIVENESS_MAX)	\
	X(k, login_timeout, conn.login_timeout, 1, 600)				\
	FCTCP_SOCK_SETTINGS(X, k, conn.sock)

/* Where one call of ->fill() puts its segments */
struct sep_writer {
	u8 *at;
	u8 *end;
	bool has_crc;
	unsigned int segments;
};

/**
 * struct sep_conn_ops - what a connection asks of its owner; see struct fctcp_stream_ops
 * @connected: The TCP connection is up.
 * @data_begins: Say where that segment's data goes, if anywhere.
 * @segment: A whole one, whose CRC is right. An error ends the connection.
 * @fill: Write the next segments of @tx.
 * @release: The connection no longer refers to @tx.
 * @closed: The last call.
 */
struct sep_conn_ops {
	void (*connected)(struct sep_conn *conn);
	void (*data_begins)(struct sep_conn *conn, struct sep_reader *reader);
	int (*segment)(struct sep_conn *conn, const struct sep_segment *seg);
	void (*fill)(struct sep_conn *conn, struct fctcp_tx *tx, struct sep_writer *writer);
	void (*release)(struct sep_conn *conn, struct fctcp_tx *tx);
	void (*closed)(struct sep_conn *conn);
};

enum sep_conn_state {
	SEP_CONN_CLOSED,
	SEP_CONN_STARTING,		/* the stream may not be aborted yet */
	SEP_CONN_OPENING,
	SEP_CONN_OPEN,
};

/* Once it is closed, and an RCU grace period later, it may be used again. */
struct sep_conn {
	const struct sep_conn_ops *ops;
	struct delayed_work tick;
	spinlock_t lock;		/* for these, and for the owner's commands */
	enum sep_conn_state state;
	int doom;			/* ends every stream that it may yet start */

	/* All from here on is cleared for each attempt. */
	struct fctcp_stream stream;
	struct list_head node;
	u64 lun;

	/* The one segment of the negotiation that this end sends */
	struct fctcp_tx greeting;
	u8 greeting_bytes[SEP_HEADER_LEN + SEP_CONNECT_LEN];
	u8 greeting_len;
	bool has_crc;

	/* Under the lock. Without echoes, the intervals are zero. */
	struct fctcp_tx echo;
	unsigned long interval;
	unsigned long peer_interval;
	unsigned long lease_end;	/* unless another echo is answered */
	unsigned long asked_at;
	unsigned long heard_at;		/* the peer's last question */
	bool echo_queued;
	bool ask_unsent;
	bool asking;
	bool owes_answer;
	u16 answer_tag;

	/* Owned by the rx thread */
	struct sep_reader reader;
	bool deaf;

	u64 tx_segments;
	u64 tx_bytes;
	u64 rx_segments;
	u64 rx_bytes;
	u64 stops;
	u64 invalid;
};

/* conn.c */
void sep_conn_init(struct sep_conn *conn, const struct sep_conn_ops *ops);
int sep_conn_dial(struct sep_conn *conn, struct net *net, const struct sockaddr_storage *peer,
		  const struct sep_conn_opts *opts, bool for_host);
int sep_conn_accept(struct sep_conn *conn, struct socket *sock, const struct sep_conn_opts *opts);
void sep_conn_start(struct sep_conn *conn, u32 login_timeout);
void sep_conn_greet(struct sep_conn *conn, size_t len);
void sep_conn_open(struct sep_conn *conn, bool has_crc, u32 interval, u32 peer_interval,
		   size_t greeting_len);
void sep_conn_probe(struct sep_conn *conn);
bool sep_conn_lease_is_over(const struct sep_conn *conn);
void sep_conn_finish(struct sep_conn *conn);
void sep_conn_abort(struct sep_conn *conn, int error);
void sep_conn_doom(struct sep_conn *conn, int error);
int sep_conns_show(struct seq_file *m, void *unused);

/* For ->segment() */
static inline void sep_conn_defer(struct sep_conn *conn, struct fctcp_deferred *deferred,
				  void (*run)(struct fctcp_deferred *deferred))
{
	deferred->run = run;
	list_add_tail(&deferred->node, &conn->stream.rx_batch.deferred);
}

/* One command's data at the end that sends it. All but ->pos is under the connection's lock. */
struct sep_source {
	struct scatterlist *sgl;
	struct fctcp_sg_pos pos;
	u32 len;
	u32 at;
	u32 stop;
	bool moved;			/* Set Data Pointer precedes the next piece */
};

/* The data of one segment */
struct sep_piece {
	u32 from;
	u32 len;
	bool moved;
	bool last;
};

static inline bool sep_source_ready(const struct sep_source *source)
{
	return source->at < min(source->len, source->stop);
}

/* data.c */
void sep_source_fill(struct sep_source *source, struct scatterlist *sgl, u32 len);
void sep_source_steer(struct sep_source *source, const struct sep_segment *seg);
struct sep_piece sep_source_take(struct sep_source *source, const struct sep_writer *writer);
void sep_put_piece(struct sep_writer *writer, struct sep_source *source,
		   const struct sep_piece *piece, u16 tag, u8 flags);
void sep_put(struct sep_writer *writer, u8 type, u8 flags, u16 tag, const void *payload, u32 len);
void sep_put_word(struct sep_writer *writer, u8 type, u8 flags, u16 tag, u64 word);

#endif
