// SPDX-License-Identifier: GPL-2.0
/*
 * Timing a host's ios, and getting back those that time out; see lib/timer.c.
 *
 * Each io goes through the steps by itself, while the others run. Our own targets answer
 * the second ABTS even for a disk that has stalled, so the later steps are seldom needed.
 */
#include "internal.h"

enum step {
	STEP_ABTS,
	STEP_SECOND_ABTS,
	STEP_RESETS,
	STEP_LOGOUT,
};

/* Under the lock of the io's exchange, so that a tick either sees the io or is yet to come */
void fctcp_watch_start(struct fctcp_host *host)
{
	if (!delayed_work_pending(&host->watch_work))
		queue_delayed_work(fctcp_wq, &host->watch_work, FCTCP_TIMER_TICK);
}

/* The command itself counts as one byte. */
static u32 position(const struct fctcp_io *io)
{
	const struct fctcp_recoverable *rex = io->exch.recoverable;
	const struct fctcp_msg *msg = rex ? &rex->out.msg : &io->msg;
	bool sending = rex ? rex->out.sending : io->sending;
	/* The tx thread counts this down without our lock, and any recent value will do. */
	u32 unsent = sending ? data_race(msg->seq[msg->count - 1].len) : 0;

	if (io->direction == FCP_CFL_WRDATA)
		return io->offered - min(unsent, io->offered);
	return !unsent + io->exch.received;
}

static void sample(struct fctcp_nexus *nexus, struct fctcp_traffic *traffic)
{
	struct fctcp_io *io;

	fctcp_login_lock(&nexus->login);
	for (int i = 0; i < FCTCP_QUEUES; i++) {
		struct fctcp_traffic *answered = &nexus->queues[i].answered;

		if (answered->any)
			fctcp_traffic_add(traffic, answered->oldest);
		answered->any = false;
	}
	fctcp_for_each_exch(&nexus->login, io, exch)
		fctcp_timer_sample(&io->timer, position(io), traffic);
	fctcp_login_unlock(&nexus->login);
}

/* @current_login is the io's own nexus, unless that is a resumable one. */
static void take_step(struct fctcp_io *io, struct fctcp_nexus *current_login)
{
	unsigned long timeout = fctcp_tmf_timeout(io->nexus->host);

	switch (io->timer.expiries) {
	case STEP_ABTS:
		if (!io->own)
			atomic_inc(&fctcp_io_to_sc(io)->device->iotmo_cnt);
		fallthrough;
	case STEP_SECOND_ABTS:
		fctcp_io_send_abts(io, FCTCP_IO_ABORTED);
		fctcp_timer_expire(&io->timer, timeout / 2);
		break;
	case STEP_RESETS:
		io->wants_reset = true;
		kref_get(&current_login->ref);
		if (!queue_work(fctcp_host_wq, &current_login->reset_work))
			fctcp_nexus_put(current_login);
		fctcp_timer_expire(&io->timer, 2 * timeout);
		break;
	case STEP_LOGOUT:
		fctcp_link_close(io->nexus->login.link, -ETIMEDOUT);
		fctcp_timer_expire(&io->timer, timeout);
	}
}

/* Returns whether it needs another tick. fctcp_io_execute() acts on its own timer. */
static bool judge(struct fctcp_nexus *nexus, struct fctcp_nexus *current_login,
		  const struct fctcp_traffic *traffic)
{
	struct fctcp_io *io;
	bool any;

	fctcp_login_lock(&nexus->login);
	if (nexus->is_resumable && current_login->resumable->recovery.paused) {
		fctcp_login_unlock(&nexus->login);
		return false;
	}
	fctcp_for_each_exch(&nexus->login, io, exch)
		if (fctcp_timer_is_due(&io->timer, traffic) && (!io->own || nexus->is_resumable))
			take_step(io, current_login);
	any = fctcp_login_count_open(&nexus->login);
	/* The target has ended these, but takes no more bytes. */
	for (int i = 0; i < FCTCP_QUEUES; i++) {
		list_for_each_entry(io, &nexus->queues[i].lingering, finish.node) {
			if (fctcp_timer_is_due(&io->timer, traffic))
				fctcp_link_abort(nexus->login.link, -ETIMEDOUT);
			any = true;
		}
	}
	any |= fctcp_conns_follow_load(nexus);
	fctcp_login_unlock(&nexus->login);
	return any;
}

/* The logins of a host may share one link, so the traffic of each excuses all. */
void fctcp_watch_tick(struct work_struct *work)
{
	struct fctcp_host *host = container_of(work, struct fctcp_host, watch_work.work);
	struct fctcp_traffic traffic = {};
	struct fctcp_nexus *nexus;
	bool any = false;

	rcu_read_lock();
	list_for_each_entry_rcu(nexus, &host->nexuses, node) {
		sample(nexus, &traffic);
		if (nexus->resumable)
			sample(&nexus->resumable->nexus, &traffic);
	}
	list_for_each_entry_rcu(nexus, &host->nexuses, node) {
		if (!kref_get_unless_zero(&nexus->ref))
			continue;
		any |= judge(nexus, nexus, &traffic);
		if (nexus->resumable)
			any |= judge(&nexus->resumable->nexus, nexus, &traffic);
		fctcp_nexus_put(nexus);
	}
	rcu_read_unlock();
	if (any)
		fctcp_watch_start(host);
}

/* For a resumable nexus that has a link again, under its lock. The wait for that does not count. */
void fctcp_watch_resume(struct fctcp_nexus *nexus)
{
	struct fctcp_io *io;

	fctcp_for_each_exch(&nexus->login, io, exch)
		io->timer.expires = jiffies + io->timer.timeout;
	fctcp_watch_start(nexus->host);
}

/* Find a LUN that is to be reset. That reset will do for all of its ios. */
static bool take_reset(struct fctcp_nexus *nexus, struct scsi_lun *lun)
{
	struct fctcp_io *io;
	bool found = false;

	fctcp_login_lock(&nexus->login);
	fctcp_for_each_exch(&nexus->login, io, exch) {
		if (!io->wants_reset || (found && memcmp(&io->lun, lun, sizeof(*lun))))
			continue;
		io->wants_reset = false;
		*lun = io->lun;
		found = true;
	}
	fctcp_login_unlock(&nexus->login);
	return found;
}

void fctcp_watch_reset(struct work_struct *work)
{
	struct fctcp_nexus *nexus = container_of(work, struct fctcp_nexus, reset_work);
	struct scsi_lun lun;

	while (take_reset(nexus, &lun) ||
	       (nexus->resumable && take_reset(&nexus->resumable->nexus, &lun))) {
		if (fctcp_reset(nexus, &lun) && fctcp_reset(nexus, NULL)) {
			fctcp_link_close(nexus->login.link, -ETIMEDOUT);
			break;
		}
	}
	fctcp_nexus_put(nexus);
}

/* The block layer's timer matters only for a command that we do not have. */
FCTCP_TIMEOUT_ACTION fctcp_timed_out(struct scsi_cmnd *sc)
{
	struct fctcp_io *io = scsi_cmd_priv(sc);

	if (fctcp_cmnd_excuse(sc, READ_ONCE(io->active)))
		return SCSI_EH_RESET_TIMER;
	return SCSI_EH_NOT_HANDLED;
}
