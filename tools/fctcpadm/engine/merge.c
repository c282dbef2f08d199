// SPDX-License-Identifier: GPL-2.0
/* From a configuration into the model. What the configuration does not name stays as it is. */
#include <net/if.h>
#include <stdlib.h>
#include <string.h>

#include "merge.h"

struct merge merging;

/* Of the things that a machine may lack at boot, the one that it needs and lacks, or NULL */
const char *what_is_missing(const struct stanza *stanza)
{
	const char *name = stanza_name(stanza);

	if (stanza->unresolved)
		return stanza->unresolved;
	if (stanza->kind == EXPORT && !exists("%s", name) && !volume_in_service(stanza))
		return text("there is no %s", name);
	if (stanza_has(stanza, "enable", "0"))
		return NULL;
	if (stanza->kind == ATTACH && !if_nametoindex(name))
		return text("there is no interface %s", name);
	if ((stanza->kind == PORTAL || stanza->kind == SEP_PORTAL) && stanza->address &&
	    !address_is_local(stanza->address))
		return text("this machine has no address %s", host_part(stanza->address));
	return NULL;
}

/* An export takes along what must hold from its first moment on. */
void defer(const struct stanza *stanza, const char *cause)
{
	const struct stanza *fabric = stanza->fabric;

	error_place = stanza->place;
	if (merging.mode == MERGE_WHOLE)
		fail("%s", cause);
	warn("%s; going on without it", cause);
	if (stanza != fabric)
		waiting_add(stanza);
	else if (!stanza->next || stanza->next->fabric != fabric)
		model.has_skipped = true;
	if (stanza->kind != EXPORT)
		return;
	if (site_of_stanza(stanza))
		numbers_reserve(site_of_stanza(stanza), stanza);
	if (map_get(&merging.has_deferred, stanza_written_key(fabric)))
		return;
	map_put(&merging.has_deferred, stanza_written_key(fabric), "");
	for (const struct stanza *each = fabric->next; each && each->fabric != each;
	     each = each->next)
		if (each->fabric == fabric && !waits_for_itself(each))
			waiting_add(each);
}

static bool is_deferred(const struct stanza *stanza)
{
	const char *missing = what_is_missing(stanza);

	if (missing)
		defer(stanza, missing);
	return missing;
}

/* What comes late leaves the settings of what runs, unless a killed command has made that. */
static bool is_settled(const struct node *node)
{
	bool is_half_made = node->kind == NODE_SITE ? node->site.is_half_made :
						      model.resumed && !node->enabled;

	return merging.is_late && node->present && !is_half_made;
}

static void take_settings(struct node *node, const struct stanza *stanza)
{
	for_each_setting(setting, stanza)
		if (rule_find(node_scope(node), setting->name))
			node_take(node, setting);
	if (stanza_has(stanza, "enable", "0"))
		node->wants_enabled = false;
}

static void take_entrance(struct node *entrance, const struct stanza *stanza)
{
	take_settings(entrance, stanza);
	entrance->place = stanza->place;
	entrance->end.host_name = stanza->host_name;
	entrance->end.may_overlap = true;
}

static void merge_connection(const struct stanza *stanza)
{
	const struct protocol *protocol = stanza_protocol(stanza);
	const char *wwpn = protocol->by_address ? NULL : stanza_get(stanza, "wwpn") ?:
							 get(CLASS_DIR, "port_name");
	struct node *node = node_want(root_of(ops_of(protocol)), NODE_CONNECTION,
				      connection_name(stanza->address, wwpn ?: ""));

	if (node->end.protocol && node->end.protocol != protocol)
		fail("already connected to %s, by another protocol", stanza->address);
	node->end = (struct tcp_end){
		.protocol = protocol,
		.address = stanza->address,
		.host_name = stanza->host_name,
		.wwpn = wwpn,
	};
	take_settings(node, stanza);
}

static void take_keep(struct node *site, const struct stanza *stanza)
{
	bool has_use = false;

	for (const struct stanza *each = stanza->next; each && each->fabric != each;
	     each = each->next)
		has_use |= each->fabric == stanza && each->kind != PORTAL && waits_for_itself(each);
	if (stanza_get(stanza, "keep"))
		site->site.keep = stanza_has(stanza, "keep", "1");
	else if (!has_use)
		site->site.keep = true;
}

/* Its name must not be that of a fabric which has another file. */
static void take_state_folder(struct node *site)
{
	const char *has = site->site.state_folder, *wanted = merging.state_folder;
	struct node *other = wanted ? movable_find(wanted) : NULL;

	if (has && (!wanted || strcmp(has, wanted) != 0))
		fail("%s is a movable one, and has its file in %s", node_title(site), has);
	if (!wanted)
		return;
	if (other && other != site)
		fail("%s runs from %s; stop it first", node_title(other), wanted);
	if (!has && (count_wanted(site, NODE_PORTAL) || site_is_in_use(site)))
		fail("this gateway has a %s of its own", node_title(site));
	site->site.state_folder = wanted;
	site->site.starts = true;
}

static void merge_fabric(const struct stanza *stanza)
{
	struct node *site = node_want(root_of(&fc_ops), NODE_SITE, stanza_name(stanza));

	if (site->present && !site->site.is_own)
		fail("fabric %s is at work in another network namespace", site->name);
	if (is_settled(site))
		return;
	take_state_folder(site);
	site->site.fixed_wwn = stanza_get(stanza, "wwn");
	take_settings(site, stanza);
	take_keep(site, stanza);
	site->site.domain = strtol(stanza_get(stanza, "domain") ?: "0", NULL, 10);
}

/* A portal whose address is missing listens all the same, and so serves it when it comes. */
static void merge_portal(const struct stanza *stanza)
{
	const struct protocol *protocol = stanza_protocol(stanza);
	const char *missing = what_is_missing(stanza);
	bool is_site = stanza->fabric == stanza;
	struct node *portal;

	if (is_site && site_of_stanza(stanza) && is_settled(site_of_stanza(stanza)))
		return;
	if (missing && (merging.mode == MERGE_WHOLE || !stanza->address)) {
		defer(stanza, missing);
		return;
	}
	if (missing && !merging.state_folder)
		warn("%s; going on without it, and listening for it", missing);
	portal = is_site ? ops_of(protocol)->portal_at(protocol, stanza->address, false) :
			   portal_want(site_of_stanza(stanza), protocol, stanza->address);
	take_entrance(portal, stanza);
	portal->end.awaits_address = missing;
	if (is_site)
		take_keep(portal->parent, stanza);
}

static void merge_entrances(const struct config *config)
{
	struct node *node;

	for_each_stanza(portal, config, PORTAL)
		merge_portal(portal);
	for_each_stanza(portal, config, SEP_PORTAL)
		merge_portal(portal);
	for_each_stanza(link, config, LINK)
		if (!is_deferred(link))
			take_entrance(link_want(site_of_stanza(link), link->address), link);
	for_each_stanza(remote, config, REMOTE) {
		if (is_deferred(remote))
			continue;
		node = entrance_want(site_of_stanza(remote), NODE_REMOTE, stanza_name(remote));
		take_entrance(node, remote);
		node_set(node, "address", remote->address ?: "none");
	}
	for_each_stanza(fcf, config, ATTACH)
		if (!is_deferred(fcf))
			take_entrance(forwarder_want(site_of_stanza(fcf), stanza_name(fcf)), fcf);
}

static void merge_zones(const struct config *config)
{
	struct map sets = {};

	for_each_stanza(zone, config, ZONE) {
		struct node *site = site_of_stanza(zone);
		struct list *set = map_get(&sets, site->name) ?: allocate(sizeof(*set));

		map_put(&sets, site->name, set);
		site->site.new_zones = set;
		for (size_t i = 1; i < zone->words.count; i++)
			list_add(set, text("%s %s", stanza_name(zone), zone->words.items[i]));
	}
}

static void merge_export_or_defer(struct stanza *export)
{
	const char *cause = what_is_missing(export);

	if (!site_of_stanza(export))
		cause = export->fabric->unresolved;
	cause = cause ?: merge_export(export);
	if (cause)
		defer(export, cause);
}

/* Exports make the targets and their hosts. These lines only set them. */
static void merge_targets(const struct config *config)
{
	struct node *node;

	for_each_stanza(target, config, TARGET) {
		node = node_find(site_of_stanza(target), NODE_TARGET, stanza_name(target));
		if (node && !is_settled(node))
			take_settings(node, target);
		else if (node && !node->enabled && stanza_has(target, "enable", "0"))
			node->wants_enabled = false;
	}
	for_each_stanza(source, config, SOURCE) {
		node = node_find(site_of_stanza(source), NODE_TARGET, NAMED_TARGET);
		node = node_find(node, NODE_HOST, stanza_name(source));
		if (node)
			host_tie(node, stanza_members(source));
	}
}

static void merge_aliases(const struct config *config)
{
	if (!next_stanza(config->first, ALIAS))
		return;
	aliases_lock();
	model.changes_aliases = true;
	for_each_stanza(alias, config, ALIAS)
		alias_set(stanza_name(alias), stanza_members(alias));
}

static char *number_key(const struct stanza *export)
{
	return text("%s %s", stanza_get(export, "lun"), stanza_written_key(export->fabric));
}

/* The configuration's word counts, for the same thing and for the same LUN. */
static void drop_waiters(const struct config *config)
{
	struct map numbers = {};

	if (!model.waiters)
		return;
	for (const struct stanza *stanza = config->first; stanza; stanza = stanza->next) {
		struct waiter *waiter = waiter_for(stanza);

		if (waiter && (waits_for_itself(stanza) || !merging.is_late))
			waiter->stanza = NULL;
		if (stanza_get(stanza, "lun"))
			map_put(&numbers, number_key(stanza), "");
	}
	for_each_waiter(waiter)
		if (stanza_get(waiter->stanza, "lun") &&
		    map_get(&numbers, number_key(waiter->stanza)))
			waiter->stanza = NULL;
}

static void merge(const struct config *config)
{
	drop_waiters(config);
	merge_aliases(config);
	for_each_stanza(connection, config, CONNECT)
		if (!is_deferred(connection))
			merge_connection(connection);
	for_each_stanza(fabric, config, FABRIC)
		merge_fabric(fabric);
	merge_entrances(config);
	merge_zones(config);
	/* The lowest free number must not be one that a later line has. */
	for (int numbered = 1; numbered >= 0; numbered--)
		for_each_stanza(export, config, EXPORT)
			if (!!stanza_get(export, "lun") == numbered)
				merge_export_or_defer(export);
	merge_targets(config);
}

void merge_config(const struct config *config, enum merge_mode mode)
{
	merging = (struct merge){ .mode = mode };
	merge(config);
}

/* Its address comes only once all else is ready. */
void merge_movable(const struct config *config, const char *state_folder)
{
	merging = (struct merge){ .mode = MERGE_SKIPPING, .state_folder = state_folder };
	merge(config);
}

static void merge_late(struct config config, enum merge_mode mode)
{
	merging = (struct merge){ .mode = mode, .is_late = true };
	config_resolve(&config);
	merge(&config);
}

/* Whatever can be served */
void merge_waiting(void)
{
	merge_late(waiting_config(), MERGE_SKIPPING);
}

/* Another disk at its path, which the administrator now exports, takes its place. */
static bool is_export_of(const struct stanza *export, const struct map *paths)
{
	const char *own = canonical_path(stanza_name(export));
	const char *path = map_get(paths, own) ?: map_get(paths, current_object(own));

	if (!path || is_the_saved_disk(export))
		return path;
	warn("%s is not the disk that was saved, which no longer waits", path);
	waiter_for(export)->stanza = NULL;
	return false;
}

/* The exports of these canonical @paths, which must succeed */
void merge_waiting_for(struct list paths)
{
	struct config all = waiting_config(), some = {};
	const struct stanza *heading = NULL;
	struct map wanted = {};

	for_each(path, paths) {
		map_put(&wanted, path, text("%s", path));
		if (exists("%s", path))
			map_put(&wanted, current_object(path), text("%s", path));
	}
	for_each_stanza(export, &all, EXPORT) {
		if (!is_export_of(export, &wanted))
			continue;
		if (heading != export->fabric) {
			heading = export->fabric;
			config_copy(&some, heading);
			for (const struct stanza *each = heading->next;
			     each && each->fabric == heading; each = each->next)
				if (!waits_for_itself(each))
					config_copy(&some, each);
		}
		config_copy(&some, export);
	}
	merge_late(some, MERGE_WHOLE);
}
