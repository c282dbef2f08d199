// SPDX-License-Identifier: GPL-2.0
/* Names and addresses as people write them. */
#include "under_test.h"

#include <fctcp/name.h>

#include "../../drivers/fctcp/tcp/address.c"

static void names_in_every_spelling(struct kunit *test)
{
	static const char *const good[] = {
		"21000024ff3a1b0c", "0x21000024FF3A1B0C", "NAA.21000024ff3a1b0c",
		"21:00:00:24:ff:3a:1b:0c", " 21-00-00-24-FF-3A-1B-0C\r\n",
	}, *const bad[] = {
		"", "0x", "naa", "21000024ff3a1b0", "21000024ff3a1b0c0", "21000024ff3a1b0g",
		"2:1000024ff3a1b0c", "21::000024ff3a1b0c", "ffffffffffffffff", "21000024ff3a1b0c x",
	};

	for (int i = 0; i < ARRAY_SIZE(good); i++)
		KUNIT_EXPECT_EQ_MSG(test, fctcp_name_parse(good[i]), 0x21000024ff3a1b0cULL, "%s",
				    good[i]);
	for (int i = 0; i < ARRAY_SIZE(bad); i++)
		KUNIT_EXPECT_EQ_MSG(test, fctcp_name_parse(bad[i]), 0, "%s", bad[i]);
}

static void addresses_with_and_without_a_port(struct kunit *test)
{
	static const struct { const char *text, *meaning; } table[] = {
		{ "192.0.2.1", "192.0.2.1:3420" },
		{ "192.0.2.1:99\n", "192.0.2.1:99" },
		{ "2001:DB8:0::1", "[2001:db8::1]:3420" },
		{ "[2001:db8::1]", "[2001:db8::1]:3420" },
		{ "[::]:65535", "[::]:65535" },
		{ "[::ffff:192.0.2.1]:5", "192.0.2.1:5" },
		{ "[fe80::1%7]:5", "[fe80::1%7]:5" },
		{ "" }, { ":5" }, { "192.0.2" }, { "192.0.2.1:" }, { "192.0.2.1:0" },
		{ "192.0.2.1:65536" }, { "[::1" }, { "[::1]5" }, { "example.com" },
	};
	struct sockaddr_storage addr;
	char text[FCTCP_ADDR_LEN];

	for (int i = 0; i < ARRAY_SIZE(table); i++) {
		int err = fctcp_addr_parse(&init_net, table[i].text, 3420, &addr);

		KUNIT_EXPECT_EQ_MSG(test, err, table[i].meaning ? 0 : -EINVAL, "%s", table[i].text);
		if (!err && table[i].meaning)
			KUNIT_EXPECT_STREQ(test, fctcp_addr_format(&addr, text), table[i].meaning);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(names_in_every_spelling),
	KUNIT_CASE(addresses_with_and_without_a_port),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_text", .test_cases = cases };

kunit_test_suite(suite);
