// SPDX-License-Identifier: GPL-2.0
/*
 * A resumable nexus has the recoverable exchanges of a login, and goes on to the next login if the
 * target honours its token. It ends for good as soon as one command that the target may
 * still have is given up, because only a login without the token ends that command.
 *
 * Its link changes, so that is used only under its lock. The list is under port.lock.
 */
#include <linux/slab.h>

#include "internal.h"

static struct fctcp_resumable *recovery_to_resumable(struct fctcp_recovery *recovery)
{
	return container_of(recovery, struct fctcp_resumable, recovery);
}

/* It stays in the list until the next look at that. */
static void resumable_end(struct fctcp_resumable *resumable)
{
	struct fctcp_login *login = &resumable->nexus.login;

	fctcp_io_end_all(&resumable->nexus);
	fctcp_login_lock(login);
	fctcp_recovery_stop(&resumable->recovery);
	fctcp_login_unlock(login);
}

static void resumable_failed(struct fctcp_recovery *recovery)
{
	struct fctcp_login *login = recovery->login;

	fctcp_login_lock(login);
	fctcp_link_close(login->link, -ETIMEDOUT);
	fctcp_login_unlock(login);
	resumable_end(recovery_to_resumable(recovery));
}

static void resumable_get(struct fctcp_recovery *recovery)
{
	kref_get(&recovery_to_resumable(recovery)->nexus.ref);
}

static void resumable_put(struct fctcp_recovery *recovery)
{
	fctcp_nexus_put(&recovery_to_resumable(recovery)->nexus);
}

static const struct fctcp_recovery_ops recovery_ops = {
	.get		= resumable_get,
	.sent		= fctcp_retry_sent,
	.status		= fctcp_retry_status,
	.told		= fctcp_retry_told,
	.unknown	= fctcp_retry_unknown,
	.give_up	= fctcp_retry_give_up,
	.finish		= fctcp_io_finish_recoverable,
	.failed		= resumable_failed,
	.put		= resumable_put,
};

static void resumable_remove(struct fctcp_resumable *resumable)
{
	resumable_end(resumable);
	list_del(&resumable->nexus.node);
	fctcp_nexus_put(&resumable->nexus);
}

static bool resumable_is_over(struct fctcp_resumable *resumable)
{
	return READ_ONCE(resumable->nexus.login.dead) || READ_ONCE(resumable->recovery.failed);
}

/* The one that waits for a login to that port, or NULL */
static struct fctcp_resumable *find_waiting(struct fctcp_host *host, u64 port_name)
{
	struct fctcp_resumable *resumable, *next, *found = NULL;

	lockdep_assert_held(&host->port.lock);

	list_for_each_entry_safe(resumable, next, &host->resumables, nexus.node) {
		if (resumable->attached)
			continue;
		if (resumable_is_over(resumable))
			resumable_remove(resumable);
		else if (resumable->port_name == port_name)
			found = resumable;
	}
	return found;
}

void fctcp_resumable_token(struct fctcp_port *port, u64 port_name, struct fctcp_resume_token *token)
{
	struct fctcp_resumable *resumable;

	mutex_lock(&port->lock);
	resumable = find_waiting(container_of(port, struct fctcp_host, port), port_name);
	*token = resumable ? resumable->params.token : (struct fctcp_resume_token){};
	mutex_unlock(&port->lock);
}

static struct fctcp_resumable *resumable_create(struct fctcp_nexus *nexus, u64 port_name)
{
	struct fctcp_resumable *resumable = kzalloc(sizeof(*resumable), FCTCP_GFP_RESERVES);
	const struct fctcp_login *login = &nexus->login;
	struct fctcp_host *host = nexus->host;

	if (!resumable)
		return NULL;
	fctcp_login_init(&resumable->nexus.login, login->link, login->local_id, login->remote_id,
			 login->frame_size, false);
	fctcp_recovery_init(&resumable->recovery, &resumable->nexus.login, &recovery_ops,
			    &host->opts.recovery, fctcp_wq);
	fctcp_nexus_init(&resumable->nexus, host, nexus->serial);
	resumable->nexus.aca = nexus->aca;
	resumable->nexus.is_resumable = true;
	resumable->port_name = port_name;
	atomic_inc(&host->resumable_count);
	list_add_tail(&resumable->nexus.node, &host->resumables);
	return resumable;
}

/* Give a new nexus what the last one left, or a fresh start. */
int fctcp_resumable_attach(struct fctcp_nexus *nexus, const struct fctcp_service_params *params)
{
	u64 port_name = nexus->login.link->remote_name;
	struct fctcp_resumable *resumable = find_waiting(nexus->host, port_name);

	if (resumable && !(params->resumed && fctcp_service_params_allow_recovery(params) &&
			   fctcp_resume_token_fits(&resumable->params.token, &params->token))) {
		resumable_remove(resumable);
		resumable = NULL;
	}
	/* We have given up on it since PLOGI. */
	if (!resumable && params->resumed)
		return -ECANCELED;
	if (!fctcp_service_params_allow_recovery(params))
		return 0;

	resumable = resumable ?: resumable_create(nexus, port_name);
	if (!resumable)
		return -ENOMEM;
	fctcp_login_lock(&resumable->nexus.login);
	resumable->params = *params;
	fctcp_login_unlock(&resumable->nexus.login);
	fctcp_login_move(&resumable->nexus.login, nexus->login.link, nexus->login.local_id,
			 nexus->login.remote_id, nexus->login.frame_size);
	resumable->attached = true;
	kref_get(&resumable->nexus.ref);
	nexus->resumable = resumable;
	return 0;
}

/* Frames reach the nexus now. */
void fctcp_resumable_start(struct fctcp_resumable *resumable)
{
	struct fctcp_login *login = &resumable->nexus.login;

	fctcp_login_lock(login);
	if (!fctcp_recovery_resume(&resumable->recovery,
				   resumable->nexus.host->port.lport->r_a_tov))
		fctcp_link_close(login->link, -ECANCELED);
	fctcp_watch_resume(&resumable->nexus);
	fctcp_login_unlock(login);
}

static bool resumable_pause(struct fctcp_resumable *resumable)
{
	struct fctcp_host *host = resumable->nexus.host;
	struct fctcp_io *io;
	bool may_wait;

	fctcp_login_lock(&resumable->nexus.login);
	may_wait = resumable->used && fctcp_resume_token_is_set(&resumable->params.token) &&
		   host->opts.recovery.resume_timeout && !READ_ONCE(host->removing) &&
		   !resumable_is_over(resumable);
	fctcp_for_each_exch(&resumable->nexus.login, io, exch) {
		may_wait &= !(io->exch.recoverable->resumable &&
			      (io->aborting || io->maybe_reset));
		io->doomed = !io->exch.recoverable->resumable;
	}
	if (may_wait)
		fctcp_recovery_pause(&resumable->recovery);
	fctcp_login_unlock(&resumable->nexus.login);
	return may_wait;
}

/* Its nexus has lost its session. */
void fctcp_resumable_detach(struct fctcp_resumable *resumable)
{
	resumable->attached = false;
	if (resumable_pause(resumable))
		fctcp_io_end_doomed(&resumable->nexus, FCTCP_IO_LOST);
	else
		resumable_remove(resumable);
}

/* Stop waiting for a login to that port, or with a zero name to any. */
void fctcp_resumables_give_up(struct fctcp_host *host, u64 port_name)
{
	struct fctcp_resumable *resumable, *next;

	mutex_lock(&host->port.lock);
	list_for_each_entry_safe(resumable, next, &host->resumables, nexus.node)
		if (!resumable->attached && (!port_name || resumable->port_name == port_name))
			resumable_remove(resumable);
	mutex_unlock(&host->port.lock);
}

/* For a caller that ends every session */
void fctcp_resumables_end(struct fctcp_host *host)
{
	struct fctcp_resumable *resumable;

	lockdep_assert_held(&host->port.lock);

	list_for_each_entry(resumable, &host->resumables, nexus.node)
		resumable_end(resumable);
}

/* Abort an io, if it is a recoverable one. Without a link, that is the end of all its kind. */
void fctcp_resumables_abort(struct fctcp_host *host, struct fctcp_io *io)
{
	struct fctcp_resumable *resumable;

	mutex_lock(&host->port.lock);
	list_for_each_entry(resumable, &host->resumables, nexus.node) {
		if (resumable->attached)
			fctcp_io_abort(&resumable->nexus, io);
		else if (READ_ONCE(io->active) && io->nexus == &resumable->nexus)
			resumable_end(resumable);
	}
	mutex_unlock(&host->port.lock);
}

/* They ascend, and are never zero. */
u32 fctcp_resumable_new_pipeline(struct fctcp_resumable *resumable)
{
	u32 id;

	fctcp_login_lock(&resumable->nexus.login);
	id = ++resumable->last_pipeline ?: ++resumable->last_pipeline;
	fctcp_login_unlock(&resumable->nexus.login);
	return id;
}

/* The best that the target offers, up to what the host is set to */
enum fctcp_recovery_mode fctcp_resumable_mode(const struct fctcp_nexus *nexus, bool is_tape)
{
	const struct fctcp_host_opts *opts = &nexus->host->opts;
	u32 wanted = is_tape ? READ_ONCE(opts->tape_recovery) : READ_ONCE(opts->disk_recovery);

	if (likely(wanted == FCTCP_RECOVERY_NONE) || !nexus->resumable)
		return FCTCP_RECOVERY_NONE;
	if (wanted == FCTCP_RECOVERY_CLASS2 && READ_ONCE(nexus->resumable->params.class2))
		return FCTCP_RECOVERY_CLASS2;
	return nexus->resumable->params.fcp_flags & FCP_SPPF_RETRY ? FCTCP_RECOVERY_FCP2 :
								     FCTCP_RECOVERY_NONE;
}
