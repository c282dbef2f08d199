/* SPDX-License-Identifier: GPL-2.0 */
/* What our LIO fabric drivers share: buffers, the fence, checks and source addresses. */
#ifndef _FCTCP_LIO_H
#define _FCTCP_LIO_H

#include <linux/errseq.h>
#include <linux/in6.h>
#include <linux/scatterlist.h>
#include <linux/socket.h>
#include <target/target_core_backend.h>
#include <target/target_core_base.h>
#include <target/target_core_fabric.h>

#include <fctcp/compat_lio.h>
#include <fctcp/unit.h>

#define FCTCP_MAX_DATA_LEN	SZ_16M
#define FCTCP_INLINE_SG		2
#define FCTCP_SOURCES_MAX	16

struct fctcp_tlun;
struct scsi_device;

enum fctcp_buffer_kind {
	FCTCP_BUFFER_PAGES,		/* one for each entry, as most of LIO requires */
	FCTCP_BUFFER_ZEROED,		/* the same */
	FCTCP_BUFFER_BLOCKS,		/* longer entries, for a READ or WRITE that LIO emulates */
};

struct fctcp_pool {
	spinlock_t lock;		/* for the rest */
	struct fctcp_stock {
		struct list_head pages;
		unsigned int count;
		unsigned int fewest;	/* that it has held since the last trim */
	} single, compound;
	struct delayed_work trim_work;
};

/* A command with its data. It begins zeroed. */
struct fctcp_cmd {
	struct sg_table data;
	struct scatterlist inline_sg[FCTCP_INLINE_SG];
	bool has_long_entries;
	struct fctcp_tlun *tlun;	/* held from its preparation until its release */
	const char *state_folder;	/* for reservations; LIO's own if NULL or empty */

	/* See activity.c. */
	struct list_head activity_node;
	unsigned long began;
	u8 opcode;
	u8 own_status;			/* these two if a fabric driver has run it in LIO's place */
	u32 own_underrun;

	bool tells_of_growth;		/* see quirk_attention.c */

	/* See quirk_writeback.c. */
	struct fctcp_tlun *watched;	/* held too; for a copy, its destination */
	errseq_t errors_before;

	/* See fence.c. The caller keeps its own calls for one command apart. */
	struct hlist_node fence_node;
	const struct se_device *medium;	/* that it may change; a copy's is only compared */
	u64 fence_order;
	bool fenced;			/* it is in one of the fence's lists */
	bool reading;			/* it runs without being in any */
	bool abandoned;

	/* See quirk_throttle.c. */
	bool copies_to_file;
	sense_reason_t (*execute_unflagged)(struct se_cmd *se);

	struct work_struct work;	/* for what may wait for other commands */

	/* LIO's own, where we have put ours in their place */
	sense_reason_t (*execute)(struct se_cmd *se);
	sense_reason_t (*caw_complete)(struct se_cmd *se, bool success, int *post_ret);
	void *backend;			/* the backstore's struct exec_cmd_ops */

	union {
		struct sg_table stored;	/* the blocks that a VERIFY compares */
		struct {		/* see quirk_aptpl.c */
			struct list_head turn;
			bool journaled;
		};
	};

	u8 sense[TRANSPORT_SENSE_BUFFER];
	struct se_cmd se;
};

struct fctcp_source {
	struct in6_addr prefix;		/* an IPv4 one is mapped */
	u8 bits;
};

/* None means any. */
struct fctcp_sources {
	unsigned int count;
	struct fctcp_source items[FCTCP_SOURCES_MAX];
};

extern struct workqueue_struct *fctcp_target_wq;

/* The part of target_core_fabric_ops that is the same for any transport */
#define FCTCP_FABRIC_OPS							\
	.max_data_sg_nents		= FCTCP_MAX_DATA_LEN / PAGE_SIZE,	\
	.tpg_check_demo_mode_cache	= fctcp_tpg_remembers_guests,		\
	.write_pending			= fctcp_cmd_write_pending,		\
	.aborted_task			= fctcp_cmd_aborted,			\
	.check_stop_free		= fctcp_cmd_check_stop_free,		\
	FCTCP_TARGET_COMPAT_OPS

static inline bool fctcp_dev_passes_through(const struct se_device *dev)
{
	return dev->transport_flags & TRANSPORT_FLAG_PASSTHROUGH;
}

/* buffer.c */
void fctcp_pool_init(struct fctcp_pool *pool);
void fctcp_pool_destroy(struct fctcp_pool *pool);
int fctcp_buffer_alloc(struct fctcp_cmd *cmd, struct fctcp_pool *pool, u32 len,
		       enum fctcp_buffer_kind kind);
int fctcp_buffer_resize(struct fctcp_cmd *cmd, struct fctcp_pool *pool, u32 len);
void fctcp_buffer_free(struct fctcp_cmd *cmd, struct fctcp_pool *pool);
void fctcp_buffers_charge(long bytes);
size_t fctcp_buffers_limit(u32 wanted);
bool fctcp_buffers_can_spare(u32 len);

/* command.c */
int fctcp_lio_init(void);
void fctcp_lio_exit(void);
bool fctcp_cdb_sends_data(const u8 *cdb);
void fctcp_cmd_submit(struct fctcp_cmd *cmd, u8 cdb[FCTCP_CDB_MAX], struct fctcp_pool *pool,
		      sense_reason_t (*check)(struct se_cmd *se),
		      bool (*commit)(struct se_cmd *se));
u8 fctcp_cmd_status(struct fctcp_cmd *cmd);
u32 fctcp_cmd_sense_len(const struct fctcp_cmd *cmd);
bool fctcp_cmd_storage_failed(const struct fctcp_cmd *cmd);
void fctcp_cmd_aborted(struct se_cmd *se);
void fctcp_cmd_release(struct fctcp_cmd *cmd);

/* fence.c */
bool fctcp_fence_enter(struct fctcp_cmd *cmd);
void fctcp_fence_abandon(struct fctcp_cmd *cmd);
void fctcp_fence_leave(struct fctcp_cmd *cmd);

/* hosts.c */
int fctcp_sources_parse(struct fctcp_sources *sources, const char *text);
ssize_t fctcp_sources_show(const struct fctcp_sources *sources, char *buf);
bool fctcp_sources_match(const struct fctcp_sources *sources, const struct sockaddr_storage *peer);
int fctcp_tpg_remembers_guests(struct se_portal_group *tpg);
bool fctcp_tpg_has_room(struct se_portal_group *tpg, const char *name);

/* lun.c */
int fctcp_lun_post_link(struct se_portal_group *tpg, struct se_lun *lun);
void fctcp_lun_pre_unlink(struct se_portal_group *tpg, struct se_lun *lun);
int fctcp_lun_pre_unmap(struct se_node_acl *acl, u64 mapped_lun);
int fctcp_lun_parse_flag(const char *text, u32 *number, bool *on);
int fctcp_lun_hold(struct se_portal_group *tpg, const char *text);
void fctcp_lun_protect(struct se_portal_group *tpg, u32 number, bool on);

/* pscsi.c */
struct scsi_device *fctcp_drive_get(struct se_device *dev);

/* quirks.c */
int fctcp_cmd_write_pending(struct se_cmd *se);
int fctcp_cmd_check_stop_free(struct se_cmd *se);
void fctcp_guest_protect(struct se_node_acl *acl, bool read_only);

/* quirk_offer.c */
void fctcp_cmd_amend(struct fctcp_cmd *cmd);

#endif
