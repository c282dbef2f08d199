// SPDX-License-Identifier: GPL-2.0
/* The copying CRC against the kernel's, and sequences through frames and back. */
#include "under_test.h"

/* The tracepoints belong to the fctcp module. */
#define _FCTCP_TRACE_H
#define trace_fctcp_frame_tx(...)
#define trace_fctcp_frame_rx(...)

#include "../../drivers/fctcp/lib/crc.c"
#include "../../drivers/fctcp/fc/frame.c"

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
		KUNIT_ASSERT_EQ(test, fctcp_crc_begin((void *)src, to, src + 24, len),
				crc32_le(~0, src, 24 + len));
		KUNIT_ASSERT_TRUE(test, to[-1] == 0x55 && to[len] == 0x55);
	}
}

static void crc_copy_is_right_with_tables(struct kunit *test)
{
	check_crc_copy(test);
}

static void crc_copy_is_right_with_pclmul(struct kunit *test)
{
	KUNIT_ASSERT_TRUE(test, boot_cpu_has(X86_FEATURE_PCLMULQDQ));
	static_branch_enable(&use_clmul);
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

static struct kunit_case cases[] = {
	KUNIT_CASE(crc_copy_is_right_with_tables),
	KUNIT_CASE(sequences_survive_the_cut_into_frames),
	KUNIT_CASE(crc_copy_is_right_with_pclmul),
	{ .name = "sequences_survive_with_pclmul",
	  .run_case = sequences_survive_the_cut_into_frames },
	{}
};

static struct kunit_suite suite = { .name = "fctcp_frame", .test_cases = cases };

kunit_test_suite(suite);
