/* SPDX-License-Identifier: GPL-2.0 */
/* Tunable values, each described once for sysfs, configfs and the connect string. */
#ifndef _FCTCP_SETTINGS_H
#define _FCTCP_SETTINGS_H

#include <fctcp/stream.h>

/* A u32 from @min to @max that is a multiple of @step. A @step of 0 marks the one string. */
struct fctcp_setting {
	const char *name;
	size_t offset;
	u32 min;
	u32 max;
	u32 step;
};

#define FCTCP_SETTING(type, field, _name, _min, _max, _step) \
	{ .name = _name, .offset = offsetof(type, field), .min = _min, .max = _max, .step = _step }

/* Times are in seconds. */
struct fctcp_link_opts {
	struct fctcp_sock_opts sock;
	u32 liveness_interval;
	u32 login_timeout;
	u32 ip_tov;
};

#define FCTCP_LINK_DEFAULTS { .liveness_interval = 5, .login_timeout = 10, .ip_tov = 5 }

/* The rows for the struct fctcp_link_opts that is member @link of @type */
#define FCTCP_LINK_SETTINGS(type, link)							\
	FCTCP_SETTING(type, link.liveness_interval, "liveness_interval", 1, 3600, 1),	\
	FCTCP_SETTING(type, link.login_timeout, "login_timeout", 1, 600, 1),		\
	FCTCP_SETTING(type, link.ip_tov, "ip_tov", 1, 600, 1),				\
	FCTCP_SETTING(type, link.sock.send_buffer, "send_buffer", 0, SZ_512M, 1),	\
	FCTCP_SETTING(type, link.sock.receive_buffer, "receive_buffer", 0, SZ_512M, 1),	\
	FCTCP_SETTING(type, link.sock.dscp, "dscp", 0, 63, 1),				\
	FCTCP_SETTING(type, link.sock.congestion_control, "congestion_control", 0, 0, 0)

/* A table ends with an empty row. */
int fctcp_setting_store(const struct fctcp_setting *table, void *values, const char *name,
			const char *text);
ssize_t fctcp_setting_show(const struct fctcp_setting *table, const void *values,
			   const char *name, char *buf);

#endif
