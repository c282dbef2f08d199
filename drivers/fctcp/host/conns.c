// SPDX-License-Identifier: GPL-2.0
/*
 * How many connections a login has, and which one a command takes.
 *
 * Each costs both ends two threads. So unless the user has given a number, an iFCP session gets
 * its further connections when commands overlap, and gives them up when it has been quiet.
 */
#include "internal.h"

/* With one for each CPU up to this many, a session fills the fastest common networks. */
#define USUAL_CONNS	4U

/* Its commands overlap at this many ticks in a row. */
#define BUSY_TICKS	2
#define QUIET_TIME	(10 * HZ)

/* The commands are most of an idle host's memory, so the hardware queues divide these. */
#define USUAL_TAGS	1024U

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
					    2 * host->opts.queue_depth),
				   USUAL_TAGS / USUAL_CONNS, FCTCP_CAN_QUEUE);
}

void fctcp_conns_start(struct fctcp_nexus *nexus)
{
	if (nexus->adds_conns && !follows_load(nexus->host))
		fctcp_link_want_conns(nexus->login.link, nexus->host->port.connections);
}

/* At each tick, under the whole login's lock. Returns whether it needs another. */
bool fctcp_conns_follow_load(struct fctcp_nexus *nexus, bool has_ios)
{
	struct fctcp_login *login = &nexus->login;

	if (!nexus->adds_conns || !follows_load(nexus->host))
		return false;

	if (fctcp_login_count_open(login) < 2) {
		nexus->busy_ticks = 0;
	} else if (++nexus->busy_ticks >= BUSY_TICKS) {
		nexus->busy_ticks = BUSY_TICKS;
		nexus->busy_at = jiffies ?: 1;
		fctcp_link_want_conns(login->link, nexus->host->port.connections);
	}
	if (nexus->busy_at && !has_ios && time_after(jiffies, nexus->busy_at + QUIET_TIME)) {
		nexus->busy_at = 0;
		fctcp_link_want_conns(login->link, 1);
	}
	return nexus->busy_at;
}

/*
 * A hardware queue has a connection. Long transfers take turns, or one thread would use one.
 * Recovery needs link services, which over iFCP have only the first.
 */
u8 fctcp_conns_pick(struct fctcp_nexus *nexus, struct scsi_cmnd *sc, bool recoverable)
{
	u8 conn_mask = fctcp_link_conns(nexus->login.link);

	if (conn_mask == 1 || (recoverable && nexus->adds_conns))
		return 0;
	if (scsi_bufflen(sc) > FCTCP_SHORT_DATA_MAX)
		return fctcp_pick_conn(conn_mask, atomic_inc_return(&nexus->long_ios));
	return fctcp_pick_conn(conn_mask, scsi_cmd_to_rq(sc)->mq_hctx->queue_num);
}
