// SPDX-License-Identifier: GPL-2.0
/* Parsing FIP packets. */
#include <linux/errno.h>

#include <fctcp/compat.h>
#include <fctcp/fip.h>

#define SHORTEST_FRAME	(sizeof(struct fc_frame_header) + sizeof(u32))

static bool take_descriptor(struct fip_request *request, const u8 *bytes, size_t len)
{
	switch (bytes[0]) {
	case FIP_DT_MAC:
		request->mac = bytes + offsetof(struct fip_mac_desc, fd_mac);
		return len == sizeof(struct fip_mac_desc);
	case FIP_DT_NAME:
		request->has_name = true;
		return true;
	case FIP_DT_FCOE_SIZE:
		request->max_size = get_unaligned_be16(bytes + sizeof(struct fip_desc));
		return len == sizeof(struct fip_size_desc);
	case FIP_DT_VN_ID:
		request->vn_port = (const void *)bytes;
		return len == sizeof(struct fip_vn_desc);
	case FIP_DT_FLOGI:
	case FIP_DT_FDISC:
	case FIP_DT_LOGO:
		if (request->frame)
			return false;
		request->frame = bytes + sizeof(struct fip_encaps);
		request->frame_len = len - sizeof(struct fip_encaps);
		request->frame_kind = bytes[0];
		return request->frame_len >= SHORTEST_FRAME;
	default:
		/* One that is critical must be understood, though not needed. */
		return (bytes[0] && bytes[0] < FIP_DT_LIMIT) || bytes[0] >= FIP_DT_NON_CRITICAL;
	}
}

int fip_request_parse(struct fip_request *request, const u8 *bytes, size_t len)
{
	const struct fip_header *header = (const void *)bytes;
	size_t end, size;

	if (len < sizeof(*header) || FIP_VER_DECAPS(header->fip_ver) != FIP_VER)
		return -EPROTO;
	end = sizeof(*header) + be16_to_cpu(header->fip_dl_len) * FIP_BPW;
	if (end > len)
		return -EPROTO;

	*request = (struct fip_request){
		.op = be16_to_cpu(header->fip_op),
		.subcode = header->fip_subcode,
		.flags = be16_to_cpu(header->fip_flags),
	};
	for (size_t at = sizeof(*header); at < end; at += size) {
		size = bytes[at + offsetof(struct fip_desc, fip_dlen)] * FIP_BPW;
		if (!size || size > end - at || !take_descriptor(request, bytes + at, size))
			return -EPROTO;
	}
	return 0;
}
