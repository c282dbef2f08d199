/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The initiator's end of a connection to one LUN, for a host or for a gateway that copies.
 *
 * Only the rx thread, or the end of the connection, decides an io's fate. So no io ends
 * while data is being placed in it, and one that is queued ends when it is released.
 */
#ifndef _FCTCP_SEP_CORE_SESSION_H
#define _FCTCP_SEP_CORE_SESSION_H

#include <linux/hashtable.h>

#include <fctcp/disk.h>
#include <fctcp/timer.h>
#include "conn.h"

#define SEP_SENSE_MAX		96

/* For the target to answer our FIN with its own */
#define SEP_CLOSE_PATIENCE	(2 * HZ)

enum sep_fate {
	SEP_IO_RUNNING,
	SEP_IO_ANSWERED,
	SEP_IO_GARBLED,			/* answered, but its data had a gap */
	SEP_IO_ABORTED,
	SEP_IO_LOST,			/* with the connection; it may have run */
	SEP_IO_UNSENT,
};

struct sep_io {
	/* The caller's */
	const u8 *cdb;
	u8 cdb_len;
	bool writes;
	u16 tag;
	u32 len;
	struct scatterlist *sgl;
	u8 *sense;			/* of SEP_SENSE_MAX bytes */
	void (*done)(struct sep_io *io);
	unsigned long timeout;		/* or zero, if the caller times it */

	/* For ->done() */
	enum sep_fate fate;
	u8 status;
	u32 transferred;
	struct fctcp_timer timer;

	struct list_head node;		/* the caller's too, while the session has not got it */
	struct hlist_node tag_node;
	struct fctcp_tx tx;
	struct fctcp_deferred completion;
	bool queued;
	bool sent;
	bool aborting;
	bool has_gap;
	union {
		struct sep_source out;
		struct {
			struct fctcp_sg_pos pos;
			u64 at;		/* may be past the buffer */
		} in;
	};
};

struct sep_session {
	struct sep_conn conn;
	void (*lost)(struct sep_session *session, bool cut_write);	/* before its ios end */
	bool for_host;			/* it may use the memory reserves */
	struct completion settled;	/* it is open, or over */
	struct completion over;
	u32 token;
	bool wants_crc;
	u16 liveness_interval;
	struct fctcp_deferred opening;
	struct sep_params params;
	struct sep_io *receiving;	/* the rx thread's */

	/* Under conn.lock */
	struct list_head ios;		/* oldest first */
	DECLARE_HASHTABLE(tags, 7);
	struct fctcp_traffic answered;
	struct delayed_work *tick;	/* if set, it runs a tick after an io has begun */

	struct mutex message_lock;	/* for one at a time */
	struct completion message_done;
	struct fctcp_tx message;
	u8 message_code;		/* zero if none awaits its answer */
	u16 message_tag;
	bool message_queued;
	bool message_answered;
};

/* session.c */
void sep_session_init(struct sep_session *session);
int sep_session_dial(struct sep_session *session, struct net *net,
		     const struct sockaddr_storage *peer, u64 lun, const struct sep_conn_opts *opts,
		     bool wants_crc);
int sep_session_wait(struct sep_session *session);
void sep_session_close(struct sep_session *session, unsigned long patience, bool for_good);
unsigned long sep_session_stale_at(const struct sep_session *session);
int sep_session_abort(struct sep_session *session, u8 code, struct sep_io *io,
		      unsigned long timeout);
bool sep_session_check_timers(struct sep_session *session, void (*expired)(struct sep_io *io));
void sep_session_abort_expired(struct sep_session *session, unsigned long timeout);
int sep_session_execute_once(struct sep_session *session, const u8 *cdb, bool writes,
			     struct scatterlist *sgl, u32 len, unsigned long timeout,
			     struct fctcp_result *result);
int sep_session_execute(struct sep_session *session, const u8 *cdb, bool writes,
			struct scatterlist *sgl, u32 len, unsigned long timeout);

/* io.c */
int sep_io_start(struct sep_session *session, struct sep_io *io, bool push, bool *alone);
void sep_io_end(struct sep_session *session, struct sep_io *io, enum sep_fate fate);
void sep_io_data_begins(struct sep_conn *conn, struct sep_reader *reader);
void sep_io_recv(struct sep_session *session, const struct sep_segment *seg);
void sep_io_fill(struct sep_session *session, struct sep_io *io, struct sep_writer *writer);
void sep_io_release(struct sep_session *session, struct sep_io *io);

static inline struct sep_session *conn_to_session(struct sep_conn *conn)
{
	return container_of(conn, struct sep_session, conn);
}

#endif
