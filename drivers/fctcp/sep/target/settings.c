// SPDX-License-Identifier: GPL-2.0
/* The files of portals and exports. See Documentation/ABI/configfs-fctcp-sep. */
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <net/net_namespace.h>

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

#define PORTAL_SETTING(field, min, max) \
	FCTCP_SETTING(struct sep_portal_opts, field, #field, min, max, 1)

static const struct fctcp_setting portal_settings[] = {
	SEP_CONN_SETTINGS(struct sep_portal_opts, conn),
	PORTAL_SETTING(unlimited_writes, 0, 1),
	PORTAL_SETTING(first_burst, 0, U16_MAX),
	PORTAL_SETTING(max_unbound, 1, 16384),
	PORTAL_SETTING(max_sessions, 1, 65536),
	PORTAL_SETTING(max_commands, 1, 16384),
	PORTAL_SETTING(max_buffered, SZ_64K, SZ_2G),
	FCTCP_TEXT_SETTING(struct sep_portal_opts, peers, "third_party_peers", &peers_text),
	{}
};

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

static ssize_t setting_show(struct sep_portal *portal, const char *name, char *buf)
{
	ssize_t len;

	mutex_lock(&portal->lock);
	len = fctcp_setting_show(portal_settings, &portal->opts, name, buf);
	mutex_unlock(&portal->lock);
	return len;
}

/* The listener has its socket's settings for life. */
static int setting_store(struct sep_portal *portal, const char *name, const char *text)
{
	struct fctcp_sock_opts *sock = &portal->opts.conn.sock, old;
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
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

#define SETTING_ATTR(name)								\
static ssize_t portal_##name##_show(struct config_item *item, char *buf)		\
{											\
	return setting_show(to_portal(item), #name, buf);				\
}											\
static ssize_t portal_##name##_store(struct config_item *item, const char *buf, size_t len) \
{											\
	return setting_store(to_portal(item), #name, buf) ?: len;			\
}											\
CONFIGFS_ATTR(portal_, name)

SETTING_ATTR(liveness_interval);
SETTING_ATTR(login_timeout);
SETTING_ATTR(send_buffer);
SETTING_ATTR(receive_buffer);
SETTING_ATTR(dscp);
SETTING_ATTR(ipsec);
SETTING_ATTR(congestion_control);
SETTING_ATTR(unlimited_writes);
SETTING_ATTR(first_burst);
SETTING_ATTR(max_unbound);
SETTING_ATTR(max_sessions);
SETTING_ATTR(max_commands);
SETTING_ATTR(max_buffered);
SETTING_ATTR(third_party_peers);

#define COUNTER_ATTR(name)								\
static ssize_t portal_##name##_show(struct config_item *item, char *buf)		\
{											\
	return sprintf(buf, "%lu\n", atomic_long_read(&to_portal(item)->name));		\
}											\
CONFIGFS_ATTR_RO(portal_, name)

COUNTER_ATTR(denied_logins);
COUNTER_ATTR(refused_logins);
COUNTER_ATTR(refused_commands);

static ssize_t portal_enable_show(struct config_item *item, char *buf)
{
	return sprintf(buf, "%d\n", !!READ_ONCE(to_portal(item)->net));
}

static ssize_t portal_enable_store(struct config_item *item, const char *buf, size_t len)
{
	bool enable;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (kstrtobool(buf, &enable))
		return -EINVAL;
	if (enable)
		return sep_portal_start(to_portal(item), current->nsproxy->net_ns) ?: len;
	sep_portal_stop(to_portal(item), NULL);
	return len;
}
CONFIGFS_ATTR(portal_, enable);

static ssize_t portal_netns_show(struct config_item *item, char *buf)
{
	struct sep_portal *portal = to_portal(item);
	ssize_t len;

	mutex_lock(&portal->lock);
	len = sprintf(buf, "%u\n", portal->net ? portal->net->ns.inum : 0);
	mutex_unlock(&portal->lock);
	return len;
}
CONFIGFS_ATTR_RO(portal_, netns);

static struct configfs_attribute *portal_attrs[] = {
	&portal_attr_enable,
	&portal_attr_netns,
	&portal_attr_denied_logins,
	&portal_attr_refused_logins,
	&portal_attr_refused_commands,
	&portal_attr_liveness_interval,
	&portal_attr_login_timeout,
	&portal_attr_send_buffer,
	&portal_attr_receive_buffer,
	&portal_attr_dscp,
	&portal_attr_ipsec,
	&portal_attr_congestion_control,
	&portal_attr_unlimited_writes,
	&portal_attr_first_burst,
	&portal_attr_max_unbound,
	&portal_attr_max_sessions,
	&portal_attr_max_commands,
	&portal_attr_max_buffered,
	&portal_attr_third_party_peers,
	NULL
};

const struct config_item_type sep_portal_type = {
	.ct_attrs	= portal_attrs,
	.ct_owner	= THIS_MODULE,
};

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

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	err = parsed.some ? fctcp_sources_parse(&parsed.sources, text) : 0;
	if (err)
		return err;

	mutex_lock(&export->portal->lock);
	*hosts = parsed;
	sep_portal_review(export->portal);
	mutex_unlock(&export->portal->lock);
	return 0;
}

#define HOSTS_ATTR(name)								\
static ssize_t export_##name##_show(struct config_item *item, char *buf)		\
{											\
	struct sep_export *export = tpg_to_export(attrib_to_tpg(item));			\
											\
	return hosts_show(export, &export->name, buf);					\
}											\
static ssize_t export_##name##_store(struct config_item *item, const char *buf, size_t len) \
{											\
	struct sep_export *export = tpg_to_export(attrib_to_tpg(item));			\
											\
	return hosts_store(export, &export->name, buf) ?: len;				\
}											\
CONFIGFS_ATTR(export_, name)

HOSTS_ATTR(allow);
HOSTS_ATTR(allow_read_only);

struct configfs_attribute *sep_export_attrs[] = {
	&export_attr_allow,
	&export_attr_allow_read_only,
	NULL
};
