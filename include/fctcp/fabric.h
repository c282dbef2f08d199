/* SPDX-License-Identifier: GPL-2.0 */
/* The switch, as a port in the same kernel sees it. */
#ifndef _FCTCP_FABRIC_H
#define _FCTCP_FABRIC_H

#include <scsi/fc/fc_ns.h>

#include <fctcp/portal.h>

#define FCTCP_FABRIC_NAME_LEN	80
#define FCTCP_SYMBOLIC_LEN	256

struct fctcp_fport;
struct fctcp_switch;
struct fctcp_host_switch;

/**
 * struct fctcp_fport_ops - how the switch reaches a local port
 * @recv: A frame for the port, with a true S_ID. The rules of &fctcp_link_user
 *	apply. Replies go on frame->link.
 * @link_down: That link to @remote_id has ended. May sleep.
 */
struct fctcp_fport_ops {
	void (*recv)(struct fctcp_fport *fport, struct fctcp_frame *frame);
	void (*link_down)(struct fctcp_fport *fport, struct fctcp_link *link, u32 remote_id);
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

/* A sequence of several frames, as far as it has come */
struct fctcp_assembly {
	u8 *bytes;
	u32 len;
	u32 room;
	u16 frames;
	u16 ox_id;
};

/* A switch port, with the N_Port on it. A local port sets the first two and zeroes the rest. */
struct fctcp_fport {
	const struct fctcp_fport_ops *ops;
	struct fctcp_ns_entry ns;

	struct fctcp_switch *sw;
	u32 id;				/* 0 until it has logged in */
	struct fctcp_link *link;	/* of a host or a device */
	struct fctcp_fdmi_entry fdmi;
	struct fctcp_assembly request;	/* see ct.c */
	u64 spent;			/* see flow.c for these three */
	u32 stray_to;
	unsigned long stray_at;
	u32 echo;			/* see controller.c for these three */
	u32 rscns;
	unsigned long rscns_since;
	bool is_host;			/* it begins logins, and accepts none */
	bool registering;		/* a device that has yet to tell its role */
	unsigned long registered_at;	/* or is taken to have none */
	bool wants_rscn;
	bool is_remote;			/* it stands for a port of another iFCP gateway */
	bool is_new;			/* a host that the directory may not know of yet */
	bool elsewhere;			/* it is a copy of another switch's port */
	bool confirmed;			/* by that switch's last list */
	struct hlist_node by_name;
	struct list_head bindings;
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

struct fctcp_switch *fctcp_switch_get(const char *label, bool create);
void fctcp_switch_put(struct fctcp_switch *sw);
u64 fctcp_switch_name(const struct fctcp_switch *sw);
int fctcp_device_attach(struct fctcp_switch *sw, const struct fctcp_frame *login);

int fctcp_fport_attach(struct fctcp_fport *fport, const char *fabric);
void fctcp_fport_detach(struct fctcp_fport *fport);

struct fctcp_host_switch *fctcp_host_switch_create(u64 port_name,
						   const struct sockaddr_storage *gateway);
void fctcp_host_switch_destroy(struct fctcp_host_switch *host_switch);
struct fctcp_link *fctcp_host_switch_attach(struct fctcp_host_switch *host_switch,
					    const struct fctcp_dial *dial,
					    const struct fctcp_fcip_opts *opts);
struct fctcp_link *fctcp_host_switch_connect(struct fctcp_host_switch *host_switch,
					     const struct fctcp_dial *dial, u32 id);

int fctcp_fabric_init(void);
void fctcp_fabric_exit(void);
void fctcp_fabric_net_exit(struct net *net);
int fctcp_fabric_show_nameserver(struct seq_file *m, void *unused);
int fctcp_fabric_show_fdmi(struct seq_file *m, void *unused);
int fctcp_fabric_show_links(struct seq_file *m, void *unused);
int fctcp_fabric_show_portals(struct seq_file *m, void *unused);
int fctcp_fabric_show_topology(struct seq_file *m, void *unused);
int fctcp_fabric_show_zones(struct seq_file *m, void *unused);
int fctcp_fabric_show_remotes(struct seq_file *m, void *unused);

extern const struct proc_ops fctcp_capture_ops, fctcp_directory_ops;

#endif
