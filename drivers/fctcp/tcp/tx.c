// SPDX-License-Identifier: GPL-2.0
/*
 * The tx thread: has queued items write themselves into large pages, and gives
 * those pages to the socket.
 *
 * The socket only ever refers to our pages, never to an item's own memory. An
 * item is asked for bytes only when the socket can take them, so a stalled
 * peer leaves at most one batch written and unsent.
 *
 * Items begin in the order they were queued. Long ones then finish one at a time,
 * while short ones overtake them. So the oldest always gets most of the link, and
 * a connection that does not last long still completes some work. Urgent items go
 * first in the next batch.
 *
 * Bytes age from the moment that they are written, and nothing can overtake them. So
 * a batch and what waits in the socket are together no more than TCP sends in a round trip.
 */
#include <net/tcp.h>

#include <fctcp/compat.h>
#include "internal.h"

#define FCTCP_TX_ORDER		get_order(SZ_32K)
#define FCTCP_TX_PAGE_SIZE	(PAGE_SIZE << FCTCP_TX_ORDER)
#define FCTCP_TX_COPYBREAK	512
#define FCTCP_TX_ROUNDS		16
#define FCTCP_TX_TICK		(HZ / 4)

static struct page **tx_slot(struct fctcp_tx_pages *pages, unsigned int age)
{
	return &pages->ring[(pages->first + age) % FCTCP_TX_PAGES];
}

static struct page *tx_take_oldest(struct fctcp_tx_pages *pages)
{
	struct page *page = *tx_slot(pages, 0);

	pages->first++;
	pages->count--;
	return page;
}

static void tx_trim_pages(struct fctcp_tx_pages *pages, unsigned int keep)
{
	while (pages->count > keep)
		put_page(tx_take_oldest(pages));
}

/* The newest @in_batch pages hold bytes that the socket has not seen yet. */
static struct page *tx_next_page(struct fctcp_tx_pages *pages, unsigned int in_batch)
{
	struct page *page;

	if (pages->count > in_batch && page_ref_count(*tx_slot(pages, 0)) == 1) {
		/* The network's last read of the page precedes our writes. */
		smp_mb();
		page = tx_take_oldest(pages);
	} else {
		page = alloc_pages(GFP_NOWAIT | __GFP_COMP | __GFP_NOWARN | __GFP_NOMEMALLOC,
				   FCTCP_TX_ORDER);
		if (!page)
			return NULL;
		tx_trim_pages(pages, FCTCP_TX_PAGES - 1);
	}
	*tx_slot(pages, pages->count++) = page;
	pages->used = 0;
	return page;
}

static size_t tx_turn(struct fctcp_stream *stream, struct list_head *queue, u8 *buf, size_t room)
{
	struct fctcp_tx *tx = list_first_entry(queue, struct fctcp_tx, node);
	bool steps_aside = queue == &stream->fresh && tx->kind > FCTCP_TX_SHORT;
	size_t len = stream->ops->fill(stream, tx, buf, steps_aside ? FCTCP_FILL_MIN : room);

	if (tx->finished) {
		list_del(&tx->node);
		stream->ops->release(stream, tx);
	} else if (steps_aside) {
		list_move_tail(&tx->node,
			       tx->kind == FCTCP_TX_SEQUEL ? &stream->sequels : &stream->bulk);
	}
	return len;
}

/* The queue whose turn it is, or NULL. @bulk_first keeps short items from starving long ones. */
static struct list_head *tx_next_queue(struct fctcp_stream *stream, bool bulk_first)
{
	if (!bulk_first && !list_empty(&stream->fresh))
		return &stream->fresh;
	if (!list_empty(&stream->sequels))
		return &stream->sequels;
	if (!list_empty(&stream->bulk))
		return &stream->bulk;
	return list_empty(&stream->fresh) ? NULL : &stream->fresh;
}

static bool tx_has_items(struct fctcp_stream *stream)
{
	return tx_next_queue(stream, false);
}

static size_t tx_fill(struct fctcp_stream *stream, u8 *buf, size_t room, bool bulk_first)
{
	struct list_head *queue;
	size_t len = 0;

	while (room - len >= FCTCP_FILL_MIN && (queue = tx_next_queue(stream, bulk_first)))
		len += tx_turn(stream, queue, buf + len, room - len);
	return len;
}

static size_t tx_fill_page(struct fctcp_stream *stream, struct page *page, size_t offset,
			   size_t size)
{
	struct bio_vec *vec = &stream->batch[stream->batch_len++];

	vec->bv_page = page;
	vec->bv_offset = offset;
	vec->bv_len = tx_fill(stream, page_address(page) + offset, size - offset,
			      stream->batch_len == FCTCP_TX_BATCH);
	return vec->bv_len;
}

static void tx_build_batch(struct fctcp_stream *stream, u32 window)
{
	struct fctcp_tx_pages *pages = &stream->pages;
	size_t share = window < FCTCP_UNSENT_MAX ? window / FCTCP_TX_BATCH : FCTCP_TX_PAGE_SIZE;
	size_t total = 0, len;

	stream->batch_len = 0;
	while (stream->batch_len < FCTCP_TX_BATCH && tx_has_items(stream)) {
		struct page *page;

		if (pages->count && FCTCP_TX_PAGE_SIZE - pages->used >= FCTCP_FILL_MIN)
			page = *tx_slot(pages, pages->count - 1);
		else
			page = tx_next_page(pages, stream->batch_len);
		if (!page) {
			if (!stream->batch_len)
				total = tx_fill_page(stream, pages->reserve, 0, PAGE_SIZE);
			break;
		}
		len = tx_fill_page(stream, page, pages->used,
				   min_t(size_t, pages->used + share, FCTCP_TX_PAGE_SIZE));
		pages->used += len;
		total += len;
	}
	iov_iter_bvec(&stream->unsent, ITER_SOURCE, stream->batch, stream->batch_len, total);
}

/* The batch of a compressed stream is one record. */
static void tx_build_record(struct fctcp_stream *stream, u32 window)
{
	size_t room, len;
	u8 *buf = fctcp_codec_buffer(stream, &room);

	if (room)
		len = tx_fill(stream, buf, min_t(size_t, room, window),
			      ++stream->records_built % FCTCP_TX_BATCH == 0);
	else
		len = tx_turn(stream, tx_next_queue(stream, false), buf, FCTCP_FILL_MIN);
	stream->batch[0] = fctcp_codec_pack(stream, len);
	iov_iter_bvec(&stream->unsent, ITER_SOURCE, stream->batch, 1, stream->batch[0].bv_len);
}

/*
 * TCP goes on with new bytes while it repairs a loss. Where the bottleneck is this machine's
 * own queue, they can keep the retransmissions out for seconds, and nothing is delivered.
 * So it gets no more while two round trips' worth are unacknowledged.
 */
static bool tx_has_room(const struct sock *sk, u32 window)
{
	const struct tcp_sock *tp = tcp_sk(sk);

	return !after(READ_ONCE(tp->snd_nxt), READ_ONCE(tp->snd_una) + 4 * window) &&
	       sk_stream_memory_free(sk);
}

/* Returns how much to write now. If that is nothing, ->sk_write_space() is to come. */
static u32 tx_window(struct fctcp_stream *stream)
{
	struct sock *sk = stream->sock->sk;
	struct tcp_sock *tp = tcp_sk(sk);
	u64 round_trip = min_t(u64, (u64)READ_ONCE(tp->snd_cwnd) * READ_ONCE(tp->mss_cache),
			       READ_ONCE(tp->max_window));
	u32 window = clamp_t(u64, round_trip / 2, FCTCP_TX_BATCH * FCTCP_FILL_MIN,
			     FCTCP_UNSENT_MAX);

	if (tp->notsent_lowat != window)
		WRITE_ONCE(tp->notsent_lowat, window);
	if (window == FCTCP_UNSENT_MAX || tx_has_room(sk, window))
		return window;
	set_bit(SOCK_NOSPACE, &stream->sock->flags);
	smp_mb__after_atomic(); /* pairs with tcp_check_space() */
	return tx_has_room(sk, window) ? window : 0;
}

/* Whoever holds the socket's spinlock may use the socket, unless a task owns it. */
static int sendmsg_atomic(struct sock *sk, struct msghdr *msg)
{
	int sent = -EBUSY;

	spin_lock_bh(&sk->sk_lock.slock);
	if (!sock_owned_by_user(sk) && sk->sk_state == TCP_ESTABLISHED)
		sent = tcp_sendmsg_locked(sk, msg, msg_data_left(msg));
	spin_unlock_bh(&sk->sk_lock.slock);
	return sent;
}

static int tx_send_batch(struct fctcp_stream *stream, bool atomic)
{
	struct msghdr msg = {
		.msg_flags = MSG_DONTWAIT | MSG_NOSIGNAL,
		.msg_iter = stream->unsent,
	};
	int sent;

	/* A few bytes are cheaper to copy, and the reserve page or a record is soon reused. */
	if (msg_data_left(&msg) > FCTCP_TX_COPYBREAK && !READ_ONCE(stream->compresses) &&
	    stream->batch[0].bv_page != stream->pages.reserve)
		msg.msg_flags |= MSG_SPLICE_PAGES;

	sent = atomic ? sendmsg_atomic(stream->sock->sk, &msg) : sock_sendmsg(stream->sock, &msg);
	if (sent < 0)
		return sent;
	iov_iter_advance(&stream->unsent, sent);
	stream->tx_busy = true;
	return 0;
}

/* They join the front of the fresh items, behind any urgent ones that are left there. */
static void tx_take_urgent(struct fctcp_stream *stream)
{
	struct fctcp_tx *tx;

	lockdep_assert_held(&stream->tx_lock);
	lockdep_assert_held(&stream->lock);

	if (list_empty(&stream->urgent))
		return;
	list_for_each_entry(tx, &stream->fresh, node)
		if (tx->kind != FCTCP_TX_URGENT)
			break;
	list_splice_tail_init(&stream->urgent, &tx->node);
}

static void tx_end(struct fctcp_stream *stream)
{
	if (stream->handing_over)
		fctcp_stream_abort(stream, FCTCP_HANDED_OVER);
	else
		kernel_sock_shutdown(stream->sock, SHUT_WR);
}

/* Returns 0 when everything is sent, and -EBUSY if the thread is to go on with it. */
static int tx_run(struct fctcp_stream *stream, bool atomic)
{
	unsigned int rounds = atomic ? 1 : FCTCP_TX_ROUNDS;
	bool finishing;
	int err = 0;
	u32 window;

	while (!err && !READ_ONCE(stream->error)) {
		if (!iov_iter_count(&stream->unsent)) {
			spin_lock(&stream->lock);
			list_splice_tail_init(&stream->queue, &stream->fresh);
			tx_take_urgent(stream);
			finishing = stream->finishing;
			spin_unlock(&stream->lock);

			if (!tx_has_items(stream)) {
				if (finishing && atomic)
					return -EBUSY;
				if (finishing)
					tx_end(stream);
				break;
			}
			if (!rounds--)
				return -EBUSY;
			window = tx_window(stream);
			if (!window)
				return -EAGAIN;
			/* Pairs with fctcp_stream_compress(). */
			if (unlikely(smp_load_acquire(&stream->compresses)))
				tx_build_record(stream, window);
			else
				tx_build_batch(stream, window);
		}
		if (iov_iter_count(&stream->unsent))
			err = tx_send_batch(stream, atomic);
	}
	return err;
}

static void tx_wake(struct fctcp_stream *stream)
{
	spin_lock(&stream->lock);
	if (!stream->error)
		kthread_queue_work(stream->threads->tx, &stream->tx_work);
	spin_unlock(&stream->lock);
}

static void tx_arm_tick(struct fctcp_stream *stream)
{
	if (stream->tick_armed || READ_ONCE(stream->error))
		return;
	stream->tick_armed = true;
	kthread_queue_delayed_work(stream->threads->tx, &stream->tx_tick, FCTCP_TX_TICK);
}

static void tx_send(struct fctcp_stream *stream, bool atomic)
{
	unsigned int flags = fctcp_memalloc_save(stream->for_host);
	int err = tx_run(stream, atomic);

	fctcp_memalloc_restore(flags);
	if (err == -EBUSY)
		tx_wake(stream);
	else if (err && err != -EAGAIN && err != -ENOMEM && err != -ENOBUFS)
		fctcp_stream_abort(stream, err == -EPIPE ? -ECONNRESET : err);
	else if (err || stream->pages.count > 1)
		tx_arm_tick(stream);
}

static void tx_work(struct kthread_work *work)
{
	struct fctcp_stream *stream = container_of(work, typeof(*stream), tx_work);

	mutex_lock(&stream->tx_lock);
	tx_send(stream, false);
	mutex_unlock(&stream->tx_lock);
}

/*
 * As fctcp_stream_push(), but send one batch from here if nobody else is sending.
 * That saves waking the thread, and is for a caller with nothing more to batch.
 * Items may be released from here. It never sleeps, because dm-multipath cannot sit
 * on a queue whose ->queuecommand() does.
 */
void fctcp_stream_flush(struct fctcp_stream *stream)
{
	if (!mutex_trylock(&stream->tx_lock)) {
		tx_wake(stream);
		return;
	}
	tx_send(stream, true);
	mutex_unlock(&stream->tx_lock);
}
EXPORT_SYMBOL_GPL(fctcp_stream_flush);

/*
 * Gives back the pages of an idle stream, and retries a send that failed for
 * lack of memory, which no socket callback would report.
 */
static void tx_tick(struct kthread_work *work)
{
	struct fctcp_stream *stream = container_of(work, typeof(*stream), tx_tick.work);

	mutex_lock(&stream->tx_lock);
	stream->tick_armed = false;
	if (iov_iter_count(&stream->unsent) || tx_has_items(stream))
		tx_wake(stream);
	else if (stream->tx_busy)
		tx_arm_tick(stream);
	else
		tx_trim_pages(&stream->pages, 1);
	stream->tx_busy = false;
	mutex_unlock(&stream->tx_lock);
}

/*
 * Queue an item. Unless this fails, ->release() is called for it once. Without
 * @push it may wait until a later call, so that several go in one send. An urgent
 * item needs @push.
 */
int fctcp_stream_queue(struct fctcp_stream *stream, struct fctcp_tx *tx, bool push)
{
	int err = -ENOTCONN;

	tx->finished = false;
	spin_lock(&stream->lock);
	if (!stream->error && !stream->finishing) {
		list_add_tail(&tx->node,
			      tx->kind == FCTCP_TX_URGENT ? &stream->urgent : &stream->queue);
		if (push)
			kthread_queue_work(stream->threads->tx, &stream->tx_work);
		err = 0;
	}
	spin_unlock(&stream->lock);
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_stream_queue);

void fctcp_stream_push(struct fctcp_stream *stream)
{
	spin_lock(&stream->lock);
	if (!stream->error && !list_empty(&stream->queue))
		kthread_queue_work(stream->threads->tx, &stream->tx_work);
	spin_unlock(&stream->lock);
}
EXPORT_SYMBOL_GPL(fctcp_stream_push);

static void tx_purge_list(struct fctcp_stream *stream, struct list_head *list,
			  bool (*unwanted)(struct fctcp_tx *tx))
{
	struct fctcp_tx *tx, *next;

	list_for_each_entry_safe(tx, next, list, node) {
		if (unwanted && !unwanted(tx))
			continue;
		list_del(&tx->node);
		stream->ops->release(stream, tx);
	}
}

/* Release those items now, or all, even if the socket is full. May sleep. */
void fctcp_stream_purge(struct fctcp_stream *stream, bool (*unwanted)(struct fctcp_tx *tx))
{
	mutex_lock(&stream->tx_lock);
	spin_lock(&stream->lock);
	list_splice_tail_init(&stream->queue, &stream->fresh);
	tx_take_urgent(stream);
	spin_unlock(&stream->lock);

	tx_purge_list(stream, &stream->sequels, unwanted);
	tx_purge_list(stream, &stream->bulk, unwanted);
	tx_purge_list(stream, &stream->fresh, unwanted);
	mutex_unlock(&stream->tx_lock);
	/* A push would no longer find the items that have left ->queue. */
	tx_wake(stream);
}

/* Send what is queued and then a FIN. The stream ends with the peer's FIN. */
void fctcp_stream_finish(struct fctcp_stream *stream)
{
	spin_lock(&stream->lock);
	stream->finishing = true;
	spin_unlock(&stream->lock);
	tx_wake(stream);
}
EXPORT_SYMBOL_GPL(fctcp_stream_finish);

/* From work that has paused the reading: read no more, send what is queued, and end. */
void fctcp_stream_hand_over(struct fctcp_stream *stream)
{
	spin_lock(&stream->lock);
	stream->handing_over = !stream->finishing;
	stream->finishing = true;
	spin_unlock(&stream->lock);
	tx_wake(stream);
}

int fctcp_tx_init(struct fctcp_stream *stream)
{
	mutex_init(&stream->tx_lock);
	INIT_LIST_HEAD(&stream->queue);
	INIT_LIST_HEAD(&stream->urgent);
	INIT_LIST_HEAD(&stream->fresh);
	INIT_LIST_HEAD(&stream->sequels);
	INIT_LIST_HEAD(&stream->bulk);
	kthread_init_work(&stream->tx_work, tx_work);
	kthread_init_delayed_work(&stream->tx_tick, tx_tick);
	stream->pages.reserve = alloc_page(GFP_KERNEL);
	return stream->pages.reserve ? 0 : -ENOMEM;
}

void fctcp_tx_destroy(struct fctcp_stream *stream)
{
	fctcp_stream_purge(stream, NULL);
	tx_trim_pages(&stream->pages, 0);
	put_page(stream->pages.reserve);
}
