// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping an old write from landing on top of newer ones.
 *
 * A backstore cannot give a write back. If its path fails, the host sends it again,
 * perhaps through another port, and then goes on writing. So a device answers BUSY
 *  - to whatever could change the medium, while it has a write that is abandoned;
 *  - to what could be the retry of a write that another login has in it, since the
 *    host may know of that login's end before we do. That also keeps another login's
 *    write out from between the two halves of a COMPARE AND WRITE.
 * It also refuses reads while many abandoned ones are stuck in it. Their retries would
 * otherwise take up all the commands and memory that the host's other LUNs may have.
 */
#include <linux/hash.h>

#include "internal.h"

#define FENCE_BITS		6
#define MAX_STUCK_READS		32

/* The commands that may be changing some devices' media */
static struct fence {
	spinlock_t lock;		/* also for the commands' ->abandoned */
	struct hlist_head cmds;
	struct se_session *sole;	/* if they are all its, and none is abandoned */
	u64 entered;
	struct hlist_head stuck_reads;	/* that are abandoned */
} ____cacheline_aligned_in_smp fences[1 << FENCE_BITS];

static struct fence *cmd_fence(const struct fctcp_cmd *cmd)
{
	return &fences[hash_ptr(cmd->medium, FENCE_BITS)];
}

static bool may_change_medium(const struct fctcp_cmd *cmd)
{
	return cmd->se.data_direction != DMA_FROM_DEVICE &&
	       cmd->se.t_task_cdb[0] != TEST_UNIT_READY;
}

static u64 end_of_write(const struct se_cmd *cmd)
{
	return cmd->t_task_lba + cmd->data_length / cmd->se_dev->dev_attrib.block_size;
}

static bool may_be_retry(const struct fctcp_cmd *cmd, const struct fctcp_cmd *of)
{
	const struct se_cmd *new = &cmd->se, *old = &of->se;

	switch (cmd->se.t_task_cdb[0]) {
	case UNMAP:
	case WRITE_SAME:
	case WRITE_SAME_16:
	case EXTENDED_COPY:
		return cmd->se.t_task_cdb[0] == of->se.t_task_cdb[0];
	case COMPARE_AND_WRITE:		/* LIO runs these one at a time, but not beside writes */
		if (old->se_cmd_flags & SCF_COMPARE_AND_WRITE)
			return false;
	}
	return new->se_cmd_flags & old->se_cmd_flags & SCF_SCSI_DATA_CDB &&
	       new->t_task_lba < end_of_write(old) && old->t_task_lba < end_of_write(new);
}

static bool fence_blocks(struct fence *fence, const struct fctcp_cmd *cmd)
{
	struct fctcp_cmd *other;

	lockdep_assert_held(&fence->lock);

	if (fence->sole == cmd->se.se_sess)
		return false;
	hlist_for_each_entry(other, &fence->cmds, fence_node)
		if (other->medium == cmd->medium &&
		    (other->abandoned ||
		     (other->se.se_sess != cmd->se.se_sess && may_be_retry(cmd, other))))
			return true;
	return false;
}

static bool has_room_for_read(struct fence *fence, const struct fctcp_cmd *cmd)
{
	struct fctcp_cmd *other;
	unsigned int stuck = 0;

	if (likely(hlist_empty(&fence->stuck_reads)) ||
	    !(cmd->se.se_cmd_flags & SCF_SCSI_DATA_CDB))
		return true;
	spin_lock(&fence->lock);
	hlist_for_each_entry(other, &fence->stuck_reads, fence_node)
		stuck += other->medium == cmd->medium;
	spin_unlock(&fence->lock);
	return stuck < MAX_STUCK_READS;
}

/* For a command that has been prepared. Returns whether it may run. */
bool fctcp_fence_enter(struct fctcp_cmd *cmd)
{
	struct fence *fence = cmd_fence(cmd);
	bool blocked;

	if (!may_change_medium(cmd)) {
		cmd->reading = has_room_for_read(fence, cmd);
		return cmd->reading;
	}

	spin_lock(&fence->lock);
	blocked = fence_blocks(fence, cmd);
	if (!blocked) {
		if (hlist_empty(&fence->cmds))
			fence->sole = cmd->se.se_sess;
		else if (fence->sole != cmd->se.se_sess)
			fence->sole = NULL;
		hlist_add_head(&cmd->fence_node, &fence->cmds);
		cmd->fenced = true;
		cmd->fence_order = ++fence->entered;
	}
	spin_unlock(&fence->lock);
	return !blocked;
}
EXPORT_SYMBOL_GPL(fctcp_fence_enter);

/* Its host will not wait for it. */
void fctcp_fence_abandon(struct fctcp_cmd *cmd)
{
	struct fence *fence = cmd_fence(cmd);

	if (!cmd->fenced && !cmd->reading)
		return;
	spin_lock(&fence->lock);
	if (cmd->reading)
		hlist_add_head(&cmd->fence_node, &fence->stuck_reads);
	else
		fence->sole = NULL;
	cmd->reading = false;
	cmd->fenced = true;
	cmd->abandoned = true;
	spin_unlock(&fence->lock);
}
EXPORT_SYMBOL_GPL(fctcp_fence_abandon);

void fctcp_fence_leave(struct fctcp_cmd *cmd)
{
	struct fence *fence = cmd_fence(cmd);

	cmd->reading = false;
	if (!cmd->fenced)
		return;
	cmd->fenced = false;
	spin_lock(&fence->lock);
	hlist_del(&cmd->fence_node);
	spin_unlock(&fence->lock);
}
EXPORT_SYMBOL_GPL(fctcp_fence_leave);

static bool has_earlier_change(struct fence *fence, const struct fctcp_cmd *cmd, u64 last)
{
	struct fctcp_cmd *other;
	bool found = false;

	spin_lock(&fence->lock);
	hlist_for_each_entry(other, &fence->cmds, fence_node)
		found |= other->medium == cmd->medium && other->fence_order <= last &&
			 other->se.se_sess != cmd->se.se_sess &&
			 other->se.t_task_cdb[0] != PERSISTENT_RESERVE_OUT;
	spin_unlock(&fence->lock);
	return found;
}

/* Wait for the changes that other logins have begun on its device. */
void fctcp_fence_drain(const struct fctcp_cmd *cmd)
{
	struct fence *fence = cmd_fence(cmd);
	u64 last;

	spin_lock(&fence->lock);
	last = fence->entered;
	spin_unlock(&fence->lock);
	while (has_earlier_change(fence, cmd, last))
		schedule_timeout_idle(HZ / 50);
}

void fctcp_fences_init(void)
{
	for (int i = 0; i < ARRAY_SIZE(fences); i++)
		spin_lock_init(&fences[i].lock);
}
