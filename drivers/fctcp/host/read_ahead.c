// SPDX-License-Identifier: GPL-2.0
/* A pipeline of reads, and the way back for those that the program turns out not to want. */
#include "pipeline.h"

/* READ POSITION's short form */
#define POSITION_LEN		20
#define POSITION_UNKNOWN	0x04
#define POSITION_OVERFLOW	0x02

#define SPACE_MAX		BIT(23)

/* From where the program believes the tape to be, to where it is */
struct lead {
	u64 blocks;
	bool filemark;			/* after those */
	bool unknown;
};

/* The number of the next block or filemark, or negative */
static s64 read_position(struct fctcp_pipeline *p)
{
	static const u8 cdb[10] = { READ_POSITION };
	struct fctcp_ssc_sense sense;
	u8 data[POSITION_LEN];

	if (fctcp_transfer_execute(p, cdb, data, sizeof(data), &sense) < POSITION_LEN ||
	    data[0] & (POSITION_UNKNOWN | POSITION_OVERFLOW))
		return -EIO;
	return get_unaligned_be32(data + 4);
}

static u32 blocks_asked_for(const struct fctcp_transfer *t)
{
	return t->cdb[1] & SSC_FIXED ? get_unaligned_be24(t->cdb + 2) : 1;
}

/* The transfer that has stopped the pipeline. SSC says where each of these leaves the tape. */
static void add_last(struct lead *lead, const struct fctcp_transfer *t)
{
	struct fctcp_ssc_sense sense = fctcp_ssc_sense_of(&t->rsp);
	bool harmless = sense.key == NO_SENSE || sense.key == RECOVERED_ERROR;
	u32 missed = 1;

	if (t->answered && (sense.deferred || sense.key == UNIT_ATTENTION ||
			    (t->rsp.status && t->rsp.status != SAM_STAT_CHECK_CONDITION)))
		return;
	if (t->cdb[1] & SSC_FIXED)
		missed = sense.has_residue ? sense.residue : U32_MAX;

	if (!t->answered || missed > blocks_asked_for(t))
		lead->unknown = true;
	else if (harmless && sense.flags & SSC_FILEMARK)
		lead->filemark = true;
	else if (harmless && (sense.flags & SSC_ILI || t->rsp.status == SAM_STAT_GOOD))
		lead->blocks++;
	else if (sense.key != BLANK_CHECK)
		lead->unknown = true;
	lead->blocks += blocks_asked_for(t) - missed;
}

/* Wait for the transfers that nobody wants, and see how far they have gone. */
static struct lead give_up_transfers(struct fctcp_pipeline *p)
{
	struct fctcp_ssc_sense sense;
	struct fctcp_transfer *t;
	struct lead lead = {};

	while ((t = fctcp_transfer_first(p))) {
		fctcp_transfer_wait(t);
		if (!t->goes_on)
			break;
		lead.blocks += blocks_asked_for(t);
		fctcp_transfer_remove(t);
	}
	if (!t)
		return lead;

	add_last(&lead, t);
	sense = fctcp_ssc_sense_of(&t->rsp);
	if (t->answered && (sense.deferred || sense.key == UNIT_ATTENTION))
		fctcp_pipeline_pass_on(p, t);
	fctcp_transfers_discard(p);
	return lead;
}

static bool locate(struct fctcp_pipeline *p, u32 position)
{
	u8 cdb[10] = { SSC_LOCATE_10 };
	struct fctcp_ssc_sense sense;

	put_unaligned_be32(position, cdb + 3);
	return !fctcp_transfer_execute(p, cdb, NULL, 0, &sense);
}

/* Going back by one block ends just before a filemark that is in the way, and says so. */
static bool space_back(struct fctcp_pipeline *p, u32 blocks, bool over_filemark)
{
	struct fctcp_ssc_sense sense;
	u8 cdb[6] = { SPACE };

	put_unaligned_be24(-blocks, cdb + 2);
	return !fctcp_transfer_execute(p, cdb, NULL, 0, &sense) ||
	       (over_filemark && sense.key == NO_SENSE && sense.flags & SSC_FILEMARK);
}

/* Only LOCATE is sure to find the place after a failed read, but not every drive has it. */
static bool go_back(struct fctcp_pipeline *p, const struct lead *lead, s64 position)
{
	if (!lead->blocks && !lead->filemark && !lead->unknown)
		return true;
	if (position >= 0 && position <= U32_MAX)
		return locate(p, position);
	return !lead->unknown && lead->blocks <= SPACE_MAX &&
	       (!lead->filemark || space_back(p, 1, true)) &&
	       (!lead->blocks || space_back(p, lead->blocks, false));
}

/* Any other result is left for the command to get by itself, the ordinary way. */
static bool is_from_drive(const struct fctcp_transfer *t)
{
	return t->answered &&
	       (t->rsp.status == SAM_STAT_GOOD || t->rsp.status == SAM_STAT_CHECK_CONDITION);
}

static void deliver(struct fctcp_pipeline *p, const struct fctcp_transfer *t, struct scsi_cmnd *sc)
{
	scsi_sg_copy_from_buffer(sc, t->data, t->io.transferred);
	memcpy(sc->sense_buffer, t->sense, t->rsp.sense_len);
	fctcp_pipeline_complete(p, sc, t->rsp.status, scsi_bufflen(sc) - t->io.transferred);
}

static bool fill_window(struct fctcp_pipeline *p)
{
	while (!p->stopped && fctcp_transfers_have_room(p, p->run.len)) {
		struct fctcp_transfer *t = fctcp_transfer_alloc(p, p->run.cdb, FCP_CFL_RDDATA,
								p->run.len, p->timeout);

		if (!t)
			return p->count;
		fctcp_transfer_append(t);
	}
	return true;
}

/* Returns the blocks that the program has read. */
static u64 serve_reads(struct fctcp_pipeline *p)
{
	struct fctcp_transfer *t;
	struct scsi_cmnd *sc;
	u64 blocks = 0;

	for (;;) {
		fctcp_transfers_collect(p);
		if (!fctcp_pipeline_next(p, &sc) || !fill_window(p))
			return blocks;

		t = fctcp_transfer_first(p);
		if (!sc || !t->finished) {
			fctcp_transfers_wait(p);
			continue;
		}
		if (!is_from_drive(t))
			return blocks;
		deliver(p, t, sc);
		if (!t->goes_on) {
			fctcp_transfers_discard(p);
			return blocks;
		}
		blocks += blocks_asked_for(t);
		fctcp_transfer_remove(t);
	}
}

/* Returns whether the tape is where the program believes. If not, an error waits that says so. */
bool fctcp_read_ahead(struct fctcp_pipeline *p)
{
	s64 start = read_position(p);
	u64 blocks = serve_reads(p);
	struct lead lead = give_up_transfers(p);

	if (go_back(p, &lead, start < 0 ? start : start + blocks) || p->tape_gone)
		return true;
	/* A lost login brings a unit attention too, but st passes over that at open(). */
	fctcp_pipeline_defer_error(p, MEDIUM_ERROR, 0x3b, 0x00);
	sdev_printk(KERN_WARNING, p->sdev,
		    "fctcp: the tape could not be put back after reading ahead\n");
	return false;
}
