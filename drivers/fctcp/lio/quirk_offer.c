// SPDX-License-Identifier: GPL-2.0
/* What LIO or a device offers, put right. What it cannot do through us, we hide and refuse. */
#include "internal.h"

#define INQUIRY_EVPD		0x01
#define INQUIRY_FLAGS		5
#define INQUIRY_3PC		0x08

#define VPD_BLOCK_LIMITS	0xb0
#define VPD_HEADER_LEN		4
#define BLOCK_LIMITS_LEN_SBC2	0x10
#define BLOCK_LIMITS_LEN	0x3c

#define CAPABILITY_FLAGS	2
#define CAPABILITY_ATP_C	0x04
#define PR_OUT_ALL_TG_PT	0x04

/* LIO registers a host at another target port only if it is in that one's access list. */
static bool reaches_all_ports(const struct se_cmd *se)
{
	struct se_device *dev = se->se_dev;
	bool reaches = true;
	struct se_lun *lun;

	spin_lock(&dev->se_port_lock);
	list_for_each_entry(lun, &dev->dev_sep_list, lun_dev_link)
		if (lun != se->se_lun && lun->lun_tpg->se_tpg_tfo == se->se_tfo &&
		    se->se_tfo->tpg_check_demo_mode(lun->lun_tpg))
			reaches = false;
	spin_unlock(&dev->se_port_lock);
	return reaches;
}

/* A host that has registered so before must still be able to change or remove its key. */
static bool newly_registers_at_all_ports(struct fctcp_cmd *cmd)
{
	struct se_cmd *se = &cmd->se;
	u8 action = se->t_task_cdb[1] & FCTCP_SERVICE_ACTION;
	struct se_dev_entry *entry;

	if ((action != FCTCP_PR_REGISTER && action != FCTCP_PR_REGISTER_AND_IGNORE) ||
	    !(fctcp_cmd_byte(cmd, FCTCP_PR_OUT_FLAGS) & PR_OUT_ALL_TG_PT))
		return false;
	entry = fctcp_cmd_entry(se);
	return entry && !test_bit(DEF_PR_REG_ACTIVE, &entry->deve_flags);
}

/* LIO reports storage that cannot discard as a failure to communicate, which fails a path. */
static sense_reason_t execute_unmap(struct se_cmd *se)
{
	sense_reason_t reason = se_to_cmd(se)->execute(se);

	return reason == TCM_LOGICAL_UNIT_COMMUNICATION_FAILURE ? TCM_INVALID_PARAMETER_LIST :
								  reason;
}

/* Under RCU, for a device that LIO emulates */
sense_reason_t fctcp_offer_prepare(struct fctcp_cmd *cmd)
{
	struct se_cmd *se = &cmd->se;

	if (unlikely(fctcp_cdb_unmaps(se->t_task_cdb))) {
		cmd->execute = se->execute_cmd;
		se->execute_cmd = execute_unmap;
	}
	if (unlikely(se->t_task_cdb[0] == PERSISTENT_RESERVE_OUT) &&
	    fctcp_dev_emulates_pr(se->se_dev) && newly_registers_at_all_ports(cmd) &&
	    !reaches_all_ports(se))
		return TCM_INVALID_PARAMETER_LIST;
	return TCM_NO_SENSE;
}

static void clear_flag(struct fctcp_cmd *cmd, u32 offset, u8 flag)
{
	u8 byte = fctcp_cmd_byte(cmd, offset) & ~flag;

	sg_pcopy_from_buffer(cmd->data.sgl, cmd->data.nents, &byte, 1, offset);
}

/* LIO of Linux 7.3 ends the page early, and sd then ignores its limits and never sends UNMAP. */
static void complete_block_limits(struct fctcp_cmd *cmd)
{
	struct se_cmd *se = &cmd->se;
	u32 wanted = min_t(u32, get_unaligned_be16(se->t_task_cdb + 3),
			   VPD_HEADER_LEN + BLOCK_LIMITS_LEN);
	u8 len = fctcp_cmd_byte(cmd, VPD_HEADER_LEN - 1);
	u32 missing;

	if (len <= BLOCK_LIMITS_LEN_SBC2 || len >= BLOCK_LIMITS_LEN)
		return;
	len = BLOCK_LIMITS_LEN;
	sg_pcopy_from_buffer(cmd->data.sgl, cmd->data.nents, &len, 1, VPD_HEADER_LEN - 1);
	if (!(se->se_cmd_flags & SCF_UNDERFLOW_BIT) || se->data_length >= wanted)
		return;

	missing = min(wanted - se->data_length, se->residual_count);
	sg_zero_buffer(cmd->data.sgl, cmd->data.nents, missing, se->data_length);
	se->data_length += missing;
	se->residual_count -= missing;
	if (!se->residual_count)
		se->se_cmd_flags &= ~SCF_UNDERFLOW_BIT;
}

/* For a command whose data LIO has given, before that is sent */
void fctcp_cmd_amend(struct fctcp_cmd *cmd)
{
	const struct se_cmd *se = &cmd->se;
	const u8 *cdb = se->t_task_cdb;

	if (unlikely(cdb[0] == INQUIRY) && !(cdb[1] & INQUIRY_EVPD) &&
	    fctcp_dev_passes_through(se->se_dev))
		clear_flag(cmd, INQUIRY_FLAGS, INQUIRY_3PC);
	if (unlikely(cdb[0] == INQUIRY) && cdb[1] & INQUIRY_EVPD && cdb[2] == VPD_BLOCK_LIMITS &&
	    !fctcp_dev_passes_through(se->se_dev))
		complete_block_limits(cmd);
	if (unlikely(cdb[0] == PERSISTENT_RESERVE_IN) &&
	    (cdb[1] & FCTCP_SERVICE_ACTION) == FCTCP_PR_REPORT_CAPABILITIES &&
	    fctcp_dev_emulates_pr(se->se_dev) && !reaches_all_ports(se))
		clear_flag(cmd, CAPABILITY_FLAGS, CAPABILITY_ATP_C);
}
EXPORT_SYMBOL_GPL(fctcp_cmd_amend);
