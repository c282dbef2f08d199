// SPDX-License-Identifier: GPL-2.0
/* Comparing a file with what runs, as describe_model() gives that. */
#include <string.h>

#include "engine.h"

/* These say how to find a thing or what the kernel has chosen, and a file may leave them out. */
#define NO_FACTS	"disk_id rbd rbd_mode last_address protocol wwpn block_size alua_group alua_id"
#define CHOSEN		"lun serial"

static char *export_key(const struct stanza *export, const char *name)
{
	return text("export %s %s", name, stanza_key(export->fabric));
}

struct map index_of(const struct config *running)
{
	struct map index = {};

	for (const struct stanza *s = running->first; s; s = s->next) {
		map_offer(&index, stanza_key(s), s);
		map_offer(&index, stanza_written_key(s), s);
		if (s->kind == CONNECT)
			map_offer(&index, stanza_key(&(struct stanza){
				.kind = CONNECT, .words = s->words, .address = s->address }), s);
		if (s->kind != EXPORT)
			continue;
		map_offer(&index, export_key(s, has_prefix(stanza_name(s), "/dev/") ?
					  canonical_path(stanza_name(s)) : stanza_name(s)), s);
		if (stanza_get(s, "serial"))
			map_offer(&index, export_key(s, stanza_get(s, "serial")), s);
	}
	return index;
}

/* The one of that index that a file's stanza is about, or NULL. An export may have been renamed. */
struct stanza *counterpart(const struct map *index, const struct stanza *stanza)
{
	struct stanza *found = map_get(index, stanza_key(stanza)) ?:
			       map_get(index, stanza_written_key(stanza));

	if (found || stanza->kind != EXPORT)
		return found;
	return map_get(index, export_key(stanza, stanza_get(stanza, "serial") ?: "")) ?:
	       map_get(index, export_key(stanza, canonical_path(stanza_name(stanza))));
}

static bool is_fact(const struct stanza *stanza, const struct setting *setting)
{
	const struct rule *rule = rule_find(stanza_scope(stanza), setting->name);

	if (rule)
		return strcmp(rule->usual, setting->value) != 0 &&
		       strcmp(rule->name, "address") != 0;
	if (!strcmp(setting->name, "keep"))
		return !strcmp(setting->value, "1");
	if (!strcmp(setting->name, "enable"))
		return !strcmp(setting->value, "0");
	return !has_word(NO_FACTS, setting->name);
}

/* What it says beyond the defaults, as sentences about the stanza @named */
static struct list facts_of(const struct stanza *stanza, const struct stanza *named, bool all)
{
	const char *title = text("%s %s", syntaxes[named->kind].keyword, name_to_write(named));
	const char *where = named->fabric && named->fabric != named ?
			    text(" in %s", name_to_write(named->fabric)) : "";
	struct list facts = {};

	if (stanza->kind == ZONE || stanza->kind == SOURCE)
		for (size_t i = 1; i < stanza->words.count; i++)
			list_add(&facts, text("%s %s%s", title, stanza->words.items[i], where));
	else if (stanza->kind != TARGET && stanza->kind != ALIAS)
		list_add(&facts, text("%s%s", title, where));
	for_each_setting(setting, stanza)
		if (is_fact(stanza, setting) && (all || !has_word(CHOSEN, setting->name)))
			list_add(&facts, text("%s %s%s%s of %s%s", setting->name,
					      setting->key ?: "", setting->key ? " " : "",
					      setting->value, title, where));
	return facts;
}

static void add_facts(struct map *set, struct list facts)
{
	for_each(fact, facts)
		map_put(set, fact, "");
}

static void add_others(struct list *list, struct list facts, const struct map *known)
{
	for_each(fact, facts)
		if (!map_get(known, fact))
			list_add(list, fact);
}

/* What waits is no difference. */
struct difference compare(const struct config *file, const struct config *running)
{
	struct map index = index_of(running), in_file = {}, in_kernel = {};
	struct difference difference = {};

	for (const struct stanza *s = running->first; s; s = s->next)
		add_facts(&in_kernel, facts_of(s, s, true));
	for (const struct stanza *s = file->first; s; s = s->next) {
		struct list facts = facts_of(s, counterpart(&index, s) ?: s, true);

		add_facts(&in_file, facts);
		if (!waiter_for(s))
			add_others(&difference.only_in_file, facts, &in_kernel);
	}
	for (const struct stanza *s = running->first; s; s = s->next)
		add_others(&difference.only_running, facts_of(s, s, false), &in_file);
	return difference;
}
