// SPDX-License-Identifier: GPL-2.0
/* Questions to an iSNS server, and changes to its discovery domains. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../../isns/client.h"
#include "command.h"

/* A domain counts only while it is in a set that is enabled. */
#define SET_NAME	"fctcp"

static struct isns_client client = { .fd = -1 };
static const char *server;
static uint64_t source;

static void open_server(const char *name, const struct options *options)
{
	server = name ? name : "localhost";
	if (!options->wwpn)
		load_module("fctcp");
	source = options->wwpn ? options->wwpn : parse_wwpn(get(CLASS_DIR, "port_name"));
	if (!isns_connect(&client, server))
		fail("cannot reach the iSNS server %s: %s", server, client.cause);
}

static void check(uint32_t status)
{
	char address[ISNS_ADDRESS_LEN];

	if (status == ISNS_SOURCE_UNKNOWN)
		fail("this host (WWPN %s) is in no discovery domain of %s.\n"
		     "On its control node, run: fctcpadm dd add NAME %s TARGET_WWPN",
		     wwn_in_hex(source), server, wwn_in_hex(source));
	if (status == ISNS_UNAUTHORIZED)
		fail("this is not a control node of %s. For that, its fctcpd needs --control %s@%s",
		     server, wwn_in_hex(source),
		     host_part(endpoint_format(&client.local, address)));
	if (status)
		fail("the iSNS server %s: %s", server, client.cause);
}

static struct attrs call(enum isns_function function)
{
	struct attrs reply;

	check(isns_call(&client, function, &reply));
	return reply;
}

/* With that ID as the key, unless it is zero */
static struct buffer *begin(uint32_t id_tag, uint64_t id)
{
	struct buffer *request = isns_begin(&client, TAG_PORT_NAME, source);

	if (id)
		put_number(request, id_tag, id);
	put_empty(request, TAG_DELIMITER);
	return request;
}

/* It came from the wire. */
static char *escaped(const char *string)
{
	char *safe = text("%*s", (int)(4 * strlen(string)), ""), *out = safe;

	for (const unsigned char *c = (const unsigned char *)string; *c; c++)
		out += sprintf(out, *c < ' ' || *c > '~' || *c == '\\' ? "\\x%02x" : "%c", *c);
	*out = '\0';
	return safe;
}

static void fill_targets(struct libscols_table *table)
{
	char address[ISNS_ADDRESS_LEN];
	struct isns_port *ports;
	size_t count;

	check(isns_list_ports(&client, source, &ports, &count));
	for (const struct isns_port *port = ports; port < ports + count; port++)
		if (port->role & ISNS_ROLE_TARGET)
			ROW(table, wwn_in_hex(port->name),
			    port->node_name ? wwn_in_hex(port->node_name) : NULL,
			    port->portal.port ? endpoint_format(&port->portal, address) : NULL,
			    text("0x%06x", port->id), escaped(port->symbolic_name));
}

void discover_targets(const struct options *options)
{
	static const struct section targets = { "targets", NULL, fill_targets, {
		{ "WWPN", STRING }, { "WWNN", STRING }, { "PORTAL", STRING }, { "PORT_ID", STRING },
		{ "SYMBOLIC_NAME", STRING },
	} };

	open_server(options->operand, options);
	print_sections(&targets, 1, options->json);
}

char *discover_portal(uint64_t target, const struct options *options)
{
	char address[ISNS_ADDRESS_LEN];
	struct isns_port *ports;
	size_t count;

	open_server(options->isns, options);
	check(isns_list_ports(&client, source, &ports, &count));
	isns_close(&client);
	for (const struct isns_port *port = ports; port < ports + count; port++)
		if (port->name == target && port->portal.port)
			return text("%s", endpoint_format(&port->portal, address));
	fail("%s knows no port %s that this host may see; try 'fctcpadm discover %s'", server,
	     wwn_in_hex(target), server);
}

/* Zero if there is none of that name. For one who is no control node, there never is. */
static uint64_t find_id(uint32_t id_tag, uint32_t name_tag, const char *name)
{
	struct buffer *request = isns_begin(&client, TAG_PORT_NAME, source);
	struct attrs reply;
	uint32_t status;

	put_string(request, name_tag, name);
	put_empty(request, TAG_DELIMITER);
	put_empty(request, id_tag);
	status = isns_call(&client, ISNS_QUERY, &reply);
	check(status == ISNS_SOURCE_UNKNOWN ? ISNS_UNAUTHORIZED : status);
	return attr_number(attrs_find(reply, id_tag));
}

static void put_members(struct buffer *request, const struct options *options)
{
	struct list wwpns = wwpns_of(options->more);

	for_each(wwpn, wwpns)
		put_number(request, TAG_DD_MEMBER, parse_wwpn(wwpn));
}

static uint64_t open_domain(const struct options *options)
{
	check_zone_name(options->operand);
	wwpns_of(options->more);
	open_server(options->isns, options);
	return find_id(TAG_DD_ID, TAG_DD_NAME, options->operand);
}

void dd_add(const struct options *options)
{
	uint64_t id = open_domain(options), set;
	struct buffer *request = begin(TAG_DD_ID, id);

	put_string(request, TAG_DD_NAME, options->operand);
	put_members(request, options);
	id = attr_number(attrs_find(call(ISNS_DD_REGISTER), TAG_DD_ID));

	set = find_id(TAG_DDS_ID, TAG_DDS_NAME, SET_NAME);
	request = begin(TAG_DDS_ID, set);
	put_string(request, TAG_DDS_NAME, SET_NAME);
	put_number(request, TAG_DDS_STATUS, ISNS_DDS_ENABLED);
	put_number(request, TAG_DD_ID, id);
	call(ISNS_DDS_REGISTER);
}

void dd_remove(const struct options *options)
{
	uint64_t id = open_domain(options);

	if (!id)
		fail("%s shows this host no discovery domain '%s'", server, options->operand);
	put_members(begin(TAG_DD_ID, id), options);
	call(ISNS_DD_DEREGISTER);
}

static void fill_domains(struct libscols_table *table)
{
	struct buffer *request = begin(TAG_DD_ID, 0);
	const char *id = NULL, *name = NULL;
	struct attr attr;

	put_empty(request, TAG_DD_ID);
	put_empty(request, TAG_DD_NAME);
	put_empty(request, TAG_DD_MEMBER);
	for_each_attr(attr, call(ISNS_QUERY)) {
		if (attr.tag == TAG_DD_ID)
			id = text("%" PRIu64, attr_number(attr));
		else if (attr.tag == TAG_DD_NAME && attr.len)
			name = escaped((const char *)attr.value);
		else if (attr.tag == TAG_DD_MEMBER)
			ROW(table, id, name, wwn_in_hex(attr_number(attr)));
	}
}

void dd_list(const struct options *options)
{
	static const struct section domains = { "members", NULL, fill_domains, {
		{ "ID", NUMBER }, { "DOMAIN", STRING }, { "WWPN", STRING },
	} };

	open_server(options->isns, options);
	print_sections(&domains, 1, options->json);
}
