// SPDX-License-Identifier: GPL-2.0
/* A fault's folder in configfs. */
#include <fctcp/name.h>
#include "admin.h"
#include "fault.h"

struct fault {
	struct config_item item;	/* must be first */
	struct mutex lock;		/* for the rest */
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

#define FAULT_SETTINGS(X, k)							\
	X(k, port, port_name, .text = &port_name_text)				\
	X(k, action, action, .text = &action_text)				\
	X(k, direction, direction, .text = &direction_text)			\
	X(k, frames, frames, .text = &frames_text)				\
	X(k, skip, skip, 0, U32_MAX)						\
	X(k, count, count, 0, U32_MAX)						\
	X(k, delay, delay, 0, 600 * MSEC_PER_SEC)

static struct fault *to_fault(struct config_item *item)
{
	return container_of(item, struct fault, item);
}

static int fault_switch(struct config_item *item, bool enable)
{
	struct fault *f = to_fault(item);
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

FCTCP_ATTR_FLAG(fault, enable, to_fault(item)->enabled, fault_switch);
FCTCP_ATTR_RO(fault, hits, "%llu", READ_ONCE(to_fault(item)->fault.hits));

FCTCP_CONFIGFS_SETTINGS(fault, struct fctcp_fault_opts, FAULT_SETTINGS, &to_fault(item)->fault.opts,
			&to_fault(item)->lock);

static int fault_setting_store(struct config_item *item, const char *name, const char *text)
{
	struct fault *f = to_fault(item);
	int err;

	mutex_lock(&f->lock);
	err = f->enabled ? -EBUSY : fctcp_setting_store(fault_settings, &f->fault.opts, name, text);
	mutex_unlock(&f->lock);
	return err;
}

static struct configfs_attribute *fault_attrs[] = {
	&fault_attr_enable,
	&fault_attr_hits,
	FCTCP_SETTING_ATTRS(fault, FAULT_SETTINGS)
};

static const struct config_item_type fault_type = {
	.ct_owner	= THIS_MODULE,
	.ct_item_ops	= &fctcp_kfree_item_ops,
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
	fault_switch(item, false);
}
