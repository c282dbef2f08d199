// SPDX-License-Identifier: GPL-2.0
/* Mode and VPD pages. */
#include "../../drivers/fctcp/lib/unit.c"
#include "../../drivers/fctcp/fcp/scsi_pages.c"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	const u8 *identity = fctcp_vpd_identity(data, size);
	u8 buf[FCTCP_BURST_DATA_MAX];
	u32 burst;

	assert(!identity || identity + 4 + identity[3] <= data + size);
	assert(fctcp_vpd_same_unit(data, size, data, size));
	fctcp_vpd_same_unit(data, size / 2, data + size / 2, size - size / 2);

	assert(fctcp_burst_page_parse(data, size, &burst) || burst >= 512);
	assert(size < 16 || fctcp_burst_page_build(buf, data, 4096) <= sizeof(buf));
	return 0;
}
