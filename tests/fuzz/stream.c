// SPDX-License-Identifier: GPL-2.0
/* The deframer: any split of any stream gives the same frames and the same end. */
#include "../../drivers/fctcp/encap/encap.c"
#include "../../drivers/fctcp/ifcp/wire.c"

struct outcome {
	size_t frames;
	size_t consumed;
	int error;
};

/* Each piece is an allocation of its own, so that reading past it is caught. */
static struct outcome parse(const u8 *stream, size_t size, size_t piece_size)
{
	struct fctcp_deframer d = { .protocol = FCTCP_PROTO_IFCP };
	struct outcome outcome = {};

	for (size_t at = 0; at < size && !outcome.error; at += piece_size) {
		size_t len = min(piece_size, size - at), done = 0;
		u8 *piece = memcpy(malloc(len), stream + at, len);

		while (done < len && !outcome.error) {
			const u8 *frame;
			int used = fctcp_deframe(&d, piece + done, len - done, &frame);

			assert(used && used <= (int)(len - done));
			outcome.error = min(used, 0);
			done += used;
			if (!frame)
				continue;
			assert(!memcmp(frame, stream + outcome.consumed, d.len));
			assert(fctcp_encap_check(&d.hdr, d.protocol) == (int)d.len);
			ifcp_check_frame(&d.hdr, htobe32(get_unaligned_be32(frame + 28)),
					 htobe32(get_unaligned_be32(frame + d.len - 4)), false);
			outcome.consumed += d.len;
			outcome.frames++;
		}
		free(piece);
	}
	return outcome;
}

/* A fuzzer would never guess a CRC, so the first few headers are made valid. */
static void seal_headers(u8 *stream, size_t size, unsigned int count)
{
	struct fctcp_encap_hdr hdr;

	for (size_t at = 0, len; count-- && at + sizeof(hdr) <= size; at += max(len, sizeof(hdr))) {
		memcpy(&hdr, stream + at, sizeof(hdr));
		len = (be16toh(hdr.flags_len) & 0x3ff) * 4;
		fctcp_encap_seal(&hdr, FCTCP_PROTO_IFCP, len, fctcp_encap_stamp(&hdr));
		memcpy(stream + at, &hdr, sizeof(hdr));
	}
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct outcome whole, split;
	u8 *stream;

	if (size < 3)
		return 0;
	size -= 2;
	stream = memcpy(malloc(size), data + 2, size);
	seal_headers(stream, size, data[0]);
	whole = parse(stream, size, size);
	split = parse(stream, size, 1 + data[1]);
	assert(whole.frames == split.frames && whole.consumed == split.consumed &&
	       whole.error == split.error);
	free(stream);
	return 0;
}
