// SPDX-License-Identifier: GPL-2.0
/* What all kinds of link have in common. */
#include <linux/module.h>
#include <linux/seq_file.h>

#include <fctcp/link.h>

#define CREATE_TRACE_POINTS
#include <fctcp/trace.h>

/* A peer that asks and asks but does not read loses its link at this point. */
#define FCTCP_BACKLOG_MAX	SZ_1M

/* For a zeroed link. The caller has its one reference. */
void fctcp_link_init(struct fctcp_link *link, const struct fctcp_link_ops *ops)
{
	static const struct sockaddr_storage nowhere;

	kref_init(&link->ref);
	link->ops = ops;
	link->payer = link;
	link->local_address = &nowhere;
	link->peer_address = &nowhere;
	link->max_payload = FC_MAX_PAYLOAD;
	link->backlog_max = FCTCP_BACKLOG_MAX;
	init_waitqueue_head(&link->drained);
	__module_get(ops->owner);
}
EXPORT_SYMBOL_GPL(fctcp_link_init);

static void link_release(struct kref *ref)
{
	struct fctcp_link *link = container_of(ref, struct fctcp_link, ref);
	struct module *owner = link->ops->owner;

	link->ops->free(link);
	module_put(owner);
}

void fctcp_link_put(struct fctcp_link *link)
{
	kref_put(&link->ref, link_release);
}
EXPORT_SYMBOL_GPL(fctcp_link_put);

void fctcp_link_stats_add(struct fctcp_link_stats *sum, const struct fctcp_link_stats *stats)
{
	sum->tx_frames += stats->tx_frames;
	sum->tx_bytes += stats->tx_bytes;
	sum->rx_frames += stats->rx_frames;
	sum->rx_bytes += stats->rx_bytes;
	sum->bad_crc += stats->bad_crc;
	sum->stale += stats->stale;
	sum->invalid += stats->invalid;
}

void fctcp_link_show_titles(struct seq_file *m)
{
	seq_printf(m, "%-18s %-18s %-3s %-10s %-22s %s\n", "LOCAL", "REMOTE", "DIR", "STATE",
		   "PEER", "TX_FRAMES TX_BYTES RX_FRAMES RX_BYTES BAD_CRC STALE INVALID");
}
EXPORT_SYMBOL_GPL(fctcp_link_show_titles);

void fctcp_link_show(struct seq_file *m, u64 local_name, u64 remote_name, bool accepted,
		     const char *state, const char *peer, const struct fctcp_link_stats *stats)
{
	seq_printf(m, "0x%016llx 0x%016llx %-3s %-10s %-22s ", local_name, remote_name,
		   accepted ? "in" : "out", state, peer);
	seq_printf(m, "%9llu %8llu %9llu %8llu %7llu %5llu %7llu\n", stats->tx_frames,
		   stats->tx_bytes, stats->rx_frames, stats->rx_bytes, stats->bad_crc, stats->stale,
		   stats->invalid);
}
EXPORT_SYMBOL_GPL(fctcp_link_show);
