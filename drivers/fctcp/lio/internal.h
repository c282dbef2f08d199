/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a disk advertises, it does. LIO does not always see to that, so each file of quirks
 * stands between LIO and a host for one promise. Unless a quirk names a version, it was found
 * in Linux 6.12 and is applied from 6.1 on.
 */
#ifndef _FCTCP_LIO_INTERNAL_H
#define _FCTCP_LIO_INTERNAL_H

#include <scsi/scsi_proto.h>
#include <target/target_core_backend.h>

#include <fctcp/lio.h>

#define FCTCP_SERVICE_ACTION		0x1f	/* in a CDB's second byte */
#define FCTCP_PR_REGISTER		0x00
#define FCTCP_PR_REGISTER_AND_IGNORE	0x06
#define FCTCP_PR_REPORT_CAPABILITIES	0x02
#define FCTCP_PR_OUT_FLAGS		20	/* in the parameter list */

struct seq_file;

struct fctcp_activity {
	spinlock_t lock;		/* for the rest; nothing is taken under it */
	struct list_head running;	/* commands, oldest first */
	u64 commands;
	u64 bytes[2];			/* read, and written */
	u64 errors;
};

/* A LUN of ours, while it has a backstore. Commands find it under RCU. */
struct fctcp_tlun {
	struct hlist_node node;
	struct rcu_head rcu;
	struct se_lun *lun;
	struct se_device *dev;
	refcount_t users;		/* its link to the backstore, and commands */
	bool leaving;			/* commands no longer find it */
	bool held;			/* commands get BUSY */
	bool protected;			/* by fctcp_lun_protect() */
	bool has_lost_host;
	struct fctcp_activity activity;

	/* See quirk_attention.c. Changes are under the LUN's lun_deve_lock. */
	u64 blocks;			/* the most that it has had */
	bool has_grown;

	/* See quirk_cache.c. */
	struct block_device *bdev;	/* of iblock, which holds it open; or NULL */
	bool file_is_cached;		/* in the page cache, or by the disk below */
	bool file_is_buffered;		/* in the page cache */

	/* See quirk_writeback.c. */
	struct file *file;		/* that fileio has, opened once more; or NULL */
	struct address_space *mapping;
	errseq_t errors_at_link;

	/* See quirk_throttle.c. */
	atomic_t copies;		/* to the file, that have begun */
	struct work_struct push_work;	/* counts among the users */
};

/* Ours among the deve_flags of a host's entry for a LUN. LIO uses only the lowest. */
enum {
	FCTCP_ENTRY_KNOWS_CACHE = 24,
	FCTCP_ENTRY_TOLD_NO_CACHE,
	FCTCP_ENTRY_LEAVING,
	FCTCP_ENTRY_GROWN,
};

extern struct workqueue_struct *fctcp_backstore_wq;	/* its items wait for storage */

static inline struct fctcp_cmd *se_to_cmd(struct se_cmd *se)
{
	return container_of(se, struct fctcp_cmd, se);
}

static inline const struct exec_cmd_ops *fctcp_cmd_backend(const struct fctcp_cmd *cmd)
{
	return cmd->backend;
}

static inline bool fctcp_dev_emulates_pr(const struct se_device *dev)
{
	return dev->dev_attrib.emulate_pr &&
	       !(dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH_PGR);
}

/* For the device's registrations and its reservation */
static inline void fctcp_pr_lock(struct se_device *dev)
	__acquires(&dev->dev_reservation_lock) __acquires(&dev->t10_pr.registration_lock)
{
	spin_lock(&dev->dev_reservation_lock);
	spin_lock(&dev->t10_pr.registration_lock);
}

static inline void fctcp_pr_unlock(struct se_device *dev)
	__releases(&dev->t10_pr.registration_lock) __releases(&dev->dev_reservation_lock)
{
	spin_unlock(&dev->t10_pr.registration_lock);
	spin_unlock(&dev->dev_reservation_lock);
}

static inline const char *fctcp_tpg_name(struct se_portal_group *tpg)
{
	return tpg->se_tpg_tfo->tpg_get_wwn(tpg);
}

/* Go on with @cmd in a work item. */
static inline void fctcp_cmd_queue(struct fctcp_cmd *cmd, work_func_t work)
{
	INIT_WORK(&cmd->work, work);
	queue_work(fctcp_backstore_wq, &cmd->work);
}

/* activity.c */
void fctcp_activity_init(struct fctcp_activity *activity);
void fctcp_activity_begin(struct fctcp_cmd *cmd);
void fctcp_activity_end(struct fctcp_cmd *cmd);
void fctcp_activity_show_counts(struct seq_file *m, struct fctcp_activity *activity);
void fctcp_activity_show_running(struct seq_file *m, struct fctcp_tlun *tlun);

/* tables.c */
int fctcp_lio_tables_init(void);
void fctcp_lio_tables_exit(void);
void fctcp_tlun_show_name(struct seq_file *m, const struct fctcp_tlun *tlun);

/* quirks.c */
bool fctcp_direction_fits_cdb(const u8 *cdb, enum dma_data_direction direction);
void fctcp_guard_caw(struct fctcp_cmd *cmd);

/* quirk_absent.c */
void fctcp_registrations_load(struct fctcp_tlun *tlun);
void fctcp_registrations_claim(struct se_cmd *se, const struct fctcp_tlun *tlun);
void fctcp_registrations_detach(struct fctcp_tlun *tlun, const struct se_node_acl *only);
void fctcp_registrations_align(struct se_device *dev);
void fctcp_registrations_unload(struct se_device *dev);
void fctcp_absent_nexuses_free(void);

/* quirk_aptpl.c */
void fctcp_pr_out_submit(struct fctcp_cmd *cmd);

/* quirk_cache.c */
void fctcp_cache_probe(struct fctcp_tlun *tlun);
bool fctcp_cache_is_hidden(const struct fctcp_tlun *tlun, const struct se_dev_entry *entry);
u8 fctcp_cdb_cache_bits(const u8 *cdb);
sense_reason_t fctcp_cache_prepare(struct fctcp_cmd *cmd, const struct fctcp_tlun *tlun);

/* quirk_attention.c */
u64 fctcp_dev_blocks(struct se_device *dev);
sense_reason_t fctcp_attention_prepare(struct fctcp_cmd *cmd);
void fctcp_attention_finish(struct fctcp_cmd *cmd);

/* command.c */
bool fctcp_cdb_is_flush(const u8 *cdb);
bool fctcp_cdb_is_write_same(const u8 *cdb);
bool fctcp_cdb_unmaps(const u8 *cdb);
bool fctcp_cmd_writes_blocks(const struct se_cmd *se);
u8 fctcp_cmd_byte(const struct fctcp_cmd *cmd, u32 offset);
void fctcp_cmd_set_sense(struct fctcp_cmd *cmd, u8 key, u8 asc, u8 ascq);

/* fence.c */
void fctcp_fences_init(void);
void fctcp_fence_drain(const struct fctcp_cmd *cmd);

/* lun.c */
struct fctcp_tlun *fctcp_tlun_find(const struct se_lun *lun);
struct fctcp_tlun *fctcp_tlun_get(const struct se_lun *lun);
void fctcp_tlun_put(struct fctcp_tlun *tlun);
void fctcp_tluns_show(struct seq_file *m,
		      void (*show)(struct seq_file *m, struct fctcp_tlun *tlun));
struct se_dev_entry *fctcp_acl_entry(const struct se_node_acl *acl, u64 mapped_lun);
struct se_dev_entry *fctcp_cmd_entry(const struct se_cmd *se);

/* quirk_offer.c */
sense_reason_t fctcp_offer_prepare(struct fctcp_cmd *cmd);

/* quirk_protect.c */
sense_reason_t fctcp_protect_prepare(struct fctcp_cmd *cmd);

/* quirk_throttle.c */
unsigned int fctcp_flusher_save(void);
void fctcp_flusher_restore(unsigned int before);
sense_reason_t fctcp_throttle_execute_rw(struct se_cmd *se, struct scatterlist *sgl, u32 nents,
					 enum dma_data_direction direction);
void fctcp_throttle_init(struct fctcp_tlun *tlun);
void fctcp_throttle_prepare(struct fctcp_cmd *cmd);
void fctcp_throttle_release(struct fctcp_cmd *cmd);

/* quirk_verify.c */
sense_reason_t fctcp_verify_prepare(struct fctcp_cmd *cmd);

/* quirk_writeback.c */
void fctcp_writeback_open(struct fctcp_tlun *tlun, const struct fctcp_tlun *sibling);
void fctcp_writeback_close(struct fctcp_tlun *tlun);
void fctcp_writeback_watch(struct fctcp_cmd *cmd, struct fctcp_tlun *tlun);
void fctcp_writeback_finish(struct fctcp_cmd *cmd);

#endif
