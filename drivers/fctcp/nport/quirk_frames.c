// SPDX-License-Identifier: GPL-2.0
/*
 * What may reach libfc.
 *
 * libfc trusts its fabric: a reply in two frames makes it drop a reference twice,
 * and a well-known address in a port list makes it leak. Frames from the network
 * pass here first. This is also where a refusal gets its reason.
 */
#include <scsi/fc/fc_gs.h>

#include <fctcp/compat.h>
#include "internal.h"

#define MAX_LISTED_PORTS	1024
#define FPIN_HEADER_LEN		8

struct prli {
	struct fc_els_prli head;
	struct fc_els_spp spp;
};

static u32 frame_fctl(const struct fc_frame *fp)
{
	return ntoh24(fc_frame_header_get(fp)->fh_f_ctl);
}

static bool frame_is_last(const struct fc_frame *fp)
{
	return fr_eof(fp) == FC_EOF_T && frame_fctl(fp) & FC_FC_END_SEQ &&
	       frame_fctl(fp) & FC_FC_LAST_SEQ;
}

/* Note the requests whose replies need more than the usual checks. */
void fctcp_guard_sent(struct fctcp_peer *peer, const struct fc_frame *fp)
{
	const struct fc_ct_hdr *ct = fc_frame_payload_get(fp, sizeof(*ct));
	const struct fc_frame_header *fh = fc_frame_header_get(fp);
	u16 op = 0;

	if (fh->fh_r_ctl == FC_RCTL_ELS_REQ)
		op = fc_frame_payload_op(fp);
	else if (fh->fh_r_ctl == FC_RCTL_DD_UNSOL_CTL && ct)
		op = be16_to_cpu(ct->ct_cmd);

	if (op == ELS_FLOGI || op == ELS_PLOGI || op == ELS_PRLI || op == FC_NS_GPN_FT) {
		peer->watched_op = op;
		peer->watched_ox_id = be16_to_cpu(fh->fh_ox_id);
		peer->listed = 0;
	} else if (op && be16_to_cpu(fh->fh_ox_id) == peer->watched_ox_id) {
		peer->watched_op = 0;
	}
}

static int rejection(const struct fc_frame *fp)
{
	const struct fc_els_ls_rjt *rjt = fc_frame_payload_get(fp, sizeof(*rjt));

	if (!rjt || rjt->er_cmd != ELS_LS_RJT)
		return -EPROTO;
	if (rjt->er_explan == FCTCP_EXPL_NOT_ALLOWED)
		return -EACCES;
	if (rjt->er_explan == FCTCP_EXPL_BAD_NAME)
		return rjt->er_reason == ELS_RJT_UNAB ? -ENODEV : -EADDRINUSE;
	return rjt->er_explan == ELS_EXPL_INSUF_RES ? -EUSERS : -EREMOTEIO;
}

static int check_login(struct fctcp_peer *peer, const struct fc_frame *fp)
{
	const struct fc_els_flogi *acc = fc_frame_payload_get(fp, sizeof(*acc));

	if (!acc || acc->fl_cmd != ELS_LS_ACC)
		return rejection(fp);
	if (peer->watched_op == ELS_FLOGI)
		return be16_to_cpu(acc->fl_csp.sp_features) & FC_SP_FT_FPORT ? 0 : -EPROTOTYPE;
	if (fctcp_peer_is_fabric(peer))
		return 0;
	if (be64_to_cpu(acc->fl_wwpn) != peer->link->remote_name)
		return -EPROTO;
	peer->params.class2 = fctcp_login_has_class2(acc);
	peer->params.extensions = fctcp_login_extensions(acc) & fctcp_port_extensions(peer->port);
	fctcp_resume_token_get(acc, &peer->params.token);
	peer->params.resumed = fctcp_resume_token_fits(&peer->presented, &peer->params.token);
	return 0;
}

static int check_prli(struct fctcp_peer *peer, const struct fc_frame *fp)
{
	const struct prli *acc = fc_frame_payload_get(fp, sizeof(*acc));

	if (!acc || acc->head.prli_cmd != ELS_LS_ACC)
		return rejection(fp);

	switch (acc->spp.spp_flags & FC_SPP_RESP_MASK) {
	case FC_SPP_RESP_ACK:
		peer->params.fcp_flags = be32_to_cpu(acc->spp.spp_params);
		WRITE_ONCE(peer->recovers, fctcp_service_params_allow_recovery(&peer->params));
		return 0;
	case FC_SPP_RESP_CONF:		/* tcm_fc's answer to a port without access */
		return -EACCES;
	default:
		return -EREMOTEIO;
	}
}

/* Entries may straddle frames, but their first word never does. */
static int check_port_list(struct fctcp_peer *peer, const struct fc_frame *fp)
{
	size_t len = fr_len(fp) - sizeof(struct fc_frame_header);
	size_t size = sizeof(struct fc_gpn_ft_resp);
	const u8 *payload = fc_frame_payload_get(fp, 0);
	u32 start = peer->listed;

	BUILD_BUG_ON(sizeof(struct fc_ct_hdr) != sizeof(struct fc_gpn_ft_resp));

	peer->listed += len;
	if (len < size || len % 4 || peer->listed > (MAX_LISTED_PORTS + 1) * size ||
	    fr_sof(fp) != (start ? FC_SOF_N3 : FC_SOF_I3))
		return -EPROTO;
	if (!start && be16_to_cpu(((struct fc_ct_hdr *)payload)->ct_cmd) != FC_FS_ACC)
		return frame_is_last(fp) ? 0 : -EPROTO;

	for (size_t at = round_up(start ?: 1, size); at < peer->listed; at += size) {
		const struct fc_ns_fid *entry = (const void *)(payload + at - start);
		u32 id = ntoh24(entry->fp_fid);

		if (!id || id >= FC_FID_DOM_MGR ||
		    (entry->fp_flags & FC_NS_FID_LAST && !frame_is_last(fp)))
			return -EPROTO;
	}
	return 0;
}

static int check_reply(struct fctcp_peer *peer, const struct fc_frame *fp)
{
	u16 ox_id = be16_to_cpu(fc_frame_header_get(fp)->fh_ox_id);
	u16 op = ox_id == peer->watched_ox_id ? peer->watched_op : 0;
	int err = 0;

	if (op == FC_NS_GPN_FT)
		err = check_port_list(peer, fp);
	else if (!frame_is_last(fp))
		err = -EPROTO;
	else if (op == ELS_FLOGI || op == ELS_PLOGI)
		err = check_login(peer, fp);
	else if (op == ELS_PRLI)
		err = check_prli(peer, fp);
	return err;
}

static void reply(struct fctcp_peer *peer, struct fc_frame *fp, enum fc_els_cmd answer)
{
	struct fc_seq_els_data unsupported = { .reason = ELS_RJT_UNSUP };

	fr_dev(fp) = peer->port->lport;
	fc_seq_els_rsp_send(fp, answer, &unsupported);
}

/* One GPN_FT covers whatever changed. */
static void recv_rscn(struct fctcp_peer *peer, struct fc_frame *fp)
{
	const __be32 *words = fc_frame_payload_get(fp, 2 * sizeof(*words));
	size_t count = (fr_len(fp) - sizeof(struct fc_frame_header)) / sizeof(*words);

	reply(peer, fp, ELS_LS_ACC);
	for (size_t i = 1; words && i < count; i++) {
		u32 page = be32_to_cpu(words[i]), format = page >> 24 & ELS_RSCN_ADDR_FMT_MASK;

		/* A port, an area, a domain or the fabric */
		peer->port->ops->changed(peer->port, page, 0xffffffU << 8 * format & 0xffffff);
	}
	if (words)
		fc_host_post_event(peer->port->lport->host, fc_get_event_number(), FCH_EVT_RSCN,
				   be32_to_cpu(words[1]));
	fctcp_lport_discover(peer->port);
}

static void accept_with(struct fctcp_peer *peer, const struct fc_frame *fp, const void *acc,
			size_t len)
{
	struct fctcp_frame request = {
		.fh = *fc_frame_header_get(fp),
		.link = peer->link,
		.conn_id = FCTCP_CONN_FIRST,
	};

	fctcp_reply(&request, FC_RCTL_ELS_REP, acc, len);
}

/* A target that is also an initiator follows our PLOGI with a PRLI of its own. */
static void recv_prli(struct fctcp_peer *peer, struct fc_frame *fp)
{
	const struct prli *prli = fc_frame_payload_get(fp, sizeof(*prli));
	struct prli acc = {
		.head.prli_cmd = ELS_LS_ACC,
		.head.prli_spp_len = sizeof(acc.spp),
		.head.prli_len = cpu_to_be16(sizeof(acc)),
		.spp.spp_type = FC_TYPE_FCP,
		.spp.spp_params = cpu_to_be32(FCP_SPPF_INIT_FCN | FCP_SPPF_RD_XRDY_DIS),
	};

	if (!prli || prli->spp.spp_type != FC_TYPE_FCP || fctcp_peer_is_fabric(peer)) {
		reply(peer, fp, ELS_LS_RJT);
		return;
	}
	acc.spp.spp_flags = (prli->spp.spp_flags & FC_SPP_EST_IMG_PAIR) | FC_SPP_RESP_ACK;
	accept_with(peer, fp, &acc, sizeof(acc));
}

static void recv_pdisc(struct fctcp_peer *peer, struct fc_frame *fp)
{
	struct fc_lport *lport = peer->port->lport;
	struct fc_els_flogi acc;

	fctcp_fill_login_acc(&acc, lport->wwpn, lport->wwnn);
	acc.fl_csp.sp_bb_data = cpu_to_be16(lport->mfs);
	acc.fl_cssp[3 - 1].cp_rdfs = cpu_to_be16(lport->mfs);
	fctcp_offer_class2(&acc);
	accept_with(peer, fp, &acc, sizeof(acc));
}

/* The transport believes a descriptor's size, and may count its port names in a byte. */
static bool descriptor_is_whole(const u8 *descriptor, size_t len)
{
	size_t count_at, names_at;
	u32 count;

	switch (get_unaligned_be32(descriptor)) {
	case ELS_DTAG_DELIVERY:
		return len >= offsetofend(struct fc_fn_deli_desc, deli_reason_code);
	case ELS_DTAG_CONGESTION:
		return len >= sizeof(struct fc_fn_congn_desc);
	case ELS_DTAG_LNK_INTEGRITY:
		count_at = offsetof(struct fc_fn_li_desc, pname_count);
		break;
	case ELS_DTAG_PEER_CONGEST:
		count_at = offsetof(struct fc_fn_peer_congn_desc, pname_count);
		break;
	default:
		return true;
	}
	if (len < count_at + sizeof(__be32))
		return false;
	count = get_unaligned_be32(descriptor + count_at);
	names_at = round_up(count_at + sizeof(count), sizeof(u64));
	return !count || (count <= U8_MAX && names_at + count * sizeof(u64) <= len);
}

static void recv_fpin(struct fctcp_peer *peer, struct fc_frame *fp)
{
	size_t total = fr_len(fp) - sizeof(struct fc_frame_header), at, len;
	u8 *fpin = fc_frame_payload_get(fp, 0);

	for (at = FPIN_HEADER_LEN; at + FC_TLV_DESC_HDR_SZ <= total; at += len) {
		len = FC_TLV_DESC_HDR_SZ + min_t(size_t, get_unaligned_be32(fpin + at + 4), total);
		if (len > total - at || !descriptor_is_whole(fpin + at, len))
			return;
	}
	if (at == total)
		fctcp_fpin_rcv(peer->port->lport->host, total, fpin);
}

/* Returns whether libfc gets the request. */
static bool recv_request(struct fctcp_peer *peer, struct fc_frame *fp)
{
	switch (fc_frame_payload_op(fp)) {
	case ELS_RSCN:
		if (fctcp_peer_is_fabric(peer))
			recv_rscn(peer, fp);
		return false;
	case ELS_LOGO:
	case ELS_PRLO:
		reply(peer, fp, ELS_LS_ACC);
		fctcp_peer_logout(peer);
		return false;
	case ELS_FPIN:
		if (fctcp_peer_is_fabric(peer))
			recv_fpin(peer, fp);
		return false;
	case ELS_PRLI:
		recv_prli(peer, fp);
		return false;
	case ELS_PDISC:
		recv_pdisc(peer, fp);
		return false;
	case ELS_FLOGI:
	case ELS_PLOGI:
		/* A new login ends the old one, and only we begin logins. */
		fctcp_peer_fail(peer, -EPROTO);
		return false;
	case ELS_ECHO:
		return fc_frame_payload_get(fp, sizeof(__be32));
	case ELS_REC:
	case ELS_RRQ:
		/* libfc would let these reach its exchanges with other ports. */
		reply(peer, fp, ELS_LS_RJT);
		return false;
	default:
		return true;
	}
}

/*
 * libfc adds remote ports from a reclaim work queue, and there flushes the
 * transport's work queues, which is only allowed while they are empty.
 */
static void drain_transport(struct Scsi_Host *shost)
{
	unsigned int flags = fctcp_memalloc_suspend();

	fctcp_flush_devloss(shost);
	flush_workqueue(fc_host_work_q(shost));
	fctcp_memalloc_restore(flags);
}

static bool admit(struct fctcp_peer *peer, struct fc_frame *fp)
{
	const struct fc_frame_header *fh = fc_frame_header_get(fp);
	u16 ox_id = be16_to_cpu(fh->fh_ox_id);
	int err;

	if (frame_fctl(fp) & FC_FC_SEQ_CTX || (fr_sof(fp) != FC_SOF_I3 && fr_sof(fp) != FC_SOF_N3))
		return false;
	if (!(frame_fctl(fp) & FC_FC_EX_CTX))
		return fh->fh_type == FC_TYPE_ELS && fh->fh_r_ctl == FC_RCTL_ELS_REQ &&
		       fh->fh_rx_id == cpu_to_be16(FC_XID_UNKNOWN) && recv_request(peer, fp);

	if (ox_id == FCTCP_XID_PRLO && peer->prlo_sent)
		fctcp_lport_log_off(peer->port, peer->id);
	if (ox_id < FCTCP_XID_LIBFC || (ox_id & fc_cpu_mask) >= nr_cpu_ids)
		return false;

	err = check_reply(peer, fp);
	if (err) {
		fctcp_peer_fail(peer, err);
		return false;
	}
	/* The name server is a remote port too. */
	if (!fctcp_peer_is_fabric(peer) || peer->watched_op == ELS_PLOGI)
		drain_transport(peer->port->lport->host);
	return true;
}

void fctcp_guard_recv(struct fctcp_peer *peer, struct fc_frame *fp)
{
	if (!peer->error && admit(peer, fp))
		fc_exch_recv(peer->port->lport, fp);
	else
		fc_frame_free(fp);
}
