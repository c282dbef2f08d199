// SPDX-License-Identifier: GPL-2.0
/* The fctcp_sep module: starts both ends, and stops them with a namespace. */
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <net/net_namespace.h>

#include <fctcp/version.h>
#include "host/host.h"
#include "target/target.h"

#define PROC_FILE	"fctcp/sep"
#define HAS_TARGET	IS_ENABLED(CONFIG_FCTCP_TARGET)

/* Our sockets hold no reference to their namespace, so that it can be deleted. */
static void sep_net_exit(struct net *net)
{
	sep_hosts_remove(net);
	if (HAS_TARGET)
		sep_portals_stop(net);
}

static struct pernet_operations sep_net_ops = {
	.pre_exit = sep_net_exit,
};

static int __init sep_init(void)
{
	int err = -ENOMEM;

	if (!fctcp_core_is_up)
		return -ENODEV;
	/* The limit keeps the hosts' attempts below a gateway's on unbound connections. */
	sep_host_wq = alloc_workqueue("fctcp_sep_host", WQ_MEM_RECLAIM | WQ_UNBOUND, 64);
	if (!sep_host_wq)
		return err;
	if (!proc_create_single(PROC_FILE, 0444, NULL, sep_conns_show))
		goto destroy_wq;
	err = register_pernet_subsys(&sep_net_ops);
	if (err)
		goto remove_proc;
	err = fctcp_shost_driver_register(&sep_host_driver);
	if (err)
		goto unregister_net;
	err = HAS_TARGET ? sep_target_init() : 0;
	if (!err)
		return 0;

	fctcp_shost_driver_unregister(&sep_host_driver);
unregister_net:
	unregister_pernet_subsys(&sep_net_ops);
remove_proc:
	remove_proc_entry(PROC_FILE, NULL);
destroy_wq:
	destroy_workqueue(sep_host_wq);
	return err;
}
module_init(sep_init);

static void __exit sep_exit(void)
{
	fctcp_shost_driver_unregister(&sep_host_driver);
	unregister_pernet_subsys(&sep_net_ops);
	remove_proc_entry(PROC_FILE, NULL);
	/* A stream's teardown may still be on its way out of our code. */
	flush_workqueue(fctcp_wq);
	destroy_workqueue(sep_host_wq);
	if (HAS_TARGET)
		sep_target_exit();
}
module_exit(sep_exit);

MODULE_DESCRIPTION("SCSI Encapsulation Protocol: SCSI initiator and LIO fabric driver");
MODULE_LICENSE("GPL");
MODULE_SOFTDEP("pre: sd_mod");
