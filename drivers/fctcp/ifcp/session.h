/* SPDX-License-Identifier: GPL-2.0 */
/* An iFCP session: a link that is one connection, unless others join it; see join.c. */
#ifndef _FCTCP_IFCP_SESSION_H
#define _FCTCP_IFCP_SESSION_H

#include <fctcp/ifcp.h>
#include "../encap/conn_set.h"

enum ifcp_state {
	IFCP_CONNECTING,
	IFCP_UNBOUND,		/* connected, and waiting for a CBIND or a caller */
	IFCP_PENDING,		/* waiting for the answer to our CBIND */
	IFCP_OPEN,
	IFCP_UNBINDING,		/* waiting for the answer to our UNBIND */
	IFCP_CLOSING,		/* waiting for the peer's FIN */
	IFCP_CLOSED,
};

/* One for each of the fabric's servers, by the last bits of its address */
#define IFCP_ELS_SLOTS	4

/* A PLOGI or LOGO whose reply needs iFCP's attention */
struct ifcp_pending_els {
	u8 op;
	u16 ox_id;
	u32 d_id;
};

/* As many as a host has commands */
#define IFCP_UNANSWERED	512

/* What new addresses do to the CRC of a frame */
struct ifcp_crc_change {
	u64 flips;
	u32 len;
	u32 change;
};

struct ifcp_session {
	struct rcu_head rcu;
	struct fctcp_link link;
	struct fctcp_conn conn;
	struct list_head node;		/* in the list of all sessions */
	struct ifcp_session *first;	/* itself, or with a reference the one that it has joined */
	struct fctcp_conn_set set;
	struct fctcp_link_stats departed;	/* further connections; under the list's lock */
	struct net *net;		/* if we have dialled; not a reference */
	bool dispensable;		/* it has joined another, and no frame is lost with it */
	struct fctcp_link_opts opts;
	struct delayed_work timer;
	u64 name_asked_for;		/* by the CBIND; zero for the fabric */
	bool inherited;			/* its connection has had a session before */

	spinlock_t lock;		/* for this group */
	enum ifcp_state state;
	bool calling;			/* the CBIND is ours */
	bool spare;			/* and may yet become so */
	bool dismissed;
	bool sent_plogi;
	bool received_plogi;
	unsigned long deadline;		/* for leaving the state, or the peer's next LTEST */
	unsigned long next_ltest;
	u32 ltests_sent;
	u16 ltest_interval;		/* as the peer asked */
	u16 handle;
	struct fctcp_clock clock_at_ltest;
	struct ifcp_pending_els els_sent[IFCP_ELS_SLOTS];
	struct ifcp_pending_els els_received[IFCP_ELS_SLOTS];

	/* Owned by the stream's sender */
	struct fctcp_encap_hdr tx_headers[FCTCP_ENCAP_SLOTS];
	bool unbind_sent;

	/* Owned by the rx thread */
	u32 ltests_received;
	struct ifcp_crc_change crc_changes[8];
	bool heard;			/* a good header has arrived */
	bool deaf;			/* frame boundaries are lost */

	u32 unanswered[];		/* if it translates; see translate.c */
};

static inline struct ifcp_session *to_session(struct fctcp_link *link)
{
	return container_of(link, struct ifcp_session, link);
}

static inline struct ifcp_session *stream_session(struct fctcp_stream *stream)
{
	return container_of(stream, struct ifcp_session, conn.stream);
}

static inline bool ifcp_is_further(u8 conn_id)
{
	return conn_id && conn_id != FCTCP_CONN_FIRST;
}

/* An extended or FC-4 link service, either way */
static inline bool ifcp_is_link_service(const struct fc_frame_header *fh)
{
	return (fh->fh_r_ctl & ~0x11) == FC_RCTL_ELS_REQ;
}

static inline bool ifcp_lacks_true_time(const struct fctcp_link_opts *opts)
{
	return opts->strict_time && !fctcp_clock_is_synchronized(opts->ip_tov);
}

/* link.c */
struct ifcp_session *ifcp_session_dial(struct net *net, const struct sockaddr_storage *address,
				       const struct fctcp_link_opts *opts, bool for_host,
				       struct fctcp_threads *threads);
void ifcp_session_start(struct fctcp_conn *conn);

/* join.c */
void ifcp_conns_init(struct ifcp_session *s);
void ifcp_conns_want(struct fctcp_link *link, u8 count);
int ifcp_conns_accept(struct ifcp_session *s, const struct ifcp_control *request);
void ifcp_conns_open(struct ifcp_session *s);
void ifcp_conns_leave(struct ifcp_session *s);

/* session.c */
void ifcp_session_begin(struct ifcp_session *s);
void ifcp_session_call(struct ifcp_session *s);
void ifcp_session_timer(struct work_struct *work);
void ifcp_session_check_time(struct ifcp_session *s);
void ifcp_session_end(struct ifcp_session *s);
const char *ifcp_session_state(const struct ifcp_session *s);
void ifcp_session_close(struct fctcp_link *link, int error);
void ifcp_session_lost_sync(struct ifcp_session *s, int error);
void ifcp_session_control(struct ifcp_session *s, const struct fctcp_frame *frame);

/* rx.c */
size_t ifcp_recv(struct fctcp_stream *stream, const u8 *data, size_t len);

/* tx.c */
int ifcp_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push);
void ifcp_send_control(struct ifcp_session *s, const struct ifcp_control *ctl);
size_t ifcp_fill(struct fctcp_stream *stream, struct fctcp_tx *tx, u8 *buf, size_t room);

/* translate.c */
bool ifcp_translate_inbound(struct ifcp_session *s);
int ifcp_translate_check(struct ifcp_session *s, const struct fctcp_msg *msg);
size_t ifcp_translate_outbound(struct ifcp_session *s, const struct fctcp_msg *msg,
			       const struct fctcp_seq *seq, struct fctcp_encap_head *head,
			       size_t size);

/* els.c */
bool ifcp_watch_els(struct ifcp_session *s, bool sending, const struct fc_frame_header *fh,
		    u8 op, struct fctcp_encap_hdr *hdr);

#endif
