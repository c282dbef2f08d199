// SPDX-License-Identifier: GPL-2.0
/* Finding the SCSI device that a pscsi backstore holds. */
#include <scsi/scsi_device.h>
#include <scsi/scsi_host.h>

#include "internal.h"

/*
 * pscsi names its device only in its "info" text. That device stays in its host's list
 * while pscsi holds it, and so comes before any that has its address since. Returns it with a
 * reference, or NULL if it has been removed.
 */
struct scsi_device *fctcp_drive_get(struct se_device *dev)
{
	struct scsi_device *sdev, *found = NULL;
	u32 channel, id, lun, host_no;
	struct Scsi_Host *shost;
	char info[256];
	int fields;

	dev->transport->show_configfs_dev_params(dev, info);
	fields = sscanf(strstr(info, "Channel") ?: "",
			"Channel ID: %u Target ID: %u LUN: %u Host ID: %u", &channel, &id, &lun,
			&host_no);
	/* In "HBA mode", the folder above has the host's number. */
	if (fields == 3)
		fields += sscanf(config_item_name(&dev->se_hba->hba_group.cg_item), "pscsi_%u",
				 &host_no);
	if (fields != 4)
		return NULL;
	shost = scsi_host_lookup(host_no);
	if (!shost)
		return NULL;

	spin_lock_irq(shost->host_lock);
	__shost_for_each_device(sdev, shost) {
		if (sdev->channel == channel && sdev->id == id && sdev->lun == lun) {
			found = sdev;
			break;
		}
	}
	spin_unlock_irq(shost->host_lock);
	scsi_host_put(shost);
	return found && !scsi_device_get(found) ? found : NULL;
}
