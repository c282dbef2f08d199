// SPDX-License-Identifier: GPL-2.0
/*
 * Recovery qualifiers. Frames of an aborted sequence may be in the fabric for R_A_TOV
 * more. Until then its sender avoids that SEQ_ID, and its recipient discards it. The
 * sender ends this with RRQ.
 */
#include <linux/slab.h>

#include "internal.h"

/* Beyond these, each end may abort a sequence of every exchange that has been resumed. */
#define MAX_QUALIFIERS	256

struct qualifier {
	struct list_head node;
	struct fctcp_exch exch;		/* only its IDs */
	bool ours;			/* we sent the sequence */
	bool class2;
	u32 tries;
	u16 request_id;
	unsigned long deadline;
};

static void qualifier_free(struct fctcp_recovery *recovery, struct qualifier *q)
{
	recovery->qualifier_count--;
	list_del(&q->node);
	kfree(q);
}

bool fctcp_qualifier_covers(struct fctcp_recovery *recovery, u16 ox_id, u8 seq_id, bool ours)
{
	struct qualifier *q;

	lockdep_assert_held(&recovery->login->lock);

	list_for_each_entry(q, &recovery->qualifiers, node)
		if (q->exch.ox_id == ox_id && q->exch.seq_id == seq_id && q->ours == ours)
			return true;
	return false;
}

/* A new link has no old frames, so it is the way out when there is no room. */
void fctcp_qualifier_add(struct fctcp_recovery *recovery, const struct fc_frame_header *abts,
			 bool ours, bool class2)
{
	u16 ox_id = be16_to_cpu(abts->fh_ox_id);
	struct qualifier *q = NULL;

	if (fctcp_qualifier_covers(recovery, ox_id, abts->fh_seq_id, ours))
		return;
	if (recovery->qualifier_count < MAX_QUALIFIERS + 2 * recovery->resumed_count)
		q = kzalloc(sizeof(*q), GFP_ATOMIC | __GFP_NOWARN);
	if (!q) {
		fctcp_link_close(recovery->login->link, -ENOBUFS);
		return;
	}
	fctcp_exch_init(&q->exch, NULL, ox_id, be16_to_cpu(abts->fh_rx_id), FCTCP_CONN_FIRST);
	q->exch.seq_id = abts->fh_seq_id;
	q->ours = ours;
	q->class2 = class2;
	/* In case its RRQ never comes */
	q->deadline = jiffies + (ours ? 1 : 2) * recovery->r_a_tov;
	list_add_tail(&q->node, &recovery->qualifiers);
	recovery->qualifier_count++;
	fctcp_recovery_wake_at(recovery, q->deadline);
}

/* RRQ names only the exchange, and so means its oldest. */
void fctcp_qualifier_reinstate(struct fctcp_recovery *recovery, u16 ox_id)
{
	struct qualifier *q;

	list_for_each_entry(q, &recovery->qualifiers, node) {
		if (!q->ours && q->exch.ox_id == ox_id) {
			qualifier_free(recovery, q);
			return;
		}
	}
}

void fctcp_qualifier_recv_reply(struct fctcp_recovery *recovery, u16 request_id)
{
	struct qualifier *q;

	list_for_each_entry(q, &recovery->qualifiers, node) {
		if (q->tries && q->request_id == request_id) {
			qualifier_free(recovery, q);
			return;
		}
	}
}

void fctcp_qualifiers_check(struct fctcp_recovery *recovery)
{
	struct qualifier *q, *next;

	list_for_each_entry_safe(q, next, &recovery->qualifiers, node) {
		if (time_after_eq(jiffies, q->deadline)) {
			if (!q->ours || q->tries++ > READ_ONCE(recovery->opts->sequence_retries)) {
				qualifier_free(recovery, q);
				continue;
			}
			q->request_id = fctcp_recovery_send_request(recovery, ELS_RRQ, &q->exch,
								    q->class2, 0);
			q->deadline = jiffies + fctcp_e_d_tov(recovery);
		}
		fctcp_recovery_wake_at(recovery, q->deadline);
	}
}

void fctcp_qualifiers_free(struct fctcp_recovery *recovery)
{
	struct qualifier *q, *next;

	list_for_each_entry_safe(q, next, &recovery->qualifiers, node)
		qualifier_free(recovery, q);
}
