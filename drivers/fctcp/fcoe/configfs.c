// SPDX-License-Identifier: GPL-2.0
/* The fctcp_fcoe module: a folder for each forwarder. See Documentation/ABI/configfs-fctcp-fcoe. */
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/proc_fs.h>

#include <fctcp/configfs.h>
#include <fctcp/version.h>
#include "internal.h"

struct forwarder {
	struct config_item item;	/* must be first */
	struct mutex lock;		/* for the rest */
	char interface[IFNAMSIZ];
	char fabric[FCTCP_FABRIC_NAME_LEN];
	struct fcf fcf;
};

static int store_word(char *word, size_t size, const char *text)
{
	size_t len = strcspn(text, "\n");

	if (!len || len >= size)
		return -EINVAL;
	strscpy(word, text, len + 1);
	return 0;
}

static int store_interface(void *value, const char *text)
{
	return store_word(value, IFNAMSIZ, text);
}

static int store_fabric(void *value, const char *text)
{
	return store_word(value, FCTCP_FABRIC_NAME_LEN, text);
}

static ssize_t show_word(const void *value, char *buf)
{
	return sprintf(buf, "%s\n", (const char *)value);
}

/* The first half of a unicast address */
static int store_fc_map(void *value, const char *text)
{
	u32 map;

	if (kstrtou32(text, 16, &map) || !map || map > 0xffffff || map & 0x010000)
		return -EINVAL;
	*(u32 *)value = map;
	return 0;
}

static ssize_t show_fc_map(const void *value, char *buf)
{
	return sprintf(buf, "0x%06x\n", *(const u32 *)value);
}

static const struct fctcp_text interface_text = { store_interface, show_word };
static const struct fctcp_text fabric_text = { store_fabric, show_word };
static const struct fctcp_text fc_map_text = { store_fc_map, show_fc_map };

#define FCF_SETTINGS(X, k)							\
	X(k, interface, interface, .text = &interface_text)			\
	X(k, fabric, fabric, .text = &fabric_text)				\
	X(k, fc_map, fcf.opts.fc_map, .text = &fc_map_text)			\
	X(k, keep_alive, fcf.opts.keep_alive, 1, 90)				\
	X(k, ip_tov, fcf.opts.ip_tov, 1, 600)					\
	X(k, priority, fcf.opts.priority, 0, 7)					\
	X(k, without_fip, fcf.opts.without_fip, 0, 1)				\
	X(k, max_ports, fcf.opts.max_ports, 1, 256)				\
	X(k, max_queued, fcf.opts.max_queued, SZ_1M, SZ_1G)

static struct forwarder *to_forwarder(struct config_item *item)
{
	return container_of(item, struct forwarder, item);
}

FCTCP_CONFIGFS_SETTINGS(fcf, struct forwarder, FCF_SETTINGS, to_forwarder(item),
			&to_forwarder(item)->lock);

static int fcf_setting_store(struct config_item *item, const char *name, const char *text)
{
	struct forwarder *f = to_forwarder(item);
	int err = -EBUSY;

	mutex_lock(&f->lock);
	if (!READ_ONCE(f->fcf.plugged)) {
		fcf_stop(&f->fcf);
		err = fctcp_setting_store(fcf_settings, f, name, text);
	}
	mutex_unlock(&f->lock);
	return err;
}

FCTCP_ATTR_RO(fcf, pauses, "%lu", atomic_long_read(&to_forwarder(item)->fcf.pauses));
FCTCP_ATTR_RO(fcf, overflows, "%lu", atomic_long_read(&to_forwarder(item)->fcf.overflows));
FCTCP_ATTR_RO(fcf, invalid, "%lu", atomic_long_read(&to_forwarder(item)->fcf.invalid));

static int forwarder_enable(struct config_item *item, bool enable)
{
	struct forwarder *f = to_forwarder(item);
	int err = 0;

	mutex_lock(&f->lock);
	if (!enable)
		fcf_stop(&f->fcf);
	else if (!READ_ONCE(f->fcf.plugged))
		err = fcf_start(&f->fcf, current->nsproxy->net_ns, f->interface, f->fabric);
	mutex_unlock(&f->lock);
	return err;
}

FCTCP_ATTR_FLAG(fcf, enable, to_forwarder(item)->fcf.plugged, forwarder_enable);
FCTCP_ATTR_RO(fcf, netns, "%u",
	      READ_ONCE(to_forwarder(item)->fcf.plugged) ? to_forwarder(item)->fcf.netns : 0);

static struct configfs_attribute *forwarder_attrs[] = {
	&fcf_attr_enable,
	&fcf_attr_netns,
	&fcf_attr_pauses,
	&fcf_attr_overflows,
	&fcf_attr_invalid,
	FCTCP_SETTING_ATTRS(fcf, FCF_SETTINGS)
};

static const struct config_item_type forwarder_type = {
	.ct_owner	= THIS_MODULE,
	.ct_item_ops	= &fctcp_kfree_item_ops,
	.ct_attrs	= forwarder_attrs,
};

static struct config_item *forwarder_make(struct config_group *group, const char *name)
{
	struct forwarder *f;

	if (!capable(CAP_SYS_ADMIN))
		return ERR_PTR(-EPERM);
	f = kzalloc(sizeof(*f), GFP_KERNEL);
	if (!f)
		return ERR_PTR(-ENOMEM);
	mutex_init(&f->lock);
	fcf_init(&f->fcf);
	config_item_init_type_name(&f->item, name, &forwarder_type);
	return &f->item;
}

static void forwarder_drop(struct config_group *group, struct config_item *item)
{
	fcf_stop(&to_forwarder(item)->fcf);
	config_item_put(item);
}

static struct configfs_group_operations root_group_ops = {
	.make_item	= forwarder_make,
	.drop_item	= forwarder_drop,
};

static const struct config_item_type root_type = {
	.ct_owner	= THIS_MODULE,
	.ct_group_ops	= &root_group_ops,
};

static struct configfs_subsystem subsystem;
static struct proc_dir_entry *table;

static int __init fctcp_fcoe_init(void)
{
	int err = fctcp_core_is_up ? fcfs_init() : -ENODEV;

	if (err)
		return err;
	err = -ENOMEM;
	table = proc_create_single("fctcp/devices", 0444, NULL, fcf_show_ports);
	if (!table)
		goto exit_fcfs;
	config_group_init_type_name(&subsystem.su_group, "fctcp_fcoe", &root_type);
	mutex_init(&subsystem.su_mutex);
	err = configfs_register_subsystem(&subsystem);
	if (!err)
		return 0;

	proc_remove(table);
exit_fcfs:
	fcfs_exit();
	return err;
}
module_init(fctcp_fcoe_init);

static void __exit fctcp_fcoe_exit(void)
{
	configfs_unregister_subsystem(&subsystem);
	proc_remove(table);
	fcfs_exit();
}
module_exit(fctcp_fcoe_exit);

MODULE_DESCRIPTION("Fibre Channel over TCP: FCoE forwarder");
MODULE_LICENSE("GPL");
