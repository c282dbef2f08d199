// SPDX-License-Identifier: GPL-2.0
/* The one mode page that concerns the transport: its burst sizes. */
#include <linux/errno.h>
#include <linux/export.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include <fctcp/compat.h>
#include <fctcp/fcp.h>

#define MODE_HEADER_6		4
#define MODE_HEADER_10		8
#define MODE_CHANGEABLE		1
#define BURST_PAGE_LEN		16
#define BURST_PAGE_FIRST_BURST	14
#define BURST_UNIT		512

/* The data for a MODE SENSE(6) or (10) of the Disconnect-Reconnect page */
size_t fctcp_burst_page_build(u8 buf[FCTCP_BURST_DATA_MAX], const u8 *cdb, u32 first_burst)
{
	size_t header = cdb[0] == MODE_SENSE ? MODE_HEADER_6 : MODE_HEADER_10;
	size_t len = header + BURST_PAGE_LEN;
	u8 *page = buf + header;

	memset(buf, 0, FCTCP_BURST_DATA_MAX);
	page[0] = FCTCP_BURST_PAGE;
	page[1] = BURST_PAGE_LEN - 2;
	if (cdb[2] >> 6 != MODE_CHANGEABLE)
		put_unaligned_be16(first_burst / BURST_UNIT, page + BURST_PAGE_FIRST_BURST);

	if (cdb[0] == MODE_SENSE) {
		buf[0] = len - 1;
		return min_t(size_t, len, cdb[4]);
	}
	put_unaligned_be16(len - 2, buf);
	return min_t(size_t, len, get_unaligned_be16(cdb + 7));
}
EXPORT_SYMBOL_GPL(fctcp_burst_page_build);

/* From the data of a MODE SENSE(10). A size of zero on the wire means no limit. */
int fctcp_burst_page_parse(const u8 *buf, size_t len, u32 *first_burst)
{
	size_t at;

	if (len < MODE_HEADER_10)
		return -EBADMSG;
	at = MODE_HEADER_10 + get_unaligned_be16(buf + 6);
	if (len < at + BURST_PAGE_LEN || (buf[at] & 0x7f) != FCTCP_BURST_PAGE)
		return -EBADMSG;
	*first_burst = get_unaligned_be16(buf + at + BURST_PAGE_FIRST_BURST) * BURST_UNIT ?: ~0U;
	return 0;
}
