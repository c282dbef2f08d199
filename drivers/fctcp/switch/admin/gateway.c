// SPDX-License-Identifier: GPL-2.0
/* A gateway is a switch with all of its parts. */
#include <fctcp/ifcp.h>
#include <fctcp/name.h>
#include "admin.h"

static void gateway_free(struct fctcp_switch *sw)
{
	fctcp_region_free(sw);
	fctcp_eports_free(sw);
}

static u32 gateway_longest_ip_tov(struct fctcp_switch *sw)
{
	struct fctcp_portal *egress = sw->region->egress_portal;

	return max(fctcp_eports_longest_ip_tov(sw),
		   egress ? READ_ONCE(egress->opts.link.ip_tov) : 0);
}

/* Logins end before anyone is told why. */
static const struct fctcp_switch_ops gateway_ops = {
	.listeners = { &fctcp_forward_listener, &fctcp_region_listener, &fctcp_eport_listener,
		       &fctcp_fport_listener },
	.update = fctcp_switch_update,
	.free = gateway_free,
	.longest_ip_tov = gateway_longest_ip_tov,
	.broadcast = fctcp_broadcast,
	.await_directory_unlocking = fctcp_directory_wait_unlocking,
	.relay_to_remote = fctcp_gw_session_relay,
};

struct fctcp_switch *fctcp_gateway_create(const char *label)
{
	u64 name = fctcp_name_derive("fabric", label);
	struct fctcp_switch *sw = fctcp_switch_alloc(&gateway_ops, label, name);

	if (sw && (fctcp_region_init(sw) || fctcp_eports_init(sw))) {
		fctcp_switch_free(sw);
		return NULL;
	}
	return sw;
}

/* Take an iFCP session. One for a name that is not logged in here is another gateway's. */
int fctcp_gateway_bind(struct fctcp_switch *sw, struct fctcp_link *link)
{
	struct fctcp_fport *caller;
	int err;

	mutex_lock(&sw->lock);
	caller = fctcp_switch_find_name(sw, link->remote_name);
	if (link->local_name == IFCP_NAME_FABRIC || link->local_name == sw->name)
		err = fctcp_attach_host(sw, link);
	else if (caller)
		err = fctcp_attach_session(caller, link);
	else
		err = fctcp_gw_session_accept_unlocking(sw, link);
	mutex_unlock(&sw->lock);
	return err;
}
