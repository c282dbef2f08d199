// SPDX-License-Identifier: GPL-2.0
/*
 * Running commands on a tape drive or a changer that LIO's pscsi backstore holds.
 *
 * pscsi itself would let the midlayer repeat a command five times, abort it after 500
 * seconds, and drop the data or the residual that comes with most sense data.
 */
#include <linux/blk-mq.h>
#include <linux/vmalloc.h>
#include <scsi/scsi_cmnd.h>
#include <scsi/scsi_common.h>
#include <scsi/scsi_device.h>
#include <target/target_core_backend.h>

#include "internal.h"

/* As long as st waits: for a command that moves data, and for a whole tape to be erased */
#define SHORT_TIMEOUT	(900 * HZ)
#define LONG_TIMEOUT	(8 * 14000UL * HZ)

#define PIECE		(BIO_MAX_VECS * PAGE_SIZE)

static void *map_buffer(struct fctcp_task *task)
{
	struct page **pages = kmalloc_array(task->cmd.data.nents, sizeof(*pages), GFP_NOIO);
	struct scatterlist *sg;
	void *buf;
	int i;

	if (!pages)
		return NULL;
	for_each_sg(task->cmd.data.sgl, sg, task->cmd.data.nents, i)
		pages[i] = sg_page(sg);
	buf = vmap(pages, task->cmd.data.nents, VM_MAP, PAGE_KERNEL);
	kfree(pages);
	return buf;
}

static unsigned int drive_timeout(struct scsi_device *sdev, u8 opcode)
{
	switch (opcode) {
	case READ_6:
	case WRITE_6:
	case INQUIRY:
	case TEST_UNIT_READY:
		return max_t(unsigned int, sdev->request_queue->rq_timeout, SHORT_TIMEOUT);
	}
	return LONG_TIMEOUT;
}

static void take_result(struct fctcp_task *task, const struct scsi_cmnd *sc)
{
	struct fctcp_rsp *rsp = &task->rsp;

	rsp->status = sc->result & 0xff;
	rsp->underrun = min(sc->resid_len, task->len);
	if (rsp->status == SAM_STAT_CHECK_CONDITION && sc->sense_len) {
		rsp->sense = task->cmd.sense;
		rsp->sense_len = min_t(u32, sc->sense_len, sizeof(task->cmd.sense));
		memcpy(task->cmd.sense, sc->sense_buffer, rsp->sense_len);
	}
	if (task->direction == FCP_CFL_RDDATA)
		task->data_in = task->len - rsp->underrun;
}

/* -EINVAL means that the drive's adapter cannot take so much at once. */
static int drive_run(struct fctcp_task *task, struct scsi_device *sdev, void *buf)
{
	bool writes = task->direction == FCP_CFL_WRDATA;
	struct scsi_cmnd *sc;
	struct request *rq;
	int err = 0;

	if (task->len > (u64)queue_max_hw_sectors(sdev->request_queue) << SECTOR_SHIFT)
		return -EINVAL;
	rq = scsi_alloc_request(sdev->request_queue, writes ? REQ_OP_DRV_OUT : REQ_OP_DRV_IN, 0);
	if (IS_ERR(rq))
		return PTR_ERR(rq);
	for (u32 at = 0; at < task->len && !err; at += PIECE)
		err = fctcp_rq_map_kern(rq, buf + at, min_t(u32, task->len - at, PIECE), GFP_NOIO);

	sc = blk_mq_rq_to_pdu(rq);
	sc->cmd_len = scsi_command_size(task->cdb);
	memcpy(sc->cmnd, task->cdb, sc->cmd_len);
	sc->allowed = 0;
	rq->timeout = drive_timeout(sdev, task->cdb[0]);
	rq->rq_flags |= RQF_QUIET;
	if (err) {
		/* Only this frees the pieces that were mapped. */
		blk_update_request(rq, BLK_STS_IOERR, blk_rq_bytes(rq));
	} else {
		bool failed = blk_execute_rq(rq, task->attribute == FCP_PTA_HEADQ);

		if (host_byte(sc->result) != DID_OK || (failed && !sc->result))
			err = -EIO;
		else
			take_result(task, sc);
	}
	blk_mq_free_request(rq);
	return err;
}

static void drive_work(struct work_struct *work)
{
	struct fctcp_task *task = container_of(work, struct fctcp_task, cmd.work);
	void *buf = task->len ? map_buffer(task) : NULL;
	int err = task->len && !buf ? -ENOMEM : drive_run(task, task->drive, buf);

	vunmap(buf);
	scsi_device_put(task->drive);
	/* An invalid field in the CDB, or a failure to reach the logical unit */
	if (err == -EINVAL)
		fctcp_task_set_sense(task, ILLEGAL_REQUEST, 0x24, 0x00);
	else if (err)
		fctcp_task_set_sense(task, HARDWARE_ERROR, 0x08, 0x00);
	task->answered = true;
	task->cmd.own_status = task->rsp.status;
	task->cmd.own_underrun = task->rsp.underrun;
	target_complete_cmd(&task->cmd.se, SAM_STAT_GOOD);
}

static sense_reason_t drive_execute(struct se_cmd *cmd)
{
	struct fctcp_task *task = cmd_to_task(cmd);

	task->drive = fctcp_drive_get(cmd->se_dev);
	if (!task->drive)
		return TCM_LOGICAL_UNIT_COMMUNICATION_FAILURE;
	INIT_WORK(&task->cmd.work, drive_work);
	queue_work(fctcp_drive_wq, &task->cmd.work);
	return TCM_NO_SENSE;
}

/* For a command to a device that is not a disk. LIO keeps those that it may emulate. */
void fctcp_drive_take_over(struct fctcp_task *task)
{
	struct se_cmd *cmd = &task->cmd.se;

	if (strcmp(cmd->se_dev->transport->name, "pscsi"))
		return;
	switch (task->cdb[0]) {
	case REPORT_LUNS:
	case RESERVE_6:
	case RESERVE_10:
	case RELEASE_6:
	case RELEASE_10:
	case PERSISTENT_RESERVE_IN:
	case PERSISTENT_RESERVE_OUT:
		return;
	}
	cmd->execute_cmd = drive_execute;
}
