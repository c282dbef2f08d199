// SPDX-License-Identifier: GPL-2.0
/*
 * A pair is an initiator's link to a local port: an iFCP session, or a circuit.
 * Its addresses are fixed, and a frame that bears others goes nowhere.
 */
#include <linux/slab.h>

#include "../core/switch.h"

struct pair {
	struct fctcp_link *link;
	struct fctcp_fport *local;
	struct fctcp_fport *host;	/* for a session, until it logs out */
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

void fctcp_pairs_close(struct fctcp_fport *fport)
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

/* Close those that the rules no longer allow. */
void fctcp_pairs_review(struct fctcp_fport *local)
{
	struct pair *pair;

	list_for_each_entry(pair, &local->pairs, at_local)
		if (!fctcp_may_talk(local->sw, pair->local_id, local->ns.port_name, pair->host_id,
				    pair->link->remote_name))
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

/* May this frame from a host go on to the port? If not, it has been dealt with. */
bool fctcp_pair_admits(struct fctcp_frame *frame, u32 host_id, u32 port_id)
{
	bool addressed = fctcp_frame_sid(frame) == host_id && fctcp_frame_did(frame) == port_id;

	if (addressed && !claims_other_name(frame))
		return true;
	fctcp_link_count_invalid(frame->link);
	if (addressed)
		fctcp_els_reject(frame, ELS_RJT_LOGIC, ELS_EXPL_NONE);
	else
		fctcp_class2_reject(frame, FC_RCTL_F_RJT, fctcp_frame_sid(frame) == host_id ?
							  FC_RJT_INVL_DID : FC_RJT_INVL_SID);
	return false;
}

static void pair_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	struct pair *pair = link->priv;

	if (fctcp_pair_admits(frame, pair->host_id, pair->local_id))
		pair->local->ops->recv(pair->local, frame);
}

/* The wrong address mode resets every session with the peer (RFC 4172, 4.5.2). */
void fctcp_pairs_check_mode(struct fctcp_fport *host, const struct fctcp_link *ended)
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
	fctcp_pairs_check_mode(pair->host, link);
	list_del(&pair->at_host);
	list_del(&pair->at_local);
	wake_up(&sw->gone);
	mutex_unlock(&sw->lock);
	kfree(pair);
}

static const struct fctcp_link_user pair_user = {
	.recv	= pair_recv,
	.down	= pair_down,
};

/* Within a domain, a name comes only once. Between two, each login would end the other. */
static bool name_is_in_use(const struct fctcp_fport *local, u64 name, u32 host_id)
{
	struct pair *pair;

	list_for_each_entry(pair, &local->pairs, at_local)
		if (pair->link->remote_name == name && !READ_ONCE(pair->link->error) &&
		    fctcp_id_domain(pair->host_id) != fctcp_id_domain(host_id))
			return true;
	return false;
}

/* Become the user of @link. @host is NULL for a circuit. */
int fctcp_pair_create(struct fctcp_link *link, struct fctcp_fport *local,
		      struct fctcp_fport *host, u32 host_id)
{
	struct pair *pair, *old, *next;

	lockdep_assert_held(&local->sw->lock);

	if (name_is_in_use(local, link->remote_name, host_id))
		return -EADDRINUSE;
	pair = kmalloc(sizeof(*pair), GFP_KERNEL);
	if (!pair)
		return -ENOMEM;
	*pair = (struct pair){
		.link = link,
		.local = local,
		.host = host,
		.local_id = local->id,
		.host_id = host_id,
		.at_host = LIST_HEAD_INIT(pair->at_host),
	};

	if (host) {
		/* The host has given up on any earlier session, whether or not we noticed. */
		list_for_each_entry_safe(old, next, &host->pairs, at_host)
			if (old->local == local)
				pair_close(old);
		list_add(&pair->at_host, &host->pairs);
	}
	list_add(&pair->at_local, &local->pairs);
	/* RTV repeats what the initiator's FLOGI was told, if that was at this gateway. */
	if (host)
		link->r_a_tov = host->link->r_a_tov;
	else if (!link->r_a_tov)
		link->r_a_tov = fctcp_switch_r_a_tov(local->sw, link);
	link->priv = pair;
	link->user = &pair_user;
	return 0;
}
