// SPDX-License-Identifier: GPL-2.0
/* FCP's information units, and the SCSI pages. */
#include "under_test.h"

#include "../../drivers/fctcp/lib/unit.c"
#include "../../drivers/fctcp/fcp/fcp.c"
#include "../../drivers/fctcp/fcp/scsi_pages.c"

static void cmnd_has_the_standards_layout(struct kunit *test)
{
	static const u8 bytes[32] = { 0, 5, [9] = 2, [11] = 2, 0x28, [20] = 8, [30] = 0x10 };
	static const u8 cdb[10] = { 0x28, [8] = 8 };
	struct fctcp_cmnd cmnd = {
		.lun.scsi_lun = { 0, 5 }, .attribute = FCP_PTA_ORDERED, .direction = FCP_CFL_RDDATA,
		.cdb = cdb, .cdb_len = sizeof(cdb), .data_len = 4096,
	};
	u8 buf[FCTCP_CMND_MAX];

	KUNIT_EXPECT_EQ(test, fctcp_cmnd_build(&cmnd, buf), sizeof(bytes));
	KUNIT_EXPECT_MEMEQ(test, buf, bytes, sizeof(bytes));
}

static void a_long_cdb_moves_the_data_length(struct kunit *test)
{
	static const u8 cdb[32] = { 0x7f, [31] = 0xaa };
	struct fctcp_cmnd parsed, cmnd = {
		.direction = FCP_CFL_WRDATA, .cdb = cdb, .cdb_len = 32, .data_len = 0x01020304,
	};
	u8 buf[FCTCP_CMND_MAX];

	KUNIT_EXPECT_EQ(test, fctcp_cmnd_build(&cmnd, buf), 48);
	KUNIT_EXPECT_EQ(test, buf[11], 4 << 2 | 1);
	KUNIT_EXPECT_MEMEQ(test, buf + 43, "\xaa\x01\x02\x03\x04", 5);
	KUNIT_ASSERT_EQ(test, fctcp_cmnd_parse(&parsed, buf, 48), 0);
	KUNIT_EXPECT_EQ(test, parsed.cdb_len, 32);
	KUNIT_EXPECT_EQ(test, parsed.data_len, 0x01020304);
	KUNIT_EXPECT_EQ(test, fctcp_cmnd_parse(&parsed, buf, 47), -EBADMSG);
}

static void rsp_lengths_are_not_trusted(struct kunit *test)
{
	u8 bytes[36] = { [10] = 0x0b, 2, [15] = 9, [19] = 4, [23] = 8, [27] = 5, [32] = 0x70 };
	u8 buf[FCTCP_RSP_MAX];
	struct fctcp_rsp rsp;

	KUNIT_ASSERT_EQ(test, fctcp_rsp_parse(&rsp, bytes, sizeof(bytes)), 0);
	KUNIT_EXPECT_EQ(test, rsp.status, 2);
	KUNIT_EXPECT_EQ(test, rsp.underrun, 9);
	KUNIT_EXPECT_EQ(test, rsp.code, FCP_TMF_FAILED);
	KUNIT_EXPECT_PTR_EQ(test, rsp.sense, bytes + 32);
	KUNIT_EXPECT_EQ(test, fctcp_rsp_build(&rsp, buf), sizeof(bytes));
	KUNIT_EXPECT_MEMEQ(test, buf, bytes, sizeof(bytes));

	for (int len = 0; len < sizeof(bytes); len++)
		KUNIT_EXPECT_EQ(test, fctcp_rsp_parse(&rsp, bytes, len), -EBADMSG);
	bytes[16] = 0xff;
	KUNIT_EXPECT_EQ(test, fctcp_rsp_parse(&rsp, bytes, sizeof(bytes)), -EBADMSG);
}

static void xfer_rdy_asks_for_the_next_bytes(struct kunit *test)
{
	static const u8 iu[12] = { [2] = 0x10, [6] = 0x20 };
	static const u8 wrapping[12] = { [2] = 0x10, [4] = 0xff, 0xff, 0xf0 };

	KUNIT_EXPECT_EQ(test, fctcp_xfer_rdy_parse(iu, 12, 0x1000, 0x3000), 0x2000);
	KUNIT_EXPECT_EQ(test, fctcp_xfer_rdy_parse(iu, 12, 0x1000, 0x2fff), -ERANGE);
	KUNIT_EXPECT_EQ(test, fctcp_xfer_rdy_parse(iu, 12, 0, 0x3000), -ERANGE);
	KUNIT_EXPECT_EQ(test, fctcp_xfer_rdy_parse(wrapping, 12, 0x1000, 0x3000), -ERANGE);
	KUNIT_EXPECT_EQ(test, fctcp_xfer_rdy_parse(iu, 11, 0x1000, 0x3000), -EBADMSG);
}

static void burst_page_counts_in_sectors(struct kunit *test)
{
	static const u8 bytes[24] = { 0, 22, [8] = 0x02, 0x0e, [22] = 0x02, 0x00 };
	static const u8 cdb[10] = { MODE_SENSE_10, 0, 0x02, [8] = 0xff };
	u8 buf[FCTCP_BURST_DATA_MAX];
	u32 burst;

	KUNIT_EXPECT_EQ(test, fctcp_burst_page_build(buf, cdb, 256 * 1024), 24);
	KUNIT_EXPECT_MEMEQ(test, buf, bytes, 24);
	KUNIT_EXPECT_EQ(test, fctcp_burst_page_parse(bytes, 24, &burst), 0);
	KUNIT_EXPECT_EQ(test, burst, 256 * 1024);
	KUNIT_EXPECT_EQ(test, fctcp_burst_page_parse(bytes, 23, &burst), -EBADMSG);
}

static void identity_is_the_units_and_not_the_ports(struct kunit *test)
{
	/* A relative target port, a vendor ID and an NAA name */
	static const u8 old[] = {
		0, 0x83, 0, 26, 0x01, 0x14, 0, 4, 0, 0, 0, 1, 0x02, 0x01, 0, 2, 'A', 'B',
		0x01, 0x03, 0, 8, 0x50, 1, 2, 3, 4, 5, 6, 7,
	};
	u8 new[sizeof(old)];

	memcpy(new, old, sizeof(old));
	new[11] = 2;
	KUNIT_EXPECT_TRUE(test, fctcp_vpd_same_unit(old, sizeof(old), new, sizeof(new)));
	KUNIT_EXPECT_FALSE(test, fctcp_vpd_same_unit(old, sizeof(old), new, sizeof(new) - 1));
	KUNIT_EXPECT_FALSE(test, fctcp_vpd_same_unit(old, sizeof(old), new, 0));
	new[sizeof(new) - 1]++;
	KUNIT_EXPECT_FALSE(test, fctcp_vpd_same_unit(old, sizeof(old), new, sizeof(new)));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(cmnd_has_the_standards_layout),
	KUNIT_CASE(a_long_cdb_moves_the_data_length),
	KUNIT_CASE(rsp_lengths_are_not_trusted),
	KUNIT_CASE(xfer_rdy_asks_for_the_next_bytes),
	KUNIT_CASE(burst_page_counts_in_sectors),
	KUNIT_CASE(identity_is_the_units_and_not_the_ports),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_fcp", .test_cases = cases };

kunit_test_suite(suite);
