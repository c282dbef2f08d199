/* SPDX-License-Identifier: GPL-2.0 */
/* FCP's information units, and the SCSI data that a transport reads. Pure functions. */
#ifndef _FCTCP_FCP_H
#define _FCTCP_FCP_H

#include <linux/types.h>
#include <scsi/scsi_proto.h>
#include <scsi/fc/fc_fcp.h>

#include <fctcp/unit.h>

#define FCTCP_SENSE_MAX		96
#define FCTCP_TURN_LEN		12
#define FCTCP_CMND_MAX		(FCP_CMND32_LEN + FCTCP_TURN_LEN)
#define FCTCP_RSP_MAX		(FCP_RESP_WITH_EXT + FCP_RESP_RSP_INFO_LEN8 + FCTCP_SENSE_MAX)

/* A command's place in a tape pipeline. It follows FCP_DL. */
struct fctcp_turn {
	u32 pipeline;			/* zero for none */
	u32 number;
	u32 shortfall;			/* see fctcp_ssc_judge() */
};

/* FCP_CMND. After parsing, @cdb points into the IU. */
struct fctcp_cmnd {
	struct scsi_lun lun;
	u8 attribute;			/* FCP_PTA_* */
	u8 tmf;				/* FCP_TMF_* */
	u8 direction;			/* FCP_CFL_RDDATA and FCP_CFL_WRDATA */
	const u8 *cdb;
	u32 cdb_len;
	u32 data_len;
	struct fctcp_turn turn;
};

size_t fctcp_cmnd_build(const struct fctcp_cmnd *cmnd, u8 buf[FCTCP_CMND_MAX]);
int fctcp_cmnd_parse(struct fctcp_cmnd *cmnd, const u8 *buf, size_t len);

/* FCP_RSP. After parsing, @sense points into the IU. */
struct fctcp_rsp {
	u8 status;
	bool confirm;			/* the target wants FCP_CONF */
	bool has_code;
	u8 code;			/* enum fcp_resp_rsp_codes */
	u32 underrun;
	u32 overrun;
	const u8 *sense;
	u32 sense_len;
};

size_t fctcp_rsp_build(const struct fctcp_rsp *rsp, u8 buf[FCTCP_RSP_MAX]);
int fctcp_rsp_parse(struct fctcp_rsp *rsp, const u8 *buf, size_t len);

int fctcp_xfer_rdy_parse(const u8 *buf, size_t len, u32 sent, u32 total);

/* The Disconnect-Reconnect mode page, which holds the first burst size */
#define FCTCP_BURST_PAGE	0x02
#define FCTCP_BURST_DATA_MAX	24

size_t fctcp_burst_page_build(u8 buf[FCTCP_BURST_DATA_MAX], const u8 *cdb, u32 first_burst);
int fctcp_burst_page_parse(const u8 *buf, size_t len, u32 *first_burst);

#endif
