// SPDX-License-Identifier: GPL-2.0
/*
 * FSPF's hello protocol, and its database of link state records.
 *
 * A gateway writes the records of its host switches itself, so no host can attract traffic.
 * Nor is a host switch sent the records of other hosts, whom it may not reach.
 */
#include <linux/slab.h>

#include "eport.h"

/* Seconds */
#define HELLO_INTERVAL		20
#define DEAD_INTERVAL		80
#define REFRESH_AGE		1800
#define MAX_AGE			3600

#define EARLY_HELLO_DELAY	(2 * HZ)
#define RESEND_DELAY		(5 * HZ)
#define FIRST_INCARNATION	0x80000001

static u16 record_age(const struct fctcp_link_state *domain)
{
	return min_t(unsigned long, MAX_AGE,
		     be16_to_cpu(domain->lsr->head.age) + (jiffies - domain->lsr_at) / HZ);
}

/* NULL unless the domain has a record that counts */
const struct swils_lsr *fctcp_fspf_record(const struct fctcp_switch *sw, u8 d)
{
	const struct fctcp_link_state *domain = &sw->eports->lsdb[d];

	return domain->lsr && record_age(domain) < MAX_AGE ? domain->lsr : NULL;
}

/* Positive if @head is newer than the domain's record, and zero if it is that record */
static int compare(const struct swils_lsr_header *head, const struct fctcp_link_state *domain)
{
	const struct swils_lsr_header *ours;

	if (!domain->lsr)
		return 1;
	ours = &domain->lsr->head;
	if (head->incarnation != ours->incarnation)
		return (s32)(be32_to_cpu(head->incarnation) - be32_to_cpu(ours->incarnation));
	if (head->checksum != ours->checksum)
		return be16_to_cpu(head->checksum) - be16_to_cpu(ours->checksum);
	return (be16_to_cpu(head->age) >= MAX_AGE) - (record_age(domain) >= MAX_AGE);
}

static void offer(struct fctcp_isl *isl, u8 d)
{
	const struct swils_lsr *lsr = isl->sw->eports->lsdb[d].lsr;

	if (lsr && !(fctcp_isl_is_host(isl) && d != isl->sw->domain && fctcp_lsr_is_hosts(lsr)))
		__set_bit(d, isl->fspf.unsent);
}

/* Consumes the record. */
static void install(struct fctcp_switch *sw, struct swils_lsr *lsr, const struct fctcp_isl *from)
{
	u8 d = be32_to_cpu(lsr->head.domain);
	struct fctcp_isl *isl;

	kfree(sw->eports->lsdb[d].lsr);
	sw->eports->lsdb[d].lsr = lsr;
	sw->eports->lsdb[d].lsr_at = jiffies;
	sw->eports->routes_are_stale = true;
	fctcp_for_each_isl(sw, isl) {
		__clear_bit(d, isl->fspf.unsent);
		__clear_bit(d, isl->fspf.unacked);
		if (isl != from && isl->step >= ISL_EXCHANGE)
			offer(isl, d);
	}
}

/* Drop the records of every domain but ours and those in reach. */
static void forget_distant(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_domain(d) {
		if (d == sw->domain || fctcp_route(sw, d))
			continue;
		kfree(sw->eports->lsdb[d].lsr);
		sw->eports->lsdb[d].lsr = NULL;
		fctcp_for_each_isl(sw, isl) {
			__clear_bit(d, isl->fspf.unsent);
			__clear_bit(d, isl->fspf.unacked);
		}
	}
}

static struct swils_link describe(u8 domain, u32 port, u32 neighbour_port, u16 cost)
{
	return (struct swils_link){
		.domain = cpu_to_be32(domain),
		.port = cpu_to_be32(port),
		.neighbour_port = cpu_to_be32(neighbour_port),
		.type = SWILS_LINK_P2P,
		.cost = cpu_to_be16(cost),
	};
}

/* Unless the domain's record has just these links, and is young, issue one that does. */
static void originate(struct fctcp_switch *sw, u8 d, const struct swils_link *links, u16 count)
{
	const struct swils_lsr *old = sw->eports->lsdb[d].lsr;
	size_t size = array_size(count, sizeof(*links));
	struct swils_lsr *lsr;

	if (old && old->count == cpu_to_be16(count) && !memcmp(old->links, links, size) &&
	    record_age(&sw->eports->lsdb[d]) < REFRESH_AGE)
		return;
	lsr = kzalloc(struct_size(lsr, links, count), GFP_KERNEL);
	if (!lsr)
		return;
	lsr->head.type = SWILS_LSR_SWITCH;
	lsr->head.domain = cpu_to_be32(d);
	lsr->head.advertiser = cpu_to_be32(d);
	lsr->head.incarnation = cpu_to_be32(old ? be32_to_cpu(old->head.incarnation) + 1 :
						  FIRST_INCARNATION);
	lsr->count = cpu_to_be16(count);
	memcpy(lsr->links, links, size);
	swils_lsr_seal(lsr);
	install(sw, lsr, NULL);
}

static void originate_all(struct fctcp_switch *sw)
{
	struct swils_link *links, back;
	struct fctcp_isl *isl;
	u16 count = 0;

	fctcp_for_each_isl(sw, isl)
		count += isl->step == ISL_UP;
	links = kmalloc_array(count + 1, sizeof(*links), GFP_KERNEL);
	if (!links)
		return;

	count = 0;
	fctcp_for_each_isl(sw, isl) {
		if (isl->step != ISL_UP)
			continue;
		links[count++] = describe(isl->peer_domain, isl->index, isl->fspf.peer_index,
					  FCTCP_COST_PEER);
		/* While the domain is in doubt, two gateways could outbid each other for it. */
		if (!fctcp_isl_is_host(isl) || !isl->rdi.granted)
			continue;
		back = describe(sw->domain, isl->fspf.peer_index, isl->index, FCTCP_COST_HOST);
		originate(sw, isl->peer_domain, &back, 1);
	}
	originate(sw, sw->domain, links, count);
	kfree(links);
}

static struct swils_fspf fspf_header(const struct fctcp_isl *isl, u8 command)
{
	return (struct swils_fspf){
		.command = command,
		.version = SWILS_FSPF_VERSION,
		.origin = cpu_to_be32(isl->sw->domain),
	};
}

static void send_hlo(struct fctcp_isl *isl, u32 recipient)
{
	struct swils_hlo hlo = {
		.fspf = fspf_header(isl, SWILS_HLO),
		.hello_interval = cpu_to_be32(HELLO_INTERVAL),
		.dead_interval = cpu_to_be32(DEAD_INTERVAL),
		.recipient = cpu_to_be32(recipient),
		.port = cpu_to_be32(isl->index),
	};

	isl->fspf.hello_at = jiffies + (isl->step == ISL_UP ? HELLO_INTERVAL * HZ :
					EARLY_HELLO_DELAY);
	isl->fspf.greeted = recipient != SWILS_NO_RECIPIENT;
	fctcp_isl_tell(isl, &hlo, sizeof(hlo));
}

/* An LSU or an LSA, with @count items in @len bytes. Returns whether it has gone. */
static bool send_items(struct fctcp_isl *isl, u8 command, u32 flags, u32 count, const void *items,
		       size_t len)
{
	struct swils_lsu *lsu = kvmalloc(sizeof(*lsu) + len, GFP_KERNEL);

	if (!lsu)
		return false;
	*lsu = (struct swils_lsu){
		fspf_header(isl, command), cpu_to_be32(flags), cpu_to_be32(count)
	};
	if (len)
		memcpy(lsu + 1, items, len);
	fctcp_isl_tell(isl, lsu, sizeof(*lsu) + len);
	kvfree(lsu);
	return true;
}

/* It ages by a second on its way. */
static void send_record(struct fctcp_isl *isl, u8 d)
{
	struct fctcp_link_state *domain = &isl->sw->eports->lsdb[d];
	struct swils_lsr *lsr = domain->lsr;
	__be16 age = lsr->head.age;

	lsr->head.age = cpu_to_be16(min(record_age(domain) + 1, MAX_AGE));
	send_items(isl, SWILS_LSU, isl->fspf.has_ours ? 0 : SWILS_LSU_EXCHANGE, 1, lsr,
		   be16_to_cpu(lsr->head.len));
	lsr->head.age = age;
}

static void update_isl(struct fctcp_isl *isl)
{
	unsigned long d;

	if (time_after_eq(jiffies, isl->fspf.hello_at))
		send_hlo(isl, isl->step > ISL_HELLO ? isl->peer_domain : SWILS_NO_RECIPIENT);
	if (isl->step < ISL_EXCHANGE || fctcp_link_is_crowded(isl->link))
		return;

	if (time_after_eq(jiffies, isl->fspf.resend_at)) {
		bitmap_or(isl->fspf.unsent, isl->fspf.unsent, isl->fspf.unacked, FCTCP_DOMAINS);
		isl->fspf.end_due = !isl->fspf.has_ours;
	}
	if (bitmap_empty(isl->fspf.unacked, FCTCP_DOMAINS) ?
	    isl->fspf.has_ours || isl->fspf.end_due : time_after_eq(jiffies, isl->fspf.resend_at))
		isl->fspf.resend_at = jiffies + RESEND_DELAY;

	for_each_set_bit(d, isl->fspf.unsent, FCTCP_DOMAINS) {
		send_record(isl, d);
		__clear_bit(d, isl->fspf.unsent);
		__set_bit(d, isl->fspf.unacked);
	}
	if (isl->fspf.end_due)
		send_items(isl, SWILS_LSU, SWILS_LSU_EXCHANGE | SWILS_LSU_COMPLETE, 0, NULL, 0);
	isl->fspf.end_due = false;
}

void fctcp_fspf_update(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl) {
		if (isl->step == ISL_EXCHANGE && isl->fspf.has_ours && isl->fspf.has_theirs) {
			fctcp_isl_enter(isl, ISL_UP);
			isl->deadline = jiffies + DEAD_INTERVAL * HZ;
		}
	}
	if (sw->domain)
		originate_all(sw);
	fctcp_for_each_isl(sw, isl)
		if (isl->step >= ISL_HELLO)
			update_isl(isl);
}

static bool routes_with_peers(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (isl->step >= ISL_EXCHANGE && !fctcp_isl_is_host(isl))
			return true;
	return false;
}

static void begin_exchange(struct fctcp_isl *isl)
{
	/* What we remember from another fabric could outbid this one's true records. */
	if (!fctcp_isl_is_host(isl) && !routes_with_peers(isl->sw))
		forget_distant(isl->sw);
	fctcp_isl_enter(isl, ISL_EXCHANGE);
	isl->fspf.has_ours = false;
	isl->fspf.has_theirs = false;
	isl->fspf.end_due = true;
	isl->fspf.resend_at = jiffies + RESEND_DELAY;
	bitmap_zero(isl->fspf.unsent, FCTCP_DOMAINS);
	bitmap_zero(isl->fspf.unacked, FCTCP_DOMAINS);
	fctcp_for_each_domain(d)
		offer(isl, d);
}

void fctcp_fspf_recv_hlo(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	const struct swils_hlo *hlo = frame->payload;
	u32 origin = be32_to_cpu(hlo->fspf.origin), index = be32_to_cpu(hlo->port);
	bool knows_us = be32_to_cpu(hlo->recipient) == isl->sw->domain;

	if (!origin || origin > SWILS_DOMAIN_MAX || origin == isl->sw->domain ||
	    (fctcp_isl_is_host(isl) && origin != isl->peer_domain)) {
		fctcp_isl_isolate(isl, frame, -EPROTO);
		return;
	}
	if (hlo->fspf.version != SWILS_FSPF_VERSION ||
	    hlo->hello_interval != cpu_to_be32(HELLO_INTERVAL) ||
	    hlo->dead_interval != cpu_to_be32(DEAD_INTERVAL)) {
		fctcp_isl_isolate(isl, frame, -EPROTOTYPE);
		return;
	}

	if (isl->step > ISL_HELLO &&
	    (!knows_us || origin != isl->peer_domain || index != isl->fspf.peer_index)) {
		/* Otherwise a host could keep the whole fabric busy with its comings and goings. */
		if (fctcp_isl_is_host(isl) && isl->step == ISL_UP) {
			fctcp_isl_isolate(isl, frame, -EPROTO);
			return;
		}
		fctcp_isl_enter(isl, ISL_HELLO);
	}
	if (isl->step == ISL_UP)
		isl->deadline = jiffies + DEAD_INTERVAL * HZ;
	if (isl->step > ISL_HELLO)
		return;

	WRITE_ONCE(isl->peer_domain, origin);
	isl->fspf.peer_index = index;
	if (!knows_us || !isl->fspf.greeted)
		send_hlo(isl, origin);
	if (knows_us)
		begin_exchange(isl);
}

/* Returns whether the record is to be acknowledged. */
static bool take_record(struct fctcp_isl *isl, const struct swils_lsr *lsr)
{
	u8 d = be32_to_cpu(lsr->head.domain);
	struct swils_lsr *copy;
	int newer;

	if (lsr->head.type != SWILS_LSR_SWITCH || fctcp_isl_is_host(isl))
		return true;
	newer = compare(&lsr->head, &isl->sw->eports->lsdb[d]);
	/* Nobody would outbid what a host remembers from before a switch restarted. */
	if (newer < 0 && (!isl->sw->own_host || d == isl->sw->domain)) {
		offer(isl, d);
		return false;
	}
	if (!newer) {
		__clear_bit(d, isl->fspf.unacked);
		return true;
	}

	/* One of our own, from before a restart, is outbid in this same round. */
	copy = kmemdup(lsr, be16_to_cpu(lsr->head.len), GFP_KERNEL);
	if (copy)
		install(isl->sw, copy, isl);
	return copy;
}

void fctcp_fspf_recv_lsu(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	const struct swils_lsu *lsu = frame->payload;
	u32 count = be32_to_cpu(lsu->count), flags = be32_to_cpu(lsu->flags), acked = 0;
	size_t room = frame->len - sizeof(*lsu);
	struct swils_lsr_header *acks;
	const void *next = lsu + 1;
	int len = 0;

	if (count > room / sizeof(*acks)) {
		fctcp_isl_isolate(isl, frame, -EPROTO);
		return;
	}
	acks = kvmalloc_array(count + 1, sizeof(*acks), GFP_KERNEL);
	if (!acks)
		return;

	for (; count; count--, next += len, room -= len) {
		len = swils_lsr_check(next, room);
		if (len < 0)
			break;
		if (take_record(isl, next))
			acks[acked++] = *(const struct swils_lsr_header *)next;
	}
	if (len < 0)
		fctcp_isl_isolate(isl, frame, len);
	else if (send_items(isl, SWILS_LSA, flags, acked, acks, acked * sizeof(*acks)))
		isl->fspf.has_theirs |= flags & SWILS_LSU_COMPLETE;
	kvfree(acks);
}

void fctcp_fspf_recv_lsa(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	const struct swils_lsu *lsa = frame->payload;
	const struct swils_lsr_header *head = (const void *)(lsa + 1);
	u32 count = be32_to_cpu(lsa->count);

	if (count > (frame->len - sizeof(*lsa)) / sizeof(*head)) {
		fctcp_isl_isolate(isl, frame, -EPROTO);
		return;
	}
	for (; count; count--, head++) {
		u32 d = be32_to_cpu(head->domain);

		if (d <= SWILS_DOMAIN_MAX && compare(head, &isl->sw->eports->lsdb[d]) >= 0)
			__clear_bit(d, isl->fspf.unacked);
	}
	isl->fspf.has_ours |= be32_to_cpu(lsa->flags) & SWILS_LSU_COMPLETE;
}
