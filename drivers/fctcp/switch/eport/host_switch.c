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

struct fctcp_host_switch {
	struct fctcp_switch *sw;
	u64 port_name;

	/* Under the switch's lock */
	struct fctcp_isl_owner owner;
	struct fctcp_link *ends[2];	/* the switch's and the host's, while the pipe is open */
	bool is_up;
};

/* The switch's name is the same for the same port and gateway, and so is its domain. */
struct fctcp_host_switch *fctcp_host_switch_create(u64 port_name,
						   const struct sockaddr_storage *gateway)
{
	struct fctcp_host_switch *host_switch = kzalloc(sizeof(*host_switch), GFP_KERNEL);
	char key[FCTCP_NAME_LEN + FCTCP_ADDR_LEN], address[FCTCP_ADDR_LEN];
	struct fctcp_switch *sw;

	if (!host_switch)
		return NULL;
	snprintf(key, sizeof(key), "%llx %s", port_name, fctcp_addr_format(gateway, address));
	sw = fctcp_switch_alloc("", fctcp_name_derive("uplink", key));
	if (!sw) {
		kfree(host_switch);
		return NULL;
	}
	host_switch->sw = sw;
	host_switch->port_name = port_name;

	sw->host_switch = host_switch;
	sw->domain = 0;
	sw->priority = SWILS_PRIORITY_NEVER;
	/* Frames of this host's last life may still be on their way. */
	sw->next_index = get_random_u16();
	mutex_lock(&sw->lock);
	fctcp_principal_init(sw);
	mutex_unlock(&sw->lock);
	return host_switch;
}

/* For a host whose links are all down. Returns, in bounded time, when its sockets are gone. */
void fctcp_host_switch_destroy(struct fctcp_host_switch *host_switch)
{
	mutex_lock(&host_switch->sw->lock);
	fctcp_isl_disown(host_switch->sw, &host_switch->owner);
	mutex_unlock(&host_switch->sw->lock);
	fctcp_switch_free(host_switch->sw);
	kfree(host_switch);
}

u64 fctcp_host_switch_port_name(const struct fctcp_host_switch *host_switch)
{
	return host_switch->port_name;
}

static bool is_ready(struct fctcp_switch *sw, const struct fctcp_isl *isl)
{
	return isl->step == ISL_UP && fctcp_route(sw, isl->peer_domain) &&
	       fctcp_dist_ns_is_complete(sw);
}

void fctcp_host_switch_update(struct fctcp_host_switch *host_switch)
{
	struct fctcp_isl *isl = fctcp_isl_of(host_switch->sw, &host_switch->owner);
	struct fctcp_link **ends = host_switch->ends;
	int error;

	if (!ends[0])
		return;
	if (!isl)
		fctcp_link_close(ends[0], host_switch->owner.error);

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
	} else if (!host_switch->is_up && is_ready(host_switch->sw, isl)) {
		host_switch->is_up = true;
		ends[0]->ip_tov = DIV_ROUND_UP(isl->r_a_tov / 2, MSEC_PER_SEC);
		ends[1]->user->up(ends[1]);
	}
}

static int open_pipe(struct fctcp_host_switch *host_switch, const struct fctcp_dial *dial)
{
	struct fctcp_link *ends[2];
	int err = fctcp_pipe_create(ends);

	if (err)
		return err;
	ends[0]->for_host = true;
	ends[1]->for_host = true;
	ends[0]->remote_name = host_switch->port_name;
	ends[0]->instance = dial->instance;
	err = fctcp_attach_host(host_switch->sw, ends[0]);
	if (err) {
		fctcp_link_close(ends[0], err);
		return err;
	}
	ends[1]->user = dial->user;
	ends[1]->priv = dial->priv;
	host_switch->is_up = false;
	for (int i = 0; i < 2; i++)
		host_switch->ends[i] = fctcp_link_get(ends[i]);
	return 0;
}

/*
 * Begin the host's link to the fabric, after the last is down. The caller gets a
 * reference. Its ->up() must not wait for anything.
 */
struct fctcp_link *fctcp_host_switch_attach(struct fctcp_host_switch *host_switch,
					    const struct fctcp_dial *dial,
					    const struct fctcp_fcip_opts *opts)
{
	struct fctcp_switch *sw = host_switch->sw;
	struct fctcp_dial call = *dial;
	struct fctcp_link *link;
	int err;

	mutex_lock(&sw->lock);
	fctcp_switch_update(sw);
	err = open_pipe(host_switch, dial);
	link = err ? ERR_PTR(err) : fctcp_link_get(host_switch->ends[1]);
	if (!err && !fctcp_isl_of(sw, &host_switch->owner))
		host_switch->owner.error = fctcp_isl_dial(sw, &host_switch->owner, &call, opts);
	fctcp_switch_update(sw);
	mutex_unlock(&sw->lock);
	return link;
}

/* Begin a link to the port at @id. The same holds for the caller. */
struct fctcp_link *fctcp_host_switch_connect(struct fctcp_host_switch *host_switch,
					     const struct fctcp_dial *dial, u32 id)
{
	struct fctcp_link *link = ERR_PTR(-ENOLINK);
	struct fctcp_switch *sw = host_switch->sw;
	struct fctcp_fport *host;

	mutex_lock(&sw->lock);
	host = fctcp_switch_find_name(sw, host_switch->port_name);
	if (host && host->id && fctcp_id_domain(id) <= SWILS_DOMAIN_MAX)
		link = fctcp_flow_open(host, id, dial->remote_name, dial->user, dial->priv);
	if (!IS_ERR(link))
		link->user->up(link);
	mutex_unlock(&sw->lock);
	return link;
}
