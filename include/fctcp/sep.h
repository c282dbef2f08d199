/* SPDX-License-Identifier: GPL-2.0 */
/* SEP's wire format, with the additions in Documentation/internals/sep.md, and parsers. */
#ifndef _FCTCP_SEP_H
#define _FCTCP_SEP_H

#include <linux/types.h>

#define SEP_PORT		61420

#define SEP_HEADER_LEN		8
#define SEP_CRC_LEN		4
#define SEP_LEN_MAX		65536
#define SEP_CDB_MAX		256
#define SEP_STATUS_LEN		4	/* before the sense data */
#define SEP_WORD_LEN		8	/* a pointer, LUN, identifier or code */
#define SEP_CONNECT_LEN		16
#define SEP_ADDRESS_LEN		16

enum sep_type {
	SEP_SIMPLE		= 0x01,
	SEP_HEAD_OF_QUEUE	= 0x02,
	SEP_ORDERED		= 0x03,
	SEP_DATA		= 0x04,
	SEP_STATUS		= 0x05,
	SEP_MESSAGE		= 0x06,
	SEP_DATA_REQUEST	= 0x08,
	SEP_SET_POINTER		= 0x09,
	SEP_CONNECT		= 0x10,
	SEP_RESPONSE		= 0x11,
	SEP_OPEN		= 0x12,
	SEP_OPEN_RESPONSE	= 0x13,
	SEP_CLOSE		= 0x14,
	SEP_CLOSE_RESPONSE	= 0x15,
};

#define SEP_COMPLETE		0x80
#define SEP_GOOD		0x40
#define SEP_IPV6		0x01	/* in SEP_OPEN */
#define SEP_FAILED		0x01	/* in SEP_RESPONSE and SEP_OPEN_RESPONSE */
#define SEP_ASKS		0x01	/* these two in SEP_MESSAGE */
#define SEP_ANSWERS		0x02

enum sep_message {
	SEP_ABORT		= 0x06,
	SEP_REJECT		= 0x07,
	SEP_ECHO		= 0x08,
	SEP_DEVICE_RESET	= 0x0c,
	SEP_ABORT_TAG		= 0x0d,
	SEP_UNIT_RESET		= 0x17,
};

enum sep_failure {
	SEP_NOT_ALLOWED		= 1,
	SEP_NO_SUCH_LUN,
	SEP_FULL,
	SEP_UNREACHABLE,
	SEP_NO_SUCH_SESSION,
};

#define SEP_NWL			0x01
#define SEP_NRL			0x02
#define SEP_USE_CRC		0x10

/* The parameters of a negotiation */
struct sep_params {
	u16 liveness;			/* seconds, or zero */
	u16 options;
	u16 mrpr;
	u16 mwps;
};

void sep_params_build(const struct sep_params *params, u8 buf[SEP_WORD_LEN]);
struct sep_params sep_params_parse(const u8 buf[SEP_WORD_LEN]);

struct sep_segment {
	u8 type;
	u8 flags;
	u16 tag;
	u16 reserved;
	u32 len;
	u8 payload[SEP_CDB_MAX];	/* its first bytes, unless it is data */
};

void sep_header_build(u8 buf[SEP_HEADER_LEN], u8 type, u8 flags, u16 tag, u16 reserved, u32 len);

enum sep_event {
	SEP_READ_MORE,
	SEP_READ_DATA_BEGINS,		/* the header is unconfirmed; set ->place and ->room */
	SEP_READ_SEGMENT,
	SEP_READ_BAD_HEADER,		/* after these two, the stream cannot be read on */
	SEP_READ_BAD_CRC,
};

struct fctcp_sg_pos;

/* Cuts a stream into segments. It begins zeroed. */
struct sep_reader {
	struct sep_segment seg;
	bool has_crc;
	u32 crc;			/* inverted; before a response, that of the Connect */
	struct fctcp_sg_pos *place;	/* for data */
	u32 room;			/* data past this is skipped */
	u32 at;				/* in the segment, with its header */
	u8 edge[SEP_HEADER_LEN];	/* the header, and later what follows the payload */
};

size_t sep_read(struct sep_reader *reader, const u8 *bytes, size_t len, enum sep_event *event);

/* The reader's user supplies this. It copies, and with @has_crc continues @crc. */
u32 sep_place(struct fctcp_sg_pos *place, const u8 *bytes, u32 len, bool has_crc, u32 crc);

/* The parameter list of an EXTENDED COPY */
#define SEP_COPY_LIST_MAX	4096
#define SEP_COPY_ENDS_MAX	16

struct sep_copy_end {
	const u8 *designator;		/* with its header, as in a VPD page */
	u64 party;			/* its session's identifier, if ->is_party */
	bool is_party;
	u32 block_size;			/* zero if not given */
};

struct sep_copy_list {
	struct sep_copy_end ends[SEP_COPY_ENDS_MAX];
	unsigned int end_count;
	const u8 *steps;
	unsigned int step_count;
};

struct sep_copy_step {
	u16 from;
	u16 to;
	u16 blocks;
	u64 from_lba;
	u64 to_lba;
};

bool sep_copy_names_party(const u8 *buf, size_t len);
int sep_copy_parse(struct sep_copy_list *list, const u8 *buf, size_t len);
struct sep_copy_step sep_copy_step(const struct sep_copy_list *list, unsigned int n);

#endif
