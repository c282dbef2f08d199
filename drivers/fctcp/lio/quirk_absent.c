// SPDX-License-Identifier: GPL-2.0
/*
 * Registrations whose I_T nexus is absent.
 *
 * LIO ties a registration to a host's entry at a target port. One that was loaded from its
 * file has no effect until that entry is made, which for a guest is at its login, and one
 * whose entry goes is dropped. If that is the holder's, a fenced host may write.
 *
 * So while we export a device, each such registration is tied to a stand-in. LIO enforces,
 * lists, preempts and stores it as any other. The nexus takes it over with its first command.
 */
#include <linux/ctype.h>
#include <linux/slab.h>

#include <fctcp/name.h>
#include "internal.h"

/* In a registration's LUN number, so that LIO gives it to no login at a LUN that is leaving */
#define UNLOADED	BIT_ULL(63)

/* It has what LIO reads through a registration, and no LUN. Devices share it. */
struct absent_nexus {
	struct list_head node;
	struct se_node_acl acl;
	struct se_portal_group tpg;
	char port[PR_APTPL_MAX_TPORT_LEN];
	u16 tag;
};

/* LIO may use one after it has let go of its registration, so they last as long as we do. */
static DEFINE_MUTEX(absent_lock);
static LIST_HEAD(absent_nexuses);

static char *absent_port(struct se_portal_group *tpg)
{
	return container_of(tpg, struct absent_nexus, tpg)->port;
}

static u16 absent_tag(struct se_portal_group *tpg)
{
	return container_of(tpg, struct absent_nexus, tpg)->tag;
}

static const struct target_core_fabric_ops absent_fc_ops = {
	.fabric_name	= "fctcp",
	.tpg_get_wwn	= absent_port,
	.tpg_get_tag	= absent_tag,
};

static const struct target_core_fabric_ops absent_sep_ops = {
	.fabric_name	= "fctcp_sep",
	.tpg_get_wwn	= absent_port,
	.tpg_get_tag	= absent_tag,
};

static bool is_absent(const struct t10_pr_registration *reg)
{
	return reg->pr_reg_nacl->se_tpg->se_tpg_tfo->tpg_get_wwn == absent_port;
}

static bool has_names(const struct se_node_acl *acl, const char *host, const char *port)
{
	return !strcmp(acl->initiatorname, host) && !strcmp(fctcp_tpg_name(acl->se_tpg), port);
}

static struct se_node_acl *stand_in(const char *host, const char *port, u16 tag)
{
	bool is_fc = fctcp_name_parse(port);
	struct absent_nexus *absent;

	mutex_lock(&absent_lock);
	list_for_each_entry(absent, &absent_nexuses, node)
		if (has_names(&absent->acl, host, port) && absent->tag == tag)
			goto unlock;

	absent = kzalloc(sizeof(*absent), GFP_KERNEL | __GFP_NOFAIL);
	strscpy(absent->acl.initiatorname, host, sizeof(absent->acl.initiatorname));
	spin_lock_init(&absent->acl.nacl_sess_lock);
	absent->acl.se_tpg = &absent->tpg;
	absent->tpg.se_tpg_tfo = is_fc ? &absent_fc_ops : &absent_sep_ops;
	absent->tpg.proto_id = is_fc ? SCSI_PROTOCOL_FCP : SCSI_PROTOCOL_ISCSI;
	strscpy(absent->port, port, sizeof(absent->port));
	absent->tag = tag;
	list_add(&absent->node, &absent_nexuses);
unlock:
	mutex_unlock(&absent_lock);
	return &absent->acl;
}

/* A WWPN with colons, or an address with a port. Other fabrics' names begin as "iqn." does. */
static bool may_be_our_port(const char *port)
{
	return strchr(port, ':') && !(isalpha(port[0]) && port[3] == '.');
}

/* Put in force those that wait in LIO's list for one of our ports. */
void fctcp_registrations_load(struct fctcp_tlun *tlun)
{
	struct t10_reservation *pr = &tlun->dev->t10_pr;
	struct t10_pr_registration *reg, *next;
	struct se_device *dev = tlun->dev;
	LIST_HEAD(loaded);

	/* A guest's login walks that list under this mutex, and not always under the lock. */
	mutex_lock(&tlun->lun->lun_tpg->tpg_lun_mutex);
	spin_lock(&pr->aptpl_reg_lock);
	list_for_each_entry_safe(reg, next, &pr->aptpl_reg_list, pr_reg_aptpl_list)
		if (may_be_our_port(reg->pr_tport))
			list_move_tail(&reg->pr_reg_aptpl_list, &loaded);
	spin_unlock(&pr->aptpl_reg_lock);
	mutex_unlock(&tlun->lun->lun_tpg->tpg_lun_mutex);

	list_for_each_entry_safe(reg, next, &loaded, pr_reg_aptpl_list) {
		list_del_init(&reg->pr_reg_aptpl_list);
		reg->pr_aptpl_target_lun &= ~UNLOADED;
		reg->pr_reg_nacl = stand_in(reg->pr_iport, reg->pr_tport, reg->pr_reg_tpgt);

		fctcp_pr_lock(dev);
		list_add_tail(&reg->pr_reg_list, &pr->registration_list);
		/* A host of another fabric may have reserved the device meanwhile. */
		if (dev->dev_pr_res_holder)
			reg->pr_res_holder = 0;
		if (reg->pr_res_holder)
			dev->dev_pr_res_holder = reg;
		if (reg->pr_reg_aptpl)
			pr->pr_aptpl_active = 1;
		fctcp_pr_unlock(dev);
	}
}

static bool is_for(const struct t10_pr_registration *reg, const struct se_node_acl *acl)
{
	return has_names(reg->pr_reg_nacl, acl->initiatorname, fctcp_tpg_name(acl->se_tpg));
}

/* The nexus's registration if it is still with a stand-in, and else NULL */
static struct t10_pr_registration *find_unclaimed(struct se_device *dev, struct se_node_acl *acl)
{
	struct t10_pr_registration *reg, *found = NULL;

	list_for_each_entry(reg, &dev->t10_pr.registration_list, pr_reg_list) {
		if (reg->pr_reg_nacl == acl)
			return NULL;
		if (is_absent(reg) && is_for(reg, acl))
			found = reg;
	}
	return found;
}

/* Under RCU, before each command. The LUN's number is no part of a nexus, and may have changed. */
void fctcp_registrations_claim(struct se_cmd *se, const struct fctcp_tlun *tlun)
{
	struct se_node_acl *acl = se->se_sess->se_node_acl;
	struct se_device *dev = se->se_dev;
	struct t10_pr_registration *reg;
	struct se_dev_entry *entry;

	if (likely(list_empty(&dev->t10_pr.registration_list)))
		return;

	fctcp_pr_lock(dev);
	reg = find_unclaimed(dev, acl);
	/* Whoever removes the entry or the LUN looks at the registrations afterwards. */
	entry = reg ? fctcp_cmd_entry(se) : NULL;
	if (entry && !test_bit(FCTCP_ENTRY_LEAVING, &entry->deve_flags) &&
	    !READ_ONCE(tlun->leaving)) {
		reg->pr_reg_nacl = acl;
		reg->pr_res_mapped_lun = se->orig_fe_lun;
		reg->pr_aptpl_target_lun = se->se_lun->unpacked_lun;
		reg->tg_pt_sep_rtpi = fctcp_lun_rtpi(se->se_lun);
		set_bit(DEF_PR_REG_ACTIVE, &entry->deve_flags);
	}
	fctcp_pr_unlock(dev);
}

/* LIO could no longer clear the entry's mark if the registration were preempted. */
static void hand_over(struct t10_pr_registration *reg, struct se_node_acl *absent)
{
	struct se_dev_entry *entry;

	rcu_read_lock();
	entry = fctcp_acl_entry(reg->pr_reg_nacl, reg->pr_res_mapped_lun);
	if (entry)
		clear_bit(DEF_PR_REG_ACTIVE, &entry->deve_flags);
	rcu_read_unlock();
	reg->pr_reg_nacl = absent;
}

/* Gives @absent the registrations of its name. Returns whether @host has the next name. */
static bool detach_host(struct fctcp_tlun *tlun, const struct se_node_acl *only,
			struct se_node_acl *absent, char host[TRANSPORT_IQN_LEN])
{
	struct t10_pr_registration *reg;
	bool more = false;

	fctcp_pr_lock(tlun->dev);
	list_for_each_entry(reg, &tlun->dev->t10_pr.registration_list, pr_reg_list) {
		const struct se_node_acl *acl = reg->pr_reg_nacl;

		if (acl->se_tpg != tlun->lun->lun_tpg || (only && acl != only))
			continue;
		if (absent && !strcmp(acl->initiatorname, absent->initiatorname)) {
			hand_over(reg, absent);
		} else {
			strscpy(host, acl->initiatorname, TRANSPORT_IQN_LEN);
			more = true;
		}
	}
	fctcp_pr_unlock(tlun->dev);
	return more;
}

/* Keep in force the registrations of the hosts that are to lose the LUN: @only, or else all. */
void fctcp_registrations_detach(struct fctcp_tlun *tlun, const struct se_node_acl *only)
{
	struct se_portal_group *tpg = tlun->lun->lun_tpg;
	struct se_node_acl *absent = NULL;
	char host[TRANSPORT_IQN_LEN];

	while (detach_host(tlun, only, absent, host))
		absent = stand_in(host, fctcp_tpg_name(tpg), tpg->se_tpg_tfo->tpg_get_tag(tpg));
}

/*
 * A command from elsewhere, as with ALL_TG_PT, may register a nexus that has not yet claimed
 * its old registration. Give that the new key, so that no PREEMPT takes one and leaves the other.
 */
void fctcp_registrations_align(struct se_device *dev)
{
	struct list_head *all = &dev->t10_pr.registration_list;
	struct t10_pr_registration *old, *reg;

	fctcp_pr_lock(dev);
	list_for_each_entry(old, all, pr_reg_list) {
		if (!is_absent(old))
			continue;
		list_for_each_entry(reg, all, pr_reg_list)
			if (!is_absent(reg) && is_for(old, reg->pr_reg_nacl))
				old->pr_res_key = reg->pr_res_key;
	}
	fctcp_pr_unlock(dev);
}

/* For a device that we no longer export, and that may outlast the stand-ins */
void fctcp_registrations_unload(struct se_device *dev)
{
	struct t10_reservation *pr = &dev->t10_pr;
	struct t10_pr_registration *reg, *next;
	LIST_HEAD(unloaded);

	fctcp_pr_lock(dev);
	list_for_each_entry_safe(reg, next, &pr->registration_list, pr_reg_list) {
		struct se_portal_group *tpg = reg->pr_reg_nacl->se_tpg;

		if (!is_absent(reg))
			continue;
		strscpy(reg->pr_iport, reg->pr_reg_nacl->initiatorname, sizeof(reg->pr_iport));
		strscpy(reg->pr_tport, absent_port(tpg), sizeof(reg->pr_tport));
		reg->pr_reg_tpgt = absent_tag(tpg);
		reg->pr_reg_aptpl = pr->pr_aptpl_active;
		reg->pr_aptpl_target_lun |= UNLOADED;
		if (dev->dev_pr_res_holder == reg)
			dev->dev_pr_res_holder = NULL;
		list_del_init(&reg->pr_reg_list);
		list_add_tail(&reg->pr_reg_aptpl_list, &unloaded);
	}
	fctcp_pr_unlock(dev);

	spin_lock(&pr->aptpl_reg_lock);
	list_splice_tail(&unloaded, &pr->aptpl_reg_list);
	spin_unlock(&pr->aptpl_reg_lock);
}

void fctcp_absent_nexuses_free(void)
{
	struct absent_nexus *absent, *next;

	list_for_each_entry_safe(absent, next, &absent_nexuses, node)
		kfree(absent);
}
