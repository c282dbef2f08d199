// SPDX-License-Identifier: GPL-2.0
/* From the midlayer's commands to ios, and from their fates to results. */
#include <scsi/scsi_eh.h>

#include "internal.h"

bool fctcp_may_run_twice(struct scsi_cmnd *sc)
{
	return fctcp_cdb_may_run_twice(sc->device->type, sc->cmnd);
}

/*
 * Might this io, which is lost, fail rather than wait for the next login? The midlayer fails
 * a command that has had all its time, and any of a device that is going.
 */
bool fctcp_io_may_fail_over(struct fctcp_io *io)
{
	return READ_ONCE(io->nexus->host->removing) || io->timer.expiries ||
	       !fctcp_cmnd_has_time(fctcp_io_to_sc(io), jiffies + HZ - io->timer.overtime);
}

static u8 host_byte_for(struct scsi_cmnd *sc, enum fctcp_io_fate fate)
{
	switch (fate) {
	case FCTCP_IO_UNSENT:
		return DID_REQUEUE;
	case FCTCP_IO_LOST:
		if (!fctcp_may_run_twice(sc))
			return DID_TRANSPORT_FAILFAST;
		/* Only its sender knows if, say, COMPARE AND WRITE can be repeated. */
		if (blk_rq_is_passthrough(scsi_cmd_to_rq(sc)) &&
		    sc->sc_data_direction == DMA_TO_DEVICE)
			return DID_TRANSPORT_DISRUPTED;
		/* This uses up no retry, however often the link fails. */
		return DID_REQUEUE;
	case FCTCP_IO_ABORTED:
		return DID_ABORT;
	case FCTCP_IO_RESET:
		/* The midlayer would repeat it, whatever its retries. */
		return fctcp_may_run_twice(sc) ? DID_RESET : DID_TRANSPORT_FAILFAST;
	default:
		return fctcp_may_run_twice(sc) ? DID_ERROR : DID_TRANSPORT_FAILFAST;
	}
}

/* On a port that is marginal or blocked, multipath had better try another path. */
static u8 host_byte_after_timeout(struct scsi_cmnd *sc)
{
	if (!fc_eh_should_retry_cmd(sc))
		return DID_TRANSPORT_MARGINAL;
	return fctcp_timer_host_byte(sc, fctcp_may_run_twice(sc));
}

void fctcp_io_count(const struct fctcp_io *io)
{
	struct fc_stats __percpu *stats = io->nexus->host->port.lport->stats;
	u32 frames = 1;

	if (io->direction == FCP_CFL_RDDATA) {
		this_cpu_inc(stats->InputRequests);
		this_cpu_add(stats->InputBytes, io->transferred);
	} else if (io->direction == FCP_CFL_WRDATA) {
		this_cpu_inc(stats->OutputRequests);
		this_cpu_add(stats->OutputBytes, io->transferred);
		frames += DIV_ROUND_UP(io->offered, io->nexus->login.frame_size);
	} else {
		this_cpu_inc(stats->ControlRequests);
	}
	this_cpu_add(stats->TxFrames, frames);
	this_cpu_add(stats->TxWords,
		     (frames * FC_FRAME_HEADER_LEN + FCP_CMND_LEN + io->offered + 3) / 4);
}

/*
 * A drive's sense data comes with data, such as a short block. Only a target that gives
 * neither data nor a residual with its sense leaves us unable to tell.
 */
static bool lacks_data(struct scsi_cmnd *sc, const struct fctcp_io *io)
{
	if (io->rsp.status == SAM_STAT_GOOD)
		return io->transferred < sc->underflow;
	return io->direction == FCP_CFL_RDDATA && !fctcp_may_run_twice(sc) && !io->counted &&
	       (io->transferred || io->rsp.underrun) &&
	       io->transferred != io->len - io->rsp.underrun;
}

/* News of other LUNs is no reason for st to end a backup, and the command has not run. */
static bool repeats_after_news(struct scsi_cmnd *sc)
{
	return fctcp_scan_heed(sc) && sc->device->type == TYPE_TAPE;
}

static void command_done(struct fctcp_io *io)
{
	struct scsi_cmnd *sc = fctcp_io_to_sc(io);
	struct fctcp_pipeline *pipeline = fctcp_lun_pipeline(sc->device);
	enum fctcp_io_fate fate = io->fate;

	if (fate == FCTCP_IO_ANSWERED) {
		fctcp_io_count(io);
		if ((io->rsp.has_code && io->rsp.code != FCP_TMF_CMPL) || lacks_data(sc, io))
			fate = FCTCP_IO_GARBLED;
	}

	fctcp_timer_credit(&io->timer, sc);
	if (likely(fate == FCTCP_IO_ANSWERED))
		sc->result = io->rsp.status;
	else if (io->timer.expiries)
		sc->result = host_byte_after_timeout(sc) << 16;
	else
		sc->result = host_byte_for(sc, fate) << 16;
	if (unlikely(sc->result == SAM_STAT_CHECK_CONDITION) && repeats_after_news(sc))
		sc->result = DID_IMM_RETRY << 16;
	if (unlikely(sc->result == SAM_STAT_ACA_ACTIVE) && io->nexus->aca) {
		fctcp_lun_doubt(sc->device);
		sc->result = DID_IMM_RETRY << 16;
	}
	scsi_set_resid(sc, io->len - io->transferred);
	fctcp_disk_learn(sdev_to_disk(sc->device), sc, io->transferred);
	if (pipeline)
		fctcp_pipeline_learn(pipeline, sc);
	scsi_done_direct(sc);
}

/* Send what earlier commands of this batch have left waiting. */
void fctcp_commit_rqs(struct Scsi_Host *shost, u16 hwq)
{
	struct fctcp_nexus *nexus;

	rcu_read_lock();
	list_for_each_entry_rcu(nexus, &shost_to_host(shost)->nexuses, node) {
		if (!kref_get_unless_zero(&nexus->ref))
			continue;
		fctcp_link_push(nexus->login.link);
		fctcp_nexus_put(nexus);
	}
	rcu_read_unlock();
}

static int fail_command(struct scsi_cmnd *sc, int result)
{
	fctcp_commit_rqs(sc->device->host, 0);
	sc->result = result;
	scsi_done(sc);
	return 0;
}

static int start_command(struct fctcp_nexus *nexus, struct scsi_cmnd *sc)
{
	struct Scsi_Host *shost = sc->device->host;
	struct fctcp_io *io = scsi_cmd_priv(sc);
	struct fctcp_cmnd cmnd = {
		.attribute = FCP_PTA_SIMPLE,
		.cdb = sc->cmnd,
		.cdb_len = sc->cmd_len,
		.data_len = scsi_bufflen(sc),
	};
	bool once = !fctcp_may_run_twice(sc);
	enum fctcp_recovery_mode mode = fctcp_resumable_mode(nexus, once);
	u8 conn_id = fctcp_conns_pick(nexus, sc, mode != FCTCP_RECOVERY_NONE);
	struct fctcp_link *link;
	bool last, ends_batch;
	int err;

	BUILD_BUG_ON(SCSI_SENSE_BUFFERSIZE < FCTCP_SENSE_MAX);

	int_to_scsilun(sc->device->lun, &cmnd.lun);
	if (cmnd.data_len)
		cmnd.direction = sc->sc_data_direction == DMA_TO_DEVICE ? FCP_CFL_WRDATA :
									  FCP_CFL_RDDATA;
	io->done = command_done;
	io->sgl = scsi_sglist(sc);
	io->sense = sc->sense_buffer;
	io->conn_id = conn_id;
	io->own = false;
	fctcp_timer_start(&io->timer, scsi_cmd_to_rq(sc)->timeout);

	if (unlikely(mode != FCTCP_RECOVERY_NONE)) {
		fctcp_commit_rqs(shost, 0);
		return fctcp_retry_start(nexus, io, &cmnd, mode, once);
	}

	/* The error handler's own commands belong to no batch. */
	last = sc->flags & SCMD_LAST || sc->submitter != SUBMITTED_BY_BLOCK_LAYER;
	if (!last) {
		err = fctcp_io_start(nexus, io, &cmnd, false);
		smp_store_release(&nexus->unpushed, true); /* RCU keeps the nexus */
		return err;
	}

	/* The rest of its batch may wait on other connections. */
	ends_batch = READ_ONCE(nexus->unpushed) && xchg(&nexus->unpushed, false);
	if (ends_batch || READ_ONCE(nexus->login.queues[conn_id].open)) {
		err = fctcp_io_start(nexus, io, &cmnd, true);
		if (ends_batch)
			fctcp_commit_rqs(shost, 0);
		return err;
	}

	/* Its submitter is about to wait for this one command, and may as well send it. */
	link = fctcp_link_get(nexus->login.link);
	err = fctcp_io_start(nexus, io, &cmnd, false);
	fctcp_link_flush(link, conn_id);
	fctcp_link_put(link);
	return err;
}

/*
 * Without its login, a drive may have been reset or used by others. Not every target
 * says so, and st must learn that the position is unknown.
 */
static bool tells_nexus_loss(struct scsi_cmnd *sc, struct fctcp_nexus *nexus)
{
	if (likely(fctcp_may_run_twice(sc)) || sc->submitter != SUBMITTED_BY_BLOCK_LAYER ||
	    !fctcp_lun_lost_nexus(sc->device, nexus))
		return false;
	scsi_build_sense(sc, 0, UNIT_ATTENTION, 0x29, 0x07);
	scsi_set_resid(sc, scsi_bufflen(sc));
	return true;
}

/* A requeued command has no timer, so its wait needs an end here. */
static bool waits_for_login(struct scsi_cmnd *sc, struct fc_rport *rport)
{
	struct fctcp_host *host = shost_to_host(sc->device->host);
	const struct fctcp_rport_data *data = rport->dd_data;

	if (READ_ONCE(host->removing))
		return fctcp_host_write_hazard(host) && !READ_ONCE(host->abandoned);
	/* The transport times a port that it has blocked, and clears this when it returns. */
	return rport->port_state == FC_PORTSTATE_BLOCKED || !data->logout_at ||
	       time_before(jiffies, data->logout_at + FCTCP_LONGEST_WAIT * HZ);
}

/* On success the command has taken the reference to the nexus. */
static int submit(struct fctcp_nexus *nexus, struct scsi_cmnd *sc)
{
	struct fctcp_disk *disk = sdev_to_disk(sc->device);
	struct fctcp_pipeline *pipeline = fctcp_lun_pipeline(sc->device);
	enum fctcp_offer offer = FCTCP_OFFER_DECLINED;
	int err;

	if (fctcp_nexus_is_resetting(nexus, sc->device->lun))
		return -EAGAIN;
	err = fctcp_lun_admit(sc->device, nexus, sc->cmnd);
	if (err)
		return err;
	if (pipeline)
		offer = fctcp_pipeline_offer(pipeline, nexus, sc);
	if (offer == FCTCP_OFFER_TAKEN)
		fctcp_commit_rqs(host_to_shost(nexus->host), 0);
	else if (offer == FCTCP_OFFER_FAILED || fctcp_disk_tell_news(disk, sc) ||
		 tells_nexus_loss(sc, nexus))
		fail_command(sc, SAM_STAT_CHECK_CONDITION);
	else if (fctcp_disk_puts_off(disk, sc))
		fctcp_commit_rqs(sc->device->host, 0);
	else
		return start_command(nexus, sc);
	fctcp_nexus_put(nexus);
	return 0;
}

/*
 * A command that has to wait gets SCSI_MLQUEUE_TARGET_BUSY, even if only its LUN is the
 * reason. SCSI_MLQUEUE_DEVICE_BUSY would block the device until the next command comes,
 * and dm-multipath, which takes its request back, sends none to a blocked device.
 */
FCTCP_QUEUE_STATUS fctcp_queuecommand(struct Scsi_Host *shost, struct scsi_cmnd *sc)
{
	struct fc_rport *rport = sdev_to_rport(sc->device);
	struct fctcp_nexus *nexus;
	int result, err;

	fctcp_cmnd_correct_age(sc);
	result = fc_remote_port_chkready(rport);
	if (result && host_byte(result) != DID_IMM_RETRY)
		return fail_command(sc, result);

	/* The transport's idea of the port is a moment behind ours. */
	nexus = fctcp_nexus_find(rport);
	if (!nexus)
		return waits_for_login(sc, rport) ? SCSI_MLQUEUE_TARGET_BUSY :
						    fail_command(sc, DID_NO_CONNECT << 16);

	/* After a grace period, whatever has been admitted is active. */
	rcu_read_lock();
	err = submit(nexus, sc);
	rcu_read_unlock();
	if (!err)
		return 0;

	fctcp_nexus_put(nexus);
	return err == -ENODEV ? fail_command(sc, DID_NO_CONNECT << 16) : SCSI_MLQUEUE_TARGET_BUSY;
}
