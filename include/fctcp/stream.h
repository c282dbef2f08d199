/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A stream is one kernel TCP socket with an rx and a tx thread. It moves bytes
 * in batches and knows nothing about what they mean.
 */
#ifndef _FCTCP_STREAM_H
#define _FCTCP_STREAM_H

#include <linux/bvec.h>
#include <linux/if.h>
#include <linux/in6.h>
#include <linux/kthread.h>
#include <linux/mutex.h>
#include <linux/sched/mm.h>
#include <linux/socket.h>
#include <linux/workqueue.h>

#define FCTCP_CONGESTION_LEN	16
#define FCTCP_ADDR_LEN		64	/* "[address%scope]:port" */

/* The error of a stream that has sent all that it had, and leaves its connection open */
#define FCTCP_HANDED_OVER	(-EISCONN)

/* ->fill() is always offered at least this much room. */
#define FCTCP_FILL_MIN		2176

#define FCTCP_TX_BATCH		4	/* pages in one sendmsg() */
#define FCTCP_TX_PAGES		128	/* pages kept for reuse while busy */

struct fctcp_codec;
struct fctcp_ipsec_filter;
struct fctcp_stream;

/* For teardown and timers. It makes progress under memory pressure. */
extern struct workqueue_struct *fctcp_wq;

/* For what may wait for reclaim, because no I/O waits for it */
extern struct workqueue_struct *fctcp_optional_wq;

/* Zero and the empty string leave the system's defaults in place. */
struct fctcp_sock_opts {
	char congestion_control[FCTCP_CONGESTION_LEN];
	u32 send_buffer;
	u32 receive_buffer;
	u32 dscp;
	u32 ipsec;			/* no segment may come or go in the clear */

	/* For a socket that connects */
	char interface[IFNAMSIZ];
	struct sockaddr_in6 source;	/* or sockaddr_in */

	/* For one that listens */
	u32 freebind;			/* its address may be yet to come */
	u32 overlap;			/* with a listener on all addresses, or the reverse */
};

enum fctcp_tx_kind {
	FCTCP_TX_URGENT,	/* goes before everything else that has not been written */
	FCTCP_TX_SHORT,		/* goes whole when its turn comes */
	FCTCP_TX_LONG,		/* begins in its turn, and goes on after the long ones before it */
	FCTCP_TX_SEQUEL,	/* to a long one that has gone, so it goes on before the others */
};

/* Something to send. Its owner turns it into bytes when its turn comes. */
struct fctcp_tx {
	struct list_head node;
	enum fctcp_tx_kind kind;
	bool finished;
};

/* Work that ->recv() puts off until the socket is unlocked. */
struct fctcp_deferred {
	struct list_head node;
	void (*run)(struct fctcp_deferred *deferred);
};

/* What one round of receiving has put off */
struct fctcp_batch {
	struct list_head deferred;
	bool paused;			/* run it before reading any further */
};

static inline void fctcp_batch_run(struct fctcp_batch *batch)
{
	struct fctcp_deferred *deferred, *next;

	list_for_each_entry_safe(deferred, next, &batch->deferred, node)
		deferred->run(deferred);
	INIT_LIST_HEAD(&batch->deferred);
	batch->paused = false;
}

/**
 * struct fctcp_stream_ops - what a stream asks of its owner
 * @connected: The TCP connection is up. In the rx thread.
 * @recv: Take some of these bytes and return how many. In the rx thread with
 *	the socket locked, so it may wait for memory but for nothing else.
 * @fill: Write the next part of @tx and return its length. Sets ->finished
 *	with the last part. Calls never overlap.
 * @release: The stream no longer refers to @tx. For a finished item this comes
 *	before the peer can see its last byte. Neither this nor @fill may sleep.
 * @bequeath: After fctcp_stream_hand_over(): returns whether it has taken the socket.
 * @closed: The last call. Both threads are idle, the socket is gone and every
 *	item has been released.
 */
struct fctcp_stream_ops {
	void (*connected)(struct fctcp_stream *stream);
	size_t (*recv)(struct fctcp_stream *stream, const u8 *data, size_t len);
	size_t (*fill)(struct fctcp_stream *stream, struct fctcp_tx *tx, u8 *buf, size_t room);
	void (*release)(struct fctcp_stream *stream, struct fctcp_tx *tx);
	bool (*bequeath)(struct fctcp_stream *stream, struct socket *sock);
	void (*closed)(struct fctcp_stream *stream);
};

/* The pages that bytes are sent from, oldest first. */
struct fctcp_tx_pages {
	struct page *ring[FCTCP_TX_PAGES];
	unsigned int first;
	unsigned int count;
	unsigned int used;		/* bytes taken from the newest page */
	struct page *reserve;		/* for when no other can be had */
};

/* The bytes that have gone into records or come out of them, and the records' own */
struct fctcp_record_counts {
	u64 tx_plain;
	u64 tx_stored;
	u64 rx_plain;
	u64 rx_stored;
};

struct fctcp_stream {
	const struct fctcp_stream_ops *ops;
	struct socket *sock;
	struct fctcp_ipsec_filter *filter;
	struct fctcp_threads *threads;	/* may be set before connecting */
	struct sockaddr_storage local;
	struct sockaddr_storage peer;
	bool outgoing;
	bool needs_ipsec;
	bool for_host;			/* set before connecting: reclaim may depend on it */
	struct work_struct teardown;

	/* See codec.c. */
	struct fctcp_codec *codec;	/* it is able to compress */
	bool compresses;
	struct fctcp_record_counts records;

	spinlock_t lock;		/* for the next five */
	struct list_head queue;
	struct list_head urgent;
	int error;			/* set once, and ends the stream */
	bool finishing;
	bool handing_over;

	/* Owned by the receiver: the rx thread, or under light load a worker in its place */
	struct mutex rx_lock;
	struct kthread_work rx_work;
	struct work_struct rx_light_work;
	struct fctcp_batch rx_batch;
	bool connected;
	bool frozen;			/* the size of the receive buffer is */
	unsigned long thaw_at;
	unsigned int light_rounds;

	/* Owned by the sender: the tx thread, or a caller of fctcp_stream_flush() */
	struct mutex tx_lock;
	struct kthread_work tx_work;
	struct kthread_delayed_work tx_tick;
	struct list_head fresh;		/* items that have not had a turn */
	struct list_head sequels;	/* that one turn did not finish */
	struct list_head bulk;		/* other such items */
	struct fctcp_tx_pages pages;
	struct bio_vec batch[FCTCP_TX_BATCH];
	unsigned int batch_len;
	unsigned int records_built;
	struct iov_iter unsent;
	bool tx_busy;			/* has sent since the last tick */
	bool tick_armed;

	void (*saved_data_ready)(struct sock *sk);
	void (*saved_write_space)(struct sock *sk);
	void (*saved_state_change)(struct sock *sk);
};

/* For what a host needs before its I/O can go on */
#define FCTCP_GFP_RESERVES	(GFP_NOIO | __GFP_MEMALLOC)

/* No allocation may wait for I/O, and a host's may be how memory gets freed. */
static inline unsigned int fctcp_memalloc_save(bool for_host)
{
	unsigned int before = current->flags & (PF_MEMALLOC | PF_MEMALLOC_NOIO);

	memalloc_noio_save();
	if (for_host)
		memalloc_noreclaim_save();
	return before;
}

static inline void fctcp_memalloc_restore(unsigned int before)
{
	current_restore_flags(before, PF_MEMALLOC | PF_MEMALLOC_NOIO);
}

/* If these fail, no operation is ever called. Accepting consumes @sock. */
int fctcp_stream_connect(struct fctcp_stream *stream, const struct fctcp_stream_ops *ops,
			 struct net *net, const struct sockaddr_storage *peer,
			 const struct fctcp_sock_opts *opts);
int fctcp_stream_accept(struct fctcp_stream *stream, const struct fctcp_stream_ops *ops,
			struct socket *sock, const struct fctcp_sock_opts *opts);
void fctcp_stream_start(struct fctcp_stream *stream);

int fctcp_stream_queue(struct fctcp_stream *stream, struct fctcp_tx *tx, bool push);
void fctcp_stream_push(struct fctcp_stream *stream);
void fctcp_stream_flush(struct fctcp_stream *stream);
void fctcp_stream_purge(struct fctcp_stream *stream, bool (*unwanted)(struct fctcp_tx *tx));
void fctcp_stream_finish(struct fctcp_stream *stream);
void fctcp_stream_hand_over(struct fctcp_stream *stream);
void fctcp_stream_abort(struct fctcp_stream *stream, int error);

int fctcp_compression_load(void);
bool fctcp_stream_prepare_compression(struct fctcp_stream *stream);
void fctcp_stream_compress(struct fctcp_stream *stream, bool after_answer);

struct fctcp_threads *fctcp_threads_create(bool for_host);
void fctcp_threads_put(struct fctcp_threads *threads);
void fctcp_stream_drop_spare_threads(void);
int fctcp_streams_init(void);
void fctcp_streams_exit(void);

struct fctcp_listener {
	struct socket *sock;
	struct fctcp_ipsec_filter *filter;
	struct delayed_work work;
	void (*accepted)(struct fctcp_listener *listener, struct socket *sock,
			 const struct sockaddr_storage *peer);
	void (*saved_data_ready)(struct sock *sk);
};

int fctcp_listener_start(struct fctcp_listener *listener, struct net *net,
			 const struct sockaddr_storage *addr, const struct fctcp_sock_opts *opts);
void fctcp_listener_stop(struct fctcp_listener *listener);

#if IS_ENABLED(CONFIG_XFRM) && IS_ENABLED(CONFIG_NETFILTER)
int fctcp_ipsec_init(void);
void fctcp_ipsec_exit(void);
int fctcp_ipsec_filter_get(struct socket *sock, struct fctcp_ipsec_filter **result);
void fctcp_ipsec_filter_put(struct fctcp_ipsec_filter *filter);
unsigned long fctcp_ipsec_filter_dropped(const struct fctcp_ipsec_filter *filter);
#else
static inline int fctcp_ipsec_init(void) { return 0; }
static inline void fctcp_ipsec_exit(void) { }
static inline int fctcp_ipsec_filter_get(struct socket *sock, struct fctcp_ipsec_filter **result)
{
	return -ENOKEY;
}

static inline void fctcp_ipsec_filter_put(struct fctcp_ipsec_filter *filter) { }
static inline unsigned long fctcp_ipsec_filter_dropped(const struct fctcp_ipsec_filter *filter)
{
	return 0;
}
#endif

void fctcp_sock_release(struct socket *sock);
int fctcp_sock_check_opts(const struct fctcp_sock_opts *opts);

int fctcp_addr_parse(struct net *net, const char *text, u16 default_port,
		     struct sockaddr_storage *addr);
int fctcp_addr_parse_host(struct net *net, const char *text, struct sockaddr_storage *addr);
char *fctcp_addr_format(const struct sockaddr_storage *addr, char buf[FCTCP_ADDR_LEN]);
bool fctcp_addr_same_host(const struct sockaddr_storage *a, const struct sockaddr_storage *b);
bool fctcp_addr_is_any(const struct sockaddr_storage *addr);
void fctcp_addr_clear_port(struct sockaddr_storage *addr);
u32 fctcp_addr_hash(const struct sockaddr_storage *addr);
bool fctcp_addr_equal(const struct sockaddr_storage *a, const struct sockaddr_storage *b);

#endif
