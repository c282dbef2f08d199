// SPDX-License-Identifier: GPL-2.0
/*
 * No write or flush succeeds if the file below has lost its data.
 *
 * Linux reports a failed writeback once to each open file, and fileio has one for all commands.
 * So the first command to sync it takes the error, and the others would succeed. We open the
 * file too, to see its errors whoever has taken them.
 */
#include <linux/file.h>
#include <linux/pagemap.h>

#include "internal.h"

#define ASC_WRITE_ERROR		0x0c

/* @sibling, if any, has the same backstore. The path may lead elsewhere by now. */
void fctcp_writeback_open(struct fctcp_tlun *tlun, const struct fctcp_tlun *sibling)
{
	struct se_device *dev = tlun->dev;
	struct file *file;

	if (strcmp(dev->transport->name, "fileio"))
		return;
	if (sibling && sibling->file) {
		tlun->file = get_file(sibling->file);
		tlun->mapping = sibling->mapping;
		tlun->errors_at_link = sibling->errors_at_link;
		return;
	}
	file = filp_open(dev->udev_path, O_RDONLY | O_LARGEFILE | O_NONBLOCK | O_NOCTTY, 0);
	if (IS_ERR(file)) {
		pr_warn("fctcp: %s: cannot open its udev_path (%pe), so a write error may go unseen\n",
			config_item_name(&dev->dev_group.cg_item), file);
		return;
	}
	tlun->file = file;
	/* On overlayfs the pages are those of the upper file. */
	tlun->mapping = S_ISREG(file_inode(file)->i_mode) ?
			d_real_inode(file->f_path.dentry)->i_mapping : file->f_mapping;
	/* An error from before this export, which nobody may have taken, is not one of ours. */
	errseq_check_and_advance(&tlun->mapping->wb_err, &tlun->errors_at_link);
}

void fctcp_writeback_close(struct fctcp_tlun *tlun)
{
	if (tlun->file)
		fput(tlun->file);
}

/* Under RCU, for a command that writes to @tlun or flushes it. A later call replaces this one. */
void fctcp_writeback_watch(struct fctcp_cmd *cmd, struct fctcp_tlun *tlun)
{
	fctcp_tlun_put(cmd->watched);
	cmd->watched = NULL;
	if (!tlun->file || !refcount_inc_not_zero(&tlun->users))
		return;
	cmd->watched = tlun;

	/*
	 * The page cache does not try a page again, but a host does a flush. So once cached data
	 * is lost, no flush may succeed. Other commands answer only for their own time, which
	 * filemap_sample_wb_err() would extend to any error that nobody has taken yet.
	 */
	if (tlun->file_is_buffered && fctcp_cdb_is_flush(cmd->se.t_task_cdb))
		cmd->errors_before = tlun->errors_at_link;
	else
		cmd->errors_before = READ_ONCE(tlun->mapping->wb_err);
}

/* LIO has ended the command. */
void fctcp_writeback_finish(struct fctcp_cmd *cmd)
{
	const struct fctcp_tlun *tlun = cmd->watched;
	int err;

	if (!tlun || cmd->se.scsi_status != SAM_STAT_GOOD)
		return;
	err = filemap_check_wb_err(tlun->mapping, cmd->errors_before);
	if (likely(!err))
		return;

	pr_err_ratelimited("fctcp: %pD: writeback has failed (%pe)\n", tlun->file, ERR_PTR(err));
	fctcp_cmd_set_sense(cmd, MEDIUM_ERROR, ASC_WRITE_ERROR, 0);
}
