// SPDX-License-Identifier: GPL-2.0
/*
 * Messages that bring their own bytes: link services, class F, and frames on their
 * way from one link to another.
 *
 * Both kinds of copy are bounded. Our own count towards a link's backlog, and too
 * large a backlog ends the link. Those in transit count towards the connection that is to
 * send them, and when that is full it stops the one that they come from. Frames age in its
 * queue, but not at their source, so a slow connection is full sooner.
 */
#include <linux/export.h>
#include <linux/slab.h>

#include <fctcp/compat.h>
#include <fctcp/link.h>

/* The senders go on at a connection's low mark, and stop at twice that. */
#define TRANSIT_LOWEST	SZ_16K
#define TRANSIT_LOW	SZ_512K
#define TRANSIT_MAX	SZ_4M		/* frames are discarded */

/* The most memory for one run. The allocator finds larger pieces only with effort. */
#define TRANSIT_RUN	SZ_32K

/* The mark is what the connection sends in about this time. */
#define TRANSIT_TIME	(HZ / 4)

/* A connection that sends nothing for this long no longer holds up others. */
#define TRANSIT_HOLD	(2 * HZ)

struct link_copy {
	struct fctcp_msg msg;
	struct fctcp_link *link;
	u32 size;
	u8 transit_conn;
	u8 payload[] __aligned(8);	/* with room for a CRC */
};

static struct link_copy *to_copy(struct fctcp_msg *msg)
{
	return container_of(msg, struct link_copy, msg);
}

/* With room for @more frames of a run. Unless @payload is NULL, it has the first one's. */
static struct link_copy *copy_alloc(struct fctcp_link *link, const struct fc_frame_header *fh,
				    const void *payload, size_t len, u32 more, gfp_t gfp,
				    void (*done)(struct fctcp_msg *msg))
{
	struct link_copy *copy;
	size_t size = struct_size(copy, payload, len + sizeof(__le32) + more * FCTCP_RUN_STEP(len));

	if (link->for_host)
		gfp |= __GFP_MEMALLOC;
	copy = kmalloc(size, gfp | __GFP_NOWARN);
	if (!copy)
		return NULL;
	copy->link = fctcp_link_get(link);
	copy->size = size;
	if (payload)
		memcpy(copy->payload, payload, len);
	fctcp_msg_init(&copy->msg, FC_MAX_PAYLOAD, done);
	copy->msg.count = 1;
	copy->msg.seq[0] = (struct fctcp_seq){ .fh = *fh, .buf = copy->payload, .len = len };
	return copy;
}

static void copy_free(struct link_copy *copy)
{
	fctcp_link_put(copy->link);
	kfree(copy);
}

static int copy_send(struct fctcp_link *link, u8 conn_id, struct fctcp_msg *msg)
{
	int err;

	msg->conn_id = conn_id;
	err = fctcp_link_send(link, msg, true);
	if (err)
		msg->done(msg);
	return err;
}

static void own_copy_done(struct fctcp_msg *msg)
{
	struct link_copy *copy = to_copy(msg);

	atomic_sub(copy->size, &copy->link->payer->backlog);
	copy_free(copy);
}

/*
 * A message with its own copy of one sequence. Nothing would send a dropped one
 * again, so failure ends the link, and the next login starts afresh.
 */
struct fctcp_msg *fctcp_link_copy(struct fctcp_link *link, const struct fc_frame_header *fh,
				  const void *payload, size_t len, gfp_t gfp)
{
	struct fctcp_link *payer = link->payer;
	struct link_copy *copy = NULL;

	if (atomic_read(&payer->backlog) + len <= payer->backlog_max)
		copy = copy_alloc(link, fh, payload, len, 0, gfp, own_copy_done);
	if (!copy) {
		fctcp_link_abort(payer, -ENOBUFS);
		return NULL;
	}
	atomic_add(copy->size, &payer->backlog);
	return &copy->msg;
}

int fctcp_link_send_own(struct fctcp_link *link, u8 conn_id, u8 sof,
			const struct fc_frame_header *fh, const void *payload, size_t len,
			gfp_t gfp)
{
	struct fctcp_msg *msg = fctcp_link_copy(link, fh, payload, len, gfp);

	if (!msg)
		return -ENOBUFS;
	msg->class2 = fctcp_sof_is_class2(sof);
	msg->seq[0].begun = fctcp_sof_continues(sof);
	/* Every port takes frames of this size, whatever it said at login. */
	if (fh->fh_type == FC_TYPE_CT && fh->fh_r_ctl == FC_RCTL_DD_SOL_CTL)
		msg->frame_size = FC_MIN_MAX_PAYLOAD;
	return copy_send(link, conn_id, msg);
}

/* For link services. May sleep for memory. */
int fctcp_link_send_copy_on(struct fctcp_link *link, u8 conn_id, const struct fc_frame_header *fh,
			    const void *payload, size_t len)
{
	return fctcp_link_send_own(link, conn_id, FC_SOF_I3, fh, payload, len, GFP_NOIO);
}
EXPORT_SYMBOL_GPL(fctcp_link_send_copy_on);

/* One frame of either class. Never sleeps. */
int fctcp_link_send_frame(struct fctcp_link *link, u8 conn_id, u8 sof,
			  const struct fc_frame_header *fh, const void *payload, size_t len)
{
	return fctcp_link_send_own(link, conn_id, sof, fh, payload, len, GFP_ATOMIC);
}

/* One frame of Class 3. If it finds no room it is lost, which ends nothing. May sleep. */
void fctcp_link_send_datagram(struct fctcp_link *link, u8 sof, const struct fc_frame_header *fh,
			      const void *payload, size_t len)
{
	struct link_copy *copy = NULL;

	if (len <= link->max_payload && !fctcp_link_is_crowded(link->payer))
		copy = copy_alloc(link, fh, payload, len, 0, GFP_NOIO, own_copy_done);
	if (!copy)
		return;
	atomic_add(copy->size, &link->payer->backlog);
	copy->msg.seq[0].begun = fctcp_sof_continues(sof);
	copy_send(link, FCTCP_CONN_FIRST, &copy->msg);
}

static int class_f_send_frame(struct fctcp_link *link, u8 conn_id, const struct fc_frame_header *fh,
			      const void *payload, size_t len, u8 eof)
{
	struct fctcp_msg *msg = fctcp_link_copy(link, fh, payload, len, GFP_NOIO);

	if (!msg)
		return -ENOBUFS;
	put_unaligned_le32(fctcp_frame_crc(fh, payload, len), to_copy(msg)->payload + len);
	msg->sof = FC_SOF_F;
	msg->more = 0;
	msg->eof = eof;
	msg->born = jiffies;
	msg->tx.kind = FCTCP_TX_URGENT;
	return copy_send(link, conn_id, msg);
}

/* Send a sequence of whole words. TCP does the pacing, so no ACK is waited for. May sleep. */
int fctcp_class_f_send(struct fctcp_link *link, u8 conn_id, const struct fc_frame_header *fh,
		       const void *payload, size_t len)
{
	struct fc_frame_header next = *fh;
	u32 f_ctl = ntoh24(fh->fh_f_ctl);
	int err = 0;

	next.fh_seq_id = atomic_inc_return(&link->last_seq_id);
	hton24(next.fh_f_ctl, f_ctl & ~FCTCP_FCTL_LAST_FRAME_ONLY);
	for (; !err && len > FCTCP_CLASS_F_PAYLOAD; len -= FCTCP_CLASS_F_PAYLOAD) {
		err = class_f_send_frame(link, conn_id, &next, payload, FCTCP_CLASS_F_PAYLOAD,
					 FC_EOF_N);
		be16_add_cpu(&next.fh_seq_cnt, 1);
		payload += FCTCP_CLASS_F_PAYLOAD;
	}
	hton24(next.fh_f_ctl, f_ctl);
	return err ?: class_f_send_frame(link, conn_id, &next, payload, len, FC_EOF_N);
}

/* Send ACK_1, unless the frame is link control itself. */
void fctcp_class_f_ack(const struct fctcp_frame *frame)
{
	u32 f_ctl = fctcp_frame_fctl(frame) & (FC_FC_EX_CTX | FC_FC_FIRST_SEQ |
					       FCTCP_FCTL_LAST_FRAME_ONLY);
	struct fc_frame_header ack;

	if (frame->fh.fh_r_ctl >= FC_RCTL_ACK_1)
		return;
	fctcp_fill_header(&ack, FC_RCTL_ACK_1, FC_TYPE_BLS, fctcp_frame_did(frame),
			  fctcp_frame_sid(frame), f_ctl ^ (FC_FC_EX_CTX | FC_FC_SEQ_CTX),
			  fctcp_frame_oxid(frame));
	ack.fh_rx_id = fctcp_class_f_rx_id(frame);
	ack.fh_seq_id = frame->fh.fh_seq_id;
	ack.fh_seq_cnt = frame->fh.fh_seq_cnt;
	ack.fh_parm_offset = cpu_to_be32(1);
	class_f_send_frame(frame->link, frame->conn_id, &ack, NULL, 0,
			   f_ctl & FC_FC_END_SEQ ? FC_EOF_T : FC_EOF_N);
}

static int low_mark(const struct fctcp_link *link, u8 conn_id)
{
	return TRANSIT_LOWEST << READ_ONCE(link->transit_shift[conn_id]);
}

/* The senders of one connection may race here, which only costs a step. */
static void move_mark(struct fctcp_link *link, u8 conn_id, unsigned long waited)
{
	u8 shift = READ_ONCE(link->transit_shift[conn_id]);

	if (waited < TRANSIT_TIME / 4 && TRANSIT_LOWEST << shift < TRANSIT_LOW)
		WRITE_ONCE(link->transit_shift[conn_id], shift + 1);
	else if (waited > TRANSIT_TIME && shift)
		WRITE_ONCE(link->transit_shift[conn_id], shift - 1);
}

/* Many hosts would wait for this one. */
static bool is_bottleneck(const struct fctcp_link *link, const struct fctcp_link *from)
{
	return from->shared && !link->shared;
}

static bool is_full(const struct fctcp_link *link, u8 conn_id, const struct fctcp_link *from,
		    int bytes)
{
	if (is_bottleneck(link, from) || test_bit(conn_id, &link->stalled))
		return bytes > 2 * TRANSIT_LOW;
	return bytes > 2 * low_mark(link, conn_id);
}

static void transit_done(struct fctcp_msg *msg)
{
	struct link_copy *copy = to_copy(msg);
	struct fctcp_link *link = copy->link;
	u8 conn_id = copy->transit_conn;

	if (atomic_sub_return(copy->size, &link->in_transit[conn_id]) <= low_mark(link, conn_id)) {
		if (test_bit(conn_id, &link->stalled))
			clear_bit(conn_id, &link->stalled);
		if (waitqueue_active(&link->drained)) /* the subtraction is a full barrier */
			wake_up(&link->drained);
	}
	copy_free(copy);
}

/*
 * In an rx thread, which reads nothing meanwhile: TCP passes the pressure back. Where
 * many hosts wait for one, it is not enough that this one takes a few bytes.
 */
static void transit_wait(struct fctcp_link *link, u8 conn_id, const struct fctcp_link *from)
{
	atomic_t *bytes = &link->in_transit[conn_id];
	int before = atomic_read(bytes);
	unsigned long began = jiffies;

	if (is_bottleneck(link, from))
		WRITE_ONCE(link->transit_shift[conn_id], ilog2(TRANSIT_LOW / TRANSIT_LOWEST));
	if (!wait_event_timeout(link->drained, atomic_read(bytes) <= low_mark(link, conn_id),
				TRANSIT_HOLD) &&
	    (atomic_read(bytes) >= before || is_bottleneck(link, from)))
		set_bit(conn_id, &link->stalled);
	else if (!is_bottleneck(link, from))
		move_mark(link, conn_id, jiffies - began);
}

static void transit_hold(struct fctcp_deferred *deferred)
{
	struct fctcp_frame *frame = container_of(deferred, struct fctcp_frame, hold.work);

	transit_wait(frame->hold.link, frame->hold.conn_id, frame->link);
	fctcp_link_put(frame->hold.link);
}

/* A whole run if memory is at hand, and else a frame at a time */
static struct link_copy *transit_alloc(struct fctcp_link *link, const struct fctcp_frame *frame,
				       u32 *more)
{
	u32 len = frame->len + frame->fill;
	struct link_copy *copy = NULL;

	*more = fctcp_frame_count_run(frame, min_t(u32, U8_MAX, (TRANSIT_RUN - sizeof(*copy)) /
								FCTCP_RUN_STEP(len) - 1));
	if (*more)
		copy = copy_alloc(link, &frame->fh, NULL, len, *more, GFP_NOWAIT, transit_done);
	if (copy)
		return copy;
	*more = 0;
	return copy_alloc(link, &frame->fh, NULL, len, 0, GFP_NOIO, transit_done);
}

/**
 * fctcp_link_forward() - from ->recv(): send a frame on, unchanged, with the run that it begins
 * @link: Where to.
 * @conn_id: On which connection.
 * @frame: It becomes the last of the run. A damaged one is left for its own link to discard.
 *
 * Return: Zero, or why intact frames are lost.
 */
int fctcp_link_forward(struct fctcp_link *link, u8 conn_id, struct fctcp_frame *frame)
{
	int bytes = atomic_read(&link->in_transit[conn_id]), err;
	struct link_copy *copy = NULL;
	u32 more, frames;

	if (bytes <= (test_bit(conn_id, &link->stalled) ? TRANSIT_LOW : TRANSIT_MAX))
		copy = transit_alloc(link, frame, &more);
	if (!copy)
		return fctcp_frame_verify(frame) ? -ENOBUFS : 0;

	copy->msg.sof = frame->sof;
	frames = fctcp_frame_gather_run(frame, copy->payload, more);
	if (!frames) {
		copy_free(copy);
		return 0;
	}
	copy->msg.more = frames - 1;
	copy->msg.eof = frame->crc_state == FCTCP_CRC_GOOD ? frame->eof : FC_EOF_N;
	copy->msg.born = frame->clock ? fctcp_clock_birth(frame->clock) : frame->born;
	/* What a host sends to another switch gets no priority. */
	if (frame->sof == FC_SOF_F && frame->link->shared)
		copy->msg.tx.kind = FCTCP_TX_URGENT;
	copy->transit_conn = conn_id;
	bytes = atomic_add_return(copy->size, &link->in_transit[conn_id]);
	err = copy_send(link, conn_id, &copy->msg);
	if (!is_full(link, conn_id, frame->link, bytes))
		return err;
	if (!fctcp_frame_is_io(frame)) {
		transit_wait(link, conn_id, frame->link);
	} else {
		frame->hold.link = fctcp_link_get(link);
		frame->hold.conn_id = conn_id;
		fctcp_frame_defer(frame, &frame->hold.work, transit_hold);
		fctcp_frame_pause(frame);
	}
	return err;
}
