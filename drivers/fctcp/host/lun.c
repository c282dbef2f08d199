// SPDX-License-Identifier: GPL-2.0
/*
 * Is this still the same logical unit?
 *
 * While a host is logged out, the gateway may put another disk at the same
 * address. So after each login a device's commands wait until its Device
 * Identification page has been read again and found to name the same unit, and
 * a disk has been found to have the same blocks.
 */
#include <linux/slab.h>

#include "internal.h"

#define VPD_LEN			1024
#define RECHECK_DELAY		(HZ / 2)

enum lun_state {
	LUN_CHECKING,
	LUN_VERIFIED,
	LUN_ABSENT,		/* a gateway that is starting up may yet export it */
	LUN_REPLACED,
};

struct fctcp_lun {
	struct fctcp_disk disk;		/* must be first */
	struct scsi_device *sdev;
	struct work_struct check_work;
	u32 verified;			/* the serial of the nexus that may be used */
	u32 epoch;			/* of the login, however resumed, that last moved it */

	spinlock_t lock;		/* for the rest */
	u32 serial;			/* of the nexus that ->state is about */
	enum lun_state state;
	bool checking;
	unsigned long next_check;
	unsigned long give_up_at;
};

static enum lun_state lun_judge(struct scsi_device *sdev, const u8 *page, int len)
{
	const struct scsi_vpd *old;
	bool same;

	/* The peripheral qualifier says whether there is a unit at all. */
	if (len == -EIO || len == -ETIMEDOUT || (len > 0 && page[0] >> 5))
		return LUN_ABSENT;
	if (len < 0)
		return LUN_CHECKING;

	rcu_read_lock();
	old = rcu_dereference(sdev->vpd_pg83);
	same = !old || fctcp_vpd_same_unit(old->data, old->len, page, len);
	rcu_read_unlock();
	return same ? LUN_VERIFIED : LUN_REPLACED;
}

static enum lun_state lun_inquire(struct scsi_device *sdev, struct fctcp_nexus *nexus)
{
	static const u8 cdb[6] = { INQUIRY, 0x01, 0x83, VPD_LEN >> 8, VPD_LEN & 0xff };
	struct fctcp_cmnd cmnd = {
		.direction = FCP_CFL_RDDATA,
		.cdb = cdb,
		.cdb_len = sizeof(cdb),
		.data_len = VPD_LEN,
	};
	u8 *page = kmalloc(VPD_LEN, FCTCP_GFP_RESERVES);
	enum lun_state state;

	if (!page)
		return LUN_CHECKING;
	int_to_scsilun(sdev->lun, &cmnd.lun);
	state = lun_judge(sdev, page, fctcp_io_execute(nexus, &cmnd, page, NULL));
	kfree(page);
	return state;
}

struct path_to_lun {
	struct fctcp_nexus *nexus;
	u64 lun;
};

static int send_probe(void *arg, struct fctcp_probe *probe)
{
	const struct path_to_lun *path = arg;
	struct fctcp_cmnd cmnd = {
		.direction = FCP_CFL_RDDATA,
		.cdb = probe->cdb,
		.cdb_len = scsi_command_size(probe->cdb),
		.data_len = probe->len,
	};

	int_to_scsilun(path->lun, &cmnd.lun);
	return fctcp_io_execute(path->nexus, &cmnd, probe->data, &probe->result);
}

static enum lun_state lun_examine(struct fctcp_lun *lun, struct fctcp_nexus *nexus)
{
	struct path_to_lun path = { nexus, lun->sdev->lun };
	enum lun_state state = LUN_VERIFIED;

	if (rcu_access_pointer(lun->sdev->vpd_pg83))
		state = lun_inquire(lun->sdev, nexus);
	if (state != LUN_VERIFIED)
		return state;

	switch (fctcp_disk_check(&lun->disk, send_probe, &path)) {
	case 0:
		return LUN_VERIFIED;
	case -EMEDIUMTYPE:
		return LUN_REPLACED;
	case -EBUSY:
	case -ETIMEDOUT:
		return LUN_ABSENT;
	}
	return LUN_CHECKING;
}

static void lun_check(struct work_struct *work)
{
	struct fctcp_lun *lun = container_of(work, struct fctcp_lun, check_work);
	struct fctcp_nexus *nexus = fctcp_nexus_find(sdev_to_rport(lun->sdev));
	enum lun_state state = nexus ? lun_examine(lun, nexus) : LUN_CHECKING;
	bool news = false;

	spin_lock(&lun->lock);
	lun->checking = false;
	if (state != LUN_CHECKING && lun->serial == nexus->serial) {
		news = state != lun->state;
		lun->next_check = jiffies + RECHECK_DELAY;
		lun->state = state;
		if (state == LUN_VERIFIED)
			WRITE_ONCE(lun->verified, nexus->serial);
	}
	spin_unlock(&lun->lock);
	if (nexus)
		fctcp_nexus_put(nexus);

	if (news && state == LUN_REPLACED)
		fctcp_disk_report_replaced(&lun->disk, lun->sdev);
}

static unsigned long lun_patience(struct fc_rport *rport)
{
	u32 seconds = min(READ_ONCE(rport->dev_loss_tmo), READ_ONCE(rport->fast_io_fail_tmo));

	return clamp_t(u32, seconds, 1, FCTCP_LONGEST_WAIT) * HZ;
}

static bool lun_is_hopeless(const struct fctcp_lun *lun)
{
	return lun->state == LUN_REPLACED ||
	       (lun->state == LUN_ABSENT && time_after(jiffies, lun->give_up_at));
}

static int lun_admit_slow(struct fctcp_lun *lun, struct fctcp_nexus *nexus)
{
	int err = -EAGAIN;

	spin_lock(&lun->lock);
	if (lun->serial != nexus->serial) {
		lun->serial = nexus->serial;
		lun->state = LUN_CHECKING;
		lun->next_check = jiffies;
		lun->give_up_at = jiffies + lun_patience(nexus->rport);
	}

	/* Such as a device that is being scanned for the first time */
	if (!rcu_access_pointer(lun->sdev->vpd_pg83) && !fctcp_disk_is_known(&lun->disk)) {
		lun->state = LUN_VERIFIED;
		WRITE_ONCE(lun->verified, nexus->serial);
	}

	if (lun->state == LUN_VERIFIED) {
		err = 0;
	} else if (!lun->checking && time_after_eq(jiffies, lun->next_check)) {
		lun->checking = true;
		queue_work(fctcp_host_wq, &lun->check_work);
	} else if (!lun->checking && lun_is_hopeless(lun)) {
		err = -ENODEV;
	}
	spin_unlock(&lun->lock);
	return err;
}

/* May a command go to this device over this nexus? -EAGAIN means not yet. */
int fctcp_lun_admit(struct scsi_device *sdev, struct fctcp_nexus *nexus)
{
	struct fctcp_lun *lun = sdev->hostdata;

	if (likely(READ_ONCE(lun->verified) == nexus->serial))
		return 0;
	return lun_admit_slow(lun, nexus);
}

/* Was the device's last command in another login? True only once. */
bool fctcp_lun_lost_nexus(struct scsi_device *sdev, const struct fctcp_nexus *nexus)
{
	u32 epoch = nexus->lasting ? nexus->lasting->nexus.serial : nexus->serial;
	struct fctcp_lun *lun = sdev->hostdata;
	u32 last = xchg(&lun->epoch, epoch);

	return last && last != epoch;
}

const char *fctcp_lun_identity(struct scsi_device *sdev)
{
	static const char *const names[] = {
		[LUN_CHECKING]	= "checking",
		[LUN_VERIFIED]	= "verified",
		[LUN_ABSENT]	= "absent",
		[LUN_REPLACED]	= "replaced",
	};
	struct fctcp_nexus *nexus = fctcp_nexus_find(sdev_to_rport(sdev));
	struct fctcp_lun *lun = sdev->hostdata;

	if (!nexus)
		return "unreachable";
	fctcp_lun_admit(sdev, nexus);
	flush_work(&lun->check_work);
	fctcp_nexus_put(nexus);
	return names[READ_ONCE(lun->state)];
}

int fctcp_lun_alloc(struct scsi_device *sdev)
{
	struct fc_rport *rport = sdev_to_rport(sdev);
	struct fctcp_lun *lun;

	if (!rport || fc_remote_port_chkready(rport))
		return -ENXIO;
	/* A scan overlooks a device that is being removed, and would add its namesake. */
	if (READ_ONCE(shost_to_host(sdev->host)->flushing))
		return -ENXIO;
	lun = kzalloc(sizeof(*lun), GFP_KERNEL);
	if (!lun)
		return -ENOMEM;
	lun->sdev = sdev;
	fctcp_disk_init(&lun->disk);
	spin_lock_init(&lun->lock);
	INIT_WORK(&lun->check_work, lun_check);
	sdev->hostdata = lun;
	return 0;
}

void fctcp_lun_destroy(struct scsi_device *sdev)
{
	struct fctcp_lun *lun = sdev->hostdata;

	if (!lun)
		return;
	cancel_work_sync(&lun->check_work);
	sdev->hostdata = NULL;
	kfree(lun);
}
