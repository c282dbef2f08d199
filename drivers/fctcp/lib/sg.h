/* SPDX-License-Identifier: GPL-2.0 */
/* Walking a scatterlist a piece at a time, inside a copy loop. */
#ifndef _FCTCP_LIB_SG_H
#define _FCTCP_LIB_SG_H

#include <linux/highmem.h>

#include <fctcp/compat.h>
#include <fctcp/sg.h>

/* Then an entry is mapped as a whole, and its pages need no flush of their own. */
#define SG_ENTRY_IS_FLAT	(!IS_ENABLED(CONFIG_HIGHMEM) && !ARCH_IMPLEMENTS_FLUSH_DCACHE_PAGE)

/* Map the next piece, of at most *@len bytes, and move past it. There must be one. */
static __always_inline void *sg_pos_map(struct fctcp_sg_pos *pos, u32 *len)
{
	struct scatterlist *sg = pos->sg;
	u32 offset = pos->offset;
	size_t at;

	for (; offset == sg->length; offset = 0)
		if (unlikely(sg_is_chain(++sg)))
			sg = sg_chain_ptr(sg);
	at = sg->offset + offset;
	*len = min(*len, sg->length - offset);
	if (!SG_ENTRY_IS_FLAT)
		*len = min_t(u32, *len, PAGE_SIZE - offset_in_page(at));
	*pos = (struct fctcp_sg_pos){ sg, offset + *len };
	if (SG_ENTRY_IS_FLAT)
		return page_address(sg_page(sg)) + at;
	return kmap_local_page(nth_page(sg_page(sg), at >> PAGE_SHIFT)) + offset_in_page(at);
}

static inline struct page *sg_pos_last_page(const struct fctcp_sg_pos *pos)
{
	return nth_page(sg_page(pos->sg), (pos->sg->offset + pos->offset - 1) >> PAGE_SHIFT);
}

#endif
