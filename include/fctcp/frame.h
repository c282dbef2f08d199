/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Frames as the layers above a link see them: received one at a time, and sent
 * as whole sequences that are cut into frames only on their way to the socket.
 */
#ifndef _FCTCP_FRAME_H
#define _FCTCP_FRAME_H

#include <scsi/fc_frame.h>
#include <scsi/fc/fc_els.h>

#include <fctcp/clock.h>
#include <fctcp/compat.h>
#include <fctcp/encap.h>
#include <fctcp/sg.h>
#include <fctcp/stream.h>

/* F_CTL in the last frame of a request, and of a reply that ends its exchange */
#define FCTCP_FCTL_REQUEST	(FC_FC_FIRST_SEQ | FC_FC_END_SEQ | FC_FC_SEQ_INIT)
#define FCTCP_FCTL_REPLY	(FC_FC_EX_CTX | FC_FC_LAST_SEQ | FC_FC_END_SEQ | FC_FC_SEQ_INIT)

#define FCTCP_FCTL_LAST_FRAME_ONLY	(FC_FC_END_SEQ | FC_FC_SEQ_INIT | FC_FC_LAST_SEQ)

/* In the class parameters of a login: it can take ACK_0, and can send it */
#define FCTCP_CPI_ACK_0		0x0800
#define FCTCP_CPR_ACK_0		0x8000

/* LS_RJT explanations of a refused login */
#define FCTCP_EXPL_BAD_NAME	0x0d	/* as a logical error, it is in use; else it is no port's */
#define FCTCP_EXPL_NOT_ALLOWED	0x48	/* authentication required */

static inline u8 fctcp_explain_refusal(int error)
{
	return error == -EUSERS || error == -ENOMEM ? ELS_EXPL_INSUF_RES : ELS_EXPL_NONE;
}

/* And of a link service that address translation has failed with that error */
#define FCTCP_EXPL_BAD_PORT_ID	0x1f

static inline u8 fctcp_explain_translation(int error)
{
	return error == -EBADR ? FCTCP_EXPL_BAD_PORT_ID : ELS_EXPL_INV_LEN;
}

/* A link of several connections keeps the order of frames only within each. A conn_id names one. */
#define FCTCP_MAX_CONNS		8
#define FCTCP_CONN_FIRST	0xff	/* the lowest that works */

struct fctcp_link;

enum fctcp_crc_state {
	FCTCP_CRC_UNCHECKED,
	FCTCP_CRC_GOOD,
	FCTCP_CRC_BAD,
};

/**
 * struct fctcp_frame - a received frame, valid during the call that it is passed to
 * @fh: The header.
 * @payload: The payload, at any alignment in an FCP_DATA frame.
 * @len: Its length without fill bytes.
 * @fill: The number of fill bytes.
 * @sof: The start delimiter.
 * @eof: The end delimiter.
 * @crc: The CRC that came with the frame.
 * @crc_change: The bits of that which address translation has flipped.
 * @flips: And those of the first eight bytes of @fh.
 * @crc_state: FCP_DATA arrives unchecked, so that it is checked and placed in one
 *	pass. Nothing in it counts until fctcp_frame_place() or fctcp_frame_verify()
 *	has succeeded. Every other frame arrives checked.
 * @link: Where it came from.
 * @conn_id: On which of its connections. Replies take the same.
 * @batch: That connection's. Every I/O frame has one.
 * @clock: Knows its age, if it came with a time stamp.
 * @born: Else the jiffies at which it came.
 * @hold: For fctcp_link_forward(): the link that has no room for more from here.
 * @count: How many frames this has been; see fc/run.c.
 * @encap: Its checked encapsulation header, if it may begin a run.
 * @following: The bytes after it in the stream, for the same.
 * @following_len: How many of them are at hand.
 */
struct fctcp_frame {
	struct fc_frame_header fh;
	const void *payload;
	u32 len;
	u8 fill;
	u8 sof;
	u8 eof;
	u32 crc;
	u32 crc_change;
	u64 flips;
	enum fctcp_crc_state crc_state;
	struct fctcp_link *link;
	u8 conn_id;
	struct fctcp_batch *batch;
	const struct fctcp_clock *clock;
	unsigned long born;
	struct {
		struct fctcp_deferred work;
		struct fctcp_link *link;
		u8 conn_id;
	} hold;
	u32 count;
	const struct fctcp_encap_hdr *encap;
	const void *following;
	size_t following_len;
};

/* A header's first three words each end with a field of 24 bits. */
enum { FCTCP_WORD_D_ID, FCTCP_WORD_S_ID, FCTCP_WORD_F_CTL };

static inline u32 fctcp_header_field(const struct fc_frame_header *fh, int word)
{
	return get_unaligned_be32((const __be32 *)fh + word) & 0xffffff;
}

static inline void fctcp_header_set_word(struct fc_frame_header *fh, int word, u8 first, u32 field)
{
	put_unaligned_be32((u32)first << 24 | (field & 0xffffff), (__be32 *)fh + word);
}

static inline u32 fctcp_frame_sid(const struct fctcp_frame *frame)
{
	return fctcp_header_field(&frame->fh, FCTCP_WORD_S_ID);
}

static inline u32 fctcp_frame_did(const struct fctcp_frame *frame)
{
	return fctcp_header_field(&frame->fh, FCTCP_WORD_D_ID);
}

static inline u32 fctcp_frame_fctl(const struct fctcp_frame *frame)
{
	return fctcp_header_field(&frame->fh, FCTCP_WORD_F_CTL);
}

static inline u16 fctcp_frame_oxid(const struct fctcp_frame *frame)
{
	return be16_to_cpu(frame->fh.fh_ox_id);
}

/* The payload if it has at least @len bytes, else NULL */
static inline const void *fctcp_frame_payload(const struct fctcp_frame *frame, size_t len)
{
	return frame->len >= len ? frame->payload : NULL;
}

static inline u8 fctcp_frame_op(const struct fctcp_frame *frame)
{
	return frame->len ? *(const u8 *)frame->payload : 0;
}

static inline bool fctcp_frame_is_els(const struct fctcp_frame *frame, u8 r_ctl)
{
	return frame->fh.fh_type == FC_TYPE_ELS && frame->fh.fh_r_ctl == r_ctl;
}

static inline bool fctcp_sof_is_class2(u8 sof)
{
	return sof == FC_SOF_I2 || sof == FC_SOF_N2;
}

static inline bool fctcp_sof_continues(u8 sof)
{
	return sof == FC_SOF_N2 || sof == FC_SOF_N3;
}

static inline bool fctcp_frame_is_class2(const struct fctcp_frame *frame)
{
	return fctcp_sof_is_class2(frame->sof);
}

/* Of a class that ports may use */
static inline bool fctcp_frame_is_class_n(const struct fctcp_frame *frame)
{
	return frame->sof == FC_SOF_N3 || frame->sof == FC_SOF_I3 || fctcp_frame_is_class2(frame);
}

/* An ACK, a busy or a reject */
static inline bool fctcp_header_is_link_control(const struct fc_frame_header *fh)
{
	return (fh->fh_r_ctl & 0xf0) == FC_RCTL_ACK_1;
}

static inline bool fctcp_header_is_io(const struct fc_frame_header *fh)
{
	return fh->fh_type == FC_TYPE_FCP || fh->fh_type == FC_TYPE_BLS ||
	       fctcp_header_is_link_control(fh);
}

/* FCP, basic link services and link control take the fast path; see struct fctcp_link_user. */
static inline bool fctcp_frame_is_io(const struct fctcp_frame *frame)
{
	return fctcp_header_is_io(&frame->fh) && frame->sof != FC_SOF_F;
}

static inline bool fctcp_frame_is_data(const struct fctcp_frame *frame)
{
	return frame->fh.fh_type == FC_TYPE_FCP && frame->fh.fh_r_ctl == FC_RCTL_DD_SOL_DATA;
}

/* From ->recv() of an I/O frame: run this when the socket is unlocked. */
static inline void fctcp_frame_defer(const struct fctcp_frame *frame,
				     struct fctcp_deferred *deferred,
				     void (*run)(struct fctcp_deferred *deferred))
{
	deferred->run = run;
	list_add_tail(&deferred->node, &frame->batch->deferred);
}

/* From ->recv() of an I/O frame: run what is deferred before the connection's next frame. */
static inline void fctcp_frame_pause(const struct fctcp_frame *frame)
{
	frame->batch->paused = true;
}

void fctcp_frame_unpack(struct fctcp_frame *frame, const u8 *bytes, size_t len, u8 sof, u8 eof);
bool fctcp_frame_place(struct fctcp_frame *frame, struct fctcp_sg_pos *pos);
bool fctcp_frame_verify(struct fctcp_frame *frame);
bool fctcp_frame_detach(struct fctcp_frame *frame, void *buf);
u32 fctcp_frame_crc(const struct fc_frame_header *fh, const void *payload, size_t len);
void fctcp_frame_seal(struct fctcp_frame *frame);

#define FCTCP_RUN_STEP(len)	(sizeof(struct fc_frame_header) + (len) + sizeof(__le32))

u32 fctcp_frame_place_run(struct fctcp_frame *frame, struct fctcp_sg_pos *pos, u32 room);
u32 fctcp_frame_count_run(const struct fctcp_frame *frame, u32 most);
u32 fctcp_frame_gather_run(struct fctcp_frame *frame, u8 *buf, u32 most);

/**
 * struct fctcp_seq - a sequence to send
 * @fh: The header of its next frame. F_CTL is that of its last frame.
 * @buf: The bytes, if they are contiguous.
 * @pos: The bytes, if @buf is NULL. Their frames have relative offsets.
 * @len: How many are still to send.
 * @begun: Its first frame has gone. SEQ_CNT cannot tell, because it may wrap.
 */
struct fctcp_seq {
	struct fc_frame_header fh;
	const u8 *buf;
	struct fctcp_sg_pos pos;
	u32 len;
	bool begun;
};

/**
 * struct fctcp_msg - sequences that go out one after the other
 * @tx: For the stream.
 * @done: Called once, in process context, when the link has no more use for the
 *	message and its memory, whether or not it was sent. It must not sleep.
 * @owner: If set, the message is as good as cancelled once that link has an error.
 * @born: If @sof is set: the jiffies at which the frame entered the fabric.
 * @held_for: While a tap holds it: the link.
 * @held_until: And the jiffies at which it goes on.
 * @sof: If set, the message is a finished frame. The bytes of its sequence
 *	include the fill, and its CRC follows them.
 * @more: How many more of its run follow that; see fctcp_frame_gather_run().
 * @eof: The end delimiter of the last of them.
 * @conn_id: Where it goes.
 * @frame_size: The largest payload of a frame.
 * @count: How many of @seq are in use.
 * @next: The one being sent.
 * @started: Part of it may have reached the peer.
 * @cancelled: Send no more of it. May be set at any time.
 * @session_control: It is for the link's other end, not for a port.
 * @class2: Its frames are of Class 2, not 3.
 * @seq: Two, for a command with its data, or data with its status.
 */
struct fctcp_msg {
	struct fctcp_tx tx;
	void (*done)(struct fctcp_msg *msg);
	const struct fctcp_link *owner;
	unsigned long born;
	struct fctcp_link *held_for;
	unsigned long held_until;
	u8 sof;
	u8 more;
	u8 eof;
	u8 conn_id;
	u16 frame_size;
	u8 count;
	u8 next;
	bool started;
	bool cancelled;
	bool session_control;
	bool class2;
	struct fctcp_seq seq[2];
};

static inline void fctcp_msg_init(struct fctcp_msg *msg, u16 frame_size,
				  void (*done)(struct fctcp_msg *msg))
{
	msg->tx.kind = FCTCP_TX_SHORT;
	msg->done = done;
	msg->owner = NULL;
	msg->sof = 0;
	msg->conn_id = FCTCP_CONN_FIRST;
	msg->frame_size = frame_size;
	msg->count = 0;
	msg->next = 0;
	msg->started = false;
	msg->cancelled = false;
	msg->session_control = false;
	msg->class2 = false;
}

static inline void fctcp_msg_cancel(struct fctcp_msg *msg)
{
	WRITE_ONCE(msg->cancelled, true);
}

size_t fctcp_msg_next_frame(struct fctcp_msg *msg, struct fctcp_encap_head *head);
unsigned int fctcp_msg_write_run(struct fctcp_msg *msg, struct fctcp_encap_head *first,
				 size_t room);

/* After fctcp_msg_next_frame(): is the message in the middle of Class 3 data? */
static inline bool fctcp_msg_has_run(const struct fctcp_msg *msg)
{
	return msg->next < msg->count && msg->seq[msg->next].begun && !msg->seq[msg->next].buf &&
	       !msg->class2;
}

static inline void fctcp_fill_header(struct fc_frame_header *fh, u8 r_ctl, u8 type, u32 s_id,
				     u32 d_id, u32 f_ctl, u16 ox_id)
{
	*fh = (struct fc_frame_header){
		.fh_ox_id = cpu_to_be16(ox_id),
		.fh_rx_id = cpu_to_be16(FC_XID_UNKNOWN),
	};
	fctcp_header_set_word(fh, FCTCP_WORD_D_ID, r_ctl, d_id);
	fctcp_header_set_word(fh, FCTCP_WORD_S_ID, 0, s_id);
	fctcp_header_set_word(fh, FCTCP_WORD_F_CTL, type, f_ctl);
}

void fctcp_fill_reply_header(struct fc_frame_header *fh, const struct fctcp_frame *request,
			     u8 r_ctl);
void fctcp_fill_login_acc(struct fc_els_flogi *acc, u64 port_name, u64 node_name);
void fctcp_offer_class2(struct fc_els_flogi *login);
int fctcp_reply_as(const struct fctcp_frame *request, const struct fc_frame_header *fh,
		   const void *payload, size_t len);
int fctcp_reply(const struct fctcp_frame *request, u8 r_ctl, const void *payload, size_t len);
void fctcp_ct_reject(const struct fctcp_frame *request, u8 reason, u8 explanation);
void fctcp_els_accept(const struct fctcp_frame *request);
void fctcp_els_accept_rtv(const struct fctcp_frame *request);
void fctcp_els_accept_rls(const struct fctcp_frame *request);
void fctcp_els_accept_echo(const struct fctcp_frame *request);
void fctcp_els_accept_rnid(const struct fctcp_frame *request, u64 port_name, u64 node_name,
			   enum fc_els_rnid_atype type);
void fctcp_els_refuse_login(const struct fctcp_frame *request, int error);
void fctcp_els_reject(const struct fctcp_frame *request, u8 reason, u8 explanation);

void fctcp_class2_ack(struct fctcp_link *link, u8 conn_id, const struct fc_frame_header *last,
		      u32 abort_condition);
void fctcp_class2_reject(struct fctcp_frame *frame, u8 r_ctl, enum fc_pf_rjt_reason reason);
void fctcp_class2_busy(struct fctcp_frame *frame);

#endif
