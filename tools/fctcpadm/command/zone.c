// SPDX-License-Identifier: GPL-2.0
/* zone: each command reads the active set, changes it, and activates the result. */
#include <string.h>

#include <fctcp/name.h>
#include <fctcp/zones.h>

#include "command.h"

/* What the command line or the file names. A set is a list of "ZONE WWPN". */
static struct list members;

static bool has(struct list list, const char *part)
{
	for_each(item, list)
		if (strstr(item, part))
			return true;
	return false;
}

/* The first zone turns "all may" into "none may" for every other port. */
static void check_first_set(const char *fabric, struct list set)
{
	struct list ports = fabric_ports(fabric);
	char *outside = NULL;

	for_each(name, ports)
		if (!has(set, text(" %s", name)))
			outside = text("%s\n  %s", outside ? outside : "", name);
	if (outside)
		fail("these ports would be in no zone, and lose all access:%s\n"
		     "Give all zones at once with 'zone load', or use --force.", outside);
}

static void activate(struct node *site, struct list set, const struct options *options)
{
	struct list *copy = allocate(sizeof(*copy));

	if (set.count && !site->site.zones.count && !options->force)
		check_first_set(site->dir, set);
	*copy = set;
	site->site.new_zones = copy;
}

static void add_members(const char *zone, struct list wwpns)
{
	for_each(wwpn, wwpns)
		list_add(&members, text("%s %s", zone, wwpn));
}

/* That which has the first member, if there are several */
static struct node *fabric_of_members(const struct options *options)
{
	return fabric_in_model(options, fctcp_name_parse(strchr(members.items[0], ' ')));
}

static void edit_add(const struct options *options)
{
	struct node *site = fabric_of_members(options);
	struct list set = {};

	for_each(member, site->site.zones)
		list_add(&set, member);
	for_each(member, members)
		list_add(&set, member);
	activate(site, set, options);
}

void zone_add(const struct options *options)
{
	add_members(check_zone_name(options->operand), wwpns_of(options->more));
	run_change(options, "zones", edit_add);
}

static void edit_remove(const struct options *options)
{
	struct node *site = fabric_in_model(options, 0);
	struct list before = site->site.zones, after = {};
	char *start = text("%s ", options->operand);

	for_each(gone, members)
		if (!list_has(before, gone) && !model.resumed)
			fail("zone %s does not have %s", options->operand, gone + strlen(start));
	for_each(line, before)
		if (members.count ? !list_has(members, line) : !has_prefix(line, start))
			list_add(&after, line);
	if (after.count == before.count && !model.resumed)
		fail("there is no zone %s", options->operand);
	if (!after.count)
		fail("without its last zone the fabric is open to all; 'zone clear' does that");
	activate(site, after, options);
}

void zone_remove(const struct options *options)
{
	add_members(check_zone_name(options->operand), wwpns_of(options->more));
	run_change(options, "zones", edit_remove);
}

void zone_list(const struct options *options)
{
	struct list set = active_zones(last_part(fabric_choose(options, 0)));

	for (size_t i = 0; i < set.count; i++) {
		const char *line = set.items[i];
		size_t len = strcspn(line, " ");

		fputs(i && !strncmp(line, set.items[i - 1], len + 1) ? line + len : line, stdout);
		if (i + 1 == set.count || strncmp(line, set.items[i + 1], len + 1) != 0)
			putchar('\n');
	}
}

static void read_line(const struct line *line)
{
	const char *zone = line->words[0].text;

	if (!fctcp_zone_name_is_valid(zone, strlen(zone)))
		fail("a line begins with a zone's name: " ZONE_NAME_RULE);
	if (!listed_words(line, 1).count)
		fail("zone %s has no port", zone);
	for (size_t i = 1; i < line->count; i++) {
		struct list words = split(line->words[i].text, ",");

		for_each(word, words) {
			if (!fctcp_name_parse(word) && !alias_find(aliases(), word))
				fail("word %zu is not a WWPN, and no alias", i + 1);
			add_members(zone, wwpns_named(NULL, word));
		}
	}
}

static void edit_load(const struct options *options)
{
	activate(fabric_of_members(options), members, options);
}

void zone_load(const struct options *options)
{
	struct reader reader = reader_open(options->operand);
	struct line line;

	while (reader_next(&reader, &line))
		read_line(&line);
	if (!members.count)
		fail("%s has no zone; 'zone clear' ends zoning", options->operand);
	run_change(options, "zones", edit_load);
}

/* After a kill, the fabric may have gone. */
static void edit_clear(const struct options *options)
{
	struct node *site;

	if (model.resumed && !find(FABRICS_DIR "/%s/", options->fabric ?: "*").count)
		return;
	site = fabric_in_model(options, 0);
	activate(site, (struct list){}, options);
	site->site.tidy = true;
}

void zone_clear(const struct options *options)
{
	run_change(options, "zones", edit_clear);
}
