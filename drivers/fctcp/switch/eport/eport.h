/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A switch among others. An ISL is its link to one of them: to a peer, which an
 * administrator has named, or to a host switch, which is a host's own switch and is
 * trusted with nothing but its one domain.
 *
 * A handler only records what a frame says. fctcp_switch_update() then compares
 * what is with what should be, and sends what is missing. It also runs each second,
 * and a request is repeated until it is answered, so a lost frame needs no case
 * of its own. Unless noted, everything here needs the switch's lock.
 */
#ifndef _FCTCP_SWITCH_EPORT_H
#define _FCTCP_SWITCH_EPORT_H

#include <fctcp/fabric.h>
#include <fctcp/swils.h>

#define FCTCP_DOMAINS		(SWILS_DOMAIN_MAX + 1)

#define fctcp_for_each_domain(d)	for (u8 d = 1; d <= SWILS_DOMAIN_MAX; d++)

/* A host switch's one link has this cost, by which every gateway knows it for a host. */
#define FCTCP_COST_HOST		0xffff
#define FCTCP_COST_PEER		1000

struct fctcp_fport;
struct fctcp_switch;
struct fctcp_host_switch;

/* It is open while ->tries is not zero. */
struct fctcp_request {
	unsigned long again_at;
	u16 ox_id;
	u8 tries;
};

/* The connections that exchanges are spread over; see fctcp_spread_conn(). */
struct fctcp_spread {
	unsigned long used_at;
	u8 conn_mask;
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

struct fctcp_isl {
	struct list_head node;
	struct fctcp_switch *sw;
	struct fctcp_link *link;
	struct fctcp_isl_owner *owner;	/* NULL for a host switch */
	bool dialled;
	u32 index;
	struct fctcp_spread spread;	/* needs no lock */

	enum fctcp_isl_step step;
	unsigned long deadline;
	struct fctcp_request request;	/* of this step */
	struct fctcp_assembly assembly;

	/* eport.c */
	u64 peer_name;
	u32 r_a_tov;
	unsigned long lead_at;		/* until then, it is the peer's turn to ask */
	bool waits;			/* for a selection to end */
	int refusal;			/* for its next request */

	/* principal.c and rdi.c */
	struct fctcp_request efp;
	struct fctcp_request dia;
	struct fctcp_request rebuild;
	u8 rebuild_due;			/* BF, RCF or zero */
	bool efp_due;
	bool agreed;			/* on the principal switch */
	bool dia_sent;
	bool dia_heard;
	u64 alias;			/* a host switch's name in the domain list */
	bool asked;			/* a host switch has sent RDI, with this header: */
	struct fc_frame_header rdi_header;
	bool granted;			/* its domain holds under this principal */
	struct fctcp_request rdi;

	/* fspf.c */
	u8 peer_domain;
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

static inline bool fctcp_isl_is_host(const struct fctcp_isl *isl)
{
	return !isl->owner;
}

#define fctcp_for_each_isl(sw, isl)	list_for_each_entry(isl, &(sw)->isls, node)

enum fctcp_phase {
	FCTCP_QUIET,		/* after BF or RCF, while they spread */
	FCTCP_SELECTING,	/* there is no domain list yet */
	FCTCP_JOINING,		/* there is, but we are not in it */
	FCTCP_STABLE,
};

struct fctcp_principal {
	enum fctcp_phase phase;
	unsigned long since;
	bool alone;		/* it began because we met our first peer */
	bool disruptive;	/* or with RCF */
	u64 principal;
	u8 priority;
	struct fctcp_isl *upstream;	/* NULL if we are the best that we know of */
	struct fctcp_request rdi;
	struct list_head relayed;	/* claims that wait for the principal's answer */
};

/* The best way to a domain that spf.c has found so far */
struct fctcp_search {
	struct fctcp_isl *first;
	u32 cost;
	u32 path;
	bool done;
};

/* What a switch knows of each domain */
struct fctcp_domain {
	u64 name;			/* in the domain list */
	unsigned long needed_at;	/* when it was last granted, or in reach */
	u64 host_alias;			/* of the last of our host switches that had it */
	u32 host_source;		/* a hash of that host switch's address */

	struct swils_lsr *lsr;
	unsigned long lsr_at;

	struct fctcp_search search;
	struct fctcp_isl __rcu *route;
	u32 path;			/* a hash of the links on the way */
	bool is_host;			/* may be read without the lock */
	u64 host_name;			/* of its one port, if it is; also without */
	unsigned int flows;

	bool list_is_stale;		/* of its ports */
	bool listed;
	u32 news;			/* for SW_RSCN's affected address, or zero */
	u32 news_sent;
	struct fctcp_request query;
	struct fctcp_request rscn;
	struct fctcp_request zoning;
	struct fctcp_assembly assembly;
};

static inline u32 fctcp_controller_id(u8 domain)
{
	return FC_FID_DOM_MGR | domain;
}

/* isl.c */
int fctcp_isl_accept(struct fctcp_switch *sw, struct fctcp_link *link, bool has_ipsec);
int fctcp_isl_dial(struct fctcp_switch *sw, struct fctcp_isl_owner *owner,
		   struct fctcp_dial *dial, const struct fctcp_fcip_opts *opts);
struct fctcp_isl *fctcp_isl_of(struct fctcp_switch *sw, const struct fctcp_isl_owner *owner);
void fctcp_isl_disown(struct fctcp_switch *sw, struct fctcp_isl_owner *owner);
void fctcp_isl_enter(struct fctcp_isl *isl, enum fctcp_isl_step step);
const char *fctcp_isl_state(const struct fctcp_isl *isl);
void fctcp_switch_update(struct fctcp_switch *sw);
void fctcp_switch_tick(struct work_struct *work);
unsigned long fctcp_switch_patience(const struct fctcp_switch *sw);

/* classf.c */
bool fctcp_request_is_due(struct fctcp_switch *sw, struct fctcp_request *request);
bool fctcp_request_close(struct fctcp_request *request, const struct fctcp_frame *reply);
void fctcp_isl_request(struct fctcp_isl *isl, const struct fctcp_request *request,
		       const void *payload, size_t len);
void fctcp_isl_tell(struct fctcp_isl *isl, const void *payload, size_t len);
void fctcp_domain_request(struct fctcp_switch *sw, u8 domain, u8 type, u16 ox_id,
			  const void *payload, size_t len);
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
struct fctcp_isl *fctcp_route(struct fctcp_switch *sw, u8 domain);

/* transit.c, without the lock */
bool fctcp_transit_trusts(const struct fctcp_isl *isl, u8 source);
void fctcp_transit(struct fctcp_isl *from, struct fctcp_frame *frame, u8 source, u8 destination);
u8 fctcp_spread_conn(struct fctcp_spread *spread, const struct fctcp_link *link,
		     const struct fctcp_frame *frame);

/* dist_ns.c */
void fctcp_dist_ns_update(struct fctcp_switch *sw);
void fctcp_dist_ns_reach(struct fctcp_switch *sw, u8 domain, bool reachable);
void fctcp_dist_ns_announce(const struct fctcp_fport *fport, u32 id, u8 event);
void fctcp_dist_ns_tell(struct fctcp_switch *sw, u8 domain, u32 news);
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
void fctcp_neighbour_disable(struct fctcp_switch *sw, struct fctcp_neighbour *n);
struct fctcp_neighbour *fctcp_neighbour_at(struct fctcp_switch *sw,
					   const struct sockaddr_storage *address);
const char *fctcp_neighbour_state(struct fctcp_switch *sw, struct fctcp_neighbour *n);
void fctcp_neighbours_update(struct fctcp_switch *sw);

/* pipe.c */
int fctcp_pipe_create(struct fctcp_link *ends[2]);

/* host_switch.c */
u64 fctcp_host_switch_port_name(const struct fctcp_host_switch *host_switch);
void fctcp_host_switch_update(struct fctcp_host_switch *host_switch);

#endif
