// SPDX-License-Identifier: GPL-2.0
/* Reading and writing the values that a table of settings describes. */
#include <linux/export.h>
#include <linux/kernel.h>
#include <linux/netdevice.h>
#include <linux/nsproxy.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <net/net_namespace.h>

#include <fctcp/configfs.h>

static const struct fctcp_setting *setting_find(const struct fctcp_setting *table,
						const char *name)
{
	for (; table->name; table++)
		if (!strcmp(table->name, name))
			return table;
	return NULL;
}

static int congestion_store(void *value, const char *text)
{
	struct fctcp_sock_opts opts = {};
	size_t len = strcspn(text, "\n");
	int err;

	if (len >= sizeof(opts.congestion_control))
		return -EINVAL;
	if (!sysfs_streq(text, "default"))
		memcpy(opts.congestion_control, text, len);
	err = fctcp_sock_check_opts(&opts);
	if (!err)
		memcpy(value, opts.congestion_control, sizeof(opts.congestion_control));
	return err;
}

static ssize_t name_show(const void *value, char *buf)
{
	const char *name = value;

	return scnprintf(buf, PAGE_SIZE, "%s\n", *name ? name : "default");
}

const struct fctcp_text fctcp_congestion_text = { congestion_store, name_show };
EXPORT_SYMBOL_GPL(fctcp_congestion_text);

static int interface_store(void *value, const char *text)
{
	size_t len = strcspn(text, "\n");
	char name[IFNAMSIZ] = {};

	if (len >= sizeof(name))
		return -EINVAL;
	memcpy(name, text, len);
	if (!dev_valid_name(name))
		return -EINVAL;
	strscpy_pad(value, strcmp(name, "default") ? name : "", sizeof(name));
	return 0;
}

const struct fctcp_text fctcp_interface_text = { interface_store, name_show };
EXPORT_SYMBOL_GPL(fctcp_interface_text);

static int source_store(void *value, const char *text)
{
	struct sockaddr_storage source = {};
	char word[FCTCP_ADDR_LEN];

	if (strscpy(word, text, sizeof(word)) < 0 ||
	    (!sysfs_streq(text, "default") &&
	     fctcp_addr_parse_host(current->nsproxy->net_ns, strim(word), &source)))
		return -EINVAL;
	memcpy(value, &source, sizeof(struct sockaddr_in6));
	return 0;
}

static ssize_t source_show(const void *value, char *buf)
{
	const struct sockaddr_in6 *source = value;

	return source->sin6_family ? scnprintf(buf, PAGE_SIZE, "%pISc\n", source) :
				     name_show("", buf);
}

const struct fctcp_text fctcp_source_text = { source_store, source_show };
EXPORT_SYMBOL_GPL(fctcp_source_text);

/* An unknown name or a bad value gets -EINVAL and changes nothing. */
int fctcp_setting_store(const struct fctcp_setting *table, void *values, const char *name,
			const char *text)
{
	const struct fctcp_setting *setting = setting_find(table, name);
	u32 value;

	if (!setting)
		return -EINVAL;
	if (setting->text)
		return setting->text->store(values + setting->offset, text);

	if (kstrtou32(text, 10, &value) || value < setting->min || value > setting->max ||
	    value % (setting->step ?: 1))
		return -EINVAL;
	*(u32 *)(values + setting->offset) = value;
	return 0;
}
EXPORT_SYMBOL_GPL(fctcp_setting_store);

/* @lock may be NULL. */
ssize_t fctcp_setting_show(const struct fctcp_setting *table, const void *values,
			   struct mutex *lock, const char *name, char *buf)
{
	const struct fctcp_setting *setting = setting_find(table, name);
	const void *value = values + setting->offset;
	ssize_t len;

	if (lock)
		mutex_lock(lock);
	len = setting->text ? setting->text->show(value, buf) :
			      scnprintf(buf, PAGE_SIZE, "%u\n", *(const u32 *)value);
	if (lock)
		mutex_unlock(lock);
	return len;
}
EXPORT_SYMBOL_GPL(fctcp_setting_show);

unsigned int fctcp_netns_inum(struct net *const *net, struct mutex *lock)
{
	unsigned int inum;

	mutex_lock(lock);
	inum = *net ? (*net)->ns.inum : 0;
	mutex_unlock(lock);
	return inum;
}
EXPORT_SYMBOL_GPL(fctcp_netns_inum);

static void kfree_item(struct config_item *item)
{
	kfree(item);
}

struct configfs_item_operations fctcp_kfree_item_ops = { .release = kfree_item };
EXPORT_SYMBOL_GPL(fctcp_kfree_item_ops);
