/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A switch as one region of an iFCP fabric (RFC 4172). It shares nothing with other
 * gateways but sessions, one for each pair of ports.
 *
 * A remote is another region's port, which an administrator or the directory daemon has
 * named. A gateway session is the link from one of our own ports to a remote.
 */
#ifndef _FCTCP_SWITCH_REGION_H
#define _FCTCP_SWITCH_REGION_H

#include "../fport/fport.h"

/* The first four are FCP's features. */
enum fctcp_remote_role {
	FCTCP_ROLE_NONE,
	FCTCP_ROLE_TARGET,
	FCTCP_ROLE_INITIATOR,
	FCTCP_ROLE_BOTH,
	FCTCP_ROLE_HOST,		/* an initiator that accepts no login */
	FCTCP_ROLE_BROADCAST,		/* a gateway's broadcast server */
};

/* These words are ABI. */
#define FCTCP_ROLE_WORDS	"none", "target", "initiator", "both", "host", "broadcast"

struct fctcp_remote_spec {
	u64 port_name;
	u64 node_name;
	u32 id;				/* in its own region, or zero if that is unknown */
	u32 role;
	struct fc_ns_fts fc4_types;
	struct sockaddr_storage address;
};

/* Its port has an address, and is in the name server, only while it can be reached. */
struct fctcp_remote {
	struct fctcp_fport fport;
	struct fctcp_remote_spec spec;
	bool listed;			/* in the directory's last table */
	bool in_use;			/* see fctcp_gw_sessions_mark() */
};

struct fctcp_region {
	struct fctcp_portal *egress_portal;	/* that sessions leave by, or NULL */
	bool translates;		/* as the egress portal does */
	DECLARE_HASHTABLE(remotes, 8);
	struct list_head gw_sessions;

	/* Questions for the directory daemon */
	bool has_directory;
	u32 asked;
	u32 answered;
	wait_queue_head_t questions;
};

static inline struct fctcp_remote *to_remote(const struct fctcp_fport *fport)
{
	return container_of(fport, struct fctcp_remote, fport);
}

#define fctcp_for_each_remote(sw, bucket, next, remote) \
	hash_for_each_safe(fctcp_locked(sw)->region->remotes, bucket, next, remote, fport.by_name)

/* remote.c */
struct fctcp_remote *fctcp_remote_find(struct fctcp_switch *sw, u64 port_name);
int fctcp_remote_set(struct fctcp_switch *sw, const struct fctcp_remote_spec *spec, bool is_static);
void fctcp_remote_drop(struct fctcp_remote *remote);
int fctcp_remote_claim_id(struct fctcp_remote *remote, u32 id);
void fctcp_remotes_place(struct fctcp_switch *sw);

/* gateway_session.c */
int fctcp_gw_session_relay(struct fctcp_link *near, struct fctcp_fport *local,
			   struct fctcp_fport *far);
struct fctcp_link *fctcp_gw_session_to_server(struct fctcp_switch *sw, struct fctcp_remote *server);
int fctcp_gw_session_accept_unlocking(struct fctcp_switch *sw, struct fctcp_link *session);
void fctcp_gw_sessions_review(struct fctcp_switch *sw);
void fctcp_gw_sessions_end(struct fctcp_switch *sw, u32 id);
void fctcp_gw_sessions_mark(struct fctcp_switch *sw);

/* broadcast.c */
extern const struct fctcp_link_user fctcp_broadcast_user;

bool fctcp_broadcast_admits(struct fctcp_switch *sw, const struct fctcp_remote *server);
void fctcp_broadcast(struct fctcp_fport *from, const struct fctcp_frame *frame);

/* region.c. The first two are without the lock. */
int fctcp_region_init(struct fctcp_switch *sw);
void fctcp_region_free(struct fctcp_switch *sw);
extern const struct fctcp_switch_listener fctcp_region_listener;
void fctcp_region_set_egress_portal(struct fctcp_switch *sw, struct fctcp_portal *egress);
void fctcp_directory_ask(struct fctcp_switch *sw);
bool fctcp_directory_wait_unlocking(struct fctcp_switch *sw);

#endif
