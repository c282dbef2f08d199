// SPDX-License-Identifier: GPL-2.0
/*
 * Copying with a CRC-32 of the copy.
 *
 * On x86, crc32_le() is table-driven up to Linux 6.13, and the crypto API's
 * PCLMUL code would be a second pass over each frame.
 */
#include <linux/crc32.h>
#include <linux/jump_label.h>
#include <linux/math.h>
#include <linux/string.h>

#include <fctcp/crc.h>

static u32 crc_copy_generic(u32 crc, void *dst, const void *src, size_t len)
{
	memcpy(dst, src, len);
	return crc32_le(crc, dst, len);
}

#ifdef CONFIG_X86_64
#include <asm/cpufeature.h>
#include <asm/fpu/api.h>

#define CLMUL_BLOCK	64

asmlinkage u32 fctcp_crc_copy_clmul(u32 crc, void *dst, const void *src, size_t len);

static DEFINE_STATIC_KEY_FALSE(use_clmul);

/* As crc32_le() of @dst after a memcpy(). Not for interrupt context. */
u32 fctcp_crc_copy(u32 crc, void *dst, const void *src, size_t len)
{
	size_t bulk = round_down(len, CLMUL_BLOCK);

	if (!static_branch_likely(&use_clmul) || !bulk)
		return crc_copy_generic(crc, dst, src, len);

	kernel_fpu_begin_mask(0);
	crc = fctcp_crc_copy_clmul(crc, dst, src, bulk);
	kernel_fpu_end();
	return bulk == len ? crc : crc_copy_generic(crc, dst + bulk, src + bulk, len - bulk);
}

void fctcp_crc_init(void)
{
	if (boot_cpu_has(X86_FEATURE_PCLMULQDQ))
		static_branch_enable(&use_clmul);
}
#else
u32 fctcp_crc_copy(u32 crc, void *dst, const void *src, size_t len)
{
	return crc_copy_generic(crc, dst, src, len);
}

void fctcp_crc_init(void)
{
}
#endif
