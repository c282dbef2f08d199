// SPDX-License-Identifier: GPL-2.0
/* Which connection of a link has which ID, and dialling those that are missing. */
#include "conn_set.h"

/* A connection that has lasted this long resets the back-off for its successors. */
#define STABLE_TIME		(10 * HZ)
#define REJOIN_DELAY		(HZ / 2)
#define REJOIN_DOUBLINGS	6U

int fctcp_conn_set_send(struct fctcp_conn_set *set, struct fctcp_msg *msg, bool push)
{
	u8 conn_mask = fctcp_conn_set_mask(set);
	u8 conn_id = msg->conn_id == FCTCP_CONN_FIRST ? fctcp_pick_conn(conn_mask, 0) :
		     msg->conn_id;
	struct fctcp_conn *conn;
	int err = -ENOTCONN;

	rcu_read_lock();
	conn = fctcp_conn_set_at(set, conn_id);
	if (conn && conn_mask & BIT(conn_id))
		err = fctcp_stream_queue(&conn->stream, &msg->tx, push);
	rcu_read_unlock();
	return err;
}

void fctcp_conn_set_push(struct fctcp_conn_set *set)
{
	unsigned long conn_mask = fctcp_conn_set_mask(set), conn_id;
	struct fctcp_conn *conn;

	rcu_read_lock();
	for_each_set_bit(conn_id, &conn_mask, FCTCP_MAX_CONNS) {
		conn = fctcp_conn_set_at(set, conn_id);
		if (conn)
			fctcp_stream_push(&conn->stream);
	}
	rcu_read_unlock();
}

void fctcp_conn_set_flush(struct fctcp_conn_set *set, u8 conn_id)
{
	struct fctcp_conn *conn;

	rcu_read_lock();
	conn = fctcp_conn_set_at(set, conn_id);
	if (conn)
		fctcp_stream_flush(&conn->stream);
	rcu_read_unlock();
}

/* The connection with that ID, with a reference, or NULL */
struct fctcp_conn *fctcp_conn_set_get(struct fctcp_conn_set *set, u8 conn_id)
{
	struct fctcp_conn *conn;

	spin_lock(&set->lock);
	conn = fctcp_conn_set_at(set, conn_id);
	if (conn)
		set->ops->get(conn);
	spin_unlock(&set->lock);
	return conn;
}

void fctcp_conn_set_end(struct fctcp_conn_set *set, int error,
			void (*end)(struct fctcp_conn *conn, int error))
{
	lockdep_assert_held(&set->lock);

	set->error = set->error ?: error;
	for (u8 conn_id = 0; conn_id < FCTCP_MAX_CONNS; conn_id++)
		if (set->started & BIT(conn_id))
			end(fctcp_conn_set_at(set, conn_id), error);
}

static void fill_slot(struct fctcp_conn_set *set, u8 conn_id, struct fctcp_conn *conn)
{
	lockdep_assert_held(&set->lock);

	conn->id = conn_id;
	conn->frame.conn_id = conn_id;
	conn->frame.link = set->link;
	set->holders++;
	rcu_assign_pointer(set->conns[conn_id], conn);
}

/* For one that has been started, and an ID that is free */
void fctcp_conn_set_add(struct fctcp_conn_set *set, u8 conn_id, struct fctcp_conn *conn)
{
	fill_slot(set, conn_id, conn);
	set->started |= BIT(conn_id);
}

/* It takes messages from now on. */
void fctcp_conn_set_open(struct fctcp_conn_set *set, struct fctcp_conn *conn)
{
	lockdep_assert_held(&set->lock);

	conn->stable_at = jiffies + STABLE_TIME ?: 1;
	WRITE_ONCE(set->open_mask, set->open_mask | BIT(conn->id));
}

/* It takes no more. Returns whether it did until now. */
bool fctcp_conn_set_shut(struct fctcp_conn_set *set, struct fctcp_conn *conn)
{
	bool was_open = set->open_mask & BIT(conn->id);

	lockdep_assert_held(&set->lock);

	WRITE_ONCE(set->open_mask, set->open_mask & ~BIT(conn->id));
	return was_open;
}

static int dial(struct fctcp_conn_set *set, u8 conn_id, struct fctcp_threads *threads)
{
	unsigned int flags = fctcp_memalloc_save(set->link->for_host);
	struct fctcp_conn *conn = set->ops->create(set, conn_id, threads);

	if (!IS_ERR(conn)) {
		set->ops->get(conn);
		spin_lock(&set->lock);
		fill_slot(set, conn_id, conn);
		spin_unlock(&set->lock);

		set->ops->start(conn);

		spin_lock(&set->lock);
		if (fctcp_conn_set_at(set, conn_id) == conn)
			set->started |= BIT(conn_id);
		if (set->error)
			set->ops->abort(conn, set->error);
		spin_unlock(&set->lock);
		set->ops->put(conn);
	}
	fctcp_memalloc_restore(flags);
	return PTR_ERR_OR_ZERO(conn);
}

/* For a holder. Reclaim may be waiting for this very connection. */
int fctcp_conn_set_dial(struct fctcp_conn_set *set, u8 conn_id)
{
	return dial(set, conn_id, NULL);
}

static void dial_later(struct fctcp_conn_set *set)
{
	unsigned long delay = REJOIN_DELAY << min(set->failures, REJOIN_DOUBLINGS);

	lockdep_assert_held(&set->lock);

	if (set->error || set->wanted <= 1)
		return;
	fctcp_link_get(set->link);
	if (!queue_delayed_work(set->ops->optional ? fctcp_optional_wq : fctcp_wq, &set->dial_work,
				set->failures ? delay / 2 : 0))
		fctcp_link_put(set->link);
}

/* Only for the end that has made the first connection */
void fctcp_conn_set_want(struct fctcp_conn_set *set, u8 count)
{
	if (count == set->wanted)
		return;
	WRITE_ONCE(set->wanted, count);
	dial_later(set);
}

/* New threads may wait for reclaim, and the link must be free to end meanwhile. */
static int dial_unless_ended(struct fctcp_conn_set *set, u8 conn_id)
{
	struct fctcp_threads *threads = NULL;
	int err = -ECANCELED;
	bool held;

	if (set->ops->optional) {
		threads = fctcp_threads_create(set->link->for_host);
		if (!threads)
			return -ENOMEM;
	}
	spin_lock(&set->lock);
	held = !set->error;
	set->holders += held;
	spin_unlock(&set->lock);

	if (held) {
		err = dial(set, conn_id, threads);
		fctcp_conn_set_unhold(set);
	}
	if (err && threads)
		fctcp_threads_put(threads);
	return err;
}

static void dial_missing(struct work_struct *work)
{
	struct fctcp_conn_set *set = container_of(work, struct fctcp_conn_set, dial_work.work);
	bool failed = false;

	for (u8 conn_id = 0; conn_id < READ_ONCE(set->wanted); conn_id++)
		if (!rcu_access_pointer(set->conns[conn_id]))
			failed |= dial_unless_ended(set, conn_id);

	if (failed) {
		spin_lock(&set->lock);
		set->failures++;
		dial_later(set);
		spin_unlock(&set->lock);
	}
	fctcp_link_put(set->link);
}

/* For one that has closed and is shut. Its ID is free again, but it is still a holder. */
void fctcp_conn_set_remove(struct fctcp_conn_set *set, struct fctcp_conn *conn)
{
	bool stable = conn->stable_at && time_after(jiffies, conn->stable_at);

	spin_lock(&set->lock);
	RCU_INIT_POINTER(set->conns[conn->id], NULL);
	set->started &= ~BIT(conn->id);
	if (conn->id < set->wanted) {
		set->failures = stable ? 1 : set->failures + 1;
		dial_later(set);
	}
	spin_unlock(&set->lock);
}

/* The last holder ends the link, which has an error by then, and drops its first reference. */
void fctcp_conn_set_unhold(struct fctcp_conn_set *set)
{
	bool last;

	spin_lock(&set->lock);
	last = !--set->holders;
	spin_unlock(&set->lock);
	if (!last)
		return;

	if (cancel_delayed_work(&set->dial_work))
		fctcp_link_put(set->link);
	set->ops->down(set);
	fctcp_link_put(set->link);
}

/* For a zeroed set */
void fctcp_conn_set_init(struct fctcp_conn_set *set, struct fctcp_link *link,
			 const struct fctcp_conn_set_ops *ops)
{
	set->link = link;
	set->ops = ops;
	INIT_DELAYED_WORK(&set->dial_work, dial_missing);
	spin_lock_init(&set->lock);
}
