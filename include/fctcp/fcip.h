/* SPDX-License-Identifier: GPL-2.0 */
/* FCIP's wire formats (RFC 3821). Pure functions over bytes. */
#ifndef _FCTCP_FCIP_H
#define _FCTCP_FCIP_H

#include <fctcp/encap.h>

#define FCIP_PORT		3225

/* Seconds. Section 8.1 allows no shorter wait for the Special Frame, or for its echo. */
#define FCIP_FSF_TIMEOUT	90

/* Connection usage flags */
#define FCIP_USAGE_F		0x80
#define FCIP_USAGE_2		0x40
#define FCIP_USAGE_3		0x20

/* Connection usage codes of our own. Any other peer echoes the first as it is. */
#define FCIP_ASKS_LZ4		0x6c7a
#define FCIP_AGREES_TO_LZ4	0x4c5a

/* The Special Frame (figure 9) */
struct fcip_fsf {
	struct fctcp_encap_hdr hdr;
	__be32 reserved1;
	__be64 source;
	__be64 entity;
	__be64 nonce;
	u8 usage_flags;
	u8 reserved2;
	__be16 usage_code;
	__be64 destination;
	__be32 k_a_tov;			/* milliseconds */
	__be32 reserved3;
} __packed __aligned(4);

void fcip_fsf_seal(struct fcip_fsf *fsf, bool changed, u64 stamp);
bool fcip_fsf_parse(struct fcip_fsf *fsf, const u8 *bytes, size_t len);

enum fcip_echo {
	FCIP_ECHO_SAME,
	FCIP_ECHO_NAMED,	/* changed only to tell the name that we asked for */
	FCIP_ECHO_CHANGED,
	FCIP_ECHO_WRONG,
};

enum fcip_echo fcip_fsf_compare(const struct fcip_fsf *sent, const struct fcip_fsf *echo);

enum fcip_verdict {
	FCIP_ACCEPT,
	FCIP_DISCARD,		/* well delimited, but marked as invalid or no FC frame */
	FCIP_LOST_SYNC,
};

enum fcip_verdict fcip_check_frame(const u8 *bytes, size_t len, u8 *sof, u8 *eof);

/* The search for frame boundaries of appendix D. Zero it to begin. */
struct fcip_resync {
	u8 window[sizeof(struct fctcp_encap_hdr) + 4] __aligned(4);	/* the latest bytes */
	enum {
		FCIP_SEARCHING,
		FCIP_FOLLOWING,
		FCIP_VERIFYING,
		FCIP_SYNCHRONIZED,
	} phase;
	u32 run;		/* bytes that this phase has passed over */
	u32 at;			/* bytes since the current header began */
	u32 len;		/* of the current frame */
	u32 retries;
};

int fcip_resync(struct fcip_resync *r, const u8 *data, size_t len);

#endif
