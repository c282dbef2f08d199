// SPDX-License-Identifier: GPL-2.0
/*
 * Aborts and resets that the midlayer asks for: for a user, or after certain sense data.
 * Timeouts do not come here; see watch.c.
 *
 * A handler that succeeds hands commands back to the midlayer, so it first waits
 * until we are done with them. One that leaves a remote port blocked waits for
 * that too, or the midlayer's next test would fail and take the disk offline.
 */
#include <linux/delay.h>
#include <scsi/scsi_eh.h>

#include "internal.h"

int fctcp_eh_abort(struct scsi_cmnd *sc)
{
	struct fctcp_nexus *nexus = fctcp_nexus_find(sdev_to_rport(sc->device));
	struct fctcp_host *host = shost_to_host(sc->device->host);
	struct fctcp_io *io = scsi_cmd_priv(sc);

	if (nexus) {
		fctcp_io_abort(nexus, io);
		fctcp_nexus_put(nexus);
	}
	fctcp_resumables_abort(host, io);
	if (!wait_event_timeout(host->wait, !READ_ONCE(io->active), fctcp_tmf_timeout(host)))
		return FAILED;

	/* A scsi_done() that is still running must not meet the command's next use. */
	synchronize_rcu();
	return SUCCESS;
}

struct owed {
	struct scsi_device *scope;
	u8 tmf;
	bool any;
};

static bool find_owed(struct scsi_cmnd *sc, void *data)
{
	struct fctcp_io *io = scsi_cmd_priv(sc);
	struct owed *owed = data;

	if (owed->tmf == FCP_TMF_LUN_RESET && sc->device != owed->scope)
		return true;
	if (owed->tmf == FCP_TMF_TGT_RESET && scsi_target(sc->device) != scsi_target(owed->scope))
		return true;
	owed->any |= READ_ONCE(io->active);
	return !owed->any;
}

/* Do we still hold a command that this reset covers? A @tmf of 0 covers all. */
static bool owes_commands(struct scsi_device *sdev, u8 tmf)
{
	struct owed owed = { .scope = sdev, .tmf = tmf };

	scsi_host_busy_iter(sdev->host, find_owed, &owed);
	return owed.any;
}

/* For a device that admits no more commands. Each ends or times out. */
void fctcp_drain_device(struct scsi_device *sdev)
{
	/* See fctcp_queuecommand(). */
	synchronize_rcu();
	wait_event_idle(shost_to_host(sdev->host)->wait, !owes_commands(sdev, FCP_TMF_LUN_RESET));
}

static bool wait_for_commands(struct scsi_cmnd *sc, u8 tmf, unsigned long timeout)
{
	struct scsi_device *sdev = sc->device;

	if (!wait_event_timeout(shost_to_host(sdev->host)->wait, !owes_commands(sdev, tmf),
				timeout))
		return false;
	synchronize_rcu();
	return true;
}

/*
 * Returns the login to the port once there is one, or NULL if the transport gave up. That
 * never happens for a port that keeps logging in and then says nothing, so we have a limit.
 */
static struct fctcp_nexus *wait_for_nexus(struct fctcp_host *host, struct fc_rport *rport,
					  unsigned long since)
{
	for (;;) {
		struct fctcp_nexus *nexus = fctcp_nexus_find(rport);
		int result = fc_remote_port_chkready(rport);

		if (nexus && READ_ONCE(nexus->ready) && !READ_ONCE(nexus->login.link->error))
			return nexus;
		if (nexus)
			fctcp_nexus_put(nexus);
		if (!result && time_after(jiffies, since + fctcp_rport_patience(rport)))
			return NULL;
		if ((result && host_byte(result) != DID_IMM_RETRY) || READ_ONCE(host->abandoned))
			return NULL;
		msleep(50);
	}
}

/* A recoverable command may have been on its way once more, so ABTS goes after that too. */
static int reset(struct fctcp_nexus *nexus, const struct scsi_lun *lun)
{
	struct fctcp_cmnd cmnd = { .tmf = lun ? FCP_TMF_LUN_RESET : FCP_TMF_TGT_RESET };
	int err;

	if (lun)
		cmnd.lun = *lun;
	fctcp_io_doom(nexus, lun);
	if (nexus->resumable)
		fctcp_io_doom(&nexus->resumable->nexus, lun);
	err = fctcp_io_execute(nexus, &cmnd, NULL, NULL);
	if (err)
		return err;

	if (nexus->resumable)
		fctcp_io_abort_doomed(&nexus->resumable->nexus);
	if (nexus->login.routed || nexus->adds_conns)
		fctcp_io_abort_doomed(nexus);
	else
		fctcp_io_end_doomed(nexus, FCTCP_IO_RESET);
	return 0;
}

/* Reset that LUN, or else the target. A command that began meanwhile could end unnoticed. */
int fctcp_reset(struct fctcp_nexus *nexus, struct scsi_lun *lun)
{
	int err;

	mutex_lock(&nexus->reset_lock);
	WRITE_ONCE(nexus->resetting, lun ? scsilun_to_int(lun) : FCTCP_ALL_LUNS);
	synchronize_rcu(); /* see fctcp_queuecommand() */
	err = READ_ONCE(nexus->login.dead) ? -ENOTCONN : reset(nexus, lun);
	WRITE_ONCE(nexus->resetting, FCTCP_NO_LUN);
	mutex_unlock(&nexus->reset_lock);
	return err;
}

static int task_management(struct scsi_cmnd *sc, u8 tmf)
{
	struct fctcp_host *host = shost_to_host(sc->device->host);
	unsigned long timeout = fctcp_tmf_timeout(host);
	struct fctcp_nexus *nexus;
	struct scsi_lun lun;
	int err;

	nexus = wait_for_nexus(host, sdev_to_rport(sc->device), jiffies);
	if (!nexus)
		return wait_for_commands(sc, tmf, timeout) ? FAST_IO_FAIL : FAILED;

	int_to_scsilun(sc->device->lun, &lun);
	err = fctcp_reset(nexus, tmf == FCP_TMF_LUN_RESET ? &lun : NULL);
	fctcp_nexus_put(nexus);

	return !err && wait_for_commands(sc, tmf, timeout) ? SUCCESS : FAILED;
}

int fctcp_eh_lun_reset(struct scsi_cmnd *sc)
{
	return task_management(sc, FCP_TMF_LUN_RESET);
}

int fctcp_eh_target_reset(struct scsi_cmnd *sc)
{
	return task_management(sc, FCP_TMF_TGT_RESET);
}

/*
 * Ending the sessions needs no help from the peer, so this always gets the commands back.
 *
 * After SUCCESS the midlayer would send one test command, and take the disk offline for
 * good if the next fault of the link hit that. FAST_IO_FAIL only retries the commands,
 * and leaves the disk's fate to the transport.
 */
int fctcp_eh_host_reset(struct scsi_cmnd *sc)
{
	struct Scsi_Host *shost = sc->device->host;
	struct fctcp_host *host = shost_to_host(shost);
	struct fctcp_nexus *nexus;
	struct scsi_device *sdev;
	unsigned long since;
	int result = SUCCESS;

	mutex_lock(&host->port.lock);
	list_for_each_entry(nexus, &host->nexuses, node)
		fctcp_link_close(nexus->login.link, -ECANCELED);
	fctcp_resumables_end(host);
	mutex_unlock(&host->port.lock);
	fctcp_port_reconnect(&host->port);
	wait_for_commands(sc, 0, MAX_SCHEDULE_TIMEOUT);

	since = jiffies;
	shost_for_each_device(sdev, shost) {
		nexus = wait_for_nexus(host, sdev_to_rport(sdev), since);
		if (nexus)
			fctcp_nexus_put(nexus);
		else if (sdev == sc->device)
			result = FAST_IO_FAIL;
	}
	if (sc->submitter == SUBMITTED_BY_SCSI_RESET_IOCTL)
		return result;

	spin_lock_irq(shost->host_lock);
	scsi_report_bus_reset(shost, 0);
	spin_unlock_irq(shost->host_lock);
	return FAST_IO_FAIL;
}

/*
 * When this returns, the transport fails the port's commands, and multipath sends
 * them another way. A write that was cut off may still be in the network, and
 * would then land on top of its successors. So wait until the gateway would
 * discard it as stale.
 */
void fctcp_terminate_rport_io(struct fc_rport *rport)
{
	struct fctcp_host *host = shost_to_host(rport_to_shost(rport));

	fctcp_resumables_give_up(host, rport->port_name);
	wait_event_timeout(host->wait, READ_ONCE(host->abandoned), fctcp_host_write_hazard(host));
}
