// SPDX-License-Identifier: GPL-2.0
/*
 * The port's thread, which keeps the port in its fabric.
 *
 * Recovery has two sizes. When the session with a target ends, that remote port
 * is forgotten and discovery runs again. When the session with the fabric ends,
 * all others go with it and the port starts over. Both back off, and a deadline
 * turns every login that stalls into one of the two.
 */
#include <linux/random.h>

#include <fctcp/ifcp.h>
#include "internal.h"

#define PORT_TICK		(HZ / 4)
#define FIRST_RETRY_DELAY	(HZ / 20)

/* A refusal lasts until an administrator acts, so it is tried this much less often. */
#define REFUSAL_PATIENCE	4

static bool port_is_stopping(struct fctcp_port *port)
{
	return test_bit(FCTCP_REQ_STOP, &port->requests);
}

static void port_report(struct fctcp_port *port, enum fctcp_port_state state, int error)
{
	char gateway[FCTCP_ADDR_LEN];

	if (error && error != port->error && error != -ECANCELED && !port_is_stopping(port))
		dev_warn_ratelimited(&port->lport->host->shost_gendev, "fctcp: %s %s: %s\n",
				     state == FCTCP_PORT_ONLINE ? "no login to a target of" :
								  "no link to",
				     fctcp_addr_format(&port->gateway, gateway),
				     fctcp_error_name(error));
	WRITE_ONCE(port->error, error);
	if (!test_bit(FCTCP_REQ_DISCOVER, &port->requests))
		smp_store_release(&port->state, state); /* its readers go on to ->error */
	port->ops->report(port);
	wake_up(&port->changed);
}

static bool is_refusal(int error)
{
	return error == -EACCES || error == -EADDRINUSE;
}

static void port_retry_later(struct fctcp_port *port, int error)
{
	unsigned long longest = READ_ONCE(port->opts.reconnect_delay) * HZ;
	unsigned long delay = FIRST_RETRY_DELAY << min(port->failures, 16U);

	if (!port->round_error || is_refusal(port->round_error))
		port->round_error = error;
	if (error == -EACCES)
		longest *= REFUSAL_PATIENCE;

	/* Hosts that lost one gateway together should not all return together. */
	delay = min(delay, longest);
	delay -= get_random_u32() % (delay / 4 + 1);
	if (!port->retry || time_before(jiffies + delay, port->retry_at))
		port->retry_at = jiffies + delay;
	port->retry = true;
}

/* A login that was up has been lost, which says nothing about the next attempt. */
static void port_note_loss(struct fctcp_port *port, const struct fctcp_peer *peer)
{
	if (peer->ready)
		port->failures = 0;
}

static void port_lose_fabric(struct fctcp_port *port, int error)
{
	struct fctcp_peer *peer;

	port->fabric = NULL;
	list_for_each_entry(peer, &port->peers, node) {
		fctcp_peer_logout(peer);
		fctcp_link_abort(peer->link, -ECANCELED);
	}
	fctcp_lport_link_down(port);
	skb_queue_purge(&port->from_libfc);

	port->retry = false;
	port->busy = false;
	port_retry_later(port, error);
	/* The link to the gateway is still up. */
	if (error != -EREMCHG)
		port_report(port, FCTCP_PORT_OFFLINE, error);
}

static void port_reap(struct fctcp_port *port, struct fctcp_peer *peer)
{
	int error = peer->error ?: peer->link->error;
	u32 id = peer->id;

	port_note_loss(port, peer);
	fctcp_peer_free(peer);
	if (id == FC_FID_FLOGI) {
		port_lose_fabric(port, error);
	} else if (port->fabric) {
		/* The wrong address mode ends every session with the peer (RFC 4172, 4.5.2). */
		if (error == -EPROTOTYPE)
			fctcp_link_abort(port->fabric->link, error);
		fctcp_lport_log_off(port, id);
		port_retry_later(port, error);
	}
}

/* A PLOGI to a port without a session opens one (RFC 4172, 7.3.1.7). */
static struct fctcp_peer *port_route(struct fctcp_port *port, struct fc_frame *fp)
{
	u32 d_id = fc_frame_did(fp);
	struct fctcp_peer *peer;
	u64 name;

	if (!port->fabric || d_id >= FC_FID_DOM_MGR)
		return port->fabric;
	peer = fctcp_peer_find(port, d_id);
	if (peer || fc_frame_rctl(fp) != FC_RCTL_ELS_REQ)
		return peer;
	if (fc_frame_payload_op(fp) == ELS_LOGO)
		fctcp_lport_drop_logo(port, d_id);
	if (fc_frame_payload_op(fp) != ELS_PLOGI || port_is_stopping(port))
		return NULL;

	name = fctcp_lport_remote_name(port, d_id);
	peer = name ? fctcp_peer_open(port, d_id, name) : ERR_PTR(-ENODEV);
	if (!IS_ERR(peer))
		return peer;
	fctcp_lport_log_off(port, d_id);
	port_retry_later(port, PTR_ERR(peer));
	return NULL;
}

static void port_move_frames(struct fctcp_port *port)
{
	struct fctcp_peer *peer, *next;
	struct sk_buff *skb;

	while ((skb = skb_dequeue(&port->from_libfc))) {
		peer = port_route(port, (struct fc_frame *)skb);
		if (peer)
			fctcp_peer_send(peer, (struct fc_frame *)skb);
		else
			kfree_skb(skb);
	}

	list_for_each_entry_safe(peer, next, &port->peers, node) {
		/* Its last frames may say why it went down. */
		bool down = fctcp_peer_is_down(peer);

		if (peer == port->fabric && READ_ONCE(peer->up) && !port->lport->link_up)
			fctcp_lport_link_up(port);
		fctcp_peer_poll(peer);
		if (down)
			port_reap(port, peer);
	}
}

static void port_check_deadlines(struct fctcp_port *port)
{
	struct fctcp_peer *peer;

	mutex_lock(&port->lock);
	list_for_each_entry(peer, &port->peers, node) {
		if ((peer->ready && !peer->leaving) || time_before(jiffies, peer->deadline))
			continue;
		fctcp_link_close(peer->link, peer->leaving ? -ESHUTDOWN : -ETIMEDOUT);
		if (port_is_stopping(port))
			fctcp_link_abort(peer->link, -ECANCELED);
	}
	mutex_unlock(&port->lock);
}

static void port_attempt(struct fctcp_port *port)
{
	struct fctcp_peer *fabric;

	/* The sessions of the last fabric login must be gone first. */
	if (!port->fabric && !list_empty(&port->peers))
		return;
	port->retry = false;
	port->round_error = 0;
	port->failures++;
	if (port->fabric) {
		fctcp_lport_discover(port);
		return;
	}

	fabric = fctcp_peer_open(port, FC_FID_FLOGI, IFCP_NAME_FABRIC);
	if (IS_ERR(fabric))
		port_lose_fabric(port, PTR_ERR(fabric));
	else
		port->fabric = fabric;
}

static bool port_peers_settled(struct fctcp_port *port)
{
	struct fctcp_peer *peer;
	bool settled = true;

	mutex_lock(&port->lock);
	if (fctcp_lport_in_fabric(port))
		port->fabric->ready = true;
	list_for_each_entry(peer, &port->peers, node)
		settled &= peer->ready && !peer->leaving;
	mutex_unlock(&port->lock);
	return settled;
}

/* Returns whether every login has ended, one way or the other. */
static bool port_check_progress(struct fctcp_port *port)
{
	unsigned long patience = 3 * READ_ONCE(port->opts.link.login_timeout) * HZ;
	bool in_fabric = fctcp_lport_in_fabric(port);
	u32 unfinished = fctcp_lport_unfinished_login(port);

	if (port_peers_settled(port) && in_fabric && !unfinished) {
		port->busy = false;
		/* A login that was only cut off is about to be tried again. */
		if (!port->retry || port->failures > 1 || is_refusal(port->round_error))
			port_report(port, FCTCP_PORT_ONLINE, port->round_error);
		return true;
	}

	if (!port->busy) {
		port->busy = true;
		port->busy_since = jiffies;
	} else if (time_after(jiffies, port->busy_since + patience)) {
		/* libfc waits for a reply, or gave up without a word. */
		if (!in_fabric) {
			fctcp_peer_fail(port->fabric, -ETIMEDOUT);
		} else if (unfinished) {
			fctcp_lport_log_off(port, unfinished);
			port_retry_later(port, -ETIMEDOUT);
		}
		port->busy = false;
	}
	return false;
}

/* PRLO and LOGO to each target, then LOGO to the fabric. Each LOGO ends its session. */
static void port_wind_down(struct fctcp_port *port)
{
	struct fctcp_peer *peer;

	list_for_each_entry(peer, &port->peers, node)
		if (peer != port->fabric && !peer->prlo_sent)
			fctcp_peer_send_prlo(peer);

	if (port->fabric && list_is_singular(&port->peers) && !port->left_fabric) {
		port->left_fabric = true;
		fctcp_peer_logout(port->fabric);
		if (fc_lport_test_ready(port->lport))
			fctcp_lport_leave_fabric(port);
		else
			fctcp_link_close(port->fabric->link, -ECANCELED);
	}

	if (list_empty(&port->peers)) {
		WRITE_ONCE(port->stopped, true);
		wake_up(&port->changed);
	}
}

/* Returns how soon to look again, or zero if events will do. */
static unsigned long port_supervise(struct fctcp_port *port)
{
	bool settled;

	if (port_is_stopping(port)) {
		port_wind_down(port);
		return PORT_TICK;
	}

	if (fctcp_port_is_disabled(port)) {
		clear_bit(FCTCP_REQ_DISCOVER, &port->requests);
		if (port->fabric)
			fctcp_peer_fail(port->fabric, -ECANCELED);
		else
			port_report(port, FCTCP_PORT_OFFLINE, -ECANCELED);
		return list_empty(&port->peers) ? 0 : PORT_TICK;
	}

	if (test_and_clear_bit(FCTCP_REQ_RECONNECT, &port->requests) && port->fabric)
		fctcp_peer_fail(port->fabric, -ECANCELED);
	if (test_bit(FCTCP_REQ_DISCOVER, &port->requests)) {
		WRITE_ONCE(port->state, FCTCP_PORT_CONNECTING);
		clear_bit(FCTCP_REQ_DISCOVER, &port->requests);
		port->failures = 0;
		port->retry = true;
		port->retry_at = jiffies;
	}
	if (port->retry && time_after_eq(jiffies, port->retry_at))
		port_attempt(port);

	settled = !port->fabric || port_check_progress(port);
	if (!port->retry)
		return settled ? 0 : PORT_TICK;
	return clamp_t(long, port->retry_at - jiffies, 1, settled ? LONG_MAX : PORT_TICK);
}

static void port_work(struct kthread_work *work)
{
	struct fctcp_port *port = container_of(work, struct fctcp_port, work);
	unsigned long delay;
	unsigned int flags;

	if (port->stopped)
		return;

	/* Reclaim may be waiting for this very login, and libfc asks for GFP_KERNEL. */
	flags = fctcp_memalloc_save(true);
	port_move_frames(port);
	port_check_deadlines(port);
	delay = port_supervise(port);
	if (delay)
		kthread_mod_delayed_work(port->worker, &port->tick, delay);
	fctcp_memalloc_restore(flags);
}

static void port_tick(struct kthread_work *work)
{
	fctcp_port_wake(container_of(work, struct fctcp_port, tick.work));
}

static void port_request(struct fctcp_port *port, enum fctcp_port_request request)
{
	set_bit(request, &port->requests);
	fctcp_port_wake(port);
}

/* Drop every session and log in again, as after a LIP. */
void fctcp_port_reconnect(struct fctcp_port *port)
{
	port_request(port, FCTCP_REQ_RECONNECT);
}

/* Try now whatever waits for its next attempt. The state tells the outcome. */
void fctcp_port_discover(struct fctcp_port *port)
{
	set_bit(FCTCP_REQ_DISCOVER, &port->requests);
	WRITE_ONCE(port->state, FCTCP_PORT_CONNECTING);
	fctcp_port_wake(port);
}

/* A disabled port stays out of its fabric. */
void fctcp_port_disable(struct fctcp_port *port, bool disable)
{
	assign_bit(FCTCP_REQ_DISABLE, &port->requests, disable);
	fctcp_port_discover(port);
}

bool fctcp_port_is_disabled(struct fctcp_port *port)
{
	return test_bit(FCTCP_REQ_DISABLE, &port->requests);
}

int fctcp_port_init(struct fctcp_port *port, u64 port_name, u64 node_name)
{
	int err;

	mutex_init(&port->lock);
	spin_lock_init(&port->down_lock);
	INIT_LIST_HEAD(&port->peers);
	INIT_LIST_HEAD(&port->queries);
	skb_queue_head_init(&port->from_libfc);
	init_waitqueue_head(&port->changed);
	kthread_init_work(&port->work, port_work);
	kthread_init_delayed_work(&port->tick, port_tick);
	port->instance = get_random_u32() ?: 1;
	port->stopped = true;

	if (port->protocol == FCTCP_FCIP) {
		port->host_switch = port->switch_ops->create(port_name, &port->gateway);
		if (!port->host_switch)
			return -ENOMEM;
	}
	port->worker = kthread_create_worker(0, "fctcp_port%u", port->lport->host->host_no);
	err = PTR_ERR_OR_ZERO(port->worker);
	if (err)
		goto destroy_host_switch;
	err = fctcp_lport_init(port, port_name, node_name);
	if (!err)
		return 0;

	kthread_destroy_worker(port->worker);
destroy_host_switch:
	if (port->host_switch)
		port->switch_ops->destroy(port->host_switch);
	return err;
}

void fctcp_port_start(struct fctcp_port *port)
{
	fctcp_lport_start(port);
	WRITE_ONCE(port->stopped, false);
	fctcp_port_discover(port);
}

/* Optional: lets several ports log out at the same time. */
void fctcp_port_begin_stop(struct fctcp_port *port)
{
	port_request(port, FCTCP_REQ_STOP);
}

/* Returns, in bounded time, when the last login is gone. */
void fctcp_port_stop(struct fctcp_port *port)
{
	fctcp_port_begin_stop(port);
	wait_event(port->changed, READ_ONCE(port->stopped));
	kthread_flush_worker(port->worker);
	fctcp_lport_stop(port);
}

void fctcp_port_destroy(struct fctcp_port *port)
{
	if (port->host_switch)
		port->switch_ops->destroy(port->host_switch);
	kthread_cancel_delayed_work_sync(&port->tick);
	fctcp_lport_destroy(port);
	kthread_destroy_worker(port->worker);
	skb_queue_purge(&port->from_libfc);
	fctcp_stream_drop_spare_threads();
}
