// SPDX-License-Identifier: GPL-2.0
/* A task's data buffer: a page for each scatterlist entry, as LIO requires. */
#include "internal.h"

/* A host that is told TASK SET FULL tries again, so never try hard. */
#define BUFFER_GFP	(GFP_NOIO | __GFP_NORETRY | __GFP_NOWARN)

int fctcp_buffer_alloc(struct fctcp_task *task, u32 len, bool zero)
{
	struct sg_table *table = &task->data;
	unsigned int pages = DIV_ROUND_UP(len, PAGE_SIZE), i;
	struct scatterlist *sg;

	table->sgl = task->inline_sg;
	if (sg_alloc_table_chained(table, pages, task->inline_sg, FCTCP_INLINE_SG)) {
		*table = (struct sg_table){};
		return -ENOMEM;
	}

	for_each_sg(table->sgl, sg, pages, i) {
		struct page *page = alloc_page(BUFFER_GFP | (zero ? __GFP_ZERO : 0));

		if (!page) {
			table->nents = i;
			fctcp_buffer_free(task);
			return -ENOMEM;
		}
		sg_set_page(sg, page, min_t(u32, len - i * PAGE_SIZE, PAGE_SIZE), 0);
	}
	return 0;
}

void fctcp_buffer_free(struct fctcp_task *task)
{
	struct sg_table *table = &task->data;
	struct scatterlist *sg;
	unsigned int i;

	if (!table->sgl)
		return;
	for_each_sg(table->sgl, sg, table->nents, i)
		__free_page(sg_page(sg));
	sg_free_table_chained(table, FCTCP_INLINE_SG);
	*table = (struct sg_table){};
}
