/* SPDX-License-Identifier: GPL-2.0 */
/*
 * FC frame encapsulation (RFC 3643), and the cutting of a byte stream into
 * encapsulated frames. Pure functions over bytes.
 */
#ifndef _FCTCP_ENCAP_H
#define _FCTCP_ENCAP_H

#include <linux/kernel.h>
#include <scsi/fc/fc_encaps.h>
#include <scsi/fc/fc_fs.h>

#define FCTCP_PROTO_FCIP	1
#define FCTCP_PROTO_IFCP	2
#define FCTCP_ENCAP_VERSION	1
#define FCTCP_ENCAP_CRCV	0x01
#define FCTCP_ENCAP_LEN_BITS	10

#define FCIP_WORD0		0x0101fefe
#define FCIP_PFLAG_SF		0x01
#define FCIP_PFLAG_CH		0x80

struct fctcp_encap_hdr {
	u8 protocol;
	u8 version;
	u8 not_protocol;
	u8 not_version;
	union {
		struct {		/* iFCP */
			__be32 reserved;
			u8 ls_command_acc;
			u8 ifcp_flags;
			u8 sof;
			u8 eof;
		};
		struct {		/* FCIP */
			__be32 word0_copy;
			u8 pflags;
			u8 zero;
			u8 not_pflags;
			u8 not_zero;
		};
	};
	__be16 flags_len;		/* 6 bits of flags, 10 of length in words */
	__be16 not_flags_len;
	__be32 seconds;
	__be32 fraction;
	__le32 crc;
};

/* What comes before a frame's payload, and what follows it */
struct fctcp_encap_head {
	struct fctcp_encap_hdr hdr;
	__be32 sof;
	struct fc_frame_header fh;
};

struct fctcp_encap_tail {
	__le32 fc_crc;
	__be32 eof;
};

#define FCTCP_ENCAP_OVERHEAD	(sizeof(struct fctcp_encap_head) + sizeof(struct fctcp_encap_tail))
#define FCTCP_ENCAP_MAX		(FCTCP_ENCAP_OVERHEAD + FC_MAX_PAYLOAD)

/* A delimiter word holds its code twice, then the complement twice. */
static inline __be32 fctcp_delimiter(u8 code)
{
	return cpu_to_be32((code * 0x01010101U) ^ 0x0000ffff);
}

/* A time stamp is 32 bits of seconds since 1900, and 32 bits of fraction. */
static inline u64 fctcp_encap_stamp(const struct fctcp_encap_hdr *hdr)
{
	return (u64)be32_to_cpu(hdr->seconds) << 32 | be32_to_cpu(hdr->fraction);
}

static inline size_t fctcp_encap_len(const struct fctcp_encap_hdr *hdr)
{
	return (be16_to_cpu(hdr->flags_len) & ((1 << FCTCP_ENCAP_LEN_BITS) - 1)) * 4;
}

/* For remembering recent headers: first, middle and last data frames, and short ones */
#define FCTCP_ENCAP_SLOTS	8

static inline unsigned int fctcp_encap_slot(u8 sof, u8 eof, size_t len)
{
	return (sof >> 4 & 1) | (eof & 2) | (len < 256) << 2;
}

/*
 * iFCP repeats the delimiter codes in its header. A CRC is linear, so a change of either always
 * flips the same bits of it. This one is from SOFi3 to SOFn3, and the next from EOFn to EOFt.
 */
static inline void fctcp_encap_mark_middle(struct fctcp_encap_hdr *hdr)
{
	if (hdr->protocol != FCTCP_PROTO_IFCP)
		return;
	hdr->sof = FC_SOF_N3;
	hdr->crc ^= cpu_to_le32(0x55eb225a);
}

static inline void fctcp_encap_mark_last(struct fctcp_encap_hdr *hdr)
{
	if (hdr->protocol != FCTCP_PROTO_IFCP)
		return;
	hdr->eof = FC_EOF_T;
	hdr->crc ^= cpu_to_le32(0xbdca6cce);
}

void fctcp_encap_seal(struct fctcp_encap_hdr *hdr, u8 protocol, size_t len, u64 stamp);
void fctcp_encap_seal_fcip(struct fctcp_encap_hdr *hdr, u8 pflags, size_t len, u64 stamp);
int fctcp_encap_check(const struct fctcp_encap_hdr *hdr, u8 protocol);

/**
 * struct fctcp_deframer - finds the frames in a byte stream
 * @protocol: The protocol number to expect. Zero the rest to begin.
 * @hdr: The checked header of the current frame.
 * @len: The length of that frame, with its encapsulation.
 * @staged: How many of its bytes are in @stage.
 * @known: Recent headers that passed.
 * @stage: Collects a frame that comes in pieces.
 */
struct fctcp_deframer {
	u8 protocol;
	struct fctcp_encap_hdr hdr;
	u32 len;
	u32 staged;
	struct fctcp_encap_hdr known[FCTCP_ENCAP_SLOTS];
	u8 stage[FCTCP_ENCAP_MAX] __aligned(8);
};

int fctcp_deframe(struct fctcp_deframer *d, const u8 *data, size_t len, const u8 **frame);

#endif
