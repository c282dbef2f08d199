// SPDX-License-Identifier: GPL-2.0
/*
 * A SEP connection on a stream.
 *
 * Each end holds a lease, which runs for two of its liveness intervals from when it
 * asked for the last echo that was answered. A peer that has closed answers no more,
 * so it knows when the lease is over, however slowly its last bytes travel.
 */
#include <linux/seq_file.h>
#include <linux/tcp.h>

#include "conn.h"

static LIST_HEAD(conns);
static DEFINE_SPINLOCK(conns_lock);

static struct sep_conn *to_conn(struct fctcp_stream *stream)
{
	return container_of(stream, struct sep_conn, stream);
}

static bool is_started(const struct sep_conn *conn)
{
	return conn->state >= SEP_CONN_OPENING;
}

static void queue_echo(struct sep_conn *conn)
{
	lockdep_assert_held(&conn->lock);

	if (!conn->echo_queued && (conn->ask_unsent || conn->owes_answer))
		conn->echo_queued = !fctcp_stream_queue(&conn->stream, &conn->echo, true);
}

static void ask(struct sep_conn *conn)
{
	if (conn->asking || conn->state != SEP_CONN_OPEN || !conn->interval)
		return;
	conn->asking = true;
	conn->ask_unsent = true;
	conn->asked_at = jiffies;
	queue_echo(conn);
}

/* If the peer has forgotten the connection, this draws its reset. */
void sep_conn_probe(struct sep_conn *conn)
{
	spin_lock(&conn->lock);
	ask(conn);
	spin_unlock(&conn->lock);
}

static void recv_echo(struct sep_conn *conn, const struct sep_segment *seg)
{
	spin_lock(&conn->lock);
	if (seg->flags & SEP_ASKS) {
		conn->heard_at = jiffies;
		conn->owes_answer = true;
		conn->answer_tag = seg->tag;
		queue_echo(conn);
	} else if (seg->flags & SEP_ANSWERS && conn->asking && !conn->ask_unsent) {
		conn->asking = false;
		conn->lease_end = conn->asked_at + 2 * conn->interval;
	}
	spin_unlock(&conn->lock);
}

static void fill_echo(struct sep_conn *conn, struct sep_writer *writer)
{
	static const u8 code = SEP_ECHO;

	spin_lock(&conn->lock);
	if (conn->owes_answer)
		sep_put(writer, SEP_MESSAGE, SEP_ANSWERS, conn->answer_tag, &code, sizeof(code));
	if (conn->ask_unsent)
		sep_put(writer, SEP_MESSAGE, SEP_ASKS, 0, &code, sizeof(code));
	conn->owes_answer = false;
	conn->ask_unsent = false;
	spin_unlock(&conn->lock);
	conn->echo.finished = true;
}

bool sep_conn_lease_is_over(const struct sep_conn *conn)
{
	lockdep_assert_held(&conn->lock);

	return conn->interval && time_after_eq(jiffies, conn->lease_end);
}

static void tick(struct work_struct *work)
{
	struct sep_conn *conn = container_of(work, struct sep_conn, tick.work);
	struct fctcp_stream *stream = &conn->stream;
	long left;

	spin_lock(&conn->lock);
	left = conn->lease_end - jiffies;
	if (conn->state == SEP_CONN_OPENING) {
		fctcp_stream_abort(stream, READ_ONCE(stream->connected) ? -ENODATA : -ETIMEDOUT);
	} else if (conn->state == SEP_CONN_OPEN && conn->interval) {
		ask(conn);
		if (left > 0)
			queue_delayed_work(fctcp_wq, &conn->tick,
					   min_t(long, left, conn->interval / 2));
		else
			fctcp_stream_abort(stream, -ETIME);
	}
	spin_unlock(&conn->lock);
}

/* Send the first @len of ->greeting_bytes as they are. */
void sep_conn_greet(struct sep_conn *conn, size_t len)
{
	conn->greeting_len = len;
	fctcp_stream_queue(&conn->stream, &conn->greeting, true);
}

/*
 * From the rx thread, once the parameters are agreed. The intervals are in seconds. A greeting
 * that is sent from here goes after the lease has begun, and before any echo.
 */
void sep_conn_open(struct sep_conn *conn, bool has_crc, u32 interval, u32 peer_interval,
		   size_t greeting_len)
{
	struct sock *sk = conn->stream.sock->sk;

	conn->reader.has_crc = has_crc;
	if (!peer_interval) {
		tcp_sock_set_keepidle(sk, interval);
		tcp_sock_set_keepintvl(sk, interval);
		tcp_sock_set_user_timeout(sk, 2 * interval * MSEC_PER_SEC);
		sock_set_keepalive(sk);
	}

	spin_lock(&conn->lock);
	conn->has_crc = has_crc;
	conn->state = SEP_CONN_OPEN;
	conn->interval = peer_interval ? interval * HZ : 0;
	conn->peer_interval = peer_interval * HZ;
	conn->heard_at = jiffies;
	conn->lease_end = jiffies + 2 * conn->interval;
	mod_delayed_work(fctcp_wq, &conn->tick, conn->interval / 2);
	if (greeting_len)
		sep_conn_greet(conn, greeting_len);
	spin_unlock(&conn->lock);
}

static int dispatch(struct sep_conn *conn, enum sep_event event)
{
	const struct sep_segment *seg = &conn->reader.seg;
	bool open = READ_ONCE(conn->state) == SEP_CONN_OPEN;
	u8 greeting = conn->stream.outgoing ? SEP_RESPONSE : SEP_CONNECT;

	if (event == SEP_READ_BAD_CRC)
		return -EBADMSG;
	if (event == SEP_READ_BAD_HEADER || (open ? seg->type == greeting : seg->type != greeting))
		return open ? -EPROTO : -EPFNOSUPPORT;
	if (event == SEP_READ_DATA_BEGINS) {
		conn->ops->data_begins(conn, &conn->reader);
		return 0;
	}

	conn->rx_segments++;
	if (seg->type != SEP_MESSAGE || seg->payload[0] != SEP_ECHO)
		return conn->ops->segment(conn, seg);
	recv_echo(conn, seg);
	return 0;
}

static size_t conn_recv(struct fctcp_stream *stream, const u8 *bytes, size_t len)
{
	struct sep_conn *conn = to_conn(stream);
	size_t used = 0;

	while (used < len && !conn->deaf && !stream->rx_batch.paused) {
		enum sep_event event;
		int err;

		used += sep_read(&conn->reader, bytes + used, len - used, &event);
		err = event == SEP_READ_MORE ? 0 : dispatch(conn, event);
		if (err) {
			conn->deaf = true;
			fctcp_stream_abort(stream, err);
		}
	}
	conn->rx_bytes += used;
	return conn->deaf ? len : used;
}

static size_t conn_fill(struct fctcp_stream *stream, struct fctcp_tx *tx, u8 *buf, size_t room)
{
	struct sep_conn *conn = to_conn(stream);
	struct sep_writer writer = { .at = buf, .end = buf + room };

	if (unlikely(tx == &conn->greeting)) {
		memcpy(buf, conn->greeting_bytes, conn->greeting_len);
		writer.at += conn->greeting_len;
		writer.segments++;
		tx->finished = true;
	} else {
		writer.has_crc = conn->has_crc;
		if (unlikely(tx == &conn->echo))
			fill_echo(conn, &writer);
		else
			conn->ops->fill(conn, tx, &writer);
	}
	conn->tx_segments += writer.segments;
	conn->tx_bytes += writer.at - buf;
	return writer.at - buf;
}

static void conn_release(struct fctcp_stream *stream, struct fctcp_tx *tx)
{
	struct sep_conn *conn = to_conn(stream);

	if (unlikely(tx == &conn->echo)) {
		spin_lock(&conn->lock);
		conn->echo_queued = false;
		queue_echo(conn);
		spin_unlock(&conn->lock);
	} else if (tx != &conn->greeting) {
		conn->ops->release(conn, tx);
	}
}

/* Whichever comes first: the return from fctcp_stream_start(), or the first operation */
static void mark_started(struct sep_conn *conn)
{
	spin_lock(&conn->lock);
	if (conn->state == SEP_CONN_STARTING) {
		conn->state = SEP_CONN_OPENING;
		queue_delayed_work(fctcp_wq, &conn->tick,
				   max_t(long, conn->lease_end - jiffies, 0));
		if (conn->doom)
			fctcp_stream_abort(&conn->stream, conn->doom);
	}
	spin_unlock(&conn->lock);
}

static void conn_connected(struct fctcp_stream *stream)
{
	struct sep_conn *conn = to_conn(stream);

	mark_started(conn);
	if (conn->ops->connected)
		conn->ops->connected(conn);
}

static void conn_closed(struct fctcp_stream *stream)
{
	struct sep_conn *conn = to_conn(stream);

	spin_lock(&conn->lock);
	conn->state = SEP_CONN_CLOSED;
	spin_unlock(&conn->lock);
	cancel_delayed_work_sync(&conn->tick);

	spin_lock(&conns_lock);
	list_del(&conn->node);
	spin_unlock(&conns_lock);
	conn->ops->closed(conn);
}

static const struct fctcp_stream_ops stream_ops = {
	.connected	= conn_connected,
	.recv		= conn_recv,
	.fill		= conn_fill,
	.release	= conn_release,
	.closed		= conn_closed,
};

/* For a zeroed one */
void sep_conn_init(struct sep_conn *conn, const struct sep_conn_ops *ops)
{
	conn->ops = ops;
	spin_lock_init(&conn->lock);
	INIT_DELAYED_WORK(&conn->tick, tick);
}

/* After these two, unless they fail, sep_conn_start() must follow. */
int sep_conn_dial(struct sep_conn *conn, struct net *net, const struct sockaddr_storage *peer,
		  const struct sep_conn_opts *opts, bool for_host)
{
	memset_startat(conn, 0, stream);
	conn->stream.for_host = for_host;
	return fctcp_stream_connect(&conn->stream, &stream_ops, net, peer, &opts->sock);
}

int sep_conn_accept(struct sep_conn *conn, struct socket *sock, const struct sep_conn_opts *opts)
{
	return fctcp_stream_accept(&conn->stream, &stream_ops, sock, &opts->sock);
}

/* ->closed() may be called before this returns, but must not free @conn until then. */
void sep_conn_start(struct sep_conn *conn, u32 login_timeout)
{
	conn->greeting.kind = FCTCP_TX_URGENT;
	conn->echo.kind = FCTCP_TX_URGENT;
	conn->lease_end = jiffies + login_timeout * HZ;
	spin_lock(&conn->lock);
	conn->state = SEP_CONN_STARTING;
	spin_unlock(&conn->lock);

	spin_lock(&conns_lock);
	list_add_tail(&conn->node, &conns);
	spin_unlock(&conns_lock);
	fctcp_stream_start(&conn->stream);
	mark_started(conn);
}

/* Send what is queued, and close. The peer has to close too. */
void sep_conn_finish(struct sep_conn *conn)
{
	spin_lock(&conn->lock);
	if (is_started(conn))
		fctcp_stream_finish(&conn->stream);
	spin_unlock(&conn->lock);
}

/* Ends the stream that it has now, if any. */
void sep_conn_abort(struct sep_conn *conn, int error)
{
	spin_lock(&conn->lock);
	if (is_started(conn))
		fctcp_stream_abort(&conn->stream, error);
	spin_unlock(&conn->lock);
}

/* And any later one */
void sep_conn_doom(struct sep_conn *conn, int error)
{
	spin_lock(&conn->lock);
	conn->doom = error;
	spin_unlock(&conn->lock);
	sep_conn_abort(conn, error);
}

int sep_conns_show(struct seq_file *m, void *unused)
{
	char local[FCTCP_ADDR_LEN], peer[FCTCP_ADDR_LEN];
	struct sep_conn *conn;

	seq_printf(m, "%-5s %-22s %-3s %-7s %-22s %s\n", "LUN", "LOCAL", "DIR", "STATE", "PEER",
		   "TX_SEGMENTS TX_BYTES RX_SEGMENTS RX_BYTES STOPS INVALID");
	spin_lock(&conns_lock);
	list_for_each_entry(conn, &conns, node) {
		const struct fctcp_stream *stream = &conn->stream;

		seq_printf(m, "%-5llu %-22s %-3s %-7s %-22s ", conn->lun,
			   stream->connected ? fctcp_addr_format(&stream->local, local) : "-",
			   stream->outgoing ? "out" : "in",
			   READ_ONCE(conn->state) == SEP_CONN_OPEN ? "open" : "opening",
			   fctcp_addr_format(&stream->peer, peer));
		seq_printf(m, "%11llu %8llu %11llu %8llu %5llu %7llu\n", conn->tx_segments,
			   conn->tx_bytes, conn->rx_segments, conn->rx_bytes, conn->stops,
			   conn->invalid);
	}
	spin_unlock(&conns_lock);
	return 0;
}
