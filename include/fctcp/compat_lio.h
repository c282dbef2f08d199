/* SPDX-License-Identifier: GPL-2.0 */
/* The differences between kernels that only a gateway's LIO drivers meet. */
#ifndef _FCTCP_COMPAT_LIO_H
#define _FCTCP_COMPAT_LIO_H

#include <linux/blkdev.h>
#include <linux/file.h>
#include <linux/fs_struct.h>
#include <scsi/scsi_proto.h>
#include <target/target_core_base.h>

#include <fctcp/compat.h>

#if FCTCP_KERNEL_BEFORE(6, 4)
#define fctcp_lun_rtpi(lun)	((lun)->lun_rtpi)
#else
#define fctcp_lun_rtpi(lun)	((lun)->lun_tpg->tpg_rtpi)
#endif

#if FCTCP_KERNEL_BEFORE(6, 5)
#define exec_cmd_ops		sbc_ops
#endif

/* A block device that someone else holds open, for as long as they do. It may be NULL. */
static inline struct block_device *fctcp_bdev_peek(dev_t dev)
{
	struct block_device *bdev = NULL;
#if FCTCP_KERNEL_BEFORE(6, 5)
	bdev = blkdev_get_by_dev(dev, FMODE_READ, NULL);
	if (IS_ERR(bdev))
		return NULL;
	blkdev_put(bdev, FMODE_READ);
#elif !FCTCP_KERNEL_BEFORE(6, 9)
	struct file *file = bdev_file_open_by_dev(dev, BLK_OPEN_READ, NULL, NULL);

	if (IS_ERR(file))
		return NULL;
	bdev = file_bdev(file);
	fput(file);
#endif
	return bdev;
}

/* Older kernels give their threads the root of user space anyway. */
#ifndef scoped_with_init_fs
#define scoped_with_init_fs()
#endif

#if FCTCP_KERNEL_BEFORE(6, 7)
/* LIO had no choice of submission, and no defaults for these callbacks. */
static inline int fctcp_lio_no(struct se_portal_group *tpg) { return 0; }
static inline u32 fctcp_lio_tpg_index(struct se_portal_group *tpg) { return 1; }
static inline u32 fctcp_lio_session_index(struct se_session *session) { return 0; }
static inline void fctcp_lio_node_defaults(struct se_node_acl *acl) { }
static inline int fctcp_lio_cmd_state(struct se_cmd *cmd) { return 0; }

#define fctcp_target_submit	target_queue_submission
#define FCTCP_TARGET_COMPAT_OPS						\
	.tpg_check_demo_mode_write_protect = fctcp_lio_no,		\
	.tpg_get_inst_index = fctcp_lio_tpg_index,			\
	.sess_get_index = fctcp_lio_session_index,			\
	.set_default_node_attributes = fctcp_lio_node_defaults,		\
	.get_cmd_state = fctcp_lio_cmd_state,
#else
#define fctcp_target_submit	target_submit
#define FCTCP_TARGET_COMPAT_OPS	.default_submit_type = TARGET_QUEUE_SUBMIT,
#endif

#endif
