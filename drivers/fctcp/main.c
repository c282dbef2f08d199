// SPDX-License-Identifier: GPL-2.0
/* The fctcp module: starts the layers, and stops them with a namespace. */
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <net/net_namespace.h>

#include <fctcp/crc.h>
#include <fctcp/fabric.h>
#include <fctcp/host.h>
#include <fctcp/name.h>
#include <fctcp/version.h>

#define MAX_CONNECT	16

/* The kernel keeps a module's arguments until it is unloaded. */
static const char *connect_requests[MAX_CONNECT];
static unsigned int connect_count;

static int add_connect_request(const char *request, const struct kernel_param *param)
{
	if (connect_count == MAX_CONNECT)
		return -E2BIG;
	connect_requests[connect_count++] = request;
	return 0;
}

static const struct kernel_param_ops connect_ops = { .set = add_connect_request };
module_param_cb(connect, &connect_ops, NULL, 0);
MODULE_PARM_DESC(connect, "Gateway to connect to: ADDRESS[:PORT][,NAME=VALUE]... (repeatable)");

/* Our sockets hold no reference to their namespace, so that it can be deleted. */
static void fctcp_net_exit(struct net *net)
{
	fctcp_hosts_remove(net);
	fctcp_fabric_net_exit(net);
}

static struct pernet_operations fctcp_net_ops = {
	.pre_exit = fctcp_net_exit,
};

static int fctcp_show_compression(struct seq_file *m, void *unused)
{
	seq_puts(m, "PROTOCOL LOCAL REMOTE DIR PEER TX_BYTES TX_RECORD_BYTES ");
	seq_puts(m, "RX_BYTES RX_RECORD_BYTES\n");
	fctcp_ifcp_show_compression(m);
	fctcp_fcip_show_compression(m);
	return 0;
}

static int fctcp_proc_init(void)
{
	struct proc_dir_entry *dir = proc_mkdir("fctcp", NULL);

	if (dir && proc_create_single("ports", 0444, dir, fctcp_hosts_show_ports) &&
	    proc_create_single("sessions", 0444, dir, fctcp_ifcp_show_sessions) &&
	    proc_create_single("ifcp_connections", 0444, dir, fctcp_ifcp_show_connections) &&
	    proc_create_single("connections", 0444, dir, fctcp_fcip_show_connections) &&
	    proc_create_single("compression", 0444, dir, fctcp_show_compression) &&
	    fctcp_fabric_add_proc_files(dir))
		return 0;
	proc_remove(dir);
	return -ENOMEM;
}

static int fctcp_connect_all(void)
{
	for (unsigned int i = 0; i < connect_count; i++) {
		int err = fctcp_host_connect(connect_requests[i], false);

		if (err)
			return err;
	}
	fctcp_hosts_wait_for_scans();
	return 0;
}

static int __init fctcp_init(void)
{
	int err;

	fctcp_crc_init();
	err = fctcp_names_init() ?: fctcp_streams_init();
	if (err)
		return err;

	err = fctcp_ipsec_init();
	if (err)
		goto exit_streams;
	err = register_pernet_subsys(&fctcp_net_ops);
	if (err)
		goto exit_ipsec;
	err = fctcp_proc_init();
	if (err)
		goto unregister_net;
	err = fctcp_hosts_init(&fctcp_host_switch_ops);
	if (err)
		goto remove_proc;
	err = fctcp_connect_all() ?: fctcp_fabric_init();
	if (err)
		goto exit_hosts;
	fctcp_core_is_up = true;
	return 0;

exit_hosts:
	fctcp_hosts_exit();
remove_proc:
	remove_proc_subtree("fctcp", NULL);
unregister_net:
	unregister_pernet_subsys(&fctcp_net_ops);
exit_ipsec:
	fctcp_ipsec_exit();
exit_streams:
	fctcp_streams_exit();
	return err;
}
module_init(fctcp_init);

static void __exit fctcp_exit(void)
{
	fctcp_fabric_exit();
	fctcp_hosts_exit();
	remove_proc_subtree("fctcp", NULL);
	unregister_pernet_subsys(&fctcp_net_ops);
	fctcp_ipsec_exit();
	fctcp_streams_exit();
}
module_exit(fctcp_exit);

MODULE_DESCRIPTION("Fibre Channel over TCP: SCSI initiator and switch");
MODULE_LICENSE("GPL");
MODULE_SOFTDEP("pre: sd_mod");
