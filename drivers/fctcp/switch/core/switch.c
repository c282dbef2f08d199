// SPDX-License-Identifier: GPL-2.0
/* Switches, their ports, and the ports' addresses. */
#include <linux/export.h>
#include <linux/slab.h>

#include <fctcp/name.h>
#include "switch.h"

/* Area 0 stays unused, as on most switches. */
#define FIRST_INDEX	0x0100

static DEFINE_MUTEX(switches_lock);
static LIST_HEAD(switches);

/* The caller goes on to fctcp_principal_init(). */
struct fctcp_switch *fctcp_switch_alloc(const char *label, u64 name)
{
	struct fctcp_switch *sw = kvzalloc(sizeof(*sw), GFP_KERNEL);

	if (!sw)
		return NULL;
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
	INIT_LIST_HEAD(&sw->isls);
	INIT_LIST_HEAD(&sw->neighbours);
	INIT_LIST_HEAD(&sw->outages);
	INIT_LIST_HEAD(&sw->region.gw_sessions);
	init_waitqueue_head(&sw->region.questions);
	INIT_DELAYED_WORK(&sw->tick, fctcp_switch_tick);
	return sw;
}

/* For a switch whose ISLs and hosts are down */
void fctcp_switch_free(struct fctcp_switch *sw)
{
	mutex_lock(&sw->lock);
	fctcp_region_free(sw);
	fctcp_switch_wait(sw, !sw->flow_count);
	mutex_unlock(&sw->lock);

	/* The last of them may still be on their way out of the lock. */
	flush_workqueue(fctcp_wq);
	cancel_delayed_work_sync(&sw->tick);
	fctcp_for_each_domain(d) {
		kfree(sw->domains[d].lsr);
		fctcp_assembly_clear(&sw->domains[d].assembly);
	}
	fctcp_zones_free(sw->zoning.active);
	fctcp_zones_free(sw->zoning.staged);
	xa_destroy(&sw->ports);
	kvfree(sw);
}

static struct fctcp_switch *switch_create(const char *label)
{
	struct fctcp_switch *sw = fctcp_switch_alloc(label, fctcp_name_derive("fabric", label));

	if (!sw)
		return ERR_PTR(-ENOMEM);
	fctcp_principal_init(sw);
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
EXPORT_SYMBOL_GPL(fctcp_switch_get);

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

u64 fctcp_switch_place(const struct fctcp_switch *sw)
{
	return sw->host_switch ? fctcp_host_switch_port_name(sw->host_switch) : sw->name;
}

/* Show each gateway, with its lock held. */
int fctcp_switches_show(struct seq_file *m, void (*show)(struct fctcp_switch *, struct seq_file *))
{
	struct fctcp_switch *sw;

	mutex_lock(&switches_lock);
	list_for_each_entry(sw, &switches, node) {
		mutex_lock(&sw->lock);
		show(sw, m);
		mutex_unlock(&sw->lock);
	}
	mutex_unlock(&switches_lock);
	return 0;
}

/* Among this switch's own ports */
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

	return xa_load(&sw->ports, id);
}

/* Among the ports of the whole fabric that have logged in, and that @viewer may see */
struct fctcp_fport *fctcp_switch_look_up(const struct fctcp_fport *viewer, u64 port_name)
{
	struct fctcp_fport *fport = fctcp_switch_find_name(viewer->sw, port_name);
	unsigned long id;

	if (fport && fport->id && fctcp_fport_sees(viewer, fport))
		return fport;
	xa_for_each(&viewer->sw->ports, id, fport)
		if (fport->ns.port_name == port_name && fctcp_fport_sees(viewer, fport))
			return fport;
	return NULL;
}

/* These two need no lock, never sleep, and return zero for a port that is not there. */
u64 fctcp_switch_name_of(struct fctcp_switch *sw, u32 id)
{
	u8 d = fctcp_id_domain(id);
	struct fctcp_fport *fport;
	u64 name;

	if (d <= SWILS_DOMAIN_MAX && READ_ONCE(sw->domains[d].is_host))
		return READ_ONCE(sw->domains[d].host_name);
	xa_lock(&sw->ports);
	fport = xa_load(&sw->ports, id);
	name = fport ? fport->ns.port_name : 0;
	xa_unlock(&sw->ports);
	return name;
}

u32 fctcp_switch_id_of(struct fctcp_switch *sw, u64 port_name)
{
	struct fctcp_fport *fport;
	unsigned long id;

	xa_lock(&sw->ports);
	xa_for_each(&sw->ports, id, fport)
		if (fport->ns.port_name == port_name)
			break;
	xa_unlock(&sw->ports);
	return fport ? id : 0;
}

/* No host or device would notice a change. */
bool fctcp_switch_is_idle(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (fctcp_isl_is_host(isl) && isl->step >= ISL_DOMAINS)
			return false;
	return !sw->hosts && !sw->flow_count && list_empty(&sw->region.gw_sessions);
}

/* In milliseconds: twice the time after which a host's frame is discarded, wherever it is */
u32 fctcp_switch_r_a_tov(struct fctcp_switch *sw, const struct fctcp_link *link)
{
	struct fctcp_neighbour *n;
	struct fctcp_isl *isl;
	u32 longest = link->ip_tov;

	if (sw->region.egress_portal)
		longest = max(longest, READ_ONCE(sw->region.egress_portal->opts.link.ip_tov));
	list_for_each_entry(n, &sw->neighbours, node)
		longest = max(longest, n->opts.link.ip_tov);
	fctcp_for_each_isl(sw, isl)
		if (!sw->host_switch && !fctcp_isl_is_host(isl))
			longest = max(longest, isl->link->ip_tov);
	return 2 * MSEC_PER_SEC * longest;
}

void fctcp_switch_add(struct fctcp_switch *sw, struct fctcp_fport *fport)
{
	lockdep_assert_held(&sw->lock);

	fport->sw = sw;
	INIT_LIST_HEAD(&fport->bindings);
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

/*
 * Addresses go round, so that a late frame does not meet a new owner. A local port
 * that is being kept down gets none.
 */
int fctcp_switch_login(struct fctcp_fport *fport)
{
	struct fctcp_switch *sw = fport->sw;
	u32 base = sw->domain << 16, next = base | sw->next_index, id;
	int err;

	lockdep_assert_held(&sw->lock);

	if (fport->ops && fctcp_fault_is_down(sw, fport->ns.port_name))
		return 0;
	err = xa_alloc_cyclic(&sw->ports, &id, fport, XA_LIMIT(base | FIRST_INDEX, base | 0xffff),
			      &next, GFP_KERNEL);
	if (err < 0)
		return err;
	sw->reuses_addresses |= (u16)id < sw->next_index || (u16)id == U16_MAX;
	sw->next_index = next;
	fport->id = id;
	fport->spent = 0;
	if (!fport->is_remote)
		fctcp_directory_ask(sw);
	return 0;
}

void fctcp_switch_logout(struct fctcp_fport *fport)
{
	u32 id = fport->id;

	lockdep_assert_held(&fport->sw->lock);

	if (!id)
		return;
	xa_erase(&fport->sw->ports, id);
	fport->id = 0;
	fport->wants_rscn = false;
	fctcp_assembly_clear(&fport->request);
	fctcp_fdmi_forget(fport);
	fctcp_bindings_close(fport);
	fctcp_flows_end(fport->sw, id, 0xffffff, -ECANCELED);
	fctcp_gw_sessions_end(fport->sw, id);
	fctcp_controller_change(fport, id);
	fport->sw->registering -= fport->registering;
	fport->registering = false;
}

/* Take another domain. Local ports get new addresses, and hosts come back for theirs. */
void fctcp_switch_readdress(struct fctcp_switch *sw, u8 domain)
{
	struct fctcp_fport *fport;
	struct hlist_node *next;
	int bucket;

	hash_for_each_safe(sw->names, bucket, next, fport, by_name) {
		if (fport->ops)
			fctcp_switch_logout(fport);
		else if (fport->id)
			fctcp_attach_expel(fport, -EREMCHG);
	}
	fctcp_remotes_evict(sw, sw->domain);
	fctcp_remotes_evict(sw, domain);
	WRITE_ONCE(sw->domain, domain);
	sw->addresses_since = get_jiffies_64();
	sw->reuses_addresses = false;
	sw->routes_are_stale = true;
	hash_for_each(sw->names, bucket, fport, by_name)
		if (fport->ops && fctcp_switch_login(fport))
			pr_err("no memory for a new address for port 0x%016llx\n",
			       fport->ns.port_name);
	fctcp_remotes_place(sw);
	fctcp_directory_ask(sw);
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
		else if (fport->id)
			fctcp_controller_change(fport, fport->id);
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
	fctcp_switch_wait(sw, list_empty(&fport->bindings));
	mutex_unlock(&sw->lock);
	fctcp_switch_put(sw);
}
EXPORT_SYMBOL_GPL(fctcp_fport_detach);
