// SPDX-License-Identifier: GPL-2.0
/*
 * The life of a stream.
 *
 * Neither thread ever waits for the peer: socket callbacks queue their work,
 * and they return when the socket is empty or full. So ending a stream takes
 * bounded time whatever the network does. It always ends the same way:
 * fctcp_stream_abort() records why, and the teardown work calls ->closed().
 */
#include <linux/sched/mm.h>
#include <net/sock.h>

#include <fctcp/compat.h>
#include "internal.h"

static void stream_wake_rx(struct sock *sk)
{
	struct fctcp_stream *stream;

	read_lock_bh(&sk->sk_callback_lock);
	stream = sk->sk_user_data;
	if (stream)
		fctcp_rx_wake(stream);
	read_unlock_bh(&sk->sk_callback_lock);
}

static void stream_wake_tx(struct sock *sk)
{
	struct fctcp_stream *stream;

	read_lock_bh(&sk->sk_callback_lock);
	stream = sk->sk_user_data;
	if (stream && sk_stream_is_writeable(sk)) {
		clear_bit(SOCK_NOSPACE, &stream->sock->flags);
		kthread_queue_work(stream->threads->tx, &stream->tx_work);
	}
	read_unlock_bh(&sk->sk_callback_lock);
}

static void stream_release_socket(struct fctcp_stream *stream)
{
	/* Answer the peer's FIN with ours, where a release alone would reset. */
	if (stream->error == -ESHUTDOWN || stream->error == FCTCP_HANDED_OVER)
		kernel_sock_shutdown(stream->sock, SHUT_WR);
	fctcp_sock_release(stream->sock);
}

static void stream_teardown(struct work_struct *work)
{
	struct fctcp_stream *stream = container_of(work, typeof(*stream), teardown);
	unsigned int noio = memalloc_noio_save();
	struct sock *sk = stream->sock->sk;

	write_lock_bh(&sk->sk_callback_lock);
	if (sk->sk_user_data) {
		sk->sk_user_data = NULL;
		sk->sk_data_ready = stream->saved_data_ready;
		sk->sk_write_space = stream->saved_write_space;
		sk->sk_state_change = stream->saved_state_change;
	}
	write_unlock_bh(&sk->sk_callback_lock);

	/* After this, a sender sees the error before it touches anything. */
	mutex_lock(&stream->tx_lock);
	mutex_unlock(&stream->tx_lock);
	fctcp_rx_stop(stream);
	kthread_cancel_work_sync(&stream->tx_work);
	kthread_cancel_delayed_work_sync(&stream->tx_tick);

	if (stream->error != FCTCP_HANDED_OVER || !stream->ops->bequeath(stream, stream->sock))
		stream_release_socket(stream);
	fctcp_ipsec_filter_put(stream->filter);
	fctcp_threads_put(stream->threads);
	fctcp_tx_destroy(stream);
	fctcp_codec_free(stream);
	stream->ops->closed(stream);
	memalloc_noio_restore(noio);
}

/* End the stream now. What is queued or still in the socket is dropped. */
void fctcp_stream_abort(struct fctcp_stream *stream, int error)
{
	spin_lock(&stream->lock);
	if (!stream->error) {
		WRITE_ONCE(stream->error, error);
		queue_work(fctcp_wq, &stream->teardown);
	}
	spin_unlock(&stream->lock);
}
EXPORT_SYMBOL_GPL(fctcp_stream_abort);

static int stream_init(struct fctcp_stream *stream, const struct fctcp_stream_ops *ops,
		       struct socket *sock, const struct fctcp_sock_opts *opts)
{
	int err;

	stream->ops = ops;
	stream->sock = sock;
	stream->needs_ipsec = opts->ipsec;
	spin_lock_init(&stream->lock);
	INIT_WORK(&stream->teardown, stream_teardown);
	fctcp_rx_init(stream);
	fctcp_sock_prepare(sock, stream->for_host);

	err = fctcp_sock_set_opts(sock, opts) ?: fctcp_tx_init(stream);
	if (err)
		goto release;
	stream->threads = stream->threads ?: fctcp_threads_get(stream->for_host);
	if (stream->threads)
		return 0;

	err = -ENOMEM;
	stream->error = err;
	fctcp_tx_destroy(stream);
release:
	fctcp_sock_release(sock);
	return err;
}

int fctcp_stream_connect(struct fctcp_stream *stream, const struct fctcp_stream_ops *ops,
			 struct net *net, const struct sockaddr_storage *peer,
			 const struct fctcp_sock_opts *opts)
{
	struct socket *sock;

	stream->outgoing = true;
	stream->peer = *peer;
	memcpy(&stream->local, &opts->source, sizeof(opts->source));
	return fctcp_sock_create(net, peer->ss_family, &sock) ?:
	       stream_init(stream, ops, sock, opts);
}
EXPORT_SYMBOL_GPL(fctcp_stream_connect);

int fctcp_stream_accept(struct fctcp_stream *stream, const struct fctcp_stream_ops *ops,
			struct socket *sock, const struct fctcp_sock_opts *opts)
{
	kernel_getpeername(sock, (struct sockaddr *)&stream->peer);
	fctcp_addr_unmap(&stream->peer);
	return stream_init(stream, ops, sock, opts);
}
EXPORT_SYMBOL_GPL(fctcp_stream_accept);

static int stream_add_filter(struct fctcp_stream *stream)
{
	return stream->needs_ipsec ? fctcp_ipsec_filter_get(stream->sock, &stream->filter) : 0;
}

static int stream_dial(struct fctcp_stream *stream)
{
	struct sockaddr_storage *local = &stream->local, *peer = &stream->peer;
	int err = 0;

	/* A filter needs the port before the first segment leaves. */
	if (stream->needs_ipsec && !local->ss_family)
		local->ss_family = peer->ss_family;
	if (local->ss_family)
		err = kernel_bind(stream->sock, fctcp_sockaddr(local), fctcp_addr_size(local));
	err = err ?: stream_add_filter(stream) ?:
	      kernel_connect(stream->sock, fctcp_sockaddr(peer), fctcp_addr_size(peer), O_NONBLOCK);
	/* No route leads from that source address, as from loopback to another machine. */
	if (err == -EINVAL || err == -EAFNOSUPPORT)
		return -ENETUNREACH;
	if (err != -EINPROGRESS)
		return err;

	/* Where a policy waits for its association, the SYN does not get that far. */
	return fctcp_ipsec_filter_dropped(stream->filter) ? -ENOKEY : 0;
}

/* From here on the operations are called. Nobody may abort it before this. */
void fctcp_stream_start(struct fctcp_stream *stream)
{
	bool is_new = stream->sock->state == SS_UNCONNECTED;
	int err = stream->outgoing && is_new ? stream_dial(stream) : stream_add_filter(stream);
	struct sock *sk = stream->sock->sk;

	if (err) {
		fctcp_stream_abort(stream, err);
		return;
	}

	write_lock_bh(&sk->sk_callback_lock);
	stream->saved_data_ready = sk->sk_data_ready;
	stream->saved_write_space = sk->sk_write_space;
	stream->saved_state_change = sk->sk_state_change;
	sk->sk_user_data = stream;
	sk->sk_data_ready = stream_wake_rx;
	sk->sk_write_space = stream_wake_tx;
	sk->sk_state_change = stream_wake_rx;
	kthread_queue_work(stream->threads->rx, &stream->rx_work);
	write_unlock_bh(&sk->sk_callback_lock);
}
EXPORT_SYMBOL_GPL(fctcp_stream_start);
