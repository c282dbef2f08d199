// SPDX-License-Identifier: GPL-2.0
/* The records of a compressed stream: any split gives the same records, all within their buffer. */
#include "../../drivers/fctcp/tcp/record.c"

struct outcome {
	size_t records;
	size_t consumed;
	int error;
};

/* Each piece is an allocation of its own, so that reading past it is caught. */
static struct outcome parse(const u8 *stream, size_t size, size_t piece_size)
{
	struct fctcp_record_reader reader = { .record = malloc(FCTCP_RECORD_MAX) };
	struct outcome outcome = {};

	for (size_t at = 0; at < size && !outcome.error; at += piece_size) {
		size_t len = min(piece_size, size - at), done = 0;
		u8 *piece = memcpy(malloc(len), stream + at, len);

		while (done < len && !outcome.error) {
			bool whole;
			int used = fctcp_record_read(&reader, piece + done, len - done, &whole);

			assert(used && used <= (int)(len - done));
			outcome.error = min(used, 0);
			done += used;
			/* No length is waited for that the buffers could not hold. */
			assert(used < 0 || (reader.stored_len <= reader.plain_len &&
					    reader.plain_len <= FCTCP_RECORD_DATA_MAX));
			if (!whole)
				continue;
			assert(reader.stored_len);
			assert(!memcmp(reader.record, stream + outcome.consumed,
				       FCTCP_RECORD_HEADER + reader.stored_len));
			outcome.consumed += FCTCP_RECORD_HEADER + reader.stored_len;
			outcome.records++;
			assert(outcome.consumed == at + done);
		}
		free(piece);
	}
	free(reader.record);
	return outcome;
}

/* A fuzzer would never guess a CRC, so the first few records get theirs. */
static void seal_records(u8 *stream, size_t size, unsigned int count)
{
	for (size_t at = 0; count-- && at + FCTCP_RECORD_HEADER <= size;) {
		size_t stored_len = get_unaligned_be16(stream + at + STORED_LEN_AT);

		if (at + FCTCP_RECORD_HEADER + stored_len > size)
			break;
		at += fctcp_record_seal(stream + at, get_unaligned_be16(stream + at), stored_len);
	}
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct outcome whole, split;
	u8 *stream;

	if (size < 5)
		return 0;
	size -= 4;
	stream = memcpy(malloc(size), data + 4, size);
	seal_records(stream, size, data[0]);
	whole = parse(stream, size, size);
	split = parse(stream, size, 1 + data[1]);
	assert(whole.records == split.records && whole.consumed == split.consumed &&
	       whole.error == split.error);

	/* One wrong bit, and the record that has it never comes out. */
	if (whole.records) {
		size_t at = get_unaligned_be16(data + 2) % whole.consumed;

		stream[at] ^= 1 << data[1] % 8;
		assert(parse(stream, size, size).consumed <= at);
	}
	free(stream);
	return 0;
}
