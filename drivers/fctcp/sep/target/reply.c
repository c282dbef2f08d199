// SPDX-License-Identifier: GPL-2.0
/* What a task sends: Data Requests, and then its data and status. */
#include "target.h"

static struct sep_task *tx_to_task(struct fctcp_tx *tx)
{
	return container_of(tx, struct sep_task, tx);
}

static bool has_more_to_send(const struct sep_task *task)
{
	if (task->state == SEP_TASK_REPLYING)
		return task->out.at >= task->out.len || sep_source_ready(&task->out);
	return task->state == SEP_TASK_RECEIVING && (task->owes_halt || task->owes_stop);
}

/* If the connection has ended, a task that has run is freed. */
void sep_reply_queue(struct sep_task *task, bool push)
{
	lockdep_assert_held(&task->nexus->conn.lock);

	if (task->queued || !has_more_to_send(task))
		return;
	if (task->out.len <= SEP_SHORT_MAX)
		task->tx.kind = FCTCP_TX_SHORT;
	else
		task->tx.kind = task->out.at ? FCTCP_TX_SEQUEL : FCTCP_TX_LONG;
	task->queued = !fctcp_stream_queue(&task->nexus->conn.stream, &task->tx, push);
	if (!task->queued && task->state == SEP_TASK_REPLYING)
		sep_task_close(task);
}

static void put_requests(struct sep_task *task, struct sep_writer *writer)
{
	if (task->owes_halt)
		sep_put_word(writer, SEP_DATA_REQUEST, 0, task->tag, task->halt);
	if (task->owes_stop)
		sep_put_word(writer, SEP_DATA_REQUEST, 0, task->tag, task->stop);
	task->owes_halt = false;
	task->owes_stop = false;
}

static void put_status(const struct sep_task *task, struct sep_writer *writer)
{
	u8 payload[SEP_STATUS_LEN + TRANSPORT_SENSE_BUFFER];

	/* The residual of a write */
	if (unlikely(task->cmd.se.se_cmd_flags & SCF_UNDERFLOW_BIT) && task->received)
		sep_put_word(writer, SEP_DATA_REQUEST, 0, task->tag,
			     task->received - min(task->cmd.se.residual_count, task->received));

	put_unaligned_be32(task->status << 24, payload);
	memcpy(payload + SEP_STATUS_LEN, task->cmd.sense, task->sense_len);
	sep_put(writer, SEP_STATUS, SEP_COMPLETE, task->tag, payload,
		SEP_STATUS_LEN + task->sense_len);
}

static void put_result(const struct sep_task *task, struct sep_writer *writer)
{
	static const u8 reject = SEP_REJECT;

	if (sep_task_is_command(task))
		put_status(task, writer);
	else if (task->type == SEP_MESSAGE)
		sep_put(writer, SEP_MESSAGE, SEP_ANSWERS, task->tag,
			task->failed ? &reject : task->request, 1);
	else if (task->type == SEP_OPEN)
		sep_put_word(writer, SEP_OPEN_RESPONSE, task->failed ? SEP_FAILED : 0, task->tag,
			     task->word);
	else
		sep_put_word(writer, SEP_CLOSE_RESPONSE, 0, task->tag, task->word);
}

void sep_reply_fill(struct sep_conn *conn, struct fctcp_tx *tx, struct sep_writer *writer)
{
	struct sep_task *task = tx_to_task(tx);
	bool is_good = false, ends = false;
	struct sep_piece piece = {};

	spin_lock(&conn->lock);
	if (likely(task->state == SEP_TASK_REPLYING)) {
		is_good = task->status == SAM_STAT_GOOD;
		piece = sep_source_take(&task->out, writer);
		ends = piece.len ? piece.last && is_good : task->out.at >= task->out.len;
	} else if (task->state == SEP_TASK_RECEIVING) {
		put_requests(task, writer);
	}
	/* Its tag is free before the peer can know that. */
	if (ends) {
		hash_del(&task->tag_node);
		task->state = SEP_TASK_DONE;
	}
	tx->finished = !has_more_to_send(task);
	spin_unlock(&conn->lock);

	if (piece.len)
		sep_put_piece(writer, &task->out, &piece, task->tag,
			      is_good ? SEP_COMPLETE | SEP_GOOD : 0);
	else if (ends)
		put_result(task, writer);
}

void sep_reply_release(struct sep_conn *conn, struct fctcp_tx *tx)
{
	struct sep_task *task = tx_to_task(tx);

	spin_lock(&conn->lock);
	task->queued = false;
	if (task->state == SEP_TASK_DONE)
		sep_task_close(task);
	else
		sep_reply_queue(task, true);
	spin_unlock(&conn->lock);
}
