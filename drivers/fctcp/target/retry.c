// SPDX-License-Identifier: GPL-2.0
/*
 * The target's side of a recoverable exchange, under the login's lock. The recovery has a
 * reference to the task, and owns it from the reply until the host has confirmed that.
 */
#include "internal.h"

static struct fctcp_task *rex_to_task(struct fctcp_recoverable *rex)
{
	return fctcp_exch_to_task(rex->exch);
}

static struct fctcp_tnexus *recovery_to_nexus(struct fctcp_recovery *recovery)
{
	return container_of(recovery, struct fctcp_tnexus, recovery);
}

/* Our own hosts say which commands are to be recoverable. For others, it goes by the device. */
bool fctcp_task_retry_is_wanted(struct fctcp_tnexus *nexus, const struct fctcp_frame *frame,
				struct fctcp_cmnd *cmnd)
{
	if (fctcp_frame_is_class2(frame))
		return true;
	if (!(READ_ONCE(nexus->service_params) & FCP_SPPF_RETRY) || cmnd->tmf)
		return false;
	if (nexus->is_ours)
		return frame->fh.fh_parm_offset;
	return !fctcp_lio_is_disk(nexus, scsilun_to_int(&cmnd->lun));
}

/* All the rest, from where the first gap is */
void fctcp_task_retry_ask_for_data(struct fctcp_task *task, u32 offset)
{
	task->exch.expected = task->len;
	task->xfer_rdy_iu.ft_data_ro = cpu_to_be32(offset);
	task->xfer_rdy_iu.ft_burst_len = cpu_to_be32(task->len - offset);
	fctcp_recoverable_send(task->exch.recoverable, &(struct fctcp_iu){
		.r_ctl = FC_RCTL_DD_DATA_DESC,
		.f_ctl = FC_FC_SEQ_INIT,
		.buf = &task->xfer_rdy_iu,
		.len = sizeof(task->xfer_rdy_iu),
	});
}

/* Unless the two are streamed, the status waits for the data's ACK, or in Class 3 until it left. */
static void reply_from(struct fctcp_task *task, u32 offset)
{
	struct fctcp_recoverable *rex = task->exch.recoverable;
	const struct fctcp_iu data = {
		.r_ctl = FC_RCTL_DD_SOL_DATA,
		.sgl = task->cmd.data.sgl,
		.offset = offset,
		.len = task->data_in - offset,
	};
	const struct fctcp_iu status = {
		.r_ctl = FC_RCTL_DD_CMD_STATUS,
		.f_ctl = FC_FC_SEQ_INIT | (rex->class2 ? FC_FC_LAST_SEQ : 0),
		.buf = task->reply_iu,
		.len = task->reply_len,
	};

	if (offset >= task->data_in)
		fctcp_recoverable_send(rex, &status);
	else if (rex->class2 && task->nexus->extensions & FCTCP_EXTENSION_STREAMED)
		fctcp_recoverable_stream(rex, &data, &status);
	else
		fctcp_recoverable_send(rex, &data);
}

/* Another host's reset ends a task in silence, and a host would take that for a lost command. */
void fctcp_task_retry_reply(struct fctcp_task *task)
{
	if (!task->answered)
		task->rsp = (struct fctcp_rsp){
			.status = SAM_STAT_TASK_ABORTED,
			.underrun = task->len,
		};
	task->rsp.confirm = !task->exch.recoverable->class2;
	task->reply_len = fctcp_rsp_build(&task->rsp, task->reply_iu);
	task->owner = FCTCP_TASK_RECOVERY;
	task->exch.recoverable->tries = 0;
	reply_from(task, 0);
}

/* The host is done with the exchange. The recovery's reference outlasts the owner's. */
static void task_release(struct fctcp_recoverable *rex)
{
	struct fctcp_task *task = rex_to_task(rex);

	if (fctcp_task_abort(task))
		refcount_dec(&task->ref);
}

static void task_sent(struct fctcp_recoverable *rex)
{
	if (rex_to_task(rex)->owner != FCTCP_TASK_RECOVERY)
		return;
	if (rex->out.iu.sgl)
		reply_from(rex_to_task(rex), U32_MAX);
	else if (rex->class2)
		task_release(rex);
	else
		fctcp_recoverable_watch(rex, false);
}

static void recv_data(struct fctcp_task *task, struct fctcp_frame *frame)
{
	struct fctcp_recoverable *rex = task->exch.recoverable;
	enum fctcp_data_result result = fctcp_recoverable_recv_data(rex, frame);
	bool whole = result == FCTCP_DATA_WHOLE;

	if (result == FCTCP_DATA_DAMAGED || task->owner != FCTCP_TASK_RECEIVER)
		return;
	if (result == FCTCP_DATA_MISPLACED)
		fctcp_task_fail_transfer(task, frame);
	else if (task->exch.received == task->len && (whole || !rex->class2))
		fctcp_task_pass_on(task, frame);
	else if (whole && ntoh24(rex->in.last.fh_f_ctl) & FC_FC_SEQ_INIT)
		fctcp_task_retry_ask_for_data(task, task->exch.received);
}

/*
 * After a failed transfer, the buffer must stay as it is. Data without an RX_ID that comes after
 * the reply is of the next command with this OX_ID. An ACK would pass the reply off as that one's.
 */
static bool takes_data(const struct fctcp_task *task, const struct fctcp_frame *frame)
{
	if (task->owner == FCTCP_TASK_RECOVERY && frame->fh.fh_rx_id == cpu_to_be16(FC_XID_UNKNOWN))
		return false;
	return task->owner == FCTCP_TASK_RECEIVER ||
	       (task->direction == FCP_CFL_WRDATA && task->exch.received == task->len);
}

static bool srr_is_sound(const struct fctcp_task *task, const struct fcp_srr *srr)
{
	u32 offset = be32_to_cpu(srr->srr_rel_off);

	switch (srr->srr_r_ctl) {
	case FC_RCTL_DD_SOL_DATA:
		return task->direction == FCP_CFL_RDDATA && offset % 4 == 0 &&
		       offset <= (task->owner == FCTCP_TASK_RECOVERY ? task->data_in : 0);
	case FC_RCTL_DD_DATA_DESC:
		return task->direction == FCP_CFL_WRDATA && offset % 4 == 0 &&
		       offset <= task->exch.received;
	}
	return srr->srr_r_ctl == FC_RCTL_DD_CMD_STATUS;
}

/* A task that is in LIO has nothing to send again, and will reply as it would have. */
static void recv_srr(struct fctcp_tnexus *nexus, const struct fctcp_frame *frame)
{
	const struct fcp_srr *srr = fctcp_frame_payload(frame, sizeof(*srr));
	static const struct fc_els_ls_acc acc = { .la_cmd = ELS_LS_ACC };
	struct fctcp_exch *exch;
	struct fctcp_task *task;
	u32 offset;

	if (!srr || srr->srr_op != ELS_SRR) {
		fctcp_recovery_reject(frame, ELS_RJT_UNSUP, ELS_EXPL_NONE);
		return;
	}
	exch = fctcp_recovery_find(&nexus->recovery, frame, srr->srr_ox_id, srr->srr_rx_id);
	if (!exch) {
		fctcp_recovery_reject(frame, ELS_RJT_LOGIC, ELS_EXPL_OXID_RXID);
		return;
	}
	task = fctcp_exch_to_task(exch);
	if (!exch->recoverable || task->aborted || !srr_is_sound(task, srr)) {
		fctcp_recovery_reject(frame, ELS_RJT_UNAB, ELS_EXPL_UNAB_DATA);
		return;
	}

	fctcp_recovery_answer(frame, &acc, sizeof(acc));
	offset = be32_to_cpu(srr->srr_rel_off);
	if (task->owner == FCTCP_TASK_RECOVERY)
		reply_from(task, srr->srr_r_ctl == FC_RCTL_DD_SOL_DATA ? offset : U32_MAX);
	else if (task->owner == FCTCP_TASK_RECEIVER && srr->srr_r_ctl == FC_RCTL_DD_DATA_DESC &&
		 offset < task->len)
		fctcp_task_retry_ask_for_data(task, offset);
}

/* An I/O frame that may concern a recoverable exchange, @exch if any. Returns whether it did. */
bool fctcp_task_retry_recv(struct fctcp_tnexus *nexus, struct fctcp_exch *exch,
			   struct fctcp_frame *frame)
{
	const struct fc_frame_header *fh = &frame->fh;
	struct fctcp_recoverable *rex = exch ? exch->recoverable : NULL;

	if (fh->fh_type == FC_TYPE_FCP && fh->fh_r_ctl == FC_RCTL_ELS4_REQ) {
		recv_srr(nexus, frame);
		return true;
	}
	if (exch && !rex)
		return fctcp_header_is_link_control(fh);
	if (fctcp_recovery_recv_control(&nexus->recovery, rex, frame))
		return true;

	if (fctcp_frame_is_data(frame)) {
		if (rex && takes_data(rex_to_task(rex), frame))
			recv_data(rex_to_task(rex), frame);
		return true;
	}
	if (fh->fh_type == FC_TYPE_FCP && fh->fh_r_ctl == FC_RCTL_DD_SOL_CTL) {
		if (fctcp_frame_is_class2(frame))
			fctcp_class2_ack(frame->link, frame->conn_id, fh, 0);
		if (rex && rex_to_task(rex)->owner == FCTCP_TASK_RECOVERY)
			task_release(rex);
		return true;
	}
	/* The answer to an ABTS for an exchange that has ended since */
	return fh->fh_r_ctl == FC_RCTL_BA_ACC || fh->fh_r_ctl == FC_RCTL_BA_RJT;
}

/* Such a command gets no answer, which the host would take for that of the one that counts. */
bool fctcp_task_retry_is_late(struct fctcp_tnexus *nexus, const struct fctcp_frame *frame)
{
	struct fctcp_exch *exch = fctcp_exch_find(&nexus->login, frame);
	u32 retry_id = be32_to_cpu(frame->fh.fh_parm_offset);

	if (fctcp_recovery_recv_control(&nexus->recovery, NULL, frame))
		return true;
	if (!exch || !exch->recoverable || !exch->retry_id)
		return false;
	if (retry_id != exch->retry_id)
		return fctcp_recoverable_is_newer(exch->recoverable, retry_id);
	if (exch->recoverable->class2)
		fctcp_recoverable_ack(exch->recoverable, &frame->fh, 0);
	return true;
}

/* A new command with its OX_ID shows that the host has this one's status, if there is one. */
bool fctcp_task_retry_make_way(struct fctcp_task *task)
{
	if (task->owner != FCTCP_TASK_RECOVERY)
		return false;
	task_release(task->exch.recoverable);
	return true;
}

static struct fctcp_exch_status task_status(struct fctcp_recoverable *rex)
{
	struct fctcp_task *task = rex_to_task(rex);
	struct fctcp_exch_status status = { ESB_ST_SEQ_INIT, task->exch.received };

	if (fctcp_recoverable_is_sending(rex))
		return status;
	if (task->owner == FCTCP_TASK_RECEIVER || task->owner == FCTCP_TASK_RECOVERY)
		status.e_stat = 0;
	if (task->owner == FCTCP_TASK_RECOVERY && task->direction == FCP_CFL_RDDATA)
		status.count = task->data_in;
	return status;
}

/* The host still has the exchange, and will ask for what it lacks. */
static void task_told(struct fctcp_recoverable *rex, struct fctcp_exch_status status)
{
	fctcp_recoverable_watch(rex, true);
}

static void task_give_up(struct fctcp_recoverable *rex)
{
	fctcp_recovery_fail(rex->recovery);
}

static void task_finish(struct fctcp_exch *exch)
{
	fctcp_task_put(fctcp_exch_to_task(exch));
}

static void recovery_get(struct fctcp_recovery *recovery)
{
	kref_get(&recovery_to_nexus(recovery)->ref);
}

static void recovery_failed(struct fctcp_recovery *recovery)
{
	fctcp_tnexus_expel(recovery_to_nexus(recovery));
}

static void recovery_put(struct fctcp_recovery *recovery)
{
	fctcp_tnexus_put(recovery_to_nexus(recovery));
}

const struct fctcp_recovery_ops fctcp_target_recovery_ops = {
	.get		= recovery_get,
	.sent		= task_sent,
	.status		= task_status,
	.told		= task_told,
	.unknown	= task_release,
	.give_up	= task_give_up,
	.finish		= task_finish,
	.failed		= recovery_failed,
	.put		= recovery_put,
};
