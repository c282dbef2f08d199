// SPDX-License-Identifier: GPL-2.0
/* fabric start, stop, monitor and images: what a cluster manager does with a movable fabric. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "command.h"

#define MAX_FOLDER	255

static const char *folder;
static struct config config;

static void take_folder(const struct options *options)
{
	folder = canonical_path(options->operand);
	if (*folder != '/' || strlen(folder) > MAX_FOLDER || strchr(folder, '\n') ||
	    folder[strlen(folder) - 1] == ' ')
		usage_error("a state folder has an absolute path of up to %d bytes", MAX_FOLDER);
}

/* The folder pr comes after the file, and so tells a new fabric from one that has lost that. */
static void make_file(const struct options *options)
{
	const char *path = movable_file(folder);
	struct config first = {};

	if (exists("%s/pr", folder))
		fail("%s has gone; %s.old may have what it had before the last change", path, path);
	if (!options->listen || !options->fabric)
		fail("there is no %s; for a new fabric, give --fabric and --listen", path);
	config_add(&first, FABRIC, options->fabric);
	list_add(&config_add(&first, PORTAL, ifcp.name)->words,
		 resolve(options->listen, &ifcp, true).items[0]);
	config_store(&first, path);
}

static void read_state_file(void)
{
	config = config_read(movable_file(folder));
	for (const struct stanza *s = config.first; s; s = s->next) {
		error_place = s->place;
		if (s->fabric != config.first || config.first->kind != FABRIC)
			fail("the file of a movable fabric has that one fabric, and nothing else");
		if (s->kind == PORTAL && s->address && address_is_wildcard(s->address))
			fail("a movable fabric needs an address of its own, which moves with it");
	}
	error_place = NULL;
	if (!next_stanza(config.first, PORTAL))
		fail("%s has no portal", movable_file(folder));
}

static void check_address(const char *listen)
{
	char *host = host_part(resolve(listen, &ifcp, true).items[0]);

	for_each_stanza(portal, &config, PORTAL)
		if (portal->address && !strcmp(host_part(portal->address), host))
			return;
	fail("%s has no portal at %s; is it another fabric's?", movable_file(folder), host);
}

/* An image may have been renamed, and another gateway may call a disk otherwise. */
static void find_storage(void)
{
	for_each_stanza(export, &config, EXPORT) {
		const char *id = stanza_get(export, "disk_id"), *path;

		if (!id || !has_prefix(stanza_name(export), "/dev/") || is_the_saved_disk(export))
			continue;
		path = path_with_id(id, false);
		/* Until udev has named an image, it is being read, and opening it may stall. */
		if (path && (!stanza_get(export, "rbd") || strcmp(lasting_path(path), path) != 0))
			export->words = split(lasting_path(path), "");
	}
}

static void edit_start(const struct options *options UNUSED)
{
	merge_movable(&config, folder);
}

void fabric_start(const struct options *options)
{
	int err;

	need_root();
	take_folder(options);
	if (!exists("%s", movable_file(folder)))
		make_file(options);
	read_state_file();
	if (options->listen)
		check_address(options->listen);
	err = make_lasting_dir(text("%s/pr", folder));
	if (err)
		fail("cannot make %s/pr: %s", folder, strerror(err));
	find_storage();
	run_change(options, text("fabric %s", folder), edit_start);
}

/* What was left unfinished here must not pass for done when it is run again. */
static void edit_stop(const struct options *options UNUSED)
{
	struct node *site = movable_find(folder);

	if (!site)
		return;
	journals_forget(site);
	for_each_waiter(waiter)
		if (site_of_stanza(waiter->stanza) == site)
			waiter->stanza = NULL;
	node_drop(site);
}

void fabric_stop(const struct options *options)
{
	need_root();
	take_folder(options);
	if (exists(CLASS_DIR))
		run_change(options, text("fabric %s", folder), edit_stop);
}

void fabric_monitor(const struct options *options)
{
	need_root();
	take_folder(options);
	exit(movable_health(folder));
}

void fabric_images(const struct options *options)
{
	take_folder(options);
	if (!exists("%s", movable_file(folder)))
		return;
	config = config_parse(reader_open(movable_file(folder)));
	for_each_stanza(export, &config, EXPORT)
		if (stanza_get(export, "rbd"))
			printf("%s %s\n", stanza_get(export, "rbd"),
			       stanza_get(export, "rbd_mode") ?: "rw");
}
