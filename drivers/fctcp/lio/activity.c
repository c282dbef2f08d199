// SPDX-License-Identifier: GPL-2.0
/*
 * The commands that each LUN has in its backstore, and the counts of those that have ended.
 *
 * LIO removes a LUN, a host or a port only when their commands have ended, and meanwhile locks
 * their folders. So fctcpadm first keeps new commands out, and then waits for these lists.
 */
#include <linux/seq_file.h>
#include <scsi/scsi_common.h>

#include "internal.h"

void fctcp_activity_init(struct fctcp_activity *activity)
{
	spin_lock_init(&activity->lock);
	INIT_LIST_HEAD(&activity->running);
}

/* For a command that has its ->tlun. Whoever sees a list without it has made changes first. */
void fctcp_activity_begin(struct fctcp_cmd *cmd)
{
	struct fctcp_activity *activity = &cmd->tlun->activity;

	cmd->began = jiffies;
	cmd->opcode = cmd->se.t_task_cdb[0];
	cmd->own_status = SAM_STAT_GOOD;
	cmd->own_underrun = 0;
	spin_lock(&activity->lock);
	list_add_tail(&cmd->activity_node, &activity->running);
	spin_unlock(&activity->lock);
}

/* Other sense data is news for the host, or its own mistake. */
static bool storage_has_failed(const struct fctcp_cmd *cmd)
{
	struct scsi_sense_hdr sense;

	return scsi_normalize_sense(cmd->sense, sizeof(cmd->sense), &sense) &&
	       (sense.sense_key == MEDIUM_ERROR || sense.sense_key == HARDWARE_ERROR ||
		(sense.sense_key == NOT_READY && sense.asc == 0x08));
}

void fctcp_activity_end(struct fctcp_cmd *cmd)
{
	struct fctcp_activity *activity = &cmd->tlun->activity;
	const struct se_cmd *se = &cmd->se;
	u8 status = se->scsi_status ?: cmd->own_status;
	u32 len = se->data_length - min(cmd->own_underrun, se->data_length);
	bool moved = status == SAM_STAT_GOOD && se->se_cmd_flags & SCF_SCSI_DATA_CDB &&
		     !(se->transport_state & CMD_T_ABORTED);

	spin_lock(&activity->lock);
	list_del(&cmd->activity_node);
	activity->commands++;
	if (likely(moved))
		activity->bytes[se->data_direction == DMA_TO_DEVICE] += len;
	else if (status == SAM_STAT_CHECK_CONDITION)
		activity->errors += storage_has_failed(cmd);
	spin_unlock(&activity->lock);
}

void fctcp_activity_show_counts(struct seq_file *m, struct fctcp_activity *activity)
{
	spin_lock(&activity->lock);
	seq_printf(m, "%llu %llu %llu %llu", activity->commands, activity->bytes[0],
		   activity->bytes[1], activity->errors);
	spin_unlock(&activity->lock);
}

/* A session lasts until LIO has released its commands. */
void fctcp_activity_show_running(struct seq_file *m, struct fctcp_tlun *tlun)
{
	struct fctcp_cmd *cmd;

	spin_lock(&tlun->activity.lock);
	list_for_each_entry(cmd, &tlun->activity.running, activity_node) {
		fctcp_tlun_show_name(m, tlun);
		seq_printf(m, " %s 0x%02x %u\n", cmd->se.se_sess->se_node_acl->initiatorname,
			   cmd->opcode, jiffies_to_msecs(jiffies - cmd->began));
	}
	spin_unlock(&tlun->activity.lock);
}
