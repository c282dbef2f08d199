// SPDX-License-Identifier: GPL-2.0
/* What the commands that change something share. */
#include <string.h>

#include "command.h"

#define PATHS_TO_NAME	3

struct transaction transaction_for(const struct options *options, const char *subject,
				   void (*edit)(const struct options *options))
{
	return (struct transaction){
		.verb = options->command,
		.subject = subject,
		.command_line = options->command_line,
		.edit = edit,
		.options = options,
		.dry_run = options->dry_run ? stdout : NULL,
	};
}

/* Returns false after a dry run. */
bool run_change(const struct options *options, const char *subject,
		void (*edit)(const struct options *options))
{
	struct transaction transaction = transaction_for(options, subject, edit);

	transact(&transaction);
	return !options->dry_run;
}

/* Each is NAME=VALUE. */
void take_settings(struct node *node, struct list assignments)
{
	for_each(assignment, assignments)
		node_take(node, read_assignment(node_scope(node), assignment));
}

/* By --protocol and --listen. Without them, all are. */
bool site_is_meant(const struct node *site, const struct options *options)
{
	if (options->protocol && site->ops != ops_of(options->protocol))
		return false;
	if (!options->listen)
		return true;
	for (const struct protocol *const *protocol = protocols; *protocol; protocol++) {
		const struct node *portal;

		portal = portal_find(*protocol, resolve(options->listen, *protocol, true).items[0]);
		if (portal && portal->parent == site)
			return true;
	}
	return false;
}

/* Hosts that call that address would find another fabric there when they next connect. */
void check_takeover(const struct node *portal, const struct options *options)
{
	struct node *other = portal->enabled ? NULL : portal_overlapped(portal);

	if (other && address_is_wildcard(other->end.address) && !options->force &&
	    address_has_connections(portal->end.address))
		fail("cannot listen on %s: address in use by hosts of %s.\n"
		     "Choose another address or port; with --force, they lose that fabric",
		     portal->end.address, node_title(other->parent));
}

static struct list users;
static struct map paths_of_user, pairs;

static void note_user(const char *host, const char *path)
{
	struct list *paths = map_get(&paths_of_user, host);

	if (map_get(&pairs, text("%s %s", host, path)))
		return;
	map_put(&pairs, text("%s %s", host, path), "");
	if (!paths) {
		paths = allocate(sizeof(*paths));
		map_put(&paths_of_user, host, paths);
		list_add(&users, host);
	}
	list_add(paths, path);
}

/* At the end of an edit: the hosts that are logged in, and lose a LUN by it */
void note_users(void)
{
	for_each_node(lun, NODE_LUN) {
		struct list hosts = lun_users(lun);

		for_each(host, hosts)
			if (!lun->wanted || !grant_for(lun, host))
				note_user(host, volume_path(lun->lun.volume));
	}
}

void warn_of_users(void)
{
	for_each(host, users) {
		struct list paths = *(struct list *)map_get(&paths_of_user, host);
		size_t more = paths.count > PATHS_TO_NAME ? paths.count - PATHS_TO_NAME : 0;

		paths.count -= more;
		warn("%s is logged in, and loses %s%s", with_alias(host), join(paths, ", "),
		     more ? text(" and %zu more", more) : "");
	}
}
