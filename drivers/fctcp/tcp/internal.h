/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _FCTCP_TCP_INTERNAL_H
#define _FCTCP_TCP_INTERNAL_H

#include <fctcp/stream.h>

/*
 * The most that may wait in the socket without having been sent. Whatever is there
 * can no longer be overtaken, so this bounds the wait of a small request.
 */
#define FCTCP_UNSENT_MAX	SZ_128K

struct fctcp_threads {
	struct list_head node;
	struct kthread_worker *rx;
	struct kthread_worker *tx;
	bool lasting;			/* they are kept for the next stream */
};

/* By ->for_host: a host's streams never wait for a gateway's. See rx.c. */
extern struct workqueue_struct *fctcp_light_wq[2];

struct fctcp_threads *fctcp_threads_get(bool for_host);

int fctcp_sock_create(struct net *net, int family, struct socket **sock);
int fctcp_sock_set_opts(struct socket *sock, const struct fctcp_sock_opts *opts);
void fctcp_sock_prepare(struct socket *sock, bool for_host);
int fctcp_addr_size(const struct sockaddr_storage *addr);
void fctcp_addr_unmap(struct sockaddr_storage *addr);

void fctcp_compression_unload(void);
void fctcp_codec_free(struct fctcp_stream *stream);
u8 *fctcp_codec_buffer(struct fctcp_stream *stream, size_t *room);
struct bio_vec fctcp_codec_pack(struct fctcp_stream *stream, size_t len);
size_t fctcp_codec_recv(struct fctcp_stream *stream, const u8 *data, size_t len);
void fctcp_codec_begin_round(struct fctcp_stream *stream);

void fctcp_rx_init(struct fctcp_stream *stream);
void fctcp_rx_wake(struct fctcp_stream *stream);
void fctcp_rx_stop(struct fctcp_stream *stream);
int fctcp_tx_init(struct fctcp_stream *stream);
void fctcp_tx_destroy(struct fctcp_stream *stream);

#endif
