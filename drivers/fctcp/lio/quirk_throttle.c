// SPDX-License-Identifier: GPL-2.0
/*
 * The gateway never waits for a host in its own kernel to write its dirty pages, since that
 * host waits for the gateway.
 *
 * A write to a file dirties pages, and over the machine's limit the kernel stops the writer. With
 * PF_LOCAL_THROTTLE it does so only while the file's own disk has more than its share, and then
 * that disk's flusher is at work. With PF_MEMALLOC_NOIO, reclaim enters no file system of the host.
 */
#include <linux/pagemap.h>
#include <linux/sched/mm.h>
#include <linux/writeback.h>

#include "internal.h"

#define FLUSHER_FLAGS	(PF_LOCAL_THROTTLE | PF_MEMALLOC_NOIO)
#define COPY_POLL	(HZ / 50)

unsigned int fctcp_flusher_save(void)
{
	unsigned int before = current->flags & FLUSHER_FLAGS;

	current->flags |= FLUSHER_FLAGS;
	return before;
}

void fctcp_flusher_restore(unsigned int before)
{
	current_restore_flags(before, FLUSHER_FLAGS);
}

/* For COMPARE AND WRITE, whose write LIO starts from the completion of its read */
sense_reason_t fctcp_throttle_execute_rw(struct se_cmd *se, struct scatterlist *sgl, u32 nents,
					 enum dma_data_direction direction)
{
	unsigned int flags = fctcp_flusher_save();
	sense_reason_t reason;

	reason = fctcp_cmd_backend(se_to_cmd(se))->execute_rw(se, sgl, nents, direction);
	fctcp_flusher_restore(flags);
	return reason;
}

/* A writer may be stopped before its first page, and then only its lock shows it. */
static bool write_is_still(struct address_space *mapping)
{
	return (inode_is_locked(mapping->host) || mapping_tagged(mapping, PAGECACHE_TAG_DIRTY)) &&
	       !mapping_tagged(mapping, PAGECACHE_TAG_WRITEBACK);
}

/*
 * LIO copies in a thread whose flags we cannot set, and which sleeps with the file locked. The
 * kernel lets it go on whenever the file's disk is clean. So if a write stands still from one
 * look to the next, we have the dirty pages of the file and of its neighbours written.
 */
static void push_copies(struct work_struct *work)
{
	struct fctcp_tlun *tlun = container_of(work, struct fctcp_tlun, push_work);
	struct address_space *mapping = tlun->mapping;
	unsigned int flags = fctcp_flusher_save();
	bool was_still = false;

	while (atomic_read(&tlun->copies)) {
		bool is_still = write_is_still(mapping);

		if (is_still && was_still) {
			/* The file may be a block device, which no file system would write. */
			filemap_flush(mapping);
			try_to_writeback_inodes_sb(mapping->host->i_sb, WB_REASON_BACKGROUND);
		}
		was_still = is_still;
		schedule_timeout_idle(COPY_POLL);
	}
	fctcp_flusher_restore(flags);
	fctcp_tlun_put(tlun);
}

static void begin_copy(struct fctcp_cmd *cmd)
{
	struct fctcp_tlun *tlun = cmd->watched;

	cmd->copies_to_file = true;
	atomic_inc(&tlun->copies);
	refcount_inc(&tlun->users);
	if (!queue_work(fctcp_backstore_wq, &tlun->push_work))
		fctcp_tlun_put(tlun);
}

/* Reads too: LIO runs a device's commands in turn, so one that waits holds up the writes. */
static sense_reason_t execute_as_flusher(struct se_cmd *se)
{
	unsigned int flags = fctcp_flusher_save();
	struct fctcp_cmd *cmd = se_to_cmd(se);
	sense_reason_t reason;

	if (unlikely(se->t_task_cdb[0] == EXTENDED_COPY) && cmd->watched)
		begin_copy(cmd);
	reason = cmd->execute_unflagged(se);
	fctcp_flusher_restore(flags);
	return reason;
}

void fctcp_throttle_init(struct fctcp_tlun *tlun)
{
	INIT_WORK(&tlun->push_work, push_copies);
}

/* For a device that LIO emulates, after the others have chosen how the command runs */
void fctcp_throttle_prepare(struct fctcp_cmd *cmd)
{
	static struct exec_cmd_ops caw_ops = { .execute_rw = fctcp_throttle_execute_rw };
	struct se_cmd *se = &cmd->se;

	if (unlikely(!se->execute_cmd))
		return;
	cmd->execute_unflagged = se->execute_cmd;
	se->execute_cmd = execute_as_flusher;
	if (se->se_cmd_flags & SCF_COMPARE_AND_WRITE && se->protocol_data == cmd->backend)
		se->protocol_data = &caw_ops;
}

/* While the command still has ->watched */
void fctcp_throttle_release(struct fctcp_cmd *cmd)
{
	if (unlikely(cmd->copies_to_file))
		atomic_dec(&cmd->watched->copies);
	cmd->copies_to_file = false;
}
