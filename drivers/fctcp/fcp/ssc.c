// SPDX-License-Identifier: GPL-2.0
/* Reading a tape drive's status and sense data, as SSC defines them. */
#include <linux/export.h>
#include <scsi/scsi_common.h>
#include <scsi/scsi_eh.h>

#include <fctcp/compat.h>
#include <fctcp/ssc.h>

#define STREAM_DESCRIPTOR	0x04
#define LAST_DESCRIPTOR		(FCTCP_SENSE_MAX - 12U)
#define REPORT_DENSITY_SUPPORT	0x44

static u8 flags_in(const struct fctcp_rsp *rsp, u8 response_code)
{
	const u8 *end = rsp->sense + rsp->sense_len, *descriptor;

	if (response_code < 0x72)
		return rsp->sense_len > 2 ? rsp->sense[2] : 0;
	descriptor = scsi_sense_desc_find(rsp->sense, rsp->sense_len, STREAM_DESCRIPTOR);
	return descriptor && descriptor + 3 < end ? descriptor[3] : 0;
}

/* Its ->sense has room for FCTCP_SENSE_MAX bytes. */
struct fctcp_ssc_sense fctcp_ssc_sense_of(const struct fctcp_rsp *rsp)
{
	struct fctcp_ssc_sense sense = {};
	struct scsi_sense_hdr hdr;
	u64 information = 0;
	u32 len;

	if (rsp->status != SAM_STAT_CHECK_CONDITION)
		return sense;
	/* A failure that gives no reason must not pass for NO SENSE. */
	if (!scsi_normalize_sense(rsp->sense, rsp->sense_len, &hdr))
		return (struct fctcp_ssc_sense){ .key = ABORTED_COMMAND };

	sense.deferred = scsi_sense_is_deferred(&hdr);
	sense.key = hdr.sense_key;
	sense.asc = hdr.asc;
	sense.ascq = hdr.ascq;
	sense.flags = flags_in(rsp, hdr.response_code) & (SSC_FILEMARK | SSC_EOM | SSC_ILI);
	/* That reads a whole descriptor, wherever it finds the beginning of one. */
	len = min(rsp->sense_len, LAST_DESCRIPTOR);
	sense.has_residue = scsi_get_sense_info_fld(rsp->sense, len, &information);
	sense.residue = sense.has_residue ? information : 0;
	return sense;
}

/* The bytes by which a block was shorter than its READ asked for */
u32 fctcp_ssc_shortfall(const struct fctcp_rsp *rsp)
{
	struct fctcp_ssc_sense sense = fctcp_ssc_sense_of(rsp);

	return sense.flags & SSC_ILI ? sense.residue : rsp->underrun;
}

/* Only a short block of variable length is no error to the program. */
static bool read_is_plain(const u8 *cdb, const struct fctcp_ssc_sense *sense)
{
	return !sense->flags ||
	       (sense->flags == SSC_ILI && !(cdb[1] & SSC_FIXED) && sense->residue > 0);
}

/* For a READ(6), which goes on only if it has that @shortfall, or a WRITE(6) */
enum fctcp_ssc_verdict fctcp_ssc_judge(const u8 *cdb, const struct fctcp_rsp *rsp, u32 shortfall)
{
	struct fctcp_ssc_sense sense = fctcp_ssc_sense_of(rsp);
	bool done;

	if (rsp->status == SAM_STAT_BUSY || rsp->status == SAM_STAT_TASK_SET_FULL ||
	    fctcp_ssc_tells_of_luns(&sense))
		return FCTCP_SSC_REPEAT;
	if ((rsp->status != SAM_STAT_GOOD && rsp->status != SAM_STAT_CHECK_CONDITION) ||
	    sense.deferred || (sense.key != NO_SENSE && sense.key != RECOVERED_ERROR))
		return FCTCP_SSC_STOP;

	/* With early warning, the block is written unless the drive names a residue. */
	if (cdb[0] == WRITE_6)
		done = !sense.residue && !(sense.flags & ~SSC_EOM);
	else
		done = read_is_plain(cdb, &sense) && fctcp_ssc_shortfall(rsp) == shortfall;
	/* The tape driver takes NO SENSE without a flag for a failure. */
	if (rsp->status == SAM_STAT_CHECK_CONDITION && sense.key == NO_SENSE && !sense.flags)
		done = false;
	return done ? FCTCP_SSC_GO_ON : FCTCP_SSC_STOP;
}
EXPORT_SYMBOL_GPL(fctcp_ssc_judge);

/* These neither move the tape, nor depend on where it is. */
bool fctcp_ssc_leaves_tape_alone(const u8 *cdb)
{
	switch (cdb[0]) {
	case TEST_UNIT_READY:
	case READ_BLOCK_LIMITS:
	case REPORT_DENSITY_SUPPORT:
	case LOG_SENSE:
	case MODE_SENSE:
	case MODE_SENSE_10:
	case READ_ATTRIBUTE:
	case MAINTENANCE_IN:
	case SECURITY_PROTOCOL_IN:
	case ALLOW_MEDIUM_REMOVAL:
	case RESERVE_6:
	case RESERVE_10:
	case RELEASE_6:
	case RELEASE_10:
	case PERSISTENT_RESERVE_IN:
	case PERSISTENT_RESERVE_OUT:
		return true;
	}
	return fctcp_cdb_needs_no_unit(cdb);
}
EXPORT_SYMBOL_GPL(fctcp_ssc_leaves_tape_alone);
