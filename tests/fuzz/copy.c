// SPDX-License-Identifier: GPL-2.0
/* Where an EXTENDED COPY writes, by two parsers that must agree. */
#include "../../drivers/fctcp/lio/copy_list.c"
#include "../../drivers/fctcp/sep/target/copy_list.c"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct sep_copy_list list;
	bool is_sound = !sep_copy_parse(&list, data, size);
	unsigned int next = 0, found = 0;
	const u8 *naa;

	for (; (naa = fctcp_copy_next_destination(data, size, &next)); found++) {
		assert(naa + FCTCP_NAA_LEN <= data + size);
		assert(!is_sound ||
		       naa == list.ends[sep_copy_step(&list, found).to].designator + 4);
	}
	assert(!is_sound || found == list.step_count);
	return 0;
}
