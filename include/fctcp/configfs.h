/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Files in configfs, which only an administrator may write.
 *
 * configfs does not tell a function which file it is called for, so each file needs its own. In
 * these macros, @show and @store are expressions that may use that function's item and buf.
 * @store gives zero or an error.
 */
#ifndef _FCTCP_CONFIGFS_H
#define _FCTCP_CONFIGFS_H

#include <linux/configfs.h>

#include <fctcp/setting.h>

#define FCTCP_SHOW(kind, name, show)						\
static ssize_t kind##_##name##_show(struct config_item *item, char *buf)	\
{										\
	return show;								\
}

#define FCTCP_STORE(kind, name, store)								\
static ssize_t kind##_##name##_store(struct config_item *item, const char *buf, size_t len)	\
{												\
	return capable(CAP_SYS_ADMIN) ? (store) ?: len : -EPERM;				\
}

#define FCTCP_ATTR_RO(kind, name, format, value) \
	FCTCP_SHOW(kind, name, sprintf(buf, format "\n", value)) CONFIGFS_ATTR_RO(kind##_, name)

#define FCTCP_ATTR_WO(kind, name, store) \
	FCTCP_STORE(kind, name, store) CONFIGFS_ATTR_WO(kind##_, name)

#define FCTCP_ATTR_RW(kind, name, show, store) \
	FCTCP_SHOW(kind, name, show) FCTCP_STORE(kind, name, store) CONFIGFS_ATTR(kind##_, name)

/* @set is a function of the item and a bool. */
#define FCTCP_ATTR_FLAG(kind, name, value, set)					\
	FCTCP_ATTR_RW(kind, name, sprintf(buf, "%d\n", !!READ_ONCE(value)),	\
		      ({ bool on; kstrtobool(buf, &on) ? -EINVAL : set(item, on); }))

/* A row of a list. It ends with a function, since no semicolon follows a row. */
#define FCTCP_SETTING_ATTR(kind, name, ...)						\
	static ssize_t kind##_##name##_show(struct config_item *item, char *buf);	\
	FCTCP_STORE(kind, name, kind##_setting_store(item, #name, buf))			\
	CONFIGFS_ATTR(kind##_, name);							\
	FCTCP_SHOW(kind, name, kind##_setting_show(item, #name, buf))

/*
 * Defines kind##_settings, and their files. @values is the item's @type, and @lock the mutex that
 * covers it, or NULL. The caller goes on to define kind##_setting_store().
 */
#define FCTCP_CONFIGFS_SETTINGS(kind, type, LIST, values, lock)					\
FCTCP_SETTINGS(kind##_settings, type, LIST);							\
static ssize_t kind##_setting_show(struct config_item *item, const char *name, char *buf)	\
{												\
	return fctcp_setting_show(kind##_settings, values, lock, name, buf);			\
}												\
static int kind##_setting_store(struct config_item *item, const char *name, const char *text);	\
LIST(FCTCP_SETTING_ATTR, kind)

/* Those files, and the end of an array of attributes */
#define FCTCP_SETTING_ATTRS(kind, LIST)		LIST(FCTCP_ATTR_POINTER, kind) NULL
#define FCTCP_ATTR_POINTER(kind, name, ...)	&kind##_attr_##name,

/* The inode number of *@net, which @lock covers, or zero if it is NULL */
unsigned int fctcp_netns_inum(struct net *const *net, struct mutex *lock);

/* For an item that is the first member of what kzalloc() gave */
extern struct configfs_item_operations fctcp_kfree_item_ops;

#endif
