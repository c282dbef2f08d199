// SPDX-License-Identifier: GPL-2.0
/*
 * Reservations with APTPL are on stable storage before PERSISTENT RESERVE OUT has its status.
 *
 * LIO empties DBROOT/pr/aptpl_SERIAL and writes it anew, with no sync and often no check.
 * So a device runs one such command at a time, in these steps:
 *
 *  1. The old state goes to aptpl_SERIAL.journal, unless a command that failed has left it there.
 *  2. LIO runs the command.
 *  3. The new state goes to LIO's file, in LIO's format.
 *  4. The journal is emptied.
 *
 * Each write is synced, and ends in a zero byte. Whoever loads the state takes the journal if
 * that is whole, and else the file. A movable fabric's state folder stands in for DBROOT.
 */
#include <linux/fs.h>
#include <linux/seq_buf.h>
#include <linux/slab.h>

#include "internal.h"

#define JOURNAL			".journal"

#define PR_OUT_APTPL		0x01
#define PR_PREEMPT_AND_ABORT	0x05
#define PR_REGISTER_AND_MOVE	0x07
#define PR_MOVE_FLAGS		17

/*
 * Oldest first. They wait outside LIO, since a PREEMPT AND ABORT that runs would wait for
 * those inside.
 */
static DEFINE_SPINLOCK(turns_lock);
static LIST_HEAD(turns);

/* LIO exports no name for it, only the attribute at the top of its configfs tree. */
static char *lio_folder(struct se_device *dev)
{
	struct config_item *top = dev->se_hba->hba_group.cg_item.ci_parent->ci_parent;
	char *folder = kzalloc(PAGE_SIZE + sizeof("/pr"), GFP_KERNEL);

	if (!folder)
		return NULL;
	for (struct configfs_attribute **attr = top->ci_type->ct_attrs; *attr; attr++)
		if (!strcmp((*attr)->ca_name, "dbroot"))
			(*attr)->show(top, folder);
	memcpy(strchrnul(folder, '\n'), "/pr", sizeof("/pr"));
	return folder;
}

static char *state_folder(const struct fctcp_cmd *cmd)
{
	if (cmd->state_folder && *cmd->state_folder)
		return kasprintf(GFP_KERNEL, "%s/pr", cmd->state_folder);
	return lio_folder(cmd->se.se_dev);
}

static int sync_folder(const char *folder)
{
	struct file *file = filp_open(folder, O_RDONLY | O_DIRECTORY, 0);
	int err;

	if (IS_ERR(file))
		return PTR_ERR(file);
	err = vfs_fsync(file, 0);
	return filp_close(file, NULL) ?: err;
}

/* Without O_TRUNC among @flags, a file that has anything keeps it. */
static int write_file(const char *path, int flags, const char *text, size_t len)
{
	struct file *file = filp_open(path, O_WRONLY | O_CREAT | O_LARGEFILE | flags, 0600);
	ssize_t written = 0;
	loff_t pos = 0;
	int err;

	if (IS_ERR(file))
		return PTR_ERR(file);
	if (len && !i_size_read(file_inode(file))) {
		while (pos < len && (written = kernel_write(file, text + pos, len - pos, &pos)) > 0)
			;
		/* A part must not pass for a journal. */
		if (pos < len) {
			vfs_truncate(&file->f_path, 0);
			written = written ?: -EIO;
		}
	}
	err = written < 0 ? written : vfs_fsync(file, 0);
	return filp_close(file, NULL) ?: err;
}

static int store(struct fctcp_cmd *cmd, const char *suffix, int flags, const char *text, size_t len)
{
	char *folder = state_folder(cmd), *path = NULL;
	struct se_device *dev = cmd->se.se_dev;
	int err = -ENOMEM;

	if (folder)
		path = kasprintf(GFP_KERNEL, "%s/aptpl_%s%s", folder, dev->t10_wwn.unit_serial,
				 suffix);
	if (path) {
		scoped_with_init_fs()
			err = write_file(path, flags, text, len) ?: sync_folder(folder);
	}
	if (path && err)
		pr_err_ratelimited("fctcp: cannot keep reservations in %s: error %d\n", path, err);
	kfree(path);
	kfree(folder);
	return err;
}

static void print_registration(struct seq_buf *out, const struct se_device *dev,
			       const struct t10_pr_registration *reg, unsigned int number)
{
	struct se_portal_group *tpg = reg->pr_reg_nacl->se_tpg;
	const char *fabric = tpg->se_tpg_tfo->fabric_name;
	bool holds = dev->dev_pr_res_holder == reg;

	seq_buf_printf(out, "PR_REG_START: %u\ninitiator_fabric=%s\ninitiator_node=%s\n", number,
		       fabric, reg->pr_reg_nacl->initiatorname);
	if (reg->isid_present_at_reg)
		seq_buf_printf(out, "initiator_sid=%s\n", reg->pr_reg_isid);
	seq_buf_printf(out, "sa_res_key=%llu\nres_holder=%d\n", reg->pr_res_key, holds);
	if (holds)
		seq_buf_printf(out, "res_type=%x\nres_scope=%x\n", reg->pr_res_type,
			       reg->pr_res_scope);
	seq_buf_printf(out, "res_all_tg_pt=%d\nmapped_lun=%llu\n", !!reg->pr_reg_all_tg_pt,
		       reg->pr_res_mapped_lun);
	seq_buf_printf(out, "target_fabric=%s\ntarget_node=%s\ntpgt=%u\nport_rtpi=%u\n", fabric,
		       fctcp_tpg_name(tpg), tpg->se_tpg_tfo->tpg_get_tag(tpg), reg->tg_pt_sep_rtpi);
	seq_buf_printf(out, "target_lun=%llu\nPR_REG_END: %u\n", reg->pr_aptpl_target_lun, number);
}

/* Returns whether it has fitted. */
static bool print_state(struct se_device *dev, char *text, size_t size)
{
	struct t10_pr_registration *reg;
	unsigned int count = 0;
	struct seq_buf out;

	seq_buf_init(&out, text, size);
	fctcp_pr_lock(dev);
	list_for_each_entry(reg, &dev->t10_pr.registration_list, pr_reg_list)
		if (dev->t10_pr.pr_aptpl_active)
			print_registration(&out, dev, reg, count++);
	fctcp_pr_unlock(dev);
	if (!count)
		seq_buf_printf(&out, "No Registrations or Reservations\n");
	return !seq_buf_has_overflowed(&out);
}

static int store_state(struct fctcp_cmd *cmd, const char *suffix, int flags)
{
	for (size_t size = PAGE_SIZE;; size *= 2) {
		char *text = kvzalloc(size, GFP_KERNEL);
		bool fits = text && print_state(cmd->se.se_dev, text, size);
		int err = fits ? store(cmd, suffix, flags, text, strlen(text) + 1) : -ENOMEM;

		kvfree(text);
		if (fits || !text)
			return err;
	}
}

static struct fctcp_cmd *first_turn(const struct se_device *dev)
{
	struct fctcp_cmd *cmd;

	lockdep_assert_held(&turns_lock);

	list_for_each_entry(cmd, &turns, turn)
		if (cmd->se.se_dev == dev)
			return cmd;
	return NULL;
}

static void begin(struct work_struct *work);

static void pass_turn(struct fctcp_cmd *cmd)
{
	struct fctcp_cmd *next;

	spin_lock(&turns_lock);
	list_del(&cmd->turn);
	next = first_turn(cmd->se.se_dev);
	if (next)
		fctcp_cmd_queue(next, begin);
	spin_unlock(&turns_lock);
}

static int commit(struct fctcp_cmd *cmd)
{
	if (!cmd->journaled)
		return 0;
	return store_state(cmd, "", O_TRUNC) ?: store(cmd, JOURNAL, O_TRUNC, NULL, 0);
}

static void finish(struct work_struct *work)
{
	struct fctcp_cmd *cmd = container_of(work, struct fctcp_cmd, work);
	int err = commit(cmd);

	pass_turn(cmd);
	/* LIO aborts by the holder's key, so it misses the writes of any other registrant. */
	if ((cmd->se.t_task_cdb[1] & FCTCP_SERVICE_ACTION) == PR_PREEMPT_AND_ABORT)
		fctcp_fence_drain(cmd);
	target_complete_cmd(&cmd->se, err ? SAM_STAT_CHECK_CONDITION : SAM_STAT_GOOD);
}

/* Without *@reply, LIO waits for the command to be completed once more. */
static sense_reason_t executed(struct se_cmd *se, bool success, int *reply)
{
	se->transport_complete_callback = NULL;
	if (success)
		fctcp_cmd_queue(se_to_cmd(se), finish);
	else
		pass_turn(se_to_cmd(se));
	return TCM_NO_SENSE;
}

/*
 * From here on a reset passes it by. One that aborted it would leave its change unstored, and
 * would hold the mutex that PREEMPT AND ABORT needs while it waits for that command.
 */
static sense_reason_t execute(struct se_cmd *se)
{
	sense_reason_t reason;
	bool is_aborted;

	spin_lock_irq(&se->t_state_lock);
	is_aborted = se->transport_state & CMD_T_ABORTED;
	if (!is_aborted)
		se->transport_state |= CMD_T_COMPLETE;
	spin_unlock_irq(&se->t_state_lock);
	if (is_aborted)
		return TCM_LUN_BUSY;

	fctcp_registrations_align(se->se_dev);
	reason = se_to_cmd(se)->execute(se);
	/* It may be the repeat of one that took effect and could not be stored. */
	if (reason)
		commit(se_to_cmd(se));
	return reason;
}

static bool concerns_aptpl(struct fctcp_cmd *cmd)
{
	bool moves = (cmd->se.t_task_cdb[1] & FCTCP_SERVICE_ACTION) == PR_REGISTER_AND_MOVE;
	struct se_device *dev = cmd->se.se_dev;

	return dev->t10_pr.pr_aptpl_active || dev->dev_attrib.force_pr_aptpl ||
	       fctcp_cmd_byte(cmd, moves ? PR_MOVE_FLAGS : FCTCP_PR_OUT_FLAGS) & PR_OUT_APTPL;
}

static void begin(struct work_struct *work)
{
	struct fctcp_cmd *cmd = container_of(work, struct fctcp_cmd, work);
	struct se_cmd *se = &cmd->se;

	cmd->execute = se->execute_cmd;
	se->execute_cmd = execute;
	se->transport_complete_callback = executed;
	cmd->journaled = concerns_aptpl(cmd);
	if (cmd->journaled && store_state(cmd, JOURNAL, 0))
		transport_generic_request_failure(se, TCM_LOGICAL_UNIT_COMMUNICATION_FAILURE);
	else
		fctcp_target_submit(se);
}

/* In place of LIO's submission, for a device whose reservations LIO emulates */
void fctcp_pr_out_submit(struct fctcp_cmd *cmd)
{
	spin_lock(&turns_lock);
	if (!first_turn(cmd->se.se_dev))
		fctcp_cmd_queue(cmd, begin);
	list_add_tail(&cmd->turn, &turns);
	spin_unlock(&turns_lock);
}
