// SPDX-License-Identifier: GPL-2.0
/* The SCSI low-level driver: commands, their results, and error handling. */
#include <linux/module.h>
#include <scsi/scsi_eh.h>
#include <scsi/scsi_tcq.h>

#include <fctcp/unit.h>
#include "host.h"

#define CAN_QUEUE	1024
#define MAX_TRANSFER	SZ_8M

static struct sep_unit *sc_to_unit(struct scsi_cmnd *sc)
{
	return sc->device->hostdata;
}

static bool may_run_twice(struct scsi_cmnd *sc)
{
	return fctcp_cdb_may_run_twice(sc->device->type, sc->cmnd);
}

/* An error handler that sees ->ours clear waits for a grace period, and so for this. */
void sep_cmnd_finish(struct sep_cmnd *cmnd, int result)
{
	struct scsi_cmnd *sc = cmnd_to_sc(cmnd);
	struct sep_host *host = shost_to_host(sc->device->host);

	rcu_read_lock();
	sc->result = result;
	scsi_set_resid(sc, cmnd->io.len - (host_byte(result) ? 0 : cmnd->io.transferred));
	fctcp_disk_learn(&sc_to_unit(sc)->disk, sc, cmnd->io.transferred);
	WRITE_ONCE(cmnd->ours, false);
	if (host_byte(result))
		scsi_done(sc);
	else
		scsi_done_direct(sc);
	if (wq_has_sleeper(&host->wait))
		wake_up(&host->wait);
	rcu_read_unlock();
}

/* For one that has timed out, and can no longer reach the medium */
void sep_cmnd_time_out(struct sep_cmnd *cmnd)
{
	struct scsi_cmnd *sc = cmnd_to_sc(cmnd);

	sep_cmnd_finish(cmnd, fctcp_timer_host_byte(sc, may_run_twice(sc)) << 16);
}

/* The host byte of a command that has lost its connection, or zero if it waits for the next */
static u8 after_loss(struct scsi_cmnd *sc, struct sep_io *io)
{
	if (io->fate == SEP_IO_LOST && !may_run_twice(sc))
		return DID_TRANSPORT_FAILFAST;
	/* Only its sender knows if, say, COMPARE AND WRITE can be repeated. */
	if (io->fate == SEP_IO_LOST && io->writes && blk_rq_is_passthrough(scsi_cmd_to_rq(sc)))
		return DID_TRANSPORT_DISRUPTED;
	return sep_unit_keep(sc_to_unit(sc), io_to_cmnd(io)) ? 0 : DID_TRANSPORT_DISRUPTED;
}

static void io_done(struct sep_io *io)
{
	struct sep_cmnd *cmnd = io_to_cmnd(io);
	struct scsi_cmnd *sc = cmnd_to_sc(cmnd);
	u8 host_byte;

	fctcp_timer_credit(&io->timer, sc);
	if (likely(io->fate == SEP_IO_ANSWERED) &&
	    (io->status != SAM_STAT_GOOD || io->transferred >= sc->underflow)) {
		sep_cmnd_finish(cmnd, io->status);
		return;
	}

	if (io->timer.expiries) {
		if (io->fate != SEP_IO_LOST || !io->writes || !sep_unit_keep(sc_to_unit(sc), cmnd))
			sep_cmnd_time_out(cmnd);
		return;
	}

	if (io->fate == SEP_IO_LOST || io->fate == SEP_IO_UNSENT)
		host_byte = after_loss(sc, io);
	else if (!may_run_twice(sc))
		host_byte = DID_TRANSPORT_FAILFAST;
	else
		host_byte = io->fate == SEP_IO_ABORTED ? DID_RESET : DID_ERROR;
	if (host_byte)
		sep_cmnd_finish(cmnd, host_byte << 16);
}

/* A batch comes from one device's queue, but does not say which. */
static void commit_rqs(struct Scsi_Host *shost, u16 hwq)
{
	struct llist_node *batches = llist_del_all(&shost_to_host(shost)->batches);
	struct sep_unit *unit, *next;

	rcu_read_lock();
	llist_for_each_entry_safe(unit, next, batches, batch_node) {
		smp_store_mb(unit->has_batch, 0); /* pairs with xchg() in queuecommand() */
		if (READ_ONCE(unit->ready))
			fctcp_stream_push(&unit->session.conn.stream);
	}
	rcu_read_unlock();
}

static FCTCP_QUEUE_STATUS queuecommand(struct Scsi_Host *shost, struct scsi_cmnd *sc)
{
	/* The error handler's own commands belong to no batch. */
	bool last = sc->flags & SCMD_LAST || sc->submitter != SUBMITTED_BY_BLOCK_LAYER;
	struct sep_cmnd *cmnd = scsi_cmd_priv(sc);
	struct sep_unit *unit = sc_to_unit(sc);
	struct sep_io *io = &cmnd->io;
	bool alone = false;

	BUILD_BUG_ON(SCSI_SENSE_BUFFERSIZE < SEP_SENSE_MAX);

	fctcp_cmnd_correct_age(sc);
	if (READ_ONCE(unit->ready) && fctcp_disk_tell_news(&unit->disk, sc)) {
		commit_rqs(shost, 0);
		sc->result = SAM_STAT_CHECK_CONDITION;
		scsi_done(sc);
		return 0;
	}
	if (READ_ONCE(unit->ready) && fctcp_disk_puts_off(&unit->disk, sc)) {
		commit_rqs(shost, 0);
		return 0;
	}

	io->cdb = sc->cmnd;
	io->cdb_len = sc->cmd_len;
	io->tag = scsi_cmd_to_rq(sc)->tag;
	io->len = scsi_bufflen(sc);
	io->writes = io->len && sc->sc_data_direction == DMA_TO_DEVICE;
	io->sgl = scsi_sglist(sc);
	io->sense = sc->sense_buffer;
	io->done = io_done;
	io->timeout = scsi_cmd_to_rq(sc)->timeout;
	io->timer.expiries = 0;
	cmnd->recalled = false;
	cmnd->cuts = 0;
	WRITE_ONCE(cmnd->ours, true);

	rcu_read_lock();
	if (unlikely(!READ_ONCE(unit->ready) || sep_io_start(&unit->session, io, last, &alone)))
		sep_unit_submit(unit, cmnd);
	/* Its submitter is about to wait for this one command, and may as well send it. */
	else if (alone)
		fctcp_stream_flush(&unit->session.conn.stream);
	else if (!last && !xchg(&unit->has_batch, 1))
		llist_add(&unit->batch_node, &unit->host->batches);
	rcu_read_unlock();
	return 0;
}

/* The block layer's timer matters only for a command that we do not have. See lib/timer.c. */
static FCTCP_TIMEOUT_ACTION timed_out(struct scsi_cmnd *sc)
{
	struct sep_cmnd *cmnd = scsi_cmd_priv(sc);

	if (fctcp_cmnd_excuse(sc, READ_ONCE(cmnd->ours)))
		return SCSI_EH_RESET_TIMER;
	return SCSI_EH_NOT_HANDLED;
}

/* What the midlayer gets back, multipath may send another way. Nothing may land after that. */
static void wait_for_stray_write(struct sep_unit *unit)
{
	wait_event_idle(unit->host->wait, !sep_unit_has_stray_write(unit));
}

/* The end of the connection needs no help from the peer, so this cannot fail. */
static int eh_abort(struct scsi_cmnd *sc)
{
	struct sep_cmnd *cmnd = scsi_cmd_priv(sc);
	struct sep_unit *unit = sc_to_unit(sc);
	struct sep_host *host = unit->host;

	sep_unit_recall(unit, cmnd);
	sep_session_abort(&unit->session, SEP_ABORT_TAG, &cmnd->io, sep_recovery_timeout(host));
	/* One that has its status may yet be stuck behind a full socket. */
	if (!wait_event_timeout(host->wait, !READ_ONCE(cmnd->ours), sep_recovery_timeout(host)))
		sep_conn_abort(&unit->session.conn, -ETIMEDOUT);
	wait_event(host->wait, !READ_ONCE(cmnd->ours));
	wait_for_stray_write(unit);
	synchronize_rcu();
	return SUCCESS;
}

struct reset {
	struct scsi_device *only;
	bool owes;
};

/* Those that timed out. Others go on to the next connection. */
static bool recall(struct scsi_cmnd *sc, void *data)
{
	struct sep_cmnd *cmnd = scsi_cmd_priv(sc);
	struct reset *reset = data;

	if ((reset->only && sc->device != reset->only) ||
	    !test_bit(SCMD_STATE_COMPLETE, &sc->state) || !READ_ONCE(cmnd->ours))
		return true;
	sep_unit_recall(sc_to_unit(sc), cmnd);
	reset->owes |= READ_ONCE(cmnd->ours);
	return true;
}

static bool owes_commands(struct Scsi_Host *shost, struct scsi_device *only)
{
	struct reset reset = { .only = only };

	scsi_host_busy_iter(shost, recall, &reset);
	return reset.owes;
}

/* Never a unit that has taken this one's place */
static int send_reset(struct sep_unit *unit)
{
	if (!READ_ONCE(unit->ready))
		return -ENODEV;
	return sep_session_abort(&unit->session, SEP_DEVICE_RESET, NULL,
				 sep_recovery_timeout(unit->host));
}

static int reset_unit(struct scsi_cmnd *sc)
{
	struct sep_unit *unit = sc_to_unit(sc);
	int err;

	owes_commands(sc->device->host, sc->device);
	err = send_reset(unit);
	while (owes_commands(sc->device->host, sc->device))
		schedule_timeout_idle(HZ / 50);
	wait_for_stray_write(unit);
	return err;
}

static void take_all_back(struct sep_host *host)
{
	struct sep_unit *unit;
	unsigned long lun;

	while (owes_commands(host->shost, NULL))
		schedule_timeout_idle(HZ / 50);
	xa_for_each(&host->units, lun, unit)
		wait_for_stray_write(unit);
}

static int reset_target(struct scsi_cmnd *sc)
{
	struct sep_host *host = shost_to_host(sc->device->host);
	struct sep_unit *unit;
	unsigned long lun;
	int err = 0;

	owes_commands(host->shost, NULL);
	xa_for_each(&host->units, lun, unit)
		if (READ_ONCE(unit->sdev) && send_reset(unit))
			err = -EIO;
	take_all_back(host);
	return err;
}

static int reset_host(struct scsi_cmnd *sc)
{
	struct sep_host *host = shost_to_host(sc->device->host);
	struct sep_unit *unit;
	unsigned long lun;

	owes_commands(host->shost, NULL);
	xa_for_each(&host->units, lun, unit)
		sep_conn_abort(&unit->session.conn, -ECANCELED);
	take_all_back(host);
	return 0;
}

/*
 * After SUCCESS the midlayer would send one test command, and take the disk offline for good
 * if the next fault of the link hit that. FAST_IO_FAIL only retries the commands.
 */
static int eh_reset(struct scsi_cmnd *sc, int (*reset)(struct scsi_cmnd *sc))
{
	struct sep_host *host = shost_to_host(sc->device->host);
	int err;

	down_read(&host->reset_lock);
	err = host->gone ? -ENODEV : reset(sc);
	up_read(&host->reset_lock);
	synchronize_rcu();
	if (sc->submitter != SUBMITTED_BY_SCSI_RESET_IOCTL)
		return FAST_IO_FAIL;
	return err ? FAILED : SUCCESS;
}

static int eh_unit_reset(struct scsi_cmnd *sc)
{
	return eh_reset(sc, reset_unit);
}

static int eh_target_reset(struct scsi_cmnd *sc)
{
	return eh_reset(sc, reset_target);
}

static int eh_host_reset(struct scsi_cmnd *sc)
{
	return eh_reset(sc, reset_host);
}

static int init_device(struct scsi_device *sdev)
{
	struct sep_host *host = shost_to_host(sdev->host);

	sdev->hostdata = sdev->lun > U16_MAX ? NULL : xa_load(&host->units, sdev->lun);
	return sdev->hostdata ? sep_unit_bind(sdev->hostdata, sdev) : -ENXIO;
}

static int configure_device(FCTCP_CONFIGURE_ARGS(struct scsi_device *sdev))
{
	fctcp_disk_configure(sdev);
	scsi_change_queue_depth(sdev, READ_ONCE(shost_to_host(sdev->host)->opts.queue_depth));
	return 0;
}

static void destroy_device(struct scsi_device *sdev)
{
	if (sdev->hostdata)
		sep_unit_unbind(sdev->hostdata, sdev);
}

struct scsi_host_template sep_host_template = {
	.module			= THIS_MODULE,
	.name			= "SCSI Encapsulation Protocol",
	.proc_name		= "fctcp_sep",
	.queuecommand		= queuecommand,
	.commit_rqs		= commit_rqs,
	.cmd_size		= sizeof(struct sep_cmnd),
	.sdev_init		= init_device,
	.sdev_configure		= configure_device,
	.sdev_destroy		= destroy_device,
	.change_queue_depth	= scsi_change_queue_depth,
	.eh_timed_out		= timed_out,
	.eh_should_retry_cmd	= may_run_twice,
	.eh_abort_handler	= eh_abort,
	.eh_device_reset_handler = eh_unit_reset,
	.eh_target_reset_handler = eh_target_reset,
	.eh_host_reset_handler	= eh_host_reset,
	.shost_groups		= sep_host_groups,
	.sdev_groups		= sep_sdev_groups,
	.this_id		= -1,
	.can_queue		= CAN_QUEUE,
	.cmd_per_lun		= SEP_QUEUE_DEPTH_MAX,
	.sg_tablesize		= MAX_TRANSFER / SZ_4K + 1,
	.max_sectors		= MAX_TRANSFER / SECTOR_SIZE,
	.max_segment_size	= MAX_TRANSFER,
	.skip_settle_delay	= 1,
};
