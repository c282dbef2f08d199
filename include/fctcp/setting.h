/* SPDX-License-Identifier: GPL-2.0 */
/* Tunable values, each described once for sysfs, configfs and the connect string. */
#ifndef _FCTCP_SETTING_H
#define _FCTCP_SETTING_H

#include <fctcp/stream.h>

/* A kind of value that is not a number. A failed ->store() changes nothing. */
struct fctcp_text {
	int (*store)(void *value, const char *text);
	ssize_t (*show)(const void *value, char *buf);
};

extern const struct fctcp_text fctcp_congestion_text, fctcp_interface_text, fctcp_source_text;

/* Unless it has @text, a u32 from @min to @max that is a multiple of @step, if that is set */
struct fctcp_setting {
	const char *name;
	size_t offset;
	u32 min;
	u32 max;
	u32 step;
	const struct fctcp_text *text;
};

/*
 * A list of settings is a macro LIST(X, k). It has a row X(k, NAME, MEMBER, MIN, MAX[, STEP]) or
 * X(k, NAME, MEMBER, .text = KIND) for each, from which come both the table and the files.
 */
#define FCTCP_SETTING_ROW(type, name, member, ...) { #name, offsetof(type, member), __VA_ARGS__ },

#define FCTCP_SETTINGS(table, type, LIST) \
static const struct fctcp_setting table[] = { LIST(FCTCP_SETTING_ROW, type) {} }

/* A value that is one of some words, in the order of its enum */
#define FCTCP_CHOICES(name, ...)							\
static const char *const name##_words[] = { __VA_ARGS__ };				\
static int store_##name(void *value, const char *text)					\
{											\
	int index = sysfs_match_string(name##_words, text);				\
											\
	if (index >= 0)									\
		*(u32 *)value = index;							\
	return min(index, 0);								\
}											\
static ssize_t show_##name(const void *value, char *buf)				\
{											\
	return sprintf(buf, "%s\n", name##_words[*(const u32 *)value]);			\
}

#define FCTCP_CHOICE_TEXT(name, ...)							\
FCTCP_CHOICES(name, __VA_ARGS__)							\
static const struct fctcp_text name##_text = { store_##name, show_##name }

/* The rows for the struct fctcp_sock_opts that is member @sock */
#define FCTCP_SOCK_SETTINGS(X, k, sock)						\
	X(k, send_buffer, sock.send_buffer, 0, SZ_512M)				\
	X(k, receive_buffer, sock.receive_buffer, 0, SZ_512M)			\
	X(k, dscp, sock.dscp, 0, 63)						\
	X(k, ipsec, sock.ipsec, 0, 1)						\
	X(k, congestion_control, sock.congestion_control, .text = &fctcp_congestion_text)

/* A table ends with an empty row. */
int fctcp_setting_store(const struct fctcp_setting *table, void *values, const char *name,
			const char *text);
ssize_t fctcp_setting_show(const struct fctcp_setting *table, const void *values,
			   struct mutex *lock, const char *name, char *buf);

#endif
