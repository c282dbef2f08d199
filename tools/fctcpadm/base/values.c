// SPDX-License-Identifier: GPL-2.0
/* Values as users write them, on the command line or in a file. */
#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <fctcp/name.h>
#include <fctcp/zones.h>

#include "base.h"

#define MAX_SERIAL	64

/* Only the command line has no place. */
_Noreturn void bad_value(const char *format, ...)
{
	va_list args;
	char *why;
	int len;

	va_start(args, format);
	len = vasprintf(&why, format, args);
	va_end(args);
	if (len < 0 || error_place)
		fail("%s", len < 0 ? "out of memory" : why);
	usage_error("%s", why);
}

uint64_t parse_wwpn(const char *value)
{
	uint64_t wwpn = fctcp_name_parse(value);

	if (!wwpn)
		bad_value("'%s' is not a WWPN: 16 hex digits, with or without 0x, naa. or colons",
			  value);
	return wwpn;
}

long parse_number(const char *name, const char *value, long min, long max)
{
	char *end;
	long number = strtol(value, &end, 10);

	if (end == value || *end || number < min || number > max)
		bad_value("%s takes a number from %ld to %ld, not '%s'", name, min, max, value);
	return number;
}

/* As Linux numbers it. "flat:N" is N with flat addressing. */
long parse_host_lun(const char *name, const char *value)
{
	if (has_prefix(value, "flat:"))
		return FLAT_LUN | parse_number(name, value + strlen("flat:"), 0, MAX_LUN);
	return parse_number(name, value, 0, FLAT_LUN | MAX_LUN);
}

/* Digits, and perhaps K, M, G or T for a power of 1024. "KB" may mean 1000, and is refused. */
bool read_size(const char *value, uint64_t *bytes)
{
	static const char units[] = "KMGT";
	const char *unit;
	int shift;
	char *end;

	errno = 0;
	*bytes = strtoull(value, &end, 10);
	if (!isdigit((unsigned char)*value) || errno)
		return false;
	unit = *end ? strchr(units, toupper((unsigned char)*end)) : NULL;
	shift = unit ? 10 * (int)(unit - units + 1) : 0;
	if (unit ? end[1] && strcasecmp(end + 1, "i") != 0 && strcasecmp(end + 1, "ib") != 0 : *end)
		return false;
	if (*bytes > (uint64_t)INT64_MAX >> shift)
		return false;
	*bytes <<= shift;
	return true;
}

uint64_t parse_size(const char *name, const char *value)
{
	uint64_t bytes;

	if (!read_size(value, &bytes) || !bytes)
		bad_value("%s takes a whole number of bytes, or of K, M, G or T, not '%s'", name,
			  value);
	return bytes;
}

unsigned int parse_block_size(const char *name, const char *value)
{
	uint64_t size;

	if (!read_size(value, &size) || size < 512 || size > 4096 || size & (size - 1))
		bad_value("%s takes 512, 1024, 2048 or 4096, not '%s'", name, value);
	return size;
}

const char *check_serial(const char *name, const char *value)
{
	size_t len = strspn(value, "0123456789abcdefABCDEF-");

	/* LIO would skip other characters, and two disks could then share a WWID. */
	if (!len || value[len] || len > MAX_SERIAL)
		bad_value("%s takes up to %d hex digits and dashes", name, MAX_SERIAL);
	return value;
}

const struct protocol *parse_protocol(const char *value)
{
	if (!strcasecmp(value, ifcp.name))
		return &ifcp;
	if (!strcasecmp(value, fcip.name))
		return &fcip;
	if (!strcasecmp(value, sep.name))
		return &sep;
	bad_value("unknown protocol '%s'; use ifcp, fcip or sep", value);
}

const char *check_zone_name(const char *value)
{
	if (!fctcp_zone_name_is_valid(value, strlen(value)))
		bad_value("'%s' is not a zone's name: " ZONE_NAME_RULE, value);
	return value;
}

/* Of ADDRESS[/BITS]. Returns the family, or 0 if it is no address. */
static int source_bytes(const char *value, unsigned char *bytes)
{
	char *address = text("%.*s", (int)strcspn(value, "/"), value);
	int family = strchr(address, ':') ? AF_INET6 : AF_INET;

	return inet_pton(family, address, bytes) == 1 ? family : 0;
}

bool is_source(const char *value)
{
	unsigned char bytes[sizeof(struct in6_addr)];

	return source_bytes(value, bytes);
}

/* Takes "any" or ADDRESS[/BITS], and returns it as the kernel shows it. */
char *parse_source(const char *value)
{
	unsigned char bytes[sizeof(struct in6_addr)];
	int family = source_bytes(value, bytes);
	long most = family == AF_INET6 ? 128 : 32, bits = most;
	char shown[INET6_ADDRSTRLEN];

	if (!strcasecmp(value, ANY))
		return text(ANY);
	if (!family)
		bad_value("'%s' is not a numeric address, ADDRESS/BITS or 'any'", value);
	if (strchr(value, '/'))
		bits = parse_number("a prefix length", strchr(value, '/') + 1, 0, most);
	for (long bit = bits; bit < most; bit++)
		if (bytes[bit / 8] & (0x80 >> bit % 8))
			bad_value("%s has bits set past its length; name a host or a network",
				  value);
	return text("%s/%ld", inet_ntop(family, bytes, shown, sizeof(shown)), bits);
}

void check_sources(struct list sources)
{
	if (sources.count > 1 && list_has(sources, ANY))
		bad_value("'any' cannot stand beside an address");
}

static long source_bits(const char *source)
{
	return strchr(source, '/') ? strtol(strchr(source, '/') + 1, NULL, 10) : LONG_MAX;
}

/* Both are as parse_source() returns them. @source may also be a bare address. */
bool source_covers(const char *network, const char *source)
{
	unsigned char outer[sizeof(struct in6_addr)] = {}, inner[sizeof(outer)] = {};

	if (!strcmp(network, ANY))
		return true;
	if (source_bytes(network, outer) != source_bytes(source, inner) ||
	    source_bits(network) > source_bits(source))
		return false;
	for (long bit = source_bits(network) - 1; bit >= 0; bit--)
		if ((outer[bit / 8] ^ inner[bit / 8]) & (0x80 >> bit % 8))
			return false;
	return true;
}
