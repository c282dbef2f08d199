// SPDX-License-Identifier: GPL-2.0
/*
 * A note that a command has begun, from before its first step until after its last.
 *
 * The kernel's state shows what is left to do, with one exception. A fabric whose last LUN has
 * gone looks like one that was made by hand. So the note names the sites that the command makes
 * or takes from, and the next command about the same subject tidies those.
 *
 * Its lines are the verb, the process, the command line, one for each site, and perhaps a volume.
 */
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "engine.h"

#define PREFIX	"begun-"
#define ABOUT	"volume "

enum { VERB, PROCESS, COMMAND_LINE, FIRST_SITE };

static char *name_of(const struct transaction *transaction)
{
	return text(PREFIX "%016" PRIx64, hash_text(FNV_BASIS, transaction->subject));
}

static struct list lines_of(const char *name)
{
	struct list lines = split(note_read(name) ?: "", "\n");

	return lines.count >= FIRST_SITE ? lines : (struct list){};
}

static char *line_of(const struct node *site, bool is_made)
{
	return text("%s %s %s", is_made ? "make" : "tidy", site->parent->name, site->name);
}

static void resume_site(struct node *site)
{
	site->site.tidy = true;
	for_each_child(target, site, NODE_TARGET) {
		target->touched |= !target->target.is_foreign;
		for_each_child(host, target, NODE_HOST)
			host->touched |= !target->target.is_foreign;
	}
}

/* On a model that has just been read */
void journal_resume(const struct transaction *transaction)
{
	struct list lines = lines_of(name_of(transaction));

	model.resumed = lines.count && !strcmp(lines.items[VERB], transaction->verb);
	for_each(line, lines)
		if (model.resumed && has_prefix(line, ABOUT))
			model.about = line + strlen(ABOUT);
	for_each_node(site, NODE_SITE) {
		bool was_new = list_has(lines, line_of(site, true));

		site->site.is_half_made = model.resumed && was_new;
		if (was_new || list_has(lines, line_of(site, false)))
			resume_site(site);
	}
}

void journal_begin(const struct transaction *transaction)
{
	struct list lines = {};
	char *name = name_of(transaction);

	list_add(&lines, transaction->verb);
	list_add(&lines, text("%d", getpid()));
	list_add(&lines, join(split(transaction->command_line, "\n"), " "));
	for_each_node(site, NODE_SITE)
		if (site->site.tidy || is_new(site))
			list_add(&lines, line_of(site, is_new(site) || site->site.is_half_made));
	if (model.about)
		list_add(&lines, text(ABOUT "%s", model.about));
	if (!note_read(name))
		remove_on_failure(note_path(name));
	note_write(name, text("%s\n", join(lines, "\n")));
}

void journal_end(const struct transaction *transaction)
{
	note_write(name_of(transaction), NULL);
}

/* Those of the commands that take from it */
void journals_forget(const struct node *site)
{
	struct list names = journals();

	for_each(name, names)
		if (list_has(lines_of(name), line_of(site, false)))
			note_write(name, NULL);
}

/* The names of this network namespace's */
struct list journals(void)
{
	return notes_named(PREFIX);
}

/* The command line is NULL if it has ended meanwhile. */
struct unfinished journal_read(const char *name)
{
	struct list lines = lines_of(name);

	if (!lines.count)
		return (struct unfinished){};
	return (struct unfinished){
		lines.items[COMMAND_LINE],
		is(text("/proc/%s", lines.items[PROCESS]), "comm", get("/proc/self", "comm")),
	};
}
