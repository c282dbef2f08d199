// SPDX-License-Identifier: GPL-2.0
/* Creating and removing hosts. */
#include <linux/nsproxy.h>
#include <linux/slab.h>

#include "host.h"

#define FLUSH_PATIENCE	(10 * HZ)

struct workqueue_struct *sep_host_wq;

/* Held throughout a removal, since a namespace must not finish dying before its hosts. */
static DEFINE_MUTEX(hosts_lock);
static LIST_HEAD(hosts);

/* Removing a disk synchronises its cache, so do that while it is connected. */
static void remove_devices(struct work_struct *work)
{
	struct sep_host *host = container_of(work, struct sep_host, removal_work);

	scsi_remove_host(host->shost);
	complete(&host->removed);
}

static struct sep_host *host_alloc(void)
{
	struct Scsi_Host *shost = scsi_host_alloc(&sep_host_template, sizeof(struct sep_host));
	struct sep_host *host;

	if (!shost)
		return NULL;
	shost->max_id = 1;
	shost->no_scsi2_lun_in_cdb = 1;

	host = shost_to_host(shost);
	host->shost = shost;
	xa_init(&host->units);
	init_waitqueue_head(&host->wait);
	spin_lock_init(&host->lock);
	INIT_WORK(&host->removal_work, remove_devices);
	init_completion(&host->removed);
	init_rwsem(&host->reset_lock);
	sep_search_init(host);
	return host;
}

static struct sep_host *find_by_gateway(struct net *net, const struct sockaddr_storage *gateway)
{
	struct sep_host *host;

	list_for_each_entry(host, &hosts, node)
		if (host->net == net && fctcp_addr_equal(&host->gateway, gateway))
			return host;
	return NULL;
}

static int host_add(struct net *net, const struct sockaddr_storage *gateway,
		    const struct sep_host_opts *opts)
{
	struct sep_host *host = host_alloc();
	int err;

	if (!host)
		return -ENOMEM;
	host->net = net;
	host->gateway = *gateway;
	host->opts = *opts;
	host->searches_asked = 1;
	err = fctcp_shost_add(host->shost, &sep_host_driver, NULL);
	if (err) {
		scsi_host_put(host->shost);
		return err;
	}
	list_add_tail(&host->node, &hosts);
	sep_search_ask(host);
	return 0;
}

/* It connects in the background. */
int sep_host_create(struct net *net, const struct sockaddr_storage *gateway,
		    const struct sep_host_opts *opts)
{
	int err;

	mutex_lock(&hosts_lock);
	err = find_by_gateway(net, gateway) ? -EEXIST : host_add(net, gateway, opts);
	mutex_unlock(&hosts_lock);
	return err;
}

static unsigned long time_until(unsigned long deadline)
{
	return max_t(long, deadline - jiffies, 0);
}

static void host_begin_removal(struct sep_host *host)
{
	spin_lock(&host->lock);
	WRITE_ONCE(host->removing, true);
	spin_unlock(&host->lock);
	wake_up(&host->wait);
	sep_conn_doom(&host->searcher.conn, -ECANCELED);
	queue_work(system_unbound_wq, &host->removal_work);
}

static void host_abandon(struct sep_host *host, unsigned long deadline)
{
	bool flushed = wait_for_completion_timeout(&host->removed, time_until(deadline));
	struct sep_unit *unit;
	unsigned long lun;

	WRITE_ONCE(host->abandoned, true);
	wake_up(&host->wait);
	xa_for_each(&host->units, lun, unit) {
		if (flushed)
			sep_conn_finish(&unit->session.conn);
		else
			sep_conn_doom(&unit->session.conn, -ECANCELED);
	}
}

static void host_destroy(struct sep_host *host, unsigned long deadline)
{
	struct sep_unit *unit;
	unsigned long lun;

	cancel_delayed_work_sync(&host->search_work);
	xa_for_each(&host->units, lun, unit)
		sep_unit_stop(unit, time_until(deadline));
	flush_work(&host->removal_work);
	cancel_work_sync(&host->devices_work);

	down_write(&host->reset_lock);
	host->gone = true;
	up_write(&host->reset_lock);
	/* For sep_cmnd_finish() */
	synchronize_rcu();
	xa_for_each(&host->units, lun, unit) {
		fctcp_disk_destroy(&unit->disk);
		kfree(unit);
	}
	xa_destroy(&host->units);
	fctcp_shost_drop_root(host->shost);
	scsi_host_put(host->shost);
}

/* The hosts go through each step together, so that dead peers cost their time once. */
static void hosts_destroy(struct list_head *doomed)
{
	unsigned long deadline = jiffies + FLUSH_PATIENCE;
	struct sep_host *host, *next;

	list_for_each_entry(host, doomed, node)
		host_begin_removal(host);
	list_for_each_entry(host, doomed, node)
		host_abandon(host, deadline);
	deadline = jiffies + SEP_CLOSE_PATIENCE;
	list_for_each_entry_safe(host, next, doomed, node)
		host_destroy(host, deadline);
}

/* Those of one network namespace, or all */
void sep_hosts_remove(struct net *net)
{
	struct sep_host *host, *next;
	LIST_HEAD(doomed);

	mutex_lock(&hosts_lock);
	list_for_each_entry_safe(host, next, &hosts, node)
		if (!net || host->net == net)
			list_move_tail(&host->node, &doomed);
	hosts_destroy(&doomed);
	mutex_unlock(&hosts_lock);
}

static struct sep_host *find_by_name(const char *name)
{
	struct sep_host *host;

	list_for_each_entry(host, &hosts, node)
		if (sysfs_streq(name, dev_name(&host->shost->shost_gendev)))
			return host;
	return NULL;
}

/* @name is "hostN", or a gateway's address in the caller's network namespace. */
int sep_host_disconnect(const char *name)
{
	struct net *net = current->nsproxy->net_ns;
	bool by_name = str_has_prefix(name, "host");
	struct sockaddr_storage gateway;
	struct sep_host *host;
	LIST_HEAD(doomed);

	if (!by_name && fctcp_addr_parse(net, name, SEP_PORT, &gateway))
		return -EINVAL;
	mutex_lock(&hosts_lock);
	host = by_name ? find_by_name(name) : find_by_gateway(net, &gateway);
	if (host)
		list_move(&host->node, &doomed);
	hosts_destroy(&doomed);
	mutex_unlock(&hosts_lock);
	return host ? 0 : -ENOENT;
}
