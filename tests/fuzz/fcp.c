// SPDX-License-Identifier: GPL-2.0
/* FCP's information units: nothing points outside them, and they survive a round trip. */
#include "../../drivers/fctcp/fcp/fcp.c"

static void check_cmnd(const u8 *data, size_t size)
{
	struct fctcp_cmnd first, second;
	u8 buf[FCTCP_CMND_MAX];

	if (fctcp_cmnd_parse(&first, data, size))
		return;
	assert(first.cdb + first.cdb_len + 4 <= data + size);
	if (first.cdb_len > FCTCP_CDB_MAX)
		return;
	assert(!fctcp_cmnd_parse(&second, buf, fctcp_cmnd_build(&first, buf)));
	assert(second.data_len == first.data_len && second.direction == first.direction &&
	       second.tmf == first.tmf && !memcmp(second.cdb, first.cdb, first.cdb_len));
	assert(!first.turn.pipeline || !memcmp(&second.turn, &first.turn, sizeof(first.turn)));
}

static void check_rsp(const u8 *data, size_t size)
{
	struct fctcp_rsp first, second;
	u8 buf[FCTCP_RSP_MAX];

	if (fctcp_rsp_parse(&first, data, size))
		return;
	assert(!first.sense_len || first.sense + first.sense_len <= data + size);
	assert(!fctcp_rsp_parse(&second, buf, fctcp_rsp_build(&first, buf)));
	assert(second.status == first.status && second.code == first.code &&
	       second.underrun == first.underrun && second.overrun == first.overrun &&
	       second.sense_len == min(first.sense_len, FCTCP_SENSE_MAX));
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	assert(fctcp_xfer_rdy_parse(data, size, 512, 4096) <= 4096 - 512);
	check_cmnd(data, size);
	check_rsp(data, size);
	return 0;
}
