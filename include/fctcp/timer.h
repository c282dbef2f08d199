/* SPDX-License-Identifier: GPL-2.0 */
/* When a command of a host of any transport has timed out, and what becomes of it. */
#ifndef _FCTCP_TIMER_H
#define _FCTCP_TIMER_H

#include <linux/jiffies.h>
#include <scsi/scsi_cmnd.h>

/* How often a host looks at the timers of its commands */
#define FCTCP_TIMER_TICK	(HZ / 4)

/* For one attempt at a command. Times are in jiffies. */
struct fctcp_timer {
	unsigned long timeout;
	unsigned long started_at;
	unsigned long expires;
	unsigned long overtime;		/* what it has been given beyond its timeout */
	u32 position;			/* the furthest that its data has come */
	u8 expiries;			/* each starts it again, for a step of recovery */
};

/* The commands that have moved data or ended since the last tick */
struct fctcp_traffic {
	bool any;
	unsigned long oldest;		/* when the first of them began */
};

static inline void fctcp_timer_start(struct fctcp_timer *timer, unsigned long timeout)
{
	unsigned long now = jiffies;

	*timer = (struct fctcp_timer){
		.timeout = timeout,
		.started_at = now,
		.expires = now + timeout,
	};
}

static inline void fctcp_traffic_add(struct fctcp_traffic *traffic, unsigned long started_at)
{
	if (!traffic->any || time_before(started_at, traffic->oldest))
		traffic->oldest = started_at;
	traffic->any = true;
}

/* For an attempt that has ended. The wait for a slow link must not use up the next tries' time. */
static inline void fctcp_timer_credit(struct fctcp_timer *timer, struct scsi_cmnd *sc)
{
	sc->jiffies_at_alloc += timer->overtime;
	timer->overtime = 0;
}

void fctcp_timer_sample(struct fctcp_timer *timer, u32 position, struct fctcp_traffic *traffic);
bool fctcp_timer_is_due(struct fctcp_timer *timer, const struct fctcp_traffic *traffic);
void fctcp_timer_expire(struct fctcp_timer *timer, unsigned long next_timeout);
void fctcp_cmnd_correct_age(struct scsi_cmnd *sc);
bool fctcp_cmnd_has_time(struct scsi_cmnd *sc, unsigned long when);
bool fctcp_cmnd_excuse(struct scsi_cmnd *sc, bool is_timed);
u8 fctcp_timer_host_byte(struct scsi_cmnd *sc, bool may_retry);

#endif
