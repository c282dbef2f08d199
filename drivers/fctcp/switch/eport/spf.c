// SPDX-License-Identifier: GPL-2.0
/*
 * From link state records to routes: Dijkstra's shortest paths.
 *
 * Frames may be lost or overtaken when a path changes, anywhere along it. So the
 * flows on it end, and their ports log in again.
 */
#include <linux/jhash.h>

#include "eport.h"

#define UNREACHED	U32_MAX

/* A link counts only if both of its ends say so. */
static bool links_to(const struct fctcp_switch *sw, u8 from, u8 to)
{
	const struct swils_lsr *lsr = fctcp_fspf_record(sw, from);

	for (int i = 0; lsr && i < be16_to_cpu(lsr->count); i++)
		if (lsr->links[i].domain == cpu_to_be32(to))
			return true;
	return false;
}

static void consider(struct fctcp_switch *sw, u8 from, u8 to, u32 port, u16 cost,
		     struct fctcp_isl *first)
{
	struct fctcp_search *near = &sw->eports->lsdb[from].search;
	struct fctcp_search *far = &sw->eports->lsdb[to].search;
	u32 path = jhash_2words(port, to, near->path);

	if (far->done || near->cost + cost > far->cost || !links_to(sw, to, from))
		return;
	/* Of equal paths, the one in use stays. */
	if (near->cost + cost == far->cost && path != sw->eports->lsdb[to].path)
		return;
	far->cost = near->cost + cost;
	far->first = first;
	far->path = path;
}

static u8 nearest(const struct fctcp_switch *sw)
{
	u32 least = UNREACHED;
	u8 best = 0;

	fctcp_for_each_domain(d) {
		const struct fctcp_search *search = &sw->eports->lsdb[d].search;

		if (!search->done && search->cost < least) {
			least = search->cost;
			best = d;
		}
	}
	return best;
}

static void search(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;
	u8 d;

	fctcp_for_each_domain(any)
		sw->eports->lsdb[any].search = (struct fctcp_search){ .cost = UNREACHED };
	sw->eports->lsdb[sw->domain].search = (struct fctcp_search){ .done = true };

	/* Whatever a record says, our host switches are reached directly and lead nowhere. */
	fctcp_for_each_isl(sw, isl)
		if (isl->step == ISL_UP && fctcp_isl_is_host(isl))
			sw->eports->lsdb[isl->peer_domain].search = (struct fctcp_search){
				.done = true, .first = isl, .path = isl->index
			};
	fctcp_for_each_isl(sw, isl)
		if (isl->step == ISL_UP && !fctcp_isl_is_host(isl))
			consider(sw, sw->domain, isl->peer_domain, isl->index, FCTCP_COST_PEER,
				 isl);

	while ((d = nearest(sw))) {
		const struct swils_lsr *lsr = fctcp_fspf_record(sw, d);

		sw->eports->lsdb[d].search.done = true;
		for (int i = 0; lsr && i < be16_to_cpu(lsr->count); i++)
			consider(sw, d, be32_to_cpu(lsr->links[i].domain),
				 be32_to_cpu(lsr->links[i].port), be16_to_cpu(lsr->links[i].cost),
				 sw->eports->lsdb[d].search.first);
	}
}

static void apply(struct fctcp_switch *sw, u8 d)
{
	struct fctcp_link_state *state = &sw->eports->lsdb[d];
	struct fctcp_domain *domain = &sw->domains[d];
	struct fctcp_isl *route = state->search.first;

	if (route)
		WRITE_ONCE(domain->is_host,
			   fctcp_isl_is_host(route) || fctcp_lsr_is_hosts(state->lsr));
	else if (d == sw->domain)
		WRITE_ONCE(domain->is_host, false);
	if (route == fctcp_route_isl(sw, d) && state->search.path == state->path)
		return;
	if (route)
		fctcp_remotes_evict(sw, d);
	rcu_assign_pointer(domain->route, route ? route->link : NULL);
	state->path = state->search.path;
	fctcp_flows_end(sw, d << 16, 0xff0000, -ENOLINK);
	fctcp_dist_ns_reach(sw, d, route);
}

void fctcp_routes_update(struct fctcp_switch *sw)
{
	if (!sw->eports->routes_are_stale)
		return;
	sw->eports->routes_are_stale = false;
	search(sw);
	fctcp_for_each_domain(d)
		apply(sw, d);
}
