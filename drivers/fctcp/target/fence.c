// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping an old write from landing on top of newer ones.
 *
 * A backstore cannot give a write back. When its login ends, the host will send it
 * again, perhaps through another port, and then go on writing. Until such an orphan
 * has finished, its device answers BUSY to whatever could change the medium.
 */
#include "internal.h"

static LIST_HEAD(orphans);
static DEFINE_SPINLOCK(orphans_lock);

static bool may_change_medium(const struct fctcp_task *task)
{
	return !task->tmf && task->direction != FCP_CFL_RDDATA && task->cdb[0] != TEST_UNIT_READY;
}

void fctcp_fence_add(struct fctcp_task *task)
{
	lockdep_assert_held(&task->nexus->login.lock);

	if (!may_change_medium(task) || !list_empty(&task->orphan_node))
		return;
	spin_lock(&orphans_lock);
	list_add(&task->orphan_node, &orphans);
	spin_unlock(&orphans_lock);
}

void fctcp_fence_remove(struct fctcp_task *task)
{
	lockdep_assert_held(&task->nexus->login.lock);

	if (list_empty(&task->orphan_node))
		return;
	spin_lock(&orphans_lock);
	list_del_init(&task->orphan_node);
	spin_unlock(&orphans_lock);
}

/* For a task whose device LIO has looked up */
bool fctcp_fence_blocks(struct fctcp_task *task)
{
	struct fctcp_task *orphan;
	bool blocked = false;

	if (likely(list_empty(&orphans)) || !may_change_medium(task))
		return false;

	spin_lock(&orphans_lock);
	list_for_each_entry(orphan, &orphans, orphan_node)
		blocked |= orphan->cmd.se_dev == task->cmd.se_dev;
	spin_unlock(&orphans_lock);
	return blocked;
}
