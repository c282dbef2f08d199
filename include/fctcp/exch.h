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

/* A target holds back the commands for a LUN that has a new device, until CLEAR ACA. */
#define FCTCP_EXTENSION_ACA	0x01
/* The host may add connections to its iFCP session. */
#define FCTCP_EXTENSION_CONNS	0x02
/* In a recoverable exchange, data follows its command at once, and a status its data. */
#define FCTCP_EXTENSION_STREAMED	0x04
/* A target runs the commands that have a struct fctcp_turn in that order. */
#define FCTCP_EXTENSION_PIPELINE	0x08

/* These ask nothing of the link. */
#define FCTCP_EXTENSIONS_OF_FCP \
	(FCTCP_EXTENSION_ACA | FCTCP_EXTENSION_STREAMED | FCTCP_EXTENSION_PIPELINE)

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
void fctcp_offer_extensions(struct fc_els_flogi *login, u8 extensions);
u8 fctcp_login_extensions(const struct fc_els_flogi *login);
bool fctcp_login_has_class2(const struct fc_els_flogi *login);

/*
 * A login's open exchanges are in queues, by these bits of their OX_IDs. Our hosts give each
 * connection the IDs of one queue, so that the connections do not wait for each other's locks.
 */
#define FCTCP_QUEUE_SHIFT	11
#define FCTCP_QUEUES		FCTCP_MAX_CONNS

struct fctcp_queue {
	spinlock_t lock;		/* for the rest, and for its ordinary exchanges */
	unsigned int open;
	u16 last_xid;			/* counts the OX_IDs or RX_IDs that it has given out */
	DECLARE_HASHTABLE(exchanges, 6);
} ____cacheline_aligned_in_smp;

/*
 * Two ports that have logged in to each other. Recoverable exchanges, and changes to the login
 * itself, need the whole login's lock: ->lock and that of every queue. Any one will do to read.
 */
struct fctcp_login {
	struct fctcp_link *link;
	u32 local_id;
	u32 remote_id;
	u16 frame_size;
	bool responder;
	bool routed;			/* across switches, so exchanges may overtake each other */
	bool dead;

	spinlock_t lock ____cacheline_aligned_in_smp;
	struct fctcp_queue queues[FCTCP_QUEUES];
};

/* Under the whole login's lock. The exchange at hand may be closed. "break" does not leave it. */
#define fctcp_for_each_exch(login, pos, member)						\
	for (struct hlist_node *__next, **__once = &__next; __once; __once = NULL)	\
		for (int __queue = 0, __bucket; __queue < FCTCP_QUEUES; __queue++)	\
			hash_for_each_safe((login)->queues[__queue].exchanges, __bucket,	\
					   __next, pos, member.node)

struct fctcp_exch {
	struct hlist_node node;
	struct fctcp_queue *queue;	/* whose lock covers it; NULL for the whole login's */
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
void fctcp_login_lock(struct fctcp_login *login) __acquires(&login->lock);
void fctcp_login_unlock(struct fctcp_login *login) __releases(&login->lock);
unsigned int fctcp_login_count_open(const struct fctcp_login *login);
void fctcp_exch_fill_header(const struct fctcp_login *login, const struct fctcp_exch *exch,
			    struct fc_frame_header *fh, u8 r_ctl, u32 f_ctl);
struct fctcp_seq *fctcp_exch_add_seq(struct fctcp_login *login, struct fctcp_exch *exch,
				     struct fctcp_msg *msg, u8 r_ctl, u32 f_ctl,
				     const void *buf, u32 len);
void fctcp_exch_add_data(struct fctcp_login *login, struct fctcp_exch *exch,
			 struct fctcp_msg *msg, u32 f_ctl, struct scatterlist *sgl,
			 u32 offset, u32 len);
enum fctcp_data_result fctcp_exch_recv_data(struct fctcp_exch *exch, struct fctcp_frame *frame);

static inline struct fctcp_queue *fctcp_queue_of(struct fctcp_login *login, u16 ox_id)
{
	return &login->queues[(ox_id >> FCTCP_QUEUE_SHIFT) % FCTCP_QUEUES];
}

static inline struct hlist_head *fctcp_queue_bucket(struct fctcp_queue *queue, u16 ox_id)
{
	lockdep_assert_held(&queue->lock);
	return &queue->exchanges[ox_id % HASH_SIZE(queue->exchanges)];
}

/* Lock that queue, or with NULL the whole login. */
static __always_inline void fctcp_queue_lock(struct fctcp_login *login, struct fctcp_queue *queue)
	__acquires(&login->lock)
{
	if (likely(queue))
		spin_lock(&queue->lock);
	else
		fctcp_login_lock(login);
}

static __always_inline void fctcp_queue_unlock(struct fctcp_login *login, struct fctcp_queue *queue)
	__releases(&login->lock)
{
	if (likely(queue))
		spin_unlock(&queue->lock);
	else
		fctcp_login_unlock(login);
}

/* The open exchange of this login that both IDs fit */
static inline struct fctcp_exch *fctcp_exch_lookup(struct fctcp_login *login, u16 ox_id, u16 rx_id)
{
	struct fctcp_exch *exch;

	hlist_for_each_entry(exch, fctcp_queue_bucket(fctcp_queue_of(login, ox_id), ox_id), node)
		if (exch->ox_id == ox_id &&
		    (exch->rx_id == rx_id || exch->rx_id == FC_XID_UNKNOWN ||
		     rx_id == FC_XID_UNKNOWN))
			return exch;
	return NULL;
}

static inline struct fctcp_exch *fctcp_exch_find(struct fctcp_login *login,
						 const struct fctcp_frame *frame)
{
	return fctcp_exch_lookup(login, fctcp_frame_oxid(frame), be16_to_cpu(frame->fh.fh_rx_id));
}

/* The caller has the lock of @queue, which is that of @ox_id or NULL. */
static inline void fctcp_exch_init(struct fctcp_exch *exch, struct fctcp_queue *queue, u16 ox_id,
				   u16 rx_id, u8 conn_id)
{
	*exch = (struct fctcp_exch){
		.queue = queue, .ox_id = ox_id, .rx_id = rx_id, .conn_id = conn_id
	};
}

static inline void fctcp_exch_open(struct fctcp_login *login, struct fctcp_exch *exch)
{
	struct fctcp_queue *queue = fctcp_queue_of(login, exch->ox_id);

	hlist_add_head(&exch->node, fctcp_queue_bucket(queue, exch->ox_id));
	queue->open++;
}

static inline void fctcp_exch_close(struct fctcp_login *login, struct fctcp_exch *exch)
{
	struct fctcp_queue *queue = fctcp_queue_of(login, exch->ox_id);

	lockdep_assert_held(&queue->lock);
	queue->open -= !hlist_unhashed(&exch->node);
	hlist_del_init(&exch->node);
}

static inline bool fctcp_exch_is_open(const struct fctcp_exch *exch)
{
	return !hlist_unhashed(&exch->node);
}

#endif
