// SPDX-License-Identifier: GPL-2.0
/* The messages between switches whose lengths vary. */
#include <linux/errno.h>
#include <linux/string.h>

#include <fctcp/swils.h>

#define SYMBOL_BYTES	256

/* Returns the number of records. Those for domains have valid ones, and names. */
int swils_efp_count(const struct swils_efp *efp, size_t len)
{
	size_t size = sizeof(*efp->records), count;

	if (len < sizeof(*efp) || efp->record_len != size || be16_to_cpu(efp->len) > len ||
	    be16_to_cpu(efp->len) < sizeof(*efp) || be16_to_cpu(efp->len) % size ||
	    !efp->principal)
		return -EPROTO;

	count = (be16_to_cpu(efp->len) - sizeof(*efp)) / size;
	for (size_t i = 0; i < count; i++) {
		const struct swils_record *record = &efp->records[i];

		if (record->type == SWILS_RECORD_DOMAIN &&
		    (!record->domain || record->domain > SWILS_DOMAIN_MAX || !record->name))
			return -EPROTO;
	}
	return count;
}

int swils_esc_offers_fspf(const struct swils_esc *esc, size_t len)
{
	if (len < sizeof(*esc))
		return -EPROTO;
	for (size_t i = 0; i < (len - sizeof(*esc)) / sizeof(*esc->protocols); i++)
		if ((u16)be32_to_cpu(esc->protocols[i].id) == SWILS_PROTOCOL_FSPF)
			return 1;
	return 0;
}

struct fletcher {
	u32 sum;
	u32 sum_of_sums;
};

/* The age counts as zero. Real switches take each word's bytes from last to first. */
static struct fletcher lsr_sums(const struct swils_lsr *lsr, bool backwards)
{
	struct fletcher f = {};

	for (size_t i = 0; i < be16_to_cpu(lsr->head.len); i++) {
		size_t at = backwards ? i ^ 3 : i;

		if (at / 2 != offsetof(struct swils_lsr_header, age) / 2)
			f.sum = (f.sum + ((const u8 *)lsr)[at]) % 255;
		f.sum_of_sums = (f.sum_of_sums + f.sum) % 255;
	}
	return f;
}

static bool lsr_adds_up(const struct swils_lsr *lsr, bool backwards)
{
	struct fletcher f = lsr_sums(lsr, backwards);

	return !f.sum && !f.sum_of_sums;
}

static size_t lsr_size(const struct swils_lsr *lsr)
{
	return sizeof(*lsr) + be16_to_cpu(lsr->count) * sizeof(*lsr->links);
}

/* Set the length and the checksum. */
void swils_lsr_seal(struct swils_lsr *lsr)
{
	size_t after = lsr_size(lsr) - (offsetof(struct swils_lsr_header, checksum) ^ 3);
	struct fletcher f;
	u32 low, high;

	lsr->head.len = cpu_to_be16(lsr_size(lsr));
	lsr->head.checksum = 0;
	f = lsr_sums(lsr, true);
	low = (after * f.sum + 255 - f.sum_of_sums) % 255 ?: 255;
	high = (510 - f.sum - low) % 255 ?: 255;
	lsr->head.checksum = cpu_to_be16(high << 8 | low);
}

static bool is_domain(__be32 domain)
{
	return domain && be32_to_cpu(domain) <= SWILS_DOMAIN_MAX;
}

/* Returns the record's length. If it is a switch's, every domain in it is valid. */
int swils_lsr_check(const struct swils_lsr *lsr, size_t room)
{
	size_t len;

	if (room < sizeof(lsr->head))
		return -EPROTO;
	len = be16_to_cpu(lsr->head.len);
	if (len < sizeof(lsr->head) || len > room || len % 4 ||
	    !(lsr_adds_up(lsr, true) || lsr_adds_up(lsr, false)))
		return -EPROTO;
	if (lsr->head.type != SWILS_LSR_SWITCH)
		return len;

	if (len < sizeof(*lsr) || len != lsr_size(lsr) || !is_domain(lsr->head.domain))
		return -EPROTO;
	for (size_t i = 0; i < be16_to_cpu(lsr->count); i++)
		if (!is_domain(lsr->links[i].domain))
			return -EPROTO;
	return len;
}

/* Bring a name server entry of any format into ours. Returns the bytes that it took. */
int swils_entry_parse(struct swils_entry *entry, const u8 *bytes, size_t room)
{
	size_t node = offsetof(struct swils_entry, node_name);
	size_t rest = offsetof(struct swils_entry, associator);
	size_t symbol, end;

	if (!room)
		return -EPROTO;
	symbol = bytes[0] & SWILS_ENTRY_NO_SYMBOLS ? 0 : SYMBOL_BYTES;
	end = bytes[0] & SWILS_ENTRY_FEATURES ? sizeof(*entry) :
						offsetof(struct swils_entry, features);
	if (room < end + 2 * symbol)
		return -EPROTO;

	memset(entry, 0, sizeof(*entry));
	memcpy(entry, bytes, node);
	memcpy((u8 *)entry + node, bytes + node + symbol, rest - node);
	memcpy((u8 *)entry + rest, bytes + rest + 2 * symbol, end - rest);
	return end + 2 * symbol;
}
