// SPDX-License-Identifier: GPL-2.0
/*
 * A host hears that a disk has grown.
 *
 * LIO follows its storage without a word, and lets no fabric driver set a unit attention.
 */
#include "internal.h"

/* Zero for a device that has gone, and for one that reports its own changes */
u64 fctcp_dev_blocks(struct se_device *dev)
{
	u64 blocks = fctcp_dev_passes_through(dev) ? 0 : dev->transport->get_blocks(dev) + 1;
	u64 bytes;

	/* LIO's sums wrap for a device of no size. */
	if (check_mul_overflow(blocks, (u64)dev->dev_attrib.block_size, &bytes) || bytes > S64_MAX)
		return 0;
	return blocks;
}

static void tell_all_hosts(struct fctcp_tlun *tlun, u64 blocks)
{
	struct se_lun *lun = tlun->lun;
	struct se_dev_entry *entry;

	spin_lock(&lun->lun_deve_lock);
	if (blocks > tlun->blocks) {
		list_for_each_entry(entry, &lun->lun_deve_list, lun_link)
			set_bit(FCTCP_ENTRY_GROWN, &entry->deve_flags);
		WRITE_ONCE(tlun->has_grown, true);
		WRITE_ONCE(tlun->blocks, blocks);
	}
	spin_unlock(&lun->lun_deve_lock);
}

/* Under RCU, for a device that LIO emulates */
sense_reason_t fctcp_attention_prepare(struct fctcp_cmd *cmd)
{
	struct fctcp_tlun *tlun = cmd->tlun;
	u64 blocks = fctcp_dev_blocks(tlun->dev);
	struct se_dev_entry *entry;

	if (unlikely(blocks > READ_ONCE(tlun->blocks)))
		tell_all_hosts(tlun, blocks);
	if (likely(!READ_ONCE(tlun->has_grown)) || fctcp_cdb_needs_no_unit(cmd->se.t_task_cdb))
		return TCM_NO_SENSE;

	entry = fctcp_cmd_entry(&cmd->se);
	cmd->tells_of_growth = entry && test_bit(FCTCP_ENTRY_GROWN, &entry->deve_flags) &&
			       test_and_clear_bit(FCTCP_ENTRY_GROWN, &entry->deve_flags);
	return cmd->tells_of_growth ? TCM_LUN_BUSY : TCM_NO_SENSE;
}

/* LIO has ended the command. */
void fctcp_attention_finish(struct fctcp_cmd *cmd)
{
	/* CAPACITY DATA HAS CHANGED */
	if (unlikely(cmd->tells_of_growth))
		fctcp_cmd_set_sense(cmd, UNIT_ATTENTION, 0x2a, 0x09);
}
