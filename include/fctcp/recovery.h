/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Exchanges that survive lost frames, for commands that must not run twice.
 *
 * Both ends keep such an exchange until they know that the other is done with it. In
 * Class 2 the sender of a sequence repeats it until it is acknowledged. In Class 3
 * the initiator asks what became of the exchange, and has the rest sent again (FCP-2).
 *
 * A command is sent again only if its target does not know it. So within one login,
 * however often that is resumed, a target never forgets a command of its own accord.
 *
 * A struct fctcp_recovery has those of one login. Everything here is under that login's lock.
 */
#ifndef _FCTCP_RECOVERY_H
#define _FCTCP_RECOVERY_H

#include <scsi/fc/fc_fc2.h>

#include <fctcp/exch.h>
#include <fctcp/extents.h>
#include <fctcp/fcp.h>

/* The exchanges of REC, RES, RRQ and SRR */
#define FCTCP_XID_RECOVERY	0xd000
#define FCTCP_RECOVERY_XIDS	0x1000

/* In the task retry identifier of our own hosts: the exchange outlives its link. */
#define FCTCP_RETRY_ID_RESUMABLE	BIT(31)

struct fctcp_recovery_opts {
	u32 e_d_tov;			/* milliseconds */
	u32 sequence_retries;
	u32 resume_timeout;		/* seconds */
};

#define FCTCP_RECOVERY_DEFAULTS \
	{ .e_d_tov = FC_DEF_E_D_TOV, .sequence_retries = 16, .resume_timeout = 60 }

/* The rows for the struct fctcp_recovery_opts that is member @recovery */
#define FCTCP_RECOVERY_SETTINGS(X, k, recovery)					\
	X(k, e_d_tov, recovery.e_d_tov, 100, 60 * MSEC_PER_SEC)			\
	X(k, sequence_retries, recovery.sequence_retries, 1, 100)		\
	X(k, resume_timeout, recovery.resume_timeout, 0, 3600)

/* An information unit: FCP_DATA if it has @sgl */
struct fctcp_iu {
	u8 r_ctl;
	u32 f_ctl;
	const void *buf;		/* copied each time that it is sent */
	struct scatterlist *sgl;
	u32 offset;
	u32 len;
};

/* What REC and RES tell of an exchange */
struct fctcp_exch_status {
	u32 e_stat;			/* ESB_ST_* */
	u32 count;			/* of the data bytes sent, or received without a gap */
};

enum fctcp_recoverable_step {
	FCTCP_REX_WAITING,
	FCTCP_REX_ASKING,		/* REC, RES or SRR has gone */
	FCTCP_REX_ABORTING,		/* ABTS has gone, for the last sequence alone */
	FCTCP_REX_HALTED,		/* the whole exchange is being aborted */
};

struct fctcp_recoverable {
	struct list_head node;
	struct fctcp_recovery *recovery;
	struct fctcp_exch *exch;
	bool class2;
	bool resumable;
	bool heard;			/* the other end has shown that it knows the exchange */
	bool closed;

	enum fctcp_recoverable_step step;
	bool timing;
	bool hurry;			/* its next timeout comes at once */
	unsigned long deadline;
	u32 tries;
	u8 request;			/* while asking: the opcode, and the OX_ID */
	u16 request_id;

	struct {
		struct fctcp_iu iu;
		struct fctcp_iu lead;	/* goes just before it, until it is known to be there */
		u8 lead_seq_id;
		bool due;		/* but ->msg is still in use */
		bool sending;
		bool unacked;
		u8 seq_id;
		int acked_id;
		u16 next_cnt;
		u16 abts_cnt;
		unsigned long left_at;
		struct fctcp_msg msg;
		u8 bytes[FCTCP_RSP_MAX];
	} out;

	struct {
		struct fctcp_extents extents;
		struct scatterlist *sgl;
		u32 placed;		/* the offset that exch->in stands for */
		bool open;		/* a sequence has begun */
		bool ends;		/* and its last frame has come */
		u32 end;
		struct fc_frame_header last;
		unsigned long deadline;
		int whole_id;		/* of the last whole sequence, or negative */
		u16 whole_cnt;
	} in;
};

/**
 * struct fctcp_recovery_ops - the FCP layer above a recovery
 * @get: Take a reference to what holds the recovery.
 * @sent: The last information unit is acknowledged, or in Class 3 has left.
 * @status: For REC and RES.
 * @told: The answer to our REC.
 * @unknown: The other end does not know the exchange.
 * @give_up: The retries are used up, or the other end refuses one.
 * @finish: Without the lock: the exchange is closed, and no link uses its data.
 * @failed: Without the lock: end the login for good. May sleep.
 * @put: Without the lock.
 */
struct fctcp_recovery_ops {
	void (*get)(struct fctcp_recovery *recovery);
	void (*sent)(struct fctcp_recoverable *rex);
	struct fctcp_exch_status (*status)(struct fctcp_recoverable *rex);
	void (*told)(struct fctcp_recoverable *rex, struct fctcp_exch_status status);
	void (*unknown)(struct fctcp_recoverable *rex);
	void (*give_up)(struct fctcp_recoverable *rex);
	void (*finish)(struct fctcp_exch *exch);
	void (*failed)(struct fctcp_recovery *recovery);
	void (*put)(struct fctcp_recovery *recovery);
};

struct fctcp_recovery {
	struct fctcp_login *login;
	const struct fctcp_recovery_ops *ops;
	const struct fctcp_recovery_opts *opts;	/* not read once the login is dead */
	struct workqueue_struct *wq;
	unsigned long r_a_tov;

	struct list_head open;
	struct list_head closed;
	struct list_head qualifiers;
	unsigned int qualifier_count;
	unsigned int resumed_count;	/* exchanges that this link took over */
	u16 last_request;
	u8 last_seq_id;
	bool ids_ascend;		/* the initiator counts its task retry identifiers up */

	bool paused;			/* it has no link */
	bool failed;
	unsigned long resume_by;
	bool ticking;
	unsigned long tick_at;
	struct delayed_work tick;	/* holds a reference while it is queued */
};

static inline bool fctcp_is_recovery_xid(u16 ox_id)
{
	return ox_id >= FCTCP_XID_RECOVERY && ox_id < FCTCP_XID_RECOVERY + FCTCP_RECOVERY_XIDS;
}

/* A request for fctcp_recovery_recv_request() */
static inline bool fctcp_frame_asks_recovery(const struct fctcp_frame *frame)
{
	u8 op = fctcp_frame_op(frame);

	return fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ) &&
	       (op == ELS_REC || op == ELS_RES || op == ELS_RRQ);
}

/* A frame for fctcp_recovery_recv_reply() */
static inline bool fctcp_frame_answers_recovery(const struct fctcp_frame *frame)
{
	return fctcp_is_recovery_xid(fctcp_frame_oxid(frame)) &&
	       fctcp_frame_fctl(frame) & FC_FC_EX_CTX;
}

/* It aborts one sequence, and leaves the exchange open. */
static inline bool fctcp_frame_aborts_sequence(const struct fctcp_frame *frame)
{
	if (frame->fh.fh_type != FC_TYPE_BLS || frame->fh.fh_r_ctl != FC_RCTL_BA_ABTS)
		return false;
	if (fctcp_frame_is_class2(frame))
		return !(fctcp_frame_fctl(frame) & FC_FC_LAST_SEQ);
	return be32_to_cpu(frame->fh.fh_parm_offset) & 1;
}

/* Is that task retry identifier known to be from before this exchange's? */
static inline bool fctcp_recoverable_is_newer(const struct fctcp_recoverable *rex, u32 retry_id)
{
	return rex->recovery->ids_ascend && retry_id &&
	       (s32)((rex->exch->retry_id - retry_id) << 1) > 0;
}

static inline bool fctcp_recoverable_is_sending(const struct fctcp_recoverable *rex)
{
	return rex->out.sending || rex->out.due;
}

/* Of the first sequence that the other end may lack */
static inline u8 fctcp_recoverable_first_seq_id(const struct fctcp_recoverable *rex)
{
	return rex->out.lead.len ? rex->out.lead_seq_id : rex->out.seq_id;
}

/* recovery.c. Only the first two are without the lock. */
void fctcp_recovery_init(struct fctcp_recovery *recovery, struct fctcp_login *login,
			 const struct fctcp_recovery_ops *ops,
			 const struct fctcp_recovery_opts *opts, struct workqueue_struct *wq);
struct fctcp_recoverable *fctcp_recoverable_alloc(gfp_t gfp, bool class2, bool resumable);
void fctcp_recovery_pause(struct fctcp_recovery *recovery);
bool fctcp_recovery_resume(struct fctcp_recovery *recovery, u32 r_a_tov);
void fctcp_recovery_fail(struct fctcp_recovery *recovery);
void fctcp_recovery_stop(struct fctcp_recovery *recovery);

void fctcp_recoverable_open(struct fctcp_recovery *recovery, struct fctcp_recoverable *rex,
			    struct fctcp_exch *exch);
void fctcp_recoverable_close(struct fctcp_exch *exch);
void fctcp_recoverable_send(struct fctcp_recoverable *rex, const struct fctcp_iu *iu);
void fctcp_recoverable_stream(struct fctcp_recoverable *rex, const struct fctcp_iu *lead,
			      const struct fctcp_iu *iu);
void fctcp_recoverable_hear(struct fctcp_recoverable *rex, __be16 rx_id);
void fctcp_recoverable_watch(struct fctcp_recoverable *rex, bool progress);
void fctcp_recoverable_retry(struct fctcp_recoverable *rex);
void fctcp_recoverable_halt(struct fctcp_recoverable *rex, bool timed);

/* sequence.c */
enum fctcp_data_result fctcp_recoverable_recv_data(struct fctcp_recoverable *rex,
						   struct fctcp_frame *frame);
void fctcp_recoverable_ack(struct fctcp_recoverable *rex, const struct fc_frame_header *last,
			   u32 condition);
bool fctcp_recoverable_accept(struct fctcp_recoverable *rex, const struct fc_frame_header *last);
bool fctcp_recovery_recv_control(struct fctcp_recovery *recovery, struct fctcp_recoverable *rex,
				 const struct fctcp_frame *frame);

/* rec_srr.c */
void fctcp_recoverable_send_srr(struct fctcp_recoverable *rex, u8 r_ctl, u32 offset);
struct fctcp_exch *fctcp_recovery_find(struct fctcp_recovery *recovery,
				       const struct fctcp_frame *request, __be16 ox_id,
				       __be16 rx_id);
void fctcp_recovery_recv_request(struct fctcp_recovery *recovery, const struct fctcp_frame *frame);
void fctcp_recovery_recv_reply(struct fctcp_recovery *recovery, const struct fctcp_frame *frame);
void fctcp_recovery_answer(const struct fctcp_frame *request, const void *payload, size_t len);
void fctcp_recovery_reject(const struct fctcp_frame *request, u8 reason, u8 explanation);

#endif
