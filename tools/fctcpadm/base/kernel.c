// SPDX-License-Identifier: GPL-2.0
/* The files of sysfs and configfs. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base.h"

static int by_version(const void *a, const void *b)
{
	return strverscmp(*(char *const *)a, *(char *const *)b);
}

/*
 * The paths that match a pattern, with numbers in order. Only "*" is special, since
 * the names of portals hold brackets. A final slash asks for folders, and is removed.
 */
struct list find(const char *format, ...)
{
	char plain[PATH_MAX], pattern[2 * PATH_MAX], *out = pattern;
	struct list found = {};
	glob_t matches;
	va_list args;

	va_start(args, format);
	vsnprintf(plain, sizeof(plain), format, args);
	va_end(args);
	for (const char *in = plain; *in; in++) {
		if (strchr("[]?\\", *in))
			*out++ = '\\';
		*out++ = *in;
	}
	*out = '\0';

	if (glob(pattern, GLOB_NOSORT, NULL, &matches))
		return found;
	qsort(matches.gl_pathv, matches.gl_pathc, sizeof(char *), by_version);
	for (size_t i = 0; i < matches.gl_pathc; i++) {
		char *path = matches.gl_pathv[i];

		list_add(&found, *last_part(path) ? path : parent_of(path));
	}
	globfree(&matches);
	return found;
}

/* The paths of those of one DT_* type whose names begin so. It costs less than find(). */
struct list entries(const char *dir, unsigned char type, const char *prefix)
{
	DIR *stream = opendir(dir);
	struct list found = {};
	struct dirent *entry;

	if (!stream)
		return found;
	while ((entry = readdir(stream)))
		if (entry->d_type == type && has_prefix(entry->d_name, prefix) &&
		    !has_word(". ..", entry->d_name))
			list_add(&found, text("%s/%s", dir, entry->d_name));
	closedir(stream);
	if (found.count)
		qsort(found.items, found.count, sizeof(*found.items), by_version);
	return found;
}

bool exists(const char *format, ...)
{
	char path[PATH_MAX];
	va_list args;

	va_start(args, format);
	vsnprintf(path, sizeof(path), format, args);
	va_end(args);
	return !access(path, F_OK);
}

static int open_in(const char *dir, const char *name, int flags)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", dir, name);
	return open(path, flags | O_CLOEXEC);
}

/* A file's text without blanks at its end. A file that has gone is empty. */
char *get(const char *dir, const char *name)
{
	int fd = open_in(dir, name, O_RDONLY);
	char value[4096];
	ssize_t len;

	if (fd < 0)
		return text("%s", "");
	len = read(fd, value, sizeof(value));
	close(fd);
	while (len > 0 && strchr("\n ", value[len - 1]))
		len--;
	return text("%.*s", len < 0 ? 0 : (int)len, value);
}

bool is(const char *dir, const char *name, const char *value)
{
	char *actual = get(dir, name);
	bool same = !strcmp(actual, value);

	free(actual);
	return same;
}

/* A LUN's folder has one link, under any name. Returns the folder of LIO's that it leads to. */
char *link_in(const char *dir)
{
	struct list links = entries(dir, DT_LNK, "");
	char target[PATH_MAX] = {};

	if (!links.count || readlink(links.items[0], target, sizeof(target) - 1) < 0)
		return NULL;
	/* configfs goes up to its root, and down again. */
	return text(CONFIGFS "/%s", target + strspn(target, "./"));
}

/* As the kernel's "netns" files show it */
char *own_netns(void)
{
	static char *number;
	struct stat info;

	if (number)
		return number;
	if (stat("/proc/self/ns/net", &info))
		fail("cannot identify the network namespace: %s", strerror(errno));
	number = text("%ju", (uintmax_t)info.st_ino);
	return number;
}

/* Returns 0 or an errno. */
int try_set(const char *dir, const char *name, const char *value)
{
	int fd = open_in(dir, name, O_WRONLY);
	int err;

	if (fd < 0)
		return errno;
	err = write(fd, value, strlen(value)) < 0 ? errno : 0;
	close(fd);
	return err;
}

void set(const char *dir, const char *name, const char *value)
{
	int err = try_set(dir, name, value);

	if (err)
		fail("cannot write '%s' to %s/%s: %s", value, dir, name, strerror(err));
}

/* Unless it has gone */
void remove_dir(const char *path)
{
	if (rmdir(path) && errno != ENOENT)
		fail("cannot remove %s: %s", path, strerror(errno));
}

void remove_links(const char *dir)
{
	struct list links = entries(dir, DT_LNK, "");

	for_each(link, links)
		if (unlink(link))
			fail("cannot remove %s: %s", link, strerror(errno));
}
