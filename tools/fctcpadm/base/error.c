// SPDX-License-Identifier: GPL-2.0
/* Errors and warnings. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base.h"

const char *error_place, *error_advice;

static jmp_buf *attempt_end;
static char *attempt_error;

/* Returns NULL, or what @step gave to fail(). Then its own changes are taken back. */
const char *attempt(void (*step)(void *arg), void *arg)
{
	size_t earlier = count_changes();
	jmp_buf end, *outer = attempt_end;

	if (setjmp(end)) {
		attempt_end = outer;
		undo_changes(earlier);
		return attempt_error;
	}
	attempt_end = &end;
	step(arg);
	attempt_end = outer;
	return NULL;
}

static void report(const char *place, const char *format, va_list args)
{
	fflush(stdout);
	fputs("fctcpadm: ", stderr);
	if (place)
		fprintf(stderr, "%s: ", place);
	vfprintf(stderr, format, args);
	fputc('\n', stderr);
}

/* Takes back what the command has made so far, and exits. */
_Noreturn void fail(const char *format, ...)
{
	va_list args;
	int len;

	if (attempt_end) {
		va_start(args, format);
		len = vasprintf(&attempt_error, format, args);
		va_end(args);
		if (len >= 0)
			longjmp(*attempt_end, 1);
	}
	va_start(args, format);
	report(error_place, format, args);
	va_end(args);
	if (error_advice)
		fprintf(stderr, "%s\n", error_advice);
	undo_changes(0);
	exit(EXIT_FAILURE);
}

_Noreturn void usage_error(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	report(NULL, format, args);
	va_end(args);
	fputs("Try 'fctcpadm --help'.\n", stderr);
	undo_changes(0);
	exit(EXIT_USAGE);
}

void warn(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	report(error_place, format, args);
	va_end(args);
}
