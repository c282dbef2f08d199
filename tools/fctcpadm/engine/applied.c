// SPDX-License-Identifier: GPL-2.0
/*
 * Which files have been in force since the last boot or "clear". What such a file has, and is
 * neither in the kernel nor waiting, was removed on purpose.
 */
#include <inttypes.h>
#include <string.h>

#include "engine.h"

#define DIGEST_DIGITS	16

static char *mark_of(const struct config *config)
{
	return text("%0*" PRIx64, DIGEST_DIGITS, config->digest);
}

void mark_applied(const struct config *config)
{
	note_write(mark_of(config), "");
}

bool was_applied(const struct config *config)
{
	return note_read(mark_of(config));
}

void forget_applied(void)
{
	struct list names = notes_named("");

	for_each(name, names)
		if (strspn(name, "0123456789abcdef") == DIGEST_DIGITS)
			note_write(name, NULL);
}
