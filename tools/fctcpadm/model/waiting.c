// SPDX-License-Identifier: GPL-2.0
/*
 * What a restore has gone on without: the stanzas that wait for a disk, an interface or a name
 * server. They are in a note, as a configuration of their own.
 */
#include <string.h>

#include "model.h"

#define NOTE	"waiting"

struct waiter *next_waiter(struct waiter *from)
{
	while (from && !from->stanza)
		from = from->next;
	return from;
}

/* Or NULL */
struct waiter *waiter_for(const struct stanza *stanza)
{
	struct waiter *waiter = map_get(&model.waiter_by_key, stanza_written_key(stanza));

	return waiter && waiter->stanza ? waiter : NULL;
}

/* Unless it waits already */
void waiting_add(const struct stanza *stanza)
{
	struct waiter *waiter;

	if (waiter_for(stanza))
		return;
	waiter = allocate(sizeof(*waiter));
	waiter->stanza = stanza;
	*(model.last_waiter ? &model.last_waiter->next : &model.waiters) = waiter;
	model.last_waiter = waiter;
	map_put(&model.waiter_by_key, stanza_written_key(stanza), waiter);
}

/* The others only go with an export that waits. */
bool waits_for_itself(const struct stanza *stanza)
{
	return stanza->kind != TARGET && stanza->kind != SOURCE;
}

void waiting_read(void)
{
	const char *content = note_read(NOTE);
	struct config config;

	if (!content)
		return;
	config = config_parse(reader_of(note_path(NOTE), content));
	for (struct stanza *stanza = config.first; stanza; stanza = stanza->next) {
		stanza->place = NULL;
		for_each_setting(setting, stanza)
			setting->place = NULL;
		if (stanza->fabric != stanza)
			waiting_add(stanza);
	}
}

/* If the model has it, and else NULL. It looks no name up. */
struct node *site_of_stanza(const struct stanza *stanza)
{
	const struct stanza *fabric = stanza->fabric;
	struct node *root, *site;

	if (!fabric)
		return NULL;
	root = node_find(&model.top, NODE_ROOT, stanza_protocol(fabric)->name);
	site = node_find(root, NODE_SITE, fabric->address ?: stanza_name(fabric));
	if (site || fabric->address || fabric->kind != SEP_PORTAL)
		return site;
	for_each_node(portal, NODE_PORTAL)
		if (portal->parent->parent == root &&
		    !strcmp(portal->end.host_name ?: "", stanza_name(fabric)))
			return portal->parent;
	return NULL;
}

static const char *fabric_key(const struct stanza *stanza)
{
	return stanza->fabric ? stanza_written_key(stanza->fabric) : "";
}

/* @needed has the key of each fabric with an export that waits, alone and with each host. */
static bool is_needed(const struct stanza *stanza, const struct map *needed)
{
	const char *host = stanza->kind == SOURCE ? stanza_name(stanza) : "";

	return waits_for_itself(stanza) || map_get(needed, text("%s %s", fabric_key(stanza), host));
}

static void copy_fabric(struct config *config, const char *key, const struct map *needed)
{
	bool has_heading = !*key;

	for_each_waiter(waiter) {
		const struct stanza *stanza = waiter->stanza;

		if (strcmp(fabric_key(stanza), key) != 0 || !is_needed(stanza, needed))
			continue;
		if (!has_heading)
			config_copy(config, stanza->fabric);
		has_heading = true;
		config_copy(config, stanza);
	}
}

struct config waiting_config(void)
{
	struct config config = {};
	struct map needed = {};
	struct list keys = {};

	for_each_waiter(waiter) {
		const char *key = fabric_key(waiter->stanza);

		list_add_once(&keys, key);
		if (waiter->stanza->kind != EXPORT)
			continue;
		map_put(&needed, text("%s ", key), "");
		for_each_setting(setting, waiter->stanza)
			if (names_hosts(setting->name))
				map_put(&needed, text("%s %s", key, setting->value), "");
	}
	for_each(key, keys)
		copy_fabric(&config, key, &needed);
	return config;
}

/* Will later commands know of all that this one has gone on without? */
bool waiting_is_noted(void)
{
	struct config config = waiting_config();

	return !model.has_skipped &&
	       (!config.first || !strcmp(note_read(NOTE) ?: "", config_text(&config)));
}

void waiting_write(void)
{
	struct config config = waiting_config();

	note_write(NOTE, config.first ? config_text(&config) : NULL);
}
