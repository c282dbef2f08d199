// SPDX-License-Identifier: GPL-2.0
/* A host's place in sysfs, its files there, and the connect string. */
#include <linux/nsproxy.h>
#include <linux/reboot.h>
#include <linux/slab.h>
#include <net/net_namespace.h>

#include <fctcp/compat.h>
#include <fctcp/error.h>
#include <fctcp/shost.h>
#include <fctcp/unit.h>

/* A command starts over with each connection, so a disk keeps its own short unless told. */
#define USUAL_TRANSFER	SZ_1M

/* A driver gets one change of a setting at a time. */
static DEFINE_MUTEX(store_lock);

/* @dev is a host's class device. */
static struct fctcp_shost_driver *driver_of(struct device *dev)
{
	return dev_get_drvdata(dev);
}

ssize_t fctcp_shost_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return driver_of(dev)->show(class_to_shost(dev), attr->attr.name, buf);
}
EXPORT_SYMBOL_GPL(fctcp_shost_show);

ssize_t fctcp_shost_store(struct device *dev, struct device_attribute *attr, const char *buf,
			  size_t len)
{
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!(attr->attr.mode & 0200))
		return -EACCES;
	mutex_lock(&store_lock);
	err = driver_of(dev)->store(class_to_shost(dev), attr->attr.name, buf);
	mutex_unlock(&store_lock);
	return err ?: len;
}
EXPORT_SYMBOL_GPL(fctcp_shost_store);

#define STATUS_ATTR(name, format, value)							\
static ssize_t name##_show(struct device *dev, struct device_attribute *attr, char *buf)	\
{												\
	struct fctcp_shost_status status = driver_of(dev)->status(class_to_shost(dev));		\
												\
	return sysfs_emit(buf, format "\n", value);						\
}												\
static DEVICE_ATTR_RO(name)

STATUS_ATTR(gateway, "%s", fctcp_addr_format(status.gateway, (char [FCTCP_ADDR_LEN]) {}));
STATUS_ATTR(protocol, "%s", status.protocol);
STATUS_ATTR(netns, "%u", status.net->ns.inum);
STATUS_ATTR(link_state, "%s", status.state);
STATUS_ATTR(link_error, "%s", fctcp_error_name(status.error));

static ssize_t discover_store(struct device *dev, struct device_attribute *attr, const char *buf,
			      size_t len)
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!sysfs_streq(buf, "1"))
		return -EINVAL;
	driver_of(dev)->discover(class_to_shost(dev));
	return len;
}
static DEVICE_ATTR_WO(discover);

static struct attribute *host_attrs[] = {
	&dev_attr_gateway.attr,
	&dev_attr_protocol.attr,
	&dev_attr_netns.attr,
	&dev_attr_link_state.attr,
	&dev_attr_link_error.attr,
	&dev_attr_discover.attr,
	NULL
};

const struct attribute_group fctcp_shost_group = { .attrs = host_attrs };
EXPORT_SYMBOL_GPL(fctcp_shost_group);

/* @request is "ADDRESS[:PORT][,NAME=VALUE]...". An option may change the default *@port. */
int fctcp_shost_parse(const char *request, struct sockaddr_storage *gateway, const u16 *port,
		      int (*option)(void *spec, const char *name, const char *value), void *spec)
{
	char *copy = kstrdup(request, GFP_KERNEL), *rest, *word, *address, *value;
	int err = 0;

	if (!copy)
		return -ENOMEM;
	rest = strim(copy);
	address = strsep(&rest, ",");
	while (!err && rest) {
		value = strsep(&rest, ",");
		word = strsep(&value, "=");
		err = value ? option(spec, word, value) : -EINVAL;
	}
	if (!err) {
		word = address;
		err = fctcp_addr_parse(current->nsproxy->net_ns, address, *port, gateway);
	}
	if (err)
		pr_err_ratelimited("connect: cannot use \"%*pE\"\n", (int)strlen(word), word);
	kfree(copy);
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_shost_parse);

#define REQUEST_ATTR(name, call)								\
static ssize_t name##_store(FCTCP_CLASS_CONST struct class *class,				\
			    FCTCP_CLASS_CONST struct class_attribute *attr, const char *buf,	\
			    size_t len)								\
{												\
	const struct fctcp_shost_driver *driver = container_of(class, typeof(*driver), class);	\
												\
	return capable(CAP_SYS_ADMIN) ? driver->call ?: len : -EPERM;				\
}												\
static CLASS_ATTR_WO(name)

REQUEST_ATTR(check, connect(buf, true));
REQUEST_ATTR(connect, connect(buf, false));
REQUEST_ATTR(disconnect, disconnect(buf));

static struct attribute *class_attrs[] = {
	&class_attr_check.attr,
	&class_attr_connect.attr,
	&class_attr_disconnect.attr,
	NULL
};

const struct attribute_group fctcp_shost_class_group = { .attrs = class_attrs };
EXPORT_SYMBOL_GPL(fctcp_shost_class_group);

/* udev names a disk by its path only if the host has a parent like this one. */
static struct device *make_root(struct fctcp_shost_driver *driver)
{
	int number = ida_alloc(&driver->numbers, GFP_KERNEL);
	struct device *root;
	char name[32];

	if (number < 0)
		return ERR_PTR(number);
	snprintf(name, sizeof(name), "%s%d", driver->class.name, number);
	root = __root_device_register(name, NULL);
	if (IS_ERR(root))
		ida_free(&driver->numbers, number);
	else
		root->id = number;
	return root;
}

static void drop_root(struct fctcp_shost_driver *driver, struct device *root)
{
	int number = root->id;

	root_device_unregister(root);
	ida_free(&driver->numbers, number);
}

/* As scsi_add_host(). Without a @parent, the host gets a root device of its own. */
int fctcp_shost_add(struct Scsi_Host *shost, struct fctcp_shost_driver *driver,
		    struct device *parent)
{
	struct device *dev = parent ?: make_root(driver);
	int err;

	if (IS_ERR(dev))
		return PTR_ERR(dev);
	shost->max_lun = U64_MAX;
	shost->max_cmd_len = FCTCP_CDB_MAX;
	shost->opt_sectors = USUAL_TRANSFER / SECTOR_SIZE;
	dev_set_drvdata(&shost->shost_dev, driver);
	err = scsi_add_host(shost, dev);
	/* The gateway schedules for its disks. A scheduler here would only break up batches. */
	if (!err)
		shost->tag_set.flags |= BLK_MQ_F_NO_SCHED_BY_DEFAULT;
	else if (!parent)
		drop_root(driver, dev);
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_shost_add);

/* After scsi_remove_host() */
void fctcp_shost_drop_root(struct Scsi_Host *shost)
{
	drop_root(driver_of(&shost->shost_dev), shost->shost_gendev.parent);
}
EXPORT_SYMBOL_GPL(fctcp_shost_drop_root);

/* Left to the SCSI layer, a dead gateway would hold up power-off for dev_loss_tmo. */
static int on_reboot(struct notifier_block *block, unsigned long event, void *unused)
{
	container_of(block, struct fctcp_shost_driver, reboot)->remove(NULL);
	return NOTIFY_DONE;
}

int fctcp_shost_driver_register(struct fctcp_shost_driver *driver)
{
	int err;

	ida_init(&driver->numbers);
	/* After whatever is stacked on our disks */
	driver->reboot = (struct notifier_block){ .notifier_call = on_reboot, .priority = INT_MIN };
	err = class_register(&driver->class);
	if (!err)
		register_reboot_notifier(&driver->reboot);
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_shost_driver_register);

/* It removes the hosts. */
void fctcp_shost_driver_unregister(struct fctcp_shost_driver *driver)
{
	unregister_reboot_notifier(&driver->reboot);
	class_unregister(&driver->class);
	driver->remove(NULL);
}
EXPORT_SYMBOL_GPL(fctcp_shost_driver_unregister);
