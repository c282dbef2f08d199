// SPDX-License-Identifier: GPL-2.0
/* The small workarounds for LIO. See internal.h. */
#include "internal.h"

/*
 * LIO takes the direction from the transport, also to enforce a read-only mapping.
 * A WRITE SAME that claimed to be a read would get past that.
 */
bool fctcp_direction_fits_cdb(const u8 *cdb, enum dma_data_direction direction)
{
	if (cdb[0] == READ_6 || cdb[0] == READ_10 || cdb[0] == READ_12 || cdb[0] == READ_16)
		return direction != DMA_TO_DEVICE;
	if (fctcp_cdb_is_write_same(cdb))
		return direction == DMA_TO_DEVICE;
	return direction != DMA_FROM_DEVICE || !fctcp_cdb_sends_data(cdb);
}

static sense_reason_t execute_caw(struct se_cmd *se)
{
	se->transport_complete_callback = se_to_cmd(se)->caw_complete;
	return se_to_cmd(se)->execute(se);
}

/*
 * If COMPARE AND WRITE fails before it runs, as on a unit attention, LIO's callback
 * releases a semaphore that was never taken. Hide the callback until it does run.
 */
void fctcp_guard_caw(struct fctcp_cmd *cmd)
{
	cmd->execute = cmd->se.execute_cmd;
	cmd->caw_complete = cmd->se.transport_complete_callback;
	cmd->se.execute_cmd = execute_caw;
	cmd->se.transport_complete_callback = NULL;
}

static void execute_work(struct work_struct *work)
{
	target_execute_cmd(&container_of(work, struct fctcp_cmd, work)->se);
}

int fctcp_cmd_write_pending(struct se_cmd *se)
{
	/* We are in LIO's submission work, and PREEMPT AND ABORT waits for that to end. */
	if (se->t_task_cdb[0] == PERSISTENT_RESERVE_OUT)
		fctcp_cmd_queue(se_to_cmd(se), execute_work);
	else
		target_execute_cmd(se);
	return 0;
}
EXPORT_SYMBOL_GPL(fctcp_cmd_write_pending);

/*
 * When a reset aborts a command that has begun, LIO goes on counting it as running. The
 * next ordered command would wait for it for ever, and the whole device behind that one.
 * LIO's path for failures does correct the count, and then ends the command here again.
 */
int fctcp_cmd_check_stop_free(struct se_cmd *se)
{
	if (likely(!(se->se_cmd_flags & SCF_TASK_ATTR_SET && se->transport_state & CMD_T_ABORTED)))
		return transport_generic_free_cmd(se, 0);
	se->transport_complete_callback = NULL;
	transport_generic_request_failure(se, TCM_LUN_BUSY);
	return 0;
}
EXPORT_SYMBOL_GPL(fctcp_cmd_check_stop_free);

/* LIO gives a guest every LUN alike. With this flag it refuses writes, and MODE SENSE says so. */
void fctcp_guest_protect(struct se_node_acl *acl, bool read_only)
{
	struct se_dev_entry *entry;

	mutex_lock(&acl->lun_entry_mutex);
	hlist_for_each_entry(entry, &acl->lun_entry_hlist, link)
		entry->lun_access_ro = read_only;
	mutex_unlock(&acl->lun_entry_mutex);
}
EXPORT_SYMBOL_GPL(fctcp_guest_protect);
