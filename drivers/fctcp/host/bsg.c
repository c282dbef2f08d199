// SPDX-License-Identifier: GPL-2.0
/*
 * ELS and CT requests from /dev/bsg.
 *
 * Its queues may sleep, so a job is done when fctcp_bsg_request() returns. libfc's own
 * handler would let replies of any shape at its exchanges; see nport/quirk_frames.c.
 */
#include <linux/blk-mq.h>
#include <linux/bsg-lib.h>
#include <linux/slab.h>
#include <scsi/fc/fc_gs.h>
#include <scsi/scsi_bsg_fc.h>

#include "internal.h"

#define LONGEST_WAIT	(60 * HZ)
#define LONGEST_REPLY	SZ_256K

static int address(struct bsg_job *job, struct fctcp_query *query)
{
	const struct fc_bsg_request *request = job->request;
	u32 code = request->msgcode;

	query->type = code == FC_BSG_HST_CT || code == FC_BSG_RPT_CT ? FC_TYPE_CT : FC_TYPE_ELS;
	switch (code) {
	case FC_BSG_RPT_ELS:
	case FC_BSG_RPT_CT:
		query->d_id = fc_bsg_to_rport(job)->port_id;
		return 0;
	case FC_BSG_HST_ELS_NOLOGIN:
	case FC_BSG_HST_CT:
		/* Both have the address in the same place. */
		if (job->request_len < offsetofend(struct fc_bsg_request, rqst_data.h_els))
			return -EINVAL;
		query->d_id = ntoh24(request->rqst_data.h_els.port_id);
		return 0;
	default:
		return -EOPNOTSUPP;
	}
}

/* A rejection is a reply like any other, which the status only sums up. */
static void set_status(struct fc_bsg_ctels_reply *status, const struct fctcp_query *query, u32 len)
{
	const struct fc_els_ls_rjt *els = query->reply;
	const struct fc_ct_hdr *ct = query->reply;

	*status = (struct fc_bsg_ctels_reply){ .status = FC_CTELS_STATUS_OK };
	if (query->type == FC_TYPE_ELS && len >= sizeof(*els) && els->er_cmd == ELS_LS_RJT)
		*status = (struct fc_bsg_ctels_reply){
			FC_CTELS_STATUS_REJECT,
			{ 0, els->er_reason, els->er_explan, els->er_vendor }
		};
	if (query->type == FC_TYPE_CT && len >= sizeof(*ct) && ct->ct_cmd == cpu_to_be16(FC_FS_RJT))
		*status = (struct fc_bsg_ctels_reply){
			FC_CTELS_STATUS_REJECT,
			{ 0, ct->ct_reason, ct->ct_explan, ct->ct_vendor }
		};
}

int fctcp_bsg_request(struct bsg_job *job)
{
	struct bsg_buffer *out = &job->request_payload, *in = &job->reply_payload;
	struct fctcp_query query = {
		.request_len = out->payload_len,
		.room = min_t(u32, in->payload_len, LONGEST_REPLY),
		.timeout = min_t(unsigned long, blk_mq_rq_from_pdu(job)->timeout, LONGEST_WAIT),
	};
	struct fc_bsg_reply *reply = job->reply;
	int ret = address(job, &query);
	void *bytes;

	if (ret)
		return ret;
	bytes = kvmalloc(FC_MAX_PAYLOAD + query.room, GFP_KERNEL);
	if (!bytes)
		return -ENOMEM;
	sg_copy_to_buffer(out->sg_list, out->sg_cnt, bytes, FC_MAX_PAYLOAD);
	query.request = bytes;
	query.reply = bytes + FC_MAX_PAYLOAD;

	ret = fctcp_port_query(&shost_to_host(fc_bsg_to_shost(job))->port, &query);
	if (ret >= 0) {
		sg_copy_from_buffer(in->sg_list, in->sg_cnt, query.reply, ret);
		set_status(&reply->reply_data.ctels_reply, &query, ret);
		reply->result = 0;
		reply->reply_payload_rcv_len = ret;
		job->reply_len = sizeof(*reply);
		bsg_job_done(job, 0, ret);
	}
	kvfree(bytes);
	return min(ret, 0);
}

/* The job times itself. */
int fctcp_bsg_timeout(struct bsg_job *job)
{
	return -EAGAIN;
}
