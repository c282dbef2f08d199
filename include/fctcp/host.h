/* SPDX-License-Identifier: GPL-2.0 */
/* The SCSI initiator, as the module's top level sees it. */
#ifndef _FCTCP_HOST_H
#define _FCTCP_HOST_H

struct fctcp_host_switch_ops;
struct net;
struct seq_file;

int fctcp_hosts_init(const struct fctcp_host_switch_ops *ops);
void fctcp_hosts_exit(void);
int fctcp_host_connect(const char *request, bool check_only);
void fctcp_hosts_wait_for_scans(void);
void fctcp_hosts_remove(struct net *net);
int fctcp_hosts_show_ports(struct seq_file *m, void *unused);

#endif
