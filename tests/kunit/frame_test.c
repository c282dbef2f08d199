// SPDX-License-Identifier: GPL-2.0
/* The copying CRC against the kernel's, and sequences through frames and back. */
#include "under_test.h"

/* The tracepoints belong to the fctcp module. */
#define _FCTCP_TRACE_H
#define trace_fctcp_frame_tx(...)	((void)0)
#define trace_fctcp_frame_rx(...)	((void)0)
#define trace_fctcp_frame_tx_enabled()	false
#define trace_fctcp_frame_rx_enabled()	false

#include "../../drivers/fctcp/lib/crc.c"
#include "../../drivers/fctcp/fc/frame.c"
#include "../../drivers/fctcp/fc/run.c"

#define SIZE	(4 * PAGE_SIZE)

static u8 *random_buffer(struct kunit *test, u64 seed)
{
	u8 *buf = kunit_kmalloc(test, SIZE, GFP_KERNEL);
	struct rnd_state rng;

	KUNIT_ASSERT_NOT_NULL(test, buf);
	prandom_seed_state(&rng, seed);
	prandom_bytes_state(&rng, buf, SIZE);
	return buf;
}

static void check_crc_copy(struct kunit *test)
{
	u8 *src = random_buffer(test, 1), *dst = random_buffer(test, 2);

	KUNIT_EXPECT_EQ(test, ~fctcp_crc_copy(~0, dst, "123456789", 9), 0xcbf43926);
	for (u32 len = 0; len <= FC_MAX_PAYLOAD + 64; len++) {
		u8 *from = src + len % 17, *to = dst + 1 + len % 13;
		u32 seed = len * 0x9e3779b9;

		memset(to - 1, 0x55, len + 2);
		KUNIT_ASSERT_EQ(test, fctcp_crc_copy(seed, to, from, len),
				crc32_le(seed, from, len));
		KUNIT_ASSERT_EQ(test, memcmp(to, from, len), 0);
		crc_lock();
		seed = crc_begin(src, to, src + 24, len);
		crc_unlock();
		KUNIT_ASSERT_EQ(test, seed, crc32_le(~0, src, 24 + len));
		KUNIT_ASSERT_TRUE(test, to[-1] == 0x55 && to[len] == 0x55);
	}
}

static void crc_copy_is_right_with_tables(struct kunit *test)
{
	check_crc_copy(test);
}

static void crc_copy_is_right_with_pclmul(struct kunit *test)
{
	fctcp_crc_init();
	KUNIT_ASSERT_TRUE(test, crc_uses_clmul());
	check_crc_copy(test);
}

static void scatter(struct scatterlist *sgl, u8 *buf, u32 first, u32 second)
{
	sg_init_table(sgl, 3);
	sg_set_buf(&sgl[0], buf, first);
	sg_set_buf(&sgl[1], buf + first, second);
	sg_set_buf(&sgl[2], buf + first + second, SIZE - first - second);
}

static void check_sequence(struct kunit *test, u32 total, u16 frame_size)
{
	u8 *src = random_buffer(test, 3), *dst = random_buffer(test, 4);
	u8 *wire = random_buffer(test, 5);
	u32 f_ctl = FC_FC_END_SEQ | FC_FC_SEQ_INIT | FC_FC_REL_OFF, at = 0;
	struct fctcp_encap_head *head = (void *)wire;
	struct scatterlist from[3], to[3];
	struct fctcp_sg_pos pos = { to };
	struct fctcp_msg msg = {
		.frame_size = frame_size,
		.count = 1,
		.seq[0] = { .pos.sg = from, .len = total },
	};

	scatter(from, src, 1, 5000);
	scatter(to, dst, 2048, 77);
	hton24(msg.seq[0].fh.fh_f_ctl, f_ctl);

	for (u16 count = 0; msg.next < msg.count; count++) {
		u32 padded = fctcp_msg_next_frame(&msg, head) - FCTCP_ENCAP_OVERHEAD;
		struct fctcp_encap_tail *tail = (void *)(head + 1) + padded;
		u32 len = min_t(u32, frame_size, total - at);
		bool last = at + len == total;
		struct fctcp_frame frame = {
			.fh = head->fh, .payload = head + 1, .len = len, .fill = padded - len,
			.crc = le32_to_cpu(tail->fc_crc) ^ 1,
		};

		KUNIT_ASSERT_EQ(test, padded, ALIGN(len, 4));
		KUNIT_EXPECT_EQ(test, ntoh24(head->fh.fh_f_ctl),
				last ? f_ctl | frame.fill : FC_FC_REL_OFF);
		KUNIT_EXPECT_EQ(test, head->hdr.sof, count ? FC_SOF_N3 : FC_SOF_I3);
		KUNIT_EXPECT_EQ(test, head->hdr.eof, last ? FC_EOF_T : FC_EOF_N);
		KUNIT_EXPECT_EQ(test, be16_to_cpu(head->fh.fh_seq_cnt), count);
		KUNIT_EXPECT_EQ(test, be32_to_cpu(head->fh.fh_parm_offset), at);
		KUNIT_EXPECT_EQ(test, le32_to_cpu(tail->fc_crc),
				~crc32_le(~0, (u8 *)&head->fh, sizeof(head->fh) + padded));

		KUNIT_EXPECT_FALSE(test, fctcp_frame_place(&frame, &pos));
		frame.crc ^= 1;
		KUNIT_EXPECT_TRUE(test, fctcp_frame_place(&frame, &pos));
		at += len;
	}
	KUNIT_EXPECT_EQ(test, at, total);
	KUNIT_EXPECT_EQ(test, memcmp(src, dst, total), 0);
}

static void sequences_survive_the_cut_into_frames(struct kunit *test)
{
	static const u32 totals[] = { 1, 35, 64, 2047, 2048, 2049, 4096, 10002, SIZE };

	for (int i = 0; i < ARRAY_SIZE(totals); i++) {
		check_sequence(test, totals[i], 256);
		check_sequence(test, totals[i], 2048);
		check_sequence(test, totals[i], FC_MAX_PAYLOAD);
	}
}

#define RUN_LEN		256
#define RUN_SIZE	(FCTCP_ENCAP_OVERHEAD + RUN_LEN)
#define RUN_FRAMES	5
#define RUN_BYTES	(RUN_FRAMES * RUN_LEN)

static void seal(struct fctcp_encap_head *head, u8 protocol)
{
	head->hdr.reserved = 0;
	head->hdr.ls_command_acc = 0;
	head->hdr.ifcp_flags = 0;
	if (protocol == FCTCP_PROTO_IFCP)
		fctcp_encap_seal(&head->hdr, protocol, RUN_SIZE, 77);
	else
		fctcp_encap_seal_fcip(&head->hdr, 0, RUN_SIZE, 77);
}

/* With @room, as much of it in runs as that allows */
static void write_message(struct fctcp_msg *msg, u8 *wire, u8 protocol, size_t room)
{
	while (msg->next < msg->count) {
		struct fctcp_encap_head *head = (void *)wire;

		wire += fctcp_msg_next_frame(msg, head);
		seal(head, protocol);
		if (fctcp_msg_has_run(msg))
			wire += fctcp_msg_write_run(msg, head, room) * RUN_SIZE;
	}
}

static void write_data(u8 *data, u8 *wire, u8 protocol, size_t room)
{
	struct scatterlist sgl[3];
	struct fctcp_msg msg = {
		.frame_size = RUN_LEN,
		.count = 1,
		.seq[0] = { .pos.sg = sgl, .len = RUN_BYTES },
	};

	scatter(sgl, data, 2 * RUN_LEN, RUN_LEN + 3);
	fctcp_fill_header(&msg.seq[0].fh, FC_RCTL_DD_SOL_DATA, FC_TYPE_FCP, 0x010100, 0x010200,
			  FC_FC_END_SEQ | FC_FC_SEQ_INIT | FC_FC_REL_OFF, 7);
	write_message(&msg, wire, protocol, room);
}

static struct fctcp_frame first_frame(const u8 *wire, size_t len)
{
	struct fctcp_frame frame = {
		.count = 1,
		.encap = (void *)wire,
		.following = wire + RUN_SIZE,
		.following_len = len - RUN_SIZE,
	};

	fctcp_frame_unpack(&frame, wire, RUN_SIZE, FC_SOF_I3, FC_EOF_N);
	return frame;
}

static void a_run_is_written_as_its_frames_would_be(struct kunit *test)
{
	u8 *data = random_buffer(test, 6), *singly = random_buffer(test, 7);

	for (u8 protocol = FCTCP_PROTO_FCIP; protocol <= FCTCP_PROTO_IFCP; protocol++) {
		write_data(data, singly, protocol, 0);
		for (int frames = 1; frames <= RUN_FRAMES; frames++) {
			u8 *in_runs = random_buffer(test, 7);

			write_data(data, in_runs, protocol, (frames + 1) * RUN_SIZE - 1);
			KUNIT_EXPECT_EQ(test, memcmp(in_runs, singly, SIZE), 0);
		}
	}
}

static void a_run_ends_with_its_bytes_or_its_room(struct kunit *test)
{
	u8 *data = random_buffer(test, 6), *wire = random_buffer(test, 7);
	struct scatterlist sgl[3];

	write_data(data, wire, FCTCP_PROTO_IFCP, 0);
	for (u32 n = 1; n <= RUN_FRAMES; n++) {
		for (int lacks_room = 0; lacks_room < 2; lacks_room++) {
			struct fctcp_frame frame = first_frame(wire, lacks_room ? SIZE :
									(n + 1) * RUN_SIZE - 1);
			u32 room = lacks_room ? (n + 1) * RUN_LEN - 1 : SIZE;
			u8 *to = random_buffer(test, 8), after = to[n * RUN_LEN];
			struct fctcp_sg_pos pos = { sgl };

			scatter(sgl, to, RUN_LEN + 1, 2 * RUN_LEN);
			KUNIT_ASSERT_EQ(test, fctcp_frame_place_run(&frame, &pos, room),
					n * RUN_LEN);
			KUNIT_EXPECT_EQ(test, memcmp(to, data, n * RUN_LEN), 0);
			KUNIT_EXPECT_EQ(test, to[n * RUN_LEN], after);
			KUNIT_EXPECT_PTR_EQ(test, sg_virt(pos.sg) + pos.offset, to + n * RUN_LEN);
			KUNIT_EXPECT_PTR_EQ(test, frame.following, wire + n * RUN_SIZE);
			KUNIT_EXPECT_EQ(test, frame.count, n);
			KUNIT_EXPECT_EQ(test, frame.crc_state, FCTCP_CRC_GOOD);
			KUNIT_EXPECT_MEMEQ(test, &frame.fh, wire + (n - 1) * RUN_SIZE + 32, 24);
		}
	}
}

static u32 frames_taken(const struct fctcp_frame *frame)
{
	return frame->count - (frame->crc_state == FCTCP_CRC_BAD);
}

/* A frame that the run leaves alone goes through every test by itself. */
static void no_flipped_bit_gets_into_a_run(struct kunit *test)
{
	u8 *data = random_buffer(test, 6), *wire = random_buffer(test, 7);
	u8 *to = random_buffer(test, 8);
	struct scatterlist sgl[3];

	scatter(sgl, to, RUN_LEN + 1, 2 * RUN_LEN);
	for (u8 protocol = FCTCP_PROTO_FCIP; protocol <= FCTCP_PROTO_IFCP; protocol++) {
		write_data(data, wire, protocol, 0);
		for (u32 bit = 8 * RUN_SIZE; bit < 8 * RUN_FRAMES * RUN_SIZE; bit++) {
			u32 intact = bit / 8 / RUN_SIZE;
			struct fctcp_sg_pos pos = { sgl };
			struct fctcp_frame frame;

			wire[bit / 8] ^= BIT(bit % 8);
			frame = first_frame(wire, SIZE);
			KUNIT_ASSERT_EQ(test, fctcp_frame_place_run(&frame, &pos, SIZE),
					intact * RUN_LEN);
			KUNIT_ASSERT_PTR_EQ(test, sg_virt(pos.sg) + pos.offset,
					    to + intact * RUN_LEN);
			KUNIT_ASSERT_EQ(test, frames_taken(&frame), intact);

			frame = first_frame(wire, SIZE);
			KUNIT_ASSERT_EQ(test, fctcp_frame_gather_run(&frame, to, RUN_FRAMES),
					intact);
			KUNIT_ASSERT_EQ(test, frames_taken(&frame), intact);
			wire[bit / 8] ^= BIT(bit % 8);
		}
	}
}

static void a_run_is_passed_on_unchanged(struct kunit *test)
{
	u8 *data = random_buffer(test, 6), *wire = random_buffer(test, 7);
	u8 *copy = random_buffer(test, 8), *onward = random_buffer(test, 7);
	struct fctcp_msg msg = { .count = 1, .sof = FC_SOF_I3 };
	struct fctcp_frame frame;

	write_data(data, wire, FCTCP_PROTO_IFCP, 0);
	frame = first_frame(wire, SIZE);
	msg.seq[0] = (struct fctcp_seq){ .fh = frame.fh, .buf = copy, .len = RUN_LEN };
	msg.more = fctcp_frame_count_run(&frame, U8_MAX);
	KUNIT_ASSERT_EQ(test, fctcp_frame_gather_run(&frame, copy, msg.more), RUN_FRAMES);
	msg.eof = frame.eof;
	write_message(&msg, onward, FCTCP_PROTO_IFCP, SIZE);
	KUNIT_EXPECT_EQ(test, memcmp(onward, wire, SIZE), 0);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(crc_copy_is_right_with_tables),
	KUNIT_CASE(sequences_survive_the_cut_into_frames),
	KUNIT_CASE(crc_copy_is_right_with_pclmul),
	{ .name = "sequences_survive_with_pclmul",
	  .run_case = sequences_survive_the_cut_into_frames },
	KUNIT_CASE(a_run_is_written_as_its_frames_would_be),
	KUNIT_CASE(a_run_ends_with_its_bytes_or_its_room),
	KUNIT_CASE(no_flipped_bit_gets_into_a_run),
	KUNIT_CASE(a_run_is_passed_on_unchanged),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_frame", .test_cases = cases };

kunit_test_suite(suite);
