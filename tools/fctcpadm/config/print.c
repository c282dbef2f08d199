// SPDX-License-Identifier: GPL-2.0
/* Writing a configuration. */
#include <stdio.h>
#include <string.h>

#include "config.h"

#define DETAILS_OF_2	"keep last_address host_lun attribute alua_group alua_id alua_attribute " \
			"wwn rbd rbd_mode"

static int setting_version(const struct stanza *stanza, const struct setting *setting)
{
	const struct rule *rule = rule_find(stanza_scope(stanza), setting->name);
	const struct protocol *protocol = stanza_protocol(stanza);

	if (has_word(DETAILS_OF_2, setting->name))
		return 2;
	if (protocol == &ifcp && !strcmp(setting->name, "read_only") &&
	    !strcmp(setting->value, ANY))
		return 2;
	if (protocol == &ifcp && !strcmp(setting->name, "local_address") &&
	    strcmp(setting->value, rule->usual) != 0)
		return 2;
	if (!strcmp(setting->name, "connections") && !strcmp(setting->value, "1"))
		return 1;
	return rule && rule->since ? rule->since : 1;
}

/* The lowest that has all of it, so that an older release can read what it could have written */
static int config_version(const struct config *config)
{
	int version = 1;

	for (const struct stanza *stanza = config->first; stanza; stanza = stanza->next) {
		if (stanza->kind == ALIAS)
			version = 2;
		for_each_setting(setting, stanza)
			if (setting_version(stanza, setting) > version)
				version = setting_version(stanza, setting);
	}
	return version;
}

static void print_stanza(const struct stanza *stanza, FILE *out)
{
	enum kind kind = stanza->kind;

	fputs(syntaxes[kind].keyword, out);
	for_each(word, stanza->words)
		fprintf(out, " %s",
			quote(word == stanza_name(stanza) ? name_to_write(stanza) : word,
			      kind == EXPORT || kind == ATTACH));
	fputc('\n', out);
	for_each_setting(setting, stanza) {
		fprintf(out, "\t%-19s ", setting->name);
		if (setting->key)
			fprintf(out, "%s ", setting->key);
		fprintf(out, "%s\n", quote(setting->value, !strcmp(setting->name, "interface")));
	}
}

char *config_text(const struct config *config)
{
	bool explained[KINDS] = {};
	enum kind last = KINDS;
	char *content = NULL;
	size_t len;
	FILE *out = open_memstream(&content, &len);

	if (!out)
		fail("out of memory");
	fprintf(out, "version %d\n", config_version(config));
	for (const struct stanza *stanza = config->first; stanza; stanza = stanza->next) {
		enum kind kind = stanza->kind;

		if (kind != last || syntaxes[kind].scope)
			fputc('\n', out);
		if (!explained[kind])
			fprintf(out, "# %s\n", syntaxes[kind].comment);
		explained[kind] = true;
		last = kind;
		print_stanza(stanza, out);
	}
	if (fclose(out))
		fail("out of memory");
	return content;
}
