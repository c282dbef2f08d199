// SPDX-License-Identifier: GPL-2.0
/*
 * The receiver: shows the owner received bytes where they lie in the skbs.
 *
 * That is the rx thread's job, unless the peer sends one small request at a time. Such a stream is
 * *light*, and a worker of the CPU that got the packet reads it, with no other CPU to wake. LIO
 * runs and completes commands in that CPU's workers too, which then need no wake-up either.
 */
#include <linux/highmem.h>
#include <net/sock.h>

#include "internal.h"

/* Bytes per round. The socket is locked meanwhile, and completions wait. */
#define FCTCP_RX_BUDGET	SZ_256K

#define FCTCP_RX_LIGHT_BYTES	SZ_16K
#define FCTCP_RX_LIGHT_ROUNDS	16

/* A pause this long shows that what comes after us is slow. */
#define FCTCP_RX_LONG_PAUSE	(HZ / 16)

struct rx_walk {
	struct fctcp_stream *stream;
	size_t (*recv)(struct fctcp_stream *stream, const u8 *data, size_t len);
	size_t skip;
	size_t left;
};

/* Returns false when the walk is over. */
static bool rx_walk_bytes(struct rx_walk *walk, const u8 *data, size_t len)
{
	struct fctcp_stream *stream = walk->stream;
	size_t skip = min(walk->skip, len);

	walk->skip -= skip;
	data += skip;
	len = min(len - skip, walk->left);
	while (len && !stream->rx_batch.paused) {
		size_t used = walk->recv(stream, data, len);

		data += used;
		len -= used;
		walk->left -= used;
	}
	return walk->left && !stream->rx_batch.paused;
}

static bool rx_walk_high_frag(struct rx_walk *walk, const skb_frag_t *frag)
{
	u32 offset, len, done;
	struct page *page;

	skb_frag_foreach_page(frag, skb_frag_off(frag), skb_frag_size(frag),
			      page, offset, len, done) {
		u8 *base = kmap_local_page(page);
		bool more = rx_walk_bytes(walk, base + offset, len);

		kunmap_local(base);
		if (!more)
			return false;
	}
	return true;
}

/* Fragments that touch are shown as one, so that fewer frames come in pieces. */
static bool rx_walk_frags(struct rx_walk *walk, const skb_frag_t *frag, const skb_frag_t *end)
{
	while (frag < end) {
		const u8 *start;
		size_t len = 0;

		if (IS_ENABLED(CONFIG_HIGHMEM)) {
			if (!rx_walk_high_frag(walk, frag++))
				return false;
			continue;
		}
		start = skb_frag_address(frag);
		do {
			len += skb_frag_size(frag++);
		} while (frag < end && skb_frag_address(frag) == start + len);
		if (!rx_walk_bytes(walk, start, len))
			return false;
	}
	return true;
}

/* skb_seq_read() would do, but it forbids sleeping between its calls. */
static bool rx_walk_skb(struct rx_walk *walk, const struct sk_buff *skb)
{
	const struct skb_shared_info *info = skb_shinfo(skb);
	const struct sk_buff *part;

	if (!rx_walk_bytes(walk, skb->data, skb_headlen(skb)) ||
	    !rx_walk_frags(walk, info->frags, info->frags + info->nr_frags))
		return false;
	skb_walk_frags(skb, part)
		if (!rx_walk_skb(walk, part))
			return false;
	return true;
}

/*
 * TCP would let the receive buffer grow while we pause, and bytes age there.
 * They had better wait at the peer, unwritten. It does so as ->read_sock() ends, the
 * more the faster we have read, so this must come first.
 */
static void rx_freeze_buffer(struct fctcp_stream *stream)
{
	struct sock *sk = stream->sock->sk;

	if (sk->sk_userlocks & SOCK_RCVBUF_LOCK)
		return;
	sk->sk_userlocks |= SOCK_RCVBUF_LOCK;
	stream->frozen = true;
	stream->thaw_at = jiffies + 4 * FCTCP_RX_LONG_PAUSE;
}

static int rx_actor(read_descriptor_t *desc, struct sk_buff *skb, unsigned int offset, size_t len)
{
	struct fctcp_stream *stream = desc->arg.data;
	struct rx_walk walk = { stream, stream->ops->recv, .skip = offset, .left = len };

	if (unlikely(stream->compresses))
		walk.recv = fctcp_codec_recv;
	rx_walk_skb(&walk, skb);
	len -= walk.left;
	desc->count -= min(desc->count, len);
	if (unlikely(stream->rx_batch.paused)) {
		rx_freeze_buffer(stream);
		desc->count = 0;
	}
	return len;
}

static void rx_run_batch(struct fctcp_stream *stream)
{
	struct sock *sk = stream->sock->sk;
	unsigned long began = jiffies;

	fctcp_batch_run(&stream->rx_batch);
	if (likely(!stream->frozen))
		return;
	if (jiffies - began > FCTCP_RX_LONG_PAUSE)
		stream->thaw_at = jiffies + HZ;
	if (time_before(jiffies, stream->thaw_at) && !stream->handing_over)
		return;
	lock_sock(sk);
	sk->sk_userlocks &= ~SOCK_RCVBUF_LOCK;
	release_sock(sk);
	stream->frozen = false;
}

/* Returns whether there may be more to read. Only the thread runs a batch that has paused. */
static bool rx_round(struct fctcp_stream *stream, bool in_thread)
{
	read_descriptor_t desc = { .arg.data = stream, .count = FCTCP_RX_BUDGET };
	struct fctcp_batch *batch = &stream->rx_batch;
	struct sock *sk = stream->sock->sk;
	int err = 0;

	lock_sock(sk);
	if (unlikely(stream->compresses))
		fctcp_codec_begin_round(stream);
	if (likely(!batch->paused))
		stream->sock->ops->read_sock(sk, &desc, rx_actor);
	else
		desc.count = 0;
	if (desc.count && (sk->sk_err || sk->sk_shutdown & RCV_SHUTDOWN))
		err = sock_error(sk) ?: -ESHUTDOWN;
	release_sock(sk);

	if (FCTCP_RX_BUDGET - desc.count > FCTCP_RX_LIGHT_BYTES ||
	    batch->deferred.next != batch->deferred.prev || batch->paused)
		WRITE_ONCE(stream->light_rounds, 0);
	else if (in_thread && stream->light_rounds < FCTCP_RX_LIGHT_ROUNDS)
		WRITE_ONCE(stream->light_rounds, stream->light_rounds + 1);

	if (unlikely(batch->paused) && !in_thread)
		return true;
	rx_run_batch(stream);
	if (err)
		fctcp_stream_abort(stream, err);
	return !desc.count;
}

static void rx_check_connected(struct fctcp_stream *stream)
{
	struct sock *sk = stream->sock->sk;
	int state = smp_load_acquire(&sk->sk_state); /* as inet_sk_state_load() does */

	if (state == TCP_SYN_SENT || state == TCP_SYN_RECV)
		return;
	if (state == TCP_CLOSE) {
		fctcp_stream_abort(stream, sock_error(sk) ?: -ECONNRESET);
		return;
	}

	kernel_getsockname(stream->sock, (struct sockaddr *)&stream->local);
	fctcp_addr_unmap(&stream->local);
	stream->connected = true;
	stream->ops->connected(stream);
}

static void rx_work(struct kthread_work *work)
{
	struct fctcp_stream *stream = container_of(work, typeof(*stream), rx_work);
	unsigned int flags = fctcp_memalloc_save(stream->for_host);

	mutex_lock(&stream->rx_lock);
	if (unlikely(stream->rx_batch.paused))
		rx_run_batch(stream);
	if (!READ_ONCE(stream->error) && !stream->connected)
		rx_check_connected(stream);
	if (!READ_ONCE(stream->error) && stream->connected && !stream->handing_over &&
	    rx_round(stream, true))
		kthread_queue_work(stream->threads->rx, &stream->rx_work);
	mutex_unlock(&stream->rx_lock);
	fctcp_memalloc_restore(flags);
}

static bool rx_is_light(const struct fctcp_stream *stream)
{
	return READ_ONCE(stream->light_rounds) == FCTCP_RX_LIGHT_ROUNDS;
}

/* What would wait for the thread goes to the thread. */
static void rx_light_work(struct work_struct *work)
{
	struct fctcp_stream *stream = container_of(work, typeof(*stream), rx_light_work);
	unsigned int flags = fctcp_memalloc_save(stream->for_host);
	bool more = true;

	if (mutex_trylock(&stream->rx_lock)) {
		if (rx_is_light(stream) && !READ_ONCE(stream->error) && !stream->handing_over)
			more = rx_round(stream, false);
		mutex_unlock(&stream->rx_lock);
	}
	if (more)
		kthread_queue_work(stream->threads->rx, &stream->rx_work);
	fctcp_memalloc_restore(flags);
}

/* From a socket's callback */
void fctcp_rx_wake(struct fctcp_stream *stream)
{
	if (rx_is_light(stream))
		queue_work(fctcp_light_wq[stream->for_host], &stream->rx_light_work);
	else
		kthread_queue_work(stream->threads->rx, &stream->rx_work);
}

/* For a stream that has an error and no callbacks. What has been put off still runs. */
void fctcp_rx_stop(struct fctcp_stream *stream)
{
	cancel_work_sync(&stream->rx_light_work);
	kthread_flush_work(&stream->rx_work);
	kthread_cancel_work_sync(&stream->rx_work);
}

void fctcp_rx_init(struct fctcp_stream *stream)
{
	mutex_init(&stream->rx_lock);
	kthread_init_work(&stream->rx_work, rx_work);
	INIT_WORK(&stream->rx_light_work, rx_light_work);
	INIT_LIST_HEAD(&stream->rx_batch.deferred);
}
