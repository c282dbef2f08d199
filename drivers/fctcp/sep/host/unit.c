// SPDX-License-Identifier: GPL-2.0
/* Keeping one LUN connected, and its commands waiting or failing while it is not. */
#include <linux/slab.h>

#include <fctcp/unit.h>
#include "host.h"

#define WATCH_PERIOD	(HZ / 4)

/* May a write that was cut off still reach the medium? */
bool sep_unit_has_stray_write(struct sep_unit *unit)
{
	return READ_ONCE(unit->has_stray_write) && !READ_ONCE(unit->host->abandoned) &&
	       time_before(jiffies, READ_ONCE(unit->stale_at));
}

static bool is_down_for(struct sep_unit *unit, u32 seconds)
{
	return seconds && !READ_ONCE(unit->connected) && !sep_unit_has_stray_write(unit) &&
	       time_after_eq(jiffies, READ_ONCE(unit->down_since) + seconds * HZ);
}

/* Its device is to go. */
bool sep_unit_is_lost(struct sep_unit *unit)
{
	return is_down_for(unit, READ_ONCE(unit->host->opts.dev_loss_tmo));
}

/* A disk that is being deleted is not worth waiting for, even to flush its cache. */
static bool is_going(struct sep_unit *unit)
{
	return unit->error == -ENOMEDIUM && unit->sdev &&
	       READ_ONCE(unit->sdev->sdev_state) == SDEV_CANCEL;
}

/* The host byte for a command that cannot be sent now, or zero if it is to wait */
static u8 verdict(struct sep_unit *unit)
{
	struct sep_host *host = unit->host;

	lockdep_assert_held(&unit->lock);

	if (unit->connected)
		return unit->ready ? 0 : DID_NO_CONNECT;
	if (sep_unit_has_stray_write(unit))
		return 0;
	if (sep_unit_is_lost(unit) || is_going(unit) || READ_ONCE(host->removing))
		return DID_NO_CONNECT;
	if (is_down_for(unit, READ_ONCE(host->opts.fast_io_fail_tmo)))
		return DID_TRANSPORT_FAILFAST;
	return 0;
}

static void finish_all(struct list_head *ios, u8 host_byte)
{
	struct sep_io *io, *next;

	list_for_each_entry_safe(io, next, ios, node)
		sep_cmnd_finish(io_to_cmnd(io), host_byte << 16);
}

static void take_waiting(struct sep_unit *unit, struct list_head *ios)
{
	struct sep_io *io;

	list_for_each_entry(io, &unit->waiting, node)
		io_to_cmnd(io)->waits = false;
	list_splice_init(&unit->waiting, ios);
}

/* Writes that have timed out wait only until they are harmless. */
static void take_expired(struct sep_unit *unit, struct list_head *ios)
{
	struct sep_io *io, *next;

	list_for_each_entry_safe(io, next, &unit->waiting, node) {
		if (!io->timer.expiries)
			continue;
		io_to_cmnd(io)->waits = false;
		list_move_tail(&io->node, ios);
	}
}

static void time_out_all(struct list_head *ios)
{
	struct sep_io *io, *next;

	list_for_each_entry_safe(io, next, ios, node)
		sep_cmnd_time_out(io_to_cmnd(io));
}

static void fail_if_due(struct sep_unit *unit)
{
	LIST_HEAD(expired);
	LIST_HEAD(ios);
	u8 host_byte;

	spin_lock(&unit->lock);
	if (!sep_unit_has_stray_write(unit))
		take_expired(unit, &expired);
	host_byte = verdict(unit);
	if (host_byte)
		take_waiting(unit, &ios);
	spin_unlock(&unit->lock);
	time_out_all(&expired);
	finish_all(&ios, host_byte);
}

static void watch(struct work_struct *work)
{
	struct sep_unit *unit = container_of(work, struct sep_unit, watch_work.work);

	fail_if_due(unit);
	wake_up(&unit->host->wait);
	if (READ_ONCE(unit->connected) || !READ_ONCE(unit->sdev))
		return;
	if (sep_unit_is_lost(unit))
		queue_work(system_unbound_wq, &unit->host->devices_work);
	queue_delayed_work(fctcp_wq, &unit->watch_work, WATCH_PERIOD);
}

static void expired(struct sep_io *io)
{
	struct scsi_device *sdev = cmnd_to_sc(io_to_cmnd(io))->device;
	struct sep_unit *unit = sdev->hostdata;

	atomic_inc(&sdev->iotmo_cnt);
	queue_work(sep_host_wq, &unit->abort_work);
}

static void tick(struct work_struct *work)
{
	struct sep_unit *unit = container_of(work, struct sep_unit, tick_work.work);

	if (sep_session_check_timers(&unit->session, expired))
		queue_delayed_work(fctcp_wq, &unit->tick_work, FCTCP_TIMER_TICK);
}

static void abort_expired(struct work_struct *work)
{
	struct sep_unit *unit = container_of(work, struct sep_unit, abort_work);

	sep_session_abort_expired(&unit->session, sep_recovery_timeout(unit->host));
}

/* Another unit may say who it is, so that tools can see that the device is stale. */
static bool may_start(struct sep_unit *unit, const struct sep_io *io)
{
	return unit->ready || (unit->connected && fctcp_cdb_identifies(io->cdb));
}

/* For a command that the unit may not be ready for */
void sep_unit_submit(struct sep_unit *unit, struct sep_cmnd *cmnd)
{
	u8 host_byte = 0;

	spin_lock(&unit->lock);
	if (!may_start(unit, &cmnd->io) || sep_io_start(&unit->session, &cmnd->io, true, NULL)) {
		host_byte = verdict(unit);
		cmnd->waits = !host_byte;
		if (cmnd->waits)
			list_add_tail(&cmnd->io.node, &unit->waiting);
	}
	spin_unlock(&unit->lock);
	if (host_byte)
		sep_cmnd_finish(cmnd, host_byte << 16);
}

/* For a command whose connection has ended. Returns whether it waits for the next. */
bool sep_unit_keep(struct sep_unit *unit, struct sep_cmnd *cmnd)
{
	bool keep;

	spin_lock(&unit->lock);
	keep = !cmnd->recalled && !verdict(unit);
	cmnd->waits = keep;
	cmnd->cuts += cmnd->io.fate == SEP_IO_LOST;
	if (keep)
		list_add(&cmnd->io.node, &unit->waiting);
	spin_unlock(&unit->lock);
	return keep;
}

/* From now on @cmnd is not started again. If it is waiting, it ends. */
void sep_unit_recall(struct sep_unit *unit, struct sep_cmnd *cmnd)
{
	bool waited;

	spin_lock(&unit->lock);
	cmnd->recalled = true;
	waited = cmnd->waits;
	if (waited)
		list_del(&cmnd->io.node);
	cmnd->waits = false;
	spin_unlock(&unit->lock);
	if (waited)
		sep_cmnd_finish(cmnd, DID_ABORT << 16);
}

/* Such as a long write on a path that passes only short packets. It has had all its time. */
static bool is_hopeless(struct sep_cmnd *cmnd)
{
	return cmnd->cuts > 1 && !fctcp_cmnd_has_time(cmnd_to_sc(cmnd), jiffies);
}

/* If the session has ended meanwhile, unit_lost() is yet to come. */
static void start_waiting(struct sep_unit *unit, struct list_head *hopeless)
{
	struct sep_io *io, *next;

	list_for_each_entry_safe(io, next, &unit->waiting, node) {
		struct sep_cmnd *cmnd = io_to_cmnd(io);

		if (!may_start(unit, io))
			continue;
		list_del(&io->node);
		cmnd->waits = false;
		if (is_hopeless(cmnd)) {
			list_add_tail(&io->node, hopeless);
		} else if (sep_io_start(&unit->session, io, true, NULL)) {
			cmnd->waits = true;
			list_add(&io->node, &unit->waiting);
			break;
		}
	}
}

static bool is_wanted(struct sep_unit *unit)
{
	return !READ_ONCE(unit->host->removing) && (unit->listed || unit->sdev);
}

static void try_again(struct sep_unit *unit, int error)
{
	unit->error = error;
	unit->tried = true;
	unit->delay = sep_back_off(unit->host, unit->delay);
	if (is_wanted(unit))
		queue_delayed_work(sep_host_wq, &unit->connect_work, unit->delay);
	wake_up(&unit->host->wait);
}

static void unit_lost(struct sep_session *session, bool cut_write)
{
	struct sep_unit *unit = container_of(session, struct sep_unit, session);

	spin_lock(&unit->lock);
	if (cut_write) {
		WRITE_ONCE(unit->stale_at, sep_session_stale_at(session));
		WRITE_ONCE(unit->has_stray_write, true);
	}
	if (unit->connected) {
		WRITE_ONCE(unit->down_since, jiffies);
		WRITE_ONCE(unit->ready, false);
		WRITE_ONCE(unit->connected, false);
		atomic_long_inc(&unit->host->failures);
		queue_delayed_work(fctcp_wq, &unit->watch_work, 0);
	}
	try_again(unit, session->conn.stream.error);
	spin_unlock(&unit->lock);
}

/* Only INQUIRY has no news to keep for the device, and so may simply be repeated. */
static int send_probe(void *path, struct fctcp_probe *probe)
{
	struct sep_unit *unit = path;
	unsigned long timeout = sep_host_opts(unit->host).conn.login_timeout * HZ;
	struct scatterlist sg;

	sg_init_one(&sg, probe->data, probe->len);
	if (probe->cdb[0] == INQUIRY)
		return sep_session_execute(&unit->session, probe->cdb, false, &sg, probe->len,
					   timeout);
	return sep_session_execute_once(&unit->session, probe->cdb, false, &sg, probe->len, timeout,
					&probe->result);
}

static void come_up(struct sep_unit *unit, bool is_same)
{
	LIST_HEAD(hopeless);
	LIST_HEAD(expired);

	spin_lock(&unit->lock);
	if (READ_ONCE(unit->session.conn.stream.error))
		goto unlock;
	WRITE_ONCE(unit->connected, true);
	WRITE_ONCE(unit->ready, unit->sdev && is_same);
	take_expired(unit, &expired);
	start_waiting(unit, &hopeless);
	if (unit->sdev && !is_same)
		fctcp_disk_report_replaced(&unit->disk, unit->sdev);
	/* After a first attempt, the search adds the devices in their order. */
	if (!unit->sdev && unit->tried)
		queue_work(system_unbound_wq, &unit->host->devices_work);
	unit->error = 0;
	unit->delay = 0;
	unit->tried = true;
unlock:
	spin_unlock(&unit->lock);
	time_out_all(&expired);
	finish_all(&hopeless, DID_TRANSPORT_FAILFAST);
	fail_if_due(unit);
	wake_up(&unit->host->wait);
}

static void attempt(struct sep_unit *unit)
{
	struct sep_host_opts opts = sep_host_opts(unit->host);
	struct sep_session *session = &unit->session;
	bool is_same;
	int err;

	err = sep_session_dial(session, unit->host->net, &unit->host->gateway, unit->lun,
			       &opts.conn, opts.segment_crc);
	if (err) {
		spin_lock(&unit->lock);
		try_again(unit, err);
		spin_unlock(&unit->lock);
		return;
	}
	if (sep_session_wait(session))
		return;

	/* No device is bound while it is not connected. */
	if (!READ_ONCE(unit->sdev))
		fctcp_disk_forget(&unit->disk);
	err = fctcp_disk_check(&unit->disk, send_probe, unit);
	is_same = err != -EMEDIUMTYPE;
	if (!is_same)
		err = 0;
	/* A setting such as ipsec must hold for every command that follows its change. */
	if (!err && memcmp(&opts.conn, &unit->host->opts.conn, sizeof(opts.conn)))
		err = -ECANCELED;
	if (err) {
		sep_conn_abort(&session->conn, err);
		return;
	}
	/* Our token has ended the old connection. */
	WRITE_ONCE(unit->has_stray_write, false);
	come_up(unit, is_same);
}

static void connect(struct work_struct *work)
{
	struct sep_unit *unit = container_of(work, struct sep_unit, connect_work.work);
	unsigned int flags;

	if (READ_ONCE(unit->connected) || READ_ONCE(unit->host->removing))
		return;
	wait_for_completion(&unit->session.over);
	/* Nobody is left who saw ->ready for the last connection. */
	if (unit->session.conn.stream.ops)
		synchronize_rcu();

	flags = fctcp_memalloc_save(true);
	attempt(unit);
	fctcp_memalloc_restore(flags);
}

struct sep_unit *sep_unit_create(struct sep_host *host, u64 lun)
{
	struct sep_unit *unit = kzalloc(sizeof(*unit), GFP_KERNEL);

	if (!unit)
		return NULL;
	sep_session_init(&unit->session);
	unit->session.lost = unit_lost;
	unit->session.for_host = true;
	unit->host = host;
	unit->lun = lun;
	INIT_DELAYED_WORK(&unit->connect_work, connect);
	INIT_DELAYED_WORK(&unit->watch_work, watch);
	INIT_DELAYED_WORK(&unit->tick_work, tick);
	INIT_WORK(&unit->abort_work, abort_expired);
	unit->session.tick = &unit->tick_work;
	fctcp_disk_init(&unit->disk);
	spin_lock_init(&unit->lock);
	INIT_LIST_HEAD(&unit->waiting);
	if (!xa_insert(&host->units, lun, unit, GFP_KERNEL))
		return unit;
	kfree(unit);
	return NULL;
}

/* A unit that the gateway lists, or that has a device, tries to connect now. */
void sep_unit_list(struct sep_unit *unit, bool listed)
{
	spin_lock(&unit->lock);
	unit->listed = listed;
	if (!unit->connected && is_wanted(unit)) {
		unit->tried = false;
		mod_delayed_work(sep_host_wq, &unit->connect_work, 0);
	}
	spin_unlock(&unit->lock);
}

/* For a host that is abandoned. Afterwards the unit has no commands, and fails new ones. */
void sep_unit_stop(struct sep_unit *unit, unsigned long patience)
{
	sep_conn_finish(&unit->session.conn);
	if (!READ_ONCE(unit->connected))
		sep_conn_doom(&unit->session.conn, -ECANCELED);
	cancel_delayed_work_sync(&unit->connect_work);
	sep_session_close(&unit->session, patience, true);
	cancel_delayed_work_sync(&unit->connect_work);
	cancel_delayed_work_sync(&unit->watch_work);
	cancel_delayed_work_sync(&unit->tick_work);
	cancel_work_sync(&unit->abort_work);
	fail_if_due(unit);
}

/* The device will be the unit that is connected now, and no other. */
int sep_unit_bind(struct sep_unit *unit, struct scsi_device *sdev)
{
	int err = -ENXIO;

	spin_lock(&unit->lock);
	if (unit->connected && !unit->sdev) {
		WRITE_ONCE(unit->sdev, sdev);
		fctcp_disk_forget(&unit->disk);
		fctcp_disk_attach(&unit->disk, sdev);
		unit->disk.name = unit->disk.seen;
		WRITE_ONCE(unit->ready, true);
		err = 0;
	}
	spin_unlock(&unit->lock);
	return err;
}

void sep_unit_unbind(struct sep_unit *unit, struct scsi_device *sdev)
{
	if (READ_ONCE(unit->sdev) != sdev)
		return;
	fctcp_disk_detach(&unit->disk);
	spin_lock(&unit->lock);
	WRITE_ONCE(unit->sdev, NULL);
	WRITE_ONCE(unit->ready, false);
	spin_unlock(&unit->lock);
}
