// SPDX-License-Identifier: GPL-2.0
/* A pipeline of writes, each of which has its status before it leaves. */
#include "pipeline.h"

#define MODE_HEADER_LEN		4
#define BLOCK_DESCRIPTOR_LEN	8
#define BUFFERED_MODE		0x70

/* In buffered mode, a write's status has never meant that the block is on the tape. */
bool fctcp_drive_is_buffered(struct fctcp_pipeline *p)
{
	u8 data[MODE_HEADER_LEN + BLOCK_DESCRIPTOR_LEN];
	const u8 cdb[6] = { MODE_SENSE, [4] = sizeof(data) };
	struct fctcp_ssc_sense sense;

	return fctcp_transfer_execute(p, cdb, data, sizeof(data), &sense) >= MODE_HEADER_LEN &&
	       data[2] & BUFFERED_MODE;
}

/*
 * With EOM or a residue, st would take it that only the command at hand has failed, and a program
 * would go on with the next tape. With a harmless key, st would not fail it at all.
 */
static void fail(struct fctcp_pipeline *p, struct fctcp_transfer *t)
{
	struct fctcp_ssc_sense sense = {};
	unsigned int lost;

	if (t->answered)
		sense = fctcp_ssc_sense_of(&t->rsp);
	if (sense.key == NO_SENSE || sense.key == RECOVERED_ERROR || sense.key == UNIT_ATTENTION) {
		if (sense.key == UNIT_ATTENTION)
			fctcp_pipeline_pass_on(p, t);
		sense = (struct fctcp_ssc_sense){ .key = ABORTED_COMMAND, .asc = 0x0c };
	}
	lost = fctcp_transfers_discard(p);
	fctcp_pipeline_defer_error(p, sense.key, sense.asc, sense.ascq);
	sdev_printk(KERN_WARNING, p->sdev,
		    "fctcp: the last %u writes have had their status, but failed (%x/%02x/%02x)\n",
		    lost, sense.key, sense.asc, sense.ascq);
}

/* Take the results in order. Returns false after an error or a warning. */
static bool retire(struct fctcp_pipeline *p)
{
	struct fctcp_transfer *t;
	bool plain = true;

	while ((t = fctcp_transfer_first(p)) && t->finished) {
		if (!t->goes_on) {
			fail(p, t);
			return false;
		}
		if (t->rsp.status != SAM_STAT_GOOD) {
			fctcp_pipeline_warn(p, t);
			plain = false;
		}
		fctcp_transfer_remove(t);
	}
	return plain;
}

static bool take_write(struct fctcp_pipeline *p, struct scsi_cmnd *sc)
{
	struct fctcp_transfer *t = fctcp_transfer_alloc(p, sc->cmnd, FCP_CFL_WRDATA,
							scsi_bufflen(sc),
							scsi_cmd_to_rq(sc)->timeout);

	if (!t)
		return false;
	scsi_sg_copy_to_buffer(sc, t->data, scsi_bufflen(sc));
	fctcp_transfer_append(t);
	fctcp_pipeline_complete(p, sc, SAM_STAT_GOOD, 0);
	return true;
}

/* Returns when every write has been done, or has failed. */
void fctcp_write_behind(struct fctcp_pipeline *p)
{
	struct fctcp_transfer *t;
	struct scsi_cmnd *sc;

	for (;;) {
		fctcp_transfers_collect(p);
		if (!retire(p) || p->stopped || !fctcp_pipeline_next(p, &sc))
			break;
		if (!sc || !fctcp_transfers_have_room(p, scsi_bufflen(sc)))
			fctcp_transfers_wait(p);
		else if (!take_write(p, sc))
			break;
	}
	while ((t = fctcp_transfer_first(p))) {
		fctcp_transfer_wait(t);
		retire(p);
	}
}
