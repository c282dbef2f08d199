/* SPDX-License-Identifier: GPL-2.0 */
/* The saved configuration. See fctcp.conf(5). */
#ifndef FCTCPADM_CONFIG_H
#define FCTCPADM_CONFIG_H

#include <stdio.h>

#include "sep.h"
#include "words.h"

#define CONFIG_VERSION	1

/* PORTAL to EXPORT belong to the fabric before them. An export may belong to a SEP portal. */
enum kind {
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

struct syntax {
	const char *keyword;
	const char *operands;
	size_t least;
	size_t most;
	const char *settings;		/* that have a file of the same name */
	const char *others;
	const char *comment;
};

extern const struct syntax syntaxes[KINDS], sep_connect_syntax;

/* Values are in the form that the kernel shows. */
struct setting {
	struct setting *next;
	const char *place;
	const char *name;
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
	const char *unresolved;		/* why its address is still as written, or NULL */
	char *dir;			/* while it is restored; NULL if it is skipped */
	bool is_forced;			/* an export that is restored in spite of a doubt */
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

#define for_each_setting(setting, stanza) \
	for (const struct setting *(setting) = (stanza)->settings; (setting); \
	     (setting) = (setting)->next)

/* config.c */
struct stanza *config_add(struct config *config, enum kind kind, const char *name);
struct stanza *next_stanza(struct stanza *from, enum kind kind);
void stanza_set(struct stanza *stanza, const char *name, const char *value);
const char *stanza_get(const struct stanza *stanza, const char *name);
bool stanza_has(const struct stanza *stanza, const char *name, const char *value);
bool stanza_is_sep(const struct stanza *stanza);
const struct syntax *syntax_of(const struct stanza *stanza);
struct sep_access export_access(const struct stanza *export);
bool export_names(const struct stanza *export, const char *wwpn);
bool has_word(const char *words, const char *word);
const char *what_is_missing(const struct stanza *stanza);
void config_print(const struct config *config, FILE *out);

/* config_read.c */
struct config config_parse(struct reader reader);
struct config config_read(const char *path);

/* applied.c */
void mark_applied(const struct config *config);
bool was_applied(const struct config *config);
void forget_applied(void);

#endif
