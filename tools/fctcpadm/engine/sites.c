// SPDX-License-Identifier: GPL-2.0
/* The step that gives a fabric what its parts will copy: its WWN, and its state folder. */
#include <errno.h>
#include <string.h>

#include <fctcp/name.h>

#include "steps.h"

static bool lacks_folder(const struct node *site)
{
	return site->site.starts && !is(site->dir, "state_folder", site->site.state_folder);
}

bool site_lacks_names(struct node *site)
{
	const char *wwn = site->site.fixed_wwn;

	if (!site->wanted || !(wwn || site->site.starts))
		return false;
	return !site->dir || lacks_folder(site) || !is(site->dir, "name_is_fixed", "1") ||
	       (wwn && !is(site->dir, "name", wwn));
}

void site_take_names(struct node *site)
{
	const char *wwn = site->site.fixed_wwn ?: get(site->dir, "name");
	int err;

	if (!exists("%s/state_folder", site->dir))
		fail("the loaded modules are too old to give a fabric its wwn");
	if (lacks_folder(site))
		set(site->dir, "state_folder", site->site.state_folder);
	err = try_set(site->dir, "name", wwn);
	if (err == EBUSY)
		fail("%s runs with the wwn %s, and cannot change it", node_title(site),
		     get(site->dir, "name"));
	if (err)
		fail("%s cannot have the wwn %s: %s", node_title(site), wwn,
		     err == EEXIST ? "another fabric has it" : strerror(err));
	site->site.wwn = fctcp_name_parse(wwn);
}
