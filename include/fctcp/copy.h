/* SPDX-License-Identifier: GPL-2.0 */
/* The parameter list of EXTENDED COPY (LID1). Pure functions. */
#ifndef _FCTCP_COPY_H
#define _FCTCP_COPY_H

#include <linux/types.h>

#define FCTCP_COPY_HEADER_LEN		16
#define FCTCP_CSCD_LEN			32
#define FCTCP_CSCD_IDENTIFICATION	0xe4
#define FCTCP_SEGMENT_LEN		28
#define FCTCP_SEGMENT_BLOCK_TO_BLOCK	0x02
#define FCTCP_NAA_LEN			16

const u8 *fctcp_copy_next_destination(const u8 *list, size_t len, unsigned int *segment);
const u8 *fctcp_copy_designator(const u8 *list, size_t len, unsigned int index);

#endif
