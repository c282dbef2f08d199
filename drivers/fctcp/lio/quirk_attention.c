// SPDX-License-Identifier: GPL-2.0
/*
 * A host hears that a disk has grown, or that its path is in another ALUA group.
 *
 * LIO makes both changes without a word, and lets no fabric driver set a unit attention.
 */
#include "internal.h"

static const struct fctcp_attention {
	unsigned int flag;
	u8 asc;
	u8 ascq;
} attentions[] = {
	{ FCTCP_ENTRY_GROWN, 0x2a, 0x09 },	/* CAPACITY DATA HAS CHANGED */
	{ FCTCP_ENTRY_REGROUPED, 0x3f, 0x03 },	/* INQUIRY DATA HAS CHANGED */
};

/* Zero for a device that has gone, and for one that reports its own changes */
u64 fctcp_dev_blocks(struct se_device *dev)
{
	return fctcp_dev_passes_through(dev) ? 0 : dev->transport->get_blocks(dev) + 1;
}

static u16 group_of(struct se_lun *lun)
{
	const struct t10_alua_tg_pt_gp *group = rcu_dereference(lun->lun_tg_pt_gp);

	return group ? group->tg_pt_gp_id : 0;
}

void fctcp_attention_init(struct fctcp_tlun *tlun)
{
	tlun->blocks = fctcp_dev_blocks(tlun->dev);
	rcu_read_lock();
	tlun->group = group_of(tlun->lun);
	rcu_read_unlock();
}

static void tell_all_hosts(struct fctcp_tlun *tlun, u64 blocks)
{
	struct se_lun *lun = tlun->lun;
	struct se_dev_entry *entry;
	u16 group;

	spin_lock(&lun->lun_deve_lock);
	group = group_of(lun);
	list_for_each_entry(entry, &lun->lun_deve_list, lun_link) {
		if (blocks > tlun->blocks)
			set_bit(FCTCP_ENTRY_GROWN, &entry->deve_flags);
		if (group != tlun->group)
			set_bit(FCTCP_ENTRY_REGROUPED, &entry->deve_flags);
	}
	WRITE_ONCE(tlun->has_changed, true);
	WRITE_ONCE(tlun->blocks, max(blocks, tlun->blocks));
	WRITE_ONCE(tlun->group, group);
	spin_unlock(&lun->lun_deve_lock);
}

/* Under RCU, for a device that LIO emulates */
sense_reason_t fctcp_attention_prepare(struct fctcp_cmd *cmd)
{
	struct fctcp_tlun *tlun = cmd->tlun;
	u64 blocks = fctcp_dev_blocks(tlun->dev);
	struct se_dev_entry *entry;

	if (unlikely(blocks > READ_ONCE(tlun->blocks) ||
		     group_of(tlun->lun) != READ_ONCE(tlun->group)))
		tell_all_hosts(tlun, blocks);
	if (likely(!READ_ONCE(tlun->has_changed)) || fctcp_cdb_needs_no_unit(cmd->se.t_task_cdb))
		return TCM_NO_SENSE;

	entry = fctcp_cmd_entry(&cmd->se);
	for (int i = 0; entry && i < ARRAY_SIZE(attentions); i++) {
		if (test_bit(attentions[i].flag, &entry->deve_flags) &&
		    test_and_clear_bit(attentions[i].flag, &entry->deve_flags)) {
			cmd->attention = &attentions[i];
			return TCM_LUN_BUSY;
		}
	}
	return TCM_NO_SENSE;
}

/* LIO has ended the command. */
void fctcp_attention_finish(struct fctcp_cmd *cmd)
{
	if (unlikely(cmd->attention))
		fctcp_cmd_set_sense(cmd, UNIT_ATTENTION, cmd->attention->asc, cmd->attention->ascq);
}
