// SPDX-License-Identifier: GPL-2.0
/*
 * The age of frames, between machines whose clocks need not agree.
 *
 * The frame that arrived soonest after its stamp shows the offset between the
 * clocks, plus the least transit time. A frame's age is how much later than
 * that it arrives. A strict clock follows RFC 4172, 8.2.1 instead.
 */
#include <linux/jiffies.h>
#include <linux/ktime.h>
#include <linux/math64.h>
#include <linux/spinlock.h>

#include <fctcp/clock.h>

#define SECONDS_1900_TO_1970	2208988800ULL

/* The clocks may drift apart by one part in this many, about 1,000 ppm. */
#define DRIFT_ALLOWANCE		1024

/* Microseconds in a second, as the kernel's own estimate of its error grows */
#define ERROR_GROWTH		500

/* The kernel tells modules nothing of NTP, so user space does. */
static DEFINE_SPINLOCK(error_lock);
static u32 reported_error = U32_MAX;
static time64_t reported_at;

static u64 to_stamp(const struct timespec64 *time)
{
	return (u64)time->tv_sec << 32 | div_u64((u64)time->tv_nsec << 32, NSEC_PER_SEC);
}

static u64 monotonic_stamp(void)
{
	struct timespec64 now;

	ktime_get_coarse_ts64(&now);
	return to_stamp(&now);
}

static u64 time_of_day_stamp(void)
{
	struct timespec64 now;

	ktime_get_coarse_real_ts64(&now);
	now.tv_sec += SECONDS_1900_TO_1970;
	return to_stamp(&now);
}

/* A link's clock starts at the time of day and, unless it is strict, ignores steps in it. */
void fctcp_clock_init(struct fctcp_clock *clock)
{
	*clock = (struct fctcp_clock){ .epoch = time_of_day_stamp() - monotonic_stamp() };
}

u64 fctcp_clock_now(const struct fctcp_clock *clock)
{
	return unlikely(clock->strict) ? time_of_day_stamp() : clock->epoch + monotonic_stamp();
}

/* The stamp for what happened at the jiffies @then */
u64 fctcp_clock_since(u64 now, unsigned long then)
{
	return now - (jiffies - then) * (FCTCP_STAMP_SECOND / HZ);
}

/* The jiffies at which the last frame would have arrived, had it been the quickest */
unsigned long fctcp_clock_birth(const struct fctcp_clock *clock)
{
	return jiffies - (unsigned long)(clock->age * HZ >> 32);
}

/* Is a frame with @stamp more than @limit seconds old? A peer may never stamp at all. */
bool fctcp_clock_is_stale(struct fctcp_clock *clock, u64 now, u64 stamp, u32 limit)
{
	s64 age;

	if (!stamp)
		return clock->measured || clock->strict;
	if (unlikely(clock->strict)) {
		clock->age = max_t(s64, now - stamp, 0);
		return min(now - stamp, stamp - now) > limit * FCTCP_STAMP_SECOND;
	}

	age = now - stamp - clock->lead - (now - clock->measured_at) / DRIFT_ALLOWANCE;
	if (!clock->measured || age < 0) {
		clock->lead = now - stamp;
		clock->measured_at = now;
		clock->measured = true;
		age = 0;
	}
	clock->age = age;
	return age > limit * FCTCP_STAMP_SECOND;
}

void fctcp_clock_set_error(u32 error)
{
	spin_lock(&error_lock);
	reported_error = error;
	reported_at = ktime_get_boottime_seconds();
	spin_unlock(&error_lock);
}

u32 fctcp_clock_error(void)
{
	u64 error;

	spin_lock(&error_lock);
	error = reported_error + (ktime_get_boottime_seconds() - reported_at) * ERROR_GROWTH;
	spin_unlock(&error_lock);
	return min_t(u64, error, U32_MAX);
}

/* The RFC recommends a tenth of IP_TOV as the limit. */
bool fctcp_clock_is_synchronized(u32 ip_tov)
{
	return fctcp_clock_error() <= ip_tov * (USEC_PER_SEC / 10);
}
