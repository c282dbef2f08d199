// SPDX-License-Identifier: GPL-2.0
/* A switch's ports, and their addresses. */
#include <linux/export.h>
#include <linux/slab.h>

#include "switch.h"

/* Area 0 stays unused, as on most switches. */
#define FIRST_INDEX	0x0100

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

bool fctcp_switch_keeps_down(struct fctcp_switch *sw, u64 port_name)
{
	struct fctcp_outage *outage;

	lockdep_assert_held(&sw->lock);
	list_for_each_entry(outage, &sw->outages, node)
		if (outage->port_name == port_name)
			return true;
	return false;
}

void fctcp_switch_add(struct fctcp_switch *sw, struct fctcp_fport *fport)
{
	lockdep_assert_held(&sw->lock);

	fport->sw = sw;
	INIT_LIST_HEAD(&fport->bindings);
	hash_add(sw->names, &fport->by_name, fport->ns.port_name);
	sw->hosts += fctcp_fport_is(fport, ATTACHED);
}

/* May be called again for a port that is gone. */
void fctcp_switch_remove(struct fctcp_fport *fport)
{
	lockdep_assert_held(&fport->sw->lock);

	if (!hash_hashed(&fport->by_name))
		return;
	fctcp_switch_logout(fport);
	hash_del(&fport->by_name);
	fport->sw->hosts -= fctcp_fport_is(fport, ATTACHED);
}

/* For a host or a device */
void fctcp_switch_expel(struct fctcp_fport *fport, int error)
{
	fctcp_switch_remove(fport);
	fctcp_link_close(fport->link, error);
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

	if (fctcp_fport_is(fport, LOCAL) && fctcp_switch_keeps_down(sw, fport->ns.port_name))
		return 0;
	err = xa_alloc_cyclic(&sw->ports, &id, fport, XA_LIMIT(base | FIRST_INDEX, base | 0xffff),
			      &next, GFP_KERNEL);
	if (err < 0)
		return err;
	sw->reuses_addresses |= (u16)id < sw->next_index || (u16)id == U16_MAX;
	sw->next_index = next;
	fport->id = id;
	fport->spent = 0;
	fctcp_switch_notify(sw, port_up, fport);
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
	fctcp_switch_notify(fport->sw, port_down, fport, id);
	fctcp_switch_announce(fport, id);
	fport->sw->registering -= fport->registering;
	fport->registering = false;
}

/* Tell other switches, and the ports that see it, that a port has come to @id or gone. */
void fctcp_switch_announce(struct fctcp_fport *fport, u32 id)
{
	fctcp_switch_notify(fport->sw, port_changed, fport, id,
			    fport->id ? SWILS_RSCN_ONLINE : SWILS_RSCN_OFFLINE);
}

bool fctcp_remotes_use_domain(struct fctcp_switch *sw, u8 domain)
{
	struct fctcp_fport *fport;
	unsigned long id;

	fctcp_for_each_port_of(sw, domain, id, fport)
		return fctcp_fport_is(fport, REMOTE);
	return false;
}

/* Take away the addresses that remotes have in that domain. */
void fctcp_remotes_evict(struct fctcp_switch *sw, u8 domain)
{
	struct fctcp_fport *fport;
	unsigned long id;

	fctcp_for_each_port_of(sw, domain, id, fport)
		if (fctcp_fport_is(fport, REMOTE))
			fctcp_switch_logout(fport);
}

/* Take another domain. Local ports get new addresses, and hosts come back for theirs. */
void fctcp_switch_readdress(struct fctcp_switch *sw, u8 domain)
{
	struct fctcp_fport *fport;
	struct hlist_node *next;
	int bucket;

	hash_for_each_safe(sw->names, bucket, next, fport, by_name) {
		if (fctcp_fport_is(fport, LOCAL))
			fctcp_switch_logout(fport);
		else if (fport->id)
			fctcp_switch_expel(fport, -EREMCHG);
	}
	fctcp_remotes_evict(sw, sw->domain);
	fctcp_remotes_evict(sw, domain);
	WRITE_ONCE(sw->domain, domain);
	sw->addresses_since = get_jiffies_64();
	sw->reuses_addresses = false;
	hash_for_each(sw->names, bucket, fport, by_name)
		if (fctcp_fport_is(fport, LOCAL) && fctcp_switch_login(fport))
			pr_err("no memory for a new address for port 0x%016llx\n",
			       fport->ns.port_name);
	fctcp_switch_notify(sw, domain_changed, sw);
}

/* Without the lock: put a port into the fabric of that name. */
int fctcp_local_port_attach(struct fctcp_local_port *port, const char *fabric)
{
	struct fctcp_switch *sw = fctcp_gateway_get(fabric);
	struct fctcp_fport *fport;
	int err;

	if (IS_ERR(sw))
		return PTR_ERR(sw);
	fport = kzalloc(sizeof(*fport), GFP_KERNEL);
	err = fport ? -EEXIST : -ENOMEM;

	mutex_lock(&sw->lock);
	if (fport && !fctcp_switch_find_name(sw, port->ns.port_name)) {
		fport->kind = FCTCP_FPORT_LOCAL;
		memcpy(port->state_folder, sw->state_folder, sizeof(port->state_folder));
		fport->local = port;
		fport->ns = port->ns;
		fctcp_switch_add(sw, fport);
		err = fctcp_switch_login(fport);
		if (err)
			fctcp_switch_remove(fport);
		else if (fport->id)
			fctcp_switch_announce(fport, fport->id);
	}
	mutex_unlock(&sw->lock);

	port->fport = err ? NULL : fport;
	if (err) {
		kfree(fport);
		fctcp_switch_put(sw);
	}
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_local_port_attach);

/* Returns, in bounded time, when the port has had its last call. */
void fctcp_local_port_detach(struct fctcp_local_port *port)
{
	struct fctcp_fport *fport = port->fport;
	struct fctcp_switch *sw = fport->sw;

	mutex_lock(&sw->lock);
	fctcp_switch_remove(fport);
	fctcp_switch_wait_unlocking(sw, list_empty(&fport->bindings));
	mutex_unlock(&sw->lock);
	kfree(fport);
	fctcp_switch_put(sw);
}
EXPORT_SYMBOL_GPL(fctcp_local_port_detach);
