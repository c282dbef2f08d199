// SPDX-License-Identifier: GPL-2.0
/* Making, tuning and releasing kernel TCP sockets. */
#include <linux/module.h>
#include <net/tcp.h>

#include <fctcp/compat.h>
#include "internal.h"

static int set_opt(struct socket *sock, int level, int name, const void *value, size_t len)
{
	sockptr_t ptr = KERNEL_SOCKPTR((void *)value);

	if (level == SOL_SOCKET)
		return sock_setsockopt(sock, level, name, ptr, len);
	return sock->ops->setsockopt(sock, level, name, ptr, len);
}

static int set_int(struct socket *sock, int level, int name, int value)
{
	return set_opt(sock, level, name, &value, sizeof(value));
}

int fctcp_sock_set_opts(struct socket *sock, const struct fctcp_sock_opts *opts)
{
	const char *congestion = opts->congestion_control;
	int err = 0;

	if (*congestion)
		err = set_opt(sock, SOL_TCP, TCP_CONGESTION, congestion, strlen(congestion));
	if (!err && opts->send_buffer)
		err = set_int(sock, SOL_SOCKET, SO_SNDBUFFORCE, opts->send_buffer);
	if (!err && opts->receive_buffer)
		err = set_int(sock, SOL_SOCKET, SO_RCVBUFFORCE, opts->receive_buffer);
	if (!err && opts->dscp)
		err = set_int(sock, SOL_IP, IP_TOS, opts->dscp << 2);
	if (!err && opts->dscp && sock->sk->sk_family == AF_INET6)
		err = set_int(sock, SOL_IPV6, IPV6_TCLASS, opts->dscp << 2);
	if (!err && opts->freebind)
		err = set_int(sock, SOL_IP, IP_FREEBIND, 1);
	if (!err && *opts->interface &&
	    set_opt(sock, SOL_SOCKET, SO_BINDTODEVICE, opts->interface, strlen(opts->interface)))
		err = -ENETUNREACH;
	return err;
}

int fctcp_sock_check_opts(const struct fctcp_sock_opts *opts)
{
	struct socket *sock;
	int err;

	err = fctcp_sock_create(&init_net, AF_INET, &sock);
	if (err)
		return err;
	err = fctcp_sock_set_opts(sock, opts);
	fctcp_sock_release(sock);
	return err == -ENOENT ? -EINVAL : err;
}

int fctcp_sock_create(struct net *net, int family, struct socket **sock)
{
	int err = sock_create_kern(net, family, SOCK_STREAM, IPPROTO_TCP, sock);

	if (!err && family == AF_INET6)
		(*sock)->sk->sk_ipv6only = false;
	return err;
}

void fctcp_sock_prepare(struct socket *sock, bool for_host)
{
	struct sock *sk = sock->sk;

	/* See fctcp_stream_flush(). */
	sk->sk_allocation = GFP_ATOMIC;
	fctcp_sk_no_task_frag(sk);
	tcp_sock_set_nodelay(sk);
	set_int(sock, SOL_TCP, TCP_NOTSENT_LOWAT, FCTCP_UNSENT_MAX);

	if (for_host)
		sk_set_memalloc(sk);
}

/*
 * Never leave an orphan behind. It would go on sending writes that have been
 * given up, and a kernel socket does not keep its network namespace alive.
 */
void fctcp_sock_release(struct socket *sock)
{
	lock_sock(sock->sk);
	if (sock_flag(sock->sk, SOCK_MEMALLOC))
		sk_clear_memalloc(sock->sk);
	release_sock(sock->sk);
	sock_no_linger(sock->sk);
	sock_release(sock);
}
EXPORT_SYMBOL_GPL(fctcp_sock_release);
