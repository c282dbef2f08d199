// SPDX-License-Identifier: GPL-2.0
/* Strings, and lists of them. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base.h"

#define FNV_PRIME	0x100000001b3ULL

/* Zeroed */
void *allocate(size_t size)
{
	void *memory = calloc(1, size);

	if (!memory)
		fail("out of memory");
	return memory;
}

char *text(const char *format, ...)
{
	va_list args;
	char *string;
	int len;

	va_start(args, format);
	len = vasprintf(&string, format, args);
	va_end(args);
	if (len < 0)
		fail("out of memory");
	return string;
}

void list_add(struct list *list, const char *item)
{
	char **items = reallocarray(list->items, list->count + 2, sizeof(*items));

	if (!items)
		fail("out of memory");
	items[list->count++] = text("%s", item);
	items[list->count] = NULL;
	list->items = items;
}

void list_add_once(struct list *list, const char *item)
{
	if (!list_has(*list, item))
		list_add(list, item);
}

bool list_has(struct list list, const char *item)
{
	for_each(other, list)
		if (!strcmp(item, other))
			return true;
	return false;
}

char *join(struct list list, const char *between)
{
	char *joined = NULL;
	size_t len;
	FILE *out = open_memstream(&joined, &len);

	for (size_t i = 0; out && i < list.count; i++)
		fprintf(out, "%s%s", i ? between : "", list.items[i]);
	if (!out || fclose(out))
		fail("out of memory");
	return joined;
}

struct list split(const char *string, const char *separators)
{
	struct list parts = {};

	while (*(string += strspn(string, separators))) {
		size_t len = strcspn(string, separators);

		list_add(&parts, text("%.*s", (int)len, string));
		string += len;
	}
	return parts;
}

/* @words have a blank between them. */
bool has_word(const char *words, const char *word)
{
	size_t len = strlen(word);

	for (const char *at = words; len && !strchr(word, ' ') && (at = strstr(at, word)); at++)
		if ((at == words || at[-1] == ' ') && (!at[len] || at[len] == ' '))
			return true;
	return false;
}

bool has_prefix(const char *string, const char *prefix)
{
	return !strncmp(string, prefix, strlen(prefix));
}

const char *last_part(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

char *parent_of(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? text("%.*s", (int)(slash - path), path) : text(".");
}

char *wwn_with_colons(uint64_t wwn)
{
	char *string = text("%02x", (unsigned int)(wwn >> 56));

	for (int shift = 48; shift >= 0; shift -= 8)
		string = text("%s:%02x", string, (unsigned int)(wwn >> shift) & 0xff);
	return string;
}

char *wwn_in_hex(uint64_t wwn)
{
	return text("0x%016" PRIx64, wwn);
}

/* For people to read, as "1.5G" */
char *size_in_units(uint64_t bytes)
{
	const char *unit = "KMGTPE";
	double size;

	for (size = (double)bytes / 1024; size >= 1024 && unit[1]; unit++)
		size /= 1024;
	return text("%.4g%c", size, *unit);
}

/* FNV-1a. Serial numbers come from this, so it must never change. */
uint64_t hash_text(uint64_t seed, const char *string)
{
	for (; *string; string++)
		seed = (seed ^ (unsigned char)*string) * FNV_PRIME;
	return seed;
}
