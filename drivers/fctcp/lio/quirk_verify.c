// SPDX-License-Identifier: GPL-2.0
/* VERIFY with data to compare, which LIO would answer with GOOD whatever the medium has. */
#include "internal.h"

#define BYTCHK		0x06
#define BYTCHK_ALL	0x02

/* Both lists have a page in each entry. Returns the offset of the first difference, or @len. */
static u32 compare(struct scatterlist *sent, struct scatterlist *stored, u32 len)
{
	u32 at = 0;

	for (; at < len; at += stored->length, sent = sg_next(sent), stored = sg_next(stored)) {
		const u8 *a = sg_virt(sent), *b = sg_virt(stored);

		if (!memcmp(a, b, stored->length))
			continue;
		while (*a++ == *b++)
			at++;
		break;
	}
	return at;
}

static sense_reason_t blocks_read(struct se_cmd *se, bool success, int *reply)
{
	struct sg_table *stored = &se_to_cmd(se)->stored;
	sense_reason_t reason = TCM_NO_SENSE;

	se->transport_complete_callback = NULL;
	if (success && se->scsi_status == SAM_STAT_GOOD) {
		se->sense_info = compare(se->t_data_sg, stored->sgl, se->data_length);
		if (se->sense_info < se->data_length)
			reason = TCM_MISCOMPARE_VERIFY;
	}
	target_free_sgl(stored->sgl, stored->nents);
	*reply = true;
	return reason;
}

static sense_reason_t execute_verify(struct se_cmd *se)
{
	struct fctcp_cmd *cmd = se_to_cmd(se);
	struct sg_table *stored = &cmd->stored;

	if (target_alloc_sgl(&stored->sgl, &stored->nents, se->data_length, true, false))
		return TCM_OUT_OF_RESOURCES;
	se->transport_complete_callback = blocks_read;
	return fctcp_cmd_backend(cmd)->execute_rw(se, stored->sgl, stored->nents, DMA_FROM_DEVICE);
}

/* For a device that LIO emulates. It has checked the range, and set a residual if need be. */
sense_reason_t fctcp_verify_prepare(struct fctcp_cmd *cmd)
{
	struct se_cmd *se = &cmd->se;
	const u8 *cdb = se->t_task_cdb;

	if (likely(cdb[0] != VERIFY && cdb[0] != VERIFY_16) || !(cdb[1] & BYTCHK))
		return TCM_NO_SENSE;
	if ((cdb[1] & BYTCHK) != BYTCHK_ALL || se->residual_count ||
	    (se->data_length && se->data_direction != DMA_TO_DEVICE))
		return TCM_INVALID_CDB_FIELD;
	if (se->data_length)
		se->execute_cmd = execute_verify;
	return TCM_NO_SENSE;
}
