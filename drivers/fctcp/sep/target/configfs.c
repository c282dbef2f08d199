// SPDX-License-Identifier: GPL-2.0
/*
 * LIO's view: a portal is a target, and each export a portal group with one LUN, open
 * to any guest. Access is decided before LIO hears of a connection.
 */
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/slab.h>

#include "target.h"

static DEFINE_MUTEX(portals_lock);
static LIST_HEAD(portals);

static struct sep_portal *wwn_to_portal(struct se_wwn *wwn)
{
	return container_of(wwn, struct sep_portal, wwn);
}

static struct se_portal_group *make_tpg(struct se_wwn *wwn, const char *name)
{
	size_t prefix = str_has_prefix(name, "tpgt_");
	struct sep_export *export;
	u16 lun;
	int err;

	/* No other spelling may name the same LUN. */
	if (!capable(CAP_SYS_ADMIN) || !prefix || kstrtou16(name + prefix, 10, &lun) ||
	    lun > SEP_LUN_MAX || strlen(name + prefix) != snprintf(NULL, 0, "%u", lun))
		return ERR_PTR(-EINVAL);
	export = kzalloc(sizeof(*export), GFP_KERNEL);
	if (!export)
		return ERR_PTR(-ENOMEM);
	export->portal = wwn_to_portal(wwn);
	export->lun = lun;
	err = core_tpg_register(wwn, &export->tpg, SCSI_PROTOCOL_ISCSI);
	if (!err)
		return &export->tpg;
	kfree(export);
	return ERR_PTR(err);
}

static int enable_tpg(struct se_portal_group *tpg, bool enable)
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (enable)
		return sep_export_enable(tpg_to_export(tpg));
	sep_export_disable(tpg_to_export(tpg));
	return 0;
}

static void drop_tpg(struct se_portal_group *tpg)
{
	sep_export_disable(tpg_to_export(tpg));
	core_tpg_deregister(tpg);
	kfree(tpg_to_export(tpg));
}

static int link_lun(struct se_portal_group *tpg, struct se_lun *lun)
{
	fctcp_lun_post_link(tpg, lun);
	if (!lun->unpacked_lun)
		sep_export_set_device(tpg_to_export(tpg), rcu_dereference_raw(lun->lun_se_dev));
	return 0;
}

static void unlink_lun(struct se_portal_group *tpg, struct se_lun *lun)
{
	if (!lun->unpacked_lun)
		sep_export_set_device(tpg_to_export(tpg), NULL);
	fctcp_lun_pre_unlink(tpg, lun);
}

static struct se_wwn *make_wwn(struct target_fabric_configfs *tf, struct config_group *group,
			       const char *name)
{
	struct sep_portal *portal;

	if (!capable(CAP_SYS_ADMIN))
		return ERR_PTR(-EPERM);
	portal = kzalloc(sizeof(*portal), GFP_KERNEL);
	if (!portal)
		return ERR_PTR(-ENOMEM);
	if (fctcp_addr_parse(current->nsproxy->net_ns, name, SEP_PORT, &portal->address) ||
	    strcmp(name, fctcp_addr_format(&portal->address, portal->name))) {
		kfree(portal);
		return ERR_PTR(-EINVAL);
	}

	portal->opts = sep_portal_defaults;
	mutex_init(&portal->config_lock);
	mutex_init(&portal->lock);
	xa_init(&portal->exports);
	INIT_LIST_HEAD(&portal->nexuses);
	init_waitqueue_head(&portal->wait);
	mutex_lock(&portals_lock);
	list_add(&portal->node, &portals);
	mutex_unlock(&portals_lock);
	return &portal->wwn;
}

static void add_wwn_groups(struct se_wwn *wwn)
{
	struct sep_portal *portal = wwn_to_portal(wwn);

	config_group_init_type_name(&portal->group, "portal", &sep_portal_type);
	configfs_add_default_group(&portal->group, &wwn->wwn_group);
}

static void drop_wwn(struct se_wwn *wwn)
{
	struct sep_portal *portal = wwn_to_portal(wwn);

	sep_portal_stop(portal, NULL);
	mutex_lock(&portals_lock);
	list_del(&portal->node);
	mutex_unlock(&portals_lock);

	mutex_lock(&portal->lock);
	wait_event_cmd(portal->wait, list_empty(&portal->nexuses),
		       mutex_unlock(&portal->lock), mutex_lock(&portal->lock));
	mutex_unlock(&portal->lock);
	/* The last to unlock it may not be done with it. */
	flush_workqueue(sep_target_wq);
	xa_destroy(&portal->exports);
	kfree(portal);
}

void sep_portals_stop(struct net *net)
{
	struct sep_portal *portal;

	mutex_lock(&portals_lock);
	list_for_each_entry(portal, &portals, node)
		sep_portal_stop(portal, net);
	mutex_unlock(&portals_lock);
}

/* The session may be gone already, so it is only compared. */
static void close_session(struct se_session *session)
{
	struct sep_portal *portal;
	struct sep_nexus *nexus;

	mutex_lock(&portals_lock);
	list_for_each_entry(portal, &portals, node) {
		mutex_lock(&portal->lock);
		list_for_each_entry(nexus, &portal->nexuses, node)
			if (nexus->session == session)
				sep_nexus_expel(nexus, -ECANCELED);
		mutex_unlock(&portal->lock);
	}
	mutex_unlock(&portals_lock);
}

static int refuse_acl(struct se_node_acl *acl, const char *name)
{
	return -EOPNOTSUPP;
}

static char *get_wwn(struct se_portal_group *tpg)
{
	return tpg_to_export(tpg)->portal->name;
}

static u16 get_tag(struct se_portal_group *tpg)
{
	return tpg_to_export(tpg)->lun;
}

static int allows_any(struct se_portal_group *tpg)
{
	return 1;
}

static int protects_mappings(struct se_portal_group *tpg)
{
	return 0;
}

static const struct target_core_fabric_ops fabric_ops = {
	.module				= THIS_MODULE,
	.fabric_name			= "fctcp_sep",
	.tpg_get_wwn			= get_wwn,
	.tpg_get_tag			= get_tag,
	.tpg_check_demo_mode		= allows_any,
	.tpg_check_prod_mode_write_protect = protects_mappings,
	.close_session			= close_session,
	.queue_data_in			= sep_lio_queue_data_in,
	.queue_status			= sep_lio_queue_status,
	.queue_tm_rsp			= sep_lio_queue_tm_rsp,
	.release_cmd			= sep_lio_release_cmd,
	.fabric_make_wwn		= make_wwn,
	.add_wwn_groups			= add_wwn_groups,
	.fabric_drop_wwn		= drop_wwn,
	.fabric_make_tpg		= make_tpg,
	.fabric_enable_tpg		= enable_tpg,
	.fabric_drop_tpg		= drop_tpg,
	.fabric_post_link		= link_lun,
	.fabric_pre_unlink		= unlink_lun,
	.fabric_init_nodeacl		= refuse_acl,
	.tfc_tpg_attrib_attrs		= sep_export_attrs,
	FCTCP_FABRIC_OPS
};

static void free_resources(void)
{
	if (sep_party_wq)
		destroy_workqueue(sep_party_wq);
	if (sep_target_wq)
		destroy_workqueue(sep_target_wq);
	sep_tasks_exit();
}

int sep_target_init(void)
{
	int err = -ENOMEM;

	sep_party_wq = alloc_workqueue("fctcp_sep_party", WQ_UNBOUND, WQ_MAX_ACTIVE);
	sep_target_wq = alloc_workqueue("fctcp_sep_target", WQ_UNBOUND, WQ_MAX_ACTIVE);
	if (sep_party_wq && sep_target_wq)
		err = sep_tasks_init() ?: target_register_template(&fabric_ops);
	if (err)
		free_resources();
	return err;
}

/* Each portal has held the module, so there is none. */
void sep_target_exit(void)
{
	target_unregister_template(&fabric_ops);
	free_resources();
}
