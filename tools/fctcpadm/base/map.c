// SPDX-License-Identifier: GPL-2.0
/* Maps from strings to pointers. */
#include <search.h>
#include <string.h>

#include "base.h"

struct pair {
	const char *key;
	const void *value;
};

static int by_key(const void *a, const void *b)
{
	return strcmp(((const struct pair *)a)->key, ((const struct pair *)b)->key);
}

/* Or NULL */
void *map_get(const struct map *map, const char *key)
{
	struct pair **found = tfind(&(struct pair){ .key = key }, &map->tree, by_key);

	return found ? (void *)(*found)->value : NULL;
}

void map_put(struct map *map, const char *key, const void *value)
{
	struct pair *entry = allocate(sizeof(*entry)), **found;

	entry->key = text("%s", key);
	found = tsearch(entry, &map->tree, by_key);
	if (!found)
		fail("out of memory");
	(*found)->value = value;
}

/* Unless the key has a value */
void map_offer(struct map *map, const char *key, const void *value)
{
	if (!map_get(map, key))
		map_put(map, key, value);
}
