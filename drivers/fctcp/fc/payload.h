/* SPDX-License-Identifier: GPL-2.0 */
/* Copying a payload between a frame and a scatterlist, under crc_lock(). */
#ifndef _FCTCP_FC_PAYLOAD_H
#define _FCTCP_FC_PAYLOAD_H

#include <fctcp/frame.h>
#include "../lib/crc.h"
#include "../lib/sg.h"

static_assert(sizeof(struct fc_frame_header) == CRC_HEADER_LEN);

/* Returns its CRC, after the header's. @total is not zero. */
static __always_inline u32 copy_payload(const struct fc_frame_header *fh, u8 *payload, u32 total,
					struct fctcp_sg_pos *pos, bool to_sg)
{
	u32 crc, done = 0;

	do {
		u32 len = total - done;
		u8 *piece = sg_pos_map(pos, &len);
		u8 *dst = to_sg ? piece : payload + done, *src = to_sg ? payload + done : piece;

		crc = done ? fctcp_crc_copy_locked(crc, dst, src, len) :
			     crc_begin(fh, dst, src, len);
		if (to_sg)
			flush_dcache_page(sg_pos_last_page(pos));
		kunmap_local(piece);
		done += len;
	} while (unlikely(done < total));
	return crc;
}

/* The same for one frame after another. It keeps its piece mapped while that has more of them. */
struct payload_walk {
	struct fctcp_sg_pos *pos;	/* is at the end of what is mapped */
	u8 *at;
	u8 *end;			/* NULL if nothing is */
};

static __always_inline void payload_walk_stop(struct payload_walk *walk, bool to_sg)
{
	if (!walk->end)
		return;
	if (to_sg)
		flush_dcache_page(sg_pos_last_page(walk->pos));
	kunmap_local(walk->end - 1);
	walk->pos->offset -= walk->end - walk->at;
	walk->at = NULL;
	walk->end = NULL;
}

static __always_inline u32 payload_walk_copy(struct payload_walk *walk,
					     const struct fc_frame_header *fh, u8 *payload, u32 len,
					     bool to_sg)
{
	u8 *piece = walk->at;

	if (walk->end - piece < len) {
		u32 mapped = U32_MAX;

		payload_walk_stop(walk, to_sg);
		piece = sg_pos_map(walk->pos, &mapped);
		if (unlikely(mapped < len)) {
			kunmap_local(piece);
			walk->pos->offset -= mapped;
			return copy_payload(fh, payload, len, walk->pos, to_sg);
		}
		walk->end = piece + mapped;
	}
	walk->at = piece + len;
	return crc_begin(fh, to_sg ? piece : payload, to_sg ? payload : piece, len);
}

#endif
