// SPDX-License-Identifier: GPL-2.0
/*
 * A tunnel is the link from one of our ports to a remote, with at most one iFCP session
 * under it (RFC 4172, 5.2.2). Either end may begin it.
 *
 * From here: it gets its user at once, holds the first frames, and calls. If two calls
 * cross, it gives up its own session for the other, and the user notices nothing.
 * From there: it has a session at once, and gets its user with the first link service.
 *
 * It is freed, and its user told, by its work, when it has an error and no session.
 */
#include <linux/slab.h>

#include "../core/switch.h"

#define MAX_HELD	8

/* How long after "session already exists" the other gateway's own CBIND may come */
#define CROSSING_TIME	(2 * HZ)

struct tunnel {
	struct fctcp_link link;
	struct fctcp_switch *sw;
	struct sockaddr_storage address;
	struct delayed_work work;
	bool is_over;			/* the work's own */

	/* Under the switch's lock */
	struct list_head node;
	unsigned int sessions;		/* that are not down */
	bool called;
	unsigned long called_at;
	bool expects_call;		/* since ->called_at */
	bool resets;
	bool has_user;			/* see has_user() */
	struct fctcp_link *session;	/* fixed once it is open */

	spinlock_t lock;		/* for the rest */
	bool is_open;			/* changes under the switch's lock too */
	struct list_head held;
	unsigned int held_count;
};

static struct tunnel *to_tunnel(struct fctcp_link *link)
{
	return container_of(link, struct tunnel, link);
}

static bool is_open(const struct tunnel *t)
{
	return smp_load_acquire(&t->is_open); /* pairs with session_up() */
}

static bool has_user(const struct tunnel *t)
{
	return smp_load_acquire(&t->has_user); /* pairs with user_is_set() */
}

static void user_is_set(struct tunnel *t)
{
	smp_store_release(&t->has_user, true); /* publishes ->user */
}

/* Work that is queued has a reference. */
static void tunnel_wake(struct tunnel *t)
{
	fctcp_link_get(&t->link);
	if (mod_delayed_work(fctcp_wq, &t->work, 0))
		fctcp_link_put(&t->link);
}

static void tunnel_close(struct fctcp_link *link, int error)
{
	if (!cmpxchg(&link->error, 0, error))
		tunnel_wake(to_tunnel(link));
}

static int hold(struct tunnel *t, struct fctcp_msg *msg, bool push)
{
	int err = 0;

	spin_lock(&t->lock);
	if (READ_ONCE(t->link.error)) {
		err = -ENOTCONN;
	} else if (t->is_open) {
		err = fctcp_link_send(t->session, msg, push);
	} else if (t->held_count == MAX_HELD) {
		err = -ENOBUFS;
	} else {
		list_add_tail(&msg->tx.node, &t->held);
		if (!t->held_count++)
			tunnel_wake(t);
	}
	spin_unlock(&t->lock);
	return err;
}

static int tunnel_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	struct tunnel *t = to_tunnel(link);

	if (likely(is_open(t) && !READ_ONCE(link->error)))
		return fctcp_link_send(t->session, msg, push);
	return hold(t, msg, push);
}

static void tunnel_push(struct fctcp_link *link)
{
	if (is_open(to_tunnel(link)))
		fctcp_link_push(to_tunnel(link)->session);
}

static void tunnel_flush(struct fctcp_link *link, u8 lane)
{
	if (is_open(to_tunnel(link)))
		fctcp_link_flush(to_tunnel(link)->session, lane);
}

static void tunnel_free(struct fctcp_link *link)
{
	struct tunnel *t = to_tunnel(link);

	if (t->session)
		fctcp_link_put(t->session);
	kfree(t);
}

static const struct fctcp_link_ops tunnel_ops = {
	.send	= tunnel_send,
	.push	= tunnel_push,
	.flush	= tunnel_flush,
	.close	= tunnel_close,
	.abort	= tunnel_close,
	.free	= tunnel_free,
};

#define for_each_tunnel(sw, t)	list_for_each_entry(t, &(sw)->region.tunnels, node)

static struct tunnel *tunnel_find(struct fctcp_switch *sw, u64 local_name, u64 remote_name)
{
	struct tunnel *t;

	for_each_tunnel(sw, t)
		if (t->link.local_name == local_name && t->link.remote_name == remote_name &&
		    !READ_ONCE(t->link.error))
			return t;
	return NULL;
}

/* May the port of that name, which is ours, have a session with @remote? */
static bool admits(struct fctcp_switch *sw, u64 local_name, const struct fctcp_remote *remote)
{
	struct fctcp_fport *local;

	if (!remote || !sw->region.door)
		return false;
	if (remote->spec.role == FCTCP_ROLE_BROADCAST)
		return local_name == fctcp_broadcast_name(sw) && fctcp_broadcast_admits(sw, remote);
	local = fctcp_switch_find_name(sw, local_name);
	return local && local->id && fctcp_fports_may_talk(local, &remote->fport);
}

/* Lead a session that the other gateway has begun to our port. */
static int lead_to_port(struct tunnel *t, const struct fctcp_frame *first)
{
	struct fctcp_remote *remote = fctcp_remote_find(t->sw, t->link.remote_name);
	struct fctcp_fport *local = fctcp_switch_find_name(t->sw, t->link.local_name);
	int err;

	/* Any change to either port has closed it. */
	if (t->has_user || READ_ONCE(t->link.error))
		return READ_ONCE(t->link.error);
	if (!t->link.translates) {
		if (fctcp_frame_did(first) != local->id)
			return -ENODEV;
		err = fctcp_remote_claim_id(remote, fctcp_frame_sid(first));
		if (err)
			return err;
		t->link.remote_id = remote->fport.id;
	}
	err = local->ops ? fctcp_pair_create(&t->link, local, NULL, remote->fport.id) :
			   fctcp_relay_create(&t->link, &remote->fport, local);
	if (!err)
		user_is_set(t);
	return err;
}

static bool recv_first(struct tunnel *t, struct fctcp_frame *frame)
{
	int err;

	if (!fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ)) {
		fctcp_link_count_invalid(frame->link);
		return false;
	}
	mutex_lock(&t->sw->lock);
	err = lead_to_port(t, frame);
	mutex_unlock(&t->sw->lock);
	if (err) {
		fctcp_els_refuse_login(frame, err);
		tunnel_close(&t->link, err);
	}
	return !err;
}

static void session_recv(struct fctcp_link *session, struct fctcp_frame *frame)
{
	struct tunnel *t = session->priv;
	struct fctcp_link *link = &t->link;

	if (unlikely(session != READ_ONCE(t->session) || READ_ONCE(link->error)))
		return;
	if (unlikely(!has_user(t)) && !recv_first(t, frame))
		return;
	frame->link = link;
	link->user->recv(link, frame);
	frame->link = session;
	/* Only the session is shown to the administrator. */
	if (unlikely(link->stats.invalid))
		session->stats.invalid += xchg(&link->stats.invalid, 0);
}

static void session_up(struct fctcp_link *session)
{
	struct tunnel *t = session->priv;
	struct fctcp_msg *msg, *next;

	/* Our own call may be answered before call() has returned. */
	mutex_lock(&t->sw->lock);
	spin_lock(&t->lock);
	if (session == t->session && !READ_ONCE(t->link.error)) {
		list_for_each_entry_safe(msg, next, &t->held, tx.node) {
			list_del(&msg->tx.node);
			if (fctcp_link_send(session, msg, true))
				msg->done(msg);
		}
		smp_store_release(&t->is_open, true); /* ->session is now for good */
	}
	spin_unlock(&t->lock);
	mutex_unlock(&t->sw->lock);
}

/* Class 3 would wait for its commands to time out. A new login takes a few round trips. */
static void session_lost(struct fctcp_link *session, const struct fctcp_frame *frame)
{
	fctcp_link_close(session, -EBADMSG);
}

/* The wrong address mode resets every session with the peer (4.5.2 and 4.6.2). */
static void reset_all_at(struct fctcp_switch *sw, const struct sockaddr_storage *address)
{
	struct tunnel *t;

	for_each_tunnel(sw, t) {
		if (fctcp_addr_same_host(&t->address, address)) {
			t->resets = true;
			tunnel_close(&t->link, -EPROTOTYPE);
		}
	}
}

static void session_down(struct fctcp_link *session)
{
	struct tunnel *t = session->priv;

	mutex_lock(&t->sw->lock);
	t->sessions--;
	if (session->error == -EPROTOTYPE)
		reset_all_at(t->sw, &t->address);
	if (session == t->session && !t->is_open && session->error == -EADDRINUSE) {
		t->expects_call = true;
		t->called_at = jiffies;
	} else if (session == t->session) {
		tunnel_close(&t->link, session->error);
	}
	tunnel_wake(t);
	mutex_unlock(&t->sw->lock);
}

static const struct fctcp_link_user session_user = {
	.up	= session_up,
	.recv	= session_recv,
	.lost	= session_lost,
	.down	= session_down,
};

/* For a tunnel that is not open. Takes over a reference. */
static void set_session(struct tunnel *t, struct fctcp_link *session)
{
	if (t->session) {
		fctcp_link_abort(t->session, -ECANCELED);
		fctcp_link_put(t->session);
	}
	WRITE_ONCE(t->session, session);
	t->sessions++;
	t->expects_call = false;
}

static void call(struct tunnel *t)
{
	struct fctcp_dial dial = {
		.address = &t->address,
		.local_name = t->link.local_name,
		.remote_name = t->link.remote_name,
		.local_id = t->link.local_id,
		.remote_id = t->link.remote_id,
		.user = &session_user,
		.priv = t,
	};
	struct fctcp_link *session = fctcp_ifcp_call(t->sw->region.door, &dial);

	t->called = true;
	t->called_at = jiffies;
	if (IS_ERR(session))
		tunnel_close(&t->link, PTR_ERR(session));
	else
		set_session(t, session);
}

/* Table 8 */
static void refuse_login(struct tunnel *t, const struct fctcp_seq *plogi)
{
	struct fctcp_frame request = { .fh = plogi->fh };
	struct fc_els_ls_rjt rjt = { .er_cmd = ELS_LS_RJT, .er_reason = ELS_RJT_UNAB };
	struct fctcp_frame reply = {
		.payload = &rjt,
		.len = sizeof(rjt),
		.sof = FC_SOF_I3,
		.eof = FC_EOF_T,
		.link = &t->link,
		.born = jiffies,
		.count = 1,
	};

	rjt.er_explan = t->link.error == -ENODEV ? FCTCP_EXPL_BAD_NAME :
						   fctcp_explain_refusal(t->link.error);
	fctcp_fill_reply_header(&reply.fh, &request, FC_RCTL_ELS_REP);
	fctcp_frame_seal(&reply);
	t->link.user->recv(&t->link, &reply);
}

/* Without the switch's lock */
static void finish(struct tunnel *t)
{
	struct fctcp_msg *msg, *next;
	LIST_HEAD(held);

	spin_lock(&t->lock);
	list_splice_init(&t->held, &held);
	spin_unlock(&t->lock);
	list_for_each_entry_safe(msg, next, &held, tx.node) {
		const struct fctcp_seq *seq = &msg->seq[0];

		if (seq->fh.fh_r_ctl == FC_RCTL_ELS_REQ && seq->len && *seq->buf == ELS_PLOGI)
			refuse_login(t, seq);
		msg->done(msg);
	}
	if (t->has_user)
		t->link.user->down(&t->link);
}

/* The directory may know better by now, or have known while the session said otherwise. */
static bool casts_doubt(struct tunnel *t)
{
	struct fctcp_remote *remote = fctcp_remote_find(t->sw, t->link.remote_name);

	return remote && !remote->is_static &&
	       (t->link.error == -ENODEV ||
		(!t->link.translates && remote->fport.id && remote->fport.id != remote->spec.id));
}

static void advance(struct tunnel *t)
{
	long left = t->called_at + CROSSING_TIME - jiffies;

	if (READ_ONCE(t->link.error)) {
		if (t->session && t->resets)
			fctcp_link_abort(t->session, t->link.error);
		else if (t->session)
			fctcp_link_close(t->session, t->link.error);
	} else if (t->expects_call && left <= 0) {
		tunnel_close(&t->link, -EADDRINUSE);
	} else if (t->expects_call) {
		fctcp_link_get(&t->link);
		if (!queue_delayed_work(fctcp_wq, &t->work, left))
			fctcp_link_put(&t->link);
	} else if (!t->session && !t->called && READ_ONCE(t->held_count)) {
		call(t);
	}
}

static void tunnel_work(struct work_struct *work)
{
	struct tunnel *t = container_of(work, struct tunnel, work.work);
	unsigned int flags = fctcp_memalloc_save(false);
	struct fctcp_switch *sw = t->sw;

	/* Then the switch may be gone. */
	if (t->is_over)
		goto put;
	mutex_lock(&sw->lock);
	advance(t);
	if (READ_ONCE(t->link.error) && !t->sessions) {
		mutex_unlock(&sw->lock);
		finish(t);
		mutex_lock(&sw->lock);
		if (casts_doubt(t))
			fctcp_directory_ask(sw);
		t->is_over = true;
		list_del(&t->node);
		wake_up(&sw->gone);
		fctcp_link_put(&t->link);
	}
	mutex_unlock(&sw->lock);
put:
	fctcp_link_put(&t->link);
	fctcp_memalloc_restore(flags);
}

/* It follows any other between those ports. */
static struct tunnel *tunnel_create(struct fctcp_switch *sw, u64 local_name,
				    const struct fctcp_remote *remote)
{
	struct tunnel *old = tunnel_find(sw, local_name, remote->spec.port_name);
	struct tunnel *t = kzalloc(sizeof(*t), GFP_KERNEL);

	if (!t)
		return NULL;
	if (old)
		tunnel_close(&old->link, -ECANCELED);
	fctcp_link_init(&t->link, &tunnel_ops);
	t->sw = sw;
	t->address = remote->spec.address;
	t->link.peer_address = &t->address;
	t->link.local_name = local_name;
	t->link.remote_name = remote->spec.port_name;
	t->link.translates = sw->region.translates;
	t->link.ip_tov = sw->region.door->opts.link.ip_tov;
	INIT_DELAYED_WORK(&t->work, tunnel_work);
	spin_lock_init(&t->lock);
	INIT_LIST_HEAD(&t->held);
	list_add_tail(&t->node, &sw->region.tunnels);

	if (remote->spec.role == FCTCP_ROLE_BROADCAST) {
		t->link.local_id = FC_FID_BCAST;
		t->link.remote_id = FC_FID_BCAST;
		t->link.user = &fctcp_broadcast_user;
		t->link.priv = sw;
		t->has_user = true;
	} else {
		t->link.local_id = fctcp_switch_find_name(sw, local_name)->id;
		t->link.remote_id = t->link.translates ? remote->fport.id : 0;
	}
	return t;
}

/* Become the user of @near, which leads to @local and receives nothing yet. */
int fctcp_tunnel_relay(struct fctcp_link *near, struct fctcp_fport *local,
		       struct fctcp_remote *remote)
{
	struct tunnel *t = tunnel_find(local->sw, local->ns.port_name, remote->spec.port_name);
	int err;

	if (!admits(local->sw, local->ns.port_name, remote))
		return -ENODEV;
	if (!t || t->has_user)
		t = tunnel_create(local->sw, local->ns.port_name, remote);
	if (!t)
		return -ENOMEM;
	t->link.remote_id = remote->fport.id;
	err = fctcp_relay_join(near, local->id, &t->link, remote->fport.id);
	if (err)
		tunnel_close(&t->link, err);
	else
		user_is_set(t);
	return err;
}

/* To another gateway's broadcast server, or NULL. It lasts while the lock is held. */
struct fctcp_link *fctcp_tunnel_to_server(struct fctcp_switch *sw, struct fctcp_remote *server)
{
	u64 name = fctcp_broadcast_name(sw);
	struct tunnel *t;

	if (!admits(sw, name, server))
		return NULL;
	t = tunnel_find(sw, name, server->spec.port_name) ?: tunnel_create(sw, name, server);
	return t ? &t->link : NULL;
}

/*
 * Of two calls that cross, that from the greater name goes on (5.2.2.3). They use two
 * connections, so the other may come even after the answer to ours.
 */
static bool outranks_call(const struct tunnel *t)
{
	unsigned long patience = t->sw->region.door->opts.link.login_timeout * HZ;

	return t->called && !t->expects_call && t->link.local_name > t->link.remote_name &&
	       time_before(jiffies, t->called_at + patience);
}

static int check_call(struct fctcp_switch *sw, const struct fctcp_link *session)
{
	struct fctcp_remote *remote = fctcp_remote_find(sw, session->remote_name);
	struct fctcp_fport *local = fctcp_switch_find_name(sw, session->local_name);

	if (!remote || !fctcp_addr_same_host(&remote->spec.address, session->peer_address))
		return -EACCES;
	if (!admits(sw, session->local_name, remote) || (local && local->is_host))
		return -ENODEV;
	if (session->translates != sw->region.translates)
		return -EPROTOTYPE;
	return local && session->translates && !remote->fport.id ? -EUSERS : 0;
}

/* Become the user of a session that another gateway asks for. May drop the lock. */
int fctcp_tunnel_accept(struct fctcp_switch *sw, struct fctcp_link *session)
{
	int err = check_call(sw, session);
	struct tunnel *t;

	if (err == -EACCES || err == -ENODEV) {
		fctcp_directory_ask(sw);
		if (fctcp_directory_wait(sw))
			err = check_call(sw, session);
	}
	if (err)
		return err;

	t = tunnel_find(sw, session->local_name, session->remote_name);
	if (t && outranks_call(t))
		return -EADDRINUSE;
	/* The other gateway has given up on a session that is open, or has been accepted. */
	if (t && t->session && (is_open(t) || !t->called))
		t = NULL;
	t = t ?: tunnel_create(sw, session->local_name,
			       fctcp_remote_find(sw, session->remote_name));
	if (!t)
		return -ENOMEM;

	session->user = &session_user;
	session->priv = t;
	session->place = sw->name;
	session->local_id = t->link.local_id;
	session->remote_id = t->link.remote_id;
	session->reuses_connection = true;
	t->called = false;
	set_session(t, fctcp_link_get(session));
	return 0;
}

/* End those that the rules no longer allow, and those whose remote has gone or moved. */
void fctcp_tunnels_review(struct fctcp_switch *sw)
{
	struct tunnel *t;

	for_each_tunnel(sw, t) {
		struct fctcp_remote *remote = fctcp_remote_find(sw, t->link.remote_name);

		if (!admits(sw, t->link.local_name, remote) ||
		    !fctcp_addr_equal(&t->address, &remote->spec.address) ||
		    t->link.translates != sw->region.translates)
			tunnel_close(&t->link, -EACCES);
	}
}

/* End those that have an end at that address. */
void fctcp_tunnels_end(struct fctcp_switch *sw, u32 id)
{
	struct tunnel *t;

	for_each_tunnel(sw, t)
		if (t->link.local_id == id || t->link.remote_id == id)
			tunnel_close(&t->link, -ECANCELED);
}

/* Set ->in_use of the remotes that have an open session. */
void fctcp_tunnels_mark(struct fctcp_switch *sw)
{
	struct tunnel *t;

	for_each_tunnel(sw, t) {
		struct fctcp_remote *remote = fctcp_remote_find(sw, t->link.remote_name);

		if (remote && is_open(t) && !READ_ONCE(t->link.error))
			remote->in_use = true;
	}
}
