/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A world with one thread, in which time passes only in sim_run(). Each source of this module
 * begins with this file, and so gets its clock, its timers and its waits from here.
 */
#ifndef _FCTCP_SIM_H
#define _FCTCP_SIM_H
#ifndef __ASSEMBLY__

#include "../under_test.h"

#include <linux/jiffies.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

extern unsigned long sim_jiffies;

void sim_run(unsigned long duration);
bool sim_set_timer(struct delayed_work *work, unsigned long delay, bool replace);
bool sim_cancel_timer(struct delayed_work *work);

#define jiffies					sim_jiffies
#define get_jiffies_64()			((u64)sim_jiffies)
#define queue_delayed_work(wq, work, delay) \
	({ (void)(wq); !sim_set_timer(work, delay, false); })
#define mod_delayed_work(wq, work, delay)	({ (void)(wq); sim_set_timer(work, delay, true); })
#define cancel_delayed_work_sync		sim_cancel_timer

#undef flush_workqueue
#define flush_workqueue(wq)			((void)(wq))

#undef wait_event_timeout
#define wait_event_timeout(wq, condition, timeout) \
	({ (void)&(wq); sim_run(0); if (!(condition)) sim_run(timeout); condition; })

#undef wait_event_cmd
#define wait_event_cmd(wq, condition, before, after) \
	({ (void)&(wq); while (!(condition)) { before; sim_run(1); after; } })

#include <fctcp/link.h>

/* A link with both ends here. Each message arrives as one frame, in the next sim_run(). */
struct sim_wire {
	struct list_head node;
	struct sim_end {
		struct fctcp_link link;
		struct sim_wire *wire;
		struct list_head sent;
		struct sockaddr_storage peer;
	} ends[2];
	void (*connected)(struct sim_wire *wire);	/* called once, before any frame */
	int ends_left;
};

/* If set, it says which frames get lost. */
extern bool (*sim_loses)(const struct fctcp_frame *frame);

struct sim_wire *sim_wire_create(void);
void sim_reset(struct kunit *test);

#endif
#endif
