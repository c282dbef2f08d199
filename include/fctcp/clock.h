/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _FCTCP_CLOCK_H
#define _FCTCP_CLOCK_H

#include <linux/bits.h>
#include <linux/types.h>

/* Times are time stamps: seconds in the upper 32 bits, modulo 2^64. */
#define FCTCP_STAMP_SECOND	BIT_ULL(32)

struct fctcp_clock {
	u64 epoch;
	u64 lead;		/* of our clock over the peer's stamps, at its least */
	u64 measured_at;
	u64 age;		/* of the last frame */
	bool measured;
	bool strict;		/* both ends keep true time */
};

void fctcp_clock_init(struct fctcp_clock *clock);
u64 fctcp_clock_now(const struct fctcp_clock *clock);
u64 fctcp_clock_since(u64 now, unsigned long then);
unsigned long fctcp_clock_birth(const struct fctcp_clock *clock);
bool fctcp_clock_is_stale(struct fctcp_clock *clock, u64 now, u64 stamp, u32 limit);
/* In microseconds, as adjtimex(2) has it. U32_MAX means that the clock is not synchronized. */
void fctcp_clock_set_error(u32 error);
u32 fctcp_clock_error(void);
bool fctcp_clock_is_synchronized(u32 ip_tov);

#endif
