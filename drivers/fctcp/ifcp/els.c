// SPDX-License-Identifier: GPL-2.0
/*
 * The link services that begin and end a session: PLOGI, LOGO and their replies
 * (RFC 4172, 5.2.3, 7.3.1.6 and 7.3.1.7).
 */
#include "session.h"

/*
 * Table 2. The name server shares its session with the F_Port, and does not end it.
 * Of two PLOGIs that cross, one is rejected so that the other can succeed.
 */
static bool reply_ends_session(const struct ifcp_session *s, const struct ifcp_pending_els *request,
			       u8 reply)
{
	if (request->d_id >= FC_FID_WELL_KNOWN_BASE && request->d_id != FC_FID_FLOGI)
		return false;
	if (request->op == ELS_LOGO)
		return reply == ELS_LS_ACC;
	return reply == ELS_LS_RJT && !(s->sent_plogi && s->received_plogi);
}

/**
 * ifcp_watch_els() - note an extended link service frame
 * @s: The session.
 * @sending: It goes to the peer, rather than coming from there.
 * @fh: Its header.
 * @op: The first byte of its payload.
 * @hdr: If not NULL, marked when the frame is special.
 *
 * Return: Whether the session ends with this frame.
 */
bool ifcp_watch_els(struct ifcp_session *s, bool sending, const struct fc_frame_header *fh,
		    u8 op, struct fctcp_encap_hdr *hdr)
{
	bool is_request = fh->fh_r_ctl == FC_RCTL_ELS_REQ;
	struct ifcp_pending_els *request = sending == is_request ? s->els_sent : s->els_received;
	u16 ox_id = be16_to_cpu(fh->fh_ox_id);
	bool special = false, ends = false;

	request += ntoh24(is_request ? fh->fh_d_id : fh->fh_s_id) % IFCP_ELS_SLOTS;
	spin_lock(&s->lock);
	if (is_request) {
		special = op == ELS_PLOGI || op == ELS_LOGO;
		if (op == ELS_PLOGI)
			*(sending ? &s->sent_plogi : &s->received_plogi) = true;
		if (special)
			*request = (struct ifcp_pending_els){ op, ox_id, ntoh24(fh->fh_d_id) };
		else if (request->ox_id == ox_id)
			request->op = 0;
	} else if (request->op && request->ox_id == ox_id && request->d_id == ntoh24(fh->fh_s_id)) {
		special = op == ELS_LS_ACC;
		if (special && hdr)
			hdr->ls_command_acc = request->op;
		ends = reply_ends_session(s, request, op);
		request->op = 0;
	}
	spin_unlock(&s->lock);

	if (special && hdr)
		hdr->ifcp_flags |= IFCP_FLAG_SPC;
	return ends;
}
