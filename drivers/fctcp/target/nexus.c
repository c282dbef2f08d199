// SPDX-License-Identifier: GPL-2.0
/*
 * The beginning and the end of a host's login to a target port.
 *
 * Ending one is immediate, and no new command gets through afterwards. Its LIO
 * session goes later, when the backstores have given back every task.
 *
 * A login of one of our hosts that has seen a tape does not end with its link. It
 * waits, with its resumable tasks, for a PLOGI from that host that has its token.
 */
#include <linux/random.h>
#include <linux/slab.h>

#include "internal.h"

static void nexus_release(struct kref *ref)
{
	struct fctcp_tnexus *nexus = container_of(ref, struct fctcp_tnexus, ref);

	xa_destroy(&nexus->units);
	fctcp_pipelines_free(nexus);
	fctcp_link_put(nexus->login.link);
	kfree_rcu(nexus, rcu);
}

void fctcp_tnexus_put(struct fctcp_tnexus *nexus)
{
	kref_put(&nexus->ref, nexus_release);
}

/* The login that host @id made over @link, with a reference, or NULL */
struct fctcp_tnexus *fctcp_tnexus_find(struct fctcp_tport *port, u32 id, struct fctcp_link *link)
{
	struct fctcp_tnexus *nexus;

	rcu_read_lock();
	nexus = xa_load(&port->logins, id);
	if (nexus && (READ_ONCE(nexus->login.link) != link || !kref_get_unless_zero(&nexus->ref)))
		nexus = NULL;
	rcu_read_unlock();
	return nexus;
}

static void nexus_drain(struct work_struct *work)
{
	struct fctcp_tnexus *nexus = container_of(work, struct fctcp_tnexus, drain_work);
	struct fctcp_tport *port = nexus->port;

	flush_delayed_work(&nexus->recovery.tick);
	fctcp_pipelines_abandon(nexus);
	fctcp_pool_destroy(&nexus->pool);
	target_stop_session(nexus->session);
	target_wait_for_sess_cmds(nexus->session);

	/* Not under the lock: LIO may be holding its own, and waiting for ours. */
	target_remove_session(nexus->session);

	mutex_lock(&port->lock);
	port->nexus_count--;
	wake_up(&port->nexus_gone);
	mutex_unlock(&port->lock);
	fctcp_tnexus_put(nexus);
}

/* Frames no longer find it. Another login may have its address by now. */
static void nexus_unlist(struct fctcp_tnexus *nexus)
{
	xa_cmpxchg(&nexus->port->logins, nexus->login.remote_id, nexus, NULL, 0);
}

static void nexus_end_locked(struct fctcp_tnexus *nexus)
{
	struct fctcp_login *login = &nexus->login;

	lockdep_assert_held(&nexus->port->lock);

	if (login->dead)
		return;
	list_del(&nexus->node);
	nexus_unlist(nexus);
	fctcp_login_lock(login);
	WRITE_ONCE(login->dead, true);
	fctcp_recovery_stop(&nexus->recovery);
	fctcp_login_unlock(login);
	fctcp_tasks_abandon(nexus, true);

	fctcp_login_lock(login);
	nexus->draining = true;
	if (!nexus->tasks)
		queue_work(fctcp_target_wq, &nexus->drain_work);
	fctcp_login_unlock(login);
}

static bool nexus_may_wait(struct fctcp_tnexus *nexus)
{
	return fctcp_resume_token_is_set(&nexus->token) && READ_ONCE(nexus->may_wait) &&
	       READ_ONCE(nexus->port->opts.recovery.resume_timeout) &&
	       !READ_ONCE(nexus->recovery.failed) && !nexus->login.dead;
}

static void nexus_pause(struct fctcp_tnexus *nexus)
{
	nexus_unlist(nexus);
	fctcp_login_lock(&nexus->login);
	nexus->has_process_login = false;
	fctcp_recovery_pause(&nexus->recovery);
	fctcp_login_unlock(&nexus->login);
	fctcp_tasks_abandon(nexus, false);
}

static void nexus_leave(struct fctcp_tnexus *nexus)
{
	if (nexus_may_wait(nexus))
		nexus_pause(nexus);
	else
		nexus_end_locked(nexus);
}

/* That link is over. */
void fctcp_tnexus_leave(struct fctcp_tnexus *nexus, const struct fctcp_link *link)
{
	mutex_lock(&nexus->port->lock);
	if (nexus->login.link == link)
		nexus_leave(nexus);
	mutex_unlock(&nexus->port->lock);
}

/* The host learns of it from the end of the link. */
static void nexus_expel(struct fctcp_tnexus *nexus)
{
	fctcp_link_close(nexus->login.link, -ECANCELED);
	nexus_end_locked(nexus);
}

void fctcp_tnexus_expel(struct fctcp_tnexus *nexus)
{
	mutex_lock(&nexus->port->lock);
	nexus_expel(nexus);
	mutex_unlock(&nexus->port->lock);
}

static int check_access(struct se_portal_group *tpg, struct se_session *session, void *private)
{
	const struct fctcp_tnexus *nexus = private;

	return fctcp_acl_admits(session->se_node_acl, nexus->login.link) ? 0 : -EACCES;
}

/* Whatever a host's last login still has in hand must not run after its next one's. */
static int make_way(struct fctcp_tport *port, const struct fctcp_frame *plogi, u64 host_name,
		    const struct fctcp_tnexus *resumed)
{
	struct fctcp_tnexus *old, *next;

	list_for_each_entry_safe(old, next, &port->nexuses, node) {
		bool same_link = old->login.link == plogi->link;

		if (old == resumed)
			continue;
		/* Tasks of one login after another must not pile up behind a stuck link. */
		if (same_link && READ_ONCE(old->tasks)) {
			nexus_expel(old);
			return -EBUSY;
		}
		if (same_link) {
			nexus_end_locked(old);
		} else if (old->host_name == host_name) {
			nexus_expel(old);
		} else if (old->login.remote_id == fctcp_frame_sid(plogi)) {
			fctcp_link_close(old->login.link, -ECANCELED);
			nexus_leave(old);
		}
	}
	return 0;
}

static int nexus_add(struct fctcp_tport *port, struct fctcp_tnexus *nexus)
{
	char name[FCTCP_NAME_LEN];
	int err;

	fctcp_name_format(nexus->host_name, name);
	if (port->nexus_count >= READ_ONCE(port->opts.max_logins) ||
	    !fctcp_tpg_has_room(&port->tpg, name))
		return -EUSERS;
	err = xa_reserve(&port->logins, nexus->login.remote_id, GFP_KERNEL);
	if (err)
		return err;
	nexus->session = target_setup_session(&port->tpg, 0, 0, TARGET_PROT_NORMAL, name, nexus,
					      check_access);
	if (IS_ERR(nexus->session)) {
		xa_release(&port->logins, nexus->login.remote_id);
		return PTR_ERR(nexus->session);
	}
	xa_store(&port->logins, nexus->login.remote_id, nexus, GFP_KERNEL);
	list_add(&nexus->node, &port->nexuses);
	port->nexus_count++;
	return 0;
}

static int nexus_create(struct fctcp_tport *port, const struct fctcp_frame *plogi, u32 max_payload,
			bool is_ours, struct fctcp_resume_token *token)
{
	struct fctcp_tnexus *nexus = kzalloc(sizeof(*nexus), GFP_KERNEL);
	const struct fc_els_flogi *params = plogi->payload;
	int err;

	if (!nexus)
		return -ENOMEM;
	fctcp_login_init(&nexus->login, plogi->link, fctcp_frame_did(plogi),
			 fctcp_frame_sid(plogi), max_payload, true);
	fctcp_recovery_init(&nexus->recovery, &nexus->login, &fctcp_target_recovery_ops,
			    &port->opts.recovery, fctcp_target_wq);
	kref_init(&nexus->ref);
	nexus->port = port;
	nexus->host_name = be64_to_cpu(params->fl_wwpn);
	nexus->class2 = fctcp_login_has_class2(params);
	nexus->extensions = fctcp_login_extensions(params);
	nexus->is_ours = is_ours;
	nexus->recovery.ids_ascend = is_ours;
	if (is_ours)
		get_random_bytes(&nexus->token, sizeof(nexus->token));
	*token = nexus->token;
	INIT_WORK(&nexus->drain_work, nexus_drain);
	init_waitqueue_head(&nexus->task_gone);
	xa_init(&nexus->units);
	xa_init(&nexus->pipelines);
	fctcp_pool_init(&nexus->pool);

	err = nexus_add(port, nexus);
	if (err)
		fctcp_tnexus_put(nexus);
	return err;
}

/* It stays paused until PRLI. The host may know of the old link's end before we do. */
static int nexus_resume(struct fctcp_tnexus *nexus, const struct fctcp_frame *plogi,
			u32 max_payload)
{
	if (nexus->login.link != plogi->link)
		fctcp_link_abort(nexus->login.link, -ECANCELED);
	nexus_pause(nexus);
	fctcp_lio_forget_disks(nexus);
	fctcp_login_move(&nexus->login, plogi->link, fctcp_frame_did(plogi), fctcp_frame_sid(plogi),
			 max_payload);
	return xa_err(xa_store(&nexus->port->logins, nexus->login.remote_id, nexus, GFP_KERNEL));
}

static struct fctcp_tnexus *find_resumable(struct fctcp_tport *port, const struct fctcp_link *link,
					   u64 host_name, const struct fctcp_resume_token *token)
{
	struct fctcp_tnexus *nexus;

	list_for_each_entry(nexus, &port->nexuses, node)
		if (nexus->host_name == host_name &&
		    fctcp_resume_token_fits(token, &nexus->token) && nexus_may_wait(nexus) &&
		    fctcp_acl_admits(nexus->session->se_node_acl, link))
			return nexus;
	return NULL;
}

/* Gives the login's token, or zeros. Returns -EACCES for a host that is not allowed. */
int fctcp_tnexus_login(struct fctcp_tport *port, const struct fctcp_frame *plogi, u32 max_payload,
		       struct fctcp_resume_token *token)
{
	const struct fc_els_flogi *params = plogi->payload;
	u64 host_name = be64_to_cpu(params->fl_wwpn);
	bool is_ours = fctcp_resume_token_get(params, token);
	struct fctcp_tnexus *resumed;
	int err;

	mutex_lock(&port->lock);
	resumed = find_resumable(port, plogi->link, host_name, token);
	err = make_way(port, plogi, host_name, resumed);
	if (!err && resumed)
		err = nexus_resume(resumed, plogi, max_payload);
	else if (!err)
		err = nexus_create(port, plogi, max_payload, is_ours, token);
	mutex_unlock(&port->lock);
	return err;
}

/* LIO passes a session that may be ending at this moment, so it is only compared. */
void fctcp_tport_close_session(struct fctcp_tport *port, struct se_session *session)
{
	struct fctcp_tnexus *nexus, *next;

	mutex_lock(&port->lock);
	list_for_each_entry_safe(nexus, next, &port->nexuses, node)
		if (nexus->session == session)
			nexus_expel(nexus);
	mutex_unlock(&port->lock);
}

/* Expel the hosts that are no longer allowed. */
void fctcp_tport_review(struct fctcp_tport *port)
{
	struct fctcp_tnexus *nexus, *next;

	mutex_lock(&port->lock);
	list_for_each_entry_safe(nexus, next, &port->nexuses, node)
		if (!fctcp_acl_admits(nexus->session->se_node_acl, nexus->login.link))
			nexus_expel(nexus);
	mutex_unlock(&port->lock);
}

/* A host that is behind a switch or on FCoE has no address here. */
void fctcp_tport_show_logins(struct seq_file *m, struct fctcp_tport *port)
{
	struct fctcp_tnexus *nexus;

	mutex_lock(&port->lock);
	list_for_each_entry(nexus, &port->nexuses, node) {
		const struct sockaddr_storage *peer = nexus->login.link->peer_address;
		bool waits = xa_load(&port->logins, nexus->login.remote_id) != nexus;

		seq_printf(m, "0x%016llx 0x%016llx 0x%06x %s ", port->port_name, nexus->host_name,
			   nexus->login.remote_id, waits ? "waiting" : "open");
		if (peer->ss_family)
			seq_printf(m, "%pISc\n", peer);
		else
			seq_puts(m, "-\n");
	}
	mutex_unlock(&port->lock);
}

/* For a port that has left its fabric. Only a stalled backstore can hold this up. */
void fctcp_tport_wait_for_nexuses(struct fctcp_tport *port)
{
	struct fctcp_tnexus *nexus, *next;

	mutex_lock(&port->lock);
	list_for_each_entry_safe(nexus, next, &port->nexuses, node)
		nexus_end_locked(nexus);
	wait_event_cmd(port->nexus_gone, !port->nexus_count,
		       mutex_unlock(&port->lock), mutex_lock(&port->lock));
	mutex_unlock(&port->lock);
}

static void tport_recv(struct fctcp_local_port *local, struct fctcp_frame *frame)
{
	struct fctcp_tport *port = container_of(local, struct fctcp_tport, local);
	struct fctcp_tnexus *nexus;

	if (!fctcp_frame_is_io(frame)) {
		fctcp_tport_recv_els(port, frame);
		return;
	}

	nexus = fctcp_tnexus_find(port, fctcp_frame_sid(frame), frame->link);
	if (!nexus) {
		fctcp_link_count_invalid(frame->link);
		fctcp_class2_reject(frame, FC_RCTL_P_RJT, FC_RJT_LOGI_REQ);
		return;
	}
	fctcp_task_recv(nexus, frame);
	fctcp_tnexus_put(nexus);
}

static void tport_link_down(struct fctcp_local_port *local, struct fctcp_link *link, u32 remote_id)
{
	struct fctcp_tport *port = container_of(local, struct fctcp_tport, local);
	struct fctcp_tnexus *nexus = fctcp_tnexus_find(port, remote_id, link);

	if (nexus) {
		fctcp_tnexus_leave(nexus, link);
		fctcp_tnexus_put(nexus);
	}
}

const struct fctcp_local_port_ops fctcp_tport_ops = {
	.recv		= tport_recv,
	.link_down	= tport_link_down,
};
