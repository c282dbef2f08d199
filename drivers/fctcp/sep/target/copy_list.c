// SPDX-License-Identifier: GPL-2.0
/* The parameter list of EXTENDED COPY (LID1), as far as we carry it out. Pure functions. */
#include <linux/errno.h>
#include <linux/minmax.h>

#include <fctcp/compat.h>
#include <fctcp/copy.h>
#include <fctcp/sep.h>

#define END_DESIGNATOR		4
#define END_DESIGNATOR_MAX	20

/* A vendor-specific designator of the right length */
static bool is_party(const u8 *end)
{
	return end[0] == FCTCP_CSCD_IDENTIFICATION && !(end[5] & 0x0f) && end[7] == SEP_WORD_LEN;
}

bool sep_copy_names_party(const u8 *buf, size_t len)
{
	if (len < FCTCP_COPY_HEADER_LEN)
		return false;
	len = min_t(size_t, len, FCTCP_COPY_HEADER_LEN + get_unaligned_be16(buf + 2));
	for (size_t at = FCTCP_COPY_HEADER_LEN; at + FCTCP_CSCD_LEN <= len; at += FCTCP_CSCD_LEN)
		if (is_party(buf + at))
			return true;
	return false;
}

static int parse_end(struct sep_copy_end *end, const u8 *buf)
{
	if (buf[0] != FCTCP_CSCD_IDENTIFICATION || buf[1] || buf[7] > END_DESIGNATOR_MAX)
		return -EINVAL;
	*end = (struct sep_copy_end){
		.designator = buf + END_DESIGNATOR,
		.party = get_unaligned_be64(buf + 8),
		.is_party = is_party(buf),
		.block_size = get_unaligned_be32(buf + 28) & 0xffffff,
	};
	return 0;
}

struct sep_copy_step sep_copy_step(const struct sep_copy_list *list, unsigned int n)
{
	const u8 *buf = list->steps + n * FCTCP_SEGMENT_LEN;

	return (struct sep_copy_step){
		.from = get_unaligned_be16(buf + 4),
		.to = get_unaligned_be16(buf + 6),
		.blocks = get_unaligned_be16(buf + 10),
		.from_lba = get_unaligned_be64(buf + 12),
		.to_lba = get_unaligned_be64(buf + 20),
	};
}

static bool step_is_valid(const struct sep_copy_list *list, unsigned int n)
{
	struct sep_copy_step step = sep_copy_step(list, n);
	const u8 *buf = list->steps + n * FCTCP_SEGMENT_LEN;

	return buf[0] == FCTCP_SEGMENT_BLOCK_TO_BLOCK &&
	       get_unaligned_be16(buf + 2) == FCTCP_SEGMENT_LEN - 4 &&
	       step.from < list->end_count && step.to < list->end_count;
}

/* @list then points into @buf. */
int sep_copy_parse(struct sep_copy_list *list, const u8 *buf, size_t len)
{
	u32 ends_len, steps_len;

	if (len < FCTCP_COPY_HEADER_LEN)
		return -EINVAL;
	ends_len = get_unaligned_be16(buf + 2);
	steps_len = get_unaligned_be32(buf + 8);
	if (ends_len % FCTCP_CSCD_LEN || ends_len / FCTCP_CSCD_LEN > SEP_COPY_ENDS_MAX ||
	    steps_len % FCTCP_SEGMENT_LEN || get_unaligned_be32(buf + 12) ||
	    (u64)FCTCP_COPY_HEADER_LEN + ends_len + steps_len > len)
		return -EINVAL;

	list->end_count = ends_len / FCTCP_CSCD_LEN;
	list->steps = buf + FCTCP_COPY_HEADER_LEN + ends_len;
	list->step_count = steps_len / FCTCP_SEGMENT_LEN;
	for (unsigned int n = 0; n < list->end_count; n++)
		if (parse_end(&list->ends[n], buf + FCTCP_COPY_HEADER_LEN + n * FCTCP_CSCD_LEN))
			return -EINVAL;
	for (unsigned int n = 0; n < list->step_count; n++)
		if (!step_is_valid(list, n))
			return -EINVAL;
	return 0;
}
