/* SPDX-License-Identifier: GPL-2.0 */
/* What a host of any transport knows of a disk: its name, blocks, news, and whether it is busy. */
#ifndef _FCTCP_DISK_H
#define _FCTCP_DISK_H

#include <linux/spinlock.h>
#include <linux/workqueue.h>
#include <scsi/scsi_cmnd.h>
#include <scsi/scsi_proto.h>

struct fctcp_capacity {
	u64 blocks;
	u32 block_size;			/* zero if it is not known */
};

/* A time in which a disk answers BUSY. See busy.c. */
struct fctcp_busy {
	bool lasts;
	unsigned long since;
	unsigned long next_try;
};

/* A Device Identification page with only its best designator, or zeros if there is no page */
struct fctcp_unit_name {
	u8 page[4 + 4 + U8_MAX];
};

struct fctcp_disk {
	struct fctcp_unit_name name;	/* the device's; it is set once for each */
	struct fctcp_unit_name seen;	/* by the last check */

	spinlock_t lock;		/* for the rest; nothing is taken under it */
	struct fctcp_capacity known;	/* as the midlayer has last heard */
	struct fctcp_capacity found;	/* by the last check, if that did not fit */
	unsigned int held;
	u8 news[4][SCSI_SENSE_BUFFERSIZE];	/* that a check has taken, oldest first */
	struct fctcp_busy busy[2];	/* for reads, and for writes */
	struct scsi_cmnd *put_off;	/* the newest of a chain that is to end in BUSY */
	struct delayed_work busy_work;
	bool absent;			/* the last answer said that there is no such LUN */

	/* See follow.c. */
	bool changed;			/* and the midlayer is yet to rescan it */
	bool following;			/* so ->known may only grow */
	bool misread;			/* its last rescan may have failed */
	unsigned long next_follow;
	struct scsi_device *sdev;	/* from fctcp_disk_attach() on */
	struct delayed_work follow_work;
};

struct fctcp_result {
	u8 status;
	u8 sense[SCSI_SENSE_BUFFERSIZE];
};

/* A command of our own that reads a few bytes */
struct fctcp_probe {
	u8 cdb[16];
	u32 len;
	u8 data[1024];
	struct fctcp_result result;
};

/* Sends it once. Returns the bytes read, or -EIO with ->result, or another error. */
typedef int fctcp_probe_send(void *path, struct fctcp_probe *probe);

void fctcp_disk_init(struct fctcp_disk *disk);
void fctcp_disk_destroy(struct fctcp_disk *disk);
void fctcp_disk_attach(struct fctcp_disk *disk, struct scsi_device *sdev);
void fctcp_disk_configure(struct scsi_device *sdev);
void fctcp_disk_detach(struct fctcp_disk *disk);
void fctcp_disk_poll(struct fctcp_disk *disk);
void fctcp_disk_forget(struct fctcp_disk *disk);
void fctcp_disk_keep_name(struct fctcp_disk *disk, struct scsi_device *sdev);
int fctcp_disk_check(struct fctcp_disk *disk, fctcp_probe_send *send, void *path);
int fctcp_disk_review(struct fctcp_disk *disk, fctcp_probe_send *send, void *path);
void fctcp_disk_report_replaced(struct fctcp_disk *disk, struct scsi_device *sdev);
void __fctcp_disk_learn(struct fctcp_disk *disk, struct scsi_cmnd *sc, u32 len);
bool __fctcp_disk_tell_news(struct fctcp_disk *disk, struct scsi_cmnd *sc);
void __fctcp_disk_heed_status(struct fctcp_disk *disk, struct scsi_cmnd *sc);
bool __fctcp_disk_puts_off(struct fctcp_disk *disk, struct scsi_cmnd *sc);
void fctcp_disk_answer_busy(struct work_struct *work);

static inline struct fctcp_busy *fctcp_disk_busy(struct fctcp_disk *disk, struct scsi_cmnd *sc)
{
	return &disk->busy[sc->sc_data_direction != DMA_FROM_DEVICE];
}

static inline bool fctcp_disk_has_name(struct fctcp_disk *disk)
{
	return disk->name.page[1];
}

static inline bool fctcp_disk_is_known(struct fctcp_disk *disk)
{
	return READ_ONCE(disk->known.block_size);
}

/* For each command that has its result, and @len bytes of data */
static inline void fctcp_disk_learn(struct fctcp_disk *disk, struct scsi_cmnd *sc, u32 len)
{
	if (unlikely(sc->cmnd[0] == READ_CAPACITY || sc->cmnd[0] == SERVICE_ACTION_IN_16 ||
		     sc->result == SAM_STAT_CHECK_CONDITION || READ_ONCE(disk->absent) ||
		     READ_ONCE(disk->changed)))
		__fctcp_disk_learn(disk, sc, len);
	if (unlikely(sc->result == SAM_STAT_BUSY || READ_ONCE(fctcp_disk_busy(disk, sc)->lasts)))
		__fctcp_disk_heed_status(disk, sc);
}

/* If true, @sc has sense data that a check has taken, and is to end in CHECK CONDITION. */
static inline bool fctcp_disk_tell_news(struct fctcp_disk *disk, struct scsi_cmnd *sc)
{
	return unlikely(READ_ONCE(disk->held)) && __fctcp_disk_tell_news(disk, sc);
}

/* If true, the disk has taken @sc, and will end it in BUSY. */
static inline bool fctcp_disk_puts_off(struct fctcp_disk *disk, struct scsi_cmnd *sc)
{
	return unlikely(READ_ONCE(fctcp_disk_busy(disk, sc)->lasts)) &&
	       __fctcp_disk_puts_off(disk, sc);
}

/* The last of the chain points to itself. */
static inline bool fctcp_cmnd_is_put_off(struct scsi_cmnd *sc)
{
	return READ_ONCE(sc->host_scribble);
}

#endif
