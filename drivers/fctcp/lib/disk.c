// SPDX-License-Identifier: GPL-2.0
/*
 * Is a device still the same logical unit, with the blocks that the midlayer believes in?
 *
 * While a host is logged out, the gateway may put another disk at the same address.
 * sd reads the block size and the capacity once. If the size changes under the same name,
 * each LBA means another place, and an UNMAP erases other data.
 */
#include <linux/delay.h>
#include <linux/slab.h>
#include <scsi/scsi_device.h>
#include <scsi/scsi_eh.h>
#include <scsi/scsi_host.h>

#include <fctcp/compat.h>
#include <fctcp/disk.h>
#include <fctcp/stream.h>
#include <fctcp/unit.h>
#include "disk.h"

#define BUSY_PAUSE_MS	20

void fctcp_disk_init(struct fctcp_disk *disk)
{
	INIT_DELAYED_WORK(&disk->follow_work, fctcp_disk_follow);
	spin_lock_init(&disk->lock);
	INIT_DELAYED_WORK(&disk->busy_work, fctcp_disk_answer_busy);
}
EXPORT_SYMBOL_GPL(fctcp_disk_init);

/* Once its device has no commands. May sleep. */
void fctcp_disk_destroy(struct fctcp_disk *disk)
{
	cancel_delayed_work_sync(&disk->busy_work);
}
EXPORT_SYMBOL_GPL(fctcp_disk_destroy);

/* When a device has gone from its address, or another comes */
void fctcp_disk_forget(struct fctcp_disk *disk)
{
	spin_lock(&disk->lock);
	disk->name = (struct fctcp_unit_name){};
	disk->known = (struct fctcp_capacity){};
	WRITE_ONCE(disk->held, 0);
	memset(disk->busy, 0, sizeof(disk->busy));
	spin_unlock(&disk->lock);
}
EXPORT_SYMBOL_GPL(fctcp_disk_forget);

/* A block size of zero means that this is no answer about the whole disk. */
struct fctcp_capacity fctcp_capacity_parse(const u8 *cdb, const u8 *data, u32 len)
{
	if (cdb[0] == READ_CAPACITY && !(cdb[8] & 1) && len >= 8)
		return (struct fctcp_capacity){ get_unaligned_be32(data) + 1ULL,
						get_unaligned_be32(data + 4) };
	if (cdb[0] == SERVICE_ACTION_IN_16 && (cdb[1] & 0x1f) == SAI_READ_CAPACITY_16 &&
	    !(cdb[14] & 1) && len >= 12)
		return (struct fctcp_capacity){ get_unaligned_be64(data) + 1,
						get_unaligned_be32(data + 8) };
	return (struct fctcp_capacity){};
}

/* For any answer of the unit's. @sense counts only with CHECK CONDITION. */
static void heed(struct fctcp_disk *disk, const u8 *cdb, u8 status, const u8 *sense)
{
	struct scsi_sense_hdr header = {};

	if (status == SAM_STAT_CHECK_CONDITION)
		scsi_normalize_sense(sense, SCSI_SENSE_BUFFERSIZE, &header);
	if (header.sense_key == UNIT_ATTENTION)
		fctcp_disk_follow_attention(disk, header.asc, header.ascq);
	/* LIO protects its stand-in for a missing LUN 0 before it looks at the command. */
	if (!fctcp_cdb_needs_no_unit(cdb) && header.sense_key != DATA_PROTECT)
		WRITE_ONCE(disk->absent, header.sense_key == ILLEGAL_REQUEST && header.asc == 0x25);
}

/* Media that can be changed have a unit attention of their own, and sd heeds it. */
void __fctcp_disk_learn(struct fctcp_disk *disk, struct scsi_cmnd *sc, u32 len)
{
	struct fctcp_capacity told;
	u8 data[12];

	/* A unit attention may set off a rescan. */
	if (sc->result == SAM_STAT_CHECK_CONDITION)
		fctcp_disk_keep_name(disk, sc->device);
	if (!host_byte(sc->result))
		heed(disk, sc->cmnd, sc->result, sc->sense_buffer);
	if (sc->result || sc->device->type != TYPE_DISK || sc->device->removable)
		return;
	if (READ_ONCE(disk->changed) && !blk_rq_is_passthrough(scsi_cmd_to_rq(sc)))
		fctcp_disk_follow_soon(disk, false);
	len = scsi_sg_copy_to_buffer(sc, data, min_t(u32, len, sizeof(data)));
	told = fctcp_capacity_parse(sc->cmnd, data, len);
	if (!told.block_size)
		return;

	spin_lock(&disk->lock);
	if (sc->cmnd[0] == READ_CAPACITY && told.blocks == BLOCKS_10)
		told.blocks = max(told.blocks, disk->known.blocks);
	if (!disk->following || fctcp_capacity_fits(disk->known, told))
		disk->known = told;
	spin_unlock(&disk->lock);
}
EXPORT_SYMBOL_GPL(__fctcp_disk_learn);

static bool holds(const struct fctcp_disk *disk, const u8 *sense)
{
	for (unsigned int i = 0; i < disk->held; i++)
		if (!memcmp(disk->news[i], sense, SCSI_SENSE_BUFFERSIZE))
			return true;
	return false;
}

/* A target tells such news once, to whichever command comes next. */
static bool hold_news(struct fctcp_disk *disk, const u8 *sense)
{
	struct scsi_sense_hdr header;

	if (!scsi_normalize_sense(sense, SCSI_SENSE_BUFFERSIZE, &header) ||
	    (header.sense_key != UNIT_ATTENTION && !scsi_sense_is_deferred(&header)))
		return false;
	spin_lock(&disk->lock);
	if (disk->held < ARRAY_SIZE(disk->news) && !holds(disk, sense)) {
		memcpy(disk->news[disk->held], sense, SCSI_SENSE_BUFFERSIZE);
		WRITE_ONCE(disk->held, disk->held + 1);
	}
	spin_unlock(&disk->lock);
	return true;
}

bool __fctcp_disk_tell_news(struct fctcp_disk *disk, struct scsi_cmnd *sc)
{
	bool tells;

	if (sc->submitter != SUBMITTED_BY_BLOCK_LAYER || fctcp_cdb_needs_no_unit(sc->cmnd))
		return false;
	spin_lock(&disk->lock);
	tells = disk->held;
	if (tells) {
		WRITE_ONCE(disk->held, disk->held - 1);
		memcpy(sc->sense_buffer, disk->news[0], SCSI_SENSE_BUFFERSIZE);
		memmove(disk->news, disk->news + 1, disk->held * sizeof(*disk->news));
		scsi_set_resid(sc, scsi_bufflen(sc));
	}
	spin_unlock(&disk->lock);
	return tells;
}
EXPORT_SYMBOL_GPL(__fctcp_disk_tell_news);

/* *@now stays as it is if the disk refuses, as under another host's RESERVE. */
static int ask(struct fctcp_disk *disk, struct fctcp_probe *probe, fctcp_probe_send *send,
	       void *path, struct fctcp_capacity *now)
{
	for (int attempt = 0; attempt < PROBE_ATTEMPTS; attempt++) {
		struct fctcp_capacity told;
		int len;

		memset(&probe->result, 0, sizeof(probe->result));
		len = send(path, probe);
		if (len >= 0 || len == -EIO)
			heed(disk, probe->cdb, probe->result.status, probe->result.sense);
		if (len >= 0) {
			told = fctcp_capacity_parse(probe->cdb, probe->data, len);
			if (told.block_size)
				*now = told;
			return 0;
		}
		if (len != -EIO)
			return len;
		if (probe->result.status == SAM_STAT_BUSY ||
		    probe->result.status == SAM_STAT_TASK_SET_FULL)
			msleep(BUSY_PAUSE_MS);
		else if (!hold_news(disk, probe->result.sense))
			return 0;
	}
	return -EBUSY;
}

static int check_blocks(struct fctcp_disk *disk, struct fctcp_probe *probe, fctcp_probe_send *send,
			void *path)
{
	struct fctcp_capacity known, now;
	int err;

	spin_lock(&disk->lock);
	known = disk->known;
	spin_unlock(&disk->lock);
	if (!known.block_size)
		return 0;

	/* No persistent reservation forbids the short form. */
	now = known;
	*probe = (struct fctcp_probe){ { READ_CAPACITY }, 8 };
	err = ask(disk, probe, send, path, &now);
	if (!err && now.blocks == BLOCKS_10 && now.block_size == known.block_size) {
		now = known;
		probe->cdb[0] = SERVICE_ACTION_IN_16;
		probe->cdb[1] = SAI_READ_CAPACITY_16;
		probe->cdb[13] = CAPACITY_16_LEN;
		probe->len = CAPACITY_16_LEN;
		err = ask(disk, probe, send, path, &now);
	}
	if (!err && now.block_size == known.block_size && now.blocks > known.blocks)
		fctcp_disk_follow_soon(disk, true);
	if (err || fctcp_capacity_fits(known, now))
		return err;

	spin_lock(&disk->lock);
	disk->found = now;
	spin_unlock(&disk->lock);
	return -EMEDIUMTYPE;
}

static void set_name(struct fctcp_unit_name *name, const u8 *page, int len)
{
	const u8 *designator = fctcp_vpd_identity(page, max(len, 0));
	u16 size = designator ? 4 + designator[3] : 0;

	*name = (struct fctcp_unit_name){ { 0, len > 0 ? VPD_IDENTIFICATION : 0 } };
	put_unaligned_be16(size, name->page + 2);
	if (designator)
		memcpy(name->page + 4, designator, size);
}

/* For good, since a rescan may give the device another unit's page */
void fctcp_disk_keep_name(struct fctcp_disk *disk, struct scsi_device *sdev)
{
	const struct scsi_vpd *vpd;

	rcu_read_lock();
	vpd = rcu_dereference(sdev->vpd_pg83);
	spin_lock(&disk->lock);
	if (vpd && !fctcp_disk_has_name(disk))
		set_name(&disk->name, vpd->data, vpd->len);
	spin_unlock(&disk->lock);
	rcu_read_unlock();
}

static int check_name(struct fctcp_disk *disk, struct fctcp_probe *probe, fctcp_probe_send *send,
		      void *path)
{
	int len;

	*probe = (struct fctcp_probe){ { INQUIRY, 0x01, VPD_IDENTIFICATION }, sizeof(probe->data) };
	put_unaligned_be16(probe->len, probe->cdb + 3);
	len = send(path, probe);
	if (len < 0 && len != -EIO)
		return len;
	set_name(&disk->seen, probe->data, len);
	if (len == -EIO)
		return fctcp_disk_has_name(disk) ? -ENOMEDIUM : 0;
	/* The peripheral qualifier says whether there is a unit at all. */
	if (len && probe->data[0] >> 5)
		return -ENOMEDIUM;
	return fctcp_vpd_same_unit(disk->name.page, sizeof(disk->name.page), probe->data, len) ?
	       0 : -EMEDIUMTYPE;
}

/*
 * After a login. -ENOMEDIUM means that no unit is there. -EMEDIUMTYPE means another name, another
 * block size, or fewer blocks. A disk may grow, and need not have a name.
 */
int fctcp_disk_check(struct fctcp_disk *disk, fctcp_probe_send *send, void *path)
{
	struct fctcp_probe *probe = kmalloc(sizeof(*probe), FCTCP_GFP_RESERVES);
	int err;

	if (!probe)
		return -ENOMEM;
	WRITE_ONCE(disk->absent, false);
	err = check_name(disk, probe, send, path) ?: check_blocks(disk, probe, send, path);
	kfree(probe);
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_disk_check);

/*
 * During a login, beside other commands: learns whether the unit has grown or gone.
 * -EMEDIUMTYPE means that it needs a whole check.
 */
int fctcp_disk_review(struct fctcp_disk *disk, fctcp_probe_send *send, void *path)
{
	struct fctcp_probe *probe = kzalloc(sizeof(*probe), GFP_NOIO);
	int err;

	if (!probe)
		return -ENOMEM;
	err = check_blocks(disk, probe, send, path);
	if (probe->result.status == SAM_STAT_ACA_ACTIVE)
		err = -EMEDIUMTYPE;
	kfree(probe);
	return err;
}

/* Says why the device's I/O fails: by its last check, or else because its name has changed. */
void fctcp_disk_report_replaced(struct fctcp_disk *disk, struct scsi_device *sdev)
{
	struct fctcp_capacity known, found;

	spin_lock(&disk->lock);
	known = disk->known;
	found = disk->found;
	disk->found = (struct fctcp_capacity){};
	spin_unlock(&disk->lock);
	if (found.block_size)
		sdev_printk(KERN_ERR, sdev,
			    "fctcp: it had %llu blocks of %u bytes, and now has %llu of %u; failing its I/O\n",
			    known.blocks, known.block_size, found.blocks, found.block_size);
	else
		sdev_printk(KERN_ERR, sdev,
			    "fctcp: another logical unit has this address now; failing its I/O\n");
}
EXPORT_SYMBOL_GPL(fctcp_disk_report_replaced);
