// SPDX-License-Identifier: GPL-2.0
/* An initiator's recovery of one exchange, against a target that the test plays. */
#include <fctcp/recovery.h>

#define HOST_ID		0x010100
#define TARGET_ID	0x010200
#define OX_ID		0x0123
#define RX_ID		0x0456
#define E_D_TOV		(2 * HZ)
#define R_A_TOV		(10 * HZ)

static const struct fctcp_recovery_opts opts = {
	.e_d_tov = 2000, .sequence_retries = 3, .resume_timeout = 60
};

static const u8 command[32];

static struct host {
	struct fctcp_login login;
	struct fctcp_recovery recovery;
	struct fctcp_exch exch;
	struct fctcp_recoverable *rex;

	/* What the layer above has been told */
	int references, sent, told, unknown, given_up, finished, failed;
	u32 count;

	/* What the target has got: how many frames, and the last */
	int frames;
	struct fc_frame_header fh;
	u8 payload[32];
} *h;

#define LOCKED(call)	({ fctcp_login_lock(&h->login); call; fctcp_login_unlock(&h->login); })

static void on_get(struct fctcp_recovery *recovery) { h->references++; }
static void on_put(struct fctcp_recovery *recovery) { h->references--; }
static void on_failed(struct fctcp_recovery *recovery) { h->failed++; }
static void on_sent(struct fctcp_recoverable *rex) { h->sent++; }
static void on_unknown(struct fctcp_recoverable *rex) { h->unknown++; }
static void on_give_up(struct fctcp_recoverable *rex) { h->given_up++; }
static void on_finish(struct fctcp_exch *exch) { h->finished++; }

static void on_told(struct fctcp_recoverable *rex, struct fctcp_exch_status status)
{
	h->told++;
	h->count = status.count;
	fctcp_recoverable_watch(rex, true);
}

static const struct fctcp_recovery_ops ops = {
	.get = on_get, .put = on_put, .failed = on_failed, .sent = on_sent, .told = on_told,
	.unknown = on_unknown, .give_up = on_give_up, .finish = on_finish,
};

static void target_recv(struct fctcp_link *link, struct fctcp_frame *frame)
{
	if (fctcp_header_is_link_control(&frame->fh))
		return;
	h->frames++;
	h->fh = frame->fh;
	memcpy(h->payload, frame->payload, min_t(size_t, frame->len, sizeof(h->payload)));
}

static const struct fctcp_link_user target_user = { .recv = target_recv };

/* Sends the command. */
static void begin(struct kunit *test, bool class2)
{
	struct fctcp_iu iu = { FC_RCTL_DD_UNSOL_CMD, FCTCP_FCTL_REQUEST, command, .len = 32 };
	struct sim_wire *wire = sim_wire_create();

	h = kunit_kzalloc(test, sizeof(*h), GFP_KERNEL | __GFP_NOFAIL);
	h->rex = fctcp_recoverable_alloc(GFP_KERNEL, class2, true);
	KUNIT_ASSERT_NOT_NULL(test, h->rex);
	wire->ends[1].link.user = &target_user;
	fctcp_login_init(&h->login, &wire->ends[0].link, HOST_ID, TARGET_ID, 2048, false);
	fctcp_recovery_init(&h->recovery, &h->login, &ops, &opts, NULL);
	fctcp_exch_init(&h->exch, NULL, OX_ID, FC_XID_UNKNOWN, 0);

	fctcp_login_lock(&h->login);
	fctcp_exch_open(&h->login, &h->exch);
	fctcp_recoverable_open(&h->recovery, h->rex, &h->exch);
	fctcp_recoverable_send(h->rex, &iu);
	fctcp_recoverable_watch(h->rex, true);
	fctcp_login_unlock(&h->login);
	sim_run(0);
	KUNIT_EXPECT_EQ(test, h->fh.fh_r_ctl, FC_RCTL_DD_UNSOL_CMD);
}

static void end(struct kunit *test)
{
	fctcp_login_lock(&h->login);
	h->login.dead = true;
	fctcp_recoverable_close(&h->exch);
	fctcp_recovery_stop(&h->recovery);
	fctcp_login_unlock(&h->login);
	fctcp_link_close(h->login.link, -ESHUTDOWN);
	sim_run(0);
	fctcp_link_put(h->login.link);
	KUNIT_EXPECT_EQ(test, h->finished, 1);
	KUNIT_EXPECT_EQ(test, h->references, 0);
	sim_reset(test);
}

/* Nothing comes until exactly @delay from now, and then one frame. */
#define EXPECT_FRAME_AFTER(delay, r_ctl)		\
do {							\
	int before = h->frames;				\
							\
	sim_run((delay) - 1);				\
	KUNIT_EXPECT_EQ(test, h->frames, before);	\
	sim_run(1);					\
	KUNIT_EXPECT_EQ(test, h->frames, before + 1);	\
	KUNIT_EXPECT_EQ(test, h->fh.fh_r_ctl, r_ctl);	\
} while (0)

/* To the last frame that the target has got */
static void answer(u8 r_ctl, const u8 *payload, size_t len)
{
	struct fctcp_frame frame = {
		.fh = h->fh, .payload = payload, .len = len, .link = h->login.link,
		.sof = h->rex->class2 ? FC_SOF_I2 : FC_SOF_I3,
	};

	frame.fh.fh_r_ctl = r_ctl;
	frame.fh.fh_rx_id = cpu_to_be16(RX_ID);
	hton24(frame.fh.fh_f_ctl, FC_FC_EX_CTX | FC_FC_END_SEQ);
	if (r_ctl == FC_RCTL_ELS_REP)
		LOCKED(fctcp_recovery_recv_reply(&h->recovery, &frame));
	else
		LOCKED(fctcp_recovery_recv_control(&h->recovery, h->rex, &frame));
	sim_run(0);
}

static const u8 rec_acc[24] = { ELS_LS_ACC, [4] = 0x01, 0x23, 0x04, 0x56, [18] = 0x08 };

static void class_3_asks_with_rec_and_gives_up(struct kunit *test)
{
	static const u8 rec[] = { 0x13, 0, 0, 0, 0, 0x01, 0x01, 0x00, 0x01, 0x23, 0xff, 0xff };

	begin(test, false);
	EXPECT_FRAME_AFTER(3 * E_D_TOV / 2, FC_RCTL_ELS_REQ);
	KUNIT_EXPECT_MEMEQ(test, h->payload, rec, sizeof(rec));
	EXPECT_FRAME_AFTER(E_D_TOV, FC_RCTL_ELS_REQ);
	EXPECT_FRAME_AFTER(E_D_TOV, FC_RCTL_ELS_REQ);
	KUNIT_EXPECT_EQ(test, h->given_up, 0);
	sim_run(10 * E_D_TOV);
	KUNIT_EXPECT_EQ(test, h->given_up, 1);
	KUNIT_EXPECT_EQ(test, h->frames, 4);
}

static void an_answer_counts_only_if_nothing_has_happened_since(struct kunit *test)
{
	begin(test, false);
	sim_run(3 * E_D_TOV / 2);
	LOCKED(fctcp_recoverable_watch(h->rex, true));
	answer(FC_RCTL_ELS_REP, rec_acc, sizeof(rec_acc));
	KUNIT_EXPECT_EQ(test, h->told, 0);

	EXPECT_FRAME_AFTER(3 * E_D_TOV / 2, FC_RCTL_ELS_REQ);
	answer(FC_RCTL_ELS_REP, rec_acc, sizeof(rec_acc));
	KUNIT_EXPECT_EQ(test, h->told, 1);
	KUNIT_EXPECT_EQ(test, h->count, 2048);
	KUNIT_EXPECT_EQ(test, h->exch.rx_id, RX_ID);
}

/* The command may only be late, and must not run twice. */
static void a_command_is_unknown_only_after_abts(struct kunit *test)
{
	static const u8 rjt[8] = { ELS_LS_RJT, [5] = 0x03, 0x17 };
	static const u8 ba_acc[12] = { [4] = 0x01, 0x23, 0xff, 0xff, [10] = 0xff, 0xff };

	begin(test, false);
	sim_run(3 * E_D_TOV / 2);
	answer(FC_RCTL_ELS_REP, rjt, sizeof(rjt));
	KUNIT_EXPECT_EQ(test, h->fh.fh_r_ctl, FC_RCTL_BA_ABTS);
	KUNIT_EXPECT_EQ(test, h->unknown, 0);
	answer(FC_RCTL_BA_ACC, ba_acc, sizeof(ba_acc));
	KUNIT_EXPECT_EQ(test, h->unknown, 1);
}

/* Returns the SEQ_ID of a second sequence, for which ABTS has just come. */
static u8 lose_a_class_2_sequence(struct kunit *test)
{
	struct fctcp_iu iu = { FC_RCTL_DD_SOL_CTL, FC_FC_SEQ_INIT, command, .len = 4 };
	u8 seq_id;

	begin(test, true);
	KUNIT_EXPECT_EQ(test, h->sent, 0);
	answer(FC_RCTL_ACK_0, NULL, 0);
	KUNIT_EXPECT_EQ(test, h->sent, 1);
	LOCKED(fctcp_recoverable_send(h->rex, &iu));
	sim_run(0);
	seq_id = h->fh.fh_seq_id;
	EXPECT_FRAME_AFTER(E_D_TOV, FC_RCTL_BA_ABTS);
	KUNIT_EXPECT_EQ(test, h->fh.fh_seq_id, seq_id);
	return seq_id;
}

static void accept_abts(u8 last_whole_seq_id)
{
	u8 acc[12] = { 0x80, last_whole_seq_id, 0, 0, 0x01, 0x23, 0x04, 0x56, [10] = 0xff, 0xff };

	answer(FC_RCTL_BA_ACC, acc, sizeof(acc));
}

static void class_2_repeats_a_lost_sequence_under_a_new_id(struct kunit *test)
{
	u8 seq_id = lose_a_class_2_sequence(test);

	accept_abts(seq_id - 1);
	KUNIT_EXPECT_EQ(test, h->fh.fh_r_ctl, FC_RCTL_DD_SOL_CTL);
	KUNIT_EXPECT_NE(test, h->fh.fh_seq_id, seq_id);
	KUNIT_EXPECT_EQ(test, h->sent, 1);
	answer(FC_RCTL_ACK_0, NULL, 0);
	KUNIT_EXPECT_EQ(test, h->sent, 2);

	EXPECT_FRAME_AFTER(R_A_TOV, FC_RCTL_ELS_REQ);
	KUNIT_EXPECT_EQ(test, h->payload[0], ELS_RRQ);
}

static void class_2_repeats_nothing_if_only_the_ack_was_lost(struct kunit *test)
{
	accept_abts(lose_a_class_2_sequence(test));
	KUNIT_EXPECT_EQ(test, h->sent, 2);
	KUNIT_EXPECT_EQ(test, h->fh.fh_r_ctl, FC_RCTL_BA_ABTS);
}

static void a_pause_uses_no_retries_and_ends_in_time(struct kunit *test)
{
	bool resumed;

	begin(test, false);
	LOCKED(fctcp_recovery_pause(&h->recovery));
	sim_run(60 * HZ - 1);
	KUNIT_EXPECT_EQ(test, h->frames, 1);
	LOCKED(resumed = fctcp_recovery_resume(&h->recovery, 10000));
	sim_run(0);
	KUNIT_EXPECT_TRUE(test, resumed);
	KUNIT_EXPECT_EQ(test, h->payload[0], ELS_REC);

	LOCKED(fctcp_recovery_pause(&h->recovery));
	sim_run(60 * HZ - 1);
	KUNIT_EXPECT_EQ(test, h->failed + h->given_up, 0);
	sim_run(1);
	KUNIT_EXPECT_EQ(test, h->failed, 1);
	LOCKED(resumed = fctcp_recovery_resume(&h->recovery, 10000));
	KUNIT_EXPECT_FALSE(test, resumed);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(class_3_asks_with_rec_and_gives_up),
	KUNIT_CASE(an_answer_counts_only_if_nothing_has_happened_since),
	KUNIT_CASE(a_command_is_unknown_only_after_abts),
	KUNIT_CASE(class_2_repeats_a_lost_sequence_under_a_new_id),
	KUNIT_CASE(class_2_repeats_nothing_if_only_the_ack_was_lost),
	KUNIT_CASE(a_pause_uses_no_retries_and_ends_in_time),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_recovery", .exit = end, .test_cases = cases };

kunit_test_suite(suite);
