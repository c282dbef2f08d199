// SPDX-License-Identifier: GPL-2.0
/* Files as disks: making one, growing it, and reading one that cannot be opened for writing. */
#include <errno.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "storage.h"

#define LOOP_ATTEMPTS	16

static void extend(int fd, const char *path, uint64_t size)
{
	struct stat info;

	/* Or a limit on the size of files would end the program. */
	signal(SIGXFSZ, SIG_IGN);
	if (fstat(fd, &info) || ((uint64_t)info.st_size < size && ftruncate(fd, (off_t)size)) ||
	    fsync(fd) || close(fd))
		fail("cannot give %s a size of %s: %s", path, size_in_units(size), strerror(errno));
}

/* A sparse one. A kill may have left it empty. */
void image_create(const char *path, uint64_t size)
{
	bool is_new = !exists("%s", path);
	int fd = open(path, O_WRONLY | O_CLOEXEC | (is_new ? O_CREAT | O_EXCL : 0), 0600);

	if (fd < 0)
		fail("cannot make %s: %s", path, strerror(errno));
	if (is_new)
		remove_on_failure(path);
	extend(fd, path, size);
	sync_dir(text("%s/", parent_of(path)));
}

void image_grow(const char *path, const char *object, uint64_t size)
{
	int fd = open_storage(path, O_WRONLY);
	struct stat info;

	if (fstat(fd, &info) || strcmp(object_name(&info), object) != 0)
		fail("%s is no longer the file that was exported", path);
	extend(fd, path, size);
}

/* As on a file system that is mounted read-only, or with the immutable flag */
bool image_is_read_only(const char *path)
{
	int fd = open(path, O_RDWR | O_CLOEXEC);

	if (fd >= 0)
		close(fd);
	return fd < 0 && (errno == EROFS || errno == EACCES || errno == EPERM);
}

/*
 * LIO opens every file for writing, so such a one goes through a read-only loop device. That
 * ends by itself once nothing has it open. Until LIO has, the caller keeps *@holder open.
 */
char *loop_attach(const char *path, unsigned int block_size, int *holder)
{
	struct loop_config config = {
		.fd = open_storage(path, O_RDONLY),
		.block_size = block_size,
		.info.lo_flags = LO_FLAGS_READ_ONLY | LO_FLAGS_AUTOCLEAR,
	};
	int control, err = EBUSY;
	char *device = NULL;

	if (!exists("/sys/class/misc/loop-control"))
		load_module("loop");
	control = open_storage("/dev/loop-control", O_RDWR);
	/* Another program may take the free one first. */
	for (int i = 0; i < LOOP_ATTEMPTS && err == EBUSY; i++) {
		device = text("/dev/loop%d", ioctl(control, LOOP_CTL_GET_FREE));
		*holder = open_storage(device, O_RDONLY);
		err = ioctl(*holder, LOOP_CONFIGURE, &config) ? errno : 0;
		if (err)
			close(*holder);
	}
	close(control);
	close((int)config.fd);
	if (err)
		fail("cannot put a loop device on %s: %s", path, strerror(err));
	return device;
}

/* Gives it the present size of its file. */
void loop_follow(const char *device)
{
	int fd = open_storage(device, O_RDONLY);

	if (ioctl(fd, LOOP_SET_CAPACITY))
		fail("cannot resize %s: %s", device, strerror(errno));
	close(fd);
}
