/* SPDX-License-Identifier: GPL-2.0 */
/* An FCIP link has a set of connections, and lasts while any of them does. */
#ifndef _FCTCP_FCIP_LINK_H
#define _FCTCP_FCIP_LINK_H

#include <fctcp/fcip.h>
#include "../encap/conn_set.h"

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

	struct fctcp_conn_set set;	/* its lock is for the next too, and for link.error */
	bool was_up;
};

static inline struct fcip_conn *stream_fcip_conn(struct fctcp_stream *stream)
{
	return container_of(stream, struct fcip_conn, conn.stream);
}

static inline struct fcip_conn *to_fcip_conn(struct fctcp_conn *conn)
{
	return container_of(conn, struct fcip_conn, conn);
}

/* conn.c */
struct fctcp_conn *fcip_conn_create(struct fctcp_conn_set *set, u8 conn_id,
				    struct fctcp_threads *threads);
void fcip_conn_start(struct fctcp_conn *conn);
bool fcip_conn_open(struct fcip_conn *c);
void fcip_conn_close(struct fctcp_conn *conn, int error);
void fcip_conn_abort(struct fctcp_conn *conn, int error);
void fcip_conn_set_resyncing(struct fcip_conn *c, bool resyncing);
void fcip_conn_recv_fsf(struct fcip_conn *c, struct fcip_fsf *fsf);
void fcip_conn_get(struct fctcp_conn *conn);
void fcip_conn_put(struct fctcp_conn *conn);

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
