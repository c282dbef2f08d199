// SPDX-License-Identifier: GPL-2.0
/* The folder in configfs that names a port of another region. */
#include <fctcp/name.h>
#include "admin.h"

/* Under the switch's lock */
struct entry {
	struct config_item item;	/* must be first */
	struct fctcp_switch *sw;
	struct fctcp_remote_spec spec;
	bool enabled;
};

static int address_store(void *value, const char *text)
{
	struct sockaddr_storage address = {};
	int err = 0;

	if (!sysfs_streq(text, "none"))
		err = fctcp_addr_parse(current->nsproxy->net_ns, text,
				       fctcp_protocol_port(FCTCP_IFCP), &address);
	if (!err)
		*(struct sockaddr_storage *)value = address;
	return err;
}

static ssize_t address_show(const void *value, char *buf)
{
	const struct sockaddr_storage *address = value;
	char text[FCTCP_ADDR_LEN];

	return sprintf(buf, "%s\n", address->ss_family ? fctcp_addr_format(address, text) : "none");
}

static int id_store(void *value, const char *text)
{
	u32 id;

	if (kstrtou32(text, 16, &id) || id >> 16 > SWILS_DOMAIN_MAX || (id && !fctcp_id_domain(id)))
		return -EINVAL;
	*(u32 *)value = id;
	return 0;
}

static ssize_t id_show(const void *value, char *buf)
{
	return sprintf(buf, "0x%06x\n", *(const u32 *)value);
}

static const struct fctcp_text address_text = { address_store, address_show };
static const struct fctcp_text id_text = { id_store, id_show };

FCTCP_CHOICE_TEXT(role, FCTCP_ROLE_WORDS);

#define REMOTE_SETTINGS(X, k)							\
	X(k, address, address, .text = &address_text)				\
	X(k, port_id, id, .text = &id_text)					\
	X(k, role, role, .text = &role_text)

static struct entry *to_entry(struct config_item *item)
{
	return container_of(item, struct entry, item);
}

static int entry_switch(struct config_item *item, bool enable)
{
	struct entry *entry = to_entry(item);
	struct fctcp_switch *sw = entry->sw;
	int err = 0;

	mutex_lock(&sw->lock);
	if (enable && !entry->enabled)
		err = entry->spec.address.ss_family ? fctcp_remote_set(sw, &entry->spec, true) :
						      -EDESTADDRREQ;
	else if (!enable && entry->enabled)
		fctcp_remote_drop(fctcp_remote_find(sw, entry->spec.port_name));
	if (!err && enable != entry->enabled) {
		WRITE_ONCE(entry->enabled, enable);
		fctcp_remotes_place(sw);
		fctcp_access_review(sw);
		fctcp_directory_ask(sw);
	}
	mutex_unlock(&sw->lock);
	return err;
}

FCTCP_ATTR_FLAG(remote, enable, to_entry(item)->enabled, entry_switch);

FCTCP_CONFIGFS_SETTINGS(remote, struct fctcp_remote_spec, REMOTE_SETTINGS, &to_entry(item)->spec,
			&to_entry(item)->sw->lock);

static int remote_setting_store(struct config_item *item, const char *name, const char *text)
{
	struct entry *entry = to_entry(item);
	struct fctcp_remote_spec spec;
	int err;

	mutex_lock(&entry->sw->lock);
	memcpy(&spec, &entry->spec, sizeof(spec));
	err = fctcp_setting_store(remote_settings, &spec, name, text);
	if (!err && entry->enabled && memcmp(&spec, &entry->spec, sizeof(spec)))
		err = -EBUSY;
	if (!err)
		entry->spec = spec;
	mutex_unlock(&entry->sw->lock);
	return err;
}

static struct configfs_attribute *remote_attrs[] = {
	&remote_attr_enable,
	FCTCP_SETTING_ATTRS(remote, REMOTE_SETTINGS)
};

static const struct config_item_type remote_type = {
	.ct_owner	= THIS_MODULE,
	.ct_item_ops	= &fctcp_kfree_item_ops,
	.ct_attrs	= remote_attrs,
};

/* The name is "remote-WWPN". Its node's name is unknown until it logs in, so that stands in. */
struct config_item *fctcp_remote_item_make(struct fctcp_switch *sw, const char *name)
{
	u64 port_name = fctcp_name_parse(name + strlen(FCTCP_REMOTE_PREFIX));
	struct fctcp_ns_entry ns = {};
	struct entry *entry;

	if (!port_name)
		return ERR_PTR(-EINVAL);
	entry = kzalloc(sizeof(*entry), GFP_KERNEL);
	if (!entry)
		return ERR_PTR(-ENOMEM);

	fctcp_ns_set_type(&ns, FC_TYPE_FCP);
	entry->sw = sw;
	entry->spec.port_name = port_name;
	entry->spec.node_name = port_name;
	entry->spec.role = FCTCP_ROLE_TARGET;
	entry->spec.fc4_types = ns.fc4_types;
	config_item_init_type_name(&entry->item, name, &remote_type);
	return &entry->item;
}

void fctcp_remote_item_drop(struct config_item *item)
{
	entry_switch(item, false);
}
