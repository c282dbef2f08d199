// SPDX-License-Identifier: GPL-2.0
/* World wide names: one that parses is its text's last 16 hex digits. */
#include <ctype.h>

#include <fctcp/name.h>

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	char *text = strndup((const char *)data, size), digits[17] = "";
	u64 name = fctcp_name_parse(text);
	int left = 16;

	for (size_t at = strlen(text); at-- && left;)
		if (isxdigit((unsigned char)text[at]))
			digits[--left] = text[at];
	assert(!name || name == strtoull(digits, NULL, 16));
	free(text);
	return 0;
}
