// SPDX-License-Identifier: GPL-2.0
/*
 * The ports of other regions (RFC 4172, 5.2.2.1). With address translation, each has
 * an alias in our own domain. Without, it has its true address, if that is free here.
 */
#include <linux/slab.h>

#include "region.h"

struct fctcp_remote *fctcp_remote_find(struct fctcp_switch *sw, u64 port_name)
{
	struct fctcp_remote *remote;

	lockdep_assert_held(&sw->lock);

	hash_for_each_possible(sw->region->remotes, remote, fport.by_name, port_name)
		if (remote->spec.port_name == port_name)
			return remote;
	return NULL;
}

static bool is_foreign(struct fctcp_switch *sw, u32 id)
{
	u8 d = fctcp_id_domain(id);

	return d && d <= SWILS_DOMAIN_MAX && d != sw->domain && !fctcp_route(sw, d);
}

static int take_id(struct fctcp_remote *remote, u32 id)
{
	struct fctcp_fport *fport = &remote->fport;
	int err = is_foreign(fport->sw, id) ? xa_insert(&fport->sw->ports, id, fport, GFP_KERNEL) :
					      -EBUSY;

	if (!err)
		fport->id = id;
	return err;
}

static bool same_gateway(const struct fctcp_remote *a, const struct fctcp_remote *b)
{
	return fctcp_addr_equal(&a->spec.address, &b->spec.address);
}

/* An address that we were told of counts for more than another gateway's claim to it. */
static int take_listed_id(struct fctcp_remote *remote)
{
	struct fctcp_fport *holder = fctcp_switch_find_id(remote->fport.sw, remote->spec.id);

	if (holder && fctcp_fport_is(holder, REMOTE) && to_remote(holder)->spec.id != holder->id &&
	    !same_gateway(to_remote(holder), remote))
		fctcp_switch_logout(holder);
	return take_id(remote, remote->spec.id);
}

/* One that gets no address now is tried again with the next change. */
static void place(struct fctcp_remote *remote)
{
	struct fctcp_fport *fport = &remote->fport;
	struct fctcp_region *region = fport->sw->region;

	if (fport->id || !region->egress_portal || remote->spec.role == FCTCP_ROLE_BROADCAST)
		return;
	if (!(region->translates ? fctcp_switch_login(fport) : take_listed_id(remote)))
		fctcp_switch_announce(fport, fport->id);
}

void fctcp_remotes_place(struct fctcp_switch *sw)
{
	struct fctcp_remote *remote;
	struct hlist_node *next;
	int bucket;

	fctcp_for_each_remote(sw, bucket, next, remote)
		place(remote);
}

/*
 * In transparent mode, a login tells its sender's address sooner than a directory does,
 * and without one. A gateway can displace only its own ports.
 */
int fctcp_remote_claim_id(struct fctcp_remote *remote, u32 id)
{
	struct fctcp_switch *sw = remote->fport.sw;
	struct fctcp_fport *holder = fctcp_switch_find_id(sw, id);
	int err;

	if (holder == &remote->fport)
		return 0;
	if (!is_foreign(sw, id) ||
	    (holder &&
	     !(fctcp_fport_is(holder, REMOTE) && same_gateway(to_remote(holder), remote))))
		return -EBUSY;
	if (holder)
		fctcp_switch_logout(holder);
	fctcp_switch_logout(&remote->fport);
	err = take_id(remote, id);
	if (!err)
		fctcp_switch_announce(&remote->fport, id);
	return err;
}

static void describe(struct fctcp_remote *remote)
{
	const struct fctcp_remote_spec *spec = &remote->spec;
	struct fctcp_fport *fport = &remote->fport;

	fport->is_host = spec->role == FCTCP_ROLE_HOST;
	fport->ns.node_name = spec->node_name;
	fport->ns.fc4_types = spec->fc4_types;
	fctcp_ns_set_features(&fport->ns, FC_TYPE_FCP, fport->is_host ? FCP_FEAT_INIT : spec->role);
}

/* A session that is open shows that the port is still where it was. */
static bool has_moved(const struct fctcp_remote *remote, const struct fctcp_remote_spec *spec)
{
	if (!fctcp_addr_equal(&remote->spec.address, &spec->address))
		return true;
	return !remote->fport.sw->region->translates && spec->id && spec->id != remote->fport.id &&
	       !remote->in_use;
}

static void update(struct fctcp_remote *remote, const struct fctcp_remote_spec *spec)
{
	struct fctcp_fport *fport = &remote->fport;
	bool differs = remote->spec.role != spec->role ||
		       memcmp(&remote->spec.fc4_types, &spec->fc4_types, sizeof(spec->fc4_types));

	if (has_moved(remote, spec) || spec->role == FCTCP_ROLE_BROADCAST)
		fctcp_switch_logout(fport);
	/* Those who will see it may not be those who do. */
	if (differs && fport->id)
		fctcp_switch_announce(fport, fport->id);
	remote->spec = *spec;
	describe(remote);
	if (differs && fport->id)
		fctcp_switch_announce(fport, fport->id);
}

/*
 * Add or change one. The caller goes on to fctcp_remotes_place() and fctcp_access_review().
 * An administrator's word counts for more than the directory's.
 */
int fctcp_remote_set(struct fctcp_switch *sw, const struct fctcp_remote_spec *spec, bool is_static)
{
	struct fctcp_remote *remote = fctcp_remote_find(sw, spec->port_name);

	if (remote && remote->fport.is_static)
		return is_static ? -EEXIST : 0;
	if (remote && is_static)
		fctcp_switch_logout(&remote->fport);
	if (!remote) {
		remote = kzalloc(sizeof(*remote), GFP_KERNEL);
		if (!remote)
			return -ENOMEM;
		remote->fport.sw = sw;
		remote->fport.kind = FCTCP_FPORT_REMOTE;
		remote->fport.ns.port_name = spec->port_name;
		INIT_LIST_HEAD(&remote->fport.bindings);
		hash_add(sw->region->remotes, &remote->fport.by_name, spec->port_name);
	}
	update(remote, spec);
	remote->fport.is_static = is_static;
	remote->listed = !is_static;
	return 0;
}

/* The caller goes on to fctcp_access_review(). */
void fctcp_remote_drop(struct fctcp_remote *remote)
{
	fctcp_switch_logout(&remote->fport);
	hash_del(&remote->fport.by_name);
	kfree(remote);
}
