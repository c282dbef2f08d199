/* SPDX-License-Identifier: GPL-2.0 */
/* Text files as lines of words. */
#ifndef FCTCPADM_WORDS_H
#define FCTCPADM_WORDS_H

#include "base/base.h"

struct word {
	char *text;
	bool quoted;
	char *with_quotes;		/* if those were single ones, and else NULL */
};

struct line {
	struct word *words;
	size_t count;
};

struct reader {
	const char *path;
	const char *rest;
	const char *end;
	int number;
};

/* "-" is standard input. */
struct reader reader_open(const char *path);
struct reader reader_of(const char *name, const char *content);

/* Gives the next line that has words, and makes it the place of errors until the end. */
bool reader_next(struct reader *reader, struct line *line);

/* In lower case, unless it was quoted */
char *folded(const struct word *word);
struct list listed_words(const struct line *line, size_t first);

/* Written so that it reads back the same, even through folded() unless @keeps_case */
char *quote(const char *string, bool keeps_case);

#endif
