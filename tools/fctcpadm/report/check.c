// SPDX-License-Identifier: GPL-2.0
/* check: what needs attention in this network namespace, and how to mend it. */
#include <stdlib.h>
#include <string.h>

#include "report.h"

#define EXAMPLES	3

static struct finding {
	struct finding *next;
	const char *severity;
	const char *kind;
	const char *subject;
	const char *problem;
	const char *remedy;
} *findings, **end = &findings;

static void add(const char *severity, const char *kind, const char *subject, const char *problem,
		const char *remedy)
{
	*end = allocate(sizeof(**end));
	**end = (struct finding){ NULL, severity, kind, subject, problem, remedy };
	end = &(*end)->next;
}

#define problem(...)	add("problem", __VA_ARGS__)
#define note(...)	add("note", __VA_ARGS__)

static const struct {
	const char *state;
	const char *problem;
	const char *remedy;
} storage_states[] = {
	{ "gone", "it has been unplugged, and its I/O fails",
	  "plug it in and run 'fctcpadm retry', or unexport it" },
	{ "deleted", "its file has been deleted or replaced, and is lost once it is unexported",
	  "copy the disk's data on a host, and then unexport it" },
	{ "shrunk", "it is smaller than hosts believe, and its end is lost",
	  "unexport it, and restore it from a backup" },
	{ "stalled", "its storage does not end the commands that it has",
	  "see dmesg, and the device or file server below it" },
	{ "leaving", "its removal has begun, and hosts get BUSY",
	  "let 'fctcpadm unexport' end or run it again; 'fctcpadm export' keeps the disk" },
	{ "disabled", "its target port is disabled", "run 'fctcpadm export' for it again" },
};

static void check_storage(struct node *volume, const struct node *lun)
{
	const char *path = volume_path(volume);
	char **row = lun->lun.row;

	if (volume_is_renamed(volume))
		note("renamed", path, text("it was exported as %s", volume->name),
		     "nothing, once 'fctcpadm save' has written the new name");
	if (row && volume->volume.is_ours &&
	    strtoull(row[LUN_STORAGE_BYTES], NULL, 10) >= strtoull(row[LUN_BYTES], NULL, 10) + 4096)
		problem("grown", path, "its file has grown, and hosts have the old size",
			text("run 'fctcpadm resize %s'", path));
}

static void check_paths(struct node *volume, struct node *a, struct node *b)
{
	const char *first = node_title(site_of(a)), *second = node_title(site_of(b));

	for_each_child(grant, a, NODE_GRANT) {
		const struct node *other = node_find(b, NODE_GRANT, grant->name);

		if (other && other->grant.number != grant->grant.number)
			problem("paths-disagree", volume_path(volume),
				text("%s has it as LUN %ld in %s, and as LUN %ld in %s",
				     with_alias(grant->name), grant->grant.number, first,
				     other->grant.number, second),
				"unexport one path with --listen, and export it with the other's LUN");
		if (other && other->grant.read_only != grant->grant.read_only)
			problem("paths-disagree", volume_path(volume),
				text("%s may write to it in only one of %s and %s",
				     with_alias(grant->name), first, second),
				"run 'fctcpadm export' for that host without --listen");
	}
}

static void check_volume(struct node *volume)
{
	struct list told = {};

	for_each_lun_of(lun, volume) {
		if (!site_of(lun)->site.is_own)
			continue;
		if (!told.count)
			check_storage(volume, lun);
		for (size_t i = 0; i < ARRAY_SIZE(storage_states); i++)
			if (!strcmp(storage_states[i].state, lun_state(lun)) &&
			    !list_has(told, lun_state(lun)))
				problem(lun_state(lun), volume_path(volume),
					storage_states[i].problem, storage_states[i].remedy);
		list_add(&told, lun_state(lun));
		for (struct node *other = lun->lun.next_of_volume; other;
		     other = other->lun.next_of_volume)
			if (site_of(other) != site_of(lun))
				check_paths(volume, lun, other);
	}
}

static void check_waiting(void)
{
	struct config config = waiting_config();

	config_resolve(&config);
	for (const struct stanza *stanza = config.first; stanza; stanza = stanza->next) {
		const char *cause = what_is_missing(stanza);

		if (stanza->fabric == stanza || !waits_for_itself(stanza))
			continue;
		if (!cause && stanza->kind == EXPORT && !is_the_saved_disk(stanza))
			cause = "what is there is not the disk that was saved";
		problem("missing", name_to_write(stanza),
			text("it is saved and not in service: %s", cause ?: "it could not be used"),
			stanza->kind == EXPORT ?
			"bring it back and run 'fctcpadm retry', or give it up with 'unexport'" :
			"bring it back and run 'fctcpadm retry'");
	}
}

static void check_entrances(struct node *site)
{
	for_each_child(portal, site, NODE_PORTAL) {
		if (!portal->enabled)
			problem("dead-path", node_title(portal), "it is disabled",
				"run 'fctcpadm restore', or 'fctcpadm listen' with its address");
		else if (!strcmp(portal_state(portal), "waiting"))
			problem("dead-path", node_title(portal), "this machine lacks its address",
				"give an interface that address; the portal listens for it");
	}
	for_each_child(link, site, NODE_LINK)
		if (!is(link->dir, "state", "up"))
			problem("dead-path", node_title(link),
				text("it is %s (%s)", get(link->dir, "state"),
				     get(link->dir, "error")),
				"run 'fctcpadm link' on both gateways, which names the cause");
	for_each_child(fcf, site, NODE_FORWARDER)
		if (!fcf->enabled)
			problem("dead-path", node_title(fcf), "its interface has gone",
				"bring it back, and run 'fctcpadm attach' again");
}

static void compare_devices(const char *a, const char *b)
{
	const char *first = device_disk(a), *second = device_disk(b);
	char *both = text("%s and %s", device_node(a), device_node(b));

	if (disk_bytes(first) != disk_bytes(second))
		problem("paths-disagree", both, "these paths to one disk have different sizes",
			text("write 1 to %s/device/rescan and %s/device/rescan",
			     text("/sys/block/%s", last_part(first)),
			     text("/sys/block/%s", last_part(second))));
	if (strcmp(get(first, "ro"), get(second, "ro")) != 0)
		problem("paths-disagree", both, "only one of these paths to one disk is read-only",
			"run 'fctcpadm check' on the gateway");
	if (strcmp(device_lun(a), device_lun(b)) != 0)
		problem("paths-disagree", both,
			text("these paths to one disk are LUN %s and LUN %s", device_lun(a),
			     device_lun(b)), "export both with one --lun on the gateway");
}

static void check_device(const char *device, struct map *by_wwid)
{
	const char *state = device_state(device), *wwid = get(device, "wwid");
	const char *node = device_node(device) ?: last_part(device);

	if (has_word("absent replaced", state))
		problem("dead-path", node, strcmp(state, "absent") ? "another disk has its LUN" :
								     "the gateway no longer has its LUN",
			"export it again, or release it here and run 'fctcpadm connect'");
	else if (strcmp(state, "running") != 0)
		problem("dead-path", node, text("it is %s", state),
			"see its connection in 'fctcpadm list', and the gateway");
	else if (*wwid && device_disk(device) && map_get(by_wwid, wwid))
		compare_devices(map_get(by_wwid, wwid), device);
	else if (device_disk(device))
		map_put(by_wwid, wwid, device);
}

/* A host that has no LUN yet is refused, and that is no fault. */
static void check_connections(void)
{
	struct list hosts = fctcp_hosts();
	struct map by_wwid = {};

	for_each(host, hosts) {
		struct list devices = host_devices(host);

		if (!is(host, "netns", own_netns()))
			continue;
		if (is(host, "link_state", "offline") &&
		    (devices.count || !is(host, "link_error", "not-allowed")))
			problem("dead-path", text("the connection to %s", get(host, "gateway")),
				host_explain(host), "mend that; it is tried again by itself");
		for_each(device, devices)
			check_device(device, &by_wwid);
	}
}

static void check_journals(void)
{
	struct list names = journals();

	for_each(name, names) {
		struct unfinished command = journal_read(name);

		if (command.command_line && !command.is_running)
			problem("interrupted", command.command_line, "this command has not ended",
				"run it again");
	}
}

static char *some_of(struct list facts)
{
	size_t shown = facts.count < EXAMPLES ? facts.count : EXAMPLES;

	return text("%s%s", join((struct list){ facts.items, shown }, "; "),
		    facts.count > shown ? text("; and %zu more", facts.count - shown) : "");
}

static void check_file(void *unused UNUSED)
{
	struct config running = describe_model(), file = {};
	struct difference difference;

	if (exists(CONFIG_FILE))
		file = config_read(CONFIG_FILE);
	difference = compare(&file, &running);
	for_each_stanza(export, &file, EXPORT) {
		struct node *volume = volume_named(stanza_name(export));

		if (volume && volume_is_renamed(volume) && !volume_at(stanza_name(export)))
			list_add(&difference.only_running,
				 text("the name %s", volume_path(volume)));
	}
	if (difference.only_running.count)
		problem("unsaved", CONFIG_FILE,
			text("a reboot would lose %s", some_of(difference.only_running)),
			"run 'fctcpadm save'");
	if (difference.only_in_file.count)
		problem("unsaved", CONFIG_FILE,
			text("a reboot would bring %s", some_of(difference.only_in_file)),
			"run 'fctcpadm save' to keep what runs, or 'fctcpadm restore' to have the file's");
}

static char *one_line(const char *lines)
{
	return join(split(lines, "\n"), " ");
}

static void fill_findings(struct libscols_table *table)
{
	for (const struct finding *each = findings; each; each = each->next)
		ROW(table, each->severity, each->kind, each->subject, one_line(each->problem),
		    one_line(each->remedy));
}

static void find_all(void)
{
	bool has_backstore = false;
	const char *mistake;

	report_load();
	for_each_node(volume, NODE_VOLUME) {
		check_volume(volume);
		has_backstore |= volume->volume.is_ours;
	}
	check_waiting();
	for_each_node(site, NODE_SITE)
		if (site->site.is_own)
			check_entrances(site);
	check_connections();
	check_journals();
	mistake = attempt(check_file, NULL);
	if (mistake)
		problem("bad-file", error_place ?: CONFIG_FILE, mistake,
			"correct it, or the next boot restores nothing");
	error_place = NULL;
	if (has_backstore && targetcli_warning())
		note("targetcli", "targetcli", targetcli_warning(),
		     "after such a restart: fctcpadm clear; targetctl restore; fctcpadm restore");
}

/* Returns whether all is well. */
bool print_findings(bool json)
{
	static const struct section section = { "findings", NULL, fill_findings, {
		{ "SEVERITY", STRING }, { "KIND", STRING }, { "SUBJECT", STRING },
		{ "PROBLEM", STRING }, { "REMEDY", STRING },
	} };
	bool is_well = true;

	find_all();
	for (const struct finding *each = findings; each; each = each->next) {
		bool is_note = !strcmp(each->severity, "note");

		is_well = is_well && is_note;
		if (!json)
			printf("%s%s: %s.\n    To do: %s.\n", is_note ? "Note: " : "",
			       each->subject, each->problem, each->remedy);
	}
	if (json)
		print_sections(&section, 1, true);
	else if (is_well)
		puts("Nothing needs attention.");
	return is_well;
}
