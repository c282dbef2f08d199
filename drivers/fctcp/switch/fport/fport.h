/* SPDX-License-Identifier: GPL-2.0 */
/* What the switch is to the hosts and devices on its F_Ports: logins and servers. */
#ifndef _FCTCP_SWITCH_FPORT_H
#define _FCTCP_SWITCH_FPORT_H

#include <scsi/fc/fc_gs.h>

#include "../forward/forward.h"

/* An FDMI attribute block, in its form on the wire */
struct fctcp_fdmi_attributes {
	u8 *bytes;			/* NULL if there is none */
	u32 len;
};

/* What a port has registered with the management server */
struct fctcp_fdmi_entry {
	bool is_hba;			/* it has registered an adapter, under its own name */
	u64 hba_name;			/* of the adapter that it is a port of, or zero */
	struct fctcp_fdmi_attributes hba;
	struct fctcp_fdmi_attributes port;
};

/* A host or a device */
struct fctcp_attached {
	struct fctcp_fport fport;
	bool is_new;			/* a host that the directory may not know of yet */
	unsigned long registered_at;	/* or is taken to have no role */
	struct fctcp_assembly request;	/* see ct.c */
	struct fctcp_fdmi_entry fdmi;

	/* controller.c */
	bool wants_rscn;
	u32 echo;
	u32 rscns;
	unsigned long rscns_since;
	struct xarray logouts;		/* by port ID: jiffies, see note_rscn() */
};

/* NULL for a port of another kind, or none */
static inline struct fctcp_attached *to_attached(const struct fctcp_fport *fport)
{
	return fport && fctcp_fport_is(fport, ATTACHED) ?
	       container_of(fport, struct fctcp_attached, fport) : NULL;
}

struct ct_request {
	struct fctcp_fport *from;
	const struct fctcp_frame *frame;	/* stands for the whole sequence */
	u16 command;
	const void *args;
	size_t len;
};

/* A server returns 0 when it has replied, or how to reject. */
#define CT_REJECT(reason, explanation)	((reason) << 8 | (explanation))
#define CT_UNABLE(explanation)		CT_REJECT(FC_FS_RJT_UNABL, explanation)

/* attach.c */
int fctcp_attach_host(struct fctcp_switch *sw, struct fctcp_link *link);
int fctcp_attach_session(struct fctcp_fport *host, struct fctcp_link *link);
bool fctcp_attach_is_same_host(const struct fctcp_link *old, const struct fctcp_link *new);

/* services.c */
void fctcp_services_recv(struct fctcp_fport *fport, const struct fctcp_frame *frame);

/* controller.c */
extern const struct fctcp_switch_listener fctcp_fport_listener;
void fctcp_controller_update(struct fctcp_switch *sw);
int fctcp_controller_force_rscn(struct fctcp_switch *sw, u64 port_name);
int fctcp_controller_fpin(struct fctcp_switch *sw, u64 port_name, const char *event);
int fctcp_controller_echo_unlocking(struct fctcp_switch *sw, u64 port_name);
void fctcp_controller_recv_reply(struct fctcp_fport *from, const struct fctcp_frame *frame);
void fctcp_controller_recv_els(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame);

/* ct.c */
void fctcp_ct_recv(struct fctcp_fport *fport, const struct fctcp_frame *received);
int fctcp_ct_accept(const struct ct_request *req, const void *value, size_t len);

/* nameserver.c */
int fctcp_ns_serve(const struct ct_request *req);
void fctcp_ns_update(struct fctcp_switch *sw);

/* fdmi.c */
int fctcp_fdmi_serve(const struct ct_request *req);
void fctcp_fdmi_forget(struct fctcp_fdmi_entry *entry);

#endif
