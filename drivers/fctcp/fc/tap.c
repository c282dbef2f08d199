// SPDX-License-Identifier: GPL-2.0
/* The list of taps. They see ports' frames, and not those of switches or sessions. */
#include <linux/export.h>
#include <linux/rculist.h>

#include <fctcp/link.h>

struct static_key_false fctcp_taps_exist = STATIC_KEY_FALSE_INIT;
EXPORT_SYMBOL_GPL(fctcp_taps_exist);

static DEFINE_SPINLOCK(taps_lock);
static LIST_HEAD(taps);

void fctcp_tap_add(struct fctcp_tap *tap)
{
	spin_lock(&taps_lock);
	list_add_tail_rcu(&tap->node, &taps);
	spin_unlock(&taps_lock);
	static_branch_inc(&fctcp_taps_exist);
}

/* Returns after its last call. */
void fctcp_tap_remove(struct fctcp_tap *tap)
{
	static_branch_dec(&fctcp_taps_exist);
	spin_lock(&taps_lock);
	list_del_rcu(&tap->node);
	spin_unlock(&taps_lock);
	synchronize_rcu();
}

static bool show(const struct fctcp_sight *sight)
{
	struct fctcp_tap *tap;
	bool drop = false;

	if (sight->sof == FC_SOF_F)
		return false;
	rcu_read_lock();
	list_for_each_entry_rcu(tap, &taps, node)
		if (tap->see && tap->place == sight->link->place)
			drop |= tap->see(tap, sight);
	rcu_read_unlock();
	return drop;
}

/* For a frame whose CRC still follows its payload */
bool fctcp_tap_received(struct fctcp_frame *frame)
{
	/* It begins no run, so each frame comes here by itself. */
	frame->encap = NULL;

	return show(&(struct fctcp_sight){
		.link = frame->link,
		.sof = frame->sof,
		.eof = frame->eof,
		.fh = &frame->fh,
		.payload = frame->payload,
		.len = frame->len + frame->fill,
	});
}
EXPORT_SYMBOL_GPL(fctcp_tap_received);

/* For what fctcp_msg_next_frame() has just written */
bool fctcp_tap_written(const struct fctcp_link *link, const struct fctcp_msg *msg,
		       const struct fctcp_encap_head *head, size_t len)
{
	if (msg->sof || msg->session_control)
		return false;

	return show(&(struct fctcp_sight){
		.link = link,
		.sending = true,
		.sof = head->hdr.sof,
		.eof = head->hdr.eof,
		.fh = &head->fh,
		.payload = head + 1,
		.len = len - FCTCP_ENCAP_OVERHEAD,
	});
}
EXPORT_SYMBOL_GPL(fctcp_tap_written);

bool fctcp_tap_holds(struct fctcp_link *link, struct fctcp_msg *msg)
{
	struct fctcp_tap *tap;
	bool held = false;

	if (msg->sof == FC_SOF_F)
		return false;
	rcu_read_lock();
	list_for_each_entry_rcu(tap, &taps, node)
		if (tap->hold && tap->place == link->place)
			held = held || tap->hold(tap, link, msg);
	rcu_read_unlock();
	return held;
}
EXPORT_SYMBOL_GPL(fctcp_tap_holds);
