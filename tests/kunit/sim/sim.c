// SPDX-License-Identifier: GPL-2.0
/* The clock, the timers and the wires. */
#include <linux/module.h>
#include <linux/slab.h>

#define MAX_TIMERS	16

unsigned long sim_jiffies;
bool (*sim_loses)(const struct fctcp_frame *frame);
struct workqueue_struct *fctcp_wq;

static LIST_HEAD(wires);

static struct timer {
	struct delayed_work *work;
	unsigned long due;
} timers[MAX_TIMERS];

static struct timer *timer_of(struct delayed_work *work)
{
	for (int i = 0; i < MAX_TIMERS; i++)
		if (timers[i].work == work)
			return &timers[i];
	return NULL;
}

/* Both return whether it was set already. */
bool sim_set_timer(struct delayed_work *work, unsigned long delay, bool replace)
{
	struct timer *timer = timer_of(work);

	if (!timer || replace)
		*(timer ?: timer_of(NULL)) = (struct timer){ work, jiffies + delay };
	return timer;
}

bool sim_cancel_timer(struct delayed_work *work)
{
	struct timer *timer = timer_of(work);

	if (timer)
		timer->work = NULL;
	return timer;
}

static bool run_next_timer(unsigned long end)
{
	struct timer *first = NULL;
	struct work_struct *work;

	for (int i = 0; i < MAX_TIMERS; i++)
		if (timers[i].work && (!first || time_before(timers[i].due, first->due)))
			first = &timers[i];
	if (!first || time_after(first->due, end))
		return false;
	jiffies = first->due;
	work = &first->work->work;
	first->work = NULL;
	work->func(work);
	return true;
}

static struct sim_end *to_end(struct fctcp_link *link)
{
	return container_of(link, struct sim_end, link);
}

static int end_send(struct fctcp_link *link, struct fctcp_msg *msg, bool push)
{
	if (link->error)
		return -ENOTCONN;
	list_add_tail(&msg->tx.node, &to_end(link)->sent);
	return 0;
}

static void end_push(struct fctcp_link *link)
{
}

static void end_close(struct fctcp_link *link, int error)
{
	link->error = link->error ?: error;
}

static void end_free(struct fctcp_link *link)
{
	struct sim_wire *wire = to_end(link)->wire;

	if (!--wire->ends_left)
		kfree(wire);
}

static const struct fctcp_link_ops end_ops = {
	.send	= end_send,
	.push	= end_push,
	.close	= end_close,
	.abort	= end_close,
	.free	= end_free,
};

/* It holds a reference to each end until that is down. */
struct sim_wire *sim_wire_create(void)
{
	struct sim_wire *wire = kzalloc(sizeof(*wire), GFP_KERNEL | __GFP_NOFAIL);

	for (struct sim_end *end = wire->ends; end < wire->ends + 2; end++) {
		fctcp_link_init(&end->link, &end_ops);
		end->link.peer_address = &end->peer;
		end->link.ip_tov = 5;
		end->wire = wire;
		INIT_LIST_HEAD(&end->sent);
	}
	wire->ends_left = 2;
	list_add_tail(&wire->node, &wires);
	return wire;
}

static bool deliver(struct sim_end *from, struct fctcp_link *to)
{
	struct fctcp_msg *msg = list_first_entry_or_null(&from->sent, struct fctcp_msg, tx.node);
	struct fctcp_frame frame = { .link = to, .crc_state = FCTCP_CRC_GOOD, .born = jiffies };

	if (!msg)
		return false;
	list_del(&msg->tx.node);
	frame.fh = msg->seq[0].fh;
	frame.payload = msg->seq[0].buf;
	frame.len = msg->seq[0].len;
	frame.sof = msg->sof ?: msg->class2 ? FC_SOF_I2 : FC_SOF_I3;
	frame.eof = FC_EOF_T;
	frame.crc = fctcp_frame_crc(&frame.fh, frame.payload, frame.len);
	if (!to->error && !fctcp_msg_is_void(msg) && !(sim_loses && sim_loses(&frame)))
		to->user->recv(to, &frame);
	msg->done(msg);
	return true;
}

/* Returns whether anything has happened. What was sent before a close still arrives. */
static bool advance(struct sim_wire *wire)
{
	struct fctcp_link *links[2] = { &wire->ends[0].link, &wire->ends[1].link };
	void (*connected)(struct sim_wire *wire) = wire->connected;

	wire->connected = NULL;
	if (connected)
		connected(wire);
	if (connected || deliver(&wire->ends[0], links[1]) || deliver(&wire->ends[1], links[0]))
		return true;
	if (!links[0]->error && !links[1]->error)
		return false;

	list_del(&wire->node);
	for (int i = 0; i < 2; i++) {
		end_close(links[i], -ECONNRESET);
		if (links[i]->user && links[i]->user->down)
			links[i]->user->down(links[i]);
	}
	for (int i = 0; i < 2; i++)
		fctcp_link_put(links[i]);
	return true;
}

static bool advance_any(void)
{
	struct sim_wire *wire;

	list_for_each_entry(wire, &wires, node)
		if (advance(wire))
			return true;
	return false;
}

void sim_run(unsigned long duration)
{
	unsigned long end = jiffies + duration;

	while (advance_any() || run_next_timer(end))
		cond_resched();
	jiffies = end;
}

/* After a test. The next one begins shortly before the clock wraps. */
void sim_reset(struct kunit *test)
{
	KUNIT_EXPECT_TRUE(test, list_empty(&wires));
	for (int i = 0; i < MAX_TIMERS; i++)
		KUNIT_EXPECT_NULL(test, timers[i].work);
	memset(timers, 0, sizeof(timers));
	sim_loses = NULL;
	jiffies = -5 * HZ;
}

MODULE_DESCRIPTION("KUnit tests of fctcp's state machines");
MODULE_LICENSE("GPL");
