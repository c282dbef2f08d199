// SPDX-License-Identifier: GPL-2.0
/*
 * What a port says of itself in fc_host, where an adapter has its maker and its speed.
 *
 * Asking a network device needs RTNL, whose holder may be waiting for our disks. So a
 * work item does that, and nothing that I/O depends on waits for it.
 */
#include <linux/ethtool.h>
#include <linux/rtnetlink.h>
#include <net/ip6_route.h>
#include <net/route.h>

#include <fctcp/version.h>
#include "internal.h"

/* Routes change, and so do the speeds of bonds, without the end of a connection. */
#define SPEED_PERIOD	(30 * HZ)

/* For a device that has none, such as loopback. It is what veth and tap report. */
#define NOMINAL_SPEED	FC_PORTSPEED_10GBIT

static const struct {
	u32 gbit;
	u32 code;
} speeds[] = {
	{ 256, FC_PORTSPEED_256GBIT }, { 128, FC_PORTSPEED_128GBIT },
	{ 100, FC_PORTSPEED_100GBIT }, { 64, FC_PORTSPEED_64GBIT }, { 50, FC_PORTSPEED_50GBIT },
	{ 40, FC_PORTSPEED_40GBIT }, { 32, FC_PORTSPEED_32GBIT }, { 25, FC_PORTSPEED_25GBIT },
	{ 20, FC_PORTSPEED_20GBIT }, { 16, FC_PORTSPEED_16GBIT }, { 10, FC_PORTSPEED_10GBIT },
	{ 8, FC_PORTSPEED_8GBIT }, { 4, FC_PORTSPEED_4GBIT }, { 2, FC_PORTSPEED_2GBIT },
};

/* The highest that the transport has a word for and the device reaches, or else the lowest */
static u32 speed_of(struct net_device *dev)
{
	struct ethtool_link_ksettings link;

	if (__ethtool_get_link_ksettings(dev, &link) || !link.base.speed ||
	    link.base.speed == SPEED_UNKNOWN)
		return NOMINAL_SPEED;
	for (int i = 0; i < ARRAY_SIZE(speeds); i++)
		if (link.base.speed >= speeds[i].gbit * SPEED_1000)
			return speeds[i].code;
	return FC_PORTSPEED_1GBIT;
}

/* Returns NULL if there is none. @from may be of no family. */
static struct dst_entry *find_route(struct net *net, const void *from, const void *to)
{
	const struct sockaddr_in6 *from6 = from, *to6 = to;
	const struct sockaddr_in *from4 = from, *to4 = to;
	struct dst_entry *dst = NULL;

	if (to4->sin_family == AF_INET) {
		struct flowi4 flow = { .daddr = to4->sin_addr.s_addr };
		struct rtable *route;

		if (from4->sin_family == AF_INET)
			flow.saddr = from4->sin_addr.s_addr;
		route = ip_route_output_key(net, &flow);
		dst = IS_ERR(route) ? NULL : &route->dst;
	} else if (IS_ENABLED(CONFIG_IPV6)) {
		struct flowi6 flow = { .daddr = to6->sin6_addr, .flowi6_oif = to6->sin6_scope_id };

		if (from6->sin6_family == AF_INET6)
			flow.saddr = from6->sin6_addr;
		dst = ip6_route_output(net, NULL, &flow);
	}
	return dst;
}

static void update_speed(struct work_struct *work)
{
	struct fctcp_port *port = container_of(work, struct fctcp_port, speed_work.work);
	struct Scsi_Host *shost = port->lport->host;
	u32 speed = NOMINAL_SPEED;
	struct sockaddr_in6 from;
	char interface[IFNAMSIZ];
	struct net_device *dev;
	struct dst_entry *dst;

	if (!port->lport->link_up) {
		fc_host_speed(shost) = FC_PORTSPEED_UNKNOWN;
		return;
	}
	mutex_lock(&port->lock);
	from = port->opts.fcip.address[0];
	strscpy(interface, port->opts.link.sock.interface, sizeof(interface));
	mutex_unlock(&port->lock);

	if (!rtnl_trylock()) {
		queue_delayed_work(system_power_efficient_wq, &port->speed_work, HZ / 4);
		return;
	}
	dst = find_route(port->net, &from, &port->gateway);
	dev = __dev_get_by_name(port->net, interface);
	if (dev)
		speed = speed_of(dev);
	else if (dst && !dst->error)
		speed = speed_of(dst->dev);
	dst_release(dst);
	rtnl_unlock();

	fc_host_speed(shost) = speed;
	fc_host_supported_speeds(shost) = speed;
	queue_delayed_work(system_power_efficient_wq, &port->speed_work, SPEED_PERIOD);
}

/* After libfc's link has gone up or down */
void fctcp_adapter_update(struct fctcp_port *port)
{
	mod_delayed_work(system_power_efficient_wq, &port->speed_work, 0);
}

/* The node name stands for the machine, and so serves as its serial number. */
void fctcp_adapter_start(struct fctcp_port *port)
{
	struct Scsi_Host *shost = port->lport->host;

	strscpy(fc_host_manufacturer(shost), "fctcp", FC_SERIAL_NUMBER_SIZE);
	snprintf(fc_host_model(shost), FC_SYMBOLIC_NAME_SIZE, "fctcp-%s",
		 fctcp_protocol_name(port->protocol));
	snprintf(fc_host_model_description(shost), FC_SYMBOLIC_NAME_SIZE,
		 "Fibre Channel over TCP (%s), in software",
		 port->protocol == FCTCP_FCIP ? "FCIP" : "iFCP");
	snprintf(fc_host_serial_number(shost), FC_SERIAL_NUMBER_SIZE, "%016llx", port->lport->wwnn);
	strscpy(fc_host_driver_version(shost), FCTCP_VERSION, FC_VERSION_STRING_SIZE);
	INIT_DELAYED_WORK(&port->speed_work, update_speed);
}

void fctcp_adapter_stop(struct fctcp_port *port)
{
	unsigned int flags = fctcp_memalloc_suspend();

	cancel_delayed_work_sync(&port->speed_work);
	fctcp_memalloc_restore(flags);
}
