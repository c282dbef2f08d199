/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One thread per port feeds libfc and changes the list of peers. Links and libfc
 * only queue things for it. It alone may read the list without port->lock.
 *
 * port->lock also covers each peer's login, because libfc reports remote ports
 * from a work queue of its own. Never call into libfc with it held.
 */
#ifndef _FCTCP_NPORT_INTERNAL_H
#define _FCTCP_NPORT_INTERNAL_H

#include <fctcp/port.h>

/* How long a peer has to answer a logout */
#define FCTCP_LOGOUT_TIMEOUT	(2 * HZ)

enum fctcp_port_request {
	FCTCP_REQ_RECONNECT,
	FCTCP_REQ_DISCOVER,
	FCTCP_REQ_DISABLE,
	FCTCP_REQ_STOP,
};

/* The session with the fabric, or with one remote port */
struct fctcp_peer {
	struct list_head node;
	struct fctcp_port *port;
	struct fctcp_link *link;
	u32 id;				/* FC_FID_FLOGI for the fabric */
	struct fctcp_login __rcu *login;
	struct sk_buff_head received;
	struct sk_buff_head waiting;	/* for the session to open */
	bool up;
	bool down;			/* under port->down_lock */

	/* Under port->lock */
	bool ready;			/* libfc has finished logging in */
	bool leaving;
	unsigned long deadline;		/* unless ready and not leaving */

	/* Owned by the port's thread */
	int error;			/* a better reason than the link's */
	bool prlo_sent;
	u16 watched_op;			/* the request whose reply needs a look */
	u16 watched_ox_id;
	u32 listed;			/* bytes of the GPN_FT reply so far */
	struct fctcp_resume_token presented;
	struct fctcp_service_params params;
	bool recovers;			/* ->params allow it; the link reads this too */
};

static inline bool fctcp_peer_is_fabric(const struct fctcp_peer *peer)
{
	return peer->id == FC_FID_FLOGI;
}

/* Those that its PLOGI offers */
static inline u8 fctcp_port_extensions(const struct fctcp_port *port)
{
	bool wants_conns = port->protocol == FCTCP_IFCP && port->connections > 1;

	return FCTCP_EXTENSIONS_OF_FCP | (wants_conns ? FCTCP_EXTENSION_CONNS : 0);
}

static inline void fctcp_port_wake(struct fctcp_port *port)
{
	kthread_queue_work(port->worker, &port->work);
}

/* peer.c */
bool fctcp_peer_is_down(struct fctcp_peer *peer);
struct fctcp_peer *fctcp_peer_find(struct fctcp_port *port, u32 id);
struct fctcp_peer *fctcp_peer_open(struct fctcp_port *port, u32 id, u64 name);
void fctcp_peer_send(struct fctcp_peer *peer, struct fc_frame *fp);
void fctcp_peer_poll(struct fctcp_peer *peer);
void fctcp_peer_fail(struct fctcp_peer *peer, int error);
void fctcp_peer_logout(struct fctcp_peer *peer);
void fctcp_peer_send_prlo(struct fctcp_peer *peer);
void fctcp_peer_free(struct fctcp_peer *peer);
void fctcp_peer_rport_event(struct fc_lport *lport, struct fc_rport_priv *rdata,
			    enum fc_rport_event event);

/* query.c */
void fctcp_query_recv(struct fctcp_peer *peer, const struct fctcp_frame *frame);
void fctcp_queries_fail(struct fctcp_peer *peer);

/*
 * A user of the memory reserves must not wait for a work queue that has no rescuer.
 * Until fctcp_memalloc_restore(), the caller is none.
 */
static inline unsigned int fctcp_memalloc_suspend(void)
{
	unsigned int before = fctcp_memalloc_save(false);

	fctcp_memalloc_restore(PF_MEMALLOC_NOIO);
	return before;
}

/* adapter.c */
void fctcp_adapter_start(struct fctcp_port *port);
void fctcp_adapter_update(struct fctcp_port *port);
void fctcp_adapter_stop(struct fctcp_port *port);

/* quirks.c */
void fctcp_lport_add_quirks(struct fc_lport *lport);
void fctcp_lport_quiesce(struct fctcp_port *port);
void fctcp_lport_drop_logo(struct fctcp_port *port, u32 id);

/* quirk_frames.c */
void fctcp_guard_sent(struct fctcp_peer *peer, const struct fc_frame *fp);
void fctcp_guard_recv(struct fctcp_peer *peer, struct fc_frame *fp);

/* lport.c */
int fctcp_lport_init(struct fctcp_port *port, u64 port_name, u64 node_name);
void fctcp_lport_start(struct fctcp_port *port);
void fctcp_lport_link_up(struct fctcp_port *port);
void fctcp_lport_link_down(struct fctcp_port *port);
void fctcp_lport_discover(struct fctcp_port *port);
void fctcp_lport_leave_fabric(struct fctcp_port *port);
void fctcp_lport_log_off(struct fctcp_port *port, u32 id);
u64 fctcp_lport_remote_name(struct fctcp_port *port, u32 id);
bool fctcp_lport_in_fabric(struct fctcp_port *port);
u32 fctcp_lport_unfinished_login(struct fctcp_port *port);
void fctcp_lport_stop(struct fctcp_port *port);
void fctcp_lport_destroy(struct fctcp_port *port);

#endif
