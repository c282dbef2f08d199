// SPDX-License-Identifier: GPL-2.0
/* Reading files, and writing them so that a crash leaves the old content or the new. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "base.h"

#define MAX_FILE_SIZE	(16 << 20)

/* Also for a file or device that has gone since it was exported */
char *canonical_path(const char *path)
{
	char *real = realpath(path, NULL);

	if (real)
		return real;
	real = realpath(parent_of(path), NULL);
	if (!real)
		return text("%s", path);
	return text("%s/%s", strcmp(real, "/") != 0 ? real : "", last_part(path));
}

/* With a zero after its @len bytes. "-" is standard input. */
char *read_file(const char *path, size_t *len)
{
	FILE *file = strcmp(path, "-") != 0 ? fopen(path, "re") : stdin;
	char chunk[4096], *bytes = NULL;
	FILE *out = open_memstream(&bytes, len);
	size_t got, total = 0;

	while (file && out && total < MAX_FILE_SIZE && (got = fread(chunk, 1, sizeof(chunk), file)))
		total += fwrite(chunk, 1, got, out);
	if (!file || ferror(file))
		fail("cannot read %s: %s", path, strerror(errno));
	if (!out || ferror(out) || fclose(out))
		fail("out of memory");
	if (total >= MAX_FILE_SIZE)
		fail("cannot read %s: it has over %d MiB", path, MAX_FILE_SIZE >> 20);
	fclose(file);
	return bytes;
}

bool sync_dir(const char *path)
{
	int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	return fd >= 0 && !(fsync(fd) | close(fd));
}

/* Unless it exists. This and the next return 0 or an errno. */
int make_lasting_dir(const char *path)
{
	if (mkdir(path, 0755))
		return errno == EEXIST ? 0 : errno;
	return sync_dir(parent_of(path)) ? 0 : errno;
}

static int write_new_file(const char *path, const char *content, size_t len, mode_t mode)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600), err = 0;
	ssize_t done = 0;

	if (fd < 0)
		return errno;
	for (; len && (done = write(fd, content, len)) > 0; len -= done)
		content += done;
	if (done < 0 || fchmod(fd, mode) || fsync(fd))
		err = errno;
	return close(fd) && !err ? errno : err;
}

/* The draft has one name, so that the next run replaces one that a kill has left. */
int try_replace_file(const char *path, const char *content, size_t len, mode_t mode)
{
	char *draft = text("%s/.%s.fctcpadm", parent_of(path), last_part(path));
	int dir = open(text("%s/", parent_of(path)), O_RDONLY | O_DIRECTORY | O_CLOEXEC), err;

	if (dir < 0)
		return errno;
	flock(dir, LOCK_EX);
	if (exists("%s", draft))
		unlink(draft);
	err = write_new_file(draft, content, len, mode);
	if (!err && (rename(draft, path) || fsync(dir)))
		err = errno;
	if (err)
		unlink(draft);
	close(dir);
	return err;
}

void replace_file(const char *path, const char *content, size_t len, mode_t mode)
{
	int err = try_replace_file(path, content, len, mode);

	if (err)
		fail("cannot write %s: %s", path, strerror(err));
}
