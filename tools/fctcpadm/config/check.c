// SPDX-License-Identifier: GPL-2.0
/* Looking up a configuration's addresses, and the checks that need all of it and no kernel. */
#include <string.h>

#include "config.h"

#define MAX_SOURCES	16

/* Of an export that knows hosts by their addresses. One that both lists cover may write. */
void check_address_lists(struct list writers, struct list readers)
{
	check_sources(writers);
	check_sources(readers);
	if (writers.count > MAX_SOURCES || readers.count > MAX_SOURCES)
		fail("a SEP export has up to %d addresses that may write, and as many that may\n"
		     "read; name a network as ADDRESS/BITS", MAX_SOURCES);
	for_each(reader, readers)
		for_each(writer, writers)
			if (source_covers(writer, reader))
				fail("read-only for %s would not hold where %s may write", reader,
				     strcmp(writer, ANY) != 0 ? writer : "any host");
}

/* At boot, a name server or a link-local address's interface may be absent. */
static void resolve_address(struct stanza *stanza, const char *written)
{
	const struct protocol *protocol = stanza_protocol(stanza);
	const char *last = stanza_get(stanza, "last_address");
	bool listens = stanza->kind == PORTAL || stanza->kind == SEP_PORTAL;
	struct list found = try_resolve(written, protocol, listens, &stanza->unresolved);

	stanza->host_name = host_name_in(written, protocol);
	if (found.count)
		stanza->address = last && list_has(found, last) ? last : found.items[0];
}

void config_resolve(const struct config *config)
{
	static const enum kind with_address[] = { PORTAL, LINK, SEP_PORTAL, CONNECT };

	for (size_t i = 0; i < ARRAY_SIZE(with_address); i++)
		for_each_stanza(stanza, config, with_address[i])
			resolve_address(stanza, stanza_name(stanza));
	for_each_stanza(remote, config, REMOTE) {
		const char *address = stanza_get(remote, "address");

		if (!address)
			fail("a remote port needs the 'address' of its gateway");
		if (strcmp(address, "none") != 0)
			resolve_address(remote, address);
	}
}

static void check_settings(const struct stanza *stanza)
{
	for_each_setting(setting, stanza) {
		const struct rule *rule = rule_find(stanza_scope(stanza), setting->name);

		error_place = setting->place;
		if (!rule && !has_word(stanza_details(stanza), setting->name))
			fail("%s %s 'protocol sep'", setting->name,
			     stanza_protocol(stanza) == &sep ? "does not go with" : "needs");
		if (!strcmp(setting->name, "host_lun") && !export_names(stanza, setting->key))
			fail("this export does not allow %s", setting->key);
		if (!rule)
			continue;
		if (!rule_read(rule, setting->value))
			fail("%s cannot be %s; it takes %s", setting->name,
			     quote(setting->value, true), rule_range(rule));
		setting->value = rule_read(rule, setting->value);
	}
}

/* No two fabrics may have one interface. */
static void check_repeats(struct map *seen, const struct stanza *stanza)
{
	const char *lun = stanza_get(stanza, "lun");
	char *key = stanza->kind == ATTACH ? text("%s", stanza_name(stanza)) : stanza_key(stanza);

	if (stanza->kind != ZONE && map_get(seen, key))
		fail("this repeats %s", (char *)map_get(seen, key));
	map_put(seen, key, stanza->place);
	if (!lun)
		return;
	key = text("lun %s %s", lun, stanza_key(stanza->fabric));
	if (map_get(seen, key))
		fail("LUN %s is given at %s too", lun, (char *)map_get(seen, key));
	map_put(seen, key, stanza->place);
}

/* A rule for a host that nothing allows is most likely a slip in its WWPN. */
static void check_sources_are_used(const struct config *config)
{
	struct map allowed = {};

	for_each_stanza(export, config, EXPORT)
		for_each_setting(setting, export)
			if (names_hosts(setting->name))
				map_put(&allowed, text("%p %s", export->fabric, setting->value),
					"");
	for_each_stanza(source, config, SOURCE)
		if (!map_get(&allowed, text("%p %s", source->fabric, stanza_name(source))))
			fail("no export of this fabric allows %s", stanza_name(source));
}

/* It also puts each value into the kernel's form. */
void config_check(const struct config *config)
{
	struct map seen = {};

	for (const struct stanza *stanza = config->first; stanza; stanza = stanza->next) {
		error_place = stanza->place;
		check_repeats(&seen, stanza);
		check_settings(stanza);
	}
	check_sources_are_used(config);
}

struct config config_read(const char *path)
{
	struct config config = config_parse(reader_open(path));

	config_resolve(&config);
	config_check(&config);
	return config;
}
