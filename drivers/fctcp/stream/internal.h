/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _FCTCP_STREAM_INTERNAL_H
#define _FCTCP_STREAM_INTERNAL_H

#include <linux/sched/mm.h>

#include <fctcp/stream.h>

struct fctcp_threads {
	struct list_head node;
	struct kthread_worker *rx;
	struct kthread_worker *tx;
};

struct fctcp_threads *fctcp_threads_get(bool outgoing);
void fctcp_threads_put(struct fctcp_threads *threads, bool outgoing);

int fctcp_sock_create(struct net *net, int family, struct socket **sock);
int fctcp_sock_set_opts(struct socket *sock, const struct fctcp_sock_opts *opts);
void fctcp_sock_prepare(struct socket *sock, bool outgoing);
int fctcp_addr_size(const struct sockaddr_storage *addr);
void fctcp_addr_unmap(struct sockaddr_storage *addr);

/* Writing pages out through an outgoing stream may be how memory gets freed. */
static inline unsigned int fctcp_stream_memalloc_save(const struct fctcp_stream *stream)
{
	unsigned int before = current->flags & (PF_MEMALLOC | PF_MEMALLOC_NOIO);

	memalloc_noio_save();
	if (stream->outgoing)
		memalloc_noreclaim_save();
	return before;
}

static inline void fctcp_stream_memalloc_restore(unsigned int before)
{
	current_restore_flags(before, PF_MEMALLOC | PF_MEMALLOC_NOIO);
}

void fctcp_rx_init(struct fctcp_stream *stream);
int fctcp_tx_init(struct fctcp_stream *stream);
void fctcp_tx_destroy(struct fctcp_stream *stream);

#endif
