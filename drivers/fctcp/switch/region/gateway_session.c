// SPDX-License-Identifier: GPL-2.0
/*
 * A gateway session is the link from one of our ports to a remote, with at most one iFCP session
 * under it (RFC 4172, 5.2.2). Either end may begin it.
 *
 * From here: it gets its user at once, holds the first frames, and calls. If two calls
 * cross, it gives up its own session for the other, and the user notices nothing.
 * From there: it has a session at once, and gets its user with the first link service.
 *
 * It is freed, and its user told, by its work, when it has an error and no session.
 */
#include <linux/slab.h>

#include "region.h"

#define MAX_HELD	8

/* How long after "session already exists" the other gateway's own CBIND may come */
#define CROSSING_TIME	(2 * HZ)

struct gateway_session {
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

static struct gateway_session *to_gw_session(struct fctcp_link *link)
{
	return container_of(link, struct gateway_session, link);
}

static bool is_open(const struct gateway_session *gs)
{
	return smp_load_acquire(&gs->is_open); /* pairs with session_up() */
}

static bool has_user(const struct gateway_session *gs)
{
	return smp_load_acquire(&gs->has_user); /* pairs with user_is_set() */
}

static void user_is_set(struct gateway_session *gs)
{
	smp_store_release(&gs->has_user, true); /* publishes ->user */
}

/* Work that is queued has a reference. */
static void gw_session_wake(struct gateway_session *gs)
{
	fctcp_link_get(&gs->link);
	if (mod_delayed_work(fctcp_wq, &gs->work, 0))
		fctcp_link_put(&gs->link);
}

static void gw_session_close(struct fctcp_link *link, int error)
{
	if (!cmpxchg(&link->error, 0, error))
		gw_session_wake(to_gw_session(link));
}

static int hold(struct gateway_session *gs, struct fctcp_msg *msg, bool push)
{
	int err = 0;

	spin_lock(&gs->lock);
	if (READ_ONCE(gs->link.error)) {
		err = -ENOTCONN;
	} else if (gs->is_open) {
		err = fctcp_link_send(gs->session, msg, push);
	} else if (gs->held_count == MAX_HELD) {
		err = -ENOBUFS;
	} else {
		list_add_tail(&msg->tx.node, &gs->held);
		if (!gs->held_count++)
			gw_session_wake(gs);
	}
	spin_unlock(&gs->lock);
	return err;
}

static int gw_session_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	struct gateway_session *gs = to_gw_session(link);

	if (likely(is_open(gs) && !READ_ONCE(link->error)))
		return fctcp_link_send(gs->session, msg, push);
	return hold(gs, msg, push);
}

static void gw_session_push(struct fctcp_link *link)
{
	if (is_open(to_gw_session(link)))
		fctcp_link_push(to_gw_session(link)->session);
}

static void gw_session_flush(struct fctcp_link *link, u8 conn_id)
{
	if (is_open(to_gw_session(link)))
		fctcp_link_flush(to_gw_session(link)->session, conn_id);
}

static void gw_session_free(struct fctcp_link *link)
{
	struct gateway_session *gs = to_gw_session(link);

	if (gs->session)
		fctcp_link_put(gs->session);
	kfree(gs);
}

static const struct fctcp_link_ops gw_session_ops = {
	.send	= gw_session_send,
	.push	= gw_session_push,
	.flush	= gw_session_flush,
	.close	= gw_session_close,
	.abort	= gw_session_close,
	.free	= gw_session_free,
};

#define for_each_gw_session(sw, gs) \
	list_for_each_entry(gs, &fctcp_locked(sw)->region->gw_sessions, node)

static struct gateway_session *gw_session_find(struct fctcp_switch *sw, u64 local_name,
					       u64 remote_name)
{
	struct gateway_session *gs;

	for_each_gw_session(sw, gs)
		if (gs->link.local_name == local_name && gs->link.remote_name == remote_name &&
		    !READ_ONCE(gs->link.error))
			return gs;
	return NULL;
}

/* May the port of that name, which is ours, have a session with @remote? */
static bool admits(struct fctcp_switch *sw, u64 local_name, const struct fctcp_remote *remote)
{
	struct fctcp_fport *local;

	if (!remote || !sw->region->egress_portal)
		return false;
	if (remote->spec.role == FCTCP_ROLE_BROADCAST)
		return local_name == fctcp_broadcast_name(sw) && fctcp_broadcast_admits(sw, remote);
	local = fctcp_switch_find_name(sw, local_name);
	return local && local->id && fctcp_fports_may_talk(local, &remote->fport);
}

/* Lead a session that the other gateway has begun to our port. */
static int lead_to_port(struct gateway_session *gs, const struct fctcp_frame *first)
{
	struct fctcp_remote *remote = fctcp_remote_find(gs->sw, gs->link.remote_name);
	struct fctcp_fport *local = fctcp_switch_find_name(gs->sw, gs->link.local_name);
	int err;

	/* Any change to either port has closed it. */
	if (gs->has_user || READ_ONCE(gs->link.error))
		return READ_ONCE(gs->link.error);
	if (!gs->link.translates) {
		if (fctcp_frame_did(first) != local->id)
			return -ENODEV;
		err = fctcp_remote_claim_id(remote, fctcp_frame_sid(first));
		if (err)
			return err;
		gs->link.remote_id = remote->fport.id;
	}
	err = fctcp_fport_is(local, LOCAL) ?
	      fctcp_binding_create(&gs->link, local, NULL, remote->fport.id) :
	      fctcp_relay_create(&gs->link, &remote->fport, local);
	if (!err)
		user_is_set(gs);
	return err;
}

static bool recv_first(struct gateway_session *gs, struct fctcp_frame *frame)
{
	int err;

	if (!fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ)) {
		fctcp_link_count_invalid(frame->link);
		return false;
	}
	mutex_lock(&gs->sw->lock);
	err = lead_to_port(gs, frame);
	mutex_unlock(&gs->sw->lock);
	if (err) {
		fctcp_els_refuse_login(frame, err);
		gw_session_close(&gs->link, err);
	}
	return !err;
}

static void session_recv(struct fctcp_link *session, struct fctcp_frame *frame)
{
	struct gateway_session *gs = session->priv;
	struct fctcp_link *link = &gs->link;

	if (unlikely(session != READ_ONCE(gs->session) || READ_ONCE(link->error)))
		return;
	if (unlikely(!has_user(gs)) && !recv_first(gs, frame))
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
	struct gateway_session *gs = session->priv;
	struct fctcp_msg *msg, *next;

	/* Our own call may be answered before call() has returned. */
	mutex_lock(&gs->sw->lock);
	spin_lock(&gs->lock);
	if (session == gs->session && !READ_ONCE(gs->link.error)) {
		list_for_each_entry_safe(msg, next, &gs->held, tx.node) {
			list_del(&msg->tx.node);
			if (fctcp_link_send(session, msg, true))
				msg->done(msg);
		}
		smp_store_release(&gs->is_open, true); /* ->session is now for good */
	}
	spin_unlock(&gs->lock);
	mutex_unlock(&gs->sw->lock);
}

/* Class 3 would wait for its commands to time out. A new login takes a few round trips. */
static void session_lost(struct fctcp_link *session, const struct fctcp_frame *frame)
{
	fctcp_link_close(session, -EBADMSG);
}

/* The wrong address mode resets every session with the peer (4.5.2 and 4.6.2). */
static void reset_all_at(struct fctcp_switch *sw, const struct sockaddr_storage *address)
{
	struct gateway_session *gs;

	for_each_gw_session(sw, gs) {
		if (fctcp_addr_same_host(&gs->address, address)) {
			gs->resets = true;
			gw_session_close(&gs->link, -EPROTOTYPE);
		}
	}
}

static void session_down(struct fctcp_link *session)
{
	struct gateway_session *gs = session->priv;

	mutex_lock(&gs->sw->lock);
	gs->sessions--;
	if (session->error == -EPROTOTYPE)
		reset_all_at(gs->sw, &gs->address);
	if (session == gs->session && !gs->is_open && session->error == -EADDRINUSE) {
		gs->expects_call = true;
		gs->called_at = jiffies;
	} else if (session == gs->session) {
		gw_session_close(&gs->link, session->error);
	}
	gw_session_wake(gs);
	mutex_unlock(&gs->sw->lock);
}

static const struct fctcp_link_user session_user = {
	.up	= session_up,
	.recv	= session_recv,
	.lost	= session_lost,
	.down	= session_down,
};

/* For a gateway session that is not open. Takes over a reference. */
static void set_session(struct gateway_session *gs, struct fctcp_link *session)
{
	if (gs->session) {
		fctcp_link_abort(gs->session, -ECANCELED);
		fctcp_link_put(gs->session);
	}
	WRITE_ONCE(gs->session, session);
	gs->sessions++;
	gs->expects_call = false;
}

static void call(struct gateway_session *gs)
{
	struct fctcp_dial dial = {
		.address = &gs->address,
		.local_name = gs->link.local_name,
		.remote_name = gs->link.remote_name,
		.local_id = gs->link.local_id,
		.remote_id = gs->link.remote_id,
		.user = &session_user,
		.priv = gs,
	};
	struct fctcp_link *session = fctcp_ifcp_call(gs->sw->region->egress_portal, &dial);

	gs->called = true;
	gs->called_at = jiffies;
	if (IS_ERR(session))
		gw_session_close(&gs->link, PTR_ERR(session));
	else
		set_session(gs, session);
}

/* Table 8 */
static void refuse_login(struct gateway_session *gs, const struct fctcp_seq *plogi)
{
	struct fctcp_frame request = { .fh = plogi->fh };
	struct fc_els_ls_rjt rjt = { .er_cmd = ELS_LS_RJT, .er_reason = ELS_RJT_UNAB };
	struct fctcp_frame reply = {
		.payload = &rjt,
		.len = sizeof(rjt),
		.sof = FC_SOF_I3,
		.eof = FC_EOF_T,
		.link = &gs->link,
		.born = jiffies,
		.count = 1,
	};

	rjt.er_explan = gs->link.error == -ENODEV ? FCTCP_EXPL_BAD_NAME :
						    fctcp_explain_refusal(gs->link.error);
	fctcp_fill_reply_header(&reply.fh, &request, FC_RCTL_ELS_REP);
	fctcp_frame_seal(&reply);
	gs->link.user->recv(&gs->link, &reply);
}

/* Without the switch's lock */
static void finish(struct gateway_session *gs)
{
	struct fctcp_msg *msg, *next;
	LIST_HEAD(held);

	spin_lock(&gs->lock);
	list_splice_init(&gs->held, &held);
	spin_unlock(&gs->lock);
	list_for_each_entry_safe(msg, next, &held, tx.node) {
		const struct fctcp_seq *seq = &msg->seq[0];

		if (seq->fh.fh_r_ctl == FC_RCTL_ELS_REQ && seq->len && *seq->buf == ELS_PLOGI)
			refuse_login(gs, seq);
		msg->done(msg);
	}
	if (gs->has_user)
		gs->link.user->down(&gs->link);
}

/* The directory may know better by now, or have known while the session said otherwise. */
static bool casts_doubt(struct gateway_session *gs)
{
	struct fctcp_remote *remote = fctcp_remote_find(gs->sw, gs->link.remote_name);

	return remote && !remote->fport.is_static &&
	       (gs->link.error == -ENODEV ||
		(!gs->link.translates && remote->fport.id && remote->fport.id != remote->spec.id));
}

static void advance(struct gateway_session *gs)
{
	long left = gs->called_at + CROSSING_TIME - jiffies;

	if (READ_ONCE(gs->link.error)) {
		if (gs->session && gs->resets)
			fctcp_link_abort(gs->session, gs->link.error);
		else if (gs->session)
			fctcp_link_close(gs->session, gs->link.error);
	} else if (gs->expects_call && left <= 0) {
		gw_session_close(&gs->link, -EADDRINUSE);
	} else if (gs->expects_call) {
		fctcp_link_get(&gs->link);
		if (!queue_delayed_work(fctcp_wq, &gs->work, left))
			fctcp_link_put(&gs->link);
	} else if (!gs->session && !gs->called && READ_ONCE(gs->held_count)) {
		call(gs);
	}
}

static void gw_session_work(struct work_struct *work)
{
	struct gateway_session *gs = container_of(work, struct gateway_session, work.work);
	unsigned int flags = fctcp_memalloc_save(false);
	struct fctcp_switch *sw = gs->sw;

	/* Then the switch may be gone. */
	if (gs->is_over)
		goto put;
	mutex_lock(&sw->lock);
	advance(gs);
	if (READ_ONCE(gs->link.error) && !gs->sessions) {
		mutex_unlock(&sw->lock);
		finish(gs);
		mutex_lock(&sw->lock);
		if (casts_doubt(gs))
			fctcp_directory_ask(sw);
		gs->is_over = true;
		list_del(&gs->node);
		sw->open_links--;
		wake_up(&sw->gone);
		fctcp_link_put(&gs->link);
	}
	mutex_unlock(&sw->lock);
put:
	fctcp_link_put(&gs->link);
	fctcp_memalloc_restore(flags);
}

/* It follows any other between those ports. */
static struct gateway_session *gw_session_create(struct fctcp_switch *sw, u64 local_name,
						 const struct fctcp_remote *remote)
{
	struct gateway_session *old = gw_session_find(sw, local_name, remote->spec.port_name);
	struct gateway_session *gs = kzalloc(sizeof(*gs), GFP_KERNEL);

	if (!gs)
		return NULL;
	if (old)
		gw_session_close(&old->link, -ECANCELED);
	fctcp_link_init(&gs->link, &gw_session_ops);
	gs->sw = sw;
	gs->address = remote->spec.address;
	gs->link.peer_address = &gs->address;
	gs->link.local_name = local_name;
	gs->link.remote_name = remote->spec.port_name;
	gs->link.translates = sw->region->translates;
	gs->link.ip_tov = sw->region->egress_portal->opts.link.ip_tov;
	INIT_DELAYED_WORK(&gs->work, gw_session_work);
	spin_lock_init(&gs->lock);
	INIT_LIST_HEAD(&gs->held);
	list_add_tail(&gs->node, &sw->region->gw_sessions);
	sw->open_links++;

	if (remote->spec.role == FCTCP_ROLE_BROADCAST) {
		gs->link.local_id = FC_FID_BCAST;
		gs->link.remote_id = FC_FID_BCAST;
		gs->link.user = &fctcp_broadcast_user;
		gs->link.priv = sw;
		gs->has_user = true;
	} else {
		gs->link.local_id = fctcp_switch_find_name(sw, local_name)->id;
		gs->link.remote_id = gs->link.translates ? remote->fport.id : 0;
	}
	return gs;
}

int fctcp_gw_session_relay(struct fctcp_link *near, struct fctcp_fport *local,
			   struct fctcp_fport *far)
{
	struct fctcp_remote *remote = to_remote(far);
	struct gateway_session *gs = gw_session_find(local->sw, local->ns.port_name,
						     remote->spec.port_name);
	int err;

	if (!admits(local->sw, local->ns.port_name, remote))
		return -ENODEV;
	if (!gs || gs->has_user)
		gs = gw_session_create(local->sw, local->ns.port_name, remote);
	if (!gs)
		return -ENOMEM;
	gs->link.remote_id = remote->fport.id;
	err = fctcp_relay_join(near, local->id, &gs->link, remote->fport.id);
	if (err)
		gw_session_close(&gs->link, err);
	else
		user_is_set(gs);
	return err;
}

/* To another gateway's broadcast server, or NULL. It lasts while the lock is held. */
struct fctcp_link *fctcp_gw_session_to_server(struct fctcp_switch *sw, struct fctcp_remote *server)
{
	u64 name = fctcp_broadcast_name(sw);
	struct gateway_session *gs;

	if (!admits(sw, name, server))
		return NULL;
	gs = gw_session_find(sw, name, server->spec.port_name) ?:
	     gw_session_create(sw, name, server);
	return gs ? &gs->link : NULL;
}

/*
 * Of two calls that cross, that from the greater name goes on (5.2.2.3). They use two
 * connections, so the other may come even after the answer to ours.
 */
static bool outranks_call(const struct gateway_session *gs)
{
	unsigned long patience = gs->sw->region->egress_portal->opts.link.login_timeout * HZ;

	return gs->called && !gs->expects_call && gs->link.local_name > gs->link.remote_name &&
	       time_before(jiffies, gs->called_at + patience);
}

static int check_call(struct fctcp_switch *sw, const struct fctcp_link *session)
{
	struct fctcp_remote *remote = fctcp_remote_find(sw, session->remote_name);
	struct fctcp_fport *local = fctcp_switch_find_name(sw, session->local_name);

	if (!remote || !fctcp_addr_same_host(&remote->spec.address, session->peer_address))
		return -EACCES;
	if (!admits(sw, session->local_name, remote) || (local && local->is_host))
		return -ENODEV;
	if (session->translates != sw->region->translates)
		return -EPROTOTYPE;
	return local && session->translates && !remote->fport.id ? -EUSERS : 0;
}

/* Become the user of a session that another gateway asks for. */
int fctcp_gw_session_accept_unlocking(struct fctcp_switch *sw, struct fctcp_link *session)
{
	int err = check_call(sw, session);
	struct gateway_session *gs;

	if (err == -EACCES || err == -ENODEV) {
		fctcp_directory_ask(sw);
		if (fctcp_directory_wait_unlocking(sw))
			err = check_call(sw, session);
	}
	if (err)
		return err;

	gs = gw_session_find(sw, session->local_name, session->remote_name);
	if (gs && outranks_call(gs))
		return -EADDRINUSE;
	/* The other gateway has given up on a session that is open, or has been accepted. */
	if (gs && gs->session && (is_open(gs) || !gs->called))
		gs = NULL;
	gs = gs ?: gw_session_create(sw, session->local_name,
				     fctcp_remote_find(sw, session->remote_name));
	if (!gs)
		return -ENOMEM;

	session->user = &session_user;
	session->priv = gs;
	session->place = sw->name;
	session->local_id = gs->link.local_id;
	session->remote_id = gs->link.remote_id;
	session->reuses_connection = true;
	gs->called = false;
	set_session(gs, fctcp_link_get(session));
	return 0;
}

/* End those that the rules no longer allow, and those whose remote has gone or moved. */
void fctcp_gw_sessions_review(struct fctcp_switch *sw)
{
	struct gateway_session *gs;

	for_each_gw_session(sw, gs) {
		struct fctcp_remote *remote = fctcp_remote_find(sw, gs->link.remote_name);

		if (!admits(sw, gs->link.local_name, remote) ||
		    !fctcp_addr_equal(&gs->address, &remote->spec.address) ||
		    gs->link.translates != sw->region->translates)
			gw_session_close(&gs->link, -EACCES);
	}
}

/* End those that have an end at that address. */
void fctcp_gw_sessions_end(struct fctcp_switch *sw, u32 id)
{
	struct gateway_session *gs;

	for_each_gw_session(sw, gs)
		if (gs->link.local_id == id || gs->link.remote_id == id)
			gw_session_close(&gs->link, -ECANCELED);
}

/* Set ->in_use of the remotes that have an open session. */
void fctcp_gw_sessions_mark(struct fctcp_switch *sw)
{
	struct gateway_session *gs;

	for_each_gw_session(sw, gs) {
		struct fctcp_remote *remote = fctcp_remote_find(sw, gs->link.remote_name);

		if (remote && is_open(gs) && !READ_ONCE(gs->link.error))
			remote->in_use = true;
	}
}
