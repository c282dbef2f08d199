// SPDX-License-Identifier: GPL-2.0
/*
 * A circuit is a link to one port over a link that many share: an ISL, or a device's.
 * To its user it is what an iFCP session is: it begins with PLOGI, and it ends, at
 * both ends, when frames may have been lost. LOGO tells the other end. Only ports that
 * may talk get one, so no other frame needs a look at the zones.
 *
 * Nothing on the wire tells a circuit from its successor, so a write that is delayed
 * on an old path or lane could run in the new login, on top of later ones. Therefore
 * a host never has I/O with a port of another switch twice under one address.
 */
#include <linux/slab.h>

#include "../core/switch.h"

/* To the ports of one switch, from one host's domain */
#define MAX_HOST_CIRCUITS	256

/* With those that are ending */
#define MAX_DEVICE_CIRCUITS	2048

/* No port of ours uses this exchange for a link service. */
#define XID_FAREWELL		0x7ffe

/* In ->pending: the PLOGI that made the circuit has yet to be answered. */
#define NEWCOMER		BIT(31)

struct circuit {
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

static struct circuit *to_circuit(const struct fctcp_link *link)
{
	return container_of(link, struct circuit, link);
}

static u32 circuit_key(u32 local_id, u32 remote_id)
{
	return local_id + 31 * remote_id;
}

/* Under RCU, or the switch's lock */
static struct circuit *circuit_find(struct fctcp_switch *sw, u32 local_id, u32 remote_id)
{
	struct circuit *c;

	hash_for_each_possible_rcu(sw->circuits, c, node, circuit_key(local_id, remote_id),
				   lockdep_is_held(&sw->lock))
		if (c->local_id == local_id && c->remote_id == remote_id &&
		    !READ_ONCE(c->link.error))
			return c;
	return NULL;
}

static void circuit_leave(struct circuit *c)
{
	if (refcount_dec_and_test(&c->active))
		queue_work(fctcp_wq, &c->down_work);
}

static void circuit_close(struct fctcp_link *link, int error)
{
	if (!cmpxchg(&link->error, 0, error))
		circuit_leave(to_circuit(link));
}

static void circuit_close_silently(struct circuit *c)
{
	WRITE_ONCE(c->peer_knows, true);
	circuit_close(&c->link, -ESHUTDOWN);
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

/* A device's link has one lane and one path, so there nothing overtakes. */
static u64 spent_bit(u32 local_id, u32 remote_id)
{
	return (local_id ^ remote_id) >> 16 ? BIT_ULL(hash_32(remote_id, 6)) : 0;
}

/* The link that leads to a port, or NULL */
static struct fctcp_link *carrier_to(struct fctcp_switch *sw, u32 id)
{
	struct fctcp_fport *fport = fctcp_switch_find_id(sw, id);
	struct fctcp_isl *route = fctcp_route(sw, fctcp_id_domain(id));

	if (fport && fctcp_fport_is_device(fport))
		return fport->link;
	return route ? route->link : NULL;
}

/* A device that gets LOGO logs in again only when it has news of the port. */
static void circuit_say_farewell(struct circuit *c, struct fctcp_fport *local)
{
	struct fctcp_fport *remote = fctcp_switch_find_id(c->sw, c->remote_id);
	struct fctcp_link *carrier = carrier_to(c->sw, c->remote_id);
	bool to_device = remote && fctcp_fport_is_device(remote);

	if (!carrier || (!to_device && fctcp_id_domain(c->local_id) != c->sw->domain))
		return;
	send_logo(carrier, c->local_id, c->remote_id, c->link.local_name);
	if (to_device && local && fctcp_fport_lists(remote, local))
		fctcp_notice_rscn(remote, local->id);
}

static void circuit_unlist(struct circuit *c)
{
	struct fctcp_fport *local = fctcp_switch_find_id(c->sw, c->local_id);

	hash_del_rcu(&c->node);
	if (local && c->had_io)
		local->spent |= spent_bit(c->local_id, c->remote_id);
	if (!c->peer_knows && !circuit_find(c->sw, c->local_id, c->remote_id))
		circuit_say_farewell(c, local);
}

static void circuit_down(struct work_struct *work)
{
	struct circuit *c = container_of(work, struct circuit, down_work);
	struct fctcp_switch *sw = c->sw;
	unsigned int flags = fctcp_memalloc_save(sw->uplink);

	/* Every sender has now either queued its message or seen the error. */
	synchronize_rcu();
	fctcp_link_purge(c->carrier);

	mutex_lock(&sw->lock);
	circuit_unlist(c);
	mutex_unlock(&sw->lock);

	c->link.user->down(&c->link);

	mutex_lock(&sw->lock);
	sw->domains[fctcp_id_domain(c->remote_id)].circuits--;
	c->carrier->circuits--;
	sw->circuit_count--;
	wake_up(&sw->gone);
	mutex_unlock(&sw->lock);
	fctcp_link_put(&c->link);
	fctcp_memalloc_restore(flags);
}

static void note_plogi(struct circuit *c, bool from_device)
{
	if (!c->is_abroad)
		return;
	set_bit(from_device, &c->plogis);
	if (test_bit(!from_device, &c->plogis))
		WRITE_ONCE(c->two_way, true);
}

static void watch_request(struct circuit *c, const struct fctcp_seq *seq)
{
	u32 ox_id = be16_to_cpu(seq->fh.fh_ox_id);
	u8 op = seq->len ? *seq->buf : 0;

	if (op == ELS_PLOGI)
		note_plogi(c, false);
	/* UNBIND may follow at once, and one LOGO is enough. */
	if (op == ELS_LOGO && c->is_abroad)
		WRITE_ONCE(c->peer_knows, true);
	if (op == ELS_PLOGI || op == ELS_LOGO)
		WRITE_ONCE(c->pending, op << 16 | ox_id);
	else if ((u16)READ_ONCE(c->pending) == ox_id)
		WRITE_ONCE(c->pending, 0);
}

/* The end of a circuit cancels its I/O, but a last reply to a link service still goes. */
static int circuit_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	struct circuit *c = to_circuit(link);
	bool refuses = false;
	int err = -ENOTCONN;

	if (likely(fctcp_header_is_io(&msg->seq[0].fh))) {
		msg->owner = link;
		if (unlikely(!READ_ONCE(c->had_io)))
			WRITE_ONCE(c->had_io, true);
	} else if (msg->seq[0].fh.fh_r_ctl == FC_RCTL_ELS_REQ) {
		watch_request(c, &msg->seq[0]);
	} else if (READ_ONCE(c->pending) == (NEWCOMER | be16_to_cpu(msg->seq[0].fh.fh_ox_id))) {
		WRITE_ONCE(c->pending, 0);
		refuses = !c->two_way && *msg->seq[0].buf != ELS_LS_ACC;
	}

	rcu_read_lock();
	if (!READ_ONCE(link->error)) {
		/* The next PLOGI may follow the refusal at once, and must not find this circuit. */
		if (refuses)
			circuit_close_silently(c);
		err = fctcp_link_send(c->carrier, msg, push);
	}
	rcu_read_unlock();
	/* Its lane has gone. */
	if (err)
		circuit_close(link, -ENOLINK);
	return err;
}

static void circuit_push(struct fctcp_link *link)
{
	fctcp_link_push(to_circuit(link)->carrier);
}

static void circuit_flush(struct fctcp_link *link, u8 lane)
{
	fctcp_link_flush(to_circuit(link)->carrier, lane);
}

static u8 circuit_lanes(const struct fctcp_link *link)
{
	return fctcp_link_lanes(to_circuit(link)->carrier);
}

static void circuit_free(struct fctcp_link *link)
{
	struct circuit *c = to_circuit(link);

	fctcp_link_put(c->carrier);
	kfree_rcu(c, rcu);
}

static const struct fctcp_link_ops circuit_ops = {
	.send	= circuit_send,
	.push	= circuit_push,
	.flush	= circuit_flush,
	.lanes	= circuit_lanes,
	.close	= circuit_close,
	.abort	= circuit_close,
	.free	= circuit_free,
};

/* The caller gives it a user, and then adds it. */
static struct circuit *circuit_alloc(struct fctcp_switch *sw, u32 local_id, u64 local_name,
				     u32 remote_id, u64 remote_name)
{
	struct fctcp_link *carrier = carrier_to(sw, remote_id);
	struct circuit *c;

	if (!carrier)
		return ERR_PTR(-ENOLINK);
	c = kzalloc(sizeof(*c), GFP_KERNEL);
	if (!c)
		return ERR_PTR(-ENOMEM);
	fctcp_link_init(&c->link, &circuit_ops);
	c->sw = sw;
	c->carrier = fctcp_link_get(carrier);
	c->local_id = local_id;
	c->remote_id = remote_id;
	c->link.local_name = local_name;
	c->link.remote_name = remote_name;
	c->link.peer_address = c->carrier->peer_address;
	c->link.shared = c->carrier->shared;
	c->link.for_host = c->carrier->for_host;
	/* A device could otherwise leave replies behind in one circuit after another. */
	if (fctcp_id_domain(remote_id) == sw->domain)
		c->link.payer = c->carrier;
	c->link.ip_tov = c->carrier->ip_tov;
	c->link.r_a_tov = c->carrier->r_a_tov;
	refcount_set(&c->active, 1);
	INIT_WORK(&c->down_work, circuit_down);
	return c;
}

static void circuit_add(struct circuit *c)
{
	c->sw->domains[fctcp_id_domain(c->remote_id)].circuits++;
	c->carrier->circuits++;
	c->sw->circuit_count++;
	hash_add_rcu(c->sw->circuits, &c->node, circuit_key(c->local_id, c->remote_id));
}

/*
 * End any that a new circuit is to follow. Returns whether one has had I/O. Its LOGO goes
 * first, because a device may keep its old exchanges through a mere PLOGI.
 */
static bool circuits_replace(struct fctcp_switch *sw, u32 local_id, u32 remote_id)
{
	bool had_io = false;
	struct circuit *c;

	hash_for_each_possible(sw->circuits, c, node, circuit_key(local_id, remote_id)) {
		if (c->local_id != local_id || c->remote_id != remote_id)
			continue;
		circuit_close(&c->link, -ECANCELED);
		had_io |= READ_ONCE(c->had_io);
		if (!READ_ONCE(c->peer_knows))
			circuit_say_farewell(c, NULL);
		WRITE_ONCE(c->peer_knows, true);
	}
	return had_io;
}

/**
 * fctcp_circuit_open() - connect a host of this switch with a device, or a remote port
 * @host: The host, or the port of another region, whose sessions tell its logins apart.
 * @remote_id: The port's address.
 * @remote_name: Its name.
 * @user: For the circuit. It gets no ->up().
 * @priv: For the circuit.
 *
 * Return: The circuit, with a reference. -EREMCHG means that the host's link to the
 * fabric has been closed, so that it logs in again for a new address.
 */
struct fctcp_link *fctcp_circuit_open(struct fctcp_fport *host, u32 remote_id, u64 remote_name,
				      const struct fctcp_link_user *user, void *priv)
{
	struct circuit *c;

	lockdep_assert_held(&host->sw->lock);

	if (circuits_replace(host->sw, host->id, remote_id))
		host->spent |= spent_bit(host->id, remote_id);
	if (!host->is_remote && host->spent & spent_bit(host->id, remote_id)) {
		fctcp_link_close(host->link, -EREMCHG);
		return ERR_PTR(-EREMCHG);
	}

	c = circuit_alloc(host->sw, host->id, host->ns.port_name, remote_id, remote_name);
	if (IS_ERR(c))
		return ERR_CAST(c);
	c->is_abroad = host->is_remote;
	c->link.user = user;
	c->link.priv = priv;
	fctcp_link_get(&c->link);
	circuit_add(c);
	return &c->link;
}

static bool is_in_host(struct fctcp_switch *sw, u32 id)
{
	return sw->domains[fctcp_id_domain(id)].is_host;
}

/* The port that @c leads from is not in this kernel, so make the circuit that leads to it. */
static int circuit_extend(struct circuit *c)
{
	struct circuit *onward = circuit_alloc(c->sw, c->remote_id, c->link.remote_name,
					       c->local_id, c->link.local_name);
	int err = PTR_ERR_OR_ZERO(onward);

	if (err)
		return err;
	err = fctcp_relay_join(&c->link, c->remote_id, &onward->link, c->local_id);
	if (err) {
		fctcp_link_put(&onward->link);
		return err;
	}
	c->two_way = !is_in_host(c->sw, c->remote_id);
	onward->two_way = c->two_way;
	circuits_replace(c->sw, onward->local_id, onward->remote_id);
	circuit_add(onward);
	return 0;
}

static int circuit_lead_on(struct circuit *c, struct fctcp_fport *from, struct fctcp_fport *to)
{
	if (to->ops)
		return fctcp_pair_create(&c->link, to, NULL, c->remote_id);
	if (!to->is_remote)
		return circuit_extend(c);
	if (!from || !fctcp_fport_is_device(from))
		return -ENODEV;
	c->is_abroad = true;
	return fctcp_tunnel_relay(&c->link, from, to_remote(to));
}

/* Make the circuit that a request asks for. A port that its sender may not reach is not there. */
static int circuit_accept(struct fctcp_switch *sw, const struct fctcp_frame *frame)
{
	const struct fc_els_flogi *plogi = fctcp_frame_payload(frame, sizeof(*plogi));
	u32 s_id = fctcp_frame_sid(frame), d_id = fctcp_frame_did(frame);
	struct fctcp_fport *from = fctcp_switch_find_id(sw, s_id);
	struct fctcp_fport *to = fctcp_switch_find_id(sw, d_id);
	struct circuit *c;
	u64 name;
	int err;

	if (circuit_find(sw, d_id, s_id))
		return 0;
	if (!to || to->is_host || to == from || READ_ONCE(frame->link->error))
		return -ENODEV;
	if (fctcp_frame_op(frame) == ELS_PLOGI ? !plogi : !from)
		return -ENODEV;
	name = from && (!from->elsewhere || !plogi) ? from->ns.port_name :
						       be64_to_cpu(plogi->fl_wwpn);
	if (!fctcp_may_talk(sw, s_id, name, d_id, to->ns.port_name))
		return -ENODEV;
	if (is_in_host(sw, s_id) &&
	    sw->domains[fctcp_id_domain(s_id)].circuits >= MAX_HOST_CIRCUITS)
		return -EUSERS;
	if (from && fctcp_fport_is_device(from) && from->link->circuits >= MAX_DEVICE_CIRCUITS)
		return -EUSERS;

	c = circuit_alloc(sw, d_id, to->ns.port_name, s_id, name);
	if (IS_ERR(c))
		return PTR_ERR(c);
	c->pending = NEWCOMER | fctcp_frame_oxid(frame);
	err = circuit_lead_on(c, from, to);
	if (err)
		fctcp_link_put(&c->link);
	else
		circuit_add(c);
	return err;
}

static struct circuit *circuit_enter(struct fctcp_switch *sw, const struct fctcp_frame *frame)
{
	struct circuit *c;

	rcu_read_lock();
	c = circuit_find(sw, fctcp_frame_did(frame), fctcp_frame_sid(frame));
	if (c && !refcount_inc_not_zero(&c->active))
		c = NULL;
	rcu_read_unlock();
	return c;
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

/* A frame without a circuit makes one, or tells its sender that there is none. */
static struct circuit *recv_stray(struct fctcp_switch *sw, struct fctcp_fport *device,
				  struct fctcp_frame *frame)
{
	u8 r_ctl = frame->fh.fh_r_ctl;
	int err;

	if (fctcp_link_is_crowded(frame->link))
		return NULL;
	/* The answer to a broadcast comes before any login. */
	if (is_request(frame, ELS_PLOGI) || is_request(frame, ELS_FARP_REPL)) {
		mutex_lock(&sw->lock);
		err = circuit_accept(sw, frame);
		mutex_unlock(&sw->lock);
		if (!err)
			return circuit_enter(sw, frame);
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

static void circuit_deliver(struct circuit *c, struct fctcp_frame *frame)
{
	struct fctcp_link *by = frame->link;
	u8 lane = frame->lane;

	/* Where two paths cost the same, the two directions may take one each. */
	if (unlikely(by != c->carrier)) {
		WRITE_ONCE(c->other_way, by);
		frame->lane = fctcp_spread_lane(&c->spread, c->carrier, frame);
	}
	frame->link = &c->link;
	c->link.user->recv(&c->link, frame);
	frame->link = by;
	frame->lane = lane;
}

static void recv_link_service(struct circuit *c, struct fctcp_frame *frame)
{
	u32 pending = READ_ONCE(c->pending), ox_id = fctcp_frame_oxid(frame);
	bool is_reply = fctcp_frame_is_els(frame, FC_RCTL_ELS_REP);

	if (is_request(frame, ELS_PLOGI))
		note_plogi(c, true);
	if (is_request(frame, ELS_LOGO)) {
		if (c->is_abroad)
			circuit_deliver(c, frame);
		circuit_close_silently(c);
		fctcp_els_accept(frame);
		return;
	}
	if (is_reply && ox_id == XID_FAREWELL)
		return;
	circuit_deliver(c, frame);
	if (is_reply && (pending == (ELS_LOGO << 16 | ox_id) ||
			 (pending == (ELS_PLOGI << 16 | ox_id) && !c->two_way &&
			  fctcp_frame_op(frame) != ELS_LS_ACC)))
		circuit_close_silently(c);
}

/* A frame with a true S_ID: from @device, or else from another domain to a port of ours */
void fctcp_circuits_recv(struct fctcp_switch *sw, struct fctcp_fport *device,
			 struct fctcp_frame *frame)
{
	struct circuit *c;

	if (!fctcp_frame_is_class_n(frame)) {
		fctcp_link_count_invalid(frame->link);
		return;
	}
	c = circuit_enter(sw, frame) ?: recv_stray(sw, device, frame);
	if (!c)
		return;
	if (likely(fctcp_frame_is_io(frame)))
		circuit_deliver(c, frame);
	else
		recv_link_service(c, frame);
	circuit_leave(c);
}

/* End the circuit that a frame was for. Never sleeps. */
void fctcp_circuit_end_of(struct fctcp_switch *sw, const struct fctcp_frame *frame, int error)
{
	struct circuit *c = circuit_enter(sw, frame);

	if (c) {
		circuit_close(&c->link, error);
		circuit_leave(c);
	}
}

/* End the circuits that have an end at these addresses. Never sleeps. */
void fctcp_circuits_end(struct fctcp_switch *sw, u32 id, u32 mask, int error)
{
	struct circuit *c;
	int bucket;

	rcu_read_lock();
	hash_for_each_rcu(sw->circuits, bucket, c, node)
		if ((c->local_id & mask) == id || (c->remote_id & mask) == id)
			circuit_close(&c->link, error);
	rcu_read_unlock();
}

/* End those that the rules no longer allow. */
void fctcp_circuits_review(struct fctcp_switch *sw)
{
	struct circuit *c;
	int bucket;

	hash_for_each(sw->circuits, bucket, c, node)
		if (!fctcp_may_talk(sw, c->local_id, c->link.local_name, c->remote_id,
				    c->link.remote_name))
			circuit_close(&c->link, -EACCES);
}

/* End those that use this link. Never sleeps. */
void fctcp_circuits_end_on(struct fctcp_switch *sw, const struct fctcp_link *link, int error)
{
	struct circuit *c;
	int bucket;

	rcu_read_lock();
	hash_for_each_rcu(sw->circuits, bucket, c, node)
		if (c->carrier == link || READ_ONCE(c->other_way) == link)
			circuit_close(&c->link, error);
	rcu_read_unlock();
}
