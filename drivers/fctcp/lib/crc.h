/* SPDX-License-Identifier: GPL-2.0 */
/* Copying with a CRC-32, inside a loop that claims the vector registers only once. */
#ifndef _FCTCP_LIB_CRC_H
#define _FCTCP_LIB_CRC_H

#include <linux/jump_label.h>
#include <linux/linkage.h>

#include <fctcp/compat.h>
#include <fctcp/crc.h>
#include "crc_clmul.h"

#if defined(CONFIG_X86_64)
#include <asm/fpu/api.h>
#define CRC_HAS_CLMUL		1
#define crc_vectors_begin()	kernel_fpu_begin_mask(0)
#define crc_vectors_end()	kernel_fpu_end()
#elif defined(CONFIG_ARM64) && defined(CONFIG_KERNEL_MODE_NEON) && !defined(CONFIG_CPU_BIG_ENDIAN)
#define CRC_HAS_CLMUL		1
#if FCTCP_KERNEL_BEFORE(6, 10)
#include <asm/neon.h>
#define crc_vectors_begin()	kernel_neon_begin()
#define crc_vectors_end()	kernel_neon_end()
#else
#include <linux/fpu.h>
#define crc_vectors_begin()	kernel_fpu_begin()
#define crc_vectors_end()	kernel_fpu_end()
#endif
#else
#define CRC_HAS_CLMUL		0
#define crc_vectors_begin()	((void)0)
#define crc_vectors_end()	((void)0)
#endif

DECLARE_STATIC_KEY_FALSE(fctcp_crc_clmul);
DECLARE_STATIC_KEY_FALSE(fctcp_crc_wide);

#define crc_uses_clmul()	(CRC_HAS_CLMUL && static_branch_likely(&fctcp_crc_clmul))
#define crc_uses_wide()	(IS_ENABLED(CONFIG_X86_64) && static_branch_unlikely(&fctcp_crc_wide))

/* Not for interrupt context. Nothing may sleep until crc_unlock(). */
static __always_inline void crc_lock(void)
{
	if (crc_uses_clmul())
		crc_vectors_begin();
}

static __always_inline void crc_unlock(void)
{
	if (crc_uses_clmul())
		crc_vectors_end();
}

u32 fctcp_crc_copy_locked(u32 crc, void *dst, const void *src, size_t len);
u32 fctcp_crc_begin_any(const void *header, void *dst, const void *src, size_t len);

/* The first bytes of a frame's payload, with its header before them. Under crc_lock(). */
static __always_inline u32 crc_begin(const void *header, void *dst, const void *src, size_t len)
{
	if (!crc_uses_clmul() || unlikely(len % CRC_CLMUL_UNIT))
		return fctcp_crc_begin_any(header, dst, src, len);
	if (crc_uses_wide())
		return fctcp_crc_begin_wide(header, dst, src, len);
	return fctcp_crc_begin_clmul(header, dst, src, len);
}

#endif
