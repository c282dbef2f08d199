// SPDX-License-Identifier: GPL-2.0
/* iFCP's header tests and session control messages (RFC 4172, 5.3.4 and 6). */
#include <linux/errno.h>
#include <linux/string.h>
#include <scsi/fc/fc_encaps.h>

#include <fctcp/ifcp.h>

struct ifcp_cbind {
	u8 command;
	u8 zero[3];
	__be16 interval;
	u8 mode;
	u8 version;
	__be32 user_info;
	__be64 source;
	__be64 destination;
	union {
		struct {		/* only in the response */
			__be16 agreed;	/* reserved in the RFC */
			__be16 status;
			__be16 reserved;
			__be16 handle;
		};
		struct {		/* only in a request with extensions */
			__be32 mark;
			u8 conn_id;
			u8 flags;
			__be16 handle;
		} more;
	};
} __packed;

#define EXTENSION_MARK	0x66637402
#define ASKS_LZ4	0x01
#define AGREES_TO_LZ4	0x4c5a

struct ifcp_unbind {
	u8 command;
	u8 zero[3];
	__be32 user_info;
	__be16 reserved1;
	__be16 handle;
	__be32 reserved2[2];
	/* Only in the response */
	__be16 reserved3;
	__be16 status;
} __packed;

struct ifcp_ltest {
	u8 command;
	u8 zero[3];
	__be16 interval;
	__be16 reserved;
	__be32 count;
	__be64 source;
	__be64 destination;
} __packed;

union ifcp_message {
	u8 command;
	struct ifcp_cbind cbind;
	struct ifcp_unbind unbind;
	struct ifcp_ltest ltest;
};

/* Zero for a message that does not exist */
static size_t control_len(u8 command, bool response)
{
	switch (command) {
	case IFCP_CBIND:
		return response ? sizeof(struct ifcp_cbind) :
				  offsetof(struct ifcp_cbind, agreed);
	case IFCP_UNBIND:
		return response ? sizeof(struct ifcp_unbind) :
				  offsetof(struct ifcp_unbind, reserved3);
	case IFCP_LTEST:
		return response ? 0 : sizeof(struct ifcp_ltest);
	}
	return 0;
}

size_t ifcp_control_build(const struct ifcp_control *ctl, u8 buf[IFCP_CONTROL_MAX])
{
	union ifcp_message *m = (void *)buf;

	memset(m, 0, sizeof(*m));
	m->command = ctl->command;
	switch (ctl->command) {
	case IFCP_CBIND:
		m->cbind.interval = cpu_to_be16(ctl->interval);
		m->cbind.mode = ctl->mode;
		m->cbind.version = ctl->version;
		m->cbind.user_info = cpu_to_be32(ctl->user_info);
		m->cbind.source = cpu_to_be64(ctl->source);
		m->cbind.destination = cpu_to_be64(ctl->destination);
		m->cbind.status = cpu_to_be16(ctl->status);
		m->cbind.handle = cpu_to_be16(ctl->handle);
		m->cbind.agreed = cpu_to_be16(ctl->lz4 ? AGREES_TO_LZ4 : 0);
		if (ctl->response || (!ctl->conn_id && !ctl->lz4))
			break;
		m->cbind.more.mark = cpu_to_be32(EXTENSION_MARK);
		m->cbind.more.conn_id = ctl->conn_id;
		m->cbind.more.flags = ctl->lz4 ? ASKS_LZ4 : 0;
		return sizeof(m->cbind);
	case IFCP_UNBIND:
		m->unbind.user_info = cpu_to_be32(ctl->user_info);
		m->unbind.handle = cpu_to_be16(ctl->handle);
		m->unbind.status = cpu_to_be16(ctl->status);
		break;
	case IFCP_LTEST:
		m->ltest.interval = cpu_to_be16(ctl->interval);
		m->ltest.count = cpu_to_be32(ctl->count);
		m->ltest.source = cpu_to_be64(ctl->source);
		m->ltest.destination = cpu_to_be64(ctl->destination);
		break;
	}
	return control_len(ctl->command, ctl->response);
}

static void parse_extensions(struct ifcp_control *ctl, const u8 *buf, size_t len)
{
	struct ifcp_cbind cbind;

	if (len < sizeof(cbind))
		return;
	memcpy(&cbind, buf, sizeof(cbind));
	if (cbind.more.mark != cpu_to_be32(EXTENSION_MARK))
		return;
	ctl->conn_id = cbind.more.conn_id;
	ctl->lz4 = cbind.more.flags & ASKS_LZ4;
	ctl->handle = ctl->conn_id ? be16_to_cpu(cbind.more.handle) : 0;
}

/* Returns -EOPNOTSUPP for an unknown message, and -EBADMSG for a short one. */
int ifcp_control_parse(struct ifcp_control *ctl, u8 r_ctl, const u8 *buf, size_t len)
{
	union ifcp_message m;
	size_t need;

	memset(ctl, 0, sizeof(*ctl));
	if (!len || (r_ctl != FC_RCTL_ELS_REQ && r_ctl != FC_RCTL_ELS_REP))
		return -EOPNOTSUPP;
	ctl->command = buf[0];
	ctl->response = r_ctl == FC_RCTL_ELS_REP;
	need = control_len(ctl->command, ctl->response);
	if (!need)
		return -EOPNOTSUPP;
	if (len < need)
		return -EBADMSG;

	memset(&m, 0, sizeof(m));
	memcpy(&m, buf, need);
	switch (ctl->command) {
	case IFCP_CBIND:
		ctl->interval = be16_to_cpu(m.cbind.interval);
		ctl->mode = m.cbind.mode;
		ctl->version = m.cbind.version;
		ctl->user_info = be32_to_cpu(m.cbind.user_info);
		ctl->source = be64_to_cpu(m.cbind.source);
		ctl->destination = be64_to_cpu(m.cbind.destination);
		ctl->status = be16_to_cpu(m.cbind.status);
		ctl->handle = be16_to_cpu(m.cbind.handle);
		ctl->lz4 = m.cbind.agreed == cpu_to_be16(AGREES_TO_LZ4);
		if (!ctl->response)
			parse_extensions(ctl, buf, len);
		break;
	case IFCP_UNBIND:
		ctl->user_info = be32_to_cpu(m.unbind.user_info);
		ctl->handle = be16_to_cpu(m.unbind.handle);
		ctl->status = be16_to_cpu(m.unbind.status);
		break;
	case IFCP_LTEST:
		ctl->interval = be16_to_cpu(m.ltest.interval);
		ctl->count = be32_to_cpu(m.ltest.count);
		ctl->source = be64_to_cpu(m.ltest.source);
		ctl->destination = be64_to_cpu(m.ltest.destination);
		break;
	}
	return 0;
}

static bool sof_is_legal(u8 sof)
{
	return sof == FC_SOF_N3 || sof == FC_SOF_I3 || sof == FC_SOF_N2 || sof == FC_SOF_I2;
}

/* Judge a frame by its checked header and its delimiter words (tables 3 to 5). */
enum ifcp_verdict ifcp_check_frame(const struct fctcp_encap_hdr *hdr, __be32 sof, __be32 eof,
				   bool translating)
{
	if (hdr->ifcp_flags & IFCP_FLAG_SES) {
		if (hdr->ifcp_flags & (IFCP_FLAG_TRP | IFCP_FLAG_SPC))
			return IFCP_ENCAP_ERROR;
	} else if (!(hdr->ifcp_flags & IFCP_FLAG_TRP) != translating) {
		return IFCP_MODE_ERROR;
	}

	if (!sof_is_legal(hdr->sof) || (hdr->eof != FC_EOF_N && hdr->eof != FC_EOF_T) ||
	    sof != fctcp_delimiter(hdr->sof) || eof != fctcp_delimiter(hdr->eof))
		return IFCP_BAD_DELIMITER;
	return IFCP_ACCEPT;
}
