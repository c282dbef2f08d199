// SPDX-License-Identifier: GPL-2.0
/*
 * The distributed name server. A switch keeps a copy of the ports of every other
 * gateway, and of its own host switches. It fetches them with GE_PT when a domain comes into
 * reach, and again whenever that domain sends SW_RSCN.
 */
#include <linux/slab.h>
#include <net/ipv6.h>

#include <fctcp/compat.h>
#include "eport.h"

#define MAX_ENTRIES		1024
#define MAX_HOST_ENTRIES	16

#define FC_FS_EXP_PORT_TYPE	0x0a
#define DETECTED_BY_FABRIC	1

struct dist_ns_request {
	struct fc_ct_hdr ct;
	__be32 argument;
};

struct dist_ns_news {
	struct swils_rscn rscn;
	struct swils_rscn_port port;
};

struct dist_ns_reply {
	struct fc_ct_hdr ct;
	__be32 count;
	u8 entries[];
};

static struct fc_ct_hdr ns_header(u16 code)
{
	return (struct fc_ct_hdr){
		.ct_rev = FC_CT_REV,
		.ct_fs_type = FC_FST_DIR,
		.ct_fs_subtype = FC_NS_SUBTYPE,
		.ct_cmd = cpu_to_be16(code),
	};
}

static bool is_wanted(struct fctcp_switch *sw, u8 d)
{
	struct fctcp_isl *route = fctcp_route_isl(sw, d);

	return route && (!sw->domains[d].is_host || fctcp_isl_is_host(route));
}

/* A host names its port, which has yet to log in, so that zones can apply to it. */
static void send_news(struct fctcp_switch *sw, u8 d)
{
	struct fctcp_controller *domain = &sw->eports->controllers[d];
	struct dist_ns_news news = {
		.rscn.command = SWILS_RSCN,
		.rscn.affected = cpu_to_be32(domain->news_sent),
		.rscn.detected_by = cpu_to_be32(DETECTED_BY_FABRIC),
	};

	if (sw->own_host) {
		news.rscn.count = cpu_to_be32(1);
		news.port.state_id = cpu_to_be32(sw->domain << 16);
		news.port.port_name = cpu_to_be64(sw->own_host);
	}
	fctcp_domain_request(sw, d, FC_TYPE_ILS, domain->rscn.ox_id, &news,
			     sw->own_host ? sizeof(news) : sizeof(news.rscn));
}

static void update_domain(struct fctcp_switch *sw, u8 d)
{
	struct fctcp_controller *domain = &sw->eports->controllers[d];

	if (!domain->rscn.tries) {
		domain->news_sent = domain->news;
		domain->news = 0;
	}
	if (domain->news_sent && fctcp_request_is_due(sw, &domain->rscn))
		send_news(sw, d);

	if ((domain->query.tries || (domain->list_is_stale && is_wanted(sw, d))) &&
	    fctcp_request_is_due(sw, &domain->query)) {
		struct dist_ns_request query = {
			ns_header(SWILS_GE_PT), cpu_to_be32(FC_NS_NX_PORT)
		};

		/* The answer to an earlier try may be older than the news. */
		if (domain->query.tries == 1)
			domain->list_is_stale = false;
		fctcp_domain_request(sw, d, FC_TYPE_CT, domain->query.ox_id, &query, sizeof(query));
	}
}

void fctcp_dist_ns_update(struct fctcp_switch *sw)
{
	fctcp_for_each_domain(d)
		if (fctcp_route(sw, d))
			update_domain(sw, d);
}

/* Has every domain in reach told its ports, or had its chance? */
bool fctcp_dist_ns_is_complete(struct fctcp_switch *sw)
{
	fctcp_for_each_domain(d)
		if (is_wanted(sw, d) && !sw->eports->controllers[d].listed &&
		    sw->eports->controllers[d].query.tries < 2)
			return false;
	return true;
}

static u32 whole_domain(const struct fctcp_switch *sw)
{
	return SWILS_RSCN_DOMAIN << 24 | sw->domain << 16;
}

/* @news is for SW_RSCN, or zero to say only that our list has changed. */
static void tell(struct fctcp_switch *sw, u8 d, u32 news)
{
	struct fctcp_controller *domain = &sw->eports->controllers[d];

	domain->news = news && !domain->news ? news : whole_domain(sw);
	update_domain(sw, d);
}

static bool is_shown_to(struct fctcp_switch *sw, u8 d, const struct fctcp_fport *fport)
{
	if (fctcp_fport_is(fport, REMOTE))
		return false;
	if (!fctcp_route(sw, d) || sw->domains[d].is_host)
		return fctcp_host_lists(sw->domains[d].host_name, fport);
	return fport->is_host ? fctcp_ns_features(&fport->ns, FC_TYPE_FCP) : !fport->registering;
}

static void on_port_changed(struct fctcp_fport *fport, u32 id, u8 event)
{
	if (!fctcp_fport_is_own(fport))
		return;
	fctcp_for_each_domain(d)
		if (fctcp_route(fport->sw, d) && is_shown_to(fport->sw, d, fport))
			tell(fport->sw, d, event << 24 | id);
}

/* Only a host whose view changes hears of it. */
static void on_rules_changed(struct fctcp_switch *sw, const struct fctcp_rules *old)
{
	struct fctcp_fport *fport;
	unsigned long id;

	fctcp_for_each_domain(d) {
		if (!old || !fctcp_route(sw, d) || !sw->domains[d].is_host)
			continue;
		fctcp_for_each_port_of(sw, sw->domain, id, fport) {
			if (fctcp_host_view_differs(old, sw->domains[d].host_name, fport)) {
				tell(sw, d, 0);
				break;
			}
		}
	}
}

const struct fctcp_switch_listener fctcp_eport_listener = {
	.port_changed	= on_port_changed,
	.rules_changed	= on_rules_changed,
};

static void forget_port(struct fctcp_fport *fport)
{
	xa_erase(&fport->sw->ports, fport->id);
	fctcp_flows_end(fport->sw, fport->id, 0xffffff, -ENODEV);
	fctcp_switch_announce(fport, fport->id);
	kfree(fport);
}

/* The path to a domain has changed, and frames on the old one may be lost. */
void fctcp_dist_ns_reach(struct fctcp_switch *sw, u8 d, bool reachable)
{
	struct fctcp_controller *domain = &sw->eports->controllers[d];
	struct fctcp_fport *fport;
	unsigned long id;

	domain->list_is_stale = true;
	domain->query.tries = 0;
	domain->rscn.again_at = jiffies;
	fctcp_assembly_clear(&domain->assembly);
	if (reachable && sw->own_host && !sw->domains[d].is_host)
		domain->news = whole_domain(sw);
	if (reachable)
		return;

	domain->listed = false;
	domain->news = 0;
	domain->rscn.tries = 0;
	fctcp_for_each_port_of(sw, d, id, fport)
		if (fctcp_fport_is(fport, COPY))
			forget_port(fport);
}

static bool differs(const struct fctcp_fport *fport, const struct swils_entry *entry)
{
	return memcmp(&fport->ns.fc4_types, entry->fc4_types, sizeof(entry->fc4_types)) ||
	       memcmp(&fport->ns.fc4_features, entry->features, sizeof(entry->features));
}

static void take_entry(struct fctcp_fport *fport, const struct swils_entry *entry)
{
	memcpy(&fport->ns.fc4_types, entry->fc4_types, sizeof(entry->fc4_types));
	memcpy(&fport->ns.fc4_features, entry->features, sizeof(entry->features));
	fport->is_host = fport->sw->domains[fctcp_id_domain(fport->id)].is_host ||
			 (fctcp_ns_features(&fport->ns, FC_TYPE_FCP) == FCP_FEAT_INIT &&
			  memchr_inv(entry->port_address, 0, sizeof(entry->port_address)));
	fctcp_switch_announce(fport, fport->id);
}

/* Returns false if memory is short. */
static bool learn_port(struct fctcp_switch *sw, u32 id, const struct swils_entry *entry)
{
	struct fctcp_fport *fport = xa_load(&sw->ports, id);
	u64 name = be64_to_cpu(entry->port_name);

	if (fport && fport->ns.port_name != name) {
		forget_port(fport);
		fport = NULL;
	}
	if (!fport) {
		fport = kzalloc(sizeof(*fport), GFP_KERNEL);
		if (!fport)
			return false;
		fport->sw = sw;
		fport->id = id;
		fport->kind = FCTCP_FPORT_COPY;
		fport->ns.port_name = name;
		if (xa_insert(&sw->ports, id, fport, GFP_KERNEL)) {
			kfree(fport);
			return false;
		}
		take_entry(fport, entry);
	} else if (differs(fport, entry)) {
		/* Those who see it now may not be those who did. */
		fctcp_switch_announce(fport, id);
		take_entry(fport, entry);
	}
	fport->ns.node_name = be64_to_cpu(entry->node_name);
	fport->confirmed = true;
	return true;
}

/* Returns whether the list is well formed, and if @learn, has been taken in whole. */
static bool read_list(struct fctcp_switch *sw, u8 d, const struct fctcp_frame *frame, bool learn)
{
	const struct dist_ns_reply *reply = fctcp_frame_payload(frame, sizeof(*reply));
	u32 limit = sw->domains[d].is_host ? MAX_HOST_ENTRIES : MAX_ENTRIES;
	size_t at = 0, room = frame->len - sizeof(*reply);
	struct swils_entry entry;

	if (!reply)
		return false;
	for (u32 n = min(be32_to_cpu(reply->count), limit); n; n--) {
		int len = swils_entry_parse(&entry, reply->entries + at, room - at);
		u32 id;

		if (len < 0)
			return false;
		at += len;
		id = be32_to_cpu(entry.type_id) & 0xffffff;
		if (learn && fctcp_id_domain(id) == d && entry.port_name &&
		    !learn_port(sw, id, &entry))
			return false;
	}
	return true;
}

/* A switch without ports rejects the query. After any other failure it is asked again. */
static void recv_list(struct fctcp_switch *sw, u8 d, const struct fctcp_frame *frame)
{
	struct fctcp_controller *domain = &sw->eports->controllers[d];
	const struct fc_ct_hdr *ct = frame->payload;
	struct fctcp_fport *fport;
	unsigned long id;

	if (!domain->query.tries || domain->query.ox_id != fctcp_frame_oxid(frame))
		return;
	fctcp_for_each_port_of(sw, d, id, fport)
		fport->confirmed = false;
	if (ct->ct_cmd == cpu_to_be16(FC_FS_ACC)) {
		if (!read_list(sw, d, frame, false) || !read_list(sw, d, frame, true))
			return;
	} else if (ct->ct_cmd != cpu_to_be16(FC_FS_RJT) || ct->ct_reason == FC_FS_RJT_BSY) {
		return;
	}

	fctcp_request_close(&domain->query, frame);
	domain->listed = true;
	fctcp_for_each_port_of(sw, d, id, fport)
		if (!fport->confirmed)
			forget_port(fport);
}

static void put_address(u8 field[sizeof(struct in6_addr)], const struct sockaddr_storage *address)
{
	struct in6_addr ip = {};

	if (address->ss_family == AF_INET)
		ipv6_addr_set_v4mapped(((const struct sockaddr_in *)address)->sin_addr.s_addr, &ip);
	else if (address->ss_family == AF_INET6)
		ip = ((const struct sockaddr_in6 *)address)->sin6_addr;
	memcpy(field, &ip, sizeof(ip));
}

/* Other gateways know a host as an initiator with an IP address. */
static void describe(struct swils_entry *entry, const struct fctcp_fport *fport)
{
	entry->format_owner = cpu_to_be32((SWILS_ENTRY_NO_SYMBOLS | SWILS_ENTRY_FEATURES) << 24 |
					  fport->id);
	entry->type_id = cpu_to_be32(FC_NS_N_PORT << 24 | fport->id);
	entry->port_name = cpu_to_be64(fport->ns.port_name);
	entry->node_name = cpu_to_be64(fport->ns.node_name);
	entry->classes = cpu_to_be32(BIT(2) | BIT(3));
	memcpy(entry->fc4_types, &fport->ns.fc4_types, sizeof(entry->fc4_types));
	if (fport->is_host) {
		put_unaligned_be32(FCP_FEAT_INIT, entry->features + FC_TYPE_FCP / 8 * 4);
		put_address(entry->port_address, fport->link->peer_address);
	} else {
		memcpy(entry->features, &fport->ns.fc4_features, sizeof(entry->features));
	}
}

/* Add the hosts, or the other ports, that the request asks for. @entries may be NULL. */
static u32 gather(struct fctcp_switch *sw, u8 from, const struct dist_ns_request *request,
		  bool hosts, struct swils_entry *entries, u32 count)
{
	bool by_id = request->ct.ct_cmd == cpu_to_be16(SWILS_GE_ID);
	u32 argument = be32_to_cpu(request->argument) & 0xffffff;
	struct fctcp_fport *fport;
	unsigned long id;

	if (!by_id && argument != FC_NS_NX_PORT && argument != FC_NS_N_PORT)
		return count;
	fctcp_for_each_port_of(sw, sw->domain, id, fport) {
		if (count == MAX_ENTRIES || hosts != fport->is_host || (by_id && id != argument) ||
		    !is_shown_to(sw, from, fport))
			continue;
		if (entries)
			describe(&entries[count], fport);
		count++;
	}
	return count;
}

static u32 gather_for(struct fctcp_switch *sw, u8 from, const struct dist_ns_request *request,
		      struct swils_entry *entries)
{
	u32 count = gather(sw, from, request, false, entries, 0);

	return gather(sw, from, request, true, entries, count);
}

static void recv_query(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	const struct dist_ns_request *request = fctcp_frame_payload(frame, sizeof(*request));
	u16 command = request ? be16_to_cpu(request->ct.ct_cmd) : 0;
	struct dist_ns_reply *reply;
	size_t len;
	u32 count;

	if ((command != SWILS_GE_PT && command != SWILS_GE_ID) ||
	    request->ct.ct_fs_type != FC_FST_DIR || request->ct.ct_fs_subtype != FC_NS_SUBTYPE) {
		fctcp_ct_reject(frame, FC_FS_RJT_UNSUP, FC_FS_EXP_NONE);
		return;
	}
	count = gather_for(sw, from, request, NULL);
	if (!count) {
		fctcp_ct_reject(frame, FC_FS_RJT_UNABL,
				command == SWILS_GE_ID ? FC_FS_EXP_PID : FC_FS_EXP_PORT_TYPE);
		return;
	}

	len = sizeof(*reply) + count * sizeof(struct swils_entry);
	reply = kvzalloc(len, GFP_KERNEL);
	if (!reply)
		return;
	reply->ct = ns_header(FC_FS_ACC);
	reply->count = cpu_to_be32(gather_for(sw, from, request, (void *)reply->entries));
	fctcp_reply(frame, FC_RCTL_DD_SOL_CTL, reply, len);
	kvfree(reply);
}

static void learn_host_name(struct fctcp_switch *sw, u8 d, u64 name)
{
	struct fctcp_domain *domain = &sw->domains[d];
	struct fctcp_isl *route = fctcp_route_isl(sw, d);

	if (route && fctcp_isl_is_host(route) && fctcp_switch_keeps_down(sw, name))
		fctcp_link_abort(route->link, -ENETDOWN);
	if (name == domain->host_name)
		return;
	WRITE_ONCE(domain->host_name, name);
	/* It may have asked already. */
	if (route && domain->is_host && sw->rules.zones)
		tell(sw, d, 0);
}

static void recv_news(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	const struct swils_rscn *rscn = fctcp_frame_payload(frame, sizeof(*rscn));
	const struct dist_ns_news *news = fctcp_frame_payload(frame, sizeof(*news));
	u32 affected = rscn ? be32_to_cpu(rscn->affected) : 0;
	struct fctcp_fport *fport;

	sw->eports->controllers[from].list_is_stale = true;
	fctcp_ils_accept_plainly(frame);
	if (news && news->rscn.count)
		learn_host_name(sw, from, be64_to_cpu(news->port.port_name));

	/* A port that has neither come nor gone may look the same in the next list. */
	fport = affected >> 16 == from ? fctcp_switch_find_id(sw, affected) : NULL;
	if (fport && fctcp_fport_is(fport, COPY))
		fctcp_switch_announce(fport, fport->id);
}

static void recv_ils(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	if (frame->fh.fh_r_ctl == FC_RCTL_ILS_REP)
		fctcp_request_close(&sw->eports->controllers[from].rscn, frame);
	else if (fctcp_frame_op(frame) == SWILS_RSCN)
		recv_news(sw, from, frame);
	else
		fctcp_ils_reject(frame, -EOPNOTSUPP);
}

/* A sequence from the controller of another domain to ours */
void fctcp_dist_ns_recv(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	u8 r_ctl = frame->fh.fh_r_ctl;

	if (r_ctl != FC_RCTL_DD_UNSOL_CTL && r_ctl != FC_RCTL_DD_SOL_CTL)
		return;

	if (frame->fh.fh_type == FC_TYPE_ILS)
		recv_ils(sw, from, frame);
	else if (frame->fh.fh_type != FC_TYPE_CT || frame->len < sizeof(struct fc_ct_hdr))
		fctcp_link_count_invalid(frame->link);
	else if (r_ctl == FC_RCTL_DD_UNSOL_CTL)
		recv_query(sw, from, frame);
	else
		recv_list(sw, from, frame);
}
