// SPDX-License-Identifier: GPL-2.0
/*
 * The commands that LIO cannot answer. It sees each LUN as a target of its own, so
 * REPORT LUNS is ours, and so is everything on a connection that has no unit.
 */
#include <scsi/scsi_common.h>
#include <scsi/scsi_proto.h>

#include "target.h"

#define REPORT_HEADER		8
#define SELECT_WELL_KNOWN	1
#define SELECT_ALL		2

#define NO_UNIT			0x7f	/* a peripheral qualifier and type */

/* Gives the task a buffer of zeros, of which no more than @allowed bytes are sent. */
static bool make_data(struct sep_task *task, u32 len, u32 allowed)
{
	if (!sep_task_charge_read(task, len) ||
	    fctcp_buffer_alloc(&task->cmd, &task->nexus->pool, len, FCTCP_BUFFER_ZEROED)) {
		task->status = SAM_STAT_TASK_SET_FULL;
		return false;
	}
	task->data_in = min(len, allowed);
	return true;
}

static void put_data(struct sep_task *task, u32 at, const void *bytes, size_t len)
{
	sg_pcopy_from_buffer(task->cmd.data.sgl, task->cmd.data.nents, bytes, len, at);
}

/* Returns the length of the list, and with @write also puts it in the buffer. */
static u32 list_luns(struct sep_task *task, bool write)
{
	struct sep_nexus *nexus = task->nexus;
	struct sep_export *export;
	struct scsi_lun entry;
	unsigned long lun;
	u32 len = 0;

	xa_for_each(&nexus->portal->exports, lun, export) {
		if (task->request[2] == SELECT_WELL_KNOWN ||
		    !sep_export_access(export, &nexus->conn.stream.peer))
			continue;
		int_to_scsilun(lun, &entry);
		if (write)
			put_data(task, REPORT_HEADER + len, &entry, sizeof(entry));
		len += sizeof(entry);
	}
	return len;
}

static void report_luns(struct sep_task *task)
{
	struct sep_portal *portal = task->nexus->portal;
	__be32 len;

	mutex_lock(&portal->lock);
	if (make_data(task, REPORT_HEADER + list_luns(task, false),
		      get_unaligned_be32(task->request + 6))) {
		len = cpu_to_be32(list_luns(task, true));
		put_data(task, 0, &len, sizeof(len));
	}
	mutex_unlock(&portal->lock);
}

static void inquire_no_unit(struct sep_task *task)
{
	static const u8 standard[36] = { NO_UNIT, [2] = 0x06, 0x02, sizeof(standard) - 5 };
	const u8 page[4] = { NO_UNIT, task->request[2] };
	bool is_page = task->request[1] & 0x01;
	u32 len = is_page ? sizeof(page) : sizeof(standard);

	if (make_data(task, len, get_unaligned_be16(task->request + 3)))
		put_data(task, 0, is_page ? page : standard, len);
}

/* Returns whether it has set the task's result. */
bool sep_report_answer(struct sep_task *task)
{
	const u8 *cdb = task->request;

	if (likely(cdb[0] != REPORT_LUNS && task->nexus->session))
		return false;

	if (cdb[0] != REPORT_LUNS && cdb[0] != INQUIRY)
		sep_task_set_sense(task, ILLEGAL_REQUEST, 0x25, 0x00);
	else if (task->received || (cdb[0] == REPORT_LUNS && cdb[2] > SELECT_ALL))
		sep_task_set_sense(task, ILLEGAL_REQUEST, 0x24, 0x00);
	else if (cdb[0] == REPORT_LUNS)
		report_luns(task);
	else
		inquire_no_unit(task);
	return true;
}
