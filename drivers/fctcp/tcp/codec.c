// SPDX-License-Identifier: GPL-2.0
/*
 * Compressing a stream. Each record is an LZ4 block by itself.
 *
 * LZ4 comes through the crypto API, which loads it when it is first wanted. A direct call would
 * make fctcp.ko need one more module before it could be inserted.
 */
#include <crypto/acompress.h>
#include <linux/scatterlist.h>
#include <linux/slab.h>

#include "internal.h"
#include "record.h"

#define BUFFER_ORDER	get_order(FCTCP_RECORD_MAX)

/* Plain bytes for one round of receiving. A few packets could unpack to far more. */
#define ROUND_MAX	SZ_1M

/* Each buffer has a record's header, and then its data. */
struct direction {
	struct acomp_req *request;
	u8 *plain;
	u8 *stored;
};

struct fctcp_codec {
	/* Owned by the sender */
	struct direction tx;
	bool next_is_bare;

	/* Owned by the receiver */
	struct direction rx;
	struct fctcp_record_reader reader;
	const u8 *unread;
	size_t unread_len;
	u64 round_ends_at;
};

static struct crypto_acomp *lz4;
static DEFINE_MUTEX(lz4_lock);

/* It stays until we are unloaded, so that a host that reconnects never waits for a module. */
int fctcp_compression_load(void)
{
	struct crypto_acomp *found;

	if (smp_load_acquire(&lz4)) /* pairs with the store below */
		return 0;
	mutex_lock(&lz4_lock);
	found = lz4 ?: crypto_alloc_acomp("lz4", 0, CRYPTO_ALG_ASYNC);
	if (!IS_ERR(found))
		smp_store_release(&lz4, found); /* pairs with the load above */
	mutex_unlock(&lz4_lock);
	if (!IS_ERR(found))
		return 0;
	pr_err_ratelimited("this kernel has no LZ4 (CONFIG_CRYPTO_LZ4)\n");
	return -EOPNOTSUPP;
}

void fctcp_compression_unload(void)
{
	if (lz4)
		crypto_free_acomp(lz4);
}

static u8 *buffer_alloc(void)
{
	return (u8 *)__get_free_pages(GFP_KERNEL | __GFP_COMP | __GFP_NOWARN | __GFP_NOMEMALLOC,
				      BUFFER_ORDER);
}

static bool direction_init(struct direction *direction)
{
	direction->request = acomp_request_alloc(lz4);
	direction->plain = buffer_alloc();
	direction->stored = buffer_alloc();
	return direction->request && direction->plain && direction->stored;
}

static void direction_destroy(struct direction *direction)
{
	if (direction->request)
		acomp_request_free(direction->request);
	free_pages((unsigned long)direction->plain, BUFFER_ORDER);
	free_pages((unsigned long)direction->stored, BUFFER_ORDER);
}

void fctcp_codec_free(struct fctcp_stream *stream)
{
	if (!stream->codec)
		return;
	direction_destroy(&stream->codec->tx);
	direction_destroy(&stream->codec->rx);
	kfree(stream->codec);
	stream->codec = NULL;
}

/* Before the stream starts, or in its receiver. Returns whether it could compress. May sleep. */
bool fctcp_stream_prepare_compression(struct fctcp_stream *stream)
{
	if (stream->codec)
		return true;
	if (fctcp_compression_load())
		return false;
	stream->codec = kzalloc(sizeof(*stream->codec), GFP_KERNEL);
	if (!stream->codec)
		return false;
	if (direction_init(&stream->codec->tx) && direction_init(&stream->codec->rx)) {
		stream->codec->reader.record = stream->codec->rx.stored;
		return true;
	}
	fctcp_codec_free(stream);
	return false;
}

/*
 * From work that has paused the reading, once both ends have agreed: what comes after this is in
 * records. So is what is sent, but with @after_answer only after the next item, which is short.
 */
void fctcp_stream_compress(struct fctcp_stream *stream, bool after_answer)
{
	stream->codec->next_is_bare = after_answer;
	smp_store_release(&stream->compresses, true); /* pairs with tx_run() */
}

/* Returns the length of the result, or an error if that would exceed @room. */
static int convert(struct acomp_req *request, int (*how)(struct acomp_req *), u8 *from, size_t len,
		   u8 *to, size_t room)
{
	struct scatterlist source, destination;

	sg_init_one(&source, from + FCTCP_RECORD_HEADER, len);
	sg_init_one(&destination, to + FCTCP_RECORD_HEADER, room);
	acomp_request_set_params(request, &source, &destination, len, room);
	return how(request) ? -EBADMSG : request->dlen;
}

/* Where the sender is to write the next bytes, and how many at most. Zero means one item. */
u8 *fctcp_codec_buffer(struct fctcp_stream *stream, size_t *room)
{
	*room = stream->codec->next_is_bare ? 0 : FCTCP_RECORD_DATA_MAX;
	return stream->codec->tx.plain + FCTCP_RECORD_HEADER;
}

static struct bio_vec vector_for(u8 *bytes, size_t len)
{
	return (struct bio_vec){ virt_to_page(bytes), len, offset_in_page(bytes) };
}

/* What is to be sent for the @len bytes there. It lasts until the buffer is written again. */
struct bio_vec fctcp_codec_pack(struct fctcp_stream *stream, size_t len)
{
	struct direction *tx = &stream->codec->tx;
	u8 *record = tx->stored;
	int stored_len = 0;

	if (!len || stream->codec->next_is_bare) {
		stream->codec->next_is_bare = false;
		return vector_for(tx->plain + FCTCP_RECORD_HEADER, len);
	}
	stored_len = convert(tx->request, crypto_acomp_compress, tx->plain, len, record, len);
	if (stored_len <= 0 || stored_len >= len) {
		record = tx->plain;
		stored_len = len;
	}
	stream->records.tx_plain += len;
	stream->records.tx_stored += FCTCP_RECORD_HEADER + stored_len;
	return vector_for(record, fctcp_record_seal(record, len, stored_len));
}

/* Show the owner what is left of the last record, until it pauses. */
static void deliver(struct fctcp_stream *stream)
{
	struct fctcp_codec *codec = stream->codec;

	while (codec->unread_len && !stream->rx_batch.paused) {
		size_t used = stream->ops->recv(stream, codec->unread, codec->unread_len);

		codec->unread += used;
		codec->unread_len -= used;
	}
}

/* With the socket locked, before any more is read */
void fctcp_codec_begin_round(struct fctcp_stream *stream)
{
	stream->codec->round_ends_at = stream->records.rx_plain + ROUND_MAX;
	deliver(stream);
}

static bool unpack(struct fctcp_stream *stream)
{
	struct fctcp_codec *codec = stream->codec;
	const struct fctcp_record_reader *reader = &codec->reader;
	struct direction *rx = &codec->rx;
	bool is_packed = reader->stored_len != reader->plain_len;

	if (is_packed && convert(rx->request, crypto_acomp_decompress, rx->stored,
				 reader->stored_len, rx->plain,
				 reader->plain_len) != reader->plain_len)
		return false;
	codec->unread = (is_packed ? rx->plain : rx->stored) + FCTCP_RECORD_HEADER;
	codec->unread_len = reader->plain_len;
	stream->records.rx_plain += reader->plain_len;
	stream->records.rx_stored += FCTCP_RECORD_HEADER + reader->stored_len;
	return true;
}

/* As the owner's ->recv(). No record can be found after a bad one, so that ends the stream. */
size_t fctcp_codec_recv(struct fctcp_stream *stream, const u8 *data, size_t len)
{
	bool whole;
	int used;

	if (READ_ONCE(stream->error))
		return len;
	used = fctcp_record_read(&stream->codec->reader, data, len, &whole);
	if (used < 0 || (whole && !unpack(stream))) {
		fctcp_stream_abort(stream, -EBADMSG);
		return len;
	}
	deliver(stream);
	if (stream->records.rx_plain >= stream->codec->round_ends_at)
		stream->rx_batch.paused = true;
	return used;
}
