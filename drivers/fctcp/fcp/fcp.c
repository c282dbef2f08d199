// SPDX-License-Identifier: GPL-2.0
/* Building and parsing FCP_CMND, FCP_XFER_RDY and FCP_RSP. */
#include <linux/errno.h>
#include <linux/export.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include <fctcp/compat.h>
#include <fctcp/fcp.h>

#define CDB_MIN		16

static size_t turn_build(const struct fctcp_turn *turn, u8 *buf)
{
	put_unaligned_be32(turn->pipeline, buf);
	put_unaligned_be32(turn->number, buf + 4);
	put_unaligned_be32(turn->shortfall, buf + 8);
	return FCTCP_TURN_LEN;
}

static struct fctcp_turn turn_parse(const u8 *buf)
{
	return (struct fctcp_turn){
		.pipeline = get_unaligned_be32(buf),
		.number = get_unaligned_be32(buf + 4),
		.shortfall = get_unaligned_be32(buf + 8),
	};
}

size_t fctcp_cmnd_build(const struct fctcp_cmnd *cmnd, u8 buf[FCTCP_CMND_MAX])
{
	u32 extra = cmnd->cdb_len > CDB_MIN ? (cmnd->cdb_len - CDB_MIN + 3) & ~3 : 0;
	struct fcp_cmnd32 *iu = (void *)buf;
	size_t len = FCP_CMND_LEN + extra;

	memset(buf, 0, FCP_CMND32_LEN);
	memcpy(buf, &cmnd->lun, sizeof(cmnd->lun));
	iu->fc_pri_ta = cmnd->attribute;
	iu->fc_tm_flags = cmnd->tmf;
	iu->fc_flags = extra | cmnd->direction;
	if (cmnd->cdb_len)
		memcpy(iu->fc_cdb, cmnd->cdb, cmnd->cdb_len);
	put_unaligned_be32(cmnd->data_len, buf + offsetof(struct fcp_cmnd, fc_dl) + extra);
	return cmnd->turn.pipeline ? len + turn_build(&cmnd->turn, buf + len) : len;
}

int fctcp_cmnd_parse(struct fctcp_cmnd *cmnd, const u8 *buf, size_t len)
{
	u8 flags;
	u32 extra;

	if (len < FCP_CMND_LEN)
		return -EBADMSG;
	flags = buf[offsetof(struct fcp_cmnd, fc_flags)];
	extra = flags & FCP_CFL_LEN_MASK;
	if (len < FCP_CMND_LEN + extra)
		return -EBADMSG;

	memcpy(&cmnd->lun, buf, sizeof(cmnd->lun));
	cmnd->attribute = buf[offsetof(struct fcp_cmnd, fc_pri_ta)] & FCP_PTA_MASK;
	cmnd->tmf = buf[offsetof(struct fcp_cmnd, fc_tm_flags)];
	cmnd->direction = flags & (FCP_CFL_RDDATA | FCP_CFL_WRDATA);
	cmnd->cdb = buf + offsetof(struct fcp_cmnd, fc_cdb);
	cmnd->cdb_len = CDB_MIN + extra;
	cmnd->data_len = get_unaligned_be32(cmnd->cdb + cmnd->cdb_len);
	cmnd->turn = (struct fctcp_turn){};
	if (len >= FCP_CMND_LEN + extra + FCTCP_TURN_LEN)
		cmnd->turn = turn_parse(buf + FCP_CMND_LEN + extra);
	return 0;
}
EXPORT_SYMBOL_GPL(fctcp_cmnd_parse);

size_t fctcp_rsp_build(const struct fctcp_rsp *rsp, u8 buf[FCTCP_RSP_MAX])
{
	u32 sense_len = min_t(u32, rsp->sense_len, FCTCP_SENSE_MAX);
	struct fcp_resp_with_ext iu = { .resp.fr_status = rsp->status };
	size_t len = sizeof(iu);

	if (rsp->confirm)
		iu.resp.fr_flags |= FCP_CONF_REQ;
	if (rsp->underrun || rsp->overrun) {
		iu.resp.fr_flags |= rsp->overrun ? FCP_RESID_OVER : FCP_RESID_UNDER;
		iu.ext.fr_resid = cpu_to_be32(rsp->overrun ?: rsp->underrun);
	}
	if (rsp->has_code) {
		struct fcp_resp_rsp_info info = { .rsp_code = rsp->code };

		iu.resp.fr_flags |= FCP_RSP_LEN_VAL;
		iu.ext.fr_rsp_len = cpu_to_be32(sizeof(info));
		memcpy(buf + len, &info, sizeof(info));
		len += sizeof(info);
	}
	if (sense_len) {
		iu.resp.fr_flags |= FCP_SNS_LEN_VAL;
		iu.ext.fr_sns_len = cpu_to_be32(sense_len);
		memcpy(buf + len, rsp->sense, sense_len);
		len += sense_len;
	}
	memcpy(buf, &iu, sizeof(iu));
	return len;
}
EXPORT_SYMBOL_GPL(fctcp_rsp_build);

int fctcp_rsp_parse(struct fctcp_rsp *rsp, const u8 *buf, size_t len)
{
	struct fcp_resp_with_ext iu;
	u32 code_len;
	u8 flags;

	memset(rsp, 0, sizeof(*rsp));
	if (len < FCP_RESP_LEN)
		return -EBADMSG;
	flags = buf[offsetof(struct fcp_resp, fr_flags)];
	rsp->status = buf[offsetof(struct fcp_resp, fr_status)];
	rsp->confirm = flags & FCP_CONF_REQ;
	if (flags & FCP_BIDI_RSP || (flags & FCP_RESID_UNDER && flags & FCP_RESID_OVER))
		return -EBADMSG;

	/* Some targets end the IU here when no flag asks for more. */
	if (!(flags & (FCP_RESID_UNDER | FCP_RESID_OVER | FCP_SNS_LEN_VAL | FCP_RSP_LEN_VAL)))
		return 0;
	if (len < sizeof(iu))
		return -EBADMSG;
	memcpy(&iu, buf, sizeof(iu));
	buf += sizeof(iu);
	len -= sizeof(iu);

	if (flags & FCP_RESID_UNDER)
		rsp->underrun = be32_to_cpu(iu.ext.fr_resid);
	if (flags & FCP_RESID_OVER)
		rsp->overrun = be32_to_cpu(iu.ext.fr_resid);
	if (flags & FCP_RSP_LEN_VAL) {
		code_len = be32_to_cpu(iu.ext.fr_rsp_len);
		if ((code_len != FCP_RESP_RSP_INFO_LEN4 && code_len != FCP_RESP_RSP_INFO_LEN8) ||
		    code_len > len)
			return -EBADMSG;
		rsp->has_code = true;
		rsp->code = buf[offsetof(struct fcp_resp_rsp_info, rsp_code)];
		buf += code_len;
		len -= code_len;
	}
	if (flags & FCP_SNS_LEN_VAL) {
		if (be32_to_cpu(iu.ext.fr_sns_len) > len)
			return -EBADMSG;
		rsp->sense = buf;
		rsp->sense_len = be32_to_cpu(iu.ext.fr_sns_len);
	}
	return 0;
}

/*
 * Returns how many bytes the target asks for, when @sent of @total have gone.
 * Data overlay is never negotiated, so it must ask for the next ones.
 */
int fctcp_xfer_rdy_parse(const u8 *buf, size_t len, u32 sent, u32 total)
{
	u32 burst;

	if (len < FCP_TXRDY_LEN)
		return -EBADMSG;
	burst = get_unaligned_be32(buf + offsetof(struct fcp_txrdy, ft_burst_len));
	if (get_unaligned_be32(buf + offsetof(struct fcp_txrdy, ft_data_ro)) != sent || !burst ||
	    burst > total - sent)
		return -ERANGE;
	return burst;
}
