/* SPDX-License-Identifier: GPL-2.0 */
/* Walking a scatterlist a page at a time, inside a copy loop. */
#ifndef _FCTCP_LIB_SG_H
#define _FCTCP_LIB_SG_H

#include <linux/highmem.h>

#include <fctcp/compat.h>
#include <fctcp/sg.h>

/* Map the next piece, of at most *@len bytes, and move past it. */
static __always_inline void *sg_pos_map(struct fctcp_sg_pos *pos, u32 *len)
{
	struct scatterlist *sg = pos->sg;
	size_t at;

	while (pos->offset == sg->length) {
		sg = sg_next(sg);
		pos->sg = sg;
		pos->offset = 0;
	}
	at = sg->offset + pos->offset;
	*len = min3(*len, sg->length - pos->offset, (u32)(PAGE_SIZE - offset_in_page(at)));
	pos->offset += *len;
	return kmap_local_page(nth_page(sg_page(sg), at >> PAGE_SHIFT)) + offset_in_page(at);
}

static inline struct page *sg_pos_last_page(const struct fctcp_sg_pos *pos)
{
	return nth_page(sg_page(pos->sg), (pos->sg->offset + pos->offset - 1) >> PAGE_SHIFT);
}

#endif
