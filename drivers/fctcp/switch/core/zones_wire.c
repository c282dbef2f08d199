// SPDX-License-Identifier: GPL-2.0
/*
 * The forms of a zone set.
 *
 * In MR and SFC it follows the first word, which ends with its length. It is a name,
 * a count and that many zones. A zone is a word with its type, a name, a count and
 * that many members. A name is a word with its padded length, and its characters.
 */
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/sort.h>
#include <linux/string.h>

#include <fctcp/compat.h>
#include <fctcp/name.h>
#include <fctcp/zones.h>

#define OBJECT_ZONE		2
#define MEMBER_PORT_NAME	1
#define SET_NAME		"fctcp"

static bool is_blank(char c)
{
	return c == ' ' || c == '\t' || c == '\r';
}

/* Moves *@at to the line's next word, and returns its length. A comment ends the line. */
static size_t next_word(const char **at, const char *end)
{
	size_t len = 0;

	while (*at < end && is_blank(**at))
		(*at)++;
	while (*at + len < end && !is_blank((*at)[len]) && (*at)[len] != '#')
		len++;
	return len;
}

static int parse_line(struct fctcp_zone_member *members, int count, const char *at, const char *end)
{
	size_t zone_len = next_word(&at, end), len;
	const char *zone = at;
	int before = count;

	if (!zone_len)
		return count;
	if (!fctcp_zone_name_is_valid(zone, zone_len))
		return -EINVAL;
	for (at += zone_len; (len = next_word(&at, end)); at += len) {
		char word[FCTCP_NAME_LEN + sizeof("naa.")] = {};

		if (len >= sizeof(word) || memchr(at, 0, len))
			return -EINVAL;
		if (count == FCTCP_ZONE_MEMBERS_MAX)
			return -E2BIG;
		memcpy(word, at, len);
		members[count].zone = zone;
		members[count].zone_len = zone_len;
		members[count].port_name = fctcp_name_parse(word);
		if (!members[count++].port_name)
			return -EINVAL;
	}
	return count > before ? count : -EINVAL;
}

/* Each line is a zone's name and some of its WWPNs. */
int fctcp_zones_parse_text(struct fctcp_zone_member *members, const char *text, size_t len)
{
	int count = 0;

	for (size_t at = 0, end; count >= 0 && at < len; at = end + 1) {
		for (end = at; end < len && text[end] != '\n';)
			end++;
		count = parse_line(members, count, text + at, text + end);
	}
	return count;
}

/* Once it has run out, every read gives NULL or zero. */
struct reader {
	const u8 *at;
	size_t left;
	bool overrun;
};

static const u8 *take(struct reader *r, size_t len)
{
	r->overrun |= len > r->left;
	if (r->overrun)
		return NULL;
	r->at += len;
	r->left -= len;
	return r->at - len;
}

static u32 take_word(struct reader *r)
{
	const u8 *word = take(r, sizeof(u32));

	return word ? get_unaligned_be32(word) : 0;
}

static const char *take_name(struct reader *r, size_t *len)
{
	size_t padded = take_word(r) >> 24;
	const char *name = (const char *)take(r, padded);

	*len = name ? strnlen(name, padded) : 0;
	return name;
}

/* At 12 bytes each, the members of any set have room. */
static int take_zone(struct reader *r, struct fctcp_zone_member *members, int count)
{
	u32 type = take_word(r) >> 24;
	size_t len;
	const char *zone = take_name(r, &len);

	if (type != OBJECT_ZONE || !fctcp_zone_name_is_valid(zone, len))
		return -EDOM;
	for (u32 n = take_word(r); n; n--) {
		u32 head = take_word(r);
		const u8 *name = take(r, sizeof(u64));

		if (!name || head >> 24 != MEMBER_PORT_NAME || (u8)head != sizeof(u64) ||
		    !get_unaligned_be64(name))
			return -EDOM;
		members[count].zone = zone;
		members[count].zone_len = len;
		members[count++].port_name = get_unaligned_be64(name);
	}
	return count;
}

/* -EDOM stands for a set that we could not enforce, such as one that names switch ports. */
int fctcp_zones_parse_wire(struct fctcp_zone_member *members, const u8 *request, size_t len)
{
	struct reader r = { request, len };
	size_t set_len = take_word(&r) & 0xffff, name_len;
	int count = 0;

	if (r.overrun || set_len > r.left)
		return -EPROTO;
	if (!memchr_inv(r.at, 0, set_len))
		return 0;
	r.left = set_len;
	take_name(&r, &name_len);
	for (u32 n = take_word(&r); n && count >= 0; n--)
		count = take_zone(&r, members, count);
	return count && !r.overrun ? count : -EDOM;
}

static int compare_zones(const struct fctcp_zone_member *a, const struct fctcp_zone_member *b)
{
	return memcmp(a->zone, b->zone, min(a->zone_len, b->zone_len)) ?: a->zone_len - b->zone_len;
}

static int compare_members(const void *left, const void *right)
{
	const struct fctcp_zone_member *a = left, *b = right;

	return compare_zones(a, b) ?: (a->port_name > b->port_name) - (a->port_name < b->port_name);
}

/* Without bytes, it only counts. */
struct writer {
	u8 *bytes;
	size_t len;
};

static void set_word(struct writer *w, size_t at, u32 word)
{
	if (w->bytes)
		put_unaligned_be32(word, w->bytes + at);
}

/* Returns where it went. */
static size_t put_word(struct writer *w, u32 word)
{
	set_word(w, w->len, word);
	w->len += sizeof(word);
	return w->len - sizeof(word);
}

static void put_name(struct writer *w, const char *name, size_t len)
{
	size_t padded = (len + 3) & ~3;

	put_word(w, padded << 24);
	set_word(w, w->len + padded - sizeof(u32), 0);
	if (w->bytes)
		memcpy(w->bytes + w->len, name, len);
	w->len += padded;
}

/* Returns how many of the members were that zone's. */
static int put_zone(struct writer *w, const struct fctcp_zone_member *members, int count)
{
	size_t count_at;
	u32 unique = 0;
	int i;

	put_word(w, OBJECT_ZONE << 24);
	put_name(w, members->zone, members->zone_len);
	count_at = put_word(w, 0);
	for (i = 0; i < count && !compare_zones(members, &members[i]); i++) {
		if (i && members[i].port_name == members[i - 1].port_name)
			continue;
		put_word(w, MEMBER_PORT_NAME << 24 | sizeof(u64));
		put_word(w, members[i].port_name >> 32);
		put_word(w, members[i].port_name);
		set_word(w, count_at, ++unique);
	}
	return i;
}

/**
 * fctcp_zones_build_wire() - write the one form of a set, so that equal sets have equal bytes
 * @members: They get sorted.
 * @count: How many there are.
 * @request: Where to, or NULL. Its first two bytes are left zero.
 *
 * Return: The length of the request, or -E2BIG.
 */
int fctcp_zones_build_wire(struct fctcp_zone_member *members, int count, u8 *request)
{
	struct writer w = { request };
	size_t count_at, set_len;
	u32 zones = 0;

	put_word(&w, 0);
	if (count) {
		sort(members, count, sizeof(*members), compare_members, NULL);
		put_name(&w, SET_NAME, strlen(SET_NAME));
		count_at = put_word(&w, 0);
		for (int i = 0; i < count; zones++)
			i += put_zone(&w, members + i, count - i);
		set_word(&w, count_at, zones);
	}
	set_len = w.len - sizeof(u32);
	set_word(&w, 0, set_len);

	/* The database of inactive zones: its length, and a count of none */
	put_word(&w, sizeof(u32));
	put_word(&w, 0);
	return set_len > 0xffff ? -E2BIG : (int)w.len;
}
