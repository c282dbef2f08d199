// SPDX-License-Identifier: GPL-2.0
/* Between LIO's parsing of a command and its execution, whatever the transport. */
#include <scsi/scsi_common.h>

#include "internal.h"

#define WRITE_SAME_UNMAP	0x08
#define ASC_COMMUNICATION	0x08
#define ASC_PARAMETER_LIST	0x26

struct workqueue_struct *fctcp_target_wq;
EXPORT_SYMBOL_GPL(fctcp_target_wq);
struct workqueue_struct *fctcp_backstore_wq;

bool fctcp_cdb_is_flush(const u8 *cdb)
{
	return cdb[0] == SYNCHRONIZE_CACHE || cdb[0] == SYNCHRONIZE_CACHE_16;
}

/* These unmap even without data. */
bool fctcp_cdb_is_write_same(const u8 *cdb)
{
	return cdb[0] == WRITE_SAME || cdb[0] == WRITE_SAME_16 ||
	       (cdb[0] == VARIABLE_LENGTH_CMD && get_unaligned_be16(cdb + 8) == WRITE_SAME_32);
}

bool fctcp_cdb_unmaps(const u8 *cdb)
{
	return cdb[0] == UNMAP || (fctcp_cdb_is_write_same(cdb) &&
				   cdb[cdb[0] == VARIABLE_LENGTH_CMD ? 10 : 1] & WRITE_SAME_UNMAP);
}

bool fctcp_cmd_writes_blocks(const struct se_cmd *se)
{
	const u8 *cdb = se->t_task_cdb;

	return se->data_direction == DMA_TO_DEVICE &&
	       (se->se_cmd_flags & SCF_SCSI_DATA_CDB || fctcp_cdb_is_write_same(cdb) ||
		cdb[0] == EXTENDED_COPY);
}

/* Of its data, or zero past the end */
u8 fctcp_cmd_byte(const struct fctcp_cmd *cmd, u32 offset)
{
	u8 byte = 0;

	sg_pcopy_to_buffer(cmd->data.sgl, cmd->data.nents, &byte, 1, offset);
	return byte;
}

/* Those that could do harm if they ran as reads */
bool fctcp_cdb_sends_data(const u8 *cdb)
{
	switch (cdb[0]) {
	case WRITE_6:
	case WRITE_10:
	case WRITE_12:
	case WRITE_16:
	case WRITE_VERIFY:
	case WRITE_VERIFY_12:
	case WRITE_VERIFY_16:
	case COMPARE_AND_WRITE:
	case UNMAP:
	case EXTENDED_COPY:
	case MAINTENANCE_OUT:
	case MODE_SELECT:
	case MODE_SELECT_10:
	case PERSISTENT_RESERVE_OUT:
		return true;
	}
	return fctcp_cdb_is_write_same(cdb);
}
EXPORT_SYMBOL_GPL(fctcp_cdb_sends_data);

/*
 * As target_submit_prep(). LIO does not see DPO and FUA here, since it would judge them by
 * the cache that the device has now, and not by what the host was told.
 */
static int parse(struct fctcp_cmd *cmd, u8 cdb[FCTCP_CDB_MAX])
{
	u8 bits = fctcp_cdb_cache_bits(cdb);
	int err;

	cdb[1] &= ~bits;
	err = target_submit_prep(&cmd->se, cdb, NULL, 0, NULL, 0, NULL, 0, GFP_NOIO);
	if (err)
		return err;
	cdb[1] |= bits;
	cmd->se.t_task_cdb[1] |= bits;
	return 0;
}

static sense_reason_t prepare_for_lun(struct fctcp_cmd *cmd)
{
	struct fctcp_tlun *tlun = cmd->tlun;
	struct se_cmd *se = &cmd->se;
	sense_reason_t reason;

	fctcp_activity_begin(cmd);
	if (unlikely(READ_ONCE(tlun->held)) && !fctcp_cdb_needs_no_unit(se->t_task_cdb))
		return TCM_LUN_BUSY;
	/* LIO looked for its host's entry before the command was in our list. */
	if (unlikely(READ_ONCE(tlun->has_lost_host)) && !fctcp_cmd_entry(se))
		return TCM_NON_EXISTENT_LUN;

	fctcp_registrations_claim(se, tlun);
	if (fctcp_cmd_writes_blocks(se) || fctcp_cdb_unmaps(se->t_task_cdb) ||
	    fctcp_cdb_is_flush(se->t_task_cdb))
		fctcp_writeback_watch(cmd, tlun);
	reason = fctcp_protect_prepare(cmd);
	if (reason || fctcp_dev_passes_through(se->se_dev))
		return reason;
	cmd->backend = se->protocol_data;
	reason = fctcp_attention_prepare(cmd) ?: fctcp_offer_prepare(cmd) ?:
		 fctcp_verify_prepare(cmd) ?: fctcp_cache_prepare(cmd, tlun);
	if (!reason)
		fctcp_throttle_prepare(cmd);
	return reason;
}

/* This comes before anything else may fail the command. */
static sense_reason_t prepare(struct fctcp_cmd *cmd)
{
	struct se_cmd *se = &cmd->se;
	sense_reason_t reason;

	cmd->medium = se->se_dev;
	if (se->se_cmd_flags & SCF_COMPARE_AND_WRITE)
		fctcp_guard_caw(cmd);
	if (!fctcp_direction_fits_cdb(se->t_task_cdb, se->data_direction))
		return TCM_INVALID_FIELD_IN_COMMAND_IU;
	/* LIO's stand-in for a missing LUN 0 would answer as a small disk, and read nothing. */
	if (unlikely(se->se_lun == se->se_sess->se_tpg->tpg_virt_lun0))
		return fctcp_cdb_needs_no_unit(se->t_task_cdb) ? TCM_NO_SENSE :
								 TCM_NON_EXISTENT_LUN;

	rcu_read_lock();
	cmd->tlun = fctcp_tlun_get(se->se_lun);
	reason = cmd->tlun ? prepare_for_lun(cmd) : TCM_LUN_BUSY;
	rcu_read_unlock();
	return reason;
}

/* A write has its buffer already. */
static sense_reason_t attach_buffer(struct fctcp_cmd *cmd, struct fctcp_pool *pool)
{
	struct se_cmd *se = &cmd->se;
	bool is_blocks = se->se_cmd_flags & SCF_SCSI_DATA_CDB &&
			 !fctcp_dev_passes_through(se->se_dev);

	if (is_blocks && se->data_length % se->se_dev->dev_attrib.block_size)
		return TCM_INVALID_FIELD_IN_COMMAND_IU;
	if (!se->data_length)
		return TCM_NO_SENSE;
	/* The LUN had another device when the data came. */
	if (unlikely(cmd->has_long_entries && !is_blocks))
		return TCM_LUN_BUSY;

	/* Only a read of blocks is sure to fill its buffer. */
	if (se->data_direction == DMA_FROM_DEVICE &&
	    fctcp_buffer_alloc(cmd, pool, se->data_length,
			       is_blocks ? FCTCP_BUFFER_BLOCKS : FCTCP_BUFFER_ZEROED))
		return TCM_OUT_OF_RESOURCES;
	se->t_data_sg = cmd->data.sgl;
	se->t_data_nents = cmd->data.nents;
	se->se_cmd_flags |= SCF_PASSTHROUGH_SG_TO_MEM_NOALLOC;
	return TCM_NO_SENSE;
}

/**
 * fctcp_cmd_submit() - take a command from target_init_cmd() into LIO, or fail it there
 * @cmd: It ends in the fabric driver's ->release_cmd() either way.
 * @cdb: Its CDB.
 * @pool: For a read's buffer.
 * @check: The transport's own checks, once the LUN and the length are known.
 * @commit: Enters the fence, and returns whether the command may still run.
 */
void fctcp_cmd_submit(struct fctcp_cmd *cmd, u8 cdb[FCTCP_CDB_MAX], struct fctcp_pool *pool,
		      sense_reason_t (*check)(struct se_cmd *se), bool (*commit)(struct se_cmd *se))
{
	struct se_cmd *se = &cmd->se;
	sense_reason_t reason;

	if (parse(cmd, cdb))
		return;
	reason = prepare(cmd) ?: check(se) ?: attach_buffer(cmd, pool);
	if (reason || !commit(se))
		transport_generic_request_failure(se, reason ?: TCM_LUN_BUSY);
	else if (unlikely(cdb[0] == PERSISTENT_RESERVE_OUT) && fctcp_dev_emulates_pr(se->se_dev))
		fctcp_pr_out_submit(cmd);
	else
		fctcp_target_submit(se);
}
EXPORT_SYMBOL_GPL(fctcp_cmd_submit);

/* In place of the status that LIO has given */
void fctcp_cmd_set_sense(struct fctcp_cmd *cmd, u8 key, u8 asc, u8 ascq)
{
	memset(cmd->sense, 0, sizeof(cmd->sense));
	scsi_build_sense_buffer(0, cmd->sense, key, asc, ascq);
	cmd->se.scsi_sense_length = sizeof(cmd->sense);
	cmd->se.se_cmd_flags |= SCF_EMULATED_TASK_SENSE;
	cmd->se.scsi_status = SAM_STAT_CHECK_CONDITION;
}

/* LIO has ended the command. Returns its status, and may give it sense data. */
u8 fctcp_cmd_status(struct fctcp_cmd *cmd)
{
	fctcp_attention_finish(cmd);
	fctcp_writeback_finish(cmd);
	return cmd->se.scsi_status;
}
EXPORT_SYMBOL_GPL(fctcp_cmd_status);

/* Of the sense data that LIO has put in ->sense, if any */
u32 fctcp_cmd_sense_len(const struct fctcp_cmd *cmd)
{
	if (!(cmd->se.se_cmd_flags & (SCF_TRANSPORT_TASK_SENSE | SCF_EMULATED_TASK_SENSE)))
		return 0;
	return min_t(u32, 8 + cmd->sense[7], cmd->se.scsi_sense_length);
}
EXPORT_SYMBOL_GPL(fctcp_cmd_sense_len);

/* For one with sense data. For that of a discard, see quirk_offer.c. */
bool fctcp_cmd_storage_failed(const struct fctcp_cmd *cmd)
{
	struct scsi_sense_hdr sense;

	if (!scsi_normalize_sense(cmd->sense, sizeof(cmd->sense), &sense))
		return false;
	return sense.sense_key == MEDIUM_ERROR || sense.sense_key == COPY_ABORTED ||
	       sense.asc == ASC_COMMUNICATION ||
	       (sense.asc == ASC_PARAMETER_LIST && fctcp_cdb_unmaps(cmd->se.t_task_cdb));
}

/* The command stays unanswered. */
void fctcp_cmd_aborted(struct se_cmd *se)
{
}
EXPORT_SYMBOL_GPL(fctcp_cmd_aborted);

/* LIO has let go of it. */
void fctcp_cmd_release(struct fctcp_cmd *cmd)
{
	if (cmd->tlun)
		fctcp_activity_end(cmd);
	cmd->tells_of_growth = false;
	fctcp_throttle_release(cmd);
	fctcp_tlun_put(cmd->watched);
	cmd->watched = NULL;
	fctcp_tlun_put(cmd->tlun);
	cmd->tlun = NULL;
}
EXPORT_SYMBOL_GPL(fctcp_cmd_release);

int fctcp_lio_init(void)
{
	fctcp_fences_init();
	fctcp_target_wq = alloc_workqueue("fctcp_target", WQ_UNBOUND, WQ_MAX_ACTIVE);
	if (!fctcp_target_wq)
		return -ENOMEM;
	fctcp_backstore_wq = alloc_workqueue("fctcp_backstore", WQ_UNBOUND, WQ_MAX_ACTIVE);
	if (fctcp_backstore_wq && !fctcp_lio_tables_init())
		return 0;
	if (fctcp_backstore_wq)
		destroy_workqueue(fctcp_backstore_wq);
	destroy_workqueue(fctcp_target_wq);
	return -ENOMEM;
}

void fctcp_lio_exit(void)
{
	fctcp_lio_tables_exit();
	destroy_workqueue(fctcp_backstore_wq);
	destroy_workqueue(fctcp_target_wq);
	fctcp_absent_nexuses_free();
}
