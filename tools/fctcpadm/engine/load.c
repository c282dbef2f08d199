// SPDX-License-Identifier: GPL-2.0
/* Reading the kernel's state. It changes nothing, and waits for no storage. */
#include "engine.h"

/* @wwpn is empty for SEP. */
char *connection_name(const char *address, const char *wwpn)
{
	return text("%s %s", address, wwpn);
}

/* Those of this network namespace */
static void read_connections(void)
{
	struct list hosts = fctcp_hosts();

	for_each(host, hosts) {
		char *address = get(host, "gateway"), *wwpn = host_port_name(host);
		char *protocol = get(host, "protocol");
		struct node *node;

		if (!*protocol || !host_is_own(host))
			continue;
		node = node_found(root_of(ops_of(parse_protocol(protocol))), NODE_CONNECTION,
				  connection_name(address, wwpn), host);
		node->end = (struct tcp_end){
			.protocol = parse_protocol(protocol),
			.address = address,
			.host_name = label_get(host, "name"),
			.wwpn = *wwpn ? wwpn : NULL,
		};
	}
}

void model_load(void)
{
	model = (struct model){};
	volumes_read();
	activity_read();
	for_each_ops(ops)
		ops->read(root_of(ops));
	volumes_index();
	read_connections();
	waiting_read();
}
