// SPDX-License-Identifier: GPL-2.0
/* What we keep about each of our LUNs, for which LIO's own has no room. */
#include <linux/hashtable.h>
#include <linux/slab.h>

#include "internal.h"

static DEFINE_MUTEX(tluns_lock);
static DEFINE_HASHTABLE(tluns, 10);

static struct fctcp_tlun *find(const struct se_lun *lun)
{
	struct fctcp_tlun *tlun;

	hash_for_each_possible_rcu(tluns, tlun, node, (unsigned long)lun,
				   lockdep_is_held(&tluns_lock))
		if (tlun->lun == lun)
			return tlun;
	return NULL;
}

/* Under RCU. LIO lets commands in a moment before it tells us of a LUN, and those get NULL. */
struct fctcp_tlun *fctcp_tlun_find(const struct se_lun *lun)
{
	struct fctcp_tlun *tlun = find(lun);

	return tlun && !READ_ONCE(tlun->leaving) ? tlun : NULL;
}

/* Under RCU, and as fctcp_tlun_find(). It stays until fctcp_tlun_put(). */
struct fctcp_tlun *fctcp_tlun_get(const struct se_lun *lun)
{
	struct fctcp_tlun *tlun = fctcp_tlun_find(lun);

	return tlun && refcount_inc_not_zero(&tlun->users) ? tlun : NULL;
}

void fctcp_tlun_put(struct fctcp_tlun *tlun)
{
	if (!tlun || !refcount_dec_and_test(&tlun->users))
		return;
	fctcp_writeback_close(tlun);
	kfree_rcu(tlun, rcu);
}

/* These two under RCU. LIO has a function for this, but no header that declares it. */
struct se_dev_entry *fctcp_acl_entry(const struct se_node_acl *acl, u64 mapped_lun)
{
	struct se_dev_entry *entry;

	hlist_for_each_entry_rcu(entry, &acl->lun_entry_hlist, link)
		if (entry->mapped_lun == mapped_lun)
			return entry;
	return NULL;
}

/* That by which its host has the command's LUN, or NULL if it no longer does */
struct se_dev_entry *fctcp_cmd_entry(const struct se_cmd *se)
{
	struct se_dev_entry *entry = fctcp_acl_entry(se->se_sess->se_node_acl, se->orig_fe_lun);

	return entry && entry->se_lun == se->se_lun ? entry : NULL;
}

/* Any LUN of ours that has @dev, as fctcp_tlun_get() */
static struct fctcp_tlun *get_any(struct se_device *dev)
{
	struct fctcp_tlun *tlun = NULL;
	struct se_lun *lun;

	rcu_read_lock();
	spin_lock(&dev->se_port_lock);
	list_for_each_entry(lun, &dev->dev_sep_list, lun_dev_link)
		tlun = tlun ?: fctcp_tlun_get(lun);
	spin_unlock(&dev->se_port_lock);
	rcu_read_unlock();
	return tlun;
}

/* LIO takes no error from this. */
int fctcp_lun_post_link(struct se_portal_group *tpg, struct se_lun *lun)
{
	struct fctcp_tlun *tlun = kzalloc(sizeof(*tlun), GFP_KERNEL | __GFP_NOFAIL);
	struct fctcp_tlun *sibling;

	refcount_set(&tlun->users, 1);
	tlun->lun = lun;
	tlun->dev = rcu_dereference_raw(lun->lun_se_dev);
	tlun->blocks = fctcp_dev_blocks(tlun->dev);
	fctcp_activity_init(&tlun->activity);
	fctcp_cache_probe(tlun);
	fctcp_throttle_init(tlun);
	sibling = get_any(tlun->dev);
	fctcp_writeback_open(tlun, sibling);
	fctcp_tlun_put(sibling);

	mutex_lock(&tluns_lock);
	fctcp_registrations_load(tlun);
	hash_add_rcu(tluns, &tlun->node, (unsigned long)lun);
	mutex_unlock(&tluns_lock);
	return 0;
}
EXPORT_SYMBOL_GPL(fctcp_lun_post_link);

/* LIO does not tell us when a host is to lose one LUN, so the administrator must. */
int fctcp_lun_pre_unmap(struct se_node_acl *acl, u64 mapped_lun)
{
	struct fctcp_tlun *tlun = NULL;
	struct se_dev_entry *entry;

	mutex_lock(&tluns_lock);
	rcu_read_lock();
	entry = fctcp_acl_entry(acl, mapped_lun);
	if (entry) {
		set_bit(FCTCP_ENTRY_LEAVING, &entry->deve_flags);
		tlun = find(entry->se_lun);
	}
	rcu_read_unlock();
	if (tlun) {
		WRITE_ONCE(tlun->has_lost_host, true);
		fctcp_registrations_detach(tlun, acl);
	}
	mutex_unlock(&tluns_lock);
	return tlun ? 0 : -ENOENT;
}

static struct fctcp_tlun *find_by_number(struct se_portal_group *tpg, u32 number)
{
	struct fctcp_tlun *tlun = NULL;
	struct se_lun *lun;

	lockdep_assert_held(&tluns_lock);

	rcu_read_lock();
	hlist_for_each_entry_rcu(lun, &tpg->tpg_lun_hlist, link)
		if (lun->unpacked_lun == number)
			tlun = find(lun);
	rcu_read_unlock();
	return tlun;
}

/* @text is "LUN 0" or "LUN 1". */
int fctcp_lun_parse_flag(const char *text, u32 *number, bool *on)
{
	char digits[8], flag[4];

	if (sscanf(text, "%7s %3s", digits, flag) != 2)
		return -EINVAL;
	return kstrtou32(digits, 10, number) || kstrtobool(flag, on) ? -EINVAL : 0;
}

int fctcp_lun_hold(struct se_portal_group *tpg, const char *text)
{
	struct fctcp_tlun *tlun;
	u32 number;
	bool on;

	if (fctcp_lun_parse_flag(text, &number, &on))
		return -EINVAL;
	mutex_lock(&tluns_lock);
	tlun = find_by_number(tpg, number);
	if (tlun)
		WRITE_ONCE(tlun->held, on);
	mutex_unlock(&tluns_lock);
	return tlun ? 0 : -ENODEV;
}
EXPORT_SYMBOL_GPL(fctcp_lun_hold);

/* For all its hosts, as if its device were read-only */
void fctcp_lun_protect(struct se_portal_group *tpg, u32 number, bool on)
{
	struct fctcp_tlun *tlun;

	mutex_lock(&tluns_lock);
	tlun = find_by_number(tpg, number);
	if (tlun) {
		tlun->protected = on;
		WRITE_ONCE(tlun->lun->lun_access_ro, on || tlun->dev->dev_flags & DF_READ_ONLY);
	}
	mutex_unlock(&tluns_lock);
}

void fctcp_tluns_show(struct seq_file *m,
		      void (*show)(struct seq_file *m, struct fctcp_tlun *tlun))
{
	struct fctcp_tlun *tlun;
	int bucket;

	mutex_lock(&tluns_lock);
	hash_for_each(tluns, bucket, tlun, node)
		show(m, tlun);
	mutex_unlock(&tluns_lock);
}

static bool is_exported(const struct se_device *dev)
{
	struct fctcp_tlun *tlun;
	int bucket;

	lockdep_assert_held(&tluns_lock);

	hash_for_each(tluns, bucket, tlun, node)
		if (tlun->dev == dev)
			return true;
	return false;
}

static bool has_registrations(const struct se_device *dev)
{
	return !list_empty(&dev->t10_pr.registration_list);
}

/* LIO waits for them too, but only the latest point releases call us after that. */
static void wait_for_commands(const struct fctcp_tlun *tlun)
{
	synchronize_rcu();
	while (refcount_read(&tlun->users) > 1)
		schedule_timeout_idle(HZ / 50);
}

void fctcp_lun_pre_unlink(struct se_portal_group *tpg, struct se_lun *lun)
{
	struct fctcp_tlun *tlun;

	mutex_lock(&tluns_lock);
	tlun = find(lun);
	WRITE_ONCE(tlun->leaving, true);
	mutex_unlock(&tluns_lock);

	/* A fenced host's write that is on its way must still meet the reservation. */
	if (has_registrations(tlun->dev))
		wait_for_commands(tlun);

	mutex_lock(&tluns_lock);
	fctcp_registrations_detach(tlun, NULL);
	hash_del_rcu(&tlun->node);
	if (has_registrations(tlun->dev) && !is_exported(tlun->dev))
		fctcp_registrations_unload(tlun->dev);
	mutex_unlock(&tluns_lock);
	fctcp_tlun_put(tlun);
}
EXPORT_SYMBOL_GPL(fctcp_lun_pre_unlink);
