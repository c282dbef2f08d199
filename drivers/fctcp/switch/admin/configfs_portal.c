// SPDX-License-Identifier: GPL-2.0
/* A portal's folder in configfs. */
#include <linux/seq_file.h>

#include "admin.h"

struct portal {
	struct config_item item;	/* must be first */
	struct list_head node;
	struct fctcp_switch *sw;
	struct fctcp_portal portal;
};

/* For the list, and for the opening and closing of portals */
static DEFINE_MUTEX(config_lock);
static LIST_HEAD(portals);

#define PORTAL_SETTINGS(X, k)							\
	FCTCP_LINK_SETTINGS(X, k, link)						\
	FCTCP_IFCP_SETTINGS(X, k, link)						\
	X(k, freebind, link.sock.freebind, 0, 1)				\
	X(k, overlap, link.sock.overlap, 0, 1)					\
	X(k, max_unbound, max_unbound, FCTCP_PORTAL_SHARE, 65536)		\
	X(k, max_sessions, max_sessions, 2 * FCTCP_PORTAL_SHARE, 65536)

static struct portal *to_portal(struct config_item *item)
{
	return container_of(item, struct portal, item);
}

static int portal_bind(struct fctcp_portal *portal, struct fctcp_link *link)
{
	struct fctcp_switch *sw = container_of(portal, struct portal, portal)->sw;

	if (portal->protocol == FCTCP_FCIP)
		return fctcp_isl_accept(sw, link, portal->opts.link.sock.ipsec);
	return fctcp_gateway_bind(sw, link);
}

/* Returns whether that peer is a neighbour. */
static bool neighbour_opts(struct fctcp_portal *portal, const struct sockaddr_storage *peer,
			   struct fctcp_neighbour_opts *opts)
{
	struct fctcp_switch *sw = container_of(portal, struct portal, portal)->sw;
	struct fctcp_neighbour *n;

	mutex_lock(&sw->lock);
	n = fctcp_neighbour_at(sw, peer);
	if (n)
		*opts = n->opts;
	mutex_unlock(&sw->lock);
	return n;
}

static bool portal_needs_ipsec(struct fctcp_portal *portal, const struct sockaddr_storage *peer)
{
	struct fctcp_neighbour_opts opts;

	return portal->protocol == FCTCP_FCIP && neighbour_opts(portal, peer, &opts) &&
	       opts.link.sock.ipsec;
}

static bool portal_omits_special_frame(struct fctcp_portal *portal,
				       const struct sockaddr_storage *peer)
{
	struct fctcp_neighbour_opts opts;

	return neighbour_opts(portal, peer, &opts) && !opts.fcip.special_frame;
}

static u64 portal_name_of(struct fctcp_portal *portal, u32 id)
{
	return fctcp_switch_name_of(container_of(portal, struct portal, portal)->sw, id);
}

static u32 portal_id_of(struct fctcp_portal *portal, u64 name)
{
	return fctcp_switch_id_of(container_of(portal, struct portal, portal)->sw, name);
}

static const struct fctcp_portal_ops portal_ops = {
	.needs_ipsec		= portal_needs_ipsec,
	.bind			= portal_bind,
	.omits_special_frame	= portal_omits_special_frame,
	.name_of		= portal_name_of,
	.id_of			= portal_id_of,
};

/*
 * A switch keeps its egress portal while that listens, and else takes its oldest iFCP portal that
 * does. If any of them requires IPsec, no other is a way out in the clear.
 */
static void choose_egress_portal(struct fctcp_switch *sw, const struct fctcp_portal *closing)
{
	struct fctcp_portal *egress = NULL;
	struct portal *p;
	u32 ipsec = 0;

	list_for_each_entry(p, &portals, node)
		if (p->sw == sw && p->portal.protocol == FCTCP_IFCP)
			ipsec |= p->portal.opts.link.sock.ipsec;
	list_for_each_entry_reverse(p, &portals, node)
		if (p->sw == sw && p->portal.net && p->portal.protocol == FCTCP_IFCP &&
		    p->portal.opts.link.sock.ipsec == ipsec && &p->portal != closing)
			egress = &p->portal;
	mutex_lock(&sw->lock);
	if (sw->region->egress_portal == closing && egress != closing)
		fctcp_region_set_egress_portal(sw, egress);
	mutex_unlock(&sw->lock);
}

static void portal_disable(struct portal *p)
{
	lockdep_assert_held(&config_lock);

	if (!p->portal.net)
		return;
	choose_egress_portal(p->sw, &p->portal);
	fctcp_portal_close(&p->portal);
}

static int portal_enable(struct config_item *item, bool enable)
{
	struct portal *p = to_portal(item);
	int err = 0;

	mutex_lock(&config_lock);
	if (!enable) {
		portal_disable(p);
	} else if (!p->portal.net) {
		err = fctcp_portal_open(&p->portal, current->nsproxy->net_ns);
		choose_egress_portal(p->sw, NULL);
	}
	mutex_unlock(&config_lock);
	return err;
}

FCTCP_ATTR_FLAG(portal, enable, to_portal(item)->portal.net, portal_enable);
FCTCP_ATTR_RO(portal, netns, "%u", fctcp_netns_inum(&to_portal(item)->portal.net, &config_lock));

static ssize_t portal_cleartext_show(struct config_item *item, char *buf)
{
	struct portal *p = to_portal(item);
	unsigned long dropped;

	mutex_lock(&config_lock);
	dropped = p->portal.net ? fctcp_ipsec_filter_dropped(p->portal.listener.filter) : 0;
	mutex_unlock(&config_lock);
	return sprintf(buf, "%lu\n", dropped);
}
CONFIGFS_ATTR_RO(portal_, cleartext);

FCTCP_CONFIGFS_SETTINGS(portal, struct fctcp_portal_opts, PORTAL_SETTINGS,
			&to_portal(item)->portal.opts, NULL);

static int portal_setting_store(struct config_item *item, const char *name, const char *text)
{
	struct fctcp_portal *portal = &to_portal(item)->portal;
	struct fctcp_portal_opts opts;
	int err;

	mutex_lock(&config_lock);
	opts = portal->opts;
	err = fctcp_setting_store(portal_settings, &opts, name, text);
	if (portal->net && (opts.link.sock.ipsec != portal->opts.link.sock.ipsec ||
			    opts.link.translates != portal->opts.link.translates ||
			    opts.link.strict_time != portal->opts.link.strict_time))
		err = -EBUSY;
	if (portal->protocol != FCTCP_IFCP && fctcp_opts_need_ifcp(&opts.link))
		err = -EINVAL;
	spin_lock(&portal->lock);
	if (!err)
		portal->opts = opts;
	spin_unlock(&portal->lock);
	mutex_unlock(&config_lock);
	return err;
}

static struct configfs_attribute *portal_attrs[] = {
	&portal_attr_enable,
	&portal_attr_netns,
	&portal_attr_cleartext,
	FCTCP_SETTING_ATTRS(portal, PORTAL_SETTINGS)
};

static const struct config_item_type portal_type = {
	.ct_owner	= THIS_MODULE,
	.ct_item_ops	= &fctcp_kfree_item_ops,
	.ct_attrs	= portal_attrs,
};

/* The name is "PROTOCOL@ADDRESS[:PORT]". */
struct config_item *fctcp_portal_item_make(struct fctcp_switch *sw, const char *name)
{
	const char *at = strchr(name, '@');
	int protocol = at ? fctcp_protocol_parse(name, at - name) : -EINVAL;
	struct sockaddr_storage address;
	struct portal *p;

	if (protocol < 0 || fctcp_addr_parse(current->nsproxy->net_ns, at + 1,
					     fctcp_protocol_port(protocol), &address))
		return ERR_PTR(-EINVAL);
	p = kzalloc(sizeof(*p), GFP_KERNEL);
	if (!p)
		return ERR_PTR(-ENOMEM);

	p->sw = sw;
	fctcp_portal_init(&p->portal, &portal_ops,
			  protocol == FCTCP_FCIP ? &fctcp_fcip_acceptor : &fctcp_ifcp_acceptor,
			  sw->name, &address);
	config_item_init_type_name(&p->item, name, &portal_type);
	mutex_lock(&config_lock);
	list_add_tail(&p->node, &portals);
	mutex_unlock(&config_lock);
	return &p->item;
}

void fctcp_portal_item_drop(struct config_item *item)
{
	mutex_lock(&config_lock);
	portal_disable(to_portal(item));
	list_del(&to_portal(item)->node);
	mutex_unlock(&config_lock);
}

int fctcp_portals_show(struct seq_file *m, void *unused)
{
	struct portal *p;

	seq_printf(m, "%-22s %-27s %-9s %s\n", "FABRIC", "PORTAL", "STATE",
		   "UNBOUND SESSIONS REFUSED_CONNECTIONS REFUSED_SESSIONS BIND_TIMEOUTS");
	mutex_lock(&config_lock);
	list_for_each_entry(p, &portals, node)
		seq_printf(m, "%-22s %-27s %-9s %7u %8u %19lu %16lu %13lu\n",
			   p->sw->label, config_item_name(&p->item),
			   p->portal.net ? "listening" : "disabled", p->portal.quota.unbound,
			   p->portal.quota.bound, p->portal.refused_connections,
			   p->portal.refused_sessions, p->portal.bind_timeouts);
	mutex_unlock(&config_lock);
	return 0;
}

void fctcp_portal_items_net_exit(struct net *net)
{
	struct portal *p;

	mutex_lock(&config_lock);
	list_for_each_entry(p, &portals, node)
		if (p->portal.net == net)
			portal_disable(p);
	mutex_unlock(&config_lock);
}
