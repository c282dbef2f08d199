/* SPDX-License-Identifier: GPL-2.0 */
/* The settings of iFCP and FCIP links. */
#ifndef _FCTCP_SETTINGS_H
#define _FCTCP_SETTINGS_H

#include <linux/in6.h>

#include <fctcp/frame.h>
#include <fctcp/setting.h>

extern const struct fctcp_text fctcp_address_mode_text, fctcp_addresses_text, fctcp_dscps_text;
extern const struct fctcp_text fctcp_compression_text;

/* Times are in seconds. */
struct fctcp_link_opts {
	struct fctcp_sock_opts sock;
	u32 liveness_interval;
	u32 login_timeout;
	u32 ip_tov;
	u32 compression;		/* the end that connects asks for LZ4 */
	u32 translates;			/* these two are for iFCP alone */
	u32 strict_time;
};

#define FCTCP_LINK_DEFAULTS { .liveness_interval = 5, .login_timeout = 10, .ip_tov = 5 }

/* The rows for the struct fctcp_link_opts that is member @link */
#define FCTCP_LINK_SETTINGS(X, k, link)						\
	X(k, liveness_interval, link.liveness_interval, 1, 3600)		\
	X(k, login_timeout, link.login_timeout, 1, 600)				\
	X(k, ip_tov, link.ip_tov, 1, 600)					\
	FCTCP_SOCK_SETTINGS(X, k, link.sock)

/* Only for the end that connects */
#define FCTCP_DIAL_SETTINGS(X, k, link)						\
	X(k, compression, link.compression, .text = &fctcp_compression_text)

#define FCTCP_IFCP_SETTINGS(X, k, link)						\
	X(k, address_mode, link.translates, .text = &fctcp_address_mode_text)	\
	X(k, strict_time, link.strict_time, 0, 1)

static inline bool fctcp_opts_need_ifcp(const struct fctcp_link_opts *opts)
{
	return opts->translates || opts->strict_time;
}

/*
 * What a dialled FCIP link has beyond that. Its connections take turns in each list. An iFCP host
 * has the first address and the number, which is zero if it is to follow the load.
 */
struct fctcp_fcip_opts {
	u32 connections;
	u32 special_frame;
	u8 address_count;
	u8 dscp_count;
	u8 dscp[FCTCP_MAX_CONNS];
	struct sockaddr_in6 address[FCTCP_MAX_CONNS];	/* or sockaddr_in */
};

#define FCTCP_FCIP_DEFAULTS { .connections = 1, .special_frame = 1 }

#define FCTCP_FCIP_SETTINGS(X, k, fcip, fewest)					\
	X(k, connections, fcip.connections, fewest, FCTCP_MAX_CONNS)		\
	X(k, local_address, fcip, .text = &fctcp_addresses_text)		\
	X(k, connection_dscp, fcip, .text = &fctcp_dscps_text)

#endif
