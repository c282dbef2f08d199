// SPDX-License-Identifier: GPL-2.0
/* A host's entry in a port's access list, and the addresses that it may come from. */
#include "internal.h"

static struct fctcp_acl *to_acl(struct se_node_acl *node)
{
	return container_of(node, struct fctcp_acl, node);
}

/* LIO keeps a guest's entry when allow_any is turned off. */
bool fctcp_acl_admits(struct se_node_acl *node, const struct fctcp_link *link)
{
	struct fctcp_tport *port = tpg_to_port(node->se_tpg);

	lockdep_assert_held(&port->lock);

	if (node->dynamic_node_acl)
		return READ_ONCE(port->allow_any);
	return fctcp_sources_match(&to_acl(node)->sources, link->peer_address);
}

static ssize_t acl_sources_store(struct config_item *item, const char *buf, size_t len)
{
	struct se_node_acl *node = attrib_to_nacl(item);
	struct fctcp_tport *port = tpg_to_port(node->se_tpg);
	struct fctcp_sources sources = {};
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	err = fctcp_sources_parse(&sources, buf);
	if (err)
		return err;

	mutex_lock(&port->lock);
	to_acl(node)->sources = sources;
	mutex_unlock(&port->lock);
	fctcp_tport_review(port);
	return len;
}

static ssize_t acl_sources_show(struct config_item *item, char *buf)
{
	struct se_node_acl *node = attrib_to_nacl(item);
	struct fctcp_tport *port = tpg_to_port(node->se_tpg);
	ssize_t len;

	mutex_lock(&port->lock);
	len = fctcp_sources_show(&to_acl(node)->sources, buf);
	mutex_unlock(&port->lock);
	return len;
}
CONFIGFS_ATTR(acl_, sources);

static int announce_leaving(struct se_node_acl *node, const char *text)
{
	u64 lun;

	return kstrtou64(text, 10, &lun) ?: fctcp_lun_pre_unmap(node, lun);
}

FCTCP_ATTR_WO(acl, leaving_lun, announce_leaving(attrib_to_nacl(item), buf));

struct configfs_attribute *fctcp_acl_attrs[] = { &acl_attr_sources, &acl_attr_leaving_lun, NULL };
