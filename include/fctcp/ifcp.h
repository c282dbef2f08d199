/* SPDX-License-Identifier: GPL-2.0 */
/* iFCP's wire formats (RFC 4172). Pure functions over bytes. */
#ifndef _FCTCP_IFCP_H
#define _FCTCP_IFCP_H

#include <fctcp/encap.h>

#define IFCP_PORT		3420
#define IFCP_VERSION		1
#define IFCP_MODE_TRANSLATION	0
#define IFCP_MODE_TRANSPARENT	1

/* A CBIND to this name asks for the gateway's F_Port, whose name is unknown. */
#define IFCP_NAME_FABRIC	0

#define IFCP_FLAG_SPC		0x01
#define IFCP_FLAG_TRP		0x02
#define IFCP_FLAG_SES		0x04

enum ifcp_command {
	IFCP_CBIND		= 0xe0,
	IFCP_UNBIND		= 0xe4,
	IFCP_LTEST		= 0xe5,
};

enum ifcp_status {
	IFCP_SUCCESS		= 0,
	IFCP_UNSPECIFIED	= 16,
	IFCP_NO_DEVICE		= 17,
	IFCP_SESSION_EXISTS	= 18,
	IFCP_BAD_HANDLE		= 18,	/* of an UNBIND */
	IFCP_NO_RESOURCES	= 19,
	IFCP_BAD_MODE		= 20,
	IFCP_BAD_VERSION	= 21,
	IFCP_UNSYNCHRONIZED	= 22,
};

#define IFCP_CONTROL_MAX	36

/* A session control message (section 6). Each uses some of the fields. */
struct ifcp_control {
	u8 command;
	bool response;
	u8 mode;
	u8 version;
	u8 conn_id;			/* if not zero, a CBIND joins the session with ->handle */
	bool lz4;			/* a CBIND asks for records, and its response agrees */
	u16 interval;
	u16 status;
	u16 handle;
	u32 user_info;
	u32 count;
	u64 source;
	u64 destination;
};

size_t ifcp_control_build(const struct ifcp_control *ctl, u8 buf[IFCP_CONTROL_MAX]);
int ifcp_control_parse(struct ifcp_control *ctl, u8 r_ctl, const u8 *buf, size_t len);

enum ifcp_verdict {
	IFCP_ACCEPT,
	IFCP_ENCAP_ERROR,	/* ends the session with UNBIND */
	IFCP_MODE_ERROR,	/* resets the connection */
	IFCP_BAD_DELIMITER,	/* discards the frame */
};

enum ifcp_verdict ifcp_check_frame(const struct fctcp_encap_hdr *hdr, __be32 sof, __be32 eof,
				   bool translating);

/* A frame's addresses in this region, and how other ports are known. Zero means unknown. */
struct ifcp_ends {
	u32 s_id;
	u32 d_id;
	u64 (*name_of)(void *context, u32 id);
	u32 (*id_of)(void *context, u64 name);
	void *context;
};

struct ifcp_special;

const struct ifcp_special *ifcp_special_find(u8 op, bool accept);
bool ifcp_special_applies(const struct ifcp_special *rule, const u8 *payload, size_t len);
int ifcp_special_encode(const struct ifcp_special *rule, const struct ifcp_ends *ends,
			const u8 *in, size_t len, u8 *out);
int ifcp_special_decode(const struct ifcp_special *rule, const struct ifcp_ends *ends, u8 *payload,
			size_t len);

#endif
