// SPDX-License-Identifier: GPL-2.0
/* The step that gives a fabric its zones. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include <fctcp/zones.h>

#include "steps.h"

/* Seconds. A fabric that is being rebuilt takes no change. */
#define BUSY_PATIENCE	20

static bool includes(struct list all, struct list some)
{
	struct map members = {};

	for_each(member, all)
		map_put(&members, member, "");
	for_each(member, some)
		if (!map_get(&members, member))
			return false;
	return true;
}

static bool are_alike(struct list a, struct list b)
{
	return includes(a, b) && includes(b, a);
}

bool zones_differ(struct node *site)
{
	return site->site.new_zones && (site->wanted || site->present) &&
	       !are_alike(site->site.zones, *site->site.new_zones);
}

/* The file is taken when it is closed, however many writes that needs. */
static void stage(const char *fabric, struct list set)
{
	FILE *file = fopen(text("%s/next_zones", fabric), "we");

	if (!file)
		fail("cannot open %s/next_zones: %s", fabric, strerror(errno));
	for_each(line, set)
		fprintf(file, "%s\n", line);
	if (ferror(file) | fclose(file))
		fail("cannot write %s/next_zones: %s", fabric, strerror(errno));
}

static int try_activate(const char *fabric, struct list set)
{
	if (set.count > FCTCP_ZONE_MEMBERS_MAX)
		return E2BIG;
	if (set.count)
		stage(fabric, set);
	return try_set(fabric, "activate_zones", set.count ? "1" : "0");
}

void zones_apply(struct node *site)
{
	struct list before = site->site.zones;
	double start = seconds_now();
	int err;

	while ((err = try_activate(site->dir, *site->site.new_zones)) == EBUSY && !interrupted &&
	       seconds_now() - start < BUSY_PATIENCE) {
		pause_for(0.2 + (double)(getpid() % 10) / 50);
		if (!are_alike(active_zones(site->name), before))
			fail("another gateway has changed the zones meanwhile; try again");
	}

	if (err == ECOMM)
		fail("the zones are active here, but a gateway has not confirmed them;\n"
		     "see 'fctcpadm show links'");
	if (err)
		fail("the zones stay as they were: %s",
		     err == E2BIG ? "a zone set holds 64 KiB, about 5,000 members" :
		     err == EBUSY ? "the fabric is changing, or another gateway is changing them" :
		     err == ETIMEDOUT ? "another gateway does not answer" :
		     err == EREMOTEIO || err == EOPNOTSUPP ? "another switch refuses them" :
							     strerror(err));
	set_on_failure(site->dir, "activate_zones", before.count ? "1" : "0");
	if (before.count)
		set_on_failure(site->dir, "next_zones", join(before, "\n"));
}
