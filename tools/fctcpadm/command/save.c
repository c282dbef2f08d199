// SPDX-License-Identifier: GPL-2.0
/* save: from the running kernel to a file. */
#include <string.h>

#include "command.h"

static void warn_of_unsaved(void)
{
	for_each_node(target, NODE_TARGET)
		if (target->target.is_foreign && site_of(target)->site.is_own)
			warn("%s was not made by 'export', and is not saved",
			     parent_of(target->dir));
	for_each_node(volume, NODE_VOLUME) {
		if (!volume->volume.is_ours || !volume->volume.luns ||
		    !site_of(volume->volume.luns)->site.is_own || volume->volume.luns->lun.held)
			continue;
		alua_warn_of_unsaved(volume);
		if (!volume_is_at(volume, volume_path(volume)))
			warn("what was exported as %s is no longer there. It is saved under that\n"
			     "name, and restored only if it comes back.", volume->name);
		backstore_note_rename(volume);
	}
}

/* Of a name that has several addresses, a restore must take the one that works. */
static void note_last_addresses(const struct config *running)
{
	for (struct stanza *stanza = running->first; stanza; stanza = stanza->next) {
		const char *cause;

		if (stanza->host_name &&
		    try_resolve(stanza->host_name, stanza_protocol(stanza), false,
				&cause).count > 1)
			stanza_set(stanza, "last_address", stanza->address);
	}
}

/* A boot that could not restore something must not make the next save forget it. */
static void check_nothing_is_lost(const struct config *old, const struct map *index)
{
	bool applied = was_applied(old);

	for (const struct stanza *s = old->first; s; s = s->next) {
		if (!waits_for_itself(s) || s->kind == ALIAS || counterpart(index, s) ||
		    (applied && !waiter_for(s)))
			continue;
		error_place = s->place;
		if (waiter_for(s))
			error_advice = "The file stays as it is.\n"
				       "--keep-missing saves this too, and --force drops it.";
		fail("saving would drop this, because %s",
		     what_is_missing(s) ?: "it has not been restored");
	}
}

/* Whoever wrote a link's name into the file knows best which name lasts. */
static void keep_links(const struct config *old, const struct map *index)
{
	for_each_stanza(export, old, EXPORT) {
		struct stanza *same = counterpart(index, export);
		const char *path = stanza_name(export), *real = canonical_path(path);

		if (same && strcmp(path, real) != 0 &&
		    !strcmp(real, canonical_path(stanza_name(same))))
			same->words = export->words;
	}
}

static void warn_of_passing_names(const struct config *running)
{
	for_each_stanza(export, running, EXPORT) {
		const char *path = stanza_name(export);
		struct identity identity;

		if (strcmp(parent_of(path), "/dev") != 0 || strcmp(path, canonical_path(path)) != 0)
			continue;
		identity = identify(path);
		if (identity.lasting_id || identity.place == NAMED_PLACE)
			continue;
		warn("%s is saved by that name alone, which a reboot\nmay give to another device",
		     path);
		if (identity.place == NO_PLACE && stanza_get(export, "disk_id"))
			fputs("So it will not be restored after one. Export it with --serial, or\n"
			      "write the name of a link that follows it into the file.\n", stderr);
	}
}

struct old_file {
	const char *path;
	struct config config;
};

static void read_old_file(void *arg)
{
	struct old_file *old = arg;

	old->config = config_read(old->path);
}

static void consult_old_file(const char *path, const struct config *running, bool force)
{
	struct old_file old = { .path = path };
	const char *mistake = attempt(read_old_file, &old);
	struct map index = index_of(running);

	error_advice = "The file stays as it is; --force replaces it.";
	if (mistake && !force)
		fail("%s", mistake);
	if (!force)
		check_nothing_is_lost(&old.config, &index);
	error_advice = NULL;
	keep_links(&old.config, &index);
}

/* It looks at the storage without the lock, so that a stall holds up no other command. */
static struct config running_config(const struct options *options)
{
	struct config running;

	gateway_lock();
	model_load();
	running = describe_model();
	gateway_unlock();
	describe_storage(&running);
	warn_of_unsaved();
	note_last_addresses(&running);
	return options->keep_missing ? describe_waiters(&running, NULL) : running;
}

void save_config(const struct options *options)
{
	const char *path = options->operand ?: CONFIG_FILE;
	struct config running = running_config(options), written;
	struct stat info = {};

	if (!strcmp(path, "-")) {
		printf(CONFIG_HEADING "%s", config_text(&running));
		return;
	}

	if (!options->operand)
		mkdir(parent_of(path), 0755);
	path = canonical_path(path);
	if (!stat(path, &info) && !S_ISREG(info.st_mode))
		fail("%s is not a regular file; '-' is standard output", path);
	if (movable_find(parent_of(path)))
		fail("%s belongs to a movable fabric, which saves itself", parent_of(path));
	if (info.st_size)
		consult_old_file(path, &running, options->force);
	warn_of_passing_names(&running);

	written = config_store(&running, path);
	mark_applied(&written);
}
