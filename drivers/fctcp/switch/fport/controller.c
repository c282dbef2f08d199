// SPDX-License-Identifier: GPL-2.0
/* What the fabric controller sends to ports unasked: RSCN, FPIN and ECHO. */
#include <linux/slab.h>

#include <fctcp/compat.h>
#include "fport.h"

#define RSCNS_PER_SECOND	32U
#define ECHO_TIMEOUT		(2 * HZ)

/* In a device's ->logouts: the port has been named again since. */
#define RSCN_OWED	XA_MARK_0

/* In a port's ->echo, beside the OX_ID */
#define ECHO_SENT	BIT(16)
#define ECHO_ACCEPTED	BIT(17)
#define ECHO_REJECTED	BIT(18)

/* Returns the OX_ID. */
static u16 send_els(struct fctcp_fport *to, const void *payload, size_t len)
{
	u16 ox_id = to->sw->next_ox_id++ % FC_XID_UNKNOWN;
	struct fc_frame_header fh;

	fctcp_fill_header(&fh, FC_RCTL_ELS_REQ, FC_TYPE_ELS, FC_FID_FCTRL, to->id,
			  FCTCP_FCTL_REQUEST, ox_id);
	fctcp_link_send_copy(to->link, &fh, payload, len);
	return ox_id;
}

static void send_rscn(struct fctcp_fport *to, enum fc_els_rscn_addr_fmt format, u32 id)
{
	struct {
		struct fc_els_rscn head;
		struct fc_els_rscn_page page;
	} rscn = {
		.head.rscn_cmd = ELS_RSCN,
		.head.rscn_page_len = sizeof(rscn.page),
		.head.rscn_plen = cpu_to_be16(sizeof(rscn)),
		.page.rscn_page_flags = format,
	};

	hton24(rscn.page.rscn_fid, id);
	send_els(to, &rscn, sizeof(rscn));
}

static bool wants_rscn(const struct fctcp_fport *fport)
{
	return fctcp_fport_is(fport, ATTACHED) && to_attached(fport)->wants_rscn;
}

static void update_later(struct fctcp_switch *sw)
{
	sw->owes_rscns = true;
	queue_delayed_work(fctcp_wq, &sw->tick, HZ);
}

static bool is_listed_for(const struct fctcp_fport *viewer, u32 id)
{
	const struct fctcp_fport *fport = fctcp_switch_find_id(viewer->sw, id);

	return fport && fctcp_fport_lists(viewer, fport);
}

/*
 * libfc overlooks news of a port that it is still logging out of, and then never logs in
 * again. So news that comes soon after a cause for logging out is repeated a second later.
 */
static void note_rscn(struct fctcp_attached *device, u32 id, bool after_logo)
{
	if (xa_load(&device->logouts, id))
		xa_set_mark(&device->logouts, id, RSCN_OWED);
	else if (!after_logo && is_listed_for(&device->fport, id))
		return;
	xa_store(&device->logouts, id, xa_mk_value(jiffies & LONG_MAX), GFP_KERNEL);
	update_later(device->fport.sw);
}

static void repeat_rscns(struct fctcp_attached *device)
{
	struct fctcp_fport *to = &device->fport;
	unsigned long id;
	void *noted_at;

	xa_for_each(&device->logouts, id, noted_at) {
		if (((jiffies - xa_to_value(noted_at)) & LONG_MAX) < HZ) {
			to->sw->owes_rscns = true;
			continue;
		}
		if (xa_get_mark(&device->logouts, id, RSCN_OWED) && wants_rscn(to) &&
		    is_listed_for(to, id))
			send_rscn(to, ELS_ADDR_FMT_PORT, id);
		xa_erase(&device->logouts, id);
	}
}

/* If the port has asked for them. A storm would cost it its link, so that is summed up later. */
static void offer_rscn(struct fctcp_fport *to, u32 id, bool after_logo)
{
	struct fctcp_attached *a = to_attached(to);

	if (!wants_rscn(to))
		return;
	if (a->rscns <= RSCNS_PER_SECOND && jiffies - a->rscns_since > HZ) {
		a->rscns = 0;
		a->rscns_since = jiffies;
	}
	a->rscns = min(a->rscns + 1, RSCNS_PER_SECOND + 1);
	if (a->rscns > RSCNS_PER_SECOND) {
		update_later(to->sw);
		return;
	}
	send_rscn(to, ELS_ADDR_FMT_PORT, id);
	if (!to->is_host)
		note_rscn(a, id, after_logo);
}

static void sum_up_rscns(struct fctcp_attached *a)
{
	if (a->rscns <= RSCNS_PER_SECOND)
		return;
	if (jiffies - a->rscns_since < HZ) {
		a->fport.sw->owes_rscns = true;
		return;
	}
	a->rscns = 0;
	send_rscn(&a->fport, ELS_ADDR_FMT_FAB, 0);
}

void fctcp_controller_update(struct fctcp_switch *sw)
{
	struct fctcp_fport *fport;
	unsigned long id;

	if (!sw->owes_rscns)
		return;
	sw->owes_rscns = false;
	fctcp_for_each_port_of(sw, sw->domain, id, fport) {
		if (!fctcp_fport_is(fport, ATTACHED))
			continue;
		sum_up_rscns(to_attached(fport));
		repeat_rscns(to_attached(fport));
	}
}

static void on_port_down(struct fctcp_fport *fport, u32 id)
{
	struct fctcp_attached *a = to_attached(fport);

	if (!a)
		return;
	a->wants_rscn = false;
	xa_destroy(&a->logouts);
	fctcp_assembly_clear(&a->request);
	fctcp_fdmi_forget(&a->fdmi);
}

static void on_port_changed(struct fctcp_fport *changed, u32 id, u8 event)
{
	struct fctcp_fport *fport;
	unsigned long index;

	if (changed->is_host)
		return;
	fctcp_for_each_port_of(changed->sw, changed->sw->domain, index, fport)
		if (fport != changed && fctcp_fport_lists(fport, changed))
			offer_rscn(fport, id, false);
}

/* A device that gets LOGO logs in again only when it has news of the port. */
static void on_login_ended(struct fctcp_fport *device, struct fctcp_fport *partner)
{
	if (fctcp_fport_lists(device, partner))
		offer_rscn(device, partner->id, true);
}

static void on_rules_changed(struct fctcp_switch *sw, const struct fctcp_rules *old)
{
	struct fctcp_fport *viewer, *fport;
	unsigned long index, id;

	if (!old)
		return;
	fctcp_for_each_port_of(sw, sw->domain, index, viewer) {
		if (!wants_rscn(viewer))
			continue;
		xa_for_each(&sw->ports, id, fport)
			if (fctcp_fport_view_differs(old, viewer, fport))
				offer_rscn(viewer, id, false);
		cond_resched();
	}
}

const struct fctcp_switch_listener fctcp_fport_listener = {
	.port_down	= on_port_down,
	.port_changed	= on_port_changed,
	.login_ended	= on_login_ended,
	.rules_changed	= on_rules_changed,
};

/* A port that has logged in at this gateway, other than by a switch of its own */
static struct fctcp_fport *find_own(struct fctcp_switch *sw, u64 port_name)
{
	struct fctcp_fport *fport = fctcp_switch_find_name(sw, port_name);

	return fport && fport->id ? fport : NULL;
}

int fctcp_controller_force_rscn(struct fctcp_switch *sw, u64 port_name)
{
	struct fctcp_fport *fport = find_own(sw, port_name);

	if (!fport)
		return -ENODEV;
	if (fport->is_host)
		return -EOPNOTSUPP;
	fctcp_switch_notify(sw, port_changed, fport, fport->id, 0);
	return 0;
}

struct fpin {
	u8 command;
	u8 reserved[3];
	__be32 len;
	__be32 tag;
	__be32 descriptor_len;
	union {
		struct {
			__be64 detecting;
			__be64 attached;
			__be32 details[4];
		} __packed;
		__be32 congestion[3];
	};
	__be64 port_name;		/* the first in the list of a link integrity event */
};

static_assert(offsetof(struct fpin, port_name) ==
	      offsetof(struct fpin, tag) + offsetof(struct fc_fn_li_desc, pname_list));

/* multipathd takes no longer one. */
#define FPIN_MAX	2048

static const struct fpin_event {
	const char *name;
	u32 tag;
	u16 type;
} fpin_events[] = {
	{ "link-failure",	ELS_DTAG_LNK_INTEGRITY,	FPIN_LI_LINK_FAILURE },
	{ "loss-of-sync",	ELS_DTAG_LNK_INTEGRITY,	FPIN_LI_LOSS_OF_SYNC },
	{ "loss-of-signal",	ELS_DTAG_LNK_INTEGRITY,	FPIN_LI_LOSS_OF_SIG },
	{ "invalid-crc",	ELS_DTAG_LNK_INTEGRITY,	FPIN_LI_INVALID_CRC },
	{ "delivery-timeout",	ELS_DTAG_DELIVERY,	FPIN_DELI_TIMEOUT },
	{ "peer-congestion",	ELS_DTAG_PEER_CONGEST,	FPIN_CONGN_CREDIT_STALL },
	{ "congestion",		ELS_DTAG_CONGESTION,	FPIN_CONGN_OVERSUBSCRIPTION },
};

/* Returns the whole length. */
static size_t fpin_set_size(struct fpin *fpin, size_t descriptor_size)
{
	fpin->len = cpu_to_be32(descriptor_size);
	fpin->descriptor_len = cpu_to_be32(descriptor_size - FC_TLV_DESC_HDR_SZ);
	return offsetof(struct fpin, tag) + descriptor_size;
}

static size_t fpin_set_name_count(struct fpin *fpin, u32 count)
{
	fpin->details[3] = cpu_to_be32(count);
	return fpin_set_size(fpin, sizeof(struct fc_fn_li_desc) + count * sizeof(__be64));
}

/*
 * One event in a period of one second. Returns the length. Peer congestion lists no
 * names, because Linux looks for them a word later than the standard has them.
 */
static size_t fpin_build(struct fpin *fpin, const struct fpin_event *event, u64 detecting,
			 u64 attached)
{
	__be32 type = cpu_to_be32(event->type << 16), period = cpu_to_be32(MSEC_PER_SEC);
	struct fpin built = {
		.command = ELS_FPIN,
		.tag = cpu_to_be32(event->tag),
		.detecting = cpu_to_be64(detecting),
		.attached = cpu_to_be64(attached),
		.details = { type, period },
	};
	size_t size;

	switch (event->tag) {
	case ELS_DTAG_LNK_INTEGRITY:
		built.details[2] = cpu_to_be32(1);
		built.port_name = cpu_to_be64(attached);
		*fpin = built;
		return fpin_set_name_count(fpin, 1);
	case ELS_DTAG_DELIVERY:
		built.details[0] = cpu_to_be32(event->type);
		size = offsetofend(struct fc_fn_deli_desc, deli_reason_code);
		break;
	case ELS_DTAG_PEER_CONGEST:
		size = offsetofend(struct fc_fn_peer_congn_desc, pname_count);
		break;
	default:
		built.congestion[0] = type;
		built.congestion[1] = period;
		built.congestion[2] = cpu_to_be32((u32)FPIN_CONGN_SEVERITY_WARNING << 24);
		size = sizeof(struct fc_fn_congn_desc);
	}
	*fpin = built;
	return fpin_set_size(fpin, size);
}

/* Congestion is for the port itself, peer congestion for those that see it, the rest for both. */
static bool fpin_is_for(const struct fpin *fpin, bool is_subject, bool lists_subject)
{
	if (is_subject)
		return fpin->tag != cpu_to_be32(ELS_DTAG_PEER_CONGEST);
	return lists_subject && fpin->tag != cpu_to_be32(ELS_DTAG_CONGESTION);
}

static void fpin_pass_on(struct fctcp_switch *sw, u8 domain, const struct fpin *fpin, size_t len)
{
	if (fctcp_route(sw, domain))
		fctcp_domain_request(sw, domain, FC_TYPE_ELS, fctcp_class_f_ox_id(sw), fpin, len);
}

/* To a port of this switch, or to the switch of an FCIP host */
static void fpin_send(struct fctcp_fport *to, const struct fpin *fpin, size_t len)
{
	if (fctcp_fport_is(to, COPY))
		fpin_pass_on(to->sw, fctcp_id_domain(to->id), fpin, len);
	else
		send_els(to, fpin, len);
}

/*
 * A port's own bad link spoils its paths to all that it sees, and multipathd goes by
 * the list alone. So that port gets their names too, in as many frames as it takes.
 */
static int fpin_tell_subject(struct fctcp_fport *subject, const struct fpin *model, size_t len)
{
	u32 room = to_attached(subject) ? min_t(u32, subject->link->max_payload, FPIN_MAX) :
					  FPIN_MAX;
	u32 count = 1, most = (room - offsetof(struct fpin, port_name)) / sizeof(__be64);
	struct fctcp_fport *fport;
	struct fpin *fpin;
	unsigned long id;
	__be64 *names;

	if (!fctcp_fport_is(subject, COPY) && !wants_rscn(subject))
		return 0;
	if (model->tag != cpu_to_be32(ELS_DTAG_LNK_INTEGRITY)) {
		fpin_send(subject, model, len);
		return 0;
	}

	fpin = kmalloc(room, GFP_KERNEL);
	if (!fpin)
		return -ENOMEM;
	*fpin = *model;
	names = (void *)fpin + offsetof(struct fpin, port_name);
	xa_for_each(&subject->sw->ports, id, fport) {
		if (fport == subject || !fctcp_fport_lists(subject, fport))
			continue;
		if (count == most) {
			fpin_send(subject, fpin, fpin_set_name_count(fpin, count));
			count = 0;
		}
		names[count++] = cpu_to_be64(fport->ns.port_name);
	}
	fpin_send(subject, fpin, fpin_set_name_count(fpin, count));
	kfree(fpin);
	return 0;
}

/* To this switch's ports, but for @except */
static void fpin_deliver(const struct fctcp_fport *subject, const struct fctcp_fport *except,
			 const struct fpin *fpin, size_t len)
{
	struct fctcp_switch *sw = subject->sw;
	struct fctcp_fport *fport;
	unsigned long id;

	fctcp_for_each_port_of(sw, sw->domain, id, fport)
		if (wants_rscn(fport) && fport != except &&
		    fpin_is_for(fpin, fport == subject, fctcp_fport_lists(fport, subject)))
			send_els(fport, fpin, len);
}

static struct fctcp_fport *find_anywhere(struct fctcp_switch *sw, u64 port_name)
{
	struct fctcp_fport *fport;
	unsigned long id;

	xa_for_each(&sw->ports, id, fport)
		if (fport->ns.port_name == port_name)
			return fport;
	return NULL;
}

int fctcp_controller_fpin(struct fctcp_switch *sw, u64 port_name, const char *event)
{
	struct fctcp_fport *subject = find_anywhere(sw, port_name);
	const struct fpin_event *kind = fpin_events;
	struct fpin fpin;
	size_t len;

	while (!sysfs_streq(kind->name, event))
		if (++kind == fpin_events + ARRAY_SIZE(fpin_events))
			return -EINVAL;
	if (!subject)
		return -ENODEV;
	if (fctcp_fport_is(subject, REMOTE) ||
	    (fctcp_fport_is(subject, COPY) && !sw->domains[fctcp_id_domain(subject->id)].is_host))
		return -EREMOTE;

	len = fpin_build(&fpin, kind, sw->name, port_name);
	fpin_deliver(subject, subject, &fpin, len);
	fctcp_for_each_domain(d) {
		struct fctcp_domain *domain = &sw->domains[d];

		if (fctcp_route(sw, d) && d != fctcp_id_domain(subject->id) &&
		    fpin_is_for(&fpin, false,
				!domain->is_host || fctcp_host_lists(domain->host_name, subject)))
			fpin_pass_on(sw, d, &fpin, len);
	}
	return fpin_is_for(&fpin, true, true) ? fpin_tell_subject(subject, &fpin, len) : 0;
}

/* An ELS from another domain's controller. FPIN has no reply. */
void fctcp_controller_recv_els(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	const struct fpin *fpin = frame->payload;
	struct fctcp_fport *fport;

	if (fctcp_frame_op(frame) != ELS_FPIN) {
		fctcp_els_reject(frame, ELS_RJT_UNSUP, ELS_EXPL_NONE);
		return;
	}
	if (!fctcp_route(sw, from) || sw->domains[from].is_host || frame->len > FC_MAX_PAYLOAD)
		return;

	if (sw->own_host) {
		fport = find_own(sw, sw->own_host);
		if (fport)
			send_els(fport, fpin, frame->len);
	} else if (frame->len >= offsetofend(struct fpin, attached)) {
		fport = find_anywhere(sw, be64_to_cpu(fpin->attached));
		if (fport)
			fpin_deliver(fport, NULL, fpin, frame->len);
	}
}

static const u8 echo[] = { ELS_ECHO, 0, 0, 0, 'f', 'c', 't', 'c', 'p', 0x00, 0xaa, 0xff };

void fctcp_controller_recv_reply(struct fctcp_fport *from, const struct fctcp_frame *frame)
{
	bool intact = frame->len == sizeof(echo) && fctcp_frame_op(frame) == ELS_LS_ACC &&
		      !memcmp(frame->payload + 4, echo + 4, sizeof(echo) - 4);

	if (to_attached(from)->echo != (ECHO_SENT | fctcp_frame_oxid(frame)))
		return;
	to_attached(from)->echo = intact ? ECHO_ACCEPTED : ECHO_REJECTED;
	wake_up(&from->sw->gone);
}

static int echo_outcome(struct fctcp_switch *sw, u64 port_name)
{
	struct fctcp_attached *a = to_attached(find_own(sw, port_name));

	if (!a)
		return -ENODEV;
	if (a->echo == ECHO_ACCEPTED)
		return 0;
	return a->echo == ECHO_REJECTED ? -EREMOTEIO : -ETIMEDOUT;
}

/* Two callers at once share the later answer. */
int fctcp_controller_echo_unlocking(struct fctcp_switch *sw, u64 port_name)
{
	struct fctcp_fport *fport = find_own(sw, port_name);
	DEFINE_WAIT_FUNC(wait, woken_wake_function);
	long left = ECHO_TIMEOUT;
	int err;

	if (!fport)
		return -ENODEV;
	if (!to_attached(fport))
		return -EOPNOTSUPP;
	to_attached(fport)->echo = ECHO_SENT | send_els(fport, echo, sizeof(echo));

	add_wait_queue(&sw->gone, &wait);
	while ((err = echo_outcome(sw, port_name)) == -ETIMEDOUT && left) {
		mutex_unlock(&sw->lock);
		left = wait_woken(&wait, TASK_UNINTERRUPTIBLE, left);
		mutex_lock(&sw->lock);
	}
	remove_wait_queue(&sw->gone, &wait);
	return err;
}
