// SPDX-License-Identifier: GPL-2.0
/* Special link services: what has been encoded decodes, and encodes to the same again. */
#include "../../drivers/fctcp/ifcp/special.c"

static u64 name_of(void *context, u32 id)
{
	return id & 1 ? 0x2000000000000000 | id : 0;
}

static u32 id_of(void *context, u64 name)
{
	return name >> 24 == 0x2000000000 && name & 1 ? name & 0xffffff : 0;
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	static const struct ifcp_ends ends = { 0x010101, 0x010103, name_of, id_of };
	u8 first[FC_MAX_PAYLOAD], second[FC_MAX_PAYLOAD], *exact;
	const struct ifcp_special *rule;
	int len, plain;

	if (size < 2 || size > FC_MAX_PAYLOAD)
		return 0;
	rule = &specials[*data++ % ARRAY_SIZE(specials)];
	size--;
	ifcp_special_applies(rule, data, size);

	/* As from a peer */
	exact = memcpy(malloc(size), data, size);
	assert(ifcp_special_decode(rule, &ends, exact, size) <= (int)size);
	free(exact);

	len = ifcp_special_encode(rule, &ends, data, size, first);
	assert(len == ifcp_special_encode(rule, &ends, data, size, NULL));
	if (len < 0)
		return 0;
	exact = memcpy(malloc(len), first, len);
	plain = ifcp_special_decode(rule, &ends, exact, len);
	assert(plain == (int)size || (plain == -EBADR && rule->op == ELS_FARP_REQ));
	if (plain > 0) {
		assert(ifcp_special_encode(rule, &ends, exact, plain, second) == len);
		assert(!memcmp(first, second, len));
	}
	free(exact);
	return 0;
}
