/* SPDX-License-Identifier: GPL-2.0 */
/* World wide names. The parser is shared with fctcpadm. */
#ifndef _FCTCP_NAME_H
#define _FCTCP_NAME_H

#include <linux/types.h>

#define FCTCP_NAME_LEN	sizeof("00:00:00:00:00:00:00:00")

static inline int fctcp_hex_digit(char c)
{
	if (c >= '0' && c <= '9')
		return c - '0';
	c |= 0x20;
	return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

static inline const char *fctcp_skip_blanks(const char *text)
{
	while (*text == ' ' || *text == '\t' || *text == '\r' || *text == '\n')
		text++;
	return text;
}

/*
 * Takes 16 hex digits in either case, after an optional "0x" or "naa.", with
 * optional colons or dashes between bytes. Returns 0, which no port is called,
 * for anything else.
 */
static inline __u64 fctcp_name_parse(const char *text)
{
	__u64 name = 0;

	text = fctcp_skip_blanks(text);
	if (text[0] == '0' && (text[1] | 0x20) == 'x')
		text += 2;
	else if ((text[0] | 0x20) == 'n' && (text[1] | 0x20) == 'a' && (text[2] | 0x20) == 'a' &&
		 text[3] == '.')
		text += 4;

	for (int digits = 0; digits < 16; digits++) {
		if (digits && digits % 2 == 0 && (*text == ':' || *text == '-'))
			text++;
		if (fctcp_hex_digit(*text) < 0)
			return 0;
		name = name << 4 | (unsigned int)fctcp_hex_digit(*text++);
	}
	return *fctcp_skip_blanks(text) || name == ~0ULL ? 0 : name;
}

#ifdef __KERNEL__
int fctcp_names_init(void);
u64 fctcp_name_derive(const char *kind, const char *instance);
char *fctcp_name_format(u64 name, char buf[FCTCP_NAME_LEN]);
#endif

#endif
