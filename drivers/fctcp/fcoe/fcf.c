// SPDX-License-Identifier: GPL-2.0
/* A forwarder and its interface. */
#include <linux/if_arp.h>
#include <linux/if_vlan.h>
#include <linux/rtnetlink.h>
#include <linux/seq_file.h>

#include "internal.h"

struct workqueue_struct *fcoe_wq;

/* Those that are plugged in. Changes need RTNL too, which readers of /proc should not. */
static DEFINE_MUTEX(fcfs_lock);
static LIST_HEAD(fcfs);

static void listen(struct fcf *fcf, struct packet_type *type, struct net_device *dev, u16 protocol)
{
	*type = (struct packet_type){
		.type = cpu_to_be16(protocol),
		.dev = dev,
		.func = protocol == ETH_P_FIP ? fip_recv : fcoe_recv,
		.af_packet_priv = fcf,
	};
	dev_add_pack(type);
}

/* ENodes ask for their VLAN without a tag. */
static int plug(struct fcf *fcf)
{
	int err = dev_mc_add(fcf->dev, FIP_ALL_FCF_MACS);

	if (err)
		return err;
	listen(fcf, &fcf->fcoe_type, fcf->dev, ETH_P_FCOE);
	listen(fcf, &fcf->fip_type, fcf->dev, ETH_P_FIP);
	if (fcf->real_dev != fcf->dev)
		listen(fcf, &fcf->vlan_type, fcf->real_dev, ETH_P_FIP);
	/* Some ENodes tag every frame. An interface that refuses this still serves the others. */
	fcf->holds_vlan_0 = !fcf->vlan && !vlan_vid_add(fcf->dev, cpu_to_be16(ETH_P_8021Q), 0);
	fcf->advertise_at = jiffies;
	queue_delayed_work(fcoe_wq, &fcf->tick, 0);

	mutex_lock(&fcfs_lock);
	list_add_tail(&fcf->node, &fcfs);
	WRITE_ONCE(fcf->plugged, true);
	mutex_unlock(&fcfs_lock);
	return 0;
}

/* The rest waits for the switch, which RTNL must not. */
static void unplug(struct fcf *fcf)
{
	ASSERT_RTNL();

	mutex_lock(&fcfs_lock);
	list_del(&fcf->node);
	WRITE_ONCE(fcf->plugged, false);
	mutex_unlock(&fcfs_lock);

	if (fcf->real_dev != fcf->dev)
		__dev_remove_pack(&fcf->vlan_type);
	__dev_remove_pack(&fcf->fip_type);
	__dev_remove_pack(&fcf->fcoe_type);
	if (fcf->holds_vlan_0)
		vlan_vid_del(fcf->dev, cpu_to_be16(ETH_P_8021Q), 0);
	dev_mc_del(fcf->dev, FIP_ALL_FCF_MACS);
	queue_work(fcoe_wq, &fcf->release_work);
}

static void fcf_release(struct work_struct *work)
{
	struct fcf *fcf = container_of(work, struct fcf, release_work);

	synchronize_net();
	cancel_work_sync(&fcf->control_work);
	cancel_delayed_work_sync(&fcf->tick);
	skb_queue_purge(&fcf->control);
	vlinks_close(fcf, -ECANCELED);

	spin_lock(&fcf->lock);
	wait_event_cmd(fcf->vlink_gone, !fcf->vlink_count, spin_unlock(&fcf->lock),
		       spin_lock(&fcf->lock));
	spin_unlock(&fcf->lock);
	dev_put(fcf->real_dev);
	dev_put(fcf->dev);
	fctcp_switch_put(fcf->sw);
}

void fcf_init(struct fcf *fcf)
{
	fcf->opts = (struct fcf_opts){
		.fc_map = FIP_DEF_FC_MAP,
		.keep_alive = FIP_DEF_FKA / MSEC_PER_SEC,
		.ip_tov = 5,
		.priority = 3,
		.max_ports = 256,
		.max_queued = SZ_256M,
	};
	spin_lock_init(&fcf->lock);
	INIT_LIST_HEAD(&fcf->vlinks);
	init_waitqueue_head(&fcf->vlink_gone);
	skb_queue_head_init(&fcf->control);
	INIT_WORK(&fcf->control_work, fip_work);
	INIT_DELAYED_WORK(&fcf->tick, fip_tick);
	INIT_WORK(&fcf->release_work, fcf_release);
}

static int take_interface(struct fcf *fcf, struct net_device *dev)
{
	struct fcf *other;
	int err;

	if (!dev)
		return -ENODEV;
	if (dev->type != ARPHRD_ETHER)
		return -EMEDIUMTYPE;
	list_for_each_entry(other, &fcfs, node)
		if (other->dev == dev)
			return -EADDRINUSE;

	fcf->dev = dev;
	fcf->real_dev = is_vlan_dev(dev) ? vlan_dev_real_dev(dev) : dev;
	fcf->vlan = is_vlan_dev(dev) ? vlan_dev_vlan_id(dev) : 0;
	err = plug(fcf);
	if (!err) {
		dev_hold(fcf->dev);
		dev_hold(fcf->real_dev);
	}
	return err;
}

/* For one that is not plugged in. Calls of this and fcf_stop() must not overlap. */
int fcf_start(struct fcf *fcf, struct net *net, const char *interface, const char *fabric)
{
	int err;

	fcf_stop(fcf);
	fcf->sw = fctcp_gateway_get(fabric);
	if (IS_ERR(fcf->sw))
		return PTR_ERR(fcf->sw);
	fcf->netns = net->ns.inum;
	rtnl_lock();
	err = take_interface(fcf, __dev_get_by_name(net, interface));
	rtnl_unlock();
	if (err)
		fctcp_switch_put(fcf->sw);
	return err;
}

/* Returns, in bounded time, when its ports have left the fabric. */
void fcf_stop(struct fcf *fcf)
{
	rtnl_lock();
	if (fcf->plugged)
		unplug(fcf);
	rtnl_unlock();
	flush_work(&fcf->release_work);
}

static int fcf_notify(struct notifier_block *block, unsigned long event, void *info)
{
	struct net_device *dev = netdev_notifier_info_to_dev(info);
	struct fcf *fcf, *next;

	list_for_each_entry_safe(fcf, next, &fcfs, node) {
		if (event == NETDEV_UNREGISTER && (dev == fcf->dev || dev == fcf->real_dev))
			unplug(fcf);
		else if (dev == fcf->dev &&
			 (event == NETDEV_CHANGEADDR || event == NETDEV_CHANGEMTU ||
			  !netif_running(dev) || !netif_carrier_ok(dev)))
			vlinks_close(fcf, -ENETDOWN);
	}
	return NOTIFY_DONE;
}

static struct notifier_block fcf_notifier = { .notifier_call = fcf_notify };

int fcf_show_ports(struct seq_file *m, void *unused)
{
	char peer[3 * ETH_ALEN];
	struct vlink *v;
	struct fcf *fcf;

	fctcp_link_show_titles(m);
	mutex_lock(&fcfs_lock);
	list_for_each_entry(fcf, &fcfs, node) {
		spin_lock(&fcf->lock);
		list_for_each_entry(v, &fcf->vlinks, node) {
			snprintf(peer, sizeof(peer), "%pM", v->enode);
			fctcp_link_show(m, fctcp_switch_name(fcf->sw), v->link.remote_name, true,
					v->id ? "open" : "pending", peer, &v->link.stats);
		}
		spin_unlock(&fcf->lock);
	}
	mutex_unlock(&fcfs_lock);
	return 0;
}

/* Its work items wait for one another, so each needs room to run. */
int fcfs_init(void)
{
	int err;

	fcoe_wq = alloc_workqueue("fctcp_fcoe", WQ_UNBOUND, WQ_MAX_ACTIVE);
	if (!fcoe_wq)
		return -ENOMEM;
	err = register_netdevice_notifier(&fcf_notifier);
	if (err)
		destroy_workqueue(fcoe_wq);
	return err;
}

void fcfs_exit(void)
{
	unregister_netdevice_notifier(&fcf_notifier);
	destroy_workqueue(fcoe_wq);
}
