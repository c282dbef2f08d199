// SPDX-License-Identifier: GPL-2.0
/* A host's files in sysfs, and the connect string. See Documentation/ABI/sysfs-fctcp-sep. */
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <net/net_namespace.h>

#include <fctcp/error.h>
#include "host.h"

#define HOST_SETTING(field, min, max) \
	FCTCP_SETTING(struct sep_host_opts, field, #field, min, max, 1)

static const struct fctcp_setting host_settings[] = {
	SEP_CONN_SETTINGS(struct sep_host_opts, conn),
	HOST_SETTING(segment_crc, 0, 1),
	HOST_SETTING(queue_depth, 1, SEP_QUEUE_DEPTH_MAX),
	HOST_SETTING(recovery_timeout, 1, 600),
	HOST_SETTING(reconnect_delay, 1, 600),
	HOST_SETTING(fast_io_fail_tmo, 0, 86400),
	HOST_SETTING(dev_loss_tmo, 1, 86400),
	{}
};

static const struct sep_host_opts default_opts = {
	.conn = SEP_CONN_DEFAULTS,
	.segment_crc = 1,
	.queue_depth = 128,
	.recovery_timeout = 10,
	.reconnect_delay = 4,
	.dev_loss_tmo = 60,
};

static struct sep_host *dev_to_host(struct device *dev)
{
	return shost_to_host(class_to_shost(dev));
}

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
	if (new->segment_crc == old->segment_crc &&
	    new->conn.liveness_interval == old->conn.liveness_interval &&
	    !memcmp(&new->conn.sock, &old->conn.sock, sizeof(old->conn.sock)))
		return;
	xa_for_each(&host->units, lun, unit)
		sep_conn_abort(&unit->session.conn, -ECANCELED);
}

static ssize_t setting_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct sep_host_opts opts = sep_host_opts(dev_to_host(dev));

	return fctcp_setting_show(host_settings, &opts, attr->attr.name, buf);
}

static ssize_t setting_store(struct device *dev, struct device_attribute *attr, const char *buf,
			     size_t len)
{
	static DEFINE_MUTEX(store_lock);
	struct sep_host *host = dev_to_host(dev);
	struct sep_host_opts old, new;
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;

	mutex_lock(&store_lock);
	old = host->opts;
	new = old;
	err = fctcp_setting_store(host_settings, &new, attr->attr.name, buf);
	if (!err)
		apply(host, &old, &new);
	mutex_unlock(&store_lock);
	return err ?: len;
}

#define SETTING_ATTR(name) \
	(&(struct device_attribute)__ATTR(name, 0644, setting_show, setting_store).attr)

/* The error of a unit that should have a connection and has none. Sets *@offline if all are so. */
static int units_error(struct sep_host *host, bool *offline)
{
	bool any_connected = false;
	struct sep_unit *unit;
	unsigned long lun;
	int error = 0;

	xa_for_each(&host->units, lun, unit) {
		spin_lock(&unit->lock);
		any_connected |= unit->connected;
		if (!unit->connected && (unit->listed || unit->sdev))
			error = error ?: unit->error;
		spin_unlock(&unit->lock);
	}
	*offline = error && !any_connected;
	return error;
}

static ssize_t link_state_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct sep_host *host = dev_to_host(dev);
	bool searching, offline;

	spin_lock(&host->lock);
	searching = host->searches_done != host->searches_asked;
	offline = host->search_error;
	spin_unlock(&host->lock);
	if (!offline)
		units_error(host, &offline);
	return sysfs_emit(buf, "%s\n", searching ? "connecting" : offline ? "offline" : "online");
}
static DEVICE_ATTR_RO(link_state);

static ssize_t link_error_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct sep_host *host = dev_to_host(dev);
	bool offline;

	return sysfs_emit(buf, "%s\n", fctcp_error_name(READ_ONCE(host->search_error) ?:
							units_error(host, &offline)));
}
static DEVICE_ATTR_RO(link_error);

static ssize_t link_failure_count_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%lu\n", atomic_long_read(&dev_to_host(dev)->failures));
}
static DEVICE_ATTR_RO(link_failure_count);

static ssize_t gateway_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	char text[FCTCP_ADDR_LEN];

	return sysfs_emit(buf, "%s\n", fctcp_addr_format(&dev_to_host(dev)->gateway, text));
}
static DEVICE_ATTR_RO(gateway);

static ssize_t protocol_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "sep\n");
}
static DEVICE_ATTR_RO(protocol);

static ssize_t netns_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", dev_to_host(dev)->net->ns.inum);
}
static DEVICE_ATTR_RO(netns);

static ssize_t discover_store(struct device *dev, struct device_attribute *attr, const char *buf,
			      size_t len)
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!sysfs_streq(buf, "1"))
		return -EINVAL;
	sep_search_ask(dev_to_host(dev));
	return len;
}
static DEVICE_ATTR_WO(discover);

static struct attribute *sep_host_attrs[] = {
	&dev_attr_gateway.attr,
	&dev_attr_protocol.attr,
	&dev_attr_netns.attr,
	&dev_attr_link_state.attr,
	&dev_attr_link_error.attr,
	&dev_attr_link_failure_count.attr,
	&dev_attr_discover.attr,
	SETTING_ATTR(liveness_interval),
	SETTING_ATTR(login_timeout),
	SETTING_ATTR(send_buffer),
	SETTING_ATTR(receive_buffer),
	SETTING_ATTR(dscp),
	SETTING_ATTR(ipsec),
	SETTING_ATTR(congestion_control),
	SETTING_ATTR(segment_crc),
	SETTING_ATTR(queue_depth),
	SETTING_ATTR(recovery_timeout),
	SETTING_ATTR(reconnect_delay),
	SETTING_ATTR(fast_io_fail_tmo),
	SETTING_ATTR(dev_loss_tmo),
	NULL
};

static const struct attribute_group sep_host_group = { .attrs = sep_host_attrs };
const struct attribute_group *sep_host_groups[] = { &sep_host_group, NULL };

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

static int parse_option(char *option, struct sep_host_opts *opts)
{
	const char *name = strsep(&option, "=");

	if (!option)
		return -EINVAL;
	if (!strcmp(name, "protocol"))
		return strcmp(option, "sep") ? -EPROTONOSUPPORT : 0;
	return fctcp_setting_store(host_settings, opts, name, option);
}

/* @request is "ADDRESS[:PORT][,NAME=VALUE]...". */
static int take_request(const char *request, bool check_only)
{
	struct net *net = current->nsproxy->net_ns;
	struct sep_host_opts opts = default_opts;
	struct sockaddr_storage gateway;
	char *copy, *rest, *word;
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	copy = kstrdup(request, GFP_KERNEL);
	if (!copy)
		return -ENOMEM;
	rest = strim(copy);
	word = strsep(&rest, ",");
	err = fctcp_addr_parse(net, word, SEP_PORT, &gateway);
	while (!err && rest) {
		word = strsep(&rest, ",");
		err = parse_option(word, &opts);
	}
	if (err)
		pr_err_ratelimited("connect: cannot use \"%*pE\"\n", (int)strlen(word), word);
	kfree(copy);
	return err || check_only ? err : sep_host_create(net, &gateway, &opts);
}

static ssize_t check_store(FCTCP_CLASS_CONST struct class *class,
			   FCTCP_CLASS_CONST struct class_attribute *attr, const char *buf,
			   size_t len)
{
	return take_request(buf, true) ?: len;
}
static CLASS_ATTR_WO(check);

static ssize_t connect_store(FCTCP_CLASS_CONST struct class *class,
			     FCTCP_CLASS_CONST struct class_attribute *attr, const char *buf,
			     size_t len)
{
	return take_request(buf, false) ?: len;
}
static CLASS_ATTR_WO(connect);

static ssize_t disconnect_store(FCTCP_CLASS_CONST struct class *class,
				FCTCP_CLASS_CONST struct class_attribute *attr, const char *buf,
				size_t len)
{
	return capable(CAP_SYS_ADMIN) ? sep_host_disconnect(buf) ?: len : -EPERM;
}
static CLASS_ATTR_WO(disconnect);

static struct attribute *sep_class_attrs[] = {
	&class_attr_check.attr,
	&class_attr_connect.attr,
	&class_attr_disconnect.attr,
	NULL
};
ATTRIBUTE_GROUPS(sep_class);

struct class sep_class = {
	.name		= "fctcp_sep",
	.class_groups	= sep_class_groups,
};
