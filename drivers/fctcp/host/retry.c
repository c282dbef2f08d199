// SPDX-License-Identifier: GPL-2.0
/* The initiator's side of a recoverable exchange, under the lock of its resumable nexus. */
#include "internal.h"

/* A standard target need not remember a command for longer (RR_TOV). */
#define TARGET_MEMORY	(9 * HZ)

static struct fctcp_resumable *io_resumable(struct fctcp_io *io)
{
	return container_of(io->nexus, struct fctcp_resumable, nexus);
}

/* Such a target has the whole buffer from the start, so the first burst's size does not count. */
static bool streams_data(struct fctcp_io *io)
{
	const struct fctcp_service_params *params = &io_resumable(io)->params;

	return io->direction == FCP_CFL_WRDATA && params->extensions & FCTCP_EXTENSION_STREAMED &&
	       params->fcp_flags & FCP_SPPF_WR_XRDY_DIS;
}

static void send_command(struct fctcp_io *io)
{
	const struct fctcp_iu data = { .f_ctl = FC_FC_SEQ_INIT, .sgl = io->sgl, .len = io->len };
	struct fctcp_iu command = {
		.r_ctl = FC_RCTL_DD_UNSOL_CMD,
		.f_ctl = FC_FC_FIRST_SEQ,
		.buf = io->iu,
		.len = io->iu_len,
	};

	if (streams_data(io)) {
		io->offered = io->len;
		fctcp_recoverable_stream(io->exch.recoverable, &command, &data);
	} else {
		command.f_ctl |= FC_FC_SEQ_INIT;
		fctcp_recoverable_send(io->exch.recoverable, &command);
	}
}

static struct fctcp_recoverable *prepare(struct fctcp_resumable *resumable, struct fctcp_io *io,
					 const struct fctcp_cmnd *cmnd, bool class2,
					 bool may_resume)
{
	fctcp_io_prepare(&resumable->nexus, io, cmnd);
	io->seen = true;
	io->asked_from = 0;
	return fctcp_recoverable_alloc(GFP_ATOMIC, class2, may_resume);
}

/* Under the login's lock. It takes @rex, which may be NULL. */
static int start(struct fctcp_resumable *resumable, struct fctcp_io *io,
		 struct fctcp_recoverable *rex)
{
	if (!rex || fctcp_login_count_open(&resumable->nexus.login) == FCTCP_SPECIAL_XIDS) {
		kfree(rex);
		return -ENOMEM;
	}
	kref_get(&resumable->nexus.ref);
	fctcp_io_open(io, NULL, fctcp_io_new_special_xid(io->nexus, FCTCP_XID_RECOVERABLE));
	resumable->used |= rex->resumable;
	resumable->last_retry_id = resumable->last_retry_id % S32_MAX + 1;
	if (resumable->params.fcp_flags & FCP_SPPF_TASK_RETRY_ID)
		io->exch.retry_id = resumable->last_retry_id |
				    (rex->resumable ? FCTCP_RETRY_ID_RESUMABLE : 0);
	WRITE_ONCE(io->active, true);
	fctcp_recoverable_open(&resumable->recovery, rex, &io->exch);
	send_command(io);
	fctcp_watch_start(resumable->nexus.host);
	return 0;
}

/* Like fctcp_io_start(), but the io goes to the resumable nexus. Never sleeps. */
int fctcp_retry_start(struct fctcp_nexus *nexus, struct fctcp_io *io, const struct fctcp_cmnd *cmnd,
		      enum fctcp_recovery_mode mode, bool may_resume)
{
	struct fctcp_resumable *resumable = nexus->resumable;
	struct fctcp_login *login = &resumable->nexus.login;
	struct fctcp_recoverable *rex;
	int err = -ENOTCONN;

	rex = prepare(resumable, io, cmnd, mode == FCTCP_RECOVERY_CLASS2, may_resume);
	fctcp_login_lock(login);
	if (login->dead || resumable->recovery.paused || login->link != nexus->login.link)
		kfree(rex);
	else
		err = start(resumable, io, rex);
	fctcp_login_unlock(login);

	if (!err)
		fctcp_nexus_put(nexus);
	return err;
}

/* The same for a pipeline, which needs no link to begin. -ENOTCONN means that the login is over. */
int fctcp_retry_start_own(struct fctcp_resumable *resumable, struct fctcp_io *io,
			  const struct fctcp_cmnd *cmnd)
{
	bool class2 = READ_ONCE(resumable->params.class2) &&
		      READ_ONCE(resumable->nexus.host->opts.tape_recovery) == FCTCP_RECOVERY_CLASS2;
	struct fctcp_recoverable *rex = prepare(resumable, io, cmnd, class2, true);
	struct fctcp_login *login = &resumable->nexus.login;
	int err = -ENOTCONN;

	fctcp_login_lock(login);
	if (login->dead) {
		kfree(rex);
	} else {
		io->conn_id = fctcp_pick_conn(fctcp_link_conns(login->link), 0);
		err = start(resumable, io, rex);
	}
	fctcp_login_unlock(login);
	return err;
}

void fctcp_retry_give_up(struct fctcp_recoverable *rex)
{
	fctcp_io_send_abts(fctcp_exch_to_io(rex->exch), FCTCP_IO_GARBLED);
}

static void recv_data(struct fctcp_io *io, struct fctcp_frame *frame)
{
	struct fctcp_recoverable *rex = io->exch.recoverable;
	u32 before = io->exch.received;

	switch (fctcp_recoverable_recv_data(rex, frame)) {
	case FCTCP_DATA_DAMAGED:
		break;
	case FCTCP_DATA_MISPLACED:
		fctcp_link_count_invalid(frame->link);
		fctcp_retry_give_up(rex);
		break;
	default:
		fctcp_recoverable_watch(rex, io->exch.received > before);
	}
}

/* A retry may go back, but nothing may be left out. */
static void recv_xfer_rdy(struct fctcp_io *io, struct fctcp_frame *frame)
{
	struct fctcp_recoverable *rex = io->exch.recoverable;
	u32 offset = frame->len >= FCP_TXRDY_LEN ? get_unaligned_be32(frame->payload) : 0;
	int burst;

	burst = fctcp_xfer_rdy_parse(frame->payload, frame->len, min(offset, io->offered), io->len);
	if (burst < 0 || io->direction != FCP_CFL_WRDATA) {
		fctcp_link_count_invalid(frame->link);
		fctcp_retry_give_up(rex);
		return;
	}
	if (!fctcp_recoverable_accept(rex, &frame->fh))
		return;
	if (!io->offered || offset > io->asked_from)
		rex->tries = 0;
	io->asked_from = max(io->asked_from, offset);
	io->offered = max(io->offered, offset + burst);
	fctcp_recoverable_send(rex, &(struct fctcp_iu){
		.f_ctl = FC_FC_SEQ_INIT,
		.sgl = io->sgl,
		.offset = offset,
		.len = burst,
	});
}

/* Some targets give no residual with sense data, and then only REC can tell. */
static bool lacks_data(struct fctcp_io *io, const struct fctcp_frame *frame)
{
	struct fctcp_rsp rsp;

	return io->direction == FCP_CFL_RDDATA && !io->counted &&
	       !fctcp_rsp_parse(&rsp, frame->payload, frame->len) && !rsp.has_code &&
	       rsp.underrun < io->len && io->exch.received < io->len - rsp.underrun;
}

/* Without its ACK, a Class 2 status comes again, and so does the data before it. */
static void recv_rsp(struct fctcp_io *io, struct fctcp_frame *frame)
{
	struct fctcp_recoverable *rex = io->exch.recoverable;

	if (!lacks_data(io, frame)) {
		if (fctcp_frame_is_class2(frame))
			fctcp_recoverable_accept(rex, &frame->fh);
		fctcp_io_recv_rsp(io, frame);
	} else if (!rex->class2) {
		fctcp_recoverable_retry(rex);
	}
}

static void recv_fcp(struct fctcp_io *io, struct fctcp_frame *frame)
{
	const struct fc_frame_header *fh = &frame->fh;
	struct fctcp_recoverable *rex = io->exch.recoverable;

	if (!fctcp_frame_verify(frame))
		return;
	fctcp_recoverable_hear(rex, fh->fh_rx_id);
	io->exch.rx_id = be16_to_cpu(fh->fh_rx_id);

	if (fctcp_frame_is_data(frame))
		recv_data(io, frame);
	else if (fh->fh_r_ctl == FC_RCTL_DD_DATA_DESC && !fh->fh_df_ctl)
		recv_xfer_rdy(io, frame);
	else if (fh->fh_r_ctl == FC_RCTL_DD_CMD_STATUS && !fh->fh_df_ctl)
		recv_rsp(io, frame);
	else
		fctcp_link_count_invalid(frame->link);
}

/* Both ends have Class 2, but a switch between them may not. */
static bool refuses_class2(const struct fctcp_recoverable *rex, const struct fctcp_frame *frame)
{
	u8 reason = be32_to_cpu(frame->fh.fh_parm_offset) >> 16;

	return rex->class2 && !rex->heard && rex->step != FCTCP_REX_HALTED &&
	       (frame->fh.fh_r_ctl == FC_RCTL_F_RJT || frame->fh.fh_r_ctl == FC_RCTL_P_RJT) &&
	       (reason == FC_RJT_CLS_UNSUP || reason == FC_RJT_FAB_CLASS) &&
	       frame->fh.fh_seq_id == fctcp_recoverable_first_seq_id(rex) && !rex->tries;
}

static void recv_io(struct fctcp_resumable *resumable, struct fctcp_frame *frame)
{
	struct fctcp_exch *exch = fctcp_exch_find(&resumable->nexus.login, frame);
	struct fctcp_recoverable *rex = exch ? exch->recoverable : NULL;

	if (rex && refuses_class2(rex, frame)) {
		WRITE_ONCE(resumable->params.class2, false);
		fctcp_io_close(fctcp_exch_to_io(exch), FCTCP_IO_UNSENT);
	} else if (fctcp_recovery_recv_control(&resumable->recovery, rex, frame) || !rex) {
		return;
	} else if (rex->step == FCTCP_REX_HALTED) {
		fctcp_io_recv_abort(fctcp_exch_to_io(exch), frame);
	} else if (frame->fh.fh_type == FC_TYPE_FCP) {
		recv_fcp(fctcp_exch_to_io(exch), frame);
	}
}

/* What is not for an ordinary io. Under RCU. */
void fctcp_retry_recv(struct fctcp_resumable *resumable, struct fctcp_frame *frame)
{
	struct fctcp_login *login = &resumable->nexus.login;

	fctcp_login_lock(login);
	if (login->dead || resumable->recovery.paused || login->link != frame->link)
		goto unlock;
	if (fctcp_frame_asks_recovery(frame))
		fctcp_recovery_recv_request(&resumable->recovery, frame);
	else if (fctcp_frame_answers_recovery(frame))
		fctcp_recovery_recv_reply(&resumable->recovery, frame);
	else if (fctcp_frame_fctl(frame) & FC_FC_EX_CTX)
		recv_io(resumable, frame);
unlock:
	fctcp_login_unlock(login);
}

void fctcp_retry_sent(struct fctcp_recoverable *rex)
{
	fctcp_recoverable_watch(rex, false);
}

struct fctcp_exch_status fctcp_retry_status(struct fctcp_recoverable *rex)
{
	struct fctcp_io *io = fctcp_exch_to_io(rex->exch);

	return (struct fctcp_exch_status){
		.e_stat = fctcp_recoverable_is_sending(rex) ? ESB_ST_SEQ_INIT : 0,
		.count = io->direction == FCP_CFL_WRDATA ? io->offered : io->exch.received,
	};
}

/* Unless the target is still at work, it waits for us while we wait for it. */
void fctcp_retry_told(struct fctcp_recoverable *rex, struct fctcp_exch_status status)
{
	struct fctcp_io *io = fctcp_exch_to_io(rex->exch);
	bool complete = status.e_stat & ESB_ST_COMPLETE;

	if (!complete && status.e_stat & ESB_ST_SEQ_INIT) {
		fctcp_recoverable_watch(rex, true);
	} else if (io->direction == FCP_CFL_RDDATA && status.count > io->exch.received) {
		fctcp_recoverable_send_srr(rex, FC_RCTL_DD_SOL_DATA, io->exch.received);
	} else if (io->direction == FCP_CFL_WRDATA && status.count < io->len && !complete) {
		fctcp_recoverable_send_srr(rex, FC_RCTL_DD_DATA_DESC, status.count);
	} else {
		io->counted = true;
		fctcp_recoverable_send_srr(rex, FC_RCTL_DD_CMD_STATUS, 0);
	}
}

/* Only a command that the target can never have seen is sent again. */
void fctcp_retry_unknown(struct fctcp_recoverable *rex)
{
	struct fctcp_io *io = fctcp_exch_to_io(rex->exch);
	struct fctcp_login *login = &io->nexus->login;

	if (rex->heard || io->maybe_reset ||
	    (!fctcp_resume_token_is_set(&io_resumable(io)->params.token) &&
	     time_after(jiffies, rex->out.left_at + TARGET_MEMORY))) {
		fctcp_retry_give_up(rex);
		return;
	}
	/* FCP-2 wants a new exchange, and Class 2 only a new sequence. */
	if (!rex->class2) {
		fctcp_exch_close(login, &io->exch);
		io->exch.ox_id = fctcp_io_new_special_xid(io->nexus, FCTCP_XID_RECOVERABLE);
		fctcp_exch_open(login, &io->exch);
	}
	send_command(io);
}
