// SPDX-License-Identifier: GPL-2.0
/* The tree. */
#include "model.h"

struct model model;

static char *key_of(const struct node *parent, enum node_kind kind, const char *name)
{
	return text("%p %d %s", (const void *)parent, kind, name);
}

/* It is wanted, and not present. */
struct node *node_add(struct node *parent, enum node_kind kind, const char *name)
{
	struct nodes *all = &model.all[kind], *siblings = &parent->children[kind];
	struct node *node = allocate(sizeof(*node));

	node->kind = kind;
	node->name = name;
	node->ops = parent->ops;
	node->parent = parent;
	node->wanted = true;
	*(all->last ? &all->last->next : &all->first) = node;
	all->last = node;
	*(siblings->last ? &siblings->last->sibling : &siblings->first) = node;
	siblings->last = node;
	map_offer(&model.by_name, key_of(parent, kind, name), node);
	return node;
}

/* One that the kernel has */
struct node *node_found(struct node *parent, enum node_kind kind, const char *name,
			const char *dir)
{
	struct node *node = node_add(parent, kind, name);

	node->dir = dir;
	node->present = true;
	return node;
}

/* Wanted or not, or NULL */
struct node *node_find(const struct node *parent, enum node_kind kind, const char *name)
{
	return parent ? map_get(&model.by_name, key_of(parent, kind, name)) : NULL;
}

/* Finds or adds it. Its parents are wanted too. */
struct node *node_want(struct node *parent, enum node_kind kind, const char *name)
{
	struct node *node = node_find(parent, kind, name) ?: node_add(parent, kind, name);

	for (struct node *above = node; above; above = above->parent) {
		above->wanted = true;
		above->place = above->place ?: error_place;
	}
	node->touched = true;
	return node;
}

/* The parent of a protocol's sites and connections. Its name is the protocol's. */
struct node *root_of(const struct protocol_ops *ops)
{
	struct node *root = node_find(&model.top, NODE_ROOT, ops->protocol->name) ?:
			    node_add(&model.top, NODE_ROOT, ops->protocol->name);

	root->ops = ops;
	return root;
}

/* With all below it */
void node_drop(struct node *node)
{
	node->wanted = false;
	node->wants_enabled = false;
	for (enum node_kind kind = 0; kind < NODE_KINDS; kind++)
		for_each_child(child, node, kind)
			node_drop(child);
}

size_t count_wanted(const struct node *parent, enum node_kind kind)
{
	size_t count = 0;

	for_each_child(child, parent, kind)
		count += child->wanted;
	return count;
}

/* For a sentence */
char *node_title(struct node *node)
{
	struct node *parent = node->parent;

	switch (node->kind) {
	case NODE_VOLUME:
		return text("%s", volume_path(node));
	case NODE_SITE:
		return text("%s %s", node->ops->site_title, node->name);
	case NODE_PORTAL:
		return text("the %s portal at %s", node->end.protocol->name, node->end.address);
	case NODE_LINK:
		return text("the link to %s", node->name);
	case NODE_REMOTE:
		return text("the remote port %s", node->name);
	case NODE_FORWARDER:
		return text("the forwarder on %s", node->name);
	case NODE_TARGET:
		return text("target port '%s' of %s", node->name, node_title(parent));
	case NODE_LUN:
		return text("LUN %ld of %s (%s)", node->lun.number, node_title(site_of(node)),
			    volume_path(node->lun.volume));
	case NODE_GRANT:
		return text("%saccess of %s to %s", node->grant.read_only ? "read-only " : "",
			    node->name, node_title(parent));
	case NODE_CONNECTION:
		return text("the connection to %s", node->end.address);
	default:
		return text("host %s at %s", node->name, node_title(parent));
	}
}
