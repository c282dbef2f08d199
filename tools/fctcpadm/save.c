// SPDX-License-Identifier: GPL-2.0
/* save: from the running kernel to a file. */
#include <stdlib.h>
#include <string.h>

#include <fctcp/name.h>

#include "config.h"
#include "storage.h"

static void take_settings(struct stanza *stanza, const char *dir)
{
	struct list names = split(syntax_of(stanza)->settings, " ");

	for_each(name, names) {
		char *value = get(dir, stanza->kind == TARGET ? text("attrib/%s", name) : name);

		if (!*value)
			fail("cannot read %s/%s; are the loaded modules older than this tool?", dir,
			     name);
		stanza_set(stanza, name, value);
	}
	if (has_word(syntax_of(stanza)->others, "enable") && is(dir, "enable", "0"))
		stanza_set(stanza, "enable", "0");
}

/* After a reboot /dev/sdb may be another disk. These names follow the disk, the best first. */
static char *lasting_path(char *path)
{
	static const char *const patterns[] = {
		"/dev/rbd/*/*", "/dev/rbd/*/*/*", "/dev/drbd/by-res/*/*", "/dev/mapper/*",
		"/dev/zvol/*/*", "/dev/zvol/*/*/*", "/dev/zvol/*/*/*/*", "/dev/zvol/*/*/*/*/*",
		"/dev/disk/by-id/md-uuid-*", "/dev/disk/by-id/wwn-*", "/dev/disk/by-id/*",
		"/dev/tape/by-id/*", "/dev/disk/by-path/*",
	};
	/* Where two disks claim one ID, its link leads to either. */
	bool has_twin = identify(path).twin;

	for (size_t i = 0; i < ARRAY_SIZE(patterns) && has_prefix(path, "/dev/"); i++) {
		struct list links = find("%s", patterns[i]);

		for_each(link, links)
			if (!strcmp(canonical_path(link), path) &&
			    !(has_twin && has_prefix(link, "/dev/disk/by-id/")))
				return link;
	}
	return path;
}

/* An export without its hosts */
static struct stanza *take_storage(struct config *config, const char *lun)
{
	char *backstore = link_in(lun), *path = backstore_path(backstore);
	struct stanza *export = config_add(config, EXPORT, lasting_path(path));
	const char *id;

	stanza_set(export, "lun", text("%ld", lun_number(lun)));
	if (backstore_is_ours(backstore)) {
		backstore_check(backstore, path, &(struct options){});
		/* A tape drive has its own serial number, and no block size. */
		if (!has_prefix(backstore, BACKSTORES_DIR "/pscsi_")) {
			stanza_set(export, "serial", backstore_serial(backstore));
			stanza_set(export, "block_size", get(backstore, "attrib/block_size"));
		}
		id = id_to_save(path, backstore_serial(backstore));
	} else {
		id = identify(backstore_storage(backstore)).lasting_id;
	}
	if (id)
		stanza_set(export, "disk_id", id);
	return export;
}

static void take_export(struct config *config, const char *fabric, const char *lun)
{
	struct stanza *export = take_storage(config, lun);
	struct list mappings = lun_mappings(lun);

	if (target_lun(fabric, OPEN_PORT, lun_number(lun)))
		stanza_set(export, "allow", "any");
	for_each(mapping, mappings)
		stanza_set(export, is(mapping, "write_protect", "1") ? "read_only" : "allow",
			   wwn_in_hex(mapping_host(mapping)));
}

static void take_targets(struct config *config, const char *fabric)
{
	char *named = target_dir(fabric, NAMED_PORT), *open = target_dir(fabric, OPEN_PORT);
	struct list ports = fabric_targets(last_part(fabric)), luns = fabric_luns(fabric);
	struct list acls = find("%s/acls/*", named);

	for_each(port, ports) {
		if (!strcmp(port, named) || !strcmp(port, open))
			take_settings(config_add(config, TARGET,
						 strcmp(port, open) ? "named" : "open"), port);
		else
			fprintf(stderr, "fctcpadm: %s was not made by 'export', and is not saved\n",
				parent_of(port));
	}
	for_each(acl, acls) {
		struct list sources = split(get(acl, "attrib/sources"), "\n");
		struct stanza *rule;

		if (list_has(sources, "any") || !find("%s/lun_*", acl).count)
			continue;
		rule = config_add(config, SOURCE, wwn_in_hex(fctcp_name_parse(last_part(acl))));
		for_each(source, sources)
			list_add(&rule->words, source);
	}
	for_each(lun, luns)
		if (*link_in(lun) && (has_prefix(lun, named) ||
				      !target_lun(fabric, NAMED_PORT, lun_number(lun))))
			take_export(config, fabric, lun);
}

static void take_zones(struct config *config, const char *fabric)
{
	struct list set = active_zones(fabric);
	struct stanza *zone = NULL;

	for_each(member, set) {
		char **words = split(member, " ").items;

		if (!zone || strcmp(zone->words.items[0], words[0]) != 0)
			zone = config_add(config, ZONE, words[0]);
		list_add(&zone->words, words[1]);
	}
}

static void take_fabric(struct config *config, const char *fabric)
{
	struct list portals = find("%s/*@*", fabric), links = find("%s/" LINK_PREFIX "*", fabric);
	struct list forwarders = fabric_forwarders(last_part(fabric));
	struct list remotes = find("%s/" REMOTE_PREFIX "*", fabric);
	struct stanza *stanza = config_add(config, FABRIC, last_part(fabric));

	if (is(fabric, "domain_is_fixed", "1"))
		stanza_set(stanza, "domain", get(fabric, "domain"));
	take_settings(stanza, fabric);
	for_each(portal, portals) {
		stanza = config_add(config, PORTAL, portal_protocol(portal)->name);
		list_add(&stanza->words, portal_address(portal));
		take_settings(stanza, portal);
	}
	for_each(link, links) {
		stanza = config_add(config, LINK, last_part(link) + strlen(LINK_PREFIX));
		take_settings(stanza, link);
	}
	for_each(remote, remotes) {
		uint64_t wwpn = fctcp_name_parse(last_part(remote) + strlen(REMOTE_PREFIX));

		take_settings(config_add(config, REMOTE, wwn_in_hex(wwpn)), remote);
	}
	for_each(fcf, forwarders)
		take_settings(config_add(config, ATTACH, get(fcf, "interface")), fcf);
	take_zones(config, fabric);
	take_targets(config, fabric);
}

static void take_sep_export(struct config *config, const char *lun)
{
	struct stanza *export = take_storage(config, lun);
	struct sep_access access = sep_access_get(lun);

	for_each(source, access.writers)
		stanza_set(export, "allow", source);
	for_each(source, access.readers)
		stanza_set(export, "read_only", source);
	take_settings(export, lun_port(lun));
}

static void take_sep_portal(struct config *config, const char *portal)
{
	struct list luns = sep_luns(portal);

	take_settings(config_add(config, SEP_PORTAL, portal_address(portal)), portal);
	for_each(lun, luns)
		if (*link_in(lun))
			take_sep_export(config, lun);
}

static struct config running_config(void)
{
	struct list fabrics = own_fabrics(), portals = own_sep_portals(), hosts = own_hosts();
	struct config config = {};

	for_each(fabric, fabrics)
		take_fabric(&config, fabric);
	for_each(portal, portals)
		take_sep_portal(&config, portal);
	for_each(host, hosts) {
		struct stanza *stanza = config_add(&config, CONNECT, get(host, "gateway"));

		stanza_set(stanza, "protocol", get(host, "protocol"));
		if (!host_is_sep(host))
			stanza_set(stanza, "wwpn", host_port_name(host));
		take_settings(stanza, host);
	}
	return config;
}

static char *config_text(const struct config *config)
{
	char *content = NULL;
	size_t len;
	FILE *out = open_memstream(&content, &len);

	if (out)
		config_print(config, out);
	if (!out || fclose(out))
		fail("out of memory");
	return content;
}

static bool names_the_same(const struct stanza *old, const struct stanza *running)
{
	const char *wwpn = stanza_get(old, "wwpn");
	size_t naming = old->kind == PORTAL ? 1 : 0;

	if (old->kind != running->kind || (wwpn && !stanza_has(running, "wwpn", wwpn)) ||
	    (old->fabric && strcmp(*old->fabric->words.items, *running->fabric->words.items) != 0))
		return false;
	if (old->kind == EXPORT)
		return !strcmp(canonical_path(*old->words.items),
			       canonical_path(*running->words.items));
	return !strcmp(old->words.items[naming], running->words.items[naming]);
}

static struct stanza *counterpart(const struct config *running, const struct stanza *old)
{
	struct stanza *stanza = running->first;

	while (stanza && !names_the_same(old, stanza))
		stanza = stanza->next;
	return stanza;
}

/* A boot that could not restore something must not make the next save forget it. */
static void check_nothing_is_lost(const struct config *old, const struct config *running)
{
	for (const struct stanza *s = old->first; s; s = s->next) {
		const char *missing = what_is_missing(s);

		if (s->kind == TARGET || s->kind == SOURCE || counterpart(running, s))
			continue;
		error_place = s->place;
		fail("saving would drop this, because %s",
		     missing ? missing : "it has not been restored");
	}
}

/* Whoever wrote a link's name into the file knows best which name lasts. */
static void keep_links(const struct config *old, const struct config *running)
{
	for_each_stanza(export, old, EXPORT) {
		struct stanza *same = counterpart(running, export);
		char *path = *export->words.items;

		if (same && strcmp(path, canonical_path(path)) != 0)
			*same->words.items = path;
	}
}

static void warn_of_passing_names(const struct config *running)
{
	for_each_stanza(export, running, EXPORT) {
		const char *path = *export->words.items;
		struct identity identity;

		if (strcmp(parent_of(path), "/dev") != 0 || strcmp(path, canonical_path(path)) != 0)
			continue;
		identity = identify(path);
		if (identity.lasting_id || identity.place == NAMED_PLACE)
			continue;
		fprintf(stderr, "fctcpadm: %s is saved by that name alone, which a reboot\n"
			"may give to another device\n", path);
		if (identity.place == NO_PLACE && stanza_get(export, "disk_id"))
			fputs("So it will not be restored after one. Export it with --serial, or\n"
			      "write the name of a link that follows it into the file.\n", stderr);
	}
}

struct old_file {
	const char *path;
	struct config config;
};

static void read_old_file(void *arg)
{
	struct old_file *old = arg;

	old->config = config_read(old->path);
}

static void consult_old_file(const char *path, const struct config *running, bool force)
{
	struct old_file old = { .path = path };
	const char *mistake = attempt(read_old_file, &old);

	error_advice = "The file stays as it is; --force replaces it.";
	if (mistake && !force)
		fail("%s", mistake);
	if (!force && !was_applied(&old.config))
		check_nothing_is_lost(&old.config, running);
	error_advice = NULL;
	keep_links(&old.config, running);
}

void save_config(const struct options *options)
{
	const char *path = options->operand ? options->operand : CONFIG_FILE;
	struct stat info = { .st_mode = 0644 };
	struct config running, written;
	char *content, *old = NULL;
	size_t len = 0;

	open_fabrics();
	running = running_config();
	if (!strcmp(path, "-")) {
		config_print(&running, stdout);
		return;
	}

	if (!options->operand)
		mkdir(parent_of(path), 0755);
	path = canonical_path(path);
	if (!stat(path, &info)) {
		if (!S_ISREG(info.st_mode))
			fail("%s is not a regular file; '-' is standard output", path);
		old = read_file(path, &len);
	}
	if (len)
		consult_old_file(path, &running, options->force);
	warn_of_passing_names(&running);

	/* A file that would not be read at boot is worse than the old one. */
	content = config_text(&running);
	written = config_parse((struct reader){
		.path = "'fctcpadm save -'", .rest = content, .end = content + strlen(content)
	});
	if (!old || strcmp(old, content) != 0) {
		if (old)
			replace_file(text("%s.old", path), old, len, info.st_mode & ALLPERMS);
		replace_file(path, content, strlen(content), info.st_mode & ALLPERMS);
	}
	mark_applied(&written);
}
