// SPDX-License-Identifier: GPL-2.0
/*
 * Is this still the same logical unit?
 *
 * After each login, a device's commands wait until lib/disk.c has found that it is. If the
 * gateway changes the unit during a login, it answers ACA ACTIVE, and the same check follows
 * for that LUN alone.
 */
#include <linux/slab.h>

#include "internal.h"

#define RECHECK_DELAY		(HZ / 2)
#define NO_EPOCH		U32_MAX		/* it was another device's */

enum lun_state {
	LUN_CHECKING,
	LUN_VERIFIED,
	LUN_ABSENT,		/* a gateway that is starting up may yet export it */
	LUN_REPLACED,
};

struct fctcp_lun {
	struct fctcp_disk disk;		/* must be first */
	struct scsi_device *sdev;
	struct fctcp_pipeline *pipeline;	/* of a tape drive */
	struct work_struct check_work;
	struct work_struct review_work;
	bool leaving;			/* under the host_lock: no more reviews */
	u32 verified;			/* the serial of the nexus that may be used */
	u32 epoch;			/* of the login, however resumed, that last moved it */

	spinlock_t lock;		/* for the rest */
	u32 serial;			/* of the nexus that ->state is about */
	enum lun_state state;
	bool checking;
	bool doubted;			/* since the last check began */
	unsigned long next_check;
	unsigned long asked_at;		/* by a command that had to wait */
	unsigned long give_up_at;
};

/* The target will run whatever comes after this, so nothing older may be under way. */
static int lun_clear_aca(struct fctcp_lun *lun, struct fctcp_nexus *nexus)
{
	struct fctcp_cmnd cmnd = { .tmf = FCP_TMF_CLR_ACA };

	fctcp_drain_device(lun->sdev);
	fctcp_pipeline_flush(lun->pipeline);
	if (READ_ONCE(lun->epoch))
		WRITE_ONCE(lun->epoch, NO_EPOCH);
	int_to_scsilun(lun->sdev->lun, &cmnd.lun);
	return fctcp_io_execute(nexus, &cmnd, NULL, NULL);
}

struct path_to_lun {
	struct fctcp_nexus *nexus;
	struct fctcp_lun *lun;
};

/* A device without a name gets its INQUIRY only to learn of ACA ACTIVE. */
static int send_probe(void *arg, struct fctcp_probe *probe)
{
	const struct path_to_lun *path = arg;
	struct fctcp_nexus *nexus = path->nexus;
	bool inquires = probe->cdb[0] == INQUIRY;
	bool wants_answer = !inquires || fctcp_disk_has_name(&path->lun->disk);
	struct fctcp_cmnd cmnd = {
		.direction = FCP_CFL_RDDATA,
		.cdb = probe->cdb,
		.cdb_len = scsi_command_size(probe->cdb),
		.data_len = probe->len,
	};
	int len;

	if (!wants_answer && !nexus->aca)
		return -EIO;
	int_to_scsilun(path->lun->sdev->lun, &cmnd.lun);
	len = fctcp_io_execute(nexus, &cmnd, probe->data, &probe->result);
	if (inquires && len == -EIO && probe->result.status == SAM_STAT_ACA_ACTIVE && nexus->aca)
		len = lun_clear_aca(path->lun, nexus) ?:
		      fctcp_io_execute(nexus, &cmnd, probe->data, &probe->result);
	return wants_answer || len < 0 ? len : -EIO;
}

static enum lun_state lun_examine(struct fctcp_lun *lun, struct fctcp_nexus *nexus)
{
	struct path_to_lun path = { nexus, lun };

	fctcp_disk_keep_name(&lun->disk, lun->sdev);
	switch (fctcp_disk_check(&lun->disk, send_probe, &path)) {
	case 0:
		return LUN_VERIFIED;
	case -EMEDIUMTYPE:
		return LUN_REPLACED;
	case -ENOMEDIUM:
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
	enum lun_state state = LUN_CHECKING;
	bool news = false;

	if (nexus && READ_ONCE(nexus->ready))
		state = lun_examine(lun, nexus);

	spin_lock(&lun->lock);
	lun->checking = false;
	if (state != LUN_CHECKING && lun->serial == nexus->serial) {
		news = state != lun->state;
		lun->next_check = jiffies + RECHECK_DELAY;
		lun->state = state;
		if (state == LUN_VERIFIED) {
			lun->doubted = false;
			WRITE_ONCE(lun->verified, nexus->serial);
		}
	}
	spin_unlock(&lun->lock);
	if (nexus)
		fctcp_nexus_put(nexus);

	if (news && state == LUN_REPLACED)
		fctcp_disk_report_replaced(&lun->disk, lun->sdev);
}

/* A disk that is being deleted is not worth waiting for, even to flush its cache. */
static bool lun_is_hopeless(const struct fctcp_lun *lun)
{
	return lun->state == LUN_REPLACED ||
	       (lun->state == LUN_ABSENT && (time_after(jiffies, lun->give_up_at) ||
					     READ_ONCE(lun->sdev->sdev_state) == SDEV_CANCEL));
}

/* Commands that have been waiting all along get no new patience from a new login. */
static void lun_begin_login(struct fctcp_lun *lun, struct fctcp_nexus *nexus)
{
	unsigned long patience = fctcp_rport_patience(nexus->rport);
	bool was_mute = lun->state == LUN_CHECKING;

	lockdep_assert_held(&lun->lock);

	if (lun->state == LUN_VERIFIED ||
	    !time_in_range(jiffies, lun->asked_at, lun->asked_at + patience))
		lun->give_up_at = jiffies + patience;
	WRITE_ONCE(lun->verified, 0);
	lun->serial = nexus->serial;
	lun->state = LUN_CHECKING;
	lun->next_check = jiffies;
	if (was_mute && time_after(jiffies, lun->give_up_at)) {
		lun->state = LUN_ABSENT;
		lun->next_check += RECHECK_DELAY;
	}
}

/* Such as a device that is being scanned for the first time */
static bool lun_has_no_identity(struct fctcp_lun *lun)
{
	return !rcu_access_pointer(lun->sdev->vpd_pg83) && !fctcp_disk_is_known(&lun->disk);
}

static int lun_admit_slow(struct fctcp_lun *lun, struct fctcp_nexus *nexus, bool ready,
			  bool identifies)
{
	int err = -EAGAIN;

	spin_lock(&lun->lock);
	if (lun->serial != nexus->serial)
		lun_begin_login(lun, nexus);
	lun->asked_at = jiffies;

	if (ready && !lun->doubted && !lun->checking && lun_has_no_identity(lun)) {
		lun->state = LUN_VERIFIED;
		WRITE_ONCE(lun->verified, nexus->serial);
	}

	if (lun->state == LUN_VERIFIED) {
		err = ready ? 0 : -EAGAIN;
	} else if (lun->checking) {
		err = -EAGAIN;
	} else if (time_in_range_open(jiffies, lun->next_check - RECHECK_DELAY, lun->next_check)) {
		if (lun_is_hopeless(lun))
			err = identifies && lun->state == LUN_REPLACED ? 0 : -ENODEV;
	} else if (ready) {
		lun->checking = true;
		lun->doubted = false;
		queue_work(fctcp_host_wq, &lun->check_work);
	} else {
		lun->state = LUN_CHECKING;
	}
	spin_unlock(&lun->lock);
	return err;
}

/* May this command, or any, go to this device over this nexus? -EAGAIN means not yet. */
int fctcp_lun_admit(struct scsi_device *sdev, struct fctcp_nexus *nexus, const u8 *cdb)
{
	bool ready = smp_load_acquire(&nexus->ready); /* pairs with nexus_setup() */
	struct fctcp_lun *lun = sdev->hostdata;

	if (likely(ready && READ_ONCE(lun->verified) == nexus->serial))
		return 0;
	/* A scan must be able to find the LUNs, whatever became of the one it asks. */
	if (ready && cdb && cdb[0] == REPORT_LUNS)
		return 0;
	return lun_admit_slow(lun, nexus, ready, cdb && fctcp_cdb_identifies(cdb));
}

/* A command has met ACA ACTIVE. */
void fctcp_lun_doubt(struct scsi_device *sdev)
{
	struct fctcp_lun *lun = sdev->hostdata;

	spin_lock(&lun->lock);
	if (lun->state == LUN_VERIFIED) {
		lun->give_up_at = jiffies + fctcp_rport_patience(sdev_to_rport(sdev));
		lun->state = LUN_CHECKING;
	}
	lun->next_check = jiffies;
	lun->doubted = true;
	WRITE_ONCE(lun->verified, 0);
	spin_unlock(&lun->lock);
}

static void lun_review(struct work_struct *work)
{
	struct fctcp_lun *lun = container_of(work, struct fctcp_lun, review_work);
	struct path_to_lun path = { fctcp_nexus_find(sdev_to_rport(lun->sdev)), lun };

	if (!path.nexus)
		return;
	if (!fctcp_lun_admit(lun->sdev, path.nexus, NULL) &&
	    fctcp_disk_review(&lun->disk, send_probe, &path) == -EMEDIUMTYPE) {
		fctcp_lun_doubt(lun->sdev);
		fctcp_lun_admit(lun->sdev, path.nexus, NULL);
	}
	fctcp_nexus_put(path.nexus);
}

/* The target may have changed its LUNs. An idle disk would not hear of that. */
void fctcp_luns_review(struct fctcp_nexus *nexus)
{
	struct Scsi_Host *shost = host_to_shost(nexus->host);
	struct scsi_device *sdev;

	spin_lock_irq(shost->host_lock);
	__shost_for_each_device(sdev, shost) {
		struct fctcp_lun *lun = sdev->hostdata;

		if (lun && !lun->leaving && sdev_to_rport(sdev) == nexus->rport &&
		    fctcp_disk_is_known(&lun->disk))
			queue_work(fctcp_review_wq, &lun->review_work);
	}
	spin_unlock_irq(shost->host_lock);
}

/* Was the device's last command in another login? True only once. */
bool fctcp_lun_lost_nexus(struct scsi_device *sdev, const struct fctcp_nexus *nexus)
{
	u32 epoch = nexus->resumable ? nexus->resumable->nexus.serial : nexus->serial;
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
	enum lun_state state;

	if (!nexus)
		return "unreachable";
	if (READ_ONCE(lun->disk.absent))
		queue_work(fctcp_review_wq, &lun->review_work);
	flush_work(&lun->review_work);
	fctcp_lun_admit(sdev, nexus, NULL);
	flush_work(&lun->check_work);
	fctcp_nexus_put(nexus);
	state = READ_ONCE(lun->state);
	return names[state == LUN_VERIFIED && READ_ONCE(lun->disk.absent) ? LUN_ABSENT : state];
}

/* The lock is for fctcp_luns_review(). */
static void set_hostdata(struct scsi_device *sdev, struct fctcp_lun *lun)
{
	spin_lock_irq(sdev->host->host_lock);
	sdev->hostdata = lun;
	spin_unlock_irq(sdev->host->host_lock);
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
	lun->state = LUN_VERIFIED;
	fctcp_disk_init(&lun->disk);
	spin_lock_init(&lun->lock);
	INIT_WORK(&lun->check_work, lun_check);
	INIT_WORK(&lun->review_work, lun_review);
	fctcp_disk_attach(&lun->disk, sdev);
	set_hostdata(sdev, lun);
	return 0;
}

/* Its type is known now. */
int fctcp_lun_configure(struct scsi_device *sdev)
{
	struct fctcp_lun *lun = sdev->hostdata;

	if (sdev->type != TYPE_TAPE)
		return 0;
	lun->pipeline = lun->pipeline ?: fctcp_pipeline_create(sdev);
	return lun->pipeline ? 0 : -ENOMEM;
}

struct fctcp_pipeline *__fctcp_lun_pipeline(struct scsi_device *sdev)
{
	struct fctcp_lun *lun = sdev->hostdata;

	return lun->pipeline;
}

void fctcp_lun_destroy(struct scsi_device *sdev)
{
	struct fctcp_lun *lun = sdev->hostdata;

	if (!lun)
		return;
	spin_lock_irq(sdev->host->host_lock);
	lun->leaving = true;
	spin_unlock_irq(sdev->host->host_lock);
	cancel_work_sync(&lun->review_work);
	cancel_work_sync(&lun->check_work);
	fctcp_pipeline_destroy(lun->pipeline);
	fctcp_disk_detach(&lun->disk);
	fctcp_disk_destroy(&lun->disk);
	set_hostdata(sdev, NULL);
	kfree(lun);
}
