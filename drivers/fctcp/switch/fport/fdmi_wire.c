// SPDX-License-Identifier: GPL-2.0
/* Parsing, merging and building FDMI's attribute blocks. */
#include <linux/errno.h>
#include <linux/string.h>

#include <fctcp/compat.h>
#include <fctcp/fdmi.h>

#define COUNT_LEN	4
#define HEADER_LEN	4

/* libfc makes its requests this much too short, which cuts off their last attribute. */
#define SHORTFALL	4

/* The count if it has none of that type */
static unsigned int index_of(const struct fdmi_block *block, u16 type)
{
	unsigned int i = 0;

	while (i < block->count && block->attributes[i].type != type)
		i++;
	return i;
}

/* Returns -EMSGSIZE for a wrong length, -EEXIST for a type that comes twice, or -E2BIG. */
int fdmi_block_parse(struct fdmi_block *block, const u8 *bytes, size_t len)
{
	size_t at = COUNT_LEN, size;
	u32 left;

	block->count = 0;
	if (len < COUNT_LEN)
		return -EMSGSIZE;
	for (left = get_unaligned_be32(bytes); left; left--, at += size) {
		u16 type;

		if (len - at < HEADER_LEN)
			return -EMSGSIZE;
		type = get_unaligned_be16(bytes + at);
		size = get_unaligned_be16(bytes + at + sizeof(type));
		if (size < HEADER_LEN || size % 4)
			return -EMSGSIZE;
		if (size > len - at)
			return left == 1 && size - SHORTFALL == len - at ? 0 : -EMSGSIZE;
		if (index_of(block, type) < block->count)
			return -EEXIST;
		if (block->count == FDMI_ATTRIBUTES_MAX)
			return -E2BIG;
		block->attributes[block->count++] =
			(struct fdmi_attribute){ type, size - HEADER_LEN, bytes + at + HEADER_LEN };
	}
	return 0;
}

/* A newer attribute replaces the one of its type. Returns 0 or -E2BIG. */
int fdmi_block_merge(struct fdmi_block *block, const struct fdmi_block *newer)
{
	for (unsigned int n = 0; n < newer->count; n++) {
		unsigned int i = index_of(block, newer->attributes[n].type);

		if (i == FDMI_ATTRIBUTES_MAX)
			return -E2BIG;
		block->attributes[i] = newer->attributes[n];
		block->count += i == block->count;
	}
	return 0;
}

/* Returns the length, or -E2BIG. With @bytes of NULL it only measures. */
int fdmi_block_build(const struct fdmi_block *block, u8 *bytes)
{
	size_t at = COUNT_LEN;

	if (bytes)
		put_unaligned_be32(block->count, bytes);
	for (unsigned int i = 0; i < block->count; i++) {
		const struct fdmi_attribute *attribute = &block->attributes[i];
		size_t size = HEADER_LEN + attribute->len;

		if (at + size > FDMI_BLOCK_MAX)
			return -E2BIG;
		if (bytes) {
			put_unaligned_be16(attribute->type, bytes + at);
			put_unaligned_be16(size, bytes + at + sizeof(attribute->type));
			memcpy(bytes + at + HEADER_LEN, attribute->value, attribute->len);
		}
		at += size;
	}
	return at;
}
