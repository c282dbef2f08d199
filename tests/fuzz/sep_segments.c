// SPDX-License-Identifier: GPL-2.0
/* A SEP stream gives the same segments however it is cut, and no data past the room for it. */
#include "../../drivers/fctcp/sep/core/wire.c"

#define ROOM	700

struct fctcp_sg_pos {
	u8 *bytes;
	u32 len;
};

u32 sep_place(struct fctcp_sg_pos *place, const u8 *bytes, u32 len, bool has_crc, u32 crc)
{
	memcpy(place->bytes + place->len, bytes, len);
	place->len += len;
	return has_crc ? crc32_le(crc, bytes, len) : 0;
}

/* Returns a digest of all that the reader said, and counts its segments. */
static u32 read_all(const u8 *data, size_t size, bool has_crc, size_t step, u32 *count)
{
	struct fctcp_sg_pos place = { .bytes = malloc(ROOM) };
	struct sep_reader reader = { .has_crc = has_crc };
	const struct sep_segment *seg = &reader.seg;
	enum sep_event event = SEP_READ_MORE;
	u32 digest = 0;

	*count = 0;
	for (size_t at = 0; at < size && event < SEP_READ_BAD_HEADER;) {
		size_t offered = min(step, size - at);
		size_t used = sep_read(&reader, data + at, offered, &event);

		assert(used && used <= offered);
		at += used;
		if (event != SEP_READ_MORE)
			digest = digest * 31 + event + 8 * at;
		if (event == SEP_READ_DATA_BEGINS) {
			place.len = 0;
			reader.place = &place;
			reader.room = seg->tag % 2 ? 0 : ROOM;
		}
		if (event != SEP_READ_SEGMENT)
			continue;
		assert(at % 4 == 0);
		++*count;
		if (seg->type == SEP_DATA)
			digest = crc32_le(digest, place.bytes, place.len);
		else
			digest = crc32_le(digest, seg->payload, min(seg->len, SEP_CDB_MAX));
	}
	free(place.bytes);
	return digest;
}

/* As the payload of a sound data segment it passes, and with any bit changed it does not. */
static void check_crc(const u8 *data, size_t size)
{
	size_t end = SEP_HEADER_LEN + (size + 3) / 4 * 4;
	u8 *bytes = calloc(1, end + SEP_CRC_LEN);
	u32 count, crc;

	sep_header_build(bytes, SEP_DATA, 0, data[0], 0, size);
	memcpy(bytes + SEP_HEADER_LEN, data, size);
	crc = htole32(~crc32_le(~0, bytes, end));
	memcpy(bytes + end, &crc, sizeof(crc));
	read_all(bytes, end + SEP_CRC_LEN, true, 1 + data[0], &count);
	assert(count == 1);

	bytes[crc % (end + SEP_CRC_LEN)] ^= 1 << data[0] % 8;
	read_all(bytes, end + SEP_CRC_LEN, true, 1 + data[0], &count);
	assert(count == 0);
	free(bytes);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	u32 count;

	if (size < 2)
		return 0;
	assert(read_all(data + 1, size - 1, data[0] & 1, size, &count) ==
	       read_all(data + 1, size - 1, data[0] & 1, 1 + data[0] / 2, &count));
	check_crc(data, min(size, 1 + data[1] / 4));
	return 0;
}
