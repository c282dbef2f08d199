/* SPDX-License-Identifier: GPL-2.0 */
/* What the model and the kernel's tables tell. None of this takes the lock. */
#ifndef FCTCPADM_REPORT_H
#define FCTCPADM_REPORT_H

#include "base/table.h"
#include "engine/engine.h"

/* The cells of a session's row */
enum {
	SESSION_LOCAL, SESSION_REMOTE, SESSION_DIR, SESSION_STATE, SESSION_PEER, SESSION_TX_FRAMES,
	SESSION_TX_BYTES, SESSION_RX_FRAMES, SESSION_RX_BYTES, SESSION_BAD_CRC, SESSION_STALE,
	SESSION_INVALID, SESSION_CELLS
};

/* And those of a compressed connection */
enum {
	PACKED_PROTOCOL, PACKED_LOCAL, PACKED_REMOTE, PACKED_DIR, PACKED_PEER, PACKED_TX_BYTES,
	PACKED_TX_RECORD_BYTES, PACKED_RX_BYTES, PACKED_RX_RECORD_BYTES, PACKED_CELLS
};

#define SESSION_KINDS	4

/* state.c */
void report_load(void);
const char *with_alias(const char *host);
double lun_oldest_command(const struct node *lun);
const char *lun_state(const struct node *lun);
const char *portal_state(const struct node *portal);
const char *session_kind(size_t kind);
struct list session_rows(size_t kind);
const char *targetcli_warning(void);

/* health.c. These are exit statuses. */
enum health { HEALTH_WELL, HEALTH_STOPPED = 3, HEALTH_DEGRADED };

enum health movable_health(const char *folder);

/* list.c, check.c and metrics.c */
void print_list(bool json);
void print_export(const char *backstore);
bool print_findings(bool json);
void print_metrics(void);

#endif
