// SPDX-License-Identifier: GPL-2.0
/* FCIP's Special Frame, its tests of a frame, and the recovery of synchronisation. */
#include <linux/errno.h>
#include <linux/string.h>
#include <scsi/fc/fc_encaps.h>

#include <fctcp/compat.h>
#include <fctcp/fcip.h>

#define FSF_RESERVED		0x0000ffff

/* A header's first words, that make it a candidate, and then a strong one */
#define CANDIDATE_BYTES		12
#define STRONG_BYTES		16

#define RESYNC_RUN		(2 * FCTCP_ENCAP_MAX)
#define RESYNC_SEARCH		(4 * FCTCP_ENCAP_MAX)
#define RESYNC_RETRIES		4

void fcip_fsf_seal(struct fcip_fsf *fsf, bool changed, u64 stamp)
{
	fctcp_encap_seal_fcip(&fsf->hdr, FCIP_PFLAG_SF | (changed ? FCIP_PFLAG_CH : 0),
			      sizeof(*fsf), stamp);
	fsf->reserved1 = cpu_to_be32(FSF_RESERVED);
	fsf->reserved3 = cpu_to_be32(FSF_RESERVED);
}

/* For a frame whose header has passed */
bool fcip_fsf_parse(struct fcip_fsf *fsf, const u8 *bytes, size_t len)
{
	if (len != sizeof(*fsf))
		return false;
	memcpy(fsf, bytes, sizeof(*fsf));
	return fsf->hdr.pflags & FCIP_PFLAG_SF && fsf->reserved1 == cpu_to_be32(FSF_RESERVED) &&
	       fsf->reserved3 == cpu_to_be32(FSF_RESERVED);
}

/* 8.1.2.3: words 7 to 17 must be the same, and name the other end. */
enum fcip_echo fcip_fsf_compare(const struct fcip_fsf *sent, const struct fcip_fsf *echo)
{
	bool same = sent->source == echo->source && sent->entity == echo->entity &&
		    sent->nonce == echo->nonce && sent->usage_flags == echo->usage_flags &&
		    sent->reserved2 == echo->reserved2 && sent->usage_code == echo->usage_code &&
		    sent->k_a_tov == echo->k_a_tov;

	if (echo->hdr.pflags & FCIP_PFLAG_CH)
		return same && !sent->destination && echo->destination ? FCIP_ECHO_NAMED :
									 FCIP_ECHO_CHANGED;
	return same && echo->destination && sent->destination == echo->destination ?
	       FCIP_ECHO_SAME : FCIP_ECHO_WRONG;
}

static bool is_delimiter(const u8 *word)
{
	return word[0] == word[1] && word[2] == word[3] && (word[0] ^ word[2]) == 0xff;
}

static bool is_sof(const u8 *word)
{
	static const u8 legal[] = { FC_SOF_N3, FC_SOF_I3, FC_SOF_F, FC_SOF_N2, FC_SOF_I2,
				    FC_SOF_N4, FC_SOF_I4, FC_SOF_C4 };

	return is_delimiter(word) && (*word == FC_SOF_I3 || memchr(legal, *word, sizeof(legal)));
}

static bool is_eof(const u8 *word)
{
	static const u8 legal[] = { FC_EOF_N, FC_EOF_T, FC_EOF_RT, FC_EOF_DT, FC_EOF_NI,
				    FC_EOF_DTI, FC_EOF_RTI, FC_EOF_A };

	return is_delimiter(word) && (*word == FC_EOF_T || memchr(legal, *word, sizeof(legal)));
}

/* R_CTL's routing bits are defined, and class F runs only between controllers. */
static bool fc_header_is_sane(const struct fc_frame_header *fh, u8 sof)
{
	static const u16 routings = 1 << 0x0 | 1 << 0x2 | 1 << 0x3 | 1 << 0x4 | 1 << 0x5 |
				    1 << 0x8 | 1 << 0xc;

	if (!(routings >> (fh->fh_r_ctl >> 4) & 1))
		return false;
	if (sof != FC_SOF_F)
		return fh->fh_type != FC_TYPE_ILS;
	return fh->fh_s_id[0] == 0xff && fh->fh_d_id[0] == 0xff;
}

/* The tests of 5.6.2.2 that remain after the header's, but for the FC CRC */
enum fcip_verdict fcip_check_frame(const u8 *bytes, size_t len, u8 *sof, u8 *eof)
{
	const u8 *sof_word = bytes + offsetof(struct fctcp_encap_head, sof);
	struct fc_frame_header fh;

	*sof = *sof_word;
	*eof = bytes[len - 4];
	if (!is_sof(sof_word) || !is_eof(bytes + len - 4))
		return FCIP_LOST_SYNC;
	memcpy(&fh, bytes + offsetof(struct fctcp_encap_head, fh), sizeof(fh));
	return (*eof == FC_EOF_N || *eof == FC_EOF_T) && fc_header_is_sane(&fh, *sof) ?
	       FCIP_ACCEPT : FCIP_DISCARD;
}

static const u8 *latest(const struct fcip_resync *r, size_t count)
{
	return r->window + sizeof(r->window) - count;
}

static bool is_candidate(const u8 *header)
{
	return get_unaligned_be32(header) == FCIP_WORD0 &&
	       get_unaligned_be32(header + 4) == FCIP_WORD0 &&
	       get_unaligned_be32(header + 8) == 0x0000ffff;
}

/* If the latest bytes are a strong candidate, go on in @phase with its frame. */
static bool take_strong(struct fcip_resync *r, int phase)
{
	const u8 *header = latest(r, STRONG_BYTES);
	u32 words = get_unaligned_be16(header + 12);

	if (!is_candidate(header) || (words ^ get_unaligned_be16(header + 14)) != 0xffff ||
	    words < FCTCP_ENCAP_OVERHEAD / 4 || words > FCTCP_ENCAP_MAX / 4)
		return false;
	r->run = (int)r->phase == phase ? r->run : 0;
	r->phase = phase;
	r->len = 4 * words;
	r->at = STRONG_BYTES;
	return true;
}

static bool follow(struct fcip_resync *r)
{
	if (r->at != r->len + STRONG_BYTES)
		return true;
	r->run += r->len;
	return take_strong(r, r->run < RESYNC_RUN ? FCIP_FOLLOWING : FCIP_VERIFYING);
}

/*
 * There is a true header in every FCTCP_ENCAP_MAX bytes. So a longer chain with no
 * candidate between its headers has met a true one, and stayed with them from there.
 */
static bool verify(struct fcip_resync *r)
{
	struct fctcp_encap_hdr hdr;

	if (r->at != r->len + CANDIDATE_BYTES && is_candidate(latest(r, CANDIDATE_BYTES)))
		return false;
	if (r->at == sizeof(r->window)) {
		memcpy(&hdr, r->window, sizeof(hdr));
		return fctcp_encap_check(&hdr, FCTCP_PROTO_FCIP) > 0 && is_sof(latest(r, 4));
	}
	if (r->at == r->len) {
		if (!is_eof(latest(r, 4)))
			return false;
		r->run += r->len;
		if (r->run >= RESYNC_RUN)
			r->phase = FCIP_SYNCHRONIZED;
	}
	return r->at != r->len + STRONG_BYTES || take_strong(r, FCIP_VERIFYING);
}

/**
 * fcip_resync() - discard bytes until the stream is at the start of a frame for certain
 * @r: The search. Its ->phase says when that is so.
 * @data: The stream's next bytes.
 * @len: How many.
 *
 * Return: The bytes consumed, or -EBADMSG if the search has failed.
 */
int fcip_resync(struct fcip_resync *r, const u8 *data, size_t len)
{
	size_t used = 0;

	while (used < len && r->phase != FCIP_SYNCHRONIZED) {
		memmove(r->window, r->window + 1, sizeof(r->window) - 1);
		r->window[sizeof(r->window) - 1] = data[used++];
		r->at++;

		if (r->phase == FCIP_SEARCHING) {
			if (!take_strong(r, FCIP_FOLLOWING) && ++r->run > RESYNC_SEARCH)
				return -EBADMSG;
		} else if (!(r->phase == FCIP_FOLLOWING ? follow(r) : verify(r))) {
			if (++r->retries > RESYNC_RETRIES)
				return -EBADMSG;
			r->phase = FCIP_SEARCHING;
			r->run = 0;
		}
	}
	return used;
}
