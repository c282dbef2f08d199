// SPDX-License-Identifier: GPL-2.0
/* Creating and removing hosts. */
#include <linux/nsproxy.h>
#include <linux/seq_file.h>
#include <net/net_namespace.h>

#include <fctcp/name.h>
#include "internal.h"

/* Runs commands that I/O waits for. They wait for fctcp_wq, so they cannot be on it. */
struct workqueue_struct *fctcp_host_wq;

/* For the probes that no I/O waits for, a few at a time */
struct workqueue_struct *fctcp_review_wq;

/* Its items last as long as a program streams to a tape drive. */
struct workqueue_struct *fctcp_pipeline_wq;

static const struct fctcp_host_switch_ops *switch_ops;

static DEFINE_MUTEX(hosts_lock);
static LIST_HEAD(hosts);

/* Removal is slow, and a namespace must not finish dying while one of its hosts is in it. */
static DEFINE_MUTEX(removal_lock);

u64 fctcp_default_node_name(void)
{
	return fctcp_name_derive("host", "");
}

u64 fctcp_default_port_name(void)
{
	return fctcp_default_node_name() | 1;
}

/* One in any of these states, with a reference that works while the module is unloading */
static struct scsi_device *get_device_in(struct Scsi_Host *shost, unsigned long states)
{
	struct scsi_device *sdev, *found = NULL;

	spin_lock_irq(shost->host_lock);
	__shost_for_each_device(sdev, shost) {
		if (states & BIT(READ_ONCE(sdev->sdev_state))) {
			found = sdev;
			get_device(&sdev->sdev_gendev);
			break;
		}
	}
	spin_unlock_irq(shost->host_lock);
	return found;
}

/*
 * The midlayer warns if a device's removal begins just as the transport blocks it. So the
 * removal of all begins at once, and before libfc next has a remote port blocked.
 */
void fctcp_host_cancel_devices(struct fctcp_port *port)
{
	struct scsi_device *sdev;

	if (!READ_ONCE(shost_to_host(port->lport->host)->flushing))
		return;
	while ((sdev = get_device_in(port->lport->host, BIT(SDEV_RUNNING)))) {
		mutex_lock(&sdev->state_mutex);
		if (sdev->sdev_state == SDEV_RUNNING)
			scsi_device_set_state(sdev, SDEV_CANCEL);
		mutex_unlock(&sdev->state_mutex);
		put_device(&sdev->sdev_gendev);
	}
}

static void remove_cancelled_devices(struct Scsi_Host *shost)
{
	struct scsi_device *sdev;

	while ((sdev = get_device_in(shost, BIT(SDEV_CANCEL)))) {
		scsi_remove_device(sdev);
		put_device(&sdev->sdev_gendev);
	}
}

static int remove_target(struct device *dev, void *unused)
{
	if (scsi_is_fc_rport(dev))
		scsi_remove_target(dev);
	return 0;
}

/* Removing a disk synchronises its cache, so do that while we are logged in. */
static void host_flush(struct work_struct *work)
{
	struct fctcp_host *host = container_of(work, struct fctcp_host, flush_work);

	WRITE_ONCE(host->flushing, true);
	fc_rport_flush_queue();
	fctcp_host_cancel_devices(&host->port);
	remove_cancelled_devices(host_to_shost(host));
	device_for_each_child(&host_to_shost(host)->shost_gendev, NULL, remove_target);
	WRITE_ONCE(host->flushed, true);
	wake_up(&host->wait);
}

static struct fctcp_host *host_alloc(const struct fctcp_host_spec *spec)
{
	const struct fctcp_host_opts *opts = &spec->opts;
	struct fc_lport *lport = libfc_host_alloc(&fctcp_host_template, sizeof(struct fctcp_host));
	struct fctcp_host *host;

	if (!lport)
		return NULL;
	lport->host->transportt = fctcp_transport(spec->vport);
	lport->host->max_id = 1024;

	host = lport_priv(lport);
	host->port.lport = lport;
	host->port.ops = &fctcp_host_port_ops;
	host->port.switch_ops = switch_ops;
	host->vport = spec->vport;
	host->port.net = spec->net;
	host->port.gateway = spec->gateway;
	host->port.protocol = opts->protocol;
	host->port.opts = opts->port;
	host->opts = *opts;
	fctcp_conns_configure(host);
	host->writes_stale_at = get_jiffies_64();
	INIT_LIST_HEAD(&host->nexuses);
	INIT_LIST_HEAD(&host->resumables);
	init_waitqueue_head(&host->wait);
	INIT_WORK(&host->scan_work, fctcp_scan_work);
	INIT_WORK(&host->flush_work, host_flush);
	INIT_DELAYED_WORK(&host->release_work, fctcp_io_release_held);
	INIT_DELAYED_WORK(&host->watch_work, fctcp_watch_tick);
	return host;
}

/* For the remote ports that it has, and those to come */
void fctcp_host_set_dev_loss_tmo(struct fctcp_host *host, u32 seconds)
{
	struct Scsi_Host *shost = host_to_shost(host);
	struct fc_rport *rport;

	if (!seconds)
		return;
	spin_lock_irq(shost->host_lock);
	fc_host_dev_loss_tmo(shost) = seconds;
	list_for_each_entry(rport, &fc_host_rports(shost), peers)
		fc_set_rport_loss_tmo(rport, seconds);
	list_for_each_entry(rport, &fc_host_rport_bindings(shost), peers)
		fc_set_rport_loss_tmo(rport, seconds);
	spin_unlock_irq(shost->host_lock);
}

static bool host_goes_to(const struct fctcp_host *host, const struct net *net,
			 const struct sockaddr_storage *gateway)
{
	return host->port.net == net && fctcp_addr_equal(&host->port.gateway, gateway);
}

static bool parent_is_doomed(struct fc_vport *vport)
{
	return vport && shost_to_host(vport_to_shost(vport))->doomed;
}

/* It connects in the background. */
int fctcp_host_create(const struct fctcp_host_spec *spec)
{
	struct fctcp_host *host;
	struct Scsi_Host *shost;
	int err = -EEXIST;

	mutex_lock(&hosts_lock);
	list_for_each_entry(host, &hosts, node)
		if (host_goes_to(host, spec->net, &spec->gateway) &&
		    host->port.lport->wwpn == spec->port_name)
			goto unlock;
	err = -ENODEV;
	if (parent_is_doomed(spec->vport))
		goto unlock;

	err = -ENOMEM;
	host = host_alloc(spec);
	if (!host)
		goto unlock;
	shost = host_to_shost(host);
	err = fctcp_port_init(&host->port, spec->port_name, spec->node_name);
	if (err)
		goto put;
	err = fctcp_shost_add(shost, &fctcp_host_driver, spec->vport ? &spec->vport->dev : NULL);
	if (err)
		goto destroy_port;

	/* The hardware queues have got their tags. One LUN may use those of several. */
	shost->can_queue = FCTCP_CAN_QUEUE;
	shost->cmd_per_lun = FCTCP_CAN_QUEUE;
	if (!spec->vport)
		fc_host_max_npiv_vports(shost) = FCTCP_MAX_VPORTS;
	fctcp_host_set_dev_loss_tmo(host, spec->opts.dev_loss_tmo);
	fctcp_port_disable(&host->port, spec->disabled);
	fctcp_port_start(&host->port);
	if (spec->vport) {
		fc_host_port_type(shost) = FC_PORTTYPE_NPIV;
		fctcp_vport_data(spec->vport)->host = host;
	}
	list_add_tail(&host->node, &hosts);
	mutex_unlock(&hosts_lock);
	return 0;

destroy_port:
	fctcp_port_destroy(&host->port);
put:
	scsi_host_put(shost);
unlock:
	mutex_unlock(&hosts_lock);
	return err;
}

/* The transport would do this, but it skips the devices of a module that is unloading. */
static void host_fail_blocked_devices(struct Scsi_Host *shost)
{
	struct scsi_device *sdev;

	while ((sdev = get_device_in(shost, BIT(SDEV_BLOCK) | BIT(SDEV_CREATED_BLOCK)))) {
		mutex_lock(&sdev->state_mutex);
		if (scsi_device_blocked(sdev))
			scsi_internal_device_unblock_nowait(sdev, SDEV_TRANSPORT_OFFLINE);
		mutex_unlock(&sdev->state_mutex);
		put_device(&sdev->sdev_gendev);
	}
}

static void host_destroy(struct fctcp_host *host)
{
	struct Scsi_Host *shost = host_to_shost(host);

	fctcp_port_stop(&host->port);
	wait_event(host->wait,
		   !atomic_read(&host->nexus_count) && !atomic_read(&host->resumable_count));

	WRITE_ONCE(host->abandoned, true);
	wake_up(&host->wait);
	host_fail_blocked_devices(shost);
	cancel_work_sync(&host->scan_work);
	flush_work(&host->flush_work);
	/* A scan may have added one since. */
	remove_cancelled_devices(shost);
	fctcp_vports_wait(host);
	fc_remove_host(shost);
	scsi_remove_host(shost);
	fctcp_port_destroy(&host->port);

	if (host->vport)
		fctcp_vport_orphan(host->vport);
	else
		fctcp_shost_drop_root(shost);
	synchronize_rcu();
	cancel_delayed_work_sync(&host->release_work);
	cancel_delayed_work_sync(&host->watch_work);
	scsi_host_put(shost);
}

/* The hosts go through each step together, so that dead peers cost their time once. */
static void hosts_destroy(struct list_head *doomed)
{
	unsigned long hazard = 0, deadline;
	struct fctcp_host *host, *next;

	/* Removing a disk fails the writes that wait for a login, and they would fail over. */
	list_for_each_entry(host, doomed, node) {
		smp_store_mb(host->removing, true); /* pairs with end_ios() */
		fctcp_resumables_give_up(host, 0);
		hazard = max(hazard, fctcp_host_write_hazard(host));
	}
	schedule_timeout_uninterruptible(min_t(long, hazard, FCTCP_REMOVAL_TIMEOUT));

	deadline = jiffies + FCTCP_REMOVAL_TIMEOUT;
	list_for_each_entry(host, doomed, node)
		queue_work(system_unbound_wq, &host->flush_work);
	list_for_each_entry(host, doomed, node) {
		wait_event_timeout(host->wait,
				   READ_ONCE(host->flushed) || list_empty(&host->nexuses),
				   max_t(long, deadline - jiffies, 0));
		fctcp_port_begin_stop(&host->port);
	}
	list_for_each_entry_safe(host, next, doomed, node)
		host_destroy(host);
}

/* Virtual ports go before their parents. */
static void host_doom(struct fctcp_host *host, struct list_head *doomed)
{
	lockdep_assert_held(&hosts_lock);

	host->doomed = true;
	if (host->vport)
		list_move(&host->node, doomed);
	else
		list_move_tail(&host->node, doomed);
}

/* Unless another thread is at it. Its parent waits for it, so a namespace does too. */
void fctcp_host_remove_virtual(struct fc_vport *vport)
{
	struct fctcp_host *host;
	LIST_HEAD(doomed);

	mutex_lock(&hosts_lock);
	list_for_each_entry(host, &hosts, node) {
		if (host->vport == vport) {
			host_doom(host, &doomed);
			break;
		}
	}
	mutex_unlock(&hosts_lock);
	hosts_destroy(&doomed);
}

void fctcp_host_disable_virtual(struct fc_vport *vport, bool disable)
{
	struct fctcp_host *host;

	mutex_lock(&hosts_lock);
	list_for_each_entry(host, &hosts, node)
		if (host->vport == vport)
			fctcp_port_disable(&host->port, disable);
	mutex_unlock(&hosts_lock);
}

/* Returns whether any host was picked. */
static bool hosts_remove_if(bool (*pick)(struct fctcp_host *host, const void *arg), const void *arg)
{
	struct fctcp_host *host, *next;
	LIST_HEAD(doomed);
	bool any;

	mutex_lock(&removal_lock);
	mutex_lock(&hosts_lock);
	list_for_each_entry_safe(host, next, &hosts, node)
		if (pick(host, arg) || parent_is_doomed(host->vport))
			host_doom(host, &doomed);
	mutex_unlock(&hosts_lock);

	any = !list_empty(&doomed);
	hosts_destroy(&doomed);
	mutex_unlock(&removal_lock);
	return any;
}

static bool pick_by_net(struct fctcp_host *host, const void *net)
{
	return !net || host->port.net == net;
}

static bool pick_by_name(struct fctcp_host *host, const void *name)
{
	return sysfs_streq(name, dev_name(&host_to_shost(host)->shost_gendev));
}

/* An address without a port means the default of each host's protocol. */
static bool pick_by_gateway(struct fctcp_host *host, const void *text)
{
	struct sockaddr_storage gateway;

	return !fctcp_addr_parse(current->nsproxy->net_ns, text,
				 fctcp_protocol_port(host->port.protocol), &gateway) &&
	       host_goes_to(host, current->nsproxy->net_ns, &gateway);
}

static bool pick_unwanted(struct fctcp_host *host, const void *unused)
{
	return READ_ONCE(host->unwanted);
}

static void remove_unwanted(struct work_struct *work)
{
	hosts_remove_if(pick_unwanted, NULL);
}

static DECLARE_WORK(unwanted_work, remove_unwanted);

/* For a caller that removal would wait for */
void fctcp_host_remove_later(struct fctcp_host *host)
{
	WRITE_ONCE(host->unwanted, true);
	queue_work(system_long_wq, &unwanted_work);
}

/* Those of one network namespace, or all */
void fctcp_hosts_remove(struct net *net)
{
	hosts_remove_if(pick_by_net, net);
}

/* @name is "hostN", or a gateway's address in the caller's network namespace. */
int fctcp_host_disconnect(const char *name)
{
	struct sockaddr_storage gateway;

	if (str_has_prefix(name, "host"))
		return hosts_remove_if(pick_by_name, name) ? 0 : -ENOENT;
	if (fctcp_addr_parse(current->nsproxy->net_ns, name, 1, &gateway))
		return -EINVAL;
	return hosts_remove_if(pick_by_gateway, name) ? 0 : -ENOENT;
}

/* Wait, for a bounded time, until each host has made its first attempt and scanned. */
void fctcp_hosts_wait_for_scans(void)
{
	struct fctcp_host *host;

	mutex_lock(&hosts_lock);
	list_for_each_entry(host, &hosts, node) {
		struct fctcp_port *port = &host->port;

		wait_event_timeout(port->changed, READ_ONCE(port->state) != FCTCP_PORT_CONNECTING,
				   port->opts.link.login_timeout * HZ);
		scsi_flush_work(host_to_shost(host));
	}
	mutex_unlock(&hosts_lock);
}

int fctcp_hosts_show_ports(struct seq_file *m, void *unused)
{
	char gateway[FCTCP_ADDR_LEN];
	struct fctcp_host *host;

	seq_printf(m, "%-8s %-18s %-8s %-22s %-10s %-7s %s\n", "HOST", "PORT_NAME", "PORT_ID",
		   "GATEWAY", "STATE", "TARGETS", "ERROR");
	mutex_lock(&hosts_lock);
	list_for_each_entry(host, &hosts, node) {
		struct fctcp_port *port = &host->port;

		seq_printf(m, "%-8s 0x%016llx 0x%06x %-22s %-10s %-7d %s\n",
			   dev_name(&host_to_shost(host)->shost_gendev), port->lport->wwpn,
			   port->lport->port_id, fctcp_addr_format(&port->gateway, gateway),
			   fctcp_host_state(host), atomic_read(&host->nexus_count),
			   fctcp_error_name(READ_ONCE(port->error)));
	}
	mutex_unlock(&hosts_lock);
	return 0;
}

int fctcp_hosts_init(const struct fctcp_host_switch_ops *ops)
{
	int err = -ENOMEM;

	switch_ops = ops;
	fctcp_host_wq = alloc_workqueue("fctcp_host", WQ_MEM_RECLAIM | WQ_UNBOUND, 64);
	if (!fctcp_host_wq)
		return err;
	fctcp_review_wq = alloc_workqueue("fctcp_review", WQ_UNBOUND, 16);
	if (!fctcp_review_wq)
		goto destroy_wq;
	fctcp_pipeline_wq = alloc_workqueue("fctcp_pipeline", WQ_UNBOUND, WQ_MAX_ACTIVE);
	if (!fctcp_pipeline_wq)
		goto destroy_review_wq;
	err = fctcp_transports_attach();
	if (err)
		goto destroy_pipeline_wq;
	err = fctcp_shost_driver_register(&fctcp_host_driver);
	if (!err)
		return 0;

	fctcp_transports_release();
destroy_pipeline_wq:
	destroy_workqueue(fctcp_pipeline_wq);
destroy_review_wq:
	destroy_workqueue(fctcp_review_wq);
destroy_wq:
	destroy_workqueue(fctcp_host_wq);
	return err;
}

void fctcp_hosts_exit(void)
{
	fctcp_shost_driver_unregister(&fctcp_host_driver);
	cancel_work_sync(&unwanted_work);
	fctcp_transports_release();
	destroy_workqueue(fctcp_pipeline_wq);
	destroy_workqueue(fctcp_review_wq);
	destroy_workqueue(fctcp_host_wq);
}
