/* SPDX-License-Identifier: GPL-2.0 */
/* What every part of the tool uses. Strings, lists and maps last until the program ends. */
#ifndef FCTCPADM_BASE_H
#define FCTCPADM_BASE_H

#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#define UNUSED			__attribute__((unused))
#define PRINTF(n)		__attribute__((format(printf, n, (n) + 1)))

#define CLASS_DIR	"/sys/class/fctcp"
#define PROC_DIR	"/proc/fctcp"
#define CONFIGFS	"/sys/kernel/config"
#define FABRICS_DIR	CONFIGFS "/fctcp"
#define LIO_DIR		CONFIGFS "/target"
#define BACKSTORES_DIR	LIO_DIR "/core"
#define CONFIG_FILE	"/etc/fctcp/fctcp.conf"
#define STATE_DIR	"/var/lib/fctcpadm"

#define LINK_PREFIX	"link-"
#define REMOTE_PREFIX	"remote-"
#define FAULT_PREFIX	"fault-"
#define TARGETCLI_DIR	"/backstores/"
#define ANY		"any"
#define ZONE_NAME_RULE	"a letter, then up to 63 letters, digits or any of _ - $ ^"
#define EXIT_USAGE	2
#define MAX_DOMAIN	239
#define FNV_BASIS	0xcbf29ce484222325ULL

/* Linux numbers a LUN by its first two bytes, in which this bit selects flat addressing. */
#define FLAT_LUN	0x4000
#define MAX_LUN		(FLAT_LUN - 1)

/* A list of strings, as glob() makes them */
struct list {
	char **items;
	size_t count;
};

#define for_each(item, list) \
	for (char **each_##item = (list).items, *(item); \
	     each_##item && ((item) = *each_##item); each_##item++)

/* From strings to pointers */
struct map {
	void *tree;
};

struct protocol {
	const char *name;
	const char *port;
	bool by_address;		/* it knows hosts by their addresses, and has no WWPNs */
};

extern const struct protocol ifcp, fcip, sep;

/* error.c */
extern const char *error_place;		/* "FILE:LINE" for fail() and warn() to name, or NULL */
extern const char *error_advice;	/* a line for fail() to add, or NULL */
_Noreturn void fail(const char *format, ...) PRINTF(1);
_Noreturn void usage_error(const char *format, ...) PRINTF(1);
void warn(const char *format, ...) PRINTF(1);
const char *attempt(void (*step)(void *arg), void *arg);

/* text.c */
void *allocate(size_t size);
char *text(const char *format, ...) PRINTF(1);
void list_add(struct list *list, const char *item);
void list_add_once(struct list *list, const char *item);
bool list_has(struct list list, const char *item);
char *join(struct list list, const char *between);
struct list split(const char *string, const char *separators);
bool has_word(const char *words, const char *word);
bool has_prefix(const char *string, const char *prefix);
const char *last_part(const char *path);
char *parent_of(const char *path);
char *wwn_with_colons(uint64_t wwn);
char *wwn_in_hex(uint64_t wwn);
char *size_in_units(uint64_t bytes);
uint64_t hash_text(uint64_t seed, const char *string);

/* map.c */
void *map_get(const struct map *map, const char *key);
void map_put(struct map *map, const char *key, const void *value);
void map_offer(struct map *map, const char *key, const void *value);

/* clock.c */
extern volatile sig_atomic_t interrupted;
void catch_interrupts(void);
void pause_for(double seconds);
void pause_briefly(void);
double seconds_now(void);

/* file.c */
char *canonical_path(const char *path);
char *read_file(const char *path, size_t *len);
bool sync_dir(const char *path);
int make_lasting_dir(const char *path);
int try_replace_file(const char *path, const char *content, size_t len, mode_t mode);
void replace_file(const char *path, const char *content, size_t len, mode_t mode);

/* values.c */
_Noreturn void bad_value(const char *format, ...) PRINTF(1);
uint64_t parse_wwpn(const char *value);
long parse_number(const char *name, const char *value, long min, long max);
long parse_host_lun(const char *name, const char *value);
bool read_size(const char *value, uint64_t *bytes);
uint64_t parse_size(const char *name, const char *value);
unsigned int parse_block_size(const char *name, const char *value);
const char *check_serial(const char *name, const char *value);
const struct protocol *parse_protocol(const char *value);
const char *check_zone_name(const char *value);
bool is_source(const char *value);
char *parse_source(const char *value);
void check_sources(struct list sources);
bool source_covers(const char *network, const char *source);

/* module.c */
bool is_root(void);
void need_root(void);
void load_module(const char *name);
void mount_configfs(void);

/* kernel.c */
struct list find(const char *format, ...) PRINTF(1);
struct list entries(const char *dir, unsigned char type, const char *prefix);
bool exists(const char *format, ...) PRINTF(1);
char *get(const char *dir, const char *name);
bool is(const char *dir, const char *name, const char *value);
char *link_in(const char *dir);
char *own_netns(void);
int try_set(const char *dir, const char *name, const char *value);
void set(const char *dir, const char *name, const char *value);
void remove_dir(const char *path);
void remove_links(const char *dir);

/* undo.c. A failure takes these changes back. */
bool make_dir(const char *path);
void make_link(const char *target, const char *path);
int try_change(const char *dir, const char *name, const char *value);
void change(const char *dir, const char *name, const char *value);
void set_on_failure(const char *dir, const char *name, const char *value);
void remove_on_failure(const char *path);
void keep_changes(void);
size_t count_changes(void);
void undo_changes(size_t kept);

/* notes.c */
char *note_path(const char *name);
char *note_read(const char *name);
void note_write(const char *name, const char *content);
struct list notes_named(const char *prefix);
char *label_get(const char *dir, const char *name);
void label_set(const char *dir, const char *name, const char *value);
void labels_remove(const char *dir);

/* address.c */
struct list resolve(const char *host_and_port, const struct protocol *protocol, bool listening);
struct list try_resolve(const char *host_and_port, const struct protocol *protocol, bool listening,
			const char **cause);
char *host_name_in(const char *host_and_port, const struct protocol *protocol);
char *all_addresses(const struct protocol *protocol);
char *host_part(const char *address);
const char *port_part(const char *address);
bool address_is_wildcard(const char *address);
bool address_is_loopback(const char *address);
bool address_is_local(const char *address);
bool address_has_connections(const char *address);
int address_call(const char *address, int seconds);
const char *source_toward(const char *address);
const char *name_the_scope(const char *address);

#endif
