/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tape pipelining; see Documentation/internals/tape.md.
 *
 * A tape drive's commands go the ordinary way until a program reads or writes block after block.
 * Then its pipeline *opens*: a worker takes all the drive's commands, and sends *transfers* of its
 * own in their place. At any other command the worker finishes those, puts the tape where the
 * program believes it is, and gives the command back to the midlayer.
 */
#ifndef _FCTCP_HOST_PIPELINE_H
#define _FCTCP_HOST_PIPELINE_H

#include <fctcp/ssc.h>
#include "internal.h"

/* How much may be under way. Only the worker uses it. */
struct fctcp_window {
	u64 bytes;
	u32 transfers;			/* the most that the gateway is known to take */
	u64 delivered;			/* bytes, ever */
	u64 round_trip;			/* nanoseconds, without a queue */
	unsigned long measure_at;
};

/* What the window notes when a transfer leaves */
struct fctcp_window_mark {
	u64 time;
	u64 delivered;
	bool alone;
};

/* A command of our own, with its data */
struct fctcp_transfer {
	struct fctcp_io io;
	struct fctcp_pipeline *pipeline;
	struct list_head node;		/* in the order of the tape */
	struct list_head queue_node;	/* among the answered or the unsent */
	struct fctcp_cmnd cmnd;
	u8 cdb[10];
	unsigned long timeout;
	unsigned long give_up_at;	/* if it is refused again and again */
	struct fctcp_window_mark mark;

	bool finished;
	bool answered;			/* by the drive or the gateway, and else it may have run */
	bool goes_on;			/* FCTCP_SSC_GO_ON */
	struct fctcp_rsp rsp;
	u8 sense[FCTCP_SENSE_MAX];
	void *data;
	struct scatterlist sg[];
};

/* Sense data that waits for a command */
struct fctcp_held_sense {
	bool held;
	u8 bytes[SCSI_SENSE_BUFFERSIZE];
};

struct fctcp_pipeline {
	struct scsi_device *sdev;
	struct work_struct work;
	wait_queue_head_t wait;

	spinlock_t lock;		/* for this group */
	bool open;
	bool closing;			/* see fctcp_pipeline_flush() */
	bool news;			/* for the worker */
	struct list_head commands;
	struct list_head answered;
	struct {			/* the last ordinary commands that were alike and good */
		unsigned int count;
		u8 cdb[6];
		u32 len;
		u32 shortfall;
		u32 epoch;
	} run;
	bool near_end;			/* early warning has come, and the tape has not gone back */
	bool unbuffered;		/* and only writes have come since the drive said so */
	struct fctcp_held_sense warning;	/* for the next write, which still runs */
	struct fctcp_held_sense error;	/* in place of the next command */
	bool error_told;		/* but it stays until the tape is positioned */
	struct fctcp_held_sense attention;	/* in place of the command after that */

	/* Owned by the worker, while it is open */
	struct fctcp_resumable *resumable;
	unsigned long timeout;		/* of the command that has opened it */
	struct fctcp_turn turn;		/* of the next transfer */
	struct list_head transfers;
	unsigned int count;		/* of those, */
	u64 bytes;			/* and their buffers */
	unsigned int in_flight;
	struct list_head unsent;
	unsigned long resend_at;
	unsigned long idle_at;
	bool stopped;			/* a transfer has ended it at the gateway */
	bool tape_gone;			/* and the next is not ours to move */
	struct fctcp_window window;
};

static inline struct fctcp_host *fctcp_pipeline_host(const struct fctcp_pipeline *p)
{
	return shost_to_host(p->sdev->host);
}

static inline struct fctcp_transfer *fctcp_transfer_first(struct fctcp_pipeline *p)
{
	return list_first_entry_or_null(&p->transfers, struct fctcp_transfer, node);
}

/* pipeline.c, for the worker */
bool fctcp_pipeline_next(struct fctcp_pipeline *p, struct scsi_cmnd **sc);
void fctcp_pipeline_complete(struct fctcp_pipeline *p, struct scsi_cmnd *sc, int result, u32 resid);
void fctcp_pipeline_defer_error(struct fctcp_pipeline *p, u8 key, u8 asc, u8 ascq);
void fctcp_pipeline_pass_on(struct fctcp_pipeline *p, const struct fctcp_transfer *t);
void fctcp_pipeline_warn(struct fctcp_pipeline *p, const struct fctcp_transfer *t);

/* transfer.c */
struct fctcp_transfer *fctcp_transfer_alloc(struct fctcp_pipeline *p, const u8 *cdb, u8 direction,
					    u32 len, unsigned long timeout);
void fctcp_transfer_free(struct fctcp_transfer *t);
bool fctcp_transfers_have_room(const struct fctcp_pipeline *p, u32 len);
void fctcp_transfer_append(struct fctcp_transfer *t);
void fctcp_transfer_remove(struct fctcp_transfer *t);
void fctcp_transfers_collect(struct fctcp_pipeline *p);
void fctcp_transfers_wait(struct fctcp_pipeline *p);
void fctcp_transfer_wait(struct fctcp_transfer *t);
unsigned int fctcp_transfers_discard(struct fctcp_pipeline *p);
int fctcp_transfer_execute(struct fctcp_pipeline *p, const u8 *cdb, void *data, u32 len,
			   struct fctcp_ssc_sense *sense);
void fctcp_transfers_end(struct fctcp_pipeline *p, bool in_place);

/* window.c */
void fctcp_window_init(struct fctcp_window *window);
bool fctcp_window_has_room(const struct fctcp_window *window, unsigned int in_flight,
			   unsigned int count, u64 bytes);
struct fctcp_window_mark fctcp_window_mark(const struct fctcp_window *window, bool alone);
void fctcp_window_deliver(struct fctcp_window *window, const struct fctcp_window_mark *mark,
			  u32 len);
void fctcp_window_refuse(struct fctcp_window *window, unsigned int in_flight);

/* write_behind.c and read_ahead.c */
bool fctcp_drive_is_buffered(struct fctcp_pipeline *p);
void fctcp_write_behind(struct fctcp_pipeline *p);
bool fctcp_read_ahead(struct fctcp_pipeline *p);

#endif
