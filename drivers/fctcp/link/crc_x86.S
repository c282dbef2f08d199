/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Copy a buffer and compute its CRC-32 in one pass, by folding with carry-less
 * multiplication. Each byte is loaded once, so the CRC is that of the copy even
 * if the source changes meanwhile.
 *
 * Sixteen bytes are a polynomial, bit-reflected as CRC-32 is. Moving one N bits
 * further down the message multiplies its halves by x^(N+32) and x^(N-32)
 * modulo P. The constants are these remainders, reflected into 33 bits.
 */
#include <linux/linkage.h>

	.section .rodata
	.balign 16
.Lby_512_bits:	.quad 0x154442bd4, 0x1c6e41596	/* x^544, x^480 */
.Lby_128_bits:	.quad 0x1751997d0, 0x0ccaa009e	/* x^160, x^96 */
.Lby_64_bits:	.quad 0x163cd6124, 0		/* x^64 */
.Lbarrett:	.quad 0x1f7011641, 0x1db710641	/* x^64 / P, P */
.Llow_word:	.quad 0xffffffff, 0

#define DST	%rsi
#define SRC	%rdx
#define LEN	%rcx
#define DATA	%xmm4
#define TMP	%xmm5
#define FACTORS	%xmm6

.macro copy reg, at
	movdqu	\at(SRC), \reg
	movdqu	\reg, \at(DST)
.endm

/* sum = sum moved down by FACTORS, plus next */
.macro fold sum, next
	movdqa	\sum, TMP
	pclmulqdq $0x00, FACTORS, \sum
	pclmulqdq $0x11, FACTORS, TMP
	pxor	\next, \sum
	pxor	TMP, \sum
.endm

.macro copy_and_fold sum, at
	copy	DATA, \at
	fold	\sum, DATA
.endm

	.text
/* u32 fctcp_crc_copy_clmul(u32 crc, void *dst, const void *src, size_t len); len = 64n > 0 */
SYM_FUNC_START(fctcp_crc_copy_clmul)
	copy	%xmm0, 0
	copy	%xmm1, 16
	copy	%xmm2, 32
	copy	%xmm3, 48
	movd	%edi, TMP
	pxor	TMP, %xmm0
	movdqa	.Lby_512_bits(%rip), FACTORS
	add	SRC, LEN
	jmp	.Lnext

.Lblock:
	add	$64, DST
	copy_and_fold %xmm0, 0
	copy_and_fold %xmm1, 16
	copy_and_fold %xmm2, 32
	copy_and_fold %xmm3, 48
.Lnext:
	add	$64, SRC
	cmp	LEN, SRC
	jne	.Lblock

	/* Four sums into one */
	movdqa	.Lby_128_bits(%rip), FACTORS
	fold	%xmm0, %xmm1
	fold	%xmm0, %xmm2
	fold	%xmm0, %xmm3

	/* 128 bits into 96, then into 64 */
	movdqa	%xmm0, TMP
	pclmulqdq $0x10, FACTORS, TMP
	psrldq	$8, %xmm0
	pxor	TMP, %xmm0
	movdqa	%xmm0, TMP
	pand	.Llow_word(%rip), TMP
	pclmulqdq $0x00, .Lby_64_bits(%rip), TMP
	psrldq	$4, %xmm0
	pxor	TMP, %xmm0

	/* Barrett's reduction leaves the remainder in bits 32 to 63. */
	movdqa	%xmm0, TMP
	pand	.Llow_word(%rip), TMP
	pclmulqdq $0x00, .Lbarrett(%rip), TMP
	pand	.Llow_word(%rip), TMP
	pclmulqdq $0x10, .Lbarrett(%rip), TMP
	pxor	TMP, %xmm0
	movq	%xmm0, %rax
	shr	$32, %rax
	RET
SYM_FUNC_END(fctcp_crc_copy_clmul)
