// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping an old write from landing on top of newer ones.
 *
 * A backstore cannot give a write back. If its path fails, the host sends it again,
 * perhaps through another port, and then goes on writing. So a device answers BUSY
 *  - to whatever could change the medium, while it has a write whose login is over;
 *  - to what could be the retry of a write that another login has in it, since the
 *    host may know of that login's end before we do.
 */
#include <linux/hash.h>

#include "internal.h"

#define FENCE_BITS	6

/* The tasks that may be changing some devices' media */
static struct fence {
	spinlock_t lock;		/* also for the tasks' ->abandoned */
	struct hlist_head tasks;
	struct fctcp_tnexus *sole;	/* if they are all its, and none is abandoned */
} ____cacheline_aligned_in_smp fences[1 << FENCE_BITS];

static struct fence *task_fence(const struct fctcp_task *task)
{
	return &fences[hash_ptr(task->cmd.se_dev, FENCE_BITS)];
}

static bool may_change_medium(const struct fctcp_task *task)
{
	return task->direction != FCP_CFL_RDDATA && task->cdb[0] != TEST_UNIT_READY;
}

static u64 end_of_write(const struct se_cmd *cmd)
{
	return cmd->t_task_lba + cmd->data_length / cmd->se_dev->dev_attrib.block_size;
}

static bool may_be_retry(const struct fctcp_task *task, const struct fctcp_task *of)
{
	const struct se_cmd *new = &task->cmd, *old = &of->cmd;

	switch (task->cdb[0]) {
	case UNMAP:
	case WRITE_SAME:
	case WRITE_SAME_16:
	case EXTENDED_COPY:
		return task->cdb[0] == of->cdb[0];
	case COMPARE_AND_WRITE:		/* LIO runs these one at a time */
		return false;
	}
	return new->se_cmd_flags & old->se_cmd_flags & SCF_SCSI_DATA_CDB &&
	       new->t_task_lba < end_of_write(old) && old->t_task_lba < end_of_write(new);
}

static bool fence_blocks(struct fence *fence, const struct fctcp_task *task)
{
	struct fctcp_task *other;

	if (fence->sole == task->nexus)
		return false;
	hlist_for_each_entry(other, &fence->tasks, fence_node)
		if (other->cmd.se_dev == task->cmd.se_dev &&
		    (other->abandoned ||
		     (other->nexus != task->nexus && may_be_retry(task, other))))
			return true;
	return false;
}

/* For a task whose device LIO has looked up. Returns whether it may run. */
bool fctcp_fence_enter(struct fctcp_task *task)
{
	struct fence *fence = task_fence(task);
	bool blocked;

	lockdep_assert_held(&task->nexus->login.lock);

	if (!may_change_medium(task))
		return true;

	spin_lock(&fence->lock);
	blocked = fence_blocks(fence, task);
	if (!blocked) {
		if (hlist_empty(&fence->tasks))
			fence->sole = task->nexus;
		else if (fence->sole != task->nexus)
			fence->sole = NULL;
		hlist_add_head(&task->fence_node, &fence->tasks);
		task->fenced = true;
	}
	spin_unlock(&fence->lock);
	return !blocked;
}

/* Its host will not wait for it. */
void fctcp_fence_abandon(struct fctcp_task *task)
{
	struct fence *fence = task_fence(task);

	lockdep_assert_held(&task->nexus->login.lock);

	if (!task->fenced)
		return;
	spin_lock(&fence->lock);
	task->abandoned = true;
	fence->sole = NULL;
	spin_unlock(&fence->lock);
}

void fctcp_fence_leave(struct fctcp_task *task)
{
	struct fence *fence = task_fence(task);

	lockdep_assert_held(&task->nexus->login.lock);

	if (!task->fenced)
		return;
	task->fenced = false;
	spin_lock(&fence->lock);
	hlist_del(&task->fence_node);
	spin_unlock(&fence->lock);
}

void fctcp_fences_init(void)
{
	for (int i = 0; i < ARRAY_SIZE(fences); i++)
		spin_lock_init(&fences[i].lock);
}
