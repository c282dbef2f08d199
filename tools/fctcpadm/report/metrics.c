// SPDX-License-Identifier: GPL-2.0
/* metrics: counters and states in Prometheus's text format, of all network namespaces. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "report.h"

#define SECTOR_SIZE	512

struct sample {
	struct sample *next;
	const char *labels;
	uint64_t value;
};

/* One whose name ends in _total is a counter, and one in _seconds is given in milliseconds. */
static struct family {
	const char *name;
	const char *help;
	struct sample *first;
	struct sample *last;
} families[] = {
#define FAMILY(n, h)	{ .name = "fctcp_" n, .help = (h) }
	FAMILY("session_up", "Open connections of a session."),
	FAMILY("session_sent_frames_total", "Frames or segments that a session has sent."),
	FAMILY("session_sent_bytes_total", "Bytes that a session has sent."),
	FAMILY("session_received_frames_total", "Frames or segments that a session has received."),
	FAMILY("session_received_bytes_total", "Bytes that a session has received."),
	FAMILY("session_discarded_frames_total", "Frames that a session has discarded."),
	FAMILY("lun_up", "1 if an exported LUN is in the state ok."),
	FAMILY("lun_state", "1 for the state that an exported LUN is in."),
	FAMILY("lun_size_bytes", "The size that hosts see."),
	FAMILY("lun_hosts", "Hosts that are logged in and may use a LUN."),
	FAMILY("lun_commands_total", "Commands that a LUN has ended."),
	FAMILY("lun_read_bytes_total", "Bytes that hosts have read from a LUN."),
	FAMILY("lun_written_bytes_total", "Bytes that hosts have written to a LUN."),
	FAMILY("lun_errors_total", "Commands that the storage of a LUN has failed."),
	FAMILY("lun_oldest_command_seconds", "How long the oldest command has been in storage."),
	FAMILY("waiting", "Saved exports, links and the like that are not in service."),
	FAMILY("portal_up", "1 if a portal listens on an address that the machine has."),
	FAMILY("link_up", "1 if a link to another gateway is up."),
	FAMILY("logins_denied_total", "Logins of hosts that were not allowed."),
	FAMILY("logins_refused_total", "Logins that were past a limit."),
	FAMILY("commands_refused_total", "Commands that were answered with TASK SET FULL."),
	FAMILY("connection_up", "1 if a host's connection to its gateway is online."),
	FAMILY("connection_failures_total", "Times that a host has lost its connection."),
	FAMILY("device_up", "1 if a host's device is in the state running."),
	FAMILY("device_state", "1 for the state that a host's device is in."),
	FAMILY("device_size_bytes", "The size of a host's disk."),
	FAMILY("device_commands_total", "Commands that a host has sent to a device."),
	FAMILY("device_errors_total", "Commands of a device that did not end in GOOD."),
	FAMILY("device_timeouts_total", "Commands of a device that have timed out."),
	FAMILY("device_read_bytes_total", "Bytes that a host has read from a disk."),
	FAMILY("device_written_bytes_total", "Bytes that a host has written to a disk."),
};

/* Samples with the same labels add up, as those of the connections of one FCIP link do. */
static void add(const char *name, const char *labels, uint64_t value)
{
	static struct map samples;
	char *key = text("%s%s", name, labels);
	struct sample *sample = map_get(&samples, key);
	struct family *family = families;

	if (!sample) {
		while (strcmp(family->name + strlen("fctcp_"), name) != 0)
			family++;
		sample = allocate(sizeof(*sample));
		sample->labels = labels;
		*(family->last ? &family->last->next : &family->first) = sample;
		family->last = sample;
		map_put(&samples, key, sample);
	}
	sample->value += value;
}

/* Unless the kernel lacks it */
static void add_text(const char *name, const char *labels, const char *value)
{
	if (*value)
		add(name, labels, strtoull(value, NULL, 0));
}

/* A label must be UTF-8, and a path need not be. So other bytes than ASCII's read as \xNN. */
static char *label(const char *before, const char *name, const char *value)
{
	char *quoted = allocate(strlen(value ?: "") * strlen("\\\\xNN") + 1), *out = quoted;

	for (const unsigned char *c = (const unsigned char *)(value ?: ""); *c; c++)
		out += sprintf(out, *c < ' ' || *c > '~' ? "\\\\x%02x" :
				    strchr("\"\\", *c) ? "\\%c" : "%c", *c);
	return text("%s%s%s=\"%s\"", before, *before ? "," : "", name, quoted);
}

/* A caller's port changes with each connection, and would make a new series each time. */
static const char *without_port(const char *address, bool is_callers)
{
	return is_callers && strpbrk(address, ".]") ? host_part(address) : address;
}

static void add_session(const char *protocol, char **cells)
{
	static const char *const reasons[] = { "bad_crc", "stale", "invalid" };
	bool is_in = !strcmp(cells[SESSION_DIR], "in");
	char *labels = label("", "protocol", protocol);

	labels = label(labels, "local", without_port(cells[SESSION_LOCAL], !is_in));
	labels = label(labels, "remote", cells[SESSION_REMOTE]);
	labels = label(labels, "peer", without_port(cells[SESSION_PEER], is_in));
	labels = label(labels, "direction", cells[SESSION_DIR]);
	add("session_up", labels, !strcmp(cells[SESSION_STATE], "open"));
	add_text("session_sent_frames_total", labels, cells[SESSION_TX_FRAMES]);
	add_text("session_sent_bytes_total", labels, cells[SESSION_TX_BYTES]);
	add_text("session_received_frames_total", labels, cells[SESSION_RX_FRAMES]);
	add_text("session_received_bytes_total", labels, cells[SESSION_RX_BYTES]);
	for (size_t i = 0; i < ARRAY_SIZE(reasons); i++)
		add_text("session_discarded_frames_total", label(labels, "reason", reasons[i]),
			 cells[SESSION_BAD_CRC + i]);
}

static char *target_label(const char *before, const struct node *target)
{
	return label(before, "target", target->ops->target_wwpn(target) ?: target->parent->name);
}

static void add_lun(struct node *lun)
{
	char *labels = target_label(label("", "path", volume_path(lun->lun.volume)), lun->parent);
	char **row = lun->lun.row;

	labels = label(labels, "lun", lun->name);
	add("lun_up", labels, !strcmp(lun_state(lun), "ok"));
	add("lun_state", label(labels, "state", lun_state(lun)), 1);
	add("lun_size_bytes", labels, volume_served_size(lun->lun.volume));
	if (!row)
		return;
	add("lun_hosts", labels, lun_users(lun).count);
	add_text("lun_commands_total", labels, row[LUN_COMMANDS]);
	add_text("lun_read_bytes_total", labels, row[LUN_READ_BYTES]);
	add_text("lun_written_bytes_total", labels, row[LUN_WRITTEN_BYTES]);
	add_text("lun_errors_total", labels, row[LUN_ERRORS]);
	add("lun_oldest_command_seconds", labels, (uint64_t)(lun_oldest_command(lun) * 1000));
}

/* A target port has these over FC, and a portal over SEP. */
static void add_refusals(const char *dir, const char *labels)
{
	add_text("logins_denied_total", labels, get(dir, "denied_logins"));
	add_text("logins_refused_total", labels, get(dir, "refused_logins"));
	add_text("commands_refused_total", labels, get(dir, "refused_commands"));
}

static void add_gateway(void)
{
	add("waiting", "", 0);
	for_each_waiter(waiter)
		add("waiting", "", waits_for_itself(waiter->stanza));
	for_each_node(lun, NODE_LUN)
		add_lun(lun);
	for_each_node(target, NODE_TARGET)
		add_refusals(target->dir, target_label("", target));
	for_each_node(portal, NODE_PORTAL) {
		char *labels = label("", "protocol", portal->end.protocol->name);

		labels = label(label(labels, "address", portal->end.address), "fabric",
			       portal->ops->site_name(portal->parent));
		add("portal_up", labels, !strcmp(portal_state(portal), "listening"));
		add_refusals(portal->dir, label("", "target", portal->parent->name));
	}
	for_each_node(link, NODE_LINK)
		add("link_up", label(label("", "fabric", link->parent->name), "peer", link->name),
		    is(link->dir, "state", "up"));
}

static void add_device(const char *host_labels, const char *device)
{
	const char *state = device_state(device), *disk = device_disk(device);
	struct list stat = split(disk ? get(disk, "stat") : "", " ");
	char *labels = label(host_labels, "device", device_node(device));

	labels = label(label(labels, "target", device_target(device)), "lun", device_lun(device));
	labels = label(labels, "wwid", get(device, "wwid"));
	add("device_up", labels, !strcmp(state, "running"));
	add("device_state", label(labels, "state", state), 1);
	add_text("device_commands_total", labels, get(device, "iorequest_cnt"));
	add_text("device_errors_total", labels, get(device, "ioerr_cnt"));
	add_text("device_timeouts_total", labels, get(device, "iotmo_cnt"));
	if (stat.count < 7)
		return;
	add("device_size_bytes", labels, disk_bytes(disk));
	add("device_read_bytes_total", labels, strtoull(stat.items[2], NULL, 10) * SECTOR_SIZE);
	add("device_written_bytes_total", labels, strtoull(stat.items[6], NULL, 10) * SECTOR_SIZE);
}

static void add_host(const char *host)
{
	char *labels = label(label("", "host", last_part(host)), "gateway", get(host, "gateway"));
	char *fc_host = text("/sys/class/fc_host/%s", last_part(host));
	struct list devices = host_devices(host);

	add("connection_up", labels, is(host, "link_state", "online"));
	add_text("connection_failures_total", labels, get(host, "link_failure_count"));
	add_text("connection_failures_total", labels,
		 get(fc_host, "statistics/link_failure_count"));
	for_each(device, devices)
		add_device(labels, device);
}

static void print_family(const struct family *family)
{
	const char *unit = strrchr(family->name, '_');

	printf("# HELP %s %s\n# TYPE %s %s\n", family->name, family->help, family->name,
	       strcmp(unit, "_total") ? "gauge" : "counter");
	for (const struct sample *sample = family->first; sample; sample = sample->next) {
		printf(*sample->labels ? "%s{%s} " : "%s%s ", family->name, sample->labels);
		if (strcmp(unit, "_seconds") != 0)
			printf("%" PRIu64 "\n", sample->value);
		else
			printf("%.3f\n", (double)sample->value / 1000);
	}
}

void print_metrics(void)
{
	struct list hosts;

	report_load();
	for (size_t kind = 0; kind < SESSION_KINDS; kind++) {
		struct list rows = session_rows(kind);

		for_each(row, rows)
			add_session(session_kind(kind), split_row(row, SESSION_CELLS + 1));
	}
	add_gateway();
	hosts = fctcp_hosts();
	for_each(host, hosts)
		add_host(host);
	for (size_t i = 0; i < ARRAY_SIZE(families); i++)
		if (families[i].first)
			print_family(&families[i]);
}
