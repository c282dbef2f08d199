// SPDX-License-Identifier: GPL-2.0
/*
 * A pipeline's window is twice what the link delivers in a round trip, and two blocks more. While
 * the window is what limits the rate, it so doubles with each round trip.
 */
#include <linux/math64.h>

#include "pipeline.h"

/* Half of what a gateway takes from one host by default */
#define MAX_TRANSFERS	512

/* A queue hides the round trip, so the window runs empty this often to measure it. */
#define MEASURE_EVERY	(30 * HZ)

void fctcp_window_init(struct fctcp_window *window)
{
	*window = (struct fctcp_window){ .transfers = MAX_TRANSFERS, .measure_at = jiffies };
}

/* For one more transfer, with which there would be @count + 1 that have @bytes */
bool fctcp_window_has_room(const struct fctcp_window *window, unsigned int in_flight,
			   unsigned int count, u64 bytes)
{
	if (in_flight && time_after_eq(jiffies, window->measure_at))
		return false;
	return count < window->transfers && bytes <= window->bytes;
}

struct fctcp_window_mark fctcp_window_mark(const struct fctcp_window *window, bool alone)
{
	return (struct fctcp_window_mark){ ktime_get_ns(), window->delivered, alone };
}

void fctcp_window_deliver(struct fctcp_window *window, const struct fctcp_window_mark *mark,
			  u32 len)
{
	u64 took = max(ktime_get_ns() - mark->time, 1ULL), per_round_trip;

	if (mark->alone && time_after_eq(jiffies, window->measure_at)) {
		window->round_trip = took;
		window->measure_at = jiffies + MEASURE_EVERY;
		window->transfers = min(2 * window->transfers, MAX_TRANSFERS);
	}
	window->round_trip = min(window->round_trip, took);
	window->delivered += len;
	per_round_trip = mul_u64_u64_div_u64(window->delivered - mark->delivered,
					     window->round_trip, took);

	/* One slow answer shrinks it only a little. */
	window->bytes -= min_t(u64, window->bytes, len / 2);
	window->bytes = max(window->bytes, 2 * (per_round_trip + len));
}

/* TASK SET FULL, with so many others under way */
void fctcp_window_refuse(struct fctcp_window *window, unsigned int in_flight)
{
	window->transfers = clamp(in_flight, 1, window->transfers);
}
