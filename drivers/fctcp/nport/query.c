// SPDX-License-Identifier: GPL-2.0
/* Link services and name server requests that come from outside the driver. */
#include "internal.h"

/* Under port->lock while it is in the list */
struct open_query {
	struct list_head node;
	const struct fctcp_query *query;
	struct fctcp_peer *peer;
	u16 ox_id;
	u16 frames;
	int result;			/* bytes so far, or an error */
	struct completion done;
};

static void query_end(struct open_query *open, int error)
{
	if (error)
		open->result = error;
	list_del_init(&open->node);
	complete(&open->done);
}

static void query_take(struct open_query *open, const struct fctcp_frame *frame)
{
	u32 len = min(frame->len, open->query->room - open->result);
	u16 seq_cnt = be16_to_cpu(frame->fh.fh_seq_cnt);

	if (frame->sof == FC_SOF_I3 ? open->result : seq_cnt != open->frames) {
		query_end(open, -EPROTO);
		return;
	}
	memcpy(open->query->reply + open->result, frame->payload, len);
	open->result += len;
	open->frames = seq_cnt + 1;
	if (fctcp_frame_fctl(frame) & FC_FC_END_SEQ)
		query_end(open, 0);
}

void fctcp_query_recv(struct fctcp_peer *peer, const struct fctcp_frame *frame)
{
	struct open_query *open;

	mutex_lock(&peer->port->lock);
	list_for_each_entry(open, &peer->port->queries, node) {
		if (open->peer == peer && open->ox_id == fctcp_frame_oxid(frame)) {
			query_take(open, frame);
			break;
		}
	}
	mutex_unlock(&peer->port->lock);
}

void fctcp_queries_fail(struct fctcp_peer *peer)
{
	struct open_query *open, *next;

	lockdep_assert_held(&peer->port->lock);

	list_for_each_entry_safe(open, next, &peer->port->queries, node)
		if (open->peer == peer)
			query_end(open, -ENOLINK);
}

/* These would change a login behind the back of those who keep it. */
static bool is_reserved(const struct fctcp_query *query)
{
	static const u8 ops[] = { ELS_FLOGI, ELS_FDISC, ELS_PLOGI, ELS_LOGO, ELS_PRLI, ELS_PRLO,
				  ELS_TPRLO };

	return query->type == FC_TYPE_ELS && memchr(ops, *(const u8 *)query->request, sizeof(ops));
}

static int query_send(struct fctcp_port *port, struct open_query *open)
{
	const struct fctcp_query *query = open->query;
	u32 id = query->d_id >= FC_FID_DOM_MGR ? FC_FID_FLOGI : query->d_id;
	u32 own_id = READ_ONCE(port->lport->port_id);
	struct fc_frame_header fh;
	int err;

	open->peer = fctcp_peer_find(port, id);
	if (!own_id || !open->peer || !READ_ONCE(open->peer->up))
		return -EHOSTUNREACH;
	open->ox_id = FCTCP_XID_QUERY + port->last_query++ % SZ_4K;
	fctcp_fill_header(&fh, query->type == FC_TYPE_ELS ? FC_RCTL_ELS_REQ : FC_RCTL_DD_UNSOL_CTL,
			  query->type, own_id, query->d_id, FCTCP_FCTL_REQUEST, open->ox_id);
	err = fctcp_link_send_copy(open->peer->link, &fh, query->request, query->request_len);
	if (!err)
		list_add(&open->node, &port->queries);
	return err;
}

/* Returns the bytes of the reply that were kept, or an error. */
int fctcp_port_query(struct fctcp_port *port, const struct fctcp_query *query)
{
	struct open_query open = { .query = query };
	long left;
	int err;

	if (!query->request_len || query->request_len > FC_MAX_PAYLOAD)
		return -EMSGSIZE;
	if (is_reserved(query))
		return -EPERM;
	init_completion(&open.done);

	mutex_lock(&port->lock);
	err = query_send(port, &open);
	mutex_unlock(&port->lock);
	if (err)
		return err;

	left = wait_for_completion_killable_timeout(&open.done, query->timeout);
	mutex_lock(&port->lock);
	if (!list_empty(&open.node))
		query_end(&open, left ? -EINTR : -ETIMEDOUT);
	mutex_unlock(&port->lock);
	return open.result;
}
