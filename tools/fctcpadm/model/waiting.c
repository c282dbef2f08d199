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
	static struct waiter *last;
	struct waiter *waiter;

	if (waiter_for(stanza))
		return;
	waiter = allocate(sizeof(*waiter));
	waiter->stanza = stanza;
	*(model.waiters ? &last->next : &model.waiters) = waiter;
	last = waiter;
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

	if (!fabric)
		return NULL;
	return node_find(node_find(&model.top, NODE_ROOT, stanza_protocol(fabric)->name),
			 NODE_SITE, fabric->address ?: stanza_name(fabric));
}

static const char *fabric_key(const struct stanza *stanza)
{
	return stanza->fabric ? stanza_written_key(stanza->fabric) : "";
}

static void copy_fabric(struct config *config, const char *key, bool has_export)
{
	bool has_heading = !*key;

	for_each_waiter(waiter) {
		const struct stanza *stanza = waiter->stanza;

		if (strcmp(fabric_key(stanza), key) != 0 || !(has_export || waits_for_itself(stanza)))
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
	struct map has_export = {};
	struct list keys = {};

	for_each_waiter(waiter) {
		list_add_once(&keys, fabric_key(waiter->stanza));
		if (waiter->stanza->kind == EXPORT)
			map_put(&has_export, fabric_key(waiter->stanza), "");
	}
	for_each(key, keys)
		copy_fabric(&config, key, map_get(&has_export, key));
	return config;
}

void waiting_write(void)
{
	struct config config = waiting_config();

	note_write(NOTE, config.first ? config_text(&config) : NULL);
}
