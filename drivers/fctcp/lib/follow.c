// SPDX-License-Identifier: GPL-2.0
/*
 * Rescanning a disk that reports a change. Of a new size the midlayer only tells udev, and no
 * distribution acts on that.
 *
 * sd keeps whatever a rescan finds. If a command fails, as under another host's reservation, it
 * takes the disk to have no blocks, or guesses at its cache. So the disk must answer the same
 * questions before the rescan and after it, and be the unit that it was.
 */
#include <linux/blkdev.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <scsi/scsi_device.h>
#include <scsi/scsi_eh.h>
#include <scsi/scsi_host.h>

#include <fctcp/compat.h>
#include <fctcp/unit.h>
#include "disk.h"

#define TIMEOUT		(30 * HZ)
#define RETRY_DELAY	(2 * HZ)

#define CACHING_PAGE	0x08
#define MODE_HEADER_LEN	4

/* As a fctcp_probe_send, but behind the device's other commands */
static int send_once(struct scsi_device *sdev, struct fctcp_probe *probe)
{
	struct request *rq = scsi_alloc_request(sdev->request_queue, REQ_OP_DRV_IN, 0);
	struct scsi_cmnd *sc;
	int len;

	if (IS_ERR(rq))
		return -ENODEV;
	sc = blk_mq_rq_to_pdu(rq);
	sc->cmd_len = scsi_command_size(probe->cdb);
	memcpy(sc->cmnd, probe->cdb, sc->cmd_len);
	sc->allowed = 1;
	rq->timeout = TIMEOUT;
	rq->rq_flags |= RQF_QUIET;
	len = fctcp_rq_map_kern(rq, probe->data, probe->len, GFP_NOIO);
	if (!len && !blk_execute_rq(rq, false) && !sc->result) {
		len = probe->len - min(sc->resid_len, probe->len);
	} else if (!len && sc->result == SAM_STAT_CHECK_CONDITION) {
		memcpy(probe->result.sense, sc->sense_buffer, SCSI_SENSE_BUFFERSIZE);
		len = -EIO;
	} else {
		len = -ENODEV;
	}
	blk_mq_free_request(rq);
	return len;
}

/* The bytes read, which are none if the disk does not know the command. Negative if it is mute. */
static int consult(struct scsi_device *sdev, struct fctcp_probe *probe)
{
	struct scsi_sense_hdr sense;

	for (int attempt = 0; attempt < PROBE_ATTEMPTS; attempt++) {
		int len = send_once(sdev, probe);

		if (len != -EIO ||
		    !scsi_normalize_sense(probe->result.sense, SCSI_SENSE_BUFFERSIZE, &sense))
			return len;
		if (sense.sense_key == ILLEGAL_REQUEST && sense.asc != 0x25)
			return 0;
		if (sense.sense_key != UNIT_ATTENTION)
			break;
	}
	return -EIO;
}

static int check_name(struct scsi_device *sdev, struct fctcp_probe *probe, struct fctcp_disk *disk)
{
	int len;

	fctcp_disk_keep_name(disk, sdev);
	if (!fctcp_disk_has_name(disk))
		return 0;
	*probe = (struct fctcp_probe){ { INQUIRY, 0x01, VPD_IDENTIFICATION }, sizeof(probe->data) };
	put_unaligned_be16(probe->len, probe->cdb + 3);
	len = consult(sdev, probe);
	if (len < 0)
		return len;
	return fctcp_vpd_same_unit(disk->name.page, sizeof(disk->name.page), probe->data, len) ?
	       0 : -EMEDIUMTYPE;
}

static int check_blocks(struct scsi_device *sdev, struct fctcp_probe *probe,
			struct fctcp_capacity known)
{
	int len;

	*probe = (struct fctcp_probe){ { READ_CAPACITY }, 8 };
	if (known.blocks >= BLOCKS_10) {
		probe->cdb[0] = SERVICE_ACTION_IN_16;
		probe->cdb[1] = SAI_READ_CAPACITY_16;
		probe->cdb[13] = CAPACITY_16_LEN;
		probe->len = CAPACITY_16_LEN;
	}
	len = consult(sdev, probe);
	if (len < 0)
		return len;
	return fctcp_capacity_fits(known, fctcp_capacity_parse(probe->cdb, probe->data, len)) ?
	       0 : -EMEDIUMTYPE;
}

/* -EMEDIUMTYPE means another unit, or fewer blocks. The check after the next login reports that. */
static int check_answers(struct fctcp_disk *disk, struct scsi_device *sdev,
			 struct fctcp_capacity known)
{
	struct fctcp_probe *probe = kmalloc(sizeof(*probe), GFP_NOIO);
	int err;

	if (!probe)
		return -ENOMEM;
	*probe = (struct fctcp_probe){
		{ MODE_SENSE, 0, CACHING_PAGE, 0, MODE_HEADER_LEN }, MODE_HEADER_LEN
	};
	err = consult(sdev, probe);
	if (err >= 0)
		err = check_name(sdev, probe, disk) ?: check_blocks(sdev, probe, known);
	kfree(probe);
	return err;
}

/*
 * Readers of a disk that has lost its blocks would meet its end, and no error. So it gets them
 * back, unless sd has refused their size. Returns whether it came to that.
 */
static bool restore_blocks(struct scsi_device *sdev, struct fctcp_capacity known)
{
	struct gendisk *gendisk;
	bool is_empty;

	if (!is_power_of_2(known.block_size) || known.block_size < SECTOR_SIZE ||
	    known.block_size > SZ_4K)
		return false;
	/* The lock keeps sd bound. */
	device_lock(&sdev->sdev_gendev);
	gendisk = sdev->sdev_gendev.driver ? sdev->request_queue->disk : NULL;
	is_empty = gendisk && !get_capacity(gendisk);
	if (is_empty)
		set_capacity(gendisk, known.blocks * (known.block_size >> SECTOR_SHIFT));
	device_unlock(&sdev->sdev_gendev);
	return is_empty;
}

/* A mute disk is asked again once it serves I/O. One that sd has misread is asked in any case. */
static void rescan(struct fctcp_disk *disk, struct scsi_device *sdev, struct fctcp_capacity known)
{
	int err = check_answers(disk, sdev, known);
	bool scans = !err, was_empty;

	if (scans)
		scsi_rescan_device(sdev);
	was_empty = err != -EMEDIUMTYPE && restore_blocks(sdev, known);
	if (scans && (was_empty || sdev->sdev_state != SDEV_RUNNING))
		err = -EAGAIN;
	else if (scans)
		err = check_answers(disk, sdev, known);

	spin_lock(&disk->lock);
	disk->following = false;
	if (scans || was_empty)
		disk->misread = err;
	if (err && err != -EMEDIUMTYPE && disk->sdev) {
		WRITE_ONCE(disk->changed, true);
		disk->next_follow = jiffies + RETRY_DELAY;
		if (disk->misread)
			queue_delayed_work(system_long_wq, &disk->follow_work, RETRY_DELAY);
	}
	spin_unlock(&disk->lock);
}

void fctcp_disk_follow(struct work_struct *work)
{
	struct fctcp_disk *disk = container_of(work, struct fctcp_disk, follow_work.work);
	struct scsi_sense_hdr sense;
	struct fctcp_capacity known;
	struct scsi_device *sdev;
	bool changed;

	spin_lock(&disk->lock);
	sdev = disk->sdev;
	known = disk->known;
	changed = disk->changed;
	if (sdev && scsi_device_blocked(sdev)) {
		queue_delayed_work(system_long_wq, &disk->follow_work, HZ);
		sdev = NULL;
	} else {
		WRITE_ONCE(disk->changed, false);
		disk->following = sdev && changed;
	}
	spin_unlock(&disk->lock);

	if (sdev && changed)
		rescan(disk, sdev, known);
	else if (sdev)
		scsi_test_unit_ready(sdev, TIMEOUT, 1, &sense);
}

void fctcp_disk_follow_soon(struct fctcp_disk *disk, bool changed)
{
	unsigned long now = jiffies, delay = 0;

	spin_lock(&disk->lock);
	if (time_in_range(now, disk->next_follow - RETRY_DELAY, disk->next_follow))
		delay = disk->next_follow - now;
	if (disk->sdev && disk->sdev->type == TYPE_DISK) {
		WRITE_ONCE(disk->changed, disk->changed || changed);
		queue_delayed_work(system_long_wq, &disk->follow_work, delay);
	}
	spin_unlock(&disk->lock);
}

void fctcp_disk_follow_attention(struct fctcp_disk *disk, u8 asc, u8 ascq)
{
	/* For INQUIRY DATA HAS CHANGED, the midlayer rescans too, without any such care. */
	if (asc == 0x3f && ascq == 0x03) {
		spin_lock(&disk->lock);
		disk->misread = true;
		spin_unlock(&disk->lock);
		fctcp_disk_follow_soon(disk, true);
	}
	/* CAPACITY DATA HAS CHANGED */
	if (asc == 0x2a && ascq == 0x09)
		fctcp_disk_follow_soon(disk, true);
}

/* Gives the target a command to which it can tell its news. */
void fctcp_disk_poll(struct fctcp_disk *disk)
{
	fctcp_disk_follow_soon(disk, false);
}
EXPORT_SYMBOL_GPL(fctcp_disk_poll);

void fctcp_disk_attach(struct fctcp_disk *disk, struct scsi_device *sdev)
{
	spin_lock(&disk->lock);
	disk->sdev = sdev;
	disk->misread = false;
	WRITE_ONCE(disk->changed, false);
	spin_unlock(&disk->lock);
}
EXPORT_SYMBOL_GPL(fctcp_disk_attach);

/* Or sd would stop flushing a disk whose MODE SENSE fails, in anyone's rescan. */
void fctcp_disk_configure(struct scsi_device *sdev)
{
	sdev->wce_default_on = 1;
}
EXPORT_SYMBOL_GPL(fctcp_disk_configure);

/* When the midlayer destroys the device. May sleep. */
void fctcp_disk_detach(struct fctcp_disk *disk)
{
	fctcp_disk_attach(disk, NULL);
	cancel_delayed_work_sync(&disk->follow_work);
}
EXPORT_SYMBOL_GPL(fctcp_disk_detach);
