// SPDX-License-Identifier: GPL-2.0
/* Answering Connect and Negotiate. */
#include <linux/crc32.h>
#include <scsi/scsi_common.h>

#include "target.h"

/* SAM's other way to write a LUN */
#define FLAT_SPACE	0x4000

static int set_protection(struct se_portal_group *tpg, struct se_session *session, void *private)
{
	const struct sep_nexus *nexus = private;

	fctcp_guest_protect(session->se_node_acl, nexus->access != SEP_ACCESS_WRITE);
	return 0;
}

static enum sep_failure bind_export(struct sep_nexus *nexus, struct sep_export *export)
{
	struct se_session *session;
	char name[FCTCP_ADDR_LEN];

	snprintf(name, sizeof(name), "%pISc", &nexus->conn.stream.peer);
	if (!fctcp_tpg_has_room(&export->tpg, name))
		return SEP_FULL;
	session = target_setup_session(&export->tpg, 0, 0, TARGET_PROT_NORMAL, name, nexus,
				       set_protection);
	if (IS_ERR(session))
		return SEP_FULL;
	nexus->session = session;
	nexus->export = export;
	nexus->block_size = export->block_size;
	export->nexus_count++;
	return 0;
}

/* Whatever a host's last connection still has in hand must not run after its next one's. */
static void make_way(struct sep_nexus *nexus)
{
	struct sep_nexus *old;

	list_for_each_entry(old, &nexus->portal->nexuses, node) {
		bool same_host;

		if (!old->entry.bound || old->conn.lun != nexus->conn.lun)
			continue;
		same_host = fctcp_addr_same_host(&old->conn.stream.peer, &nexus->conn.stream.peer);
		if (old->has_token == nexus->has_token &&
		    (old->has_token ? old->token == nexus->token : same_host))
			sep_nexus_expel(old, -ECANCELED);
		else if (same_host)
			sep_conn_probe(&old->conn);
	}
}

/* A LUN that a host may not have is one that does not exist. */
static enum sep_failure bind(struct sep_nexus *nexus)
{
	const struct sockaddr_storage *peer = &nexus->conn.stream.peer;
	struct sep_portal *portal = nexus->portal;
	u64 lun = nexus->conn.lun;
	struct sep_export *export = lun > SEP_LUN_MAX ? NULL : xa_load(&portal->exports, lun);

	nexus->access = export ? sep_export_access(export, peer) : SEP_ACCESS_NONE;
	if (!nexus->access && !sep_portal_serves(portal, peer))
		return SEP_NOT_ALLOWED;
	if (!nexus->access && lun)
		return SEP_NO_SUCH_LUN;
	/* A host at its limit gets the place of its old connection at the next attempt. */
	if (nexus->access)
		make_way(nexus);
	if (!sep_portal_has_room(portal, peer, true))
		return SEP_FULL;
	return nexus->access ? bind_export(nexus, export) : 0;
}

static struct sep_params agree(struct sep_nexus *nexus, const struct sep_params *asked)
{
	const struct sep_portal_opts *opts = &nexus->portal->opts;
	struct sep_params params = {
		.liveness = asked->liveness ? opts->conn.liveness_interval : 0,
		.options = asked->options &
			   (SEP_USE_CRC | SEP_NRL | (opts->unlimited_writes ? SEP_NWL : 0)),
		.mrpr = asked->mrpr,
		.mwps = min_t(u32, asked->mwps, opts->first_burst),
	};

	nexus->read_stop = params.options & SEP_NRL ? U32_MAX : params.mrpr;
	nexus->write_stop = params.options & SEP_NWL ? U32_MAX : params.mwps;
	nexus->max_commands = opts->max_commands;
	nexus->max_buffered = opts->max_buffered;
	return params;
}

static void accept(struct sep_nexus *nexus, const struct sep_segment *connect,
		   const struct sep_params *asked)
{
	struct sep_params params = agree(nexus, asked);
	size_t len = SEP_HEADER_LEN + SEP_WORD_LEN;
	struct sep_conn *conn = &nexus->conn;
	u8 *bytes = conn->greeting_bytes;
	u32 crc;

	sep_header_build(bytes, SEP_CONNECT, connect->flags, connect->tag, connect->reserved,
			 SEP_CONNECT_LEN);
	crc = crc32_le(crc32_le(~0, bytes, SEP_HEADER_LEN), connect->payload, SEP_CONNECT_LEN);

	sep_header_build(bytes, SEP_RESPONSE, 0, connect->tag, 0, SEP_WORD_LEN);
	sep_params_build(&params, bytes + SEP_HEADER_LEN);
	if (params.options & SEP_USE_CRC) {
		put_unaligned_le32(~crc32_le(crc, bytes, len), bytes + len);
		len += SEP_CRC_LEN;
	}
	sep_conn_open(conn, params.options & SEP_USE_CRC,
		      nexus->portal->opts.conn.liveness_interval, asked->liveness, len);
}

/* The login's timer ends a connection that the host leaves open. */
static void refuse(struct sep_nexus *nexus, const struct sep_segment *connect,
		   enum sep_failure failure)
{
	struct sep_conn *conn = &nexus->conn;

	if (failure == SEP_NOT_ALLOWED)
		atomic_long_inc(&nexus->portal->denied_logins);
	if (failure == SEP_FULL)
		atomic_long_inc(&nexus->portal->refused_logins);
	sep_header_build(conn->greeting_bytes, SEP_RESPONSE, SEP_FAILED, connect->tag, 0,
			 SEP_WORD_LEN);
	put_unaligned_be64(failure, conn->greeting_bytes + SEP_HEADER_LEN);
	conn->deaf = true;
	sep_conn_greet(conn, SEP_HEADER_LEN + SEP_WORD_LEN);
	sep_conn_finish(conn);
}

/* In the rx thread, which has read no further than the Connect */
void sep_login(struct fctcp_deferred *deferred)
{
	struct sep_nexus *nexus = container_of(deferred, struct sep_nexus, login);
	const struct sep_segment *connect = &nexus->conn.reader.seg;
	struct sep_params asked = sep_params_parse(connect->payload + SEP_WORD_LEN);
	enum sep_failure failure;
	struct scsi_lun lun;

	memcpy(&lun, connect->payload, sizeof(lun));
	mutex_lock(&nexus->portal->lock);
	nexus->conn.lun = scsilun_to_int(&lun);
	if ((nexus->conn.lun & ~(u64)SEP_LUN_MAX) == FLAT_SPACE)
		nexus->conn.lun -= FLAT_SPACE;
	nexus->has_token = asked.liveness;
	nexus->token = (u32)connect->tag << 16 | connect->reserved;
	failure = bind(nexus);
	if (failure) {
		refuse(nexus, connect, failure);
	} else {
		fctcp_quota_bind(&nexus->portal->quota, &nexus->entry, true);
		accept(nexus, connect, &asked);
	}
	mutex_unlock(&nexus->portal->lock);
}
