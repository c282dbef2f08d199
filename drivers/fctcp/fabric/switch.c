// SPDX-License-Identifier: GPL-2.0
/* Switches, their ports, and the ports' addresses. */
#include <linux/export.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include <fctcp/name.h>

#include "internal.h"

/* Area 0 stays unused, as on most switches. */
#define PORT_INDEXES	XA_LIMIT(0x0100, 0xffff)

static DEFINE_MUTEX(switches_lock);
static LIST_HEAD(switches);

static struct fctcp_switch *switch_create(const char *label)
{
	struct fctcp_switch *sw = kzalloc(sizeof(*sw), GFP_KERNEL);

	if (!sw)
		return ERR_PTR(-ENOMEM);
	strscpy(sw->label, label, sizeof(sw->label));
	sw->name = fctcp_name_derive("fabric", label);
	sw->domain = 1;
	sw->max_hosts = 1024;
	mutex_init(&sw->lock);
	xa_init_flags(&sw->ports, XA_FLAGS_ALLOC);
	init_waitqueue_head(&sw->pair_gone);
	list_add_tail(&sw->node, &switches);
	return sw;
}

struct fctcp_switch *fctcp_switch_get(const char *label, bool create)
{
	struct fctcp_switch *sw;

	mutex_lock(&switches_lock);
	list_for_each_entry(sw, &switches, node)
		if (!strcmp(sw->label, label))
			goto found;
	sw = create ? switch_create(label) : ERR_PTR(-ENOENT);
found:
	if (!IS_ERR(sw))
		sw->users++;
	mutex_unlock(&switches_lock);
	return sw;
}

void fctcp_switch_put(struct fctcp_switch *sw)
{
	mutex_lock(&switches_lock);
	if (!--sw->users) {
		list_del(&sw->node);
		xa_destroy(&sw->ports);
		kfree(sw);
	}
	mutex_unlock(&switches_lock);
}

int fctcp_fabric_show_nameserver(struct seq_file *m, void *unused)
{
	struct fctcp_switch *sw;

	seq_printf(m, "%-22s %-8s %-18s %-18s %-9s %s\n", "FABRIC", "PORT_ID", "PORT_NAME",
		   "NODE_NAME", "ROLE", "SYMBOLIC_NAME");
	mutex_lock(&switches_lock);
	list_for_each_entry(sw, &switches, node)
		fctcp_ns_show(sw, m);
	mutex_unlock(&switches_lock);
	return 0;
}

struct fctcp_fport *fctcp_switch_find_name(struct fctcp_switch *sw, u64 port_name)
{
	struct fctcp_fport *fport;

	lockdep_assert_held(&sw->lock);

	hash_for_each_possible(sw->names, fport, by_name, port_name)
		if (fport->ns.port_name == port_name)
			return fport;
	return NULL;
}

struct fctcp_fport *fctcp_switch_find_id(struct fctcp_switch *sw, u32 id)
{
	lockdep_assert_held(&sw->lock);

	return id >> 16 == sw->domain ? xa_load(&sw->ports, id & 0xffff) : NULL;
}

void fctcp_switch_add(struct fctcp_switch *sw, struct fctcp_fport *fport)
{
	lockdep_assert_held(&sw->lock);

	fport->sw = sw;
	INIT_LIST_HEAD(&fport->pairs);
	hash_add(sw->names, &fport->by_name, fport->ns.port_name);
	sw->hosts += !fport->ops;
}

/* May be called again for a port that is gone. */
void fctcp_switch_remove(struct fctcp_fport *fport)
{
	lockdep_assert_held(&fport->sw->lock);

	if (!hash_hashed(&fport->by_name))
		return;
	fctcp_switch_logout(fport);
	hash_del(&fport->by_name);
	fport->sw->hosts -= !fport->ops;
}

/* Addresses go round, so that a late frame does not meet a new owner. */
int fctcp_switch_login(struct fctcp_fport *fport)
{
	struct fctcp_switch *sw = fport->sw;
	u32 index;
	int err;

	lockdep_assert_held(&sw->lock);

	err = xa_alloc_cyclic(&sw->ports, &index, fport, PORT_INDEXES, &sw->next_index, GFP_KERNEL);
	if (err < 0)
		return err;
	fport->id = sw->domain << 16 | index;
	return 0;
}

void fctcp_switch_logout(struct fctcp_fport *fport)
{
	u32 id = fport->id;

	lockdep_assert_held(&fport->sw->lock);

	if (!id)
		return;
	xa_erase(&fport->sw->ports, id & 0xffff);
	fport->id = 0;
	fport->wants_rscn = false;
	fctcp_attach_close_pairs(fport);
	if (fport->ops)
		fctcp_services_announce(fport, id);
}

/* Put a local port into the fabric of that name. */
int fctcp_fport_attach(struct fctcp_fport *fport, const char *fabric)
{
	struct fctcp_switch *sw = fctcp_switch_get(fabric, false);
	int err = -EEXIST;

	if (IS_ERR(sw))
		return PTR_ERR(sw);

	mutex_lock(&sw->lock);
	if (!fctcp_switch_find_name(sw, fport->ns.port_name)) {
		fctcp_switch_add(sw, fport);
		err = fctcp_switch_login(fport);
		if (err)
			fctcp_switch_remove(fport);
		else
			fctcp_services_announce(fport, fport->id);
	}
	mutex_unlock(&sw->lock);

	if (err)
		fctcp_switch_put(sw);
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_fport_attach);

/* Returns, in bounded time, when the port has had its last call. */
void fctcp_fport_detach(struct fctcp_fport *fport)
{
	struct fctcp_switch *sw = fport->sw;

	mutex_lock(&sw->lock);
	fctcp_switch_remove(fport);
	wait_event_cmd(sw->pair_gone, list_empty(&fport->pairs),
		       mutex_unlock(&sw->lock), mutex_lock(&sw->lock));
	mutex_unlock(&sw->lock);
	fctcp_switch_put(sw);
}
EXPORT_SYMBOL_GPL(fctcp_fport_detach);
