// SPDX-License-Identifier: GPL-2.0
/*
 * Aliases: names for WWPNs. One is replaced by its WWPNs where it is used, so the kernel knows of
 * none. The machine's own are in a file with the syntax of a configuration.
 */
#include <ctype.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>

#include <fctcp/name.h>

#include "config.h"

#define ALIASES_FILE	STATE_DIR "/aliases"
#define MAX_ALIAS_NAME	64

static struct config own;
static bool is_read;
static int lock = -1;

static bool is_alias_name(const char *name)
{
	for (const char *c = name; *c; c++)
		if (!isascii(*c) || !(isalnum((unsigned char)*c) || strchr("_-.", *c)))
			return false;
	return isalpha((unsigned char)*name) && strlen(name) <= MAX_ALIAS_NAME &&
	       !fctcp_name_parse(name) && strcasecmp(name, ANY) != 0;
}

const char *check_alias_name(const char *name)
{
	if (!is_alias_name(name))
		bad_value("'%s' cannot be an alias. One has a letter, then up to %d letters,\n"
			  "digits or any of _ - . and is neither a WWPN nor 'any'", name,
			  MAX_ALIAS_NAME - 1);
	return name;
}

/* The machine's own */
struct config *aliases(void)
{
	const char *place = error_place;

	if (is_read)
		return &own;
	is_read = true;
	if (exists(ALIASES_FILE))
		own = config_parse(reader_open(ALIASES_FILE));
	error_place = place;
	return &own;
}

/* Or NULL. Letter case makes no difference. */
struct stanza *alias_find(const struct config *config, const char *name)
{
	for (struct stanza *stanza = config->first; stanza; stanza = stanza->next)
		if (stanza->kind == ALIAS && !strcasecmp(stanza_name(stanza), name))
			return stanza;
	return NULL;
}

/* Until aliases_unlock() or its end, no other program changes them. */
void aliases_lock(void)
{
	make_lasting_dir(STATE_DIR);
	if (lock < 0)
		lock = open(ALIASES_FILE ".lock", O_RDONLY | O_CREAT | O_CLOEXEC, 0600);
	flock(lock, LOCK_EX);
	own = (struct config){};
	is_read = false;
}

void aliases_unlock(void)
{
	if (lock >= 0)
		flock(lock, LOCK_UN);
}

/* Without @wwpns it goes. */
void alias_set(const char *name, struct list wwpns)
{
	struct stanza *old = alias_find(aliases(), name), *alias = NULL;
	struct config changed = {};

	for (const struct stanza *stanza = own.first; stanza; stanza = stanza->next) {
		if (stanza != old)
			config_copy(&changed, stanza);
		else if (wwpns.count)
			alias = config_add(&changed, ALIAS, stanza_name(old));
	}
	if (!alias && wwpns.count)
		alias = config_add(&changed, ALIAS, name);
	for_each(wwpn, wwpns)
		list_add_once(&alias->words, wwpn);
	own = changed;
}

void aliases_write(void)
{
	char *content = config_text(aliases());
	size_t len;

	if (!exists(ALIASES_FILE) || strcmp(read_file(ALIASES_FILE, &len), content) != 0)
		replace_file(ALIASES_FILE, content, strlen(content), 0644);
}

/* The one with the fewest members that has it, or NULL */
const char *alias_of(const char *wwpn)
{
	const struct stanza *best = NULL;

	for (const struct stanza *alias = aliases()->first; alias; alias = alias->next)
		if (list_has(stanza_members(alias), wwpn) &&
		    (!best || alias->words.count < best->words.count))
			best = alias;
	return best ? stanza_name(best) : NULL;
}

/* In hex, and at least one. An alias of @config, if that is given, goes before the machine's. */
struct list wwpns_named(const struct config *config, const char *word)
{
	const struct stanza *alias;

	if (!is_alias_name(word))
		return split(wwn_in_hex(parse_wwpn(word)), "");
	alias = (config ? alias_find(config, word) : NULL) ?: alias_find(aliases(), word);
	if (!alias)
		bad_value("'%s' is not a WWPN, and no alias; see 'fctcpadm alias list'", word);
	return stanza_members(alias);
}

/* Of words on the command line, which may have commas */
struct list wwpns_of(struct list words)
{
	struct list parts = split(join(words, ","), ","), all = {};

	if (words.count && !parts.count)
		parse_wwpn(words.items[0]);
	for_each(part, parts) {
		struct list wwpns = wwpns_named(NULL, part);

		for_each(wwpn, wwpns)
			list_add(&all, wwpn);
	}
	return all;
}

uint64_t wwpn_named(const char *word)
{
	struct list wwpns = wwpns_named(NULL, word);

	if (wwpns.count > 1)
		bad_value("the alias %s has %zu WWPNs, and this needs one", word, wwpns.count);
	return parse_wwpn(wwpns.items[0]);
}

/* Whom an export allows: "any", and else a source or WWPNs */
struct list hosts_named(const struct config *config, const char *word, bool by_address)
{
	bool is_wwpn = fctcp_name_parse(word);

	/* A WWPN with colons is also a valid IPv6 address, though not one that is in use. */
	if (by_address && is_wwpn)
		bad_value("'%s' is a WWPN, and SEP has none; allow an address or 'any'", word);
	if (by_address || !strcasecmp(word, ANY))
		return split(parse_source(word), "");
	if (!is_wwpn && is_source(word))
		bad_value("'%s' is not a WWPN; only protocol sep allows hosts by address", word);
	return wwpns_named(config, word);
}
