/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The model: what the kernel has, and what a command wants it to have, as one tree.
 *
 *   volume					a backstore
 *   site					a fabric, or the target of a SEP portal
 *     portal, link, remote, forwarder		its entrances
 *     target					a target port, or for SEP that of one LUN
 *       host					an entry of its access list
 *       login
 *       LUN					with a volume
 *         grant				one host's access to it
 *   connection					of this machine as a host
 *
 * Reading marks each node as present and wanted. A command adds nodes, drops them and gives
 * them settings, and changes nothing else. engine/plan.c then applies the difference.
 */
#ifndef FCTCPADM_MODEL_H
#define FCTCPADM_MODEL_H

#include "config/config.h"
#include "storage/storage.h"

/* LIO groups backstores in numbered "adapters". This number marks ours. */
#define ADAPTER		"3420"
#define OUR_PREFIX	"fctcp_"

/* The names of a fabric's own two targets */
#define NAMED_TARGET	"named"
#define OPEN_TARGET	"open"

enum node_kind {
	NODE_ROOT,
	NODE_VOLUME,
	NODE_SITE,
	NODE_PORTAL,
	NODE_LINK,
	NODE_REMOTE,
	NODE_FORWARDER,
	NODE_TARGET,
	NODE_HOST,
	NODE_LOGIN,
	NODE_LUN,
	NODE_GRANT,
	NODE_CONNECTION,
	NODE_KINDS
};

enum backend { BACKEND_OTHER, BACKEND_FILE, BACKEND_BLOCK, BACKEND_DRIVE };

/* What to do if something speaks against a volume; see doubt.c */
enum on_doubt { DOUBT_REFUSE, DOUBT_FORCE, DOUBT_AS_BEFORE };

/* The cells of a row of /proc/fctcp/luns */
enum {
	LUN_PORT, LUN_TPGT, LUN_NUMBER, LUN_PROTECTED, LUN_HELD, LUN_BYTES, LUN_STORAGE_BYTES,
	LUN_STORAGE, LUN_COMMANDS, LUN_READ_BYTES, LUN_WRITTEN_BYTES, LUN_ERRORS, LUN_FILE,
	LUN_CELLS
};

/* Its name is the path that it was exported under. */
struct volume {
	enum backend backend;
	bool is_ours;			/* and not targetcli's */
	bool is_debris;			/* an interrupted command has left it without a LUN */
	const char *object;		/* of ours; see object_name() */
	const char *serial;		/* of a new one, NULL until it is vetted */
	const char *path;		/* see volume_path() */
	struct node *luns;
	struct node *same_wwid;

	/* What the command asks */
	unsigned int block_size;
	uint64_t size;			/* to make or grow its file to */
	bool follows;			/* its storage's size */
	bool gets_writers;
	enum on_doubt on_doubt;
	bool is_forced;
};

struct site {
	bool is_own;			/* it is not at work in another network namespace */
	bool keep;			/* even without a use, since "listen" has asked for it */
	bool tidy;			/* remove what has no use, and the site if it has none */
	bool is_half_made;		/* by the same command, which was killed */
	bool has_directory;
	const char *state_folder;	/* of a movable fabric, and else NULL */
	bool starts;			/* the command starts it from there */
	uint64_t wwn;
	const char *fixed_wwn;		/* to give it, or NULL */
	long domain;			/* to move to, or zero */
	struct list zones;		/* each is "ZONE WWPN" */
	const struct list *new_zones;
	struct map holders;		/* of LUN numbers; see export.c */
	long lowest_free;
};

/* An entrance, or a connection */
struct tcp_end {
	const struct protocol *protocol;
	const char *address;
	const char *host_name;		/* NAME:PORT that the address came from, or NULL */
	const char *netns;		/* "0" while it is disabled */
	const char *wwpn;		/* of a connection */
	bool is_chosen;			/* by the command, as the way to an export */
	bool awaits_address;
	bool may_overlap;
	bool restarts;
};

struct target {
	const char *port;		/* its two names in LIO */
	long tag;
	bool is_foreign;		/* this tool has not made it */
};

struct lun {
	struct node *volume;
	struct node *next_of_volume;
	long number;			/* that hosts see, unless a grant says otherwise */
	long index;			/* that of its folder */
	bool held;			/* an interrupted or waiting command is removing it */
	bool revokes;			/* so wait for the commands of hosts that have no grant */
	char **row;			/* NULL if the modules are too old to tell */
	const struct stanza *stanza;	/* that asks for it and may wait, or NULL */
};

/* Its name is a WWPN, a source or "any". */
struct grant {
	bool read_only;
	bool was_read_only;
	long number;			/* of the LUN, for this host */
	struct node *host;		/* if its target has an access list */
};

struct nodes {
	struct node *first;
	struct node *last;
};

struct node {
	enum node_kind kind;
	const char *name;
	const struct protocol_ops *ops;
	struct node *parent;
	struct node *sibling;
	struct node *next;		/* of its kind, in the whole model */
	struct nodes children[NODE_KINDS];

	const char *dir;		/* NULL until it has been made */
	bool present;			/* when the model was read */
	bool enabled;
	bool wanted;
	bool wants_enabled;
	bool touched;			/* the command has named it */
	bool in_use;			/* see tidy.c */
	const char *place;		/* the line that asks for it, or NULL */
	struct setting *settings;	/* those that are asked for; node_get() reads the rest */

	union {
		struct volume volume;
		struct site site;
		struct tcp_end end;
		struct target target;
		struct lun lun;
		struct grant grant;
		const char *from;	/* a login's address, or NULL */
	};
};

/* All in which FC and SEP differ */
struct protocol_ops {
	const char *site_title;
	enum kind site_keyword;
	const struct protocol *protocol;	/* the default */
	const char *lio_dir;
	const char *site_module;
	const char *target_module;

	/* Reading. A host's name is as in a login. */
	void (*read)(struct node *root);
	const char *(*host_named_by_lio)(const char *name);
	bool (*covers)(const char *grant, const char *host);

	/* Changing the model. @host is a grant's name, or NULL for none. */
	struct node *(*portal_at)(const struct protocol *protocol, const char *address,
				  bool is_default);
	struct node *(*target_for)(struct node *site, long number, const char *host);
	void (*settle)(struct node *site, struct node *volume);

	/* Steps */
	void (*make_site)(struct node *site);
	void (*make_portal)(struct node *portal);
	void (*make_target)(struct node *target);
	void (*prepare_lun)(struct node *lun);
	void (*allow)(struct node *grant);
	void (*revoke)(struct node *grant);
	void (*announce)(struct node *target);
	void (*remove_target)(struct node *target);
	void (*remove_site)(struct node *site);

	/* Showing. These two may return NULL. */
	const char *(*target_wwpn)(const struct node *target);
	const char *(*site_name)(const struct node *site);
	const char *how_to_allow;

	/* This machine as a host. @host is its folder in /sys/class/scsi_host. */
	const char *host_module;
	const char *class_dir;
	const char *devices;		/* a pattern below that folder */
	unsigned int host_scope;
	const char *(*ask_for_access)(const char *host);
	void (*find_luns)(const char *host, bool after_removal);
};

struct command_in_storage {
	struct command_in_storage *next;
	struct node *lun;
	const char *host;
	double age;			/* in seconds */
};

struct model {
	struct nodes all[NODE_KINDS];
	struct node top;
	struct map by_name;
	struct list debris;		/* folders that an interrupted command has left */
	bool resumed;			/* the same command has been at work before */
	const char *about;		/* the folder of the volume that it removes, or NULL */
	bool changes_aliases;
	bool sweeps;			/* empty folders go even if nothing else does */

	/* See volume.c, overlap.c, activity.c and waiting.c. */
	struct map volume_by_dir, volume_by_name, volume_by_object, volume_by_wwid;
	struct map foreign_by_object;
	bool knows_foreign_objects;
	struct user *users;
	bool knows_users;
	struct map lun_rows, lun_by_key;
	struct waiter *waiters, *last_waiter;
	struct map waiter_by_key;
	bool has_reserved;
	bool has_skipped;		/* a site, which cannot wait by itself */
};

extern struct model model;

#define for_each_node(each, of_kind) \
	for (struct node *(each) = model.all[of_kind].first; (each); (each) = (each)->next)

#define for_each_child(each, of, of_kind) \
	for (struct node *(each) = (of)->children[of_kind].first; (each); (each) = (each)->sibling)

#define for_each_lun_of(each, of) \
	for (struct node *(each) = (of)->volume.luns; (each); (each) = (each)->lun.next_of_volume)

static inline struct node *site_of(const struct node *node)
{
	while (node && node->kind != NODE_SITE)
		node = node->parent;
	return (struct node *)node;
}

static inline bool is_new(const struct node *node)
{
	return node->wanted && !node->present;
}

static inline bool is_doomed(const struct node *node)
{
	return node->present && !node->wanted;
}

/* node.c */
struct node *root_of(const struct protocol_ops *ops);
struct node *node_add(struct node *parent, enum node_kind kind, const char *name);
struct node *node_found(struct node *parent, enum node_kind kind, const char *name,
			const char *dir);
struct node *node_find(const struct node *parent, enum node_kind kind, const char *name);
struct node *node_want(struct node *parent, enum node_kind kind, const char *name);
void node_drop(struct node *node);
size_t count_wanted(const struct node *parent, enum node_kind kind);
char *node_title(struct node *node);

/* settings.c */
unsigned int node_scope(const struct node *node);
const char *setting_file(const struct node *node, const char *name);
const char *node_get(const struct node *node, const char *name);
bool node_is(const struct node *node, const char *name, const char *value);
void node_set(struct node *node, const char *name, const char *value);
void node_take(struct node *node, const struct setting *setting);
const struct setting *read_assignment(unsigned int scope, const char *assignment);
_Noreturn void refuse_setting(unsigned int scope, const struct setting *setting);

/* volume.c */
void volumes_read(void);
void volumes_index(void);
void volume_set_serial(struct node *volume, const char *serial);
struct node *volume_of_ours(const char *object);
struct node *volume_named(const char *path);
struct node *volume_at(const char *path);
struct node *volume_with_serial(const char *serial, const struct node *except);
struct node *volume_want(const char *path, bool beside_renamed);
void volume_ask(struct node *volume, const char *serial, unsigned int block_size);

/* storage.c */
const char *volume_path(struct node *volume);
const char *volume_storage(struct node *volume);
bool volume_is_at(const struct node *volume, const char *path);
bool volume_is_renamed(struct node *volume);
const char *volume_state(const struct node *volume);
const char *volume_saved_id(const struct node *volume);
uint64_t volume_served_size(struct node *volume);
char *volume_loop_device(const struct node *volume);
void volume_resize(struct node *volume, uint64_t size);

/* movable.c */
char *movable_file(const char *folder);
struct node *movable_find(const char *folder);
bool movable_is_partial(const struct node *site);
const char *volume_state_folder(const struct node *volume);
void movable_vet(struct node *volume);

/* doubt.c, overlap.c and loopback.c */
const char *volume_doubt(struct node *volume, bool is_writable);
const char *other_user(struct node *volume);
void warn_if_own_export(const char *device);

/* activity.c */
void activity_read(void);
struct node *lun_found(struct node *target, const char *dir, long number);
struct node *grant_found(struct node *lun, const char *name, const char *dir, bool read_only,
			 long number);
struct command_in_storage *commands_in_storage(void);
struct node *grant_for(const struct node *lun, const char *host);
struct list lun_users(const struct node *lun);

/* export.c */
void number_hold(struct node *site, const char *host, long number, struct node *volume);
void numbers_reserve(struct node *site, const struct stanza *export);
struct node *lun_add(struct node *target, struct node *volume, long number);
struct node *export_lun(const struct node *site, const struct node *volume);
struct node *export_grant(const struct node *site, const struct node *volume, const char *host);
long export_number(struct node *site, struct node *volume, long wanted, struct list hosts);
struct node *export_offer(struct node *site, struct node *volume, long number, const char *host);
void export_begin(struct node *site, struct node *volume);
void export_end(struct node *site, struct node *volume, long number);
struct node *export_allow(struct node *lun, const char *host, bool read_only, long number);
void export_revoke(struct node *grant);
void export_withdraw(struct node *lun);
void export_cancel(struct node *site, struct node *volume);
void host_tie(struct node *host, struct list sources);

/* entrance.c */
struct node *entrance_found(struct node *site, enum node_kind kind, const char *name,
			    const char *dir);
struct node *entrance_want(struct node *site, enum node_kind kind, const char *name);
struct node *portal_want(struct node *site, const struct protocol *protocol, const char *address);
struct node *link_want(struct node *site, const char *address);
bool is_here(const struct node *entrance);
struct node *portal_find(const struct protocol *protocol, const char *address);
struct node *portal_overlapped(const struct node *portal);
void site_require_ipsec(struct node *site);
void site_decide_own(struct node *site);

/* tidy.c */
bool site_has_exports(const struct node *site);
bool site_is_in_use(const struct node *site);
void model_tidy(void);

/* waiting.c */
struct waiter {
	struct waiter *next;
	const struct stanza *stanza;	/* NULL once it has been dropped */
};

#define for_each_waiter(each) \
	for (struct waiter *(each) = next_waiter(model.waiters); (each); \
	     (each) = next_waiter((each)->next))

struct waiter *next_waiter(struct waiter *from);
void waiting_read(void);
struct waiter *waiter_for(const struct stanza *stanza);
void waiting_add(const struct stanza *stanza);
bool waits_for_itself(const struct stanza *stanza);
struct node *site_of_stanza(const struct stanza *stanza);
struct config waiting_config(void);
bool waiting_is_noted(void);
void waiting_write(void);

#endif
