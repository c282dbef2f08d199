// SPDX-License-Identifier: GPL-2.0
/* The life of a kept exchange: what it sends, its timer, and a pause between links. */
#include <linux/export.h>
#include <linux/slab.h>

#include "internal.h"

static_assert(FCTCP_RSP_MAX >= FCTCP_CMND_MAX);

void fctcp_keeper_wake_at(struct fctcp_keeper *keeper, unsigned long when)
{
	lockdep_assert_held(&keeper->login->lock);

	if (keeper->ticking && time_after_eq(when, keeper->tick_at))
		return;
	keeper->ticking = true;
	keeper->tick_at = when;
	if (!mod_delayed_work(keeper->wq, &keeper->tick, max_t(long, when - jiffies, 0)))
		keeper->ops->get(keeper);
}

/* In Class 3, recovery is the initiator's job, so its target waits longer. */
static unsigned long kept_patience(const struct fctcp_kept *kept)
{
	unsigned long e_d_tov = fctcp_e_d_tov(kept->keeper);

	if (kept->class2 || kept->step != FCTCP_KEPT_WAITING)
		return e_d_tov;
	return kept->keeper->login->responder ? 3 * e_d_tov : 3 * e_d_tov / 2;
}

void fctcp_kept_wait(struct fctcp_kept *kept, enum fctcp_kept_step step)
{
	kept->step = step;
	kept->timing = true;
	kept->deadline = jiffies + (kept->hurry ? 0 : kept_patience(kept));
	fctcp_keeper_wake_at(kept->keeper, kept->deadline);
}

/* Class 3: ask about the exchange if nothing happens for a while. */
void fctcp_kept_watch(struct fctcp_kept *kept, bool progress)
{
	if (progress)
		kept->tries = 0;
	if (!kept->class2)
		fctcp_kept_wait(kept, FCTCP_KEPT_WAITING);
}
EXPORT_SYMBOL_GPL(fctcp_kept_watch);

void fctcp_kept_acked(struct fctcp_kept *kept)
{
	kept->out.unacked = false;
	kept->out.acked_id = kept->out.seq_id;
	kept->step = FCTCP_KEPT_WAITING;
	kept->timing = false;
	kept->tries = 0;
	kept->keeper->ops->sent(kept);
}

/* The sequence is on its way, or as good as lost. Its ACK may have been faster than this. */
static void kept_left(struct fctcp_kept *kept)
{
	kept->out.left_at = jiffies;
	if (kept->step == FCTCP_KEPT_HALTED)
		return;
	if (kept->hurry || (kept->class2 && kept->out.unacked))
		fctcp_kept_wait(kept, kept->step);
	else if (kept->timing)
		fctcp_keeper_wake_at(kept->keeper, kept->deadline);
	if (!kept->class2)
		kept->keeper->ops->sent(kept);
}

static void kept_transmit(struct fctcp_kept *kept);

static void kept_msg_done(struct fctcp_msg *msg)
{
	struct fctcp_kept *kept = container_of(msg, struct fctcp_kept, out.msg);
	struct fctcp_keeper *keeper = kept->keeper;

	/* The login is freed after a grace period, and may go as soon as we unlock. */
	rcu_read_lock();
	spin_lock(&keeper->login->lock);
	kept->out.sending = false;
	if (kept->closed)
		fctcp_keeper_wake_at(keeper, jiffies);
	else if (kept->out.due)
		kept_transmit(kept);
	else
		kept_left(kept);
	spin_unlock(&keeper->login->lock);
	rcu_read_unlock();
}

/* One that neither the last ACK nor a recovery qualifier could be taken to mean */
static u8 kept_new_seq_id(struct fctcp_kept *kept)
{
	u8 seq_id = kept->exch->seq_id;

	for (int i = 0; i < U8_MAX; i++, seq_id++)
		if (seq_id != kept->out.acked_id &&
		    !fctcp_qualifier_covers(kept->keeper, kept->exch->ox_id, seq_id, true))
			break;
	return seq_id;
}

static void kept_build(struct fctcp_kept *kept)
{
	struct fctcp_login *login = kept->keeper->login;
	const struct fctcp_iu *iu = &kept->out.iu;
	u32 f_ctl = iu->f_ctl | (kept->class2 ? FC_FC_ACK_0 : 0);
	struct fctcp_msg *msg = &kept->out.msg;

	kept->out.seq_id = kept_new_seq_id(kept);
	kept->exch->seq_id = kept->out.seq_id;
	fctcp_msg_init(msg, login->frame_size, kept_msg_done);
	msg->class2 = kept->class2;
	if (iu->sgl) {
		fctcp_exch_add_data(login, kept->exch, msg, f_ctl, iu->sgl, iu->offset, iu->len);
	} else {
		memcpy(kept->out.bytes, iu->buf, iu->len);
		fctcp_exch_add_seq(login, kept->exch, msg, iu->r_ctl, f_ctl, kept->out.bytes,
				   iu->len);
	}
	if (iu->r_ctl == FC_RCTL_DD_UNSOL_CMD)
		msg->seq[0].fh.fh_parm_offset = cpu_to_be32(kept->exch->retry_id);

	/* A recovery qualifier is a range of counts, so Class 2 never repeats one. */
	if (!kept->class2)
		kept->out.next_cnt = 0;
	msg->seq[0].fh.fh_seq_cnt = cpu_to_be16(kept->out.next_cnt);
	kept->out.next_cnt += DIV_ROUND_UP(iu->len, login->frame_size);
	kept->out.abts_cnt = kept->out.next_cnt;
}

static void kept_transmit(struct fctcp_kept *kept)
{
	struct fctcp_keeper *keeper = kept->keeper;

	kept->out.due = false;
	kept->out.unacked = kept->class2;
	kept_build(kept);
	kept->out.sending = !keeper->paused &&
			    !fctcp_link_send(keeper->login->link, &kept->out.msg, true);
	if (!kept->out.sending)
		kept_left(kept);
}

/* Send the last information unit again, as a new sequence. */
void fctcp_kept_resend(struct fctcp_kept *kept)
{
	kept->step = FCTCP_KEPT_WAITING;
	kept->timing = false;
	kept->out.unacked = false;
	kept->out.due = true;
	if (kept->out.sending)
		fctcp_msg_cancel(&kept->out.msg);
	else
		kept_transmit(kept);
}

/* It takes the place of the one before, which the other end must have or no longer want. */
void fctcp_kept_send(struct fctcp_kept *kept, const struct fctcp_iu *iu)
{
	kept->out.iu = *iu;
	fctcp_kept_resend(kept);
}
EXPORT_SYMBOL_GPL(fctcp_kept_send);

/* Do now what a timeout would. */
void fctcp_kept_retry(struct fctcp_kept *kept)
{
	struct fctcp_keeper *keeper = kept->keeper;
	bool resumed = kept->hurry;

	kept->timing = false;
	kept->hurry = false;
	if (kept->step == FCTCP_KEPT_HALTED)
		fctcp_keeper_fail(keeper);
	else if (!resumed && kept->tries++ >= READ_ONCE(keeper->opts->sequence_retries))
		keeper->ops->give_up(kept);
	else if (!resumed && (kept->step == FCTCP_KEPT_ABORTING ||
			      (kept->out.unacked && kept->heard)))
		fctcp_kept_abort_sequence(kept);
	else
		fctcp_kept_ask(kept);
}
EXPORT_SYMBOL_GPL(fctcp_kept_retry);

/* Its owner aborts it. If @timed, the login fails unless that succeeds soon. */
void fctcp_kept_halt(struct fctcp_kept *kept, bool timed)
{
	fctcp_msg_cancel(&kept->out.msg);
	kept->out.due = false;
	kept->in.open = false;
	kept->hurry = false;
	fctcp_kept_wait(kept, FCTCP_KEPT_HALTED);
	kept->timing = timed;
}

struct fctcp_kept *fctcp_kept_alloc(gfp_t gfp, bool class2, bool resumable)
{
	struct fctcp_kept *kept = kzalloc(sizeof(*kept), gfp | __GFP_NOWARN);

	if (!kept)
		return NULL;
	kept->class2 = class2;
	kept->resumable = resumable;
	kept->out.acked_id = -1;
	kept->in.whole_id = -1;
	return kept;
}
EXPORT_SYMBOL_GPL(fctcp_kept_alloc);

/* Keep an exchange that has just been opened. */
void fctcp_kept_open(struct fctcp_keeper *keeper, struct fctcp_kept *kept, struct fctcp_exch *exch)
{
	kept->keeper = keeper;
	kept->exch = exch;
	kept->heard = keeper->login->responder;
	kept->in.sgl = exch->in.sg;
	exch->kept = kept;
	/* So that a late ACK does not fit the next exchange with this OX_ID */
	keeper->last_seq_id += 5;
	exch->seq_id = keeper->last_seq_id;
	list_add_tail(&kept->node, &keeper->open);
}
EXPORT_SYMBOL_GPL(fctcp_kept_open);

/* ->finish() follows, from a work item. */
void fctcp_kept_close(struct fctcp_exch *exch)
{
	struct fctcp_kept *kept = exch->kept;

	exch->kept = NULL;
	kept->closed = true;
	fctcp_msg_cancel(&kept->out.msg);
	list_move_tail(&kept->node, &kept->keeper->closed);
	fctcp_keeper_wake_at(kept->keeper, jiffies);
}
EXPORT_SYMBOL_GPL(fctcp_kept_close);

static void keeper_check_timers(struct fctcp_keeper *keeper)
{
	struct fctcp_kept *kept, *next;

	list_for_each_entry_safe(kept, next, &keeper->open, node) {
		fctcp_kept_check_inbound(kept);
		if (!kept->timing || (kept->out.sending && kept->step != FCTCP_KEPT_HALTED))
			continue;
		if (time_before(jiffies, kept->deadline))
			fctcp_keeper_wake_at(keeper, kept->deadline);
		else
			fctcp_kept_retry(kept);
	}
	fctcp_qualifiers_check(keeper);
}

static void keeper_tick(struct work_struct *work)
{
	struct fctcp_keeper *keeper = container_of(work, struct fctcp_keeper, tick.work);
	struct fctcp_login *login = keeper->login;
	struct fctcp_kept *kept, *next;
	LIST_HEAD(finished);
	bool failed;

	spin_lock(&login->lock);
	keeper->ticking = false;
	keeper->failed |= keeper->paused && time_after_eq(jiffies, keeper->resume_by);
	if (!login->dead && !keeper->failed) {
		if (keeper->paused)
			fctcp_keeper_wake_at(keeper, keeper->resume_by);
		else
			keeper_check_timers(keeper);
	}
	failed = keeper->failed && !login->dead;
	list_for_each_entry_safe(kept, next, &keeper->closed, node)
		if (!kept->out.sending)
			list_move_tail(&kept->node, &finished);
	spin_unlock(&login->lock);

	list_for_each_entry_safe(kept, next, &finished, node) {
		keeper->ops->finish(kept->exch);
		fctcp_extents_free(&kept->in.extents);
		kfree(kept);
	}
	if (failed)
		keeper->ops->failed(keeper);
	keeper->ops->put(keeper);
}

/* The login has lost its link. Unless it is resumed in time, it fails. */
void fctcp_keeper_pause(struct fctcp_keeper *keeper)
{
	struct fctcp_kept *kept;

	if (keeper->paused)
		return;
	keeper->paused = true;
	keeper->resume_by = jiffies + READ_ONCE(keeper->opts->resume_timeout) * HZ;
	list_for_each_entry(kept, &keeper->open, node) {
		fctcp_msg_cancel(&kept->out.msg);
		kept->in.open = false;
	}
	fctcp_qualifiers_free(keeper);
	fctcp_keeper_wake_at(keeper, keeper->resume_by);
}
EXPORT_SYMBOL_GPL(fctcp_keeper_pause);

/*
 * Begin, or go on over a new link. The initiator asks about each exchange at once, which
 * also tells the target that its frames can arrive. Returns false if it is too late.
 */
bool fctcp_keeper_resume(struct fctcp_keeper *keeper, u32 r_a_tov)
{
	struct fctcp_login *login = keeper->login;
	struct fctcp_kept *kept;

	if (keeper->failed || login->dead)
		return false;
	keeper->r_a_tov = msecs_to_jiffies(r_a_tov);
	keeper->paused = false;
	list_for_each_entry(kept, &keeper->open, node) {
		kept->exch->lane = fctcp_pick_lane(fctcp_link_lanes(login->link), 0);
		kept->tries = 0;
		kept->hurry = !login->responder;
		if (kept->hurry || kept->timing)
			fctcp_kept_wait(kept, FCTCP_KEPT_WAITING);
	}
	return true;
}
EXPORT_SYMBOL_GPL(fctcp_keeper_resume);

void fctcp_keeper_fail(struct fctcp_keeper *keeper)
{
	keeper->failed = true;
	fctcp_keeper_wake_at(keeper, jiffies);
}
EXPORT_SYMBOL_GPL(fctcp_keeper_fail);

/* For a login that is dead */
void fctcp_keeper_stop(struct fctcp_keeper *keeper)
{
	fctcp_qualifiers_free(keeper);
	if (keeper->ticking)
		fctcp_keeper_wake_at(keeper, jiffies);
}
EXPORT_SYMBOL_GPL(fctcp_keeper_stop);

/* For a zeroed keeper */
void fctcp_keeper_init(struct fctcp_keeper *keeper, struct fctcp_login *login,
		       const struct fctcp_keeper_ops *ops, const struct fctcp_keeper_opts *opts,
		       struct workqueue_struct *wq)
{
	keeper->login = login;
	keeper->ops = ops;
	keeper->opts = opts;
	keeper->wq = wq;
	keeper->r_a_tov = msecs_to_jiffies(FC_DEF_R_A_TOV);
	INIT_LIST_HEAD(&keeper->open);
	INIT_LIST_HEAD(&keeper->closed);
	INIT_LIST_HEAD(&keeper->qualifiers);
	INIT_DELAYED_WORK(&keeper->tick, keeper_tick);
}
EXPORT_SYMBOL_GPL(fctcp_keeper_init);
