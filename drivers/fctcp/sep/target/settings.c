// SPDX-License-Identifier: GPL-2.0
/* The files of portals and exports. See Documentation/ABI/configfs-fctcp-sep. */
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <net/net_namespace.h>

#include <fctcp/configfs.h>
#include "target.h"

static int peers_store(void *value, const char *text)
{
	struct sep_peers *peers = kzalloc(sizeof(*peers), GFP_KERNEL);
	char *copy = kstrdup(text, GFP_KERNEL);
	char *rest = sysfs_streq(text, "none") ? NULL : copy;
	int err = peers && copy ? 0 : -ENOMEM;

	while (rest && !err)
		err = peers->count == SEP_PEERS_MAX ? -EINVAL :
		      fctcp_addr_parse(current->nsproxy->net_ns, strsep(&rest, "+"), SEP_PORT,
				       &peers->items[peers->count++]);
	if (!err)
		memcpy(value, peers, sizeof(*peers));
	kfree(copy);
	kfree(peers);
	return err;
}

static ssize_t peers_show(const void *value, char *buf)
{
	const struct sep_peers *peers = value;
	char text[FCTCP_ADDR_LEN];
	ssize_t len = 0;

	for (unsigned int i = 0; i < peers->count; i++)
		len += sprintf(buf + len, "%s%c", fctcp_addr_format(&peers->items[i], text),
			       i + 1 < peers->count ? '+' : '\n');
	return len ?: sprintf(buf, "none\n");
}

static const struct fctcp_text peers_text = { peers_store, peers_show };

#define PORTAL_SETTINGS(X, k)							\
	SEP_CONN_SETTINGS(X, k, conn)						\
	X(k, freebind, conn.sock.freebind, 0, 1)				\
	X(k, unlimited_writes, unlimited_writes, 0, 1)				\
	X(k, first_burst, first_burst, 0, U16_MAX)				\
	X(k, max_unbound, max_unbound, 1, 16384)				\
	X(k, max_sessions, max_sessions, 1, 65536)				\
	X(k, max_commands, max_commands, 1, 16384)				\
	X(k, max_buffered, max_buffered, SZ_64K, SZ_2G)				\
	X(k, third_party_peers, peers, .text = &peers_text)

const struct sep_portal_opts sep_portal_defaults = {
	.conn = SEP_CONN_DEFAULTS,
	.unlimited_writes = 1,
	.first_burst = U16_MAX,
	.max_unbound = 512,
	.max_sessions = 4096,
	.max_commands = 1024,
	.max_buffered = SZ_1G,
};

static struct sep_portal *to_portal(struct config_item *item)
{
	return container_of(to_config_group(item), struct sep_portal, group);
}

FCTCP_CONFIGFS_SETTINGS(portal, struct sep_portal_opts, PORTAL_SETTINGS, &to_portal(item)->opts,
			&to_portal(item)->lock);

/* The listener has its socket's settings for life. */
static int portal_setting_store(struct config_item *item, const char *name, const char *text)
{
	struct sep_portal *portal = to_portal(item);
	struct fctcp_sock_opts *sock = &portal->opts.conn.sock, old;
	int err;

	mutex_lock(&portal->lock);
	old = *sock;
	err = fctcp_setting_store(portal_settings, &portal->opts, name, text);
	if (portal->net && memcmp(sock, &old, sizeof(old))) {
		*sock = old;
		err = -EBUSY;
	}
	mutex_unlock(&portal->lock);
	return err;
}

FCTCP_ATTR_RO(portal, denied_logins, "%lu", atomic_long_read(&to_portal(item)->denied_logins));
FCTCP_ATTR_RO(portal, refused_logins, "%lu", atomic_long_read(&to_portal(item)->refused_logins));
FCTCP_ATTR_RO(portal, refused_commands, "%lu",
	      atomic_long_read(&to_portal(item)->refused_commands));

static int portal_enable(struct config_item *item, bool enable)
{
	if (enable)
		return sep_portal_start(to_portal(item), current->nsproxy->net_ns);
	sep_portal_stop(to_portal(item), NULL);
	return 0;
}

FCTCP_ATTR_FLAG(portal, enable, to_portal(item)->net, portal_enable);
FCTCP_ATTR_RO(portal, netns, "%u", fctcp_netns_inum(&to_portal(item)->net, &to_portal(item)->lock));

static struct configfs_attribute *portal_attrs[] = {
	&portal_attr_enable,
	&portal_attr_netns,
	&portal_attr_denied_logins,
	&portal_attr_refused_logins,
	&portal_attr_refused_commands,
	FCTCP_SETTING_ATTRS(portal, PORTAL_SETTINGS)
};

const struct config_item_type sep_portal_type = {
	.ct_attrs	= portal_attrs,
	.ct_owner	= THIS_MODULE,
};

static struct sep_export *to_export(struct config_item *item)
{
	return tpg_to_export(attrib_to_tpg(item));
}

static ssize_t hosts_show(struct sep_export *export, const struct sep_hosts *hosts, char *buf)
{
	ssize_t len;

	mutex_lock(&export->portal->lock);
	len = hosts->some ? fctcp_sources_show(&hosts->sources, buf) : sprintf(buf, "none\n");
	mutex_unlock(&export->portal->lock);
	return len;
}

static int hosts_store(struct sep_export *export, struct sep_hosts *hosts, const char *text)
{
	struct sep_hosts parsed = { .some = !sysfs_streq(text, "none") };
	int err;

	err = parsed.some ? fctcp_sources_parse(&parsed.sources, text) : 0;
	if (err)
		return err;

	mutex_lock(&export->portal->lock);
	*hosts = parsed;
	sep_portal_review(export->portal);
	mutex_unlock(&export->portal->lock);
	return 0;
}

#define HOSTS_ATTR(name)									\
	FCTCP_ATTR_RW(export, name, hosts_show(to_export(item), &to_export(item)->name, buf),	\
		      hosts_store(to_export(item), &to_export(item)->name, buf))

HOSTS_ATTR(allow);
HOSTS_ATTR(allow_read_only);
FCTCP_ATTR_WO(export, hold_lun, fctcp_lun_hold(attrib_to_tpg(item), buf));

struct configfs_attribute *sep_export_attrs[] = {
	&export_attr_allow,
	&export_attr_allow_read_only,
	&export_attr_hold_lun,
	NULL
};
