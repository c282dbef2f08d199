// SPDX-License-Identifier: GPL-2.0
/* Encapsulation and session control, against the figures of RFC 3643 and RFC 4172. */
#include "under_test.h"

#include "../../drivers/fctcp/encap/encap.c"
#include "../../drivers/fctcp/ifcp/wire.c"

/* Figure 13, for a CBIND request of 23 words. The CRC is from zlib. */
static const u8 cbind_header[] = {
	0x02, 0x01, 0xfd, 0xfe, 0x00, 0x00, 0x00, 0x00, 0x00, 0x04, 0x2e, 0x42,
	0x04, 0x17, 0xfb, 0xe8, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00,
	0x16, 0xbe, 0xe2, 0xc2,
};

static struct fctcp_encap_hdr header_of(size_t len, u8 flags, u64 stamp)
{
	struct fctcp_encap_hdr hdr = { .ifcp_flags = flags, .sof = FC_SOF_I3, .eof = FC_EOF_T };

	fctcp_encap_seal(&hdr, FCTCP_PROTO_IFCP, len, stamp);
	return hdr;
}

static void header_has_the_rfcs_bytes(struct kunit *test)
{
	struct fctcp_encap_hdr hdr = header_of(92, IFCP_FLAG_SES, 0);
	__be32 sof = fctcp_delimiter(FC_SOF_I3);

	KUNIT_EXPECT_MEMEQ(test, &hdr, cbind_header, sizeof(cbind_header));
	KUNIT_EXPECT_EQ(test, fctcp_encap_check(&hdr, FCTCP_PROTO_IFCP), 92);
	KUNIT_EXPECT_MEMEQ(test, &sof, "\x2e\x2e\xd1\xd1", 4);
}

static void every_flipped_header_bit_is_caught(struct kunit *test)
{
	for (int bit = 0; bit < 8 * sizeof(cbind_header); bit++) {
		struct fctcp_encap_hdr hdr = header_of(92, IFCP_FLAG_SES, 0);

		((u8 *)&hdr)[bit / 8] ^= BIT(bit % 8);
		KUNIT_EXPECT_LT(test, fctcp_encap_check(&hdr, FCTCP_PROTO_IFCP), 0);
	}
}

static void only_lengths_of_fc_frames_pass(struct kunit *test)
{
	for (int len = 0; len < 4096; len += 4) {
		struct fctcp_encap_hdr hdr = header_of(len, IFCP_FLAG_TRP, 1);

		KUNIT_EXPECT_EQ(test, fctcp_encap_check(&hdr, FCTCP_PROTO_IFCP),
				len >= 64 && len <= 2176 ? len : -EMSGSIZE);
	}
}

static void flags_and_delimiters_follow_tables_3_to_5(struct kunit *test)
{
	static const enum ifcp_verdict by_flags[8] = {
		IFCP_MODE_ERROR, IFCP_MODE_ERROR, IFCP_ACCEPT, IFCP_ACCEPT,
		IFCP_ACCEPT, IFCP_ENCAP_ERROR, IFCP_ENCAP_ERROR, IFCP_ENCAP_ERROR,
	};
	static const enum ifcp_verdict translating[8] = {
		IFCP_ACCEPT, IFCP_ACCEPT, IFCP_MODE_ERROR, IFCP_MODE_ERROR,
		IFCP_ACCEPT, IFCP_ENCAP_ERROR, IFCP_ENCAP_ERROR, IFCP_ENCAP_ERROR,
	};
	__be32 sof = fctcp_delimiter(FC_SOF_I3), eof = fctcp_delimiter(FC_EOF_T);
	struct fctcp_encap_hdr hdr;

	for (int flags = 0; flags < ARRAY_SIZE(by_flags); flags++) {
		hdr = header_of(64, flags, 1);
		KUNIT_EXPECT_EQ(test, ifcp_check_frame(&hdr, sof, eof, false), by_flags[flags]);
		KUNIT_EXPECT_EQ(test, ifcp_check_frame(&hdr, sof, eof, true), translating[flags]);
	}

	hdr = header_of(64, IFCP_FLAG_TRP, 1);
	KUNIT_EXPECT_EQ(test, ifcp_check_frame(&hdr, sof, fctcp_delimiter(FC_EOF_N), false),
			IFCP_BAD_DELIMITER);
	hdr.sof = FC_SOF_F;
	KUNIT_EXPECT_EQ(test, ifcp_check_frame(&hdr, fctcp_delimiter(FC_SOF_F), eof, false),
			IFCP_BAD_DELIMITER);
}

#define FRAMES 40

static void any_split_of_a_stream_parses_the_same(struct kunit *test)
{
	struct fctcp_deframer *d = kunit_kmalloc(test, sizeof(*d), GFP_KERNEL);
	u8 *stream = kunit_kmalloc(test, FRAMES * FCTCP_ENCAP_MAX, GFP_KERNEL);
	size_t starts[FRAMES + 1] = {};
	struct rnd_state rng;

	KUNIT_ASSERT_TRUE(test, d && stream);
	prandom_seed_state(&rng, 3643);
	prandom_bytes_state(&rng, stream, FRAMES * FCTCP_ENCAP_MAX);
	for (int i = 0; i < FRAMES; i++) {
		size_t len = i % 4 ? 64 + 4 * (prandom_u32_state(&rng) % 529) : 64;
		struct fctcp_encap_hdr hdr = header_of(len, IFCP_FLAG_TRP, i / 2);

		memcpy(stream + starts[i], &hdr, sizeof(hdr));
		starts[i + 1] = starts[i] + len;
	}

	for (u32 longest = 1; longest < 20000; longest += 1 + longest / 4) {
		size_t at = 0;
		int found = 0;

		*d = (struct fctcp_deframer){ .protocol = FCTCP_PROTO_IFCP };
		while (at < starts[FRAMES]) {
			size_t len = 1 + prandom_u32_state(&rng) % longest;
			const u8 *frame;
			int used;

			used = fctcp_deframe(d, stream + at, min(len, starts[FRAMES] - at), &frame);
			KUNIT_ASSERT_GT(test, used, 0);
			at += used;
			if (!frame)
				continue;
			KUNIT_ASSERT_EQ(test, at, starts[found + 1]);
			KUNIT_ASSERT_EQ(test, memcmp(frame, stream + starts[found], d->len), 0);
			found++;
		}
		KUNIT_EXPECT_EQ(test, found, FRAMES);
	}
}

static void check_control(struct kunit *test, const struct ifcp_control *ctl, const u8 *bytes,
			  size_t len)
{
	u8 r_ctl = ctl->response ? FC_RCTL_ELS_REP : FC_RCTL_ELS_REQ, buf[IFCP_CONTROL_MAX];
	struct ifcp_control parsed;

	KUNIT_EXPECT_EQ(test, ifcp_control_build(ctl, buf), len);
	KUNIT_EXPECT_MEMEQ(test, buf, bytes, len);
	KUNIT_EXPECT_EQ(test, ifcp_control_parse(&parsed, r_ctl, bytes, len), 0);
	KUNIT_EXPECT_MEMEQ(test, &parsed, ctl, sizeof(parsed));
	KUNIT_EXPECT_EQ(test, ifcp_control_parse(&parsed, r_ctl, bytes, len - 1), -EBADMSG);
}

static void control_messages_have_the_rfcs_bytes(struct kunit *test)
{
	static const struct ifcp_control cbind = {
		.command = IFCP_CBIND, .response = true, .interval = 0x0102, .mode = 1,
		.version = 1, .user_info = 0x03040506, .source = 0x1112131415161718,
		.destination = 0x2122232425262728, .status = 19, .handle = 0x0708,
	}, unbind = {
		.command = IFCP_UNBIND, .user_info = 0x03040506, .handle = 0x0708,
	}, ltest = {
		.command = IFCP_LTEST, .interval = 0x0102, .count = 9,
		.source = 0x1112131415161718, .destination = 0x2122232425262728,
	};

	check_control(test, &cbind, "\xe0\0\0\0\x01\x02\x01\x01\x03\x04\x05\x06"
		      "\x11\x12\x13\x14\x15\x16\x17\x18\x21\x22\x23\x24\x25\x26\x27\x28"
		      "\0\0\0\x13\0\0\x07\x08", 36);
	check_control(test, &unbind, "\xe4\0\0\0\x03\x04\x05\x06\0\0\x07\x08\0\0\0\0\0\0\0\0", 20);
	check_control(test, &ltest, "\xe5\0\0\0\x01\x02\0\0\0\0\0\x09"
		      "\x11\x12\x13\x14\x15\x16\x17\x18\x21\x22\x23\x24\x25\x26\x27\x28", 28);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(header_has_the_rfcs_bytes),
	KUNIT_CASE(every_flipped_header_bit_is_caught),
	KUNIT_CASE(only_lengths_of_fc_frames_pass),
	KUNIT_CASE(flags_and_delimiters_follow_tables_3_to_5),
	KUNIT_CASE(any_split_of_a_stream_parses_the_same),
	KUNIT_CASE(control_messages_have_the_rfcs_bytes),
	{}
};

static struct kunit_suite suite = { .name = "fctcp_encap", .test_cases = cases };

kunit_test_suite(suite);
