// SPDX-License-Identifier: GPL-2.0
/* Finding exchanges, and the headers and offsets of their sequences. */
#include <linux/export.h>

#include <fctcp/exch.h>

#define SECTOR_BYTES	512

static void login_set_path(struct fctcp_login *login, struct fctcp_link *link, u32 local_id,
			   u32 remote_id, u32 max_payload)
{
	max_payload = clamp_t(u32, max_payload, FC_MIN_MAX_PAYLOAD, FC_MAX_PAYLOAD);

	WRITE_ONCE(login->link, fctcp_link_get(link));
	login->local_id = local_id;
	login->remote_id = remote_id;
	login->routed = (local_id ^ remote_id) >> 16;
	/* Whole sectors, as adapters send: 2,048 bytes never straddle a page. */
	login->frame_size = round_down(max_payload, max_payload < SECTOR_BYTES ? 4 : SECTOR_BYTES);
}

/* The caller puts login->link when the login is over. */
void fctcp_login_init(struct fctcp_login *login, struct fctcp_link *link, u32 local_id,
		      u32 remote_id, u32 max_payload, bool responder)
{
	login_set_path(login, link, local_id, remote_id, max_payload);
	login->responder = responder;
	spin_lock_init(&login->lock);
	for (int i = 0; i < FCTCP_QUEUES; i++) {
		spin_lock_init(&login->queues[i].lock);
		hash_init(login->queues[i].exchanges);
	}
}
EXPORT_SYMBOL_GPL(fctcp_login_init);

/* To sparse, which cannot count the turns of a loop, ->lock stands for the queues' too. */
void fctcp_login_lock(struct fctcp_login *login) __acquires(&login->lock)
{
	spin_lock(&login->lock);
	for (int i = 0; i < FCTCP_QUEUES; i++) {
		spin_lock_nest_lock(&login->queues[i].lock, &login->lock);
		__release(&login->queues[i].lock);
	}
}
EXPORT_SYMBOL_GPL(fctcp_login_lock);

void fctcp_login_unlock(struct fctcp_login *login) __releases(&login->lock)
{
	for (int i = FCTCP_QUEUES; i--;) {
		__acquire(&login->queues[i].lock);
		spin_unlock(&login->queues[i].lock);
	}
	spin_unlock(&login->lock);
}
EXPORT_SYMBOL_GPL(fctcp_login_unlock);

unsigned int fctcp_login_count_open(const struct fctcp_login *login)
{
	unsigned int open = 0;

	lockdep_assert_held(&login->lock);

	for (int i = 0; i < FCTCP_QUEUES; i++)
		open += login->queues[i].open;
	return open;
}

/* For a login that is resumed. The users of such a login's link hold its lock. */
void fctcp_login_move(struct fctcp_login *login, struct fctcp_link *link, u32 local_id,
		      u32 remote_id, u32 max_payload)
{
	struct fctcp_link *old = login->link;

	fctcp_login_lock(login);
	login_set_path(login, link, local_id, remote_id, max_payload);
	fctcp_login_unlock(login);
	fctcp_link_put(old);
}
EXPORT_SYMBOL_GPL(fctcp_login_move);

/* For the last frame of a sequence */
void fctcp_exch_fill_header(const struct fctcp_login *login, const struct fctcp_exch *exch,
			    struct fc_frame_header *fh, u8 r_ctl, u32 f_ctl)
{
	u8 type = r_ctl >= FC_RCTL_BA_NOP ? FC_TYPE_BLS : FC_TYPE_FCP;

	f_ctl |= FC_FC_END_SEQ | (login->responder ? FC_FC_EX_CTX : 0);
	fctcp_fill_header(fh, r_ctl, type, login->local_id, login->remote_id, f_ctl, exch->ox_id);
	fh->fh_rx_id = cpu_to_be16(exch->rx_id);
	fh->fh_seq_id = exch->seq_id;
}

/* Append a sequence to a message. @buf must last until the message is done. */
struct fctcp_seq *fctcp_exch_add_seq(struct fctcp_login *login, struct fctcp_exch *exch,
				     struct fctcp_msg *msg, u8 r_ctl, u32 f_ctl,
				     const void *buf, u32 len)
{
	struct fctcp_seq *seq = &msg->seq[msg->count++];

	msg->conn_id = exch->conn_id;
	fctcp_exch_fill_header(login, exch, &seq->fh, r_ctl, f_ctl);
	exch->seq_id++;
	seq->buf = buf;
	seq->len = len;
	seq->begun = false;
	return seq;
}
EXPORT_SYMBOL_GPL(fctcp_exch_add_seq);

/* Append FCP_DATA: @len bytes, not zero, from @offset in @sgl. */
void fctcp_exch_add_data(struct fctcp_login *login, struct fctcp_exch *exch,
			 struct fctcp_msg *msg, u32 f_ctl, struct scatterlist *sgl,
			 u32 offset, u32 len)
{
	struct fctcp_seq *seq = fctcp_exch_add_seq(login, exch, msg, FC_RCTL_DD_SOL_DATA,
						   f_ctl | FC_FC_REL_OFF, NULL, len);

	if (len > FCTCP_SHORT_DATA_MAX)
		msg->tx.kind = offset ? FCTCP_TX_SEQUEL : FCTCP_TX_LONG;
	seq->fh.fh_parm_offset = cpu_to_be32(offset);
	seq->pos = fctcp_sg_pos_at(sgl, offset);
}
EXPORT_SYMBOL_GPL(fctcp_exch_add_data);

/*
 * Place a frame, and those of its sequence that have arrived right behind it.
 *
 * A connection delivers in order, and logins ask for continuously increasing offsets. So
 * ->received bytes have always arrived without a gap, and with good CRCs.
 */
enum fctcp_data_result fctcp_exch_recv_data(struct fctcp_exch *exch, struct fctcp_frame *frame)
{
	bool has_offset = fctcp_frame_fctl(frame) & FC_FC_REL_OFF;
	u32 room = exch->expected - exch->received;

	if ((has_offset && be32_to_cpu(frame->fh.fh_parm_offset) != exch->received) ||
	    frame->len > room || frame->fh.fh_df_ctl)
		return fctcp_frame_verify(frame) ? FCTCP_DATA_MISPLACED : FCTCP_DATA_DAMAGED;
	exch->received += fctcp_frame_place_run(frame, &exch->in, room);
	return frame->crc_state == FCTCP_CRC_GOOD ? FCTCP_DATA_PLACED : FCTCP_DATA_DAMAGED;
}
EXPORT_SYMBOL_GPL(fctcp_exch_recv_data);
