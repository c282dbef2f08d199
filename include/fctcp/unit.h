/* SPDX-License-Identifier: GPL-2.0 */
/* What any transport needs to know of a logical unit. Pure functions. */
#ifndef _FCTCP_UNIT_H
#define _FCTCP_UNIT_H

#include <linux/types.h>
#include <scsi/scsi_proto.h>

#define FCTCP_CDB_MAX		32

/* On other devices each command moves a position, or a cartridge. */
static inline bool fctcp_type_is_disk(u8 type)
{
	return type == TYPE_DISK || type == TYPE_RBC || type == TYPE_ZBC || type == TYPE_ROM ||
	       type == TYPE_MOD;
}

/* These tell which unit is there, and touch none of its data. */
static inline bool fctcp_cdb_identifies(const u8 *cdb)
{
	return cdb[0] == INQUIRY || cdb[0] == REPORT_LUNS;
}

/* Whether a command whose outcome is unknown may be sent again to a device of that type */
static inline bool fctcp_cdb_may_run_twice(u8 type, const u8 *cdb)
{
	return fctcp_type_is_disk(type) || fctcp_cdb_identifies(cdb);
}

const u8 *fctcp_vpd_identity(const u8 *page, size_t len);
bool fctcp_vpd_same_unit(const u8 *old, size_t old_len, const u8 *new, size_t new_len);

/* These are answered at any LUN, and get no unit attention. */
static inline bool fctcp_cdb_needs_no_unit(const u8 *cdb)
{
	return cdb[0] == INQUIRY || cdb[0] == REPORT_LUNS || cdb[0] == REQUEST_SENSE;
}

#endif
