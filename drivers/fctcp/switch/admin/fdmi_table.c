// SPDX-License-Identifier: GPL-2.0
/* /proc/fctcp/fdmi: the registered attributes as text. See Documentation/ABI/procfs-fctcp. */
#include <linux/seq_file.h>
#include <linux/string_helpers.h>
#include <scsi/fc/fc_ms.h>

#include <fctcp/compat.h>
#include <fctcp/fdmi.h>
#include "admin.h"

struct meaning {
	u16 type;
	enum { BYTES, NUMBER, TEXT } form;
	const char *name;
};

static const struct meaning of_hba[] = {
	{ FC_FDMI_HBA_ATTR_NODENAME,           BYTES,  "node_name" },
	{ FC_FDMI_HBA_ATTR_MANUFACTURER,       TEXT,   "manufacturer" },
	{ FC_FDMI_HBA_ATTR_SERIALNUMBER,       TEXT,   "serial_number" },
	{ FC_FDMI_HBA_ATTR_MODEL,              TEXT,   "model" },
	{ FC_FDMI_HBA_ATTR_MODELDESCRIPTION,   TEXT,   "model_description" },
	{ FC_FDMI_HBA_ATTR_HARDWAREVERSION,    TEXT,   "hardware_version" },
	{ FC_FDMI_HBA_ATTR_DRIVERVERSION,      TEXT,   "driver_version" },
	{ FC_FDMI_HBA_ATTR_OPTIONROMVERSION,   TEXT,   "option_rom_version" },
	{ FC_FDMI_HBA_ATTR_FIRMWAREVERSION,    TEXT,   "firmware_version" },
	{ FC_FDMI_HBA_ATTR_OSNAMEVERSION,      TEXT,   "os" },
	{ FC_FDMI_HBA_ATTR_MAXCTPAYLOAD,       NUMBER, "max_ct_payload" },
	{ FC_FDMI_HBA_ATTR_NODESYMBLNAME,      TEXT,   "symbolic_name" },
	{ FC_FDMI_HBA_ATTR_VENDORSPECIFICINFO, BYTES,  "vendor_info" },
	{ FC_FDMI_HBA_ATTR_NUMBEROFPORTS,      NUMBER, "ports" },
	{ FC_FDMI_HBA_ATTR_FABRICNAME,         BYTES,  "fabric_name" },
	{ FC_FDMI_HBA_ATTR_BIOSVERSION,        TEXT,   "bios_version" },
	{ FC_FDMI_HBA_ATTR_BIOSSTATE,          NUMBER, "bios_state" },
	{ FC_FDMI_HBA_ATTR_VENDORIDENTIFIER,   TEXT,   "vendor" },
	{}
};

static const struct meaning of_port[] = {
	{ FC_FDMI_PORT_ATTR_FC4TYPES,           BYTES,  "supported_fc4s" },
	{ FC_FDMI_PORT_ATTR_SUPPORTEDSPEED,     BYTES,  "supported_speeds" },
	{ FC_FDMI_PORT_ATTR_CURRENTPORTSPEED,   BYTES,  "speed" },
	{ FC_FDMI_PORT_ATTR_MAXFRAMESIZE,       NUMBER, "max_frame_size" },
	{ FC_FDMI_PORT_ATTR_OSDEVICENAME,       TEXT,   "device_name" },
	{ FC_FDMI_PORT_ATTR_HOSTNAME,           TEXT,   "host_name" },
	{ FC_FDMI_PORT_ATTR_NODENAME,           BYTES,  "node_name" },
	{ FC_FDMI_PORT_ATTR_PORTNAME,           BYTES,  "port_name" },
	{ FC_FDMI_PORT_ATTR_SYMBOLICNAME,       TEXT,   "symbolic_name" },
	{ FC_FDMI_PORT_ATTR_PORTTYPE,           NUMBER, "port_type" },
	{ FC_FDMI_PORT_ATTR_SUPPORTEDCLASSSRVC, BYTES,  "supported_classes" },
	{ FC_FDMI_PORT_ATTR_FABRICNAME,         BYTES,  "fabric_name" },
	{ FC_FDMI_PORT_ATTR_CURRENTFC4TYPE,     BYTES,  "active_fc4s" },
	{ FC_FDMI_PORT_ATTR_PORTSTATE,          NUMBER, "port_state" },
	{ FC_FDMI_PORT_ATTR_DISCOVEREDPORTS,    NUMBER, "discovered_ports" },
	{ FC_FDMI_PORT_ATTR_PORTID,             BYTES,  "port_id" },
	{}
};

static void show_attribute(struct seq_file *m, const struct meaning *meaning,
			   const struct fdmi_attribute *attribute)
{
	const u8 *value = attribute->value;

	while (meaning->name && meaning->type != attribute->type)
		meaning++;
	if (meaning->name)
		seq_printf(m, "%-18s ", meaning->name);
	else
		seq_printf(m, "0x%04x%12s ", attribute->type, "");

	if (meaning->form == TEXT) {
		seq_escape_mem(m, value, strnlen(value, attribute->len),
			       ESCAPE_HEX | ESCAPE_NAP | ESCAPE_APPEND, "\\");
	} else if (meaning->form == NUMBER && attribute->len == sizeof(__be32)) {
		seq_printf(m, "%u", get_unaligned_be32(value));
	} else {
		for (u16 i = 0; i < attribute->len; i++)
			seq_printf(m, "%s%02x", i ? "" : "0x", value[i]);
	}
	seq_putc(m, '\n');
}

static void show_block(struct seq_file *m, const struct fctcp_attached *a, bool is_hba)
{
	const struct fctcp_fdmi_attributes *kept = is_hba ? &a->fdmi.hba : &a->fdmi.port;
	u64 port_name = a->fport.ns.port_name;
	static struct fdmi_block block;		/* fctcp_switches_show() lets in one reader */

	if (!kept->bytes || seq_has_overflowed(m))
		return;
	fdmi_block_parse(&block, kept->bytes, kept->len);
	for (unsigned int i = 0; i < block.count; i++) {
		seq_printf(m, "%-22s 0x%016llx 0x%016llx %-4s ", a->fport.sw->label, port_name,
			   is_hba ? port_name : a->fdmi.hba_name, is_hba ? "hba" : "port");
		show_attribute(m, is_hba ? of_hba : of_port, &block.attributes[i]);
	}
}

void fctcp_fdmi_show(struct fctcp_switch *sw, struct seq_file *m)
{
	struct fctcp_fport *fport;
	unsigned long id;

	fctcp_for_each_port_of(sw, sw->domain, id, fport) {
		if (!to_attached(fport))
			continue;
		show_block(m, to_attached(fport), true);
		show_block(m, to_attached(fport), false);
		cond_resched();
	}
}
