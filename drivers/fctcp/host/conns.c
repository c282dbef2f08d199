// SPDX-License-Identifier: GPL-2.0
/*
 * How many connections a login has, and which one a command takes.
 *
 * Each costs both ends two threads, and on a slow link they crowd each other out. So unless the
 * user has given a number, an iFCP session has further connections only while it is *busy*: its
 * commands overlap, and move much data.
 */
#include "internal.h"

/* With one for each CPU up to this many, a session fills the fastest common networks. */
#define USUAL_CONNS	4U

/* It is busy after this many ticks in a row, each with so many bytes. */
#define BUSY_TICKS	2
#define BUSY_BYTES	SZ_512K

/*
 * After that, commands that are slow return to the first connection, and later the others are
 * closed. A mere pause changes nothing until then, so the next burst has them all from its start.
 */
#define SPREAD_TIME	(2 * HZ)
#define LINGER_TIME	(10 * HZ)

/* The commands are most of an idle host's memory, so the hardware queues divide these. */
#define USUAL_TAGS	768U

static bool follows_load(const struct fctcp_host *host)
{
	return !host->opts.port.fcip.connections;
}

/* Before scsi_add_host() */
void fctcp_conns_configure(struct fctcp_host *host)
{
	struct Scsi_Host *shost = host_to_shost(host);

	host->port.connections = host->opts.port.fcip.connections ?:
				 min(num_online_cpus(), USUAL_CONNS);
	shost->nr_hw_queues = min_t(u32, host->port.connections, num_possible_cpus());
	shost->can_queue = clamp_t(u32, max(USUAL_TAGS / shost->nr_hw_queues,
					    host->opts.queue_depth * 3 / 2),
				   USUAL_TAGS / USUAL_CONNS, FCTCP_CAN_QUEUE);
}

void fctcp_conns_start(struct fctcp_nexus *nexus)
{
	bool fixed = !follows_load(nexus->host);

	WRITE_ONCE(nexus->spreads, fixed);
	if (nexus->adds_conns && fixed)
		fctcp_link_want_conns(nexus->login.link, nexus->host->port.connections);
}

static u64 take_bytes(struct fctcp_nexus *nexus)
{
	u64 bytes = 0;

	for (int i = 0; i < FCTCP_QUEUES; i++) {
		bytes += nexus->queues[i].bytes;
		nexus->queues[i].bytes = 0;
	}
	return bytes;
}

static bool further_are_idle(const struct fctcp_nexus *nexus)
{
	for (int i = 1; i < FCTCP_QUEUES; i++)
		if (nexus->login.queues[i].open || !list_empty(&nexus->queues[i].lingering))
			return false;
	return true;
}

/* At each tick, under the whole login's lock. Returns whether it needs another. */
bool fctcp_conns_follow_load(struct fctcp_nexus *nexus)
{
	struct fctcp_link *link = nexus->login.link;
	unsigned int open;
	bool busy, slow;
	u64 bytes;

	if (!nexus->adds_conns || !follows_load(nexus->host))
		return false;

	bytes = take_bytes(nexus);
	open = fctcp_login_count_open(&nexus->login);
	busy = bytes >= BUSY_BYTES && open > 1;
	slow = !busy && (bytes || open);

	nexus->busy_ticks = busy ? min(nexus->busy_ticks + 1, BUSY_TICKS) : 0;
	if (nexus->busy_ticks == BUSY_TICKS) {
		nexus->busy_at = jiffies ?: 1;
		WRITE_ONCE(nexus->spreads, true);
		fctcp_link_want_conns(link, nexus->host->port.connections);
	}
	if (!nexus->busy_at)
		return false;

	if (time_after(jiffies, nexus->busy_at + (slow ? SPREAD_TIME : LINGER_TIME)))
		WRITE_ONCE(nexus->spreads, false);
	if (time_after(jiffies, nexus->busy_at + LINGER_TIME) && further_are_idle(nexus)) {
		nexus->busy_at = 0;
		fctcp_link_want_conns(link, 1);
	}
	return true;
}

/*
 * A hardware queue has a connection. Long transfers take turns, or one thread would use one.
 * Recovery needs link services, which over iFCP have only the first.
 */
u8 fctcp_conns_pick(struct fctcp_nexus *nexus, struct scsi_cmnd *sc, bool recoverable)
{
	u8 conn_mask = fctcp_link_conns(nexus->login.link);

	if (conn_mask == 1 || (nexus->adds_conns && (recoverable || !READ_ONCE(nexus->spreads))))
		return 0;
	if (scsi_bufflen(sc) > FCTCP_SHORT_DATA_MAX)
		return fctcp_pick_conn(conn_mask, atomic_inc_return(&nexus->long_ios));
	return fctcp_pick_conn(conn_mask, scsi_cmd_to_rq(sc)->mq_hctx->queue_num);
}
