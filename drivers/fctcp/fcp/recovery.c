// SPDX-License-Identifier: GPL-2.0
/* The life of a recoverable exchange: what it sends, its timer, and a pause between links. */
#include <linux/export.h>
#include <linux/slab.h>

#include "internal.h"

static_assert(FCTCP_RSP_MAX >= FCTCP_CMND_MAX);

void fctcp_recovery_wake_at(struct fctcp_recovery *recovery, unsigned long when)
{
	lockdep_assert_held(&recovery->login->lock);

	if (recovery->ticking && time_after_eq(when, recovery->tick_at))
		return;
	recovery->ticking = true;
	recovery->tick_at = when;
	if (!mod_delayed_work(recovery->wq, &recovery->tick, max_t(long, when - jiffies, 0)))
		recovery->ops->get(recovery);
}

/* In Class 3, recovery is the initiator's job, so its target waits longer. */
static unsigned long rex_patience(const struct fctcp_recoverable *rex)
{
	unsigned long e_d_tov = fctcp_e_d_tov(rex->recovery);

	if (rex->class2 || rex->step != FCTCP_REX_WAITING)
		return e_d_tov;
	return rex->recovery->login->responder ? 3 * e_d_tov : 3 * e_d_tov / 2;
}

void fctcp_recoverable_wait(struct fctcp_recoverable *rex, enum fctcp_recoverable_step step)
{
	rex->step = step;
	rex->timing = true;
	rex->deadline = jiffies + (rex->hurry ? 0 : rex_patience(rex));
	fctcp_recovery_wake_at(rex->recovery, rex->deadline);
}

/* Class 3: ask about the exchange if nothing happens for a while. */
void fctcp_recoverable_watch(struct fctcp_recoverable *rex, bool progress)
{
	if (progress)
		rex->tries = 0;
	if (!rex->class2)
		fctcp_recoverable_wait(rex, FCTCP_REX_WAITING);
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_watch);

void fctcp_recoverable_acked(struct fctcp_recoverable *rex)
{
	rex->out.unacked = false;
	rex->out.acked_id = rex->out.seq_id;
	rex->step = FCTCP_REX_WAITING;
	rex->timing = false;
	rex->tries = 0;
	rex->recovery->ops->sent(rex);
}

/* The sequence is on its way, or as good as lost. Its ACK may have been faster than this. */
static void rex_left(struct fctcp_recoverable *rex)
{
	rex->out.left_at = jiffies;
	if (rex->step == FCTCP_REX_HALTED)
		return;
	if (rex->hurry || (rex->class2 && rex->out.unacked))
		fctcp_recoverable_wait(rex, rex->step);
	else if (rex->timing)
		fctcp_recovery_wake_at(rex->recovery, rex->deadline);
	if (!rex->class2)
		rex->recovery->ops->sent(rex);
}

static void rex_transmit(struct fctcp_recoverable *rex);

static void rex_msg_done(struct fctcp_msg *msg)
{
	struct fctcp_recoverable *rex = container_of(msg, struct fctcp_recoverable, out.msg);
	struct fctcp_recovery *recovery = rex->recovery;

	/* The login is freed after a grace period, and may go as soon as we unlock. */
	rcu_read_lock();
	fctcp_login_lock(recovery->login);
	rex->out.sending = false;
	if (rex->closed)
		fctcp_recovery_wake_at(recovery, jiffies);
	else if (rex->out.due)
		rex_transmit(rex);
	else
		rex_left(rex);
	fctcp_login_unlock(recovery->login);
	rcu_read_unlock();
}

/* One that neither the last ACK nor a recovery qualifier could be taken to mean */
static u8 rex_new_seq_id(struct fctcp_recoverable *rex)
{
	u8 seq_id = rex->exch->seq_id;

	for (int i = 0; i < U8_MAX; i++, seq_id++)
		if (seq_id != rex->out.acked_id &&
		    !fctcp_qualifier_covers(rex->recovery, rex->exch->ox_id, seq_id, true))
			break;
	return seq_id;
}

/* Returns the sequence's SEQ_ID. */
static u8 rex_add_sequence(struct fctcp_recoverable *rex, const struct fctcp_iu *iu)
{
	struct fctcp_login *login = rex->recovery->login;
	u32 f_ctl = iu->f_ctl | (rex->class2 ? FC_FC_ACK_0 : 0);
	struct fctcp_msg *msg = &rex->out.msg;
	struct fc_frame_header *fh = &msg->seq[msg->count].fh;

	rex->exch->seq_id = rex_new_seq_id(rex);
	if (iu->sgl) {
		fctcp_exch_add_data(login, rex->exch, msg, f_ctl, iu->sgl, iu->offset, iu->len);
	} else {
		memcpy(rex->out.bytes, iu->buf, iu->len);
		fctcp_exch_add_seq(login, rex->exch, msg, iu->r_ctl, f_ctl, rex->out.bytes,
				   iu->len);
	}
	if (iu->r_ctl == FC_RCTL_DD_UNSOL_CMD)
		fh->fh_parm_offset = cpu_to_be32(rex->exch->retry_id);

	/* A recovery qualifier is a range of counts, so Class 2 never repeats one. */
	fh->fh_seq_cnt = cpu_to_be16(rex->out.next_cnt);
	rex->out.next_cnt += DIV_ROUND_UP(iu->len, login->frame_size);
	return fh->fh_seq_id;
}

static void rex_build(struct fctcp_recoverable *rex)
{
	fctcp_msg_init(&rex->out.msg, rex->recovery->login->frame_size, rex_msg_done);
	rex->out.msg.class2 = rex->class2;
	if (!rex->class2)
		rex->out.next_cnt = 0;
	if (rex->out.lead.len)
		rex->out.lead_seq_id = rex_add_sequence(rex, &rex->out.lead);
	rex->out.seq_id = rex_add_sequence(rex, &rex->out.iu);
	rex->out.abts_cnt = rex->out.next_cnt;
}

static void rex_transmit(struct fctcp_recoverable *rex)
{
	struct fctcp_recovery *recovery = rex->recovery;

	rex->out.due = false;
	rex->out.unacked = rex->class2;
	rex_build(rex);
	rex->out.sending = !recovery->paused &&
			   !fctcp_link_send(recovery->login->link, &rex->out.msg, true);
	if (!rex->out.sending)
		rex_left(rex);
}

/* Send the last information unit again, as a new sequence. */
void fctcp_recoverable_resend(struct fctcp_recoverable *rex)
{
	rex->step = FCTCP_REX_WAITING;
	rex->timing = false;
	rex->out.unacked = false;
	rex->out.due = true;
	if (rex->out.sending)
		fctcp_msg_cancel(&rex->out.msg);
	else
		rex_transmit(rex);
}

/* It takes the place of the one before, which the other end must have or no longer want. */
void fctcp_recoverable_send(struct fctcp_recoverable *rex, const struct fctcp_iu *iu)
{
	fctcp_recoverable_stream(rex, &(struct fctcp_iu){}, iu);
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_send);

/*
 * The same for two, of which one is data. Only @iu is timed: the other end takes it only if it
 * has @lead, so its ACK stands for both.
 */
void fctcp_recoverable_stream(struct fctcp_recoverable *rex, const struct fctcp_iu *lead,
			      const struct fctcp_iu *iu)
{
	rex->out.lead = *lead;
	rex->out.iu = *iu;
	fctcp_recoverable_resend(rex);
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_stream);

/* The target has shown that it has the command, which therefore never goes again. */
void fctcp_recoverable_hear(struct fctcp_recoverable *rex, __be16 rx_id)
{
	if (rex->heard)
		return;
	rex->heard = true;
	rex->exch->rx_id = be16_to_cpu(rx_id);
	rex->out.lead.len = 0;
}

/* Do now what a timeout would. */
void fctcp_recoverable_retry(struct fctcp_recoverable *rex)
{
	struct fctcp_recovery *recovery = rex->recovery;
	bool resumed = rex->hurry;

	rex->timing = false;
	rex->hurry = false;
	if (rex->step == FCTCP_REX_HALTED)
		fctcp_recovery_fail(recovery);
	else if (!resumed && rex->tries++ >= READ_ONCE(recovery->opts->sequence_retries))
		recovery->ops->give_up(rex);
	else if (!resumed && (rex->step == FCTCP_REX_ABORTING ||
			      (rex->out.unacked && rex->heard)))
		fctcp_recoverable_abort_sequence(rex);
	else
		fctcp_recoverable_ask(rex);
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_retry);

/* Its owner aborts it. If @timed, the login fails unless that succeeds soon. */
void fctcp_recoverable_halt(struct fctcp_recoverable *rex, bool timed)
{
	fctcp_msg_cancel(&rex->out.msg);
	rex->out.due = false;
	rex->in.open = false;
	rex->hurry = false;
	fctcp_recoverable_wait(rex, FCTCP_REX_HALTED);
	rex->timing = timed;
}

struct fctcp_recoverable *fctcp_recoverable_alloc(gfp_t gfp, bool class2, bool resumable)
{
	struct fctcp_recoverable *rex = kzalloc(sizeof(*rex), gfp | __GFP_NOWARN);

	if (!rex)
		return NULL;
	rex->class2 = class2;
	rex->resumable = resumable;
	rex->out.acked_id = -1;
	rex->in.whole_id = -1;
	return rex;
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_alloc);

/* Keep an exchange that has just been opened. */
void fctcp_recoverable_open(struct fctcp_recovery *recovery, struct fctcp_recoverable *rex,
			    struct fctcp_exch *exch)
{
	rex->recovery = recovery;
	rex->exch = exch;
	rex->heard = recovery->login->responder;
	rex->in.sgl = exch->in.sg;
	exch->recoverable = rex;
	/* So that a late ACK does not fit the next exchange with this OX_ID */
	recovery->last_seq_id += 5;
	exch->seq_id = recovery->last_seq_id;
	list_add_tail(&rex->node, &recovery->open);
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_open);

/* ->finish() follows, from a work item. */
void fctcp_recoverable_close(struct fctcp_exch *exch)
{
	struct fctcp_recoverable *rex = exch->recoverable;

	exch->recoverable = NULL;
	rex->closed = true;
	fctcp_msg_cancel(&rex->out.msg);
	list_move_tail(&rex->node, &rex->recovery->closed);
	fctcp_recovery_wake_at(rex->recovery, jiffies);
}
EXPORT_SYMBOL_GPL(fctcp_recoverable_close);

static void recovery_check_timers(struct fctcp_recovery *recovery)
{
	struct fctcp_recoverable *rex, *next;

	list_for_each_entry_safe(rex, next, &recovery->open, node) {
		fctcp_recoverable_check_inbound(rex);
		if (!rex->timing || (rex->out.sending && rex->step != FCTCP_REX_HALTED))
			continue;
		if (time_before(jiffies, rex->deadline))
			fctcp_recovery_wake_at(recovery, rex->deadline);
		else
			fctcp_recoverable_retry(rex);
	}
	fctcp_qualifiers_check(recovery);
}

static void recovery_tick(struct work_struct *work)
{
	struct fctcp_recovery *recovery = container_of(work, struct fctcp_recovery, tick.work);
	struct fctcp_login *login = recovery->login;
	struct fctcp_recoverable *rex, *next;
	LIST_HEAD(finished);
	bool failed;

	fctcp_login_lock(login);
	recovery->ticking = false;
	recovery->failed |= recovery->paused && time_after_eq(jiffies, recovery->resume_by);
	if (!login->dead && !recovery->failed) {
		if (recovery->paused)
			fctcp_recovery_wake_at(recovery, recovery->resume_by);
		else
			recovery_check_timers(recovery);
	}
	failed = recovery->failed && !login->dead;
	list_for_each_entry_safe(rex, next, &recovery->closed, node)
		if (!rex->out.sending)
			list_move_tail(&rex->node, &finished);
	fctcp_login_unlock(login);

	list_for_each_entry_safe(rex, next, &finished, node) {
		recovery->ops->finish(rex->exch);
		fctcp_extents_free(&rex->in.extents);
		kfree(rex);
	}
	if (failed)
		recovery->ops->failed(recovery);
	recovery->ops->put(recovery);
}

/* The login has lost its link. Unless it is resumed in time, it fails. */
void fctcp_recovery_pause(struct fctcp_recovery *recovery)
{
	struct fctcp_recoverable *rex;

	if (recovery->paused)
		return;
	recovery->paused = true;
	recovery->resume_by = jiffies + READ_ONCE(recovery->opts->resume_timeout) * HZ;
	list_for_each_entry(rex, &recovery->open, node) {
		fctcp_msg_cancel(&rex->out.msg);
		rex->in.open = false;
	}
	fctcp_qualifiers_free(recovery);
	fctcp_recovery_wake_at(recovery, recovery->resume_by);
}
EXPORT_SYMBOL_GPL(fctcp_recovery_pause);

/*
 * Begin, or go on over a new link. The initiator asks about each exchange at once, which
 * also tells the target that its frames can arrive. Returns false if it is too late.
 */
bool fctcp_recovery_resume(struct fctcp_recovery *recovery, u32 r_a_tov)
{
	struct fctcp_login *login = recovery->login;
	struct fctcp_recoverable *rex;

	if (recovery->failed || login->dead)
		return false;
	recovery->r_a_tov = msecs_to_jiffies(r_a_tov);
	recovery->paused = false;
	recovery->resumed_count = 0;
	list_for_each_entry(rex, &recovery->open, node) {
		recovery->resumed_count++;
		rex->exch->conn_id = fctcp_pick_conn(fctcp_link_conns(login->link), 0);
		rex->tries = 0;
		rex->hurry = !login->responder;
		if (rex->hurry || rex->timing)
			fctcp_recoverable_wait(rex, FCTCP_REX_WAITING);
	}
	return true;
}
EXPORT_SYMBOL_GPL(fctcp_recovery_resume);

void fctcp_recovery_fail(struct fctcp_recovery *recovery)
{
	recovery->failed = true;
	fctcp_recovery_wake_at(recovery, jiffies);
}
EXPORT_SYMBOL_GPL(fctcp_recovery_fail);

/* For a login that is dead */
void fctcp_recovery_stop(struct fctcp_recovery *recovery)
{
	fctcp_qualifiers_free(recovery);
	if (recovery->ticking)
		fctcp_recovery_wake_at(recovery, jiffies);
}
EXPORT_SYMBOL_GPL(fctcp_recovery_stop);

/* For a zeroed recovery */
void fctcp_recovery_init(struct fctcp_recovery *recovery, struct fctcp_login *login,
			 const struct fctcp_recovery_ops *ops,
			 const struct fctcp_recovery_opts *opts, struct workqueue_struct *wq)
{
	recovery->login = login;
	recovery->ops = ops;
	recovery->opts = opts;
	recovery->wq = wq;
	recovery->r_a_tov = msecs_to_jiffies(FC_DEF_R_A_TOV);
	INIT_LIST_HEAD(&recovery->open);
	INIT_LIST_HEAD(&recovery->closed);
	INIT_LIST_HEAD(&recovery->qualifiers);
	INIT_DELAYED_WORK(&recovery->tick, recovery_tick);
}
EXPORT_SYMBOL_GPL(fctcp_recovery_init);
