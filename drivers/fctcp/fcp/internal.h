/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of a keeper share. All of it is under the login's lock. */
#ifndef _FCTCP_FCP_INTERNAL_H
#define _FCTCP_FCP_INTERNAL_H

#include <fctcp/recovery.h>

static inline unsigned long fctcp_e_d_tov(const struct fctcp_keeper *keeper)
{
	return msecs_to_jiffies(READ_ONCE(keeper->opts->e_d_tov));
}

/* recovery.c */
void fctcp_keeper_wake_at(struct fctcp_keeper *keeper, unsigned long when);
void fctcp_kept_wait(struct fctcp_kept *kept, enum fctcp_kept_step step);
void fctcp_kept_resend(struct fctcp_kept *kept);
void fctcp_kept_acked(struct fctcp_kept *kept);

/* sequence.c */
void fctcp_kept_abort_sequence(struct fctcp_kept *kept);
void fctcp_kept_check_inbound(struct fctcp_kept *kept);

/* qualifier.c */
void fctcp_qualifier_add(struct fctcp_keeper *keeper, const struct fc_frame_header *abts, bool ours,
			 bool class2);
bool fctcp_qualifier_covers(struct fctcp_keeper *keeper, u16 ox_id, u8 seq_id, bool ours);
void fctcp_qualifier_reinstate(struct fctcp_keeper *keeper, u16 ox_id);
void fctcp_qualifier_recv_reply(struct fctcp_keeper *keeper, u16 request_id);
void fctcp_qualifiers_check(struct fctcp_keeper *keeper);
void fctcp_qualifiers_free(struct fctcp_keeper *keeper);

/* rec_srr.c */
u16 fctcp_keeper_send_request(struct fctcp_keeper *keeper, u8 op, const struct fctcp_exch *about,
			      bool class2, u32 retry_id);
void fctcp_kept_ask(struct fctcp_kept *kept);

#endif
