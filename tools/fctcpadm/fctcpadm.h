/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FCTCPADM_H
#define FCTCPADM_H

#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#define PRINTF(n)		__attribute__((format(printf, n, (n) + 1)))

#define CLASS_DIR	"/sys/class/fctcp"
#define PROC_DIR	"/proc/fctcp"
#define CONFIGFS	"/sys/kernel/config"
#define FABRICS_DIR	CONFIGFS "/fctcp"
#define FCOE_DIR	CONFIGFS "/fctcp_fcoe"
#define TARGETS_DIR	CONFIGFS "/target/fctcp"
#define BACKSTORES_DIR	CONFIGFS "/target/core"
#define CONFIG_FILE	"/etc/fctcp/fctcp.conf"

#define LINK_PREFIX	"link-"
#define REMOTE_PREFIX	"remote-"
#define FAULT_PREFIX	"fault-"
#define TARGETCLI_DIR	"/backstores/"
#define IPSEC_SETTING	"ipsec=1"
#define ZONE_NAME_RULE	"a letter, then up to 63 letters, digits or any of _ - $ ^"
#define EXIT_USAGE	2
#define MAX_DOMAIN	239
#define FNV_BASIS	0xcbf29ce484222325ULL

/* Above this, Linux numbers LUNs differently from other initiators. */
#define MAX_LUN		16383

/* The last byte of a target port's name */
enum target_kind {
	NAMED_PORT = 1,
	OPEN_PORT = 2,
};

/* A list of strings, as glob() makes them */
struct list {
	char **items;
	size_t count;
};

#define for_each(item, list) \
	for (char **each_##item = (list).items, *(item); \
	     each_##item && ((item) = *each_##item); each_##item++)

struct protocol {
	const char *name;
	const char *port;
};

extern const struct protocol ifcp, fcip, sep;

struct options {
	const struct protocol *protocol;	/* NULL unless given */
	const char *operand;
	struct list more;		/* operands */
	const char *fabric;
	const char *frames;
	const char *output;
	const char *listen;
	const char *isns;
	const char *serial;
	long lun;			/* negative to choose one */
	long domain;
	long count;			/* zero unless given */
	long skip;
	double seconds;			/* the same */
	unsigned int block_size;
	uint64_t wwpn;
	struct list allow;		/* WWPNs with colons, or sources for SEP */
	struct list sources;
	struct list settings;
	bool allow_any;
	bool read_only;
	bool dry_run;
	bool skip_missing;
	bool force;
	bool json;
	bool to;
};

struct command {
	const char *name;
	const char *operands;
	const char *accepts;		/* the values of its long options */
	void (*run)(const struct options *options);
	const char *summary;
	const char *help;
};

extern const struct command commands[];

/* util.c. Strings and lists last until the program ends. */
extern const char *error_place;		/* "FILE:LINE" for fail() to name, or NULL */
extern const char *error_advice;	/* a line for it to add, or NULL */
_Noreturn void fail(const char *format, ...) PRINTF(1);
const char *attempt(void (*step)(void *arg), void *arg);
_Noreturn void usage_error(const char *format, ...) PRINTF(1);
char *text(const char *format, ...) PRINTF(1);
void list_add(struct list *list, const char *item);
bool list_has(struct list list, const char *item);
char *join(struct list list, const char *between);
struct list split(const char *string, const char *separators);
bool has_prefix(const char *string, const char *prefix);
const char *last_part(const char *path);
char *parent_of(const char *path);
char *wwn_with_colons(uint64_t wwn);
char *wwn_in_hex(uint64_t wwn);
uint64_t hash_text(uint64_t seed, const char *string);
extern volatile sig_atomic_t interrupted;
void catch_interrupts(void);
void pause_for(double seconds);
void pause_briefly(void);
double seconds_now(void);

/* file.c */
bool sync_dir(const char *path);
int make_lasting_dir(const char *path);
int try_replace_file(const char *path, const char *content, size_t len, mode_t mode);
void replace_file(const char *path, const char *content, size_t len, mode_t mode);

/* values.c */
uint64_t parse_wwpn(const char *value);
long parse_number(const char *name, const char *value, long min, long max);
unsigned int parse_block_size(const char *name, const char *value);
const char *check_serial(const char *name, const char *value);
const struct protocol *parse_protocol(const char *value);
const char *check_zone_name(const char *value);
char *parse_source(const char *value);
void check_sources(struct list sources);
bool source_covers(const char *network, const char *source);
char *parse_host(const char *value, bool for_sep);

/* kernel.c */
void need_root(void);
void load_module(const char *name);
void open_gateway_config(void);
void close_gateway_config(void);
struct list find(const char *format, ...) PRINTF(1);
bool exists(const char *format, ...) PRINTF(1);
char *get(const char *dir, const char *name);
bool is(const char *dir, const char *name, const char *value);
int try_set(const char *dir, const char *name, const char *value);
void set(const char *dir, const char *name, const char *value);
bool make_dir(const char *path);
void make_link(const char *target, const char *path);
void remove_dir(const char *path);
void remove_links(const char *dir);
char *link_in(const char *dir);
int try_change(const char *dir, const char *name, const char *value);
void change(const char *dir, const char *name, const char *value);
int try_setting(const char *dir, const char *name, const char *value);
void apply_settings(const char *dir, struct list settings);
void set_on_failure(const char *dir, const char *name, const char *value);
void keep_changes(void);
size_t count_changes(void);
void undo_changes(size_t kept);
char *own_netns(void);

/* address.c */
struct list resolve(const char *host_and_port, const struct protocol *protocol, bool listening);
struct list try_resolve(const char *host_and_port, const struct protocol *protocol, bool listening,
			const char **cause);
char *host_part(const char *address);
bool address_is_local(const char *address);
const char *source_toward(const char *address);
const char *name_the_scope(const char *address);

/* portal.c */
char *portal_name(const struct protocol *protocol, const char *listen);
const char *portal_address(const char *portal);
const struct protocol *portal_protocol(const char *portal);
char *portal_find(const char *name);
char *portal_find_or_make(const char *name, bool is_default);
char *portal_beside(const char *portal, const struct protocol *protocol);
void portal_enable(const char *portal);
void portal_require_ipsec(const char *portal);
bool make_entrance(const char *path);
char *portal_for_fabric(const char *listen, const struct protocol *protocol);

/* fabric.c */
void open_fabrics(void);
char *fabric_choose(const struct options *options, uint64_t wwpn);
struct list fabric_rows(const char *fabric, const char *table);
struct list fabric_ports(const char *fabric);
struct list own_fabrics(void);
struct list fabric_forwarders(const char *name);
struct list fabric_targets(const char *name);
bool fabric_is_in_use(const char *name);
void fabric_remove(const char *fabric);
void fabric_remove_if_unused(const char *name);

/* backstore.c */
char *canonical_path(const char *path);
bool backstore_is_ours(const char *backstore);
char *backstore_path(const char *backstore);
void backstores_drop_copies(void);
char *backstore_find(const char *path);
char *backstore_find_whole(const char *path);
char *backstore_storage(const char *backstore);
void backstore_check_read_only(const char *path);
void backstore_check(const char *backstore, const char *path, const struct options *options);
bool backstore_was_unforced(const char *backstore);
void backstore_remember(const char *backstore, bool forced);
char *backstore_serial(const char *backstore);
void backstore_remove(const char *backstore);

/* create.c */
char *backstore_create(const char *path, const struct options *options);

/* doubt.c */
const char *backstore_doubt(const char *backstore, bool is_new, bool is_writable);

/* loopback.c */
void warn_of_own_exports(struct list devices);

/* target.c */
uint64_t target_name(const char *fabric, enum target_kind kind);
char *target_dir(const char *fabric, enum target_kind kind);
char *target_make(const char *fabric, enum target_kind kind);
char *target_lun(const char *fabric, enum target_kind kind, long number);
void target_set_sources(const char *port, const char *host, struct list sources);
struct list fabric_luns(const char *fabric);
long lun_number(const char *lun);
char *lun_port(const char *lun);
long lun_choose_among(struct list luns, const char *backstore, long wanted);
long lun_choose(const char *fabric, const char *backstore, long wanted);
char *lun_make(const char *port, long number, const char *backstore);
void lun_allow(const char *lun, const char *host, bool read_only);
struct list lun_mappings(const char *lun);
void lun_withdraw(const char *lun);
uint64_t mapping_host(const char *mapping);
void mapping_remove(const char *mapping);

/* reach.c */
struct list portals_to(const char *backstore);
void export_require_ipsec(const char *at, const char *backstore, const struct options *options);
void warn_of_cleartext(const char *path, const char *backstore);

/* attach.c */
char *forwarder_find_or_make(const char *interface, const char *fabric);
void forwarder_enable(const char *fcf);

/* remote.c */
char *remote_dir(const char *fabric, uint64_t wwpn);

/* isns.c */
char *discover_portal(uint64_t target, const struct options *options);

/* zone.c. A set is a list of members. */
char *zone_member(const char *zone, uint64_t wwpn);
struct list active_zones(const char *fabric);
void zones_change(const char *fabric, struct list set);

/* devices.c */
struct list fctcp_hosts(void);
struct list own_hosts(void);
const char *host_class(const char *host);
char *host_port_name(const char *host);
struct list host_devices(const char *host);
char *device_node(const char *device);
bool device_in_use(const char *device);
char *device_target(const char *device);
const char *device_lun(const char *device);

/* connect.c */
struct list find_connections(const char *address, uint64_t wwpn);
bool host_change(const char *host, const char *name, const char *value);
void remove_hosts(struct list hosts, bool force);

/* The commands */
void export_path(const struct options *options);
void unexport_path(const struct options *options);
void connect_gateway(const struct options *options);
void disconnect_gateway(const struct options *options);
void link_gateway(const struct options *options);
void unlink_gateway(const struct options *options);
void listen_only(const struct options *options);
void remote_add(const struct options *options);
void remote_remove(const struct options *options);
void discover_targets(const struct options *options);
void dd_add(const struct options *options);
void dd_remove(const struct options *options);
void dd_list(const struct options *options);
void list_all(const struct options *options);
void save_config(const struct options *options);
void restore_config(const struct options *options);
void clear_all(const struct options *options);
void attach_interface(const struct options *options);
void detach_interface(const struct options *options);
void zone_add(const struct options *options);
void zone_remove(const struct options *options);
void zone_list(const struct options *options);
void zone_load(const struct options *options);
void zone_clear(const struct options *options);
void show_table(const struct options *options);
void show_stats(const struct options *options);
void ping_port(const struct options *options);
void capture_port(const struct options *options);
void fault_down(const struct options *options);
void fault_up(const struct options *options);
void fault_flap(const struct options *options);
void fault_drop(const struct options *options);
void fault_delay(const struct options *options);
void fault_rscn(const struct options *options);
void fault_fpin(const struct options *options);
void fault_clear(const struct options *options);
void lab_up(const struct options *options);
void lab_down(const struct options *options);

#endif
