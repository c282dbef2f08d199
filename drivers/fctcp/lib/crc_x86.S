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
#define AT	%rcx		/* from minus the length up to zero */
#define DATA	%xmm4
#define TMP	%xmm5
#define FACTORS	%xmm6
#define SEED	%xmm7

.macro copy reg, offset
	movdqu	\offset(SRC, AT), \reg
	movdqu	\reg, \offset(DST, AT)
.endm

/* sum = sum moved down by FACTORS */
.macro move_down sum
	movdqa	\sum, TMP
	pclmulqdq $0x00, FACTORS, \sum
	pclmulqdq $0x11, FACTORS, TMP
	pxor	TMP, \sum
.endm

.macro fold sum, next
	move_down \sum
	pxor	\next, \sum
.endm

.macro block offset
	copy	DATA, \offset
	fold	%xmm0, DATA
	copy	DATA, \offset+16
	fold	%xmm1, DATA
	copy	DATA, \offset+32
	fold	%xmm2, DATA
	copy	DATA, \offset+48
	fold	%xmm3, DATA
.endm

	.text
/*
 * u32 fctcp_crc_begin_clmul(const u8 header[24], void *dst, const void *src, size_t len)
 *
 * As below, with the CRC of a frame header to start from. Leading zeros change no
 * remainder, so the header is two blocks whose first half is empty.
 */
SYM_FUNC_START(fctcp_crc_begin_clmul)
	movdqa	.Lby_128_bits(%rip), FACTORS
	movq	(%rdi), SEED
	pxor	.Llow_word(%rip), SEED
	pclmulqdq $0x10, FACTORS, SEED
	movdqu	8(%rdi), DATA
	pxor	DATA, SEED
	move_down SEED
	jmp	crc_copy_seeded
SYM_FUNC_END(fctcp_crc_begin_clmul)

/* u32 fctcp_crc_copy_clmul(u32 crc, void *dst, const void *src, size_t len); len = 64n > 0 */
SYM_FUNC_START(fctcp_crc_copy_clmul)
	movd	%edi, SEED
	jmp	crc_copy_seeded
SYM_FUNC_END(fctcp_crc_copy_clmul)

SYM_FUNC_START_LOCAL(crc_copy_seeded)
	add	LEN, SRC
	add	LEN, DST
	neg	AT
	copy	%xmm0, 0
	copy	%xmm1, 16
	copy	%xmm2, 32
	copy	%xmm3, 48
	pxor	SEED, %xmm0
	movdqa	.Lby_512_bits(%rip), FACTORS
	jmp	.Lnext

.Lone_block:
	block	0
.Lnext:
	add	$64, AT
	test	$255, AT
	jnz	.Lone_block
	test	AT, AT
	jz	.Lreduce

.Lfour_blocks:
	block	0
	block	64
	block	128
	block	192
	add	$256, AT
	jnz	.Lfour_blocks

.Lreduce:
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
SYM_FUNC_END(crc_copy_seeded)
