// SPDX-License-Identifier: GPL-2.0
#include "under_test.h"
#include <fctcp/compat.h>
#include "../../drivers/fctcp/switch/core/swils.c"

/* For this record, a real switch computes 0xa685. */
static void a_record_has_a_real_switchs_checksum(struct kunit *test)
{
	struct swils_lsr *lsr = kunit_kzalloc(test, struct_size(lsr, links, 1), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, lsr);
	lsr->head.type = SWILS_LSR_SWITCH;
	lsr->head.age = cpu_to_be16(277);
	lsr->head.domain = cpu_to_be32(173);
	lsr->head.advertiser = cpu_to_be32(173);
	lsr->head.incarnation = cpu_to_be32(0x80000002);
	lsr->count = cpu_to_be16(1);
	lsr->links[0] = (struct swils_link){
		cpu_to_be32(153), cpu_to_be32(0xa000), cpu_to_be32(0xa000), SWILS_LINK_P2P, 0,
		cpu_to_be16(1000)
	};
	swils_lsr_seal(lsr);
	KUNIT_EXPECT_EQ(test, be16_to_cpu(lsr->head.checksum), 0xa685);
	KUNIT_EXPECT_EQ(test, swils_lsr_check(lsr, 44), 44);
	KUNIT_EXPECT_EQ(test, swils_lsr_check(lsr, 40), -EPROTO);

	for (int at = 4; at < 44; at++) {
		((u8 *)lsr)[at] ^= 4;
		KUNIT_EXPECT_EQ(test, swils_lsr_check(lsr, 44), -EPROTO);
		((u8 *)lsr)[at] ^= 4;
	}
	lsr->links[0].domain = cpu_to_be32(SWILS_DOMAIN_MAX + 1);
	swils_lsr_seal(lsr);
	KUNIT_EXPECT_EQ(test, swils_lsr_check(lsr, 44), -EPROTO);
}

static void every_format_of_entry_gives_the_same_names(struct kunit *test)
{
	static const struct { u8 format; int node_name, fc4_types, len; } formats[] = {
		{ 0, 272, 564, 624 }, { 1, 16, 52, 112 }, { 2, 272, 564, 1012 }, { 3, 16, 52, 500 },
	};
	struct swils_entry *entry = kunit_kmalloc(test, sizeof(*entry), GFP_KERNEL);

	for (int i = 0; i < ARRAY_SIZE(formats); i++) {
		int len = formats[i].len;
		u8 *bytes = kunit_kzalloc(test, len, GFP_KERNEL);

		KUNIT_ASSERT_TRUE(test, entry && bytes);
		bytes[0] = formats[i].format;
		put_unaligned_be64(11, bytes + 8);
		put_unaligned_be64(22, bytes + formats[i].node_name);
		bytes[formats[i].fc4_types + 2] = 1;
		KUNIT_EXPECT_EQ(test, swils_entry_parse(entry, bytes, len - 1), -EPROTO);
		KUNIT_EXPECT_EQ(test, swils_entry_parse(entry, bytes, len), len);
		KUNIT_EXPECT_EQ(test, be64_to_cpu(entry->port_name), 11);
		KUNIT_EXPECT_EQ(test, be64_to_cpu(entry->node_name), 22);
		KUNIT_EXPECT_EQ(test, entry->fc4_types[2], 1);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_record_has_a_real_switchs_checksum),
	KUNIT_CASE(every_format_of_entry_gives_the_same_names),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_swils", .test_cases = cases };

kunit_test_suite(suite);
