/* SPDX-License-Identifier: GPL-2.0 */
/* Copy a buffer and compute its CRC-32 in one pass, with PMULL. For little-endian kernels. */
#include <linux/linkage.h>

#include "crc_factors.h"

	.arch	armv8-a+crypto

	.section .rodata
	.balign 16
.Lfactors:
	.quad	CRC_BY_128_BITS
	.quad	CRC_BY_512_BITS
	.quad	CRC_BARRETT
	.quad	CRC_UNDO, 0

#define DST	x1
#define SRC	x2
#define LEN	x3
#define SUM	v0
#define DATA	v4
#define TMP	v16
#define BY_128	v20
#define BY_512	v21
#define BARRETT	v22
#define UNDO	v23
#define BY_64	v24

.macro load_factors
	adrp	x4, .Lfactors
	add	x4, x4, :lo12:.Lfactors
	ld1	{BY_128.2d-UNDO.2d}, [x4]
	dup	BY_64.2d, BY_128.d[1]
.endm

.macro fold sum, factors, next
	pmull2	TMP.1q, \sum\().2d, \factors\().2d
	pmull	\sum\().1q, \sum\().1d, \factors\().1d
	eor	TMP.16b, TMP.16b, \next\().16b
	eor	\sum\().16b, \sum\().16b, TMP.16b
.endm

/* Add the first eight bytes of DATA to the message. */
.macro fold_half
	pmull	TMP.1q, SUM.1d, BY_64.1d
	ext	SUM.16b, SUM.16b, DATA.16b, #8
	eor	SUM.16b, SUM.16b, TMP.16b
.endm

	.text
/*
 * u32 fctcp_crc_begin_clmul(const u8 header[24], void *dst, const void *src, size_t len)
 *
 * Leading zeros change no remainder, so 24 bytes are two sums whose first half is empty.
 */
SYM_FUNC_START(fctcp_crc_begin_clmul)
	load_factors
	ldr	x5, [x0], #8
	eor	x5, x5, #0xffffffff
	fmov	d0, x5
	pmull	SUM.1q, SUM.1d, BY_64.1d
	ld1	{DATA.16b}, [x0]
	eor	SUM.16b, SUM.16b, DATA.16b
	b	crc_copy_sum
SYM_FUNC_END(fctcp_crc_begin_clmul)

/* u32 fctcp_crc_copy_clmul(u32 crc, void *dst, const void *src, size_t len) */
SYM_FUNC_START(fctcp_crc_copy_clmul)
	load_factors
	fmov	s0, w0
	pmull	SUM.1q, SUM.1d, UNDO.1d
	ext	SUM.16b, SUM.16b, SUM.16b, #8
	b	crc_copy_sum
SYM_FUNC_END(fctcp_crc_copy_clmul)

/* Four sums take turns, because a product is not ready for several cycles. */
SYM_FUNC_START_LOCAL(crc_copy_sum)
	subs	LEN, LEN, #64
	b.lo	.Lrest
	ld1	{v1.16b-v4.16b}, [SRC], #64
	st1	{v1.16b-v4.16b}, [DST], #64
	fold	SUM, BY_128, v1
	subs	LEN, LEN, #64
	b.lo	.Lcombine

.Lblock:
	ld1	{v25.16b-v28.16b}, [SRC], #64
	st1	{v25.16b-v28.16b}, [DST], #64
	fold	SUM, BY_512, v25
	fold	v2, BY_512, v26
	fold	v3, BY_512, v27
	fold	v4, BY_512, v28
	subs	LEN, LEN, #64
	b.hs	.Lblock

.Lcombine:
	fold	SUM, BY_128, v2
	fold	SUM, BY_128, v3
	fold	SUM, BY_128, v4

.Lrest:
	adds	LEN, LEN, #64 - 16
	b.lo	.Lhalf
.Lsixteen_bytes:
	ld1	{DATA.16b}, [SRC], #16
	st1	{DATA.16b}, [DST], #16
	fold	SUM, BY_128, DATA
	subs	LEN, LEN, #16
	b.hs	.Lsixteen_bytes

.Lhalf:
	tbz	LEN, #3, .Lreduce
	ld1	{DATA.8b}, [SRC]
	st1	{DATA.8b}, [DST]
	fold_half

.Lreduce:
	/* 128 bits into 96. Barrett's reduction leaves the remainder in the last 32 of those. */
	movi	DATA.2d, #0
	fold_half
	pmull	TMP.1q, SUM.1d, BARRETT.1d
	dup	BARRETT.2d, BARRETT.d[1]
	pmull	TMP.1q, TMP.1d, BARRETT.1d
	eor	SUM.16b, SUM.16b, TMP.16b
	mov	w0, SUM.s[2]
	ret
SYM_FUNC_END(crc_copy_sum)
