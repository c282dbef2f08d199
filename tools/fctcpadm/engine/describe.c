// SPDX-License-Identifier: GPL-2.0
/* From the model to a configuration: what this network namespace has. */
#include <string.h>

#include "engine.h"

/* From the key of each export that has been described to its volume */
static struct map volumes;

/* A setting that came with a later version is left out while it has its default. */
static void take_settings(struct stanza *stanza, const struct node *node)
{
	for_each_rule(rule, node_scope(node)) {
		const char *value = node_get(node, rule->name);

		if (rule->since && (!*value || !strcmp(value, rule->usual)))
			continue;
		if (!*value)
			fail("cannot read %s/%s; are the loaded modules older than this tool?",
			     node->dir, rule->name);
		if (!strcmp(rule->name, "address"))
			value = node->end.host_name ?:
				strchr(value, '%') ? name_the_scope(value) : value;
		stanza_set(stanza, rule->name, value);
	}
	if (has_word(stanza_details(stanza), "enable") && !node->wants_enabled)
		stanza_set(stanza, "enable", "0");
}

static struct stanza *take_endpoint(struct config *config, enum kind kind, const struct node *node)
{
	const char *name = node->end.host_name ?: node->end.address;
	struct stanza *stanza = config_add(config, kind, kind == PORTAL ? node->end.protocol->name :
									  name);

	if (kind == PORTAL)
		list_add(&stanza->words, name);
	stanza->address = node->end.address;
	stanza->host_name = node->end.host_name;
	return stanza;
}

static void take_label(struct stanza *export, const struct node *volume, const char *name)
{
	const char *value = label_get(volume->dir, name);

	if (value)
		stanza_set(export, name, value);
}

static void take_storage(struct stanza *export, struct node *volume)
{
	const struct volume *v = &volume->volume;

	/* A tape drive has its own serial number, and no block size. */
	if (v->is_ours && v->backend != BACKEND_DRIVE) {
		if (*v->serial)
			stanza_set(export, "serial", v->serial);
		stanza_set(export, "block_size", get(volume->dir, "attrib/block_size"));
	}
	if (v->is_ours && volume_saved_id(volume))
		stanza_set(export, "disk_id", volume_saved_id(volume));
	if (volume_state_folder(volume)) {
		take_label(export, volume, "rbd");
		take_label(export, volume, "rbd_mode");
	}
	map_put(&volumes, stanza_key(export), volume);
}

static bool is_saved(const struct node *lun, const struct node *site)
{
	return site_of(lun) == site && !lun->lun.held && !lun->parent->target.is_foreign;
}

static void take_grant(struct stanza *export, const struct node *grant)
{
	if (export_names(export, grant->name))
		return;
	stanza_set(export, grant->grant.read_only ? "read_only" : "allow", grant->name);
	if (grant->grant.number != grant->parent->lun.number)
		stanza_set_keyed(export, "host_lun", grant->name, text("%ld", grant->grant.number));
}

/* Under that @path. It adds nothing for an export that is being removed. */
void describe_export(struct config *config, struct node *site, struct node *volume,
		     const char *path)
{
	struct node *first = NULL;
	struct stanza *export;

	for_each_lun_of(lun, volume)
		if (is_saved(lun, site))
			first = first ?: lun;
	if (!first)
		return;
	export = config_add(config, EXPORT, path);
	stanza_set(export, "lun", text("%ld", first->lun.number));
	take_storage(export, volume);
	for_each_lun_of(lun, volume)
		if (is_saved(lun, site))
			for_each_child(grant, lun, NODE_GRANT)
				take_grant(export, grant);
	if (volume->volume.is_ours) {
		attributes_describe(volume, export);
		alua_describe(first, export);
	}
	if (has_word(stanza_details(export), "enable") && !first->parent->enabled)
		stanza_set(export, "enable", "0");
}

static void take_exports(struct config *config, struct node *site)
{
	struct map done = {};

	for_each_child(target, site, NODE_TARGET) {
		for_each_child(lun, target, NODE_LUN) {
			struct node *volume = lun->lun.volume;

			if (map_get(&done, volume->dir))
				continue;
			map_put(&done, volume->dir, "");
			describe_export(config, site, volume, volume_path(volume));
		}
	}
}

/* A rule for a host that has no LUN would make the file invalid. */
static void take_sources(struct config *config, const struct node *target)
{
	struct map has_lun = {};

	for_each_child(lun, target, NODE_LUN)
		for_each_child(grant, lun, NODE_GRANT)
			if (!lun->lun.held)
				map_put(&has_lun, grant->name, "");
	for_each_child(host, target, NODE_HOST) {
		struct list sources = split(node_get(host, "sources"), "\n");
		struct stanza *rule;

		if (list_has(sources, ANY) || !map_get(&has_lun, host->name))
			continue;
		rule = config_add(config, SOURCE, host->name);
		for_each(source, sources)
			list_add(&rule->words, source);
	}
}

static void take_zones(struct config *config, const struct node *site)
{
	struct stanza *zone = NULL;

	for_each(member, site->site.zones) {
		char **words = split(member, " ").items;

		if (!zone || strcmp(stanza_name(zone), words[0]) != 0)
			zone = config_add(config, ZONE, words[0]);
		list_add(&zone->words, words[1]);
	}
}

/* A file's site that has no other use is kept without a word. */
static void take_keep(struct stanza *stanza, const struct node *site)
{
	bool has_use = site_has_exports(site) || site->site.zones.count;

	for (enum node_kind kind = NODE_LINK; kind <= NODE_FORWARDER; kind++)
		has_use |= !!site->children[kind].first;
	if (site->site.keep && has_use)
		stanza_set(stanza, "keep", "1");
}

static void take_fabric(struct config *config, struct node *site)
{
	struct stanza *stanza = config_add(config, FABRIC, site->name);

	if (is(site->dir, "name_is_fixed", "1"))
		stanza_set(stanza, "wwn", get(site->dir, "name"));
	if (is(site->dir, "domain_is_fixed", "1"))
		stanza_set(stanza, "domain", get(site->dir, "domain"));
	take_settings(stanza, site);
	take_keep(stanza, site);
	for_each_child(portal, site, NODE_PORTAL)
		take_settings(take_endpoint(config, PORTAL, portal), portal);
	for_each_child(link, site, NODE_LINK)
		take_settings(take_endpoint(config, LINK, link), link);
	for_each_child(remote, site, NODE_REMOTE)
		take_settings(config_add(config, REMOTE, remote->name), remote);
	for_each_child(fcf, site, NODE_FORWARDER)
		take_settings(config_add(config, ATTACH, fcf->name), fcf);
	take_zones(config, site);
	for_each_child(target, site, NODE_TARGET)
		if (!target->target.is_foreign)
			take_settings(config_add(config, TARGET, target->name), target);
	if (node_find(site, NODE_TARGET, NAMED_TARGET))
		take_sources(config, node_find(site, NODE_TARGET, NAMED_TARGET));
}

/* The site is its one portal. */
static void take_portal(struct config *config, struct node *site)
{
	const struct node *portal = site->children[NODE_PORTAL].first;
	struct stanza *stanza = take_endpoint(config, site->ops->site_keyword, portal);

	take_settings(stanza, portal);
	take_keep(stanza, site);
}

/* All but the movable fabrics, of a model that has just been read. It looks at no storage. */
struct config describe_model(void)
{
	struct config config = {};

	for (const struct stanza *alias = aliases()->first; alias; alias = alias->next)
		config_copy(&config, alias)->place = NULL;
	for_each_node(site, NODE_SITE) {
		if (!site->present || !site->site.is_own || site->site.state_folder)
			continue;
		if (site->ops->site_keyword == FABRIC)
			take_fabric(&config, site);
		else
			take_portal(&config, site);
		take_exports(&config, site);
	}
	for_each_node(node, NODE_CONNECTION) {
		struct stanza *stanza = take_endpoint(&config, CONNECT, node);

		stanza_set(stanza, "protocol", node->end.protocol->name);
		if (node->end.wwpn)
			stanza_set(stanza, "wwpn", node->end.wwpn);
		take_settings(stanza, node);
	}
	return config;
}

/* The same for one of those. Its takeover must not wait for a name server. */
struct config describe_movable(struct node *site)
{
	struct config config = {};

	for_each_child(portal, site, NODE_PORTAL)
		portal->end.host_name = NULL;
	take_fabric(&config, site);
	take_exports(&config, site);
	return config;
}

/* Those of the site @fabric, or of none, that do not run */
static void add_waiters(struct config *config, const struct map *index, const struct stanza *fabric)
{
	struct config waiting = waiting_config();
	const char *key = fabric ? stanza_written_key(fabric) : "";

	for (const struct stanza *s = waiting.first; s; s = s->next) {
		const struct node *site = site_of_stanza(s);

		if (counterpart(index, s) || (!fabric && site && site->site.state_folder))
			continue;
		if (fabric ? s->fabric && !strcmp(stanza_written_key(s->fabric), key) :
			     !s->fabric || !counterpart(index, s->fabric))
			config_copy(config, s);
	}
}

/* @running with what waits, for that @movable fabric or else for the machine */
struct config describe_waiters(const struct config *running, const struct node *movable)
{
	struct map index = index_of(running), half_served = {};
	struct config all = {};

	/* An export that both runs and waits is what a kill has left, and may lack its hosts. */
	for_each_waiter(waiter) {
		const struct stanza *same = counterpart(&index, waiter->stanza);

		if (same && same->kind == EXPORT)
			map_put(&half_served, stanza_key(same), waiter->stanza);
	}
	for (const struct stanza *s = running->first; s; s = s->next) {
		config_copy(&all, map_get(&half_served, stanza_key(s)) ?: s);
		if (s->fabric && (!s->next || s->next->fabric != s->fabric))
			add_waiters(&all, &index, s->fabric);
	}
	if (!movable)
		add_waiters(&all, &index, NULL);
	return all;
}

/* In its usual place, after the numbers. An @id of NULL removes it. */
static void set_id(struct stanza *export, const char *id)
{
	struct setting **at = &export->settings, *rest;

	while (*at && has_word("lun serial block_size", (*at)->name))
		at = &(*at)->next;
	rest = *at && !strcmp((*at)->name, "disk_id") ? (*at)->next : *at;
	*at = id ? NULL : rest;
	if (id)
		setting_add(at, "disk_id", id)->next = rest;
}

/* Gives each export a lasting name and its present ID. Storage that has gone keeps the old ones. */
void describe_storage(const struct config *config)
{
	for_each_stanza(export, config, EXPORT) {
		struct node *volume = map_get(&volumes, stanza_key(export));
		const char *path = stanza_name(export);

		if (!volume->volume.is_ours) {
			set_id(export, identify(volume_storage(volume)).lasting_id);
		} else if (volume_is_at(volume, path)) {
			set_id(export, id_to_save(path, volume->volume.serial));
			export->words = split(lasting_path(path), "");
		}
		/* The next gateway knows it only by its name. */
		if (volume_state_folder(volume) && identify(path).is_replica)
			set_id(export, NULL);
	}
}
