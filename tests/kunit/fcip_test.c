// SPDX-License-Identifier: GPL-2.0
#include "under_test.h"
#include "../../drivers/fctcp/fcip/wire.c"

#define STREAM_FRAMES	40

/* RFC 3821, figure 9, word by word */
static const u32 special_frame[] = {
	0x0101fefe, 0x0101fefe, 0x0100feff, 0x0013ffec, 0, 0, 0, 0x0000ffff,
	0x20000000, 0x00000001, 0, 2, 0, 3, 0xe0000000, 0x20000000, 0x00000004, 8000, 0x0000ffff,
};

static struct fcip_fsf sample_fsf(void)
{
	struct fcip_fsf fsf = {
		.source = cpu_to_be64(0x2000000000000001),
		.entity = cpu_to_be64(2),
		.nonce = cpu_to_be64(3),
		.usage_flags = FCIP_USAGE_F | FCIP_USAGE_2 | FCIP_USAGE_3,
		.destination = cpu_to_be64(0x2000000000000004),
		.k_a_tov = cpu_to_be32(8000),
	};

	fcip_fsf_seal(&fsf, false, 0);
	return fsf;
}

static void the_special_frame_has_the_rfcs_words(struct kunit *test)
{
	struct fcip_fsf fsf = sample_fsf();

	KUNIT_ASSERT_EQ(test, sizeof(fsf), sizeof(special_frame));
	for (int i = 0; i < ARRAY_SIZE(special_frame); i++)
		KUNIT_EXPECT_EQ(test, get_unaligned_be32((u8 *)&fsf + 4 * i), special_frame[i]);
}

static void an_echo_must_repeat_words_7_to_17(struct kunit *test)
{
	struct fcip_fsf sent = sample_fsf(), echo = sent, parsed;

	KUNIT_EXPECT_EQ(test, fcip_fsf_compare(&sent, &echo), FCIP_ECHO_SAME);
	for (int at = 7 * 4; at < 18 * 4; at++) {
		echo = sent;
		((u8 *)&echo)[at] ^= 0x40;
		KUNIT_EXPECT_TRUE(test, !fcip_fsf_parse(&parsed, (u8 *)&echo, sizeof(echo)) ||
				  fcip_fsf_compare(&sent, &parsed) == FCIP_ECHO_WRONG);
	}

	echo = sent;
	fcip_fsf_seal(&echo, true, 0);
	KUNIT_EXPECT_EQ(test, fcip_fsf_compare(&sent, &echo), FCIP_ECHO_CHANGED);
	sent.destination = 0;
	KUNIT_EXPECT_EQ(test, fcip_fsf_compare(&sent, &echo), FCIP_ECHO_NAMED);
}

/* A frame of @len bytes. With @nested, its payload is a chain of smaller ones. */
static void make_frame(u8 *at, size_t len, bool nested, struct rnd_state *rnd)
{
	struct fctcp_encap_head *head = (void *)at;
	size_t end = len - sizeof(struct fctcp_encap_tail), inner;

	memset(at, 0, len);
	fctcp_encap_seal_fcip(&head->hdr, 0, len, 0);
	head->sof = fctcp_delimiter(FC_SOF_I3);
	*(__be32 *)(at + len - 4) = fctcp_delimiter(FC_EOF_T);
	for (size_t used = sizeof(*head); nested && end - used >= 64; used += inner) {
		inner = min_t(size_t, end - used, 64 + prandom_u32_state(rnd) % 200 * 4);
		make_frame(at + used, inner, false, rnd);
	}
}

/* Returns where the search ends, or an error. */
static int search_from(const u8 *stream, size_t at, size_t size, size_t piece)
{
	struct fcip_resync r = {};

	while (at < size && r.phase != FCIP_SYNCHRONIZED) {
		int used = fcip_resync(&r, stream + at, min(piece, size - at));

		if (used < 0)
			return used;
		at += used;
	}
	return r.phase == FCIP_SYNCHRONIZED ? at : -ENODATA;
}

static void resync_ends_only_at_a_true_frame(struct kunit *test)
{
	u8 *stream = kunit_kmalloc(test, STREAM_FRAMES * FCTCP_ENCAP_MAX, GFP_KERNEL);
	size_t starts[STREAM_FRAMES + 1] = {};
	unsigned int found_among_fakes = 0;
	struct rnd_state rnd;

	KUNIT_ASSERT_NOT_NULL(test, stream);
	prandom_seed_state(&rnd, 3821);
	for (int round = 0; round < 60; round++) {
		int fakes = round % 3 * round % 7, end, n;
		size_t from = 1 + prandom_u32_state(&rnd) % 1000;

		for (n = 0; n < STREAM_FRAMES; n++) {
			size_t len = 1024 + prandom_u32_state(&rnd) % 289 * 4;

			make_frame(stream + starts[n], len, n < fakes, &rnd);
			starts[n + 1] = starts[n] + len;
		}
		end = search_from(stream, from, starts[STREAM_FRAMES], SIZE_MAX);
		KUNIT_EXPECT_EQ(test, end,
				search_from(stream, from, starts[STREAM_FRAMES], 1 + round * 7));
		if (fakes && end == -EBADMSG)
			continue;

		for (n = 0; n < STREAM_FRAMES && starts[n] != end; n++)
			;
		KUNIT_EXPECT_LT(test, n, STREAM_FRAMES);
		found_among_fakes += !!fakes;
	}
	KUNIT_EXPECT_GT(test, found_among_fakes, 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(the_special_frame_has_the_rfcs_words),
	KUNIT_CASE(an_echo_must_repeat_words_7_to_17),
	KUNIT_CASE(resync_ends_only_at_a_true_frame),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_fcip", .test_cases = cases };

kunit_test_suite(suite);
