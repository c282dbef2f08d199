// SPDX-License-Identifier: GPL-2.0
/* The libfc local port. */
#include <linux/utsname.h>
#include <scsi/fc/fc_fcp.h>

#include "internal.h"

#define XIDS_PER_CPU	256

/* libfc holds a spinlock here. */
static int lport_frame_send(struct fc_lport *lport, struct fc_frame *fp)
{
	struct fctcp_port *port = lport_to_port(lport);

	skb_queue_tail(&port->from_libfc, fp_skb(fp));
	fctcp_port_wake(port);
	return 0;
}

static void lport_disc_done(struct fc_lport *lport, enum fc_disc_event event)
{
	struct fctcp_port *port = lport_to_port(lport);

	if (event == DISC_EV_FAILED)
		set_bit(FCTCP_REQ_RECONNECT, &port->requests);
	fctcp_port_wake(port);
}

static void lport_disc_start(void (*done)(struct fc_lport *, enum fc_disc_event),
			     struct fc_lport *lport)
{
	lport_to_port(lport)->libfc_disc_start(lport_disc_done, lport);
}

/* libfc has no I/O of ours to clean up. */
static void lport_no_fcp(struct fc_lport *lport)
{
}

void fctcp_lport_link_up(struct fctcp_port *port)
{
	struct fc_lport *lport = port->lport;

	/* The last fabric may have changed these. */
	mutex_lock(&lport->lp_mutex);
	lport->mfs = READ_ONCE(port->opts.frame_size);
	lport->e_d_tov = FC_DEF_E_D_TOV;
	lport->r_a_tov = FC_DEF_R_A_TOV;
	fc_host_maxframe_size(lport->host) = lport->mfs;
	/* tcm_fc gives this role to every libfc port, whenever it meets one. */
	lport->service_params &= ~FCP_SPPF_TARG_FCN;
	mutex_unlock(&lport->lp_mutex);
	fc_linkup(lport);
	fctcp_adapter_update(port);
}

void fctcp_lport_link_down(struct fctcp_port *port)
{
	struct fc_lport *lport = port->lport;

	if (!lport->link_up)
		return;
	this_cpu_inc(lport->stats->LinkFailureCount);
	fctcp_lport_quiesce(port);
	fc_linkdown(lport);
	fctcp_adapter_update(port);
	fc_rport_flush_queue();
}

/* Ask the name server again, and log in to whatever has no login. */
void fctcp_lport_discover(struct fctcp_port *port)
{
	if (fc_lport_test_ready(port->lport))
		lport_disc_start(NULL, port->lport);
}

void fctcp_lport_leave_fabric(struct fctcp_port *port)
{
	fctcp_lport_quiesce(port);
	fc_fabric_logoff(port->lport);
}

/* Forget a remote port. The transport blocks it, and discovery may find it again. */
void fctcp_lport_log_off(struct fctcp_port *port, u32 id)
{
	struct fc_rport_priv *rdata = fc_rport_lookup(port->lport, id);

	if (rdata) {
		fc_rport_logoff(rdata);
		kref_put(&rdata->kref, fc_rport_destroy);
	}
	fctcp_lport_drop_logo(port, id);
}

/* Zero if libfc is not logging in to that port */
u64 fctcp_lport_remote_name(struct fctcp_port *port, u32 id)
{
	struct fc_rport_priv *rdata = fc_rport_lookup(port->lport, id);
	u64 name = 0;

	if (!rdata)
		return 0;
	mutex_lock(&rdata->rp_mutex);
	if (rdata->rp_state == RPORT_ST_PLOGI)
		name = rdata->ids.port_name;
	mutex_unlock(&rdata->rp_mutex);
	kref_put(&rdata->kref, fc_rport_destroy);
	return name;
}

/* Logged in and registered, with the name server's answer in hand */
bool fctcp_lport_in_fabric(struct fctcp_port *port)
{
	return fc_lport_test_ready(port->lport) && !READ_ONCE(port->lport->disc.pending);
}

/* The ID of a remote port that libfc has yet to log in to, or zero */
u32 fctcp_lport_unfinished_login(struct fctcp_port *port)
{
	struct fc_disc *disc = &port->lport->disc;
	struct fc_rport_priv *rdata;
	u32 id = 0;

	mutex_lock(&disc->disc_mutex);
	list_for_each_entry(rdata, &disc->rports, peers)
		if (READ_ONCE(rdata->rp_state) != RPORT_ST_READY)
			id = rdata->ids.port_id;
	mutex_unlock(&disc->disc_mutex);
	return id;
}

int fctcp_lport_init(struct fctcp_port *port, u64 port_name, u64 node_name)
{
	u32 xids = min_t(u32, XIDS_PER_CPU * (fc_cpu_mask + 1), FCTCP_XID_QUERY - FCTCP_XID_LIBFC);
	struct fc_lport *lport = port->lport;

	if (fc_lport_init_stats(lport))
		return -ENOMEM;
	if (!fc_exch_mgr_alloc(lport, FC_CLASS_3, FCTCP_XID_LIBFC, FCTCP_XID_LIBFC + xids - 1,
			       NULL)) {
		fc_lport_free_stats(lport);
		return -ENOMEM;
	}

	lport->tt.frame_send = lport_frame_send;
	fctcp_lport_add_quirks(lport);
	lport->tt.rport_event_callback = fctcp_peer_rport_event;
	lport->tt.fcp_cleanup = lport_no_fcp;
	lport->tt.fcp_abort_io = lport_no_fcp;
	fc_lport_config(lport);
	fc_disc_init(lport);
	fc_disc_config(lport, lport);
	port->libfc_disc_start = lport->tt.disc_start;
	lport->tt.disc_start = lport_disc_start;

	fc_set_wwpn(lport, port_name);
	fc_set_wwnn(lport, node_name);
	lport->mfs = port->opts.frame_size;
	lport->max_retry_count = U8_MAX;
	lport->max_rport_retry_count = 3;
	lport->boot_time = jiffies;
	lport->service_params = FCP_SPPF_INIT_FCN | FCP_SPPF_RD_XRDY_DIS | FCP_SPPF_WR_XRDY_DIS |
				FCTCP_SPPF_RETRY;
	return 0;
}

void fctcp_lport_start(struct fctcp_port *port)
{
	struct fc_lport *lport = port->lport;

	fc_lport_init(lport);
	fc_host_supported_classes(lport->host) |= FC_COS_CLASS2;
	snprintf(fc_host_symbolic_name(lport->host), FC_SYMBOLIC_NAME_SIZE, "fctcp on %s",
		 init_utsname()->nodename);
	fctcp_adapter_start(port);
	fc_fabric_login(lport);
}

void fctcp_lport_stop(struct fctcp_port *port)
{
	fctcp_adapter_stop(port);
	fctcp_lport_quiesce(port);
	fc_lport_destroy(port->lport);
	fc_exch_mgr_reset(port->lport, 0, 0);
}

void fctcp_lport_destroy(struct fctcp_port *port)
{
	fc_exch_mgr_free(port->lport);
	fc_lport_free_stats(port->lport);
}
