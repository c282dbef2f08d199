/* SPDX-License-Identifier: GPL-2.0 */
/* The differences between the kernels that fctcp builds on. LIO's are in compat_lio.h. */
#ifndef _FCTCP_COMPAT_H
#define _FCTCP_COMPAT_H

#include <linux/mm.h>
#include <linux/socket.h>
#include <linux/version.h>
#include <scsi/scsi_proto.h>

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

/* Earlier, it was enough to leave out WQ_UNBOUND. */
#if FCTCP_KERNEL_BEFORE(6, 17)
#define FCTCP_WQ_PERCPU	0
#else
#define FCTCP_WQ_PERCPU	WQ_PERCPU
#endif

#ifndef RESERVE_6
#define RESERVE_6	RESERVE
#define RELEASE_6	RELEASE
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

#endif
