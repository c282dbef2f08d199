// SPDX-License-Identifier: GPL-2.0
/*
 * Keeping the zones of all gateways the same.
 *
 * A change has four rounds: ACA locks every gateway, SFC hands it the new set, UFC
 * makes that active, and RCA unlocks. So either all take the set or none does, unless
 * a link fails in the third round. A gateway that is left with a staged set therefore
 * restarts its links, and MR isolates those across which the zones differ.
 */
#include <linux/slab.h>

#include "eport.h"

#define ROUND_TIMEOUT		(15 * HZ)
#define HOLD_TIMEOUT		(4 * ROUND_TIMEOUT)

#define SFC_ACTIVATE		3
#define SFC_DEACTIVATE		4

enum { STATUS_DONE, STATUS_BUSY, STATUS_FAILED };

#define REASON_NOT_AUTHORISED	4
#define REASON_FABRIC_CHANGING	6
#define REASON_NOT_STAGED	7
#define REASON_INVALID_DATA	9

/* The accept of MR and of those four */
struct answer {
	u8 command;
	u8 reserved[4];
	u8 status;
	u8 reason;
	u8 vendor;
};

struct aca {
	u8 command;
	u8 reserved;
	__be16 len;
	__be32 domains[];
};

void fctcp_zoning_answer(const struct fctcp_frame *request, int error)
{
	struct answer acc = { .command = SWILS_ACC };

	if (error)
		acc.status = error == -EBUSY || error == -EAGAIN ? STATUS_BUSY : STATUS_FAILED;
	if (error == -EAGAIN)
		acc.reason = REASON_FABRIC_CHANGING;
	else if (error == -EPERM)
		acc.reason = REASON_NOT_AUTHORISED;
	else if (error == -ENOENT)
		acc.reason = REASON_NOT_STAGED;
	else if (acc.status == STATUS_FAILED)
		acc.reason = REASON_INVALID_DATA;
	fctcp_ils_accept(request, &acc, sizeof(acc));
}

int fctcp_zoning_outcome(const struct fctcp_frame *reply)
{
	const struct answer *acc = fctcp_frame_payload(reply, sizeof(*acc));
	int err = fctcp_ils_outcome(reply);

	if (err || !acc || acc->status == STATUS_DONE)
		return err;
	return acc->status == STATUS_BUSY ? -EBUSY : -EREMOTEIO;
}

/* MR or SFC, which the caller frees with kvfree() */
static u8 *request_build(const struct fctcp_zones *zones, u8 command, u8 operation, size_t *len)
{
	u8 *request;

	*len = zones ? zones->len : fctcp_zones_build_wire(NULL, 0, NULL);
	request = kvmalloc(*len, GFP_KERNEL);
	if (!request)
		return NULL;
	if (zones)
		memcpy(request, zones->request, *len);
	else
		fctcp_zones_build_wire(NULL, 0, request);
	request[0] = command;
	request[1] = operation;
	return request;
}

static bool is_held(struct fctcp_switch *sw)
{
	const struct fctcp_zoning *z = &sw->eports->zoning;

	return z->changing ||
	       (z->holder && fctcp_route(sw, z->holder) && time_before(jiffies, z->held_until));
}

/* Send MR. A host gets no zones: the gateways show it only what it may see. */
void fctcp_zoning_offer(struct fctcp_isl *isl)
{
	bool is_host = fctcp_isl_is_host(isl);
	size_t len;
	u8 *mr;

	if (!is_host && is_held(isl->sw))
		return;
	mr = request_build(is_host ? NULL : isl->sw->rules.zones, SWILS_MR, 0, &len);
	if (mr)
		fctcp_isl_request(isl, &isl->request, mr, len);
	kvfree(mr);
}

/* New zones would cut off ports that are at work, here or behind another link. */
static bool may_adopt(const struct fctcp_isl *from)
{
	struct fctcp_switch *sw = from->sw;
	struct fctcp_isl *isl;

	if (sw->own_host || fctcp_isl_is_host(from) || sw->rules.zones ||
	    !fctcp_switch_is_idle(sw))
		return false;
	fctcp_for_each_isl(sw, isl)
		if (isl->step >= ISL_DOMAINS && isl->owner != from->owner)
			return false;
	return true;
}

/* Judge a peer's MR. One without zones is about to judge ours. */
int fctcp_zoning_merge(struct fctcp_isl *isl, const struct fctcp_frame *frame)
{
	struct fctcp_switch *sw = isl->sw;
	struct fctcp_zones *zones;
	bool same;

	if (!fctcp_isl_is_host(isl) && is_held(sw))
		return -EBUSY;
	zones = fctcp_zones_from_wire(frame);
	if (IS_ERR_OR_NULL(zones))
		return PTR_ERR(zones) == -ENOMEM ? -EBUSY : PTR_ERR(zones);
	if (may_adopt(isl)) {
		fctcp_access_set(sw, &sw->rules.zones, zones);
		return 0;
	}
	same = !fctcp_isl_is_host(isl) && fctcp_zones_equal(zones, sw->rules.zones);
	fctcp_zones_free(zones);
	return same ? 0 : -EDOM;
}

static bool is_other_gateway(struct fctcp_switch *sw, u8 d)
{
	return fctcp_route(sw, d) && !sw->domains[d].is_host;
}

/* The caller frees it. */
static struct aca *aca_build(struct fctcp_switch *sw, size_t *len)
{
	struct aca *aca = kzalloc(struct_size(aca, domains, SWILS_DOMAIN_MAX), GFP_KERNEL);
	unsigned int count = 0;

	if (!aca)
		return NULL;
	fctcp_for_each_domain(d)
		if (d == sw->domain || is_other_gateway(sw, d))
			aca->domains[count++] = cpu_to_be32(d);
	aca->command = SWILS_ACA;
	aca->len = cpu_to_be16(count * sizeof(*aca->domains));
	*len = struct_size(aca, domains, count);
	return aca;
}

/* A gateway that has agreed to our zones, and is not yet in reach, would miss the change. */
static bool is_settled(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (!fctcp_isl_is_host(isl) && isl->step >= ISL_MERGE &&
		    (isl->step != ISL_UP || !fctcp_route(sw, isl->peer_domain)))
			return false;
	return sw->eports->selection.phase == FCTCP_STABLE;
}

static void hold(struct fctcp_switch *sw, u8 holder)
{
	struct fctcp_zoning *z = &sw->eports->zoning;

	fctcp_zones_free(z->staged);
	z->staged = NULL;
	z->has_staged = false;
	z->holder = holder;
	z->held_until = jiffies + HOLD_TIMEOUT;
}

/* The holder has gone without a word, and the others may have taken its set. */
static void lapse(struct fctcp_switch *sw)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (sw->eports->zoning.has_staged && !fctcp_isl_is_host(isl))
			fctcp_link_close(isl->link, -ECANCELED);
	hold(sw, 0);
}

void fctcp_zoning_update(struct fctcp_switch *sw)
{
	if (sw->eports->zoning.holder && !is_held(sw))
		lapse(sw);
}

/* A link that is on its way up may have compared the old zones. */
static void commit(struct fctcp_switch *sw, struct fctcp_zones *zones)
{
	struct fctcp_isl *isl;

	fctcp_for_each_isl(sw, isl)
		if (!fctcp_isl_is_host(isl) && isl->step >= ISL_DOMAINS && isl->step < ISL_UP)
			fctcp_link_close(isl->link, -ECANCELED);
	fctcp_access_set(sw, &sw->rules.zones, zones);
}

/* The sender must know every gateway that we do. */
static int recv_aca(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	const struct aca *aca = fctcp_frame_payload(frame, sizeof(*aca));
	DECLARE_BITMAP(named, U8_MAX + 1) = {};

	if (!aca || be16_to_cpu(aca->len) > frame->len - sizeof(*aca))
		return -EPROTO;
	if (is_held(sw) && sw->eports->zoning.holder != from)
		return -EBUSY;
	if (sw->eports->zoning.has_staged) {
		lapse(sw);
		return -EAGAIN;
	}
	for (int i = 0; i < be16_to_cpu(aca->len) / sizeof(*aca->domains); i++)
		__set_bit((u8)be32_to_cpu(aca->domains[i]), named);
	fctcp_for_each_domain(d)
		if (is_other_gateway(sw, d) && !test_bit(d, named))
			return -EAGAIN;
	if (!is_settled(sw))
		return -EAGAIN;
	hold(sw, from);
	return 0;
}

static int recv_sfc(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	const u8 *sfc = fctcp_frame_payload(frame, sizeof(__be32));
	struct fctcp_zones *zones = NULL;

	if (!sfc || (sfc[1] != SFC_ACTIVATE && sfc[1] != SFC_DEACTIVATE))
		return -EPROTO;
	if (sfc[1] == SFC_ACTIVATE)
		zones = fctcp_zones_from_wire(frame) ?: ERR_PTR(-EDOM);
	if (IS_ERR(zones))
		return PTR_ERR(zones);
	hold(sw, from);
	sw->eports->zoning.staged = zones;
	sw->eports->zoning.has_staged = true;
	return 0;
}

/* Each may come twice. */
static int recv_request(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	struct fctcp_zoning *z = &sw->eports->zoning;
	bool holds = is_held(sw) && z->holder == from;

	if (sw->own_host || !is_other_gateway(sw, from))
		return -EPERM;
	switch (fctcp_frame_op(frame)) {
	case SWILS_ACA:
		return recv_aca(sw, from, frame);
	case SWILS_SFC:
		return holds ? recv_sfc(sw, from, frame) : -EPERM;
	case SWILS_UFC:
		if (!holds)
			return -EPERM;
		if (z->has_staged)
			commit(sw, z->staged);
		z->staged = NULL;
		z->has_staged = false;
		return 0;
	default:
		if (holds)
			hold(sw, 0);
		return 0;
	}
}

static void note_answer(struct fctcp_switch *sw, u8 d, int error)
{
	sw->eports->controllers[d].zoning.tries = 0;
	__clear_bit(d, sw->eports->zoning.unanswered);
	__assign_bit(d, sw->eports->zoning.failed, error);
	sw->eports->zoning.error = sw->eports->zoning.error ?: error;
	wake_up(&sw->gone);
}

/* An SW_ILS from another domain's controller. Returns whether it was about zones. */
bool fctcp_zoning_recv(struct fctcp_switch *sw, u8 from, const struct fctcp_frame *frame)
{
	u8 op = fctcp_frame_op(frame);

	if (frame->fh.fh_r_ctl == FC_RCTL_ILS_REP) {
		if (!fctcp_request_close(&sw->eports->controllers[from].zoning, frame))
			return false;
		note_answer(sw, from, fctcp_zoning_outcome(frame));
		return true;
	}
	if (frame->fh.fh_r_ctl != FC_RCTL_ILS_REQ || op < SWILS_ACA || op > SWILS_UFC)
		return false;
	fctcp_zoning_answer(frame, recv_request(sw, from, frame));
	return true;
}

/* Ask all of @gateways, and wait for their answers. */
static int ask_all_unlocking(struct fctcp_switch *sw, const unsigned long *gateways,
			     const void *request, size_t len)
{
	unsigned long deadline = jiffies + ROUND_TIMEOUT, d;
	struct fctcp_zoning *z = &sw->eports->zoning;

	bitmap_copy(z->unanswered, gateways, FCTCP_DOMAINS);
	z->error = 0;
	while (!bitmap_empty(z->unanswered, FCTCP_DOMAINS)) {
		for_each_set_bit(d, z->unanswered, FCTCP_DOMAINS) {
			struct fctcp_request *open = &sw->eports->controllers[d].zoning;

			if (!fctcp_route(sw, d) || time_after(jiffies, deadline))
				note_answer(sw, d, -ETIMEDOUT);
			else if (fctcp_request_is_due(sw, open))
				fctcp_domain_request(sw, d, FC_TYPE_ILS, open->ox_id, request, len);
		}
		mutex_unlock(&sw->lock);
		wait_event_timeout(sw->gone, bitmap_empty(z->unanswered, FCTCP_DOMAINS), HZ / 2);
		mutex_lock(&sw->lock);
	}
	return z->error;
}

static int stage_all_unlocking(struct fctcp_switch *sw, const unsigned long *gateways,
			       const struct fctcp_zones *zones)
{
	size_t aca_len, sfc_len;
	struct aca *aca = aca_build(sw, &aca_len);
	u8 *sfc = request_build(zones, SWILS_SFC, zones ? SFC_ACTIVATE : SFC_DEACTIVATE, &sfc_len);
	int err = -ENOMEM;

	if (aca && sfc)
		err = ask_all_unlocking(sw, gateways, aca, aca_len) ?:
		      ask_all_unlocking(sw, gateways, sfc, sfc_len);
	kfree(aca);
	kvfree(sfc);
	return err;
}

/**
 * fctcp_zoning_activate_unlocking() - give the whole fabric a zone set
 * @sw: One of its gateways.
 * @zones: The set, which this takes over, or NULL for none.
 *
 * Return: Zero; -EBUSY to try again; -ECOMM if the set is active here, and some
 * gateway has not confirmed it. After any other error nothing has changed.
 */
int fctcp_zoning_activate_unlocking(struct fctcp_switch *sw, struct fctcp_zones *zones)
{
	static const u8 ufc[4] = { SWILS_UFC }, rca[4] = { SWILS_RCA };
	DECLARE_BITMAP(gateways, FCTCP_DOMAINS) = {};
	int err;

	lockdep_assert_held(&sw->lock);

	if (sw->eports->zoning.holder || is_held(sw) || !is_settled(sw)) {
		fctcp_zones_free(zones);
		return -EBUSY;
	}
	fctcp_for_each_domain(d)
		__assign_bit(d, gateways, is_other_gateway(sw, d));
	hold(sw, 0);
	sw->eports->zoning.changing = true;

	err = stage_all_unlocking(sw, gateways, zones);
	if (err) {
		fctcp_zones_free(zones);
	} else {
		commit(sw, zones);
		err = ask_all_unlocking(sw, gateways, ufc, sizeof(ufc)) ? -ECOMM : 0;
		/* RCA would tell them that the change is off. */
		bitmap_andnot(gateways, gateways, sw->eports->zoning.failed, FCTCP_DOMAINS);
	}
	ask_all_unlocking(sw, gateways, rca, sizeof(rca));
	sw->eports->zoning.changing = false;
	return err;
}
