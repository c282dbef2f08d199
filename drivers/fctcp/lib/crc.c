// SPDX-License-Identifier: GPL-2.0
/*
 * Copying with a CRC-32 of the copy, by the best routine that the CPU has.
 *
 * The kernel's own code would be a second pass over each frame. On x86, crc32_le() is also
 * table-driven up to Linux 6.13.
 */
#include <linux/crc32.h>
#include <linux/export.h>
#include <linux/math.h>
#include <linux/string.h>
#include <asm/cpufeature.h>

#include "crc.h"

DEFINE_STATIC_KEY_FALSE(fctcp_crc_clmul);
DEFINE_STATIC_KEY_FALSE(fctcp_crc_wide);

static u32 crc_copy_generic(u32 crc, void *dst, const void *src, size_t len)
{
	memcpy(dst, src, len);
	return crc32_le(crc, dst, len);
}

u32 fctcp_crc_copy_locked(u32 crc, void *dst, const void *src, size_t len)
{
	size_t done = 0;

	if (crc_uses_clmul()) {
		done = round_down(len, CRC_CLMUL_UNIT);
		crc = crc_uses_wide() ? fctcp_crc_copy_wide(crc, dst, src, done) :
					fctcp_crc_copy_clmul(crc, dst, src, done);
	}
	return done == len ? crc : crc_copy_generic(crc, dst + done, src + done, len - done);
}

u32 fctcp_crc_begin_any(const void *header, void *dst, const void *src, size_t len)
{
	return fctcp_crc_copy_locked(crc32_le(~0, header, CRC_HEADER_LEN), dst, src, len);
}

/* As crc32_le() of @dst after a memcpy(). Not for interrupt context. */
u32 fctcp_crc_copy(u32 crc, void *dst, const void *src, size_t len)
{
	/* That is not worth saving a task's registers. */
	if (len < 64)
		return crc_copy_generic(crc, dst, src, len);
	crc_lock();
	crc = fctcp_crc_copy_locked(crc, dst, src, len);
	crc_unlock();
	return crc;
}
EXPORT_SYMBOL_GPL(fctcp_crc_copy);

static bool cpu_has_clmul(void)
{
#if defined(CONFIG_X86_64)
	return boot_cpu_has(X86_FEATURE_PCLMULQDQ) && boot_cpu_has(X86_FEATURE_XMM4_1);
#elif CRC_HAS_CLMUL
	return cpu_have_named_feature(PMULL);
#else
	return false;
#endif
}

static bool cpu_has_wide_clmul(void)
{
#ifdef CONFIG_X86_64
	return boot_cpu_has(X86_FEATURE_VPCLMULQDQ) && boot_cpu_has(X86_FEATURE_AVX2) &&
	       cpu_has_xfeatures(XFEATURE_MASK_SSE | XFEATURE_MASK_YMM, NULL);
#else
	return false;
#endif
}

/* Before any other call. The choice must not change under crc_lock(). */
void fctcp_crc_init(void)
{
	if (!cpu_has_clmul())
		return;
	static_branch_enable(&fctcp_crc_clmul);
	if (cpu_has_wide_clmul())
		static_branch_enable(&fctcp_crc_wide);
}
