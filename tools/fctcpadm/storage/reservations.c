// SPDX-License-Identifier: GPL-2.0
/*
 * Bringing back the reservations that were made with APTPL. The kernel keeps them in
 * DBROOT/pr/aptpl_SERIAL, and drivers/fctcp/lio/quirk_aptpl.c has the rules of that file.
 * For a movable fabric it keeps them in the state folder, and LIO's own file is only a copy.
 */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "storage.h"

#define JOURNAL		".journal"
#define NONE		"No Registrations"

/* LIO's folder depends on what was installed, and on whether targetcli came first at boot. */
static const char *const usual_roots[] = {
	"/etc/target", "/var/target", "/etc/rtslib-fb-target",
};

static char *file_in(const char *root, const char *serial)
{
	return text("%s/pr/aptpl_%s", root, serial);
}

static char *current_root(void)
{
	return get(LIO_DIR, "dbroot");
}

/* The journal if that is whole, and else the file. NULL if there is neither. */
static char *valid_file(const char *root, const char *serial)
{
	char *path = file_in(root, serial), *journal = text("%s" JOURNAL, path);
	size_t len = 0;
	char *content = exists("%s", journal) ? read_file(journal, &len) : NULL;

	if (len > 1 && strlen(content) == len - 1)
		return journal;
	return exists("%s", path) ? path : NULL;
}

static bool is_newer(const char *path, const char *than)
{
	struct stat a, b;

	if (!than || stat(than, &b) || stat(path, &a))
		return true;
	return a.st_mtim.tv_sec != b.st_mtim.tv_sec ? a.st_mtim.tv_sec > b.st_mtim.tv_sec :
						      a.st_mtim.tv_nsec > b.st_mtim.tv_nsec;
}

/* A read-only file system refuses even to remove what it does not have. */
static void remove_lastingly(const char *path)
{
	if (exists("%s", path) && (unlink(path) || !sync_dir(parent_of(path))))
		fail("cannot remove %s: %s", path, strerror(errno));
}

/* Leaves the valid state, if there is any, in the one file below @root. Returns that. */
static char *gather_in(const char *root, const char *serial)
{
	char *path = file_in(root, serial), *best = valid_file(root, serial), *content;
	struct list stale = {};
	size_t len;

	/* LIO fails every registration without this folder. */
	make_lasting_dir(root);
	make_lasting_dir(parent_of(path));
	for (size_t i = 0; i < ARRAY_SIZE(usual_roots); i++) {
		char *other = valid_file(usual_roots[i], serial);

		if (!other || !strcmp(canonical_path(file_in(usual_roots[i], serial)),
				      canonical_path(path)))
			continue;
		list_add(&stale, file_in(usual_roots[i], serial));
		best = is_newer(other, best) ? other : best;
	}
	if (best && strcmp(best, path) != 0) {
		content = read_file(best, &len);
		replace_file(path, content, len, 0600);
	}
	remove_lastingly(text("%s" JOURNAL, path));
	for_each(other, stale) {
		remove_lastingly(text("%s" JOURNAL, other));
		remove_lastingly(other);
	}
	return path;
}

static char *gather(const char *serial)
{
	return gather_in(current_root(), serial);
}

/* For a disk that joins a movable fabric. If it has been there before, those are the valid ones. */
void reservations_move(const char *serial, const char *state_folder)
{
	char *own = gather(serial), *content;
	size_t len;

	if (!exists("%s", own) || valid_file(state_folder, serial))
		return;
	content = read_file(own, &len);
	replace_file(file_in(state_folder, serial), content, len, 0600);
}

/* It misses all that happens on other gateways. */
void reservations_drop_copy(const char *serial)
{
	remove_lastingly(gather(serial));
}

static void rename_lastingly(const char *from, const char *to)
{
	if (exists("%s", from) && (rename(from, to) || !sync_dir(parent_of(to))))
		fail("cannot rename %s to %s: %s", from, to, strerror(errno));
}

/* For a serial number that goes to another disk */
void reservations_set_aside(const struct record *old)
{
	char *path = gather(old->serial);

	rename_lastingly(path, text("%s.%s", path, old->disk_id));
}

/* If any were set aside for that disk */
void reservations_take_back(const char *serial, const char *disk_id)
{
	char *path = gather(serial);

	rename_lastingly(text("%s.%s", path, disk_id), path);
}

static _Noreturn void refuse(const char *path)
{
	fail("the reservations in %s are damaged, and a fenced host could\n"
	     "write without them; remove that file to go on", path);
}

/* Each as the words NAME=VALUE, with commas between them. Some kernels read "08" as octal. */
static struct list parse(const char *path, const char *content)
{
	struct list lines = split(content, "\r\n"), registrations = {}, words = {};
	bool inside = false;

	for_each(line, lines) {
		if (!inside && has_prefix(line, "PR_REG_START:")) {
			words = (struct list){};
			inside = true;
		} else if (inside && has_prefix(line, "PR_REG_END:")) {
			list_add(&registrations, join(words, ","));
			inside = false;
		} else if (inside && has_prefix(line, "res_type=0")) {
			list_add(&words, text("res_type=%s", strchr(line, '0') + 1));
		} else if (inside && strchr(line, '=')) {
			list_add(&words, line);
		} else {
			refuse(path);
		}
	}
	if (inside)
		refuse(path);
	return registrations;
}

/* For a new backstore, before it has a LUN and so before any command. @state_folder may be NULL. */
void reservations_load(const char *backstore, const char *serial, const char *state_folder)
{
	char *path = gather_in(state_folder ?: current_root(), serial), *content;
	struct list registrations;
	size_t len;

	if (!exists("%s", path))
		return;
	content = read_file(path, &len);
	if (has_prefix(content, NONE))
		return;
	registrations = parse(path, content);
	for_each(registration, registrations)
		if (try_set(backstore, "pr/res_aptpl_metadata", registration))
			refuse(path);
}
