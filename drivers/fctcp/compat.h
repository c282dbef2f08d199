/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between the kernels that fctcp builds on. */
#ifndef _FCTCP_COMPAT_H
#define _FCTCP_COMPAT_H

#include <linux/mm.h>
#include <linux/socket.h>
#include <linux/version.h>

#define FCTCP_KERNEL_BEFORE(major, minor) (LINUX_VERSION_CODE < KERNEL_VERSION(major, minor, 0))

#if FCTCP_KERNEL_BEFORE(6, 12)
#include <asm/unaligned.h>
#else
#include <linux/unaligned.h>
#endif

#if FCTCP_KERNEL_BEFORE(6, 4)
#include <linux/kernel.h>
#else
#include <linux/hex.h>
#endif

/* Without it, sendmsg() copies our pages once more. */
#ifndef MSG_SPLICE_PAGES
#define MSG_SPLICE_PAGES 0
#endif

#if FCTCP_KERNEL_BEFORE(6, 4)
#define FCTCP_CLASS_CONST
#else
#define FCTCP_CLASS_CONST const
#endif

/* Earlier, an atomic sk_allocation said the same. */
#if FCTCP_KERNEL_BEFORE(6, 2)
#define fctcp_sk_no_task_frag(sk)	((void)(sk))
#else
#define fctcp_sk_no_task_frag(sk)	((sk)->sk_use_task_frag = false)
#endif

#if FCTCP_KERNEL_BEFORE(6, 4)
#define fctcp_fpin_rcv(shost, len, fpin)	fc_host_fpin_rcv(shost, len, fpin)
#else
#define fctcp_fpin_rcv(shost, len, fpin)	fc_host_fpin_rcv(shost, len, fpin, 0)
#endif

#if FCTCP_KERNEL_BEFORE(6, 14)
#define sdev_init			slave_alloc
#define sdev_configure			slave_configure
#define sdev_destroy			slave_destroy
#define FCTCP_CONFIGURE_ARGS(sdev)	sdev
#else
#define FCTCP_CONFIGURE_ARGS(sdev)	sdev, struct queue_limits *limits
#endif

/* An int, and later an enum */
#define FCTCP_QUEUE_STATUS \
	typeof(((struct scsi_host_template *)NULL)->queuecommand(NULL, NULL))

#define FCTCP_TIMEOUT_ACTION	typeof(((struct scsi_host_template *)NULL)->eh_timed_out(NULL))

#if FCTCP_KERNEL_BEFORE(6, 2)
#define SCSI_EH_RESET_TIMER	BLK_EH_RESET_TIMER
#define SCSI_EH_NOT_HANDLED	BLK_EH_DONE
#endif

/* Later, the pages of one scatterlist entry always have adjacent descriptors. */
#ifndef nth_page
#define nth_page(page, n)	((page) + (n))
#endif

/* The type that kernel_bind() and kernel_connect() take has changed. */
#define fctcp_sockaddr(storage)	((void *)(storage))

/* Later, each remote port has a queue of its own, and the host has none. */
#if FCTCP_KERNEL_BEFORE(6, 17)
#define fctcp_flush_devloss(shost)	flush_workqueue(fc_host_devloss_work_q(shost))
#else
#define fctcp_flush_devloss(shost)	((void)(shost))
#endif

#if FCTCP_KERNEL_BEFORE(6, 16)
#define fctcp_rq_map_kern(rq, buf, len, gfp)	blk_rq_map_kern((rq)->q, rq, buf, len, gfp)
#else
#define fctcp_rq_map_kern			blk_rq_map_kern
#endif

#ifdef FCTCP_COMPAT_TARGET
#include <linux/blkdev.h>
#include <linux/file.h>
#include <scsi/scsi_proto.h>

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
#include <linux/fs_struct.h>
#ifndef scoped_with_init_fs
#define scoped_with_init_fs()
#endif

#ifndef RESERVE_6
#define RESERVE_6	RESERVE
#define RELEASE_6	RELEASE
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
	.tpg_check_prod_mode_write_protect = fctcp_lio_no,		\
	.tpg_get_inst_index = fctcp_lio_tpg_index,			\
	.sess_get_index = fctcp_lio_session_index,			\
	.set_default_node_attributes = fctcp_lio_node_defaults,		\
	.get_cmd_state = fctcp_lio_cmd_state,
#else
#define fctcp_target_submit	target_submit
#define FCTCP_TARGET_COMPAT_OPS	.default_submit_type = TARGET_QUEUE_SUBMIT,
#endif
#endif

#endif
