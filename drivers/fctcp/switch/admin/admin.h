/* SPDX-License-Identifier: GPL-2.0 */
/* A gateway, and its files in configfs and procfs. See Documentation/ABI. */
#ifndef _FCTCP_SWITCH_ADMIN_H
#define _FCTCP_SWITCH_ADMIN_H

#include <linux/module.h>
#include <linux/nsproxy.h>
#include <net/net_namespace.h>

#include <fctcp/configfs.h>
#include "../eport/eport.h"
#include "../region/region.h"

extern const struct proc_ops fctcp_capture_ops, fctcp_directory_ops;

/* gateway.c, without the lock */
struct fctcp_switch *fctcp_gateway_create(const char *label);
int fctcp_gateway_bind(struct fctcp_switch *sw, struct fctcp_link *link);

/* fdmi_table.c */
void fctcp_fdmi_show(struct fctcp_switch *sw, struct seq_file *m);

/* configfs_portal.c */
int fctcp_portals_show(struct seq_file *m, void *unused);
struct config_item *fctcp_portal_item_make(struct fctcp_switch *sw, const char *name);
void fctcp_portal_item_drop(struct config_item *item);
void fctcp_portal_items_net_exit(struct net *net);

/* configfs_fault.c */
#define FCTCP_FAULT_PREFIX	"fault-"

struct config_item *fctcp_fault_item_make(struct fctcp_switch *sw, const char *name);
void fctcp_fault_item_drop(struct config_item *item);

/* configfs_remote.c */
#define FCTCP_REMOTE_PREFIX	"remote-"

struct config_item *fctcp_remote_item_make(struct fctcp_switch *sw, const char *name);
void fctcp_remote_item_drop(struct config_item *item);

/* configfs_link.c */
#define FCTCP_LINK_PREFIX	"link-"

struct config_item *fctcp_link_item_make(struct fctcp_switch *sw, const char *name);
void fctcp_link_item_drop(struct config_item *item);
void fctcp_link_items_net_exit(struct net *net);

#endif
