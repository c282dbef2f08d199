/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A host is one connection to a gateway. It has a nexus for each login to a
 * target, and a nexus has an io for each open exchange. A nexus is never reused:
 * when its session ends it gives back every io, and the next login makes another.
 * Recoverable exchanges are in a second nexus beside it, which may last; see resumable.c.
 */
#ifndef _FCTCP_HOST_INTERNAL_H
#define _FCTCP_HOST_INTERNAL_H

#include <scsi/scsi_cmnd.h>

#include <fctcp/compat.h>
#include <fctcp/disk.h>
#include <fctcp/fcp.h>
#include <fctcp/host.h>
#include <fctcp/port.h>
#include <fctcp/shost.h>
#include <fctcp/timer.h>

/*
 * A range of OX_IDs is given out in turn, so that a late frame does not fit the next command.
 * Each queue has one, from zero up. Our own ios may be left unanswered, and so keep apart.
 */
#define FCTCP_QUEUE_XIDS	BIT(FCTCP_QUEUE_SHIFT)
#define FCTCP_XID_RECOVERABLE	(FCTCP_QUEUES * FCTCP_QUEUE_XIDS)
#define FCTCP_XID_OWN		0x6000
#define FCTCP_SPECIAL_XIDS	0x1000

/* The most commands of a LUN, and of a hardware queue */
#define FCTCP_CAN_QUEUE		512

/* Seconds that we keep a command waiting at most. The midlayer gives up after 180. */
#define FCTCP_LONGEST_WAIT	120

/* How long each step of a host's removal may take */
#define FCTCP_REMOVAL_TIMEOUT	(10 * HZ)

enum fctcp_recovery_mode {
	FCTCP_RECOVERY_NONE,
	FCTCP_RECOVERY_FCP2,
	FCTCP_RECOVERY_CLASS2,
};

struct fctcp_host_opts {
	enum fctcp_protocol protocol;
	struct fctcp_port_opts port;
	u32 queue_depth;
	u32 recovery_timeout;		/* seconds for an abort or a reset */
	u32 tape_recovery;		/* the best to use, an enum fctcp_recovery_mode */
	u32 disk_recovery;
	u32 tape_pipelining;
	u32 tape_window;		/* bytes */
	u32 auto_scan;
	u32 dev_loss_tmo;		/* zero leaves the transport's */
	struct fctcp_recovery_opts recovery;
};

struct fctcp_host {
	struct fctcp_port port;		/* must be first */
	struct list_head node;
	struct fc_vport *vport;		/* if it is a virtual port */
	bool unwanted;			/* see fctcp_host_remove_later() */
	bool doomed;			/* it has left the list of hosts */
	struct fctcp_host_opts opts;	/* under port.lock */

	struct list_head nexuses;	/* that are logged in: port.lock and RCU */
	atomic_t nexus_count;		/* with those that are draining */
	struct list_head resumables;	/* port.lock */
	atomic_t resumable_count;
	u32 last_serial;
	u64 writes_stale_at;		/* jiffies; see fctcp_terminate_rport_io() */
	struct llist_head held_writes;	/* that were cut off, and wait until then */
	struct delayed_work release_work;
	struct delayed_work watch_work;	/* runs while there are ios */
	struct work_struct scan_work;
	wait_queue_head_t wait;		/* an io, a nexus or the flush has ended */

	bool removing;
	bool abandoned;			/* nothing is worth waiting for any more */
	bool flushing;			/* its devices are being removed */
	bool flushed;
	struct work_struct flush_work;
};

#define FCTCP_NO_LUN		U64_MAX
#define FCTCP_ALL_LUNS		(U64_MAX - 1)

struct fctcp_nexus {
	struct rcu_head rcu;
	struct kref ref;
	struct fctcp_login login;
	struct list_head node;
	struct fctcp_host *host;
	struct fc_rport *rport;
	u32 serial;			/* never zero */
	u32 first_burst;
	atomic_t ios_started;
	atomic_t long_ios;
	int unpushed;			/* a batch has begun since the last that ended */
	int wants_scan;
	bool ready;			/* for the midlayer's commands */
	bool aca;			/* ACA ACTIVE means that a LUN has a new device */
	bool adds_conns;		/* to its iFCP session; see conns.c */
	bool spreads;			/* its commands over them */
	bool is_resumable;
	struct fctcp_resumable *resumable;	/* if the target can recover exchanges */
	struct work_struct setup_work;
	struct work_struct reset_work;
	struct mutex reset_lock;	/* one reset at a time dooms ios */
	u64 resetting;			/* the LUN that it holds back, or one of the two above */

	/* Under the whole login's lock */
	u16 last_special_xid;
	u8 busy_ticks;
	unsigned long busy_at;

	/* Each under the lock of the login's queue with its number */
	struct fctcp_nexus_queue {
		struct fctcp_traffic answered;
		u64 bytes;			/* of those */
		struct list_head lingering;	/* ios that are closed, but still being sent */
	} ____cacheline_aligned_in_smp queues[FCTCP_QUEUES];
};

struct fctcp_resumable {
	struct fctcp_nexus nexus;	/* must be first */
	u64 port_name;
	bool attached;			/* to a nexus that is logged in; under port.lock */

	/* Under the whole login's lock */
	struct fctcp_recovery recovery;
	struct fctcp_service_params params;
	u32 last_retry_id;
	u32 last_pipeline;
	bool used;			/* for a resumable command */
};

struct fctcp_rport_data {
	struct fc_rport_libfc_priv libfc;	/* must be first */
	struct fctcp_nexus __rcu *nexus;
	unsigned long logout_at;
};

enum fctcp_io_fate {
	FCTCP_IO_ANSWERED,
	FCTCP_IO_GARBLED,		/* answered, but data or status make no sense */
	FCTCP_IO_UNSENT,		/* the target has not seen it */
	FCTCP_IO_LOST,			/* with its session: it may or may not have run */
	FCTCP_IO_ABORTED,
	FCTCP_IO_RESET,
};

/* It is over when its exchange is closed and the link has let go of its message. */
struct fctcp_io {
	/* Set by the caller of fctcp_io_start() */
	void (*done)(struct fctcp_io *io);
	struct scatterlist *sgl;
	u8 *sense;			/* FCTCP_SENSE_MAX bytes, or NULL */
	u8 conn_id;
	bool own;			/* not the midlayer's; see also pipeline.h */
	struct fctcp_timer timer;	/* started */

	/* The outcome */
	enum fctcp_io_fate fate;
	struct fctcp_rsp rsp;
	u32 transferred;

	struct fctcp_nexus *nexus;
	struct fctcp_exch exch;
	struct fctcp_msg msg;
	struct fctcp_deferred finish;
	struct llist_node held;
	unsigned long stale_at;		/* while it is held */
	u32 lost_after;			/* and the host's last serial before that */
	struct scsi_lun lun;
	u32 order;			/* among its nexus's */
	u32 len;
	u32 offered;			/* write data given to the link */
	u8 direction;
	bool active;			/* until just before ->done() */
	bool sending;
	bool seen;			/* by the target, possibly */
	bool garbled;
	bool aborting;
	u8 abort_fate;			/* an enum fctcp_io_fate */
	bool wants_reset;
	bool doomed;			/* a reset is on its way */
	u8 iu_len;
	u8 iu[FCTCP_CMND_MAX];

	/* For a recoverable exchange */
	bool maybe_reset;		/* it was doomed once */
	bool counted;			/* by REC: no data is missing */
	u32 asked_from;			/* the highest offset in an XFER_RDY */
};

static inline struct fctcp_io *fctcp_exch_to_io(struct fctcp_exch *exch)
{
	return container_of(exch, struct fctcp_io, exch);
}

/* Unless it is one of our own */
static inline struct scsi_cmnd *fctcp_io_to_sc(struct fctcp_io *io)
{
	return (struct scsi_cmnd *)io - 1;
}

/* For one that has been answered: the same, with its sense data */
static inline struct fctcp_rsp fctcp_io_rsp(const struct fctcp_io *io)
{
	struct fctcp_rsp rsp = io->rsp;

	rsp.sense = io->sense;
	rsp.sense_len = min_t(u32, rsp.sense_len, FCTCP_SENSE_MAX);
	return rsp;
}

/* Then no command for that LUN may begin. Under RCU, until it has begun. */
static inline bool fctcp_nexus_is_resetting(const struct fctcp_nexus *nexus, u64 lun)
{
	u64 resetting = READ_ONCE(nexus->resetting);

	return unlikely(resetting != FCTCP_NO_LUN) &&
	       (resetting == FCTCP_ALL_LUNS || resetting == lun);
}

static inline struct fctcp_host *shost_to_host(struct Scsi_Host *shost)
{
	return lport_priv(shost_priv(shost));
}

static inline struct Scsi_Host *host_to_shost(struct fctcp_host *host)
{
	return host->port.lport->host;
}

static inline struct fc_rport *sdev_to_rport(struct scsi_device *sdev)
{
	return starget_to_rport(scsi_target(sdev));
}

static inline struct fctcp_disk *sdev_to_disk(struct scsi_device *sdev)
{
	return sdev->hostdata;
}

static inline unsigned long fctcp_tmf_timeout(struct fctcp_host *host)
{
	return READ_ONCE(host->opts.recovery_timeout) * HZ;
}

/* How long a port that logs in may be of no use, in jiffies */
static inline unsigned long fctcp_rport_patience(struct fc_rport *rport)
{
	u32 seconds = min(READ_ONCE(rport->dev_loss_tmo), READ_ONCE(rport->fast_io_fail_tmo));

	return clamp_t(u32, seconds, 1, FCTCP_LONGEST_WAIT) * HZ;
}

/* Jiffies until a write that was cut off can no longer reach its target */
static inline unsigned long fctcp_host_write_hazard(struct fctcp_host *host)
{
	return max_t(s64, READ_ONCE(host->writes_stale_at) - get_jiffies_64(), 0);
}

/* nexus.c */
extern const struct fctcp_port_ops fctcp_host_port_ops;
void fctcp_nexus_init(struct fctcp_nexus *nexus, struct fctcp_host *host, u32 serial);
struct fctcp_nexus *fctcp_nexus_find(struct fc_rport *rport);
void fctcp_nexus_put(struct fctcp_nexus *nexus);

/* io.c */
int fctcp_io_start(struct fctcp_nexus *nexus, struct fctcp_io *io, const struct fctcp_cmnd *cmnd,
		   bool push);
void fctcp_io_recv(struct fctcp_login *login, struct fctcp_frame *frame);
void fctcp_io_abort(struct fctcp_nexus *nexus, struct fctcp_io *io);
void fctcp_io_doom(struct fctcp_nexus *nexus, const struct scsi_lun *lun);
void fctcp_io_abort_doomed(struct fctcp_nexus *nexus);
void fctcp_io_release_held(struct work_struct *work);
void fctcp_io_end_doomed(struct fctcp_nexus *nexus, enum fctcp_io_fate fate);
void fctcp_io_end_all(struct fctcp_nexus *nexus);
int fctcp_io_execute(struct fctcp_nexus *nexus, const struct fctcp_cmnd *cmnd, void *buf,
		     struct fctcp_result *result);

/* io.c, for retry.c and resumable.c */
void fctcp_io_prepare(struct fctcp_nexus *nexus, struct fctcp_io *io,
		      const struct fctcp_cmnd *cmnd);
u16 fctcp_io_new_special_xid(struct fctcp_nexus *nexus, u16 range);
void fctcp_io_open(struct fctcp_io *io, struct fctcp_queue *queue, u16 ox_id);
bool fctcp_io_close(struct fctcp_io *io, enum fctcp_io_fate fate);
bool fctcp_io_recv_rsp(struct fctcp_io *io, struct fctcp_frame *frame);
bool fctcp_io_recv_abort(struct fctcp_io *io, const struct fctcp_frame *frame);
void fctcp_io_send_abts(struct fctcp_io *io, enum fctcp_io_fate fate);
void fctcp_io_finish_recoverable(struct fctcp_exch *exch);

/* retry.c */
int fctcp_retry_start(struct fctcp_nexus *nexus, struct fctcp_io *io, const struct fctcp_cmnd *cmnd,
		      enum fctcp_recovery_mode mode, bool may_resume);
int fctcp_retry_start_own(struct fctcp_resumable *resumable, struct fctcp_io *io,
			  const struct fctcp_cmnd *cmnd);
void fctcp_retry_recv(struct fctcp_resumable *resumable, struct fctcp_frame *frame);
void fctcp_retry_sent(struct fctcp_recoverable *rex);
struct fctcp_exch_status fctcp_retry_status(struct fctcp_recoverable *rex);
void fctcp_retry_told(struct fctcp_recoverable *rex, struct fctcp_exch_status status);
void fctcp_retry_unknown(struct fctcp_recoverable *rex);
void fctcp_retry_give_up(struct fctcp_recoverable *rex);

/* resumable.c */
void fctcp_resumable_token(struct fctcp_port *port, u64 port_name,
			   struct fctcp_resume_token *token);
int fctcp_resumable_attach(struct fctcp_nexus *nexus, const struct fctcp_service_params *params);
void fctcp_resumable_start(struct fctcp_resumable *resumable);
void fctcp_resumable_detach(struct fctcp_resumable *resumable);
enum fctcp_recovery_mode fctcp_resumable_mode(const struct fctcp_nexus *nexus, bool is_tape);
u32 fctcp_resumable_new_pipeline(struct fctcp_resumable *resumable);
void fctcp_resumables_give_up(struct fctcp_host *host, u64 port_name);
void fctcp_resumables_end(struct fctcp_host *host);
void fctcp_resumables_abort(struct fctcp_host *host, struct fctcp_io *io);

/* scsi.c */
FCTCP_QUEUE_STATUS fctcp_queuecommand(struct Scsi_Host *shost, struct scsi_cmnd *sc);
bool fctcp_may_run_twice(struct scsi_cmnd *sc);
void fctcp_io_count(const struct fctcp_io *io);
bool fctcp_io_may_fail_over(struct fctcp_io *io);
void fctcp_commit_rqs(struct Scsi_Host *shost, u16 hwq);

/* conns.c */
void fctcp_conns_configure(struct fctcp_host *host);
void fctcp_conns_start(struct fctcp_nexus *nexus);
bool fctcp_conns_follow_load(struct fctcp_nexus *nexus);
u8 fctcp_conns_pick(struct fctcp_nexus *nexus, struct scsi_cmnd *sc, bool recoverable);

/* pipeline.c */
enum fctcp_offer {
	FCTCP_OFFER_DECLINED,		/* the command goes the ordinary way */
	FCTCP_OFFER_TAKEN,
	FCTCP_OFFER_FAILED,		/* it has sense data, and is to end in CHECK CONDITION */
};

struct fctcp_pipeline *fctcp_pipeline_create(struct scsi_device *sdev);
void fctcp_pipeline_flush(struct fctcp_pipeline *p);
void fctcp_pipeline_destroy(struct fctcp_pipeline *p);
enum fctcp_offer fctcp_pipeline_offer(struct fctcp_pipeline *p, struct fctcp_nexus *nexus,
				      struct scsi_cmnd *sc);
void fctcp_pipeline_learn(struct fctcp_pipeline *p, struct scsi_cmnd *sc);
const char *fctcp_pipeline_state(struct fctcp_pipeline *p, const struct fctcp_nexus *nexus);

/* lun.c */
int fctcp_lun_alloc(struct scsi_device *sdev);
int fctcp_lun_configure(struct scsi_device *sdev);
struct fctcp_pipeline *__fctcp_lun_pipeline(struct scsi_device *sdev);

/* Or NULL */
static inline struct fctcp_pipeline *fctcp_lun_pipeline(struct scsi_device *sdev)
{
	return unlikely(sdev->type == TYPE_TAPE) ? __fctcp_lun_pipeline(sdev) : NULL;
}

void fctcp_lun_destroy(struct scsi_device *sdev);
int fctcp_lun_admit(struct scsi_device *sdev, struct fctcp_nexus *nexus, const u8 *cdb);
void fctcp_lun_doubt(struct scsi_device *sdev);
void fctcp_luns_review(struct fctcp_nexus *nexus);
bool fctcp_lun_lost_nexus(struct scsi_device *sdev, const struct fctcp_nexus *nexus);
const char *fctcp_lun_identity(struct scsi_device *sdev);

/* scan.c */
void fctcp_scan_work(struct work_struct *work);
void fctcp_scan_luns_changed(struct scsi_device *sdev);
bool fctcp_scan_heed(struct scsi_cmnd *sc);
void fctcp_scan_changed(struct fctcp_port *port, u32 id, u32 mask);

/* watch.c */
void fctcp_watch_start(struct fctcp_host *host);
void fctcp_watch_tick(struct work_struct *work);
void fctcp_watch_resume(struct fctcp_nexus *nexus);
void fctcp_watch_reset(struct work_struct *work);
FCTCP_TIMEOUT_ACTION fctcp_timed_out(struct scsi_cmnd *sc);

/* eh.c */
int fctcp_reset(struct fctcp_nexus *nexus, struct scsi_lun *lun);
void fctcp_drain_device(struct scsi_device *sdev);
int fctcp_eh_abort(struct scsi_cmnd *sc);
int fctcp_eh_lun_reset(struct scsi_cmnd *sc);
int fctcp_eh_target_reset(struct scsi_cmnd *sc);
int fctcp_eh_host_reset(struct scsi_cmnd *sc);
void fctcp_terminate_rport_io(struct fc_rport *rport);

/* template.c */
extern struct scsi_host_template fctcp_host_template;
int fctcp_transports_attach(void);
void fctcp_transports_release(void);
struct scsi_transport_template *fctcp_transport(bool for_vport);

/* bsg.c */
int fctcp_bsg_request(struct bsg_job *job);
int fctcp_bsg_timeout(struct bsg_job *job);

/* vport.c */
#define FCTCP_MAX_VPORTS	255

struct fctcp_vport_data {
	struct fctcp_host *host;	/* until that is gone */
	bool awaited;			/* by a thread that goes on to delete the vport */
};

static inline struct fctcp_vport_data *fctcp_vport_data(struct fc_vport *vport)
{
	return vport->dd_data;
}

int fctcp_vport_create(struct fc_vport *vport, bool disable);
int fctcp_vport_delete(struct fc_vport *vport);
int fctcp_vport_disable(struct fc_vport *vport, bool disable);
void fctcp_vport_report(struct fctcp_port *port);
void fctcp_vport_orphan(struct fc_vport *vport);
void fctcp_vports_wait(struct fctcp_host *parent);

/* host.c */
struct fctcp_host_spec {
	struct net *net;
	struct sockaddr_storage gateway;
	u16 default_port;
	u64 port_name;
	u64 node_name;
	struct fctcp_host_opts opts;
	struct fc_vport *vport;
	bool disabled;
};

extern struct workqueue_struct *fctcp_host_wq, *fctcp_review_wq, *fctcp_pipeline_wq;
void fctcp_host_set_dev_loss_tmo(struct fctcp_host *host, u32 seconds);
void fctcp_host_cancel_devices(struct fctcp_port *port);
int fctcp_host_create(const struct fctcp_host_spec *spec);
void fctcp_host_remove_virtual(struct fc_vport *vport);
void fctcp_host_remove_later(struct fctcp_host *host);
void fctcp_host_disable_virtual(struct fc_vport *vport, bool disable);
int fctcp_host_disconnect(const char *name);
u64 fctcp_default_node_name(void);
u64 fctcp_default_port_name(void);

/* sysfs.c */
extern const struct attribute_group *fctcp_host_groups[];
extern const struct attribute_group *fctcp_sdev_groups[];
extern struct fctcp_shost_driver fctcp_host_driver;
const char *fctcp_host_state(struct fctcp_host *host);

#endif
