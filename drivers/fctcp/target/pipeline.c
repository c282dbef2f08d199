// SPDX-License-Identifier: GPL-2.0
/*
 * The gateway's side of tape pipelining; see Documentation/internals/tape.md.
 *
 * A pipeline's commands arrive in any order. They run one at a time, by their numbers, and none
 * runs after one has failed.
 *
 * From its first command to its end a pipeline *holds* its drive, since the tape is not where
 * the host's program believes. If its login ends meanwhile, or the host cannot put the tape back,
 * the drive is *abandoned*.
 */
#include <linux/slab.h>

#include "internal.h"

/* For one LUN of one login. It lasts as long as the login, and serves each pipeline in turn. */
struct fctcp_tpipeline {
	/* Under the whole login's lock */
	u32 id;
	u32 next;			/* the number whose turn it is */
	bool stopped;
	struct fctcp_task *running;
	struct list_head waiting;

	u32 drive;			/* that it holds, or has held last */
	unsigned long told;		/* of which abandonment the host knows */
};

/* By LIO's index of the device: its holder, which is only compared, or an abandonment's number */
static DEFINE_XARRAY(drives);
static atomic_t last_abandonment;

static struct fctcp_tpipeline *pipeline_get(struct fctcp_tnexus *nexus, u64 lun)
{
	struct fctcp_tpipeline *p = xa_load(&nexus->pipelines, lun);

	if (p)
		return p;
	p = kzalloc(sizeof(*p), GFP_NOIO | __GFP_NOWARN);
	if (!p)
		return NULL;
	INIT_LIST_HEAD(&p->waiting);
	if (xa_insert(&nexus->pipelines, lun, p, GFP_NOIO))
		kfree(p);
	return xa_load(&nexus->pipelines, lun);
}

static bool is_newer(const struct fctcp_tpipeline *p, u32 id)
{
	return !p->id || (s32)(id - p->id) > 0;
}

static bool is_end(const struct fctcp_task *task)
{
	return task->cdb[0] == TEST_UNIT_READY;
}

bool fctcp_pipeline_takes(struct fctcp_tnexus *nexus, struct fctcp_cmnd *cmnd)
{
	return !cmnd->tmf && fctcp_lio_is_drive(nexus, scsilun_to_int(&cmnd->lun)) &&
	       (cmnd->cdb[0] == READ_6 || cmnd->cdb[0] == WRITE_6 ||
		cmnd->cdb[0] == TEST_UNIT_READY);
}

/* For a new task. Returns false if memory is short. */
bool fctcp_pipeline_join(struct fctcp_task *task, const struct fctcp_turn *turn)
{
	struct fctcp_tpipeline *p = pipeline_get(task->nexus, task->lun);

	if (!p)
		return false;
	task->pipeline = p;
	task->turn = *turn;
	fctcp_login_lock(&task->nexus->login);
	task->early = !is_end(task) && turn->number != (is_newer(p, turn->pipeline) ? 0 : p->next);
	fctcp_login_unlock(&task->nexus->login);
	return true;
}

/* The drive never sees it. */
static void answer(struct fctcp_task *task, u8 status)
{
	task->rsp = (struct fctcp_rsp){ .status = status, .underrun = task->len };
	task->answered = true;
}

static void end_wait(struct fctcp_task *task)
{
	task->nexus->early -= task->early;
	task->early = false;
	task->owner = FCTCP_TASK_SUBMITTER;
}

static void wake(struct fctcp_task *task)
{
	list_del(&task->submit.node);
	end_wait(task);
	fctcp_task_run_soon(task);
}

static void stop(struct fctcp_tpipeline *p)
{
	struct fctcp_task *task, *next;

	p->stopped = true;
	list_for_each_entry_safe(task, next, &p->waiting, submit.node) {
		answer(task, SAM_STAT_TASK_ABORTED);
		wake(task);
	}
}

static void let_go_of_drive(struct fctcp_tpipeline *p, void *successor)
{
	xa_cmpxchg(&drives, READ_ONCE(p->drive), p, successor, 0);
}

static void abandon_drive(struct fctcp_tpipeline *p)
{
	unsigned long number = atomic_inc_return(&last_abandonment) & INT_MAX;

	WRITE_ONCE(p->told, number);
	let_go_of_drive(p, xa_mk_value(number));
}

/* Returns whether the task has to wait. */
static bool take_place(struct fctcp_tpipeline *p, struct fctcp_task *task)
{
	if (is_newer(p, task->turn.pipeline) && !p->running) {
		stop(p);
		p->id = task->turn.pipeline;
		p->next = 0;
		p->stopped = false;
	}

	if (task->turn.pipeline == p->id && is_end(task) && !p->running) {
		stop(p);
		if (task->turn.shortfall)
			abandon_drive(p);
		else
			let_go_of_drive(p, NULL);
		answer(task, SAM_STAT_GOOD);
	} else if (task->turn.pipeline != p->id || p->stopped || is_end(task) ||
		   (s32)(task->turn.number - p->next) < !!p->running) {
		answer(task, SAM_STAT_TASK_ABORTED);
	} else if (task->turn.number == p->next) {
		p->running = task;
	} else {
		return true;
	}
	return false;
}

/* For a task that has all its data. If it is not to go on now, it will be run when it is. */
bool fctcp_pipeline_enter(struct fctcp_task *task)
{
	bool waits;

	fctcp_login_lock(&task->nexus->login);
	waits = !task->aborted && take_place(task->pipeline, task);
	if (waits) {
		task->owner = FCTCP_TASK_PIPELINE;
		list_add_tail(&task->submit.node, &task->pipeline->waiting);
	} else {
		end_wait(task);
	}
	fctcp_login_unlock(&task->nexus->login);
	return !waits;
}

/* For a task that has its result, under the whole login's lock */
void fctcp_pipeline_leave(struct fctcp_task *task)
{
	struct fctcp_tpipeline *p = task->pipeline;
	enum fctcp_ssc_verdict verdict = FCTCP_SSC_STOP;
	struct fctcp_task *next;

	if (p->running != task)
		return;
	p->running = NULL;
	if (task->answered && !task->aborted)
		verdict = fctcp_ssc_judge(task->cdb, &task->rsp, task->turn.shortfall);
	if (verdict == FCTCP_SSC_STOP)
		stop(p);
	if (verdict != FCTCP_SSC_GO_ON)
		return;

	p->next++;
	list_for_each_entry(next, &p->waiting, submit.node) {
		if (next->turn.number == p->next) {
			p->running = next;
			wake(next);
			break;
		}
	}
}

/* Each login hears of it once, until one of them has used the tape. */
static sense_reason_t tell_of_abandonment(struct fctcp_task *task, u32 drive, void *entry)
{
	struct fctcp_tpipeline *p = pipeline_get(task->nexus, task->lun);

	if (!p)
		return TCM_LUN_BUSY;
	if (xchg(&p->told, xa_to_value(entry)) != xa_to_value(entry)) {
		fctcp_task_set_sense(task, UNIT_ATTENTION, 0x29, 0x00);
		task->answered = true;
		return TCM_LUN_BUSY;
	}
	if (!fctcp_ssc_leaves_tape_alone(task->cdb))
		xa_cmpxchg(&drives, drive, entry, NULL, 0);
	return TCM_NO_SENSE;
}

/* For any command to a device that is not a disk, before it runs */
sense_reason_t fctcp_pipeline_check_drive(struct fctcp_task *task, u32 drive)
{
	void *entry = xa_load(&drives, drive);
	sense_reason_t reason = TCM_NO_SENSE;

	if (fctcp_cdb_needs_no_unit(task->cdb))
		return TCM_NO_SENSE;
	if (xa_is_value(entry))
		reason = tell_of_abandonment(task, drive, entry);
	else if (entry && entry == xa_load(&task->nexus->pipelines, task->lun))
		return TCM_NO_SENSE;
	else if (entry && !fctcp_ssc_leaves_tape_alone(task->cdb))
		reason = TCM_LUN_BUSY;
	if (reason || !task->pipeline)
		return reason;

	/* The LUN may have had another drive. */
	let_go_of_drive(task->pipeline, NULL);
	WRITE_ONCE(task->pipeline->drive, drive);
	return xa_insert(&drives, drive, task->pipeline, GFP_NOIO) ? TCM_LUN_BUSY : TCM_NO_SENSE;
}

/* For a login that has ended, and has no tasks left */
void fctcp_pipelines_abandon(struct fctcp_tnexus *nexus)
{
	struct fctcp_tpipeline *p;
	unsigned long lun;

	xa_for_each(&nexus->pipelines, lun, p)
		abandon_drive(p);
}

void fctcp_pipelines_free(struct fctcp_tnexus *nexus)
{
	struct fctcp_tpipeline *p;
	unsigned long lun;

	xa_for_each(&nexus->pipelines, lun, p)
		kfree(p);
	xa_destroy(&nexus->pipelines);
}

void fctcp_pipelines_exit(void)
{
	xa_destroy(&drives);
}
