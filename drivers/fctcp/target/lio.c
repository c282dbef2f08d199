// SPDX-License-Identifier: GPL-2.0
/* Handing tasks to LIO, and taking them back with their results. */
#include "internal.h"

static enum dma_data_direction task_dma_direction(const struct fctcp_task *task)
{
	if (!task->direction)
		return DMA_NONE;
	return task->direction == FCP_CFL_WRDATA ? DMA_TO_DEVICE : DMA_FROM_DEVICE;
}

static int task_attribute(const struct fctcp_task *task)
{
	switch (task->attribute) {
	case FCP_PTA_HEADQ:
		return TCM_HEAD_TAG;
	case FCP_PTA_ORDERED:
		return TCM_ORDERED_TAG;
	case FCP_PTA_ACA:
		return TCM_ACA_TAG;
	}
	return TCM_SIMPLE_TAG;
}

/* An entry of nexus->units has the device's index, and below that these bits. */
#define UNIT_IS_DISK		BIT(0)
#define UNIT_IS_EMULATED	BIT(1)

static void *unit_of(struct se_device *dev)
{
	bool is_disk = fctcp_type_is_disk(dev->transport->get_device_type(dev));

	return xa_mk_value(dev->dev_index << 2 | (is_disk ? UNIT_IS_DISK : 0) |
			   (fctcp_dev_passes_through(dev) ? 0 : UNIT_IS_EMULATED));
}

static bool unit_is_disk(void *unit)
{
	return unit && xa_to_value(unit) & UNIT_IS_DISK;
}

/* For a write, before LIO has seen it */
enum fctcp_buffer_kind fctcp_lio_buffer_kind(struct fctcp_task *task)
{
	void *unit = NULL;

	if (task->len > PAGE_SIZE && (task->cdb[0] == WRITE_10 || task->cdb[0] == WRITE_16))
		unit = xa_load(&task->nexus->units, task->lun);
	return unit && xa_to_value(unit) & UNIT_IS_EMULATED ? FCTCP_BUFFER_BLOCKS :
							      FCTCP_BUFFER_PAGES;
}

/* As far as this login has seen */
bool fctcp_lio_is_disk(struct fctcp_tnexus *nexus, u64 lun)
{
	return unit_is_disk(xa_load(&nexus->units, lun));
}

bool fctcp_lio_is_drive(struct fctcp_tnexus *nexus, u64 lun)
{
	void *unit = xa_load(&nexus->units, lun);

	return unit && !unit_is_disk(unit);
}

/* For a login that is resumed. A command for another device may be sent before any check. */
void fctcp_lio_forget_disks(struct fctcp_tnexus *nexus)
{
	unsigned long lun;
	void *unit;

	xa_for_each(&nexus->units, lun, unit)
		if (unit_is_disk(unit))
			xa_erase(&nexus->units, lun);
}

/*
 * An administrator may put another device at a LUN while hosts are logged in, and
 * LIO would not tell them. A unit attention would stop only one command of many. So a
 * host that has agreed to it gets ACA ACTIVE for that LUN until it sends CLEAR ACA.
 * Any other has to log in again, after which hosts check their LUNs.
 */
static sense_reason_t check_unit(struct fctcp_task *task, void *unit)
{
	struct fctcp_tnexus *nexus = task->nexus;
	bool aca = nexus->extensions & FCTCP_EXTENSION_ACA;
	void *seen;

	if (task->cmd.se.se_lun == nexus->port->tpg.tpg_virt_lun0)
		return TCM_NO_SENSE;
	seen = xa_load(&nexus->units, task->lun);
	if (likely(seen == unit))
		return TCM_NO_SENSE;
	if (!seen) {
		if (!unit_is_disk(unit))
			WRITE_ONCE(nexus->may_wait, true);
		if (!xa_insert(&nexus->units, task->lun, unit, GFP_NOIO))
			return TCM_NO_SENSE;
		return xa_load(&nexus->units, task->lun) == unit ? TCM_NO_SENSE : TCM_LUN_BUSY;
	}

	if (aca && task->cdb[0] == REPORT_LUNS)
		return TCM_NO_SENSE;
	if (aca) {
		task->rsp.status = SAM_STAT_ACA_ACTIVE;
		task->rsp.underrun = task->len;
		task->answered = true;
		return TCM_LUN_BUSY;
	}

	fctcp_login_lock(&nexus->login);
	if (!unit_is_disk(seen))
		fctcp_recovery_fail(&nexus->recovery);
	fctcp_link_close(nexus->login.link, -ECANCELED);
	fctcp_login_unlock(&nexus->login);
	return TCM_LUN_BUSY;
}

static sense_reason_t check(struct se_cmd *se)
{
	struct fctcp_task *task = cmd_to_task(se);
	void *unit = unit_of(se->se_dev);
	sense_reason_t reason = check_unit(task, unit);

	if (likely(reason || unit_is_disk(unit)))
		return reason;
	fctcp_drive_take_over(task);
	return fctcp_pipeline_check_drive(task, se->se_dev->dev_index);
}

/* The host has no command left that was meant for the LUN's old device. */
void fctcp_lio_clear_aca(struct fctcp_tnexus *nexus, u64 lun)
{
	xa_erase(&nexus->units, lun);
}

/* A task that is aborted before this point never runs. */
static bool commit(struct se_cmd *se)
{
	struct fctcp_task *task = cmd_to_task(se);
	struct fctcp_login *login = &task->nexus->login;
	bool blocked;

	fctcp_queue_lock(login, task->exch.queue);
	blocked = task->aborted || !fctcp_fence_enter(&task->cmd);
	if (!blocked)
		task->owner = FCTCP_TASK_LIO;
	fctcp_queue_unlock(login, task->exch.queue);
	return !blocked;
}

/* The Disconnect-Reconnect page describes the transport, and LIO has none. */
static bool answer_burst_page(struct fctcp_task *task)
{
	u32 first_burst = READ_ONCE(task->nexus->first_burst);
	u8 page[FCTCP_BURST_DATA_MAX];
	u32 len;

	if ((task->cdb[0] != MODE_SENSE && task->cdb[0] != MODE_SENSE_10) || !first_burst ||
	    (task->cdb[2] & 0x3f) != FCTCP_BURST_PAGE || task->cdb[3] ||
	    task->direction != FCP_CFL_RDDATA)
		return false;

	len = fctcp_burst_page_build(page, task->cdb, first_burst);
	if (fctcp_buffer_alloc(&task->cmd, &task->nexus->pool, sizeof(page), FCTCP_BUFFER_PAGES)) {
		task->rsp.status = SAM_STAT_TASK_SET_FULL;
	} else {
		task->data_in = min(len, task->len);
		task->rsp.overrun = len - task->data_in;
		sg_copy_from_buffer(task->cmd.data.sgl, task->cmd.data.nents, page, sizeof(page));
	}
	task->rsp.underrun = task->len - task->data_in;
	task->answered = true;
	return true;
}

/* However it goes, the task ends in fctcp_task_reply(). */
void fctcp_lio_submit(struct fctcp_task *task)
{
	struct se_cmd *cmd = &task->cmd.se;

	if (answer_burst_page(task) ||
	    target_init_cmd(cmd, task->nexus->session, task->cmd.sense, task->lun, task->len,
			    task_attribute(task), task_dma_direction(task), 0)) {
		fctcp_task_reply(task);
		return;
	}
	cmd->tag = task->exch.ox_id;
	task->cmd.state_folder = task->nexus->port->local.state_folder;
	fctcp_cmd_submit(&task->cmd, task->cdb, &task->nexus->pool, check, commit);
}

/* Reset one logical unit, and wait for that. Returns LIO's TMR_* response. */
int fctcp_lio_reset(struct fctcp_task *task, u64 lun)
{
	DECLARE_COMPLETION_ONSTACK(done);

	memset(&task->cmd.se, 0, sizeof(task->cmd.se));
	task->lio_done = &done;
	task->tmr_response = TMR_FUNCTION_REJECTED;
	if (!target_submit_tmr(&task->cmd.se, task->nexus->session, task->cmd.sense, lun, NULL,
			       TMR_LUN_RESET, GFP_NOIO, 0, 0))
		wait_for_completion(&done);
	return task->tmr_response;
}

/* If the storage has fenced this gateway, the host must send the command to the next one. */
static bool withhold_fault(struct fctcp_task *task)
{
	struct fctcp_tnexus *nexus = task->nexus;

	if (!fctcp_cmd_storage_failed(&task->cmd) || fctcp_tenure_confirm(nexus->port))
		return false;
	fctcp_login_lock(&nexus->login);
	fctcp_link_close(nexus->login.link, -ECANCELED);
	fctcp_login_unlock(&nexus->login);
	return true;
}

int fctcp_lio_queue_status(struct se_cmd *cmd)
{
	struct fctcp_task *task = cmd_to_task(cmd);
	struct fctcp_rsp *rsp = &task->rsp;

	if (task->answered)
		return 0;
	rsp->status = fctcp_cmd_status(&task->cmd);
	rsp->sense_len = fctcp_cmd_sense_len(&task->cmd);
	if (unlikely(rsp->sense_len) && withhold_fault(task))
		*rsp = (struct fctcp_rsp){ .status = SAM_STAT_BUSY };
	else if (rsp->sense_len)
		rsp->sense = task->cmd.sense;

	if (task->direction == FCP_CFL_RDDATA && task->data_in < task->len)
		rsp->underrun = task->len - task->data_in;
	else if (cmd->se_cmd_flags & SCF_OVERFLOW_BIT)
		rsp->overrun = cmd->residual_count;
	else if (cmd->se_cmd_flags & SCF_UNDERFLOW_BIT)
		rsp->underrun = min(cmd->residual_count, task->len);
	task->answered = true;
	return 0;
}

int fctcp_lio_queue_data_in(struct se_cmd *cmd)
{
	struct fctcp_task *task = cmd_to_task(cmd);

	fctcp_cmd_amend(&task->cmd);
	if (task->direction == FCP_CFL_RDDATA && task->cmd.data.sgl && !task->answered)
		task->data_in = min(cmd->data_length, task->len);
	return fctcp_lio_queue_status(cmd);
}

void fctcp_lio_queue_tm_rsp(struct se_cmd *cmd)
{
	cmd_to_task(cmd)->tmr_response = cmd->se_tmr_req->response;
}

void fctcp_lio_release_cmd(struct se_cmd *cmd)
{
	struct fctcp_task *task = cmd_to_task(cmd);

	fctcp_cmd_release(&task->cmd);
	if (task->tmf)
		complete(task->lio_done);
	else
		fctcp_task_reply(task);
}
