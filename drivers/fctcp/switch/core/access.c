// SPDX-License-Identifier: GPL-2.0
/*
 * Who may see and reach whom.
 *
 * With zones, two ports may talk if they share one. Without, they may unless both are
 * only initiators. A host accepts no login, so lists and RSCNs leave it out.
 * A port that the directory has named also needs a discovery domain in common.
 */
#include "switch.h"

struct rules {
	const struct fctcp_zones *zones;
	const struct fctcp_zones *domains;
};

struct zone_subject {
	u64 name;
	bool initiator;
	bool host;
	const struct fctcp_remote *remote;
};

static struct rules rules_of(const struct fctcp_switch *sw)
{
	return (struct rules){ sw->zoning.active, sw->region.domains };
}

static struct zone_subject subject_of(const struct fctcp_fport *fport)
{
	return (struct zone_subject){
		fport->ns.port_name, fctcp_fport_role(fport) == FCP_FEAT_INIT, fport->is_host,
		fport->is_remote ? to_remote(fport) : NULL
	};
}

static bool discovers(struct rules rules, u64 name, const struct fctcp_remote *remote)
{
	return !remote || remote->is_static ||
	       (rules.domains && fctcp_zones_share(rules.domains, name, remote->spec.port_name));
}

static bool allows(struct rules rules, struct zone_subject a, struct zone_subject b)
{
	if (!discovers(rules, a.name, b.remote) || !discovers(rules, b.name, a.remote))
		return false;
	return rules.zones ? fctcp_zones_share(rules.zones, a.name, b.name) :
			     !a.initiator || !b.initiator;
}

static bool sees(struct rules rules, struct zone_subject viewer,
		 const struct fctcp_fport *fport)
{
	if (fport->registering || (viewer.host && fport->is_host))
		return false;
	/* A host's own switch is told only of what the host may see. */
	return fport->sw->host_switch || allows(rules, viewer, subject_of(fport));
}

static bool lists(struct rules rules, struct zone_subject viewer,
		  const struct fctcp_fport *fport)
{
	return !fport->is_host && sees(rules, viewer, fport);
}

/* A port whose switch has yet to tell of it counts as an initiator. */
static struct zone_subject subject_at(struct fctcp_switch *sw, u32 id, u64 name)
{
	struct fctcp_fport *fport = fctcp_switch_find_id(sw, id);
	struct zone_subject subject = fport ? subject_of(fport) :
				      (struct zone_subject){ .initiator = true };

	subject.name = name;
	return subject;
}

bool fctcp_may_talk(struct fctcp_switch *sw, u32 a_id, u64 a_name, u32 b_id, u64 b_name)
{
	return allows(rules_of(sw), subject_at(sw, a_id, a_name), subject_at(sw, b_id, b_name));
}

bool fctcp_fports_may_talk(const struct fctcp_fport *a, const struct fctcp_fport *b)
{
	return allows(rules_of(a->sw), subject_of(a), subject_of(b));
}

/* By the discovery domains alone */
bool fctcp_access_discovers(struct fctcp_switch *sw, u64 name, const struct fctcp_remote *remote)
{
	return discovers(rules_of(sw), name, remote);
}

/* In the answer to a question about that one port */
bool fctcp_fport_sees(const struct fctcp_fport *viewer, const struct fctcp_fport *fport)
{
	return fport == viewer || sees(rules_of(fport->sw), subject_of(viewer), fport);
}

/* In lists and RSCNs */
bool fctcp_fport_lists(const struct fctcp_fport *viewer, const struct fctcp_fport *fport)
{
	return fport == viewer || lists(rules_of(fport->sw), subject_of(viewer), fport);
}

/* The same, for a host with a switch of its own */
bool fctcp_host_lists(u64 host_name, const struct fctcp_fport *fport)
{
	return lists(rules_of(fport->sw), (struct zone_subject){ host_name, true, true }, fport);
}

/* End the logins that are no longer allowed. Their next frame goes nowhere. */
void fctcp_access_review(struct fctcp_switch *sw)
{
	struct fctcp_fport *fport;
	unsigned long id;

	fctcp_flows_review(sw);
	fctcp_gw_sessions_review(sw);
	fctcp_for_each_port_of(sw, sw->domain, id, fport)
		if (fport->ops)
			fctcp_bindings_review(fport);
}

static bool view_has_changed(struct rules old, struct zone_subject viewer,
			     const struct fctcp_fport *fport)
{
	return lists(old, viewer, fport) != lists(rules_of(fport->sw), viewer, fport);
}

static void tell_port(struct fctcp_fport *viewer, struct rules old)
{
	struct fctcp_fport *fport;
	unsigned long id;

	xa_for_each(&viewer->sw->ports, id, fport)
		if (fport != viewer && view_has_changed(old, subject_of(viewer), fport))
			fctcp_controller_rscn(viewer, id);
}

static void tell_host(struct fctcp_switch *sw, u8 d, struct rules old)
{
	struct zone_subject host = { sw->domains[d].host_name, true, true };
	struct fctcp_fport *fport;
	unsigned long id;

	fctcp_for_each_port_of(sw, sw->domain, id, fport) {
		if (view_has_changed(old, host, fport)) {
			fctcp_dist_ns_tell(sw, d, 0);
			return;
		}
	}
}

/* Only a port whose view changes hears of it. */
static void change_rules(struct fctcp_switch *sw, struct fctcp_zones **set, struct fctcp_zones *new)
{
	struct rules old = rules_of(sw);
	struct fctcp_fport *viewer;
	unsigned long id;

	lockdep_assert_held(&sw->lock);

	swap(*set, new);
	fctcp_access_review(sw);
	fctcp_for_each_port_of(sw, sw->domain, id, viewer) {
		if (viewer->wants_rscn)
			tell_port(viewer, old);
		cond_resched();
	}
	fctcp_for_each_domain(d)
		if (fctcp_route(sw, d) && sw->domains[d].is_host)
			tell_host(sw, d, old);
	fctcp_zones_free(new);
}

/* Both take over a set, which may be NULL. */
void fctcp_access_set_zones(struct fctcp_switch *sw, struct fctcp_zones *zones)
{
	change_rules(sw, &sw->zoning.active, zones);
}

void fctcp_access_set_domains(struct fctcp_switch *sw, struct fctcp_zones *domains)
{
	if (fctcp_zones_equal(domains, sw->region.domains))
		fctcp_zones_free(domains);
	else
		change_rules(sw, &sw->region.domains, domains);
}
