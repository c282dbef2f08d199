// SPDX-License-Identifier: GPL-2.0
/* Session control messages: what parses can be built again, and means the same. */
#include "../../drivers/fctcp/ifcp/wire.c"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct ifcp_control first, second;
	u8 buf[IFCP_CONTROL_MAX];
	size_t len;

	if (!size || ifcp_control_parse(&first, data[0], data + 1, size - 1))
		return 0;
	len = ifcp_control_build(&first, buf);
	assert(len < size);
	assert(!ifcp_control_parse(&second, data[0], buf, len));
	assert(!memcmp(&first, &second, sizeof(first)));
	return 0;
}
