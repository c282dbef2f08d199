// SPDX-License-Identifier: GPL-2.0
/* The commands that only show: list, check, metrics, show and stats. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include <fctcp/name.h>

#include "command.h"

static const struct options *asked;

static bool is_asked_for(const char *fabric)
{
	return !asked->fabric || !strcmp(fabric, asked->fabric);
}

/* From the table of that name in /proc. Its words for nothing become empty cells. */
static void fill_from_proc(struct libscols_table *table)
{
	size_t columns = scols_table_get_ncols(table);
	struct list rows = proc_rows(asked->operand);

	for_each(row, rows) {
		char **cells = split_row(row, columns), *last = cells[columns - 1];

		if (!strcmp(asked->operand, "links") && !strcmp(last, "none"))
			*last = '\0';
		if (is_asked_for(cells[0]))
			add_row(table, (const char *const *)cells);
	}
}

static void fill_topology(struct libscols_table *table)
{
	struct list rows = proc_rows("topology");

	for_each(row, rows) {
		char **cells = split_row(row, 7), *comma;

		while (scols_table_is_json(table) && (comma = strchr(cells[5], ',')))
			*comma = '\n';
		if (is_asked_for(cells[0]))
			ROW(table, cells[0], cells[1], cells[2], cells[3], cells[4],
			    strcmp(cells[5], "-") != 0 ? cells[5] : NULL,
			    fctcp_name_parse(cells[6]) ? cells[6] : NULL);
	}
}

static void fill_faults(struct libscols_table *table)
{
	struct list faults;

	need_root();
	mount_configfs();
	faults = find(FABRICS_DIR "/*/" FAULT_PREFIX "*");
	for_each(fault, faults) {
		const char *fabric = last_part(parent_of(fault));
		bool down = is(fault, "action", "down");

		if (is_asked_for(fabric) && is(fault, "enable", "1"))
			ROW(table, fabric, get(fault, "port"), get(fault, "action"),
			    down ? NULL : get(fault, "direction"),
			    down ? NULL : get(fault, "frames"),
			    down ? NULL : get(fault, "skip"),
			    is(fault, "count", "0") ? NULL : get(fault, "count"),
			    is(fault, "delay", "0") ? NULL : get(fault, "delay"),
			    get(fault, "hits"));
	}
}

static const struct section tables[] = {
	{ "nameserver", NULL, fill_from_proc,
	  { { "FABRIC", STRING }, { "PORT_ID", STRING }, { "WWPN", STRING }, { "WWNN", STRING },
	    { "ROLE", STRING }, { "SYMBOLIC_NAME", STRING } } },
	{ "fdmi", NULL, fill_from_proc,
	  { { "FABRIC", STRING }, { "WWPN", STRING }, { "HBA", STRING }, { "KIND", STRING },
	    { "ATTRIBUTE", STRING }, { "VALUE", STRING } } },
	{ "zones", NULL, fill_from_proc,
	  { { "FABRIC", STRING }, { "ZONE", STRING }, { "WWPN", STRING } } },
	{ "links", NULL, fill_from_proc,
	  { { "FABRIC", STRING }, { "KIND", STRING }, { "PEER", STRING }, { "SWITCH", STRING },
	    { "DOMAIN", NUMBER }, { "CONNECTIONS", NUMBER }, { "STATE", STRING },
	    { "ERROR", STRING } } },
	{ "topology", NULL, fill_topology,
	  { { "FABRIC", STRING }, { "DOMAIN", NUMBER }, { "KIND", STRING }, { "SWITCH", STRING },
	    { "VIA", NUMBER }, { "NEIGHBOURS", NUMBERS }, { "WWPN", STRING } } },
	{ "remotes", NULL, fill_from_proc,
	  { { "FABRIC", STRING }, { "WWPN", STRING }, { "PORTAL", STRING }, { "ROLE", STRING },
	    { "REMOTE_ID", STRING }, { "LOCAL_ID", STRING }, { "SOURCE", STRING } } },
	{ "faults", NULL, fill_faults,
	  { { "FABRIC", STRING }, { "WWPN", STRING }, { "ACTION", STRING }, { "DIRECTION", STRING },
	    { "FRAMES", STRING }, { "SKIP", NUMBER }, { "COUNT", NUMBER }, { "DELAY_MS", NUMBER },
	    { "HITS", NUMBER } } },
};

void show_table(const struct options *options)
{
	const struct section *table = tables;

	while (strcmp(table->name, options->operand) != 0)
		if (++table == tables + ARRAY_SIZE(tables))
			usage_error("show takes %s",
				    "nameserver, fdmi, zones, links, topology, remotes or faults");
	load_module("fctcp");
	if (options->fabric && !fabric_rows(options->fabric, "topology").count)
		fail("there is no fabric '%s'", options->fabric);
	asked = options;
	print_sections(table, 1, options->json);
}

/* The same session at an earlier time, which is then used up. A new one has none. */
static char **take_earlier(struct list earlier, char **now)
{
	for_each(row, earlier) {
		char **then;

		if (!has_prefix(row, now[SESSION_LOCAL]) || !strstr(row, now[SESSION_REMOTE]))
			continue;
		then = split_row(row, SESSION_CELLS);
		if (!strcmp(then[SESSION_REMOTE], now[SESSION_REMOTE]) &&
		    !strcmp(then[SESSION_DIR], now[SESSION_DIR]) &&
		    !strcmp(then[SESSION_PEER], now[SESSION_PEER])) {
			*row = '\0';
			return then;
		}
	}
	return NULL;
}

static char *rate(char **then, char **now, int cell, double seconds)
{
	uint64_t before = then ? strtoull(then[cell], NULL, 10) : 0;
	uint64_t after = strtoull(now[cell], NULL, 10);

	return text("%.0f", (double)(after < before ? after : after - before) / seconds);
}

/* Of the session's or the link's connections, since they began. @cell counts the plain bytes. */
static char *compression_ratio(struct list connections, char **session, int cell)
{
	double plain = 0, stored = 0;

	for_each(row, connections) {
		char **cells = split_row(row, PACKED_CELLS + 1);

		if (!strcmp(cells[PACKED_LOCAL], session[SESSION_LOCAL]) &&
		    !strcmp(cells[PACKED_REMOTE], session[SESSION_REMOTE]) &&
		    !strcmp(cells[PACKED_DIR], session[SESSION_DIR])) {
			plain += strtod(cells[cell], NULL);
			stored += strtod(cells[cell + 1], NULL);
		}
	}
	return text("%.2f", stored > 0 ? plain / stored : 1);
}

static void fill_stats(struct libscols_table *table)
{
	struct list before[SESSION_KINDS], after[SESSION_KINDS], packed;
	double seconds = seconds_now();

	for (size_t i = 0; i < SESSION_KINDS; i++)
		before[i] = session_rows(i);
	pause_for(asked->seconds ? asked->seconds : 1);
	seconds = seconds_now() - seconds;
	for (size_t i = 0; i < SESSION_KINDS; i++)
		after[i] = session_rows(i);
	packed = proc_rows("compression");

	for (size_t i = 0; i < SESSION_KINDS; i++) {
		for_each(row, after[i]) {
			char **now = split_row(row, SESSION_CELLS);
			char **then = take_earlier(before[i], now);

			ROW(table, session_kind(i), now[SESSION_LOCAL], now[SESSION_REMOTE],
			    now[SESSION_PEER], now[SESSION_STATE],
			    rate(then, now, SESSION_TX_FRAMES, seconds),
			    rate(then, now, SESSION_TX_BYTES, seconds),
			    rate(then, now, SESSION_RX_FRAMES, seconds),
			    rate(then, now, SESSION_RX_BYTES, seconds),
			    now[SESSION_BAD_CRC], now[SESSION_STALE], now[SESSION_INVALID],
			    compression_ratio(packed, now, PACKED_TX_BYTES),
			    compression_ratio(packed, now, PACKED_RX_BYTES));
		}
	}
}

void show_stats(const struct options *options)
{
	static const struct section stats = { "sessions", NULL, fill_stats, {
		{ "PROTOCOL", STRING }, { "LOCAL", STRING }, { "REMOTE", STRING },
		{ "PEER", STRING }, { "STATE", STRING },
		{ "TX_FPS", NUMBER }, { "TX_BPS", NUMBER }, { "RX_FPS", NUMBER },
		{ "RX_BPS", NUMBER }, { "BAD_CRC", NUMBER }, { "STALE", NUMBER },
		{ "INVALID", NUMBER }, { "TX_RATIO", NUMBER }, { "RX_RATIO", NUMBER },
	} };

	load_module("fctcp");
	asked = options;
	print_sections(&stats, 1, options->json);
}

void list_all(const struct options *options)
{
	print_list(options->json);
}

void check_all(const struct options *options)
{
	need_root();
	if (!print_findings(options->json))
		exit(EXIT_FAILURE);
}

void show_metrics(const struct options *options UNUSED)
{
	print_metrics();
}
