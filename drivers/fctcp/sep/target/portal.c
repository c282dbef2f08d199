// SPDX-License-Identifier: GPL-2.0
/* A portal's listener and limits, its exports, and who may use them. */
#include <target/target_core_backend.h>

#include "target.h"

static bool hosts_have(const struct sep_hosts *hosts, const struct sockaddr_storage *peer)
{
	return hosts->some && fctcp_sources_match(&hosts->sources, peer);
}

enum sep_access sep_export_access(const struct sep_export *export,
				  const struct sockaddr_storage *peer)
{
	lockdep_assert_held(&export->portal->lock);

	if (!export->block_size || export->passes_through)
		return SEP_ACCESS_NONE;
	if (hosts_have(&export->allow, peer))
		return SEP_ACCESS_WRITE;
	return hosts_have(&export->allow_read_only, peer) ? SEP_ACCESS_READ : SEP_ACCESS_NONE;
}

bool sep_portal_serves(struct sep_portal *portal, const struct sockaddr_storage *peer)
{
	struct sep_export *export;
	unsigned long lun;

	xa_for_each(&portal->exports, lun, export)
		if (sep_export_access(export, peer))
			return true;
	return false;
}

static bool is_as_it_should_be(struct sep_nexus *nexus)
{
	const struct sockaddr_storage *peer = &nexus->conn.stream.peer;
	struct sep_export *export = xa_load(&nexus->portal->exports, nexus->conn.lun);
	enum sep_access access = export ? sep_export_access(export, peer) : SEP_ACCESS_NONE;

	return access == nexus->access && (access || sep_portal_serves(nexus->portal, peer));
}

/* End the connections whose access has changed. */
void sep_portal_review(struct sep_portal *portal)
{
	struct sep_nexus *nexus;

	lockdep_assert_held(&portal->lock);

	list_for_each_entry(nexus, &portal->nexuses, node)
		if (nexus->entry.bound && !is_as_it_should_be(nexus))
			sep_nexus_expel(nexus, -ECANCELED);
}

/*
 * lun_0 has got a device, or is about to lose it. A host checks its LUN on each connection,
 * so none may outlast that. LIO cannot find the length of a read that it passes through.
 */
void sep_export_set_device(struct sep_export *export, struct se_device *dev)
{
	mutex_lock(&export->portal->lock);
	export->block_size = dev ? dev->dev_attrib.block_size : 0;
	export->passes_through = dev && dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH;
	sep_portal_review(export->portal);
	mutex_unlock(&export->portal->lock);
}

int sep_export_enable(struct sep_export *export)
{
	struct sep_portal *portal = export->portal;
	int err;

	mutex_lock(&portal->lock);
	if (export->passes_through)
		err = -EMEDIUMTYPE;
	else if (!export->block_size)
		err = -ENODEV;
	else
		err = xa_insert(&portal->exports, export->lun, export, GFP_KERNEL);
	if (!err)
		sep_portal_review(portal);
	mutex_unlock(&portal->lock);
	return err;
}

/* Only a stalled backstore can hold this up. */
void sep_export_disable(struct sep_export *export)
{
	struct sep_portal *portal = export->portal;

	mutex_lock(&portal->lock);
	if (xa_cmpxchg(&portal->exports, export->lun, export, NULL, 0) == export)
		sep_portal_review(portal);
	wait_event_cmd(portal->wait, !export->nexus_count,
		       mutex_unlock(&portal->lock), mutex_lock(&portal->lock));
	mutex_unlock(&portal->lock);
}

bool sep_portal_has_room(struct sep_portal *portal, const struct sockaddr_storage *peer, bool bound)
{
	u32 limit = bound ? portal->opts.max_sessions : portal->opts.max_unbound;

	lockdep_assert_held(&portal->lock);
	return fctcp_quota_has_room(&portal->quota, peer, bound, limit,
				    DIV_ROUND_UP(limit, FCTCP_PORTAL_SHARE));
}

static void accepted(struct fctcp_listener *listener, struct socket *sock,
		     const struct sockaddr_storage *peer)
{
	struct sep_portal *portal = container_of(listener, struct sep_portal, listener);
	int err = -EUSERS;

	mutex_lock(&portal->lock);
	if (sep_portal_has_room(portal, peer, false))
		err = sep_nexus_create(portal, sock);
	else
		fctcp_sock_release(sock);
	if (err)
		atomic_long_inc(&portal->refused_logins);
	mutex_unlock(&portal->lock);
}

int sep_portal_start(struct sep_portal *portal, struct net *net)
{
	int err = 0;

	mutex_lock(&portal->config_lock);
	mutex_lock(&portal->lock);
	if (!portal->net) {
		portal->listener.accepted = accepted;
		err = fctcp_listener_start(&portal->listener, net, &portal->address,
					   &portal->opts.conn.sock);
		WRITE_ONCE(portal->net, err ? NULL : net);
	}
	mutex_unlock(&portal->lock);
	mutex_unlock(&portal->config_lock);
	return err;
}

/* If it is in @net, or in any. Afterwards it has no socket, whatever its backstores do. */
void sep_portal_stop(struct sep_portal *portal, struct net *net)
{
	struct sep_nexus *nexus;

	mutex_lock(&portal->config_lock);
	if (!portal->net || (net && net != portal->net))
		goto unlock;
	fctcp_listener_stop(&portal->listener);

	mutex_lock(&portal->lock);
	list_for_each_entry(nexus, &portal->nexuses, node)
		sep_nexus_expel(nexus, -ECANCELED);
	wait_event_cmd(portal->wait, !atomic_read(&portal->sockets),
		       mutex_unlock(&portal->lock), mutex_lock(&portal->lock));
	WRITE_ONCE(portal->net, NULL);
	mutex_unlock(&portal->lock);
unlock:
	mutex_unlock(&portal->config_lock);
}
