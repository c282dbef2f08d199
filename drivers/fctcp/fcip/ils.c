// SPDX-License-Identifier: GPL-2.0
/*
 * The class F exchanges that an FCIP link has for itself: LKA, which keeps a
 * connection alive, and ASF, by which its peer vouches for one that wants to join.
 */
#include <fctcp/swils.h>
#include "link.h"

#define XID_LKA		FCTCP_XID_LINK
#define XID_ASF		(FCTCP_XID_LINK + FCTCP_MAX_CONNS)	/* plus the conn_id in question */

/* The accept repeats it, so that a late one cannot open another connection. */
struct asf {
	__be32 command;
	__be64 source;
	__be64 entity;
	__be64 nonce;
} __packed;

static void send_request(struct fcip_link *link, u8 conn_id, u8 r_ctl, u8 type, u16 ox_id,
			 const void *payload, size_t len)
{
	struct fc_frame_header fh;

	fctcp_fill_header(&fh, r_ctl, type, FC_FID_FCTRL, FC_FID_FCTRL, FCTCP_FCTL_REQUEST, ox_id);
	fctcp_class_f_send(&link->link, conn_id, &fh, payload, len);
}

void fcip_send_lka(struct fcip_conn *c)
{
	static const u8 lka[4] = { ELS_LKA };

	send_request(c->link, c->conn.id, FC_RCTL_ELS_REQ, FC_TYPE_ELS, XID_LKA + c->conn.id, lka,
		     sizeof(lka));
}

/* On every connection, since the newcomer may be replacing one that we still think is alive */
void fcip_send_asf(struct fcip_conn *c)
{
	struct asf asf = { cpu_to_be32(SWILS_ASF_WORD), c->fsf.source, c->fsf.entity,
			   c->fsf.nonce };
	unsigned long conn_mask = fctcp_link_conns(&c->link->link), conn_id;

	for_each_set_bit(conn_id, &conn_mask, FCTCP_MAX_CONNS)
		send_request(c->link, conn_id, FC_RCTL_ILS_REQ, FC_TYPE_ILS, XID_ASF + c->conn.id,
			     &asf, sizeof(asf));
}

/* The connection with that ID, with a reference, if it is in that state */
static struct fcip_conn *get_conn(struct fcip_link *link, unsigned int conn_id,
				  enum fcip_state state)
{
	struct fctcp_conn *conn = fctcp_conn_set_get(&link->set, conn_id);

	if (conn && READ_ONCE(to_fcip_conn(conn)->state) == state)
		return to_fcip_conn(conn);
	if (conn)
		fcip_conn_put(conn);
	return NULL;
}

static bool asf_names(const struct asf *asf, const struct fcip_conn *c)
{
	return asf && asf->source == c->fsf.source && asf->entity == c->fsf.entity &&
	       asf->nonce == c->fsf.nonce;
}

static void recv_asf(struct fcip_link *link, const struct fctcp_frame *frame)
{
	const struct asf *asf = fctcp_frame_payload(frame, sizeof(*asf));
	struct swils_rjt rjt = { .command = SWILS_RJT, .reason = SWILS_RJT_UNABLE };
	bool ours = false;
	struct asf acc;

	for (unsigned int conn_id = 0; conn_id < FCTCP_MAX_CONNS; conn_id++) {
		struct fcip_conn *c = get_conn(link, conn_id, FCIP_PENDING);

		if (!c)
			continue;
		ours |= asf_names(asf, c);
		fcip_conn_put(&c->conn);
	}
	if (!ours) {
		fctcp_reply(frame, FC_RCTL_ILS_REP, &rjt, sizeof(rjt));
		return;
	}
	acc = *asf;
	acc.command = cpu_to_be32(SWILS_ACC << 24);
	fctcp_reply(frame, FC_RCTL_ILS_REP, &acc, sizeof(acc));
}

/* A reject may be for an earlier connection, or for a copy that came after the echo. */
static void recv_asf_reply(struct fcip_link *link, unsigned int conn_id,
			   const struct fctcp_frame *frame)
{
	struct fcip_conn *c = get_conn(link, conn_id, FCIP_JOINING);

	if (!c)
		return;
	if (fctcp_frame_op(frame) != SWILS_ACC)
		fcip_conn_abort(&c->conn, -EACCES);
	else if (asf_names(fctcp_frame_payload(frame, sizeof(struct asf)), c))
		fcip_link_open_conn(c);
	fcip_conn_put(&c->conn);
}

/* Returns whether the frame was the link's own. */
bool fcip_recv_own(struct fcip_link *link, const struct fctcp_frame *frame)
{
	const struct fc_frame_header *fh = &frame->fh;
	unsigned int asf_conn = fctcp_frame_oxid(frame) - XID_ASF;

	if (frame->sof != FC_SOF_F || fctcp_frame_did(frame) != FC_FID_FCTRL)
		return false;

	if (fctcp_frame_fctl(frame) & FC_FC_EX_CTX) {
		if (fctcp_frame_oxid(frame) < FCTCP_XID_LINK)
			return false;
		fctcp_class_f_ack(frame);
		if (fh->fh_r_ctl == FC_RCTL_ILS_REP && asf_conn < FCTCP_MAX_CONNS)
			recv_asf_reply(link, asf_conn, frame);
	} else if (fctcp_frame_is_els(frame, FC_RCTL_ELS_REQ) && fctcp_frame_op(frame) == ELS_LKA) {
		fctcp_class_f_ack(frame);
		fctcp_els_accept(frame);
	} else if (fh->fh_type == FC_TYPE_ILS && fh->fh_r_ctl == FC_RCTL_ILS_REQ &&
		   !fh->fh_seq_cnt && fctcp_frame_op(frame) == SWILS_ASF_WORD >> 24) {
		fctcp_class_f_ack(frame);
		recv_asf(link, frame);
	} else {
		return false;
	}
	return true;
}
