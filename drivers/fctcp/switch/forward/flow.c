// SPDX-License-Identifier: GPL-2.0
/*
 * An N_Port flow is a link to one port over a link that many share: an ISL, or a device's.
 * To its user it is what an iFCP session is: it begins with PLOGI, and it ends, at
 * both ends, when frames may have been lost. LOGO tells the other end. Only ports that
 * may talk get one, so no other frame needs a look at the zones.
 *
 * Nothing on the wire tells a flow from its successor, so a write that is delayed
 * on an old path or connection could run in the new login, on top of later ones. Therefore
 * a host never has I/O with a port of another switch twice under one address.
 */
#include <linux/slab.h>

#include "forward.h"

/* To the ports of one switch, from one host's domain */
#define MAX_HOST_FLOWS	256

/* With those that are ending */
#define MAX_DEVICE_FLOWS	2048

/* No port of ours uses this exchange for a link service. */
#define XID_FAREWELL		0x7ffe

/* In ->pending: the PLOGI that made the flow has yet to be answered. */
#define NEWCOMER		BIT(31)

struct nport_flow {
	struct fctcp_link link;
	struct hlist_node node;
	struct rcu_head rcu;
	struct fctcp_switch *sw;
	struct fctcp_link *carrier;
	u32 local_id;
	u32 remote_id;

	refcount_t active;		/* one until it ends, and one for each ->recv() */
	struct work_struct down_work;
	const struct fctcp_link *other_way;	/* only compared: an ISL that frames came by */
	struct fctcp_spread spread;
	u32 pending;			/* our PLOGI or LOGO, and its OX_ID */
	bool had_io;
	bool two_way;			/* two PLOGIs may cross, and one be rejected */
	bool is_abroad;			/* its local port stands for another region's */
	unsigned long plogis;		/* if so: the directions that have had one */
	bool peer_knows;		/* that it has ended */
};

static struct nport_flow *to_flow(const struct fctcp_link *link)
{
	return container_of(link, struct nport_flow, link);
}

static u32 flow_key(u32 local_id, u32 remote_id)
{
	return local_id + 31 * remote_id;
}

/* Under RCU, or the switch's lock */
static struct nport_flow *flow_find(struct fctcp_switch *sw, u32 local_id, u32 remote_id)
{
	struct nport_flow *f;

	hash_for_each_possible_rcu(sw->flows, f, node, flow_key(local_id, remote_id),
				   lockdep_is_held(&sw->lock))
		if (f->local_id == local_id && f->remote_id == remote_id &&
		    !READ_ONCE(f->link.error))
			return f;
	return NULL;
}

static void flow_leave(struct nport_flow *f)
{
	if (refcount_dec_and_test(&f->active))
		queue_work(fctcp_wq, &f->down_work);
}

static void flow_close(struct fctcp_link *link, int error)
{
	if (!cmpxchg(&link->error, 0, error))
		flow_leave(to_flow(link));
}

static void flow_close_silently(struct nport_flow *f)
{
	WRITE_ONCE(f->peer_knows, true);
	flow_close(&f->link, -ESHUTDOWN);
}

static void send_logo(struct fctcp_link *link, u32 s_id, u32 d_id, u64 port_name)
{
	struct fc_els_logo logo = { .fl_cmd = ELS_LOGO, .fl_n_port_wwn = cpu_to_be64(port_name) };
	struct fc_frame_header fh;

	hton24(logo.fl_n_port_id, s_id);
	fctcp_fill_header(&fh, FC_RCTL_ELS_REQ, FC_TYPE_ELS, s_id, d_id, FCTCP_FCTL_REQUEST,
			  XID_FAREWELL);
	fctcp_link_send_copy(link, &fh, &logo, sizeof(logo));
}

/* A device's link has one connection and one path, so there nothing overtakes. */
static u64 spent_bit(u32 local_id, u32 remote_id)
{
	return (local_id ^ remote_id) >> 16 ? BIT_ULL(hash_32(remote_id, 6)) : 0;
}

/* The link that leads to a port, or NULL */
static struct fctcp_link *carrier_to(struct fctcp_switch *sw, u32 id)
{
	struct fctcp_fport *fport = fctcp_switch_find_id(sw, id);

	if (fport && fctcp_fport_is_device(fport))
		return fport->link;
	return fctcp_route(sw, fctcp_id_domain(id));
}

static void flow_say_farewell(struct nport_flow *f, struct fctcp_fport *local)
{
	struct fctcp_fport *remote = fctcp_switch_find_id(f->sw, f->remote_id);
	struct fctcp_link *carrier = carrier_to(f->sw, f->remote_id);
	bool to_device = remote && fctcp_fport_is_device(remote);

	if (!carrier || (!to_device && fctcp_id_domain(f->local_id) != f->sw->domain))
		return;
	send_logo(carrier, f->local_id, f->remote_id, f->link.local_name);
	if (to_device && local)
		fctcp_switch_notify(f->sw, login_ended, remote, local);
}

static void flow_unlist(struct nport_flow *f)
{
	struct fctcp_fport *local = fctcp_switch_find_id(f->sw, f->local_id);

	hash_del_rcu(&f->node);
	if (local && f->had_io)
		local->spent |= spent_bit(f->local_id, f->remote_id);
	if (!f->peer_knows && !flow_find(f->sw, f->local_id, f->remote_id))
		flow_say_farewell(f, local);
}

static void flow_down(struct work_struct *work)
{
	struct nport_flow *f = container_of(work, struct nport_flow, down_work);
	struct fctcp_switch *sw = f->sw;
	unsigned int flags = fctcp_memalloc_save(sw->own_host);

	/* Every sender has now either queued its message or seen the error. */
	synchronize_rcu();
	fctcp_link_purge(f->carrier);

	mutex_lock(&sw->lock);
	flow_unlist(f);
	mutex_unlock(&sw->lock);

	f->link.user->down(&f->link);

	mutex_lock(&sw->lock);
	sw->domains[fctcp_id_domain(f->remote_id)].flows--;
	f->carrier->flows--;
	sw->open_links--;
	wake_up(&sw->gone);
	mutex_unlock(&sw->lock);
	fctcp_link_put(&f->link);
	fctcp_memalloc_restore(flags);
}

static void note_plogi(struct nport_flow *f, bool from_device)
{
	if (!f->is_abroad)
		return;
	set_bit(from_device, &f->plogis);
	if (test_bit(!from_device, &f->plogis))
		WRITE_ONCE(f->two_way, true);
}

static void watch_request(struct nport_flow *f, const struct fctcp_seq *seq)
{
	u32 ox_id = be16_to_cpu(seq->fh.fh_ox_id);
	u8 op = seq->len ? *seq->buf : 0;

	if (op == ELS_PLOGI)
		note_plogi(f, false);
	/* UNBIND may follow at once, and one LOGO is enough. */
	if (op == ELS_LOGO && f->is_abroad)
		WRITE_ONCE(f->peer_knows, true);
	if (op == ELS_PLOGI || op == ELS_LOGO)
		WRITE_ONCE(f->pending, op << 16 | ox_id);
	else if ((u16)READ_ONCE(f->pending) == ox_id)
		WRITE_ONCE(f->pending, 0);
}

/* The end of a flow cancels its I/O, but a last reply to a link service still goes. */
static int flow_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	struct nport_flow *f = to_flow(link);
	bool refuses = false;
	int err = -ENOTCONN;

	if (likely(fctcp_header_is_io(&msg->seq[0].fh))) {
		msg->owner = link;
		if (unlikely(!READ_ONCE(f->had_io)))
			WRITE_ONCE(f->had_io, true);
	} else if (msg->seq[0].fh.fh_r_ctl == FC_RCTL_ELS_REQ) {
		watch_request(f, &msg->seq[0]);
	} else if (READ_ONCE(f->pending) == (NEWCOMER | be16_to_cpu(msg->seq[0].fh.fh_ox_id))) {
		WRITE_ONCE(f->pending, 0);
		refuses = !f->two_way && *msg->seq[0].buf != ELS_LS_ACC;
	}

	rcu_read_lock();
	if (!READ_ONCE(link->error)) {
		/* The next PLOGI may follow the refusal at once, and must not find this flow. */
		if (refuses)
			flow_close_silently(f);
		err = fctcp_link_send(f->carrier, msg, push);
	}
	rcu_read_unlock();
	/* Its connection has gone. */
	if (err)
		flow_close(link, -ENOLINK);
	return err;
}

static void flow_push(struct fctcp_link *link)
{
	fctcp_link_push(to_flow(link)->carrier);
}

static void flow_flush(struct fctcp_link *link, u8 conn_id)
{
	fctcp_link_flush(to_flow(link)->carrier, conn_id);
}

static u8 flow_conns(const struct fctcp_link *link)
{
	return fctcp_link_conns(to_flow(link)->carrier);
}

static void flow_free(struct fctcp_link *link)
{
	struct nport_flow *f = to_flow(link);

	fctcp_link_put(f->carrier);
	kfree_rcu(f, rcu);
}

static const struct fctcp_link_ops flow_ops = {
	.send	= flow_send,
	.push	= flow_push,
	.flush	= flow_flush,
	.conn_mask	= flow_conns,
	.close	= flow_close,
	.abort	= flow_close,
	.free	= flow_free,
};

/* The caller gives it a user, and then adds it. */
static struct nport_flow *flow_alloc(struct fctcp_switch *sw, u32 local_id, u64 local_name,
				     u32 remote_id, u64 remote_name)
{
	struct fctcp_link *carrier = carrier_to(sw, remote_id);
	struct nport_flow *f;

	if (!carrier)
		return ERR_PTR(-ENOLINK);
	f = kzalloc(sizeof(*f), GFP_KERNEL);
	if (!f)
		return ERR_PTR(-ENOMEM);
	fctcp_link_init(&f->link, &flow_ops);
	f->sw = sw;
	f->carrier = fctcp_link_get(carrier);
	f->local_id = local_id;
	f->remote_id = remote_id;
	f->link.local_name = local_name;
	f->link.remote_name = remote_name;
	f->link.peer_address = f->carrier->peer_address;
	f->link.shared = f->carrier->shared;
	f->link.for_host = f->carrier->for_host;
	/* A device could otherwise leave replies behind in one flow after another. */
	if (fctcp_id_domain(remote_id) == sw->domain)
		f->link.payer = f->carrier;
	f->link.ip_tov = f->carrier->ip_tov;
	f->link.r_a_tov = f->carrier->r_a_tov;
	refcount_set(&f->active, 1);
	INIT_WORK(&f->down_work, flow_down);
	return f;
}

static void flow_add(struct nport_flow *f)
{
	f->sw->domains[fctcp_id_domain(f->remote_id)].flows++;
	f->carrier->flows++;
	f->sw->open_links++;
	hash_add_rcu(f->sw->flows, &f->node, flow_key(f->local_id, f->remote_id));
}

/*
 * End any that a new flow is to follow. Returns whether one has had I/O. Its LOGO goes
 * first, because a device may keep its old exchanges through a mere PLOGI.
 */
static bool flows_replace(struct fctcp_switch *sw, u32 local_id, u32 remote_id)
{
	bool had_io = false;
	struct nport_flow *f;

	hash_for_each_possible(sw->flows, f, node, flow_key(local_id, remote_id)) {
		if (f->local_id != local_id || f->remote_id != remote_id)
			continue;
		flow_close(&f->link, -ECANCELED);
		had_io |= READ_ONCE(f->had_io);
		if (!READ_ONCE(f->peer_knows))
			flow_say_farewell(f, NULL);
		WRITE_ONCE(f->peer_knows, true);
	}
	return had_io;
}

/**
 * fctcp_flow_open() - connect a host of this switch with a device, or a remote port
 * @host: The host, or the port of another region, whose sessions tell its logins apart.
 * @remote_id: The port's address.
 * @remote_name: Its name.
 * @user: For the flow. It gets no ->up().
 * @priv: For the flow.
 *
 * Return: The flow, with a reference. -EREMCHG means that the host's link to the
 * fabric has been closed, so that it logs in again for a new address.
 */
struct fctcp_link *fctcp_flow_open(struct fctcp_fport *host, u32 remote_id, u64 remote_name,
				   const struct fctcp_link_user *user, void *priv)
{
	struct nport_flow *f;

	lockdep_assert_held(&host->sw->lock);

	if (flows_replace(host->sw, host->id, remote_id))
		host->spent |= spent_bit(host->id, remote_id);
	if (!fctcp_fport_is(host, REMOTE) && host->spent & spent_bit(host->id, remote_id)) {
		fctcp_link_close(host->link, -EREMCHG);
		return ERR_PTR(-EREMCHG);
	}

	f = flow_alloc(host->sw, host->id, host->ns.port_name, remote_id, remote_name);
	if (IS_ERR(f))
		return ERR_CAST(f);
	f->is_abroad = fctcp_fport_is(host, REMOTE);
	f->link.user = user;
	f->link.priv = priv;
	fctcp_link_get(&f->link);
	flow_add(f);
	return &f->link;
}

static bool is_in_host(struct fctcp_switch *sw, u32 id)
{
	return sw->domains[fctcp_id_domain(id)].is_host;
}

/* The port that @f leads from is not in this kernel, so make the flow that leads to it. */
static int flow_extend(struct nport_flow *f)
{
	struct nport_flow *onward = flow_alloc(f->sw, f->remote_id, f->link.remote_name,
					       f->local_id, f->link.local_name);
	int err = PTR_ERR_OR_ZERO(onward);

	if (err)
		return err;
	err = fctcp_relay_join(&f->link, f->remote_id, &onward->link, f->local_id);
	if (err) {
		fctcp_link_put(&onward->link);
		return err;
	}
	f->two_way = !is_in_host(f->sw, f->remote_id);
	onward->two_way = f->two_way;
	flows_replace(f->sw, onward->local_id, onward->remote_id);
	flow_add(onward);
	return 0;
}

static int flow_lead_on(struct nport_flow *f, struct fctcp_fport *from, struct fctcp_fport *to)
{
	if (fctcp_fport_is(to, LOCAL))
		return fctcp_binding_create(&f->link, to, NULL, f->remote_id);
	if (!fctcp_fport_is(to, REMOTE))
		return flow_extend(f);
	if (!from || !fctcp_fport_is_device(from))
		return -ENODEV;
	f->is_abroad = true;
	return f->sw->ops->relay_to_remote(&f->link, from, to);
}

/* Make the flow that a request asks for. A port that its sender may not reach is not there. */
static int flow_accept(struct fctcp_switch *sw, const struct fctcp_frame *frame)
{
	const struct fc_els_flogi *plogi = fctcp_frame_payload(frame, sizeof(*plogi));
	u32 s_id = fctcp_frame_sid(frame), d_id = fctcp_frame_did(frame);
	struct fctcp_fport *from = fctcp_switch_find_id(sw, s_id);
	struct fctcp_fport *to = fctcp_switch_find_id(sw, d_id);
	struct nport_flow *f;
	u64 name;
	int err;

	if (flow_find(sw, d_id, s_id))
		return 0;
	if (!to || to->is_host || to == from || READ_ONCE(frame->link->error))
		return -ENODEV;
	if (fctcp_frame_op(frame) == ELS_PLOGI ? !plogi : !from)
		return -ENODEV;
	name = from && (!fctcp_fport_is(from, COPY) || !plogi) ? from->ns.port_name :
								 be64_to_cpu(plogi->fl_wwpn);
	if (!fctcp_may_talk(sw, s_id, name, d_id, to->ns.port_name))
		return -ENODEV;
	if (is_in_host(sw, s_id) &&
	    sw->domains[fctcp_id_domain(s_id)].flows >= MAX_HOST_FLOWS)
		return -EUSERS;
	if (from && fctcp_fport_is_device(from) && from->link->flows >= MAX_DEVICE_FLOWS)
		return -EUSERS;

	f = flow_alloc(sw, d_id, to->ns.port_name, s_id, name);
	if (IS_ERR(f))
		return PTR_ERR(f);
	f->pending = NEWCOMER | fctcp_frame_oxid(frame);
	err = flow_lead_on(f, from, to);
	if (err)
		fctcp_link_put(&f->link);
	else
		flow_add(f);
	return err;
}

static struct nport_flow *flow_enter(struct fctcp_switch *sw, const struct fctcp_frame *frame)
{
	struct nport_flow *f;

	rcu_read_lock();
	f = flow_find(sw, fctcp_frame_did(frame), fctcp_frame_sid(frame));
	if (f && !refcount_inc_not_zero(&f->active))
		f = NULL;
	rcu_read_unlock();
	return f;
}

static bool is_request(const struct fctcp_frame *frame, u8 op)
{
	return fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ) && fctcp_frame_op(frame) == op;
}

/* Each LOGO costs a device one of its few attempts to log in again. */
static bool has_been_told(struct fctcp_fport *device, const struct fctcp_frame *frame)
{
	if (!device)
		return false;
	if (device->stray_to == fctcp_frame_did(frame) &&
	    time_before(jiffies, device->stray_at + HZ))
		return true;
	device->stray_to = fctcp_frame_did(frame);
	device->stray_at = jiffies;
	return false;
}

/* A frame without a flow makes one, or tells its sender that there is none. */
static struct nport_flow *recv_stray(struct fctcp_switch *sw, struct fctcp_fport *device,
				     struct fctcp_frame *frame)
{
	u8 r_ctl = frame->fh.fh_r_ctl;
	int err;

	if (fctcp_link_is_crowded(frame->link))
		return NULL;
	/* The answer to a broadcast comes before any login. */
	if (is_request(frame, ELS_PLOGI) || is_request(frame, ELS_FARP_REPL)) {
		mutex_lock(&sw->lock);
		err = flow_accept(sw, frame);
		mutex_unlock(&sw->lock);
		if (!err)
			return flow_enter(sw, frame);
		fctcp_els_refuse_login(frame, err);
	} else if (is_request(frame, ELS_LOGO)) {
		fctcp_els_accept(frame);
	} else {
		fctcp_class2_reject(frame, FC_RCTL_F_RJT, FC_RJT_P_UNAV_T);
		if ((r_ctl == FC_RCTL_ELS_REQ || r_ctl == FC_RCTL_DD_UNSOL_CMD ||
		     r_ctl == FC_RCTL_BA_ABTS) && !has_been_told(device, frame))
			send_logo(frame->link, fctcp_frame_did(frame), fctcp_frame_sid(frame), 0);
	}
	return NULL;
}

static void flow_deliver(struct nport_flow *f, struct fctcp_frame *frame)
{
	struct fctcp_link *by = frame->link;
	u8 conn_id = frame->conn_id;

	/* Where two paths cost the same, the two directions may take one each. */
	if (unlikely(by != f->carrier)) {
		WRITE_ONCE(f->other_way, by);
		frame->conn_id = fctcp_spread_conn(&f->spread, f->carrier, frame);
	}
	frame->link = &f->link;
	f->link.user->recv(&f->link, frame);
	frame->link = by;
	frame->conn_id = conn_id;
}

static void recv_link_service(struct nport_flow *f, struct fctcp_frame *frame)
{
	u32 pending = READ_ONCE(f->pending), ox_id = fctcp_frame_oxid(frame);
	bool is_reply = fctcp_frame_is_els(frame, FC_RCTL_ELS_REP);

	if (is_request(frame, ELS_PLOGI))
		note_plogi(f, true);
	if (is_request(frame, ELS_LOGO)) {
		if (f->is_abroad)
			flow_deliver(f, frame);
		flow_close_silently(f);
		fctcp_els_accept(frame);
		return;
	}
	if (is_reply && ox_id == XID_FAREWELL)
		return;
	flow_deliver(f, frame);
	if (is_reply && (pending == (ELS_LOGO << 16 | ox_id) ||
			 (pending == (ELS_PLOGI << 16 | ox_id) && !f->two_way &&
			  fctcp_frame_op(frame) != ELS_LS_ACC)))
		flow_close_silently(f);
}

/* A frame with a true S_ID: from @device, or else from another domain to a port of ours */
void fctcp_flows_recv(struct fctcp_switch *sw, struct fctcp_fport *device,
		      struct fctcp_frame *frame)
{
	struct nport_flow *f;

	if (!fctcp_frame_is_class_n(frame)) {
		fctcp_link_count_invalid(frame->link);
		return;
	}
	f = flow_enter(sw, frame) ?: recv_stray(sw, device, frame);
	if (!f)
		return;
	if (likely(fctcp_frame_is_io(frame)))
		flow_deliver(f, frame);
	else
		recv_link_service(f, frame);
	flow_leave(f);
}

/* End the flow that a frame was for. Never sleeps. */
void fctcp_flow_end_of(struct fctcp_switch *sw, const struct fctcp_frame *frame, int error)
{
	struct nport_flow *f = flow_enter(sw, frame);

	if (f) {
		flow_close(&f->link, error);
		flow_leave(f);
	}
}

/* End the flows that have an end at these addresses. Never sleeps. */
void fctcp_flows_end(struct fctcp_switch *sw, u32 id, u32 mask, int error)
{
	struct nport_flow *f;
	int bucket;

	rcu_read_lock();
	hash_for_each_rcu(sw->flows, bucket, f, node)
		if ((f->local_id & mask) == id || (f->remote_id & mask) == id)
			flow_close(&f->link, error);
	rcu_read_unlock();
}

/* End those that use this link. Never sleeps. */
void fctcp_flows_end_on(struct fctcp_switch *sw, const struct fctcp_link *link, int error)
{
	struct nport_flow *f;
	int bucket;

	rcu_read_lock();
	hash_for_each_rcu(sw->flows, bucket, f, node)
		if (f->carrier == link || READ_ONCE(f->other_way) == link)
			flow_close(&f->link, error);
	rcu_read_unlock();
}

static void forward_port_down(struct fctcp_fport *fport, u32 id)
{
	fctcp_bindings_close(fport);
	fctcp_flows_end(fport->sw, id, 0xffffff, -ECANCELED);
}

static void forward_rules_changed(struct fctcp_switch *sw, const struct fctcp_rules *old)
{
	struct fctcp_fport *fport;
	struct nport_flow *f;
	unsigned long id;
	int bucket;

	hash_for_each(sw->flows, bucket, f, node)
		if (!fctcp_may_talk(sw, f->local_id, f->link.local_name, f->remote_id,
				    f->link.remote_name))
			flow_close(&f->link, -EACCES);
	fctcp_for_each_port_of(sw, sw->domain, id, fport)
		if (fctcp_fport_is(fport, LOCAL))
			fctcp_bindings_review(fport);
}

const struct fctcp_switch_listener fctcp_forward_listener = {
	.port_down	= forward_port_down,
	.rules_changed	= forward_rules_changed,
};
