// SPDX-License-Identifier: GPL-2.0
/*
 * How a port outside this kernel gets onto an F_Port.
 *
 * A host binds one session to the fabric, which makes it a port of the switch,
 * and then one to each port that it wants: a binding if that port is local, and else
 * a relay. A device has one link for everything, on which flows tell its
 * partners apart.
 */
#include <linux/export.h>
#include <linux/slab.h>

#include "fport.h"

/*
 * After a short loss of its link, qedf repeats FLOGI but keeps its old address, and
 * checks its logins with ADISC. Only the end of the virtual link makes it start afresh.
 */
static void recv_misaddressed(struct fctcp_link *link, const struct fctcp_frame *frame)
{
	fctcp_link_count_invalid(link);
	if (fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ) && fctcp_frame_op(frame) == ELS_ADISC)
		fctcp_link_close(link, -EREMCHG);
}

static void port_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	struct fctcp_fport *fport = link->priv;
	u32 s_id = fctcp_frame_sid(frame);

	if (!fport->is_host && fctcp_frame_did(frame) < FC_FID_DOM_MGR) {
		if (s_id && s_id == READ_ONCE(fport->id))
			fctcp_flows_recv(fport->sw, fport, frame);
		else
			recv_misaddressed(link, frame);
	} else if (fctcp_frame_is_io(frame)) {
		if (!fctcp_header_is_link_control(&frame->fh))
			fctcp_link_count_invalid(link);
		fctcp_class2_reject(frame, FC_RCTL_F_RJT, FC_RJT_INVL_DID);
	} else {
		mutex_lock(&fport->sw->lock);
		/* The first list that a host gets should have the ports of other regions. */
		if (to_attached(fport)->is_new && frame->fh.fh_type == FC_TYPE_CT) {
			to_attached(fport)->is_new = false;
			fport->sw->ops->await_directory_unlocking(fport->sw);
		}
		if (hash_hashed(&fport->by_name))
			fctcp_services_recv(fport, frame);
		mutex_unlock(&fport->sw->lock);
	}
}

static void port_down(struct fctcp_link *link)
{
	struct fctcp_fport *fport = link->priv;

	mutex_lock(&fport->sw->lock);
	fctcp_bindings_check_mode(fport, link);
	fctcp_switch_remove(fport);
	if (fport->sw->own_host)
		fport->sw->ops->update(fport->sw);
	mutex_unlock(&fport->sw->lock);
	kfree(to_attached(fport));
}

/* Class 3 would wait for its commands to time out. A new login takes a few round trips. */
static void device_lost(struct fctcp_link *link, const struct fctcp_frame *frame)
{
	struct fctcp_fport *device = link->priv;

	fctcp_flows_end_on(device->sw, link, -EBADMSG);
}

static const struct fctcp_link_user host_user = {
	.recv	= port_recv,
	.down	= port_down,
};

static const struct fctcp_link_user device_user = {
	.recv	= port_recv,
	.lost	= device_lost,
	.down	= port_down,
};

/*
 * A host that comes back, or has rebooted and takes the same path, replaces its
 * session. Anyone else with that name waits until the session has died, or two
 * clones of a machine would keep throwing each other out.
 */
bool fctcp_attach_is_same_host(const struct fctcp_link *old, const struct fctcp_link *new)
{
	return (old->instance && old->instance == new->instance) ||
	       (fctcp_addr_same_host(old->peer_address, new->peer_address) &&
		fctcp_addr_equal(old->local_address, new->local_address));
}

/* One source address gets its share of the hosts, so that others still find room. */
static bool has_room_for(struct fctcp_switch *sw, const struct fctcp_link *link)
{
	unsigned int neighbours = 0;
	struct fctcp_fport *fport;
	int bucket;

	hash_for_each(sw->names, bucket, fport, by_name)
		neighbours += fctcp_fport_is(fport, ATTACHED) &&
			      fctcp_addr_same_host(fport->link->peer_address, link->peer_address);
	return sw->hosts < sw->max_hosts &&
	       neighbours < DIV_ROUND_UP(sw->max_hosts, FCTCP_PORTAL_SHARE);
}

/* The new port takes the place of @old. */
static int attach(struct fctcp_switch *sw, struct fctcp_link *link, struct fctcp_fport *old,
		  bool is_host)
{
	struct fctcp_attached *attached;
	struct fctcp_fport *fport;

	if (!link->remote_name)
		return -EINVAL;
	if (link->remote_name == fctcp_broadcast_name(sw))
		return -EADDRINUSE;
	if (fctcp_switch_keeps_down(sw, link->remote_name))
		return -ENETDOWN;
	attached = kzalloc(sizeof(*attached), GFP_KERNEL);
	if (!attached)
		return -ENOMEM;
	if (old)
		fctcp_switch_expel(old, -ECANCELED);
	xa_init(&attached->logouts);
	fport = &attached->fport;
	fport->kind = FCTCP_FPORT_ATTACHED;
	fport->ns.port_name = link->remote_name;
	fport->link = link;
	fport->is_host = is_host;
	fctcp_switch_add(sw, fport);
	link->local_name = sw->name;
	link->place = fctcp_switch_place(sw);
	link->priv = fport;
	link->user = is_host ? &host_user : &device_user;
	return 0;
}

/* Become the user of a link that makes a host a port of the switch. */
int fctcp_attach_host(struct fctcp_switch *sw, struct fctcp_link *link)
{
	struct fctcp_fport *old = fctcp_switch_find_name(sw, link->remote_name);

	if (old && (!old->is_host || !fctcp_attach_is_same_host(old->link, link)))
		return -EADDRINUSE;
	if (!old && !has_room_for(sw, link))
		return -EUSERS;
	return attach(sw, link, old, true);
}

/**
 * fctcp_device_attach() - become the user of a device's link
 * @sw: The switch.
 * @login: Its FLOGI or FDISC, which is answered either way.
 *
 * Return: Zero, or why the link has no user.
 */
int fctcp_device_attach(struct fctcp_switch *sw, const struct fctcp_frame *login)
{
	struct fctcp_link *link = login->link;
	struct fctcp_fport *old;
	int err;

	mutex_lock(&sw->lock);
	old = fctcp_switch_find_name(sw, link->remote_name);
	if (old && (!fctcp_fport_is_device(old) || !READ_ONCE(old->link->error)))
		err = -EADDRINUSE;
	else if (!old && sw->hosts >= sw->max_hosts)
		err = -EUSERS;
	else
		err = attach(sw, link, old, false);
	if (err)
		fctcp_els_refuse_login(login, err);
	else
		fctcp_services_recv(link->priv, login);
	mutex_unlock(&sw->lock);
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_device_attach);

/* Become the user of a session from that port of ours to another. */
int fctcp_attach_session(struct fctcp_fport *host, struct fctcp_link *link)
{
	struct fctcp_switch *sw = host->sw;
	struct fctcp_fport *port;
	int err;

	if (!host->is_host || !host->id ||
	    !fctcp_addr_same_host(host->link->peer_address, link->peer_address))
		return -EACCES;
	port = fctcp_switch_look_up(host, link->local_name);
	if (!port || port == host)
		return -ENODEV;
	link->place = sw->name;
	link->local_id = port->id;
	link->remote_id = host->id;
	if (fctcp_fport_is(port, REMOTE))
		return sw->ops->relay_to_remote(link, host, port);
	if (!fctcp_fport_is(port, LOCAL))
		return fctcp_relay_create(link, host, port);
	err = fctcp_binding_create(link, port, host, host->id);
	link->takes_conns = !err;
	return err;
}
