// SPDX-License-Identifier: GPL-2.0
/* The gateways' tables in /proc/fctcp. See Documentation/ABI/procfs-fctcp. */
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <linux/string_helpers.h>

#include "admin.h"

static const char *const roles[] = { FCTCP_ROLE_WORDS };

static void show_ports(struct fctcp_switch *sw, struct seq_file *m)
{
	struct fctcp_fport *fport;
	unsigned long index;

	xa_for_each(&sw->ports, index, fport) {
		seq_printf(m, "%-22s 0x%06x 0x%016llx 0x%016llx %-9s ", sw->label, fport->id,
			   fport->ns.port_name, fport->ns.node_name,
			   roles[fctcp_ns_features(&fport->ns, FC_TYPE_FCP) & FCTCP_ROLE_BOTH]);
		seq_escape_str(m, fport->ns.symbolic_port, ESCAPE_HEX | ESCAPE_NAP | ESCAPE_APPEND,
			       "\\");
		seq_putc(m, '\n');
	}
}

static void show_link(struct seq_file *m, const struct fctcp_switch *sw, const char *kind,
		      const struct sockaddr_storage *address, const struct fctcp_isl *isl,
		      const char *state, int error)
{
	char text[FCTCP_ADDR_LEN];

	seq_printf(m, "%-22s %-6s %-22s 0x%016llx %6u %11u %-10s %s\n", sw->label, kind,
		   fctcp_addr_format(address, text), isl ? isl->peer_name : 0,
		   isl ? isl->peer_domain : 0, isl ? hweight8(fctcp_link_conns(isl->link)) : 0,
		   state, fctcp_error_name(error));
}

static void show_links(struct fctcp_switch *sw, struct seq_file *m)
{
	struct fctcp_neighbour *n;
	struct fctcp_isl *isl;

	list_for_each_entry(n, &sw->eports->neighbours, node)
		show_link(m, sw, "switch", &n->address, fctcp_isl_of(sw, &n->owner),
			  fctcp_neighbour_state(sw, n), n->owner.error);
	fctcp_for_each_isl(sw, isl)
		if (fctcp_isl_is_host(isl))
			show_link(m, sw, "host", isl->link->peer_address, isl, fctcp_isl_state(isl),
				  isl->refusal);
}

static void show_domain(struct fctcp_switch *sw, struct seq_file *m, u8 d, const char *kind, u8 via)
{
	const struct swils_lsr *lsr = fctcp_fspf_record(sw, d);
	u16 count = lsr ? be16_to_cpu(lsr->count) : 0;

	seq_printf(m, "%-22s %6u %-6s 0x%016llx %3u ", sw->label, d, kind,
		   d == sw->domain ? sw->name : sw->eports->grants[d].name, via);
	for (u16 i = 0; i < count; i++)
		seq_printf(m, "%s%u", i ? "," : "", be32_to_cpu(lsr->links[i].domain));
	if (!count)
		seq_putc(m, '-');
	seq_printf(m, " 0x%016llx\n", sw->domains[d].is_host ? sw->domains[d].host_name : 0);
}

static void show_domains(struct fctcp_switch *sw, struct seq_file *m)
{
	fctcp_for_each_domain(d) {
		struct fctcp_isl *route = fctcp_route_isl(sw, d);

		if (d == sw->domain)
			show_domain(sw, m, d, "self", d);
		else if (route)
			show_domain(sw, m, d, sw->domains[d].is_host ? "host" : "switch",
				    route->peer_domain);
	}
}

static void show_zones(struct fctcp_switch *sw, struct seq_file *m)
{
	const struct fctcp_zones *zones = sw->rules.zones;

	for (u32 i = 0; zones && i < zones->count; i++) {
		const struct fctcp_zone_member *member = &zones->by_zone[i];

		seq_printf(m, "%-22s %-22.*s 0x%016llx\n", sw->label, member->zone_len,
			   member->zone, member->port_name);
	}
}

static const char *source_of(const struct fctcp_remote *remote)
{
	if (remote->fport.is_static)
		return "static";
	return remote->listed ? "directory" : "withdrawn";
}

static void show_remotes(struct fctcp_switch *sw, struct seq_file *m)
{
	char address[FCTCP_ADDR_LEN];
	struct fctcp_remote *remote;
	struct hlist_node *next;
	int bucket;

	fctcp_for_each_remote(sw, bucket, next, remote)
		seq_printf(m, "%-22s 0x%016llx %-22s %-9s 0x%06x  0x%06x %s\n", sw->label,
			   remote->spec.port_name,
			   fctcp_addr_format(&remote->spec.address, address),
			   roles[remote->spec.role], remote->spec.id, remote->fport.id,
			   source_of(remote));
}

static const struct table {
	const char *name;
	void (*show)(struct fctcp_switch *sw, struct seq_file *m);
	const char *titles;		/* after the fabric's */
} tables[] = {
	{ "nameserver", show_ports,
	  "PORT_ID  PORT_NAME          NODE_NAME          ROLE      SYMBOLIC_NAME" },
	{ "links", show_links,
	  "KIND   PEER                   SWITCH_NAME        DOMAIN CONNECTIONS STATE      ERROR" },
	{ "topology", show_domains,
	  "DOMAIN KIND   SWITCH_NAME        VIA NEIGHBOURS PORT_NAME" },
	{ "zones", show_zones,
	  "ZONE                   PORT_NAME" },
	{ "remotes", show_remotes,
	  "PORT_NAME          PORTAL                 ROLE      REMOTE_ID LOCAL_ID SOURCE" },
	{ "fdmi", fctcp_fdmi_show,
	  "PORT_NAME          HBA                KIND ATTRIBUTE          VALUE" },
};

static int show_table(struct seq_file *m, void *unused)
{
	const struct table *table = m->private;

	seq_printf(m, "%-22s %s\n", "FABRIC", table->titles);
	fctcp_switches_show(m, table->show);
	return 0;
}

bool fctcp_fabric_add_proc_files(struct proc_dir_entry *dir)
{
	for (const struct table *table = tables; table < tables + ARRAY_SIZE(tables); table++)
		if (!proc_create_single_data(table->name, 0444, dir, show_table, (void *)table))
			return false;
	return proc_create_single("portals", 0444, dir, fctcp_portals_show) &&
	       proc_create("directory", 0600, dir, &fctcp_directory_ops) &&
	       proc_create("capture", 0600, dir, &fctcp_capture_ops);
}
