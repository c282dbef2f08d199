// SPDX-License-Identifier: GPL-2.0
/* The life of a virtual link: from FLOGI or FDISC, to LOGO or Clear Virtual Links. */
#include <linux/crc32.h>
#include <linux/module.h>

#include "internal.h"

struct login {
	struct fc_frame_header fh;
	struct fc_els_flogi els;
} __packed;

static int vlink_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	struct vlink *v = to_vlink(link);
	int err = -ENOTCONN;

	spin_lock(&v->lock);
	if (!link->error) {
		list_add_tail(&msg->tx.node, &v->queue);
		queue_work(fcoe_wq, &v->tx_work);
		err = 0;
	}
	spin_unlock(&v->lock);
	return err;
}

/* Every send is pushed. */
static void vlink_push(struct fctcp_link *link)
{
}

static void vlink_close(struct fctcp_link *link, int error)
{
	struct vlink *v = to_vlink(link);

	spin_lock(&v->lock);
	if (!link->error) {
		WRITE_ONCE(link->error, error);
		queue_work(fcoe_wq, &v->teardown);
	}
	spin_unlock(&v->lock);
}

static void vlink_free(struct fctcp_link *link)
{
	kfree(to_vlink(link));
}

static const struct fctcp_link_ops vlink_ops = {
	.send	= vlink_send,
	.push	= vlink_push,
	.close	= vlink_close,
	.abort	= vlink_close,
	.free	= vlink_free,
	.owner	= THIS_MODULE,
};

/* With -ESHUTDOWN, the device has ended it. */
static void vlink_teardown(struct work_struct *work)
{
	struct vlink *v = container_of(work, struct vlink, teardown);
	struct fctcp_link *link = &v->link;
	struct fcf *fcf = v->fcf;

	spin_lock(&fcf->lock);
	hash_del_rcu(&v->by_id);
	list_del(&v->node);
	spin_unlock(&fcf->lock);
	synchronize_net();
	cancel_work_sync(&v->rx_work);
	vlink_rx_purge(v);
	flush_work(&v->tx_work);

	if (v->id && v->by_fip && link->error != -ESHUTDOWN)
		fip_clear_link(fcf, v->enode, v->id, link->remote_name);
	if (link->user)
		link->user->down(link);

	spin_lock(&fcf->lock);
	fcf->vlink_count--;
	wake_up(&fcf->vlink_gone);
	spin_unlock(&fcf->lock);
	fctcp_link_put(link);
}

/* Before the device can know it */
void vlink_set_id(struct vlink *v, u32 id)
{
	spin_lock(&v->fcf->lock);
	WRITE_ONCE(v->id, id);
	if (id && !READ_ONCE(v->link.error))
		hash_add_rcu(v->fcf->by_id, &v->by_id, id);
	spin_unlock(&v->fcf->lock);
}

/* Under RCU */
struct vlink *vlink_find(struct fcf *fcf, u32 id)
{
	struct vlink *v;

	hash_for_each_possible_rcu(fcf->by_id, v, by_id, id)
		if (v->id == id)
			return v;
	return NULL;
}

void vlinks_close(struct fcf *fcf, int error)
{
	struct vlink *v;

	spin_lock(&fcf->lock);
	list_for_each_entry(v, &fcf->vlinks, node)
		vlink_close(&v->link, error);
	spin_unlock(&fcf->lock);
}

/* Receive an FC header and payload that came without a CRC. Under RCU. */
void vlink_inject(struct vlink *v, const u8 *frame, size_t len, u8 fip_kind)
{
	struct fcoe_crc_eof trailer = { cpu_to_le32(~crc32_le(~0, frame, len)), FC_EOF_T };
	struct fcoe_hdr header = { .fcoe_sof = FC_SOF_I3 };
	u16 ox_id = get_unaligned_be16(frame + offsetof(struct fc_frame_header, fh_ox_id));
	struct sk_buff *skb = alloc_skb(sizeof(header) + len + sizeof(trailer), GFP_ATOMIC);

	if (!skb)
		return;
	skb_put_data(skb, &header, sizeof(header));
	skb_put_data(skb, frame, len);
	skb_put_data(skb, &trailer, sizeof(trailer));
	WRITE_ONCE(v->fip_request, fip_kind ? fip_kind << 16 | ox_id : 0);
	vlink_enqueue(v, skb);
}

static struct vlink *vlink_alloc(struct fcf *fcf, const u8 *enode, u64 port_name, bool by_fip)
{
	struct vlink *v = kzalloc(sizeof(*v), GFP_KERNEL);

	if (!v)
		return NULL;
	fctcp_link_init(&v->link, &vlink_ops);
	v->link.remote_name = port_name;
	v->link.ip_tov = fcf->opts.ip_tov;
	v->link.instance = crc32_le(~0, enode, ETH_ALEN);
	v->link.shared = true;
	v->link.max_payload = clamp_t(int, round_down(READ_ONCE(fcf->dev->mtu) - FCOE_OVERHEAD, 4),
				      FC_MIN_MAX_PAYLOAD, FC_MAX_PAYLOAD);
	v->fcf = fcf;
	ether_addr_copy(v->enode, enode);
	v->by_fip = by_fip;
	v->enode_heard = jiffies;
	v->port_heard = jiffies;
	v->frame.link = &v->link;
	v->frame.batch = &v->batch;
	INIT_LIST_HEAD(&v->batch.deferred);
	INIT_LIST_HEAD(&v->queue);
	skb_queue_head_init(&v->received);
	spin_lock_init(&v->lock);
	INIT_WORK(&v->rx_work, vlink_rx_work);
	INIT_WORK(&v->tx_work, vlink_tx_work);
	INIT_WORK(&v->teardown, vlink_teardown);
	return v;
}

/* FLOGI ends all of an ENode's ports, and FDISC its namesake. Returns the others. */
static unsigned int make_way(struct vlink *new, bool is_flogi, bool *has_sibling)
{
	unsigned int others = 0;
	struct vlink *v;

	lockdep_assert_held(&new->fcf->lock);

	list_for_each_entry(v, &new->fcf->vlinks, node) {
		bool sibling = ether_addr_equal(v->enode, new->enode);

		if (v->link.remote_name == new->link.remote_name && sibling)
			vlink_close(&v->link, -ESHUTDOWN);
		else if (is_flogi && sibling)
			vlink_close(&v->link, -ECANCELED);
		if (READ_ONCE(v->link.error))
			continue;
		*has_sibling |= sibling;
		others++;
	}
	return others;
}

static void refuse(struct vlink *v, const struct login *login, u8 fip_kind, u8 explanation)
{
	struct fctcp_frame request = { .fh = login->fh, .link = &v->link };

	v->fip_request = fip_kind ? fip_kind << 16 | fctcp_frame_oxid(&request) : 0;
	fctcp_els_reject(&request, ELS_RJT_UNAB, explanation);
	vlink_close(&v->link, -EUSERS);
}

/* FLOGI or FDISC. @fip_kind is zero if it came without FIP. */
void vlink_login(struct fcf *fcf, const u8 *enode, const u8 *frame, size_t len, u8 fip_kind)
{
	const struct login *login = (const void *)frame;
	bool has_sibling = false;
	unsigned int others;
	struct vlink *v;
	bool is_flogi;

	if (len < sizeof(*login) || login->fh.fh_r_ctl != FC_RCTL_ELS_REQ) {
		atomic_long_inc(&fcf->invalid);
		return;
	}
	/* Those that are ending count too, and a device asks again. */
	if (READ_ONCE(fcf->vlink_count) >= 2 * fcf->opts.max_ports + 16)
		return;
	v = vlink_alloc(fcf, enode, be64_to_cpu(login->els.fl_wwpn), fip_kind);
	if (!v)
		return;
	is_flogi = login->els.fl_cmd == ELS_FLOGI;

	fctcp_link_get(&v->link);
	rcu_read_lock();
	spin_lock(&fcf->lock);
	others = make_way(v, is_flogi, &has_sibling);
	list_add_tail(&v->node, &fcf->vlinks);
	fcf->vlink_count++;
	spin_unlock(&fcf->lock);
	if (others < fcf->opts.max_ports && (is_flogi || has_sibling))
		vlink_inject(v, frame, len, fip_kind);
	rcu_read_unlock();

	if (others >= fcf->opts.max_ports)
		refuse(v, login, fip_kind, ELS_EXPL_INSUF_RES);
	else if (!is_flogi && !has_sibling)
		refuse(v, login, fip_kind, ELS_EXPL_PLOGI_REQD);
	fctcp_link_put(&v->link);
}
