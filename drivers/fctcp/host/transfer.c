// SPDX-License-Identifier: GPL-2.0
/*
 * A pipeline's transfers. Each is a recoverable exchange of the resumable nexus, and so runs once
 * whatever becomes of its frames and its connection. All of this is the worker's, but for
 * transfer_done().
 */
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "pipeline.h"

#define RESEND_DELAY	(HZ / 20)

/* As long as st waits for a tape to be positioned */
#define MOVE_TIMEOUT	(14000 * HZ)

/* Unit attentions that a command of our own may meet */
#define OWN_TRIES	4

static void transfer_done(struct fctcp_io *io)
{
	struct fctcp_transfer *t = container_of(io, struct fctcp_transfer, io);
	struct fctcp_pipeline *p = t->pipeline;

	if (io->fate == FCTCP_IO_ANSWERED)
		fctcp_io_count(io);
	spin_lock(&p->lock);
	list_add_tail(&t->queue_node, &p->answered);
	p->news = true;
	wake_up(&p->wait);
	spin_unlock(&p->lock);
}

static void map_data(struct fctcp_transfer *t, u32 len)
{
	unsigned int pages = DIV_ROUND_UP(len, PAGE_SIZE);

	if (!is_vmalloc_addr(t->data)) {
		sg_init_one(t->sg, t->data, len);
		return;
	}
	sg_init_table(t->sg, pages);
	for (unsigned int i = 0; i < pages; i++)
		sg_set_page(&t->sg[i], vmalloc_to_page(t->data + i * PAGE_SIZE), PAGE_SIZE, 0);
}

/* Or NULL */
struct fctcp_transfer *fctcp_transfer_alloc(struct fctcp_pipeline *p, const u8 *cdb, u8 direction,
					    u32 len, unsigned long timeout)
{
	struct fctcp_transfer *t;

	t = kvzalloc(struct_size(t, sg, DIV_ROUND_UP(len, PAGE_SIZE)), GFP_KERNEL | __GFP_NOWARN);
	if (!t)
		return NULL;
	t->data = kvmalloc(len, GFP_KERNEL | __GFP_NOWARN);
	if (!t->data) {
		kvfree(t);
		return NULL;
	}
	if (len)
		map_data(t, len);

	t->pipeline = p;
	t->timeout = timeout;
	t->give_up_at = jiffies + timeout;
	t->cmnd = (struct fctcp_cmnd){
		.attribute = FCP_PTA_SIMPLE,
		.direction = len ? direction : 0,
		.cdb = t->cdb,
		.cdb_len = scsi_command_size(cdb),
		.data_len = len,
	};
	memcpy(t->cdb, cdb, t->cmnd.cdb_len);
	int_to_scsilun(p->sdev->lun, &t->cmnd.lun);
	t->io = (struct fctcp_io){
		.done = transfer_done, .sgl = t->sg, .sense = t->sense, .own = true
	};
	return t;
}

void fctcp_transfer_free(struct fctcp_transfer *t)
{
	kvfree(t->data);
	kvfree(t);
}

static void finish(struct fctcp_transfer *t, bool answered, bool goes_on)
{
	t->finished = true;
	t->answered = answered;
	t->goes_on = goes_on;
	t->pipeline->stopped |= !goes_on && t->cmnd.turn.pipeline;
}

/* It has not run. */
static void resend_later(struct fctcp_transfer *t)
{
	struct fctcp_pipeline *p = t->pipeline;

	if (time_after(jiffies, t->give_up_at)) {
		finish(t, false, false);
		return;
	}
	if (list_empty(&p->unsent))
		p->resend_at = jiffies + RESEND_DELAY;
	list_add_tail(&t->queue_node, &p->unsent);
}

/* Without a link, it waits in the resumable nexus like any command that was cut off. */
static int start(struct fctcp_transfer *t)
{
	struct fctcp_pipeline *p = t->pipeline;
	struct fctcp_nexus *nexus = fctcp_nexus_find(sdev_to_rport(p->sdev));
	int err = -EAGAIN;

	fctcp_timer_start(&t->io.timer, t->timeout);
	/* As in fctcp_queuecommand() */
	rcu_read_lock();
	if (!nexus || !fctcp_nexus_is_resetting(nexus, p->sdev->lun))
		err = fctcp_retry_start_own(p->resumable, &t->io, &t->cmnd);
	rcu_read_unlock();
	if (nexus)
		fctcp_nexus_put(nexus);
	return err;
}

static void send(struct fctcp_transfer *t)
{
	struct fctcp_pipeline *p = t->pipeline;
	int err;

	t->mark = fctcp_window_mark(&p->window, !p->in_flight);
	err = start(t);
	if (!err)
		p->in_flight++;
	else if (err == -ENOTCONN)
		finish(t, false, false);
	else
		resend_later(t);
}

static void take_answer(struct fctcp_transfer *t)
{
	struct fctcp_pipeline *p = t->pipeline;
	enum fctcp_ssc_verdict verdict;
	struct fctcp_ssc_sense sense;

	p->in_flight--;
	if (t->io.fate == FCTCP_IO_UNSENT) {
		resend_later(t);
		return;
	}
	/* TASK ABORTED is also the answer for a command that another host's reset has ended. */
	t->rsp = fctcp_io_rsp(&t->io);
	if (t->io.fate != FCTCP_IO_ANSWERED || t->rsp.has_code ||
	    t->rsp.status == SAM_STAT_TASK_ABORTED) {
		finish(t, false, false);
		return;
	}

	sense = fctcp_ssc_sense_of(&t->rsp);
	p->tape_gone |= sense.key == NOT_READY || fctcp_ssc_tells_of_cartridge(&sense);
	if (fctcp_ssc_tells_of_luns(&sense))
		fctcp_scan_luns_changed(p->sdev);
	if (t->rsp.status == SAM_STAT_TASK_SET_FULL)
		fctcp_window_refuse(&p->window, p->in_flight);

	verdict = fctcp_ssc_judge(t->cdb, &t->rsp, t->cmnd.turn.shortfall);
	if (verdict == FCTCP_SSC_GO_ON && t->cmnd.turn.pipeline && t->cmnd.data_len)
		fctcp_window_deliver(&p->window, &t->mark, t->cmnd.data_len);
	if (verdict == FCTCP_SSC_REPEAT)
		resend_later(t);
	else
		finish(t, true, verdict == FCTCP_SSC_GO_ON);
}

static void take_answers(struct fctcp_pipeline *p)
{
	struct fctcp_transfer *t, *next;
	LIST_HEAD(answered);

	spin_lock(&p->lock);
	p->news = false;
	list_splice_init(&p->answered, &answered);
	spin_unlock(&p->lock);
	list_for_each_entry_safe(t, next, &answered, queue_node)
		take_answer(t);
}

/* The worker does this before it looks at anything that it may then wait for. */
void fctcp_transfers_collect(struct fctcp_pipeline *p)
{
	struct fctcp_transfer *t, *next;
	LIST_HEAD(due);

	take_answers(p);
	if (time_after_eq(jiffies, p->resend_at))
		list_splice_init(&p->unsent, &due);
	list_for_each_entry_safe(t, next, &due, queue_node)
		send(t);
}

/* For an answer or a command, or until it is time to look again */
void fctcp_transfers_wait(struct fctcp_pipeline *p)
{
	wait_event_idle_timeout(p->wait, READ_ONCE(p->news),
				list_empty(&p->unsent) ? HZ : RESEND_DELAY);
}

void fctcp_transfer_wait(struct fctcp_transfer *t)
{
	for (fctcp_transfers_collect(t->pipeline); !t->finished;
	     fctcp_transfers_collect(t->pipeline))
		fctcp_transfers_wait(t->pipeline);
}

/* One transfer always fits. */
bool fctcp_transfers_have_room(const struct fctcp_pipeline *p, u32 len)
{
	u64 bytes = p->bytes + len;

	return !p->count || (bytes <= READ_ONCE(fctcp_pipeline_host(p)->opts.tape_window) &&
			     fctcp_window_has_room(&p->window, p->in_flight, p->count, bytes));
}

/* Give it the next number, and send it. */
void fctcp_transfer_append(struct fctcp_transfer *t)
{
	struct fctcp_pipeline *p = t->pipeline;

	t->cmnd.turn = p->turn;
	p->turn.number++;
	list_add_tail(&t->node, &p->transfers);
	p->count++;
	p->bytes += t->cmnd.data_len;
	send(t);
}

/* And free it. It is not in flight. */
void fctcp_transfer_remove(struct fctcp_transfer *t)
{
	list_del(&t->node);
	t->pipeline->count--;
	t->pipeline->bytes -= t->cmnd.data_len;
	fctcp_transfer_free(t);
}

/*
 * The first transfer has stopped the pipeline. If it had no answer, the gateway may not know that,
 * and would keep the others waiting. Returns how many there were in all.
 */
unsigned int fctcp_transfers_discard(struct fctcp_pipeline *p)
{
	unsigned int count = p->count;
	struct fctcp_transfer *t, *next;

	if (!fctcp_transfer_first(p)->answered)
		list_for_each_entry_reverse(t, &p->transfers, node)
			if (READ_ONCE(t->io.active))
				fctcp_resumables_abort(fctcp_pipeline_host(p), &t->io);
	for (take_answers(p); p->in_flight; take_answers(p))
		fctcp_transfers_wait(p);

	INIT_LIST_HEAD(&p->unsent);
	list_for_each_entry_safe(t, next, &p->transfers, node)
		fctcp_transfer_remove(t);
	return count;
}

static void run(struct fctcp_transfer *t)
{
	t->finished = false;
	send(t);
	fctcp_transfer_wait(t);
}

/**
 * fctcp_transfer_execute() - run an ordinary command of our own, while no other is under way
 * @p: The pipeline.
 * @cdb: Of at most 10 bytes.
 * @data: For what it reads.
 * @len: Of that.
 * @sense: Gets the drive's sense data.
 *
 * A unit attention or a deferred error that it meets is kept for the program.
 *
 * Return: The bytes that it has read, or -EIO.
 */
int fctcp_transfer_execute(struct fctcp_pipeline *p, const u8 *cdb, void *data, u32 len,
			   struct fctcp_ssc_sense *sense)
{
	struct fctcp_transfer *t = fctcp_transfer_alloc(p, cdb, FCP_CFL_RDDATA, len, p->timeout);
	int ret = -EIO;

	*sense = (struct fctcp_ssc_sense){};
	if (!t)
		return ret;
	if (cdb[0] == SPACE || cdb[0] == SSC_LOCATE_10)
		t->timeout = MOVE_TIMEOUT;
	for (int tries = 0; tries < OWN_TRIES && !p->tape_gone; tries++) {
		run(t);
		if (!t->answered)
			break;
		*sense = fctcp_ssc_sense_of(&t->rsp);
		if (t->rsp.status == SAM_STAT_GOOD) {
			ret = t->io.transferred;
			memcpy(data, t->data, ret);
		}
		if (sense->key != UNIT_ATTENTION && !sense->deferred)
			break;
		fctcp_pipeline_pass_on(p, t);
	}
	fctcp_transfer_free(t);
	return ret;
}

/* Tell the gateway that it is over, and whether the tape is where the program believes. */
void fctcp_transfers_end(struct fctcp_pipeline *p, bool in_place)
{
	static const u8 cdb[6] = { TEST_UNIT_READY };
	struct fctcp_transfer *t;

	while (!(t = fctcp_transfer_alloc(p, cdb, 0, 0, p->timeout)))
		memalloc_retry_wait(GFP_KERNEL);
	t->cmnd.turn = p->turn;
	t->cmnd.turn.shortfall = !in_place;
	/* Only a reset can take it from a login that lasts. */
	for (int tries = 0; tries < OWN_TRIES && !t->answered; tries++)
		run(t);
	fctcp_transfer_free(t);
}
