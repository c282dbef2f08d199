/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The connections of a link, in either protocol. Each has a conn_id. The link begins with one,
 * others join, and its user gets ->down() when the last has gone.
 */
#ifndef _FCTCP_ENCAP_CONN_SET_H
#define _FCTCP_ENCAP_CONN_SET_H

#include "conn.h"

struct fctcp_conn_set;

/**
 * struct fctcp_conn_set_ops - what a set needs of a protocol
 * @create: An outgoing connection, which has a reference to the link. On success it takes
 *	@threads, which may be NULL.
 * @start: Follows. Nobody aborts a connection before this.
 * @abort: Under the set's lock.
 * @get: A connection's memory must also outlast an RCU grace period.
 * @put: The reverse.
 * @down: The last connection has gone.
 * @optional: The link works as well with its first connection alone, so no I/O may ever wait
 *	for the making of another.
 */
struct fctcp_conn_set_ops {
	struct fctcp_conn *(*create)(struct fctcp_conn_set *set, u8 conn_id,
				     struct fctcp_threads *threads);
	void (*start)(struct fctcp_conn *conn);
	void (*abort)(struct fctcp_conn *conn, int error);
	void (*get)(struct fctcp_conn *conn);
	void (*put)(struct fctcp_conn *conn);
	void (*down)(struct fctcp_conn_set *set);
	bool optional;
};

struct fctcp_conn_set {
	struct fctcp_link *link;
	const struct fctcp_conn_set_ops *ops;
	struct delayed_work dial_work;	/* holds a reference to the link while it is queued */

	spinlock_t lock;		/* for the rest */
	struct fctcp_conn __rcu *conns[FCTCP_MAX_CONNS];
	u8 started;			/* those that may be aborted */
	u8 open_mask;			/* those that take messages */
	u8 wanted;			/* how many we dial, and dial again if they fail */
	int error;			/* set once; no connection joins afterwards */
	unsigned int holders;		/* its connections, and whoever is making one */
	unsigned int failures;
};

static inline struct fctcp_conn *fctcp_conn_set_at(struct fctcp_conn_set *set, u8 conn_id)
{
	return rcu_dereference_check(set->conns[conn_id], lockdep_is_held(&set->lock));
}

static inline u8 fctcp_conn_set_mask(const struct fctcp_conn_set *set)
{
	return READ_ONCE(set->open_mask);
}

void fctcp_conn_set_init(struct fctcp_conn_set *set, struct fctcp_link *link,
			 const struct fctcp_conn_set_ops *ops);
int fctcp_conn_set_send(struct fctcp_conn_set *set, struct fctcp_msg *msg, bool push);
void fctcp_conn_set_push(struct fctcp_conn_set *set);
void fctcp_conn_set_flush(struct fctcp_conn_set *set, u8 conn_id);
struct fctcp_conn *fctcp_conn_set_get(struct fctcp_conn_set *set, u8 conn_id);
int fctcp_conn_set_dial(struct fctcp_conn_set *set, u8 conn_id);
void fctcp_conn_set_remove(struct fctcp_conn_set *set, struct fctcp_conn *conn);
void fctcp_conn_set_unhold(struct fctcp_conn_set *set);

/* Under the lock */
void fctcp_conn_set_add(struct fctcp_conn_set *set, u8 conn_id, struct fctcp_conn *conn);
void fctcp_conn_set_open(struct fctcp_conn_set *set, struct fctcp_conn *conn);
bool fctcp_conn_set_shut(struct fctcp_conn_set *set, struct fctcp_conn *conn);
void fctcp_conn_set_want(struct fctcp_conn_set *set, u8 count);
void fctcp_conn_set_end(struct fctcp_conn_set *set, int error,
			void (*end)(struct fctcp_conn *conn, int error));

#endif
