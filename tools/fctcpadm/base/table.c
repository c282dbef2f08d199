// SPDX-License-Identifier: GPL-2.0
/* Printing tables, and reading the kernel's. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "table.h"

void add_row(struct libscols_table *table, const char *const *cells)
{
	struct libscols_line *line = scols_table_new_line(table, NULL);

	for (size_t i = 0; i < scols_table_get_ncols(table); i++)
		if (!line || (cells[i] && *cells[i] && scols_line_set_data(line, i, cells[i])))
			fail("out of memory");
}

static struct libscols_table *make_table(const struct section *section, bool json)
{
	struct libscols_table *table = scols_new_table();

	if (!table)
		fail("out of memory");
	scols_table_enable_json(table, json);
	/* The kernel has escaped what came from the wire. */
	scols_table_enable_noencoding(table, !section->title);
	scols_table_set_name(table, section->name);
	for (const struct column *c = section->columns; c->name; c++) {
		bool is_array = c->type == ARRAY || c->type == NUMBERS;
		int flags = (is_array ? SCOLS_FL_WRAP : 0) |
			    (c->type == NUMBER ? SCOLS_FL_RIGHT : 0);
		struct libscols_column *column = scols_table_new_column(table, c->name, 0, flags);

		if (!column)
			fail("out of memory");
		scols_column_set_json_type(column, c->type);
		if (is_array) {
			scols_column_set_wrapfunc(column, scols_wrapnl_chunksize,
						  scols_wrapnl_nextchunk, NULL);
			scols_column_set_safechars(column, "\n");
		}
	}
	section->fill(table);
	return table;
}

/* libsmartcols writes an empty list as one that holds null. No string has a raw line end. */
static void print_with_empty_lists(const char *json)
{
	for (const char *open; (open = strstr(json, "[\n"));) {
		const char *first = open + 1 + strspn(open + 1, "\n ");

		fwrite(json, 1, open + 1 - json, stdout);
		json = has_prefix(first, "null\n") ? strchr(first, ']') : open + 1;
	}
	fputs(json, stdout);
}

/* libsmartcols makes a document of each table. Take the member out of its braces. */
static void print_json_member(struct libscols_table *table, const char *name)
{
	char *document;

	if (scols_table_is_empty(table)) {
		printf("\n   \"%s\": []", name);
		return;
	}
	if (scols_print_table_to_string(table, &document))
		fail("out of memory");
	strrchr(document, ']')[1] = '\0';
	print_with_empty_lists(strchr(document, '{') + 1);
	free(document);
}

void print_sections(const struct section *sections, size_t count, bool json)
{
	for (size_t i = 0; i < count; i++) {
		struct libscols_table *table = make_table(&sections[i], json);

		if (json) {
			putchar(i ? ',' : '{');
			print_json_member(table, sections[i].name);
		} else if (!scols_table_is_empty(table)) {
			if (sections[i].title)
				printf("%s%s\n", i ? "\n" : "", sections[i].title);
			scols_print_table(table);
		}
		scols_unref_table(table);
	}
	if (json)
		puts("\n}");
}

/* Without the titles. A table that is not there has no rows. */
struct list proc_rows(const char *name)
{
	FILE *file = fopen(text(PROC_DIR "/%s", name), "re");
	struct list rows = {};
	char *line = NULL;
	size_t room = 0;

	if (!file)
		return rows;
	for (bool titles = true; getline(&line, &room, file) > 0; titles = false) {
		line[strcspn(line, "\n")] = '\0';
		if (!titles)
			list_add(&rows, line);
	}
	free(line);
	fclose(file);
	return rows;
}

char **split_row(const char *row, size_t cells)
{
	struct list list = {};

	while (list.count < cells) {
		size_t len;

		row += strspn(row, " ");
		len = list.count + 1 < cells ? strcspn(row, " ") : strlen(row);
		list_add(&list, text("%.*s", (int)len, row));
		row += len;
	}
	return list.items;
}

/* The kernel writes the blanks in a path as \NNN. */
char *unescaped(const char *cell)
{
	char *plain = text("%s", cell), *out = plain;

	while (*cell) {
		if (*cell == '\\' && strspn(cell + 1, "01234567") >= 3) {
			*out++ = (char)strtol(text("%.3s", cell + 1), NULL, 8);
			cell += 4;
		} else {
			*out++ = *cell++;
		}
	}
	*out = '\0';
	return plain;
}
