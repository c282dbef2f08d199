// SPDX-License-Identifier: GPL-2.0
/* Where an EXTENDED COPY writes. This must find that in every list that LIO would accept. */
#include <fctcp/compat.h>
#include <fctcp/copy.h>

#define CSCD_DESIGNATOR	8

/* The NAA designator that *@segment or a later one writes to, or NULL. Advances *@segment. */
const u8 *fctcp_copy_next_destination(const u8 *list, size_t len, unsigned int *segment)
{
	u32 cscds_len, segments_len;
	const u8 *cscds;

	if (len < FCTCP_COPY_HEADER_LEN)
		return NULL;
	cscds = list + FCTCP_COPY_HEADER_LEN;
	cscds_len = get_unaligned_be16(list + 2);
	segments_len = get_unaligned_be32(list + 8);
	if ((u64)FCTCP_COPY_HEADER_LEN + cscds_len + segments_len > len)
		return NULL;

	while (*segment < segments_len / FCTCP_SEGMENT_LEN) {
		const u8 *descriptor = cscds + cscds_len + (size_t)(*segment)++ * FCTCP_SEGMENT_LEN;
		size_t at = (size_t)get_unaligned_be16(descriptor + 6) * FCTCP_CSCD_LEN;

		if (descriptor[0] == FCTCP_SEGMENT_BLOCK_TO_BLOCK &&
		    at + FCTCP_CSCD_LEN <= cscds_len && cscds[at] == FCTCP_CSCD_IDENTIFICATION)
			return cscds + at + CSCD_DESIGNATOR;
	}
	return NULL;
}

/* Where the CSCD descriptor @index would have its NAA designator, or NULL after the last */
const u8 *fctcp_copy_designator(const u8 *list, size_t len, unsigned int index)
{
	size_t at = FCTCP_COPY_HEADER_LEN + (size_t)index * FCTCP_CSCD_LEN;

	if (len < at + FCTCP_CSCD_LEN || index >= get_unaligned_be16(list + 2) / FCTCP_CSCD_LEN)
		return NULL;
	return list + at + CSCD_DESIGNATOR;
}
