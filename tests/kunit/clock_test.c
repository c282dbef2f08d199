// SPDX-License-Identifier: GPL-2.0
/* The age of frames. */
#include "under_test.h"

#include "../../drivers/fctcp/fc/clock.c"

#define S(seconds)	((u64)(seconds) * FCTCP_STAMP_SECOND)
#define NOW		S(4000000000)

static bool stale(struct fctcp_clock *clock, u64 now, u64 stamp)
{
	return fctcp_clock_is_stale(clock, now, stamp, 5);
}

static void age_is_relative_to_the_offset(struct kunit *test)
{
	/* The last one has the peer past the wrap of 2036. */
	static const s64 offsets[] = { 0, 3600, -3600, 400000000 };

	for (int i = 0; i < ARRAY_SIZE(offsets); i++) {
		u64 peer = NOW + S(offsets[i]);
		struct fctcp_clock clock = {};

		KUNIT_EXPECT_FALSE(test, stale(&clock, NOW, peer));
		KUNIT_EXPECT_FALSE(test, stale(&clock, NOW + S(10), peer + S(6)));
		KUNIT_EXPECT_TRUE(test, stale(&clock, NOW + S(20), peer + S(14)));
		KUNIT_EXPECT_FALSE(test, stale(&clock, NOW + S(21), peer + S(21)));
	}
}

static void a_slow_first_frame_is_corrected(struct kunit *test)
{
	struct fctcp_clock clock = {};

	KUNIT_EXPECT_FALSE(test, stale(&clock, NOW + S(4), NOW));
	KUNIT_EXPECT_FALSE(test, stale(&clock, NOW + S(5), NOW + S(5)));
	KUNIT_EXPECT_TRUE(test, stale(&clock, NOW + S(12), NOW + S(6)));
}

static void drift_is_not_age(struct kunit *test)
{
	struct fctcp_clock clock = {};
	u64 t;

	/* A week in which the peer's clock loses 500 ppm, which is five minutes */
	for (t = 0; t < S(7 * 86400); t += S(60))
		KUNIT_ASSERT_FALSE(test, stale(&clock, NOW + t, NOW + t - t / 2000));
	KUNIT_EXPECT_TRUE(test, stale(&clock, NOW + t + S(6), NOW + t - t / 2000));
}

static void a_peer_cannot_stop_stamping(struct kunit *test)
{
	struct fctcp_clock clock = {};

	KUNIT_EXPECT_FALSE(test, stale(&clock, NOW, 0));
	KUNIT_EXPECT_FALSE(test, stale(&clock, NOW, NOW));
	KUNIT_EXPECT_TRUE(test, stale(&clock, NOW, 0));
}

static void stamps_count_from_1900(struct kunit *test)
{
	struct timespec64 time = { .tv_sec = SECONDS_1900_TO_1970, .tv_nsec = NSEC_PER_SEC / 4 };

	KUNIT_EXPECT_EQ(test, to_stamp(&time), 0x83aa7e8040000000ULL);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(age_is_relative_to_the_offset),
	KUNIT_CASE(a_slow_first_frame_is_corrected),
	KUNIT_CASE(drift_is_not_age),
	KUNIT_CASE(a_peer_cannot_stop_stamping),
	KUNIT_CASE(stamps_count_from_1900),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_clock", .test_cases = cases };

kunit_test_suite(suite);
