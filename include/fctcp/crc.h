/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _FCTCP_CRC_H
#define _FCTCP_CRC_H

#include <linux/types.h>

void fctcp_crc_init(void);
u32 fctcp_crc_copy(u32 crc, void *dst, const void *src, size_t len);

#endif
