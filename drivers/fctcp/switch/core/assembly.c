// SPDX-License-Identifier: GPL-2.0
/* Putting together a sequence of several frames that is for the switch itself. */
#include <linux/slab.h>

#include "switch.h"

void fctcp_assembly_clear(struct fctcp_assembly *assembly)
{
	kvfree(assembly->bytes);
	*assembly = (struct fctcp_assembly){};
}

static bool assembly_append(struct fctcp_assembly *a, const struct fctcp_frame *frame, u32 limit)
{
	u32 len = a->len + frame->len;

	if (len > limit || !frame->len)
		return false;
	if (len > a->room) {
		u8 *bytes = kvmalloc(2 * len, GFP_KERNEL | __GFP_NOWARN);

		if (!bytes)
			return false;
		if (a->len)
			memcpy(bytes, a->bytes, a->len);
		kvfree(a->bytes);
		a->bytes = bytes;
		a->room = 2 * len;
	}
	memcpy(a->bytes + a->len, frame->payload, frame->len);
	a->len = len;
	a->frames++;
	a->ox_id = fctcp_frame_oxid(frame);
	return true;
}

/* Returns whether @frame now stands for a whole sequence, whose bytes @whole then owns. */
bool fctcp_assemble(struct fctcp_assembly *a, struct fctcp_frame *frame, u32 limit,
		    struct fctcp_assembly *whole)
{
	bool last = fctcp_frame_fctl(frame) & FC_FC_END_SEQ;
	u16 seq_cnt = be16_to_cpu(frame->fh.fh_seq_cnt);

	if (!seq_cnt && last)
		return true;
	if (!seq_cnt || a->ox_id != fctcp_frame_oxid(frame))
		fctcp_assembly_clear(a);
	if (seq_cnt != a->frames || !assembly_append(a, frame, limit)) {
		fctcp_assembly_clear(a);
		return false;
	}
	if (!last)
		return false;
	swap(*a, *whole);
	frame->payload = whole->bytes;
	frame->len = whole->len;
	return true;
}
