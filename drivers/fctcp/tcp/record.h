/* SPDX-License-Identifier: GPL-2.0 */
/* The records of a compressed stream; see protocol.md. Pure functions over bytes. */
#ifndef _FCTCP_TCP_RECORD_H
#define _FCTCP_TCP_RECORD_H

#include <linux/types.h>

#define FCTCP_RECORD_MAX	32768
#define FCTCP_RECORD_HEADER	8
#define FCTCP_RECORD_DATA_MAX	(FCTCP_RECORD_MAX - FCTCP_RECORD_HEADER)

/* Zero all but ->record to begin. */
struct fctcp_record_reader {
	u8 *record;			/* room for FCTCP_RECORD_MAX bytes */
	u32 have;

	/* Of a whole record. If the two are equal, its data is not compressed. */
	u32 plain_len;
	u32 stored_len;
};

size_t fctcp_record_seal(u8 *record, size_t plain_len, size_t stored_len);
int fctcp_record_read(struct fctcp_record_reader *reader, const u8 *data, size_t len, bool *whole);

#endif
