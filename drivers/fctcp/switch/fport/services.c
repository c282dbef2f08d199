// SPDX-License-Identifier: GPL-2.0
/* The F_Port server and the fabric controller (RFC 4172, 9.1 and 9.2). */
#include "fport.h"

/* F_Ports have no identity of their own here, so one name serves them all. */
#define F_PORT_NUMBER	0xfe

/* A device that has registered no FC-4 features by then is listed without. */
#define REGISTRATION_TIME	(2 * HZ)

/*
 * An address is clean if nobody has had it within R_A_TOV. Without that promise, lpfc
 * waits for so long after each change of its address, and every login here is one.
 */
static u16 login_features(const struct fctcp_fport *fport)
{
	const struct fctcp_switch *sw = fport->sw;
	u64 clean_at = sw->addresses_since + msecs_to_jiffies(fport->link->r_a_tov);

	if (fport->is_host)
		return FC_SP_FT_FPORT;
	if (sw->reuses_addresses || time_before64(get_jiffies_64(), clean_at))
		return FC_SP_FT_FPORT | FC_SP_FT_NPIV_ACC;
	return FC_SP_FT_FPORT | FC_SP_FT_NPIV_ACC | FC_SP_FT_CLAD;
}

/* FLOGI, or a device's FDISC */
static void recv_flogi(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	const struct fc_els_flogi *flogi = frame->payload;
	u64 port_name = fport->ns.port_name;
	struct fc_frame_header fh;
	struct fc_els_flogi acc;

	if (be64_to_cpu(flogi->fl_wwpn) != port_name) {
		fctcp_els_reject(frame, ELS_RJT_LOGIC, ELS_EXPL_NONE);
		return;
	}

	/* A second FLOGI is an implicit logout. */
	fctcp_switch_logout(fport);
	memset(&fport->ns, 0, sizeof(fport->ns));
	fport->ns.port_name = port_name;
	fport->ns.node_name = be64_to_cpu(flogi->fl_wwnn);
	if (fctcp_switch_login(fport)) {
		fctcp_els_reject(frame, ELS_RJT_UNAB, ELS_EXPL_INSUF_RES);
		return;
	}
	to_attached(fport)->is_new = fport->is_host && !fport->sw->own_host;
	if (!fport->is_host) {
		fport->registering = true;
		to_attached(fport)->registered_at = jiffies + REGISTRATION_TIME;
		fport->sw->registering++;
		queue_delayed_work(fctcp_wq, &fport->sw->tick, HZ);
	}

	fctcp_fill_login_acc(&acc, fport->sw->name | F_PORT_NUMBER, fport->sw->name);
	acc.fl_csp.sp_bb_data = cpu_to_be16(frame->link->max_payload);
	/* This tells the host how long its writes may live (RFC 4172, 8.2.1). */
	frame->link->r_a_tov = fctcp_switch_r_a_tov(fport->sw, frame->link);
	acc.fl_csp.sp_r_a_tov = cpu_to_be32(frame->link->r_a_tov);
	acc.fl_csp.sp_features = cpu_to_be16(login_features(fport));
	fctcp_fill_reply_header(&fh, frame, FC_RCTL_ELS_REP);
	hton24(fh.fh_d_id, fport->id);
	fctcp_reply_as(frame, &fh, &acc, sizeof(acc));
}

/* A host's virtual ports have sessions of their own. */
static void recv_fdisc(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	if (fport->id || fport->is_host)
		fctcp_els_reject(frame, ELS_RJT_UNSUP, ELS_EXPL_NONE);
	else
		recv_flogi(fport, frame);
}

static void recv_fabric_logo(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	fctcp_switch_logout(fport);
	fctcp_els_accept(frame);
	fctcp_link_close(frame->link, -ESHUTDOWN);
}

static void recv_scr(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	const struct fc_els_scr *scr = frame->payload;

	switch (scr->scr_reg_func) {
	case ELS_SCRF_FAB:
	case ELS_SCRF_NPORT:
	case ELS_SCRF_FULL:
	case ELS_SCRF_CLEAR:
		to_attached(fport)->wants_rscn = scr->scr_reg_func != ELS_SCRF_CLEAR;
		fctcp_els_accept(frame);
		break;
	default:
		fctcp_els_reject(frame, ELS_RJT_LOGIC, ELS_EXPL_NONE);
	}
}

static void recv_server_plogi(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	struct fc_els_flogi acc;

	fctcp_fill_login_acc(&acc, fport->sw->name | (fctcp_frame_did(frame) & 0xff),
			     fport->sw->name);
	fctcp_reply(frame, FC_RCTL_ELS_REP, &acc, sizeof(acc));
}

/* A port may tell only of itself, and a host has nobody to tell. */
static void recv_rscn(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	fctcp_els_accept(frame);
	if (!fport->is_host)
		fctcp_controller_force_rscn(fport->sw, fport->ns.port_name);
}

static void recv_rnid(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	fctcp_els_accept_rnid(frame, fport->sw->name | (fctcp_frame_did(frame) & 0xff),
			      fport->sw->name, ELS_RNIDA_SWITCH);
}

#define ANY_SERVER	0

static const struct service {
	u32 address;
	u8 op;
	size_t len;
	void (*recv)(struct fctcp_fport *fport, const struct fctcp_frame *frame);
	void (*answer)(const struct fctcp_frame *frame);	/* if it changes nothing */
} services[] = {
	{ FC_FID_FLOGI,		ELS_FLOGI, sizeof(struct fc_els_flogi),	recv_flogi },
	{ FC_FID_FLOGI,		ELS_FDISC, sizeof(struct fc_els_flogi),	recv_fdisc },
	{ FC_FID_FLOGI,		ELS_LOGO,  sizeof(struct fc_els_logo),	recv_fabric_logo },
	{ FC_FID_FCTRL,		ELS_SCR,   sizeof(struct fc_els_scr),	recv_scr },
	{ FC_FID_FCTRL,		ELS_SCN,   sizeof(struct fc_els_rscn),	recv_rscn },
	{ FC_FID_FCTRL,		ELS_RSCN,  sizeof(struct fc_els_rscn),	recv_rscn },
	{ FC_FID_FCTRL,		ELS_PLOGI, sizeof(struct fc_els_flogi),	recv_server_plogi },
	{ FC_FID_DIR_SERV,	ELS_PLOGI, sizeof(struct fc_els_flogi),	recv_server_plogi },
	{ FC_FID_MGMT_SERV,	ELS_PLOGI, sizeof(struct fc_els_flogi),	recv_server_plogi },
	{ ANY_SERVER,		ELS_LOGO,  sizeof(struct fc_els_logo), NULL, fctcp_els_accept },
	{ ANY_SERVER,		ELS_ECHO,  sizeof(__be32), NULL, fctcp_els_accept_echo },
	{ ANY_SERVER,		ELS_RNID,  sizeof(struct fc_els_rnid),	recv_rnid },
	{ ANY_SERVER,		ELS_RTV,   sizeof(struct fc_els_rtv), NULL, fctcp_els_accept_rtv },
	{ ANY_SERVER,		ELS_RLS,   sizeof(struct fc_els_rls), NULL, fctcp_els_accept_rls },
};

static bool serves(u32 address, u32 d_id)
{
	if (address != ANY_SERVER)
		return address == d_id;
	return d_id == FC_FID_FLOGI || d_id == FC_FID_FCTRL || d_id == FC_FID_DIR_SERV ||
	       d_id == FC_FID_MGMT_SERV;
}

static void recv_els(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	const struct service *service;

	for (service = services; service < services + ARRAY_SIZE(services); service++) {
		if (!serves(service->address, fctcp_frame_did(frame)) ||
		    service->op != fctcp_frame_op(frame))
			continue;
		if (frame->len < service->len)
			fctcp_els_reject(frame, ELS_RJT_PROT, ELS_EXPL_INV_LEN);
		else if (service->answer)
			service->answer(frame);
		else
			service->recv(fport, frame);
		return;
	}
	fctcp_els_reject(frame, ELS_RJT_UNSUP, ELS_EXPL_NONE);
}

/* A host's own switch has nobody to pass it to. */
static void recv_broadcast(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	if (!fport->sw->own_host)
		fport->sw->ops->broadcast(fport, frame);
}

/* A frame from a remote port to the fabric itself */
void fctcp_services_recv(struct fctcp_fport *fport, const struct fctcp_frame *frame)
{
	bool is_request = fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ);
	u8 op = is_request ? fctcp_frame_op(frame) : 0;

	lockdep_assert_held(&fport->sw->lock);

	if (fctcp_frame_did(frame) < FC_FID_DOM_MGR ||
	    (op != ELS_FLOGI && op != ELS_FDISC &&
	     (!fport->id || fctcp_frame_sid(frame) != fport->id)))
		fctcp_link_count_invalid(frame->link);
	else if (fctcp_frame_did(frame) == FC_FID_BCAST && op != ELS_FLOGI && op != ELS_FDISC)
		recv_broadcast(fport, frame);
	else if (is_request)
		recv_els(fport, frame);
	else if (fctcp_frame_is_els(frame, FC_RCTL_ELS_REP))
		fctcp_controller_recv_reply(fport, frame);
	else if (frame->fh.fh_type == FC_TYPE_CT && frame->fh.fh_r_ctl == FC_RCTL_DD_UNSOL_CTL)
		fctcp_ct_recv(fport, frame);
}
