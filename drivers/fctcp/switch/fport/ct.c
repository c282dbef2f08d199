// SPDX-License-Identifier: GPL-2.0
/* A port's CT requests: from their frames to their server, and the reply. */
#include <linux/slab.h>
#include <scsi/fc/fc_ms.h>

#include "fport.h"

#define REQUEST_MAX	SZ_8K

static const struct server {
	u32 address;
	u8 type;
	u8 subtype;
	int (*serve)(const struct ct_request *req);
} servers[] = {
	{ FC_FID_DIR_SERV,  FC_FST_DIR,  FC_NS_SUBTYPE,   fctcp_ns_serve },
	{ FC_FID_MGMT_SERV, FC_FST_MGMT, FC_FDMI_SUBTYPE, fctcp_fdmi_serve },
};

/* Returns what a server does. */
int fctcp_ct_accept(const struct ct_request *req, const void *value, size_t len)
{
	struct fc_ct_hdr *acc = kmalloc(sizeof(*acc) + len, GFP_KERNEL);
	const struct fc_ct_hdr *ct = req->frame->payload;

	if (!acc)
		return CT_REJECT(FC_FS_RJT_BSY, FC_FS_EXP_NONE);
	*acc = (struct fc_ct_hdr){
		.ct_rev = FC_CT_REV,
		.ct_fs_type = ct->ct_fs_type,
		.ct_fs_subtype = ct->ct_fs_subtype,
		.ct_cmd = cpu_to_be16(FC_FS_ACC),
	};
	if (len)
		memcpy(acc + 1, value, len);
	fctcp_reply(req->frame, FC_RCTL_DD_SOL_CTL, acc, sizeof(*acc) + len);
	kfree(acc);
	return 0;
}

static int dispatch(const struct ct_request *req)
{
	const struct fc_ct_hdr *ct = req->frame->payload;
	const struct server *server;

	if (ct->ct_rev != FC_CT_REV)
		return CT_REJECT(FC_FS_RJT_VER, FC_FS_EXP_NONE);
	for (server = servers; server < servers + ARRAY_SIZE(servers); server++)
		if (server->address == fctcp_frame_did(req->frame) &&
		    server->type == ct->ct_fs_type && server->subtype == ct->ct_fs_subtype)
			return server->serve(req);
	return CT_REJECT(FC_FS_RJT_UNSUP, FC_FS_EXP_NONE);
}

static void recv_whole(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	const struct fc_ct_hdr *ct = fctcp_frame_payload(frame, sizeof(*ct));
	struct ct_request req = { .from = fport, .frame = frame };
	int reject;

	if (!ct) {
		fctcp_link_count_invalid(frame->link);
		return;
	}
	req.command = be16_to_cpu(ct->ct_cmd);
	req.args = ct + 1;
	req.len = frame->len - sizeof(*ct);
	reject = dispatch(&req);
	if (reject)
		fctcp_ct_reject(frame, reject >> 8, reject);
}

/* A port has one request of several frames at a time. Those of one frame may come between. */
void fctcp_ct_recv(struct fctcp_fport *fport, const struct fctcp_frame *received)
{
	bool last = fctcp_frame_fctl(received) & FC_FC_END_SEQ;
	struct fctcp_frame frame = *received;
	struct fctcp_assembly whole = {};

	if ((last && !fctcp_sof_continues(frame.sof)) ||
	    fctcp_assemble(&to_attached(fport)->request, &frame, REQUEST_MAX, &whole))
		recv_whole(fport, &frame);
	else if (last)
		fctcp_link_count_invalid(frame.link);
	fctcp_assembly_clear(&whole);
}
