// SPDX-License-Identifier: GPL-2.0
/* clear: take down all that this network namespace has. */
#include "command.h"

/* It is someone else's work, and no file has it. */
static void only_disable(struct node *node)
{
	node->wanted = true;
	for (enum node_kind kind = 0; kind < NODE_KINDS; kind++)
		for_each_child(child, node, kind)
			only_disable(child);
}

static void edit_clear(const struct options *options)
{
	for_each_node(connection, NODE_CONNECTION) {
		if (!options->force)
			host_check_unused(connection->dir);
		node_drop(connection);
	}
	for_each_node(site, NODE_SITE) {
		if (site->site.is_own && site->site.state_folder && !options->force)
			warn("%s stays, since it is a movable one", node_title(site));
		else if (site->site.is_own)
			node_drop(site);
	}
	for_each_node(target, NODE_TARGET)
		if (target->target.is_foreign)
			only_disable(target);
	for_each_waiter(waiter) {
		const struct node *site = site_of_stanza(waiter->stanza);

		if (!site || !site->wanted || !site->site.state_folder)
			waiter->stanza = NULL;
	}
	model.sweeps = true;
	note_users();
	/* Before anything goes, or a save after a kill would take the rest for all. */
	if (!options->dry_run)
		forget_applied();
}

void clear_all(const struct options *options)
{
	struct list unfinished;

	need_root();
	if (!exists(CLASS_DIR))
		return;
	if (run_change(options, "all", edit_clear)) {
		unfinished = journals();
		for_each(name, unfinished)
			if (!journal_read(name).is_running)
				note_write(name, NULL);
	}
	warn_of_users();
}
