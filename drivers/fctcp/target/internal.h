/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A target port has a nexus for each host that is logged in, and a nexus has a
 * task for each open exchange.
 *
 * A task has one owner at a time: the receiver while its data arrives, then LIO,
 * then the link while the reply goes out. LIO gets a write only when all its data
 * is here, and is done with a command before the reply is queued. So nothing in
 * LIO ever waits for the network. The reply of a recoverable exchange is its recovery's instead.
 */
#ifndef _FCTCP_TARGET_INTERNAL_H
#define _FCTCP_TARGET_INTERNAL_H

#include <linux/seq_file.h>
#include <linux/xarray.h>

#include <fctcp/configfs.h>
#include <fctcp/fabric.h>
#include <fctcp/lio.h>
#include <fctcp/name.h>
#include <fctcp/recovery.h>
#include <fctcp/ssc.h>

struct fctcp_tport_opts {
	u32 first_burst;
	u32 max_logins;
	u32 max_commands;		/* of one host */
	u32 max_buffered;		/* bytes, of one host */
	struct fctcp_recovery_opts recovery;
};

/* See tenure.c. Questions are numbered. */
struct fctcp_tenure {
	struct work_struct work;
	wait_queue_head_t wait;
	atomic64_t asked;
	atomic64_t answered;
	atomic64_t confirmed;		/* the last whose answer was yes */
};

struct fctcp_tport {
	struct se_wwn wwn;
	struct se_portal_group tpg;
	struct list_head node;
	u64 port_name;
	char name[FCTCP_NAME_LEN];

	struct mutex config_lock;	/* for this group */
	char fabric[FCTCP_FABRIC_NAME_LEN];
	bool allow_any;
	bool protects_mappings;		/* a new one begins read-only */
	struct xarray protected_luns;	/* by number, also before they have a backstore */
	bool enabled;
	struct fctcp_tport_opts opts;
	struct fctcp_local_port local;

	struct mutex lock;		/* for changes to the next three */
	struct list_head nexuses;	/* with those that wait to be resumed */
	struct xarray logins;		/* by the host's port ID; RCU for lookups */
	unsigned int nexus_count;	/* with those that are draining */
	wait_queue_head_t nexus_gone;

	struct fctcp_tenure tenure;

	atomic_long_t denied_logins;
	atomic_long_t refused_logins;
	atomic_long_t refused_commands;
};

struct fctcp_acl {
	struct se_node_acl node;	/* LIO wants it first */
	struct fctcp_sources sources;	/* under the port's lock */
};

struct fctcp_tnexus {
	struct rcu_head rcu;
	struct kref ref;
	struct fctcp_login login;
	struct list_head node;
	struct fctcp_tport *port;
	u64 host_name;
	bool class2;
	u8 extensions;			/* FCTCP_EXTENSION_* that its host has offered */
	bool is_ours;			/* the host is */
	struct fctcp_resume_token token;	/* if so; under port->lock */
	bool may_wait;			/* for its host's return: it has seen more than disks */
	struct se_session *session;
	struct work_struct drain_work;
	wait_queue_head_t task_gone;
	struct fctcp_pool pool;
	struct xarray units;		/* by LUN: the device that this login has seen there */
	struct xarray pipelines;	/* by LUN; see pipeline.c */

	/* Under the whole login's lock */
	struct fctcp_recovery recovery;
	bool has_process_login;
	u32 service_params;		/* that were agreed */
	u32 first_burst;		/* zero unless agreed */

	/* Under login.lock alone */
	bool draining;			/* its last task queues ->drain_work */
	unsigned int tasks;
	unsigned int stuck;		/* of those; they count against no limit */
	unsigned int early;		/* of those; they wait for one that may be yet to come */
	unsigned int functions;		/* task management, among the tasks */
	size_t buffered;
};

enum fctcp_task_owner {
	FCTCP_TASK_RECEIVER,
	FCTCP_TASK_SUBMITTER,		/* on its way to LIO, or to be answered by us */
	FCTCP_TASK_PIPELINE,		/* waiting for its turn */
	FCTCP_TASK_LIO,
	FCTCP_TASK_LINK,
	FCTCP_TASK_RECOVERY,
};

struct fctcp_task {
	struct fctcp_tnexus *nexus;
	struct fctcp_exch exch;
	refcount_t ref;			/* the owner's, and an unsent XFER_RDY's or recovery's */

	/* Under its exchange's lock */
	enum fctcp_task_owner owner;
	bool aborted;			/* send no reply */
	bool abts;			/* but a BA_ACC when it is over */
	bool stuck;			/* in its backstore, and has had the BA_ACC */
	bool early;			/* it came before its turn, which is still to come */

	u64 lun;
	u8 tmf;
	u8 attribute;
	u8 direction;
	u8 cdb[FCTCP_CDB_MAX];
	u32 len;
	u32 charged;			/* to the nexus's buffered bytes */
	struct fctcp_tpipeline *pipeline;	/* or NULL */
	struct fctcp_turn turn;

	bool answered;			/* LIO has set the next two */
	struct fctcp_rsp rsp;
	u32 data_in;

	struct fctcp_deferred submit;
	struct fctcp_msg xfer_rdy;
	struct fcp_txrdy xfer_rdy_iu;
	struct fctcp_msg reply;
	u8 reply_iu[FCTCP_RSP_MAX];
	u8 reply_len;
	struct completion *lio_done;
	u8 tmr_response;
	struct scsi_device *drive;

	struct fctcp_cmd cmd;		/* its part in the fence is under that lock too */
};

extern struct workqueue_struct *fctcp_drive_wq;	/* its items wait for hours */

static inline struct fctcp_tport *tpg_to_port(struct se_portal_group *tpg)
{
	return container_of(tpg, struct fctcp_tport, tpg);
}

static inline struct fctcp_task *cmd_to_task(struct se_cmd *cmd)
{
	return container_of(cmd, struct fctcp_task, cmd.se);
}

static inline struct fctcp_task *fctcp_exch_to_task(struct fctcp_exch *exch)
{
	return container_of(exch, struct fctcp_task, exch);
}

/* acl.c */
extern struct configfs_attribute *fctcp_acl_attrs[];
bool fctcp_acl_admits(struct se_node_acl *node, const struct fctcp_link *link);

/* els.c */
void fctcp_tport_recv_els(struct fctcp_tport *port, struct fctcp_frame *frame);

/* nexus.c */
extern const struct fctcp_local_port_ops fctcp_tport_ops;
int fctcp_tnexus_login(struct fctcp_tport *port, const struct fctcp_frame *plogi, u32 max_payload,
		       struct fctcp_resume_token *token);
struct fctcp_tnexus *fctcp_tnexus_find(struct fctcp_tport *port, u32 id, struct fctcp_link *link);
void fctcp_tnexus_put(struct fctcp_tnexus *nexus);
void fctcp_tnexus_leave(struct fctcp_tnexus *nexus, const struct fctcp_link *link);
void fctcp_tnexus_expel(struct fctcp_tnexus *nexus);
void fctcp_tport_close_session(struct fctcp_tport *port, struct se_session *session);
void fctcp_tport_review(struct fctcp_tport *port);
void fctcp_tport_show_logins(struct seq_file *m, struct fctcp_tport *port);
void fctcp_tport_wait_for_nexuses(struct fctcp_tport *port);

/* task.c */
int fctcp_tasks_init(void);
void fctcp_tasks_exit(void);
void fctcp_task_recv(struct fctcp_tnexus *nexus, struct fctcp_frame *frame);
void fctcp_task_reply(struct fctcp_task *task);
void fctcp_tasks_abort(struct fctcp_tnexus *nexus, const u64 *lun);
void fctcp_tasks_abandon(struct fctcp_tnexus *nexus, bool resumable_too);
bool fctcp_tasks_aborted_remain(struct fctcp_tnexus *nexus, const u64 *lun);

/* task.c, for retry.c, drive.c and pipeline.c */
void fctcp_task_run_soon(struct fctcp_task *task);
void fctcp_task_put(struct fctcp_task *task);
void fctcp_task_pass_on(struct fctcp_task *task, const struct fctcp_frame *frame);
void fctcp_task_set_sense(struct fctcp_task *task, u8 key, u8 asc, u8 ascq);
void fctcp_task_fail_transfer(struct fctcp_task *task, const struct fctcp_frame *frame);
bool fctcp_task_abort(struct fctcp_task *task);

/* retry.c */
extern const struct fctcp_recovery_ops fctcp_target_recovery_ops;
bool fctcp_task_retry_is_wanted(struct fctcp_tnexus *nexus, const struct fctcp_frame *frame,
				struct fctcp_cmnd *cmnd);
bool fctcp_task_retry_is_late(struct fctcp_tnexus *nexus, const struct fctcp_frame *frame);
bool fctcp_task_retry_make_way(struct fctcp_task *task);
void fctcp_task_retry_ask_for_data(struct fctcp_task *task, u32 offset);
void fctcp_task_retry_reply(struct fctcp_task *task);
bool fctcp_task_retry_recv(struct fctcp_tnexus *nexus, struct fctcp_exch *exch,
			   struct fctcp_frame *frame);

/* drive.c */
void fctcp_drive_take_over(struct fctcp_task *task);

/* pipeline.c */
bool fctcp_pipeline_takes(struct fctcp_tnexus *nexus, struct fctcp_cmnd *cmnd);
bool fctcp_pipeline_join(struct fctcp_task *task, const struct fctcp_turn *turn);
bool fctcp_pipeline_enter(struct fctcp_task *task);
void fctcp_pipeline_leave(struct fctcp_task *task);
sense_reason_t fctcp_pipeline_check_drive(struct fctcp_task *task, u32 drive);
void fctcp_pipelines_abandon(struct fctcp_tnexus *nexus);
void fctcp_pipelines_free(struct fctcp_tnexus *nexus);
void fctcp_pipelines_exit(void);

/* lio.c */
bool fctcp_lio_is_drive(struct fctcp_tnexus *nexus, u64 lun);
bool fctcp_lio_is_disk(struct fctcp_tnexus *nexus, u64 lun);
enum fctcp_buffer_kind fctcp_lio_buffer_kind(struct fctcp_task *task);
void fctcp_lio_clear_aca(struct fctcp_tnexus *nexus, u64 lun);
void fctcp_lio_forget_disks(struct fctcp_tnexus *nexus);
void fctcp_lio_submit(struct fctcp_task *task);
int fctcp_lio_reset(struct fctcp_task *task, u64 lun);
int fctcp_lio_queue_data_in(struct se_cmd *cmd);
int fctcp_lio_queue_status(struct se_cmd *cmd);
void fctcp_lio_queue_tm_rsp(struct se_cmd *cmd);
void fctcp_lio_release_cmd(struct se_cmd *cmd);

/* tenure.c */
void fctcp_tenure_init(struct fctcp_tenure *tenure);
bool fctcp_tenure_confirm(struct fctcp_tport *port);

/* tmf.c */
void fctcp_tmf_start(struct fctcp_task *task);

#endif
