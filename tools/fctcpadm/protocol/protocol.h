/* SPDX-License-Identifier: GPL-2.0 */
/* The two tables of operations: that of FC, over iFCP or FCIP, and that of SEP. */
#ifndef FCTCPADM_PROTOCOL_H
#define FCTCPADM_PROTOCOL_H

#include "model/model.h"

#define FCOE_DIR	CONFIGFS "/fctcp_fcoe"

extern const struct protocol_ops fc_ops, sep_ops;

/* protocol.c. Both lists end with NULL. */
extern const struct protocol *const protocols[];
extern const struct protocol_ops *const all_ops[];

#define for_each_ops(ops) \
	for (const struct protocol_ops *const *each_##ops = all_ops, *(ops); \
	     ((ops) = *each_##ops); each_##ops++)

const struct protocol_ops *ops_of(const struct protocol *protocol);
const char *error_in_words(const char *error, const struct protocol *protocol);
const char *host_explain(const char *host);

/* fc_read.c */
struct list fabric_rows(const char *fabric, const char *table);
struct list active_zones(const char *fabric);

/* fc_portal.c */
struct node *portal_beside(struct node *portal, const struct protocol *protocol);
struct node *portal_for_fabric(const char *listen, const struct protocol *protocol);
struct node *portal_choose(const struct protocol *protocol, const char *listen);
struct node *forwarder_find(const char *interface);
struct node *forwarder_want(struct node *site, const char *interface);

/* hosts.c */
const struct protocol_ops *host_ops(const char *host);
struct list fctcp_hosts(void);
bool host_is_own(const char *host);
char *host_port_name(const char *host);
struct list hosts_to(const char *address, const char *wwpn);
void host_check(const struct protocol *protocol, const char *address,
		const struct setting *settings);
char *host_create(const struct protocol *protocol, const char *address, const char *wwpn,
		  const struct setting *settings);
void host_change(const char *host, const struct setting *setting);
void host_remove(const char *host);
bool host_name_is_held_here(const char *own);
void host_wait(const char *host);
void host_discover(const char *host);
struct list host_devices(const char *host);
void host_check_unused(const char *host);

/* devices.c */
char *device_node(const char *device);
bool device_in_use(const char *device);
char *device_target(const char *device);
const char *device_lun(const char *device);
char *device_state(const char *device);
char *device_disk(const char *device);
uint64_t disk_bytes(const char *disk);

#endif
