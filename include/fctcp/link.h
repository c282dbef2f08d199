/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A link carries frames between this kernel and one peer, in order within each of
 * its connections. iFCP sessions, FCIP links and FCoE virtual links are links. A portal
 * is where the first two come in.
 *
 * Nothing here may be called from interrupt context.
 */
#ifndef _FCTCP_LINK_H
#define _FCTCP_LINK_H

#include <linux/hashtable.h>
#include <linux/kref.h>

#include <fctcp/error.h>
#include <fctcp/frame.h>
#include <fctcp/settings.h>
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

/* One connection of the mask. Consecutive values of @n take turns. */
static inline u8 fctcp_pick_conn(u8 conn_mask, unsigned int n)
{
	if (conn_mask & (conn_mask - 1))
		for (n %= hweight8(conn_mask); n; n--)
			conn_mask &= conn_mask - 1;
	return conn_mask ? __ffs(conn_mask) : 0;
}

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

enum fctcp_protocol {
	FCTCP_IFCP,
	FCTCP_FCIP,
};

const char *fctcp_protocol_name(enum fctcp_protocol protocol);
int fctcp_protocol_parse(const char *text, size_t len);
u16 fctcp_protocol_port(enum fctcp_protocol protocol);

/**
 * struct fctcp_dial - a link to begin. The caller gets ->down() however it ends.
 * @net: Where from.
 * @address: Where to.
 * @opts: Copied.
 * @local_name: A port's name for iFCP, and a switch's for FCIP.
 * @remote_name: The same. Zero asks iFCP for the fabric, and FCIP for whoever is there.
 * @instance: A random number that a host keeps across its links.
 * @for_host: It is a host's, which memory reclaim may depend on.
 * @local_id: For the link.
 * @remote_id: For the link.
 * @user: For the link.
 * @priv: For the link.
 */
struct fctcp_dial {
	struct net *net;
	const struct sockaddr_storage *address;
	const struct fctcp_link_opts *opts;
	u64 local_name;
	u64 remote_name;
	u32 instance;
	bool for_host;
	u32 local_id;
	u32 remote_id;
	const struct fctcp_link_user *user;
	void *priv;
};

struct fctcp_link *fctcp_ifcp_connect(const struct fctcp_dial *dial);
int fctcp_ifcp_show_sessions(struct seq_file *m, void *unused);

/* In microseconds, as adjtimex(2) has it. U32_MAX means that the clock is not synchronized. */
void fctcp_ifcp_set_clock_error(u32 error);
u32 fctcp_clock_error(void);

struct fctcp_link *fctcp_fcip_connect(const struct fctcp_dial *dial,
				      const struct fctcp_fcip_opts *opts);
bool fctcp_fcip_peer_is_host(const struct fctcp_link *link);
int fctcp_fcip_show_connections(struct seq_file *m, void *unused);

int fctcp_pipe_create(struct fctcp_link *ends[2]);

struct fctcp_portal_opts {
	struct fctcp_link_opts link;
	u32 max_unbound;
	u32 max_sessions;
};

/* One source address gets this fraction of each limit. */
#define FCTCP_PORTAL_SHARE	4

struct fctcp_portal;

/**
 * struct fctcp_portal_ops - the layer above a portal. All but the last two may sleep.
 * @needs_ipsec: May that peer call only through a portal that requires IPsec?
 * @bind: Take the link, by setting its ->user, or return why not.
 * @omits_special_frame: For FCIP: is that peer's link configured to do without?
 * @name_of: For address translation: the name of the port at that address, or zero.
 * @id_of: The reverse.
 */
struct fctcp_portal_ops {
	bool (*needs_ipsec)(struct fctcp_portal *portal, const struct sockaddr_storage *peer);
	int (*bind)(struct fctcp_portal *portal, struct fctcp_link *link);
	bool (*omits_special_frame)(struct fctcp_portal *portal,
				    const struct sockaddr_storage *peer);
	u64 (*name_of)(struct fctcp_portal *portal, u32 id);
	u32 (*id_of)(struct fctcp_portal *portal, u64 name);
};

/* The last nonce that came from an address, in a table that forgets on a collision */
struct fctcp_nonce {
	u32 address_key;
	u64 value;
};

struct fctcp_portal {
	const struct fctcp_portal_ops *ops;
	enum fctcp_protocol protocol;
	u64 name;			/* of the switch behind it */

	struct fctcp_listener listener;
	struct sockaddr_storage address;
	struct mutex gate;		/* for ->net, and for adding connections of our own */
	struct net *net;		/* while it is open; not a reference */
	spinlock_t lock;		/* for the rest */
	struct fctcp_portal_opts opts;
	DECLARE_HASHTABLE(sessions, 6);	/* by source address */
	struct fctcp_nonce nonces[64];
	unsigned int unbound;
	unsigned int bound;
	unsigned long refused_connections;
	unsigned long refused_sessions;
	unsigned long bind_timeouts;
	wait_queue_head_t emptied;
};

void fctcp_portal_init(struct fctcp_portal *portal, const struct fctcp_portal_ops *ops,
		       enum fctcp_protocol protocol, u64 name,
		       const struct sockaddr_storage *address);
int fctcp_portal_open(struct fctcp_portal *portal, struct net *net);
void fctcp_portal_close(struct fctcp_portal *portal);
struct fctcp_link *fctcp_ifcp_call(struct fctcp_portal *portal, const struct fctcp_dial *dial);

#endif
