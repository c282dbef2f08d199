// SPDX-License-Identifier: GPL-2.0
/* Modules, and the files of sysfs and configfs. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <libkmod.h>
#include <linux/capability.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "fctcpadm.h"

/* What takes back this run's changes, oldest first: a value to write, or "" to remove */
static struct list undo_paths, undo_values;

static void undo_with(const char *path, const char *value)
{
	list_add(&undo_paths, path);
	list_add(&undo_values, value);
}

void need_root(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct caps[_LINUX_CAPABILITY_U32S_3] = {};

	/* The kernel checks too, but configfs cannot refuse a removal. */
	syscall(SYS_capget, &header, caps);
	if (geteuid() || !(caps[0].effective & CAP_TO_MASK(CAP_SYS_ADMIN)))
		fail("this needs root, with CAP_SYS_ADMIN");
	if (exists("/proc/self/uid_map") && !strstr(get("/proc/self", "uid_map"), " 4294967295"))
		fail("this needs root of the whole machine, not of a user namespace");
}

static int probe_module(struct kmod_ctx *kmod, const char *name)
{
	struct kmod_list *matches = NULL;
	struct kmod_module *module;
	int err;

	err = kmod_module_new_from_lookup(kmod, name, &matches);
	if (err || !matches)
		return err ? err : -ENOPKG;
	module = kmod_module_get_module(matches);
	err = kmod_module_probe_insert_module(module, 0, NULL, NULL, NULL, NULL);
	kmod_module_unref(module);
	kmod_module_unref_list(matches);
	return err;
}

void load_module(const char *name)
{
	struct kmod_ctx *kmod;
	struct utsname system;
	int err;

	if (exists("/sys/module/%s/initstate", name))
		return;
	kmod = kmod_new(NULL, NULL);
	if (!kmod)
		fail("out of memory");
	err = probe_module(kmod, name);
	kmod_unref(kmod);

	uname(&system);
	/* The kernel has missed a symbol, or found one of another type. */
	if ((err == -ENOENT || err == -EINVAL) && !strncmp(name, "fctcp_", 6) &&
	    exists("/sys/module/fctcp"))
		fail("module %s is of another version than the fctcp modules that are loaded\n"
		     "(dmesg has the details); reboot, or see \"Upgrading\" in the manual", name);
	if (err == -ENOENT || err == -ENOPKG)
		fail("module %s is not installed for kernel %s; run 'make install', or for\n"
		     "the DKMS package install linux-headers-%s", name, system.release,
		     system.release);
	if (err == -EKEYREJECTED)
		fail("cannot load module %s: the kernel wants it signed", name);
	if (err)
		fail("cannot load module %s: %s", name, strerror(-err));
}

static int config_lock = -1;

/* Mounts configfs, which "ip netns exec" hides, and keeps other runs out until we exit. */
void open_gateway_config(void)
{
	if (!exists(FABRICS_DIR) && mount("configfs", CONFIGFS, "configfs", 0, NULL))
		fail("cannot mount configfs on " CONFIGFS ": %s", strerror(errno));
	config_lock = open(FABRICS_DIR, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (config_lock < 0 || flock(config_lock, LOCK_EX))
		fail("cannot lock " FABRICS_DIR ": %s", strerror(errno));
}

/* Lets them in sooner. */
void close_gateway_config(void)
{
	if (config_lock >= 0)
		close(config_lock);
	config_lock = -1;
}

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

static void check_write(int err, const char *dir, const char *name, const char *value)
{
	if (err)
		fail("cannot write '%s' to %s/%s: %s", value, dir, name, strerror(err));
}

void set(const char *dir, const char *name, const char *value)
{
	check_write(try_set(dir, name, value), dir, name, value);
}

/* Returns whether it is new. */
bool make_dir(const char *path)
{
	if (mkdir(path, 0755)) {
		if (errno != EEXIST)
			fail("cannot make %s: %s", path, strerror(errno));
		return false;
	}
	undo_with(path, "");
	return true;
}

void make_link(const char *target, const char *path)
{
	if (symlink(target, path))
		fail("cannot link %s to %s: %s", path, target, strerror(errno));
	undo_with(path, "");
}

void remove_dir(const char *path)
{
	if (rmdir(path))
		fail("cannot remove %s: %s", path, strerror(errno));
}

static char *first_link(const char *dir)
{
	struct list entries = find("%s/*", dir);
	struct stat info;

	for_each(entry, entries)
		if (!lstat(entry, &info) && S_ISLNK(info.st_mode))
			return entry;
	return NULL;
}

/* A LUN's folder has one link, under any name. Returns where it leads, or "". */
char *link_in(const char *dir)
{
	char *link = first_link(dir);
	char *target = link ? realpath(link, NULL) : NULL;

	return target ? target : text("%s", "");
}

void remove_links(const char *dir)
{
	char *link;

	while ((link = first_link(dir)))
		if (unlink(link))
			fail("cannot remove %s: %s", link, strerror(errno));
}

/* As try_set(), if the value is new. A failure of the command takes it back. */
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
	check_write(try_change(dir, name, value), dir, name, value);
}

/* For a folder in configfs. Where a setting needs that, it is left disabled. */
int try_setting(const char *dir, const char *name, const char *value)
{
	int err = try_change(dir, name, value);

	if (err != EBUSY)
		return err;
	change(dir, "enable", "0");
	return try_change(dir, name, value);
}

/* Each is NAME=VALUE. */
void apply_settings(const char *dir, struct list settings)
{
	for_each(setting, settings) {
		char *name = text("%.*s", (int)strcspn(setting, "="), setting);

		if (strchr(name, '/') || !strcmp(name, "enable") ||
		    try_setting(dir, name, strchr(setting, '=') + 1))
			fail("a --set has an unknown name or a value out of range: %s", setting);
	}
}

void set_on_failure(const char *dir, const char *name, const char *value)
{
	undo_with(text("%s/%s", dir, name), value);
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

/* As the kernel's "netns" files show it */
char *own_netns(void)
{
	struct stat info;

	if (stat("/proc/self/ns/net", &info))
		fail("cannot identify the network namespace: %s", strerror(errno));
	return text("%ju", (uintmax_t)info.st_ino);
}
