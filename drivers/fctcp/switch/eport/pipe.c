// SPDX-License-Identifier: GPL-2.0
/*
 * A pipe is a link with both ends in this kernel, for link services only. A work
 * item carries the frames, so neither user is called from within the other.
 */
#include <linux/slab.h>

#include "eport.h"

struct pipe_end {
	struct fctcp_link link;
	struct pipe *pipe;
	struct list_head sent;
};

struct pipe {
	struct pipe_end ends[2];
	refcount_t live_ends;
	struct work_struct work;
	spinlock_t lock;		/* for the ends' ->sent and ->error */
	u8 bytes[FCTCP_ENCAP_MAX] __aligned(8);
};

static struct pipe_end *to_end(struct fctcp_link *link)
{
	return container_of(link, struct pipe_end, link);
}

/* Taps stand at the first end, and only look. */
static void pipe_show(struct pipe *pipe, const struct fctcp_msg *msg, struct fctcp_frame *frame,
		      size_t len)
{
	if (frame->link == &pipe->ends[0].link)
		fctcp_tap_received(frame);
	else
		fctcp_tap_written(&pipe->ends[0].link, msg, (void *)pipe->bytes, len);
}

static void pipe_deliver(struct pipe *pipe, struct fctcp_msg *msg, struct fctcp_link *to)
{
	struct fctcp_encap_head *head = (void *)pipe->bytes;
	struct fctcp_frame frame = { .link = to, .count = 1 };

	while (msg->next < msg->count && to->user) {
		size_t len = fctcp_msg_next_frame(msg, head);

		fctcp_frame_unpack(&frame, pipe->bytes, len, head->hdr.sof, head->hdr.eof);
		frame.crc_state = FCTCP_CRC_GOOD;
		if (fctcp_tapping())
			pipe_show(pipe, msg, &frame, len);
		if (!fctcp_frame_is_io(&frame))
			to->user->recv(to, &frame);
	}
	msg->done(msg);
}

/* What was sent before the pipe closed still arrives. */
static void pipe_work(struct work_struct *work)
{
	struct pipe *pipe = container_of(work, struct pipe, work);
	struct fctcp_link *links[] = { &pipe->ends[0].link, &pipe->ends[1].link };
	unsigned int flags = fctcp_memalloc_save(links[0]->for_host);
	struct fctcp_msg *msg, *next;
	struct list_head sent[2];
	bool closed;

	spin_lock(&pipe->lock);
	for (int i = 0; i < 2; i++) {
		INIT_LIST_HEAD(&sent[i]);
		list_splice_init(&pipe->ends[i].sent, &sent[i]);
	}
	closed = links[0]->error;
	spin_unlock(&pipe->lock);

	for (int i = 0; i < 2; i++)
		list_for_each_entry_safe(msg, next, &sent[i], tx.node)
			pipe_deliver(pipe, msg, links[!i]);

	if (closed)
		cancel_work(work);
	for (int i = 0; closed && i < 2; i++) {
		if (links[i]->user)
			links[i]->user->down(links[i]);
		fctcp_link_put(links[i]);
	}
	fctcp_memalloc_restore(flags);
}

static int pipe_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	struct pipe_end *end = to_end(link);
	int err = -ENOTCONN;

	spin_lock(&end->pipe->lock);
	if (!link->error) {
		list_add_tail(&msg->tx.node, &end->sent);
		queue_work(fctcp_wq, &end->pipe->work);
		err = 0;
	}
	spin_unlock(&end->pipe->lock);
	return err;
}

/* Every send is pushed. */
static void pipe_push(struct fctcp_link *link)
{
}

static void pipe_close(struct fctcp_link *link, int error)
{
	struct pipe *pipe = to_end(link)->pipe;

	spin_lock(&pipe->lock);
	if (!link->error) {
		WRITE_ONCE(pipe->ends[0].link.error, error);
		WRITE_ONCE(pipe->ends[1].link.error, error);
		queue_work(fctcp_wq, &pipe->work);
	}
	spin_unlock(&pipe->lock);
}

static void pipe_free(struct fctcp_link *link)
{
	struct pipe *pipe = to_end(link)->pipe;

	if (refcount_dec_and_test(&pipe->live_ends))
		kfree(pipe);
}

static const struct fctcp_link_ops pipe_ops = {
	.send	= pipe_send,
	.push	= pipe_push,
	.close	= pipe_close,
	.abort	= pipe_close,
	.free	= pipe_free,
};

/*
 * The ends last until they are closed; longer needs a reference. The caller sets
 * their users, who get no ->up(). The first end's ->down() comes before the second's.
 */
int fctcp_pipe_create(struct fctcp_link *ends[2])
{
	struct pipe *pipe = kzalloc(sizeof(*pipe), GFP_KERNEL);

	if (!pipe)
		return -ENOMEM;
	refcount_set(&pipe->live_ends, 2);
	INIT_WORK(&pipe->work, pipe_work);
	spin_lock_init(&pipe->lock);
	for (int i = 0; i < 2; i++) {
		pipe->ends[i].pipe = pipe;
		INIT_LIST_HEAD(&pipe->ends[i].sent);
		ends[i] = &pipe->ends[i].link;
		fctcp_link_init(ends[i], &pipe_ops);
	}
	return 0;
}
