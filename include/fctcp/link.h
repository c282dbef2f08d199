/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A link carries frames between this kernel and one peer, in order within each of
 * its connections. iFCP sessions, FCIP links and FCoE virtual links are links.
 *
 * Nothing here may be called from interrupt context.
 */
#ifndef _FCTCP_LINK_H
#define _FCTCP_LINK_H

#include <linux/kref.h>

#include <fctcp/error.h>
#include <fctcp/frame.h>
#include <fctcp/tap.h>

struct seq_file;

/**
 * struct fctcp_link_user - the layer above a link
 * @up: Frames can be sent. Optional.
 * @recv: A frame has arrived. Calls for one connection never overlap. For a frame that
 *	fctcp_frame_is_io(), the socket is locked: wait for nothing but memory, and
 *	put the rest off with fctcp_frame_defer(). Other frames have no such limit.
 * @lost: Frames were discarded as damaged or stale, or have gone with their connection.
 *	@frame is the one, if its header can be believed, else NULL. Optional; must
 *	not sleep.
 * @down: The last call. Every message has had its ->done(), or will without any
 *	help from the peer. ->error says why.
 */
struct fctcp_link_user {
	void (*up)(struct fctcp_link *link);
	void (*recv)(struct fctcp_link *link, struct fctcp_frame *frame);
	void (*lost)(struct fctcp_link *link, const struct fctcp_frame *frame);
	void (*down)(struct fctcp_link *link);
};

/* The inline functions below say what these do. Only the first five are required. */
struct fctcp_link_ops {
	int (*send)(struct fctcp_link *link, struct fctcp_msg *msg, bool push);
	void (*push)(struct fctcp_link *link);
	void (*close)(struct fctcp_link *link, int error);
	void (*abort)(struct fctcp_link *link, int error);
	void (*free)(struct fctcp_link *link);
	void (*flush)(struct fctcp_link *link, u8 conn_id);
	u8 (*conn_mask)(const struct fctcp_link *link);
	void (*want_conns)(struct fctcp_link *link, u8 count);
	void (*purge)(struct fctcp_link *link);
	struct module *owner;		/* if it is not this one */
};

/* Each has one writer at a time. */
struct fctcp_link_stats {
	u64 tx_frames;
	u64 tx_bytes;
	u64 rx_frames;
	u64 rx_bytes;
	u64 bad_crc;
	u64 stale;
	u64 invalid;
};

void fctcp_link_stats_add(struct fctcp_link_stats *sum, const struct fctcp_link_stats *stats);

struct fctcp_link {
	struct kref ref;
	const struct fctcp_link_ops *ops;
	const struct fctcp_link_user *user;
	void *priv;			/* the user's */
	const struct sockaddr_storage *local_address;
	const struct sockaddr_storage *peer_address;
	u64 local_name;
	u64 remote_name;
	u64 place;			/* for taps: the name of our gateway, or host port */
	u32 local_id;			/* if it translates: what frames get as D_ID, */
	u32 remote_id;			/* and as S_ID, unless these are zero */
	bool translates;
	bool reuses_connection;		/* an iFCP session leaves it open when it ends */
	bool takes_conns;		/* an iFCP session's host may add connections to it */
	u16 max_payload;
	u32 instance;			/* the same for all links of one remote host or ENode */
	u32 ip_tov;			/* seconds after which it discards a frame */
	u32 r_a_tov;			/* milliseconds, as the switch has told its peer */
	bool shared;			/* by many hosts */
	bool for_host;			/* ours, so memory reclaim may depend on it */
	unsigned int flows;		/* that it carries, under its switch's lock */
	int error;
	struct fctcp_link_stats stats;

	/* See copy.c */
	struct fctcp_link *payer;	/* whose backlog our copies count towards */
	atomic_t backlog;
	u32 backlog_max;
	atomic_t in_transit[FCTCP_MAX_CONNS];
	u8 transit_shift[FCTCP_MAX_CONNS];
	unsigned long stalled;
	wait_queue_head_t drained;
	atomic_t last_seq_id;
};

void fctcp_link_init(struct fctcp_link *link, const struct fctcp_link_ops *ops);
void fctcp_link_put(struct fctcp_link *link);

static inline struct fctcp_link *fctcp_link_get(struct fctcp_link *link)
{
	kref_get(&link->ref);
	return link;
}

/*
 * Never sleeps. Unless it fails, msg->done() is called later, and never from here.
 * -EBADR and -EMSGSIZE are for a request that cannot be translated, and leave the link up.
 */
static inline int fctcp_link_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	if (fctcp_tapping() && fctcp_tap_holds(link, msg))
		return 0;
	return link->ops->send(link, msg, push);
}

/* Send what has been queued without a push. */
static inline void fctcp_link_push(struct fctcp_link *link)
{
	link->ops->push(link);
}

/* As a push of one connection, but may call ->done(). The caller needs a reference of its own. */
static inline void fctcp_link_flush(struct fctcp_link *link, u8 conn_id)
{
	if (link->ops->flush)
		link->ops->flush(link, conn_id);
	else
		fctcp_link_push(link);
}

/* No more of such a message is sent. */
static inline bool fctcp_msg_is_void(const struct fctcp_msg *msg)
{
	return READ_ONCE(msg->cancelled) || (msg->owner && READ_ONCE(msg->owner->error));
}

/* Let go of those whose owner has ended, without waiting for the peer. May sleep. */
static inline void fctcp_link_purge(struct fctcp_link *link)
{
	if (link->ops->purge)
		link->ops->purge(link);
}

/* The connections that work, as a mask */
static inline u8 fctcp_link_conns(const struct fctcp_link *link)
{
	return link->ops->conn_mask ? link->ops->conn_mask(link) : 1;
}

/*
 * For a host whose target has agreed to it: add connections in the background, or close those
 * from @count up, which must have no exchange. Never sleeps.
 */
static inline void fctcp_link_want_conns(struct fctcp_link *link, u8 count)
{
	link->ops->want_conns(link, count);
}

/* One connection of the mask. Consecutive values of @n take turns. */
static inline u8 fctcp_pick_conn(u8 conn_mask, unsigned int n)
{
	if (conn_mask & (conn_mask - 1))
		for (n %= hweight8(conn_mask); n; n--)
			conn_mask &= conn_mask - 1;
	return conn_mask ? __ffs(conn_mask) : 0;
}

struct fctcp_msg *fctcp_link_copy(struct fctcp_link *link, const struct fc_frame_header *fh,
				  const void *payload, size_t len, gfp_t gfp);
int fctcp_link_send_own(struct fctcp_link *link, u8 conn_id, u8 sof,
			const struct fc_frame_header *fh, const void *payload, size_t len,
			gfp_t gfp);
int fctcp_link_send_copy_on(struct fctcp_link *link, u8 conn_id, const struct fc_frame_header *fh,
			    const void *payload, size_t len);

static inline int fctcp_link_send_copy(struct fctcp_link *link, const struct fc_frame_header *fh,
				       const void *payload, size_t len)
{
	return fctcp_link_send_copy_on(link, FCTCP_CONN_FIRST, fh, payload, len);
}

int fctcp_link_send_frame(struct fctcp_link *link, u8 conn_id, u8 sof,
			  const struct fc_frame_header *fh, const void *payload, size_t len);
void fctcp_link_send_datagram(struct fctcp_link *link, u8 sof, const struct fc_frame_header *fh,
			      const void *payload, size_t len);

/* Strangers' requests go unanswered rather than let the backlog end a link. */
static inline bool fctcp_link_is_crowded(const struct fctcp_link *link)
{
	return atomic_read(&link->backlog) > link->backlog_max / 4;
}

int fctcp_link_forward(struct fctcp_link *link, u8 conn_id, struct fctcp_frame *frame);

/* Class F, between switches. Exchange IDs from the first of these up are the link's own. */
#define FCTCP_XID_LINK		0xff00
#define FCTCP_CLASS_F_PAYLOAD	2048

int fctcp_class_f_send(struct fctcp_link *link, u8 conn_id, const struct fc_frame_header *fh,
		       const void *payload, size_t len);
void fctcp_class_f_ack(const struct fctcp_frame *frame);

/* We answer a class F exchange under its own ID. */
static inline __be16 fctcp_class_f_rx_id(const struct fctcp_frame *frame)
{
	return frame->fh.fh_rx_id == cpu_to_be16(FC_XID_UNKNOWN) ? frame->fh.fh_ox_id :
								    frame->fh.fh_rx_id;
}

/* Take leave of the peer, for a bounded time. Never sleeps. */
static inline void fctcp_link_close(struct fctcp_link *link, int error)
{
	link->ops->close(link, error);
}

/* End it without a word. Never sleeps. */
static inline void fctcp_link_abort(struct fctcp_link *link, int error)
{
	link->ops->abort(link, error);
}

/* From ->recv(): count a frame that made no sense. */
static inline void fctcp_link_count_invalid(struct fctcp_link *link)
{
	link->stats.invalid++;
}

void fctcp_link_show_titles(struct seq_file *m);
void fctcp_link_show(struct seq_file *m, u64 local_name, u64 remote_name, bool accepted,
		     const char *state, const char *peer, const struct fctcp_link_stats *stats);

#endif
