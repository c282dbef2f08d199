// SPDX-License-Identifier: GPL-2.0
#include "under_test.h"
#include "../../drivers/fctcp/switch/core/zones_wire.c"
#include "../../drivers/fctcp/switch/core/zones.c"

static struct fctcp_zones *parse(const char *text)
{
	return fctcp_zones_from_text(text, strlen(text));
}

static void ports_talk_only_within_a_zone(struct kunit *test)
{
	struct fctcp_zones *zones = parse("b 0000000000000002 0000000000000003\n"
					  "ab 0000000000000004\n"
					  "a 0000000000000001 0000000000000002\n");

	KUNIT_ASSERT_FALSE(test, IS_ERR_OR_NULL(zones));
	for (u64 a = 0; a <= 5; a++)
		for (u64 b = 0; b < a; b++)
			KUNIT_EXPECT_EQ(test, fctcp_zones_share(zones, a, b),
					b + 1 == a && (a == 2 || a == 3));
	fctcp_zones_free(zones);
}

static void the_way_of_writing_does_not_matter(struct kunit *test)
{
	struct fctcp_zones *plain = parse("x 2000000000000001 20000000000000ab\n"
					  "y 2000000000000003");
	struct fctcp_zones *messy = parse("# zones\r\n\r\n y\t0x2000000000000003# third\r\n"
					  "x 20:00:00:00:00:00:00:AB\n"
					  "x naa.2000000000000001 20000000000000ab");
	struct fctcp_zones *other = parse("x 2000000000000001 20000000000000ab\n"
					  "Y 2000000000000003");

	KUNIT_ASSERT_FALSE(test, IS_ERR(plain) || IS_ERR(messy) || IS_ERR(other));
	KUNIT_EXPECT_TRUE(test, fctcp_zones_equal(plain, messy));
	KUNIT_EXPECT_FALSE(test, fctcp_zones_equal(plain, other));
	KUNIT_EXPECT_FALSE(test, fctcp_zones_equal(plain, NULL));
	fctcp_zones_free(plain);
	fctcp_zones_free(messy);
	fctcp_zones_free(other);
}

static void a_bad_line_spoils_the_set(struct kunit *test)
{
	static const char *const texts[] = {
		"a", "a # 2000000000000001", "1a 2000000000000001", "a 200000000000001",
		"a 2000000000000001\nb 0000000000000000", "a.b 2000000000000001",
	};

	for (int i = 0; i < ARRAY_SIZE(texts); i++)
		KUNIT_EXPECT_EQ_MSG(test, PTR_ERR(parse(texts[i])), -EINVAL, "%s", texts[i]);
	KUNIT_EXPECT_NULL(test, parse("\n# nothing\n"));
}

/* One zone takes 32 bytes beside its members, so 5,458 fit in 65,535. */
static void a_set_must_fit_on_the_wire(struct kunit *test)
{
	char *text = kunit_kmalloc(test, 20 * 5500, GFP_KERNEL);
	struct fctcp_zones *zones;

	KUNIT_ASSERT_NOT_NULL(test, text);
	for (int i = 0; i < 5500; i++)
		sprintf(text + 19 * i, "a %016x\n", i + 1);
	zones = fctcp_zones_from_text(text, 19 * 5458);
	KUNIT_ASSERT_FALSE(test, IS_ERR_OR_NULL(zones));
	KUNIT_EXPECT_TRUE(test, fctcp_zones_share(zones, 1, 5458));
	fctcp_zones_free(zones);
	KUNIT_EXPECT_EQ(test, PTR_ERR(fctcp_zones_from_text(text, 19 * 5459)), -E2BIG);
	KUNIT_EXPECT_EQ(test, PTR_ERR(fctcp_zones_from_text(text, 19 * 5500)), -E2BIG);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(ports_talk_only_within_a_zone),
	KUNIT_CASE(the_way_of_writing_does_not_matter),
	KUNIT_CASE(a_bad_line_spoils_the_set),
	KUNIT_CASE(a_set_must_fit_on_the_wire),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_zones", .test_cases = cases };

kunit_test_suite(suite);
