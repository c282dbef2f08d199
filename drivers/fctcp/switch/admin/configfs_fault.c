// SPDX-License-Identifier: GPL-2.0
/* A fault's folder in configfs. */
#include <fctcp/name.h>
#include "admin.h"
#include "fault.h"

struct fault {
	struct config_item item;
	struct mutex lock;		/* for the rest. It comes before the switch's. */
	bool enabled;
	struct fctcp_fault fault;
};

static int store_port_name(void *value, const char *text)
{
	u64 name = fctcp_name_parse(text);

	if (name)
		*(u64 *)value = name;
	return name ? 0 : -EINVAL;
}

static ssize_t show_port_name(const void *value, char *buf)
{
	return sprintf(buf, "0x%016llx\n", *(const u64 *)value);
}

static const struct fctcp_text port_name_text = { store_port_name, show_port_name };

FCTCP_CHOICE_TEXT(action, "down", "drop", "delay");
FCTCP_CHOICE_TEXT(direction, "from", "to");
FCTCP_CHOICE_TEXT(frames, "any", "command", "xfer-rdy", "data", "status", "bls", "els", "ct",
		  "ack", "conf", "srr");

static const struct fctcp_setting fault_settings[] = {
	FCTCP_TEXT_SETTING(struct fctcp_fault_opts, port_name, "port", &port_name_text),
	FCTCP_TEXT_SETTING(struct fctcp_fault_opts, action, "action", &action_text),
	FCTCP_TEXT_SETTING(struct fctcp_fault_opts, direction, "direction", &direction_text),
	FCTCP_TEXT_SETTING(struct fctcp_fault_opts, frames, "frames", &frames_text),
	FCTCP_SETTING(struct fctcp_fault_opts, skip, "skip", 0, U32_MAX, 1),
	FCTCP_SETTING(struct fctcp_fault_opts, count, "count", 0, U32_MAX, 1),
	FCTCP_SETTING(struct fctcp_fault_opts, delay, "delay", 0, 600 * MSEC_PER_SEC, 1),
	{}
};

static struct fault *to_fault(struct config_item *item)
{
	return container_of(item, struct fault, item);
}

static int fault_switch(struct fault *f, bool enable)
{
	int err = 0;

	mutex_lock(&f->lock);
	if (enable && !f->enabled)
		err = fctcp_fault_start(&f->fault);
	else if (!enable && f->enabled)
		fctcp_fault_stop(&f->fault);
	if (!err)
		f->enabled = enable;
	mutex_unlock(&f->lock);
	return err;
}

static ssize_t fault_enable_show(struct config_item *item, char *buf)
{
	return sprintf(buf, "%d\n", READ_ONCE(to_fault(item)->enabled));
}

static ssize_t fault_enable_store(struct config_item *item, const char *buf, size_t len)
{
	bool enable;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (kstrtobool(buf, &enable))
		return -EINVAL;
	return fault_switch(to_fault(item), enable) ?: len;
}
CONFIGFS_ATTR(fault_, enable);

static ssize_t fault_hits_show(struct config_item *item, char *buf)
{
	return sprintf(buf, "%llu\n", READ_ONCE(to_fault(item)->fault.hits));
}
CONFIGFS_ATTR_RO(fault_, hits);

static ssize_t fault_setting_show(struct config_item *item, const char *name, char *buf)
{
	struct fault *f = to_fault(item);
	ssize_t len;

	mutex_lock(&f->lock);
	len = fctcp_setting_show(fault_settings, &f->fault.opts, name, buf);
	mutex_unlock(&f->lock);
	return len;
}

static int fault_setting_store(struct config_item *item, const char *name, const char *text)
{
	struct fault *f = to_fault(item);
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;

	mutex_lock(&f->lock);
	err = f->enabled ? -EBUSY : fctcp_setting_store(fault_settings, &f->fault.opts, name, text);
	mutex_unlock(&f->lock);
	return err;
}

SETTING_ATTR(fault, port);
SETTING_ATTR(fault, action);
SETTING_ATTR(fault, direction);
SETTING_ATTR(fault, frames);
SETTING_ATTR(fault, skip);
SETTING_ATTR(fault, count);
SETTING_ATTR(fault, delay);

static struct configfs_attribute *fault_attrs[] = {
	&fault_attr_enable,
	&fault_attr_hits,
	&fault_attr_port,
	&fault_attr_action,
	&fault_attr_direction,
	&fault_attr_frames,
	&fault_attr_skip,
	&fault_attr_count,
	&fault_attr_delay,
	NULL
};

static void fault_release(struct config_item *item)
{
	kfree(to_fault(item));
}

static struct configfs_item_operations fault_item_ops = {
	.release	= fault_release,
};

static const struct config_item_type fault_type = {
	.ct_owner	= THIS_MODULE,
	.ct_item_ops	= &fault_item_ops,
	.ct_attrs	= fault_attrs,
};

struct config_item *fctcp_fault_item_make(struct fctcp_switch *sw, const char *name)
{
	struct fault *f = kzalloc(sizeof(*f), GFP_KERNEL);

	if (!f)
		return ERR_PTR(-ENOMEM);
	mutex_init(&f->lock);
	f->fault.sw = sw;
	config_item_init_type_name(&f->item, name, &fault_type);
	return &f->item;
}

void fctcp_fault_item_drop(struct config_item *item)
{
	fault_switch(to_fault(item), false);
}
