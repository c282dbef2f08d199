/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A switch among others. An ISL is its link to one of them: to a peer, which an
 * administrator has named, or to a host switch, which an FCIP host has for itself and
 * which is trusted with nothing but its one domain.
 *
 * A handler only records what a frame says. fctcp_switch_update() then compares
 * what is with what should be, and sends what is missing. It also runs each second,
 * and a request is repeated until it is answered, so a lost frame needs no case
 * of its own.
 */
#ifndef _FCTCP_SWITCH_EPORT_H
#define _FCTCP_SWITCH_EPORT_H

#include "../fport/fport.h"

/* A host switch's one link has this cost, by which every gateway knows it for a host. */
#define FCTCP_COST_HOST		0xffff
#define FCTCP_COST_PEER		1000

/* It is open while ->tries is not zero. */
struct fctcp_request {
	unsigned long again_at;
	u16 ox_id;
	u8 tries;
};

enum fctcp_isl_step {
	ISL_ENDED,
	ISL_CONNECTING,
	ISL_ELP,
	ISL_ESC,
	ISL_DOMAINS,		/* waiting until both ends have theirs, in one fabric */
	ISL_MERGE,
	ISL_HELLO,
	ISL_EXCHANGE,		/* of link state records */
	ISL_UP,
};

/* What keeps an ISL to a peer up: a configured neighbour, or a host's own switch */
struct fctcp_isl_owner {
	unsigned int links;	/* whose sockets are not yet gone */
	int error;		/* why the last one ended */
};

/* An ISL's part in principal switch selection */
struct fctcp_isl_selection {
	struct fctcp_request efp;
	struct fctcp_request dia;
	struct fctcp_request rebuild;
	u8 rebuild_due;			/* BF, RCF or zero */
	bool efp_due;
	bool agreed;			/* on the principal switch */
	bool dia_sent;
	bool dia_heard;
};

/* The domain of a host switch, which its gateway requests for it */
struct fctcp_isl_rdi {
	u64 alias;			/* its name in the domain list */
	bool asked;			/* it has sent RDI, with this header: */
	struct fc_frame_header header;
	bool granted;			/* its domain holds under this principal */
	struct fctcp_request request;
};

struct fctcp_isl_fspf {
	u32 peer_index;
	unsigned long hello_at;
	unsigned long resend_at;
	bool greeted;			/* our last hello named the peer */
	bool has_ours;			/* the whole database */
	bool has_theirs;
	bool end_due;
	DECLARE_BITMAP(unsent, FCTCP_DOMAINS);
	DECLARE_BITMAP(unacked, FCTCP_DOMAINS);
};

struct fctcp_isl {
	struct list_head node;
	struct fctcp_switch *sw;
	struct fctcp_link *link;
	struct fctcp_isl_owner *owner;	/* NULL if it leads to a host */
	bool dialled;
	u32 index;
	struct fctcp_spread spread;	/* needs no lock */
	enum fctcp_isl_step step;
	unsigned long deadline;
	struct fctcp_request request;	/* of this step */
	struct fctcp_assembly assembly;

	u64 peer_name;
	u8 peer_domain;
	u32 r_a_tov;
	unsigned long lead_at;		/* until then, it is the peer's turn to ask */
	bool waits;			/* for a selection to end */
	int refusal;			/* for its next request */

	struct fctcp_isl_selection sel;
	struct fctcp_isl_rdi rdi;
	struct fctcp_isl_fspf fspf;
};

static inline bool fctcp_isl_is_host(const struct fctcp_isl *isl)
{
	return !isl->owner;
}

#define fctcp_for_each_isl(sw, isl) \
	list_for_each_entry(isl, &fctcp_locked(sw)->eports->isls, node)

enum fctcp_phase {
	FCTCP_QUIET,		/* after BF or RCF, while they spread */
	FCTCP_SELECTING,	/* there is no domain list yet */
	FCTCP_JOINING,		/* there is, but we are not in it */
	FCTCP_STABLE,
};

struct fctcp_selection {
	enum fctcp_phase phase;
	unsigned long since;
	bool alone;		/* it began because we met our first peer */
	bool disruptive;	/* or with RCF */
	u64 principal;
	u8 priority;
	struct fctcp_isl *upstream;	/* NULL if we are the best that we know of */
	struct fctcp_request rdi;
	struct list_head relayed;	/* RDIs that wait for the principal's answer */
};

/* The best way to a domain that spf.c has found so far */
struct fctcp_search {
	struct fctcp_isl *first;
	u32 cost;
	u32 path;
	bool done;
};

/* A domain in the principal's list */
struct fctcp_grant {
	u64 name;
	unsigned long needed_at;	/* when it was last granted, or in reach */
	u64 host_alias;			/* of the last of our hosts that had it */
	u32 host_source;		/* a hash of that host's address */
};

/* A domain in FSPF's database */
struct fctcp_link_state {
	struct swils_lsr *lsr;
	unsigned long lsr_at;
	struct fctcp_search search;
	u32 path;			/* a hash of the links on the way */
};

/* Our exchanges with another domain's controller */
struct fctcp_controller {
	bool list_is_stale;		/* of its ports */
	bool listed;
	u32 news;			/* for SW_RSCN's affected address, or zero */
	u32 news_sent;
	struct fctcp_request query;
	struct fctcp_request rscn;
	struct fctcp_request zoning;
	struct fctcp_assembly assembly;
};

/* A change of the one zone set that all gateways of a fabric have */
struct fctcp_zoning {
	u8 holder;			/* the domain that is changing them, or zero */
	unsigned long held_until;
	bool has_staged;
	struct fctcp_zones *staged;

	bool changing;			/* we are that domain */
	DECLARE_BITMAP(unanswered, FCTCP_DOMAINS);
	DECLARE_BITMAP(failed, FCTCP_DOMAINS);
	int error;			/* of the first that has failed */
};

struct fctcp_eports {
	struct fctcp_host_switch *host_switch;	/* if this is one */
	struct list_head isls;		/* that have not ended */
	struct list_head neighbours;
	u32 last_isl_index;
	bool domain_is_fixed;
	bool routes_are_stale;
	struct fctcp_selection selection;
	struct fctcp_zoning zoning;
	struct fctcp_grant grants[FCTCP_DOMAINS];
	struct fctcp_link_state lsdb[FCTCP_DOMAINS];
	struct fctcp_controller controllers[FCTCP_DOMAINS];
};

/* Under the lock, or RCU */
static inline struct fctcp_isl *fctcp_route_isl(struct fctcp_switch *sw, u8 domain)
{
	struct fctcp_link *link = fctcp_route(sw, domain);

	return link ? link->priv : NULL;
}

/* isl.c. The first three are without the lock. */
int fctcp_eports_init(struct fctcp_switch *sw);
void fctcp_eports_free(struct fctcp_switch *sw);
int fctcp_isl_accept(struct fctcp_switch *sw, struct fctcp_link *link, bool has_ipsec);
int fctcp_isl_dial(struct fctcp_switch *sw, struct fctcp_isl_owner *owner,
		   struct fctcp_dial *dial, const struct fctcp_fcip_opts *opts);
struct fctcp_isl *fctcp_isl_of(struct fctcp_switch *sw, const struct fctcp_isl_owner *owner);
void fctcp_isl_disown_unlocking(struct fctcp_switch *sw, struct fctcp_isl_owner *owner);
void fctcp_isl_enter(struct fctcp_isl *isl, enum fctcp_isl_step step);
const char *fctcp_isl_state(const struct fctcp_isl *isl);
void fctcp_switch_update(struct fctcp_switch *sw);
bool fctcp_switch_is_idle(struct fctcp_switch *sw);
u32 fctcp_eports_longest_ip_tov(struct fctcp_switch *sw);
unsigned long fctcp_switch_patience(const struct fctcp_switch *sw);

/* classf.c */
bool fctcp_request_is_due(struct fctcp_switch *sw, struct fctcp_request *request);
bool fctcp_request_close(struct fctcp_request *request, const struct fctcp_frame *reply);
void fctcp_isl_request(struct fctcp_isl *isl, const struct fctcp_request *request,
		       const void *payload, size_t len);
void fctcp_isl_tell(struct fctcp_isl *isl, const void *payload, size_t len);
void fctcp_ils_accept(const struct fctcp_frame *request, const void *acc, size_t len);
void fctcp_ils_accept_plainly(const struct fctcp_frame *request);
void fctcp_ils_reject(const struct fctcp_frame *request, int error);
int fctcp_ils_outcome(const struct fctcp_frame *reply);
void fctcp_isl_isolate(struct fctcp_isl *isl, const struct fctcp_frame *frame, int error);
void fctcp_class_f_recv(struct fctcp_isl *isl, struct fctcp_frame *frame);

/* eport.c */
void fctcp_eport_update(struct fctcp_isl *isl);
void fctcp_eport_recv_elp(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_eport_recv_esc(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_eport_recv_mr(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_eport_recv_reply(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_eport_admit(struct fctcp_isl *isl);

/* principal.c */
void fctcp_principal_init(struct fctcp_switch *sw);
void fctcp_principal_stand_alone(struct fctcp_switch *sw);
bool fctcp_principal_join(struct fctcp_isl *isl);
void fctcp_principal_leave(struct fctcp_isl *isl);
void fctcp_principal_rebuild(struct fctcp_switch *sw, u8 command, const struct fctcp_isl *from);
void fctcp_principal_flood(struct fctcp_switch *sw);
void fctcp_principal_granted(struct fctcp_switch *sw, u8 domain);
void fctcp_principal_move(struct fctcp_switch *sw, u8 domain);
unsigned long fctcp_principal_update(struct fctcp_switch *sw);
void fctcp_principal_recv_efp(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_principal_recv_dia(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_principal_recv_rebuild(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_principal_recv_reply(struct fctcp_isl *isl, const struct fctcp_frame *frame);

/* rdi.c */
u8 fctcp_domain_of(const struct fctcp_switch *sw, u64 name);
void fctcp_rdi_update(struct fctcp_switch *sw);
void fctcp_rdi_drop(struct fctcp_switch *sw, const struct fctcp_isl *from);
void fctcp_rdi_recv(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_rdi_recv_reply(struct fctcp_isl *isl, const struct fctcp_frame *frame);

/* fspf.c */
void fctcp_fspf_update(struct fctcp_switch *sw);
void fctcp_fspf_recv_hlo(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_fspf_recv_lsu(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_fspf_recv_lsa(struct fctcp_isl *isl, const struct fctcp_frame *frame);
const struct swils_lsr *fctcp_fspf_record(const struct fctcp_switch *sw, u8 domain);

static inline bool fctcp_lsr_is_hosts(const struct swils_lsr *lsr)
{
	return lsr->count == cpu_to_be16(1) && lsr->links[0].cost == cpu_to_be16(FCTCP_COST_HOST);
}

/* spf.c */
void fctcp_routes_update(struct fctcp_switch *sw);

/* transit.c, without the lock */
bool fctcp_transit_trusts(const struct fctcp_isl *isl, u8 source);
void fctcp_transit(struct fctcp_isl *from, struct fctcp_frame *frame, u8 source, u8 destination);

/* zoning.c */
int fctcp_zoning_activate_unlocking(struct fctcp_switch *sw, struct fctcp_zones *zones);
void fctcp_zoning_update(struct fctcp_switch *sw);
bool fctcp_zoning_recv(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame);
void fctcp_zoning_offer(struct fctcp_isl *isl);
int fctcp_zoning_merge(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_zoning_answer(const struct fctcp_frame *request, int error);
int fctcp_zoning_outcome(const struct fctcp_frame *reply);

/* dist_ns.c */
extern const struct fctcp_switch_listener fctcp_eport_listener;
void fctcp_dist_ns_update(struct fctcp_switch *sw);
void fctcp_dist_ns_reach(struct fctcp_switch *sw, u8 domain, bool reachable);
bool fctcp_dist_ns_is_complete(struct fctcp_switch *sw);
void fctcp_dist_ns_recv(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame);

/* A switch that this one is to be linked with. Its owner sets the first two. */
struct fctcp_neighbour_opts {
	struct fctcp_link_opts link;
	struct fctcp_fcip_opts fcip;
	u32 passive;
};

struct fctcp_neighbour {
	struct sockaddr_storage address;
	struct fctcp_neighbour_opts opts;

	struct list_head node;
	struct net *net;		/* while it is enabled; not a reference */
	struct fctcp_isl_owner owner;
	bool works;
	unsigned int failures;
	unsigned long dial_at;
};

/* neighbour.c */
void fctcp_neighbour_enable(struct fctcp_switch *sw, struct fctcp_neighbour *n, struct net *net);
void fctcp_neighbour_disable_unlocking(struct fctcp_switch *sw, struct fctcp_neighbour *n);
struct fctcp_neighbour *fctcp_neighbour_at(struct fctcp_switch *sw,
					   const struct sockaddr_storage *address);
const char *fctcp_neighbour_state(struct fctcp_switch *sw, struct fctcp_neighbour *n);
void fctcp_neighbours_update(struct fctcp_switch *sw);

/* pipe.c */
int fctcp_pipe_create(struct fctcp_link *ends[2]);

/* host_switch.c */
void fctcp_host_switch_update(struct fctcp_host_switch *hs);

#endif
