// SPDX-License-Identifier: GPL-2.0
/*
 * A host's way into a fabric over FCIP: a switch of its own, with one port and one ISL.
 *
 * The host logs in to that switch over a pipe, as it would to a gateway over iFCP.
 * The pipe and the ISL end together, except that a new address needs only a new pipe.
 */
#include <linux/random.h>
#include <linux/slab.h>

#include <fctcp/name.h>
#include "../core/switch.h"

struct fctcp_uplink {
	struct fctcp_switch *sw;
	u64 port_name;

	/* Under the switch's lock */
	struct fctcp_isl_owner owner;
	struct fctcp_link *ends[2];	/* the switch's and the host's, while the pipe is open */
	bool is_up;
};

/* The switch's name is the same for the same port and gateway, and so is its domain. */
struct fctcp_uplink *fctcp_uplink_create(u64 port_name, const struct sockaddr_storage *gateway)
{
	struct fctcp_uplink *uplink = kzalloc(sizeof(*uplink), GFP_KERNEL);
	char key[FCTCP_NAME_LEN + FCTCP_ADDR_LEN], address[FCTCP_ADDR_LEN];
	struct fctcp_switch *sw;

	if (!uplink)
		return NULL;
	snprintf(key, sizeof(key), "%llx %s", port_name, fctcp_addr_format(gateway, address));
	sw = fctcp_switch_alloc("", fctcp_name_derive("uplink", key));
	if (!sw) {
		kfree(uplink);
		return NULL;
	}
	uplink->sw = sw;
	uplink->port_name = port_name;

	sw->uplink = uplink;
	sw->domain = 0;
	sw->priority = SWILS_PRIORITY_NEVER;
	/* Frames of this host's last life may still be on their way. */
	sw->next_index = get_random_u16();
	mutex_lock(&sw->lock);
	fctcp_election_init(sw);
	mutex_unlock(&sw->lock);
	return uplink;
}

/* For a host whose links are all down. Returns, in bounded time, when its sockets are gone. */
void fctcp_uplink_destroy(struct fctcp_uplink *uplink)
{
	mutex_lock(&uplink->sw->lock);
	fctcp_isl_disown(uplink->sw, &uplink->owner);
	mutex_unlock(&uplink->sw->lock);
	fctcp_switch_free(uplink->sw);
	kfree(uplink);
}

u64 fctcp_uplink_port_name(const struct fctcp_uplink *uplink)
{
	return uplink->port_name;
}

static bool is_ready(struct fctcp_switch *sw, const struct fctcp_isl *isl)
{
	return isl->step == ISL_UP && fctcp_route(sw, isl->peer_domain) &&
	       fctcp_dns_is_complete(sw);
}

void fctcp_uplink_update(struct fctcp_uplink *uplink)
{
	struct fctcp_isl *isl = fctcp_isl_of(uplink->sw, &uplink->owner);
	struct fctcp_link **ends = uplink->ends;
	int error;

	if (!ends[0])
		return;
	if (!isl)
		fctcp_link_close(ends[0], uplink->owner.error);

	error = READ_ONCE(ends[0]->error);
	if (error) {
		/* A damaged frame leads to this, and the host then adds up the pipe's counts. */
		if (isl)
			swap(ends[1]->stats.bad_crc, isl->link->stats.bad_crc);
		if (isl && error != -EREMCHG)
			fctcp_link_close(isl->link, error);
		for (int i = 0; i < 2; i++) {
			fctcp_link_put(ends[i]);
			ends[i] = NULL;
		}
	} else if (!uplink->is_up && is_ready(uplink->sw, isl)) {
		uplink->is_up = true;
		ends[0]->ip_tov = DIV_ROUND_UP(isl->r_a_tov / 2, MSEC_PER_SEC);
		ends[1]->user->up(ends[1]);
	}
}

static int open_pipe(struct fctcp_uplink *uplink, const struct fctcp_dial *dial)
{
	struct fctcp_link *ends[2];
	int err = fctcp_pipe_create(ends);

	if (err)
		return err;
	ends[0]->for_host = true;
	ends[1]->for_host = true;
	ends[0]->remote_name = uplink->port_name;
	ends[0]->instance = dial->instance;
	err = fctcp_attach_host(uplink->sw, ends[0]);
	if (err) {
		fctcp_link_close(ends[0], err);
		return err;
	}
	ends[1]->user = dial->user;
	ends[1]->priv = dial->priv;
	uplink->is_up = false;
	for (int i = 0; i < 2; i++)
		uplink->ends[i] = fctcp_link_get(ends[i]);
	return 0;
}

/*
 * Begin the host's link to the fabric, after the last is down. The caller gets a
 * reference. Its ->up() must not wait for anything.
 */
struct fctcp_link *fctcp_uplink_attach(struct fctcp_uplink *uplink, const struct fctcp_dial *dial,
				       const struct fctcp_fcip_opts *opts)
{
	struct fctcp_switch *sw = uplink->sw;
	struct fctcp_dial call = *dial;
	struct fctcp_link *link;
	int err;

	mutex_lock(&sw->lock);
	fctcp_switch_update(sw);
	err = open_pipe(uplink, dial);
	link = err ? ERR_PTR(err) : fctcp_link_get(uplink->ends[1]);
	if (!err && !fctcp_isl_of(sw, &uplink->owner))
		uplink->owner.error = fctcp_isl_dial(sw, &uplink->owner, &call, opts);
	fctcp_switch_update(sw);
	mutex_unlock(&sw->lock);
	return link;
}

/* Begin a link to the port at @id. The same holds for the caller. */
struct fctcp_link *fctcp_uplink_connect(struct fctcp_uplink *uplink, const struct fctcp_dial *dial,
					u32 id)
{
	struct fctcp_link *link = ERR_PTR(-ENOLINK);
	struct fctcp_switch *sw = uplink->sw;
	struct fctcp_fport *host;

	mutex_lock(&sw->lock);
	host = fctcp_switch_find_name(sw, uplink->port_name);
	if (host && host->id && fctcp_id_domain(id) <= SWILS_DOMAIN_MAX)
		link = fctcp_circuit_open(host, id, dial->remote_name, dial->user, dial->priv);
	if (!IS_ERR(link))
		link->user->up(link);
	mutex_unlock(&sw->lock);
	return link;
}
