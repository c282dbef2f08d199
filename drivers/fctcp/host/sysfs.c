// SPDX-License-Identifier: GPL-2.0
/* The host's files in sysfs, and the connect string. See Documentation/ABI/sysfs-fctcp. */
#include <linux/nsproxy.h>
#include <net/net_namespace.h>

#include <fctcp/name.h>
#include "internal.h"

static const struct fctcp_host_opts default_opts = {
	.protocol = FCTCP_IFCP,
	.port = {
		.link = FCTCP_LINK_DEFAULTS,
		.fcip = FCTCP_FCIP_DEFAULTS,
		.frame_size = FC_MAX_PAYLOAD,
		.reconnect_delay = 4,
	},
	.queue_depth = 128,
	.recovery_timeout = 10,
	.tape_recovery = FCTCP_RECOVERY_CLASS2,
	.disk_recovery = FCTCP_RECOVERY_NONE,
	.recovery = FCTCP_RECOVERY_DEFAULTS,
};

FCTCP_CHOICE_TEXT(recovery, "none", "fcp2", "class2");

#define HOST_SETTING(field, name, min, max, step) \
	FCTCP_SETTING(struct fctcp_host_opts, field, name, min, max, step)

static const struct fctcp_setting host_settings[] = {
	FCTCP_LINK_SETTINGS(struct fctcp_host_opts, port.link),
	FCTCP_IFCP_SETTINGS(struct fctcp_host_opts, port.link),
	FCTCP_FCIP_SETTINGS(struct fctcp_host_opts, port.fcip),
	HOST_SETTING(port.frame_size, "frame_size", FC_MIN_MAX_PAYLOAD, FC_MAX_PAYLOAD, 4),
	HOST_SETTING(port.reconnect_delay, "reconnect_delay", 1, 600, 1),
	HOST_SETTING(queue_depth, "queue_depth", 1, FCTCP_CAN_QUEUE, 1),
	HOST_SETTING(recovery_timeout, "recovery_timeout", 1, 600, 1),
	FCTCP_TEXT_SETTING(struct fctcp_host_opts, tape_recovery, "tape_recovery", &recovery_text),
	FCTCP_TEXT_SETTING(struct fctcp_host_opts, disk_recovery, "disk_recovery", &recovery_text),
	FCTCP_RECOVERY_SETTINGS(struct fctcp_host_opts, recovery),
	{}
};

static struct fctcp_host *dev_to_host(struct device *dev)
{
	return shost_to_host(class_to_shost(dev));
}

/* These are fixed for the life of a session. */
static bool needs_new_sessions(const struct fctcp_port_opts *old, const struct fctcp_port_opts *new)
{
	return old->frame_size != new->frame_size || old->link.ip_tov != new->link.ip_tov ||
	       old->link.liveness_interval != new->link.liveness_interval ||
	       memcmp(&old->link.sock, &new->link.sock, sizeof(old->link.sock));
}

static ssize_t setting_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct fctcp_host *host = dev_to_host(dev);
	ssize_t len;

	mutex_lock(&host->port.lock);
	len = fctcp_setting_show(host_settings, &host->opts, attr->attr.name, buf);
	mutex_unlock(&host->port.lock);
	return len;
}

static ssize_t setting_store(struct device *dev, struct device_attribute *attr, const char *buf,
			     size_t len)
{
	static DEFINE_MUTEX(store_lock);
	struct fctcp_host *host = dev_to_host(dev);
	struct fctcp_host_opts old, new;
	struct scsi_device *sdev;
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;

	mutex_lock(&store_lock);
	old = host->opts;
	new = old;
	err = fctcp_setting_store(host_settings, &new, attr->attr.name, buf);
	mutex_lock(&host->port.lock);
	host->opts = new;
	host->port.opts = new.port;
	mutex_unlock(&host->port.lock);

	if (new.queue_depth != old.queue_depth)
		shost_for_each_device(sdev, host_to_shost(host))
			scsi_change_queue_depth(sdev, new.queue_depth);
	if (needs_new_sessions(&old.port, &new.port))
		fctcp_port_reconnect(&host->port);
	mutex_unlock(&store_lock);
	return err ?: len;
}

#define SETTING_ATTR(name) \
	static struct device_attribute dev_attr_##name = \
		__ATTR(name, 0644, setting_show, setting_store)

SETTING_ATTR(liveness_interval);
SETTING_ATTR(login_timeout);
SETTING_ATTR(ip_tov);
SETTING_ATTR(send_buffer);
SETTING_ATTR(receive_buffer);
SETTING_ATTR(dscp);
SETTING_ATTR(ipsec);
SETTING_ATTR(congestion_control);
SETTING_ATTR(frame_size);
SETTING_ATTR(reconnect_delay);
SETTING_ATTR(queue_depth);
SETTING_ATTR(recovery_timeout);
SETTING_ATTR(tape_recovery);
SETTING_ATTR(disk_recovery);
SETTING_ATTR(e_d_tov);
SETTING_ATTR(sequence_retries);
SETTING_ATTR(resume_timeout);

/* The hardware queues depend on these, so only the connect string sets them. */
#define FIXED_ATTR(name) \
	static struct device_attribute dev_attr_##name = __ATTR(name, 0444, setting_show, NULL)

FIXED_ATTR(connections);
FIXED_ATTR(local_address);
FIXED_ATTR(connection_dscp);

/* These must be those of the gateway. */
FIXED_ATTR(address_mode);
FIXED_ATTR(strict_time);

const char *fctcp_host_state(struct fctcp_host *host)
{
	static const char *const names[] = {
		[FCTCP_PORT_CONNECTING]	= "connecting",
		[FCTCP_PORT_ONLINE]	= "online",
		[FCTCP_PORT_OFFLINE]	= "offline",
	};

	/* Pairs with the release in port_report(). */
	return names[smp_load_acquire(&host->port.state)];
}

static ssize_t link_state_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", fctcp_host_state(dev_to_host(dev)));
}
static DEVICE_ATTR_RO(link_state);

static ssize_t link_error_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", fctcp_error_name(READ_ONCE(dev_to_host(dev)->port.error)));
}
static DEVICE_ATTR_RO(link_error);

static ssize_t gateway_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	char text[FCTCP_ADDR_LEN];

	return sysfs_emit(buf, "%s\n", fctcp_addr_format(&dev_to_host(dev)->port.gateway, text));
}
static DEVICE_ATTR_RO(gateway);

static ssize_t protocol_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", fctcp_protocol_name(dev_to_host(dev)->port.protocol));
}
static DEVICE_ATTR_RO(protocol);

static ssize_t netns_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", dev_to_host(dev)->port.net->ns.inum);
}
static DEVICE_ATTR_RO(netns);

static ssize_t discover_store(struct device *dev, struct device_attribute *attr, const char *buf,
			      size_t len)
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!sysfs_streq(buf, "1"))
		return -EINVAL;
	fctcp_port_discover(&dev_to_host(dev)->port);
	return len;
}
static DEVICE_ATTR_WO(discover);

static struct attribute *fctcp_host_attrs[] = {
	&dev_attr_gateway.attr,
	&dev_attr_protocol.attr,
	&dev_attr_netns.attr,
	&dev_attr_link_state.attr,
	&dev_attr_link_error.attr,
	&dev_attr_discover.attr,
	&dev_attr_liveness_interval.attr,
	&dev_attr_login_timeout.attr,
	&dev_attr_ip_tov.attr,
	&dev_attr_send_buffer.attr,
	&dev_attr_receive_buffer.attr,
	&dev_attr_dscp.attr,
	&dev_attr_ipsec.attr,
	&dev_attr_congestion_control.attr,
	&dev_attr_frame_size.attr,
	&dev_attr_reconnect_delay.attr,
	&dev_attr_queue_depth.attr,
	&dev_attr_recovery_timeout.attr,
	&dev_attr_tape_recovery.attr,
	&dev_attr_disk_recovery.attr,
	&dev_attr_e_d_tov.attr,
	&dev_attr_sequence_retries.attr,
	&dev_attr_resume_timeout.attr,
	&dev_attr_connections.attr,
	&dev_attr_local_address.attr,
	&dev_attr_connection_dscp.attr,
	&dev_attr_address_mode.attr,
	&dev_attr_strict_time.attr,
	NULL
};

static const struct attribute_group fctcp_host_group = { .attrs = fctcp_host_attrs };
const struct attribute_group *fctcp_host_groups[] = { &fctcp_host_group, NULL };

static ssize_t identity_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", fctcp_lun_identity(to_scsi_device(dev)));
}
static DEVICE_ATTR_RO(identity);

static ssize_t recovery_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct scsi_device *sdev = to_scsi_device(dev);
	struct fctcp_nexus *nexus = fctcp_nexus_find(sdev_to_rport(sdev));
	u32 recovery;

	if (!nexus)
		return sysfs_emit(buf, "unreachable\n");
	recovery = fctcp_resumable_mode(nexus, !fctcp_type_is_disk(sdev->type));
	fctcp_nexus_put(nexus);
	return show_recovery(&recovery, buf);
}
static DEVICE_ATTR_RO(recovery);

static struct attribute *fctcp_sdev_attrs[] = {
	&dev_attr_identity.attr,
	&dev_attr_recovery.attr,
	NULL
};

static const struct attribute_group fctcp_sdev_group = { .attrs = fctcp_sdev_attrs };
const struct attribute_group *fctcp_sdev_groups[] = { &fctcp_sdev_group, NULL };

static int parse_option(char *option, struct fctcp_host_opts *opts, u64 *port_name)
{
	const char *name = strsep(&option, "=");

	if (!option)
		return -EINVAL;
	if (!strcmp(name, "protocol")) {
		int protocol = fctcp_protocol_parse(option, strlen(option));

		opts->protocol = protocol;
		return min(protocol, 0);
	}
	if (strcmp(name, "wwpn"))
		return fctcp_setting_store(host_settings, opts, name, option);
	*port_name = fctcp_name_parse(option);
	return *port_name ? 0 : -EINVAL;
}

static bool needs_fcip(const struct fctcp_fcip_opts *fcip)
{
	return fcip->connections > 1 || fcip->address_count || fcip->dscp_count;
}

/* @request is "ADDRESS[:PORT][,NAME=VALUE]...". */
static int parse_request(const char *request, struct fctcp_host_spec *spec)
{
	char *copy = kstrdup(request, GFP_KERNEL), *rest, *word, *address;
	int err = 0;

	if (!copy)
		return -ENOMEM;
	*spec = (struct fctcp_host_spec){
		.net = current->nsproxy->net_ns,
		.port_name = fctcp_default_port_name(),
		.node_name = fctcp_default_node_name(),
		.opts = default_opts,
	};
	rest = strim(copy);
	address = strsep(&rest, ",");
	while (!err && rest) {
		word = strsep(&rest, ",");
		err = parse_option(word, &spec->opts, &spec->port_name);
	}
	if (!err) {
		word = address;
		err = fctcp_addr_parse(spec->net, address, fctcp_protocol_port(spec->opts.protocol),
				       &spec->gateway);
	}

	if (err) {
		pr_err_ratelimited("connect: cannot use \"%*pE\"\n", (int)strlen(word), word);
	} else if (spec->opts.protocol != FCTCP_FCIP && needs_fcip(&spec->opts.port.fcip)) {
		pr_err_ratelimited("connect: only FCIP has settings for several connections\n");
		err = -EINVAL;
	} else if (spec->opts.protocol != FCTCP_IFCP &&
		   fctcp_opts_need_ifcp(&spec->opts.port.link)) {
		pr_err_ratelimited("connect: only iFCP has address_mode and strict_time\n");
		err = -EINVAL;
	}
	kfree(copy);
	return err;
}

int fctcp_host_connect(const char *request)
{
	struct fctcp_host_spec spec;

	return parse_request(request, &spec) ?: fctcp_host_create(&spec);
}

static ssize_t check_store(FCTCP_CLASS_CONST struct class *class,
			   FCTCP_CLASS_CONST struct class_attribute *attr, const char *buf,
			   size_t len)
{
	struct fctcp_host_spec spec;

	return capable(CAP_SYS_ADMIN) ? parse_request(buf, &spec) ?: len : -EPERM;
}
static CLASS_ATTR_WO(check);

static ssize_t connect_store(FCTCP_CLASS_CONST struct class *class,
			     FCTCP_CLASS_CONST struct class_attribute *attr, const char *buf,
			     size_t len)
{
	return capable(CAP_SYS_ADMIN) ? fctcp_host_connect(buf) ?: len : -EPERM;
}
static CLASS_ATTR_WO(connect);

static ssize_t disconnect_store(FCTCP_CLASS_CONST struct class *class,
				FCTCP_CLASS_CONST struct class_attribute *attr, const char *buf,
				size_t len)
{
	return capable(CAP_SYS_ADMIN) ? fctcp_host_disconnect(buf) ?: len : -EPERM;
}
static CLASS_ATTR_WO(disconnect);

static ssize_t node_name_show(FCTCP_CLASS_CONST struct class *class,
			      FCTCP_CLASS_CONST struct class_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "0x%016llx\n", fctcp_default_node_name());
}
static CLASS_ATTR_RO(node_name);

static ssize_t port_name_show(FCTCP_CLASS_CONST struct class *class,
			      FCTCP_CLASS_CONST struct class_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "0x%016llx\n", fctcp_default_port_name());
}
static CLASS_ATTR_RO(port_name);

static ssize_t clock_error_show(FCTCP_CLASS_CONST struct class *class,
				FCTCP_CLASS_CONST struct class_attribute *attr, char *buf)
{
	u32 error = fctcp_clock_error();

	return error == U32_MAX ? sysfs_emit(buf, "unknown\n") : sysfs_emit(buf, "%u\n", error);
}

static ssize_t clock_error_store(FCTCP_CLASS_CONST struct class *class,
				 FCTCP_CLASS_CONST struct class_attribute *attr, const char *buf,
				 size_t len)
{
	u32 error = U32_MAX;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!sysfs_streq(buf, "unknown") && kstrtou32(buf, 10, &error))
		return -EINVAL;
	fctcp_ifcp_set_clock_error(error);
	return len;
}
static CLASS_ATTR_RW(clock_error);

static struct attribute *fctcp_class_attrs[] = {
	&class_attr_check.attr,
	&class_attr_clock_error.attr,
	&class_attr_connect.attr,
	&class_attr_disconnect.attr,
	&class_attr_node_name.attr,
	&class_attr_port_name.attr,
	NULL
};
ATTRIBUTE_GROUPS(fctcp_class);

struct class fctcp_class = {
	.name		= "fctcp",
	.class_groups	= fctcp_class_groups,
};
