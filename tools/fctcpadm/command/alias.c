// SPDX-License-Identifier: GPL-2.0
/* alias. */
#include "command.h"

static struct list members_of(const char *name)
{
	return alias_find(aliases(), name) ? wwpns_named(NULL, name) : (struct list){};
}

static void explain_change(const char *name)
{
	warn("exports and zones keep the WWPNs that they have. To change those, name\n"
	     "%s or the WWPN in 'export', 'unexport --allow' or 'zone'.", name);
}

void alias_add(const struct options *options)
{
	const char *name = check_alias_name(options->operand);
	struct list before, added, all = {};

	need_root();
	aliases_lock();
	before = members_of(name);
	added = wwpns_of(options->more);
	for_each(wwpn, before)
		list_add(&all, wwpn);
	for_each(wwpn, added)
		list_add_once(&all, wwpn);
	alias_set(name, all);
	aliases_write();
	if (before.count && all.count > before.count)
		explain_change(name);
}

void alias_remove(const struct options *options)
{
	const char *name = options->operand;
	struct list before, gone, rest = {};

	need_root();
	aliases_lock();
	before = members_of(name);
	gone = options->more.count ? wwpns_of(options->more) : before;
	if (!before.count)
		fail("there is no alias %s", name);
	for_each(wwpn, gone)
		if (!list_has(before, wwpn))
			fail("the alias %s does not have %s", name, wwpn);
	for_each(wwpn, before)
		if (!list_has(gone, wwpn))
			list_add(&rest, wwpn);
	alias_set(name, rest);
	aliases_write();
	if (rest.count)
		explain_change(name);
}

static void fill_aliases(struct libscols_table *table)
{
	for (const struct stanza *alias = aliases()->first; alias; alias = alias->next)
		ROW(table, stanza_name(alias), join(members_of(stanza_name(alias)), "\n"));
}

void alias_list(const struct options *options)
{
	static const struct section section = { "aliases", NULL, fill_aliases, {
		{ "NAME", STRING }, { "WWPNS", ARRAY },
	} };

	print_sections(&section, 1, options->json);
}
