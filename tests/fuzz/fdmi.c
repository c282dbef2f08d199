// SPDX-License-Identifier: GPL-2.0
/* Two FDMI blocks that parse merge into one within the limits, which parses to the same. */
#include "../../drivers/fctcp/switch/fport/fdmi_wire.c"

static struct fdmi_block all, added, again;

static bool has(const struct fdmi_block *block, const struct fdmi_attribute *wanted)
{
	unsigned int i = index_of(block, wanted->type);

	return i < block->count && block->attributes[i].len == wanted->len &&
	       !memcmp(block->attributes[i].value, wanted->value, wanted->len);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	u8 *built;
	int len;

	if (fdmi_block_parse(&all, data, size / 2))
		all.count = 0;
	if (fdmi_block_parse(&added, data + size / 2, size - size / 2) ||
	    fdmi_block_merge(&all, &added))
		return 0;
	len = fdmi_block_build(&all, NULL);
	if (len < 0)
		return 0;
	built = malloc(len);
	assert(len <= FDMI_BLOCK_MAX && fdmi_block_build(&all, built) == len);
	assert(!fdmi_block_parse(&again, built, len) && again.count == all.count);
	for (unsigned int i = 0; i < all.count; i++)
		assert(has(&again, &all.attributes[i]));
	for (unsigned int i = 0; i < added.count; i++)
		assert(has(&again, &added.attributes[i]));
	free(built);
	return 0;
}
