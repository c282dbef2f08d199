/* SPDX-License-Identifier: GPL-2.0 */
/* Between disk.c and follow.c */
#ifndef _FCTCP_LIB_DISK_H
#define _FCTCP_LIB_DISK_H

#include <fctcp/disk.h>

#define PROBE_ATTEMPTS		12

#define VPD_IDENTIFICATION	0x83
#define CAPACITY_16_LEN		32

/* All that READ CAPACITY(10) can count. A larger disk reports this many. */
#define BLOCKS_10		BIT_ULL(32)

/* A disk may grow, and change in no other way. */
static inline bool fctcp_capacity_fits(struct fctcp_capacity known, struct fctcp_capacity now)
{
	return !known.block_size ||
	       (now.block_size == known.block_size && now.blocks >= known.blocks);
}

struct fctcp_capacity fctcp_capacity_parse(const u8 *cdb, const u8 *data, u32 len);
void fctcp_disk_follow(struct work_struct *work);
void fctcp_disk_follow_soon(struct fctcp_disk *disk, bool changed);
void fctcp_disk_follow_attention(struct fctcp_disk *disk, u8 asc, u8 ascq);

#endif
