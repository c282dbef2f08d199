// SPDX-License-Identifier: GPL-2.0
/* A port's session with one peer, and the login that runs over it. */
#include "internal.h"

/* Link service frames that may wait for the port's thread */
#define MAX_RECEIVED	1024

static bool has_true_addresses(const struct fctcp_peer *peer, const struct fctcp_frame *frame)
{
	u32 own_id = READ_ONCE(peer->port->lport->port_id);
	u32 s_id = fctcp_frame_sid(frame);

	/* The reply to FLOGI brings our address. */
	if (fctcp_peer_is_fabric(peer))
		return s_id >= FC_FID_DOM_MGR && (!own_id || fctcp_frame_did(frame) == own_id);
	return s_id == peer->id && fctcp_frame_did(frame) == own_id;
}

static void queue_for_libfc(struct fctcp_peer *peer, const struct fctcp_frame *frame)
{
	struct fc_frame_header *fh;
	struct fc_frame *fp = NULL;

	if (skb_queue_len_lockless(&peer->received) < MAX_RECEIVED)
		fp = fc_frame_alloc(peer->port->lport, frame->len);
	if (!fp) {
		fctcp_link_abort(frame->link, -ENOBUFS);
		return;
	}

	fh = fc_frame_header_get(fp);
	*fh = frame->fh;
	hton24(fh->fh_f_ctl, fctcp_frame_fctl(frame) & ~FC_FC_FILL(~0));
	memcpy(fh + 1, frame->payload, frame->len);
	fr_sof(fp) = frame->sof;
	fr_eof(fp) = frame->eof;
	/* libfc knows only Class 3. */
	if (fctcp_frame_is_class2(frame)) {
		fr_sof(fp) = frame->sof == FC_SOF_I2 ? FC_SOF_I3 : FC_SOF_N3;
		if (fctcp_frame_fctl(frame) & FC_FC_END_SEQ) {
			fr_eof(fp) = FC_EOF_T;
			fctcp_class2_ack(frame->link, frame->conn_id, &frame->fh, 0);
		}
	}
	skb_queue_tail(&peer->received, fp_skb(fp));
	fctcp_port_wake(peer->port);
}

/* Until there is a login, these get no answer: any would say that we have no such exchange. */
static bool is_for_recovery(const struct fctcp_peer *peer, const struct fctcp_frame *frame)
{
	return READ_ONCE(peer->recovers) &&
	       (fctcp_frame_asks_recovery(frame) || fctcp_frame_answers_recovery(frame));
}

static void peer_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	struct fctcp_peer *peer = link->priv;
	struct fctcp_login *login;

	if (!has_true_addresses(peer, frame)) {
		fctcp_link_count_invalid(link);
	} else if (fctcp_frame_is_io(frame) || is_for_recovery(peer, frame)) {
		rcu_read_lock();
		login = rcu_dereference(peer->login);
		if (login)
			peer->port->ops->recv(login, frame);
		rcu_read_unlock();
	} else if (fctcp_frame_fctl(frame) & FC_FC_EX_CTX &&
		   fctcp_frame_oxid(frame) >= FCTCP_XID_QUERY) {
		fctcp_query_recv(peer, frame);
	} else {
		queue_for_libfc(peer, frame);
	}
}

/* Class 3 would wait for a command to time out. A new login takes a few round trips. */
static void peer_lost(struct fctcp_link *link, const struct fctcp_frame *frame)
{
	fctcp_link_close(link, -EBADMSG);
}

static void peer_up(struct fctcp_link *link)
{
	struct fctcp_peer *peer = link->priv;

	WRITE_ONCE(peer->up, true);
	fctcp_port_wake(peer->port);
}

static void peer_down(struct fctcp_link *link)
{
	struct fctcp_peer *peer = link->priv;
	struct fctcp_port *port = peer->port;

	/* The port's thread may be waiting for a scan, and the scan for these commands. */
	fctcp_peer_logout(peer);

	/* The lock keeps the port alive until it has been woken. */
	spin_lock(&port->down_lock);
	peer->down = true;
	fctcp_port_wake(port);
	spin_unlock(&port->down_lock);
}

static const struct fctcp_link_user peer_user = {
	.up	= peer_up,
	.recv	= peer_recv,
	.lost	= peer_lost,
	.down	= peer_down,
};

bool fctcp_peer_is_down(struct fctcp_peer *peer)
{
	bool down;

	spin_lock(&peer->port->down_lock);
	down = peer->down;
	spin_unlock(&peer->port->down_lock);
	return down;
}

struct fctcp_peer *fctcp_peer_find(struct fctcp_port *port, u32 id)
{
	struct fctcp_peer *peer;

	list_for_each_entry(peer, &port->peers, node)
		if (peer->id == id)
			return peer;
	return NULL;
}

struct fctcp_peer *fctcp_peer_open(struct fctcp_port *port, u32 id, u64 name)
{
	struct fctcp_peer *peer = kzalloc(sizeof(*peer), GFP_KERNEL);
	struct fctcp_port_opts opts;
	struct fctcp_dial dial = {
		.net = port->net,
		.address = &port->gateway,
		.opts = &opts.link,
		.local_name = port->lport->wwpn,
		.remote_name = name,
		.instance = port->instance,
		.for_host = true,
		.local_id = id == FC_FID_FLOGI ? 0 : port->lport->port_id,
		.remote_id = id,
		.user = &peer_user,
		.priv = peer,
	};
	struct fctcp_link *link;

	if (!peer)
		return ERR_PTR(-ENOMEM);
	peer->port = port;
	peer->id = id;
	skb_queue_head_init(&peer->received);
	__skb_queue_head_init(&peer->waiting);

	mutex_lock(&port->lock);
	opts = port->opts;
	mutex_unlock(&port->lock);
	opts.link.sock.source = opts.fcip.address[0];

	/* The link times its connection; this is for the login. */
	peer->deadline = jiffies + 2 * opts.link.login_timeout * HZ;

	if (!port->host_switch)
		link = fctcp_ifcp_connect(&dial);
	else if (fctcp_peer_is_fabric(peer))
		link = port->switch_ops->attach(port->host_switch, &dial, &opts.fcip);
	else
		link = port->switch_ops->connect(port->host_switch, &dial, id);
	if (IS_ERR(link)) {
		kfree(peer);
		return ERR_CAST(link);
	}
	peer->link = link;

	mutex_lock(&port->lock);
	list_add_tail(&peer->node, &port->peers);
	mutex_unlock(&port->lock);
	return peer;
}

/* Add to libfc's FLOGI or PLOGI what it does not know of. */
static void complete_login(struct fctcp_peer *peer, struct fc_frame *fp)
{
	struct fc_els_flogi *login = fc_frame_payload_get(fp, sizeof(*login));

	if (fc_frame_rctl(fp) != FC_RCTL_ELS_REQ || !login)
		return;
	if (login->fl_cmd == ELS_FLOGI) {
		fctcp_offer_class2(login);
	} else if (login->fl_cmd == ELS_PLOGI && !fctcp_peer_is_fabric(peer)) {
		fctcp_offer_class2(login);
		peer->port->ops->token(peer->port, peer->link->remote_name, &peer->presented);
		fctcp_resume_token_put(login, &peer->presented);
		fctcp_offer_extensions(login, fctcp_port_extensions(peer->port));
		/* The target may ask about an exchange before we have its answer to PRLI. */
		WRITE_ONCE(peer->recovers, fctcp_resume_token_is_set(&peer->presented));
	}
}

/* Consumes a frame from libfc. */
void fctcp_peer_send(struct fctcp_peer *peer, struct fc_frame *fp)
{
	complete_login(peer, fp);
	fctcp_guard_sent(peer, fp);
	__skb_queue_tail(&peer->waiting, fp_skb(fp));
}

static void count_frame(u64 __percpu *frames, u64 __percpu *words, const struct sk_buff *skb)
{
	this_cpu_inc(*frames);
	this_cpu_add(*words, DIV_ROUND_UP(skb->len, 4));
}

/* Move the frames that wait, in both directions. */
void fctcp_peer_poll(struct fctcp_peer *peer)
{
	struct fc_stats __percpu *stats = peer->port->lport->stats;
	struct sk_buff *skb;

	while (READ_ONCE(peer->up) && (skb = __skb_dequeue(&peer->waiting))) {
		const struct fc_frame_header *fh = (void *)skb->data;

		if (!fctcp_link_send_copy(peer->link, fh, fh + 1, skb->len - sizeof(*fh)))
			count_frame(&stats->TxFrames, &stats->TxWords, skb);
		consume_skb(skb);
	}
	for (u32 n = skb_queue_len_lockless(&peer->received); n; n--) {
		skb = skb_dequeue(&peer->received);
		count_frame(&stats->RxFrames, &stats->RxWords, skb);
		fctcp_guard_recv(peer, (struct fc_frame *)skb);
	}
}

static void logout_locked(struct fctcp_peer *peer)
{
	struct fctcp_login *login;

	login = rcu_replace_pointer(peer->login, NULL, lockdep_is_held(&peer->port->lock));
	if (login)
		peer->port->ops->logout(login);
	if (!peer->leaving)
		peer->deadline = jiffies + FCTCP_LOGOUT_TIMEOUT;
	peer->leaving = true;
}

/* End the login. The session follows with a LOGO, or else at the deadline. */
void fctcp_peer_logout(struct fctcp_peer *peer)
{
	mutex_lock(&peer->port->lock);
	logout_locked(peer);
	mutex_unlock(&peer->port->lock);
}

void fctcp_peer_fail(struct fctcp_peer *peer, int error)
{
	if (!peer->error)
		peer->error = error;
	fctcp_peer_logout(peer);
	fctcp_link_close(peer->link, error);
}

/* libfc never sends one. The reply leads on to LOGO. */
void fctcp_peer_send_prlo(struct fctcp_peer *peer)
{
	struct {
		struct fc_els_prlo head;
		struct fc_els_spp spp;
	} prlo = {
		.head.prlo_cmd = ELS_PRLO,
		.head.prlo_obs = sizeof(prlo.spp),
		.head.prlo_len = cpu_to_be16(sizeof(prlo)),
		.spp.spp_type = FC_TYPE_FCP,
	};
	struct fc_frame_header fh;

	peer->prlo_sent = true;
	fctcp_peer_logout(peer);
	fctcp_fill_header(&fh, FC_RCTL_ELS_REQ, FC_TYPE_ELS, peer->port->lport->port_id, peer->id,
			  FCTCP_FCTL_REQUEST, FCTCP_XID_PRLO);
	if (fctcp_link_send_copy(peer->link, &fh, &prlo, sizeof(prlo)))
		fctcp_link_close(peer->link, -ECANCELED);
}

/* For a peer whose link is down */
void fctcp_peer_free(struct fctcp_peer *peer)
{
	struct fc_stats __percpu *stats = peer->port->lport->stats;
	const struct fctcp_link_stats *link = &peer->link->stats;

	mutex_lock(&peer->port->lock);
	logout_locked(peer);
	fctcp_queries_fail(peer);
	list_del(&peer->node);
	mutex_unlock(&peer->port->lock);

	this_cpu_add(stats->InvalidCRCCount, link->bad_crc);
	this_cpu_add(stats->ErrorFrames, link->bad_crc + link->stale + link->invalid);
	skb_queue_purge(&peer->received);
	__skb_queue_purge(&peer->waiting);
	fctcp_link_put(peer->link);
	kfree(peer);
}

static void login_locked(struct fctcp_peer *peer, struct fc_rport_priv *rdata)
{
	struct fctcp_port *port = peer->port;
	struct fctcp_login *login;

	lockdep_assert_held(&port->lock);

	if (peer->ready || peer->leaving)
		return;
	peer->ready = true;
	if (!(rdata->ids.roles & FC_PORT_ROLE_FCP_TARGET))
		return;

	login = port->ops->login(port, rdata->rport, peer->link, &peer->params);
	if (IS_ERR(login)) {
		fctcp_link_close(peer->link, PTR_ERR(login));
		return;
	}
	rcu_assign_pointer(peer->login, login);
	port->ops->start(login);
}

/* The transport gives no target ID to a port that returns as a target, unless it is told. */
static void note_new_target(struct fc_rport *rport)
{
	if (rport->roles & FC_PORT_ROLE_FCP_TARGET && rport->scsi_target_id == -1)
		fc_remote_port_rolechg(rport, rport->roles);
}

/* From libfc's work queue: after it adds a remote port, and before it deletes one. */
void fctcp_peer_rport_event(struct fc_lport *lport, struct fc_rport_priv *rdata,
			    enum fc_rport_event event)
{
	struct fctcp_port *port = lport_to_port(lport);
	struct fctcp_peer *peer;

	/* This flushes the transport's work, which may want the lock. */
	if (event == RPORT_EV_READY)
		note_new_target(rdata->rport);

	mutex_lock(&port->lock);
	peer = fctcp_peer_find(port, rdata->ids.port_id);
	if (peer && event == RPORT_EV_READY)
		login_locked(peer, rdata);
	else if (peer)
		logout_locked(peer);
	mutex_unlock(&port->lock);
	if (event != RPORT_EV_READY)
		port->ops->will_block(port);
	fctcp_port_wake(port);
}
