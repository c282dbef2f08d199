// SPDX-License-Identifier: GPL-2.0
/* A logical unit's identity, from its Device Identification page. */
#include <linux/export.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include <fctcp/compat.h>
#include <fctcp/unit.h>

#define VPD_HEADER		4
#define DESIGNATOR_HEADER	4

/* How well a designator names the logical unit itself; zero for not at all */
static int designator_rank(const u8 *designator)
{
	static const u8 ranks[16] = {
		[0x3] = 5,	/* NAA */
		[0x2] = 4,	/* EUI-64 */
		[0xa] = 3,	/* UUID */
		[0x8] = 2,	/* SCSI name */
		[0x1] = 1,	/* T10 vendor ID */
	};

	return designator[1] & 0x30 ? 0 : ranks[designator[1] & 0x0f];
}

/* The best designator in a Device Identification page, or NULL */
const u8 *fctcp_vpd_identity(const u8 *page, size_t len)
{
	const u8 *best = NULL;
	size_t at;

	if (len < VPD_HEADER || page[1] != 0x83)
		return NULL;
	len = min_t(size_t, len, VPD_HEADER + get_unaligned_be16(page + 2));
	for (at = VPD_HEADER;
	     at + DESIGNATOR_HEADER <= len && at + DESIGNATOR_HEADER + page[at + 3] <= len;
	     at += DESIGNATOR_HEADER + page[at + 3])
		if (designator_rank(page + at) > (best ? designator_rank(best) : 0))
			best = page + at;
	return best;
}
EXPORT_SYMBOL_GPL(fctcp_vpd_identity);

/* A unit that had no identity cannot be told from another. */
bool fctcp_vpd_same_unit(const u8 *old, size_t old_len, const u8 *new, size_t new_len)
{
	const u8 *was = fctcp_vpd_identity(old, old_len);
	const u8 *is = fctcp_vpd_identity(new, new_len);

	if (!was)
		return true;
	return is && designator_rank(was) == designator_rank(is) && was[3] == is[3] &&
	       !memcmp(was + DESIGNATOR_HEADER, is + DESIGNATOR_HEADER, was[3]);
}
