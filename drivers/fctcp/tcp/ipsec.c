// SPDX-License-Identifier: GPL-2.0
/*
 * IPsec filters: local TCP endpoints whose segments travel in ESP or not at all.
 *
 * An IKE daemon owns the policies and associations, and takes them along when it
 * stops. So each segment is checked for what has been, or is about to be, done to it.
 * A socket policy would not do: it has to name the daemon's mode and request ID.
 */
#include <linux/hashtable.h>
#include <linux/netfilter_ipv4.h>
#include <linux/netfilter_ipv6.h>
#include <net/ip.h>
#include <net/netns/generic.h>
#include <net/xfrm.h>

#include "internal.h"

/* An IPv4 address is mapped. */
struct endpoint {
	struct in6_addr address;
	u16 port;
};

struct fctcp_ipsec_filter {
	struct hlist_node node;
	struct rcu_head rcu;
	struct net *net;
	struct endpoint at;
	unsigned int users;
	atomic_long_t dropped;
};

/* For changes to the table, for ->users, and for registering the hooks */
static DEFINE_MUTEX(filters_lock);
static DEFINE_HASHTABLE(filters, 8);

/* Each namespace has a bool: whether it has the hooks. It keeps them once it does. */
static unsigned int hooked_id;

static struct endpoint endpoint_of_sock(const struct sock *sk)
{
	const struct in6_addr *address = sk->sk_family == AF_INET6 ? inet6_rcv_saddr(sk) : NULL;
	struct endpoint at = { .port = sk->sk_num };

	if (address)
		at.address = *address;
	else
		ipv6_addr_set_v4mapped(sk->sk_rcv_saddr, &at.address);
	return at;
}

/* Returns -ENOENT if the packet has no TCP header, and -EBADMSG if there is no telling. */
static int endpoint_of_packet(const struct sk_buff *skb, u8 family, bool in, struct endpoint *at)
{
	unsigned short fragment;
	unsigned int offset = 0;
	__be16 ports[2];
	int protocol;

	if (family == NFPROTO_IPV4) {
		const struct iphdr *ip = ip_hdr(skb);

		ipv6_addr_set_v4mapped(in ? ip->daddr : ip->saddr, &at->address);
		protocol = ip->protocol;
		fragment = ntohs(ip->frag_off) & IP_OFFSET;
		offset = skb_network_offset(skb) + ip_hdrlen(skb);
	} else {
		at->address = in ? ipv6_hdr(skb)->daddr : ipv6_hdr(skb)->saddr;
		protocol = ipv6_find_hdr(skb, &offset, -1, &fragment, NULL);
	}
	if (protocol < 0)
		return protocol;
	if (protocol != IPPROTO_TCP || fragment)
		return -ENOENT;
	if (skb_copy_bits(skb, offset, ports, sizeof(ports)))
		return -EBADMSG;
	at->port = ntohs(ports[in]);
	return 0;
}

static bool covers(const struct endpoint *filter, const struct endpoint *at)
{
	if (filter->port != at->port)
		return false;
	if (ipv6_addr_v4mapped(&filter->address) && !filter->address.s6_addr32[3])
		return ipv6_addr_v4mapped(&at->address);
	return ipv6_addr_any(&filter->address) || ipv6_addr_equal(&filter->address, &at->address);
}

static unsigned int judge_cleartext(const struct net *net, const struct endpoint *at)
{
	unsigned int verdict = NF_ACCEPT;
	struct fctcp_ipsec_filter *filter;

	hash_for_each_possible_rcu(filters, filter, node, at->port) {
		if (filter->net == net && covers(&filter->at, at)) {
			atomic_long_inc(&filter->dropped);
			verdict = NF_DROP;
		}
	}
	return verdict;
}

static bool hides_and_authenticates(const struct xfrm_state *x)
{
	u8 cipher = x->props.ealgo;

	return x->id.proto == IPPROTO_ESP && (x->aead || x->aalg) && cipher != SADB_EALG_NONE &&
	       cipher != SADB_EALG_NULL && cipher != SADB_X_EALG_NULL_AES_GMAC;
}

static unsigned int filter_in(void *unused, struct sk_buff *skb, const struct nf_hook_state *state)
{
	const struct sec_path *path = skb_sec_path(skb);
	struct endpoint at;
	int err;

	for (int i = 0; path && i < path->len; i++)
		if (hides_and_authenticates(path->xvec[i]))
			return NF_ACCEPT;
	err = endpoint_of_packet(skb, state->pf, true, &at);
	if (err)
		return err == -ENOENT ? NF_ACCEPT : NF_DROP;
	return judge_cleartext(state->net, &at);
}

static unsigned int filter_out(void *unused, struct sk_buff *skb, const struct nf_hook_state *state)
{
	const struct sock *sk = skb->sk;
	struct endpoint at;

	for (const struct dst_entry *dst = skb_dst(skb); dst && dst->xfrm;
	     dst = xfrm_dst_child(dst))
		if (hides_and_authenticates(dst->xfrm))
			return NF_ACCEPT;
	/* What has an input interface is being forwarded. */
	if (skb->skb_iif || endpoint_of_packet(skb, state->pf, false, &at))
		return NF_ACCEPT;
	/* NAT may have changed the header. */
	if (sk && sk_fullsock(sk) && sk->sk_type == SOCK_STREAM && sk->sk_num)
		at = endpoint_of_sock(sk);
	return judge_cleartext(state->net, &at);
}

/* After NAT, which picks the policy anew */
#define HOOK(function, family, place) \
	{ .hook = function, .pf = family, .hooknum = place, .priority = NF_IP_PRI_LAST - 1 }

static const struct nf_hook_ops hooks[] = {
	HOOK(filter_in, NFPROTO_IPV4, NF_INET_LOCAL_IN),
	HOOK(filter_in, NFPROTO_IPV6, NF_INET_LOCAL_IN),
	HOOK(filter_out, NFPROTO_IPV4, NF_INET_POST_ROUTING),
	HOOK(filter_out, NFPROTO_IPV6, NF_INET_POST_ROUTING),
};

static struct fctcp_ipsec_filter *filter_find_or_add(struct net *net, const struct endpoint *at)
{
	bool *hooked = net_generic(net, hooked_id);
	struct fctcp_ipsec_filter *filter;
	int err;

	lockdep_assert_held(&filters_lock);

	hash_for_each_possible(filters, filter, node, at->port)
		if (filter->net == net && filter->at.port == at->port &&
		    ipv6_addr_equal(&filter->at.address, &at->address))
			return filter;

	err = *hooked ? 0 : nf_register_net_hooks(net, hooks, ARRAY_SIZE(hooks));
	if (err)
		return ERR_PTR(err);
	*hooked = true;
	filter = kzalloc(sizeof(*filter), GFP_KERNEL);
	if (!filter)
		return ERR_PTR(-ENOMEM);
	filter->net = net;
	filter->at = *at;
	hash_add_rcu(filters, &filter->node, at->port);
	return filter;
}

/* For a socket that is bound. Put the filter after the socket has been released. */
int fctcp_ipsec_filter_get(struct socket *sock, struct fctcp_ipsec_filter **result)
{
	struct endpoint at = endpoint_of_sock(sock->sk);
	struct fctcp_ipsec_filter *filter;
	unsigned int noio;

	/* Reclaim may be waiting for a connection that waits for this lock. */
	mutex_lock(&filters_lock);
	noio = memalloc_noio_save();
	filter = filter_find_or_add(sock_net(sock->sk), &at);
	memalloc_noio_restore(noio);
	if (!IS_ERR(filter)) {
		filter->users++;
		*result = filter;
	}
	mutex_unlock(&filters_lock);
	return PTR_ERR_OR_ZERO(filter);
}

void fctcp_ipsec_filter_put(struct fctcp_ipsec_filter *filter)
{
	if (!filter)
		return;
	mutex_lock(&filters_lock);
	if (!--filter->users) {
		hash_del_rcu(&filter->node);
		kfree_rcu(filter, rcu);
	}
	mutex_unlock(&filters_lock);
}

/* Segments that came, or would have gone, in the clear */
unsigned long fctcp_ipsec_filter_dropped(const struct fctcp_ipsec_filter *filter)
{
	return filter ? atomic_long_read(&filter->dropped) : 0;
}

/* Every socket has gone in some ->pre_exit(). */
static void filters_net_exit(struct net *net)
{
	if (*(bool *)net_generic(net, hooked_id))
		nf_unregister_net_hooks(net, hooks, ARRAY_SIZE(hooks));
}

static struct pernet_operations filters_net_ops = {
	.exit	= filters_net_exit,
	.id	= &hooked_id,
	.size	= sizeof(bool),
};

int fctcp_ipsec_init(void)
{
	return register_pernet_subsys(&filters_net_ops);
}

void fctcp_ipsec_exit(void)
{
	unregister_pernet_subsys(&filters_net_ops);
	/* A packet may still be inside a hook. */
	synchronize_net();
}
