/* SPDX-License-Identifier: GPL-2.0 */
/*
 * CRC-32 by folding with carry-less multiplication, as crc_x86.S and crc_arm64.S both do it.
 *
 * Sixteen bytes are a polynomial, bit-reflected as CRC-32 is. The *sum* is one that has the same
 * remainder modulo P as all the bytes so far. Moving it N bits further down the message multiplies
 * its halves by x^(N+64) and x^N. A product with a reflected 32-bit factor comes out 33 places too
 * high, so the factors are the remainders of x^(N+31) and x^(N-33).
 *
 * Each routine loads a byte once, so the CRC is that of the copy even if the source changes
 * meanwhile. Lengths are multiples of 8.
 */
#ifndef _FCTCP_LIB_CRC_FACTORS_H
#define _FCTCP_LIB_CRC_FACTORS_H

/* The second of these also moves a sum's first half by 64 bits. */
#define CRC_BY_128_BITS		0xae689191, 0xccaa009e
#define CRC_BY_256_BITS		0xf1da05aa, 0x81256527
#define CRC_BY_512_BITS		0x8f352d95, 0x1d9513d7
#define CRC_BY_1024_BITS	0x33fff533, 0x910eeec1

/* x^-33, which turns a CRC back into the second half of a sum */
#define CRC_UNDO		0xb66b1fa6

/* For Barrett's reduction: x^95 / P, and P */
#define CRC_BARRETT		0xb4e5b025f7011641, 0x1db710641

#endif
