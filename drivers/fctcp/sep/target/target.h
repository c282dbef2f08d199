/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A portal listens, and has an export for each LUN. A nexus is one connection to one
 * export, and has a task for each command, message or third party request.
 *
 * As over FC, LIO gets a write only when all its data is here, and is done with a command
 * before the reply is queued. Only the rx thread touches the buffer of a write before that.
 */
#ifndef _FCTCP_SEP_TARGET_H
#define _FCTCP_SEP_TARGET_H

#include <linux/xarray.h>

#include <fctcp/lio.h>
#include <fctcp/quota.h>
#include "../core/conn.h"

#define SEP_LUN_MAX		16383
#define SEP_PEERS_MAX		8

struct sep_copy;
struct sep_session;

struct sep_peers {
	unsigned int count;
	struct sockaddr_storage items[SEP_PEERS_MAX];
};

struct sep_portal_opts {
	struct sep_conn_opts conn;
	u32 unlimited_writes;
	u32 first_burst;
	u32 max_unbound;
	u32 max_sessions;
	u32 max_commands;
	u32 max_buffered;
	struct sep_peers peers;
};

struct sep_portal {
	struct se_wwn wwn;
	struct config_group group;
	struct list_head node;
	struct sockaddr_storage address;
	char name[FCTCP_ADDR_LEN];

	struct mutex config_lock;	/* for starting and stopping */
	struct fctcp_listener listener;

	struct mutex lock;		/* for this group, and the exports' settings */
	struct sep_portal_opts opts;
	struct net *net;		/* NULL unless it is enabled */
	struct xarray exports;		/* those that are enabled, by LUN */
	struct list_head nexuses;	/* until they have drained */
	struct fctcp_quota quota;
	wait_queue_head_t wait;

	atomic_t sockets;		/* of nexuses and of their third party sessions */
	atomic_long_t denied_logins;
	atomic_long_t refused_logins;
	atomic_long_t refused_commands;
};

enum sep_access {
	SEP_ACCESS_NONE,
	SEP_ACCESS_READ,
	SEP_ACCESS_WRITE,
};

struct sep_hosts {
	bool some;
	struct fctcp_sources sources;
};

struct sep_export {
	struct se_portal_group tpg;
	struct sep_portal *portal;
	u16 lun;
	struct sep_hosts allow;
	struct sep_hosts allow_read_only;
	u32 block_size;			/* zero without a backstore in lun_0 */
	bool passes_through;
	unsigned int nexus_count;
};

struct sep_nexus {
	struct sep_conn conn;
	struct sep_portal *portal;
	struct list_head node;
	struct fctcp_quota_entry entry;	/* like ->node, under portal->lock until it has drained */
	struct rcu_head rcu;
	struct fctcp_deferred login;
	struct work_struct advance_work;
	struct work_struct end_work;
	struct work_struct drain_work;
	struct fctcp_pool pool;
	struct sep_task *receiving;	/* the rx thread's */

	/* Set once, under portal->lock. Without an export, it can only ask for the LUNs. */
	bool has_token;
	u32 token;
	struct sep_export *export;
	u32 block_size;
	enum sep_access access;
	struct se_session *session;
	u32 read_stop;
	u32 write_stop;
	u32 max_commands;
	u32 max_buffered;

	/* Under conn.lock */
	bool dead;
	bool draining;			/* its last task queues ->drain_work */
	struct list_head tasks;		/* oldest first, until they have run */
	DECLARE_HASHTABLE(tags, 7);	/* commands, until they have replied or are aborted */
	unsigned int count;		/* of all tasks */
	unsigned int commands;		/* that were not refused */
	unsigned int barriers;		/* in ->tasks */
	unsigned int waiters;		/* in ->tasks, for their turn or for room */
	unsigned int replies;		/* that hold data */
	size_t buffered;

	struct mutex party_lock;	/* one third party request or copy runs at a time */
	struct list_head parties;
	unsigned int party_count;
	atomic_t party_tasks;		/* that have the lock, or wait for it */
};

enum sep_task_state {
	SEP_TASK_RECEIVING,
	SEP_TASK_WAITING,		/* for older tasks */
	SEP_TASK_RUNNING,
	SEP_TASK_REPLYING,
	SEP_TASK_DONE,			/* freed once it is not queued */
};

struct sep_task {
	struct sep_nexus *nexus;
	u8 type;			/* these of its segment */
	u8 flags;
	u16 tag;
	u8 request[FCTCP_CDB_MAX];	/* the payload, such as the CDB */
	struct fctcp_deferred start;
	struct sep_copy *copy;
	struct completion *done;	/* for a command that a copy runs */

	/* Under conn.lock */
	struct list_head node;
	struct hlist_node tag_node;
	struct fctcp_tx tx;
	enum sep_task_state state;
	bool admitted;
	bool barrier;			/* it runs after the older tasks, and before the newer */
	bool queued;
	bool aborted;			/* send nothing more */
	bool hungry;			/* a write that waits for room */
	bool owes_halt;			/* Data Requests for ->halt, and then ->stop */
	bool owes_stop;
	u32 halt;
	u32 stop;
	u32 room;			/* bytes that it has been charged for */

	/* A write's data */
	struct fctcp_sg_pos in;
	u32 expected;			/* by the CDB, or zero */
	u32 received;
	u32 size;			/* of the buffer */
	bool discarding;		/* until Set Data Pointer */

	/* The result */
	bool answered;
	u8 status;
	u32 sense_len;
	u32 data_in;
	struct sep_source out;		/* under conn.lock */
	u64 word;			/* of a third party response */
	bool failed;

	struct fctcp_cmd cmd;
};

extern struct workqueue_struct *sep_target_wq;
extern struct workqueue_struct *sep_party_wq;	/* its items wait for other gateways */

static inline struct sep_nexus *conn_to_nexus(struct sep_conn *conn)
{
	return container_of(conn, struct sep_nexus, conn);
}

static inline struct sep_export *tpg_to_export(struct se_portal_group *tpg)
{
	return container_of(tpg, struct sep_export, tpg);
}

static inline struct sep_task *se_to_task(struct se_cmd *se)
{
	return container_of(se, struct sep_task, cmd.se);
}

static inline bool sep_task_is_command(const struct sep_task *task)
{
	return task->type <= SEP_ORDERED;
}

/* configfs.c */
int sep_target_init(void);
void sep_target_exit(void);
void sep_portals_stop(struct net *net);

/* settings.c */
extern const struct sep_portal_opts sep_portal_defaults;
extern const struct config_item_type sep_portal_type;
extern struct configfs_attribute *sep_export_attrs[];

/* portal.c */
int sep_portal_start(struct sep_portal *portal, struct net *net);
void sep_portal_stop(struct sep_portal *portal, struct net *net);
bool sep_portal_has_room(struct sep_portal *portal, const struct sockaddr_storage *peer,
			 bool bound);
void sep_portal_review(struct sep_portal *portal);
int sep_export_enable(struct sep_export *export);
void sep_export_disable(struct sep_export *export);
enum sep_access sep_export_access(const struct sep_export *export,
				  const struct sockaddr_storage *peer);
void sep_export_set_device(struct sep_export *export, struct se_device *dev);
bool sep_portal_serves(struct sep_portal *portal, const struct sockaddr_storage *peer);

/* nexus.c */
int sep_nexus_create(struct sep_portal *portal, struct socket *sock);
void sep_nexus_expel(struct sep_nexus *nexus, int error);

/* login.c */
void sep_login(struct fctcp_deferred *deferred);

/* task.c */
int sep_tasks_init(void);
void sep_tasks_exit(void);
int sep_task_create(struct sep_nexus *nexus, const struct sep_segment *seg);
void sep_tasks_advance(struct work_struct *work);
void sep_tasks_abandon(struct sep_nexus *nexus);
void sep_tasks_abort(struct sep_nexus *nexus);
void sep_task_finish(struct sep_task *task);
void sep_task_set_sense(struct sep_task *task, u8 key, u8 asc, u8 ascq);
bool sep_task_charge_read(struct sep_task *task, u32 len);

/* task.c, under conn.lock */
struct sep_task *sep_task_find(struct sep_nexus *nexus, u16 tag);
bool sep_task_charge(struct sep_task *task, u32 len, bool regardless);
void sep_task_set_hungry(struct sep_task *task, bool hungry);
void sep_task_pass_on(struct sep_task *task);
void sep_task_close(struct sep_task *task);

/* reply.c */
void sep_reply_queue(struct sep_task *task, bool push);
void sep_reply_fill(struct sep_conn *conn, struct fctcp_tx *tx, struct sep_writer *writer);
void sep_reply_release(struct sep_conn *conn, struct fctcp_tx *tx);

/* write.c */
void sep_write_begin(struct sep_task *task);
void sep_write_ask(struct sep_task *task);
void sep_write_data_begins(struct sep_conn *conn, struct sep_reader *reader);
void sep_write_recv_data(struct sep_nexus *nexus, const struct sep_segment *seg);
void sep_write_move_pointer(struct sep_task *task, u64 pointer);

/* lio.c */
void sep_lio_submit(struct sep_task *task);
void sep_lio_reset(struct sep_task *task);
int sep_lio_queue_data_in(struct se_cmd *se);
int sep_lio_queue_status(struct se_cmd *se);
void sep_lio_queue_tm_rsp(struct se_cmd *se);
void sep_lio_release_cmd(struct se_cmd *se);

/* report.c */
bool sep_report_answer(struct sep_task *task);

/* party.c */
bool sep_party_queue(struct sep_task *task, work_func_t work);
void sep_party_finish(struct sep_task *task);
void sep_party_start(struct sep_task *task);
struct sep_session *sep_party_find(struct sep_nexus *nexus, u64 id);
void sep_parties_end(struct sep_nexus *nexus);
void sep_parties_free(struct sep_nexus *nexus);

/* copy.c */
bool sep_copy_start(struct sep_task *task);

#endif
