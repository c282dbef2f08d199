// SPDX-License-Identifier: GPL-2.0
/*
 * Copying with a CRC-32 of the copy.
 *
 * On x86, crc32_le() is table-driven up to Linux 6.13, and the crypto API's
 * PCLMUL code would be a second pass over each frame.
 */
#include <linux/crc32.h>
#include <linux/export.h>
#include <linux/jump_label.h>
#include <linux/math.h>
#include <linux/string.h>
#include <scsi/fc/fc_fs.h>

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

asmlinkage u32 fctcp_crc_begin_clmul(const void *header, void *dst, const void *src, size_t len);
asmlinkage u32 fctcp_crc_copy_clmul(u32 crc, void *dst, const void *src, size_t len);

static DEFINE_STATIC_KEY_FALSE(use_clmul);

/* Returns how many of the bytes it did. */
static __always_inline size_t crc_copy_arch(u32 *crc, const struct fc_frame_header *fh, void *dst,
					    const void *src, size_t len)
{
	len = round_down(len, CLMUL_BLOCK);
	if (!static_branch_likely(&use_clmul) || !len)
		return 0;

	kernel_fpu_begin_mask(0);
	*crc = fh ? fctcp_crc_begin_clmul(fh, dst, src, len) :
		    fctcp_crc_copy_clmul(*crc, dst, src, len);
	kernel_fpu_end();
	return len;
}

void fctcp_crc_init(void)
{
	if (boot_cpu_has(X86_FEATURE_PCLMULQDQ))
		static_branch_enable(&use_clmul);
}
#else
static size_t crc_copy_arch(u32 *crc, const struct fc_frame_header *fh, void *dst,
			    const void *src, size_t len)
{
	return 0;
}

void fctcp_crc_init(void)
{
}
#endif

/* As crc32_le() of @dst after a memcpy(). Not for interrupt context. */
u32 fctcp_crc_copy(u32 crc, void *dst, const void *src, size_t len)
{
	size_t done = crc_copy_arch(&crc, NULL, dst, src, len);

	return done == len ? crc : crc_copy_generic(crc, dst + done, src + done, len - done);
}
EXPORT_SYMBOL_GPL(fctcp_crc_copy);

/* The same for the first bytes of a frame's payload, with its header before them */
u32 fctcp_crc_begin(const struct fc_frame_header *fh, void *dst, const void *src, size_t len)
{
	u32 crc = ~0;
	size_t done = crc_copy_arch(&crc, fh, dst, src, len);

	if (!done)
		crc = crc32_le(crc, (const u8 *)fh, sizeof(*fh));
	return done == len ? crc : crc_copy_generic(crc, dst + done, src + done, len - done);
}
