// SPDX-License-Identifier: GPL-2.0
/*
 * The fctcp_target module: LIO's view of target ports, under
 * /sys/kernel/config/target/fctcp. See Documentation/ABI/configfs-fctcp-target.
 */
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/utsname.h>

#include <fctcp/version.h>
#include "internal.h"

/* A port's node name is its own, with this in place of the last byte. */
#define NODE_NUMBER	0xf0

#define PROC_FILE	"fctcp/logins"

struct workqueue_struct *fctcp_drive_wq;

static DEFINE_MUTEX(ports_lock);
static LIST_HEAD(ports);

#define PORT_SETTINGS(X, k)							\
	X(k, first_burst, first_burst, 0, FCTCP_MAX_DATA_LEN, 512)		\
	X(k, max_logins, max_logins, 1, 16384)					\
	X(k, max_commands, max_commands, 1, 16384)				\
	X(k, max_buffered, max_buffered, SZ_64K, SZ_2G)				\
	FCTCP_RECOVERY_SETTINGS(X, k, recovery)

static struct fctcp_tport *attrib_to_port(struct config_item *item)
{
	return tpg_to_port(attrib_to_tpg(item));
}

FCTCP_CONFIGFS_SETTINGS(port, struct fctcp_tport_opts, PORT_SETTINGS, &attrib_to_port(item)->opts,
			NULL);

static int port_setting_store(struct config_item *item, const char *name, const char *text)
{
	return fctcp_setting_store(port_settings, &attrib_to_port(item)->opts, name, text);
}

static ssize_t port_fabric_show(struct config_item *item, char *buf)
{
	struct fctcp_tport *port = attrib_to_port(item);
	ssize_t len;

	mutex_lock(&port->config_lock);
	len = sprintf(buf, "%s\n", port->fabric);
	mutex_unlock(&port->config_lock);
	return len;
}

static ssize_t port_fabric_store(struct config_item *item, const char *buf, size_t len)
{
	struct fctcp_tport *port = attrib_to_port(item);
	size_t name_len = strcspn(buf, "\n");
	bool busy;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!name_len || name_len >= sizeof(port->fabric))
		return -EINVAL;

	mutex_lock(&port->config_lock);
	busy = port->enabled;
	if (!busy)
		strscpy(port->fabric, buf, name_len + 1);
	mutex_unlock(&port->config_lock);
	return busy ? -EBUSY : len;
}
CONFIGFS_ATTR(port_, fabric);

static int set_allow_any(struct config_item *item, bool allow)
{
	WRITE_ONCE(attrib_to_port(item)->allow_any, allow);
	if (!allow)
		fctcp_tport_review(attrib_to_port(item));
	return 0;
}

FCTCP_ATTR_FLAG(port, allow_any, attrib_to_port(item)->allow_any, set_allow_any);

static int set_protects_mappings(struct config_item *item, bool on)
{
	WRITE_ONCE(attrib_to_port(item)->protects_mappings, on);
	return 0;
}

FCTCP_ATTR_FLAG(port, prod_mode_write_protect, attrib_to_port(item)->protects_mappings,
		set_protects_mappings);

static int protect_lun(struct fctcp_tport *port, const char *text)
{
	u32 number;
	bool on;
	int err;

	err = fctcp_lun_parse_flag(text, &number, &on) ?:
	      xa_err(xa_store(&port->protected_luns, number, on ? port : NULL, GFP_KERNEL));
	if (!err)
		fctcp_lun_protect(&port->tpg, number, on);
	return err;
}

FCTCP_ATTR_WO(port, protect_lun, protect_lun(attrib_to_port(item), buf));
FCTCP_ATTR_WO(port, hold_lun, fctcp_lun_hold(attrib_to_tpg(item), buf));

static struct configfs_attribute *port_attrib_attrs[] = {
	&port_attr_fabric,
	&port_attr_allow_any,
	&port_attr_prod_mode_write_protect,
	&port_attr_protect_lun,
	&port_attr_hold_lun,
	FCTCP_SETTING_ATTRS(port, PORT_SETTINGS)
};

FCTCP_ATTR_RO(port, denied_logins, "%lu",
	      atomic_long_read(&tpg_to_port(to_tpg(item))->denied_logins));
FCTCP_ATTR_RO(port, refused_logins, "%lu",
	      atomic_long_read(&tpg_to_port(to_tpg(item))->refused_logins));
FCTCP_ATTR_RO(port, refused_commands, "%lu",
	      atomic_long_read(&tpg_to_port(to_tpg(item))->refused_commands));

static struct configfs_attribute *port_base_attrs[] = {
	&port_attr_denied_logins,
	&port_attr_refused_logins,
	&port_attr_refused_commands,
	NULL
};

/* LIO compares names as text, and builds transport IDs from this one form. */
static u64 parse_canonical_name(const char *text)
{
	u64 name = fctcp_name_parse(text);
	char canonical[FCTCP_NAME_LEN];

	return strcmp(text, fctcp_name_format(name, canonical)) ? 0 : name;
}

static int init_acl(struct se_node_acl *acl, const char *name)
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	return parse_canonical_name(name) ? 0 : -EINVAL;
}

static int port_join_fabric(struct fctcp_tport *port)
{
	struct fctcp_ns_entry *ns = &port->local.ns;

	port->local.ops = &fctcp_tport_ops;
	ns->port_name = port->port_name;
	ns->node_name = (port->port_name & ~0xffULL) | NODE_NUMBER;
	fctcp_ns_set_type(ns, FC_TYPE_FCP);
	fctcp_ns_set_features(ns, FC_TYPE_FCP, FCP_FEAT_TARG);
	snprintf(ns->symbolic_port, sizeof(ns->symbolic_port), "fctcp target on %s",
		 init_utsname()->nodename);
	return fctcp_local_port_attach(&port->local, port->fabric);
}

static int port_enable(struct fctcp_tport *port, bool enable)
{
	int err = 0;

	mutex_lock(&port->config_lock);
	if (enable && !port->enabled) {
		err = port_join_fabric(port);
	} else if (!enable && port->enabled) {
		fctcp_local_port_detach(&port->local);
		fctcp_tport_wait_for_nexuses(port);
		cancel_work_sync(&port->tenure.work);
	}
	if (!err)
		port->enabled = enable;
	mutex_unlock(&port->config_lock);
	return err;
}

static int enable_tpg(struct se_portal_group *tpg, bool enable)
{
	return capable(CAP_SYS_ADMIN) ? port_enable(tpg_to_port(tpg), enable) : -EPERM;
}

/* An FC port is one SCSI target port, so it has exactly one portal group. */
static struct se_portal_group *make_tpg(struct se_wwn *wwn, const char *name)
{
	struct fctcp_tport *port = container_of(wwn, struct fctcp_tport, wwn);
	int err;

	if (strcmp(name, "tpgt_1"))
		return ERR_PTR(-EINVAL);
	if (kref_read(&port->tpg.tpg_group.cg_item.ci_kref))
		return ERR_PTR(-EBUSY);

	memset(&port->tpg, 0, sizeof(port->tpg));
	err = core_tpg_register(wwn, &port->tpg, SCSI_PROTOCOL_FCP);
	return err ? ERR_PTR(err) : &port->tpg;
}

static void drop_tpg(struct se_portal_group *tpg)
{
	port_enable(tpg_to_port(tpg), false);
	core_tpg_deregister(tpg);
}

/* No command runs until the LUN is ours, so a protected one is never writable. */
static int link_lun(struct se_portal_group *tpg, struct se_lun *lun)
{
	bool is_protected = xa_load(&tpg_to_port(tpg)->protected_luns, lun->unpacked_lun);

	if (is_protected)
		WRITE_ONCE(lun->lun_access_ro, true);
	fctcp_lun_post_link(tpg, lun);
	if (is_protected)
		fctcp_lun_protect(tpg, lun->unpacked_lun, true);
	return 0;
}

static void unlink_lun(struct se_portal_group *tpg, struct se_lun *lun)
{
	fctcp_lun_pre_unlink(tpg, lun);
	xa_erase(&tpg_to_port(tpg)->protected_luns, lun->unpacked_lun);
}

static struct se_wwn *make_wwn(struct target_fabric_configfs *tf, struct config_group *group,
			       const char *name)
{
	u64 port_name = parse_canonical_name(name);
	struct fctcp_tport *port;

	if (!capable(CAP_SYS_ADMIN))
		return ERR_PTR(-EPERM);
	if (!port_name)
		return ERR_PTR(-EINVAL);
	port = kzalloc(sizeof(*port), GFP_KERNEL);
	if (!port)
		return ERR_PTR(-ENOMEM);

	port->port_name = port_name;
	fctcp_name_format(port_name, port->name);
	port->opts = (struct fctcp_tport_opts){
		.first_burst = SZ_256K,
		.max_logins = 1024,
		.max_commands = 1024,
		.max_buffered = SZ_1G,
		.recovery = FCTCP_RECOVERY_DEFAULTS,
	};
	mutex_init(&port->config_lock);
	mutex_init(&port->lock);
	INIT_LIST_HEAD(&port->nexuses);
	xa_init(&port->logins);
	xa_init(&port->protected_luns);
	init_waitqueue_head(&port->nexus_gone);
	fctcp_tenure_init(&port->tenure);

	mutex_lock(&ports_lock);
	list_add(&port->node, &ports);
	mutex_unlock(&ports_lock);
	return &port->wwn;
}

static void drop_wwn(struct se_wwn *wwn)
{
	struct fctcp_tport *port = container_of(wwn, struct fctcp_tport, wwn);

	mutex_lock(&ports_lock);
	list_del(&port->node);
	mutex_unlock(&ports_lock);
	xa_destroy(&port->logins);
	xa_destroy(&port->protected_luns);
	kfree(port);
}

/* The session may be gone already, so it cannot lead us to its port. */
static void close_session(struct se_session *session)
{
	struct fctcp_tport *port;

	mutex_lock(&ports_lock);
	list_for_each_entry(port, &ports, node)
		fctcp_tport_close_session(port, session);
	mutex_unlock(&ports_lock);
}

static int logins_show(struct seq_file *m, void *unused)
{
	struct fctcp_tport *port;

	seq_puts(m, "PORT_NAME HOST HOST_ID STATE ADDRESS\n");
	mutex_lock(&ports_lock);
	list_for_each_entry(port, &ports, node)
		fctcp_tport_show_logins(m, port);
	mutex_unlock(&ports_lock);
	return 0;
}

static char *get_wwn(struct se_portal_group *tpg)
{
	return tpg_to_port(tpg)->name;
}

static u16 get_tag(struct se_portal_group *tpg)
{
	return 1;
}

static int allows_any(struct se_portal_group *tpg)
{
	return READ_ONCE(tpg_to_port(tpg)->allow_any);
}

static int protects_mappings(struct se_portal_group *tpg)
{
	return READ_ONCE(tpg_to_port(tpg)->protects_mappings);
}

static const struct target_core_fabric_ops fabric_ops = {
	.module				= THIS_MODULE,
	.fabric_name			= "fctcp",
	.node_acl_size			= sizeof(struct fctcp_acl),
	.tpg_get_wwn			= get_wwn,
	.tpg_get_tag			= get_tag,
	.tpg_check_demo_mode		= allows_any,
	.tpg_check_prod_mode_write_protect = protects_mappings,
	.close_session			= close_session,
	.queue_data_in			= fctcp_lio_queue_data_in,
	.queue_status			= fctcp_lio_queue_status,
	.queue_tm_rsp			= fctcp_lio_queue_tm_rsp,
	.release_cmd			= fctcp_lio_release_cmd,
	.fabric_make_wwn		= make_wwn,
	.fabric_drop_wwn		= drop_wwn,
	.fabric_make_tpg		= make_tpg,
	.fabric_enable_tpg		= enable_tpg,
	.fabric_drop_tpg		= drop_tpg,
	.fabric_post_link		= link_lun,
	.fabric_pre_unlink		= unlink_lun,
	.fabric_init_nodeacl		= init_acl,
	.tfc_tpg_base_attrs		= port_base_attrs,
	.tfc_tpg_attrib_attrs		= port_attrib_attrs,
	.tfc_tpg_nacl_attrib_attrs	= fctcp_acl_attrs,
	FCTCP_FABRIC_OPS
};

static int __init fctcp_target_init(void)
{
	int err = fctcp_core_is_up ? fctcp_tasks_init() : -ENODEV;

	if (err)
		return err;
	err = fctcp_lio_init();
	if (err)
		goto exit_tasks;
	err = -ENOMEM;
	fctcp_drive_wq = alloc_workqueue("fctcp_drive", WQ_UNBOUND, WQ_MAX_ACTIVE);
	if (!fctcp_drive_wq)
		goto exit_lio;
	if (!proc_create_single(PROC_FILE, 0444, NULL, logins_show))
		goto destroy_wq;
	err = target_register_template(&fabric_ops);
	if (!err)
		return 0;

	remove_proc_entry(PROC_FILE, NULL);
destroy_wq:
	destroy_workqueue(fctcp_drive_wq);
exit_lio:
	fctcp_lio_exit();
exit_tasks:
	fctcp_tasks_exit();
	return err;
}
module_init(fctcp_target_init);

static void __exit fctcp_target_exit(void)
{
	target_unregister_template(&fabric_ops);
	remove_proc_entry(PROC_FILE, NULL);
	destroy_workqueue(fctcp_drive_wq);
	fctcp_lio_exit();
	fctcp_tasks_exit();
}
module_exit(fctcp_target_exit);

MODULE_DESCRIPTION("Fibre Channel over TCP: LIO fabric driver");
MODULE_LICENSE("GPL");
