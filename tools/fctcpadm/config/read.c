// SPDX-License-Identifier: GPL-2.0
/* Reading a configuration, with the checks that one line needs. */
#include <net/if.h>
#include <string.h>

#include <fctcp/name.h>

#include "config.h"

#define MAX_FABRIC_NAME	79
#define PLAIN_LETTERS	"abcdefghijklmnopqrstuvwxyz0123456789_"

struct parser {
	struct config config;
	long version;
};

static long read_version(const struct line *line)
{
	long version;

	if (line->count != 2 || strcmp(folded(&line->words[0]), "version") != 0)
		fail("the first line must be 'version 1' or 'version %d'", CONFIG_VERSION);
	version = parse_number("version", line->words[1].text, 1, INT_MAX);
	if (version > CONFIG_VERSION)
		fail("the file has version %ld, and this fctcpadm reads up to %d", version,
		     CONFIG_VERSION);
	return version;
}

static const char *read_fabric_name(const struct parser *parser, const struct word *word)
{
	/* In version 1 single quotes were part of the name, and so of its WWPNs. */
	bool keeps_quotes = word->with_quotes && parser->version == 1;
	char *name = folded(keeps_quotes ? &(struct word){ .text = word->with_quotes } : word);

	if (!*name || *name == '.' || strlen(name) > MAX_FABRIC_NAME || strpbrk(name, " \t\n/*"))
		fail("a fabric's name has up to %d characters, and no blank, * or /",
		     MAX_FABRIC_NAME);
	return name;
}

static const char *read_one_wwpn(const struct config *config, const char *word)
{
	struct list wwpns = wwpns_named(config, word);

	if (wwpns.count > 1)
		fail("the alias %s has %zu WWPNs, and this needs one", word, wwpns.count);
	return wwpns.items[0];
}

static const char *read_name(const struct parser *parser, enum kind kind, const struct word *word)
{
	char *name = kind == EXPORT || kind == ATTACH ? word->text : folded(word);

	if (kind == FABRIC)
		return read_fabric_name(parser, word);
	if (kind == PORTAL && parse_protocol(name) == &sep)
		fail("a SEP portal is part of no fabric; write 'sep ADDRESS[:PORT]'");
	if (kind == ATTACH && (!*name || strlen(name) >= IF_NAMESIZE || strchr(name, '/')))
		fail("'%s' is not an interface's name", name);
	if (kind == ALIAS)
		check_alias_name(name);
	if (kind == ZONE)
		check_zone_name(name);
	if (kind == TARGET && !has_word("named open", name))
		fail("a target is 'named' or 'open', not '%s'", name);
	if (kind == REMOTE)
		return read_one_wwpn(&parser->config, name);
	if (kind == EXPORT && *name != '/')
		fail("the path '%s' does not begin with /", name);
	return kind == PORTAL ? parse_protocol(name)->name : name;
}

static struct list read_members(const struct config *config, const struct line *line)
{
	struct list words = listed_words(line, 2), members = {};

	for_each(word, words) {
		struct list wwpns = wwpns_named(config, word);

		for_each(wwpn, wwpns)
			list_add(&members, wwpn);
	}
	if (!members.count)
		fail("it needs a WWPN");
	return members;
}

/* An alias of several hosts gives a stanza for each. */
static void read_sources(struct config *config, const struct line *line)
{
	struct list hosts = wwpns_named(config, folded(&line->words[1]));
	struct list words = listed_words(line, 2), sources = {};

	for_each(word, words)
		list_add(&sources, parse_source(word));
	if (!sources.count)
		fail("it needs an address");
	check_sources(sources);
	for_each(host, hosts) {
		struct stanza *stanza = config_add(config, SOURCE, host);

		for_each(source, sources)
			list_add(&stanza->words, source);
	}
}

static void read_stanza(struct parser *parser, enum kind kind, const struct line *line)
{
	const struct syntax *syntax = &syntaxes[kind];
	struct config *config = &parser->config;
	struct list more = {};
	struct stanza *stanza;

	if (line->count - 1 < syntax->least || line->count - 1 > syntax->most)
		fail("write '%s %s'%s", syntax->keyword, syntax->operands,
		     kind == EXPORT ? ", with quotes if the path has a blank, = or #" : "");
	if (kind == EXPORT && !config->fabric)
		fail("'export' needs a 'fabric' or 'sep' line before it");
	if (kind > FABRIC && kind < EXPORT && (!config->fabric || config->fabric->kind != FABRIC))
		fail("'%s' needs a 'fabric' line before it%s", syntax->keyword,
		     config->fabric ? ", with no 'sep' line between" : "");
	if (kind == SOURCE) {
		read_sources(config, line);
		return;
	}

	if (kind == PORTAL)
		list_add(&more, folded(&line->words[2]));
	else if (line->count > 2)
		more = read_members(config, line);
	stanza = config_add(config, kind, read_name(parser, kind, &line->words[1]));
	for_each(word, more)
		list_add(&stanza->words, word);
}

static void read_hosts(struct config *config, const char *name, const struct line *line)
{
	struct stanza *export = config->last;
	bool by_address = stanza_protocol(export)->by_address;
	struct list words = listed_words(line, 1), writers = {}, readers = {};

	if (!words.count)
		fail("%s needs a value", name);
	for_each(word, words) {
		struct list hosts = hosts_named(config, word, by_address);

		for_each(host, hosts) {
			/* Two groups may share a host. */
			if (hosts.count > 1 && stanza_has(export, name, host))
				continue;
			if (export_names(export, host))
				fail("%s is named twice", host);
			stanza_set(export, name, host);
		}
	}
	if (stanza_has(export, "allow", ANY) && stanza_get(export, "read_only"))
		fail("read_only would not hold where any host is allowed");
	if (!by_address)
		return;
	for_each_setting(setting, export)
		if (names_hosts(setting->name))
			list_add(strcmp(setting->name, "allow") ? &readers : &writers,
				 setting->value);
	check_address_lists(writers, readers);
}

static void read_keyed(struct config *config, const char *name, const struct line *line)
{
	bool is_lun = !strcmp(name, "host_lun");
	struct list keys = {};
	char *key, *value;

	if (line->count != 3)
		fail("write '%s %s'", name, is_lun ? "WWPN NUMBER" : "NAME VALUE");
	key = folded(&line->words[1]);
	value = folded(&line->words[2]);
	if (is_lun) {
		keys = wwpns_named(config, key);
		value = text("%ld", parse_host_lun(name, value));
	} else if (!*key || key[strspn(key, PLAIN_LETTERS)]) {
		fail("LIO has no attribute '%s'", key);
	} else {
		list_add(&keys, key);
	}
	for_each(each, keys) {
		if (stanza_get_keyed(config->last, name, each))
			fail("%s is set twice for %s", name, each);
		stanza_set_keyed(config->last, name, each, value);
	}
}

static const char *read_fabric_wwn(const char *value)
{
	uint64_t wwn = fctcp_name_parse(value);

	if (!wwn || wwn & 0xff)
		fail("a fabric's wwn has 16 hex digits and ends in 00, unlike '%s'", value);
	return wwn_in_hex(wwn);
}

static const char *read_detail(const struct config *config, const char *name, const char *value)
{
	if (!strcmp(name, "wwpn"))
		return read_one_wwpn(config, value);
	if (!strcmp(name, "wwn"))
		return read_fabric_wwn(value);
	if (!strcmp(name, "protocol"))
		return parse_protocol(value)->name;
	if (!strcmp(name, "serial"))
		return check_serial(name, value);
	if (!strcmp(name, "block_size"))
		return text("%u", parse_block_size(name, value));
	if (!strcmp(name, "lun"))
		return text("%ld", parse_number(name, value, 0, MAX_LUN));
	if (!strcmp(name, "domain"))
		return text("%ld", parse_number(name, value, 1, MAX_DOMAIN));
	if (!strcmp(name, "alua_id"))
		return text("%ld", parse_number(name, value, 1, UINT16_MAX));
	if (!strcmp(name, "rbd_mode") && !has_word("exclusive ro", value))
		fail("rbd_mode is 'exclusive' or 'ro', not '%s'", value);
	if (has_word("enable keep", name))
		return text("%ld", parse_number(name, value, 0, 1));
	if (!*value || (strcmp(name, "alua_group") ? strpbrk(value, ", \t\n") : strchr(value, '/')))
		fail("%s cannot be '%s'", name, value);
	return value;
}

/* A connection's protocol may come after its settings, so config_check() judges those. */
static void read_setting(struct config *config, const char *name, const struct line *line)
{
	struct stanza *stanza = config->last;
	const char *details, *value;
	unsigned int scope;

	if (!stanza || !syntaxes[stanza->kind].scope)
		fail("unknown keyword %s", quote(name, true));
	scope = stanza->kind == CONNECT ? OF_FC_HOST | OF_SEP_HOST : stanza_scope(stanza);
	details = stanza->kind == CONNECT ? syntaxes[CONNECT].details : stanza_details(stanza);
	if (!rule_find(scope, name) && !has_word(details, name))
		fail("%s is neither a keyword nor a setting of '%s', which has: %s, %s",
		     quote(name, true), syntaxes[stanza->kind].keyword,
		     join(split(stanza_details(stanza), " "), ", "),
		     rule_names(stanza_scope(stanza)));

	if (names_hosts(name)) {
		read_hosts(config, name, line);
	} else if (has_word("host_lun attribute alua_attribute", name)) {
		read_keyed(config, name, line);
	} else if (line->count != 2) {
		fail("%s takes one value", name);
	} else if (stanza_get(stanza, name)) {
		fail("%s is set twice", name);
	} else {
		value = strcmp(name, "interface") ? folded(&line->words[1]) : line->words[1].text;
		stanza_set(stanza, name,
			   has_word(details, name) ? read_detail(config, name, value) : value);
	}
}

/* It looks no name up. */
struct config config_parse(struct reader reader)
{
	struct parser parser = { .config.digest = hash_text(0, reader.rest) };
	struct line line;

	if (!reader_next(&reader, &line))
		fail("%s is empty; it must begin with 'version %d'", reader.path, CONFIG_VERSION);
	parser.version = read_version(&line);
	while (reader_next(&reader, &line)) {
		char *keyword = folded(&line.words[0]);
		enum kind kind = 0;

		for (char *dash; (dash = strchr(keyword, '-'));)
			*dash = '_';
		while (kind < KINDS && strcmp(syntaxes[kind].keyword, keyword) != 0)
			kind++;
		if (kind < KINDS)
			read_stanza(&parser, kind, &line);
		else
			read_setting(&parser.config, keyword, &line);
	}
	return parser.config;
}
