/* SPDX-License-Identifier: GPL-2.0 */
/* What an ENode says in the FCoE Initialization Protocol. A pure function over bytes. */
#ifndef _FCTCP_FIP_H
#define _FCTCP_FIP_H

#include <linux/if_ether.h>
#include <linux/kernel.h>
#include <scsi/fc/fc_fip.h>
#include <scsi/fc/fc_fs.h>

/* Each pointer leads into the packet, or is NULL without such a descriptor. */
struct fip_request {
	u16 op;
	u8 subcode;
	u16 flags;
	u16 max_size;
	bool has_name;
	const u8 *mac;
	const struct fip_vn_desc *vn_port;
	const u8 *frame;		/* an FC header, and at least a word of payload */
	size_t frame_len;
	u8 frame_kind;			/* the type of its descriptor */
};

int fip_request_parse(struct fip_request *request, const u8 *bytes, size_t len);

#endif
