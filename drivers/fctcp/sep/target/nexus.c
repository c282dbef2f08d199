// SPDX-License-Identifier: GPL-2.0
/*
 * A connection that a portal has accepted, from its first segment to its end.
 *
 * Ending one is immediate, and no command begins to run afterwards. Its LIO session
 * goes later, when the backstore has given back every task.
 */
#include <linux/slab.h>

#include "target.h"

struct workqueue_struct *sep_target_wq;

void sep_nexus_expel(struct sep_nexus *nexus, int error)
{
	sep_conn_doom(&nexus->conn, error);
	sep_tasks_abandon(nexus);
}

/* Data Request or Set Data Pointer */
static void recv_pointer(struct sep_nexus *nexus, const struct sep_segment *seg)
{
	struct sep_task *task;

	spin_lock(&nexus->conn.lock);
	task = sep_task_find(nexus, seg->tag);
	if (!task) {
		nexus->conn.invalid++;
	} else if (task->flags & SEP_COMPLETE) {
		sep_source_steer(&task->out, seg);
		sep_reply_queue(task, true);
	} else if (task->state == SEP_TASK_RECEIVING && seg->type == SEP_SET_POINTER) {
		sep_write_move_pointer(task, get_unaligned_be64(seg->payload));
	}
	spin_unlock(&nexus->conn.lock);
}

static int nexus_segment(struct sep_conn *conn, const struct sep_segment *seg)
{
	struct sep_nexus *nexus = conn_to_nexus(conn);

	switch (seg->type) {
	case SEP_DATA:
		sep_write_recv_data(nexus, seg);
		return 0;
	case SEP_MESSAGE:
		/* Two ends must not reject each other's rejections. */
		if (seg->payload[0] == SEP_REJECT || seg->flags & SEP_ANSWERS)
			return 0;
		fallthrough;
	case SEP_SIMPLE:
	case SEP_HEAD_OF_QUEUE:
	case SEP_ORDERED:
	case SEP_OPEN:
	case SEP_CLOSE:
		return sep_task_create(nexus, seg);
	case SEP_DATA_REQUEST:
	case SEP_SET_POINTER:
		recv_pointer(nexus, seg);
		return 0;
	case SEP_CONNECT:
		sep_conn_defer(conn, &nexus->login, sep_login);
		conn->stream.rx_batch.paused = true;
		return 0;
	}
	return -EPROTO;
}

static void drain(struct work_struct *work)
{
	struct sep_nexus *nexus = container_of(work, struct sep_nexus, drain_work);
	struct sep_portal *portal = nexus->portal;

	/* Whoever queued this may still hold the lock. */
	spin_lock(&nexus->conn.lock);
	spin_unlock(&nexus->conn.lock);
	cancel_work_sync(&nexus->advance_work);
	sep_parties_free(nexus);
	fctcp_pool_destroy(&nexus->pool);
	/* Not under the portal's lock: LIO may be holding its own, and waiting for ours. */
	if (nexus->session) {
		target_stop_session(nexus->session);
		target_wait_for_sess_cmds(nexus->session);
		target_remove_session(nexus->session);
	}

	mutex_lock(&portal->lock);
	if (nexus->export)
		nexus->export->nexus_count--;
	list_del(&nexus->node);
	fctcp_quota_remove(&portal->quota, &nexus->entry);
	wake_up(&portal->wait);
	mutex_unlock(&portal->lock);
	kfree_rcu(nexus, rcu);
}

static void end(struct work_struct *work)
{
	struct sep_nexus *nexus = container_of(work, struct sep_nexus, end_work);
	struct sep_portal *portal = nexus->portal;

	mutex_lock(&portal->lock);
	sep_parties_end(nexus);
	atomic_dec(&portal->sockets);
	wake_up(&portal->wait);
	mutex_unlock(&portal->lock);

	spin_lock(&nexus->conn.lock);
	nexus->draining = true;
	if (!nexus->count)
		queue_work(sep_target_wq, &nexus->drain_work);
	spin_unlock(&nexus->conn.lock);
}

static void nexus_closed(struct sep_conn *conn)
{
	struct sep_nexus *nexus = conn_to_nexus(conn);

	sep_tasks_abandon(nexus);
	sep_tasks_abort(nexus);
	queue_work(sep_target_wq, &nexus->end_work);
}

static const struct sep_conn_ops nexus_ops = {
	.data_begins	= sep_write_data_begins,
	.segment	= nexus_segment,
	.fill		= sep_reply_fill,
	.release	= sep_reply_release,
	.closed		= nexus_closed,
};

/* Consumes @sock. */
int sep_nexus_create(struct sep_portal *portal, struct socket *sock)
{
	struct sep_nexus *nexus = kzalloc(sizeof(*nexus), GFP_KERNEL);
	int err;

	lockdep_assert_held(&portal->lock);

	if (!nexus) {
		fctcp_sock_release(sock);
		return -ENOMEM;
	}
	sep_conn_init(&nexus->conn, &nexus_ops);
	nexus->portal = portal;
	INIT_WORK(&nexus->advance_work, sep_tasks_advance);
	INIT_WORK(&nexus->end_work, end);
	INIT_WORK(&nexus->drain_work, drain);
	INIT_LIST_HEAD(&nexus->tasks);
	INIT_LIST_HEAD(&nexus->parties);
	fctcp_pool_init(&nexus->pool);
	mutex_init(&nexus->party_lock);

	err = sep_conn_accept(&nexus->conn, sock, &portal->opts.conn);
	if (err) {
		kfree(nexus);
		return err;
	}
	list_add_tail(&nexus->node, &portal->nexuses);
	fctcp_quota_add(&portal->quota, &nexus->entry, &nexus->conn.stream.peer);
	atomic_inc(&portal->sockets);
	sep_conn_start(&nexus->conn, portal->opts.conn.login_timeout);
	return 0;
}
