// SPDX-License-Identifier: GPL-2.0
/* The folder in configfs that names a neighbour. */
#include "admin.h"

struct link {
	struct config_item item;	/* must be first */
	struct list_head node;
	struct fctcp_switch *sw;
	struct fctcp_neighbour neighbour;
};

/* For the list, and for enabling and disabling */
static DEFINE_MUTEX(links_lock);
static LIST_HEAD(links);

#define LINK_SETTINGS(X, k)							\
	FCTCP_LINK_SETTINGS(X, k, link)						\
	FCTCP_DIAL_SETTINGS(X, k, link)						\
	FCTCP_FCIP_SETTINGS(X, k, fcip, 1)					\
	X(k, special_frame, fcip.special_frame, 0, 1)				\
	X(k, passive, passive, 0, 1)

static struct link *to_link(struct config_item *item)
{
	return container_of(item, struct link, item);
}

/* @net is where to dial from, or NULL to disable the link. */
static void link_switch(struct link *link, struct net *net)
{
	lockdep_assert_held(&links_lock);

	mutex_lock(&link->sw->lock);
	if (net && !link->neighbour.net)
		fctcp_neighbour_enable(link->sw, &link->neighbour, net);
	else if (!net && link->neighbour.net)
		fctcp_neighbour_disable_unlocking(link->sw, &link->neighbour);
	mutex_unlock(&link->sw->lock);
}

static int link_enable(struct config_item *item, bool enable)
{
	mutex_lock(&links_lock);
	link_switch(to_link(item), enable ? current->nsproxy->net_ns : NULL);
	mutex_unlock(&links_lock);
	return 0;
}

FCTCP_ATTR_FLAG(link, enable, to_link(item)->neighbour.net, link_enable);
FCTCP_ATTR_RO(link, netns, "%u", fctcp_netns_inum(&to_link(item)->neighbour.net, &links_lock));

static ssize_t link_state_show(struct config_item *item, char *buf)
{
	struct link *link = to_link(item);
	const char *state;

	mutex_lock(&link->sw->lock);
	state = fctcp_neighbour_state(link->sw, &link->neighbour);
	mutex_unlock(&link->sw->lock);
	return sprintf(buf, "%s\n", state);
}
CONFIGFS_ATTR_RO(link_, state);

FCTCP_ATTR_RO(link, error, "%s", fctcp_error_name(READ_ONCE(to_link(item)->neighbour.owner.error)));

FCTCP_CONFIGFS_SETTINGS(link, struct fctcp_neighbour_opts, LINK_SETTINGS,
			&to_link(item)->neighbour.opts, &to_link(item)->sw->lock);

/* Checking a value may load a module, which the switch must not wait for. */
static int link_setting_store(struct config_item *item, const char *name, const char *text)
{
	struct link *link = to_link(item);
	struct fctcp_neighbour_opts opts;
	int err;

	mutex_lock(&links_lock);
	opts = link->neighbour.opts;
	err = fctcp_setting_store(link_settings, &opts, name, text);
	if (link->neighbour.net && opts.link.sock.ipsec != link->neighbour.opts.link.sock.ipsec)
		err = -EBUSY;
	mutex_lock(&link->sw->lock);
	if (!err)
		link->neighbour.opts = opts;
	mutex_unlock(&link->sw->lock);
	mutex_unlock(&links_lock);
	return err;
}

static struct configfs_attribute *link_attrs[] = {
	&link_attr_enable,
	&link_attr_netns,
	&link_attr_state,
	&link_attr_error,
	FCTCP_SETTING_ATTRS(link, LINK_SETTINGS)
};

static const struct config_item_type link_type = {
	.ct_owner	= THIS_MODULE,
	.ct_item_ops	= &fctcp_kfree_item_ops,
	.ct_attrs	= link_attrs,
};

/* The name is "link-ADDRESS[:PORT]". */
struct config_item *fctcp_link_item_make(struct fctcp_switch *sw, const char *name)
{
	struct sockaddr_storage address;
	struct link *link;

	if (fctcp_addr_parse(current->nsproxy->net_ns, name + strlen(FCTCP_LINK_PREFIX),
			     fctcp_protocol_port(FCTCP_FCIP), &address))
		return ERR_PTR(-EINVAL);
	link = kzalloc(sizeof(*link), GFP_KERNEL);
	if (!link)
		return ERR_PTR(-ENOMEM);

	link->sw = sw;
	link->neighbour.address = address;
	link->neighbour.opts = (struct fctcp_neighbour_opts){
		.link = FCTCP_LINK_DEFAULTS,
		.fcip = FCTCP_FCIP_DEFAULTS,
	};
	config_item_init_type_name(&link->item, name, &link_type);
	mutex_lock(&links_lock);
	list_add_tail(&link->node, &links);
	mutex_unlock(&links_lock);
	return &link->item;
}

void fctcp_link_item_drop(struct config_item *item)
{
	mutex_lock(&links_lock);
	link_switch(to_link(item), NULL);
	list_del(&to_link(item)->node);
	mutex_unlock(&links_lock);
}

void fctcp_link_items_net_exit(struct net *net)
{
	struct link *link;

	mutex_lock(&links_lock);
	list_for_each_entry(link, &links, node)
		if (link->neighbour.net == net)
			link_switch(link, NULL);
	mutex_unlock(&links_lock);
}
