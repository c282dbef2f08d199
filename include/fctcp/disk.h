/* SPDX-License-Identifier: GPL-2.0 */
/* What a host of any transport knows of a disk's blocks, to compare after each login. */
#ifndef _FCTCP_DISK_H
#define _FCTCP_DISK_H

#include <linux/spinlock.h>
#include <scsi/scsi_cmnd.h>
#include <scsi/scsi_proto.h>

struct fctcp_capacity {
	u64 blocks;
	u32 block_size;			/* zero if it is not known */
};

struct fctcp_disk {
	spinlock_t lock;		/* for the rest; nothing is taken under it */
	struct fctcp_capacity known;	/* as the midlayer has last heard */
	struct fctcp_capacity found;	/* by the last check, if that did not fit */
	unsigned int held;
	u8 news[4][SCSI_SENSE_BUFFERSIZE];	/* that a check has taken, oldest first */
};

struct fctcp_result {
	u8 status;
	u8 sense[SCSI_SENSE_BUFFERSIZE];
};

/* A command of our own that reads a few bytes */
struct fctcp_probe {
	u8 cdb[16];
	u32 len;
	u8 data[32];
	struct fctcp_result result;
};

/* Sends it once. Returns the bytes read, or -EIO with ->result, or another error. */
typedef int fctcp_probe_send(void *path, struct fctcp_probe *probe);

void fctcp_disk_init(struct fctcp_disk *disk);
void fctcp_disk_forget(struct fctcp_disk *disk);
int fctcp_disk_check(struct fctcp_disk *disk, fctcp_probe_send *send, void *path);
void fctcp_disk_report_replaced(struct fctcp_disk *disk, struct scsi_device *sdev);
void __fctcp_disk_learn(struct fctcp_disk *disk, struct scsi_cmnd *sc, u32 len);
bool __fctcp_disk_tell_news(struct fctcp_disk *disk, struct scsi_cmnd *sc);

static inline bool fctcp_disk_is_known(struct fctcp_disk *disk)
{
	return READ_ONCE(disk->known.block_size);
}

/* For each command that has its result, and @len bytes of data */
static inline void fctcp_disk_learn(struct fctcp_disk *disk, struct scsi_cmnd *sc, u32 len)
{
	if (unlikely(sc->cmnd[0] == READ_CAPACITY || sc->cmnd[0] == SERVICE_ACTION_IN_16))
		__fctcp_disk_learn(disk, sc, len);
}

/* If true, @sc has sense data that a check has taken, and is to end in CHECK CONDITION. */
static inline bool fctcp_disk_tell_news(struct fctcp_disk *disk, struct scsi_cmnd *sc)
{
	return unlikely(READ_ONCE(disk->held)) && __fctcp_disk_tell_news(disk, sc);
}

#endif
