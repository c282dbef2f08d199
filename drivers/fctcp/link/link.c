// SPDX-License-Identifier: GPL-2.0
/* What all kinds of link have in common. */
#include <linux/export.h>
#include <linux/slab.h>

#include "internal.h"

#define CREATE_TRACE_POINTS
#include "../trace.h"

/* A peer that asks and asks but does not read loses its link at this point. */
#define FCTCP_BACKLOG_MAX	SZ_1M

struct link_copy {
	struct fctcp_msg msg;
	struct fctcp_link *link;
	size_t size;
	u8 payload[];
};

static void link_release(struct kref *ref)
{
	struct fctcp_link *link = container_of(ref, struct fctcp_link, ref);

	link->ops->free(link);
}

void fctcp_link_put(struct fctcp_link *link)
{
	kref_put(&link->ref, link_release);
}
EXPORT_SYMBOL_GPL(fctcp_link_put);

static void link_copy_done(struct fctcp_msg *msg)
{
	struct link_copy *copy = container_of(msg, struct link_copy, msg);

	atomic_sub(copy->size, &copy->link->backlog);
	kfree(copy);
}

/*
 * A message with its own copy of one sequence. Nothing would send a dropped one
 * again, so failure ends the link, and the next login starts afresh.
 */
struct fctcp_msg *fctcp_link_copy(struct fctcp_link *link, const struct fc_frame_header *fh,
				  const void *payload, size_t len, gfp_t gfp)
{
	struct link_copy *copy = NULL;
	size_t size = struct_size(copy, payload, len);

	if (atomic_add_return(size, &link->backlog) <= FCTCP_BACKLOG_MAX)
		copy = kmalloc(size, gfp | __GFP_NOWARN);
	if (!copy) {
		fctcp_link_abort(link, -ENOBUFS);
		return NULL;
	}

	copy->link = link;
	copy->size = size;
	memcpy(copy->payload, payload, len);
	fctcp_msg_init(&copy->msg, FC_MAX_PAYLOAD, link_copy_done);
	copy->msg.count = 1;
	copy->msg.seq[0] = (struct fctcp_seq){ .fh = *fh, .buf = copy->payload, .len = len };
	return &copy->msg;
}

/* For link services. May sleep for memory. */
int fctcp_link_send_copy(struct fctcp_link *link, const struct fc_frame_header *fh,
			 const void *payload, size_t len)
{
	struct fctcp_msg *msg = fctcp_link_copy(link, fh, payload, len, GFP_NOIO);
	int err;

	if (!msg)
		return -ENOBUFS;
	/* Every port takes frames of this size, whatever it said at login. */
	if (fh->fh_type == FC_TYPE_CT && fh->fh_r_ctl == FC_RCTL_DD_SOL_CTL)
		msg->frame_size = FC_MIN_MAX_PAYLOAD;
	err = fctcp_link_send(link, msg, true);
	if (err)
		msg->done(msg);
	return err;
}
EXPORT_SYMBOL_GPL(fctcp_link_send_copy);

/* Why a link or a login ended. These words are ABI. */
const char *fctcp_error_name(int error)
{
	switch (-error) {
	case 0:			return "none";
	case ECONNREFUSED:	return "refused";
	case ETIMEDOUT:		return "timed-out";
	case ENETUNREACH:
	case EHOSTUNREACH:
	case EADDRNOTAVAIL:	return "unreachable";
	case ECONNABORTED:
	case ECONNRESET:	return "reset";
	case ESHUTDOWN:		return "closed";
	case ENODATA:		return "no-answer";
	case EPROTONOSUPPORT:	return "not-ifcp";
	case EPROTOTYPE:	return "incompatible";
	case EPROTO:		return "protocol-error";
	case EBADMSG:		return "damaged-frame";
	case ETIME:		return "silent";
	case EACCES:		return "not-allowed";
	case EADDRINUSE:	return "name-in-use";
	case ENODEV:		return "no-such-port";
	case EREMOTEIO:		return "rejected";
	case EUSERS:		return "peer-full";
	case ENOBUFS:
	case ENOMEM:		return "no-memory";
	case ECANCELED:		return "cancelled";
	}
	return "failed";
}
