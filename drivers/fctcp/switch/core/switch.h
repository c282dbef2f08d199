/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A switch's mutex covers its tables, every port in them, and its links to other
 * switches. I/O never takes it: a session or a flow holds its route, and frames
 * in transit find theirs under RCU.
 */
#ifndef _FCTCP_SWITCH_CORE_SWITCH_H
#define _FCTCP_SWITCH_CORE_SWITCH_H

#include <linux/xarray.h>
#include <scsi/fc/fc_gs.h>

#include <fctcp/fabric.h>
#include <fctcp/fcp.h>
#include "../fport/fport.h"
#include "../eport/eport.h"
#include "../region/region.h"
#include "zones.h"

/* A gateway's lasts while it has a folder in configfs, or a local port. */
struct fctcp_switch {
	struct list_head node;
	unsigned int users;
	char label[FCTCP_FABRIC_NAME_LEN];
	u64 name;
	struct fctcp_host_switch *host_switch;	/* if this is a host's own switch */

	struct mutex lock;		/* for the rest */
	u32 domain;
	bool domain_is_fixed;
	u32 max_hosts;
	u32 priority;
	u32 f_s_tov;			/* seconds */

	struct xarray ports;		/* that have logged in, here or elsewhere, by ID */
	u16 next_index;
	u64 addresses_since;		/* the jiffies at which it took its domain */
	bool reuses_addresses;		/* they have gone round since */
	DECLARE_HASHTABLE(names, 8);	/* every port of this switch, by port name */
	unsigned int hosts;		/* and devices */
	unsigned int registering;
	bool owes_rscns;
	struct fctcp_zoning zoning;
	struct fctcp_region region;
	struct list_head outages;	/* see fault.c */
	u16 next_ox_id;
	wait_queue_head_t gone;		/* a binding, a flow, a gateway session, an ISL or a request */

	struct list_head isls;		/* that have not ended */
	struct list_head neighbours;
	u32 last_isl_index;
	struct delayed_work tick;
	struct fctcp_principal selection;
	bool routes_are_stale;
	unsigned int flow_count;
	DECLARE_HASHTABLE(flows, 6);	/* also RCU */
	struct fctcp_domain domains[FCTCP_DOMAINS];
};

static inline u8 fctcp_id_domain(u32 id)
{
	return id >> 16;
}

/* The ports of one domain */
#define fctcp_for_each_port_of(sw, domain, id, fport) \
	xa_for_each_range(&(sw)->ports, id, fport, (domain) << 16, (domain) << 16 | 0xffff)

/* switch.c */
struct fctcp_switch *fctcp_switch_alloc(const char *label, u64 name);
void fctcp_switch_free(struct fctcp_switch *sw);
int fctcp_switches_show(struct seq_file *m, void (*show)(struct fctcp_switch *, struct seq_file *));
struct fctcp_fport *fctcp_switch_find_name(struct fctcp_switch *sw, u64 port_name);
struct fctcp_fport *fctcp_switch_find_id(struct fctcp_switch *sw, u32 id);
struct fctcp_fport *fctcp_switch_look_up(const struct fctcp_fport *viewer, u64 port_name);
u64 fctcp_switch_name_of(struct fctcp_switch *sw, u32 id);
u32 fctcp_switch_id_of(struct fctcp_switch *sw, u64 port_name);
u64 fctcp_switch_place(const struct fctcp_switch *sw);
bool fctcp_switch_is_idle(struct fctcp_switch *sw);
u32 fctcp_switch_r_a_tov(struct fctcp_switch *sw, const struct fctcp_link *link);
void fctcp_switch_add(struct fctcp_switch *sw, struct fctcp_fport *fport);
void fctcp_switch_remove(struct fctcp_fport *fport);
int fctcp_switch_login(struct fctcp_fport *fport);
void fctcp_switch_logout(struct fctcp_fport *fport);
void fctcp_switch_readdress(struct fctcp_switch *sw, u8 domain);

/* With the lock, which is dropped while it waits */
#define fctcp_switch_wait(sw, condition) \
	wait_event_cmd((sw)->gone, condition, mutex_unlock(&(sw)->lock), mutex_lock(&(sw)->lock))

/* The role that a port has registered, except that a host is what it is */
static inline u8 fctcp_fport_role(const struct fctcp_fport *fport)
{
	if (fport->is_host)
		return FCP_FEAT_INIT;
	return fctcp_ns_features(&fport->ns, FC_TYPE_FCP) & (FCP_FEAT_INIT | FCP_FEAT_TARG);
}

/* A port outside this kernel that is on one of our F_Ports, and is not a host */
static inline bool fctcp_fport_is_device(const struct fctcp_fport *fport)
{
	return fport->link && !fport->is_host;
}

/* access.c */
bool fctcp_may_talk(struct fctcp_switch *sw, u32 a_id, u64 a_name, u32 b_id, u64 b_name);
bool fctcp_fports_may_talk(const struct fctcp_fport *a, const struct fctcp_fport *b);
bool fctcp_access_discovers(struct fctcp_switch *sw, u64 name, const struct fctcp_remote *remote);
bool fctcp_fport_sees(const struct fctcp_fport *viewer, const struct fctcp_fport *fport);
bool fctcp_fport_lists(const struct fctcp_fport *viewer, const struct fctcp_fport *fport);
bool fctcp_host_lists(u64 host_name, const struct fctcp_fport *fport);
void fctcp_access_review(struct fctcp_switch *sw);
void fctcp_access_set_zones(struct fctcp_switch *sw, struct fctcp_zones *zones);
void fctcp_access_set_domains(struct fctcp_switch *sw, struct fctcp_zones *domains);

/* assembly.c */
bool fctcp_assemble(struct fctcp_assembly *a, struct fctcp_frame *frame, u32 limit,
		    struct fctcp_assembly *whole);
void fctcp_assembly_clear(struct fctcp_assembly *assembly);

/* services.c */
void fctcp_services_recv(struct fctcp_fport *fport, const struct fctcp_frame *frame);

/* controller.c */
void fctcp_controller_rscn(struct fctcp_fport *to, u32 id);
void fctcp_controller_update(struct fctcp_switch *sw);
void fctcp_controller_change(struct fctcp_fport *changed, u32 id);
int fctcp_controller_force_rscn(struct fctcp_switch *sw, u64 port_name);
int fctcp_controller_fpin(struct fctcp_switch *sw, u64 port_name, const char *event);
int fctcp_controller_echo(struct fctcp_switch *sw, u64 port_name);
void fctcp_controller_recv_reply(struct fctcp_fport *from, const struct fctcp_frame *frame);
void fctcp_controller_recv_els(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame);

/* nameserver.c */
void fctcp_ns_update(struct fctcp_switch *sw);

static inline struct fc_ct_hdr fctcp_ns_header(u16 code)
{
	return (struct fc_ct_hdr){
		.ct_rev = FC_CT_REV,
		.ct_fs_type = FC_FST_DIR,
		.ct_fs_subtype = FC_NS_SUBTYPE,
		.ct_cmd = cpu_to_be16(code),
	};
}

/* attach.c */
int fctcp_attach_bind(struct fctcp_switch *sw, struct fctcp_link *link);
int fctcp_attach_host(struct fctcp_switch *sw, struct fctcp_link *link);
void fctcp_attach_expel(struct fctcp_fport *fport, int error);
bool fctcp_attach_is_same_host(const struct fctcp_link *old, const struct fctcp_link *new);

/* binding.c */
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

/* flow.c */
struct fctcp_link *fctcp_flow_open(struct fctcp_fport *host, u32 remote_id, u64 remote_name,
				   const struct fctcp_link_user *user, void *priv);
void fctcp_flows_review(struct fctcp_switch *sw);
void fctcp_flows_recv(struct fctcp_switch *sw, struct fctcp_fport *device,
		      struct fctcp_frame *frame);
void fctcp_flow_end_of(struct fctcp_switch *sw, const struct fctcp_frame *frame, int error);
void fctcp_flows_end(struct fctcp_switch *sw, u32 id, u32 mask, int error);
void fctcp_flows_end_on(struct fctcp_switch *sw, const struct fctcp_link *link, int error);

/* fault.c */
bool fctcp_fault_is_down(struct fctcp_switch *sw, u64 port_name);

#endif
