// SPDX-License-Identifier: GPL-2.0
/*
 * Sparing the link while a disk answers BUSY, as a gateway does for one that has stalled.
 *
 * The midlayer sends all of the disk's commands again within milliseconds, and writes take
 * their data along. That would fill a link that other disks need. So one command at a time
 * goes to ask, at growing intervals, and the host gives the others the same answer itself.
 */
#include <scsi/scsi_device.h>

#include <fctcp/disk.h>
#include <fctcp/stream.h>

#define LONGEST_PAUSE	(HZ / 2)

static bool is_paced(struct scsi_cmnd *sc)
{
	return sc->submitter == SUBMITTED_BY_BLOCK_LAYER &&
	       !blk_rq_is_passthrough(scsi_cmd_to_rq(sc));
}

/* A disk that is busy for a moment loses no time. */
static void start_pause(struct fctcp_busy *busy)
{
	unsigned long now = jiffies;

	busy->next_try = now + min_t(unsigned long, (now - busy->since) / 8, LONGEST_PAUSE);
}

void __fctcp_disk_heed_status(struct fctcp_disk *disk, struct scsi_cmnd *sc)
{
	struct fctcp_busy *busy = fctcp_disk_busy(disk, sc);

	if (!is_paced(sc) || host_byte(sc->result))
		return;
	spin_lock(&disk->lock);
	if (!busy->lasts)
		busy->since = jiffies;
	WRITE_ONCE(busy->lasts, sc->result == SAM_STAT_BUSY);
	start_pause(busy);
	spin_unlock(&disk->lock);
}
EXPORT_SYMBOL_GPL(__fctcp_disk_heed_status);

bool __fctcp_disk_puts_off(struct fctcp_disk *disk, struct scsi_cmnd *sc)
{
	struct fctcp_busy *busy = fctcp_disk_busy(disk, sc);
	unsigned long now = jiffies;
	bool too_soon;

	if (!is_paced(sc))
		return false;
	spin_lock(&disk->lock);
	too_soon = busy->lasts && time_in_range_open(now, busy->since, busy->next_try);
	if (too_soon) {
		WRITE_ONCE(sc->host_scribble, (void *)(disk->put_off ?: sc));
		disk->put_off = sc;
		queue_delayed_work(fctcp_wq, &disk->busy_work, busy->next_try - now);
	} else {
		start_pause(busy);
	}
	spin_unlock(&disk->lock);
	return too_soon;
}
EXPORT_SYMBOL_GPL(__fctcp_disk_puts_off);

/* The midlayer then tries them again, or fails those that have had all their time. */
void fctcp_disk_answer_busy(struct work_struct *work)
{
	struct fctcp_disk *disk = container_of(work, struct fctcp_disk, busy_work.work);
	struct scsi_cmnd *sc, *next;

	spin_lock(&disk->lock);
	next = disk->put_off;
	disk->put_off = NULL;
	spin_unlock(&disk->lock);

	/* An error handler waits for a grace period before it reuses a command. */
	rcu_read_lock();
	while ((sc = next)) {
		next = sc->host_scribble == (void *)sc ? NULL : (void *)sc->host_scribble;
		sc->result = SAM_STAT_BUSY;
		scsi_set_resid(sc, scsi_bufflen(sc));
		WRITE_ONCE(sc->host_scribble, NULL);
		scsi_done(sc);
	}
	rcu_read_unlock();
}
