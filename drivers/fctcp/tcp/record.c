// SPDX-License-Identifier: GPL-2.0
/* Sealing a record, and finding records in a stream of bytes. */
#include <linux/crc32.h>
#include <linux/errno.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include <fctcp/compat.h>
#include "record.h"

#define PLAIN_LEN_AT	0
#define STORED_LEN_AT	2
#define CRC_AT		4

/* A damaged byte could spread to frames whose own CRCs cover only a part of them. */
static u32 record_crc(const u8 *record, size_t stored_len)
{
	return ~crc32_le(crc32_le(~0, record, CRC_AT), record + FCTCP_RECORD_HEADER, stored_len);
}

/* Write the header in front of the data. Returns the length of both. */
size_t fctcp_record_seal(u8 *record, size_t plain_len, size_t stored_len)
{
	put_unaligned_be16(plain_len, record + PLAIN_LEN_AT);
	put_unaligned_be16(stored_len, record + STORED_LEN_AT);
	put_unaligned_be32(record_crc(record, stored_len), record + CRC_AT);
	return FCTCP_RECORD_HEADER + stored_len;
}

static size_t gather(struct fctcp_record_reader *reader, const u8 *data, size_t len, u32 goal)
{
	len = min_t(size_t, len, goal - reader->have);
	memcpy(reader->record + reader->have, data, len);
	reader->have += len;
	return len;
}

/**
 * fctcp_record_read() - take bytes, up to the end of a record at most
 * @reader: After an error it is of no more use.
 * @data: The stream's next bytes.
 * @len: How many; not zero.
 * @whole: Gets whether the reader now has a whole record, with a good CRC.
 *
 * Return: The bytes taken, or -EBADMSG.
 */
int fctcp_record_read(struct fctcp_record_reader *reader, const u8 *data, size_t len, bool *whole)
{
	size_t used = 0;

	*whole = false;
	if (reader->have < FCTCP_RECORD_HEADER) {
		used = gather(reader, data, len, FCTCP_RECORD_HEADER);
		if (reader->have < FCTCP_RECORD_HEADER)
			return used;
		reader->plain_len = get_unaligned_be16(reader->record + PLAIN_LEN_AT);
		reader->stored_len = get_unaligned_be16(reader->record + STORED_LEN_AT);
		if (!reader->stored_len || reader->stored_len > reader->plain_len ||
		    reader->plain_len > FCTCP_RECORD_DATA_MAX)
			return -EBADMSG;
	}

	used += gather(reader, data + used, len - used, FCTCP_RECORD_HEADER + reader->stored_len);
	if (reader->have < FCTCP_RECORD_HEADER + reader->stored_len)
		return used;
	if (record_crc(reader->record, reader->stored_len) !=
	    get_unaligned_be32(reader->record + CRC_AT))
		return -EBADMSG;
	reader->have = 0;
	*whole = true;
	return used;
}
