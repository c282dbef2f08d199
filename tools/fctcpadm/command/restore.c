// SPDX-License-Identifier: GPL-2.0
/* restore and retry. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "command.h"

/* Seconds between the looks of "retry --wait": at first, and after it has tried in vain */
#define SHORTEST_PAUSE	2
#define LONGEST_PAUSE	30

/* The exit status of one look */
enum outcome { ALL_SERVED, FAILED, NOTHING_NEW = EXIT_USAGE + 1, TRIED };

static struct config config;

static void edit_restore(const struct options *options)
{
	merge_config(&config, options->skip_missing ? MERGE_SKIPPING : MERGE_WHOLE);
}

static void run_transaction(void *transaction)
{
	transact(transaction);
}

/* The exit status is about the text alone, so that any machine can check a file. */
static void rehearse(struct transaction transaction, const struct options *options)
{
	const char *cause;

	for (const struct stanza *s = config.first; s; s = s->next) {
		error_place = s->place;
		if (s->unresolved && !options->skip_missing)
			fail("%s", s->unresolved);
		if (s->unresolved)
			warn("%s; going on without it", s->unresolved);
	}
	error_place = NULL;
	printf(CONFIG_HEADING "%s", config_text(&config));
	if (!is_root() || !exists(CLASS_DIR))
		return;
	fflush(stdout);
	transaction.dry_run = stderr;
	cause = attempt(run_transaction, &transaction);
	if (cause)
		warn("restore would fail: %s", cause);
}

void restore_config(const struct options *options)
{
	struct transaction transaction = transaction_for(options, "all", edit_restore);
	struct list paths = {};

	config = config_read(options->operand ?: CONFIG_FILE);
	if (options->dry_run) {
		rehearse(transaction, options);
		return;
	}
	if (any_volume_is_gone()) {
		for_each_stanza(export, &config, EXPORT)
			list_add(&paths, canonical_path(stanza_name(export)));
		revive(&transaction, paths, false);
	}
	transact(&transaction);
	if (waiting_is_noted())
		mark_applied(&config);
}

/* A killed one may have served a LUN, and not told the hosts. */
static void edit_retry(const struct options *options)
{
	merge_waiting();
	for_each_node(target, NODE_TARGET)
		if (!options->wait && site_of(target)->site.is_own && !target->target.is_foreign &&
		    !movable_is_partial(site_of(target)))
			target->touched = true;
}

static bool is_ours_and_gone(struct node *volume)
{
	return volume->volume.is_ours && !strcmp(volume_state(volume), "gone") &&
	       site_of(volume->volume.luns)->site.is_own;
}

/* Of a model that has just been read: how many things are out of service, and can be tried */
static size_t count_missing(size_t *have_come)
{
	struct config waiting = waiting_config();
	size_t count = 0;

	*have_come = 0;
	config_resolve(&waiting);
	for (const struct stanza *s = waiting.first; s; s = s->next) {
		if (s->fabric == s || !waits_for_itself(s))
			continue;
		count++;
		*have_come += !what_is_missing(s) && (s->kind != EXPORT || is_the_saved_disk(s));
	}
	for_each_node(volume, NODE_VOLUME) {
		count += is_ours_and_gone(volume);
		*have_come += is_ours_and_gone(volume) && volume_successor(volume, (struct list){});
	}
	return count;
}

static enum outcome look(const struct options *options)
{
	struct transaction transaction = transaction_for(options, "what waits", edit_retry);
	size_t have_come;

	if (!exists(CLASS_DIR))
		return ALL_SERVED;
	mount_configfs();
	model_load();
	if (count_missing(&have_come) && !have_come && options->wait)
		return NOTHING_NEW;
	if (any_volume_is_gone())
		revive(&transaction, (struct list){}, false);
	transact(&transaction);
	model_load();
	return count_missing(&have_come) ? TRIED : ALL_SERVED;
}

/* In a process of its own, since nothing that it reads is ever freed or read again */
static enum outcome look_apart(const struct options *options)
{
	pid_t child;
	int status;

	fflush(stdout);
	child = fork();
	if (!child)
		exit(look(options));
	if (child < 0 || waitpid(child, &status, 0) < 0)
		fail("cannot start a process: %s", strerror(errno));
	return WIFEXITED(status) ? WEXITSTATUS(status) : FAILED;
}

void retry_waiting(const struct options *options)
{
	double pause = SHORTEST_PAUSE;
	enum outcome outcome;

	need_root();
	if (!options->wait && look(options) != ALL_SERVED)
		fail("not all is in service; see 'fctcpadm check'");
	while (options->wait && (outcome = look_apart(options)) != ALL_SERVED) {
		pause = outcome == NOTHING_NEW ? SHORTEST_PAUSE :
			2 * pause < LONGEST_PAUSE ? 2 * pause : LONGEST_PAUSE;
		sleep((unsigned int)pause);
	}
}
