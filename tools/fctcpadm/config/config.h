/* SPDX-License-Identifier: GPL-2.0 */
/* The saved configuration as text, and what may be set in it. See fctcp.conf(5). */
#ifndef FCTCPADM_CONFIG_H
#define FCTCPADM_CONFIG_H

#include "words.h"

#define CONFIG_VERSION	2
#define CONFIG_HEADING \
	"# The configuration of fctcp. See fctcp.conf(5).\n" \
	"# 'fctcpadm restore' applies it. 'fctcpadm save' replaces it, comments and all.\n"

/* PORTAL to EXPORT belong to the fabric before them. An export may belong to a SEP portal. */
enum kind {
	ALIAS,
	FABRIC,
	PORTAL,
	LINK,
	REMOTE,
	ATTACH,
	ZONE,
	TARGET,
	SOURCE,
	EXPORT,
	SEP_PORTAL,
	CONNECT,
	KINDS
};

/* The things that have settings, as bits */
enum scope {
	OF_FABRIC	= 1 << 0,
	OF_IFCP_PORTAL	= 1 << 1,
	OF_FCIP_PORTAL	= 1 << 2,
	OF_SEP_PORTAL	= 1 << 3,
	OF_LINK		= 1 << 4,
	OF_REMOTE	= 1 << 5,
	OF_FORWARDER	= 1 << 6,
	OF_TARGET	= 1 << 7,
	OF_IFCP_HOST	= 1 << 8,
	OF_SEP_HOST	= 1 << 9,
	OF_VOLUME	= 1 << 10,
	OF_PATH		= 1 << 11,
	OF_FCIP_HOST	= 1 << 12,
	OF_FC_HOST	= OF_IFCP_HOST | OF_FCIP_HOST,
};

/* What a setting takes: a number, or else one of @choices, or else @text that the kernel judges */
struct rule {
	const char *name;
	unsigned int scopes;
	const char *usual;		/* the default */
	uint64_t min;
	uint64_t max;
	unsigned int step;
	bool is_size;
	const char *choices;
	const char *text;
	int since;			/* the file's version, if that is above 1 */
};

#define for_each_rule(rule, scope) \
	for (const struct rule *(rule) = next_rule(NULL, scope); (rule); \
	     (rule) = next_rule(rule, scope))

struct syntax {
	const char *keyword;
	const char *operands;
	size_t least;
	size_t most;
	unsigned int scope;
	const char *details;		/* the settings that no rule describes */
	const char *comment;
};

extern const struct syntax syntaxes[KINDS];

/* Values are in the form that the kernel shows. */
struct setting {
	struct setting *next;
	const char *place;
	const char *name;
	const char *key;		/* for one that has two values, and else NULL */
	const char *value;
};

/* A line that names something, with the lines that set it */
struct stanza {
	struct stanza *next;
	struct stanza *fabric;		/* or SEP portal */
	enum kind kind;
	const char *place;
	struct list words;
	struct setting *settings;

	/* From config_resolve() on, for one that has an address */
	const char *address;		/* NULL if the look-up has failed */
	const char *host_name;		/* NAME:PORT, if it is written so */
	const char *unresolved;		/* why */
};

struct config {
	struct stanza *first;
	struct stanza *last;
	struct stanza *fabric;		/* the latest, or the latest SEP portal */
	uint64_t digest;		/* of the text that was read */
};

/* Errors in the body name the stanza's place. */
#define for_each_stanza(s, config, of_kind) \
	for (struct stanza *(s) = next_stanza((config)->first, of_kind); (s); \
	     (s) = next_stanza((s)->next, of_kind))

/* Of a stanza or a node */
#define for_each_setting(setting, owner) \
	for (struct setting *(setting) = (owner)->settings; (setting); (setting) = (setting)->next)

/* rules.c */
const struct rule *next_rule(const struct rule *after, unsigned int scope);
const struct rule *rule_find(unsigned int scope, const char *name);
char *rule_names(unsigned int scope);
char *rule_range(const struct rule *rule);
const char *rule_read(const struct rule *rule, const char *value);

/* config.c */
struct setting *setting_add(struct setting **list, const char *name, const char *value);
struct setting *setting_find(struct setting *list, const char *name);
struct stanza *config_add(struct config *config, enum kind kind, const char *name);
struct stanza *config_copy(struct config *config, const struct stanza *stanza);
struct stanza *next_stanza(struct stanza *from, enum kind kind);
void stanza_set(struct stanza *stanza, const char *name, const char *value);
void stanza_set_keyed(struct stanza *stanza, const char *name, const char *key, const char *value);
const char *stanza_name(const struct stanza *stanza);
struct list stanza_members(const struct stanza *stanza);
const char *stanza_get(const struct stanza *stanza, const char *name);
const char *stanza_get_keyed(const struct stanza *stanza, const char *name, const char *key);
bool stanza_has(const struct stanza *stanza, const char *name, const char *value);
const struct protocol *stanza_protocol(const struct stanza *stanza);
unsigned int stanza_scope(const struct stanza *stanza);
const char *stanza_details(const struct stanza *stanza);
const char *name_to_write(const struct stanza *stanza);
char *stanza_key(const struct stanza *stanza);
char *stanza_written_key(const struct stanza *stanza);
bool names_hosts(const char *setting_name);
bool export_names(const struct stanza *export, const char *host);

/* print.c */
char *config_text(const struct config *config);

/* read.c */
struct config config_parse(struct reader reader);

/* check.c */
void config_resolve(const struct config *config);
void config_check(const struct config *config);
struct config config_read(const char *path);
void check_address_lists(struct list writers, struct list readers);

/* alias.c */
const char *check_alias_name(const char *name);
struct config *aliases(void);
struct stanza *alias_find(const struct config *config, const char *name);
void aliases_lock(void);
void aliases_unlock(void);
void alias_set(const char *name, struct list wwpns);
void aliases_write(void);
const char *alias_of(const char *wwpn);
struct list wwpns_named(const struct config *config, const char *word);
struct list wwpns_of(struct list words);
uint64_t wwpn_named(const char *word);
struct list hosts_named(const struct config *config, const char *word, bool by_address);

#endif
