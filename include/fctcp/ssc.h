/* SPDX-License-Identifier: GPL-2.0 */
/* What a tape drive's answers mean for the commands behind them. Host and target must agree. */
#ifndef _FCTCP_SSC_H
#define _FCTCP_SSC_H

#include <fctcp/fcp.h>

/* SSC's names for the codes of REZERO UNIT, SEEK(10) and START STOP UNIT */
#define SSC_REWIND		0x01
#define SSC_LOAD_UNLOAD		0x1b
#define SSC_LOCATE_10		0x2b
#define SSC_LOCATE_16		0x92

/* In byte 1 of READ(6) and WRITE(6): the length counts blocks, not bytes */
#define SSC_FIXED		0x01

/* The code in byte 1 of SPACE */
#define SSC_SPACE_TO_END	0x03

#define SSC_FILEMARK		0x80
#define SSC_EOM			0x40
#define SSC_ILI			0x20

/* Sense data of either format. Without any, all is zero. */
struct fctcp_ssc_sense {
	bool deferred;			/* about an earlier command; this one has not run */
	u8 key;
	u8 asc;
	u8 ascq;
	u8 flags;			/* SSC_FILEMARK, SSC_EOM and SSC_ILI */
	bool has_residue;
	s32 residue;			/* the INFORMATION field: what was not done */
};

enum fctcp_ssc_verdict {
	FCTCP_SSC_GO_ON,		/* the block is done, perhaps with a warning */
	FCTCP_SSC_REPEAT,		/* the command has not run, and may if it comes again */
	FCTCP_SSC_STOP,
};

struct fctcp_ssc_sense fctcp_ssc_sense_of(const struct fctcp_rsp *rsp);
u32 fctcp_ssc_shortfall(const struct fctcp_rsp *rsp);
enum fctcp_ssc_verdict fctcp_ssc_judge(const u8 *cdb, const struct fctcp_rsp *rsp, u32 shortfall);
bool fctcp_ssc_leaves_tape_alone(const u8 *cdb);

static inline bool fctcp_ssc_tells_of_cartridge(const struct fctcp_ssc_sense *sense)
{
	return sense->key == UNIT_ATTENTION && sense->asc == 0x28;
}

static inline bool fctcp_ssc_tells_of_luns(const struct fctcp_ssc_sense *sense)
{
	return sense->key == UNIT_ATTENTION && sense->asc == 0x3f && sense->ascq == 0x0e;
}

#endif
