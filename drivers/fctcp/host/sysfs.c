// SPDX-License-Identifier: GPL-2.0
/* The host's files in sysfs, and the connect string. See Documentation/ABI/sysfs-fctcp. */
#include <linux/nsproxy.h>

#include <fctcp/name.h>
#include "internal.h"

static const struct fctcp_host_opts default_opts = {
	.protocol = FCTCP_IFCP,
	.port = {
		.link = FCTCP_LINK_DEFAULTS,
		.fcip.special_frame = 1,
		.frame_size = FC_MAX_PAYLOAD,
		.reconnect_delay = 4,
	},
	.queue_depth = 128,
	.recovery_timeout = 10,
	.tape_recovery = FCTCP_RECOVERY_CLASS2,
	.disk_recovery = FCTCP_RECOVERY_NONE,
	.tape_window = SZ_16M,
	.recovery = FCTCP_RECOVERY_DEFAULTS,
};

FCTCP_CHOICE_TEXT(recovery, "none", "fcp2", "class2");

#define LIVE_SETTINGS(X, k)								\
	FCTCP_LINK_SETTINGS(X, k, port.link)						\
	FCTCP_DIAL_SETTINGS(X, k, port.link)						\
	X(k, frame_size, port.frame_size, FC_MIN_MAX_PAYLOAD, FC_MAX_PAYLOAD, 4)	\
	X(k, reconnect_delay, port.reconnect_delay, 1, 600)				\
	X(k, queue_depth, queue_depth, 1, FCTCP_CAN_QUEUE)				\
	X(k, recovery_timeout, recovery_timeout, 1, 600)				\
	X(k, auto_scan, auto_scan, 0, 1)						\
	X(k, dev_loss_tmo, dev_loss_tmo, 0, 600)					\
	X(k, interface, port.link.sock.interface, .text = &fctcp_interface_text)	\
	X(k, tape_recovery, tape_recovery, .text = &recovery_text)			\
	X(k, disk_recovery, disk_recovery, .text = &recovery_text)			\
	X(k, tape_pipelining, tape_pipelining, 0, 1)					\
	X(k, tape_window, tape_window, SZ_64K, SZ_256M)					\
	FCTCP_RECOVERY_SETTINGS(X, k, recovery)

/* Only the connect string sets these. The hardware queues or the gateway depend on them. */
#define FIXED_SETTINGS(X, k) \
	FCTCP_FCIP_SETTINGS(X, k, port.fcip, 0) FCTCP_IFCP_SETTINGS(X, k, port.link)

#define HOST_SETTINGS(X, k)	LIVE_SETTINGS(X, k) FIXED_SETTINGS(X, k)
FCTCP_SETTINGS(host_settings, struct fctcp_host_opts, HOST_SETTINGS);

/* These are fixed for the life of a session. */
static bool needs_new_sessions(const struct fctcp_port_opts *old, const struct fctcp_port_opts *new)
{
	return old->frame_size != new->frame_size || old->link.ip_tov != new->link.ip_tov ||
	       old->link.liveness_interval != new->link.liveness_interval ||
	       old->link.compression != new->link.compression ||
	       memcmp(&old->link.sock, &new->link.sock, sizeof(old->link.sock));
}

static ssize_t setting_show(struct Scsi_Host *shost, const char *name, char *buf)
{
	struct fctcp_host *host = shost_to_host(shost);

	return fctcp_setting_show(host_settings, &host->opts, &host->port.lock, name, buf);
}

static int setting_store(struct Scsi_Host *shost, const char *name, const char *buf)
{
	struct fctcp_host *host = shost_to_host(shost);
	struct fctcp_host_opts old, new;
	struct scsi_device *sdev;
	int err;

	old = host->opts;
	new = old;
	err = fctcp_setting_store(host_settings, &new, name, buf);
	mutex_lock(&host->port.lock);
	host->opts = new;
	host->port.opts = new.port;
	mutex_unlock(&host->port.lock);

	if (new.queue_depth != old.queue_depth)
		shost_for_each_device(sdev, shost)
			scsi_change_queue_depth(sdev, new.queue_depth);
	if (new.dev_loss_tmo != old.dev_loss_tmo)
		fctcp_host_set_dev_loss_tmo(host, new.dev_loss_tmo);
	if (needs_new_sessions(&old.port, &new.port))
		fctcp_port_reconnect(&host->port);
	return err;
}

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

static struct fctcp_shost_status host_status(struct Scsi_Host *shost)
{
	struct fctcp_port *port = &shost_to_host(shost)->port;
	const char *state = fctcp_host_state(shost_to_host(shost));

	return (struct fctcp_shost_status){ fctcp_protocol_name(port->protocol), port->net,
					    &port->gateway, state, READ_ONCE(port->error) };
}

static void host_discover(struct Scsi_Host *shost)
{
	fctcp_port_discover(&shost_to_host(shost)->port);
}

static struct attribute *fctcp_host_attrs[] = {
	LIVE_SETTINGS(FCTCP_SHOST_ATTR, 0644) FIXED_SETTINGS(FCTCP_SHOST_ATTR, 0444) NULL
};

static const struct attribute_group fctcp_host_group = { .attrs = fctcp_host_attrs };
const struct attribute_group *fctcp_host_groups[] = { &fctcp_shost_group, &fctcp_host_group, NULL };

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

static ssize_t pipelining_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct scsi_device *sdev = to_scsi_device(dev);
	struct fctcp_nexus *nexus = fctcp_nexus_find(sdev_to_rport(sdev));
	const char *state = "unreachable";

	if (nexus) {
		state = fctcp_pipeline_state(fctcp_lun_pipeline(sdev), nexus);
		fctcp_nexus_put(nexus);
	}
	return sysfs_emit(buf, "%s\n", state);
}
static DEVICE_ATTR_RO(pipelining);

static struct attribute *fctcp_sdev_attrs[] = {
	&dev_attr_identity.attr,
	&dev_attr_pipelining.attr,
	&dev_attr_recovery.attr,
	NULL
};

static const struct attribute_group fctcp_sdev_group = { .attrs = fctcp_sdev_attrs };
const struct attribute_group *fctcp_sdev_groups[] = { &fctcp_sdev_group, NULL };

static int parse_option(void *arg, const char *name, const char *value)
{
	struct fctcp_host_spec *spec = arg;

	if (!strcmp(name, "protocol")) {
		int protocol = fctcp_protocol_parse(value, strlen(value));

		if (protocol < 0)
			return protocol;
		spec->opts.protocol = protocol;
		spec->default_port = fctcp_protocol_port(protocol);
		return 0;
	}
	if (strcmp(name, "wwpn"))
		return fctcp_setting_store(host_settings, &spec->opts, name, value);
	spec->port_name = fctcp_name_parse(value);
	return spec->port_name ? 0 : -EINVAL;
}

static bool needs_fcip(const struct fctcp_fcip_opts *fcip)
{
	return fcip->address_count > 1 || fcip->dscp_count;
}

int fctcp_host_connect(const char *request, bool check_only)
{
	struct fctcp_host_spec spec = {
		.net = current->nsproxy->net_ns,
		.default_port = fctcp_protocol_port(default_opts.protocol),
		.port_name = fctcp_default_port_name(),
		.node_name = fctcp_default_node_name(),
		.opts = default_opts,
	};
	int err;

	err = fctcp_shost_parse(request, &spec.gateway, &spec.default_port, parse_option, &spec);
	if (err)
		return err;
	if (spec.opts.protocol != FCTCP_FCIP && needs_fcip(&spec.opts.port.fcip)) {
		pr_err_ratelimited("connect: only FCIP has a setting for each connection\n");
		return -EINVAL;
	}
	if (spec.opts.protocol != FCTCP_IFCP && fctcp_opts_need_ifcp(&spec.opts.port.link)) {
		pr_err_ratelimited("connect: only iFCP has address_mode and strict_time\n");
		return -EINVAL;
	}
	if (spec.opts.protocol == FCTCP_FCIP && !spec.opts.port.fcip.connections)
		spec.opts.port.fcip.connections = 1;
	return check_only ? 0 : fctcp_host_create(&spec);
}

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
	&class_attr_clock_error.attr,
	&class_attr_node_name.attr,
	&class_attr_port_name.attr,
	NULL
};

static const struct attribute_group own_group = { .attrs = fctcp_class_attrs };
static const struct attribute_group *class_groups[] = {
	&fctcp_shost_class_group, &own_group, NULL
};

struct fctcp_shost_driver fctcp_host_driver = {
	.class		= { .name = "fctcp", .class_groups = class_groups },
	.connect	= fctcp_host_connect,
	.disconnect	= fctcp_host_disconnect,
	.remove		= fctcp_hosts_remove,
	.status		= host_status,
	.discover	= host_discover,
	.show		= setting_show,
	.store		= setting_store,
};
