// SPDX-License-Identifier: GPL-2.0
/*
 * The extended link services of a target port.
 *
 * A target only ever answers, so it needs neither libfc's state machines nor the
 * Scsi_Host that they come with. Nor could it use them: libfc passes PRLI to a
 * single provider, and tcm_fc is that provider wherever it is loaded.
 */
#include "internal.h"

struct els_request {
	struct fctcp_tport *port;
	struct fctcp_tnexus *nexus;
	const struct fctcp_frame *frame;
};

/* PRLI and PRLO, with one page */
struct process_login {
	struct fc_els_prli head;
	struct fc_els_spp spp;
};

static void accept_with(const struct els_request *req, const void *acc, size_t len)
{
	fctcp_reply(req->frame, FC_RCTL_ELS_REP, acc, len);
}

static void accept_login(const struct els_request *req, const struct fctcp_resume_token *token)
{
	const struct fctcp_ns_entry *self = &req->port->local.ns;
	u8 ours = FCTCP_EXTENSIONS_OF_FCP |
		  (req->frame->link->takes_conns ? FCTCP_EXTENSION_CONNS : 0);
	struct fc_els_flogi acc;

	fctcp_fill_login_acc(&acc, self->port_name, self->node_name);
	if (token && fctcp_resume_token_is_set(token))
		fctcp_resume_token_put(&acc, token);
	if (token)
		fctcp_offer_extensions(&acc, fctcp_login_extensions(req->frame->payload) & ours);
	accept_with(req, &acc, sizeof(acc));
}

static void recv_pdisc(const struct els_request *req)
{
	accept_login(req, NULL);
}

static void recv_plogi(const struct els_request *req)
{
	const struct fc_els_flogi *plogi = req->frame->payload;
	const struct fc_els_cssp class3 = plogi->fl_cssp[3 - 1];
	u64 host_name = be64_to_cpu(plogi->fl_wwpn);
	struct fctcp_tport *port = req->port;
	const struct sockaddr_storage *from = req->frame->link->peer_address;
	struct fctcp_resume_token token;
	char peer[FCTCP_ADDR_LEN];
	u32 max_payload;
	int err;

	max_payload = min_t(u32, be16_to_cpu(plogi->fl_csp.sp_bb_data) & FC_SP_BB_DATA_MASK,
			    be16_to_cpu(class3.cp_rdfs));
	if (!(be16_to_cpu(class3.cp_class) & FC_CPC_VALID) || max_payload < FC_MIN_MAX_PAYLOAD) {
		fctcp_els_reject(req->frame, ELS_RJT_LOGIC, ELS_EXPL_SPP_OPT_ERR);
		return;
	}

	/* A host tries again after the end of a link, and may then reach the right gateway. */
	if (!fctcp_tenure_confirm(port)) {
		atomic_long_inc(&port->refused_logins);
		fctcp_link_close(req->frame->link, -ECANCELED);
		return;
	}

	err = fctcp_tnexus_login(port, req->frame, max_payload, &token);
	if (!err) {
		accept_login(req, &token);
	} else if (err == -EACCES) {
		atomic_long_inc(&port->denied_logins);
		pr_notice_ratelimited("host 0x%016llx at %s is not allowed on port 0x%016llx\n",
				      host_name,
				      from->ss_family ? fctcp_addr_format(from, peer) : "FCoE",
				      port->port_name);
		fctcp_els_reject(req->frame, ELS_RJT_UNAB, FCTCP_EXPL_NOT_ALLOWED);
	} else {
		atomic_long_inc(&port->refused_logins);
		fctcp_els_reject(req->frame, ELS_RJT_UNAB, ELS_EXPL_INSUF_RES);
	}
}

/* A lost link may look like this. One of our hosts that leaves for good sends PRLO first. */
static void recv_logo(const struct els_request *req)
{
	if (req->nexus)
		fctcp_tnexus_leave(req->nexus, req->frame->link);
	fctcp_els_accept(req->frame);
	/* Now, in case the host never reads that reply */
	fctcp_link_close(req->frame->link, -ESHUTDOWN);
}

/* PRLI ends the commands of the last process login, but for those that the host resumes. */
static void begin_process_login(const struct els_request *req, u32 params, u32 first_burst)
{
	u32 r_a_tov = 2 * MSEC_PER_SEC * req->frame->link->ip_tov;
	struct fctcp_tnexus *nexus = req->nexus;

	fctcp_tasks_abandon(nexus, false);
	fctcp_login_lock(&nexus->login);
	if (nexus->login.link == req->frame->link && !READ_ONCE(req->frame->link->error))
		nexus->has_process_login = fctcp_recovery_resume(&nexus->recovery, r_a_tov);
	WRITE_ONCE(nexus->service_params, params);
	WRITE_ONCE(nexus->first_burst, first_burst);
	fctcp_login_unlock(&nexus->login);
}

static void end_process_login(struct fctcp_tnexus *nexus)
{
	mutex_lock(&nexus->port->lock);
	nexus->token = (struct fctcp_resume_token){};
	mutex_unlock(&nexus->port->lock);

	fctcp_login_lock(&nexus->login);
	nexus->has_process_login = false;
	WRITE_ONCE(nexus->first_burst, 0);
	fctcp_login_unlock(&nexus->login);
	fctcp_tasks_abandon(nexus, true);
}

static struct process_login process_acc(const struct process_login *request, u8 flags)
{
	return (struct process_login){
		.head.prli_cmd = ELS_LS_ACC,
		.head.prli_spp_len = sizeof(request->spp),
		.head.prli_len = cpu_to_be16(sizeof(*request)),
		.spp.spp_type = request->spp.spp_type,
		.spp.spp_flags = flags,
	};
}

static void recv_prli(const struct els_request *req)
{
	const struct process_login *prli = req->frame->payload;
	u32 wanted = be32_to_cpu(prli->spp.spp_params), first_burst = 0;
	u32 params = FCP_SPPF_TARG_FCN | FCP_SPPF_RD_XRDY_DIS;
	u8 establish = prli->spp.spp_flags & FC_SPP_EST_IMG_PAIR;
	struct process_login acc;

	if (prli->spp.spp_type != FC_TYPE_FCP) {
		fctcp_els_reject(req->frame, ELS_RJT_UNAB, ELS_EXPL_UNSUPR);
		return;
	}
	if (!(wanted & FCP_SPPF_INIT_FCN))
		establish = 0;
	if (wanted & FCP_SPPF_WR_XRDY_DIS)
		first_burst = READ_ONCE(req->port->opts.first_burst);
	if (first_burst)
		params |= FCP_SPPF_WR_XRDY_DIS;
	/* Without confirmation, there is no knowing when a reply may be forgotten. */
	if (wanted & FCP_SPPF_RETRY && wanted & FCP_SPPF_CONF_COMPL)
		params |= wanted & FCTCP_SPPF_RETRY;
	if (establish)
		begin_process_login(req, params, first_burst);

	acc = process_acc(prli, establish | FC_SPP_RESP_ACK);
	acc.spp.spp_params = cpu_to_be32(params);
	accept_with(req, &acc, sizeof(acc));
}

static void recv_prlo(const struct els_request *req)
{
	const struct process_login *prlo = req->frame->payload;
	bool is_fcp = prlo->spp.spp_type == FC_TYPE_FCP;
	struct process_login acc = process_acc(prlo, is_fcp ? FC_SPP_RESP_ACK : FC_SPP_RESP_NO_PA);

	if (is_fcp)
		end_process_login(req->nexus);
	accept_with(req, &acc, sizeof(acc));
}

static void recv_adisc(const struct els_request *req)
{
	struct fc_els_adisc acc = {
		.adisc_cmd = ELS_LS_ACC,
		.adisc_wwpn = cpu_to_be64(req->port->local.ns.port_name),
		.adisc_wwnn = cpu_to_be64(req->port->local.ns.node_name),
	};

	hton24(acc.adisc_port_id, req->nexus->login.local_id);
	accept_with(req, &acc, sizeof(acc));
}

static void recv_rtv(const struct els_request *req)
{
	fctcp_els_accept_rtv(req->frame);
}

static void recv_echo(const struct els_request *req)
{
	fctcp_els_accept_echo(req->frame);
}

static void recv_rnid(const struct els_request *req)
{
	const struct fctcp_ns_entry *self = &req->port->local.ns;

	fctcp_els_accept_rnid(req->frame, self->port_name, self->node_name, ELS_RNIDA_SUBSYS);
}

static void recv_rls(const struct els_request *req)
{
	fctcp_els_accept_rls(req->frame);
}

static void recv_for_recovery(const struct els_request *req)
{
	struct fctcp_recovery *recovery = &req->nexus->recovery;
	struct fctcp_login *login = recovery->login;

	fctcp_login_lock(login);
	if (login->dead || recovery->paused || login->link != req->frame->link)
		goto unlock;
	if (fctcp_frame_asks_recovery(req->frame))
		fctcp_recovery_recv_request(recovery, req->frame);
	else
		fctcp_recovery_recv_reply(recovery, req->frame);
unlock:
	fctcp_login_unlock(login);
}

static const struct els_service {
	u8 op;
	bool needs_login;
	size_t len;
	void (*recv)(const struct els_request *req);
} services[] = {
	{ ELS_PLOGI,	false,	sizeof(struct fc_els_flogi),	recv_plogi },
	{ ELS_LOGO,	false,	sizeof(struct fc_els_logo),	recv_logo },
	{ ELS_ECHO,	false,	sizeof(__be32),			recv_echo },
	{ ELS_RNID,	false,	sizeof(struct fc_els_rnid),	recv_rnid },
	{ ELS_PRLI,	true,	sizeof(struct process_login),	recv_prli },
	{ ELS_PRLO,	true,	sizeof(struct process_login),	recv_prlo },
	{ ELS_ADISC,	true,	sizeof(struct fc_els_adisc),	recv_adisc },
	{ ELS_PDISC,	true,	sizeof(struct fc_els_flogi),	recv_pdisc },
	{ ELS_RTV,	true,	sizeof(struct fc_els_rtv),	recv_rtv },
	{ ELS_RLS,	true,	sizeof(struct fc_els_rls),	recv_rls },
	{ ELS_RRQ,	true,	sizeof(struct fc_els_rrq),	recv_for_recovery },
	{ ELS_REC,	true,	sizeof(struct fc_els_rec),	recv_for_recovery },
	{ ELS_RES,	true,	sizeof(struct fc_els_rec),	recv_for_recovery },
};

static void dispatch(const struct els_request *req)
{
	const struct els_service *service;

	for (service = services; service < services + ARRAY_SIZE(services); service++) {
		if (service->op != fctcp_frame_op(req->frame))
			continue;
		if (req->frame->len < service->len)
			fctcp_els_reject(req->frame, ELS_RJT_PROT, ELS_EXPL_INV_LEN);
		else if (service->needs_login && !req->nexus)
			fctcp_els_reject(req->frame, ELS_RJT_UNAB, ELS_EXPL_PLOGI_REQD);
		else
			service->recv(req);
		return;
	}
	fctcp_els_reject(req->frame, ELS_RJT_UNSUP, ELS_EXPL_NONE);
}

void fctcp_tport_recv_els(struct fctcp_tport *port, struct fctcp_frame *frame)
{
	struct els_request req = { .port = port, .frame = frame };

	req.nexus = fctcp_tnexus_find(port, fctcp_frame_sid(frame), frame->link);
	if (fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ))
		dispatch(&req);
	else if (req.nexus && fctcp_frame_answers_recovery(frame))
		recv_for_recovery(&req);
	else
		fctcp_link_count_invalid(frame->link);
	if (req.nexus)
		fctcp_tnexus_put(req.nexus);
}
