// SPDX-License-Identifier: GPL-2.0
/* Writing files so that a crash leaves the old content or the new. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fctcpadm.h"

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

int try_replace_file(const char *path, const char *content, size_t len, mode_t mode)
{
	char *temporary = text("%s.XXXXXX", path);
	int fd = mkostemp(temporary, O_CLOEXEC), err;
	FILE *file = fd < 0 ? NULL : fdopen(fd, "w");

	if (file && !fchmod(fd, mode) && fwrite(content, 1, len, file) == len && !fflush(file) &&
	    !fsync(fd) && !fclose(file) && !rename(temporary, path) && sync_dir(parent_of(path)))
		return 0;
	err = errno;
	if (fd >= 0)
		unlink(temporary);
	return err;
}

void replace_file(const char *path, const char *content, size_t len, mode_t mode)
{
	int err = try_replace_file(path, content, len, mode);

	if (err)
		fail("cannot write %s: %s", path, strerror(err));
}
