/* SPDX-License-Identifier: GPL-2.0 */
/* How frames get from a port to its partner: by a local binding, a relay or an N_Port flow. */
#ifndef _FCTCP_SWITCH_FORWARD_H
#define _FCTCP_SWITCH_FORWARD_H

#include "../core/switch.h"

/* The connections that exchanges are spread over; see fctcp_spread_conn(). */
struct fctcp_spread {
	unsigned long used_at;
	u8 conn_mask;
};

extern const struct fctcp_switch_listener fctcp_forward_listener;

/* spread.c, without the lock */
u8 fctcp_spread_conn(struct fctcp_spread *spread, const struct fctcp_link *link,
		     const struct fctcp_frame *frame);

/* binding.c. The last is without the lock. */
int fctcp_binding_create(struct fctcp_link *link, struct fctcp_fport *local,
			 struct fctcp_fport *host, u32 host_id);
void fctcp_bindings_close(struct fctcp_fport *fport);
void fctcp_bindings_review(struct fctcp_fport *local);
void fctcp_bindings_check_mode(struct fctcp_fport *host, const struct fctcp_link *ended);
bool fctcp_binding_admits(struct fctcp_frame *frame, u32 host_id, u32 port_id);

/* relay.c */
int fctcp_relay_create(struct fctcp_link *session, struct fctcp_fport *host,
		       const struct fctcp_fport *remote);
int fctcp_relay_join(struct fctcp_link *a, u32 a_id, struct fctcp_link *b, u32 b_id);

/* flow.c. Only the first needs the lock, and the second must not have it. */
struct fctcp_link *fctcp_flow_open(struct fctcp_fport *host, u32 remote_id, u64 remote_name,
				   const struct fctcp_link_user *user, void *priv);
void fctcp_flows_recv(struct fctcp_switch *sw, struct fctcp_fport *device,
		      struct fctcp_frame *frame);
void fctcp_flow_end_of(struct fctcp_switch *sw, const struct fctcp_frame *frame, int error);
void fctcp_flows_end(struct fctcp_switch *sw, u32 id, u32 mask, int error);
void fctcp_flows_end_on(struct fctcp_switch *sw, const struct fctcp_link *link, int error);

#endif
