// SPDX-License-Identifier: GPL-2.0
/* The life of a switch, and the list of gateways. */
#include <linux/export.h>
#include <linux/slab.h>

#include "switch.h"

static DEFINE_MUTEX(switches_lock);
static LIST_HEAD(switches);

static void switch_tick(struct work_struct *work)
{
	struct fctcp_switch *sw = container_of(work, struct fctcp_switch, tick.work);
	unsigned int flags = fctcp_memalloc_save(sw->own_host);

	mutex_lock(&sw->lock);
	sw->ops->update(sw);
	mutex_unlock(&sw->lock);
	fctcp_memalloc_restore(flags);
}

/* The caller goes on to add the parts. */
struct fctcp_switch *fctcp_switch_alloc(const struct fctcp_switch_ops *ops, const char *label,
					u64 name)
{
	struct fctcp_switch *sw = kvzalloc(sizeof(*sw), GFP_KERNEL);

	if (!sw)
		return NULL;
	sw->ops = ops;
	strscpy(sw->label, label, sizeof(sw->label));
	sw->name = name;
	sw->domain = 1;
	sw->addresses_since = get_jiffies_64();
	sw->max_hosts = 1024;
	sw->priority = 128;
	sw->f_s_tov = 5;
	mutex_init(&sw->lock);
	xa_init_flags(&sw->ports, XA_FLAGS_ALLOC);
	init_waitqueue_head(&sw->gone);
	INIT_LIST_HEAD(&sw->outages);
	INIT_DELAYED_WORK(&sw->tick, switch_tick);
	return sw;
}

/* For a switch whose ISLs and hosts are down */
void fctcp_switch_free(struct fctcp_switch *sw)
{
	mutex_lock(&sw->lock);
	fctcp_switch_wait_unlocking(sw, !sw->open_links);
	mutex_unlock(&sw->lock);

	/* The last of them may still be on their way out of the lock. */
	flush_workqueue(fctcp_wq);
	cancel_delayed_work_sync(&sw->tick);
	sw->ops->free(sw);
	fctcp_zones_free(sw->rules.zones);
	fctcp_zones_free(sw->rules.domains);
	xa_destroy(&sw->ports);
	kvfree(sw);
}

/* A gateway lasts while anyone has a reference. @create returns NULL if memory is short. */
struct fctcp_switch *fctcp_gateway_get_or(const char *label,
					  struct fctcp_switch *(*create)(const char *label))
{
	struct fctcp_switch *sw;

	mutex_lock(&switches_lock);
	list_for_each_entry(sw, &switches, node)
		if (!strcmp(sw->label, label))
			goto found;
	sw = create ? create(label) : NULL;
	if (sw)
		list_add_tail(&sw->node, &switches);
found:
	if (sw)
		sw->users++;
	mutex_unlock(&switches_lock);
	return sw ?: ERR_PTR(create ? -ENOMEM : -ENOENT);
}

struct fctcp_switch *fctcp_gateway_get(const char *label)
{
	return fctcp_gateway_get_or(label, NULL);
}
EXPORT_SYMBOL_GPL(fctcp_gateway_get);

void fctcp_switch_put(struct fctcp_switch *sw)
{
	bool last;

	mutex_lock(&switches_lock);
	last = !--sw->users;
	if (last)
		list_del(&sw->node);
	mutex_unlock(&switches_lock);
	if (last)
		fctcp_switch_free(sw);
}
EXPORT_SYMBOL_GPL(fctcp_switch_put);

u64 fctcp_switch_name(const struct fctcp_switch *sw)
{
	return sw->name;
}
EXPORT_SYMBOL_GPL(fctcp_switch_name);

/* For a caller that has made no part of it. Ports and forwarders count among its users. */
int fctcp_gateway_rename(struct fctcp_switch *sw, u64 name,
			 void (*renamed)(struct fctcp_switch *sw))
{
	struct fctcp_switch *other;
	int err = 0;

	mutex_lock(&switches_lock);
	list_for_each_entry(other, &switches, node)
		if (other != sw && other->name == name)
			err = -EEXIST;
	mutex_lock(&sw->lock);
	if (sw->users > 1 || sw->open_links || !xa_empty(&sw->ports))
		err = -EBUSY;
	if (!err) {
		WRITE_ONCE(sw->name, name);
		renamed(sw);
	}
	mutex_unlock(&sw->lock);
	mutex_unlock(&switches_lock);
	return err;
}

/* Show each gateway, with its lock held. */
void fctcp_switches_show(struct seq_file *m,
			 void (*show)(struct fctcp_switch *sw, struct seq_file *m))
{
	struct fctcp_switch *sw;

	mutex_lock(&switches_lock);
	list_for_each_entry(sw, &switches, node) {
		mutex_lock(&sw->lock);
		show(sw, m);
		mutex_unlock(&sw->lock);
	}
	mutex_unlock(&switches_lock);
}

/* In milliseconds: twice the time after which a host's frame is discarded, wherever it is */
u32 fctcp_switch_r_a_tov(struct fctcp_switch *sw, const struct fctcp_link *link)
{
	return 2 * MSEC_PER_SEC * max(link->ip_tov, sw->own_host ? 0 : sw->ops->longest_ip_tov(sw));
}

/* To the controller of a domain that is in reach */
void fctcp_domain_request(struct fctcp_switch *sw, u8 domain, u8 type, u16 ox_id,
			  const void *payload, size_t len)
{
	struct fc_frame_header fh;

	fctcp_fill_header(&fh, type == FC_TYPE_ELS ? FC_RCTL_ELS_REQ : FC_RCTL_DD_UNSOL_CTL, type,
			  fctcp_controller_id(sw->domain), fctcp_controller_id(domain),
			  FCTCP_FCTL_REQUEST, ox_id);
	fctcp_class_f_send(fctcp_route(sw, domain), FCTCP_CONN_FIRST, &fh, payload, len);
}
