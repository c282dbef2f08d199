// SPDX-License-Identifier: GPL-2.0
/* The initiator's side of one command. */
#include <scsi/scsi_proto.h>

#include <fctcp/compat.h>
#include "session.h"

static bool has_more_to_send(const struct sep_io *io)
{
	if (io->fate || io->aborting)
		return false;
	return !io->sent || (io->writes && sep_source_ready(&io->out));
}

static void queue_sequel(struct sep_session *session, struct sep_io *io)
{
	if (io->queued || !has_more_to_send(io))
		return;
	io->tx.kind = FCTCP_TX_SEQUEL;
	io->queued = !fctcp_stream_queue(&session->conn.stream, &io->tx, true);
}

/*
 * Unless this fails, ->done() is called once. Without @push, the caller is to push the
 * stream. If @alone is given, and set here as no other io is running, to flush it.
 */
int sep_io_start(struct sep_session *session, struct sep_io *io, bool push, bool *alone)
{
	const struct sep_params *params = &session->params;
	struct sep_conn *conn = &session->conn;
	int err = -ENOTCONN;

	io->fate = SEP_IO_RUNNING;
	io->transferred = 0;
	io->sent = false;
	io->aborting = false;
	io->has_gap = false;
	io->tx.kind = io->writes && io->len > SEP_SHORT_MAX ? FCTCP_TX_LONG : FCTCP_TX_SHORT;
	fctcp_timer_start(&io->timer, io->timeout);

	spin_lock(&conn->lock);
	if (io->writes) {
		io->out = (typeof(io->out)){};
		io->out.stop = params->options & SEP_NWL ? U32_MAX : params->mwps;
		sep_source_fill(&io->out, io->sgl, io->len);
	} else {
		io->in = (typeof(io->in)){ .pos.sg = io->sgl };
	}
	if (alone && push && list_empty(&session->ios)) {
		*alone = true;
		push = false;
	}
	if (conn->state == SEP_CONN_OPEN)
		err = fctcp_stream_queue(&conn->stream, &io->tx, push);
	io->queued = !err;
	if (!err) {
		list_add_tail(&io->node, &session->ios);
		hash_add(session->tags, &io->tag_node, io->tag);
		if (session->tick && !delayed_work_pending(session->tick))
			queue_delayed_work(fctcp_wq, session->tick, FCTCP_TIMER_TICK);
	}
	spin_unlock(&conn->lock);
	return err;
}

void sep_io_fill(struct sep_session *session, struct sep_io *io, struct sep_writer *writer)
{
	struct sep_piece piece = {};
	bool first = false;

	spin_lock(&session->conn.lock);
	if (has_more_to_send(io)) {
		first = !io->sent;
		io->sent = true;
		if (io->writes)
			piece = sep_source_take(&io->out, writer);
	}
	io->tx.finished = !has_more_to_send(io);
	spin_unlock(&session->conn.lock);

	if (first)
		sep_put(writer, SEP_SIMPLE, io->writes ? 0 : SEP_COMPLETE, io->tag, io->cdb,
			io->cdb_len);
	/* A target that had more than fits would otherwise wait for ever. */
	if (first && !io->writes && io->len && !(session->params.options & SEP_NRL))
		sep_put_word(writer, SEP_DATA_REQUEST, 0, io->tag, U32_MAX);
	sep_put_piece(writer, &io->out, &piece, io->tag, SEP_COMPLETE);
}

void sep_io_release(struct sep_session *session, struct sep_io *io)
{
	bool ended;

	spin_lock(&session->conn.lock);
	io->queued = false;
	ended = io->fate;
	queue_sequel(session, io);
	spin_unlock(&session->conn.lock);
	if (ended)
		io->done(io);
}

static void run_done(struct fctcp_deferred *deferred)
{
	struct sep_io *io = container_of(deferred, struct sep_io, completion);

	io->done(io);
}

/* From the rx thread */
void sep_io_end(struct sep_session *session, struct sep_io *io, enum sep_fate fate)
{
	lockdep_assert_held(&session->conn.lock);

	list_del(&io->node);
	hash_del(&io->tag_node);
	io->fate = fate;
	io->transferred = io->writes ? io->out.at : min_t(u64, io->in.at, io->len);
	if (!io->queued)
		sep_conn_defer(&session->conn, &io->completion, run_done);
}

static struct sep_io *find_io(struct sep_session *session, u16 tag)
{
	struct sep_io *io;

	lockdep_assert_held(&session->conn.lock);

	hash_for_each_possible(session->tags, io, tag_node, tag)
		if (io->tag == tag && io->sent)
			return io;
	return NULL;
}

void sep_io_data_begins(struct sep_conn *conn, struct sep_reader *reader)
{
	struct sep_session *session = conn_to_session(conn);
	struct sep_io *io;

	spin_lock(&conn->lock);
	io = find_io(session, reader->seg.tag);
	spin_unlock(&conn->lock);

	session->receiving = io && !io->writes ? io : NULL;
	if (session->receiving && !io->has_gap && io->in.at < io->len) {
		reader->place = &io->in.pos;
		reader->room = io->len - io->in.at;
	}
}

static void answer(struct sep_session *session, struct sep_io *io, u8 status)
{
	io->status = status;
	fctcp_traffic_add(&session->answered, io->timer.started_at);
	sep_io_end(session, io, io->has_gap ? SEP_IO_GARBLED : SEP_IO_ANSWERED);
}

static void recv_data(struct sep_session *session, const struct sep_segment *seg)
{
	struct sep_io *io = session->receiving;

	if (!io) {
		session->conn.invalid++;
		return;
	}
	io->in.at += seg->len;
	if ((seg->flags & (SEP_COMPLETE | SEP_GOOD)) != (SEP_COMPLETE | SEP_GOOD))
		return;
	spin_lock(&session->conn.lock);
	answer(session, io, SAM_STAT_GOOD);
	spin_unlock(&session->conn.lock);
}

static void recv_status(struct sep_session *session, struct sep_io *io,
			const struct sep_segment *seg)
{
	u32 sense_len = min_t(u32, seg->len - SEP_STATUS_LEN, SEP_SENSE_MAX);

	if (sense_len)
		memcpy_and_pad(io->sense, SEP_SENSE_MAX, seg->payload + SEP_STATUS_LEN,
			       sense_len, 0);
	answer(session, io, seg->payload[0]);
}

static void move_read_pointer(struct sep_io *io, u64 pointer)
{
	if (pointer > io->in.at) {
		io->has_gap = true;
		return;
	}
	io->in.at = pointer;
	if (pointer < io->len)
		io->in.pos = fctcp_sg_pos_at(io->sgl, pointer);
}

/* Data, status, Data Request or Set Data Pointer */
void sep_io_recv(struct sep_session *session, const struct sep_segment *seg)
{
	struct sep_io *io;

	if (seg->type == SEP_DATA) {
		recv_data(session, seg);
		return;
	}

	spin_lock(&session->conn.lock);
	io = find_io(session, seg->tag);
	if (io && seg->type == SEP_STATUS) {
		recv_status(session, io, seg);
	} else if (io && io->writes) {
		sep_source_steer(&io->out, seg);
		queue_sequel(session, io);
	} else if (io && seg->type == SEP_SET_POINTER) {
		move_read_pointer(io, get_unaligned_be64(seg->payload));
	} else {
		session->conn.invalid++;
	}
	spin_unlock(&session->conn.lock);
}
