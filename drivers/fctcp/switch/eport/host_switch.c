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
#include "eport.h"

struct fctcp_host_switch {
	struct fctcp_switch *sw;

	/* Under the switch's lock */
	struct fctcp_isl_owner owner;
	struct fctcp_link *ends[2];	/* the switch's and the host's, while the pipe is open */
	bool is_up;
};

static const struct fctcp_switch_ops switch_ops = {
	.listeners = { &fctcp_forward_listener, &fctcp_eport_listener, &fctcp_fport_listener },
	.update = fctcp_switch_update,
	.free = fctcp_eports_free,
};

/* The switch's name is the same for the same port and gateway, and so is its domain. */
static struct fctcp_host_switch *hs_create(u64 port_name, const struct sockaddr_storage *gateway)
{
	char key[FCTCP_NAME_LEN + FCTCP_ADDR_LEN], address[FCTCP_ADDR_LEN];
	struct fctcp_host_switch *hs;
	struct fctcp_switch *sw;

	snprintf(key, sizeof(key), "%llx %s", port_name, fctcp_addr_format(gateway, address));
	sw = fctcp_switch_alloc(&switch_ops, "", fctcp_name_derive("uplink", key));
	if (!sw)
		return NULL;
	sw->own_host = port_name;
	sw->domain = 0;
	sw->priority = SWILS_PRIORITY_NEVER;
	/* Frames of this host's last life may still be on their way. */
	sw->next_index = get_random_u16();

	hs = fctcp_eports_init(sw) ? NULL : kzalloc(sizeof(*hs), GFP_KERNEL);
	if (!hs) {
		fctcp_switch_free(sw);
		return NULL;
	}
	hs->sw = sw;
	sw->eports->host_switch = hs;
	return hs;
}

static void hs_destroy(struct fctcp_host_switch *hs)
{
	mutex_lock(&hs->sw->lock);
	fctcp_isl_disown_unlocking(hs->sw, &hs->owner);
	mutex_unlock(&hs->sw->lock);
	fctcp_switch_free(hs->sw);
	kfree(hs);
}

static bool is_ready(struct fctcp_switch *sw, const struct fctcp_isl *isl)
{
	return isl->step == ISL_UP && fctcp_route(sw, isl->peer_domain) &&
	       fctcp_dist_ns_is_complete(sw);
}

void fctcp_host_switch_update(struct fctcp_host_switch *hs)
{
	struct fctcp_isl *isl = fctcp_isl_of(hs->sw, &hs->owner);
	struct fctcp_link **ends = hs->ends;
	int error;

	if (!ends[0])
		return;
	if (!isl)
		fctcp_link_close(ends[0], hs->owner.error);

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
	} else if (!hs->is_up && is_ready(hs->sw, isl)) {
		hs->is_up = true;
		ends[0]->ip_tov = DIV_ROUND_UP(isl->r_a_tov / 2, MSEC_PER_SEC);
		ends[1]->user->up(ends[1]);
	}
}

static int open_pipe(struct fctcp_host_switch *hs, const struct fctcp_dial *dial)
{
	struct fctcp_link *ends[2];
	int err = fctcp_pipe_create(ends);

	if (err)
		return err;
	ends[0]->for_host = true;
	ends[1]->for_host = true;
	ends[0]->remote_name = hs->sw->own_host;
	ends[0]->instance = dial->instance;
	err = fctcp_attach_host(hs->sw, ends[0]);
	if (err) {
		fctcp_link_close(ends[0], err);
		return err;
	}
	ends[1]->user = dial->user;
	ends[1]->priv = dial->priv;
	hs->is_up = false;
	for (int i = 0; i < 2; i++)
		hs->ends[i] = fctcp_link_get(ends[i]);
	return 0;
}

static struct fctcp_link *hs_attach(struct fctcp_host_switch *hs, const struct fctcp_dial *dial,
				    const struct fctcp_fcip_opts *opts)
{
	struct fctcp_switch *sw = hs->sw;
	struct fctcp_dial call = *dial;
	struct fctcp_link *link;
	int err;

	mutex_lock(&sw->lock);
	fctcp_switch_update(sw);
	err = open_pipe(hs, dial);
	link = err ? ERR_PTR(err) : fctcp_link_get(hs->ends[1]);
	if (!err && !fctcp_isl_of(sw, &hs->owner))
		hs->owner.error = fctcp_isl_dial(sw, &hs->owner, &call, opts);
	fctcp_switch_update(sw);
	mutex_unlock(&sw->lock);
	return link;
}

static struct fctcp_link *hs_connect(struct fctcp_host_switch *hs, const struct fctcp_dial *dial,
				     u32 id)
{
	struct fctcp_link *link = ERR_PTR(-ENOLINK);
	struct fctcp_switch *sw = hs->sw;
	struct fctcp_fport *host;

	mutex_lock(&sw->lock);
	host = fctcp_switch_find_name(sw, hs->sw->own_host);
	if (host && host->id && fctcp_id_domain(id) <= SWILS_DOMAIN_MAX)
		link = fctcp_flow_open(host, id, dial->remote_name, dial->user, dial->priv);
	if (!IS_ERR(link))
		link->user->up(link);
	mutex_unlock(&sw->lock);
	return link;
}

const struct fctcp_host_switch_ops fctcp_host_switch_ops = {
	.create		= hs_create,
	.destroy	= hs_destroy,
	.attach		= hs_attach,
	.connect	= hs_connect,
};
