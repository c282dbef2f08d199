/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An N_Port that attaches to a gateway. libfc logs in and discovers; the port gives
 * it sessions, keeps them up, and hands each finished FCP login to the layer above.
 * Over FCIP, the sessions come from a switch of the port's own.
 */
#ifndef _FCTCP_PORT_H
#define _FCTCP_PORT_H

#include <scsi/libfc.h>

#include <fctcp/portal.h>
#include <fctcp/recovery.h>

/* Exchange IDs below the first are the FCP layer's. The others begin their ranges. */
#define FCTCP_XID_PRLO		0x7fff
#define FCTCP_XID_LIBFC		0x8000
#define FCTCP_XID_QUERY		0xc000

struct fctcp_port;
struct fctcp_peer;

struct fctcp_port_opts {
	struct fctcp_link_opts link;
	struct fctcp_fcip_opts fcip;
	u32 frame_size;
	u32 reconnect_delay;		/* the longest wait between attempts, in seconds */
};

/* What a target has agreed to in PLOGI and PRLI */
struct fctcp_service_params {
	u32 fcp_flags;			/* FCP_SPPF_* */
	bool class2;
	u8 extensions;			/* FCTCP_EXTENSION_* */
	bool resumed;			/* the login that our token named */
	struct fctcp_resume_token token;	/* if it is one of ours */
};

/* A recoverable exchange has no first burst, which only our own targets put up with. */
static inline bool fctcp_service_params_allow_recovery(const struct fctcp_service_params *params)
{
	return (params->class2 || params->fcp_flags & FCP_SPPF_RETRY) &&
	       (fctcp_resume_token_is_set(&params->token) ||
		!(params->fcp_flags & FCP_SPPF_WR_XRDY_DIS));
}

/**
 * struct fctcp_port_ops - the FCP layer above a port
 * @token: For a PLOGI to that port: the token of a login to resume, or zeros.
 * @login: A target has accepted PRLI. Returns the login, which must outlive an RCU
 *	grace period after @logout, or an error.
 * @start: Frames for that login now reach @recv.
 * @logout: That login is over.
 * @recv: An I/O frame for the login, or a link service for its recovery. It must not sleep.
 * @will_block: libfc is about to have the transport block a remote port. May sleep.
 * @changed: An RSCN has named the ports whose addresses agree with @id in @mask.
 * @report: The port has set its state.
 */
struct fctcp_port_ops {
	void (*token)(struct fctcp_port *port, u64 port_name, struct fctcp_resume_token *token);
	struct fctcp_login *(*login)(struct fctcp_port *port, struct fc_rport *rport,
				     struct fctcp_link *link,
				     const struct fctcp_service_params *params);
	void (*start)(struct fctcp_login *login);
	void (*logout)(struct fctcp_login *login);
	void (*recv)(struct fctcp_login *login, struct fctcp_frame *frame);
	void (*will_block)(struct fctcp_port *port);
	void (*changed)(struct fctcp_port *port, u32 id, u32 mask);
	void (*report)(struct fctcp_port *port);
};

enum fctcp_port_state {
	FCTCP_PORT_CONNECTING,		/* the attempt that was asked for has not ended */
	FCTCP_PORT_ONLINE,		/* in the fabric, and every target has been tried */
	FCTCP_PORT_OFFLINE,		/* not in the fabric, and trying again */
};

struct fctcp_port {
	/* Set by the owner before fctcp_port_init() */
	struct fc_lport *lport;
	const struct fctcp_port_ops *ops;
	const struct fctcp_host_switch_ops *switch_ops;
	struct net *net;
	struct sockaddr_storage gateway;
	enum fctcp_protocol protocol;
	u8 connections;			/* the most that a link is to have */
	struct fctcp_port_opts opts;	/* under ->lock; each session takes a copy */

	/* For reading only */
	enum fctcp_port_state state;
	int error;			/* why it is offline, or a target is not logged in */
	wait_queue_head_t changed;

	struct mutex lock;		/* see nport/internal.h */
	struct list_head peers;
	struct list_head queries;
	u16 last_query;
	spinlock_t down_lock;		/* see peer_down() */
	struct sk_buff_head from_libfc;
	unsigned long requests;
	struct delayed_work speed_work;	/* see nport/adapter.c */

	/* Owned by the port's thread */
	struct kthread_worker *worker;
	struct kthread_work work;
	struct kthread_delayed_work tick;
	struct fctcp_peer *fabric;
	struct fctcp_host_switch *host_switch;	/* for FCIP */
	u32 instance;
	int round_error;
	unsigned int failures;		/* in a row, for the back-off */
	unsigned long retry_at;
	unsigned long busy_since;
	bool retry;
	bool busy;
	bool left_fabric;
	bool stopped;
	struct fc_rport_priv *name_server;
	void (*libfc_disc_start)(void (*done)(struct fc_lport *lport, enum fc_disc_event event),
				 struct fc_lport *lport);
};

/* The port is the first member of libfc's private area. */
static inline struct fctcp_port *lport_to_port(struct fc_lport *lport)
{
	return lport_priv(lport);
}

/* Init before scsi_add_host() and start after it; stop before its removal and destroy after. */
int fctcp_port_init(struct fctcp_port *port, u64 port_name, u64 node_name);
void fctcp_port_start(struct fctcp_port *port);
void fctcp_port_begin_stop(struct fctcp_port *port);
void fctcp_port_stop(struct fctcp_port *port);
void fctcp_port_destroy(struct fctcp_port *port);

void fctcp_port_reconnect(struct fctcp_port *port);
void fctcp_port_discover(struct fctcp_port *port);
void fctcp_port_disable(struct fctcp_port *port, bool disable);
bool fctcp_port_is_disabled(struct fctcp_port *port);

/* An ELS or CT request of one frame, to the fabric or to a port that we have a session with */
struct fctcp_query {
	u32 d_id;
	u8 type;
	const void *request;
	u32 request_len;
	void *reply;			/* what does not fit is left out */
	u32 room;
	unsigned long timeout;
};

int fctcp_port_query(struct fctcp_port *port, const struct fctcp_query *query);

#endif
