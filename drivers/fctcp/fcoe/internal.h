/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An FCoE forwarder (FCF) puts the FC devices on one Ethernet interface into a fabric.
 * Each port that logs in gets a virtual link, which is a link like any other to the switch.
 *
 * Packet handlers only queue. One work item runs FIP, and each virtual link has one
 * for receiving and one for sending.
 */
#ifndef _FCTCP_FCOE_INTERNAL_H
#define _FCTCP_FCOE_INTERNAL_H

#include <linux/etherdevice.h>
#include <linux/netdevice.h>
#include <scsi/fc/fc_fcoe.h>

#include <fctcp/compat.h>
#include <fctcp/fabric.h>
#include <fctcp/fip.h>

/* What an Ethernet payload has beside that of its FC frame */
#define FCOE_OVERHEAD	(FCOE_HEADER_LEN + sizeof(struct fcoe_crc_eof))

struct fcf_opts {
	u32 fc_map;
	u32 keep_alive;			/* seconds */
	u32 ip_tov;			/* seconds */
	u32 priority;
	u32 without_fip;
	u32 max_ports;
	u32 max_queued;			/* bytes of received frames */
};

struct fcf {
	struct fcf_opts opts;		/* fixed while it runs */
	struct fctcp_switch *sw;
	struct net_device *dev;
	struct net_device *real_dev;	/* under a VLAN, or the same */
	u16 vlan;
	unsigned int netns;

	/* Under RTNL */
	struct list_head node;
	bool plugged;
	bool holds_vlan_0;		/* in the interface's filter */
	struct packet_type fcoe_type;
	struct packet_type fip_type;
	struct packet_type vlan_type;

	struct sk_buff_head control;	/* FIP, and logins without it */
	struct work_struct control_work;
	struct delayed_work tick;
	unsigned long advertise_at;
	struct work_struct release_work;

	spinlock_t lock;		/* for the next three */
	struct list_head vlinks;
	unsigned int vlink_count;
	DECLARE_HASHTABLE(by_id, 6);	/* also RCU */
	wait_queue_head_t vlink_gone;

	atomic_t queued;
	atomic_long_t pauses;
	atomic_long_t overflows;
	atomic_long_t invalid;
};

struct vlink {
	struct fctcp_link link;
	struct fcf *fcf;		/* until ->down() */
	struct list_head node;
	struct hlist_node by_id;
	u8 enode[ETH_ALEN];
	bool by_fip;
	u32 id;				/* zero until its login is accepted */
	u32 fip_request;		/* a descriptor type and an OX_ID: reply by FIP */
	unsigned long enode_heard;
	unsigned long port_heard;
	struct work_struct teardown;

	struct sk_buff_head received;
	struct work_struct rx_work;
	bool overflowed;
	struct fctcp_batch batch;
	struct fctcp_frame frame;
	u8 bytes[FCTCP_ENCAP_MAX] __aligned(8);

	spinlock_t lock;		/* for the next, and for setting link.error */
	struct list_head queue;
	struct work_struct tx_work;
};

extern struct workqueue_struct *fcoe_wq;

static inline struct vlink *to_vlink(struct fctcp_link *link)
{
	return container_of(link, struct vlink, link);
}

/* The address that the fabric gives a port */
static inline void fcf_port_mac(const struct fcf *fcf, u32 id, u8 mac[ETH_ALEN])
{
	hton24(mac, fcf->opts.fc_map);
	hton24(mac + 3, id);
}

/* fcf.c */
void fcf_init(struct fcf *fcf);
int fcf_start(struct fcf *fcf, struct net *net, const char *interface, const char *fabric);
void fcf_stop(struct fcf *fcf);
int fcf_show_ports(struct seq_file *m, void *unused);
int fcfs_init(void);
void fcfs_exit(void);

/* fip.c */
void fip_work(struct work_struct *work);
void fip_tick(struct work_struct *work);
void fip_clear_link(struct fcf *fcf, const u8 *enode, u32 id, u64 port_name);
bool fip_send_reply(struct vlink *v, const struct fc_frame_header *fh, size_t len);

/* vlink.c */
void vlink_login(struct fcf *fcf, const u8 *enode, const u8 *frame, size_t len, u8 fip_kind);
void vlink_inject(struct vlink *v, const u8 *frame, size_t len, u8 fip_kind);
void vlink_set_id(struct vlink *v, u32 id);
struct vlink *vlink_find(struct fcf *fcf, u32 id);
void vlinks_close(struct fcf *fcf, int error);

/* rx.c */
int fcoe_recv(struct sk_buff *skb, struct net_device *dev, struct packet_type *type,
	      struct net_device *orig_dev);
int fip_recv(struct sk_buff *skb, struct net_device *dev, struct packet_type *type,
	     struct net_device *orig_dev);
void vlink_enqueue(struct vlink *v, struct sk_buff *skb);
void vlink_rx_work(struct work_struct *work);
void vlink_rx_purge(struct vlink *v);

/* tx.c */
struct sk_buff *fcf_packet(struct fcf *fcf, struct net_device *dev, const u8 *to, u16 protocol,
			   size_t len, gfp_t gfp);
void fcf_pause(struct fcf *fcf);
void vlink_tx_work(struct work_struct *work);

#endif
