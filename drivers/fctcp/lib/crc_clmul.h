/* SPDX-License-Identifier: GPL-2.0 */
/* The routines of crc_x86.S and crc_arm64.S. Only the former has the wide ones. */
#ifndef _FCTCP_LIB_CRC_CLMUL_H
#define _FCTCP_LIB_CRC_CLMUL_H

#define CRC_HEADER_LEN		24

/* Their lengths are multiples of this. */
#define CRC_CLMUL_UNIT		8

asmlinkage u32 fctcp_crc_begin_clmul(const void *header, void *dst, const void *src, size_t len);
asmlinkage u32 fctcp_crc_copy_clmul(u32 crc, void *dst, const void *src, size_t len);
asmlinkage u32 fctcp_crc_begin_wide(const void *header, void *dst, const void *src, size_t len);
asmlinkage u32 fctcp_crc_copy_wide(u32 crc, void *dst, const void *src, size_t len);

#endif
