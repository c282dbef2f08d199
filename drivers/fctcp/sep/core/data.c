// SPDX-License-Identifier: GPL-2.0
/* Between segments and scatterlists, and the sender's half of flow control. */
#include <linux/crc32.h>

#include <fctcp/crc.h>
#include "../../lib/sg.h"
#include "conn.h"

/* What one ->fill() may write beside the bytes of a piece */
#define PIECE_OVERHEAD	128

/* Pieces end on this boundary, so that the CRC code sees whole blocks. */
#define PIECE_ALIGN	512

static u32 begin_segment(struct sep_writer *writer, u8 type, u8 flags, u16 tag, u32 len)
{
	u8 *header = writer->at;

	sep_header_build(header, type, flags, tag, 0, len);
	writer->at += SEP_HEADER_LEN;
	writer->segments++;
	return writer->has_crc ? crc32_le(~0, header, SEP_HEADER_LEN) : 0;
}

/* The CRC is of the copy, so it holds even if @bytes change meanwhile. */
static u32 copy(void *to, const void *bytes, u32 len, bool has_crc, u32 crc)
{
	if (has_crc)
		return fctcp_crc_copy(crc, to, bytes, len);
	memcpy(to, bytes, len);
	return 0;
}

static u32 append(struct sep_writer *writer, const void *bytes, u32 len, u32 crc)
{
	crc = copy(writer->at, bytes, len, writer->has_crc, crc);
	writer->at += len;
	return crc;
}

static void end_segment(struct sep_writer *writer, u32 len, u32 crc)
{
	static const u8 padding[3];

	if (len & 3)
		crc = append(writer, padding, -len & 3, crc);
	if (!writer->has_crc)
		return;
	put_unaligned_le32(~crc, writer->at);
	writer->at += SEP_CRC_LEN;
}

void sep_put(struct sep_writer *writer, u8 type, u8 flags, u16 tag, const void *payload, u32 len)
{
	u32 crc = begin_segment(writer, type, flags, tag, len);

	end_segment(writer, len, append(writer, payload, len, crc));
}

void sep_put_word(struct sep_writer *writer, u8 type, u8 flags, u16 tag, u64 word)
{
	__be64 payload = cpu_to_be64(word);

	sep_put(writer, type, flags, tag, &payload, sizeof(payload));
}

/* Until this, a source has only its stop pointer, which the receiver may move already. */
void sep_source_fill(struct sep_source *source, struct scatterlist *sgl, u32 len)
{
	source->sgl = sgl;
	source->pos.sg = sgl;
	source->len = len;
	source->at = min(source->at, len);
}

/* Obey the receiver's Data Request or Set Data Pointer. */
void sep_source_steer(struct sep_source *source, const struct sep_segment *seg)
{
	u32 pointer = min_t(u64, get_unaligned_be64(seg->payload), U32_MAX);

	if (seg->type == SEP_DATA_REQUEST)
		source->stop = pointer;
	if (seg->type == SEP_SET_POINTER || pointer < source->at) {
		source->at = source->len ? min(pointer, source->len) : pointer;
		source->moved = true;
	}
}

/* As much as may be sent and fits, which may be nothing. It must then be put. */
struct sep_piece sep_source_take(struct sep_source *source, const struct sep_writer *writer)
{
	size_t room = min_t(size_t, writer->end - writer->at - PIECE_OVERHEAD, SEP_LEN_MAX);
	struct sep_piece piece = { .from = source->at, .moved = source->moved };

	if (!sep_source_ready(source))
		return (struct sep_piece){};
	piece.len = min(source->len, source->stop) - source->at;
	if (piece.len > room)
		piece.len = round_down(room, PIECE_ALIGN);
	source->at += piece.len;
	source->moved = false;
	piece.last = source->at == source->len;
	return piece;
}

/* Needs no lock. @flags go on the last piece alone. */
void sep_put_piece(struct sep_writer *writer, struct sep_source *source,
		   const struct sep_piece *piece, u16 tag, u8 flags)
{
	u32 crc;

	if (!piece->len)
		return;
	if (piece->moved) {
		sep_put_word(writer, SEP_SET_POINTER, 0, tag, piece->from);
		source->pos = fctcp_sg_pos_at(source->sgl, piece->from);
	}

	crc = begin_segment(writer, SEP_DATA, piece->last ? flags : 0, tag, piece->len);
	for (u32 left = piece->len, len; left; left -= len) {
		void *bytes;

		len = left;
		bytes = sg_pos_map(&source->pos, &len);
		crc = append(writer, bytes, len, crc);
		kunmap_local(bytes);
	}
	end_segment(writer, piece->len, crc);
}

u32 sep_place(struct fctcp_sg_pos *place, const u8 *bytes, u32 total, bool has_crc, u32 crc)
{
	for (u32 done = 0, len; done < total; done += len) {
		void *to;

		len = total - done;
		to = sg_pos_map(place, &len);
		crc = copy(to, bytes + done, len, has_crc, crc);
		flush_dcache_page(sg_pos_last_page(place));
		kunmap_local(to);
	}
	return crc;
}
