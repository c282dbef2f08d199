// SPDX-License-Identifier: GPL-2.0
/*
 * Serving a drive or a disk again that has been unplugged and has come back.
 *
 * A backstore holds on to the dead device. So its exports first become ones that wait, with
 * their LUNs and hosts, and are then served as any that has waited. A kill loses none of them.
 */
#include <string.h>

#include "base/table.h"
#include "engine.h"

static struct list named_paths, successors;
static bool named_alone;

/* This costs less than reading the model. */
bool any_volume_is_gone(void)
{
	struct list rows = proc_rows("luns");

	for_each(row, rows)
		if (strstr(row, " gone ") &&
		    !strcmp(split_row(row, LUN_CELLS)[LUN_STORAGE], "gone"))
			return true;
	return false;
}

/* Where it is now, or NULL. Without an ID, it is what one of the @named paths has in its place. */
const char *volume_successor(struct node *volume, struct list named)
{
	const char *id;

	if (!volume->volume.is_ours || strcmp(volume_state(volume), "gone") != 0)
		return NULL;
	id = volume_saved_id(volume);
	if (id)
		return path_with_id(id, volume->volume.backend == BACKEND_DRIVE);
	return list_has(named, volume->name) && exists("%s", volume->name) ? volume->name : NULL;
}

static void park(struct node *volume, const char *path)
{
	struct config config = {};

	for_each_lun_of(lun, volume) {
		struct node *site = site_of(lun);

		if (export_lun(site, volume) != lun)
			continue;
		config_add(&config, site->ops->site_keyword, site->name);
		describe_export(&config, site, volume, lasting_path(path));
	}
	for_each_stanza(export, &config, EXPORT)
		waiting_add(export);
	/* Its targets stay, so that its hosts stay logged in. */
	for_each_lun_of(lun, volume)
		node_drop(lun);
	list_add_once(&successors, path);
}

/* A drive has several nodes. */
static bool is_named(const char *path)
{
	for_each(named, named_paths)
		if (!strcmp(current_object(named), current_object(path)))
			return true;
	return false;
}

static void park_all(const struct options *options UNUSED)
{
	for_each_node(volume, NODE_VOLUME) {
		const char *path = volume_successor(volume, named_paths);

		if (path && site_of(volume->volume.luns)->site.is_own &&
		    (!named_alone || is_named(path)))
			park(volume, path);
	}
}

static void serve_all(const struct options *options UNUSED)
{
	merge_waiting_for(successors);
}

static void serve(void *transaction)
{
	transact(transaction);
}

/* Before the @outer command. @named has the canonical paths that this names. */
void revive(const struct transaction *outer, struct list named, bool only_named)
{
	struct transaction inner = *outer;
	const char *cause;

	named_paths = named;
	named_alone = only_named;
	inner.subject = NULL;
	inner.edit = park_all;
	transact(&inner);
	if (!successors.count || inner.dry_run)
		return;
	inner.edit = serve_all;
	cause = attempt(serve, &inner);
	gateway_unlock();
	if (cause)
		warn("%s", cause);
	else
		for_each(path, successors)
			warn("%s has come back, and is served again", path);
}
