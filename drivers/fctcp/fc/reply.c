// SPDX-License-Identifier: GPL-2.0
/* Headers and link service replies that the switch and the ports have in common. */
#include <linux/export.h>
#include <linux/slab.h>
#include <scsi/fc/fc_gs.h>

#include <fctcp/link.h>

#define FCTCP_FC_PH_VERSION	0x20
#define FCTCP_BB_CREDIT		16

void fctcp_fill_reply_header(struct fc_frame_header *fh, const struct fctcp_frame *request,
			     u8 r_ctl)
{
	fctcp_fill_header(fh, r_ctl, request->fh.fh_type, fctcp_frame_did(request),
			  fctcp_frame_sid(request), FCTCP_FCTL_REPLY, fctcp_frame_oxid(request));
	fh->fh_rx_id = request->fh.fh_rx_id;
}
EXPORT_SYMBOL_GPL(fctcp_fill_reply_header);

/* Add Class 2 with ACK_0 to service parameters that have Class 3. */
void fctcp_offer_class2(struct fc_els_flogi *login)
{
	struct fc_els_cssp class2 = login->fl_cssp[3 - 1];

	class2.cp_init = cpu_to_be16(FCTCP_CPI_ACK_0);
	class2.cp_recip = cpu_to_be16(FCTCP_CPR_ACK_0);
	class2.cp_ee_cred = cpu_to_be16(1);
	login->fl_cssp[2 - 1] = class2;
}

/* The service parameters of an N_Port that accepts a login */
void fctcp_fill_login_acc(struct fc_els_flogi *acc, u64 port_name, u64 node_name)
{
	*acc = (struct fc_els_flogi){
		.fl_cmd = ELS_LS_ACC,
		.fl_csp = {
			.sp_hi_ver = FCTCP_FC_PH_VERSION,
			.sp_lo_ver = FCTCP_FC_PH_VERSION,
			.sp_bb_cred = cpu_to_be16(FCTCP_BB_CREDIT),
			.sp_features = cpu_to_be16(FC_SP_FT_CIRO),
			.sp_bb_data = cpu_to_be16(FC_MAX_PAYLOAD),
			.sp_tot_seq = cpu_to_be16(255),
			.sp_rel_off = cpu_to_be16(BIT(FC_RCTL_DD_SOL_DATA)),
			.sp_e_d_tov = cpu_to_be32(FC_DEF_E_D_TOV),
		},
		.fl_wwpn = cpu_to_be64(port_name),
		.fl_wwnn = cpu_to_be64(node_name),
		.fl_cssp[3 - 1] = {
			.cp_class = cpu_to_be16(FC_CPC_VALID | FC_CPC_SEQ),
			.cp_rdfs = cpu_to_be16(FC_MAX_PAYLOAD),
			.cp_con_seq = cpu_to_be16(255),
			.cp_open_seq = 1,
		},
	};
	fctcp_offer_class2(acc);
}
EXPORT_SYMBOL_GPL(fctcp_fill_login_acc);

/* Answer a port in the class of its request. Nobody waits for the ACK of an answer. */
int fctcp_reply_as(const struct fctcp_frame *request, const struct fc_frame_header *fh,
		   const void *payload, size_t len)
{
	bool class2 = fctcp_frame_is_class2(request);

	if (class2)
		fctcp_class2_ack(request->link, request->conn_id, &request->fh, 0);
	return fctcp_link_send_own(request->link, request->conn_id, class2 ? FC_SOF_I2 : FC_SOF_I3,
				   fh, payload, len, GFP_NOIO);
}

/* Answer a request, and end its exchange. May sleep for memory. */
int fctcp_reply(const struct fctcp_frame *request, u8 r_ctl, const void *payload, size_t len)
{
	struct fc_frame_header fh;

	fctcp_fill_reply_header(&fh, request, r_ctl);
	if (request->sof != FC_SOF_F)
		return fctcp_reply_as(request, &fh, payload, len);

	hton24(fh.fh_f_ctl, FCTCP_FCTL_REPLY & ~FC_FC_SEQ_INIT);
	fh.fh_rx_id = fctcp_class_f_rx_id(request);
	return fctcp_class_f_send(request->link, request->conn_id, &fh, payload, len);
}
EXPORT_SYMBOL_GPL(fctcp_reply);

/* For a request that has a whole CT header */
void fctcp_ct_reject(const struct fctcp_frame *request, u8 reason, u8 explanation)
{
	const struct fc_ct_hdr *ct = request->payload;
	struct fc_ct_hdr rjt = {
		.ct_rev = FC_CT_REV,
		.ct_fs_type = ct->ct_fs_type,
		.ct_fs_subtype = ct->ct_fs_subtype,
		.ct_cmd = cpu_to_be16(FC_FS_RJT),
		.ct_reason = reason,
		.ct_explan = explanation,
	};

	fctcp_reply(request, FC_RCTL_DD_SOL_CTL, &rjt, sizeof(rjt));
}

void fctcp_els_accept(const struct fctcp_frame *request)
{
	struct fc_els_ls_acc acc = { .la_cmd = ELS_LS_ACC };

	fctcp_reply(request, FC_RCTL_ELS_REP, &acc, sizeof(acc));
}
EXPORT_SYMBOL_GPL(fctcp_els_accept);

/* Both times are in milliseconds, as in the accept of a FLOGI. */
void fctcp_els_accept_rtv(const struct fctcp_frame *request)
{
	struct fc_els_rtv_acc acc = {
		.rtv_cmd = ELS_LS_ACC,
		.rtv_r_a_tov = cpu_to_be32(request->link->r_a_tov),
		.rtv_e_d_tov = cpu_to_be32(FC_DEF_E_D_TOV),
	};

	fctcp_reply(request, FC_RCTL_ELS_REP, &acc, sizeof(acc));
}
EXPORT_SYMBOL_GPL(fctcp_els_accept_rtv);

void fctcp_els_accept_rls(const struct fctcp_frame *request)
{
	struct fc_els_rls_resp acc = {
		.rls_cmd = ELS_LS_ACC,
		.rls_lesb.lesb_inv_crc = cpu_to_be32(request->link->stats.bad_crc),
	};

	fctcp_reply(request, FC_RCTL_ELS_REP, &acc, sizeof(acc));
}
EXPORT_SYMBOL_GPL(fctcp_els_accept_rls);

/* For a request of at least one word */
void fctcp_els_accept_echo(const struct fctcp_frame *request)
{
	__be32 *acc = kmemdup(request->payload, request->len, GFP_NOIO);

	if (!acc) {
		fctcp_els_reject(request, ELS_RJT_UNAB, ELS_EXPL_INSUF_RES);
		return;
	}
	acc[0] = cpu_to_be32(ELS_LS_ACC << 24);
	fctcp_reply(request, FC_RCTL_ELS_REP, acc, request->len);
	kfree(acc);
}
EXPORT_SYMBOL_GPL(fctcp_els_accept_echo);

/* For a whole request. A format that we do not know gets only the names. */
void fctcp_els_accept_rnid(const struct fctcp_frame *request, u64 port_name, u64 node_name,
			   enum fc_els_rnid_atype type)
{
	const struct fc_els_rnid *rnid = request->payload;
	struct {
		struct fc_els_rnid_resp head;
		struct fc_els_rnid_cid names;
		struct fc_els_rnid_gen general;
	} __packed acc = {
		.head.rnid_cmd = ELS_LS_ACC,
		.head.rnid_cid_len = sizeof(acc.names),
		.names = { cpu_to_be64(port_name), cpu_to_be64(node_name) },
		.general.rnid_atype = cpu_to_be32(type),
	};

	if (rnid->rnid_fmt == ELS_RNIDF_GEN) {
		acc.head.rnid_fmt = ELS_RNIDF_GEN;
		acc.head.rnid_sid_len = sizeof(acc.general);
	}
	fctcp_reply(request, FC_RCTL_ELS_REP, &acc,
		    offsetof(typeof(acc), general) + acc.head.rnid_sid_len);
}
EXPORT_SYMBOL_GPL(fctcp_els_accept_rnid);

void fctcp_els_reject(const struct fctcp_frame *request, u8 reason, u8 explanation)
{
	bool is_fc4 = request->fh.fh_r_ctl == FC_RCTL_ELS4_REQ;
	struct fc_els_ls_rjt rjt = {
		.er_cmd = ELS_LS_RJT,
		.er_reason = reason,
		.er_explan = explanation,
	};

	fctcp_reply(request, is_fc4 ? FC_RCTL_ELS4_REP : FC_RCTL_ELS_REP, &rjt, sizeof(rjt));
}
EXPORT_SYMBOL_GPL(fctcp_els_reject);

void fctcp_els_refuse_login(const struct fctcp_frame *request, int error)
{
	if (error == -EADDRINUSE)
		fctcp_els_reject(request, ELS_RJT_LOGIC, FCTCP_EXPL_BAD_NAME);
	else
		fctcp_els_reject(request, ELS_RJT_UNAB, fctcp_explain_refusal(error));
}
EXPORT_SYMBOL_GPL(fctcp_els_refuse_login);
