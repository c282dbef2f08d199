/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A link carries frames between this kernel and one peer, in order. iFCP
 * sessions are links; a portal is where they come in.
 *
 * Nothing here may be called from interrupt context.
 */
#ifndef _FCTCP_LINK_H
#define _FCTCP_LINK_H

#include <linux/hashtable.h>
#include <linux/kref.h>

#include <fctcp/frame.h>
#include <fctcp/settings.h>

struct seq_file;

/**
 * struct fctcp_link_user - the layer above a link
 * @up: Frames can be sent. Optional.
 * @recv: A frame has arrived. Calls for one link never overlap. For a frame that
 *	fctcp_frame_is_io(), the socket is locked: wait for nothing but memory, and
 *	put the rest off with fctcp_link_defer(). Other frames have no such limit.
 * @lost: A frame was discarded as damaged or stale. Optional; must not sleep.
 * @down: The last call. Every message has had its ->done(). ->error says why.
 */
struct fctcp_link_user {
	void (*up)(struct fctcp_link *link);
	void (*recv)(struct fctcp_link *link, struct fctcp_frame *frame);
	void (*lost)(struct fctcp_link *link);
	void (*down)(struct fctcp_link *link);
};

struct fctcp_link_ops {
	int (*send)(struct fctcp_link *link, struct fctcp_msg *msg, bool push);
	void (*close)(struct fctcp_link *link, int error);
	void (*free)(struct fctcp_link *link);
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

struct fctcp_link {
	struct fctcp_stream stream;
	struct kref ref;
	const struct fctcp_link_ops *ops;
	const struct fctcp_link_user *user;
	void *priv;			/* the user's */
	u64 local_name;
	u64 remote_name;
	u32 instance;			/* the same for all links of one remote host */
	u32 ip_tov;			/* seconds after which it discards a frame */
	int error;
	atomic_t backlog;		/* bytes in unsent copies */
	struct fctcp_link_stats stats;
};

void fctcp_link_put(struct fctcp_link *link);

static inline struct fctcp_link *fctcp_link_get(struct fctcp_link *link)
{
	kref_get(&link->ref);
	return link;
}

/* Never sleeps. Unless it fails, msg->done() is called later, and never from here. */
static inline int fctcp_link_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	return link->ops->send(link, msg, push);
}

static inline void fctcp_link_push(struct fctcp_link *link)
{
	fctcp_stream_push(&link->stream);
}

/* As a push, but may call ->done(). The caller needs a reference of its own. */
static inline void fctcp_link_flush(struct fctcp_link *link)
{
	fctcp_stream_flush(&link->stream);
}

int fctcp_link_send_copy(struct fctcp_link *link, const struct fc_frame_header *fh,
			 const void *payload, size_t len);

/* Take leave of the peer, for a bounded time. Never sleeps. */
static inline void fctcp_link_close(struct fctcp_link *link, int error)
{
	link->ops->close(link, error);
}

/* Reset the connection. Never sleeps. */
static inline void fctcp_link_abort(struct fctcp_link *link, int error)
{
	fctcp_stream_abort(&link->stream, error);
}

/* From ->recv() of an I/O frame: run this when the socket is unlocked. */
static inline void fctcp_link_defer(struct fctcp_link *link, struct fctcp_deferred *deferred,
				    void (*run)(struct fctcp_deferred *deferred))
{
	deferred->run = run;
	list_add_tail(&deferred->node, &link->stream.deferred);
}

/* From ->recv() of an I/O frame: run what is deferred before the next frame. */
static inline void fctcp_link_pause(struct fctcp_link *link)
{
	fctcp_stream_pause(&link->stream);
}

/* From ->recv(): count a frame that made no sense. */
static inline void fctcp_link_count_invalid(struct fctcp_link *link)
{
	link->stats.invalid++;
}

const char *fctcp_error_name(int error);

struct fctcp_ifcp_dial {
	struct net *net;
	const struct sockaddr_storage *address;
	const struct fctcp_link_opts *opts;
	u64 local_name;
	u64 remote_name;
	u32 instance;
	const struct fctcp_link_user *user;
	void *priv;
};

struct fctcp_link *fctcp_ifcp_connect(const struct fctcp_ifcp_dial *dial);
int fctcp_ifcp_show_sessions(struct seq_file *m, void *unused);

struct fctcp_portal_opts {
	struct fctcp_link_opts link;
	u32 max_unbound;
	u32 max_sessions;
};

/* One source address gets this fraction of each limit. */
#define FCTCP_PORTAL_SHARE	4

struct fctcp_portal {
	/* Take the link, by setting its ->user, or return why not. May sleep. */
	int (*bind)(struct fctcp_portal *portal, struct fctcp_link *link);

	struct fctcp_listener listener;
	spinlock_t lock;		/* for the rest */
	struct fctcp_portal_opts opts;
	DECLARE_HASHTABLE(sessions, 6);	/* by source address */
	unsigned int unbound;
	unsigned int bound;
	unsigned long refused_connections;
	unsigned long refused_sessions;
	unsigned long bind_timeouts;
	wait_queue_head_t emptied;
};

void fctcp_portal_init(struct fctcp_portal *portal,
		       int (*bind)(struct fctcp_portal *portal, struct fctcp_link *link));
int fctcp_portal_open(struct fctcp_portal *portal, struct net *net,
		      const struct sockaddr_storage *address);
void fctcp_portal_close(struct fctcp_portal *portal);

#endif
