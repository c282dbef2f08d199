// SPDX-License-Identifier: GPL-2.0
/* Steps for portals, links, remote ports and forwarders, and for settings in configfs. */
#include <errno.h>
#include <string.h>

#include "steps.h"

static bool is_entrance(const struct node *node)
{
	return node->kind >= NODE_PORTAL && node->kind <= NODE_FORWARDER;
}

bool settings_differ(struct node *node)
{
	if (!node->wanted)
		return false;
	for_each_setting(setting, node) {
		const struct rule *rule = rule_find(node_scope(node), setting->name);
		const char *file = setting_file(node, setting->name);

		if (node->present ? !is(node->dir, file, setting->value) :
				    !rule || strcmp(rule->usual, setting->value) != 0)
			return true;
	}
	return false;
}

/* The label has the next command enable it, if this one is killed. */
static void pause_entrance(struct node *entrance)
{
	if (!entrance->enabled || entrance->end.restarts)
		return;
	if (entrance->kind != NODE_REMOTE && !is_here(entrance))
		fail("%s is at work in another network namespace", node_title(entrance));
	if (entrance->wants_enabled)
		label_set(entrance->dir, "paused", own_netns());
	entrance->end.restarts = true;
}

static _Noreturn void refuse(struct node *node, const struct setting *setting, int err)
{
	error_place = setting->place;
	if (node->kind == NODE_HOST)
		fail("cannot tie %s to %s: %s", node->name, join(split(setting->value, "\n"), " "),
		     err == E2BIG ? "a host has up to 16 sources" : strerror(err));
	if (node->kind == NODE_PORTAL && node->end.protocol != &ifcp &&
	    has_word("address_mode strict_time", setting->name))
		fail("only an iFCP portal takes %s %s", setting->name, setting->value);
	refuse_setting(node_scope(node), setting);
}

/* Where a setting needs that, the entrance is left disabled until a later step. */
void settings_apply(struct node *node)
{
	for_each_setting(setting, node) {
		const char *file = setting_file(node, setting->name);
		const char *before = get(node->dir, file);
		int err = try_change(node->dir, file, setting->value);

		if (err == EBUSY && is_entrance(node)) {
			pause_entrance(node);
			change(node->dir, "enable", "0");
			err = try_change(node->dir, file, setting->value);
		}
		if (err)
			refuse(node, setting, err);
		/* Only a link's next call has the new settings. */
		if (node->kind == NODE_LINK && !is(node->dir, file, before))
			pause_entrance(node);
	}
}

/* One whose fabric has not been named is what a kill has left. */
static void make_forwarder(struct node *fcf)
{
	load_module("fctcp_fcoe");
	fcf->dir = text(FCOE_DIR "/%s", fcf->name);
	for (int twin = 2; !make_dir(fcf->dir) && *get(fcf->dir, "fabric"); twin++)
		fcf->dir = text(FCOE_DIR "/%s+%d", fcf->name, twin);
	set(fcf->dir, "interface", fcf->name);
	set(fcf->dir, "fabric", fcf->parent->name);
}

void entrance_make(struct node *entrance)
{
	if (entrance->kind == NODE_PORTAL) {
		entrance->ops->make_portal(entrance);
	} else if (entrance->kind == NODE_FORWARDER) {
		make_forwarder(entrance);
	} else {
		entrance->dir = text("%s/%s%s", entrance->parent->dir,
				     entrance->kind == NODE_LINK ? LINK_PREFIX : REMOTE_PREFIX,
				     entrance->name);
		make_dir(entrance->dir);
	}
}

static int try_listen(struct node *portal)
{
	const struct node *other = portal->end.may_overlap ? portal_overlapped(portal) : NULL;
	int err;

	if (is(portal->dir, "enable", "1"))
		return 0;
	/* Older modules have neither, and need neither to be 0. */
	try_change(portal->dir, "freebind", portal->end.awaits_address ? "1" : "0");
	try_change(portal->dir, "overlap", "0");
	err = try_change(portal->dir, "enable", "1");
	if (err == EADDRINUSE && other && is(other->dir, "enable", "1") &&
	    !try_change(portal->dir, "overlap", "1"))
		err = try_change(portal->dir, "enable", "1");
	return err;
}

static void portal_enable(struct node *portal)
{
	const char *address = portal->end.address;
	int err = try_listen(portal);

	if (err == EADDRNOTAVAIL && portal->end.awaits_address)
		warn("the loaded modules are too old to wait for the address %s", address);
	else if (err == EADDRNOTAVAIL)
		fail("cannot listen on %s: this machine has no such address", address);
	else if (err == EADDRINUSE)
		fail("cannot listen on %s: address in use; see 'fctcpadm list', and choose one\n"
		     "with --listen", address);
	else if (err == ENOKEY)
		fail("cannot listen on %s: this kernel lacks IPsec or netfilter", address);
	else if (err)
		fail("cannot listen on %s: %s", address, strerror(err));
}

void link_pause(struct node *link)
{
	label_set(link->dir, "paused", own_netns());
	change(link->dir, "enable", "0");
}

void entrance_enable(struct node *entrance)
{
	int err = 0;

	if (entrance->kind == NODE_PORTAL)
		portal_enable(entrance);
	else
		err = try_change(entrance->dir, "enable", "1");
	if (err)
		fail("cannot enable %s: %s", node_title(entrance),
		     err == EMEDIUMTYPE ? "it is not Ethernet" : strerror(err));
	label_set(entrance->dir, "paused", NULL);
}

void entrance_close(struct node *entrance)
{
	label_set(entrance->dir, "paused", NULL);
	set(entrance->dir, "enable", "0");
}

void entrance_remove(struct node *entrance)
{
	labels_remove(entrance->dir);
	remove_dir(entrance->dir);
}
