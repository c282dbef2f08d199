// SPDX-License-Identifier: GPL-2.0
/* Writing saved files. That of a movable fabric follows each change, before its command ends. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "steps.h"

/* To a canonical @path. The file before stays as PATH.old. Returns it as it will be read. */
struct config config_store(const struct config *config, const char *path)
{
	char *content = text(CONFIG_HEADING "%s", config_text(config)), *old = NULL;
	struct stat info = { .st_mode = 0644 };
	struct config written;
	size_t len;

	/* A file that could not be read would be worse than the old one. */
	written = config_parse(reader_of("'fctcpadm save -'", content));
	config_resolve(&written);
	config_check(&written);
	error_place = NULL;
	if (!stat(path, &info))
		old = read_file(path, &len);
	if (old && !strcmp(old, content))
		return written;
	if (old)
		replace_file(text("%s.old", path), old, len, info.st_mode & ALLPERMS);
	replace_file(path, content, strlen(content), info.st_mode & ALLPERMS);
	return written;
}

static bool changes(const struct node *node)
{
	if (node->touched || node->wanted != node->present)
		return true;
	for (enum node_kind kind = 0; kind < NODE_KINDS; kind++)
		for_each_child(child, node, kind)
			if (changes(child))
				return true;
	return false;
}

/* After an edit: adds the state folders whose files it outdates. */
void state_files_note(struct list *folders)
{
	for_each_node(site, NODE_SITE) {
		if (!site->site.state_folder || !site->wanted ||
		    !(site->site.tidy || changes(site)))
			continue;
		if (!site->site.starts && movable_is_partial(site))
			fail("%s is being started or stopped; try again where it runs next",
			     node_title(site));
		list_add_once(folders, site->site.state_folder);
	}
}

/* Of two commands, the one that reads the kernel later must write later. */
static void store(const char *folder)
{
	int lock = open(text("%s/pr", folder), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	struct config config;
	struct node *site;

	if (lock < 0 || flock(lock, LOCK_EX))
		fail("cannot lock %s/pr: %s", folder, strerror(errno));
	gateway_lock();
	model_load();
	site = movable_find(folder);
	if (!site || movable_is_partial(site))
		fail("the fabric of %s has been stopped meanwhile", folder);
	config = describe_movable(site);
	gateway_unlock();
	describe_storage(&config);
	config = describe_waiters(&config, site);
	config_store(&config, movable_file(folder));
	close(lock);
}

/* Without the lock, since shared storage may stall. The model stays as it is. */
void state_files_store(struct list folders)
{
	struct model edited = model;

	error_advice = "A takeover would undo this change. Run the command again.";
	if (!waiting_is_noted())
		fail("cannot note what waits for its storage");
	for_each(folder, folders)
		store(folder);
	error_advice = NULL;
	model = edited;
}
