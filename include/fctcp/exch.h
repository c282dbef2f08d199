/* SPDX-License-Identifier: GPL-2.0 */
/* FCP exchanges and their sequences, for the initiator and the target alike. */
#ifndef _FCTCP_EXCH_H
#define _FCTCP_EXCH_H

#include <linux/hashtable.h>

#include <fctcp/link.h>

/* Shorter messages may overtake data that is longer than this. */
#define FCTCP_SHORT_DATA_MAX	SZ_16K

/* What a PRLI has for FCP-2's recovery */
#define FCTCP_SPPF_RETRY	(FCP_SPPF_RETRY | FCP_SPPF_CONF_COMPL | FCP_SPPF_TASK_RETRY_ID)

struct fctcp_recoverable;

/* A target's random name for a login, with which its host can resume it */
struct fctcp_resume_token {
	u8 bytes[12];
};

static inline bool fctcp_resume_token_is_set(const struct fctcp_resume_token *token)
{
	return memchr_inv(token, 0, sizeof(*token));
}

bool fctcp_resume_token_fits(const struct fctcp_resume_token *a,
			     const struct fctcp_resume_token *b);
void fctcp_resume_token_put(struct fc_els_flogi *login, const struct fctcp_resume_token *token);
bool fctcp_resume_token_get(const struct fc_els_flogi *login, struct fctcp_resume_token *token);
void fctcp_offer_aca(struct fc_els_flogi *login);
bool fctcp_login_has_aca(const struct fc_els_flogi *login);
bool fctcp_login_has_class2(const struct fc_els_flogi *login);

/* Two ports that have logged in to each other, and their open exchanges */
struct fctcp_login {
	struct fctcp_link *link;
	u32 local_id;
	u32 remote_id;
	u16 frame_size;
	bool responder;
	bool routed;			/* across switches, so exchanges may overtake each other */

	spinlock_t lock;		/* for the rest, and for the exchanges */
	bool dead;
	unsigned int open;
	DECLARE_HASHTABLE(exchanges, 8);
};

struct fctcp_exch {
	struct hlist_node node;
	struct fctcp_recoverable *recoverable;	/* see recovery.h */
	u32 retry_id;			/* or zero */
	u16 ox_id;
	u16 rx_id;
	u8 seq_id;
	u8 conn_id;
	struct fctcp_sg_pos in;		/* where the next data goes */
	u32 received;
	u32 expected;			/* no data beyond this offset */
};

enum fctcp_data_result {
	FCTCP_DATA_PLACED,
	FCTCP_DATA_WHOLE,		/* and so is its sequence now, in a recoverable exchange */
	FCTCP_DATA_DAMAGED,		/* as if it had never come */
	FCTCP_DATA_MISPLACED,		/* an intact frame at a wrong offset: data is missing */
};

void fctcp_login_init(struct fctcp_login *login, struct fctcp_link *link, u32 local_id,
		      u32 remote_id, u32 max_payload, bool responder);
void fctcp_login_move(struct fctcp_login *login, struct fctcp_link *link, u32 local_id,
		      u32 remote_id, u32 max_payload);
struct fctcp_exch *fctcp_exch_lookup(struct fctcp_login *login, u16 ox_id, u16 rx_id);
void fctcp_exch_fill_header(const struct fctcp_login *login, const struct fctcp_exch *exch,
			    struct fc_frame_header *fh, u8 r_ctl, u32 f_ctl);
struct fctcp_seq *fctcp_exch_add_seq(struct fctcp_login *login, struct fctcp_exch *exch,
				     struct fctcp_msg *msg, u8 r_ctl, u32 f_ctl,
				     const void *buf, u32 len);
void fctcp_exch_add_data(struct fctcp_login *login, struct fctcp_exch *exch,
			 struct fctcp_msg *msg, u32 f_ctl, struct scatterlist *sgl,
			 u32 offset, u32 len);
enum fctcp_data_result fctcp_exch_recv_data(struct fctcp_exch *exch, struct fctcp_frame *frame);

static inline struct fctcp_exch *fctcp_exch_find(struct fctcp_login *login,
						 const struct fctcp_frame *frame)
{
	return fctcp_exch_lookup(login, fctcp_frame_oxid(frame), be16_to_cpu(frame->fh.fh_rx_id));
}

static inline void fctcp_exch_init(struct fctcp_exch *exch, u16 ox_id, u16 rx_id, u8 conn_id)
{
	*exch = (struct fctcp_exch){ .ox_id = ox_id, .rx_id = rx_id, .conn_id = conn_id };
}

static inline struct hlist_head *fctcp_exch_bucket(struct fctcp_login *login, u16 ox_id)
{
	return &login->exchanges[ox_id % HASH_SIZE(login->exchanges)];
}

static inline void fctcp_exch_open(struct fctcp_login *login, struct fctcp_exch *exch)
{
	lockdep_assert_held(&login->lock);
	login->open++;
	hlist_add_head(&exch->node, fctcp_exch_bucket(login, exch->ox_id));
}

static inline void fctcp_exch_close(struct fctcp_login *login, struct fctcp_exch *exch)
{
	lockdep_assert_held(&login->lock);
	login->open -= !hlist_unhashed(&exch->node);
	hlist_del_init(&exch->node);
}

static inline bool fctcp_exch_is_open(const struct fctcp_exch *exch)
{
	return !hlist_unhashed(&exch->node);
}

#endif
