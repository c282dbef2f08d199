// SPDX-License-Identifier: GPL-2.0
/* What the SCSI midlayer and the FC transport learn about a host. */
#include <linux/module.h>
#include <scsi/scsi_tcq.h>

#include "internal.h"

#define FCTCP_MAX_TRANSFER	SZ_8M

static int host_configure_device(FCTCP_CONFIGURE_ARGS(struct scsi_device *sdev))
{
	fctcp_disk_configure(sdev);
	scsi_change_queue_depth(sdev, READ_ONCE(shost_to_host(sdev->host)->opts.queue_depth));
	return fctcp_lun_configure(sdev);
}

/* Without this, the midlayer would clear the io for every command. */
static int host_init_command(struct Scsi_Host *shost, struct scsi_cmnd *sc)
{
	memset(scsi_cmd_priv(sc), 0, sizeof(struct fctcp_io));
	return 0;
}

struct scsi_host_template fctcp_host_template = {
	.module			= THIS_MODULE,
	.name			= "Fibre Channel over TCP",
	.proc_name		= "fctcp",
	.queuecommand		= fctcp_queuecommand,
	.commit_rqs		= fctcp_commit_rqs,
	.cmd_size		= sizeof(struct fctcp_io),
	.init_cmd_priv		= host_init_command,
	.sdev_init		= fctcp_lun_alloc,
	.sdev_configure		= host_configure_device,
	.sdev_destroy		= fctcp_lun_destroy,
	.change_queue_depth	= scsi_change_queue_depth,
	.eh_timed_out		= fctcp_timed_out,
	.eh_should_retry_cmd	= fctcp_may_run_twice,
	.eh_abort_handler	= fctcp_eh_abort,
	.eh_device_reset_handler = fctcp_eh_lun_reset,
	.eh_target_reset_handler = fctcp_eh_target_reset,
	.eh_host_reset_handler	= fctcp_eh_host_reset,
	.shost_groups		= fctcp_host_groups,
	.sdev_groups		= fctcp_sdev_groups,
	.this_id		= -1,
	.can_queue		= FCTCP_CAN_QUEUE,
	.cmd_per_lun		= FCTCP_CAN_QUEUE,
	.sg_tablesize		= FCTCP_MAX_TRANSFER / SZ_4K + 1,
	.max_sectors		= FCTCP_MAX_TRANSFER / SECTOR_SIZE,
	.max_segment_size	= FCTCP_MAX_TRANSFER,
	.skip_settle_delay	= 1,
};

/* The link's own counts are added to libfc's when a session ends. */
static struct fc_host_statistics *transport_get_stats(struct Scsi_Host *shost)
{
	struct fc_host_statistics *stats = fc_get_host_stats(shost);
	struct fctcp_host *host = shost_to_host(shost);
	struct fctcp_nexus *nexus;

	mutex_lock(&host->port.lock);
	list_for_each_entry(nexus, &host->nexuses, node)
		stats->error_frames += nexus->login.link->stats.invalid;
	mutex_unlock(&host->port.lock);
	return stats;
}

static int transport_issue_lip(struct Scsi_Host *shost)
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	fctcp_port_reconnect(&shost_to_host(shost)->port);
	return 0;
}

static void transport_get_target_ids(struct scsi_target *starget)
{
	struct fc_rport *rport = starget_to_rport(starget);

	fc_starget_node_name(starget) = rport->node_name;
	fc_starget_port_name(starget) = rport->port_name;
	fc_starget_port_id(starget) = rport->port_id;
}

static struct fc_function_template vport_functions = {
	.show_host_node_name		= 1,
	.show_host_port_name		= 1,
	.show_host_supported_classes	= 1,
	.show_host_supported_fc4s	= 1,
	.show_host_active_fc4s		= 1,
	.show_host_maxframe_size	= 1,
	.show_host_port_id		= 1,
	.show_host_port_type		= 1,
	.show_host_fabric_name		= 1,
	.show_host_symbolic_name	= 1,
	.show_host_manufacturer		= 1,
	.show_host_model		= 1,
	.show_host_model_description	= 1,
	.show_host_serial_number	= 1,
	.show_host_driver_version	= 1,
	.show_host_supported_speeds	= 1,
	.show_host_speed		= 1,
	.show_host_port_state		= 1,
	.get_host_port_state		= fc_get_host_port_state,
	.get_fc_host_stats		= transport_get_stats,
	.issue_fc_host_lip		= transport_issue_lip,
	.bsg_request			= fctcp_bsg_request,
	.bsg_timeout			= fctcp_bsg_timeout,

	.dd_fcrport_size		= sizeof(struct fctcp_rport_data),
	.show_rport_maxframe_size	= 1,
	.show_rport_supported_classes	= 1,
	.show_rport_dev_loss_tmo	= 1,
	.set_rport_dev_loss_tmo		= fc_set_rport_loss_tmo,
	.terminate_rport_io		= fctcp_terminate_rport_io,

	/* A restarted gateway may hand out other addresses. */
	.show_starget_node_name		= 1,
	.show_starget_port_name		= 1,
	.show_starget_port_id		= 1,
	.get_starget_node_name		= transport_get_target_ids,
	.get_starget_port_id		= transport_get_target_ids,
};

static struct fc_function_template host_functions;
static struct scsi_transport_template *host_transport, *vport_transport;

/* A host can do what a virtual port can, and make those. */
int fctcp_transports_attach(void)
{
	host_functions = vport_functions;
	host_functions.vport_create = fctcp_vport_create;
	host_functions.vport_delete = fctcp_vport_delete;
	host_functions.vport_disable = fctcp_vport_disable;
	host_functions.dd_fcvport_size = sizeof(struct fctcp_vport_data);

	host_transport = fc_attach_transport(&host_functions);
	if (!host_transport)
		return -ENOMEM;
	vport_transport = fc_attach_transport(&vport_functions);
	if (vport_transport)
		return 0;
	fc_release_transport(host_transport);
	return -ENOMEM;
}

void fctcp_transports_release(void)
{
	fc_release_transport(vport_transport);
	fc_release_transport(host_transport);
}

struct scsi_transport_template *fctcp_transport(bool for_vport)
{
	return for_vport ? vport_transport : host_transport;
}
