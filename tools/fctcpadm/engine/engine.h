/* SPDX-License-Identifier: GPL-2.0 */
/* From the kernel to the model and back, and between the model and a configuration. */
#ifndef FCTCPADM_ENGINE_H
#define FCTCPADM_ENGINE_H

#include <stdio.h>

#include "protocol/protocol.h"

struct options;

/* A command that changes something. @edit may be called again, on a fresh model. */
struct transaction {
	const char *verb;
	const char *subject;		/* such as a path, or NULL if it needs no journal */
	const char *command_line;
	void (*edit)(const struct options *options);
	const struct options *options;
	FILE *dry_run;			/* where to print the steps in place of taking them */
};

/* A transaction that has not ended */
struct unfinished {
	const char *command_line;
	bool is_running;
};

/* load.c */
void model_load(void);
char *connection_name(const char *address, const char *wwpn);

/* transaction.c */
void gateway_lock(void);
void gateway_unlock(void);
void transact(const struct transaction *transaction);

/* journal.c */
void journal_resume(const struct transaction *transaction);
void journal_begin(const struct transaction *transaction);
void journal_end(const struct transaction *transaction);
void journals_forget(const struct node *site);
struct list journals(void);
struct unfinished journal_read(const char *name);

/* merge.c */
enum merge_mode {
	MERGE_WHOLE,
	MERGE_SKIPPING,			/* what is missing waits */
};

const char *what_is_missing(const struct stanza *stanza);
void merge_config(const struct config *config, enum merge_mode mode);
void merge_movable(const struct config *config, const char *state_folder);
void merge_waiting(void);
void merge_waiting_for(struct list paths);

/* merge_export.c */
bool is_the_saved_disk(const struct stanza *export);
bool volume_defer(struct node *volume, const char *cause);

/* describe.c */
struct config describe_model(void);
struct config describe_movable(struct node *site);
void describe_storage(const struct config *config);
struct config describe_waiters(const struct config *running, const struct node *movable);
void describe_export(struct config *config, struct node *site, struct node *volume,
		     const char *path);

/* state_file.c */
struct config config_store(const struct config *config, const char *path);

/* compare.c */
struct difference {
	struct list only_in_file;
	struct list only_running;
};

struct map index_of(const struct config *running);
struct stanza *counterpart(const struct map *index, const struct stanza *stanza);
struct difference compare(const struct config *file, const struct config *running);

/* revive.c */
bool any_volume_is_gone(void);
const char *volume_successor(struct node *volume, struct list named);
void revive(const struct transaction *outer, struct list named, bool only_named);

/* backstore.c */
void backstore_note_rename(struct node *volume);

/* attributes.c and alua.c */
void attributes_describe(const struct node *volume, struct stanza *export);
void alua_describe(struct node *lun, struct stanza *export);
void alua_warn_of_unsaved(struct node *volume);
const char *alua_state(const struct node *lun);

/* applied.c */
void mark_applied(const struct config *config);
bool was_applied(const struct config *config);
void forget_applied(void);

#endif
