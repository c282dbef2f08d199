// SPDX-License-Identifier: GPL-2.0
/*
 * restore: from a file to the running kernel.
 *
 * First comes what can be taken back: building, then enabling, then connecting.
 * What cannot, a domain's move and the loss of access, comes when nothing can fail.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "config.h"
#include "storage.h"

static const char *name_of(const struct stanza *stanza)
{
	return stanza->words.items[0];
}

static _Noreturn void refuse(const struct setting *setting)
{
	error_place = setting->place;
	fail("%s cannot be %s; fctcp.conf(5) has the ranges", setting->name, setting->value);
}

/* Returns whether any has changed. */
static bool configure(const struct stanza *stanza)
{
	bool changed = false;

	for_each_setting(setting, stanza) {
		const char *file = stanza->kind == TARGET ? text("attrib/%s", setting->name) :
							    setting->name;
		char *before = get(stanza->dir, file);

		if (!has_word(syntaxes[stanza->kind].settings, setting->name))
			continue;
		if (try_setting(stanza->dir, file, setting->value))
			refuse(setting);
		changed = changed || !is(stanza->dir, file, before);
	}
	if (stanza_has(stanza, "enable", "0"))
		change(stanza->dir, "enable", "0");
	return changed;
}

static bool is_partial;

static void skip(const struct stanza *stanza, const char *cause, const struct options *options)
{
	if (!options->skip_missing)
		fail("%s", cause);
	fprintf(stderr, "fctcpadm: %s: %s; going on without it\n", stanza->place, cause);
	is_partial = true;
}

static bool is_skipped(const struct stanza *stanza, const struct options *options)
{
	const char *missing = what_is_missing(stanza);

	if (missing)
		skip(stanza, missing, options);
	return missing;
}

static bool is_wanted(const struct stanza *stanza)
{
	return stanza->dir && !stanza_has(stanza, "enable", "0");
}

static void build_fabric(struct stanza *fabric)
{
	const char *domain = stanza_get(fabric, "domain");

	fabric->dir = text(FABRICS_DIR "/%s", name_of(fabric));
	if (make_dir(fabric->dir) && domain)
		try_set(fabric->dir, "domain", domain);
	if (!list_has(own_fabrics(), fabric->dir))
		fail("fabric %s is at work in another network namespace", name_of(fabric));
	configure(fabric);
}

static void build_entrances(const struct config *config, const struct options *options)
{
	for_each_stanza(portal, config, PORTAL) {
		if (is_skipped(portal, options))
			continue;
		portal->dir = text("%s/%s", portal->fabric->dir, join(portal->words, "@"));
		make_entrance(portal->dir);
		configure(portal);
	}
	for_each_stanza(link, config, LINK) {
		if (is_skipped(link, options))
			continue;
		link->dir = text("%s/" LINK_PREFIX "%s", link->fabric->dir, name_of(link));
		make_entrance(link->dir);
		/* Only its next call has the new settings. */
		if (configure(link))
			change(link->dir, "enable", "0");
	}
	for_each_stanza(remote, config, REMOTE) {
		remote->dir = remote_dir(remote->fabric->dir, parse_wwpn(name_of(remote)));
		make_dir(remote->dir);
		configure(remote);
	}
	for_each_stanza(fcf, config, ATTACH) {
		if (is_skipped(fcf, options))
			continue;
		load_module("fctcp_fcoe");
		fcf->dir = forwarder_find_or_make(name_of(fcf), name_of(fcf->fabric));
		configure(fcf);
	}
}

static void build_sep_portals(const struct config *config, const struct options *options)
{
	for_each_stanza(portal, config, SEP_PORTAL) {
		if (is_skipped(portal, options))
			continue;
		load_module(SEP_MODULE);
		portal->dir = sep_portal_make(name_of(portal));
		configure(portal);
	}
}

static void restore_zones(const struct stanza *fabric)
{
	struct list set = {};

	for (const struct stanza *s = fabric; s; s = s->next) {
		if (s->kind != ZONE || s->fabric != fabric)
			continue;
		for (size_t i = 1; i < s->words.count; i++)
			list_add(&set, zone_member(name_of(s), parse_wwpn(s->words.items[i])));
	}
	if (set.count)
		zones_change(fabric->dir, set);
}

struct storage {
	struct stanza *export;
	char *backstore;
	bool is_new;
};

static void check_disk_id(const struct stanza *export, const char *backstore)
{
	bool is_targetclis = backstore && !backstore_is_ours(backstore);
	const char *path = is_targetclis ? backstore_storage(backstore) : name_of(export);
	const char *id = stanza_get(export, "disk_id");

	if (id && !is_saved_disk(path, id, stanza_get(export, "serial")))
		fail("%s is not the disk that was saved. If it has that one's data, as\n"
		     "from a backup, remove the line 'disk_id', restore, and save",
		     name_of(export));
}

/* What was forced, or has not been served here yet, may be in the file on purpose. */
static void check_doubt(struct stanza *export, const struct storage *storage)
{
	const char *doubt = backstore_doubt(storage->backstore, storage->is_new,
					    stanza_get(export, "allow"));

	export->is_forced = doubt && !backstore_was_unforced(storage->backstore);
	if (doubt && !export->is_forced && storage->is_new)
		fail("%s;\n'fctcpadm export --force' exports it all the same", doubt);
	if (doubt)
		fprintf(stderr, "fctcpadm: %s: %s\n", export->place, doubt);
}

static void open_backstore(void *arg)
{
	struct storage *storage = arg;
	struct stanza *export = storage->export;
	char *path = canonical_path(name_of(export)), *backstore = backstore_find_whole(path);
	const char *size = stanza_get(export, "block_size");
	struct options options = {
		.serial = stanza_get(export, "serial"),
		.block_size = size ? strtoul(size, NULL, 10) : 0,
	};

	check_disk_id(export, backstore);
	if (stanza_get(export, "read_only") && !stanza_is_sep(export))
		backstore_check_read_only(path);
	if (backstore)
		backstore_check(backstore, path, &options);
	storage->is_new = !backstore;
	storage->backstore = backstore ? backstore : backstore_create(path, &options);
	check_doubt(export, storage);
}

static bool names_a_host(const struct setting *setting)
{
	return has_word("allow read_only", setting->name) && strcmp(setting->value, "any") != 0;
}

static void allow_host(const struct config *config, const struct stanza *export, const char *lun,
		       const struct setting *access)
{
	char *host = wwn_with_colons(parse_wwpn(access->value));

	for (const struct stanza *s = config->first; s; s = s->next)
		if (s->kind == SOURCE && s->fabric == export->fabric &&
		    !strcmp(name_of(s), access->value))
			target_set_sources(parent_of(parent_of(lun)), host,
					   (struct list){ s->words.items + 1, s->words.count - 1 });
	lun_allow(lun, host, !strcmp(access->name, "read_only"));
}

/* Its folder is its LUN of the named port, if it has any there. */
static void add_to_fabric(const struct config *config, struct stanza *export,
			  const struct storage *storage, long wanted)
{
	const char *fabric = export->fabric->dir, *backstore = storage->backstore;
	bool is_open = stanza_has(export, "allow", "any"), is_named = !is_open;
	long number = lun_choose(fabric, storage->is_new ? NULL : backstore, wanted);

	for_each_setting(setting, export)
		is_named = is_named || names_a_host(setting);
	if (is_open)
		export->dir = lun_make(target_make(fabric, OPEN_PORT), number, backstore);
	if (is_named)
		export->dir = lun_make(target_make(fabric, NAMED_PORT), number, backstore);
	for_each_setting(setting, export)
		if (names_a_host(setting))
			allow_host(config, export, export->dir, setting);
}

/* A LUN that is in service keeps its hosts until nothing can fail. */
static void add_to_sep_portal(struct stanza *export, const char *backstore, long wanted)
{
	export->dir = sep_lun_make(export->fabric->dir, backstore, wanted);
	if (is(lun_port(export->dir), "enable", "0"))
		sep_access_set(export->dir, export_access(export));
}

static void build_export(const struct config *config, struct stanza *export,
			 const struct options *options)
{
	const char *lun = stanza_get(export, "lun"), *cause;
	long wanted = lun ? strtol(lun, NULL, 10) : -1;
	struct storage storage = { .export = export };

	/* Its SEP portal has been skipped. */
	if (!export->fabric->dir)
		return;
	if (!stanza_is_sep(export))
		load_module("fctcp_target");
	cause = attempt(open_backstore, &storage);
	if (cause)
		skip(export, cause, options);
	else if (stanza_is_sep(export))
		add_to_sep_portal(export, storage.backstore, wanted);
	else
		add_to_fabric(config, export, &storage, wanted);
}

static void build_targets(const struct config *config, const struct options *options)
{
	if (next_stanza(config->first, EXPORT))
		backstores_drop_copies();
	/* The lowest free number must not be one that a later line has. */
	for (int numbered = 1; numbered >= 0; numbered--)
		for_each_stanza(export, config, EXPORT)
			if (!!stanza_get(export, "lun") == numbered && !is_skipped(export, options))
				build_export(config, export, options);

	for_each_stanza(target, config, TARGET) {
		target->dir = target_dir(target->fabric->dir,
					 strcmp(name_of(target), "open") ? NAMED_PORT : OPEN_PORT);
		if (exists("%s", target->dir))
			configure(target);
	}
}

/* LUNs come first: a host that finds the portal without its LUN fails the I/O that waits. */
static void enable_sep(const struct config *config)
{
	for_each_stanza(export, config, EXPORT)
		if (stanza_is_sep(export) && is_wanted(export))
			sep_lun_enable(export->dir);
	for_each_stanza(portal, config, SEP_PORTAL)
		if (is_wanted(portal))
			portal_enable(portal->dir);
}

static void enable_all(const struct config *config)
{
	struct list kept_out = {};

	for_each_stanza(target, config, TARGET)
		if (!is_wanted(target))
			list_add(&kept_out, target->dir);
	for_each_stanza(export, config, EXPORT) {
		if (stanza_is_sep(export))
			continue;
		for (enum target_kind kind = NAMED_PORT; export->dir && kind <= OPEN_PORT; kind++) {
			char *port = target_dir(export->fabric->dir, kind);

			if (exists("%s", port) && !list_has(kept_out, port))
				change(port, "enable", "1");
		}
	}
	for_each_stanza(remote, config, REMOTE)
		if (is_wanted(remote))
			change(remote->dir, "enable", "1");
	for_each_stanza(portal, config, PORTAL)
		if (is_wanted(portal))
			portal_enable(portal->dir);
	for_each_stanza(fcf, config, ATTACH)
		if (is_wanted(fcf))
			forwarder_enable(fcf->dir);
	for_each_stanza(link, config, LINK)
		if (is_wanted(link))
			change(link->dir, "enable", "1");
}

static const char *protocol_of(const struct stanza *connection)
{
	return stanza_has(connection, "protocol", fcip.name) ? fcip.name : ifcp.name;
}

static void check_connection(const struct stanza *connection)
{
	const char *other = protocol_of(connection) == ifcp.name ? fcip.name : ifcp.name;

	for_each_setting(setting, connection) {
		char *request = text("%s,%s=%s,protocol=", name_of(connection), setting->name,
				     setting->value);

		error_place = setting->place;
		if (!try_set(CLASS_DIR, "check", text("%s%s", request, protocol_of(connection))))
			continue;
		if (try_set(CLASS_DIR, "check", text("%s%s", request, other)))
			refuse(setting);
		fail("%s needs 'protocol %s'", setting->name, other);
	}
}

static void check_sep_connection(const struct stanza *connection)
{
	load_module(SEP_MODULE);
	for_each_setting(setting, connection)
		if (has_word(sep_connect_syntax.settings, setting->name) &&
		    try_set(SEP_CLASS_DIR, "check",
			    text("%s,%s=%s", name_of(connection), setting->name, setting->value)))
			refuse(setting);
}

static void start_sep_connection(const struct stanza *connection)
{
	char *host = sep_host_find(name_of(connection));
	struct list settings = {};

	for_each_setting(setting, connection) {
		if (!has_word(sep_connect_syntax.settings, setting->name))
			continue;
		list_add(&settings, text("%s=%s", setting->name, setting->value));
		if (host && !host_change(host, setting->name, setting->value))
			refuse(setting);
	}
	if (!host)
		set_on_failure(SEP_CLASS_DIR, "disconnect",
			       last_part(sep_host_create(name_of(connection), settings)));
}

static void start_connection(const struct stanza *connection)
{
	const char *named = stanza_get(connection, "wwpn"), *address = name_of(connection);
	uint64_t wwpn = parse_wwpn(named ? named : get(CLASS_DIR, "port_name"));
	struct list hosts = find_connections(address, wwpn);
	char *request = text("%s", address);

	if (hosts.count && !is(hosts.items[0], "protocol", protocol_of(connection)))
		fail("already connected to %s, by another protocol", address);
	for_each_setting(setting, connection) {
		request = text("%s,%s=%s", request, setting->name, setting->value);
		if (hosts.count && has_word(syntaxes[CONNECT].settings, setting->name) &&
		    !host_change(hosts.items[0], setting->name, setting->value))
			refuse(setting);
	}
	if (hosts.count)
		return;
	set(CLASS_DIR, "connect", request);
	hosts = find_connections(address, wwpn);
	for_each(host, hosts)
		set_on_failure(CLASS_DIR, "disconnect", last_part(host));
}

/* An export has the hosts that the file gives it, and no others. */
static void revoke_others(const struct stanza *export)
{
	char *named = target_lun(export->fabric->dir, NAMED_PORT, lun_number(export->dir));
	char *open = target_lun(export->fabric->dir, OPEN_PORT, lun_number(export->dir));
	struct list mappings = lun_mappings(export->dir);

	for_each(mapping, mappings)
		if (!export_names(export, wwn_in_hex(mapping_host(mapping))))
			mapping_remove(mapping);
	if (open && !stanza_has(export, "allow", "any"))
		lun_withdraw(open);
	if (named && strcmp(named, export->dir) != 0)
		lun_withdraw(named);
}

static void settle_sep_access(const struct stanza *export)
{
	if (!is_wanted(export))
		change(lun_port(export->dir), "enable", "0");
	sep_access_set(export->dir, export_access(export));
}

/* A backstore may have several stanzas, and is forced if any of them is. */
static void remember_exports(const struct config *config)
{
	struct list forced = {};

	for_each_stanza(export, config, EXPORT)
		if (export->dir && export->is_forced)
			list_add(&forced, link_in(export->dir));
	for_each_stanza(export, config, EXPORT)
		if (export->dir)
			backstore_remember(link_in(export->dir),
					   list_has(forced, link_in(export->dir)));
}

void restore_config(const struct options *options)
{
	struct config config = config_read(options->operand ? options->operand : CONFIG_FILE);

	if (options->dry_run) {
		for (const struct stanza *s = config.first; s; s = s->next) {
			error_place = s->place;
			if (s->unresolved)
				skip(s, s->unresolved, options);
		}
		config_print(&config, stdout);
		return;
	}
	open_fabrics();
	/* Being stopped halfway would leave half of it. */
	catch_interrupts();
	signal(SIGPIPE, SIG_IGN);

	for_each_stanza(connection, &config, CONNECT) {
		if (is_skipped(connection, options))
			continue;
		if (stanza_is_sep(connection))
			check_sep_connection(connection);
		else
			check_connection(connection);
	}
	for_each_stanza(fabric, &config, FABRIC)
		build_fabric(fabric);
	build_entrances(&config, options);
	build_sep_portals(&config, options);
	for_each_stanza(fabric, &config, FABRIC)
		restore_zones(fabric);
	build_targets(&config, options);
	if (interrupted)
		fail("interrupted");
	enable_sep(&config);
	enable_all(&config);
	for_each_stanza(connection, &config, CONNECT) {
		if (connection->unresolved)
			continue;
		if (stanza_is_sep(connection))
			start_sep_connection(connection);
		else
			start_connection(connection);
	}
	keep_changes();

	remember_exports(&config);
	for_each_stanza(export, &config, EXPORT) {
		if (export->dir && stanza_is_sep(export))
			settle_sep_access(export);
		else if (export->dir)
			revoke_others(export);
	}
	for_each_stanza(fabric, &config, FABRIC)
		if (stanza_get(fabric, "domain"))
			set(fabric->dir, "move_to_domain", stanza_get(fabric, "domain"));
	if (!is_partial)
		mark_applied(&config);
}
