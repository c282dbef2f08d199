// SPDX-License-Identifier: GPL-2.0
/*
 * The rx and tx threads of a stream.
 *
 * kthreadd allocates with GFP_KERNEL, so it may wait for the very disk that a
 * host is reconnecting to. A host's streams therefore leave their threads to
 * their successors.
 */
#include <linux/slab.h>

#include "internal.h"

static LIST_HEAD(spare_threads);
static DEFINE_SPINLOCK(spare_lock);

static struct fctcp_threads *take_spare(void)
{
	struct fctcp_threads *threads;

	spin_lock(&spare_lock);
	threads = list_first_entry_or_null(&spare_threads, struct fctcp_threads, node);
	if (threads)
		list_del(&threads->node);
	spin_unlock(&spare_lock);
	return threads;
}

struct fctcp_threads *fctcp_threads_get(bool for_host)
{
	struct fctcp_threads *threads = for_host ? take_spare() : NULL;
	const char *side = for_host ? "out" : "in";

	if (threads)
		return threads;

	threads = kmalloc(sizeof(*threads), GFP_KERNEL);
	if (!threads)
		return NULL;
	threads->rx = kthread_create_worker(0, "fctcp_%s_rx", side);
	if (IS_ERR(threads->rx))
		goto free;
	threads->tx = kthread_create_worker(0, "fctcp_%s_tx", side);
	if (IS_ERR(threads->tx))
		goto destroy_rx;
	return threads;

destroy_rx:
	kthread_destroy_worker(threads->rx);
free:
	kfree(threads);
	return NULL;
}

void fctcp_threads_put(struct fctcp_threads *threads, bool for_host)
{
	if (for_host) {
		spin_lock(&spare_lock);
		list_add(&threads->node, &spare_threads);
		spin_unlock(&spare_lock);
		return;
	}
	kthread_destroy_worker(threads->tx);
	kthread_destroy_worker(threads->rx);
	kfree(threads);
}

void fctcp_stream_drop_spare_threads(void)
{
	struct fctcp_threads *threads;

	while ((threads = take_spare()))
		fctcp_threads_put(threads, false);
}
