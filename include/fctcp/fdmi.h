/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The attribute blocks of FDMI (FC-GS), as pure functions over bytes. A block is a
 * count and that many attributes, each a type, a length that includes both, and a value.
 */
#ifndef _FCTCP_FDMI_H
#define _FCTCP_FDMI_H

#include <linux/types.h>

#define FDMI_BLOCK_MAX		4096
#define FDMI_ATTRIBUTES_MAX	64

struct fdmi_attribute {
	u16 type;
	u16 len;			/* of the value */
	const u8 *value;
};

/* Its attributes lead into the bytes that it was parsed from. */
struct fdmi_block {
	unsigned int count;
	struct fdmi_attribute attributes[FDMI_ATTRIBUTES_MAX];
};

int fdmi_block_parse(struct fdmi_block *block, const u8 *bytes, size_t len);
int fdmi_block_merge(struct fdmi_block *block, const struct fdmi_block *newer);
int fdmi_block_build(const struct fdmi_block *block, u8 *bytes);

#endif
