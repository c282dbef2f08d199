// SPDX-License-Identifier: GPL-2.0
/*
 * A local binding is an initiator's link to a local port: an iFCP session, or a flow.
 * Its addresses are fixed, and a frame that bears others goes nowhere.
 */
#include <linux/slab.h>

#include "forward.h"

struct local_binding {
	struct fctcp_link *link;
	struct fctcp_fport *local;
	struct fctcp_local_port *port;	/* that it stands for */
	struct fctcp_fport *host;	/* for a session, until it logs out */
	u32 local_id;
	u32 host_id;
	struct list_head at_local;
	struct list_head at_host;
};

static void binding_close(struct local_binding *binding)
{
	binding->host = NULL;
	list_del_init(&binding->at_host);
	fctcp_link_close(binding->link, -ECANCELED);
}

void fctcp_bindings_close(struct fctcp_fport *fport)
{
	struct local_binding *binding, *next;

	lockdep_assert_held(&fport->sw->lock);

	if (fctcp_fport_is(fport, LOCAL))
		list_for_each_entry(binding, &fport->bindings, at_local)
			binding_close(binding);
	else
		list_for_each_entry_safe(binding, next, &fport->bindings, at_host)
			binding_close(binding);
}

/* Close those that the rules no longer allow. */
void fctcp_bindings_review(struct fctcp_fport *local)
{
	struct local_binding *binding;

	list_for_each_entry(binding, &local->bindings, at_local)
		if (!fctcp_may_talk(local->sw, binding->local_id, local->ns.port_name,
				    binding->host_id, binding->link->remote_name))
			binding_close(binding);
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
bool fctcp_binding_admits(struct fctcp_frame *frame, u32 host_id, u32 port_id)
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

static void binding_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	struct local_binding *binding = link->priv;

	if (fctcp_binding_admits(frame, binding->host_id, binding->local_id))
		binding->port->ops->recv(binding->port, frame);
}

/* The wrong address mode resets every session with the peer (RFC 4172, 4.5.2). */
void fctcp_bindings_check_mode(struct fctcp_fport *host, const struct fctcp_link *ended)
{
	struct local_binding *binding;

	if (!host || ended->error != -EPROTOTYPE)
		return;
	fctcp_link_abort(host->link, ended->error);
	list_for_each_entry(binding, &host->bindings, at_host)
		fctcp_link_abort(binding->link, ended->error);
}

static void binding_down(struct fctcp_link *link)
{
	struct local_binding *binding = link->priv;
	struct fctcp_switch *sw = binding->local->sw;

	binding->port->ops->link_down(binding->port, link, binding->host_id);

	mutex_lock(&sw->lock);
	fctcp_bindings_check_mode(binding->host, link);
	list_del(&binding->at_host);
	list_del(&binding->at_local);
	wake_up(&sw->gone);
	mutex_unlock(&sw->lock);
	kfree(binding);
}

static const struct fctcp_link_user binding_user = {
	.recv	= binding_recv,
	.down	= binding_down,
};

/* Within a domain, a name comes only once. Between two, each login would end the other. */
static bool name_is_in_use(const struct fctcp_fport *local, u64 name, u32 host_id)
{
	struct local_binding *binding;

	list_for_each_entry(binding, &local->bindings, at_local)
		if (binding->link->remote_name == name && !READ_ONCE(binding->link->error) &&
		    fctcp_id_domain(binding->host_id) != fctcp_id_domain(host_id))
			return true;
	return false;
}

/* Become the user of @link. @host is NULL for a flow. */
int fctcp_binding_create(struct fctcp_link *link, struct fctcp_fport *local,
			 struct fctcp_fport *host, u32 host_id)
{
	struct local_binding *binding, *old, *next;

	lockdep_assert_held(&local->sw->lock);

	if (name_is_in_use(local, link->remote_name, host_id))
		return -EADDRINUSE;
	binding = kmalloc(sizeof(*binding), GFP_KERNEL);
	if (!binding)
		return -ENOMEM;
	*binding = (struct local_binding){
		.link = link,
		.local = local,
		.port = local->local,
		.host = host,
		.local_id = local->id,
		.host_id = host_id,
		.at_host = LIST_HEAD_INIT(binding->at_host),
	};

	if (host) {
		/* The host has given up on any earlier session, whether or not we noticed. */
		list_for_each_entry_safe(old, next, &host->bindings, at_host)
			if (old->local == local)
				binding_close(old);
		list_add(&binding->at_host, &host->bindings);
	}
	list_add(&binding->at_local, &local->bindings);
	/* RTV repeats what the initiator's FLOGI was told, if that was at this gateway. */
	if (host)
		link->r_a_tov = host->link->r_a_tov;
	else if (!link->r_a_tov)
		link->r_a_tov = fctcp_switch_r_a_tov(local->sw, link);
	link->priv = binding;
	link->user = &binding_user;
	return 0;
}
