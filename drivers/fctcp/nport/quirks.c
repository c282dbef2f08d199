// SPDX-License-Identifier: GPL-2.0
/*
 * Workarounds for libfc. These and those in quirk_frames.c were found in Linux 6.12, and are
 * applied from 6.1 on.
 *
 * libfc expects a link that rarely fails. Ours may drop at any step of a login, so libfc never
 * resets itself: every failure ends the fabric session, and fctcp_lport_quiesce() then clears up
 * what a reset in mid-login would leave behind.
 */
#include "internal.h"

/* libfc keeps no pointer to the name server while it logs in there, so we do. */
static struct fc_seq *lport_elsct_send(struct fc_lport *lport, u32 d_id, struct fc_frame *fp,
				       unsigned int op,
				       void (*resp)(struct fc_seq *, struct fc_frame *, void *),
				       void *arg, u32 timeout)
{
	struct fc_rport_priv *rdata = arg;

	if (op == ELS_PLOGI && d_id == FC_FID_DIR_SERV) {
		kref_get(&rdata->kref);
		rdata = xchg(&lport_to_port(lport)->name_server, rdata);
		if (rdata)
			kref_put(&rdata->kref, fc_rport_destroy);
	}
	return fc_elsct_send(lport, d_id, fp, op, resp, arg, timeout);
}

/*
 * When two threads close one exchange, libfc may lose its callback, and with it a
 * reference. So its work queue closes none, and the port's thread does that later.
 */
static void lport_exch_mgr_reset(struct fc_lport *lport, u32 s_id, u32 d_id)
{
	if (current == lport_to_port(lport)->worker->task)
		fc_exch_mgr_reset(lport, s_id, d_id);
}

/* Close libfc's exchanges while it holds none of its locks, and stop its timers. */
void fctcp_lport_quiesce(struct fctcp_port *port)
{
	struct fc_lport *lport = port->lport;
	struct fc_rport_priv *name_server;
	unsigned int flags;

	fc_rport_flush_queue();
	flags = fctcp_memalloc_suspend();
	cancel_delayed_work_sync(&lport->retry_work);
	cancel_delayed_work_sync(&lport->disc.disc_work);
	fctcp_memalloc_restore(flags);
	fc_exch_mgr_reset(lport, 0, 0);

	mutex_lock(&lport->disc.disc_mutex);
	lport->disc.pending = 0;
	mutex_unlock(&lport->disc.disc_mutex);

	name_server = xchg(&port->name_server, NULL);
	if (name_server) {
		fc_rport_logoff(name_server);
		kref_put(&name_server->kref, fc_rport_destroy);
		fc_rport_flush_queue();
	}
}

/* A LOGO's exchange has no timer, so close it when no reply can come. */
void fctcp_lport_drop_logo(struct fctcp_port *port, u32 id)
{
	struct fc_rport_priv *rdata;

	fc_rport_flush_queue();
	rdata = fc_rport_lookup(port->lport, id);
	if (rdata)
		kref_put(&rdata->kref, fc_rport_destroy);
	else
		fc_exch_mgr_reset(port->lport, 0, id);
}

void fctcp_lport_add_quirks(struct fc_lport *lport)
{
	lport->tt.elsct_send = lport_elsct_send;
	lport->tt.exch_mgr_reset = lport_exch_mgr_reset;
}
