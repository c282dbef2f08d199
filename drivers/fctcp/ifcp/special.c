// SPDX-License-Identifier: GPL-2.0
/*
 * The link services that have addresses in their payloads, and their form between
 * gateways in address translation mode (RFC 4172, 7.2 and 7.3).
 */
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/string.h>
#include <scsi/fc/fc_els.h>

#include <fctcp/compat.h>
#include <fctcp/ifcp.h>

/* Translation types, which stand in for an address */
#define SOURCE		1
#define RECIPIENT	2
#define NAMED		3

#define EITHER_END	(BIT(SOURCE) | BIT(RECIPIENT))
#define ANY_PORT	(EITHER_END | BIT(NAMED))

#define ADDRESS_MASK	0xffffff
#define NAME_SIZE	sizeof(__be64)

#define PAGE_WORDS		4
#define TPRLO_HAS_ADDRESS	0x2000
#define TPRLO_GLOBAL		0x1000

struct field {
	u8 word;
	u8 types;
	u8 name_word;		/* for NAMED: where the payload has it, or zero to append it */
};

struct ifcp_special {
	u8 op;
	bool accept;
	u8 words;		/* that the payload has at least */
	struct field fields[2];
	u8 hard_address;	/* the word of one, which means nothing in another region */
	bool paged;		/* words and fields are those of each page after word 0 */
	bool (*applies)(const u8 *payload, size_t len);
};

static bool srl_names_a_loop(const u8 *payload, size_t len)
{
	return len > 4 && payload[4] == FC_ELS_SRL_ONE;
}

static bool tprlo_is_not_global(const u8 *payload, size_t len)
{
	return len < 8 || (get_unaligned_be16(payload + 6) & (TPRLO_HAS_ADDRESS | TPRLO_GLOBAL)) !=
			  TPRLO_GLOBAL;
}

/* PLOGI, and the accepts of PLOGI and LOGO, are special too, but pass unchanged. */
static const struct ifcp_special specials[] = {
	{ ELS_ABTX,	 false, 3,  { { 1, EITHER_END } } },
	{ ELS_ADISC,	 false, 7,  { { 6, BIT(SOURCE) } }, .hard_address = 1 },
	{ ELS_ADISC,	 true,  7,  { { 6, BIT(SOURCE) } }, .hard_address = 1 },
	{ ELS_FARP_REPL, false, 19, { { 1, BIT(RECIPIENT) }, { 2, BIT(SOURCE) } } },
	{ ELS_FARP_REQ,	 false, 19, { { 1, BIT(NAMED), 3 }, { 2, BIT(NAMED), 7 } } },
	{ ELS_LOGO,	 false, 4,  { { 1, BIT(SOURCE) } } },
	{ ELS_REC,	 false, 3,  { { 1, ANY_PORT } } },
	{ ELS_REC,	 true,  6,  { { 2, ANY_PORT }, { 3, ANY_PORT } } },
	{ ELS_RES,	 false, 3,  { { 1, ANY_PORT } } },
	{ ELS_RES,	 true,  6,  { { 2, ANY_PORT }, { 3, ANY_PORT } } },
	{ ELS_RLS,	 false, 2,  { { 1, ANY_PORT } } },
	{ ELS_RSS,	 false, 3,  { { 1, ANY_PORT } } },
	{ ELS_RRQ,	 false, 3,  { { 1, EITHER_END } } },
	{ ELS_RSI,	 false, 3,  { { 1, EITHER_END } } },
	{ ELS_SRL,	 false, 2,  { { 1, BIT(NAMED) } }, .applies = srl_names_a_loop },
	{ ELS_TPRLO,	 false, PAGE_WORDS, { { 3, BIT(NAMED) } }, .paged = true,
	  .applies = tprlo_is_not_global },
	{ ELS_TPRLO,	 true,  PAGE_WORDS, { { 3, BIT(NAMED) } }, .paged = true,
	  .applies = tprlo_is_not_global },
};

#define for_each_field(field, rule) \
	for (field = (rule)->fields; field < (rule)->fields + 2 && field->types; field++)

/* The rule for a request with that command, or for its accept. NULL if there is none. */
const struct ifcp_special *ifcp_special_find(u8 op, bool accept)
{
	for (int i = 0; i < ARRAY_SIZE(specials); i++)
		if (specials[i].op == op && specials[i].accept == accept)
			return &specials[i];
	return NULL;
}

/* Some are special only with certain flags. */
bool ifcp_special_applies(const struct ifcp_special *rule, const u8 *payload, size_t len)
{
	return !rule->applies || rule->applies(payload, len);
}

static u32 get_address(const u8 *unit, u8 word)
{
	return get_unaligned_be32(unit + 4 * word) & ADDRESS_MASK;
}

static void put_address(u8 *unit, u8 word, u32 address)
{
	put_unaligned_be32((u32)unit[4 * word] << 24 | address, unit + 4 * word);
}

static size_t supplement_size(const struct ifcp_special *rule)
{
	return rule->fields[1].types ? 2 * NAME_SIZE : NAME_SIZE;
}

static bool page_is_blank(const struct ifcp_special *rule, const u8 *unit)
{
	return rule->paged && !(get_unaligned_be16(unit + 2) & TPRLO_HAS_ADDRESS);
}

/* Returns the type or an error. Zero is no port's address, and stays. */
static int choose_type(const struct field *field, u32 address, const struct ifcp_ends *ends,
		       u64 *name)
{
	if (field->name_word)
		return NAMED;
	if (field->types == BIT(SOURCE) || (field->types & BIT(SOURCE) && address == ends->s_id))
		return SOURCE;
	if (field->types == BIT(RECIPIENT) ||
	    (field->types & BIT(RECIPIENT) && address == ends->d_id))
		return RECIPIENT;
	if (!address)
		return 0;
	*name = field->types & BIT(NAMED) ? ends->name_of(ends->context, address) : 0;
	return *name ? NAMED : -EBADR;
}

/* A unit is a whole payload, or one page. Returns its new length. */
static int encode_unit(const struct ifcp_special *rule, const struct ifcp_ends *ends, const u8 *in,
		       size_t len, u8 *out, size_t room)
{
	size_t extra = rule->paged ? NAME_SIZE : 0;
	const struct field *field;
	u64 names[2] = {};
	int types[2] = {};

	for_each_field(field, rule) {
		u32 address = get_address(in, field->word);
		int n = field - rule->fields;

		if (!page_is_blank(rule, in))
			types[n] = choose_type(field, address, ends, &names[n]);
		if (types[n] < 0)
			return types[n];
		if (names[n])
			extra = supplement_size(rule);
	}
	if (len + extra > room)
		return -EMSGSIZE;
	if (!out)
		return len + extra;

	memcpy(out, in, len);
	for_each_field(field, rule)
		put_address(out, field->word, types[field - rule->fields]);
	for (size_t at = 0; at < extra; at += NAME_SIZE)
		put_unaligned_be64(names[at / NAME_SIZE], out + len + at);
	if (rule->hard_address)
		put_address(out, rule->hard_address, 0);
	return len + extra;
}

static int resolve(const struct field *field, const u8 *unit, const u8 *appended,
		   const struct ifcp_ends *ends)
{
	u32 type = get_address(unit, field->word), id;
	u64 name;

	if (!type)
		return 0;
	if (type > NAMED || !(field->types & BIT(type)))
		return -EBADR;
	if (type != NAMED)
		return type == SOURCE ? ends->s_id : ends->d_id;

	name = get_unaligned_be64(field->name_word ? unit + 4 * field->name_word : appended);
	id = name ? ends->id_of(ends->context, name) : 0;
	/* FARP looks for a port, and a broadcast passes gateways that know neither. */
	if (field->name_word && (!name || ends->d_id == FC_FID_BCAST))
		return id;
	return id ? (int)id : -EBADR;
}

static int decode_unit(const struct ifcp_special *rule, const struct ifcp_ends *ends, const u8 *in,
		       size_t len, u8 *out, size_t room)
{
	size_t extra = rule->paged ? NAME_SIZE : 0;
	const struct field *field;
	int ids[2] = {};

	for_each_field(field, rule)
		if (!field->name_word && get_address(in, field->word) == NAMED)
			extra = supplement_size(rule);
	if (len < 4 * rule->words + extra)
		return -EMSGSIZE;
	len -= extra;

	for_each_field(field, rule) {
		int n = field - rule->fields;

		if (page_is_blank(rule, in))
			ids[n] = get_address(in, field->word);
		else
			ids[n] = resolve(field, in, in + len + n * NAME_SIZE, ends);
		if (ids[n] < 0)
			return ids[n];
	}
	memmove(out, in, len);
	for_each_field(field, rule)
		put_address(out, field->word, ids[field - rule->fields]);
	if (rule->hard_address)
		put_address(out, rule->hard_address, 0);
	return len;
}

static int convert(const struct ifcp_special *rule, const struct ifcp_ends *ends, const u8 *in,
		   size_t len, u8 *out, size_t room, bool encode)
{
	size_t head = rule->paged ? 4 : 0, size = len, done = head;

	if (rule->paged)
		size = 4 * PAGE_WORDS + (encode ? 0 : NAME_SIZE);
	if (len % 4 || len < head + 4 * rule->words || (len - head) % size)
		return -EMSGSIZE;
	if (out)
		memmove(out, in, head);

	for (size_t at = head; at < len; at += size) {
		int made = (encode ? encode_unit : decode_unit)(rule, ends, in + at, size,
								out ? out + done : NULL,
								room - done);

		if (made < 0)
			return made;
		done += made;
	}
	return done;
}

/**
 * ifcp_special_encode() - put translation types in place of a payload's addresses
 * @rule: For that link service.
 * @ends: The frame's addresses, and the names of other ports.
 * @in: The payload.
 * @len: Its length.
 * @out: Elsewhere, with room for FC_MAX_PAYLOAD bytes, or NULL to learn the outcome alone.
 *
 * Return: The new length, -EBADR for an address that cannot be conveyed, or -EMSGSIZE.
 */
int ifcp_special_encode(const struct ifcp_special *rule, const struct ifcp_ends *ends,
			const u8 *in, size_t len, u8 *out)
{
	return convert(rule, ends, in, len, out, FC_MAX_PAYLOAD, true);
}

/* The reverse, in place. After a failure the payload is undefined. */
int ifcp_special_decode(const struct ifcp_special *rule, const struct ifcp_ends *ends, u8 *payload,
			size_t len)
{
	return convert(rule, ends, payload, len, payload, len, false);
}
