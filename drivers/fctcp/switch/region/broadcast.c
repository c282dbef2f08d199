// SPDX-License-Identifier: GPL-2.0
/*
 * The broadcast server (RFC 4172, 9.4). It gives a frame to the devices that may see its
 * sender, and to the global server, which passes it on to every other gateway's.
 *
 * iSNS has no attribute that marks the global server, so it is the one with the least
 * name. When that one leaves, the next takes over.
 */
#include <fctcp/compat.h>
#include "region.h"

bool fctcp_broadcast_admits(struct fctcp_switch *sw, const struct fctcp_remote *server)
{
	return server->spec.role == FCTCP_ROLE_BROADCAST &&
	       fctcp_access_discovers(fctcp_broadcast_name(sw), &server->fport);
}

static void send_copy(struct fctcp_link *link, const struct fctcp_frame *frame, u32 s_id)
{
	struct fc_frame_header fh = frame->fh;

	if (!link)
		return;
	hton24(fh.fh_s_id, s_id);
	hton24(fh.fh_f_ctl, fctcp_frame_fctl(frame) & ~FC_FC_FILL(~0));
	fctcp_link_send_datagram(link, frame->sof, &fh, frame->payload, frame->len);
}

/* Without zones, a frame from a port that we cannot name still goes to all. */
static void deliver(struct fctcp_switch *sw, const struct fctcp_fport *from,
		    const struct fctcp_frame *frame)
{
	struct fctcp_fport *fport;
	unsigned long id;

	fctcp_for_each_port_of(sw, sw->domain, id, fport)
		if (fport != from && fctcp_fport_is_device(fport) &&
		    (from ? fctcp_fports_may_talk(from, fport) : !sw->rules.zones))
			send_copy(fport->link, frame, from ? from->id : FC_FID_BCAST);
}

/* NULL if it is ours */
static struct fctcp_remote *global_server(struct fctcp_switch *sw)
{
	struct fctcp_remote *server, *global = NULL;
	u64 least = fctcp_broadcast_name(sw);
	struct hlist_node *next;
	int bucket;

	fctcp_for_each_remote(sw, bucket, next, server) {
		if (server->spec.port_name < least && fctcp_broadcast_admits(sw, server)) {
			global = server;
			least = server->spec.port_name;
		}
	}
	return global;
}

/* @origin is the server that it came from, or zero. */
static void pass_on(struct fctcp_switch *sw, u64 origin, const struct fctcp_frame *frame)
{
	struct fctcp_remote *server = global_server(sw);
	u32 s_id = fctcp_frame_sid(frame);
	struct hlist_node *next;
	int bucket;

	if (server) {
		if (!origin)
			send_copy(fctcp_gw_session_to_server(sw, server), frame, s_id);
		return;
	}
	fctcp_for_each_remote(sw, bucket, next, server)
		if (server->spec.role == FCTCP_ROLE_BROADCAST && server->spec.port_name != origin)
			send_copy(fctcp_gw_session_to_server(sw, server), frame, s_id);
}

static bool is_datagram(const struct fctcp_frame *frame)
{
	return fctcp_frame_did(frame) == FC_FID_BCAST && !fctcp_frame_is_io(frame) &&
	       (frame->sof == FC_SOF_I3 || frame->sof == FC_SOF_N3);
}

static bool is_farp(const struct fctcp_frame *frame)
{
	return fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ) && frame->len >= 2 * sizeof(__be32) &&
	       fctcp_frame_op(frame) == ELS_FARP_REQ;
}

/* Any other link service would act on each port, without a login or a session. */
static bool may_broadcast(const struct fctcp_frame *frame)
{
	return is_datagram(frame) && (frame->fh.fh_type != FC_TYPE_ELS || is_farp(frame));
}

/* From one of our own ports, with its true S_ID */
void fctcp_broadcast(struct fctcp_fport *from, const struct fctcp_frame *frame)
{
	if (!may_broadcast(frame)) {
		fctcp_link_count_invalid(frame->link);
		return;
	}
	deliver(from->sw, from, frame);
	pass_on(from->sw, 0, frame);
}

/* Only the global server speaks for the ports of other gateways than its own. */
static bool may_speak_for(struct fctcp_switch *sw, const struct fctcp_link *link,
			  const struct fctcp_fport *from)
{
	struct fctcp_remote *global = global_server(sw);

	return fctcp_fport_is(from, REMOTE) &&
	       ((global && global->spec.port_name == link->remote_name) ||
		fctcp_addr_same_host(&to_remote(from)->spec.address, link->peer_address));
}

/* Translation leaves the sender's address only where a payload names it. */
static void recv_locked(struct fctcp_switch *sw, const struct fctcp_frame *frame)
{
	bool anonymous = frame->link->translates && !is_farp(frame);
	u32 s_id = fctcp_frame_sid(frame);
	struct fctcp_fport *from;

	if (frame->link->translates && is_farp(frame))
		s_id = get_unaligned_be24(frame->payload + 5);
	from = anonymous ? NULL : fctcp_switch_find_id(sw, s_id);
	if (from && !may_speak_for(sw, frame->link, from)) {
		fctcp_link_count_invalid(frame->link);
		return;
	}
	if (from || anonymous)
		deliver(sw, from, frame);
	pass_on(sw, frame->link->remote_name, frame);
}

static void server_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	struct fctcp_switch *sw = link->priv;

	if (!may_broadcast(frame)) {
		fctcp_link_count_invalid(link);
		return;
	}
	mutex_lock(&sw->lock);
	recv_locked(sw, frame);
	mutex_unlock(&sw->lock);
}

/* The next broadcast opens another. */
static void server_down(struct fctcp_link *link)
{
}

const struct fctcp_link_user fctcp_broadcast_user = {
	.recv	= server_recv,
	.down	= server_down,
};
