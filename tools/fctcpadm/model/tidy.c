// SPDX-License-Identifier: GPL-2.0
/*
 * Dropping what a command has left without a use. Of what the kernel has, that goes only in the
 * sites that the command takes something from, since someone may have made the rest by hand.
 */
#include "model.h"

bool site_has_exports(const struct node *site)
{
	for_each_child(target, site, NODE_TARGET)
		if (target->wanted)
			return true;
	for_each_waiter(waiter)
		if (waiter->stanza->kind == EXPORT && site_of_stanza(waiter->stanza) == site)
			return true;
	return false;
}

bool site_is_in_use(const struct node *site)
{
	return site_has_exports(site) || count_wanted(site, NODE_FORWARDER) ||
	       count_wanted(site, NODE_LINK) || count_wanted(site, NODE_REMOTE) ||
	       site->site.has_directory;
}

/* Zones keep it, or the next export would find it open. */
static bool site_stays(const struct node *node)
{
	const struct site *site = &node->site;

	return !site->tidy || site->keep || site->state_folder || site_is_in_use(node) ||
	       (site->new_zones ?: &site->zones)->count;
}

static void mark_uses(void)
{
	for (enum node_kind kind = 0; kind < NODE_KINDS; kind++)
		for_each_node(node, kind)
			node->in_use = false;
	for_each_node(lun, NODE_LUN) {
		lun->parent->in_use |= lun->wanted;
		lun->parent->touched |= lun->touched;
		lun->lun.volume->in_use |= lun->wanted;
	}
	for_each_node(grant, NODE_GRANT) {
		if (grant->grant.host) {
			grant->grant.host->in_use |= grant->wanted;
			grant->grant.host->touched |= is_doomed(grant);
		}
	}
}

static bool may_go(const struct node *node)
{
	return !node->in_use && (!node->present || (site_of(node)->site.tidy && node->touched));
}

void model_tidy(void)
{
	mark_uses();
	for_each_node(host, NODE_HOST)
		if (may_go(host))
			node_drop(host);
	for_each_node(target, NODE_TARGET)
		if (may_go(target))
			node_drop(target);
	for_each_node(site, NODE_SITE)
		if (site->wanted && !site_stays(site))
			node_drop(site);
	for_each_node(volume, NODE_VOLUME)
		if (volume->volume.is_ours && !volume->in_use &&
		    (!volume->present || volume->volume.luns))
			node_drop(volume);
}
