// SPDX-License-Identifier: GPL-2.0
/*
 * Who may see and reach whom.
 *
 * With zones, two ports may talk if they share one. Without, they may unless both are
 * only initiators. A host accepts no login, so lists and RSCNs leave it out.
 * A port that the directory has named also needs a discovery domain in common.
 */
#include "switch.h"

struct zone_subject {
	u64 name;
	bool initiator;
	bool host;
	const struct fctcp_fport *remote;	/* itself, if it is one */
};

static struct zone_subject subject_of(const struct fctcp_fport *fport)
{
	return (struct zone_subject){
		fport->ns.port_name, fctcp_fport_role(fport) == FCP_FEAT_INIT, fport->is_host,
		fctcp_fport_is(fport, REMOTE) ? fport : NULL
	};
}

static bool discovers(const struct fctcp_rules *rules, u64 name, const struct fctcp_fport *remote)
{
	return !remote || remote->is_static ||
	       (rules->domains && fctcp_zones_share(rules->domains, name, remote->ns.port_name));
}

static bool allows(const struct fctcp_rules *rules, struct zone_subject a, struct zone_subject b)
{
	if (!discovers(rules, a.name, b.remote) || !discovers(rules, b.name, a.remote))
		return false;
	return rules->zones ? fctcp_zones_share(rules->zones, a.name, b.name) :
			    !a.initiator || !b.initiator;
}

static bool sees(const struct fctcp_rules *rules, struct zone_subject viewer,
		 const struct fctcp_fport *fport)
{
	if (fport->registering || (viewer.host && fport->is_host))
		return false;
	/* A host's own switch is told only of what the host may see. */
	return fport->sw->own_host || allows(rules, viewer, subject_of(fport));
}

static bool lists(const struct fctcp_rules *rules, struct zone_subject viewer,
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
	return allows(&sw->rules, subject_at(sw, a_id, a_name), subject_at(sw, b_id, b_name));
}

bool fctcp_fports_may_talk(const struct fctcp_fport *a, const struct fctcp_fport *b)
{
	return allows(&a->sw->rules, subject_of(a), subject_of(b));
}

/* By the discovery domains alone */
bool fctcp_access_discovers(u64 name, const struct fctcp_fport *remote)
{
	return discovers(&remote->sw->rules, name, remote);
}

/* In the answer to a question about that one port */
bool fctcp_fport_sees(const struct fctcp_fport *viewer, const struct fctcp_fport *fport)
{
	return fport == viewer || sees(&fport->sw->rules, subject_of(viewer), fport);
}

/* In lists and RSCNs */
bool fctcp_fport_lists(const struct fctcp_fport *viewer, const struct fctcp_fport *fport)
{
	return fport == viewer || lists(&fport->sw->rules, subject_of(viewer), fport);
}

/* The same, for a host with a switch of its own */
bool fctcp_host_lists(u64 host_name, const struct fctcp_fport *fport)
{
	return lists(&fport->sw->rules, (struct zone_subject){ host_name, true, true }, fport);
}

/* Did those two give another answer under the @old rules? */
bool fctcp_fport_view_differs(const struct fctcp_rules *old, const struct fctcp_fport *viewer,
			      const struct fctcp_fport *fport)
{
	return fport != viewer &&
	       lists(old, subject_of(viewer), fport) != fctcp_fport_lists(viewer, fport);
}

bool fctcp_host_view_differs(const struct fctcp_rules *old, u64 host_name,
			     const struct fctcp_fport *fport)
{
	return lists(old, (struct zone_subject){ host_name, true, true }, fport) !=
	       fctcp_host_lists(host_name, fport);
}

/* End the logins that are no longer allowed. Their next frame goes nowhere. */
void fctcp_access_review(struct fctcp_switch *sw)
{
	fctcp_switch_notify(sw, rules_changed, sw, NULL);
}

/* @set is one of the switch's rules. It takes over @new, which may be NULL. */
void fctcp_access_set(struct fctcp_switch *sw, struct fctcp_zones **set, struct fctcp_zones *new)
{
	struct fctcp_rules old = sw->rules;

	swap(*set, new);
	fctcp_switch_notify(sw, rules_changed, sw, &old);
	fctcp_zones_free(new);
}
