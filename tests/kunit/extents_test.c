// SPDX-License-Identifier: GPL-2.0
/* Data that arrives in any order. */
#include "under_test.h"

#include "../../drivers/fctcp/fcp/extents.c"

#define BYTES	256

static void they_agree_with_a_bitmap(struct kunit *test)
{
	struct rnd_state rng;

	prandom_seed_state(&rng, 1);
	for (int round = 0; round < 100; round++) {
		struct fctcp_extents extents = {};
		DECLARE_BITMAP(have, BYTES) = {};
		u32 whole = 0;

		for (int i = 0; i < 200; i++) {
			u32 start = prandom_u32_state(&rng) % BYTES;
			u32 len = min(prandom_u32_state(&rng) % 12, BYTES - start);
			u32 bytes = 0, last;

			fctcp_extents_add(&extents, &whole, start, start + len);
			bitmap_set(have, start, len);
			KUNIT_ASSERT_EQ(test, whole, (u32)find_first_zero_bit(have, BYTES));
			last = whole;
			for (u32 n = 0; n < extents.count; n++) {
				KUNIT_ASSERT_GT(test, extents.items[n].start, last);
				last = extents.items[n].end;
				bytes += last - extents.items[n].start;
			}
			KUNIT_ASSERT_EQ(test, whole + bytes, (u32)bitmap_weight(have, BYTES));
		}
		fctcp_extents_free(&extents);
	}
}

static void too_many_gaps_cost_only_a_repeat(struct kunit *test)
{
	u32 whole = 0, beyond = 2 * FCTCP_EXTENTS_MAX + 1;
	struct fctcp_extents extents = {};

	for (u32 at = beyond - 2; at < beyond; at -= 2)
		fctcp_extents_add(&extents, &whole, at, at + 1);
	fctcp_extents_add(&extents, &whole, beyond, beyond + 1);
	KUNIT_EXPECT_EQ(test, extents.count, FCTCP_EXTENTS_MAX);
	fctcp_extents_add(&extents, &whole, 0, beyond);
	KUNIT_EXPECT_EQ(test, whole, beyond);
	KUNIT_EXPECT_EQ(test, extents.count, 0);
	fctcp_extents_free(&extents);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(they_agree_with_a_bitmap),
	KUNIT_CASE(too_many_gaps_cost_only_a_repeat),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_extents", .test_cases = cases };

kunit_test_suite(suite);
