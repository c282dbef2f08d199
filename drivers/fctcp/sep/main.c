// SPDX-License-Identifier: GPL-2.0
/* The fctcp_sep module: starts both ends, and stops them with a namespace. */
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <net/net_namespace.h>

#include "target/target.h"
#include "host/host.h"

#define PROC_FILE	"fctcp/sep"

/* Our sockets hold no reference to their namespace, so that it can be deleted. */
static void sep_net_exit(struct net *net)
{
	sep_hosts_remove(net);
	sep_portals_stop(net);
}

static struct pernet_operations sep_net_ops = {
	.pre_exit = sep_net_exit,
};

static void destroy_queues(void)
{
	struct workqueue_struct *queues[] = { sep_host_wq, sep_party_wq, sep_target_wq };

	for (int i = 0; i < ARRAY_SIZE(queues); i++)
		if (queues[i])
			destroy_workqueue(queues[i]);
}

static int create_queues(void)
{
	/* The hosts' limit keeps their attempts below a gateway's on unbound connections. */
	sep_host_wq = alloc_workqueue("fctcp_sep_host", WQ_MEM_RECLAIM | WQ_UNBOUND, 64);
	sep_party_wq = alloc_workqueue("fctcp_sep_party", WQ_UNBOUND, WQ_MAX_ACTIVE);
	sep_target_wq = alloc_workqueue("fctcp_sep_target", WQ_UNBOUND, WQ_MAX_ACTIVE);
	return sep_host_wq && sep_party_wq && sep_target_wq ? 0 : -ENOMEM;
}

static int __init sep_init(void)
{
	int err = create_queues() ?: sep_tasks_init();

	if (err)
		goto destroy_queues;
	err = -ENOMEM;
	if (!proc_create_single(PROC_FILE, 0444, NULL, sep_conns_show))
		goto exit_tasks;
	err = register_pernet_subsys(&sep_net_ops);
	if (err)
		goto remove_proc;
	err = fctcp_shost_driver_register(&sep_host_driver);
	if (err)
		goto unregister_net;
	err = target_register_template(&sep_fabric_ops);
	if (err)
		goto unregister_hosts;
	return 0;

unregister_hosts:
	fctcp_shost_driver_unregister(&sep_host_driver);
unregister_net:
	unregister_pernet_subsys(&sep_net_ops);
remove_proc:
	remove_proc_entry(PROC_FILE, NULL);
exit_tasks:
	sep_tasks_exit();
destroy_queues:
	destroy_queues();
	return err;
}
module_init(sep_init);

static void __exit sep_exit(void)
{
	target_unregister_template(&sep_fabric_ops);
	fctcp_shost_driver_unregister(&sep_host_driver);
	unregister_pernet_subsys(&sep_net_ops);
	remove_proc_entry(PROC_FILE, NULL);
	/* A stream's teardown may still be on its way out of our code. */
	flush_workqueue(fctcp_wq);
	destroy_queues();
	sep_tasks_exit();
}
module_exit(sep_exit);

MODULE_DESCRIPTION("SCSI Encapsulation Protocol: SCSI initiator and LIO fabric driver");
MODULE_LICENSE("GPL");
MODULE_SOFTDEP("pre: sd_mod");
