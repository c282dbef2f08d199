// SPDX-License-Identifier: GPL-2.0
/* The parsers of what switches send: none reads past its bytes, or passes a bad domain. */
#include "../../drivers/fctcp/switch/core/swils.c"

static void check_record(struct swils_lsr *lsr, size_t size)
{
	int len = swils_lsr_check(lsr, size);

	assert(len <= (int)size);
	if (len < 0 || lsr->head.type != SWILS_LSR_SWITCH)
		return;
	for (int i = 0; i < be16toh(lsr->count); i++)
		assert(be32toh(lsr->links[i].domain) - 1 < SWILS_DOMAIN_MAX);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	void *bytes = memcpy(malloc(size + !size), data, size);
	struct swils_lsr *lsr = bytes;
	struct swils_efp *efp = bytes;
	struct swils_entry entry;

	for (int i = swils_efp_count(efp, size) - 1; i >= 0; i--)
		assert(efp->records[i].type != SWILS_RECORD_DOMAIN ||
		       efp->records[i].domain <= SWILS_DOMAIN_MAX);
	swils_esc_offers_fspf(bytes, size);
	assert(swils_entry_parse(&entry, bytes, size) <= (int)size);
	check_record(lsr, size);

	/* A fuzzer would rarely guess the checksum. */
	if (size >= sizeof(*lsr) && lsr_size(lsr) <= size) {
		swils_lsr_seal(lsr);
		assert(lsr_adds_up(lsr, true));
		check_record(lsr, size);
	}
	free(bytes);
	return 0;
}
