// SPDX-License-Identifier: GPL-2.0
/*
 * A task's data buffer: a page for each scatterlist entry, as LIO requires.
 *
 * Getting a page from the allocator, cleared as most kernels want it, costs more
 * than receiving it. So a busy login keeps its pages, which hold only its own data.
 */
#include "internal.h"

/* A host that is told TASK SET FULL tries again, so never try hard. */
#define BUFFER_GFP	(GFP_NOIO | __GFP_NORETRY | __GFP_NOWARN)

#define POOL_PAGES	(SZ_8M / PAGE_SIZE)
#define POOL_IDLE	HZ

static void free_page_list(struct list_head *pages)
{
	struct page *page, *next;

	list_for_each_entry_safe(page, next, pages, lru) {
		list_del(&page->lru);
		put_page(page);
	}
}

/* Gives back the pages that a whole period has not needed. */
static void pool_trim(struct work_struct *work)
{
	struct fctcp_pool *pool = container_of(work, struct fctcp_pool, trim_work.work);
	LIST_HEAD(unneeded);

	spin_lock(&pool->lock);
	for (; pool->fewest; pool->fewest--, pool->count--)
		list_move(pool->pages.prev, &unneeded);
	pool->fewest = pool->count;
	if (pool->count)
		queue_delayed_work(fctcp_target_wq, &pool->trim_work, POOL_IDLE);
	spin_unlock(&pool->lock);
	free_page_list(&unneeded);
}

void fctcp_pool_init(struct fctcp_pool *pool)
{
	spin_lock_init(&pool->lock);
	INIT_LIST_HEAD(&pool->pages);
	INIT_DELAYED_WORK(&pool->trim_work, pool_trim);
}

void fctcp_pool_destroy(struct fctcp_pool *pool)
{
	cancel_delayed_work_sync(&pool->trim_work);
	free_page_list(&pool->pages);
}

/* Fill entries from the pool. Returns the first that is left, if any is. */
static struct scatterlist *pool_take(struct fctcp_pool *pool, struct sg_table *table)
{
	struct scatterlist *sg = table->sgl;

	spin_lock(&pool->lock);
	for (; sg && pool->count; sg = sg_next(sg), pool->count--) {
		struct page *page = list_first_entry(&pool->pages, struct page, lru);

		list_del(&page->lru);
		sg_set_page(sg, page, PAGE_SIZE, 0);
	}
	pool->fewest = min(pool->fewest, pool->count);
	spin_unlock(&pool->lock);
	return sg;
}

int fctcp_buffer_alloc(struct fctcp_task *task, u32 len, bool zero)
{
	unsigned int pages = DIV_ROUND_UP(len, PAGE_SIZE);
	struct sg_table *table = &task->data;
	struct scatterlist *sg;

	table->sgl = task->inline_sg;
	if (sg_alloc_table_chained(table, pages, task->inline_sg, FCTCP_INLINE_SG)) {
		*table = (struct sg_table){};
		return -ENOMEM;
	}

	for (sg = zero ? table->sgl : pool_take(&task->nexus->pool, table); sg; sg = sg_next(sg)) {
		struct page *page = alloc_page(BUFFER_GFP | (zero ? __GFP_ZERO : 0));

		if (!page) {
			fctcp_buffer_free(task);
			return -ENOMEM;
		}
		sg_set_page(sg, page, PAGE_SIZE, 0);
	}
	if (offset_in_page(len))
		sg_last(table->sgl, pages)->length = offset_in_page(len);
	return 0;
}

void fctcp_buffer_free(struct fctcp_task *task)
{
	struct fctcp_pool *pool = &task->nexus->pool;
	struct sg_table *table = &task->data;
	struct scatterlist *sg;

	if (!table->sgl)
		return;

	spin_lock(&pool->lock);
	for (sg = table->sgl; sg && sg_page(sg); sg = sg_next(sg)) {
		struct page *page = sg_page(sg);

		/* A backstore on a network may have left it in a socket. */
		if (pool->count < POOL_PAGES && page_ref_count(page) == 1) {
			list_add(&page->lru, &pool->pages);
			pool->count++;
		} else {
			put_page(page);
		}
	}
	if (!delayed_work_pending(&pool->trim_work))
		queue_delayed_work(fctcp_target_wq, &pool->trim_work, POOL_IDLE);
	spin_unlock(&pool->lock);

	sg_free_table_chained(table, FCTCP_INLINE_SG);
	*table = (struct sg_table){};
}
