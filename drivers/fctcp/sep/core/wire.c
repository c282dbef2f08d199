// SPDX-License-Identifier: GPL-2.0
/* Headers, parameters, and finding the segments in a stream. Pure functions. */
#include <linux/crc32.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include <fctcp/compat.h>
#include <fctcp/sep.h>

void sep_params_build(const struct sep_params *params, u8 buf[SEP_WORD_LEN])
{
	put_unaligned_be16(params->liveness, buf);
	put_unaligned_be16(params->options, buf + 2);
	put_unaligned_be16(params->mrpr, buf + 4);
	put_unaligned_be16(params->mwps, buf + 6);
}

struct sep_params sep_params_parse(const u8 buf[SEP_WORD_LEN])
{
	return (struct sep_params){
		.liveness = get_unaligned_be16(buf),
		.options = get_unaligned_be16(buf + 2),
		.mrpr = get_unaligned_be16(buf + 4),
		.mwps = get_unaligned_be16(buf + 6),
	};
}

void sep_header_build(u8 buf[SEP_HEADER_LEN], u8 type, u8 flags, u16 tag, u16 reserved, u32 len)
{
	buf[0] = type;
	buf[1] = flags;
	put_unaligned_be16(tag, buf + 2);
	put_unaligned_be16(reserved, buf + 4);
	put_unaligned_be16(len % SEP_LEN_MAX, buf + 6);
}

static bool length_fits_type(u8 type, u32 len)
{
	switch (type) {
	case SEP_SIMPLE:
	case SEP_HEAD_OF_QUEUE:
	case SEP_ORDERED:
		return len <= SEP_CDB_MAX;
	case SEP_DATA:
	case SEP_MESSAGE:
		return true;
	case SEP_STATUS:
		return len >= SEP_STATUS_LEN;
	case SEP_DATA_REQUEST:
	case SEP_SET_POINTER:
	case SEP_RESPONSE:
	case SEP_OPEN_RESPONSE:
	case SEP_CLOSE:
	case SEP_CLOSE_RESPONSE:
		return len == SEP_WORD_LEN;
	case SEP_CONNECT:
		return len == SEP_CONNECT_LEN;
	case SEP_OPEN:
		return len == SEP_ADDRESS_LEN + SEP_WORD_LEN;
	}
	return false;
}

/* A response says only in its payload whether it has a CRC. */
static void sum(struct sep_reader *reader, const u8 *bytes, size_t len)
{
	if (reader->has_crc || reader->seg.type == SEP_RESPONSE)
		reader->crc = ~crc32_le(~reader->crc, bytes, len);
}

static size_t read_header(struct sep_reader *reader, const u8 *bytes, size_t len,
			  enum sep_event *event)
{
	struct sep_segment *seg = &reader->seg;

	len = min_t(size_t, len, SEP_HEADER_LEN - reader->at);
	memcpy(reader->edge + reader->at, bytes, len);
	reader->at += len;
	if (reader->at < SEP_HEADER_LEN)
		return len;

	seg->type = reader->edge[0];
	seg->flags = reader->edge[1];
	seg->tag = get_unaligned_be16(reader->edge + 2);
	seg->reserved = get_unaligned_be16(reader->edge + 4);
	seg->len = get_unaligned_be16(reader->edge + 6) ?: SEP_LEN_MAX;
	sum(reader, reader->edge, SEP_HEADER_LEN);
	reader->room = seg->type == SEP_DATA ? 0 : sizeof(seg->payload);

	if (!length_fits_type(seg->type, seg->len))
		*event = SEP_READ_BAD_HEADER;
	else if (seg->type == SEP_DATA)
		*event = SEP_READ_DATA_BEGINS;
	return len;
}

static size_t read_payload(struct sep_reader *reader, const u8 *bytes, size_t len)
{
	struct sep_segment *seg = &reader->seg;
	u32 done = reader->at - SEP_HEADER_LEN;

	len = min_t(size_t, len, seg->len - done);
	if (done < reader->room)
		len = min_t(size_t, len, reader->room - done);
	reader->at += len;

	if (done < reader->room && seg->type == SEP_DATA) {
		reader->crc = ~sep_place(reader->place, bytes, len, reader->has_crc, ~reader->crc);
		return len;
	}
	if (done < reader->room)
		memcpy(seg->payload + done, bytes, len);
	sum(reader, bytes, len);
	return len;
}

static bool ends_with_crc(const struct sep_reader *reader)
{
	const struct sep_segment *seg = &reader->seg;

	return reader->has_crc || (seg->type == SEP_RESPONSE && !(seg->flags & SEP_FAILED) &&
				   sep_params_parse(seg->payload).options & SEP_USE_CRC);
}

static size_t read_trailer(struct sep_reader *reader, const u8 *bytes, size_t len,
			   enum sep_event *event)
{
	u32 done = reader->at - SEP_HEADER_LEN - reader->seg.len;
	bool has_crc = ends_with_crc(reader);
	u32 pad = -reader->seg.len & 3;
	u32 size = pad + (has_crc ? SEP_CRC_LEN : 0);

	len = min_t(size_t, len, size - done);
	memcpy(reader->edge + done, bytes, len);
	reader->at += len;
	if (done + len < size)
		return len;

	if (pad)
		sum(reader, reader->edge, pad);
	if (has_crc && reader->crc != get_unaligned_le32(reader->edge + pad))
		*event = SEP_READ_BAD_CRC;
	else
		*event = SEP_READ_SEGMENT;
	reader->at = 0;
	reader->crc = 0;
	return len;
}

/* Takes bytes up to the next event, and returns how many. */
size_t sep_read(struct sep_reader *reader, const u8 *bytes, size_t len, enum sep_event *event)
{
	size_t used = 0;

	*event = SEP_READ_MORE;
	if (reader->at < SEP_HEADER_LEN)
		return read_header(reader, bytes, len, event);
	if (reader->at < SEP_HEADER_LEN + reader->seg.len)
		used = read_payload(reader, bytes, len);
	if (reader->at >= SEP_HEADER_LEN + reader->seg.len)
		used += read_trailer(reader, bytes + used, len - used, event);
	return used;
}
