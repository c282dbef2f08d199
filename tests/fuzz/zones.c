// SPDX-License-Identifier: GPL-2.0
/* Whatever parses as a zone set, in either form, has one wire form that gives it back. */
#include "../../drivers/fctcp/switch/core/zones_wire.c"

static struct fctcp_zone_member members[FCTCP_ZONE_MEMBERS_MAX], again[FCTCP_ZONE_MEMBERS_MAX];

static void check(int count)
{
	int len = count < 0 ? count : fctcp_zones_build_wire(members, count, NULL), unique;
	u8 *first, *second;

	if (len < 0)
		return;
	first = malloc(len);
	second = memset(malloc(len), 0xff, len);
	assert(fctcp_zones_build_wire(members, count, first) == len);
	unique = fctcp_zones_parse_wire(again, first, len);
	assert(unique <= count && !unique == !count);
	for (int i = 0; i < count; i++)
		assert(bsearch(&members[i], again, unique, sizeof(*again), compare_members));
	assert(fctcp_zones_build_wire(again, unique, second) == len && !memcmp(first, second, len));
	free(first);
	free(second);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	static const char sample[] = "a 2000000000000001 2000000000000002\nbb 0x2000000000000001";
	int len = fctcp_zones_build_wire(members, fctcp_zones_parse_text(members, sample,
									 strlen(sample)), NULL);
	char text[sizeof(sample) - 1];
	u8 *wire = malloc(len);

	fctcp_zones_build_wire(members, 3, wire);
	memcpy(text, sample, sizeof(text));
	check(fctcp_zones_parse_text(members, (const char *)data, size));
	check(fctcp_zones_parse_wire(members, data, size));

	/* A fuzzer would rarely build a whole set, so the input also edits one. */
	for (size_t i = 0; i + 1 < size && i < 8; i += 2) {
		wire[data[i] % len] = data[i + 1];
		text[data[i] % sizeof(text)] = data[i + 1];
	}
	check(fctcp_zones_parse_text(members, text, sizeof(text)));
	check(fctcp_zones_parse_wire(members, wire, len));
	free(wire);
	return 0;
}
