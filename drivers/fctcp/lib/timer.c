// SPDX-License-Identifier: GPL-2.0
/*
 * Our hosts time their commands themselves. The block layer cannot tell a slow link from
 * a dead target, and the midlayer's error handler stops all LUNs for the sake of one.
 *
 * A command times out when its own data has not moved for its timeout, and nothing ahead
 * of it has moved for half of that. A target answers in any order, so "ahead" includes the
 * commands that began up to half a timeout later. Those have only so much data, and so a
 * busy neighbour cannot keep a lost command waiting for ever.
 */
#include <scsi/scsi_device.h>

#include <fctcp/disk.h>
#include <fctcp/timer.h>

static void extend(struct fctcp_timer *timer, unsigned long until)
{
	if (time_after(until, timer->expires))
		timer->expires = until;
}

/* At each tick, for every command. @position grows as its data is sent or received. */
void fctcp_timer_sample(struct fctcp_timer *timer, u32 position, struct fctcp_traffic *traffic)
{
	if (position <= timer->position)
		return;
	timer->position = position;
	extend(timer, jiffies + timer->timeout);
	fctcp_traffic_add(traffic, timer->started_at);
}
EXPORT_SYMBOL_GPL(fctcp_timer_sample);

/* And then this, for each again */
bool fctcp_timer_is_due(struct fctcp_timer *timer, const struct fctcp_traffic *traffic)
{
	unsigned long now = jiffies, half = timer->timeout / 2;

	if (traffic->any && time_before_eq(traffic->oldest, timer->started_at + half))
		extend(timer, now + half);
	if (time_after(now, timer->expires))
		return true;
	if (!timer->expiries && time_after(now, timer->started_at + timer->timeout))
		timer->overtime = now - timer->started_at - timer->timeout;
	return false;
}
EXPORT_SYMBOL_GPL(fctcp_timer_is_due);

/* For one that is due */
void fctcp_timer_expire(struct fctcp_timer *timer, unsigned long next_timeout)
{
	timer->expiries++;
	timer->timeout = next_timeout;
	timer->started_at = jiffies;
	timer->expires = timer->started_at + next_timeout;
}
EXPORT_SYMBOL_GPL(fctcp_timer_expire);

/*
 * For ->queuecommand(). When the midlayer rejects a requeued command because its device is
 * offline, the next request with that tag inherits its age and its retries. It would then
 * fail at the first unit attention or lost connection. Found in 6.12.
 *
 * A request's own start is known unless both "iostats" and the scheduler are off.
 */
void fctcp_cmnd_correct_age(struct scsi_cmnd *sc)
{
	u64 started_ns = scsi_cmd_to_rq(sc)->start_time_ns;
	unsigned long age = jiffies - sc->jiffies_at_alloc;

	if (likely(age <= HZ) || !started_ns ||
	    age - HZ <= nsecs_to_jiffies(ktime_get_ns() - started_ns))
		return;
	sc->jiffies_at_alloc = jiffies;
	sc->retries = 0;
}
EXPORT_SYMBOL_GPL(fctcp_cmnd_correct_age);

/* Will the midlayer still give @sc another try at @when? It allows one timeout for each. */
bool fctcp_cmnd_has_time(struct scsi_cmnd *sc, unsigned long when)
{
	unsigned long allowance = (sc->allowed + 1UL) * scsi_cmd_to_rq(sc)->timeout;

	return sc->allowed < 0 || time_before_eq(when, sc->jiffies_at_alloc + allowance);
}
EXPORT_SYMBOL_GPL(fctcp_cmnd_has_time);

/* For ->eh_timed_out(), which the midlayer has already counted. Returns whether to wait on. */
bool fctcp_cmnd_excuse(struct scsi_cmnd *sc, bool is_timed)
{
	if (!is_timed && !fctcp_cmnd_is_put_off(sc))
		return false;
	atomic_dec(&sc->device->iotmo_cnt);
	return true;
}
EXPORT_SYMBOL_GPL(fctcp_cmnd_excuse);

/* For a command that has timed out, and that its target has let go of */
u8 fctcp_timer_host_byte(struct scsi_cmnd *sc, bool may_retry)
{
	struct request *rq = scsi_cmd_to_rq(sc);
	bool has_tries = sc->allowed < 0 || sc->retries < sc->allowed;

	if (may_retry && has_tries && fctcp_cmnd_has_time(sc, jiffies + HZ / 10) &&
	    !blk_rq_is_passthrough(rq) && !(rq->cmd_flags & REQ_FAILFAST_DEV))
		return DID_TRANSPORT_DISRUPTED;

	/* With any time left, this result would wake the error handler. */
	sc->allowed = 0;
	return DID_TIME_OUT;
}
EXPORT_SYMBOL_GPL(fctcp_timer_host_byte);
