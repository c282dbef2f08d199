// SPDX-License-Identifier: GPL-2.0
/*
 * What the kernel has no place for, and what ends with it. Losing any of this loses no data:
 * a command is only more careful then, or says less.
 *
 * A note belongs to a network namespace, and a label to a folder in configfs or sysfs.
 */
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base.h"

#define NOTES_DIR	"/run/fctcp"
#define LABELS_DIR	NOTES_DIR "/labels"

static const char *const label_names[] = {
	"defaults", "disk_id", "keep", "name", "paused", "rbd", "rbd_mode", "whole",
};

/* The next folder of the same name has another. */
static uintmax_t inode_of(const char *dir)
{
	struct stat info = {};

	stat(dir, &info);
	return info.st_ino;
}

static char *read_if_there(const char *path)
{
	size_t len;

	return exists("%s", path) ? read_file(path, &len) : NULL;
}

static void write_or_remove(const char *path, const char *content)
{
	char *before = read_if_there(path);
	int err = 0;

	if (!content && before)
		unlink(path);
	if (!content || (before && !strcmp(before, content)))
		return;
	if (!exists(LABELS_DIR))
		err = make_lasting_dir(NOTES_DIR) ?: make_lasting_dir(LABELS_DIR);
	err = err ?: try_replace_file(path, content, strlen(content), 0644);
	if (err)
		warn("cannot write %s: %s", path, strerror(err));
}

/* Loading the module anew ends the notes. */
char *note_path(const char *name)
{
	return text(NOTES_DIR "/%s-%ju-%s", own_netns(), inode_of(CLASS_DIR), name);
}

/* Or NULL */
char *note_read(const char *name)
{
	return read_if_there(note_path(name));
}

/* A @content of NULL removes it. */
void note_write(const char *name, const char *content)
{
	write_or_remove(note_path(name), content);
}

struct list notes_named(const char *prefix)
{
	struct list paths = find("%s*", note_path(prefix)), names = {};
	size_t start = strlen(note_path(""));

	for_each(path, paths)
		list_add(&names, path + start);
	return names;
}

static char *label_path(const char *dir, const char *name)
{
	return text(LABELS_DIR "/%016" PRIx64 "-%s", hash_text(inode_of(dir), dir), name);
}

/* These are as for notes. */
char *label_get(const char *dir, const char *name)
{
	return read_if_there(label_path(dir, name));
}

void label_set(const char *dir, const char *name, const char *value)
{
	write_or_remove(label_path(dir, name), value);
}

/* Just before the folder goes */
void labels_remove(const char *dir)
{
	for (size_t i = 0; i < ARRAY_SIZE(label_names); i++)
		label_set(dir, label_names[i], NULL);
}
