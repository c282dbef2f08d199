// SPDX-License-Identifier: GPL-2.0
/*
 * The initiator's side of an FCP exchange.
 *
 * Everything in an io changes under its exchange's lock. ->done() is called without
 * it, once, by whoever finds the io both closed and no longer being sent.
 */
#include <linux/list_sort.h>
#include <linux/slab.h>

#include "internal.h"

static void io_complete(struct fctcp_io *io)
{
	struct fctcp_nexus *nexus = io->nexus;

	/*
	 * This gives completions the context that they expect, and is the RCU
	 * section that the error handler waits for.
	 */
	local_bh_disable();
	WRITE_ONCE(io->active, false);
	io->done(io);
	local_bh_enable();

	if (wq_has_sleeper(&nexus->host->wait))
		wake_up(&nexus->host->wait);
	fctcp_nexus_put(nexus);
}

/* A new login has ended the old one at the target. */
static bool has_new_login(struct fctcp_io *io)
{
	struct fctcp_nexus *nexus = fctcp_nexus_find(sdev_to_rport(fctcp_io_to_sc(io)->device));
	bool is_new = nexus && (s32)(nexus->serial - io->lost_after) > 0;

	if (nexus)
		fctcp_nexus_put(nexus);
	return is_new;
}

/* A host's removal has only so much patience. */
static bool is_stale(struct fctcp_io *io)
{
	unsigned long latest = jiffies + FCTCP_REMOVAL_TIMEOUT;

	if (READ_ONCE(io->nexus->host->removing) && time_after(io->stale_at, latest))
		io->stale_at = latest;
	return time_after_eq(jiffies, io->stale_at);
}

/* From the moment that the io is in the list, only RCU keeps the host. */
static void hold(struct fctcp_io *io)
{
	struct fctcp_host *host = io->nexus->host;

	rcu_read_lock();
	llist_add(&io->held, &host->held_writes);
	queue_delayed_work(fctcp_wq, &host->release_work, FCTCP_TIMER_TICK);
	rcu_read_unlock();
}

void fctcp_io_release_held(struct work_struct *work)
{
	struct fctcp_host *host = container_of(work, struct fctcp_host, release_work.work);
	struct llist_node *held = llist_reverse_order(llist_del_all(&host->held_writes));
	struct fctcp_io *io, *next;

	llist_for_each_entry_safe(io, next, held, held) {
		if (is_stale(io) || has_new_login(io))
			io_complete(io);
		else
			hold(io);
	}
}

/* A write that was cut off must not fail over while it can still reach its target. */
static void io_finish(struct fctcp_deferred *deferred)
{
	struct fctcp_io *io = container_of(deferred, struct fctcp_io, finish);

	if (likely(io->fate != FCTCP_IO_LOST) || io->direction != FCP_CFL_WRDATA || io->own ||
	    !fctcp_io_may_fail_over(io)) {
		io_complete(io);
		return;
	}
	io->stale_at = jiffies + fctcp_host_write_hazard(io->nexus->host);
	io->lost_after = READ_ONCE(io->nexus->host->last_serial);
	hold(io);
}

void fctcp_io_finish_recoverable(struct fctcp_exch *exch)
{
	io_finish(&fctcp_exch_to_io(exch)->finish);
}

/* Returns whether the caller is to finish the io. A recovery finishes its own. */
bool fctcp_io_close(struct fctcp_io *io, enum fctcp_io_fate fate)
{
	struct fctcp_nexus_queue *queue =
		&io->nexus->queues[(io->exch.ox_id >> FCTCP_QUEUE_SHIFT) % FCTCP_QUEUES];

	fctcp_exch_close(&io->nexus->login, &io->exch);
	io->fate = fate;
	if (likely(fate == FCTCP_IO_ANSWERED)) {
		fctcp_traffic_add(&queue->answered, io->timer.started_at);
		queue->bytes += io->len;
	}
	if (unlikely(io->exch.recoverable)) {
		fctcp_recoverable_close(&io->exch);
		return false;
	}
	fctcp_msg_cancel(&io->msg);
	if (fate == FCTCP_IO_LOST && !io->sending && !io->seen)
		io->fate = FCTCP_IO_UNSENT;
	if (io->sending)
		list_add(&io->finish.node, &queue->lingering);
	return !io->sending;
}

static void io_sent(struct fctcp_msg *msg)
{
	struct fctcp_io *io = container_of(msg, struct fctcp_io, msg);
	struct fctcp_queue *queue = io->exch.queue;
	bool finish;

	spin_lock(&queue->lock);
	io->sending = false;
	io->seen |= msg->started;
	finish = !fctcp_exch_is_open(&io->exch);
	if (finish)
		list_del(&io->finish.node);
	if (finish && io->fate == FCTCP_IO_LOST && !io->seen)
		io->fate = FCTCP_IO_UNSENT;
	spin_unlock(&queue->lock);

	if (finish)
		io_finish(&io->finish);
}

static void io_offer(struct fctcp_io *io, u32 len)
{
	fctcp_exch_add_data(&io->nexus->login, &io->exch, &io->msg, FC_FC_SEQ_INIT, io->sgl,
			    io->offered, len);
	io->offered += len;
}

void fctcp_io_prepare(struct fctcp_nexus *nexus, struct fctcp_io *io,
		      const struct fctcp_cmnd *cmnd)
{
	io->nexus = nexus;
	io->lun = cmnd->lun;
	io->len = cmnd->data_len;
	io->direction = cmnd->direction;
	io->offered = 0;
	io->transferred = 0;
	io->seen = false;
	io->garbled = false;
	io->aborting = false;
	io->wants_reset = false;
	io->doomed = false;
	io->maybe_reset = false;
	io->counted = false;
	io->iu_len = fctcp_cmnd_build(cmnd, io->iu);
}

/* The next of the @count OX_IDs from @range up that is not in use. Some always are not. */
static u16 new_xid(struct fctcp_login *login, u16 *last, u16 range, u16 count)
{
	u16 ox_id;

	do {
		ox_id = range + ++*last % count;
	} while (fctcp_exch_lookup(login, ox_id, FC_XID_UNKNOWN));
	return ox_id;
}

static_assert(FCTCP_QUEUES * FCTCP_CAN_QUEUE <= FCTCP_SPECIAL_XIDS);

/* Under the whole login's lock */
u16 fctcp_io_new_special_xid(struct fctcp_nexus *nexus, u16 range)
{
	return new_xid(&nexus->login, &nexus->last_special_xid, range, FCTCP_SPECIAL_XIDS);
}

/* For one that has been prepared */
void fctcp_io_open(struct fctcp_io *io, struct fctcp_queue *queue, u16 ox_id)
{
	fctcp_exch_init(&io->exch, queue, ox_id, FC_XID_UNKNOWN, io->conn_id);
	if (io->direction == FCP_CFL_RDDATA) {
		io->exch.in.sg = io->sgl;
		io->exch.expected = io->len;
	}
	io->order = atomic_inc_return(&io->nexus->ios_started);
	fctcp_exch_open(&io->nexus->login, &io->exch);
}

static int io_send_command(struct fctcp_io *io, u16 ox_id, bool push)
{
	u32 burst = io->direction == FCP_CFL_WRDATA ? min(io->len, io->nexus->first_burst) : 0;
	struct fctcp_login *login = &io->nexus->login;
	int err;

	fctcp_io_open(io, fctcp_queue_of(login, ox_id), ox_id);

	/* With a first burst, the command keeps the sequence initiative for its data. */
	fctcp_msg_init(&io->msg, login->frame_size, io_sent);
	fctcp_exch_add_seq(login, &io->exch, &io->msg, FC_RCTL_DD_UNSOL_CMD,
			   FC_FC_FIRST_SEQ | (burst ? 0 : FC_FC_SEQ_INIT), io->iu, io->iu_len);
	if (burst)
		io_offer(io, burst);

	err = login->dead ? -ENOTCONN : fctcp_link_send(login->link, &io->msg, push);
	if (err) {
		fctcp_exch_close(login, &io->exch);
		return err;
	}
	io->sending = true;
	WRITE_ONCE(io->active, true);
	fctcp_watch_start(io->nexus->host);
	return 0;
}

/* On success the io owns the caller's reference to the nexus. Never sleeps. */
int fctcp_io_start(struct fctcp_nexus *nexus, struct fctcp_io *io, const struct fctcp_cmnd *cmnd,
		   bool push)
{
	struct fctcp_login *login = &nexus->login;
	struct fctcp_queue *queue = io->own ? NULL : &login->queues[io->conn_id];
	int err = -EBUSY;

	fctcp_io_prepare(nexus, io, cmnd);
	fctcp_queue_lock(login, queue);
	if (!queue)
		err = io_send_command(io, fctcp_io_new_special_xid(nexus, FCTCP_XID_OWN), push);
	else if (queue->open < FCTCP_QUEUE_XIDS / 2)
		err = io_send_command(io, new_xid(login, &queue->last_xid,
						  io->conn_id * FCTCP_QUEUE_XIDS, FCTCP_QUEUE_XIDS),
				      push);
	fctcp_queue_unlock(login, queue);
	return err;
}

static void recv_data(struct fctcp_io *io, struct fctcp_frame *frame)
{
	if (fctcp_exch_recv_data(&io->exch, frame) == FCTCP_DATA_MISPLACED) {
		fctcp_link_count_invalid(frame->link);
		io->garbled = true;
	}
}

static void recv_xfer_rdy(struct fctcp_io *io, struct fctcp_frame *frame)
{
	struct fctcp_login *login = &io->nexus->login;
	int burst = fctcp_xfer_rdy_parse(frame->payload, frame->len, io->offered, io->len);

	/* The target waits for what we cannot send, and only a new login frees it. */
	if (burst < 0 || io->direction != FCP_CFL_WRDATA || io->sending) {
		fctcp_link_count_invalid(frame->link);
		fctcp_link_close(frame->link, -EPROTO);
		return;
	}

	fctcp_msg_init(&io->msg, login->frame_size, io_sent);
	io_offer(io, burst);
	io->sending = !fctcp_link_send(login->link, &io->msg, true);
}

/* With good status, the target's count of the bytes must be ours. */
static bool rsp_adds_up(const struct fctcp_io *io)
{
	const struct fctcp_rsp *rsp = &io->rsp;

	if (rsp->underrun > io->len)
		return false;
	if (rsp->status != SAM_STAT_GOOD || rsp->has_code)
		return true;
	if (io->direction == FCP_CFL_RDDATA)
		return io->exch.received == io->len - rsp->underrun;
	return !io->sending && io->offered >= io->len - rsp->underrun;
}

/* A sequence with no payload, whose end nobody waits for */
static void io_send_bare(struct fctcp_io *io, u8 r_ctl, u32 f_ctl)
{
	struct fctcp_login *login = &io->nexus->login;
	struct fc_frame_header fh;

	fctcp_exch_fill_header(login, &io->exch, &fh, r_ctl, f_ctl);
	io->exch.seq_id++;
	fctcp_link_send_frame(login->link, io->exch.conn_id, FC_SOF_I3, &fh, NULL, 0);
}

bool fctcp_io_recv_rsp(struct fctcp_io *io, struct fctcp_frame *frame)
{
	struct fctcp_rsp *rsp = &io->rsp;
	int err = fctcp_rsp_parse(rsp, frame->payload, frame->len);

	if (unlikely(rsp->confirm))
		io_send_bare(io, FC_RCTL_DD_SOL_CTL, FC_FC_LAST_SEQ | FC_FC_SEQ_INIT);
	if (err || io->garbled || !rsp_adds_up(io)) {
		fctcp_link_count_invalid(frame->link);
		return fctcp_io_close(io, FCTCP_IO_GARBLED);
	}

	if (io->sense && rsp->sense_len)
		memcpy(io->sense, rsp->sense, min_t(u32, rsp->sense_len, FCTCP_SENSE_MAX));
	rsp->sense = NULL;
	if (io->direction == FCP_CFL_RDDATA)
		io->transferred = io->exch.received;
	else
		io->transferred = min(io->offered, io->len - rsp->underrun);
	return fctcp_io_close(io, FCTCP_IO_ANSWERED);
}

/* A target that no longer knows the exchange has finished with it, too. */
static bool abort_succeeded(const struct fctcp_frame *frame)
{
	const struct fc_ba_rjt *rjt = fctcp_frame_payload(frame, sizeof(*rjt));

	if (frame->fh.fh_type != FC_TYPE_BLS)
		return false;
	return frame->fh.fh_r_ctl == FC_RCTL_BA_ACC ||
	       (frame->fh.fh_r_ctl == FC_RCTL_BA_RJT && rjt &&
		rjt->br_explan == FC_BA_RJT_INV_XID);
}

bool fctcp_io_recv_abort(struct fctcp_io *io, const struct fctcp_frame *frame)
{
	return abort_succeeded(frame) && fctcp_io_close(io, io->abort_fate);
}

/* Returns whether the caller is to finish the io. */
static bool io_recv(struct fctcp_io *io, struct fctcp_frame *frame)
{
	if (io->aborting)
		return fctcp_io_recv_abort(io, frame);

	if (fctcp_frame_is_data(frame)) {
		recv_data(io, frame);
		if (frame->crc_state == FCTCP_CRC_GOOD)
			io->exch.rx_id = be16_to_cpu(frame->fh.fh_rx_id);
		return false;
	}

	io->exch.rx_id = be16_to_cpu(frame->fh.fh_rx_id);
	if (frame->fh.fh_r_ctl == FC_RCTL_DD_CMD_STATUS && !frame->fh.fh_df_ctl)
		return fctcp_io_recv_rsp(io, frame);
	if (frame->fh.fh_r_ctl == FC_RCTL_DD_DATA_DESC && !frame->fh.fh_df_ctl)
		recv_xfer_rdy(io, frame);
	else
		fctcp_link_count_invalid(frame->link);
	return false;
}

void fctcp_io_recv(struct fctcp_login *login, struct fctcp_frame *frame)
{
	struct fctcp_nexus *nexus = container_of(login, struct fctcp_nexus, login);
	struct fc_stats __percpu *stats = nexus->host->port.lport->stats;
	u32 words = (sizeof(frame->fh) + frame->len + frame->fill) / 4;
	struct fctcp_queue *queue = fctcp_queue_of(login, fctcp_frame_oxid(frame));
	struct fctcp_exch *exch = NULL;

	spin_lock(&queue->lock);
	if (fctcp_frame_fctl(frame) & FC_FC_EX_CTX && !fctcp_frame_is_class2(frame) &&
	    fctcp_frame_is_io(frame))
		exch = fctcp_exch_find(login, frame);
	if (exch && io_recv(fctcp_exch_to_io(exch), frame))
		fctcp_frame_defer(frame, &fctcp_exch_to_io(exch)->finish, io_finish);
	spin_unlock(&queue->lock);
	if (unlikely(!exch) && nexus->resumable)
		fctcp_retry_recv(nexus->resumable, frame);

	this_cpu_add(stats->RxFrames, frame->count);
	this_cpu_add(stats->RxWords, frame->count * words);
}

/* The io stays open until the target answers, or a reset ends it. */
void fctcp_io_send_abts(struct fctcp_io *io, enum fctcp_io_fate fate)
{
	lockdep_assert_held(&io->nexus->login.lock);

	io->aborting = true;
	io->abort_fate = fate;
	io->doomed = false;
	/* A timeout's next steps are for watch.c. */
	if (io->exch.recoverable)
		fctcp_recoverable_halt(io->exch.recoverable, fate == FCTCP_IO_GARBLED);
	else
		fctcp_msg_cancel(&io->msg);
	this_cpu_inc(io->nexus->host->port.lport->stats->FcpPktAborts);
	io_send_bare(io, FC_RCTL_BA_ABTS, FC_FC_SEQ_INIT);
}

void fctcp_io_abort(struct fctcp_nexus *nexus, struct fctcp_io *io)
{
	fctcp_login_lock(&nexus->login);
	if (READ_ONCE(io->active) && io->nexus == nexus && fctcp_exch_is_open(&io->exch))
		fctcp_io_send_abts(io, FCTCP_IO_ABORTED);
	fctcp_login_unlock(&nexus->login);
}

/* A reset may have overtaken commands on other connections. Their ABTS cannot. */
void fctcp_io_abort_doomed(struct fctcp_nexus *nexus)
{
	struct fctcp_io *io;

	fctcp_login_lock(&nexus->login);
	fctcp_for_each_exch(&nexus->login, io, exch)
		if (io->doomed)
			fctcp_io_send_abts(io, FCTCP_IO_RESET);
	fctcp_login_unlock(&nexus->login);
}

/* Mark what a reset that is about to be sent will end: one LUN's ios, or all. */
void fctcp_io_doom(struct fctcp_nexus *nexus, const struct scsi_lun *lun)
{
	struct fctcp_io *io;

	fctcp_login_lock(&nexus->login);
	fctcp_for_each_exch(&nexus->login, io, exch) {
		/* No reset can be sent, and the marks are resumable_pause()'s. */
		if (io->exch.recoverable && io->exch.recoverable->recovery->paused)
			continue;
		io->doomed = !lun || !memcmp(&io->lun, lun, sizeof(*lun));
		io->maybe_reset |= io->doomed;
	}
	fctcp_login_unlock(&nexus->login);
}

static int younger(void *unused, const struct list_head *a, const struct list_head *b)
{
	return (s32)(container_of(a, struct fctcp_io, finish.node)->order -
		     container_of(b, struct fctcp_io, finish.node)->order) > 0;
}

/* The gateway's IP_TOV is half of the fabric's R_A_TOV. */
static unsigned long frame_lifetime(struct fctcp_host *host)
{
	return msecs_to_jiffies(min_t(u32, host->port.lport->r_a_tov / 2, 600 * MSEC_PER_SEC)) +
	       HZ / 4;
}

static void end_ios(struct fctcp_nexus *nexus, enum fctcp_io_fate fate, bool all)
{
	struct fctcp_deferred *finish, *next_finish;
	struct fctcp_login *login = &nexus->login;
	bool writes = false;
	struct fctcp_io *io;
	LIST_HEAD(ended);

	fctcp_login_lock(login);
	login->dead |= all;
	fctcp_for_each_exch(login, io, exch) {
		if (!login->dead && !io->doomed)
			continue;
		writes |= io->direction == FCP_CFL_WRDATA;
		if (fctcp_io_close(io, fate))
			list_add_tail(&io->finish.node, &ended);
	}
	if (writes && fate == FCTCP_IO_LOST) {
		WRITE_ONCE(nexus->host->writes_stale_at,
			   get_jiffies_64() + frame_lifetime(nexus->host));
		smp_mb(); /* either hosts_destroy() sees this, or io_finish() sees ->removing */
	}
	fctcp_login_unlock(login);

	/* Retries keep this order. In any other, one command could be last every time. */
	list_sort(NULL, &ended, younger);
	list_for_each_entry_safe(finish, next_finish, &ended, node)
		io_finish(finish);
}

void fctcp_io_end_doomed(struct fctcp_nexus *nexus, enum fctcp_io_fate fate)
{
	end_ios(nexus, fate, false);
}

/* The login is lost. */
void fctcp_io_end_all(struct fctcp_nexus *nexus)
{
	end_ios(nexus, FCTCP_IO_LOST, true);
}

struct own_io {
	struct fctcp_io io;
	struct scatterlist sg;
	struct completion done;
};

static void own_io_done(struct fctcp_io *io)
{
	complete(&container_of(io, struct own_io, io)->done);
}

static void own_io_wait(struct fctcp_nexus *nexus, struct own_io *own)
{
	bool finish = false;
	long left;

	while ((left = READ_ONCE(own->io.timer.expires) - jiffies) > 0)
		if (wait_for_completion_timeout(&own->done, left))
			return;

	/* The target is told, but not waited for. */
	fctcp_io_abort(nexus, &own->io);
	fctcp_login_lock(&nexus->login);
	if (fctcp_exch_is_open(&own->io.exch))
		finish = fctcp_io_close(&own->io, FCTCP_IO_ABORTED);
	/* It has not even left, so the link is stuck. */
	if (own->io.sending)
		fctcp_link_abort(nexus->login.link, -ETIMEDOUT);
	fctcp_login_unlock(&nexus->login);

	if (finish)
		io_finish(&own->io.finish);
	wait_for_completion(&own->done);
}

/*
 * Run a task management function, or a command that reads into @buf, outside the
 * midlayer's queues. Returns the bytes read, or:
 *   -EIO        the target did not do it
 *   -ETIMEDOUT  it did not answer
 *   -ENOTCONN   the login is over
 */
int fctcp_io_execute(struct fctcp_nexus *nexus, const struct fctcp_cmnd *cmnd, void *buf,
		     struct fctcp_result *result)
{
	struct own_io own = {
		.io.done = own_io_done,
		.io.own = true,
		.io.sgl = &own.sg,
		.io.sense = result ? result->sense : NULL,
		.io.conn_id = fctcp_pick_conn(fctcp_link_conns(nexus->login.link), 0),
	};
	const struct fctcp_rsp *rsp = &own.io.rsp;
	int err;

	if (buf)
		sg_init_one(&own.sg, buf, cmnd->data_len);
	init_completion(&own.done);
	fctcp_timer_start(&own.io.timer, fctcp_tmf_timeout(nexus->host));

	kref_get(&nexus->ref);
	err = fctcp_io_start(nexus, &own.io, cmnd, true);
	if (err)
		fctcp_nexus_put(nexus);
	else
		own_io_wait(nexus, &own);

	if (err || own.io.fate == FCTCP_IO_LOST || own.io.fate == FCTCP_IO_UNSENT)
		return -ENOTCONN;
	if (own.io.fate == FCTCP_IO_ABORTED || own.io.fate == FCTCP_IO_RESET)
		return -ETIMEDOUT;
	/* An answer that makes no sense is worth another try. */
	if (result)
		result->status = own.io.fate == FCTCP_IO_ANSWERED ? rsp->status : SAM_STAT_BUSY;
	if (own.io.fate != FCTCP_IO_ANSWERED || rsp->status != SAM_STAT_GOOD ||
	    (rsp->has_code && rsp->code != FCP_TMF_CMPL))
		return -EIO;
	return own.io.transferred;
}
