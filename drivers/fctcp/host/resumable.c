// SPDX-License-Identifier: GPL-2.0
/*
 * A lasting nexus has the kept exchanges of a login, and goes on to the next login if the
 * target honours its ticket. It ends for good as soon as one command that the target may
 * still have is given up, because only a login without the ticket ends that command.
 *
 * Its link changes, so that is used only under its lock. The list is under port.lock.
 */
#include <linux/slab.h>

#include "internal.h"

static struct fctcp_lasting *keeper_to_lasting(struct fctcp_keeper *keeper)
{
	return container_of(keeper, struct fctcp_lasting, keeper);
}

/* It stays in the list until the next look at that. */
static void lasting_end(struct fctcp_lasting *lasting)
{
	struct fctcp_login *login = &lasting->nexus.login;

	fctcp_io_end_all(&lasting->nexus);
	spin_lock(&login->lock);
	fctcp_keeper_stop(&lasting->keeper);
	spin_unlock(&login->lock);
}

static void lasting_failed(struct fctcp_keeper *keeper)
{
	struct fctcp_login *login = keeper->login;

	spin_lock(&login->lock);
	fctcp_link_close(login->link, -ETIMEDOUT);
	spin_unlock(&login->lock);
	lasting_end(keeper_to_lasting(keeper));
}

static void lasting_get(struct fctcp_keeper *keeper)
{
	kref_get(&keeper_to_lasting(keeper)->nexus.ref);
}

static void lasting_put(struct fctcp_keeper *keeper)
{
	fctcp_nexus_put(&keeper_to_lasting(keeper)->nexus);
}

static const struct fctcp_keeper_ops keeper_ops = {
	.get		= lasting_get,
	.sent		= fctcp_retry_sent,
	.status		= fctcp_retry_status,
	.told		= fctcp_retry_told,
	.unknown	= fctcp_retry_unknown,
	.give_up	= fctcp_retry_give_up,
	.finish		= fctcp_io_finish_kept,
	.failed		= lasting_failed,
	.put		= lasting_put,
};

static void lasting_remove(struct fctcp_lasting *lasting)
{
	lasting_end(lasting);
	list_del(&lasting->nexus.node);
	fctcp_nexus_put(&lasting->nexus);
}

static bool lasting_is_over(struct fctcp_lasting *lasting)
{
	return READ_ONCE(lasting->nexus.login.dead) || READ_ONCE(lasting->keeper.failed);
}

/* The one that waits for a login to that port, or NULL */
static struct fctcp_lasting *find_waiting(struct fctcp_host *host, u64 port_name)
{
	struct fctcp_lasting *lasting, *next, *found = NULL;

	lockdep_assert_held(&host->port.lock);

	list_for_each_entry_safe(lasting, next, &host->lastings, nexus.node) {
		if (lasting->attached)
			continue;
		if (lasting_is_over(lasting))
			lasting_remove(lasting);
		else if (lasting->port_name == port_name)
			found = lasting;
	}
	return found;
}

void fctcp_lasting_ticket(struct fctcp_port *port, u64 port_name, struct fctcp_ticket *ticket)
{
	struct fctcp_lasting *lasting;

	mutex_lock(&port->lock);
	lasting = find_waiting(container_of(port, struct fctcp_host, port), port_name);
	*ticket = lasting ? lasting->terms.ticket : (struct fctcp_ticket){};
	mutex_unlock(&port->lock);
}

static struct fctcp_lasting *lasting_create(struct fctcp_nexus *nexus, u64 port_name)
{
	struct fctcp_lasting *lasting = kzalloc(sizeof(*lasting), FCTCP_GFP_RESERVES);
	const struct fctcp_login *login = &nexus->login;
	struct fctcp_host *host = nexus->host;

	if (!lasting)
		return NULL;
	fctcp_login_init(&lasting->nexus.login, login->link, login->local_id, login->remote_id,
			 login->frame_size, false);
	fctcp_keeper_init(&lasting->keeper, &lasting->nexus.login, &keeper_ops, &host->opts.keeper,
			  fctcp_wq);
	kref_init(&lasting->nexus.ref);
	INIT_LIST_HEAD(&lasting->nexus.lingering);
	lasting->nexus.host = host;
	lasting->nexus.serial = nexus->serial;
	lasting->nexus.aca = nexus->aca;
	lasting->nexus.is_lasting = true;
	lasting->port_name = port_name;
	atomic_inc(&host->lasting_count);
	list_add_tail(&lasting->nexus.node, &host->lastings);
	return lasting;
}

/* Give a new nexus what the last one left, or a fresh start. */
int fctcp_lasting_attach(struct fctcp_nexus *nexus, const struct fctcp_terms *terms)
{
	u64 port_name = nexus->login.link->remote_name;
	struct fctcp_lasting *lasting = find_waiting(nexus->host, port_name);

	if (lasting && !(terms->resumed && fctcp_terms_allow_keeping(terms) &&
			 fctcp_ticket_fits(&lasting->terms.ticket, &terms->ticket))) {
		lasting_remove(lasting);
		lasting = NULL;
	}
	/* We have given up on it since PLOGI. */
	if (!lasting && terms->resumed)
		return -ECANCELED;
	if (!fctcp_terms_allow_keeping(terms))
		return 0;

	lasting = lasting ?: lasting_create(nexus, port_name);
	if (!lasting)
		return -ENOMEM;
	spin_lock(&lasting->nexus.login.lock);
	lasting->terms = *terms;
	spin_unlock(&lasting->nexus.login.lock);
	fctcp_login_move(&lasting->nexus.login, nexus->login.link, nexus->login.local_id,
			 nexus->login.remote_id, nexus->login.frame_size);
	lasting->attached = true;
	kref_get(&lasting->nexus.ref);
	nexus->lasting = lasting;
	return 0;
}

/* Frames reach the nexus now. */
void fctcp_lasting_start(struct fctcp_lasting *lasting)
{
	struct fctcp_login *login = &lasting->nexus.login;

	spin_lock(&login->lock);
	if (!fctcp_keeper_resume(&lasting->keeper, lasting->nexus.host->port.lport->r_a_tov))
		fctcp_link_close(login->link, -ECANCELED);
	fctcp_watch_resume(&lasting->nexus);
	spin_unlock(&login->lock);
}

static bool lasting_pause(struct fctcp_lasting *lasting)
{
	struct fctcp_host *host = lasting->nexus.host;
	struct fctcp_io *io;
	bool may_wait;
	int bucket;

	spin_lock(&lasting->nexus.login.lock);
	may_wait = lasting->used && fctcp_ticket_is_set(&lasting->terms.ticket) &&
		   host->opts.keeper.resume_timeout && !READ_ONCE(host->removing) &&
		   !lasting_is_over(lasting);
	hash_for_each(lasting->nexus.login.exchanges, bucket, io, exch.node) {
		may_wait &= !(io->exch.kept->resumable && (io->aborting || io->maybe_reset));
		io->doomed = !io->exch.kept->resumable;
	}
	if (may_wait)
		fctcp_keeper_pause(&lasting->keeper);
	spin_unlock(&lasting->nexus.login.lock);
	return may_wait;
}

/* Its nexus has lost its session. */
void fctcp_lasting_detach(struct fctcp_lasting *lasting)
{
	lasting->attached = false;
	if (lasting_pause(lasting))
		fctcp_io_end_doomed(&lasting->nexus, FCTCP_IO_LOST);
	else
		lasting_remove(lasting);
}

/* Stop waiting for a login to that port, or with a zero name to any. */
void fctcp_lastings_give_up(struct fctcp_host *host, u64 port_name)
{
	struct fctcp_lasting *lasting, *next;

	mutex_lock(&host->port.lock);
	list_for_each_entry_safe(lasting, next, &host->lastings, nexus.node)
		if (!lasting->attached && (!port_name || lasting->port_name == port_name))
			lasting_remove(lasting);
	mutex_unlock(&host->port.lock);
}

/* For a caller that ends every session */
void fctcp_lastings_end(struct fctcp_host *host)
{
	struct fctcp_lasting *lasting;

	lockdep_assert_held(&host->port.lock);

	list_for_each_entry(lasting, &host->lastings, nexus.node)
		lasting_end(lasting);
}

/* Abort an io, if it is a kept one. Without a link, that is the end of all its kind. */
void fctcp_lastings_abort(struct fctcp_host *host, struct fctcp_io *io)
{
	struct fctcp_lasting *lasting;

	mutex_lock(&host->port.lock);
	list_for_each_entry(lasting, &host->lastings, nexus.node) {
		if (lasting->attached)
			fctcp_io_abort(&lasting->nexus, io);
		else if (READ_ONCE(io->active) && io->nexus == &lasting->nexus)
			lasting_end(lasting);
	}
	mutex_unlock(&host->port.lock);
}

/* The best that the target offers, up to what the host is set to */
enum fctcp_recovery fctcp_lasting_recovery(const struct fctcp_nexus *nexus, bool is_tape)
{
	const struct fctcp_host_opts *opts = &nexus->host->opts;
	u32 wanted = is_tape ? READ_ONCE(opts->tape_recovery) : READ_ONCE(opts->disk_recovery);

	if (likely(wanted == FCTCP_RECOVERY_NONE) || !nexus->lasting)
		return FCTCP_RECOVERY_NONE;
	if (wanted == FCTCP_RECOVERY_CLASS2 && READ_ONCE(nexus->lasting->terms.class2))
		return FCTCP_RECOVERY_CLASS2;
	return nexus->lasting->terms.service_params & FCP_SPPF_RETRY ? FCTCP_RECOVERY_FCP2 :
								       FCTCP_RECOVERY_NONE;
}
