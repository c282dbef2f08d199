// SPDX-License-Identifier: GPL-2.0
/* The name server (FC-GS). A port registers only for itself, and finds only what it may see. */
#include <linux/slab.h>

#include <fctcp/compat.h>
#include "fport.h"

#define FC_NS_GFT_ID		0x0117
#define FC_NS_GFF_ID		0x011f
#define FC_NS_GSNN_NN		0x0139
#define FC_NS_GNN_FT		0x0173

#define FC_FS_EXP_PORT_TYPE	0x0a
#define FC_FS_EXP_ACCESS	0x10

/* GA_NXT's accept */
struct ns_entry {
	__be32 type_id;
	__be64 port_name;
	u8 symbolic_port[FCTCP_SYMBOLIC_LEN];
	__be64 node_name;
	u8 symbolic_node[FCTCP_SYMBOLIC_LEN];
	u8 associator[8];
	u8 node_address[16];
	__be32 classes;
	struct fc_ns_fts fc4_types;
	u8 port_address[16];
	__be64 fabric_port_name;
	__be32 hard_address;
} __packed;

static bool has_type(const struct fctcp_fport *fport, u8 type)
{
	return be32_to_cpu(fport->ns.fc4_types.ff_type_map[type / FC_NS_BPW]) &
	       BIT(type % FC_NS_BPW);
}

/* A symbolic name is a length byte and that many characters. */
static int register_symbolic(const struct ct_request *req, size_t offset, char *name)
{
	const u8 *field = req->args + offset;

	if (req->len < offset + 1 + field[0])
		return CT_REJECT(FC_FS_RJT_IUSIZ, FC_FS_EXP_NONE);
	memcpy(name, field + 1, field[0]);
	name[field[0]] = '\0';
	return fctcp_ct_accept(req, NULL, 0);
}

static int rspn_id(const struct ct_request *req)
{
	return register_symbolic(req, offsetof(struct fc_ns_rspn, fr_name_len),
				 req->from->ns.symbolic_port);
}

static int rsnn_nn(const struct ct_request *req)
{
	if (get_unaligned_be64(req->args) != req->from->ns.node_name)
		return CT_UNABLE(FC_FS_EXP_ACCESS);
	return register_symbolic(req, offsetof(struct fc_ns_rsnn, fr_name_len),
				 req->from->ns.symbolic_node);
}

static int rnn_id(const struct ct_request *req)
{
	const struct fc_ns_rn_id *args = req->args;

	req->from->ns.node_name = be64_to_cpu(args->fr_wwn);
	return fctcp_ct_accept(req, NULL, 0);
}

/* Access goes by the name of the login, so no other can be registered. */
static int rpn_id(const struct ct_request *req)
{
	const struct fc_ns_rn_id *args = req->args;

	if (be64_to_cpu(args->fr_wwn) != req->from->ns.port_name)
		return CT_UNABLE(FC_FS_EXP_ACCESS);
	return fctcp_ct_accept(req, NULL, 0);
}

static int rft_id(const struct ct_request *req)
{
	const struct fc_ns_rft_id *args = req->args;

	if (memcmp(&req->from->ns.fc4_types, &args->fr_fts, sizeof(args->fr_fts))) {
		req->from->ns.fc4_types = args->fr_fts;
		fctcp_switch_announce(req->from, req->from->id);
	}
	return fctcp_ct_accept(req, NULL, 0);
}

/* Until now, nobody could tell who may see it. */
static void publish(struct fctcp_fport *fport)
{
	fport->sw->registering -= fport->registering;
	fport->registering = false;
	fctcp_switch_announce(fport, fport->id);
	if (!fport->is_host)
		fctcp_access_review(fport->sw);
}

static int rff_id(const struct ct_request *req)
{
	const struct fc_ns_rff_id *args = req->args;
	struct fctcp_fport *fport = req->from;

	if (!has_type(fport, args->fr_type))
		return CT_UNABLE(FC_FS_EXP_FTNR);
	if (fctcp_ns_features(&fport->ns, args->fr_type) != (args->fr_feat & 0xf)) {
		/* Those who will see it may not be those who do. */
		fctcp_switch_announce(fport, fport->id);
		fctcp_ns_set_features(&fport->ns, args->fr_type, args->fr_feat);
		if (!fport->registering || args->fr_type == FC_TYPE_FCP)
			publish(fport);
	}
	return fctcp_ct_accept(req, NULL, 0);
}

static int gid_pn(const struct ct_request *req)
{
	struct fctcp_fport *fport;
	__be32 id;

	fport = fctcp_switch_look_up(req->from, get_unaligned_be64(req->args));
	if (!fport)
		return CT_UNABLE(FC_FS_EXP_PNAM);
	id = cpu_to_be32(fport->id);
	return fctcp_ct_accept(req, &id, sizeof(id));
}

static void put_symbolic(u8 field[FCTCP_SYMBOLIC_LEN], const char *name)
{
	field[0] = strlen(name);
	memcpy(field + 1, name, field[0]);
}

/* GPN_ID, GNN_ID, GFT_ID, GFF_ID and GSPN_ID */
static int get_by_id(const struct ct_request *req)
{
	const struct fc_ns_fid *args = req->args;
	struct fctcp_fport *fport = fctcp_switch_find_id(req->from->sw, ntoh24(args->fp_fid));
	u8 value[FCTCP_SYMBOLIC_LEN] = {};

	if (!fport || !fctcp_fport_sees(req->from, fport))
		return CT_UNABLE(FC_FS_EXP_PID);
	switch (req->command) {
	case FC_NS_GFT_ID:
		return fctcp_ct_accept(req, &fport->ns.fc4_types, sizeof(struct fc_ns_fts));
	case FC_NS_GFF_ID:
		return fctcp_ct_accept(req, &fport->ns.fc4_features, sizeof(struct fc_ns_ff));
	case FC_NS_GSPN_ID:
		put_symbolic(value, fport->ns.symbolic_port);
		return fctcp_ct_accept(req, value, sizeof(value));
	}
	put_unaligned_be64(req->command == FC_NS_GPN_ID ? fport->ns.port_name : fport->ns.node_name,
			   value);
	return fctcp_ct_accept(req, value, sizeof(__be64));
}

/* Of a node's ports, only one may have registered the name. */
static int gsnn_nn(const struct ct_request *req)
{
	u64 node_name = get_unaligned_be64(req->args);
	u8 name[FCTCP_SYMBOLIC_LEN] = {};
	struct fctcp_fport *fport;
	bool found = false;
	unsigned long id;

	xa_for_each(&req->from->sw->ports, id, fport) {
		if (fport->ns.node_name != node_name || !fctcp_fport_sees(req->from, fport))
			continue;
		found = true;
		put_symbolic(name, fport->ns.symbolic_node);
		if (name[0])
			break;
	}
	return found ? fctcp_ct_accept(req, name, sizeof(name)) : CT_UNABLE(FC_FS_EXP_NNAM);
}

/* The next port after that address. After the last comes the first, which may be the sender. */
static int ga_nxt(const struct ct_request *req)
{
	const struct fc_ns_fid *args = req->args;
	struct fctcp_fport *fport, *next = NULL;
	struct ns_entry entry = {};
	unsigned long id;

	xa_for_each(&req->from->sw->ports, id, fport) {
		if (!fctcp_fport_lists(req->from, fport))
			continue;
		if (!next || id > ntoh24(args->fp_fid))
			next = fport;
		if (id > ntoh24(args->fp_fid))
			break;
	}
	entry.type_id = cpu_to_be32(FC_NS_N_PORT << 24 | next->id);
	entry.port_name = cpu_to_be64(next->ns.port_name);
	entry.node_name = cpu_to_be64(next->ns.node_name);
	entry.classes = cpu_to_be32(BIT(2) | BIT(3));
	entry.fc4_types = next->ns.fc4_types;
	put_symbolic(entry.symbolic_port, next->ns.symbolic_port);
	put_symbolic(entry.symbolic_node, next->ns.symbolic_node);
	return fctcp_ct_accept(req, &entry, sizeof(entry));
}

static bool is_of_kind(const struct ct_request *req, const struct fctcp_fport *fport)
{
	const struct fc_ns_gid_ft *by_fc4 = req->args;
	const struct fc_ns_gid_pt *by_port = req->args;

	if (req->command == FC_NS_GID_PT)
		return by_port->fn_pt_type == FC_NS_N_PORT || by_port->fn_pt_type == FC_NS_NX_PORT;
	return has_type(fport, by_fc4->fn_fc4_type);
}

static bool is_listed(const struct ct_request *req, const struct fctcp_fport *fport)
{
	const struct fc_ns_gid_ft *args = req->args;

	if (req->command == FC_NS_GID_NN)
		return fctcp_fport_sees(req->from, fport) &&
		       fport->ns.node_name == get_unaligned_be64(req->args);
	return fctcp_fport_lists(req->from, fport) && is_of_kind(req, fport) &&
	       (!args->fn_domain_id_scope || args->fn_domain_id_scope == fport->id >> 16) &&
	       (!args->fn_area_id_scope || args->fn_area_id_scope == (u8)(fport->id >> 8));
}

static int list(const struct ct_request *req, size_t size, u8 explanation_if_empty)
{
	struct xarray *ports = &req->from->sw->ports;
	struct fctcp_fport *fport;
	unsigned int count = 0;
	unsigned long index;
	void *acc, *next;
	int reject;

	xa_for_each(ports, index, fport)
		count += is_listed(req, fport);
	if (!count)
		return CT_UNABLE(explanation_if_empty);
	acc = kmalloc_array(count, size, GFP_KERNEL);
	if (!acc)
		return CT_REJECT(FC_FS_RJT_BSY, FC_FS_EXP_NONE);

	next = acc;
	xa_for_each(ports, index, fport) {
		struct fc_gpn_ft_resp entry = {};

		if (!is_listed(req, fport))
			continue;
		entry.fp_flags = --count ? 0 : FC_NS_FID_LAST;
		hton24(entry.fp_fid, fport->id);
		entry.fp_wwpn = cpu_to_be64(req->command == FC_NS_GNN_FT ? fport->ns.node_name :
									   fport->ns.port_name);
		memcpy(next, &entry, size);
		next += size;
	}
	reject = fctcp_ct_accept(req, acc, next - acc);
	kfree(acc);
	return reject;
}

static int gid_ft(const struct ct_request *req)
{
	return list(req, sizeof(struct fc_ns_fid), FC_FS_EXP_FTNR);
}

static int gid_pt(const struct ct_request *req)
{
	return list(req, sizeof(struct fc_ns_fid), FC_FS_EXP_PORT_TYPE);
}

static int gid_nn(const struct ct_request *req)
{
	return list(req, sizeof(struct fc_ns_fid), FC_FS_EXP_NNAM);
}

/* GPN_FT and GNN_FT */
static int list_names(const struct ct_request *req)
{
	return list(req, sizeof(struct fc_gpn_ft_resp), FC_FS_EXP_FTNR);
}

static const struct ns_command {
	u16 code;
	size_t len;
	bool own_id;		/* the arguments begin with the sender's port ID */
	int (*handle)(const struct ct_request *req);
} commands[] = {
	{ FC_NS_RPN_ID,  sizeof(struct fc_ns_rn_id),  true,  rpn_id },
	{ FC_NS_RNN_ID,  sizeof(struct fc_ns_rn_id),  true,  rnn_id },
	{ FC_NS_RFT_ID,  sizeof(struct fc_ns_rft_id), true,  rft_id },
	{ FC_NS_RFF_ID,  sizeof(struct fc_ns_rff_id), true,  rff_id },
	{ FC_NS_RSPN_ID, sizeof(struct fc_ns_rspn),   true,  rspn_id },
	{ FC_NS_RSNN_NN, sizeof(struct fc_ns_rsnn),   false, rsnn_nn },
	{ FC_NS_GPN_ID,  sizeof(struct fc_ns_fid),    false, get_by_id },
	{ FC_NS_GNN_ID,  sizeof(struct fc_ns_fid),    false, get_by_id },
	{ FC_NS_GID_PN,  sizeof(struct fc_ns_gid_pn), false, gid_pn },
	{ FC_NS_GFT_ID,  sizeof(struct fc_ns_fid),    false, get_by_id },
	{ FC_NS_GFF_ID,  sizeof(struct fc_ns_fid),    false, get_by_id },
	{ FC_NS_GSPN_ID, sizeof(struct fc_ns_fid),    false, get_by_id },
	{ FC_NS_GSNN_NN, sizeof(__be64),              false, gsnn_nn },
	{ FC_NS_GA_NXT,  sizeof(struct fc_ns_fid),    false, ga_nxt },
	{ FC_NS_GID_NN,  sizeof(__be64),              false, gid_nn },
	{ FC_NS_GID_PT,  sizeof(struct fc_ns_gid_pt), false, gid_pt },
	{ FC_NS_GID_FT,  sizeof(struct fc_ns_gid_ft), false, gid_ft },
	{ FC_NS_GPN_FT,  sizeof(struct fc_ns_gid_ft), false, list_names },
	{ FC_NS_GNN_FT,  sizeof(struct fc_ns_gid_ft), false, list_names },
};

int fctcp_ns_serve(const struct ct_request *req)
{
	const struct fc_ns_fid *fid = req->args;
	const struct ns_command *command;

	for (command = commands; command < commands + ARRAY_SIZE(commands); command++) {
		if (command->code != req->command)
			continue;
		if (req->len < command->len)
			return CT_REJECT(FC_FS_RJT_IUSIZ, FC_FS_EXP_NONE);
		if (command->own_id && ntoh24(fid->fp_fid) != req->from->id)
			return CT_UNABLE(FC_FS_EXP_ACCESS);
		return command->handle(req);
	}
	return CT_REJECT(FC_FS_RJT_UNSUP, FC_FS_EXP_NONE);
}

/* List the devices that have taken too long to register. */
void fctcp_ns_update(struct fctcp_switch *sw)
{
	struct fctcp_fport *fport;
	unsigned long id;

	if (!sw->registering)
		return;
	fctcp_for_each_port_of(sw, sw->domain, id, fport)
		if (fport->registering && time_after_eq(jiffies, to_attached(fport)->registered_at))
			publish(fport);
}
