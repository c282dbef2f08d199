/* SPDX-License-Identifier: GPL-2.0 */
/* Tables: those that we print, as text or JSON, and those of /proc/fctcp. */
#ifndef FCTCPADM_TABLE_H
#define FCTCPADM_TABLE_H

#include <libsmartcols.h>

#include "base.h"

#define MAX_COLUMNS	16

#define STRING	SCOLS_JSON_STRING
#define NUMBER	SCOLS_JSON_NUMBER
#define ARRAY	SCOLS_JSON_ARRAY_STRING
#define NUMBERS	SCOLS_JSON_ARRAY_NUMBER

struct column {
	const char *name;
	int type;
};

struct section {
	const char *name;
	const char *title;		/* NULL for a table that stands alone */
	void (*fill)(struct libscols_table *table);
	struct column columns[MAX_COLUMNS];
};

void add_row(struct libscols_table *table, const char *const *cells);
#define ROW(table, ...)	add_row(table, (const char *const []){ __VA_ARGS__ })

void print_sections(const struct section *sections, size_t count, bool json);

/* Each row is a line. The last cell takes the rest of it, and missing ones are empty. */
struct list proc_rows(const char *name);
char **split_row(const char *row, size_t cells);
char *unescaped(const char *cell);

#endif
