// SPDX-License-Identifier: GPL-2.0
/* The life of a task: its admission, its turn among the others, and its end. */
#include <linux/slab.h>
#include <scsi/scsi_common.h>

#include "target.h"

/* A peer that has this many tasks beside its commands does not read, and loses its connection. */
#define MAX_OTHER_TASKS	2048

static struct kmem_cache *task_cache;

static void kick(struct sep_nexus *nexus)
{
	if (unlikely(nexus->waiters) && !nexus->dead)
		queue_work(sep_target_wq, &nexus->advance_work);
}

/* Have the task hold @len bytes of its connection's room, if they are free. */
bool sep_task_charge(struct sep_task *task, u32 len, bool regardless)
{
	long more = (long)PAGE_ALIGN(len) - (long)PAGE_ALIGN(task->room);
	struct sep_nexus *nexus = task->nexus;

	if (more > 0 && !regardless &&
	    nexus->buffered + more > fctcp_buffers_limit(nexus->max_buffered))
		return false;
	if (more)
		fctcp_buffers_charge(more);
	nexus->buffered += more;
	task->room = len;
	return true;
}

/* Replies that the peer does not take must not make room for one read after another. */
bool sep_task_charge_read(struct sep_task *task, u32 len)
{
	struct sep_nexus *nexus = task->nexus;
	bool is_oldest, charged;

	spin_lock(&nexus->conn.lock);
	is_oldest = list_is_first(&task->node, &nexus->tasks) && !nexus->replies;
	charged = sep_task_charge(task, len, is_oldest && fctcp_buffers_can_spare(len));
	spin_unlock(&nexus->conn.lock);
	if (!charged)
		atomic_long_inc(&nexus->portal->refused_commands);
	return charged;
}

static void drop_buffer(struct sep_task *task)
{
	fctcp_buffer_free(&task->cmd, &task->nexus->pool);
	sep_task_charge(task, 0, true);
}

void sep_task_set_hungry(struct sep_task *task, bool hungry)
{
	lockdep_assert_held(&task->nexus->conn.lock);

	task->nexus->waiters += hungry - task->hungry;
	task->hungry = hungry;
}

/* It no longer holds up newer tasks. */
static void leave_order(struct sep_task *task)
{
	struct sep_nexus *nexus = task->nexus;

	sep_task_set_hungry(task, false);
	nexus->waiters -= task->state == SEP_TASK_WAITING;
	nexus->barriers -= task->barrier;
	list_del(&task->node);
	task->state = SEP_TASK_REPLYING;
	nexus->replies += !!task->out.len;
}

/* For a task that is not running. It sends no more, and is freed unless it is queued. */
void sep_task_close(struct sep_task *task)
{
	struct sep_nexus *nexus = task->nexus;

	lockdep_assert_held(&nexus->conn.lock);

	if (task->state < SEP_TASK_REPLYING)
		leave_order(task);
	hash_del(&task->tag_node);
	task->state = SEP_TASK_DONE;
	if (task->queued) {
		kick(nexus);
		return;
	}

	drop_buffer(task);
	nexus->replies -= !!task->out.len;
	nexus->commands -= task->admitted;
	kmem_cache_free(task_cache, task);
	if (!--nexus->count && nexus->draining)
		queue_work(sep_target_wq, &nexus->drain_work);
	kick(nexus);
}

/* It has run. Send what it has set as its result. */
void sep_task_finish(struct sep_task *task)
{
	struct sep_nexus *nexus = task->nexus;
	bool alone = false;

	rcu_read_lock();
	spin_lock(&nexus->conn.lock);
	fctcp_fence_leave(&task->cmd);
	sep_source_fill(&task->out, task->cmd.data.sgl, task->data_in);
	leave_order(task);
	kick(nexus);
	if (!task->out.len)
		drop_buffer(task);
	if (task->aborted || (task->type == SEP_MESSAGE && !(task->flags & SEP_ASKS) &&
			      !task->failed)) {
		sep_task_close(task);
	} else {
		alone = nexus->count == 1;
		sep_reply_queue(task, !alone);
	}
	spin_unlock(&nexus->conn.lock);

	/* No other reply could join this one, so send it from here. */
	if (alone)
		fctcp_stream_flush(&nexus->conn.stream);
	rcu_read_unlock();
}

void sep_task_set_sense(struct sep_task *task, u8 key, u8 asc, u8 ascq)
{
	scsi_build_sense_buffer(0, task->cmd.sense, key, asc, ascq);
	task->sense_len = 8 + task->cmd.sense[7];
	task->status = SAM_STAT_CHECK_CONDITION;
	task->answered = true;
}

static bool is_reset(const struct sep_task *task)
{
	return task->request[0] == SEP_DEVICE_RESET || task->request[0] == SEP_UNIT_RESET;
}

static void run(struct fctcp_deferred *deferred)
{
	struct sep_task *task = container_of(deferred, struct sep_task, start);

	if (unlikely(task->answered || READ_ONCE(task->aborted)))
		sep_task_finish(task);
	else if (unlikely(task->type == SEP_OPEN || task->type == SEP_CLOSE))
		sep_party_start(task);
	else if (unlikely(task->type == SEP_MESSAGE))
		sep_lio_reset(task);
	else if (sep_report_answer(task))
		sep_task_finish(task);
	else if (task->request[0] != EXTENDED_COPY || !sep_copy_start(task))
		sep_lio_submit(task);
}

/* From the rx thread: all of the task is here. */
void sep_task_pass_on(struct sep_task *task)
{
	struct sep_nexus *nexus = task->nexus;

	sep_task_set_hungry(task, false);
	if (likely(task->type != SEP_MESSAGE && (!nexus->barriers || task->answered)) ||
	    task->type == SEP_HEAD_OF_QUEUE) {
		task->state = SEP_TASK_RUNNING;
		sep_conn_defer(&nexus->conn, &task->start, run);
	} else {
		task->state = SEP_TASK_WAITING;
		nexus->waiters++;
		kick(nexus);
	}
}

static bool has_older_victim(struct sep_task *message)
{
	struct sep_task *task = message;

	list_for_each_entry_continue_reverse(task, &message->nexus->tasks, node)
		if (task->aborted && task->tag == message->tag)
			return true;
	return false;
}

static bool may_run(struct sep_task *task, bool behind_barrier)
{
	if (task->barrier)
		return list_is_first(&task->node, &task->nexus->tasks);
	return task->type == SEP_MESSAGE ? !has_older_victim(task) : !behind_barrier;
}

/* Runs the tasks whose turn has come, and asks for the data that there is room for. */
void sep_tasks_advance(struct work_struct *work)
{
	struct sep_nexus *nexus = container_of(work, struct sep_nexus, advance_work);
	struct fctcp_batch batch = { .deferred = LIST_HEAD_INIT(batch.deferred) };
	unsigned int flags = fctcp_memalloc_save(false);
	bool behind_barrier = false;
	struct sep_task *task;

	spin_lock(&nexus->conn.lock);
	list_for_each_entry(task, &nexus->tasks, node) {
		if (task->hungry) {
			sep_write_ask(task);
		} else if (task->state == SEP_TASK_WAITING && may_run(task, behind_barrier)) {
			nexus->waiters--;
			task->state = SEP_TASK_RUNNING;
			task->start.run = run;
			list_add_tail(&task->start.node, &batch.deferred);
		}
		behind_barrier |= task->barrier;
	}
	spin_unlock(&nexus->conn.lock);
	fctcp_batch_run(&batch);
	fctcp_memalloc_restore(flags);
}

struct sep_task *sep_task_find(struct sep_nexus *nexus, u16 tag)
{
	struct sep_task *task;

	lockdep_assert_held(&nexus->conn.lock);

	hash_for_each_possible(nexus->tags, task, tag_node, tag)
		if (task->tag == tag)
			return task;
	return NULL;
}

/* One that is running goes on to its end, in silence. Its tag is free at once. */
static void abort_task(struct sep_task *task)
{
	WRITE_ONCE(task->aborted, true);
	hash_del(&task->tag_node);
	if (task->state != SEP_TASK_RUNNING)
		sep_task_close(task);
}

static void abort_commands(struct sep_nexus *nexus, const u16 *tag)
{
	struct hlist_node *next;
	struct sep_task *task;
	int bucket;

	hash_for_each_safe(nexus->tags, bucket, next, task, tag_node)
		if (!tag || task->tag == *tag)
			abort_task(task);
}

/* Their host will not wait for them. A copy's commands have its tag. */
static void abandon_commands(struct sep_nexus *nexus, const u16 *tag)
{
	struct sep_task *task;

	list_for_each_entry(task, &nexus->tasks, node)
		if (!tag || task->tag == *tag)
			fctcp_fence_abandon(&task->cmd);
}

/* From any thread. No command begins to run after this. */
void sep_tasks_abandon(struct sep_nexus *nexus)
{
	spin_lock(&nexus->conn.lock);
	WRITE_ONCE(nexus->dead, true);
	abandon_commands(nexus, NULL);
	spin_unlock(&nexus->conn.lock);
}

/* When the connection has closed */
void sep_tasks_abort(struct sep_nexus *nexus)
{
	struct sep_task *task, *next;

	spin_lock(&nexus->conn.lock);
	abort_commands(nexus, NULL);
	list_for_each_entry_safe(task, next, &nexus->tasks, node)
		abort_task(task);
	spin_unlock(&nexus->conn.lock);
}

/* In the order of the host's segments, so that it ends just the commands before it */
static void begin_message(struct sep_task *task)
{
	const u16 *tag = task->request[0] == SEP_ABORT_TAG ? &task->tag : NULL;

	task->answered = !is_reset(task) || !task->nexus->session;
	task->failed = !tag && task->request[0] != SEP_ABORT && !is_reset(task);
	if (task->failed)
		return;
	task->barrier = !tag;
	abort_commands(task->nexus, tag);
	if (!(task->flags & SEP_ASKS))
		abandon_commands(task->nexus, tag);
}

static int begin_command(struct sep_task *task, const struct sep_segment *seg)
{
	u32 cdb_len = min_t(u32, seg->len, FCTCP_CDB_MAX);
	struct sep_nexus *nexus = task->nexus;

	/* With one tag for two commands, any reply could be taken for the other's. */
	if (sep_task_find(nexus, task->tag))
		return -EPROTO;
	hash_add(nexus->tags, &task->tag_node, task->tag);

	if (unlikely(nexus->commands >= nexus->max_commands)) {
		atomic_long_inc(&nexus->portal->refused_commands);
		task->status = SAM_STAT_TASK_SET_FULL;
		task->answered = true;
	} else if (unlikely(scsi_command_size(task->request) > cdb_len)) {
		sep_task_set_sense(task, ILLEGAL_REQUEST, 0x0e, 0x03);
	} else {
		task->admitted = true;
		task->barrier = task->type == SEP_ORDERED;
		nexus->commands++;
	}
	return 0;
}

/* For a command, a message or a third party request. An error is to end the connection. */
int sep_task_create(struct sep_nexus *nexus, const struct sep_segment *seg)
{
	struct sep_task *task = kmem_cache_zalloc(task_cache, GFP_NOIO | __GFP_NOWARN);
	int err = 0;

	if (!task)
		return -ENOMEM;
	task->nexus = nexus;
	task->type = seg->type;
	task->flags = seg->flags;
	task->tag = seg->tag;
	task->out.stop = nexus->read_stop;
	memcpy(task->request, seg->payload, min_t(u32, seg->len, sizeof(task->request)));

	spin_lock(&nexus->conn.lock);
	if (unlikely(nexus->count - nexus->commands >= MAX_OTHER_TASKS))
		err = -ENOBUFS;
	else if (likely(sep_task_is_command(task)))
		err = begin_command(task, seg);
	else if (task->type == SEP_MESSAGE)
		begin_message(task);
	if (!err) {
		nexus->count++;
		nexus->barriers += task->barrier;
		list_add_tail(&task->node, &nexus->tasks);
		if (task->admitted && !(task->flags & SEP_COMPLETE))
			sep_write_begin(task);
		else
			sep_task_pass_on(task);
	}
	spin_unlock(&nexus->conn.lock);

	if (err)
		kmem_cache_free(task_cache, task);
	return err;
}

int sep_tasks_init(void)
{
	task_cache = kmem_cache_create("fctcp_sep_task", sizeof(struct sep_task), 0,
				       SLAB_HWCACHE_ALIGN, NULL);
	return task_cache ? 0 : -ENOMEM;
}

void sep_tasks_exit(void)
{
	kmem_cache_destroy(task_cache);
}
