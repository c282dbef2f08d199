// SPDX-License-Identifier: GPL-2.0
/* A host's files in sysfs, and the connect string. See Documentation/ABI/sysfs-fctcp-sep. */
#include <linux/nsproxy.h>

#include "host.h"

#define HOST_SETTINGS(X, k)							\
	SEP_CONN_SETTINGS(X, k, conn)						\
	X(k, interface, conn.sock.interface, .text = &fctcp_interface_text)	\
	X(k, local_address, conn.sock.source, .text = &fctcp_source_text)	\
	X(k, auto_scan, auto_scan, 0, 1)					\
	X(k, segment_crc, segment_crc, 0, 1)					\
	X(k, queue_depth, queue_depth, 1, SEP_QUEUE_DEPTH_MAX)			\
	X(k, recovery_timeout, recovery_timeout, 1, 600)			\
	X(k, reconnect_delay, reconnect_delay, 1, 600)				\
	X(k, fast_io_fail_tmo, fast_io_fail_tmo, 0, 86400)			\
	X(k, dev_loss_tmo, dev_loss_tmo, 1, 86400)
FCTCP_SETTINGS(host_settings, struct sep_host_opts, HOST_SETTINGS);

static const struct sep_host_opts default_opts = {
	.conn = SEP_CONN_DEFAULTS,
	.segment_crc = 1,
	.queue_depth = 128,
	.recovery_timeout = 10,
	.reconnect_delay = 4,
	.dev_loss_tmo = 60,
};

static void apply(struct sep_host *host, const struct sep_host_opts *old,
		  const struct sep_host_opts *new)
{
	struct scsi_device *sdev;
	struct sep_unit *unit;
	unsigned long lun;

	spin_lock(&host->lock);
	host->opts = *new;
	spin_unlock(&host->lock);

	if (new->queue_depth != old->queue_depth)
		shost_for_each_device(sdev, host->shost)
			scsi_change_queue_depth(sdev, new->queue_depth);
	if (new->auto_scan && !old->auto_scan)
		sep_search_ask(host);
	if (new->segment_crc == old->segment_crc &&
	    new->conn.liveness_interval == old->conn.liveness_interval &&
	    !memcmp(&new->conn.sock, &old->conn.sock, sizeof(old->conn.sock)))
		return;
	xa_for_each(&host->units, lun, unit)
		sep_conn_abort(&unit->session.conn, -ECANCELED);
}

static ssize_t setting_show(struct Scsi_Host *shost, const char *name, char *buf)
{
	struct sep_host_opts opts = sep_host_opts(shost_to_host(shost));

	return fctcp_setting_show(host_settings, &opts, NULL, name, buf);
}

static int setting_store(struct Scsi_Host *shost, const char *name, const char *buf)
{
	struct sep_host *host = shost_to_host(shost);
	struct sep_host_opts old, new;
	int err;

	old = host->opts;
	new = old;
	err = fctcp_setting_store(host_settings, &new, name, buf);
	if (!err)
		apply(host, &old, &new);
	return err;
}

/* A unit that should have a connection and has none gives the error. If all do, it is offline. */
static struct fctcp_shost_status host_status(struct Scsi_Host *shost)
{
	struct sep_host *host = shost_to_host(shost);
	int search_error, error = 0;
	bool searching, online = false;
	struct sep_unit *unit;
	unsigned long lun;

	spin_lock(&host->lock);
	searching = host->searches_done != host->searches_asked;
	search_error = host->search_error;
	spin_unlock(&host->lock);

	xa_for_each(&host->units, lun, unit) {
		spin_lock(&unit->lock);
		online |= unit->connected;
		if (!unit->connected && (unit->listed || unit->sdev))
			error = error ?: unit->error;
		spin_unlock(&unit->lock);
	}
	online = !search_error && (online || !error);
	return (struct fctcp_shost_status){
		"sep", host->net, &host->gateway,
		searching ? "connecting" : online ? "online" : "offline", search_error ?: error
	};
}

static void host_discover(struct Scsi_Host *shost)
{
	sep_search_ask(shost_to_host(shost));
}

static ssize_t link_failure_count_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct sep_host *host = shost_to_host(class_to_shost(dev));

	return sysfs_emit(buf, "%lu\n", atomic_long_read(&host->failures));
}
static DEVICE_ATTR_RO(link_failure_count);

static struct attribute *sep_host_attrs[] = {
	&dev_attr_link_failure_count.attr,
	HOST_SETTINGS(FCTCP_SHOST_ATTR, 0644) NULL
};

static const struct attribute_group sep_host_group = { .attrs = sep_host_attrs };
const struct attribute_group *sep_host_groups[] = { &fctcp_shost_group, &sep_host_group, NULL };

static ssize_t identity_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct sep_unit *unit = to_scsi_device(dev)->hostdata;
	const char *word;

	spin_lock(&unit->lock);
	if (unit->connected)
		word = unit->ready ? "verified" : "replaced";
	else if (unit->error == -ENOMEDIUM || unit->error == -EACCES)
		word = "absent";
	else
		word = "unreachable";
	spin_unlock(&unit->lock);
	return sysfs_emit(buf, "%s\n", word);
}
static DEVICE_ATTR_RO(identity);

static struct attribute *sep_sdev_attrs[] = { &dev_attr_identity.attr, NULL };
static const struct attribute_group sep_sdev_group = { .attrs = sep_sdev_attrs };
const struct attribute_group *sep_sdev_groups[] = { &sep_sdev_group, NULL };

static int parse_option(void *opts, const char *name, const char *value)
{
	if (!strcmp(name, "protocol"))
		return strcmp(value, "sep") ? -EPROTONOSUPPORT : 0;
	return fctcp_setting_store(host_settings, opts, name, value);
}

static int host_connect(const char *request, bool check_only)
{
	struct sep_host_opts opts = default_opts;
	struct sockaddr_storage gateway;
	int err = fctcp_shost_parse(request, &gateway, &(u16){ SEP_PORT }, parse_option, &opts);

	return err || check_only ? err : sep_host_create(current->nsproxy->net_ns, &gateway, &opts);
}

static const struct attribute_group *class_groups[] = { &fctcp_shost_class_group, NULL };

struct fctcp_shost_driver sep_host_driver = {
	.class		= { .name = "fctcp_sep", .class_groups = class_groups },
	.connect	= host_connect,
	.disconnect	= sep_host_disconnect,
	.remove		= sep_hosts_remove,
	.status		= host_status,
	.discover	= host_discover,
	.show		= setting_show,
	.store		= setting_store,
};
