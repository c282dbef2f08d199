/* SPDX-License-Identifier: GPL-2.0 */
/* The one zone set that all gateways of a fabric have. */
#ifndef _FCTCP_SWITCH_CORE_ZONES_H
#define _FCTCP_SWITCH_CORE_ZONES_H

#include <fctcp/zones.h>
#include "../eport/eport.h"

/* It never changes. NULL stands for a fabric without zones. */
struct fctcp_zones {
	u8 *request;			/* the set, as in MR */
	u32 len;
	u32 count;
	struct fctcp_zone_member *by_zone;
	struct fctcp_zone_member *by_port;
};

/* Under the switch's lock */
struct fctcp_zoning {
	struct fctcp_zones *active;

	u8 holder;			/* the domain that is changing them, or zero */
	unsigned long held_until;
	bool has_staged;
	struct fctcp_zones *staged;

	bool changing;			/* we are that domain */
	DECLARE_BITMAP(unanswered, FCTCP_DOMAINS);
	DECLARE_BITMAP(failed, FCTCP_DOMAINS);
	int error;			/* of the first that has failed */
};

/* zones.c */
struct fctcp_zones *fctcp_zones_from_text(const char *text, size_t len);
struct fctcp_zones *fctcp_zones_from_wire(const struct fctcp_frame *request);
void fctcp_zones_free(struct fctcp_zones *zones);
bool fctcp_zones_equal(const struct fctcp_zones *a, const struct fctcp_zones *b);
bool fctcp_zones_share(const struct fctcp_zones *zones, u64 a, u64 b);

/* zoning.c */
int fctcp_zoning_activate(struct fctcp_switch *sw, struct fctcp_zones *zones);
void fctcp_zoning_update(struct fctcp_switch *sw);
bool fctcp_zoning_recv(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame);
void fctcp_zoning_offer(struct fctcp_isl *isl);
int fctcp_zoning_merge(struct fctcp_isl *isl, const struct fctcp_frame *frame);
void fctcp_zoning_answer(const struct fctcp_frame *request, int error);
int fctcp_zoning_outcome(const struct fctcp_frame *reply);

#endif
