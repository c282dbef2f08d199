// SPDX-License-Identifier: GPL-2.0
/* The forwarder's side of FIP (FC-BB-5, 7.8): discovery, VLANs, logins and keep-alives. */
#include <linux/crc32.h>
#include <linux/if_vlan.h>

#include "internal.h"

/* A login that the fabric has not accepted by then is forgotten. */
#define LOGIN_TIMEOUT	(2 * HZ)

#define DESCRIPTOR(type, member) { .fip_dtype = (type), .fip_dlen = sizeof(member) / FIP_BPW }

static struct fip_mac_desc mac_descriptor(const u8 *mac)
{
	struct fip_mac_desc desc = { DESCRIPTOR(FIP_DT_MAC, desc) };

	memcpy(desc.fd_mac, mac, ETH_ALEN);
	return desc;
}

static struct fip_wwn_desc name_descriptor(struct fcf *fcf)
{
	return (struct fip_wwn_desc){
		DESCRIPTOR(FIP_DT_NAME, struct fip_wwn_desc),
		.fd_wwn = cpu_to_be64(fctcp_switch_name(fcf->sw)),
	};
}

struct packet {
	struct net_device *dev;		/* NULL for the forwarder's own */
	const u8 *to;
	u16 op;
	u8 subcode;
	u16 flags;
	size_t pad_to;
};

static void send(struct fcf *fcf, const struct packet *p, const void *descriptors, size_t len)
{
	struct fip_header *header;
	struct sk_buff *skb;

	skb = fcf_packet(fcf, p->dev ?: fcf->dev, p->to, ETH_P_FIP,
			 max(sizeof(*header) + len, p->pad_to), GFP_NOIO);
	if (!skb)
		return;
	header = (void *)skb_network_header(skb);
	header->fip_ver = FIP_VER_ENCAPS(FIP_VER);
	header->fip_op = cpu_to_be16(p->op);
	header->fip_subcode = p->subcode;
	header->fip_dl_len = cpu_to_be16(len / FIP_BPW);
	header->fip_flags = cpu_to_be16(p->flags);
	memcpy(header + 1, descriptors, len);
	dev_queue_xmit(skb);
}

/* A solicited one is as long as the ENode's frames, to show that the way can carry them. */
static void advertise(struct fcf *fcf, const u8 *to, u16 flags, size_t pad_to)
{
	struct {
		struct fip_pri_desc priority;
		struct fip_mac_desc mac;
		struct fip_wwn_desc name;
		struct fip_fab_desc fabric;
		struct fip_fka_desc period;
	} __packed adv = {
		.priority = { DESCRIPTOR(FIP_DT_PRI, adv.priority), .fd_pri = FIP_DEF_PRI },
		.mac = mac_descriptor(fcf->dev->dev_addr),
		.name = name_descriptor(fcf),
		.fabric = { DESCRIPTOR(FIP_DT_FAB, adv.fabric),
			    .fd_wwn = cpu_to_be64(fctcp_switch_name(fcf->sw)) },
		.period = { DESCRIPTOR(FIP_DT_FKA, adv.period),
			    .fd_fka_period = cpu_to_be32(fcf->opts.keep_alive * MSEC_PER_SEC) },
	};

	hton24(adv.fabric.fd_map, fcf->opts.fc_map);
	send(fcf, &(struct packet){
		.to = to, .op = FIP_OP_DISC, .subcode = FIP_SC_ADV, .pad_to = pad_to,
		.flags = flags | FIP_FL_FPMA | FIP_FL_AVAIL | FIP_FL_FPORT,
	     }, &adv, sizeof(adv));
}

/* For one port, or with an @id of zero for all of the ENode's */
void fip_clear_link(struct fcf *fcf, const u8 *enode, u32 id, u64 port_name)
{
	struct {
		struct fip_mac_desc mac;
		struct fip_wwn_desc name;
		struct fip_vn_desc port;
	} __packed cvl = {
		.mac = mac_descriptor(fcf->dev->dev_addr),
		.name = name_descriptor(fcf),
		.port = { DESCRIPTOR(FIP_DT_VN_ID, cvl.port), .fd_wwpn = cpu_to_be64(port_name) },
	};

	fcf_port_mac(fcf, id, cvl.port.fd_mac);
	hton24(cvl.port.fd_fc_id, id);
	send(fcf, &(struct packet){ .to = enode, .op = FIP_OP_CTRL, .subcode = FIP_SC_CLR_VLINK },
	     &cvl, sizeof(cvl) - (id ? 0 : sizeof(cvl.port)));
}

/* Returns whether the frame answers a request that came by FIP, and has gone that way. */
bool fip_send_reply(struct vlink *v, const struct fc_frame_header *fh, size_t len)
{
	u8 reply[sizeof(struct fip_encaps) + sizeof(*fh) + sizeof(struct fc_els_flogi) +
		 sizeof(struct fip_mac_desc)] = {};
	size_t size = sizeof(struct fip_encaps) + sizeof(*fh) + len;
	u32 request = READ_ONCE(v->fip_request);
	struct fip_mac_desc mac;
	u8 granted[ETH_ALEN];

	if (!request || (u16)request != be16_to_cpu(fh->fh_ox_id) ||
	    ntoh24(fh->fh_s_id) != FC_FID_FLOGI || len > sizeof(struct fc_els_flogi))
		return false;
	WRITE_ONCE(v->fip_request, 0);
	reply[0] = request >> 16;
	reply[1] = size / FIP_BPW;
	memcpy(reply + sizeof(struct fip_encaps), (const u8 *)fh, sizeof(*fh) + len);

	if (*(const u8 *)(fh + 1) == ELS_LS_ACC) {
		if (!v->id)
			vlink_set_id(v, ntoh24(fh->fh_d_id));
		fcf_port_mac(v->fcf, v->id, granted);
		mac = mac_descriptor(granted);
		memcpy(reply + size, &mac, sizeof(mac));
		size += sizeof(mac);
	}
	send(v->fcf, &(struct packet){
		.to = v->enode, .op = FIP_OP_LS, .subcode = FIP_SC_REP, .flags = FIP_FL_FPMA,
	     }, reply, size);
	return true;
}

/*
 * VLAN 0 tells the ENode to use none, but qedf waits for a field that is not zero. It
 * takes the last descriptor, and puts all 16 bits in its tags. So it gets a second one,
 * with the rest of a tag for VLAN 0. fipvlan would take that for a VLAN's number, but
 * unlike qedf has no name in its request.
 */
static void recv_vlan_request(struct fcf *fcf, struct net_device *dev, const u8 *from,
			      const struct fip_request *request)
{
	u16 tag = fcf->opts.priority << VLAN_PRIO_SHIFT ?: VLAN_CFI_MASK;
	bool with_tag = !fcf->vlan && request->has_name;
	struct {
		struct fip_mac_desc mac;
		struct fip_vlan_desc vlan;
		struct fip_vlan_desc tag;
	} __packed note = {
		.mac = mac_descriptor(fcf->dev->dev_addr),
		.vlan = { DESCRIPTOR(FIP_DT_VLAN, note.vlan), cpu_to_be16(fcf->vlan) },
		.tag = { DESCRIPTOR(FIP_DT_VLAN, note.tag), cpu_to_be16(tag) },
	};

	send(fcf, &(struct packet){
		.dev = dev, .to = from, .op = FIP_OP_VLAN, .subcode = FIP_SC_VL_NOTE,
	     }, &note, sizeof(note) - (with_tag ? 0 : sizeof(note.tag)));
}

/* Under RCU. A port speaks under its own address or its ENode's. */
static struct vlink *find_sender(struct fcf *fcf, const u8 *from, u32 id)
{
	struct vlink *v = vlink_find(fcf, id);
	u8 mac[ETH_ALEN] __aligned(2);

	fcf_port_mac(fcf, id, mac);
	return v && (ether_addr_equal(from, v->enode) || ether_addr_equal(from, mac)) ? v : NULL;
}

static bool recv_link_service(struct fcf *fcf, const u8 *from, const struct fip_request *request)
{
	const struct fc_frame_header *fh = (const void *)request->frame;
	u8 op = *(const u8 *)(fh + 1), kind = request->frame_kind;
	struct vlink *v;

	if (fh->fh_type != FC_TYPE_ELS || ntoh24(fh->fh_d_id) != FC_FID_FLOGI)
		return false;
	if ((kind == FIP_DT_FLOGI && op == ELS_FLOGI) ||
	    (kind == FIP_DT_FDISC && op == ELS_FDISC)) {
		vlink_login(fcf, from, request->frame, request->frame_len, kind);
		return true;
	}
	if (kind != FIP_DT_LOGO || op != ELS_LOGO)
		return false;
	rcu_read_lock();
	v = find_sender(fcf, from, ntoh24(fh->fh_s_id));
	if (v)
		vlink_inject(v, request->frame, request->frame_len, kind);
	rcu_read_unlock();
	return v;
}

/* One that we do not know has missed the end of its link, or outlived a restart. */
static void recv_keep_alive(struct fcf *fcf, const u8 *from, const struct fip_request *request)
{
	const struct fip_vn_desc *port = request->vn_port;
	u32 id = port ? ntoh24(port->fd_fc_id) : 0;
	u64 name = port ? be64_to_cpu(port->fd_wwpn) : 0;
	u8 enode[ETH_ALEN] __aligned(2);
	bool known = false;
	struct vlink *v;

	memcpy(enode, port ? request->mac : from, ETH_ALEN);
	spin_lock(&fcf->lock);
	list_for_each_entry(v, &fcf->vlinks, node) {
		if (!ether_addr_equal(v->enode, enode))
			continue;
		if (!port)
			v->enode_heard = jiffies;
		else if (v->id == id && v->link.remote_name == name)
			v->port_heard = jiffies;
		else
			continue;
		known = true;
	}
	spin_unlock(&fcf->lock);
	if (!known && is_valid_ether_addr(enode))
		fip_clear_link(fcf, enode, id, name);
}

/* Returns whether the packet made sense. Other forwarders' packets do, and are ignored. */
static bool recv_fip(struct fcf *fcf, const struct sk_buff *skb)
{
	const u8 *from = eth_hdr(skb)->h_source;
	bool to_us = skb->pkt_type == PACKET_HOST;
	struct fip_request r;

	if (fip_request_parse(&r, skb->data, skb->len))
		return false;
	if (r.op == FIP_OP_VLAN && r.subcode == FIP_SC_VL_REQ)
		recv_vlan_request(fcf, skb->dev, from, &r);
	if (skb->dev != fcf->dev)
		return true;

	if (r.op == FIP_OP_DISC && r.subcode == FIP_SC_SOL && !(r.flags & FIP_FL_FPORT) &&
	    r.flags & FIP_FL_FPMA)
		advertise(fcf, from, FIP_FL_SOL, min_t(u32, r.max_size, READ_ONCE(fcf->dev->mtu)));
	else if (r.op == FIP_OP_LS && r.subcode == FIP_SC_REQ && to_us)
		return r.frame && recv_link_service(fcf, from, &r);
	else if (r.op == FIP_OP_CTRL && r.subcode == FIP_SC_KEEP_ALIVE && to_us && r.mac)
		recv_keep_alive(fcf, from, &r);
	return true;
}

static bool recv_plain_login(struct fcf *fcf, const struct sk_buff *skb)
{
	size_t len = skb->len - sizeof(struct fcoe_hdr) - sizeof(struct fcoe_crc_eof);
	const u8 *frame = skb->data + sizeof(struct fcoe_hdr);

	if (~crc32_le(~0, frame, len) != get_unaligned_le32(frame + len))
		return false;
	vlink_login(fcf, eth_hdr(skb)->h_source, frame, len, 0);
	return true;
}

void fip_work(struct work_struct *work)
{
	struct fcf *fcf = container_of(work, struct fcf, control_work);
	struct sk_buff *skb;

	while ((skb = skb_dequeue(&fcf->control))) {
		if (!(skb->protocol == cpu_to_be16(ETH_P_FIP) ? recv_fip(fcf, skb) :
								recv_plain_login(fcf, skb)))
			atomic_long_inc(&fcf->invalid);
		consume_skb(skb);
		cond_resched();
	}
}

/* Two and a half periods of silence end a link. Without FIP there are no keep-alives. */
static bool has_expired(const struct vlink *v)
{
	if (!READ_ONCE(v->id))
		return time_after(jiffies, v->port_heard + LOGIN_TIMEOUT);
	return v->by_fip &&
	       (time_after(jiffies, v->enode_heard + v->fcf->opts.keep_alive * HZ * 5 / 2) ||
		time_after(jiffies, v->port_heard + msecs_to_jiffies(FIP_VN_KA_PERIOD * 5 / 2)));
}

void fip_tick(struct work_struct *work)
{
	static const u8 all_enodes[ETH_ALEN] __aligned(2) = { 0x01, 0x10, 0x18, 0x01, 0x00, 0x01 };
	struct fcf *fcf = container_of(work, struct fcf, tick.work);
	struct vlink *v;

	spin_lock(&fcf->lock);
	list_for_each_entry(v, &fcf->vlinks, node)
		if (has_expired(v))
			fctcp_link_close(&v->link, -ETIME);
	spin_unlock(&fcf->lock);

	if (time_after_eq(jiffies, fcf->advertise_at)) {
		fcf->advertise_at = jiffies + fcf->opts.keep_alive * HZ - HZ / 4;
		advertise(fcf, all_enodes, 0, 0);
	}
	queue_delayed_work(fcoe_wq, &fcf->tick, HZ / 2);
}
