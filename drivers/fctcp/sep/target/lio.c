// SPDX-License-Identifier: GPL-2.0
/* Handing tasks to LIO, and taking them back with their results. */
#include <scsi/scsi_proto.h>
#include <target/target_core_backend.h>

#include "target.h"

/* No residual could tell the host that a command has had too few of its blocks. */
static sense_reason_t check_length(struct se_cmd *se)
{
	struct sep_task *task = se_to_task(se);

	if (se->se_cmd_flags & SCF_SCSI_DATA_CDB && se->residual_count)
		return se->unknown_data_length ? TCM_INVALID_CDB_FIELD :
						 TCM_INVALID_FIELD_IN_COMMAND_IU;
	if (se->data_direction != DMA_FROM_DEVICE)
		return TCM_NO_SENSE;

	if (!se->data_length)
		se->data_direction = DMA_NONE;
	else if (!task->done && !sep_task_charge_read(task, se->data_length))
		return TCM_OUT_OF_RESOURCES;
	return TCM_NO_SENSE;
}

/* A task that is aborted before this point never runs, nor one that comes too late. */
static bool commit(struct se_cmd *se)
{
	struct sep_task *task = se_to_task(se);
	struct sep_nexus *nexus = task->nexus;
	bool blocked;

	spin_lock(&nexus->conn.lock);
	blocked = task->aborted || nexus->dead || sep_conn_lease_is_over(&nexus->conn) ||
		  !fctcp_fence_enter(&task->cmd);
	spin_unlock(&nexus->conn.lock);
	return !blocked;
}

static void give_back(struct sep_task *task)
{
	if (!task->answered)
		task->status = SAM_STAT_TASK_ABORTED;
	if (unlikely(task->done))
		complete(task->done);
	else
		sep_task_finish(task);
}

/* LIO would take the blocks that these name for a length. */
static bool names_blocks_only(const u8 *cdb)
{
	return cdb[0] == VERIFY || cdb[0] == VERIFY_16 || cdb[0] == SYNCHRONIZE_CACHE ||
	       cdb[0] == SYNCHRONIZE_CACHE_16;
}

/* What sends no data may be a read, and then only its CDB has the length. */
void sep_lio_submit(struct sep_task *task)
{
	bool may_read = !task->received && !fctcp_cdb_sends_data(task->request) &&
			!names_blocks_only(task->request);
	int direction = task->received ? DMA_TO_DEVICE : may_read ? DMA_FROM_DEVICE : DMA_NONE;
	/* An ordered one has had its turn by now. */
	int attribute = task->type == SEP_HEAD_OF_QUEUE ? TCM_HEAD_TAG : TCM_SIMPLE_TAG;
	struct sep_nexus *nexus = task->nexus;
	struct se_cmd *se = &task->cmd.se;

	if (target_init_cmd(se, nexus->session, task->cmd.sense, 0, task->received,
			    attribute, direction, may_read ? TARGET_SCF_UNKNOWN_SIZE : 0)) {
		give_back(task);
		return;
	}
	se->tag = task->tag;
	fctcp_cmd_submit(&task->cmd, task->request, &nexus->pool, check_length, commit);
}

void sep_lio_reset(struct sep_task *task)
{
	task->failed = true;
	if (target_submit_tmr(&task->cmd.se, task->nexus->session, task->cmd.sense, 0, NULL,
			      TMR_LUN_RESET, GFP_NOIO, 0, 0))
		sep_task_finish(task);
}

int sep_lio_queue_status(struct se_cmd *se)
{
	struct sep_task *task = se_to_task(se);

	task->status = fctcp_cmd_status(&task->cmd);
	task->sense_len = fctcp_cmd_sense_len(&task->cmd);
	task->answered = true;
	return 0;
}

int sep_lio_queue_data_in(struct se_cmd *se)
{
	struct sep_task *task = se_to_task(se);

	fctcp_cmd_amend(&task->cmd);
	if (se->data_direction == DMA_FROM_DEVICE && task->cmd.data.sgl)
		task->data_in = se->data_length;
	return sep_lio_queue_status(se);
}

void sep_lio_queue_tm_rsp(struct se_cmd *se)
{
	se_to_task(se)->failed = se->se_tmr_req->response != TMR_FUNCTION_COMPLETE;
}

void sep_lio_release_cmd(struct se_cmd *se)
{
	fctcp_cmd_release(&se_to_task(se)->cmd);
	give_back(se_to_task(se));
}
