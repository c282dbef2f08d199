/* SPDX-License-Identifier: GPL-2.0 */
/* Faults that an administrator asks a gateway for. */
#ifndef _FCTCP_SWITCH_ADMIN_FAULT_H
#define _FCTCP_SWITCH_ADMIN_FAULT_H

#include "admin.h"

enum fctcp_fault_action {
	FCTCP_FAULT_DOWN,
	FCTCP_FAULT_DROP,
	FCTCP_FAULT_DELAY,
};

enum fctcp_fault_direction {
	FCTCP_FAULT_FROM,
	FCTCP_FAULT_TO,
};

enum fctcp_fault_frames {
	FCTCP_FRAMES_ANY,
	FCTCP_FRAMES_COMMAND,
	FCTCP_FRAMES_XFER_RDY,
	FCTCP_FRAMES_DATA,
	FCTCP_FRAMES_STATUS,
	FCTCP_FRAMES_BLS,
	FCTCP_FRAMES_ELS,
	FCTCP_FRAMES_CT,
	FCTCP_FRAMES_ACK,
	FCTCP_FRAMES_CONF,
	FCTCP_FRAMES_SRR,
};

struct fctcp_fault_opts {
	u64 port_name;
	u32 action;
	u32 direction;
	u32 frames;
	u32 skip;			/* this many pass first */
	u32 count;			/* zero for no end */
	u32 delay;			/* milliseconds */
};

/* The owner sets the first two, which stay as they are from start to stop. */
struct fctcp_fault {
	struct fctcp_switch *sw;
	struct fctcp_fault_opts opts;

	struct fctcp_outage outage;
	struct fctcp_tap tap;
	struct delayed_work release_work;
	spinlock_t lock;		/* for the rest */
	u64 seen;
	u64 hits;
	struct list_head held;
};

/* Without the switch's lock */
int fctcp_fault_start(struct fctcp_fault *fault);
void fctcp_fault_stop(struct fctcp_fault *fault);

/* Never sleeps. The link tells of a port that has no address yet, or none any more. */
static inline bool fctcp_frame_involves(struct fctcp_switch *sw, const struct fctcp_link *link,
					bool sending, const struct fc_frame_header *fh,
					u64 port_name, enum fctcp_fault_direction direction)
{
	bool to = direction == FCTCP_FAULT_TO;

	return (sending == to && link->remote_name == port_name) ||
	       fctcp_switch_name_of(sw, ntoh24(to ? fh->fh_d_id : fh->fh_s_id)) == port_name;
}

#endif
