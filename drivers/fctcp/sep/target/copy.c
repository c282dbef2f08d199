// SPDX-License-Identifier: GPL-2.0
/*
 * EXTENDED COPY with a third party session at one end or both.
 *
 * The connection's own LUN is read and written through LIO as its host would do it, so
 * reservations and the fence apply.
 */
#include <linux/slab.h>
#include <scsi/scsi_proto.h>

#include "../core/session.h"
#include "target.h"

#define CHUNK		SZ_512K
#define REMOTE_TIMEOUT	(30 * HZ)
#define IDENTITY_LEN	1024
#define CAPACITY_LEN	32

/* A null session is the connection's own LUN. */
struct end {
	struct sep_session *session;
	u32 block_size;
	u64 blocks;
};

struct sep_copy {
	struct sep_task *task;
	struct sep_task own;		/* runs the local commands, and has the buffer */
	bool has_written;
	struct sep_copy_list list;
	struct end ends[SEP_COPY_ENDS_MAX];
	u8 bytes[SEP_COPY_LIST_MAX];
	u8 page[IDENTITY_LEN];
};

/* These functions return false when they have set the task's result. */
static bool fail(struct sep_copy *copy, u8 key, u8 asc, u8 ascq)
{
	sep_task_set_sense(copy->task, key, asc, ascq);
	return false;
}

static bool fail_list(struct sep_copy *copy)
{
	return fail(copy, ILLEGAL_REQUEST, 0x26, 0x00);
}

static bool fail_to_reach(struct sep_copy *copy)
{
	return fail(copy, COPY_ABORTED, 0x0d, 0x02);
}

static bool fail_at_device(struct sep_copy *copy)
{
	return fail(copy, COPY_ABORTED, 0x0d, 0x01);
}

/* It stands right behind the copy among the tasks, so an abort finds it. */
static bool run_here(struct sep_copy *copy, const u8 *cdb, bool writes, u32 *len)
{
	struct sep_task *own = &copy->own, *task = copy->task;
	struct sep_conn *conn = &task->nexus->conn;
	DECLARE_COMPLETION_ONSTACK(done);

	memset(&own->cmd.se, 0, sizeof(own->cmd.se));
	memcpy(own->request, cdb, 16);
	own->received = writes ? *len : 0;
	own->data_in = 0;
	own->answered = false;
	own->done = &done;

	spin_lock(&conn->lock);
	own->aborted = task->aborted;
	list_add(&own->node, &task->node);
	spin_unlock(&conn->lock);
	sep_lio_submit(own);
	wait_for_completion_state(&done, TASK_IDLE);
	spin_lock(&conn->lock);
	fctcp_fence_leave(&own->cmd);
	own->cmd.abandoned = false;
	list_del(&own->node);
	spin_unlock(&conn->lock);

	*len = writes ? *len : own->data_in;
	if (own->status == SAM_STAT_GOOD)
		return true;
	/* No status may now suggest that the copy has not run, and can be repeated. */
	if (copy->has_written)
		return fail_at_device(copy);
	/* Such as a unit attention or a reservation conflict, which are the host's own */
	task->status = own->status;
	task->sense_len = own->sense_len;
	memcpy(task->cmd.sense, own->cmd.sense, own->sense_len);
	return false;
}

/* Once the host hears that the copy has failed, no write of it may land. */
static void wait_until_stale(struct sep_nexus *nexus, struct sep_session *session)
{
	wait_for_completion(&session->over);
	while (time_before(jiffies, sep_session_stale_at(session)) && !READ_ONCE(nexus->dead))
		schedule_timeout_idle(HZ / 10);
}

/* A read fills a new buffer, and sets *@len to what came. A write sends the buffer. */
static bool run(struct sep_copy *copy, const struct end *end, const u8 *cdb, bool writes, u32 *len)
{
	struct fctcp_pool *pool = &copy->task->nexus->pool;
	struct fctcp_cmd *cmd = &copy->own.cmd;
	int moved;

	if (!writes)
		fctcp_buffer_free(cmd, pool);
	if (!end->session)
		return run_here(copy, cdb, writes, len);
	if (!writes && fctcp_buffer_alloc(cmd, pool, *len, FCTCP_BUFFER_PAGES))
		return fail(copy, COPY_ABORTED, 0x55, 0x03);

	moved = sep_session_execute(end->session, cdb, writes, cmd->data.sgl, *len, REMOTE_TIMEOUT);
	if (moved == -ENOTCONN && writes)
		wait_until_stale(copy->task->nexus, end->session);
	if (moved < 0)
		return moved == -ENOTCONN ? fail_to_reach(copy) : fail_at_device(copy);
	*len = moved;
	return true;
}

/* Into copy->page */
static bool read_page(struct sep_copy *copy, const struct end *end, const u8 *cdb, u32 *len)
{
	const struct sg_table *data = &copy->own.cmd.data;

	if (!run(copy, end, cdb, false, len))
		return false;
	*len = sg_copy_to_buffer(data->sgl, data->nents, copy->page, *len);
	return true;
}

static bool check_own_name(struct sep_copy *copy, const struct end *end, const u8 *designator)
{
	static const u8 cdb[16] = { INQUIRY, 0x01, 0x83, IDENTITY_LEN >> 8, IDENTITY_LEN & 0xff };
	u32 len = IDENTITY_LEN;
	const u8 *name;

	if (!read_page(copy, end, cdb, &len))
		return false;
	name = fctcp_vpd_identity(copy->page, len);
	if (!name || (name[1] ^ designator[1]) & 0x3f || name[3] != designator[3] ||
	    memcmp(name + 4, designator + 4, name[3]))
		return fail_to_reach(copy);
	return true;
}

static bool find_end(struct sep_copy *copy, struct end *end, const struct sep_copy_end *given)
{
	static const u8 cdb[16] = {
		SERVICE_ACTION_IN_16, SAI_READ_CAPACITY_16, [13] = CAPACITY_LEN
	};
	u32 len = CAPACITY_LEN;

	if (given->is_party) {
		end->session = sep_party_find(copy->task->nexus, given->party);
		if (!end->session)
			return fail_to_reach(copy);
	} else if (!check_own_name(copy, end, given->designator)) {
		return false;
	}

	if (!read_page(copy, end, cdb, &len))
		return false;
	end->blocks = get_unaligned_be64(copy->page) + 1;
	end->block_size = get_unaligned_be32(copy->page + 8);
	if (len < 12 || !end->block_size || end->block_size > CHUNK)
		return fail_at_device(copy);
	return !given->block_size || given->block_size == end->block_size || fail_list(copy);
}

static bool is_inside(const struct end *end, u64 lba, u32 blocks)
{
	return lba <= end->blocks && blocks <= end->blocks - lba;
}

static bool check_step(struct sep_copy *copy, struct sep_copy_step step)
{
	const struct end *from = &copy->ends[step.from], *to = &copy->ends[step.to];

	if (!is_inside(from, step.from_lba, step.blocks) ||
	    !is_inside(to, step.to_lba, step.blocks))
		return fail(copy, ILLEGAL_REQUEST, 0x21, 0x00);
	/* Going forwards, that copy would read what it has written. */
	if (from->session == to->session && step.to_lba > step.from_lba &&
	    step.to_lba - step.from_lba < step.blocks)
		return fail_list(copy);
	return from->block_size == to->block_size || fail_list(copy);
}

static bool move_blocks(struct sep_copy *copy, const struct end *end, bool writes, u64 lba,
			u32 blocks)
{
	u8 cdb[16] = { writes ? WRITE_16 : READ_16 };
	u32 len = blocks * end->block_size;

	if (READ_ONCE(copy->task->aborted) || READ_ONCE(copy->task->nexus->dead))
		return fail_to_reach(copy);
	put_unaligned_be64(lba, cdb + 2);
	put_unaligned_be32(blocks, cdb + 10);
	return run(copy, end, cdb, writes, &len) &&
	       (len == blocks * end->block_size || fail_at_device(copy));
}

static bool take_step(struct sep_copy *copy, struct sep_copy_step step)
{
	const struct end *from = &copy->ends[step.from], *to = &copy->ends[step.to];

	for (u32 done = 0, blocks; done < step.blocks; done += blocks) {
		blocks = min_t(u32, step.blocks - done, CHUNK / from->block_size);
		if (!move_blocks(copy, from, false, step.from_lba + done, blocks) ||
		    !move_blocks(copy, to, true, step.to_lba + done, blocks))
			return false;
		copy->has_written = true;
	}
	return true;
}

/* Nothing is written unless the whole list is sound. */
static bool carry_out(struct sep_copy *copy)
{
	const struct sep_task *task = copy->task;
	struct sep_copy_list *list = &copy->list;
	bool ok = true;

	if (task->nexus->access != SEP_ACCESS_WRITE)
		return fail(copy, DATA_PROTECT, 0x27, 0x00);
	if (task->request[1] || get_unaligned_be32(task->request + 10) != task->received)
		return fail(copy, ILLEGAL_REQUEST, 0x24, 0x00);
	if (task->received > sizeof(copy->bytes) ||
	    sep_copy_parse(list, copy->bytes, task->received))
		return fail_list(copy);

	for (unsigned int n = 0; ok && n < list->end_count; n++)
		ok = find_end(copy, &copy->ends[n], &list->ends[n]);
	for (unsigned int n = 0; ok && n < list->step_count; n++)
		ok = check_step(copy, sep_copy_step(list, n));
	for (unsigned int n = 0; ok && n < list->step_count; n++)
		ok = take_step(copy, sep_copy_step(list, n));
	return ok;
}

static void copy_work(struct work_struct *work)
{
	struct sep_task *task = container_of(work, struct sep_task, cmd.work);
	struct sep_nexus *nexus = task->nexus;
	struct sep_copy *copy = task->copy;

	mutex_lock(&nexus->party_lock);
	carry_out(copy);
	mutex_unlock(&nexus->party_lock);
	fctcp_buffer_free(&copy->own.cmd, &nexus->pool);
	kfree(copy);
	sep_party_finish(task);
}

/* Returns whether it has taken the task. LIO does a copy that names no session. */
bool sep_copy_start(struct sep_task *task)
{
	struct sep_copy *copy = kzalloc(sizeof(*copy), GFP_NOIO | __GFP_NOWARN);
	const struct sg_table *data = &task->cmd.data;
	size_t len;

	if (!copy)
		goto full;
	len = sg_copy_to_buffer(data->sgl, data->nents, copy->bytes, sizeof(copy->bytes));
	if (!sep_copy_names_party(copy->bytes, len)) {
		kfree(copy);
		return false;
	}

	copy->task = task;
	copy->own.nexus = task->nexus;
	copy->own.type = SEP_SIMPLE;
	copy->own.tag = task->tag;
	copy->own.state = SEP_TASK_RUNNING;
	task->copy = copy;
	if (sep_party_queue(task, copy_work))
		return true;
	kfree(copy);
full:
	task->status = SAM_STAT_TASK_SET_FULL;
	sep_task_finish(task);
	return true;
}
