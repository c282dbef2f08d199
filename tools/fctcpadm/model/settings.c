// SPDX-License-Identifier: GPL-2.0
/* A node's settings. Those that no command has given are read from the kernel when needed. */
#include <string.h>

#include "model.h"

unsigned int node_scope(const struct node *node)
{
	switch (node->kind) {
	case NODE_VOLUME:
		return OF_VOLUME;
	case NODE_SITE:
		return node->ops->site_keyword == FABRIC ? OF_FABRIC : 0;
	case NODE_PORTAL:
		return node->end.protocol == &ifcp ? OF_IFCP_PORTAL :
		       node->end.protocol == &fcip ? OF_FCIP_PORTAL : OF_SEP_PORTAL;
	case NODE_LINK:
		return OF_LINK;
	case NODE_REMOTE:
		return OF_REMOTE;
	case NODE_FORWARDER:
		return OF_FORWARDER;
	case NODE_TARGET:
		return OF_TARGET;
	case NODE_LUN:
		return OF_PATH;
	case NODE_CONNECTION:
		return node->end.protocol == &ifcp ? OF_IFCP_HOST :
		       node->end.protocol == &fcip ? OF_FCIP_HOST : OF_SEP_HOST;
	default:
		return 0;
	}
}

/* Below the node's folder */
const char *setting_file(const struct node *node, const char *name)
{
	if (node->kind == NODE_TARGET || node->kind == NODE_HOST)
		return text("attrib/%s", name);
	return name;
}

/* The value that it is to have. It is empty if the loaded modules lack the setting. */
const char *node_get(const struct node *node, const char *name)
{
	const struct setting *setting = setting_find(node->settings, name);
	const struct rule *rule = rule_find(node_scope(node), name);

	if (setting)
		return setting->value;
	if (node->present)
		return get(node->dir, setting_file(node, name));
	return rule ? rule->usual : "";
}

bool node_is(const struct node *node, const char *name, const char *value)
{
	return !strcmp(node_get(node, name), value);
}

/* In place of an earlier one */
void node_take(struct node *node, const struct setting *setting)
{
	struct setting *own = node->settings;

	while (own && (strcmp(own->name, setting->name) != 0 ||
		       (own->key && strcmp(own->key, setting->key ?: "") != 0)))
		own = own->next;
	if (!own)
		own = setting_add(&node->settings, setting->name, NULL);
	own->key = setting->key;
	own->value = setting->value;
	own->place = setting->place;
}

void node_set(struct node *node, const char *name, const char *value)
{
	node_take(node, &(struct setting){ .place = error_place, .name = name, .value = value });
}

_Noreturn void refuse_setting(unsigned int scope, const struct setting *setting)
{
	const struct rule *rule = rule_find(scope, setting->name);

	error_place = setting->place;
	if (!rule)
		fail("a --set has a name that %s lacks: %s=%s. These can be set:\n%s",
		     scope & (OF_SEP_PORTAL | OF_SEP_HOST) ? "SEP" : "this command", setting->name,
		     setting->value, rule_names(scope));
	if (!strcmp(setting->name, "compression") && !strcmp(setting->value, "lz4"))
		fail(exists(PROC_DIR "/compression") ?
		     "this kernel has no LZ4; compression=lz4 needs its module lz4" :
		     "the loaded modules are too old to have compression");
	if (setting->place)
		fail("%s cannot be %s; it takes %s", setting->name, setting->value,
		     rule_range(rule));
	fail("a --set is out of range: %s=%s; it takes %s", setting->name, setting->value,
	     rule_range(rule));
}

/* From NAME=VALUE. A name without a rule is left to the kernel, which may be newer than we are. */
const struct setting *read_assignment(unsigned int scope, const char *assignment)
{
	struct setting *setting = allocate(sizeof(*setting));
	const struct rule *rule;

	setting->name = text("%.*s", (int)strcspn(assignment, "="), assignment);
	setting->value = strchr(assignment, '=') + 1;
	rule = rule_find(scope, setting->name);
	if (strchr(setting->name, '/') || !strcmp(setting->name, "enable") ||
	    (rule && !rule_read(rule, setting->value)))
		refuse_setting(scope, setting);
	if (rule)
		setting->value = rule_read(rule, setting->value);
	return setting;
}
