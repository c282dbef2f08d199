/* SPDX-License-Identifier: GPL-2.0 */
/* Copy a buffer and compute its CRC-32 in one pass, with PCLMULQDQ or VPCLMULQDQ. */
#include <linux/linkage.h>

#include "crc_factors.h"

	.section .rodata
	.balign 16
.Lby_128_bits:	.quad CRC_BY_128_BITS
.Lby_256_bits:	.quad CRC_BY_256_BITS
.Lby_512_bits:	.quad CRC_BY_512_BITS
.Lby_1024_bits:	.quad CRC_BY_1024_BITS
.Lundo:		.quad CRC_UNDO, 0
.Lbarrett:	.quad CRC_BARRETT
.Lfirst_word:	.quad 0xffffffff, 0

/* The main loops take this many bytes in a turn. */
#define TURN	512

#define DST	%rsi		/* these two point to the end */
#define SRC	%rdx
#define LEN	%rcx
#define AT	%rcx		/* the offset from there of the next turn's end */
#define SUM	%xmm0
#define DATA	%xmm4
#define TMP	%xmm5
#define FACTORS	%xmm6
#define BY_128	%xmm7

.macro copy reg, offset
	movdqu	\offset-TURN(SRC, AT), \reg
	movdqu	\reg, \offset-TURN(DST, AT)
.endm

.macro move_down sum, factors
	movdqa	\sum, TMP
	pclmulqdq $0x00, \factors, \sum
	pclmulqdq $0x11, \factors, TMP
	pxor	TMP, \sum
.endm

.macro fold sum, factors, next
	move_down \sum, \factors
	pxor	\next, \sum
.endm

.macro copy_and_fold sum, factors, offset
	copy	DATA, \offset
	fold	\sum, \factors, DATA
.endm

.macro block offset
	copy_and_fold %xmm0, FACTORS, \offset
	copy_and_fold %xmm1, FACTORS, \offset+16
	copy_and_fold %xmm2, FACTORS, \offset+32
	copy_and_fold %xmm3, FACTORS, \offset+48
.endm

.macro wide_copy reg, offset
	vmovdqu	\offset-TURN(SRC, AT), \reg
	vmovdqu	\reg, \offset-TURN(DST, AT)
.endm

.macro wide_fold sum, next
	vpclmulqdq $0x11, %ymm6, \sum, %ymm5
	vpclmulqdq $0x00, %ymm6, \sum, \sum
	vpxor	\next, %ymm5, %ymm5
	vpxor	%ymm5, \sum, \sum
.endm

.macro wide_copy_and_fold sum, offset
	wide_copy %ymm4, \offset
	wide_fold \sum, %ymm4
.endm

.macro wide_block offset
	wide_copy_and_fold %ymm0, \offset
	wide_copy_and_fold %ymm1, \offset+32
	wide_copy_and_fold %ymm2, \offset+64
	wide_copy_and_fold %ymm3, \offset+96
.endm

/* Leading zeros change no remainder, so 24 bytes are two sums whose first half is empty. */
.macro sum_of_header
	movdqa	.Lby_128_bits(%rip), BY_128
	movq	(%rdi), SUM
	pxor	.Lfirst_word(%rip), SUM
	pclmulqdq $0x10, BY_128, SUM
	movdqu	8(%rdi), DATA
	pxor	DATA, SUM
.endm

.macro sum_of_crc
	movdqa	.Lby_128_bits(%rip), BY_128
	movd	%edi, SUM
	pclmulqdq $0x00, .Lundo(%rip), SUM
	pslldq	$8, SUM
.endm

/* Goes on only if there is a whole turn. */
.macro begin_turns
	add	LEN, SRC
	add	LEN, DST
	neg	AT
	add	$TURN, AT
	jg	crc_copy_rest
.endm

	.text
/* u32 fctcp_crc_begin_clmul(const u8 header[24], void *dst, const void *src, size_t len) */
SYM_FUNC_START(fctcp_crc_begin_clmul)
	sum_of_header
	jmp	crc_copy_narrow
SYM_FUNC_END(fctcp_crc_begin_clmul)

/* u32 fctcp_crc_copy_clmul(u32 crc, void *dst, const void *src, size_t len) */
SYM_FUNC_START(fctcp_crc_copy_clmul)
	sum_of_crc
	jmp	crc_copy_narrow
SYM_FUNC_END(fctcp_crc_copy_clmul)

/* The same two for VPCLMULQDQ and AVX2 */
SYM_FUNC_START(fctcp_crc_begin_wide)
	sum_of_header
	jmp	crc_copy_wide
SYM_FUNC_END(fctcp_crc_begin_wide)

SYM_FUNC_START(fctcp_crc_copy_wide)
	sum_of_crc
	jmp	crc_copy_wide
SYM_FUNC_END(fctcp_crc_copy_wide)

/* Four sums take turns, because a product is not ready for several cycles. */
SYM_FUNC_START_LOCAL(crc_copy_narrow)
	begin_turns
	copy_and_fold %xmm0, BY_128, 0
	copy	%xmm1, 16
	copy	%xmm2, 32
	copy	%xmm3, 48
	movdqa	.Lby_512_bits(%rip), FACTORS
	jmp	.Lsecond_block

.Lturn:
	block	0
.Lsecond_block:
	.irp	offset, 64, 128, 192, 256, 320, 384, 448
	block	\offset
	.endr
	add	$TURN, AT
	jle	.Lturn

	fold	%xmm0, BY_128, %xmm1
	fold	%xmm0, BY_128, %xmm2
	fold	%xmm0, BY_128, %xmm3
	jmp	crc_copy_rest
SYM_FUNC_END(crc_copy_narrow)

/* And here eight, in pairs */
SYM_FUNC_START_LOCAL(crc_copy_wide)
	begin_turns
	move_down SUM, BY_128
	vmovdqa	SUM, SUM		/* clears the upper half */
	wide_copy %ymm4, 0
	vpxor	%ymm4, %ymm0, %ymm0
	wide_copy %ymm1, 32
	wide_copy %ymm2, 64
	wide_copy %ymm3, 96
	vbroadcasti128 .Lby_1024_bits(%rip), %ymm6
	jmp	.Lsecond_wide_block

.Lwide_turn:
	wide_block 0
.Lsecond_wide_block:
	.irp	offset, 128, 256, 384
	wide_block \offset
	.endr
	add	$TURN, AT
	jle	.Lwide_turn

	vbroadcasti128 .Lby_512_bits(%rip), %ymm6
	wide_fold %ymm0, %ymm2
	wide_fold %ymm1, %ymm3
	vbroadcasti128 .Lby_256_bits(%rip), %ymm6
	wide_fold %ymm0, %ymm1
	vextracti128 $1, %ymm0, %xmm1
	vzeroupper
	fold	%xmm0, BY_128, %xmm1
	jmp	crc_copy_rest
SYM_FUNC_END(crc_copy_wide)

/* Less than a turn is left. */
SYM_FUNC_START_LOCAL(crc_copy_rest)
	cmp	$TURN-8, AT
	jle	.Lsome_left

.Lreduce:
	/* 128 bits into 96. Barrett's reduction leaves the remainder in the last 32 of those. */
	movdqa	SUM, TMP
	pclmulqdq $0x10, BY_128, TMP
	psrldq	$8, SUM
	pxor	TMP, SUM
	movdqa	SUM, TMP
	pclmulqdq $0x00, .Lbarrett(%rip), TMP
	pclmulqdq $0x10, .Lbarrett(%rip), TMP
	pxor	TMP, SUM
	pextrd	$2, SUM, %eax
	RET

.Lsixteen_bytes:
	copy_and_fold SUM, BY_128, 0
	add	$16, AT
	cmp	$TURN-8, AT
	jg	.Lreduce
.Lsome_left:
	jne	.Lsixteen_bytes

	movdqa	SUM, TMP
	pclmulqdq $0x10, BY_128, TMP
	psrldq	$8, SUM
	movhps	-8(SRC), SUM
	movhps	SUM, -8(DST)
	pxor	TMP, SUM
	jmp	.Lreduce
SYM_FUNC_END(crc_copy_rest)
