/* SPDX-License-Identifier: GPL-2.0 */
/* What the files of exchange recovery share. All of it is under the login's lock. */
#ifndef _FCTCP_FCP_INTERNAL_H
#define _FCTCP_FCP_INTERNAL_H

#include <fctcp/recovery.h>

static inline unsigned long fctcp_e_d_tov(const struct fctcp_recovery *recovery)
{
	return msecs_to_jiffies(READ_ONCE(recovery->opts->e_d_tov));
}

/* recovery.c */
void fctcp_recovery_wake_at(struct fctcp_recovery *recovery, unsigned long when);
void fctcp_recoverable_wait(struct fctcp_recoverable *rex, enum fctcp_recoverable_step step);
void fctcp_recoverable_resend(struct fctcp_recoverable *rex);
void fctcp_recoverable_acked(struct fctcp_recoverable *rex);

/* sequence.c */
void fctcp_recoverable_abort_sequence(struct fctcp_recoverable *rex);
void fctcp_recoverable_check_inbound(struct fctcp_recoverable *rex);

/* qualifier.c */
void fctcp_qualifier_add(struct fctcp_recovery *recovery, const struct fc_frame_header *abts,
			 bool ours, bool class2);
bool fctcp_qualifier_covers(struct fctcp_recovery *recovery, u16 ox_id, u8 seq_id, bool ours);
void fctcp_qualifier_reinstate(struct fctcp_recovery *recovery, u16 ox_id);
void fctcp_qualifier_recv_reply(struct fctcp_recovery *recovery, u16 request_id);
void fctcp_qualifiers_check(struct fctcp_recovery *recovery);
void fctcp_qualifiers_free(struct fctcp_recovery *recovery);

/* rec_srr.c */
u16 fctcp_recovery_send_request(struct fctcp_recovery *recovery, u8 op,
				const struct fctcp_exch *about, bool class2, u32 retry_id);
void fctcp_recoverable_ask(struct fctcp_recoverable *rex);

#endif
