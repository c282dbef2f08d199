// SPDX-License-Identifier: GPL-2.0
/*
 * The gateway's end of iFCP attachment.
 *
 * A host binds one session to the fabric, which makes it a port of the switch,
 * and then one to each local port that it wants: a pair. The addresses of a pair
 * are fixed when it binds, and a frame that bears others goes nowhere.
 */
#include <linux/slab.h>

#include <fctcp/ifcp.h>

#include "internal.h"

struct pair {
	struct fctcp_link *link;
	struct fctcp_fport *local;
	struct fctcp_fport *host;	/* until it logs out */
	u32 local_id;
	u32 host_id;
	struct list_head at_local;
	struct list_head at_host;
};

static void pair_close(struct pair *pair)
{
	pair->host = NULL;
	list_del_init(&pair->at_host);
	fctcp_link_close(pair->link, -ECANCELED);
}

void fctcp_attach_close_pairs(struct fctcp_fport *fport)
{
	struct pair *pair, *next;

	lockdep_assert_held(&fport->sw->lock);

	if (fport->ops)
		list_for_each_entry(pair, &fport->pairs, at_local)
			pair_close(pair);
	else
		list_for_each_entry_safe(pair, next, &fport->pairs, at_host)
			pair_close(pair);
}

/* Access goes by the name in the PLOGI, so it must be the name that was bound. */
static bool claims_other_name(const struct fctcp_frame *frame)
{
	const struct fc_els_flogi *plogi;

	if (!fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ) || fctcp_frame_op(frame) != ELS_PLOGI)
		return false;
	plogi = fctcp_frame_payload(frame, sizeof(*plogi));
	return plogi && be64_to_cpu(plogi->fl_wwpn) != frame->link->remote_name;
}

static void pair_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	struct pair *pair = link->priv;

	if (fctcp_frame_sid(frame) != pair->host_id || fctcp_frame_did(frame) != pair->local_id) {
		fctcp_link_count_invalid(link);
	} else if (claims_other_name(frame)) {
		fctcp_link_count_invalid(link);
		fctcp_els_reject(frame, ELS_RJT_LOGIC, ELS_EXPL_NONE);
	} else {
		pair->local->ops->recv(pair->local, frame);
	}
}

/* The wrong address mode resets every session with the peer (RFC 4172, 4.5.2). */
static void check_mode_error(struct fctcp_fport *host, const struct fctcp_link *ended)
{
	struct pair *pair;

	if (!host || ended->error != -EPROTOTYPE)
		return;
	fctcp_link_abort(host->link, ended->error);
	list_for_each_entry(pair, &host->pairs, at_host)
		fctcp_link_abort(pair->link, ended->error);
}

static void pair_down(struct fctcp_link *link)
{
	struct pair *pair = link->priv;
	struct fctcp_switch *sw = pair->local->sw;

	pair->local->ops->link_down(pair->local, link, pair->host_id);

	mutex_lock(&sw->lock);
	check_mode_error(pair->host, link);
	list_del(&pair->at_host);
	list_del(&pair->at_local);
	wake_up(&sw->pair_gone);
	mutex_unlock(&sw->lock);
	kfree(pair);
}

static const struct fctcp_link_user pair_user = {
	.recv	= pair_recv,
	.down	= pair_down,
};

static int bind_pair(struct fctcp_switch *sw, struct fctcp_link *link)
{
	struct fctcp_fport *host = fctcp_switch_find_name(sw, link->remote_name);
	struct fctcp_fport *local = fctcp_switch_find_name(sw, link->local_name);
	struct pair *pair, *old, *next;

	if (!host || host->ops || !host->id ||
	    !fctcp_addr_same_host(&host->link->stream.peer, &link->stream.peer))
		return -EACCES;
	if (!local || !local->ops)
		return -ENODEV;

	pair = kmalloc(sizeof(*pair), GFP_KERNEL);
	if (!pair)
		return -ENOMEM;
	*pair = (struct pair){
		.link = link,
		.local = local,
		.host = host,
		.local_id = local->id,
		.host_id = host->id,
	};

	/* The host has given up on any earlier session, whether or not we noticed. */
	list_for_each_entry_safe(old, next, &host->pairs, at_host)
		if (old->local == local)
			pair_close(old);
	list_add(&pair->at_local, &local->pairs);
	list_add(&pair->at_host, &host->pairs);
	link->priv = pair;
	link->user = &pair_user;
	return 0;
}

static void host_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	struct fctcp_fport *host = link->priv;

	if (fctcp_frame_is_io(frame)) {
		fctcp_link_count_invalid(link);
		return;
	}
	mutex_lock(&host->sw->lock);
	if (hash_hashed(&host->by_name))
		fctcp_services_recv(host, frame);
	mutex_unlock(&host->sw->lock);
}

static void host_down(struct fctcp_link *link)
{
	struct fctcp_fport *host = link->priv;

	mutex_lock(&host->sw->lock);
	check_mode_error(host, link);
	fctcp_switch_remove(host);
	mutex_unlock(&host->sw->lock);
	kfree(host);
}

static const struct fctcp_link_user host_user = {
	.recv	= host_recv,
	.down	= host_down,
};

/*
 * A host that comes back, or has rebooted and takes the same path, replaces its
 * session. Anyone else with that name waits until the session has died, or two
 * clones of a machine would keep throwing each other out.
 */
static bool is_same_host(const struct fctcp_link *old, const struct fctcp_link *new)
{
	return (old->instance && old->instance == new->instance) ||
	       (fctcp_addr_same_host(&old->stream.peer, &new->stream.peer) &&
		fctcp_addr_equal(&old->stream.local, &new->stream.local));
}

/* One source address gets its share of the hosts, so that others still find room. */
static bool has_room_for(struct fctcp_switch *sw, const struct fctcp_link *link)
{
	unsigned int neighbours = 0;
	struct fctcp_fport *fport;
	int bucket;

	hash_for_each(sw->names, bucket, fport, by_name)
		neighbours += fport->link &&
			      fctcp_addr_same_host(&fport->link->stream.peer, &link->stream.peer);
	return sw->hosts < sw->max_hosts &&
	       neighbours < DIV_ROUND_UP(sw->max_hosts, FCTCP_PORTAL_SHARE);
}

static int bind_host(struct fctcp_switch *sw, struct fctcp_link *link)
{
	struct fctcp_fport *old = fctcp_switch_find_name(sw, link->remote_name);
	struct fctcp_fport *host;

	if (!link->remote_name)
		return -EINVAL;
	if (old && (old->ops || !is_same_host(old->link, link)))
		return -EADDRINUSE;
	if (!old && !has_room_for(sw, link))
		return -EUSERS;

	host = kzalloc(sizeof(*host), GFP_KERNEL);
	if (!host)
		return -ENOMEM;
	if (old) {
		fctcp_switch_remove(old);
		fctcp_link_close(old->link, -ECANCELED);
	}
	host->ns.port_name = link->remote_name;
	host->link = link;
	fctcp_switch_add(sw, host);
	link->local_name = sw->name;
	link->priv = host;
	link->user = &host_user;
	return 0;
}

int fctcp_attach_bind(struct fctcp_switch *sw, struct fctcp_link *link)
{
	int err;

	mutex_lock(&sw->lock);
	if (link->local_name == IFCP_NAME_FABRIC || link->local_name == sw->name)
		err = bind_host(sw, link);
	else
		err = bind_pair(sw, link);
	mutex_unlock(&sw->lock);
	return err;
}
