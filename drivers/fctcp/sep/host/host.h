/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A host is a SCSI host for one gateway, and has a unit for each LUN that it has heard of.
 *
 * While a unit has no connection, its commands wait in it, and their timers do not count.
 * So the midlayer sees neither a blocked device nor a retry.
 */
#ifndef _FCTCP_SEP_HOST_H
#define _FCTCP_SEP_HOST_H

#include <linux/xarray.h>
#include <scsi/scsi_cmnd.h>
#include <scsi/scsi_device.h>

#include <fctcp/compat.h>
#include <fctcp/shost.h>
#include "../core/session.h"

#define SEP_QUEUE_DEPTH_MAX	512

/* Times are in seconds. */
struct sep_host_opts {
	struct sep_conn_opts conn;
	u32 segment_crc;
	u32 queue_depth;
	u32 recovery_timeout;
	u32 reconnect_delay;
	u32 fast_io_fail_tmo;
	u32 dev_loss_tmo;
	u32 auto_scan;
};

struct sep_host {
	struct list_head node;
	struct Scsi_Host *shost;
	struct net *net;
	struct sockaddr_storage gateway;
	struct xarray units;		/* by LUN; they stay as long as the host */
	wait_queue_head_t wait;		/* for any change in a unit */
	atomic_long_t failures;
	struct llist_head batches;	/* units that may have commands without a push */

	spinlock_t lock;		/* for changes to this group */
	struct sep_host_opts opts;
	unsigned int searches_asked;
	unsigned int searches_done;
	int search_error;
	bool removing;			/* no more connections */
	bool abandoned;			/* and no more patience */

	struct delayed_work search_work;
	struct sep_session searcher;
	unsigned long search_delay;

	struct mutex devices_lock;	/* for adding and removing them */
	struct work_struct devices_work;
	struct work_struct removal_work;
	struct completion removed;
	struct rw_semaphore reset_lock;	/* removal does not wait for a user's reset by itself */
	bool gone;			/* under it */
};

struct sep_unit {
	struct sep_session session;
	struct sep_host *host;
	u64 lun;
	struct delayed_work connect_work;
	struct delayed_work watch_work;	/* while it is not connected */
	struct delayed_work tick_work;	/* while it has commands under way */
	struct work_struct abort_work;
	struct fctcp_disk disk;
	struct llist_node batch_node;
	int has_batch;

	spinlock_t lock;		/* for the rest */
	struct list_head waiting;	/* ios, oldest first */
	struct scsi_device *sdev;
	bool listed;			/* by the last REPORT LUNS */
	bool tried;			/* to connect, since then */
	bool connected;			/* and disk.seen is from this connection */
	bool ready;			/* and it is ->sdev's unit. Also read under RCU. */
	int error;
	unsigned long delay;
	unsigned long down_since;
	bool has_stray_write;		/* which may reach the medium until ->stale_at */
	unsigned long stale_at;
};

struct sep_cmnd {
	struct sep_io io;
	bool ours;			/* not yet given back to the midlayer */
	bool waits;			/* these under unit->lock */
	bool recalled;			/* by the error handler */
	unsigned int cuts;		/* connections that have ended under it */
};

extern struct workqueue_struct *sep_host_wq;	/* its items wait for the network */
extern struct scsi_host_template sep_host_template;
extern const struct attribute_group *sep_host_groups[];
extern const struct attribute_group *sep_sdev_groups[];
extern struct fctcp_shost_driver sep_host_driver;

static inline struct sep_host *shost_to_host(struct Scsi_Host *shost)
{
	return shost_priv(shost);
}

static inline struct sep_cmnd *io_to_cmnd(struct sep_io *io)
{
	return container_of(io, struct sep_cmnd, io);
}

static inline struct scsi_cmnd *cmnd_to_sc(struct sep_cmnd *cmnd)
{
	return (struct scsi_cmnd *)cmnd - 1;
}

static inline struct sep_host_opts sep_host_opts(struct sep_host *host)
{
	struct sep_host_opts opts;

	spin_lock(&host->lock);
	opts = host->opts;
	spin_unlock(&host->lock);
	return opts;
}

static inline unsigned long sep_recovery_timeout(struct sep_host *host)
{
	return READ_ONCE(host->opts.recovery_timeout) * HZ;
}

/* The wait after one of @delay, which is zero at first */
static inline unsigned long sep_back_off(struct sep_host *host, unsigned long delay)
{
	unsigned long longest = READ_ONCE(host->opts.reconnect_delay) * HZ;

	return clamp_t(unsigned long, 2 * delay, HZ / 20, longest);
}

/* host.c */
int sep_host_create(struct net *net, const struct sockaddr_storage *gateway,
		    const struct sep_host_opts *opts);
int sep_host_disconnect(const char *name);
void sep_hosts_remove(struct net *net);

/* search.c */
void sep_search_init(struct sep_host *host);
void sep_search_ask(struct sep_host *host);

/* unit.c */
struct sep_unit *sep_unit_create(struct sep_host *host, u64 lun);
void sep_unit_list(struct sep_unit *unit, bool listed);
void sep_unit_stop(struct sep_unit *unit, unsigned long patience);
int sep_unit_bind(struct sep_unit *unit, struct scsi_device *sdev);
void sep_unit_unbind(struct sep_unit *unit, struct scsi_device *sdev);
void sep_unit_submit(struct sep_unit *unit, struct sep_cmnd *cmnd);
bool sep_unit_keep(struct sep_unit *unit, struct sep_cmnd *cmnd);
void sep_unit_recall(struct sep_unit *unit, struct sep_cmnd *cmnd);
bool sep_unit_has_stray_write(struct sep_unit *unit);
bool sep_unit_is_lost(struct sep_unit *unit);

/* scsi.c */
void sep_cmnd_finish(struct sep_cmnd *cmnd, int result);
void sep_cmnd_time_out(struct sep_cmnd *cmnd);

#endif
