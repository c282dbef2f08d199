// SPDX-License-Identifier: GPL-2.0
/* Between the midlayer and a tape drive's pipeline: when it opens, and what it has to report. */
#include <linux/slab.h>
#include <scsi/scsi_eh.h>

#include "pipeline.h"

/* So many ordinary commands in a row open it. They meet most errors that can be foreseen. */
#define OPENING_RUN	2

/* st sends nothing when a reader closes the drive, and another host may want it. */
#define IDLE_TIME	(5 * HZ)

#define DEFERRED_ERROR	0x71

static bool is_supported(const struct fctcp_nexus *nexus)
{
	return fctcp_resumable_mode(nexus, true) != FCTCP_RECOVERY_NONE &&
	       READ_ONCE(nexus->resumable->params.extensions) & FCTCP_EXTENSION_PIPELINE;
}

static bool is_wanted(const struct fctcp_pipeline *p)
{
	return READ_ONCE(fctcp_pipeline_host(p)->opts.tape_pipelining) && !p->closing;
}

static bool moves_block(struct scsi_cmnd *sc, u8 opcode, enum dma_data_direction direction)
{
	return sc->cmnd[0] == opcode && sc->sc_data_direction == direction && scsi_bufflen(sc) &&
	       get_unaligned_be24(sc->cmnd + 2);
}

/* Writes may differ in length. */
static bool continues_run(const struct fctcp_pipeline *p, struct scsi_cmnd *sc)
{
	if (p->run.cdb[0] == WRITE_6)
		return moves_block(sc, WRITE_6, DMA_TO_DEVICE);
	return moves_block(sc, READ_6, DMA_FROM_DEVICE) && scsi_bufflen(sc) == p->run.len &&
	       !memcmp(sc->cmnd, p->run.cdb, sizeof(p->run.cdb));
}

/* Where these leave the tape does not depend on where it was. */
static bool sets_position(const u8 *cdb)
{
	return cdb[0] == SSC_REWIND || cdb[0] == SSC_LOCATE_10 || cdb[0] == SSC_LOCATE_16 ||
	       cdb[0] == SSC_LOAD_UNLOAD ||
	       (cdb[0] == SPACE && (cdb[1] & 0x0f) == SSC_SPACE_TO_END);
}

static bool relies_on_position(const u8 *cdb)
{
	return !fctcp_ssc_leaves_tape_alone(cdb) && !sets_position(cdb) &&
	       cdb[0] != READ_POSITION && cdb[0] != MODE_SELECT && cdb[0] != MODE_SELECT_10;
}

static void hold_sense(struct fctcp_held_sense *held, const struct fctcp_transfer *t)
{
	*held = (struct fctcp_held_sense){ .held = true };
	memcpy(held->bytes, t->sense, t->rsp.sense_len);
}

static void give_sense(struct scsi_cmnd *sc, const struct fctcp_held_sense *held)
{
	memcpy(sc->sense_buffer, held->bytes, sizeof(held->bytes));
}

void fctcp_pipeline_defer_error(struct fctcp_pipeline *p, u8 key, u8 asc, u8 ascq)
{
	spin_lock(&p->lock);
	p->error = (struct fctcp_held_sense){ .held = true };
	scsi_build_sense_buffer(0, p->error.bytes, key, asc, ascq);
	p->error.bytes[0] = DEFERRED_ERROR;
	p->error_told = false;
	p->warning.held = false;
	spin_unlock(&p->lock);
}

/* A transfer has taken a unit attention or a deferred error that is the program's. */
void fctcp_pipeline_pass_on(struct fctcp_pipeline *p, const struct fctcp_transfer *t)
{
	struct fctcp_ssc_sense sense = fctcp_ssc_sense_of(&t->rsp);

	spin_lock(&p->lock);
	hold_sense(sense.deferred ? &p->error : &p->attention, t);
	spin_unlock(&p->lock);
}

/* A write has been done with sense data. Early warning counts for more than a recovered error. */
void fctcp_pipeline_warn(struct fctcp_pipeline *p, const struct fctcp_transfer *t)
{
	bool is_early_warning = fctcp_ssc_sense_of(&t->rsp).flags & SSC_EOM;

	spin_lock(&p->lock);
	if (is_early_warning || !p->warning.held)
		hold_sense(&p->warning, t);
	p->near_end |= is_early_warning;
	spin_unlock(&p->lock);
}

/*
 * The next command gets an error. But that may be a monitor's, or st may make a short write of it.
 * So until the tape is positioned, each command gets it that relies on the position.
 */
static bool tell(struct fctcp_pipeline *p, struct scsi_cmnd *sc)
{
	if (fctcp_cdb_needs_no_unit(sc->cmnd))
		return false;
	if (p->error.held && (!p->error_told || relies_on_position(sc->cmnd))) {
		give_sense(sc, &p->error);
		p->error_told = true;
		return true;
	}
	if (!p->attention.held)
		return false;
	give_sense(sc, &p->attention);
	p->attention.held = false;
	return true;
}

static struct scsi_cmnd *first_command(struct fctcp_pipeline *p)
{
	struct fctcp_io *io = list_first_entry_or_null(&p->commands, struct fctcp_io, finish.node);

	return io ? fctcp_io_to_sc(io) : NULL;
}

/* Returns whether to stay open. If so, *@sc is the next read or write, or NULL if none waits. */
bool fctcp_pipeline_next(struct fctcp_pipeline *p, struct scsi_cmnd **sc)
{
	bool stays;

	spin_lock(&p->lock);
	*sc = first_command(p);
	stays = is_wanted(p) && !p->error.held && !p->attention.held &&
		(*sc ? continues_run(p, *sc) : time_before(jiffies, p->idle_at));
	spin_unlock(&p->lock);
	return stays;
}

/* As io_complete() */
static void end_command(struct fctcp_host *host, struct scsi_cmnd *sc, int result, u32 resid)
{
	struct fctcp_io *io = scsi_cmd_priv(sc);

	/* The wait for the commands before it was none of its own time. */
	sc->jiffies_at_alloc = jiffies;
	sc->result = result;
	scsi_set_resid(sc, resid);
	local_bh_disable();
	WRITE_ONCE(io->active, false);
	scsi_done_direct(sc);
	local_bh_enable();
	if (wq_has_sleeper(&host->wait))
		wake_up(&host->wait);
}

void fctcp_pipeline_complete(struct fctcp_pipeline *p, struct scsi_cmnd *sc, int result, u32 resid)
{
	struct fctcp_io *io = scsi_cmd_priv(sc);

	spin_lock(&p->lock);
	list_del(&io->finish.node);
	spin_unlock(&p->lock);
	p->idle_at = jiffies + IDLE_TIME;
	end_command(fctcp_pipeline_host(p), sc, result, resid);
}

/* The commands that wait come again, and then go the ordinary way. */
static void pipeline_close(struct fctcp_pipeline *p, bool unbuffered)
{
	struct fctcp_io *io, *next;
	LIST_HEAD(commands);

	fctcp_nexus_put(&p->resumable->nexus);
	spin_lock(&p->lock);
	list_splice_init(&p->commands, &commands);
	p->unbuffered = unbuffered;
	p->run.count = 0;
	WRITE_ONCE(p->open, false);
	wake_up(&p->wait);
	spin_unlock(&p->lock);
	list_for_each_entry_safe(io, next, &commands, finish.node)
		end_command(fctcp_pipeline_host(p), fctcp_io_to_sc(io), DID_IMM_RETRY << 16, 0);
}

static void pipeline_work(struct work_struct *work)
{
	struct fctcp_pipeline *p = container_of(work, struct fctcp_pipeline, work);
	bool unbuffered = false, in_place = true;

	p->turn = (struct fctcp_turn){
		.pipeline = fctcp_resumable_new_pipeline(p->resumable),
		.shortfall = p->run.shortfall,
	};
	p->stopped = false;
	p->tape_gone = false;
	fctcp_window_init(&p->window);

	if (p->run.cdb[0] == READ_6)
		in_place = fctcp_read_ahead(p);
	else if (fctcp_drive_is_buffered(p))
		fctcp_write_behind(p);
	else
		unbuffered = true;
	if (p->turn.number)
		fctcp_transfers_end(p, in_place);
	pipeline_close(p, unbuffered);
}

/* An ordinary command that is under way could run in the midst of the pipeline. */
static bool may_open(struct fctcp_pipeline *p, struct fctcp_nexus *nexus, struct scsi_cmnd *sc)
{
	return p->run.count >= OPENING_RUN && is_wanted(p) && is_supported(nexus) &&
	       p->run.epoch == nexus->resumable->nexus.serial && continues_run(p, sc) &&
	       (sc->cmnd[0] == READ_6 || !(p->near_end || p->unbuffered)) &&
	       scsi_device_busy(p->sdev) == 1;
}

/* To the error handler and the block layer's timer it is active, but in no nexus. */
static void take(struct fctcp_pipeline *p, struct scsi_cmnd *sc)
{
	struct fctcp_io *io = scsi_cmd_priv(sc);

	io->nexus = NULL;
	WRITE_ONCE(io->active, true);
	list_add_tail(&io->finish.node, &p->commands);
	p->news = true;
	wake_up(&p->wait);
}

/* For each command that the drive has admitted. Never sleeps. */
enum fctcp_offer fctcp_pipeline_offer(struct fctcp_pipeline *p, struct fctcp_nexus *nexus,
				      struct scsi_cmnd *sc)
{
	enum fctcp_offer offer = FCTCP_OFFER_DECLINED;

	if (sc->submitter != SUBMITTED_BY_BLOCK_LAYER)
		return offer;
	spin_lock(&p->lock);
	if (!p->open && tell(p, sc)) {
		scsi_set_resid(sc, scsi_bufflen(sc));
		offer = FCTCP_OFFER_FAILED;
	} else if (!p->open && may_open(p, nexus, sc)) {
		p->open = true;
		p->timeout = scsi_cmd_to_rq(sc)->timeout;
		p->resumable = nexus->resumable;
		kref_get(&p->resumable->nexus.ref);
		queue_work(fctcp_pipeline_wq, &p->work);
	}
	if (p->open) {
		take(p, sc);
		offer = FCTCP_OFFER_TAKEN;
	}
	spin_unlock(&p->lock);
	return offer;
}

/* Some drives give early warning only once. */
static void add_warning(struct fctcp_pipeline *p, struct scsi_cmnd *sc)
{
	if (sc->result == SAM_STAT_GOOD) {
		give_sense(sc, &p->warning);
		sc->result = SAM_STAT_CHECK_CONDITION;
	}
	p->warning.held = false;
}

static void extend_run(struct fctcp_pipeline *p, struct scsi_cmnd *sc, const struct fctcp_rsp *rsp,
		       u32 epoch)
{
	u32 shortfall = fctcp_ssc_shortfall(rsp);

	if (!continues_run(p, sc) || shortfall != p->run.shortfall || epoch != p->run.epoch)
		p->run.count = 0;
	memcpy(p->run.cdb, sc->cmnd, sizeof(p->run.cdb));
	p->run.len = scsi_bufflen(sc);
	p->run.shortfall = shortfall;
	p->run.epoch = epoch;
	if (continues_run(p, sc) && (sc->cmnd[0] == READ_6 || !shortfall) &&
	    fctcp_ssc_judge(sc->cmnd, rsp, shortfall) == FCTCP_SSC_GO_ON)
		p->run.count = min(p->run.count + 1, OPENING_RUN);
	else
		p->run.count = 0;
}

/* For each ordinary command that has its result, which this may change */
void fctcp_pipeline_learn(struct fctcp_pipeline *p, struct scsi_cmnd *sc)
{
	struct fctcp_io *io = scsi_cmd_priv(sc);
	struct fctcp_rsp rsp = { .status = SAM_STAT_TASK_ABORTED };
	struct fctcp_ssc_sense sense;

	if (sc->submitter != SUBMITTED_BY_BLOCK_LAYER)
		return;
	if (!host_byte(sc->result))
		rsp = fctcp_io_rsp(io);
	sense = fctcp_ssc_sense_of(&rsp);

	spin_lock(&p->lock);
	extend_run(p, sc, &rsp, io->nexus->serial);
	if (sc->cmnd[0] != WRITE_6)
		p->unbuffered = false;
	else if (p->warning.held && fctcp_ssc_judge(sc->cmnd, &rsp, 0) == FCTCP_SSC_GO_ON)
		add_warning(p, sc);
	if (sc->cmnd[0] == WRITE_6 || sc->cmnd[0] == WRITE_FILEMARKS)
		p->near_end |= sense.flags & SSC_EOM;
	else if (sc->cmnd[0] == SPACE)
		p->warning.held = false;
	if ((sets_position(sc->cmnd) && rsp.status == SAM_STAT_GOOD) ||
	    fctcp_ssc_tells_of_cartridge(&sense)) {
		p->near_end = false;
		p->warning.held = false;
		p->error.held &= !p->error_told;
		p->error_told = false;
	}
	spin_unlock(&p->lock);
}

/* These words are ABI. */
const char *fctcp_pipeline_state(struct fctcp_pipeline *p, const struct fctcp_nexus *nexus)
{
	const char *state = "idle";

	if (!p || !is_supported(nexus))
		return "unsupported";
	spin_lock(&p->lock);
	if (p->open)
		state = p->run.cdb[0] == READ_6 ? "reading" : "writing";
	else if (!is_wanted(p))
		state = "off";
	else if (p->unbuffered)
		state = "unbuffered";
	spin_unlock(&p->lock);
	return state;
}

/* Or NULL */
struct fctcp_pipeline *fctcp_pipeline_create(struct scsi_device *sdev)
{
	struct fctcp_pipeline *p = kzalloc(sizeof(*p), GFP_KERNEL);

	if (!p)
		return NULL;
	p->sdev = sdev;
	INIT_WORK(&p->work, pipeline_work);
	init_waitqueue_head(&p->wait);
	spin_lock_init(&p->lock);
	INIT_LIST_HEAD(&p->commands);
	INIT_LIST_HEAD(&p->answered);
	INIT_LIST_HEAD(&p->transfers);
	INIT_LIST_HEAD(&p->unsent);
	return p;
}

/* Close it, for a device that admits no commands. The tape is put back, if its login still can. */
void fctcp_pipeline_flush(struct fctcp_pipeline *p)
{
	if (!p)
		return;
	spin_lock(&p->lock);
	p->closing = true;
	p->news = true;
	wake_up(&p->wait);
	spin_unlock(&p->lock);
	wait_event_idle(p->wait, !READ_ONCE(p->open));

	spin_lock(&p->lock);
	p->closing = false;
	p->run.count = 0;
	spin_unlock(&p->lock);
}

void fctcp_pipeline_destroy(struct fctcp_pipeline *p)
{
	if (!p)
		return;
	fctcp_pipeline_flush(p);
	flush_work(&p->work);
	kfree(p);
}
