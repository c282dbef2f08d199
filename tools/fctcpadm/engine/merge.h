/* SPDX-License-Identifier: GPL-2.0 */
/* Between merge.c and merge_export.c */
#ifndef FCTCPADM_MERGE_H
#define FCTCPADM_MERGE_H

#include "engine.h"

struct merge {
	enum merge_mode mode;
	const char *state_folder;	/* of the movable fabric that it starts, or NULL */
	bool is_late;			/* it has waited, and must undo no change made since */
	struct map has_deferred;	/* the sites of which an export waits */
};

extern struct merge merging;

void defer(const struct stanza *stanza, const char *cause);
struct node *volume_in_service(const struct stanza *export);
const char *merge_export(const struct stanza *export);

#endif
