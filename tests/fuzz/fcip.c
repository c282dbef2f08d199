// SPDX-License-Identifier: GPL-2.0
/* FCIP's deframer and its search for frames: any split of any stream gives the same. */
#include "../../drivers/fctcp/encap/encap.c"
#include "../../drivers/fctcp/fcip/wire.c"

#define STREAM_MAX	32768

struct parser {
	struct fctcp_deframer deframer;
	struct fcip_resync resync;
	bool searching;
	bool failed;
	size_t at;
	size_t digest;		/* of where each frame ended, and its verdict */
};

static void lose_sync(struct parser *p)
{
	memset(&p->resync, 0, sizeof(p->resync));
	p->deframer.staged = 0;
	p->searching = true;
}

static size_t step(struct parser *p, const u8 *data, size_t len)
{
	size_t staged = p->deframer.staged;
	enum fcip_verdict verdict;
	struct fcip_fsf fsf;
	const u8 *frame;
	u8 sof, eof;
	int used;

	if (p->searching) {
		used = fcip_resync(&p->resync, data, len);
		p->failed = used < 0;
		p->searching = p->resync.phase != FCIP_SYNCHRONIZED;
		return p->failed ? len : (size_t)used;
	}
	used = fctcp_deframe(&p->deframer, data, len, &frame);
	if (used < 0) {
		lose_sync(p);
		return sizeof(p->deframer.hdr) - staged;
	}
	if (!frame)
		return used;

	if (fcip_fsf_parse(&fsf, frame, p->deframer.len))
		fcip_fsf_compare(&fsf, &fsf);
	verdict = fcip_check_frame(frame, p->deframer.len, &sof, &eof);
	p->digest = p->digest * 31 + (p->at + used) * 4 + verdict;
	if (verdict == FCIP_LOST_SYNC)
		lose_sync(p);
	return used;
}

/* Each piece is an allocation of its own, so that reading past it is caught. */
static size_t parse(const u8 *stream, size_t size, size_t piece_size)
{
	struct parser p = { .deframer.protocol = FCTCP_PROTO_FCIP };

	while (p.at < size && !p.failed) {
		size_t len = min(piece_size, size - p.at);
		u8 *piece = memcpy(malloc(len), stream + p.at, len);

		for (size_t done = 0, used; done < len && !p.failed; done += used) {
			used = step(&p, piece + done, len - done);
			assert(used && used <= len - done);
			p.at += used;
		}
		free(piece);
	}
	return p.digest * 2 + p.failed;
}

/* Each four bytes of input add a good frame, or write over the stream so far. */
static size_t build(u8 *stream, const u8 *data, size_t size)
{
	size_t total = 0;

	for (; size >= 4 && total + FCTCP_ENCAP_MAX <= STREAM_MAX; data += 4, size -= 4) {
		size_t number = get_unaligned_be16(data + 1), len = 64 + number % 529 * 4;
		struct fctcp_encap_head head = { .sof = fctcp_delimiter(FC_SOF_I3) };
		__be32 eof = fctcp_delimiter(FC_EOF_T);

		fctcp_encap_seal_fcip(&head.hdr, data[0] == 3, len, 0);
		if (data[0] > 2 || !total) {
			memset(stream + total, data[3], len);
			memcpy(stream + total, &head, sizeof(head));
			total += len;
			memcpy(stream + total - 4, &eof, 4);
		} else if (data[0]) {
			stream[number % total] ^= data[3];
		} else {
			memcpy(stream + data[3] * 64 % (total - 60), &head, sizeof(head));
		}
	}
	return total;
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	static u8 stream[STREAM_MAX];
	size_t total = size ? build(stream, data + 1, size - 1) : 0;

	if (total)
		assert(parse(stream, total, total) == parse(stream, total, 1 + 7 * data[0]));
	return 0;
}
