/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The core of a switch: its ports, their addresses, the routes to other domains, and who may
 * talk to whom. The other parts are built on it, and hear of changes as listeners.
 *
 * A switch's mutex covers all of its parts, and unless noted every function in their headers
 * needs it. I/O never takes it: a session or a flow holds its route, and frames in transit
 * find theirs under RCU.
 */
#ifndef _FCTCP_SWITCH_CORE_H
#define _FCTCP_SWITCH_CORE_H

#include <linux/xarray.h>

#include <fctcp/fabric.h>
#include <fctcp/fcp.h>
#include <fctcp/swils.h>
#include <fctcp/zones.h>

#define FCTCP_DOMAINS		(SWILS_DOMAIN_MAX + 1)

#define fctcp_for_each_domain(d)	for (u8 d = 1; d <= SWILS_DOMAIN_MAX; d++)

enum fctcp_fport_kind {
	FCTCP_FPORT_LOCAL,		/* in this kernel */
	FCTCP_FPORT_ATTACHED,		/* a host or a device, with a link to one of our F_Ports */
	FCTCP_FPORT_COPY,		/* of another switch's port */
	FCTCP_FPORT_REMOTE,		/* it stands for a port of another iFCP gateway */
};

/* A switch port, with the N_Port on it. The part that owns a kind may embed this. */
struct fctcp_fport {
	enum fctcp_fport_kind kind;
	union {				/* in the order of the kinds */
		struct fctcp_local_port *local;
		struct fctcp_link *link;
		bool confirmed;		/* by that switch's last list */
		bool is_static;		/* it needs no discovery domain */
	};
	struct fctcp_switch *sw;
	struct hlist_node by_name;
	u32 id;				/* 0 until it has logged in */
	bool is_host;			/* it begins logins, and accepts none */
	bool registering;		/* a device that has yet to tell its role */
	struct fctcp_ns_entry ns;

	/* forward/ */
	struct list_head bindings;
	u64 spent;
	u32 stray_to;
	unsigned long stray_at;
};

#define fctcp_fport_is(fport, KIND)	((fport)->kind == FCTCP_FPORT_##KIND)

/* It never changes. NULL stands for a fabric without zones. */
struct fctcp_zones {
	u8 *request;			/* the set, as in MR */
	u32 len;
	u32 count;
	struct fctcp_zone_member *by_zone;
	struct fctcp_zone_member *by_port;
};

struct fctcp_rules {
	struct fctcp_zones *zones;
	struct fctcp_zones *domains;	/* discovery domains, for remotes */
};

/* The way to another domain. The first three may be read without the lock. */
struct fctcp_domain {
	struct fctcp_link __rcu *route;
	bool is_host;
	u64 host_name;			/* of its one port, if it is */
	unsigned int flows;
};

/* A port that an administrator keeps down */
struct fctcp_outage {
	struct list_head node;
	u64 port_name;
};

/**
 * struct fctcp_switch_listener - what a part does when the core changes. Each is optional.
 * @port_up: It has got an address.
 * @port_down: It has lost the address @id.
 * @port_changed: Those who see it should look again at @id. @event is for SW_RSCN.
 * @login_ended: The switch has ended the login of @device with @partner.
 * @rules_changed: End what is no longer allowed. With @old, tell those whose view has changed.
 * @domain_changed: The switch has another domain, and its local ports new addresses.
 */
struct fctcp_switch_listener {
	void (*port_up)(struct fctcp_fport *fport);
	void (*port_down)(struct fctcp_fport *fport, u32 id);
	void (*port_changed)(struct fctcp_fport *fport, u32 id, u8 event);
	void (*login_ended)(struct fctcp_fport *device, struct fctcp_fport *partner);
	void (*rules_changed)(struct fctcp_switch *sw, const struct fctcp_rules *old);
	void (*domain_changed)(struct fctcp_switch *sw);
};

/**
 * struct fctcp_switch_ops - what a gateway or a host's own switch is made of
 * @listeners: In the order in which they are told, and then NULL.
 * @update: Send what is due. The tick runs it too.
 * @free: Without the lock: free the parts, which have no links left.
 * @longest_ip_tov: Of the ways to other gateways, in seconds.
 * @broadcast: A frame from one of our own ports, with its true S_ID.
 * @await_directory_unlocking: Let it catch up. Returns whether the lock was dropped for that.
 * @relay_to_remote: Become the user of @near, which leads to @local and receives nothing yet.
 *
 * A host's switch has only the first three.
 */
struct fctcp_switch_ops {
	const struct fctcp_switch_listener *listeners[5];
	void (*update)(struct fctcp_switch *sw);
	void (*free)(struct fctcp_switch *sw);
	u32 (*longest_ip_tov)(struct fctcp_switch *sw);
	void (*broadcast)(struct fctcp_fport *from, const struct fctcp_frame *frame);
	bool (*await_directory_unlocking)(struct fctcp_switch *sw);
	int (*relay_to_remote)(struct fctcp_link *near, struct fctcp_fport *local,
			       struct fctcp_fport *remote);
};

struct fctcp_switch {
	struct list_head node;
	unsigned int users;
	const struct fctcp_switch_ops *ops;
	char label[FCTCP_FABRIC_NAME_LEN];
	u64 name;
	u64 own_host;			/* the name of its one port, if it is a host's switch */
	struct fctcp_eports *eports;
	struct fctcp_region *region;	/* of a gateway */
	struct delayed_work tick;

	struct mutex lock;		/* for the rest */
	wait_queue_head_t gone;		/* a binding, an open link, an ISL or a request */
	bool name_is_fixed;
	char state_folder[FCTCP_STATE_FOLDER_LEN];
	u32 max_hosts;
	u32 priority;
	u32 f_s_tov;			/* seconds */
	u32 domain;
	struct xarray ports;		/* that have logged in, here or elsewhere, by ID */
	u16 next_index;
	u64 addresses_since;		/* the jiffies at which it took its domain */
	bool reuses_addresses;		/* they have gone round since */
	DECLARE_HASHTABLE(names, 8);	/* every port of this switch, by port name */
	unsigned int hosts;		/* and devices */
	unsigned int registering;
	bool owes_rscns;
	struct fctcp_rules rules;
	struct list_head outages;
	u16 next_ox_id;
	unsigned int open_links;	/* flows and gateway sessions */
	DECLARE_HASHTABLE(flows, 6);	/* also RCU */
	struct fctcp_domain domains[FCTCP_DOMAINS];
};

static inline struct fctcp_switch *fctcp_locked(struct fctcp_switch *sw)
{
	lockdep_assert_held(&sw->lock);
	return sw;
}

#define fctcp_switch_notify(sw, event, ...)						\
do {											\
	lockdep_assert_held(&(sw)->lock);						\
	for (int _i = 0; (sw)->ops->listeners[_i]; _i++)				\
		if ((sw)->ops->listeners[_i]->event)					\
			(sw)->ops->listeners[_i]->event(__VA_ARGS__);			\
} while (0)

#define fctcp_switch_wait_unlocking(sw, condition) \
	wait_event_cmd((sw)->gone, condition, mutex_unlock(&(sw)->lock), mutex_lock(&(sw)->lock))

static inline u8 fctcp_id_domain(u32 id)
{
	return id >> 16;
}

/* The ports of one domain */
#define fctcp_for_each_port_of(sw, domain, id, fport) \
	xa_for_each_range(&fctcp_locked(sw)->ports, id, fport, (domain) << 16, \
			  (domain) << 16 | 0xffff)

static inline u32 fctcp_controller_id(u8 domain)
{
	return FC_FID_DOM_MGR | domain;
}

/* Under the lock, or RCU */
static inline struct fctcp_link *fctcp_route(struct fctcp_switch *sw, u8 domain)
{
	return rcu_dereference_check(sw->domains[domain].route, lockdep_is_held(&sw->lock));
}

static inline u16 fctcp_class_f_ox_id(struct fctcp_switch *sw)
{
	return fctcp_locked(sw)->next_ox_id++ % FCTCP_XID_LINK;
}

/* For taps */
static inline u64 fctcp_switch_place(const struct fctcp_switch *sw)
{
	return sw->own_host ?: sw->name;
}

static inline u64 fctcp_broadcast_name(const struct fctcp_switch *sw)
{
	return sw->name | (FC_FID_BCAST & 0xff);
}

/* The role that a port has registered, except that a host is what it is */
static inline u8 fctcp_fport_role(const struct fctcp_fport *fport)
{
	if (fport->is_host)
		return FCP_FEAT_INIT;
	return fctcp_ns_features(&fport->ns, FC_TYPE_FCP) & (FCP_FEAT_INIT | FCP_FEAT_TARG);
}

static inline bool fctcp_fport_is_own(const struct fctcp_fport *fport)
{
	return fctcp_fport_is(fport, LOCAL) || fctcp_fport_is(fport, ATTACHED);
}

static inline bool fctcp_fport_is_device(const struct fctcp_fport *fport)
{
	return fctcp_fport_is(fport, ATTACHED) && !fport->is_host;
}

/* switch.c, without the lock */
struct fctcp_switch *fctcp_switch_alloc(const struct fctcp_switch_ops *ops, const char *label,
					u64 name);
void fctcp_switch_free(struct fctcp_switch *sw);
struct fctcp_switch *fctcp_gateway_get_or(const char *label,
					  struct fctcp_switch *(*create)(const char *label));
int fctcp_gateway_rename(struct fctcp_switch *sw, u64 name,
			 void (*renamed)(struct fctcp_switch *sw));
void fctcp_switches_show(struct seq_file *m,
			 void (*show)(struct fctcp_switch *sw, struct seq_file *m));

/* switch.c */
u32 fctcp_switch_r_a_tov(struct fctcp_switch *sw, const struct fctcp_link *link);
void fctcp_domain_request(struct fctcp_switch *sw, u8 domain, u8 type, u16 ox_id,
			  const void *payload, size_t len);

/* ports.c */
struct fctcp_fport *fctcp_switch_find_name(struct fctcp_switch *sw, u64 port_name);
struct fctcp_fport *fctcp_switch_find_id(struct fctcp_switch *sw, u32 id);
struct fctcp_fport *fctcp_switch_look_up(const struct fctcp_fport *viewer, u64 port_name);
u64 fctcp_switch_name_of(struct fctcp_switch *sw, u32 id);
u32 fctcp_switch_id_of(struct fctcp_switch *sw, u64 port_name);
bool fctcp_switch_keeps_down(struct fctcp_switch *sw, u64 port_name);
void fctcp_switch_add(struct fctcp_switch *sw, struct fctcp_fport *fport);
void fctcp_switch_remove(struct fctcp_fport *fport);
void fctcp_switch_expel(struct fctcp_fport *fport, int error);
int fctcp_switch_login(struct fctcp_fport *fport);
void fctcp_switch_logout(struct fctcp_fport *fport);
void fctcp_switch_announce(struct fctcp_fport *fport, u32 id);
bool fctcp_remotes_use_domain(struct fctcp_switch *sw, u8 domain);
void fctcp_remotes_evict(struct fctcp_switch *sw, u8 domain);
void fctcp_switch_readdress(struct fctcp_switch *sw, u8 domain);

/* access.c */
bool fctcp_may_talk(struct fctcp_switch *sw, u32 a_id, u64 a_name, u32 b_id, u64 b_name);
bool fctcp_fports_may_talk(const struct fctcp_fport *a, const struct fctcp_fport *b);
bool fctcp_access_discovers(u64 name, const struct fctcp_fport *remote);
bool fctcp_fport_sees(const struct fctcp_fport *viewer, const struct fctcp_fport *fport);
bool fctcp_fport_lists(const struct fctcp_fport *viewer, const struct fctcp_fport *fport);
bool fctcp_host_lists(u64 host_name, const struct fctcp_fport *fport);
bool fctcp_fport_view_differs(const struct fctcp_rules *old, const struct fctcp_fport *viewer,
			      const struct fctcp_fport *fport);
bool fctcp_host_view_differs(const struct fctcp_rules *old, u64 host_name,
			     const struct fctcp_fport *fport);
void fctcp_access_review(struct fctcp_switch *sw);
void fctcp_access_set(struct fctcp_switch *sw, struct fctcp_zones **set, struct fctcp_zones *new);

/* zones.c, without the lock */
struct fctcp_zones *fctcp_zones_from_text(const char *text, size_t len);
struct fctcp_zones *fctcp_zones_from_wire(const struct fctcp_frame *request);
void fctcp_zones_free(struct fctcp_zones *zones);
bool fctcp_zones_equal(const struct fctcp_zones *a, const struct fctcp_zones *b);
bool fctcp_zones_share(const struct fctcp_zones *zones, u64 a, u64 b);

/* A sequence of several frames, as far as it has come */
struct fctcp_assembly {
	u8 *bytes;
	u32 len;
	u32 room;
	u16 frames;
	u16 ox_id;
};

/* assembly.c */
bool fctcp_assemble(struct fctcp_assembly *a, struct fctcp_frame *frame, u32 limit,
		    struct fctcp_assembly *whole);
void fctcp_assembly_clear(struct fctcp_assembly *assembly);

#endif
