/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An FCIP link has one or more connections, each with a conn_id. It begins with one, others
 * join, and it lasts until the last has gone.
 */
#ifndef _FCTCP_FCIP_LINK_H
#define _FCTCP_FCIP_LINK_H

#include <fctcp/fcip.h>
#include "../encap/conn.h"

enum fcip_state {
	FCIP_CONNECTING,
	FCIP_UNBOUND,		/* accepted, and waiting for a Special Frame */
	FCIP_PENDING,		/* waiting for the echo of ours */
	FCIP_JOINING,		/* waiting for the link's peer to vouch for it */
	FCIP_OPEN,
	FCIP_CLOSING,		/* waiting for the peer's FIN */
	FCIP_CLOSED,
};

struct fcip_conn {
	struct rcu_head rcu;
	struct fctcp_conn conn;
	struct kref ref;		/* the stream holds one */
	struct list_head node;		/* in the list of all connections */
	struct fcip_link *link;		/* set once, with a reference */
	u8 conn_id;
	struct fctcp_link_opts opts;
	struct fctcp_link_stats stats;
	struct fcip_fsf fsf;		/* as we send it */
	struct fctcp_tx fsf_tx;
	struct delayed_work timer;

	spinlock_t lock;		/* for this group */
	enum fcip_state state;
	int error;			/* a better reason than the stream's */
	unsigned long since;		/* it has been in that state */
	unsigned long k_a_tov;
	unsigned long next_lka;
	unsigned int probes_due;
	bool resyncing;
	unsigned long resync_deadline;

	/* Owned by the rx thread */
	unsigned long heard_at;
	bool deaf;
	struct fcip_resync resync;
};

struct fcip_link {
	struct fctcp_link link;
	struct list_head node;		/* among those that were accepted */
	struct fctcp_portal *portal;
	u64 entity;			/* of the end that connects */
	struct sockaddr_storage local;
	struct sockaddr_storage peer;

	/* At the end that connects */
	struct net *net;
	struct fctcp_link_opts opts;
	struct fctcp_fcip_opts fcip;
	struct delayed_work dial_work;	/* holds a reference while it is queued */

	spinlock_t lock;		/* for the rest, and link.error */
	struct fcip_conn __rcu *conns[FCTCP_MAX_CONNS];
	u8 started;			/* connections that may be aborted */
	u8 open_mask;
	bool was_up;
	unsigned int holders;		/* its connections, and whoever is making one */
	unsigned int failures;
};

static inline struct fcip_conn *stream_fcip_conn(struct fctcp_stream *stream)
{
	return container_of(stream, struct fcip_conn, conn.stream);
}

/* conn.c */
struct fcip_conn *fcip_conn_create(struct fcip_link *link, u8 conn_id);
void fcip_conn_start(struct fctcp_conn *conn);
bool fcip_conn_open(struct fcip_conn *c);
void fcip_conn_close(struct fcip_conn *c, int error);
void fcip_conn_abort(struct fcip_conn *c, int error);
void fcip_conn_set_resyncing(struct fcip_conn *c, bool resyncing);
void fcip_conn_recv_fsf(struct fcip_conn *c, const struct fcip_fsf *fsf);
void fcip_conn_put(struct fcip_conn *c);

/* io.c */
size_t fcip_recv(struct fctcp_stream *stream, const u8 *data, size_t len);
size_t fcip_fill(struct fctcp_stream *stream, struct fctcp_tx *tx, u8 *buf, size_t room);
void fcip_release(struct fctcp_stream *stream, struct fctcp_tx *tx);

/* link.c */
int fcip_link_accept(struct fcip_conn *c);
void fcip_link_open_conn(struct fcip_conn *c);
void fcip_link_leave(struct fcip_conn *c);

/* ils.c */
void fcip_send_lka(struct fcip_conn *c);
void fcip_send_asf(struct fcip_conn *c);
bool fcip_recv_own(struct fcip_link *link, const struct fctcp_frame *frame);

#endif
