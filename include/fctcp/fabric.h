/* SPDX-License-Identifier: GPL-2.0 */
/* The switch, as a port in the same kernel sees it. */
#ifndef _FCTCP_FABRIC_H
#define _FCTCP_FABRIC_H

#include <scsi/fc/fc_ns.h>

#include <fctcp/portal.h>

#define FCTCP_FABRIC_NAME_LEN	80
#define FCTCP_STATE_FOLDER_LEN	256
#define FCTCP_SYMBOLIC_LEN	256

struct fctcp_fport;
struct proc_dir_entry;
struct fctcp_switch;
struct fctcp_local_port;

/**
 * struct fctcp_local_port_ops - how the switch reaches a local port
 * @recv: A frame for the port, with a true S_ID. The rules of &fctcp_link_user
 *	apply. Replies go on frame->link.
 * @link_down: That link to @remote_id has ended. May sleep.
 */
struct fctcp_local_port_ops {
	void (*recv)(struct fctcp_local_port *port, struct fctcp_frame *frame);
	void (*link_down)(struct fctcp_local_port *port, struct fctcp_link *link, u32 remote_id);
};

/* What the name server knows of a port */
struct fctcp_ns_entry {
	u64 port_name;
	u64 node_name;
	struct fc_ns_fts fc4_types;
	struct fc_ns_ff fc4_features;
	char symbolic_port[FCTCP_SYMBOLIC_LEN];
	char symbolic_node[FCTCP_SYMBOLIC_LEN];
};

/* A port in this kernel. Its owner sets the first two. */
struct fctcp_local_port {
	const struct fctcp_local_port_ops *ops;
	struct fctcp_ns_entry ns;
	struct fctcp_fport *fport;	/* the switch's own */
	char state_folder[FCTCP_STATE_FOLDER_LEN];	/* its fabric's, or empty */
};

static inline void fctcp_ns_set_type(struct fctcp_ns_entry *ns, u8 type)
{
	ns->fc4_types.ff_type_map[type / FC_NS_BPW] |= cpu_to_be32(BIT(type % FC_NS_BPW));
}

/* Each FC-4 type has four bits. */
static inline u8 fctcp_ns_features(const struct fctcp_ns_entry *ns, u8 type)
{
	return be32_to_cpu(ns->fc4_features.fd_feat[type / 8]) >> type % 8 * 4 & 0xf;
}

static inline void fctcp_ns_set_features(struct fctcp_ns_entry *ns, u8 type, u8 features)
{
	u32 changes = (features & 0xf) ^ fctcp_ns_features(ns, type);

	ns->fc4_features.fd_feat[type / 8] ^= cpu_to_be32(changes << type % 8 * 4);
}

struct fctcp_switch *fctcp_gateway_get(const char *label);
void fctcp_switch_put(struct fctcp_switch *sw);
u64 fctcp_switch_name(const struct fctcp_switch *sw);
int fctcp_device_attach(struct fctcp_switch *sw, const struct fctcp_frame *login);
int fctcp_local_port_attach(struct fctcp_local_port *port, const char *fabric);
void fctcp_local_port_detach(struct fctcp_local_port *port);

/* For the module's top level */
extern const struct fctcp_host_switch_ops fctcp_host_switch_ops;
int fctcp_fabric_init(void);
void fctcp_fabric_exit(void);
void fctcp_fabric_net_exit(struct net *net);
bool fctcp_fabric_add_proc_files(struct proc_dir_entry *dir);

#endif
