// SPDX-License-Identifier: GPL-2.0
/* The parameter list of EXTENDED COPY. */
#include "../../drivers/fctcp/sep/target/copy_list.c"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	bool names_party = sep_copy_names_party(data, size), has_party = false;
	struct sep_copy_list list;

	if (sep_copy_parse(&list, data, size))
		return 0;
	for (unsigned int n = 0; n < list.end_count; n++) {
		const u8 *designator = list.ends[n].designator;

		assert(designator + 4 + designator[3] <= list.steps);
		has_party |= list.ends[n].is_party;
	}
	assert(has_party == names_party);
	for (unsigned int n = 0; n < list.step_count; n++) {
		struct sep_copy_step step = sep_copy_step(&list, n);

		assert(step.from < list.end_count && step.to < list.end_count);
	}
	return 0;
}
