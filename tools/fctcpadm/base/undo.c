// SPDX-License-Identifier: GPL-2.0
/* Changes that a failure of the command takes back. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base.h"

/* Oldest first: a value to write, or "" to remove the path */
static struct list undo_paths, undo_values;

static void undo_with(const char *path, const char *value)
{
	list_add(&undo_paths, path);
	list_add(&undo_values, value);
}

void set_on_failure(const char *dir, const char *name, const char *value)
{
	undo_with(text("%s/%s", dir, name), value);
}

void remove_on_failure(const char *path)
{
	undo_with(path, "");
}

/* Returns whether it is new. */
bool make_dir(const char *path)
{
	if (mkdir(path, 0755)) {
		if (errno != EEXIST)
			fail("cannot make %s: %s", path, strerror(errno));
		return false;
	}
	remove_on_failure(path);
	return true;
}

void make_link(const char *target, const char *path)
{
	if (symlink(target, path))
		fail("cannot link %s to %s: %s", path, target, strerror(errno));
	remove_on_failure(path);
}

/* As try_set(), if the value is new */
int try_change(const char *dir, const char *name, const char *value)
{
	char *before = get(dir, name);
	int err = *before && !strcmp(before, value) ? 0 : try_set(dir, name, value);

	if (!err && strcmp(before, value) != 0)
		set_on_failure(dir, name, *before ? before : "\n");
	return err;
}

void change(const char *dir, const char *name, const char *value)
{
	int err = try_change(dir, name, value);

	if (err)
		fail("cannot write '%s' to %s/%s: %s", value, dir, name, strerror(err));
}

void keep_changes(void)
{
	undo_paths = (struct list){};
	undo_values = (struct list){};
}

size_t count_changes(void)
{
	return undo_paths.count;
}

/* All but the first @kept */
void undo_changes(size_t kept)
{
	while (undo_paths.count > kept) {
		const char *path = undo_paths.items[--undo_paths.count];
		const char *value = undo_values.items[--undo_values.count];

		if (*value)
			try_set("", path, value);
		else
			remove(path);
	}
}
