// SPDX-License-Identifier: GPL-2.0
/* Opening and closing an initiator's connection, and what it sends beside commands. */
#include <linux/crc32.h>
#include <linux/delay.h>
#include <linux/random.h>
#include <scsi/scsi_common.h>
#include <scsi/scsi_proto.h>

#include <fctcp/compat.h>
#include "session.h"

/* Of sep_session_execute(). The block layer's tags are all below it. */
#define OWN_TAG		0xfffe
#define OWN_ATTEMPTS	8
#define OWN_PAUSE_MS	100

/* For the two clocks' rates and their ticks */
#define STALE_MARGIN	HZ

static void send_connect(struct sep_conn *conn)
{
	struct sep_session *session = conn_to_session(conn);
	struct sep_params params = {
		.liveness = session->liveness_interval,
		.options = SEP_NWL | SEP_NRL | (session->wants_crc ? SEP_USE_CRC : 0),
		.mrpr = U16_MAX,
		.mwps = U16_MAX,
	};
	u8 *bytes = conn->greeting_bytes;

	sep_header_build(bytes, SEP_CONNECT, 0, upper_16_bits(session->token),
			 lower_16_bits(session->token), SEP_CONNECT_LEN);
	int_to_scsilun(conn->lun, (struct scsi_lun *)(bytes + SEP_HEADER_LEN));
	sep_params_build(&params, bytes + SEP_HEADER_LEN + SEP_WORD_LEN);
	conn->reader.crc = ~crc32_le(~0, bytes, SEP_HEADER_LEN + SEP_CONNECT_LEN);
	sep_conn_greet(conn, SEP_HEADER_LEN + SEP_CONNECT_LEN);
}

static void become_open(struct fctcp_deferred *deferred)
{
	struct sep_session *session = container_of(deferred, struct sep_session, opening);

	sep_conn_open(&session->conn, session->wants_crc, session->liveness_interval,
		      session->params.liveness, 0);
	complete_all(&session->settled);
}

static int refusal_error(u64 code)
{
	switch (code) {
	case SEP_NOT_ALLOWED:	return -EACCES;
	case SEP_NO_SUCH_LUN:	return -ENOMEDIUM;
	case SEP_FULL:		return -EUSERS;
	}
	return -EREMOTEIO;
}

static int recv_response(struct sep_session *session, const struct sep_segment *seg)
{
	if (seg->flags & SEP_FAILED)
		return refusal_error(get_unaligned_be64(seg->payload));
	session->params = sep_params_parse(seg->payload);
	if (!!(session->params.options & SEP_USE_CRC) != session->wants_crc ||
	    session->params.liveness > SEP_LIVENESS_MAX)
		return -EPROTOTYPE;

	sep_conn_defer(&session->conn, &session->opening, become_open);
	session->conn.stream.rx_batch.paused = true;
	return 0;
}

static int recv_message(struct sep_session *session, const struct sep_segment *seg)
{
	struct sep_io *io, *next;
	bool awaited;
	int err = 0;

	spin_lock(&session->conn.lock);
	awaited = session->message_code && !session->message_queued &&
		  seg->tag == session->message_tag;
	if (awaited && seg->payload[0] == SEP_REJECT) {
		err = -EREMOTEIO;
	} else if (awaited && seg->payload[0] == session->message_code &&
		   seg->flags & SEP_ANSWERS) {
		list_for_each_entry_safe(io, next, &session->ios, node)
			if (io->aborting)
				sep_io_end(session, io, SEP_IO_ABORTED);
		session->message_code = 0;
		session->message_answered = true;
		complete(&session->message_done);
	} else {
		session->conn.invalid++;
	}
	spin_unlock(&session->conn.lock);
	return err;
}

static int session_segment(struct sep_conn *conn, const struct sep_segment *seg)
{
	struct sep_session *session = conn_to_session(conn);

	switch (seg->type) {
	case SEP_DATA:
	case SEP_STATUS:
	case SEP_DATA_REQUEST:
	case SEP_SET_POINTER:
		sep_io_recv(session, seg);
		return 0;
	case SEP_MESSAGE:
		return recv_message(session, seg);
	case SEP_RESPONSE:
		return recv_response(session, seg);
	}
	return -EPROTO;
}

static void session_fill(struct sep_conn *conn, struct fctcp_tx *tx, struct sep_writer *writer)
{
	struct sep_session *session = conn_to_session(conn);

	if (likely(tx != &session->message)) {
		sep_io_fill(session, container_of(tx, struct sep_io, tx), writer);
		return;
	}
	sep_put(writer, SEP_MESSAGE, SEP_ASKS, session->message_tag, &session->message_code, 1);
	tx->finished = true;
}

static void session_release(struct sep_conn *conn, struct fctcp_tx *tx)
{
	struct sep_session *session = conn_to_session(conn);

	if (likely(tx != &session->message)) {
		sep_io_release(session, container_of(tx, struct sep_io, tx));
		return;
	}
	spin_lock(&conn->lock);
	session->message_queued = false;
	spin_unlock(&conn->lock);
}

/* The ios end newest first, so that a caller can put each before the others. */
static void session_closed(struct sep_conn *conn)
{
	struct sep_session *session = conn_to_session(conn);
	bool cut_write = false, cut_message;
	struct sep_io *io, *next;
	LIST_HEAD(ios);

	spin_lock(&conn->lock);
	list_splice_init(&session->ios, &ios);
	list_for_each_entry(io, &ios, node) {
		hash_del(&io->tag_node);
		io->fate = io->sent ? SEP_IO_LOST : SEP_IO_UNSENT;
		cut_write |= io->sent && io->writes;
	}
	cut_message = session->message_code;
	session->message_code = 0;
	spin_unlock(&conn->lock);

	if (session->lost)
		session->lost(session, cut_write);
	list_for_each_entry_safe_reverse(io, next, &ios, node)
		io->done(io);
	if (cut_message)
		complete(&session->message_done);
	complete_all(&session->settled);
	complete_all(&session->over);
}

static const struct sep_conn_ops session_ops = {
	.connected	= send_connect,
	.data_begins	= sep_io_data_begins,
	.segment	= session_segment,
	.fill		= session_fill,
	.release	= session_release,
	.closed		= session_closed,
};

/* For a zeroed one */
void sep_session_init(struct sep_session *session)
{
	sep_conn_init(&session->conn, &session_ops);
	init_completion(&session->settled);
	init_completion(&session->over);
	complete_all(&session->over);
	session->token = get_random_u32();
	INIT_LIST_HEAD(&session->ios);
	mutex_init(&session->message_lock);
	init_completion(&session->message_done);
	session->message.kind = FCTCP_TX_SHORT;
}

/* Begin to open a session that is over. This does not wait for the peer. */
int sep_session_dial(struct sep_session *session, struct net *net,
		     const struct sockaddr_storage *peer, u64 lun, const struct sep_conn_opts *opts,
		     bool wants_crc)
{
	int err = sep_conn_dial(&session->conn, net, peer, opts, session->for_host);

	if (err)
		return err;
	session->conn.lun = lun;
	session->wants_crc = wants_crc;
	session->liveness_interval = opts->liveness_interval;
	reinit_completion(&session->settled);
	reinit_completion(&session->over);
	sep_conn_start(&session->conn, opts->login_timeout);
	return 0;
}

/* These waits may be longer than the hung task detector likes. */
static void wait_long(struct completion *completion)
{
	wait_for_completion_state(completion, TASK_IDLE);
}

/* Until it has opened, or failed to */
int sep_session_wait(struct sep_session *session)
{
	wait_long(&session->settled);
	return READ_ONCE(session->conn.stream.error);
}

/* The peer has @patience to close its side. Unless @for_good, it may be dialled again. */
void sep_session_close(struct sep_session *session, unsigned long patience, bool for_good)
{
	sep_conn_finish(&session->conn);
	if (patience)
		wait_for_completion_timeout(&session->over, patience);
	if (for_good)
		sep_conn_doom(&session->conn, -ECANCELED);
	else
		sep_conn_abort(&session->conn, -ECANCELED);
	wait_for_completion(&session->over);
}

/* For one that is over: the time after which the target runs nothing that was sent on it */
unsigned long sep_session_stale_at(const struct sep_session *session)
{
	const struct sep_conn *conn = &session->conn;

	return conn->peer_interval ? conn->heard_at + 2 * conn->peer_interval + STALE_MARGIN :
				     jiffies;
}

/* If @done does not come in time, the end of the connection brings it. */
static void wait_or_end(struct sep_session *session, struct completion *done, unsigned long timeout)
{
	if (wait_for_completion_interruptible_timeout(done, timeout) > 0)
		return;
	sep_conn_abort(&session->conn, -ETIMEDOUT);
	wait_for_completion(done);
}

static int send_message(struct sep_session *session, u8 code, struct sep_io *only)
{
	struct fctcp_stream *stream = &session->conn.stream;
	struct sep_io *io;

	lockdep_assert_held(&session->message_lock);
	lockdep_assert_held(&session->conn.lock);

	if (only && !hash_hashed(&only->tag_node))
		return -ENOENT;
	if (session->conn.state != SEP_CONN_OPEN)
		return -ENOTCONN;

	list_for_each_entry(io, &session->ios, node)
		io->aborting |= !only || io == only;
	session->message_code = code;
	session->message_answered = false;
	session->message_tag = only ? only->tag : OWN_TAG;
	/* If that fails, session_closed() is yet to come. */
	session->message_queued = !fctcp_stream_queue(stream, &session->message, true);
	return 0;
}

static int await_answer(struct sep_session *session, unsigned long timeout)
{
	wait_or_end(session, &session->message_done, timeout);
	return session->message_answered ? 0 : -ETIMEDOUT;
}

/*
 * Have the target end @io, or all ios, with that message. Without its answer, the
 * connection ends instead, and this fails. The ios' ->done() may still be to come.
 */
int sep_session_abort(struct sep_session *session, u8 code, struct sep_io *io,
		      unsigned long timeout)
{
	int err;

	mutex_lock(&session->message_lock);
	spin_lock(&session->conn.lock);
	err = send_message(session, code, io);
	spin_unlock(&session->conn.lock);
	if (!err)
		err = await_answer(session, timeout);
	mutex_unlock(&session->message_lock);
	return err;
}

/* The command itself counts as one byte. */
static u32 position(const struct sep_io *io)
{
	/* The rx thread counts without the lock, and any recent value will do. */
	return io->sent + (io->writes ? io->out.at : min_t(u64, data_race(io->in.at), io->len));
}

/* At each tick. @expired is called under the lock. Returns whether there are any ios. */
bool sep_session_check_timers(struct sep_session *session, void (*expired)(struct sep_io *io))
{
	struct fctcp_traffic traffic;
	struct sep_io *io;
	bool any;

	spin_lock(&session->conn.lock);
	traffic = session->answered;
	session->answered.any = false;
	list_for_each_entry(io, &session->ios, node)
		fctcp_timer_sample(&io->timer, position(io), &traffic);
	list_for_each_entry(io, &session->ios, node) {
		if (!io->timeout || io->timer.expiries || !fctcp_timer_is_due(&io->timer, &traffic))
			continue;
		fctcp_timer_expire(&io->timer, 0);
		expired(io);
	}
	any = !list_empty(&session->ios);
	spin_unlock(&session->conn.lock);
	return any;
}

static int abort_oldest_expired(struct sep_session *session)
{
	struct sep_io *io;
	int err = -ENOENT;

	spin_lock(&session->conn.lock);
	list_for_each_entry(io, &session->ios, node) {
		if (io->timer.expiries) {
			err = send_message(session, SEP_ABORT_TAG, io);
			break;
		}
	}
	spin_unlock(&session->conn.lock);
	return err;
}

/* One after the other. If the target takes longer than @timeout for all, the connection ends. */
void sep_session_abort_expired(struct sep_session *session, unsigned long timeout)
{
	unsigned long deadline = jiffies + timeout;

	mutex_lock(&session->message_lock);
	while (!abort_oldest_expired(session) &&
	       !await_answer(session, max_t(long, deadline - jiffies, 0)))
		;
	mutex_unlock(&session->message_lock);
}

struct own_io {
	struct sep_io io;
	struct completion done;
};

static void own_io_done(struct sep_io *io)
{
	complete(&container_of(io, struct own_io, io)->done);
}

static bool has_not_run(const struct fctcp_result *result)
{
	struct scsi_sense_hdr sense;

	if (result->status == SAM_STAT_CHECK_CONDITION)
		return scsi_normalize_sense(result->sense, SEP_SENSE_MAX, &sense) &&
		       sense.sense_key == UNIT_ATTENTION;
	return result->status == SAM_STAT_BUSY || result->status == SAM_STAT_TASK_SET_FULL;
}

/*
 * Run a command of our own, one at a time, and return how many bytes it moved. -EIO means
 * that the target has failed it, with @result.
 */
int sep_session_execute_once(struct sep_session *session, const u8 *cdb, bool writes,
			     struct scatterlist *sgl, u32 len, unsigned long timeout,
			     struct fctcp_result *result)
{
	struct own_io own = {
		.io = {
			.cdb = cdb,
			.cdb_len = scsi_command_size(cdb),
			.writes = writes,
			.tag = OWN_TAG,
			.len = len,
			.sgl = sgl,
			.sense = result->sense,
			.done = own_io_done,
		},
		.done = COMPLETION_INITIALIZER_ONSTACK(own.done),
	};

	if (sep_io_start(session, &own.io, true, NULL))
		return -ENOTCONN;
	wait_or_end(session, &own.done, timeout);
	if (own.io.fate != SEP_IO_ANSWERED)
		return own.io.fate == SEP_IO_GARBLED ? -EPROTO : -ENOTCONN;
	result->status = own.io.status;
	return own.io.status == SAM_STAT_GOOD ? own.io.transferred : -EIO;
}

/* The same, again while it has not run. -EBUSY means that the target kept putting it off. */
int sep_session_execute(struct sep_session *session, const u8 *cdb, bool writes,
			struct scatterlist *sgl, u32 len, unsigned long timeout)
{
	for (int attempt = 0; attempt < OWN_ATTEMPTS; attempt++) {
		struct fctcp_result result = {};
		int ret;

		ret = sep_session_execute_once(session, cdb, writes, sgl, len, timeout, &result);
		if (ret != -EIO || !has_not_run(&result))
			return ret;
		msleep(attempt * OWN_PAUSE_MS);
	}
	return -EBUSY;
}
