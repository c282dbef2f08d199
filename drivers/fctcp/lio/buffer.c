// SPDX-License-Identifier: GPL-2.0
/*
 * A command's data buffer.
 *
 * Getting a page from the allocator, cleared as most kernels want it, costs more
 * than receiving it. So a busy login keeps its pages, which hold only its own data.
 */
#include <linux/mm.h>

#include <fctcp/lio.h>

/* A host that is told TASK SET FULL tries again, so never try hard. */
#define BUFFER_GFP	(GFP_NOIO | __GFP_NORETRY | __GFP_NOWARN)

/* Every layer below has work for each entry. These are taken only if they are at hand. */
#define COMPOUND_ORDER	get_order(SZ_32K)
#define COMPOUND_SIZE	(PAGE_SIZE << COMPOUND_ORDER)
#define COMPOUND_GFP	(GFP_NOWAIT | __GFP_COMP | __GFP_NOWARN | __GFP_NOMEMALLOC)

#define POOL_PAGES	(SZ_8M / PAGE_SIZE)
#define POOL_IDLE	HZ

/* The pages of all hosts' commands */
static atomic_long_t pages_charged;

static void free_page_list(struct list_head *pages)
{
	struct page *page, *next;

	list_for_each_entry_safe(page, next, pages, lru) {
		list_del(&page->lru);
		put_page(page);
	}
}

static void stock_trim(struct fctcp_stock *stock, struct list_head *unneeded)
{
	for (; stock->fewest; stock->fewest--, stock->count--)
		list_move(stock->pages.prev, unneeded);
	stock->fewest = stock->count;
}

static unsigned int pool_size(const struct fctcp_pool *pool)
{
	return pool->single.count + (pool->compound.count << COMPOUND_ORDER);
}

/* Gives back the pages that a whole period has not needed. */
static void pool_trim(struct work_struct *work)
{
	struct fctcp_pool *pool = container_of(work, struct fctcp_pool, trim_work.work);
	LIST_HEAD(unneeded);

	spin_lock(&pool->lock);
	stock_trim(&pool->single, &unneeded);
	stock_trim(&pool->compound, &unneeded);
	if (pool_size(pool))
		queue_delayed_work(fctcp_target_wq, &pool->trim_work, POOL_IDLE);
	spin_unlock(&pool->lock);
	free_page_list(&unneeded);
}

void fctcp_pool_init(struct fctcp_pool *pool)
{
	spin_lock_init(&pool->lock);
	INIT_LIST_HEAD(&pool->single.pages);
	INIT_LIST_HEAD(&pool->compound.pages);
	INIT_DELAYED_WORK(&pool->trim_work, pool_trim);
}
EXPORT_SYMBOL_GPL(fctcp_pool_init);

void fctcp_pool_destroy(struct fctcp_pool *pool)
{
	cancel_delayed_work_sync(&pool->trim_work);
	free_page_list(&pool->single.pages);
	free_page_list(&pool->compound.pages);
}
EXPORT_SYMBOL_GPL(fctcp_pool_destroy);

/* Move up to @count pages to the empty list @to. Returns how many. */
static unsigned int pool_take(struct fctcp_pool *pool, struct fctcp_stock *stock,
			      unsigned int count, struct list_head *to)
{
	struct list_head *last = &stock->pages;

	spin_lock(&pool->lock);
	count = min(count, stock->count);
	for (unsigned int i = 0; i < count; i++)
		last = last->next;
	list_cut_position(to, &stock->pages, last);
	stock->count -= count;
	stock->fewest = min(stock->fewest, stock->count);
	spin_unlock(&pool->lock);
	return count;
}

/* Add pages to a list that has @count, until it has @wanted. Returns how many it has. */
static unsigned int alloc_more(struct list_head *pages, unsigned int count, unsigned int wanted,
			       gfp_t gfp, unsigned int order)
{
	for (; count < wanted; count++) {
		struct page *page = alloc_pages(gfp, order);

		if (!page)
			break;
		list_add_tail(&page->lru, pages);
	}
	return count;
}

/* Of the first @count of @pages, which hold @len bytes. Those leave the list, or else all go. */
static int buffer_make(struct fctcp_cmd *cmd, struct list_head *pages, unsigned int count, u32 len)
{
	struct sg_table *table = &cmd->data;
	struct scatterlist *sg;

	table->sgl = cmd->inline_sg;
	if (sg_alloc_table_chained(table, count, cmd->inline_sg, FCTCP_INLINE_SG)) {
		*table = (struct sg_table){};
		free_page_list(pages);
		return -ENOMEM;
	}
	for (sg = table->sgl; len; len -= sg->length, sg = sg_next(sg)) {
		struct page *page = list_first_entry(pages, struct page, lru);

		list_del(&page->lru);
		sg_set_page(sg, page, min_t(u32, len, page_size(page)), 0);
	}
	return 0;
}

/* Put single pages for @len bytes at the end of @pages. Returns how many, or frees the list. */
static int add_single_pages(struct fctcp_pool *pool, struct list_head *pages, u32 len, bool zero)
{
	unsigned int wanted = DIV_ROUND_UP(len, PAGE_SIZE), count = 0;
	LIST_HEAD(single);

	if (wanted && !zero)
		count = pool_take(pool, &pool->single, wanted, &single);
	count = alloc_more(&single, count, wanted, BUFFER_GFP | (zero ? __GFP_ZERO : 0), 0);
	list_splice_tail(&single, pages);
	if (count == wanted)
		return count;
	free_page_list(pages);
	return -ENOMEM;
}

int fctcp_buffer_alloc(struct fctcp_cmd *cmd, struct fctcp_pool *pool, u32 len,
		       enum fctcp_buffer_kind kind)
{
	unsigned int wanted = len / COMPOUND_SIZE, compound = 0;
	LIST_HEAD(pages);
	int single;

	/* Some backstores map only an entry's first page. */
	if (wanted && kind == FCTCP_BUFFER_BLOCKS && COMPOUND_ORDER && !IS_ENABLED(CONFIG_HIGHMEM))
		compound = alloc_more(&pages, pool_take(pool, &pool->compound, wanted, &pages),
				      wanted, COMPOUND_GFP, COMPOUND_ORDER);
	cmd->has_long_entries = compound;
	single = add_single_pages(pool, &pages, len - compound * COMPOUND_SIZE,
				  kind == FCTCP_BUFFER_ZEROED);
	return single < 0 ? single : buffer_make(cmd, &pages, compound + single, len);
}
EXPORT_SYMBOL_GPL(fctcp_buffer_alloc);

/* For single pages. Keeps the bytes that still fit. On failure there is no buffer. */
int fctcp_buffer_resize(struct fctcp_cmd *cmd, struct fctcp_pool *pool, u32 len)
{
	u32 kept = cmd->data.nents * PAGE_SIZE;
	LIST_HEAD(pages);
	int err;

	for (struct scatterlist *sg = cmd->data.sgl; sg; sg = sg_next(sg))
		list_add_tail(&sg_page(sg)->lru, &pages);
	if (cmd->data.sgl)
		sg_free_table_chained(&cmd->data, FCTCP_INLINE_SG);
	cmd->data = (struct sg_table){};

	err = min(add_single_pages(pool, &pages, len - min(len, kept), false), 0);
	if (!err && len)
		err = buffer_make(cmd, &pages, DIV_ROUND_UP(len, PAGE_SIZE), len);
	free_page_list(&pages);
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_buffer_resize);

void fctcp_buffer_free(struct fctcp_cmd *cmd, struct fctcp_pool *pool)
{
	struct sg_table *table = &cmd->data;
	struct scatterlist *sg;

	if (!table->sgl)
		return;

	spin_lock(&pool->lock);
	for (sg = table->sgl; sg; sg = sg_next(sg)) {
		struct page *page = sg_page(sg);
		struct fctcp_stock *stock = PageHead(page) ? &pool->compound : &pool->single;

		/* A backstore on a network may have left it in a socket. */
		if (pool_size(pool) < POOL_PAGES && page_ref_count(page) == 1) {
			list_add(&page->lru, &stock->pages);
			stock->count++;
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
EXPORT_SYMBOL_GPL(fctcp_buffer_free);

/* Count whole pages that a host has been promised, or with a negative number gives back. */
void fctcp_buffers_charge(long bytes)
{
	atomic_long_add(bytes >> PAGE_SHIFT, &pages_charged);
}
EXPORT_SYMBOL_GPL(fctcp_buffers_charge);

/* When all hosts together hold a quarter of the memory, each gets only a little more. */
size_t fctcp_buffers_limit(u32 wanted)
{
	if (atomic_long_read(&pages_charged) < totalram_pages() / 4)
		return wanted;
	return min_t(u32, wanted, SZ_1M);
}
EXPORT_SYMBOL_GPL(fctcp_buffers_limit);

/* Whether one command may go past that limit. With half of the memory held, a long one may not. */
bool fctcp_buffers_can_spare(u32 len)
{
	return len <= SZ_1M || atomic_long_read(&pages_charged) < totalram_pages() / 2;
}
EXPORT_SYMBOL_GPL(fctcp_buffers_can_spare);
