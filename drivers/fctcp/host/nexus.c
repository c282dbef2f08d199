// SPDX-License-Identifier: GPL-2.0
/* The beginning and the end of a login to a target. */
#include <linux/slab.h>

#include "internal.h"

static struct fctcp_rport_data *rport_data(struct fc_rport *rport)
{
	return rport->dd_data;
}

/* The current login to that port, with a reference, or NULL */
struct fctcp_nexus *fctcp_nexus_find(struct fc_rport *rport)
{
	struct fctcp_nexus *nexus;

	rcu_read_lock();
	nexus = rcu_dereference(rport_data(rport)->nexus);
	if (nexus && !kref_get_unless_zero(&nexus->ref))
		nexus = NULL;
	rcu_read_unlock();
	return nexus;
}

static void nexus_release(struct kref *ref)
{
	struct fctcp_nexus *nexus = container_of(ref, struct fctcp_nexus, ref);
	struct fctcp_host *host = nexus->host;
	atomic_t *count = nexus->is_resumable ? &host->resumable_count : &host->nexus_count;

	if (nexus->resumable)
		fctcp_nexus_put(&nexus->resumable->nexus);
	fctcp_link_put(nexus->login.link);
	kfree_rcu(nexus, rcu);

	/* Once the counts are zero, only RCU keeps the host. */
	rcu_read_lock();
	atomic_dec(count);
	wake_up(&host->wait);
	rcu_read_unlock();
}

void fctcp_nexus_put(struct fctcp_nexus *nexus)
{
	kref_put(&nexus->ref, nexus_release);
}

/* For a zeroed one. Its OX_IDs begin far from those of the login before. */
void fctcp_nexus_init(struct fctcp_nexus *nexus, struct fctcp_host *host, u32 serial)
{
	kref_init(&nexus->ref);
	nexus->host = host;
	nexus->serial = serial;
	nexus->last_special_xid = hash_32(serial, 16);
	for (int i = 0; i < FCTCP_QUEUES; i++) {
		nexus->login.queues[i].last_xid = hash_32(serial, FCTCP_QUEUE_SHIFT);
		INIT_LIST_HEAD(&nexus->queues[i].lingering);
	}
}

static int read_first_burst(struct fctcp_nexus *nexus)
{
	u8 cdb[10] = { MODE_SENSE_10, 0x08 /* no block descriptors */, FCTCP_BURST_PAGE };
	struct fctcp_cmnd cmnd = {
		.direction = FCP_CFL_RDDATA,
		.cdb = cdb,
		.cdb_len = sizeof(cdb),
		.data_len = 64,
	};
	u8 *buf = kmalloc(cmnd.data_len, FCTCP_GFP_RESERVES);
	int ret;

	if (!buf)
		return -ENOMEM;
	put_unaligned_be16(cmnd.data_len, cdb + 7);
	ret = fctcp_io_execute(nexus, &cmnd, buf, NULL);
	if (ret >= 0)
		ret = fctcp_burst_page_parse(buf, ret, &nexus->first_burst);
	kfree(buf);
	return ret;
}

/* PRLI agreed on a first burst, so no write may start until we know its size. */
static void nexus_setup(struct work_struct *work)
{
	struct fctcp_nexus *nexus = container_of(work, struct fctcp_nexus, setup_work);
	struct fc_lport *lport = nexus->host->port.lport;
	int err = read_first_burst(nexus);

	if (err == -EIO || err == -EBADMSG) {
		shost_printk(KERN_NOTICE, lport->host,
			     "fctcp: a target gives no first burst size; logging in without\n");
		WRITE_ONCE(lport->service_params, lport->service_params & ~FCP_SPPF_WR_XRDY_DIS);
	}
	if (err)
		fctcp_link_close(nexus->login.link, -EREMOTEIO);
	else
		smp_store_release(&nexus->ready, true); /* publishes ->first_burst */
	fctcp_nexus_put(nexus);
}

static struct fctcp_login *nexus_login(struct fctcp_port *port, struct fc_rport *rport,
				       struct fctcp_link *link,
				       const struct fctcp_service_params *params)
{
	struct fctcp_host *host = container_of(port, struct fctcp_host, port);
	struct fctcp_nexus *nexus = kzalloc(sizeof(*nexus), FCTCP_GFP_RESERVES);
	int err;

	lockdep_assert_held(&port->lock);

	if (!nexus)
		return ERR_PTR(-ENOMEM);
	fctcp_login_init(&nexus->login, link, port->lport->port_id, rport->port_id,
			 rport->maxframe_size, false);
	fctcp_nexus_init(nexus, host, ++host->last_serial ?: ++host->last_serial);
	nexus->rport = rport;
	nexus->ready = !(params->fcp_flags & port->lport->service_params &
			 FCP_SPPF_WR_XRDY_DIS);
	nexus->aca = params->extensions & FCTCP_EXTENSION_ACA;
	nexus->adds_conns = params->extensions & FCTCP_EXTENSION_CONNS;
	INIT_WORK(&nexus->setup_work, nexus_setup);
	INIT_WORK(&nexus->reset_work, fctcp_watch_reset);
	mutex_init(&nexus->reset_lock);
	nexus->resetting = FCTCP_NO_LUN;
	atomic_inc(&host->nexus_count);

	err = fctcp_resumable_attach(nexus, params);
	if (err) {
		fctcp_nexus_put(nexus);
		return ERR_PTR(err);
	}
	if (params->class2)
		rport->supported_classes |= FC_COS_CLASS2;
	list_add_rcu(&nexus->node, &host->nexuses);
	rcu_assign_pointer(rport_data(rport)->nexus, nexus);
	return &nexus->login;
}

static void nexus_start(struct fctcp_login *login)
{
	struct fctcp_nexus *nexus = container_of(login, struct fctcp_nexus, login);

	fctcp_conns_start(nexus);
	if (nexus->resumable)
		fctcp_resumable_start(nexus->resumable);
	if (nexus->ready)
		return;
	kref_get(&nexus->ref);
	queue_work(fctcp_host_wq, &nexus->setup_work);
}

static void nexus_logout(struct fctcp_login *login)
{
	struct fctcp_nexus *nexus = container_of(login, struct fctcp_nexus, login);
	struct fctcp_host *host = nexus->host;

	lockdep_assert_held(&host->port.lock);

	rport_data(nexus->rport)->logout_at = jiffies ?: 1;
	RCU_INIT_POINTER(rport_data(nexus->rport)->nexus, NULL);
	list_del_rcu(&nexus->node);
	fctcp_io_end_all(nexus);
	if (nexus->resumable)
		fctcp_resumable_detach(nexus->resumable);
	/* Cancelled messages that were waiting for a push must be released now. */
	fctcp_link_push(login->link);
	wake_up(&host->wait);
	fctcp_nexus_put(nexus);
}

const struct fctcp_port_ops fctcp_host_port_ops = {
	.token		= fctcp_resumable_token,
	.login		= nexus_login,
	.start		= nexus_start,
	.logout		= nexus_logout,
	.recv		= fctcp_io_recv,
	.will_block	= fctcp_host_cancel_devices,
	.changed	= fctcp_scan_changed,
	.report		= fctcp_vport_report,
};
