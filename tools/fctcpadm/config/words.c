// SPDX-License-Identifier: GPL-2.0
/* Reading text however an editor has saved it, and writing words that read back. */
#include <errno.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "words.h"

#define BYTE_ORDER_MARK	"\xef\xbb\xbf"
#define NO_BREAK_SPACE	"\xc2\xa0"

static char *from_utf16(const char *path, char *in, size_t *len)
{
	iconv_t converter = iconv_open("UTF-8", "UTF-16");
	size_t room = 2 * *len;
	char *start = calloc(1, room + 1), *out = start;

	if (!start || (intptr_t)converter == -1 ||
	    iconv(converter, &in, len, &out, &room) == (size_t)-1)
		fail("cannot read %s as UTF-16: %s", path, strerror(errno));
	iconv_close(converter);
	*len = out - start;
	return start;
}

struct reader reader_of(const char *name, const char *content)
{
	return (struct reader){ .path = name, .rest = content, .end = content + strlen(content) };
}

struct reader reader_open(const char *path)
{
	size_t len;
	char *bytes = read_file(path, &len);

	if (has_prefix(bytes, "\xff\xfe") || has_prefix(bytes, "\xfe\xff"))
		bytes = from_utf16(path, bytes, &len);
	return (struct reader){ .path = path, .rest = bytes, .end = bytes + len };
}

/* "=" may stand between a name and its value. Joined files have a mark in the middle. */
static size_t blank_at(const char *at)
{
	if (has_prefix(at, BYTE_ORDER_MARK))
		return strlen(BYTE_ORDER_MARK);
	if (has_prefix(at, NO_BREAK_SPACE))
		return strlen(NO_BREAK_SPACE);
	return *at && strchr(" \t\f=", *at);
}

static char take_escape(const char **at)
{
	const char *escape = *at;

	if (*escape == '\\' || *escape == '"') {
		++*at;
		return *escape;
	}
	if (*escape != 'x' || strspn(escape + 1, "0123456789abcdefABCDEF") < 2 ||
	    has_prefix(escape, "x00"))
		fail("a backslash in quotes needs \\, \" or xNN after it");
	*at += 3;
	return (char)strtol(text("%.2s", escape + 1), NULL, 16);
}

/* Of a word that begins with a single quote, or NULL. One inside a word is an apostrophe. */
static const char *closing_quote(const char *start)
{
	const char *at = *start == '\'' ? strchr(start + 1, '\'') : NULL;

	while (at && at[1] && at[1] != '#' && at[1] != ',' && !blank_at(at + 1))
		at = strchr(at + 1, '\'');
	return at;
}

static struct word take_single_quoted(const char **at)
{
	const char *start = *at;
	int len = (int)(closing_quote(start) - start) + 1;

	*at += len;
	return (struct word){ text("%.*s", len - 2, start + 1), true, text("%.*s", len, start) };
}

static struct word take_word(const char **at)
{
	struct word word = { text("%s", *at), **at == '"', NULL };
	char *out = word.text;

	if (closing_quote(*at))
		return take_single_quoted(at);
	*at += word.quoted;
	while (word.quoted ? **at != '"' : **at && **at != '#' && !blank_at(*at)) {
		char c = *(*at)++;

		if (!c)
			fail("a quote is not closed");
		if (c == '"')
			fail("a quote begins inside a word");
		if (word.quoted && c == '\\')
			c = take_escape(at);
		*out++ = c;
	}
	*at += word.quoted;
	*out = '\0';
	return word;
}

static struct line split_line(const char *at)
{
	struct line line = {};

	for (;;) {
		while (blank_at(at))
			at += blank_at(at);
		if (!*at || *at == '#')
			return line;
		line.words = reallocarray(line.words, line.count + 1, sizeof(*line.words));
		if (!line.words)
			fail("out of memory");
		line.words[line.count++] = take_word(&at);
	}
}

bool reader_next(struct reader *reader, struct line *line)
{
	while (reader->rest < reader->end) {
		const char *start = reader->rest, *stop = start + strcspn(start, "\r\n");

		error_place = text("%s:%d", reader->path, ++reader->number);
		if (!*stop && stop < reader->end)
			fail("not text: it has a zero byte. Save the file as UTF-8");
		reader->rest = stop + (has_prefix(stop, "\r\n") ? 2 : !!*stop);
		*line = split_line(text("%.*s", (int)(stop - start), start));
		if (line->count)
			return true;
	}
	error_place = NULL;
	return false;
}

/* From the word at @first on. Commas may stand between them. */
struct list listed_words(const struct line *line, size_t first)
{
	struct list all = {};

	for (size_t i = first; i < line->count; i++) {
		struct list parts = split(folded(&line->words[i]), ", ");

		for_each(part, parts)
			list_add(&all, part);
	}
	return all;
}

/* In every locale, so not with tolower() */
char *folded(const struct word *word)
{
	char *copy = text("%s", word->text);

	for (char *c = copy; *c && !word->quoted; c++)
		if (*c >= 'A' && *c <= 'Z')
			*c += 'a' - 'A';
	return copy;
}

char *quote(const char *string, bool keeps_case)
{
	bool plain = *string && *string != '\'' &&
		     (keeps_case || !strpbrk(string, "ABCDEFGHIJKLMNOPQRSTUVWXYZ"));
	char *escaped = allocate(strlen(string) * strlen("\\xNN") + 1), *out = escaped;

	for (const char *c = string; *c; c++) {
		bool is_control = (unsigned char)*c < ' ' || *c == '\x7f';

		plain = plain && !is_control && !blank_at(c) && !strchr("#\"\\", *c);
		if (!is_control && strchr("\"\\", *c))
			*out++ = '\\';
		if (is_control)
			out += sprintf(out, "\\x%02x", *c);
		else
			*out++ = *c;
	}
	return plain ? escaped : text("\"%s\"", escaped);
}
