/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A switch's mutex covers its tables and every port in them. Frames between two
 * ports never take it: their session holds the route.
 */
#ifndef _FCTCP_FABRIC_INTERNAL_H
#define _FCTCP_FABRIC_INTERNAL_H

#include <linux/xarray.h>

#include <fctcp/fabric.h>

#define FCTCP_DOMAIN_MAX	239

/* It lasts while it has a folder in configfs, or a local port. */
struct fctcp_switch {
	struct list_head node;
	unsigned int users;
	char label[FCTCP_FABRIC_NAME_LEN];
	u64 name;
	u32 domain;
	u32 max_hosts;

	struct mutex lock;		/* for the rest, and the two above */
	struct xarray ports;		/* that have logged in, by area and port */
	u32 next_index;
	DECLARE_HASHTABLE(names, 8);	/* every port, by port name */
	unsigned int hosts;
	u16 next_ox_id;
	wait_queue_head_t pair_gone;
};

/* switch.c */
struct fctcp_switch *fctcp_switch_get(const char *label, bool create);
void fctcp_switch_put(struct fctcp_switch *sw);
struct fctcp_fport *fctcp_switch_find_name(struct fctcp_switch *sw, u64 port_name);
struct fctcp_fport *fctcp_switch_find_id(struct fctcp_switch *sw, u32 id);
void fctcp_switch_add(struct fctcp_switch *sw, struct fctcp_fport *fport);
void fctcp_switch_remove(struct fctcp_fport *fport);
int fctcp_switch_login(struct fctcp_fport *fport);
void fctcp_switch_logout(struct fctcp_fport *fport);

/* Hosts see the gateway's own ports and themselves, but not one another. */
static inline bool fctcp_fport_sees(const struct fctcp_fport *viewer,
				    const struct fctcp_fport *fport)
{
	return fport->ops || viewer->ops || fport == viewer;
}

/* services.c */
void fctcp_services_recv(struct fctcp_fport *fport, const struct fctcp_frame *frame);
void fctcp_services_announce(struct fctcp_fport *changed, u32 id);

/* nameserver.c */
void fctcp_ns_recv(struct fctcp_fport *fport, const struct fctcp_frame *frame);
void fctcp_ns_show(struct fctcp_switch *sw, struct seq_file *m);

/* attach.c */
int fctcp_attach_bind(struct fctcp_switch *sw, struct fctcp_link *link);
void fctcp_attach_close_pairs(struct fctcp_fport *fport);

#endif
