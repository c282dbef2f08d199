// SPDX-License-Identifier: GPL-2.0
/*
 * Receiving a write's data, and the receiver's half of flow control.
 *
 * A command does not say how much data comes with it. The buffer has the size that the CDB
 * suggests, and follows the data if that is wrong. LIO judges the length that came.
 */
#include <scsi/scsi_proto.h>

#include "target.h"

#define GROWTH_MIN	SZ_16K

static u64 blocks_in(const u8 *cdb)
{
	switch (cdb[0]) {
	case WRITE_6:
		return cdb[4] ?: 256;
	case WRITE_10:
		return get_unaligned_be16(cdb + 7);
	case WRITE_12:
		return get_unaligned_be32(cdb + 6);
	case WRITE_16:
		return get_unaligned_be32(cdb + 10);
	}
	return 0;
}

/* Be charged for at least @least bytes. The oldest task never waits, so some task gets on. */
static bool make_room(struct sep_task *task, u32 least, bool is_all)
{
	u32 len = task->expected;

	if (least <= task->room)
		return true;
	if (is_all)
		len = least;
	else if (len < least)
		len = clamp_t(u32, 2 * least, GROWTH_MIN, FCTCP_MAX_DATA_LEN);
	return sep_task_charge(task, len, list_is_first(&task->node, &task->nexus->tasks));
}

/* Ask for more data now, or when there is room for it. */
void sep_write_ask(struct sep_task *task)
{
	bool has_room = make_room(task, task->received + 1, false);

	sep_task_set_hungry(task, !has_room);
	if (!has_room)
		return;
	task->stop = task->room;
	task->owes_stop = true;
	sep_reply_queue(task, true);
}

static void refuse_as_too_long(struct sep_task *task)
{
	sep_task_set_sense(task, ILLEGAL_REQUEST, 0x24, 0x00);
	sep_task_pass_on(task);
}

void sep_write_begin(struct sep_task *task)
{
	u64 expected = blocks_in(task->request) * task->nexus->block_size;

	lockdep_assert_held(&task->nexus->conn.lock);

	task->expected = expected;
	task->stop = task->nexus->write_stop;
	if (unlikely(expected > FCTCP_MAX_DATA_LEN))
		refuse_as_too_long(task);
	else if (!task->stop || expected > task->stop)
		sep_write_ask(task);
}

/* The sender is past this point already, so it will go back, and say so. */
static void stop_sender(struct sep_task *task)
{
	task->nexus->conn.stops++;
	task->discarding = true;
	task->halt = task->received;
	task->stop = task->received;
	task->owes_halt = true;
	task->owes_stop = false;
	sep_task_set_hungry(task, true);
	sep_reply_queue(task, true);
}

static bool resize(struct sep_task *task, u32 size)
{
	task->in.sg = NULL;
	if ((size < task->size || fctcp_buffers_can_spare(size)) &&
	    !fctcp_buffer_resize(&task->cmd, &task->nexus->pool, size)) {
		task->size = size;
		return true;
	}
	atomic_long_inc(&task->nexus->portal->refused_commands);
	task->status = SAM_STAT_TASK_SET_FULL;
	task->answered = true;
	return false;
}

/* Returns the size that the buffer needs for this segment, or zero if it is not taken. */
static u32 admit(struct sep_task *task, const struct sep_segment *seg)
{
	bool last = seg->flags & SEP_COMPLETE;
	u32 end = task->received + seg->len;

	if (unlikely(end + !last > FCTCP_MAX_DATA_LEN)) {
		sep_task_set_sense(task, ILLEGAL_REQUEST, 0x24, 0x00);
		return 0;
	}
	if (unlikely(!make_room(task, end, last))) {
		stop_sender(task);
		return 0;
	}
	return last ? end : end <= task->size ? task->size : task->room;
}

void sep_write_data_begins(struct sep_conn *conn, struct sep_reader *reader)
{
	struct sep_nexus *nexus = conn_to_nexus(conn);
	struct sep_task *task;
	u32 size = 0;

	spin_lock(&conn->lock);
	task = sep_task_find(nexus, reader->seg.tag);
	if (task && task->state != SEP_TASK_RECEIVING)
		task = NULL;
	if (task && !task->discarding)
		size = admit(task, &reader->seg);
	spin_unlock(&conn->lock);

	nexus->receiving = task;
	if (!size || (size != task->size && !resize(task, size)))
		return;
	if (!task->in.sg)
		task->in = fctcp_sg_pos_at(task->cmd.data.sgl, task->received);
	reader->place = &task->in;
	reader->room = reader->seg.len;
}

void sep_write_recv_data(struct sep_nexus *nexus, const struct sep_segment *seg)
{
	struct sep_task *task = nexus->receiving;

	if (unlikely(!task)) {
		nexus->conn.invalid++;
		return;
	}
	if (unlikely(task->discarding))
		return;

	spin_lock(&nexus->conn.lock);
	task->received += seg->len;
	if (seg->flags & SEP_COMPLETE || task->answered)
		sep_task_pass_on(task);
	else if (task->received >= task->stop)
		sep_write_ask(task);
	spin_unlock(&nexus->conn.lock);
}

/* After a gap nothing has been written, and the host will try again. */
void sep_write_move_pointer(struct sep_task *task, u64 pointer)
{
	lockdep_assert_held(&task->nexus->conn.lock);

	if (pointer > task->received) {
		task->nexus->conn.invalid++;
		sep_task_set_sense(task, ABORTED_COMMAND, 0x4b, 0x05);
		sep_task_pass_on(task);
		return;
	}
	task->received = pointer;
	task->in.sg = NULL;
	task->discarding = false;
}
