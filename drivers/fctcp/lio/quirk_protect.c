// SPDX-License-Identifier: GPL-2.0
/*
 * A host changes no medium that is read-only for it, and reaches none that it may not see.
 *
 * LIO refuses only a command that brings data, and only for the LUN that it is sent to.
 */
#include <fctcp/copy.h>
#include "internal.h"

#define NAA_REGISTERED_EXTENDED	6
#define NAA_FIXED_DIGITS	7

/* Opcodes that the kernel has no name for */
#define REWIND			0x01
#define LOCATE_10		0x2b
#define READ_DEFECT_DATA_12	0xb7
#define REPORT_DENSITY_SUPPORT	0x44
#define GET_CONFIGURATION	0x46
#define READ_DISC_INFORMATION	0x51
#define READ_TRACK_INFORMATION	0x52
#define SPACE_16		0x91
#define LOCATE_16		0x92

/* A device that gets commands as they come may know any, so these are the ones that we know. */
static const u8 harmless[] = {
	TEST_UNIT_READY, REQUEST_SENSE, INQUIRY, REPORT_LUNS, MODE_SENSE, MODE_SENSE_10,
	LOG_SENSE, RECEIVE_DIAGNOSTIC, READ_BUFFER, READ_ATTRIBUTE, MAINTENANCE_IN,
	PERSISTENT_RESERVE_IN, RESERVE_6, RESERVE_10, RELEASE_6, RELEASE_10, START_STOP,
	ALLOW_MEDIUM_REMOVAL, READ_6, READ_10, READ_12, READ_16, READ_CAPACITY,
	SERVICE_ACTION_IN_16, VERIFY, VERIFY_12, VERIFY_16, SYNCHRONIZE_CACHE, READ_DEFECT_DATA,
	READ_DEFECT_DATA_12, ZBC_IN, REWIND, READ_BLOCK_LIMITS, SPACE, LOCATE_10, LOCATE_16,
	READ_POSITION, REPORT_DENSITY_SUPPORT, READ_ELEMENT_STATUS, READ_TOC, GET_CONFIGURATION,
	GET_EVENT_STATUS_NOTIFICATION, READ_DISC_INFORMATION, READ_TRACK_INFORMATION,
	SPACE_16,			/* SYNCHRONIZE CACHE(16) on a disk */
};

static sense_reason_t check_passed_through(struct se_cmd *se)
{
	u8 opcode = se->t_task_cdb[0];

	/* The device would copy with the gateway's own access to its neighbours. */
	if (opcode == EXTENDED_COPY || opcode == COPY || opcode == COPY_VERIFY)
		return TCM_UNSUPPORTED_SCSI_OPCODE;
	if ((se->se_lun->lun_access_ro || target_lun_is_rdonly(se)) &&
	    !memchr(harmless, opcode, sizeof(harmless)))
		return TCM_WRITE_PROTECTED;
	return TCM_NO_SENSE;
}

/* LIO's designator has the company ID, and then as many of the serial's hex digits as fit. */
static bool has_designator(const struct se_device *dev, const u8 naa[FCTCP_NAA_LEN])
{
	unsigned int digit = NAA_FIXED_DIGITS;
	u8 own[FCTCP_NAA_LEN] = {};

	put_unaligned_be32(NAA_REGISTERED_EXTENDED << 28 | dev->t10_wwn.company_id << 4, own);
	for (const char *c = dev->t10_wwn.unit_serial; *c && digit < 2 * sizeof(own); c++) {
		if (hex_to_bin(*c) < 0)
			continue;
		own[digit / 2] |= hex_to_bin(*c) << (digit % 2 ? 0 : 4);
		digit++;
	}
	return !memcmp(own, naa, sizeof(own));
}

/* Under RCU. Two devices may have one name, and LIO would take either. */
static sense_reason_t check_destination(struct fctcp_cmd *cmd, const u8 naa[FCTCP_NAA_LEN])
{
	sense_reason_t reason = TCM_COPY_TARGET_DEVICE_NOT_REACHABLE;
	struct se_dev_entry *entry;

	hlist_for_each_entry_rcu(entry, &cmd->se.se_sess->se_node_acl->lun_entry_hlist, link) {
		struct fctcp_tlun *tlun = fctcp_tlun_find(entry->se_lun);

		if (!tlun)
			return TCM_LUN_BUSY;
		if (!has_designator(tlun->dev, naa))
			continue;
		if (entry->lun_access_ro || tlun->lun->lun_access_ro)
			return TCM_WRITE_PROTECTED;
		if (!reason && tlun->dev != cmd->medium)
			return TCM_COPY_TARGET_DEVICE_NOT_REACHABLE;
		/* We can flush only the device that has the command. */
		if (tlun->dev != cmd->se.se_dev && fctcp_cache_is_hidden(tlun, entry))
			return TCM_COPY_TARGET_DEVICE_NOT_REACHABLE;
		cmd->medium = tlun->dev;
		fctcp_writeback_watch(cmd, tlun);
		reason = TCM_NO_SENSE;
	}
	return reason;
}

/* Under RCU. LIO holds both ends of a copy, which would keep one that is held from going. */
static bool names_held_lun(struct fctcp_cmd *cmd, const u8 *list, size_t len)
{
	struct se_dev_entry *entry;

	hlist_for_each_entry_rcu(entry, &cmd->se.se_sess->se_node_acl->lun_entry_hlist, link) {
		struct fctcp_tlun *tlun = fctcp_tlun_find(entry->se_lun);
		const u8 *naa;

		if (!tlun || !READ_ONCE(tlun->held))
			continue;
		for (unsigned int i = 0; (naa = fctcp_copy_designator(list, len, i)); i++)
			if (has_designator(tlun->dev, naa))
				return true;
	}
	return false;
}

/* LIO finds both ends among the host's own LUNs, and refuses a list that is not sound. */
static sense_reason_t check_copy(struct fctcp_cmd *cmd)
{
	struct scatterlist *sg = cmd->data.sgl;
	sense_reason_t reason = TCM_NO_SENSE;
	const u8 *list, *naa;
	unsigned int next = 0;

	if (cmd->se.data_direction != DMA_TO_DEVICE || !sg)
		return TCM_NO_SENSE;
	/* LIO takes at most 1 KiB of descriptors, so they are all in the first page. */
	list = sg_virt(sg);
	if (names_held_lun(cmd, list, sg->length))
		return TCM_LUN_BUSY;
	while (!reason && (naa = fctcp_copy_next_destination(list, sg->length, &next)))
		reason = check_destination(cmd, naa);
	return reason;
}

/* Under RCU */
sense_reason_t fctcp_protect_prepare(struct fctcp_cmd *cmd)
{
	struct se_cmd *se = &cmd->se;

	/* LIO checks a host's mapping, but not whether the device itself is read-only. */
	if (se->data_direction == DMA_TO_DEVICE && se->se_lun->lun_access_ro)
		return TCM_WRITE_PROTECTED;
	if (unlikely(fctcp_dev_passes_through(se->se_dev)))
		return check_passed_through(se);
	return unlikely(se->t_task_cdb[0] == EXTENDED_COPY) ? check_copy(cmd) : TCM_NO_SENSE;
}
