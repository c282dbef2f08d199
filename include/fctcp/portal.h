/* SPDX-License-Identifier: GPL-2.0 */
/* How iFCP sessions and FCIP links begin: we dial, or a portal accepts. */
#ifndef _FCTCP_PORTAL_H
#define _FCTCP_PORTAL_H

#include <fctcp/link.h>
#include <fctcp/quota.h>
#include <fctcp/settings.h>

enum fctcp_protocol {
	FCTCP_IFCP,
	FCTCP_FCIP,
};

const char *fctcp_protocol_name(enum fctcp_protocol protocol);
int fctcp_protocol_parse(const char *text, size_t len);
u16 fctcp_protocol_port(enum fctcp_protocol protocol);

/**
 * struct fctcp_dial - a link to begin. The caller gets ->down() however it ends.
 * @net: Where from.
 * @address: Where to.
 * @opts: Copied.
 * @local_name: A port's name for iFCP, and a switch's for FCIP.
 * @remote_name: The same. Zero asks iFCP for the fabric, and FCIP for whoever is there.
 * @instance: A random number that a host keeps across its links.
 * @for_host: It is a host's, which memory reclaim may depend on.
 * @local_id: For the link.
 * @remote_id: For the link.
 * @user: For the link.
 * @priv: For the link.
 */
struct fctcp_dial {
	struct net *net;
	const struct sockaddr_storage *address;
	const struct fctcp_link_opts *opts;
	u64 local_name;
	u64 remote_name;
	u32 instance;
	bool for_host;
	u32 local_id;
	u32 remote_id;
	const struct fctcp_link_user *user;
	void *priv;
};

struct fctcp_link *fctcp_ifcp_connect(const struct fctcp_dial *dial);
int fctcp_ifcp_show_sessions(struct seq_file *m, void *unused);
int fctcp_ifcp_show_connections(struct seq_file *m, void *unused);
void fctcp_ifcp_show_compression(struct seq_file *m);

void fctcp_ifcp_set_clock_error(u32 error);

struct fctcp_link *fctcp_fcip_connect(const struct fctcp_dial *dial,
				      const struct fctcp_fcip_opts *opts);
bool fctcp_fcip_peer_is_host(const struct fctcp_link *link);
int fctcp_fcip_show_connections(struct seq_file *m, void *unused);
void fctcp_fcip_show_compression(struct seq_file *m);

struct fctcp_host_switch;

/**
 * struct fctcp_host_switch_ops - the switch of its own through which a host uses FCIP
 * @create: Returns NULL if memory is short.
 * @destroy: For a host whose links are all down. Returns when its sockets are gone.
 * @attach: Begin the link to the fabric, after the last is down. The caller gets a
 *	reference. Its ->up() must not wait for anything.
 * @connect: The same for a link to the port at @id.
 */
struct fctcp_host_switch_ops {
	struct fctcp_host_switch *(*create)(u64 port_name, const struct sockaddr_storage *gateway);
	void (*destroy)(struct fctcp_host_switch *hs);
	struct fctcp_link *(*attach)(struct fctcp_host_switch *hs, const struct fctcp_dial *dial,
				     const struct fctcp_fcip_opts *opts);
	struct fctcp_link *(*connect)(struct fctcp_host_switch *hs, const struct fctcp_dial *dial,
				      u32 id);
};

struct fctcp_portal_opts {
	struct fctcp_link_opts link;
	u32 max_unbound;
	u32 max_sessions;
};

struct fctcp_portal;

extern const struct fctcp_acceptor fctcp_ifcp_acceptor, fctcp_fcip_acceptor;

/**
 * struct fctcp_portal_ops - the layer above a portal. All but the last two may sleep.
 * @needs_ipsec: May that peer call only through a portal that requires IPsec?
 * @bind: Take the link, by setting its ->user, or return why not.
 * @omits_special_frame: For FCIP: is that peer's link configured to do without?
 * @name_of: For address translation: the name of the port at that address, or zero.
 * @id_of: The reverse.
 */
struct fctcp_portal_ops {
	bool (*needs_ipsec)(struct fctcp_portal *portal, const struct sockaddr_storage *peer);
	int (*bind)(struct fctcp_portal *portal, struct fctcp_link *link);
	bool (*omits_special_frame)(struct fctcp_portal *portal,
				    const struct sockaddr_storage *peer);
	u64 (*name_of)(struct fctcp_portal *portal, u32 id);
	u32 (*id_of)(struct fctcp_portal *portal, u64 name);
};

/* The last nonce that came from an address, in a table that forgets on a collision */
struct fctcp_nonce {
	u32 address_key;
	u64 value;
};

struct fctcp_portal {
	const struct fctcp_portal_ops *ops;
	const struct fctcp_acceptor *acceptor;
	enum fctcp_protocol protocol;
	u64 name;			/* of the switch behind it */

	struct fctcp_listener listener;
	struct sockaddr_storage address;
	struct mutex gate;		/* for ->net, and for adding connections of our own */
	struct net *net;		/* while it is open; not a reference */
	spinlock_t lock;		/* for the rest */
	struct fctcp_portal_opts opts;
	struct fctcp_quota quota;
	struct fctcp_nonce nonces[64];
	unsigned long refused_connections;
	unsigned long refused_sessions;
	unsigned long bind_timeouts;
	wait_queue_head_t emptied;
};

void fctcp_portal_init(struct fctcp_portal *portal, const struct fctcp_portal_ops *ops,
		       const struct fctcp_acceptor *acceptor, u64 name,
		       const struct sockaddr_storage *address);
int fctcp_portal_open(struct fctcp_portal *portal, struct net *net);
void fctcp_portal_close(struct fctcp_portal *portal);
struct fctcp_link *fctcp_ifcp_call(struct fctcp_portal *portal, const struct fctcp_dial *dial);

#endif
