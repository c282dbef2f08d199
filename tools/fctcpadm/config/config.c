// SPDX-License-Identifier: GPL-2.0
/* A configuration's stanzas. */
#include <string.h>

#include "config.h"

#define EXPORT_DETAILS	"lun serial block_size disk_id allow read_only attribute alua_group " \
			"alua_id alua_attribute"

const struct syntax syntaxes[KINDS] = {
	[ALIAS] = { "alias", "NAME WWPN...", 2, SIZE_MAX, 0, "",
		    "A name for a host, or for a group of them" },
	[FABRIC] = { "fabric", "NAME", 1, 1, OF_FABRIC, "wwn domain keep",
		     "A switch, with what follows up to the next. Its name decides its WWPNs." },
	[PORTAL] = { "portal", "ifcp|fcip ADDRESS[:PORT]", 2, 2, OF_IFCP_PORTAL,
		     "enable last_address", "Where hosts and other gateways connect" },
	[LINK] = { "link", "ADDRESS[:PORT]", 1, 1, OF_LINK, "enable last_address",
		   "Another gateway, over FCIP" },
	[REMOTE] = { "remote", "WWPN", 1, 1, OF_REMOTE, "enable last_address",
		     "A port of another iFCP gateway" },
	[ATTACH] = { "attach", "INTERFACE", 1, 1, OF_FORWARDER, "enable",
		     "An Ethernet with FCoE devices" },
	[ZONE] = { "zone", "NAME WWPN...", 2, SIZE_MAX, 0, "",
		   "Two ports can talk only if they share a zone." },
	[TARGET] = { "target", "named|open", 1, 1, OF_TARGET, "enable",
		     "The port for named hosts, or the one for any host" },
	[SOURCE] = { "source", "WWPN ADDRESS[/BITS]...", 2, SIZE_MAX, 0, "",
		     "A host may log in only from these addresses." },
	[EXPORT] = { "export", "PATH", 1, 1, OF_VOLUME | OF_PATH,
		     EXPORT_DETAILS " host_lun rbd rbd_mode",
		     "Hosts know a disk by its serial number, and we by its disk_id." },
	[SEP_PORTAL] = { "sep", "ADDRESS[:PORT]", 1, 1, OF_SEP_PORTAL, "enable keep last_address",
			 "A SEP portal, with the exports that follow" },
	[CONNECT] = { "connect", "ADDRESS[:PORT]", 1, 1, OF_IFCP_HOST, "protocol wwpn last_address",
		      "A gateway to log in to. No other machine may use the same WWPN." },
};

struct setting *setting_add(struct setting **list, const char *name, const char *value)
{
	while (*list)
		list = &(*list)->next;
	*list = allocate(sizeof(**list));
	**list = (struct setting){ .place = error_place, .name = name, .value = value };
	return *list;
}

/* The first of that name, or NULL */
struct setting *setting_find(struct setting *list, const char *name)
{
	while (list && strcmp(list->name, name) != 0)
		list = list->next;
	return list;
}

struct stanza *config_add(struct config *config, enum kind kind, const char *name)
{
	struct stanza *stanza = allocate(sizeof(*stanza));

	if (kind == FABRIC || kind == SEP_PORTAL)
		config->fabric = stanza;
	stanza->fabric = kind == CONNECT || kind == ALIAS ? NULL : config->fabric;
	stanza->kind = kind;
	stanza->place = error_place;
	list_add(&stanza->words, name);
	*(config->last ? &config->last->next : &config->first) = stanza;
	config->last = stanza;
	return stanza;
}

/* The copy shares the words and the settings. */
struct stanza *config_copy(struct config *config, const struct stanza *stanza)
{
	struct stanza *copy = config_add(config, stanza->kind, ""), *fabric = copy->fabric;

	*copy = *stanza;
	copy->next = NULL;
	copy->fabric = fabric;
	return copy;
}

struct stanza *next_stanza(struct stanza *from, enum kind kind)
{
	while (from && from->kind != kind)
		from = from->next;
	error_place = from ? from->place : NULL;
	return from;
}

void stanza_set(struct stanza *stanza, const char *name, const char *value)
{
	setting_add(&stanza->settings, name, value);
}

void stanza_set_keyed(struct stanza *stanza, const char *name, const char *key, const char *value)
{
	setting_add(&stanza->settings, name, value)->key = key;
}

/* A portal's first word is its protocol. */
const char *stanza_name(const struct stanza *stanza)
{
	return stanza->words.items[stanza->kind == PORTAL];
}

/* The words after its name */
struct list stanza_members(const struct stanza *stanza)
{
	return (struct list){ stanza->words.items + 1, stanza->words.count - 1 };
}

const char *stanza_get(const struct stanza *stanza, const char *name)
{
	const struct setting *setting = setting_find(stanza->settings, name);

	return setting ? setting->value : NULL;
}

const char *stanza_get_keyed(const struct stanza *stanza, const char *name, const char *key)
{
	for_each_setting(setting, stanza)
		if (!strcmp(setting->name, name) && !strcmp(setting->key, key))
			return setting->value;
	return NULL;
}

bool stanza_has(const struct stanza *stanza, const char *name, const char *value)
{
	for_each_setting(setting, stanza)
		if (!strcmp(setting->name, name) && !strcmp(setting->value, value))
			return true;
	return false;
}

/* For what belongs to a fabric as a whole, it is iFCP. */
const struct protocol *stanza_protocol(const struct stanza *stanza)
{
	const char *named = stanza->kind == PORTAL ? stanza->words.items[0] :
						     stanza_get(stanza, "protocol");

	if (named)
		return parse_protocol(named);
	if (stanza->kind == LINK)
		return &fcip;
	return stanza->fabric && stanza->fabric->kind == SEP_PORTAL ? &sep : &ifcp;
}

unsigned int stanza_scope(const struct stanza *stanza)
{
	if (stanza->kind == PORTAL && stanza_protocol(stanza) == &fcip)
		return OF_FCIP_PORTAL;
	if (stanza->kind == CONNECT && stanza_protocol(stanza) == &sep)
		return OF_SEP_HOST;
	if (stanza->kind == CONNECT && stanza_protocol(stanza) == &fcip)
		return OF_FCIP_HOST;
	return syntaxes[stanza->kind].scope;
}

const char *stanza_details(const struct stanza *stanza)
{
	if (stanza->kind == EXPORT && stanza_protocol(stanza) == &sep)
		return EXPORT_DETAILS " enable";
	if (stanza->kind == CONNECT && stanza_protocol(stanza) == &sep)
		return "protocol last_address";
	return syntaxes[stanza->kind].details;
}

static const char *name_in_kernel(const struct stanza *stanza)
{
	return stanza->address && stanza->kind != REMOTE ? stanza->address : stanza_name(stanza);
}

const char *name_to_write(const struct stanza *stanza)
{
	const char *name = name_in_kernel(stanza);

	if (stanza->host_name && stanza->kind != REMOTE)
		return stanza->host_name;
	if (stanza->address && name == stanza->address && strchr(name, '%'))
		return name_the_scope(name);
	return name;
}

static char *key_by(const struct stanza *stanza, const char *(*name)(const struct stanza *stanza))
{
	const struct stanza *fabric = stanza->fabric;

	return text("%s %s %s %s", syntaxes[stanza->kind].keyword, name(stanza),
		    stanza_get(stanza, "wwpn") ?: "",
		    fabric && fabric != stanza ? key_by(fabric, name) : "");
}

/* Two stanzas have the same if they mean the same thing now. */
char *stanza_key(const struct stanza *stanza)
{
	return key_by(stanza, name_in_kernel);
}

/* This one needs no look-up. */
char *stanza_written_key(const struct stanza *stanza)
{
	return key_by(stanza, name_to_write);
}

bool names_hosts(const char *setting_name)
{
	return has_word("allow read_only", setting_name);
}

bool export_names(const struct stanza *export, const char *host)
{
	return stanza_has(export, "allow", host) || stanza_has(export, "read_only", host);
}
