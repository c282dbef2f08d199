// SPDX-License-Identifier: GPL-2.0
/*
 * The management server's FDMI (FC-GS): what adapters tell of themselves.
 *
 * All that a request changes is in its sender's entry, which ends with its login. So
 * an adapter (HBA) goes by the name of the port that has registered it, and each
 * further port joins it by a request of its own. A port finds only what it may see.
 */
#include <linux/slab.h>
#include <scsi/fc/fc_ms.h>

#include <fctcp/compat.h>
#include <fctcp/fdmi.h>
#include "fport.h"

#define NAME_LEN	sizeof(__be64)
#define COUNT_LEN	sizeof(__be32)

enum explanation {
	HBA_EXISTS		= 0x10,
	HBA_HAS_NO_ATTRIBUTES	= 0x11,
	HBA_TYPE_TWICE		= 0x12,
	HBA_BAD_LENGTH		= 0x13,
	SENDER_NOT_LISTED	= 0x15,
	HBA_NOT_LISTED		= 0x16,
	NO_SUCH_HBA		= 0x17,
	PORT_HAS_NO_ATTRIBUTES	= 0x20,
	NO_SUCH_PORT		= 0x21,
	PORT_TYPE_TWICE		= 0x22,
	PORT_BAD_LENGTH		= 0x23,
	PORT_EXISTS		= 0x24,
};

static struct fctcp_fdmi_entry *fdmi_of(const struct fctcp_fport *fport)
{
	return &to_attached(fport)->fdmi;
}

static u64 name_at(const struct ct_request *req, size_t offset)
{
	return get_unaligned_be64(req->args + offset);
}

static bool is_own_name(const struct ct_request *req, size_t offset)
{
	return name_at(req, offset) == req->from->ns.port_name;
}

static void attributes_clear(struct fctcp_fdmi_attributes *kept)
{
	kfree(kept->bytes);
	*kept = (struct fctcp_fdmi_attributes){};
}

/* An error changes nothing. */
static int attributes_add(struct fctcp_fdmi_attributes *kept, const u8 *bytes, size_t len)
{
	struct fdmi_block *all = kzalloc(2 * sizeof(*all), GFP_KERNEL), *added;
	u8 *built = NULL;
	int result;

	if (!all)
		return -ENOMEM;
	added = all + 1;
	if (kept->bytes)
		fdmi_block_parse(all, kept->bytes, kept->len);
	result = fdmi_block_parse(added, bytes, len) ?: fdmi_block_merge(all, added) ?:
		 fdmi_block_build(all, NULL);
	if (result > 0)
		built = kmalloc(result, GFP_KERNEL);
	if (built) {
		fdmi_block_build(all, built);
		attributes_clear(kept);
		*kept = (struct fctcp_fdmi_attributes){ built, result };
	}
	kfree(all);
	if (result < 0)
		return result;
	return built ? 0 : -ENOMEM;
}

/* Take the block at that offset. Returns 0, or how to reject. */
static int take_block(const struct ct_request *req, size_t offset,
		      struct fctcp_fdmi_attributes *kept)
{
	bool of_hba = kept == &fdmi_of(req->from)->hba;

	switch (attributes_add(kept, req->args + offset, req->len - offset)) {
	case 0:
		return 0;
	case -ENOMEM:
		return CT_REJECT(FC_FS_RJT_BSY, FC_FS_EXP_NONE);
	case -EEXIST:
		return CT_UNABLE(of_hba ? HBA_TYPE_TWICE : PORT_TYPE_TWICE);
	default:
		return CT_UNABLE(of_hba ? HBA_BAD_LENGTH : PORT_BAD_LENGTH);
	}
}

static int accept(const struct ct_request *req)
{
	return fctcp_ct_accept(req, NULL, 0);
}

static struct fctcp_fport *find_hba(const struct ct_request *req)
{
	struct fctcp_fport *owner = fctcp_switch_find_name(req->from->sw, name_at(req, 0));

	return to_attached(owner) && fdmi_of(owner)->is_hba ? owner : NULL;
}

/* The adapter's name, a list of ports, and a block */
static int rhba(const struct ct_request *req)
{
	u32 count = get_unaligned_be32(req->args + NAME_LEN);
	struct fctcp_fdmi_entry *own = fdmi_of(req->from);
	size_t at = NAME_LEN + COUNT_LEN;
	bool listed = false;
	int reject;

	if (count > (req->len - at) / NAME_LEN)
		return CT_REJECT(FC_FS_RJT_IUSIZ, FC_FS_EXP_NONE);
	for (; count; count--, at += NAME_LEN)
		listed |= is_own_name(req, at);
	if (!listed)
		return CT_UNABLE(SENDER_NOT_LISTED);
	if (!is_own_name(req, 0))
		return CT_UNABLE(HBA_NOT_LISTED);
	if (own->is_hba)
		return CT_UNABLE(HBA_EXISTS);
	reject = take_block(req, at, &own->hba);
	if (reject)
		return reject;
	own->is_hba = true;
	own->hba_name = req->from->ns.port_name;
	return accept(req);
}

static int rhat(const struct ct_request *req)
{
	return take_block(req, NAME_LEN, &fdmi_of(req->from)->hba) ?: accept(req);
}

/* Hosts at one IP address, or the ports of one ENode */
static bool are_siblings(const struct fctcp_fport *a, const struct fctcp_fport *b)
{
	if (a->is_host != b->is_host)
		return false;
	return a->is_host ? fctcp_addr_same_host(a->link->peer_address, b->link->peer_address) :
			    a->link->instance == b->link->instance;
}

/* The adapter's name, the port's, and a block */
static int rprt(const struct ct_request *req)
{
	struct fctcp_fdmi_entry *own = fdmi_of(req->from);
	struct fctcp_fport *owner = find_hba(req);
	int reject;

	if (!is_own_name(req, NAME_LEN))
		return CT_UNABLE(SENDER_NOT_LISTED);
	if (!owner || (owner != req->from && !are_siblings(owner, req->from)))
		return CT_UNABLE(NO_SUCH_HBA);
	if (own->port.bytes)
		return CT_UNABLE(PORT_EXISTS);
	reject = take_block(req, 2 * NAME_LEN, &own->port);
	if (reject)
		return reject;
	own->hba_name = owner->ns.port_name;
	return accept(req);
}

static int rpa(const struct ct_request *req)
{
	return take_block(req, NAME_LEN, &fdmi_of(req->from)->port) ?: accept(req);
}

void fctcp_fdmi_forget(struct fctcp_fdmi_entry *entry)
{
	attributes_clear(&entry->hba);
	attributes_clear(&entry->port);
	*entry = (struct fctcp_fdmi_entry){};
}

static int dhba(const struct ct_request *req)
{
	fctcp_fdmi_forget(fdmi_of(req->from));
	return accept(req);
}

static int dhat(const struct ct_request *req)
{
	attributes_clear(&fdmi_of(req->from)->hba);
	return accept(req);
}

/* DPRT and DPA */
static int deregister_port(const struct ct_request *req)
{
	attributes_clear(&fdmi_of(req->from)->port);
	if (req->command == FC_FDMI_DPRT)
		fdmi_of(req->from)->hba_name = 0;
	return accept(req);
}

/* @hba_name is zero for a list of adapters. */
static bool is_listed(const struct ct_request *req, const struct fctcp_fport *fport, u64 hba_name)
{
	return to_attached(fport) &&
	       (hba_name ? fdmi_of(fport)->hba_name == hba_name : fdmi_of(fport)->is_hba) &&
	       fctcp_fport_sees(req->from, fport);
}

/* Accept with a count, that many names, and then a block if there is one. */
static int list(const struct ct_request *req, u64 hba_name, const u8 *block, size_t block_len)
{
	struct fctcp_switch *sw = req->from->sw;
	struct fctcp_fport *fport;
	size_t at = COUNT_LEN;
	unsigned long id;
	u32 count = 0;
	int reject;
	u8 *value;

	fctcp_for_each_port_of(sw, sw->domain, id, fport)
		count += is_listed(req, fport, hba_name);
	value = kmalloc(at + count * NAME_LEN + block_len, GFP_KERNEL);
	if (!value)
		return CT_REJECT(FC_FS_RJT_BSY, FC_FS_EXP_NONE);

	put_unaligned_be32(count, value);
	fctcp_for_each_port_of(sw, sw->domain, id, fport) {
		if (!is_listed(req, fport, hba_name))
			continue;
		put_unaligned_be64(fport->ns.port_name, value + at);
		at += NAME_LEN;
	}
	if (block)
		memcpy(value + at, block, block_len);
	reject = fctcp_ct_accept(req, value, at + block_len);
	kfree(value);
	return reject;
}

static int grhl(const struct ct_request *req)
{
	return list(req, 0, NULL, 0);
}

/* GRPL and GHAT */
static int get_hba(const struct ct_request *req)
{
	struct fctcp_fport *owner = find_hba(req);

	if (!owner || !fctcp_fport_sees(req->from, owner))
		return CT_UNABLE(NO_SUCH_HBA);
	if (req->command == FC_FDMI_GRPL)
		return list(req, owner->ns.port_name, NULL, 0);
	if (!fdmi_of(owner)->hba.bytes)
		return CT_UNABLE(HBA_HAS_NO_ATTRIBUTES);
	return list(req, owner->ns.port_name, fdmi_of(owner)->hba.bytes, fdmi_of(owner)->hba.len);
}

static int gpat(const struct ct_request *req)
{
	struct fctcp_fport *fport = fctcp_switch_find_name(req->from->sw, name_at(req, 0));

	if (!to_attached(fport) || !fdmi_of(fport)->hba_name || !fctcp_fport_sees(req->from, fport))
		return CT_UNABLE(NO_SUCH_PORT);
	if (!fdmi_of(fport)->port.bytes)
		return CT_UNABLE(PORT_HAS_NO_ATTRIBUTES);
	return fctcp_ct_accept(req, fdmi_of(fport)->port.bytes, fdmi_of(fport)->port.len);
}

/* What the name at the start of the arguments must be */
enum subject { ANY, OWN_HBA, OWN_PORT };

static const struct fdmi_command {
	u16 code;
	size_t len;
	enum subject subject;
	int (*handle)(const struct ct_request *req);
} commands[] = {
	{ FC_FDMI_RHBA, NAME_LEN + COUNT_LEN,	ANY,		rhba },
	{ FC_FDMI_RHAT, NAME_LEN,		OWN_HBA,	rhat },
	{ FC_FDMI_RPRT, 2 * NAME_LEN,		ANY,		rprt },
	{ FC_FDMI_RPA,  NAME_LEN,		OWN_PORT,	rpa },
	{ FC_FDMI_DHBA, NAME_LEN,		OWN_HBA,	dhba },
	{ FC_FDMI_DHAT, NAME_LEN,		OWN_HBA,	dhat },
	{ FC_FDMI_DPRT, NAME_LEN,		OWN_PORT,	deregister_port },
	{ FC_FDMI_DPA,  NAME_LEN,		OWN_PORT,	deregister_port },
	{ FC_FDMI_GRHL, 0,			ANY,		grhl },
	{ FC_FDMI_GHAT, NAME_LEN,		ANY,		get_hba },
	{ FC_FDMI_GRPL, NAME_LEN,		ANY,		get_hba },
	{ FC_FDMI_GPAT, NAME_LEN,		ANY,		gpat },
};

int fctcp_fdmi_serve(const struct ct_request *req)
{
	const struct fctcp_fdmi_entry *own = fdmi_of(req->from);
	const struct fdmi_command *command;

	for (command = commands; command < commands + ARRAY_SIZE(commands); command++) {
		if (command->code != req->command)
			continue;
		if (req->len < command->len)
			return CT_REJECT(FC_FS_RJT_IUSIZ, FC_FS_EXP_NONE);
		if (command->subject == OWN_HBA && (!own->is_hba || !is_own_name(req, 0)))
			return CT_UNABLE(NO_SUCH_HBA);
		if (command->subject == OWN_PORT && (!own->hba_name || !is_own_name(req, 0)))
			return CT_UNABLE(NO_SUCH_PORT);
		return command->handle(req);
	}
	return CT_REJECT(FC_FS_RJT_UNSUP, FC_FS_EXP_NONE);
}
