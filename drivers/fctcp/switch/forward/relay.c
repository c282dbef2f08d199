// SPDX-License-Identifier: GPL-2.0
/*
 * A relay joins the links of two ports that are not in this kernel. Each is a
 * host's iFCP session, a flow or a gateway session.
 */
#include <linux/slab.h>

#include "forward.h"

struct relay_end {
	struct fctcp_link *link;
	u32 id;				/* of the port that it leads to */
	struct fctcp_spread spread;
};

/* Either link takes the other with it. */
struct relay {
	struct relay_end ends[2];
	refcount_t live_links;
	bool ready;
};

static void relay_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	struct relay *relay = link->priv;
	struct relay_end *to;
	int side, err;

	if (!smp_load_acquire(&relay->ready)) /* pairs with relay_take() */
		return;
	side = link == relay->ends[1].link;
	to = &relay->ends[!side];
	if (!fctcp_binding_admits(frame, relay->ends[side].id, to->id))
		return;
	err = fctcp_link_forward(to->link, fctcp_spread_conn(&to->spread, to->link, frame), frame);
	if (err == -EBADR || err == -EMSGSIZE)
		fctcp_els_reject(frame, ELS_RJT_PROT, fctcp_explain_translation(err));
	else if (err && fctcp_frame_is_class2(frame))
		fctcp_class2_busy(frame);
	else if (err)
		fctcp_link_close(link, err);
}

static void relay_down(struct fctcp_link *link)
{
	struct relay *relay = link->priv;

	for (int i = 0; i < 2; i++)
		fctcp_link_close(relay->ends[i].link, -ECANCELED);
	if (!refcount_dec_and_test(&relay->live_links))
		return;
	for (int i = 0; i < 2; i++)
		fctcp_link_put(relay->ends[i].link);
	kfree(relay);
}

static const struct fctcp_link_user relay_user = {
	.recv	= relay_recv,
	.down	= relay_down,
};

static void relay_take(struct relay *relay, struct fctcp_link *const links[2], u32 a_id, u32 b_id)
{
	refcount_set(&relay->live_links, 2);
	relay->ends[0] = (struct relay_end){ fctcp_link_get(links[0]), a_id };
	relay->ends[1] = (struct relay_end){ fctcp_link_get(links[1]), b_id };
	for (int i = 0; i < 2; i++) {
		links[i]->priv = relay;
		links[i]->user = &relay_user;
	}
	smp_store_release(&relay->ready, true); /* publishes the ends */
}

/* Become the user of two links that receive nothing yet, and lead to these ports. */
int fctcp_relay_join(struct fctcp_link *a, u32 a_id, struct fctcp_link *b, u32 b_id)
{
	struct relay *relay = kzalloc(sizeof(*relay), GFP_KERNEL);

	if (!relay)
		return -ENOMEM;
	relay_take(relay, (struct fctcp_link *[]){ a, b }, a_id, b_id);
	return 0;
}

/* The flow may receive as soon as it is open, but nothing is passed on until the end. */
int fctcp_relay_create(struct fctcp_link *session, struct fctcp_fport *host,
		       const struct fctcp_fport *remote)
{
	struct relay *relay = kzalloc(sizeof(*relay), GFP_KERNEL);
	struct fctcp_link *flow;

	if (!relay)
		return -ENOMEM;
	/* Its ->down() waits for the switch's lock. */
	flow = fctcp_flow_open(host, remote->id, remote->ns.port_name, &relay_user, relay);
	if (IS_ERR(flow)) {
		kfree(relay);
		return PTR_ERR(flow);
	}
	relay_take(relay, (struct fctcp_link *[]){ session, flow }, host->id, remote->id);
	fctcp_link_put(flow);
	return 0;
}
