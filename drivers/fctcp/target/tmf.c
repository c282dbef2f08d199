// SPDX-License-Identifier: GPL-2.0
/*
 * Task management functions. Each is answered only when the commands that it ends
 * can no longer touch the medium or send a frame, so it runs in a work item.
 */
#include "internal.h"

static u8 reset_lun(struct fctcp_task *task, u64 lun)
{
	switch (fctcp_lio_reset(task, lun)) {
	case TMR_FUNCTION_COMPLETE:
		return FCP_TMF_CMPL;
	case TMR_LUN_DOES_NOT_EXIST:
		return FCP_TMF_INVALID_LUN;
	}
	return FCP_TMF_FAILED;
}

/* Find the host's lowest LUN that is at least *@lun. */
static bool next_lun(struct se_node_acl *acl, u64 *lun)
{
	struct se_dev_entry *entry;
	u64 lowest = U64_MAX;

	rcu_read_lock();
	hlist_for_each_entry_rcu(entry, &acl->lun_entry_hlist, link)
		if (entry->mapped_lun >= *lun)
			lowest = min(lowest, entry->mapped_lun);
	rcu_read_unlock();
	*lun = lowest;
	return lowest != U64_MAX;
}

/* LIO has no target reset. A host resets the units that it can see, and no others. */
static u8 reset_target(struct fctcp_task *task)
{
	u8 code = FCP_TMF_CMPL;

	for (u64 lun = 0; next_lun(task->nexus->session->se_node_acl, &lun); lun++)
		if (reset_lun(task, lun) == FCP_TMF_FAILED)
			code = FCP_TMF_FAILED;
	return code;
}

static const u64 *scope(const struct fctcp_task *task)
{
	return task->tmf == FCP_TMF_TGT_RESET ? NULL : &task->lun;
}

static void tmf_work(struct work_struct *work)
{
	struct fctcp_task *task = container_of(work, struct fctcp_task, cmd.work);
	struct fctcp_tnexus *nexus = task->nexus;

	if (task->tmf == FCP_TMF_LUN_RESET)
		task->rsp.code = reset_lun(task, task->lun);
	else if (task->tmf == FCP_TMF_TGT_RESET)
		task->rsp.code = reset_target(task);
	wait_event_idle(nexus->task_gone, !fctcp_tasks_aborted_remain(nexus, scope(task)));
	fctcp_task_reply(task);
}

/* In the order of the host's frames, so that it ends just the commands before it. */
void fctcp_tmf_start(struct fctcp_task *task)
{
	task->answered = true;
	task->rsp.has_code = true;
	if (task->tmf == FCP_TMF_CLR_ACA && task->nexus->extensions & FCTCP_EXTENSION_ACA) {
		fctcp_lio_clear_aca(task->nexus, task->lun);
		fctcp_task_reply(task);
		return;
	}
	if (!(task->tmf & (FCP_TMF_ABT_TASK_SET | FCP_TMF_LUN_RESET | FCP_TMF_TGT_RESET))) {
		task->rsp.code = FCP_TMF_REJECTED;
		fctcp_task_reply(task);
		return;
	}

	fctcp_tasks_abort(task->nexus, scope(task));
	INIT_WORK(&task->cmd.work, tmf_work);
	queue_work(fctcp_target_wq, &task->cmd.work);
}
