// SPDX-License-Identifier: GPL-2.0
/* /sys/kernel/config/fctcp: a folder for each fabric, with one in it for each of its parts. */
#include <fctcp/name.h>
#include "admin.h"

struct fabric {
	struct config_group group;
	struct fctcp_switch *sw;
	struct fctcp_zones *next_zones;	/* or an error; under the switch's lock */
	struct mutex lock;		/* for the next, and a change of its name */
	unsigned int parts;
};

#define FABRIC_SETTINGS(X, k)							\
	X(k, max_hosts, max_hosts, 1, 16384)					\
	X(k, priority, priority, 1, SWILS_PRIORITY_NEVER - 1)			\
	X(k, f_s_tov, f_s_tov, 1, 60)

static struct fabric *to_fabric(struct config_item *item)
{
	return container_of(item, struct fabric, group.cg_item);
}

FCTCP_CONFIGFS_SETTINGS(fabric, struct fctcp_switch, FABRIC_SETTINGS, to_fabric(item)->sw, NULL);

static int fabric_setting_store(struct config_item *item, const char *name, const char *text)
{
	struct fctcp_switch *sw = to_fabric(item)->sw;
	int err;

	mutex_lock(&sw->lock);
	err = fctcp_setting_store(fabric_settings, sw, name, text);
	mutex_unlock(&sw->lock);
	return err;
}

static int set_domain(struct fctcp_switch *sw, const char *text, bool with_ports)
{
	int err = -EBUSY;
	u8 domain;

	if (kstrtou8(text, 10, &domain) || !domain || domain > SWILS_DOMAIN_MAX)
		return -EINVAL;

	mutex_lock(&sw->lock);
	if (with_ports || xa_empty(&sw->ports)) {
		fctcp_principal_move(sw, domain);
		err = 0;
	}
	mutex_unlock(&sw->lock);
	return err;
}

/* The last byte numbers its ports. Its parts keep copies of the name. */
static int set_name(struct fabric *fabric, const char *text)
{
	u64 name = fctcp_name_parse(text);
	struct fctcp_switch *sw = fabric->sw;
	int err = 0;

	if (!name || name & 0xff)
		return -EINVAL;

	mutex_lock(&fabric->lock);
	if (name != sw->name)
		err = fabric->parts ? -EBUSY :
				      fctcp_gateway_rename(sw, name, fctcp_principal_stand_alone);
	if (!err)
		WRITE_ONCE(sw->name_is_fixed, true);
	mutex_unlock(&fabric->lock);
	return err;
}

static ssize_t show_state_folder(struct fctcp_switch *sw, char *buf)
{
	ssize_t len;

	mutex_lock(&sw->lock);
	len = sprintf(buf, "%s\n", sw->state_folder);
	mutex_unlock(&sw->lock);
	return len;
}

static int set_state_folder(struct fctcp_switch *sw, const char *text)
{
	size_t len = strcspn(text, "\n");
	bool busy;

	if ((len && *text != '/') || len >= sizeof(sw->state_folder))
		return -EINVAL;

	mutex_lock(&sw->lock);
	busy = !xa_empty(&sw->ports);
	if (!busy)
		strscpy(sw->state_folder, text, len + 1);
	mutex_unlock(&sw->lock);
	return busy ? -EBUSY : 0;
}

static ssize_t fabric_principal_show(struct config_item *item, char *buf)
{
	struct fctcp_switch *sw = to_fabric(item)->sw;
	u64 name;

	mutex_lock(&sw->lock);
	name = sw->eports->selection.phase == FCTCP_STABLE ? sw->eports->selection.principal : 0;
	mutex_unlock(&sw->lock);
	return sprintf(buf, "0x%016llx\n", name);
}
CONFIGFS_ATTR_RO(fabric_, principal);

static int reconfigure(struct config_item *item, const char *buf)
{
	struct fctcp_switch *sw = to_fabric(item)->sw;
	bool disruptive = sysfs_streq(buf, "rcf");

	if (!disruptive && !sysfs_streq(buf, "bf"))
		return -EINVAL;

	mutex_lock(&sw->lock);
	fctcp_principal_rebuild(sw, disruptive ? SWILS_RCF : SWILS_BF, NULL);
	fctcp_switch_update(sw);
	mutex_unlock(&sw->lock);
	return 0;
}

/* The kernel ignores what this returns, so errors wait for the activation. */
static ssize_t fabric_next_zones_write(struct config_item *item, const void *text, size_t len)
{
	struct fctcp_zones *zones = fctcp_zones_from_text(text, len);
	struct fabric *fabric = to_fabric(item);

	mutex_lock(&fabric->sw->lock);
	if (capable(CAP_SYS_ADMIN))
		swap(fabric->next_zones, zones);
	mutex_unlock(&fabric->sw->lock);
	if (!IS_ERR(zones))
		fctcp_zones_free(zones);
	return len;
}
CONFIGFS_BIN_ATTR_WO(fabric_, next_zones, NULL, FCTCP_ZONE_TEXT_MAX);

static struct configfs_bin_attribute *fabric_bin_attrs[] = { &fabric_attr_next_zones, NULL };

/* An empty text is more likely a mistake than a wish to open the fabric. */
static int activate_zones(struct config_item *item, const char *buf)
{
	struct fabric *fabric = to_fabric(item);
	struct fctcp_zones *zones = NULL;
	bool activate;
	int err;

	if (kstrtobool(buf, &activate))
		return -EINVAL;

	mutex_lock(&fabric->sw->lock);
	if (activate) {
		zones = fabric->next_zones ?: ERR_PTR(-ENODATA);
		fabric->next_zones = NULL;
	}
	err = IS_ERR(zones) ? PTR_ERR(zones) : fctcp_zoning_activate_unlocking(fabric->sw, zones);
	mutex_unlock(&fabric->sw->lock);
	return err;
}

static int act_on_port(struct config_item *item, const char *text,
		       int (*act)(struct fctcp_switch *sw, u64 port_name))
{
	struct fctcp_switch *sw = to_fabric(item)->sw;
	u64 port_name = fctcp_name_parse(text);
	int err;

	mutex_lock(&sw->lock);
	err = port_name ? act(sw, port_name) : -EINVAL;
	mutex_unlock(&sw->lock);
	return err;
}

/* "WWPN EVENT" */
static int fpin(struct config_item *item, const char *buf)
{
	struct fctcp_switch *sw = to_fabric(item)->sw;
	char port[32], event[32];
	int err;

	if (sscanf(buf, "%31s %31s", port, event) != 2 || !fctcp_name_parse(port))
		return -EINVAL;

	mutex_lock(&sw->lock);
	err = fctcp_controller_fpin(sw, fctcp_name_parse(port), event);
	mutex_unlock(&sw->lock);
	return err;
}

FCTCP_ATTR_RW(fabric, name, sprintf(buf, "0x%016llx\n", READ_ONCE(to_fabric(item)->sw->name)),
	      set_name(to_fabric(item), buf));
FCTCP_ATTR_RO(fabric, name_is_fixed, "%d", READ_ONCE(to_fabric(item)->sw->name_is_fixed));
FCTCP_ATTR_RW(fabric, state_folder, show_state_folder(to_fabric(item)->sw, buf),
	      set_state_folder(to_fabric(item)->sw, buf));
FCTCP_ATTR_RW(fabric, domain, sprintf(buf, "%u\n", READ_ONCE(to_fabric(item)->sw->domain)),
	      set_domain(to_fabric(item)->sw, buf, false));
FCTCP_ATTR_RO(fabric, domain_is_fixed, "%d",
	      READ_ONCE(to_fabric(item)->sw->eports->domain_is_fixed));
FCTCP_ATTR_RO(fabric, has_directory, "%d", READ_ONCE(to_fabric(item)->sw->region->has_directory));
FCTCP_ATTR_WO(fabric, move_to_domain, set_domain(to_fabric(item)->sw, buf, true));
FCTCP_ATTR_WO(fabric, reconfigure, reconfigure(item, buf));
FCTCP_ATTR_WO(fabric, activate_zones, activate_zones(item, buf));
FCTCP_ATTR_WO(fabric, echo, act_on_port(item, buf, fctcp_controller_echo_unlocking));
FCTCP_ATTR_WO(fabric, rscn, act_on_port(item, buf, fctcp_controller_force_rscn));
FCTCP_ATTR_WO(fabric, fpin, fpin(item, buf));

static struct configfs_attribute *fabric_attrs[] = {
	&fabric_attr_name,
	&fabric_attr_name_is_fixed,
	&fabric_attr_state_folder,
	&fabric_attr_domain,
	&fabric_attr_domain_is_fixed,
	&fabric_attr_has_directory,
	&fabric_attr_move_to_domain,
	&fabric_attr_principal,
	&fabric_attr_reconfigure,
	&fabric_attr_activate_zones,
	&fabric_attr_echo,
	&fabric_attr_rscn,
	&fabric_attr_fpin,
	FCTCP_SETTING_ATTRS(fabric, FABRIC_SETTINGS)
};

static void fabric_release(struct config_item *item)
{
	struct fabric *fabric = to_fabric(item);

	if (!IS_ERR(fabric->next_zones))
		fctcp_zones_free(fabric->next_zones);
	fctcp_switch_put(fabric->sw);
	kfree(fabric);
}

static struct configfs_item_operations fabric_item_ops = {
	.release	= fabric_release,
};

static const struct part {
	const char *prefix;
	struct config_item *(*make)(struct fctcp_switch *sw, const char *name);
	void (*drop)(struct config_item *item);
} parts[] = {
	{ FCTCP_FAULT_PREFIX,	fctcp_fault_item_make,	fctcp_fault_item_drop },
	{ FCTCP_LINK_PREFIX,	fctcp_link_item_make,	fctcp_link_item_drop },
	{ FCTCP_REMOTE_PREFIX,	fctcp_remote_item_make,	fctcp_remote_item_drop },
	{ "",			fctcp_portal_item_make,	fctcp_portal_item_drop },
};

static const struct part *part_named(const char *name)
{
	const struct part *part = parts;

	while (*part->prefix && !str_has_prefix(name, part->prefix))
		part++;
	return part;
}

static void count_parts(struct fabric *fabric, int change)
{
	mutex_lock(&fabric->lock);
	fabric->parts += change;
	mutex_unlock(&fabric->lock);
}

static struct config_item *fabric_make_item(struct config_group *group, const char *name)
{
	struct fabric *fabric = to_fabric(&group->cg_item);
	struct config_item *item;

	if (!capable(CAP_SYS_ADMIN))
		return ERR_PTR(-EPERM);
	count_parts(fabric, 1);
	item = part_named(name)->make(fabric->sw, name);
	if (IS_ERR(item))
		count_parts(fabric, -1);
	return item;
}

static void fabric_drop_item(struct config_group *group, struct config_item *item)
{
	part_named(config_item_name(item))->drop(item);
	count_parts(to_fabric(&group->cg_item), -1);
	config_item_put(item);
}

static struct configfs_group_operations fabric_group_ops = {
	.make_item	= fabric_make_item,
	.drop_item	= fabric_drop_item,
};

static const struct config_item_type fabric_type = {
	.ct_owner	= THIS_MODULE,
	.ct_item_ops	= &fabric_item_ops,
	.ct_group_ops	= &fabric_group_ops,
	.ct_attrs	= fabric_attrs,
	.ct_bin_attrs	= fabric_bin_attrs,
};

static struct config_group *fabric_make(struct config_group *group, const char *name)
{
	struct fctcp_switch *sw;
	struct fabric *fabric;

	if (!capable(CAP_SYS_ADMIN))
		return ERR_PTR(-EPERM);
	if (strlen(name) >= FCTCP_FABRIC_NAME_LEN || strpbrk(name, " \t\n"))
		return ERR_PTR(-EINVAL);
	fabric = kzalloc(sizeof(*fabric), GFP_KERNEL);
	if (!fabric)
		return ERR_PTR(-ENOMEM);

	sw = fctcp_gateway_get_or(name, fctcp_gateway_create);
	if (IS_ERR(sw)) {
		kfree(fabric);
		return ERR_CAST(sw);
	}
	fabric->sw = sw;
	mutex_init(&fabric->lock);
	config_group_init_type_name(&fabric->group, name, &fabric_type);
	return &fabric->group;
}

static struct configfs_group_operations root_group_ops = {
	.make_group	= fabric_make,
};

static const struct config_item_type root_type = {
	.ct_owner	= THIS_MODULE,
	.ct_group_ops	= &root_group_ops,
};

void fctcp_fabric_net_exit(struct net *net)
{
	fctcp_link_items_net_exit(net);
	fctcp_portal_items_net_exit(net);
}

static struct configfs_subsystem subsystem;

int fctcp_fabric_init(void)
{
	config_group_init_type_name(&subsystem.su_group, "fctcp", &root_type);
	mutex_init(&subsystem.su_mutex);
	return configfs_register_subsystem(&subsystem);
}

void fctcp_fabric_exit(void)
{
	configfs_unregister_subsystem(&subsystem);
}
