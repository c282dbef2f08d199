// SPDX-License-Identifier: GPL-2.0
/* export. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "command.h"

/* What the command is about */
static const char *path;
static struct node *volume;

static void check_not_waiting(void)
{
	for_each_waiter(waiter)
		if (waiter->stanza->kind == EXPORT &&
		    !strcmp(canonical_path(stanza_name(waiter->stanza)), path))
			fail("%s is a saved export, and is missing. Bring it back, or give it\n"
			     "up with 'fctcpadm unexport'", path);
}

/* The same command again finds its file there. An empty one is what a kill has left. */
static uint64_t size_to_make(const struct options *options)
{
	uint64_t has = storage_size(path);
	struct stat info;

	if (!options->size)
		return 0;
	if (stat(path, &info) ? !has_prefix(path, "/dev/") || has_prefix(path, "/dev/shm/") :
				S_ISREG(info.st_mode) && !has) {
		if (options->size % (options->block_size ?: 512))
			fail("--size must be a multiple of the block size, %u",
			     options->block_size ?: 512);
		return options->size;
	}
	if (!exists("%s", path))
		fail("there is no device %s, and --size makes only files", path);
	if (has != options->size)
		fail("%s exists with %" PRIu64 " bytes. Leave out --size, and use\n"
		     "'fctcpadm resize' to grow it", path, has);
	return 0;
}

static void choose_volume(const struct options *options)
{
	uint64_t size;

	if (!exists("%s", path) && !volume_named(path) && !has_prefix(path, TARGETCLI_DIR)) {
		int err = errno;

		check_not_waiting();
		if (!options->size)
			fail("%s: %s", path, strerror(err));
	}
	size = size_to_make(options);
	if (model.waiters)
		merge_waiting_for(split(path, ""));
	error_place = NULL;

	volume = volume_want(path, options->force);
	volume_ask(volume, options->serial, options->block_size);
	if (!volume->present)
		volume->volume.size = size;
	volume->volume.gets_writers |= !options->read_only;
	if (options->force || volume->volume.on_doubt != DOUBT_AS_BEFORE)
		volume->volume.on_doubt = options->force ? DOUBT_FORCE : DOUBT_REFUSE;
}

/* Naming a host would look like a restriction, and be none. */
static void check_not_open(struct node *site, const struct options *options)
{
	struct node *any = export_grant(site, volume, ANY);

	if (!any || any->grant.read_only != options->read_only || !options->allow.count ||
	    options->allow_any)
		return;
	/* Its list has either addresses or "any", so one step must replace the other. */
	if (site->ops->protocol->by_address && options->force)
		export_revoke(any);
	else if (site->ops->protocol->by_address)
		fail("%s is open to any host; unexport it to restrict it, or use\n"
		     "--force to allow these alone", path);
	else if (!options->force)
		fail("%s is open to any host; unexport it to restrict it. To name hosts\n"
		     "first, use --force, and then 'fctcpadm unexport --allow any'", path);
}

static void tie_host(struct node *grant, struct list sources)
{
	struct node *site = site_of(grant);

	host_tie(node_find(grant->parent->parent, NODE_HOST, grant->name), sources);
	for_each_waiter(waiter) {
		struct stanza *source;

		if (waiter->stanza->kind != SOURCE || site_of_stanza(waiter->stanza) != site ||
		    strcmp(stanza_name(waiter->stanza), grant->name) != 0)
			continue;
		source = allocate(sizeof(*source));
		*source = *waiter->stanza;
		source->words = split(text("%s %s", grant->name, join(sources, " ")), " ");
		waiter->stanza = list_has(sources, ANY) ? NULL : source;
	}
}

/* A host has the same number on each path, if that is free. */
static long host_lun(struct node *site, const char *host, const struct options *options)
{
	if (options->host_lun >= 0 || export_grant(site, volume, host))
		return options->host_lun;
	for_each_lun_of(lun, volume) {
		const struct node *grant = node_find(lun, NODE_GRANT, host);

		if (grant && grant->wanted && grant->grant.number != lun->lun.number)
			return grant->grant.number;
	}
	return -1;
}

static void allow_hosts(struct node *site, const struct options *options)
{
	long number = export_number(site, volume, options->lun,
				    options->host_lun < 0 ? options->allow : (struct list){});

	export_begin(site, volume);
	check_not_open(site, options);
	for_each(host, options->allow) {
		struct node *grant;

		if (options->allow_any && !export_grant(site, volume, host))
			continue;
		grant = export_allow(export_offer(site, volume, number, host), host,
				     options->read_only, host_lun(site, host, options));
		if (options->sources.count)
			tie_host(grant, options->sources);
	}
	if (options->allow_any)
		export_allow(export_offer(site, volume, number, ANY), ANY, options->read_only, -1);
	export_end(site, volume, number);
}

/* A setting is the volume's, that of this path to it, or the portal's. */
static void take_setting(struct node *portal, const char *assignment)
{
	unsigned int scope = node_scope(portal) | OF_VOLUME | OF_PATH;
	const struct setting *setting = read_assignment(scope, assignment);
	const struct rule *rule = rule_find(scope, setting->name);

	if (!rule)
		refuse_setting(scope, setting);
	if (rule->scopes & node_scope(portal))
		node_take(portal, setting);
	if (rule->scopes & OF_VOLUME)
		node_take(volume, setting);
	for_each_lun_of(lun, volume)
		if (rule->scopes & OF_PATH && lun->wanted && site_of(lun) == portal->parent)
			node_take(lun, setting);
}

static void export_at(struct node *portal, const struct options *options)
{
	check_takeover(portal, options);
	allow_hosts(portal->parent, options);
	if (list_has(options->settings, IPSEC_SETTING))
		site_require_ipsec(portal->parent);
	for_each(assignment, options->settings)
		take_setting(portal, assignment);
	portal->end.is_chosen = true;
}

/* The one that a command without --listen means, or NULL */
static struct node *main_portal(const struct node *site)
{
	struct node *best = NULL;

	for_each_child(portal, site, NODE_PORTAL)
		if (!best || portal->wants_enabled > best->wants_enabled ||
		    (portal->wants_enabled == best->wants_enabled &&
		     portal->end.protocol == site->ops->protocol &&
		     best->end.protocol != site->ops->protocol))
			best = portal;
	return best;
}

static void edit_export(const struct options *options)
{
	const struct protocol *protocol = options->protocol ?: &ifcp;
	bool has_portal = false;

	choose_volume(options);
	/* Allowing one more host must not also open one more address. */
	for_each_node(site, NODE_SITE) {
		struct node *portal = main_portal(site);

		if (options->listen || !portal || !export_lun(site, volume) ||
		    (!portal->wants_enabled && !model.resumed) ||
		    (site->ops->protocol->by_address && !site->site.is_own))
			continue;
		if (site->ops == ops_of(protocol)) {
			export_at(portal_beside(portal, options->protocol ?: portal->end.protocol),
				  options);
			has_portal = true;
		} else if (list_has(options->settings, IPSEC_SETTING)) {
			site_require_ipsec(site);
		}
	}
	if (!has_portal)
		export_at(portal_choose(protocol, options->listen), options);
}

static void report(const struct node *portal, const struct options *options)
{
	struct node *site = portal->parent, *shown = NULL, *other;
	size_t luns = 0, grants = 0;
	const char *wwpn;

	for_each_lun_of(lun, volume) {
		if (!lun->wanted || !lun->touched || site_of(lun) != site)
			continue;
		luns++;
		grants += count_wanted(lun, NODE_GRANT);
		if (!shown || !node_find(lun, NODE_GRANT, ANY) == !!options->allow.count)
			shown = lun;
	}
	if (!shown)
		return;
	wwpn = shown->ops->target_wwpn(shown->parent);
	printf("%s is LUN %ld of %s at %s\n", path, shown->lun.number,
	       wwpn ? text("port %s", wwpn) : "the SEP portal", portal->end.address);
	for_each(host, options->allow) {
		const struct node *grant = export_grant(site, volume, host);

		if (grant && grant->grant.number != shown->lun.number)
			printf("%s has it as LUN %ld.\n", with_alias(host), grant->grant.number);
	}
	if (!grants)
		printf("No host has access yet. Repeat this with %s.\n", shown->ops->how_to_allow);
	if (luns > 1 && (options->allow_any || options->allow.count))
		printf("The hosts that were allowed by name now have two paths to it.\n");
	other = portal->enabled ? NULL : portal_overlapped(portal);
	if (other)
		printf("That address now leads to %s, and all others to %s.\n", node_title(site),
		       node_title(other->parent));
}

static bool leads_to_volume(const struct node *portal)
{
	return portal->wants_enabled && export_lun(portal->parent, volume);
}

/* If it needs IPsec at some portals only */
static void warn_of_cleartext(void)
{
	bool is_guarded = false;

	for_each_node(portal, NODE_PORTAL)
		is_guarded |= leads_to_volume(portal) && is(portal->dir, "ipsec", "1");
	for_each_node(portal, NODE_PORTAL)
		if (is_guarded && leads_to_volume(portal) && is(portal->dir, "ipsec", "0"))
			warn("%s is also offered in the clear, by %s at %s", path,
			     portal->end.protocol->name, portal->end.address);
}

void export_path(const struct options *options)
{
	struct transaction transaction;

	path = canonical_path(options->operand);
	transaction = transaction_for(options, path, edit_export);
	if (any_volume_is_gone())
		revive(&transaction, split(path, ""), true);
	transact(&transaction);
	if (options->dry_run)
		return;

	for_each_node(portal, NODE_PORTAL)
		if (!options->json && portal->end.is_chosen)
			report(portal, options);
	warn_of_cleartext();
	if (rbd_mapping(path).image && !rbd_mapping(path).mode && !volume_state_folder(volume))
		warn("%s is mapped without the exclusive lock, so another gateway\n"
		     "could write to it too. Map it with 'rbd map -o exclusive'.", path);
	if (!volume->present && targetcli_warning())
		warn("%s.", targetcli_warning());
	if (options->json)
		print_export(volume->dir);
}
