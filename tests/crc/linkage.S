/* SPDX-License-Identifier: GPL-2.0 */
/* As much of <linux/linkage.h> as the CRC routines need in user space */
#define SYM_FUNC_START_LOCAL(name)	.balign 16; name:
#define SYM_FUNC_START(name)		.globl name; SYM_FUNC_START_LOCAL(name)
#define SYM_FUNC_END(name)
#define RET				ret

	.section .note.GNU-stack, "", %progbits

#ifdef SPLIT_VPCLMULQDQ
/* For a CPU that has only AVX2: each half by itself, in registers that the routines leave free */
.macro vpclmulqdq halves, a, b, product
	vmovdqa	\a, %ymm12
	vmovdqa	\b, %ymm13
	vextracti128 $1, %ymm12, %xmm14
	vextracti128 $1, %ymm13, %xmm15
	pclmulqdq \halves, %xmm12, %xmm13
	pclmulqdq \halves, %xmm14, %xmm15
	vinserti128 $1, %xmm15, %ymm13, \product
.endm
#endif
