// SPDX-License-Identifier: GPL-2.0
/* The target's side of an FCP exchange. */
#include <linux/slab.h>
#include <scsi/scsi_common.h>

#include "internal.h"

/* Task management functions that one host may have outstanding */
#define MAX_FUNCTIONS	8

static struct kmem_cache *task_cache;

void fctcp_task_put(struct fctcp_task *task)
{
	struct fctcp_tnexus *nexus = task->nexus;

	if (!refcount_dec_and_test(&task->ref))
		return;
	fctcp_buffer_free(&task->cmd, &nexus->pool);
	fctcp_buffers_charge(-(long)task->charged);

	spin_lock(&nexus->login.lock);
	nexus->tasks--;
	nexus->functions -= !!task->tmf;
	nexus->stuck -= task->stuck;
	nexus->early -= task->early;
	nexus->buffered -= task->stuck ? 0 : task->charged;
	if (nexus->draining && !nexus->tasks)
		queue_work(fctcp_target_wq, &nexus->drain_work);
	spin_unlock(&nexus->login.lock);
	kmem_cache_free(task_cache, task);
}

static void task_sent_last(struct fctcp_msg *msg)
{
	fctcp_task_put(container_of(msg, struct fctcp_task, reply));
}

static struct fc_ba_acc ba_acc_for(u16 ox_id, u16 rx_id)
{
	return (struct fc_ba_acc){
		.ba_ox_id = cpu_to_be16(ox_id),
		.ba_rx_id = cpu_to_be16(rx_id),
		.ba_high_seq_cnt = cpu_to_be16(0xffff),
	};
}

/*
 * The owner's last act: the task can neither touch the medium nor send a frame of
 * its own any more. Only now does the host hear that its first ABTS has succeeded.
 * Returns whether the caller is to put the task, after unlocking.
 */
static bool task_close(struct fctcp_task *task)
{
	struct fctcp_login *login = &task->nexus->login;
	struct fc_ba_acc acc;

	fctcp_exch_close(login, &task->exch);
	if (unlikely(task->exch.recoverable))
		fctcp_recoverable_close(&task->exch);
	if (task->aborted)
		wake_up(&task->nexus->task_gone);
	if (!task->abts)
		return true;

	acc = ba_acc_for(task->exch.ox_id, task->exch.rx_id);
	memcpy(task->reply_iu, &acc, sizeof(acc));
	fctcp_msg_init(&task->reply, login->frame_size, task_sent_last);
	fctcp_exch_add_seq(login, &task->exch, &task->reply, FC_RCTL_BA_ACC, FCTCP_FCTL_REPLY,
			   task->reply_iu, sizeof(acc));
	return fctcp_link_send(login->link, &task->reply, true);
}

static void task_sent_reply(struct fctcp_msg *msg)
{
	struct fctcp_task *task = container_of(msg, struct fctcp_task, reply);
	struct fctcp_login *login = &task->nexus->login;
	struct fctcp_queue *queue = task->exch.queue;
	bool put;

	fctcp_queue_lock(login, queue);
	put = task_close(task);
	fctcp_queue_unlock(login, queue);
	if (put)
		fctcp_task_put(task);
}

/* Send the data and status that the task's owner has set, in one message. */
void fctcp_task_reply(struct fctcp_task *task)
{
	struct fctcp_login *login = &task->nexus->login;
	size_t len = fctcp_rsp_build(&task->rsp, task->reply_iu);
	struct fctcp_queue *queue = task->exch.queue;
	struct fctcp_link *alone = NULL;
	u8 conn_id = task->exch.conn_id;
	bool put = false, has_company;

	fctcp_queue_lock(login, queue);
	fctcp_fence_leave(&task->cmd);
	if (unlikely(task->pipeline))
		fctcp_pipeline_leave(task);
	if (unlikely(task->exch.recoverable) && !task->aborted) {
		fctcp_task_retry_reply(task);
		fctcp_queue_unlock(login, queue);
		return;
	}
	task->owner = FCTCP_TASK_LINK;
	has_company = !queue || queue->open > 1;
	fctcp_msg_init(&task->reply, login->frame_size, task_sent_reply);
	if (task->data_in)
		fctcp_exch_add_data(login, &task->exch, &task->reply, 0, task->cmd.data.sgl, 0,
				    task->data_in);
	fctcp_exch_add_seq(login, &task->exch, &task->reply, FC_RCTL_DD_CMD_STATUS,
			   FCTCP_FCTL_REPLY, task->reply_iu, len);
	if (task->aborted || !task->answered ||
	    fctcp_link_send(login->link, &task->reply, has_company))
		put = task_close(task);
	else if (!has_company)
		alone = fctcp_link_get(login->link);
	fctcp_queue_unlock(login, queue);

	if (put)
		fctcp_task_put(task);
	/* No other reply could join this one, so send it from here. */
	if (alone) {
		fctcp_link_flush(alone, conn_id);
		fctcp_link_put(alone);
	}
}

static void task_run(struct fctcp_task *task)
{
	if (task->answered || READ_ONCE(task->aborted))
		fctcp_task_reply(task);
	else if (task->tmf)
		fctcp_tmf_start(task);
	else
		fctcp_lio_submit(task);
}

static void task_work(struct work_struct *work)
{
	task_run(container_of(work, struct fctcp_task, cmd.work));
}

void fctcp_task_run_soon(struct fctcp_task *task)
{
	INIT_WORK(&task->cmd.work, task_work);
	queue_work(fctcp_target_wq, &task->cmd.work);
}

static void task_submit(struct fctcp_deferred *deferred)
{
	struct fctcp_task *task = container_of(deferred, struct fctcp_task, submit);

	if (likely(!task->pipeline) || fctcp_pipeline_enter(task))
		task_run(task);
}

/* The receiver lets go of the task. */
void fctcp_task_pass_on(struct fctcp_task *task, const struct fctcp_frame *frame)
{
	task->owner = FCTCP_TASK_SUBMITTER;
	fctcp_frame_defer(frame, &task->submit, task_submit);
	if (task->tmf)
		fctcp_frame_pause(frame);
}

/* Returns whether the caller is to put the task, after unlocking. */
bool fctcp_task_abort(struct fctcp_task *task)
{
	bool first = !task->aborted;

	lockdep_assert_held(&task->nexus->login.lock);

	WRITE_ONCE(task->aborted, true);
	fctcp_msg_cancel(&task->xfer_rdy);
	if (task->owner == FCTCP_TASK_LINK)
		fctcp_msg_cancel(&task->reply);
	if (first && task->owner == FCTCP_TASK_PIPELINE)
		list_del(&task->submit.node);
	return first &&
	       (task->owner == FCTCP_TASK_RECEIVER || task->owner == FCTCP_TASK_PIPELINE ||
		task->owner == FCTCP_TASK_RECOVERY) &&
	       task_close(task);
}

static void tasks_put(struct list_head *closed)
{
	struct fctcp_task *task, *next;

	list_for_each_entry_safe(task, next, closed, submit.node)
		fctcp_task_put(task);
}

/* Abort the commands for one LUN, or for all. Those in LIO run to their end in silence. */
void fctcp_tasks_abort(struct fctcp_tnexus *nexus, const u64 *lun)
{
	struct fctcp_task *task;
	LIST_HEAD(closed);

	fctcp_login_lock(&nexus->login);
	fctcp_for_each_exch(&nexus->login, task, exch)
		if (!task->tmf && (!lun || task->lun == *lun) && fctcp_task_abort(task))
			list_add(&task->submit.node, &closed);
	fctcp_login_unlock(&nexus->login);
	tasks_put(&closed);
}

/* From now on the host hears nothing of the task, and may use its OX_ID again. */
static void task_forget(struct fctcp_task *task)
{
	task->abts = false;
	fctcp_exch_close(&task->nexus->login, &task->exch);
	if (task->exch.recoverable)
		fctcp_recoverable_close(&task->exch);
}

/*
 * Abort tasks for a host that will not wait for them to end. If it is to resume the
 * others, it may use these ones' OX_IDs again, and must hear no more of them.
 */
void fctcp_tasks_abandon(struct fctcp_tnexus *nexus, bool resumable_too)
{
	struct fctcp_task *task;
	LIST_HEAD(closed);

	fctcp_login_lock(&nexus->login);
	fctcp_for_each_exch(&nexus->login, task, exch) {
		if (!resumable_too && task->exch.recoverable && task->exch.recoverable->resumable &&
		    !task->aborted)
			continue;
		fctcp_fence_abandon(&task->cmd);
		if (nexus->recovery.paused)
			task->abts = false;
		if (fctcp_task_abort(task))
			list_add(&task->submit.node, &closed);
		if (nexus->recovery.paused)
			task_forget(task);
	}
	wake_up(&nexus->task_gone);
	fctcp_login_unlock(&nexus->login);
	tasks_put(&closed);
}

bool fctcp_tasks_aborted_remain(struct fctcp_tnexus *nexus, const u64 *lun)
{
	struct fctcp_task *task;
	bool remain = false;

	fctcp_login_lock(&nexus->login);
	fctcp_for_each_exch(&nexus->login, task, exch)
		remain |= task->aborted && !task->tmf && (!lun || task->lun == *lun);
	fctcp_login_unlock(&nexus->login);
	return remain;
}

static void task_sent_xfer_rdy(struct fctcp_msg *msg)
{
	fctcp_task_put(container_of(msg, struct fctcp_task, xfer_rdy));
}

/* The buffer is whole from the start, so one XFER_RDY asks for all the rest. */
static void task_ask_for_data(struct fctcp_task *task)
{
	struct fctcp_login *login = &task->nexus->login;

	if (unlikely(task->exch.recoverable)) {
		fctcp_task_retry_ask_for_data(task, 0);
		return;
	}
	task->exch.expected = task->len;
	task->xfer_rdy_iu.ft_data_ro = cpu_to_be32(task->exch.received);
	task->xfer_rdy_iu.ft_burst_len = cpu_to_be32(task->len - task->exch.received);
	fctcp_msg_init(&task->xfer_rdy, login->frame_size, task_sent_xfer_rdy);
	fctcp_exch_add_seq(login, &task->exch, &task->xfer_rdy, FC_RCTL_DD_DATA_DESC,
			   FC_FC_SEQ_INIT, &task->xfer_rdy_iu, sizeof(task->xfer_rdy_iu));
	refcount_inc(&task->ref);
	if (fctcp_link_send(login->link, &task->xfer_rdy, true))
		refcount_dec(&task->ref);
}

void fctcp_task_set_sense(struct fctcp_task *task, u8 key, u8 asc, u8 ascq)
{
	scsi_build_sense_buffer(0, task->cmd.sense, key, asc, ascq);
	task->rsp = (struct fctcp_rsp){
		.status = SAM_STAT_CHECK_CONDITION,
		.underrun = task->len,
		.sense = task->cmd.sense,
		.sense_len = 8 + task->cmd.sense[7],
	};
}

/* A data offset error. Nothing has been written, and the host will try again. */
void fctcp_task_fail_transfer(struct fctcp_task *task, const struct fctcp_frame *frame)
{
	fctcp_task_set_sense(task, ABORTED_COMMAND, 0x4b, 0x05);
	task->answered = true;
	fctcp_link_count_invalid(frame->link);
	fctcp_task_pass_on(task, frame);
}

static void recv_data(struct fctcp_task *task, struct fctcp_frame *frame)
{
	enum fctcp_data_result result = fctcp_exch_recv_data(&task->exch, frame);
	bool our_turn = fctcp_frame_fctl(frame) & FC_FC_SEQ_INIT;

	if (result == FCTCP_DATA_DAMAGED)
		return;
	if (result == FCTCP_DATA_MISPLACED)
		fctcp_task_fail_transfer(task, frame);
	else if (task->exch.received == task->len)
		fctcp_task_pass_on(task, frame);
	else if (our_turn && !task->xfer_rdy.count)
		task_ask_for_data(task);
	else if (our_turn)
		fctcp_task_fail_transfer(task, frame);
}

/*
 * A host that has to ask twice would next reset the unit and log out, at a cost to others.
 * A disk's fence keeps the command harmless, just as it would after that logout.
 */
static bool abandon_if_stuck(struct fctcp_task *task)
{
	if (!task->abts || task->owner != FCTCP_TASK_LIO ||
	    !fctcp_lio_is_disk(task->nexus, task->lun))
		return false;
	fctcp_fence_abandon(&task->cmd);
	task_forget(task);
	/* The fence limits these, and the host's other LUNs need its quota. */
	task->stuck = true;
	task->nexus->stuck++;
	task->nexus->buffered -= task->charged;
	wake_up(&task->nexus->task_gone);
	return true;
}

static void recv_abts(struct fctcp_tnexus *nexus, struct fctcp_frame *frame)
{
	u16 rx_id = be16_to_cpu(frame->fh.fh_rx_id);
	struct fc_ba_acc acc = ba_acc_for(fctcp_frame_oxid(frame), rx_id);
	struct fc_ba_rjt rjt = { .br_reason = FC_BA_RJT_LOG_ERR, .br_explan = FC_BA_RJT_INV_XID };
	struct fctcp_exch *exch;
	bool put = false, abandoned;

	fctcp_login_lock(&nexus->login);
	exch = frame->link == nexus->login.link ? fctcp_exch_find(&nexus->login, frame) : NULL;
	abandoned = exch && abandon_if_stuck(fctcp_exch_to_task(exch));
	if (exch && !abandoned) {
		fctcp_exch_to_task(exch)->abts = true;
		put = fctcp_task_abort(fctcp_exch_to_task(exch));
	}
	fctcp_login_unlock(&nexus->login);

	if (put)
		fctcp_task_put(fctcp_exch_to_task(exch));
	else if (abandoned || (!exch && rx_id == FC_XID_UNKNOWN))
		fctcp_reply(frame, FC_RCTL_BA_ACC, &acc, sizeof(acc));
	else if (!exch)
		fctcp_reply(frame, FC_RCTL_BA_RJT, &rjt, sizeof(rjt));
}

/*
 * Answer a command that gets no task. Its first burst will find no exchange. Nothing
 * could repeat this answer, so in Class 2 it has no ACK, and the host's timer runs on.
 */
static void refuse(const struct fctcp_frame *frame, const struct fctcp_rsp *rsp)
{
	struct fc_frame_header fh;
	u8 iu[FCTCP_RSP_MAX];

	fctcp_fill_reply_header(&fh, frame, FC_RCTL_DD_CMD_STATUS);
	fctcp_link_send_copy_on(frame->link, frame->conn_id, &fh, iu, fctcp_rsp_build(rsp, iu));
}

static void refuse_as_full(struct fctcp_tnexus *nexus, const struct fctcp_frame *frame,
			   const struct fctcp_cmnd *cmnd)
{
	struct fctcp_rsp rsp = { .status = SAM_STAT_TASK_SET_FULL, .underrun = cmnd->data_len };

	if (cmnd->tmf)
		rsp = (struct fctcp_rsp){ .has_code = true, .code = FCP_TMF_REJECTED };
	atomic_long_inc(&nexus->port->refused_commands);
	refuse(frame, &rsp);
}

static bool cmnd_is_valid(const struct fctcp_cmnd *cmnd)
{
	if (cmnd->tmf)
		return is_power_of_2(cmnd->tmf) && !cmnd->data_len;
	return cmnd->direction != (FCP_CFL_RDDATA | FCP_CFL_WRDATA) &&
	       (cmnd->direction || !cmnd->data_len) && cmnd->data_len <= FCTCP_MAX_DATA_LEN &&
	       scsi_command_size(cmnd->cdb) <= min_t(u32, cmnd->cdb_len, FCTCP_CDB_MAX);
}

/*
 * Count the task against its host's limits. One task is always within them, and those that are
 * early must not keep out the one that they wait for.
 */
static bool task_charge(struct fctcp_task *task)
{
	struct fctcp_tnexus *nexus = task->nexus;
	const struct fctcp_tport_opts *opts = &nexus->port->opts;
	size_t limit = fctcp_buffers_limit(READ_ONCE(opts->max_buffered));
	u32 bytes = PAGE_ALIGN(task->len);
	unsigned int tasks;
	bool room;

	spin_lock(&nexus->login.lock);
	tasks = nexus->tasks - nexus->stuck;
	if (task->tmf)
		room = nexus->functions < MAX_FUNCTIONS;
	else
		room = (tasks == nexus->early && !task->early) ||
		       (tasks < READ_ONCE(opts->max_commands) && nexus->buffered + bytes <= limit);
	if (room && !nexus->login.dead) {
		nexus->tasks++;
		nexus->functions += !!task->tmf;
		nexus->early += task->early;
		nexus->buffered += bytes;
		task->charged = bytes;
		fctcp_buffers_charge(bytes);
	} else {
		room = false;
	}
	spin_unlock(&nexus->login.lock);
	return room;
}

static struct fctcp_task *task_create(struct fctcp_tnexus *nexus, struct fctcp_cmnd *cmnd)
{
	struct fctcp_task *task = kmem_cache_zalloc(task_cache, GFP_NOIO | __GFP_NOWARN);

	if (!task)
		return NULL;
	task->nexus = nexus;
	refcount_set(&task->ref, 1);
	task->lun = scsilun_to_int(&cmnd->lun);
	task->tmf = cmnd->tmf;
	task->attribute = cmnd->attribute;
	task->len = cmnd->data_len;
	task->direction = task->len ? cmnd->direction : 0;
	memcpy(task->cdb, cmnd->cdb, min_t(u32, cmnd->cdb_len, FCTCP_CDB_MAX));

	if ((unlikely(cmnd->turn.pipeline) && !fctcp_pipeline_join(task, &cmnd->turn)) ||
	    !task_charge(task)) {
		kmem_cache_free(task_cache, task);
		return NULL;
	}
	if (task->direction == FCP_CFL_WRDATA &&
	    fctcp_buffer_alloc(&task->cmd, &nexus->pool, task->len, fctcp_lio_buffer_kind(task))) {
		fctcp_task_put(task);
		return NULL;
	}
	return task;
}

/* Each queue has its share of the RX_IDs. */
static u16 new_rx_id(struct fctcp_login *login, u16 ox_id)
{
	struct fctcp_queue *queue = fctcp_queue_of(login, ox_id);
	u16 share = FC_XID_UNKNOWN / FCTCP_QUEUES;

	if (++queue->last_xid == share)
		queue->last_xid = 0;
	return (ox_id >> FCTCP_QUEUE_SHIFT) % FCTCP_QUEUES * share + queue->last_xid;
}

/*
 * On success it takes @rex, which may be NULL. Under the lock of @queue, which is NULL if there
 * is a @rex. -EAGAIN asks for the whole login's lock.
 */
static int task_open(struct fctcp_task *task, struct fctcp_queue *queue,
		     struct fctcp_recoverable *rex, const struct fctcp_frame *frame)
{
	struct fctcp_tnexus *nexus = task->nexus;
	u16 ox_id = fctcp_frame_oxid(frame);
	struct fctcp_exch *other;

	if (nexus->login.dead || !nexus->has_process_login || frame->link != nexus->login.link)
		return -ENOTCONN;
	if (unlikely(rex) && fctcp_task_retry_is_late(nexus, frame))
		return -EALREADY;
	other = fctcp_exch_find(&nexus->login, frame);
	if (unlikely(other) && queue)
		return -EAGAIN;
	if (unlikely(other) && !fctcp_task_retry_make_way(fctcp_exch_to_task(other)))
		return -EEXIST;

	fctcp_exch_init(&task->exch, rex ? NULL : fctcp_queue_of(&nexus->login, ox_id), ox_id,
			new_rx_id(&nexus->login, ox_id), frame->conn_id);
	task->exch.in.sg = task->cmd.data.sgl;
	if (nexus->service_params & FCP_SPPF_TASK_RETRY_ID)
		task->exch.retry_id = be32_to_cpu(frame->fh.fh_parm_offset);
	fctcp_exch_open(&nexus->login, &task->exch);
	if (unlikely(rex)) {
		refcount_inc(&task->ref);
		fctcp_recoverable_open(&nexus->recovery, rex, &task->exch);
		fctcp_recoverable_accept(rex, &frame->fh);
	}

	if (task->direction != FCP_CFL_WRDATA) {
		fctcp_task_pass_on(task, frame);
		return 0;
	}
	task->exch.expected = min(task->len, nexus->first_burst);
	if (unlikely(rex) && nexus->extensions & FCTCP_EXTENSION_STREAMED)
		task->exch.expected = task->len;
	if (!task->exch.expected || fctcp_frame_fctl(frame) & FC_FC_SEQ_INIT)
		task_ask_for_data(task);
	return 0;
}

static bool deserves_refusal(struct fctcp_tnexus *nexus, const struct fctcp_frame *frame, bool keep)
{
	bool deserves;

	fctcp_login_lock(&nexus->login);
	deserves = !nexus->login.dead && !(keep && fctcp_task_retry_is_late(nexus, frame));
	fctcp_login_unlock(&nexus->login);
	return deserves;
}

static void recv_command(struct fctcp_tnexus *nexus, struct fctcp_frame *frame)
{
	static const struct fctcp_rsp invalid = {
		.has_code = true,
		.code = FCP_CMND_FIELDS_INVALID,
	};
	u32 retry_id = be32_to_cpu(frame->fh.fh_parm_offset);
	struct fctcp_recoverable *rex = NULL;
	struct fctcp_queue *queue;
	struct fctcp_task *task;
	struct fctcp_cmnd cmnd;
	bool keep;
	int err;

	if (frame->fh.fh_df_ctl || frame->fh.fh_rx_id != cpu_to_be16(FC_XID_UNKNOWN) ||
	    fctcp_cmnd_parse(&cmnd, frame->payload, frame->len) || !cmnd_is_valid(&cmnd)) {
		fctcp_link_count_invalid(frame->link);
		refuse(frame, &invalid);
		return;
	}
	keep = fctcp_task_retry_is_wanted(nexus, frame, &cmnd);
	if (unlikely(cmnd.turn.pipeline)) {
		if (!(nexus->extensions & FCTCP_EXTENSION_PIPELINE)) {
			cmnd.turn.pipeline = 0;
		} else if (!keep || !fctcp_pipeline_takes(nexus, &cmnd)) {
			refuse(frame, &invalid);
			return;
		}
	}
	task = task_create(nexus, &cmnd);
	if (task && unlikely(keep)) {
		rex = fctcp_recoverable_alloc(GFP_NOIO, fctcp_frame_is_class2(frame),
					      nexus->is_ours &&
					      retry_id & FCTCP_RETRY_ID_RESUMABLE);
		if (!rex) {
			fctcp_task_put(task);
			task = NULL;
		}
	}
	if (!task) {
		if (deserves_refusal(nexus, frame, keep))
			refuse_as_full(nexus, frame, &cmnd);
		return;
	}

	queue = rex ? NULL : fctcp_queue_of(&nexus->login, fctcp_frame_oxid(frame));
	do {
		fctcp_queue_lock(&nexus->login, queue);
		err = task_open(task, queue, rex, frame);
		fctcp_queue_unlock(&nexus->login, queue);
		queue = NULL;
	} while (err == -EAGAIN);
	if (!err)
		return;

	kfree(rex);
	if (err != -EALREADY)
		fctcp_link_count_invalid(frame->link);
	/* With one OX_ID for two commands, any reply could be taken for the other's. */
	if (err == -EEXIST)
		fctcp_link_close(frame->link, -EPROTO);
	fctcp_task_put(task);
}

static bool takes_frames(const struct fctcp_tnexus *nexus, const struct fctcp_link *link)
{
	return !nexus->login.dead && !nexus->recovery.paused && link == nexus->login.link;
}

/* Returns whether the frame is used up, as does the next. */
static bool recv_ordinary_data(struct fctcp_tnexus *nexus, struct fctcp_frame *frame)
{
	struct fctcp_queue *queue = fctcp_queue_of(&nexus->login, fctcp_frame_oxid(frame));
	struct fctcp_exch *exch;
	bool ordinary;

	spin_lock(&queue->lock);
	exch = fctcp_exch_find(&nexus->login, frame);
	ordinary = exch && exch->queue;
	if (likely(ordinary && takes_frames(nexus, frame->link)) &&
	    fctcp_exch_to_task(exch)->owner == FCTCP_TASK_RECEIVER)
		recv_data(fctcp_exch_to_task(exch), frame);
	spin_unlock(&queue->lock);
	return ordinary;
}

static bool recv_in_exchange(struct fctcp_tnexus *nexus, struct fctcp_frame *frame)
{
	bool used = true;

	if (likely(fctcp_frame_is_data(frame)) && recv_ordinary_data(nexus, frame))
		return true;
	fctcp_login_lock(&nexus->login);
	if (takes_frames(nexus, frame->link))
		used = fctcp_task_retry_recv(nexus, fctcp_exch_find(&nexus->login, frame), frame);
	fctcp_login_unlock(&nexus->login);
	return used;
}

/* An I/O frame, with the socket locked */
void fctcp_task_recv(struct fctcp_tnexus *nexus, struct fctcp_frame *frame)
{
	const struct fc_frame_header *fh = &frame->fh;
	u32 context = fctcp_frame_fctl(frame) & (FC_FC_EX_CTX | FC_FC_SEQ_CTX);

	/* Only ACKs come from a sequence's recipient, and those of link services do not matter. */
	if (unlikely(fctcp_header_is_link_control(fh))) {
		if (context == FC_FC_SEQ_CTX && fctcp_frame_is_class2(frame))
			recv_in_exchange(nexus, frame);
	} else if (unlikely(context)) {
		fctcp_link_count_invalid(frame->link);
	} else if (unlikely(fctcp_frame_is_class2(frame) && !nexus->class2)) {
		fctcp_class2_reject(frame, FC_RCTL_P_RJT, FC_RJT_CLS_UNSUP);
	} else if (fh->fh_type == FC_TYPE_FCP && fh->fh_r_ctl == FC_RCTL_DD_UNSOL_CMD) {
		recv_command(nexus, frame);
	} else if (recv_in_exchange(nexus, frame)) {
		return;
	} else if (fh->fh_type == FC_TYPE_BLS && fh->fh_r_ctl == FC_RCTL_BA_ABTS) {
		recv_abts(nexus, frame);
	} else {
		fctcp_link_count_invalid(frame->link);
	}
}

int fctcp_tasks_init(void)
{
	task_cache = KMEM_CACHE(fctcp_task, SLAB_HWCACHE_ALIGN);
	return task_cache ? 0 : -ENOMEM;
}

void fctcp_tasks_exit(void)
{
	fctcp_pipelines_exit();
	kmem_cache_destroy(task_cache);
}
