// SPDX-License-Identifier: GPL-2.0
/*
 * The rx and tx threads of a stream, and the work queues that all share.
 *
 * kthreadd allocates with GFP_KERNEL, so it may wait for the very disk that a
 * host is reconnecting to. A host's streams therefore leave their threads to
 * their successors.
 */
#include <linux/export.h>
#include <linux/slab.h>
#include <uapi/linux/sched/types.h>

#include <fctcp/compat.h>
#include "internal.h"

struct workqueue_struct *fctcp_wq;
EXPORT_SYMBOL_GPL(fctcp_wq);
struct workqueue_struct *fctcp_optional_wq;
struct workqueue_struct *fctcp_light_wq[2];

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

/*
 * The threads work in batches, and lone requests go past them. One that preempted its waker would
 * leave the batch at one request. But before Linux 6.6 it could then wait long behind other tasks.
 */
static struct kthread_worker *worker_create(const char *side, const char *direction)
{
	struct kthread_worker *worker = kthread_create_worker(0, "fctcp_%s_%s", side, direction);
	struct sched_attr attr = { .sched_policy = SCHED_BATCH };

	if (!IS_ERR(worker) && !FCTCP_KERNEL_BEFORE(6, 6))
		sched_setattr_nocheck(worker->task, &attr);
	return worker;
}

/* For one stream only. This may wait for reclaim. */
struct fctcp_threads *fctcp_threads_create(bool for_host)
{
	struct fctcp_threads *threads = kzalloc(sizeof(*threads), GFP_KERNEL);
	const char *side = for_host ? "out" : "in";

	if (!threads)
		return NULL;
	threads->rx = worker_create(side, "rx");
	if (IS_ERR(threads->rx))
		goto free;
	threads->tx = worker_create(side, "tx");
	if (IS_ERR(threads->tx))
		goto destroy_rx;
	return threads;

destroy_rx:
	kthread_destroy_worker(threads->rx);
free:
	kfree(threads);
	return NULL;
}

struct fctcp_threads *fctcp_threads_get(bool for_host)
{
	struct fctcp_threads *threads = for_host ? take_spare() : NULL;

	threads = threads ?: fctcp_threads_create(for_host);
	if (threads)
		threads->lasting = for_host;
	return threads;
}

static void threads_destroy(struct fctcp_threads *threads)
{
	kthread_destroy_worker(threads->tx);
	kthread_destroy_worker(threads->rx);
	kfree(threads);
}

void fctcp_threads_put(struct fctcp_threads *threads)
{
	if (!threads->lasting) {
		threads_destroy(threads);
		return;
	}
	spin_lock(&spare_lock);
	list_add(&threads->node, &spare_threads);
	spin_unlock(&spare_lock);
}

void fctcp_stream_drop_spare_threads(void)
{
	struct fctcp_threads *threads;

	while ((threads = take_spare()))
		threads_destroy(threads);
}

int fctcp_streams_init(void)
{
	fctcp_wq = alloc_workqueue("fctcp", WQ_MEM_RECLAIM | WQ_UNBOUND, 0);
	fctcp_optional_wq = alloc_workqueue("fctcp_optional", WQ_UNBOUND, 0);
	fctcp_light_wq[false] = alloc_workqueue("fctcp_in", WQ_MEM_RECLAIM | FCTCP_WQ_PERCPU, 0);
	fctcp_light_wq[true] = alloc_workqueue("fctcp_out", WQ_MEM_RECLAIM | FCTCP_WQ_PERCPU, 0);
	if (fctcp_wq && fctcp_optional_wq && fctcp_light_wq[false] && fctcp_light_wq[true])
		return 0;
	fctcp_streams_exit();
	return -ENOMEM;
}

void fctcp_streams_exit(void)
{
	struct workqueue_struct *all[] = {
		fctcp_optional_wq, fctcp_wq, fctcp_light_wq[false], fctcp_light_wq[true]
	};

	for (int i = 0; i < ARRAY_SIZE(all); i++)
		if (all[i])
			destroy_workqueue(all[i]);
	fctcp_stream_drop_spare_threads();
	fctcp_compression_unload();
}
