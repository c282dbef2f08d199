// SPDX-License-Identifier: GPL-2.0
/* A listening socket that hands each new connection to its owner. */
#include <net/sock.h>

#include <fctcp/compat.h>
#include "internal.h"

#define FCTCP_BACKLOG		512
#define FCTCP_ACCEPT_RETRY	(HZ / 10)

static void listener_work(struct work_struct *work)
{
	struct fctcp_listener *listener = container_of(work, typeof(*listener), work.work);
	struct sockaddr_storage peer = {};
	struct socket *sock;
	int err;

	err = kernel_accept(listener->sock, &sock, O_NONBLOCK);
	if (err == -EAGAIN)
		return;
	queue_delayed_work(system_unbound_wq, &listener->work, err ? FCTCP_ACCEPT_RETRY : 0);
	if (err)
		return;

	write_lock_bh(&sock->sk->sk_callback_lock);
	sock->sk->sk_user_data = NULL;
	sock->sk->sk_data_ready = listener->saved_data_ready;
	write_unlock_bh(&sock->sk->sk_callback_lock);

	if (kernel_getpeername(sock, (struct sockaddr *)&peer) < 0) {
		fctcp_sock_release(sock);
		return;
	}
	fctcp_addr_unmap(&peer);
	listener->accepted(listener, sock, &peer);
}

/* Connections that wait to be accepted have inherited this callback. */
static void listener_data_ready(struct sock *sk)
{
	struct fctcp_listener *listener;

	if (sk->sk_state != TCP_LISTEN)
		return;
	read_lock_bh(&sk->sk_callback_lock);
	listener = sk->sk_user_data;
	if (listener)
		queue_delayed_work(system_unbound_wq, &listener->work, 0);
	read_unlock_bh(&sk->sk_callback_lock);
}

int fctcp_listener_start(struct fctcp_listener *listener, struct net *net,
			 const struct sockaddr_storage *addr, const struct fctcp_sock_opts *opts)
{
	struct socket *sock;
	int err;

	err = fctcp_sock_create(net, addr->ss_family, &sock);
	if (err)
		return err;

	listener->sock = sock;
	listener->filter = NULL;
	INIT_DELAYED_WORK(&listener->work, listener_work);
	listener->saved_data_ready = sock->sk->sk_data_ready;
	sock->sk->sk_user_data = listener;
	sock->sk->sk_data_ready = listener_data_ready;
	/* Of two that overlap, TCP gives a connection to the one with its very address. */
	sock->sk->sk_reuse = opts->overlap ? SK_FORCE_REUSE : SK_CAN_REUSE;

	/* The receive buffer decides the window scale, before accept() returns. */
	err = fctcp_sock_set_opts(sock, opts) ?:
	      kernel_bind(sock, fctcp_sockaddr(addr), fctcp_addr_size(addr)) ?:
	      (opts->ipsec ? fctcp_ipsec_filter_get(sock, &listener->filter) : 0) ?:
	      kernel_listen(sock, FCTCP_BACKLOG);
	if (err) {
		fctcp_sock_release(sock);
		fctcp_ipsec_filter_put(listener->filter);
	}
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_listener_start);

void fctcp_listener_stop(struct fctcp_listener *listener)
{
	struct sock *sk = listener->sock->sk;

	write_lock_bh(&sk->sk_callback_lock);
	sk->sk_user_data = NULL;
	sk->sk_data_ready = listener->saved_data_ready;
	write_unlock_bh(&sk->sk_callback_lock);

	cancel_delayed_work_sync(&listener->work);
	fctcp_sock_release(listener->sock);
	fctcp_ipsec_filter_put(listener->filter);
}
EXPORT_SYMBOL_GPL(fctcp_listener_stop);
