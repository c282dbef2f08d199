// SPDX-License-Identifier: GPL-2.0
/* Following a target's changes during a login: new LUNs, and disks that have grown or gone. */
#include <scsi/scsi_eh.h>

#include "internal.h"

static void scan_soon(struct fctcp_nexus *nexus)
{
	if (!READ_ONCE(nexus->host->opts.auto_scan))
		return;
	WRITE_ONCE(nexus->wants_scan, true);
	queue_work(system_long_wq, &nexus->host->scan_work);
}

/* With a reference to its device, or NULL */
static struct fc_rport *next_to_scan(struct fctcp_host *host)
{
	struct fc_rport *rport = NULL;
	struct fctcp_nexus *nexus;

	mutex_lock(&host->port.lock);
	list_for_each_entry(nexus, &host->nexuses, node) {
		if (xchg(&nexus->wants_scan, false)) {
			rport = nexus->rport;
			get_device(&rport->dev);
			break;
		}
	}
	mutex_unlock(&host->port.lock);
	return rport;
}

void fctcp_scan_work(struct work_struct *work)
{
	struct fctcp_host *host = container_of(work, struct fctcp_host, scan_work);
	struct fc_rport *rport;

	while (!READ_ONCE(host->removing) && (rport = next_to_scan(host))) {
		if (!fc_remote_port_chkready(rport) && rport->scsi_target_id != -1)
			scsi_scan_target(&rport->dev, rport->channel, rport->scsi_target_id,
					 SCAN_WILD_CARD, SCSI_SCAN_RESCAN);
		put_device(&rport->dev);
	}
}

/* The device has answered REPORTED LUNS DATA HAS CHANGED. A tape's driver will not see that. */
void fctcp_scan_luns_changed(struct scsi_device *sdev)
{
	struct fctcp_nexus *nexus = fctcp_nexus_find(sdev_to_rport(sdev));

	if (nexus) {
		scan_soon(nexus);
		fctcp_nexus_put(nexus);
	}
	if (sdev->type == TYPE_TAPE)
		sdev_evt_send_simple(sdev, SDEV_EVT_LUN_CHANGE_REPORTED, GFP_ATOMIC);
}

/* Is its sense data REPORTED LUNS DATA HAS CHANGED? */
bool fctcp_scan_heed(struct scsi_cmnd *sc)
{
	struct scsi_sense_hdr sense;

	if (!scsi_command_normalize_sense(sc, &sense) || sense.sense_key != UNIT_ATTENTION ||
	    sense.asc != 0x3f || sense.ascq != 0x0e)
		return false;
	fctcp_scan_luns_changed(sc->device);
	return true;
}

/* An RSCN has named the ports whose addresses agree with @id in @mask. */
void fctcp_scan_changed(struct fctcp_port *port, u32 id, u32 mask)
{
	struct fctcp_host *host = container_of(port, struct fctcp_host, port);
	struct fctcp_nexus *nexus;

	mutex_lock(&port->lock);
	list_for_each_entry(nexus, &host->nexuses, node) {
		if ((nexus->login.remote_id ^ id) & mask)
			continue;
		fctcp_luns_review(nexus);
		scan_soon(nexus);
	}
	mutex_unlock(&port->lock);
}
