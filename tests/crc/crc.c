// SPDX-License-Identifier: GPL-2.0
/* crc check|time ROUTINE...: the driver's CRC routines in user space. See run.sh. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#define asmlinkage
#define u32	uint32_t
#include "../../drivers/fctcp/lib/crc_clmul.h"

#define FRAME_LEN	2112
#define LONGEST		(FRAME_LEN + 512)
#define AREA		65536UL
#define FILLER		0x55

#ifdef __x86_64__
#define ALIGNMENTS	32
#else
#define ALIGNMENTS	16
#endif

static uint32_t only_copy(const void *header __attribute__((unused)), void *dst, const void *src,
			  size_t len)
{
	memcpy(dst, src, len);
	return 0;
}

static const struct routine {
	const char *name;
	uint32_t (*begin)(const void *header, void *dst, const void *src, size_t len);
	uint32_t (*copy)(uint32_t crc, void *dst, const void *src, size_t len);
} routines[] = {
	{ "memcpy", only_copy, NULL },
	{ "clmul", fctcp_crc_begin_clmul, fctcp_crc_copy_clmul },
#ifdef __x86_64__
	{ "wide", fctcp_crc_begin_wide, fctcp_crc_copy_wide },
#endif
	{}
};

/* The definition, a bit at a time */
static uint32_t crc32(uint32_t crc, const uint8_t *bytes, size_t len)
{
	for (size_t bit = 0; bit < 8 * len; bit++)
		crc = crc >> 1 ^ ((crc ^ bytes[bit / 8] >> bit % 8) & 1 ? 0xedb88320 : 0);
	return crc;
}

/* Random bytes, with nothing mapped on either side */
static uint8_t *new_area(void)
{
	uint8_t *all = mmap(NULL, 3 * AREA, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (all == MAP_FAILED || mprotect(all + AREA, AREA, PROT_READ | PROT_WRITE))
		abort();
	for (size_t i = AREA; i < 2 * AREA; i++)
		all[i] = random();
	return all + AREA;
}

static int is_copy(const uint8_t *dst, const uint8_t *src, size_t len)
{
	return !memcmp(dst, src, len) && dst[-1] == FILLER && dst[len] == FILLER;
}

/* Returns how many calls were wrong. */
static int check_source(const struct routine *routine, const uint8_t *header, uint8_t *dst,
			const uint8_t *src, size_t len)
{
	uint32_t seed = crc32(~0U, header, CRC_HEADER_LEN), crc = crc32(seed, src, len);
	int wrong = 0;

	for (uint8_t *to = dst + 1; to <= dst + ALIGNMENTS; to++) {
		memset(to - 1, FILLER, len + 2);
		wrong += routine->begin(header, to, src, len) != crc || !is_copy(to, src, len);
		memset(to - 1, FILLER, len + 2);
		wrong += routine->copy(seed, to, src, len) != crc || !is_copy(to, src, len);
	}
	return wrong;
}

static int check(const struct routine *routine)
{
	uint8_t *src = new_area(), *dst = new_area(), *headers = new_area();
	int wrong = ~crc32(~0U, (const uint8_t *)"123456789", 9) != 0xcbf43926;

	for (size_t len = 0; len <= LONGEST; len += CRC_CLMUL_UNIT) {
		for (size_t at = 0; at < ALIGNMENTS; at++)
			wrong += check_source(routine, headers + len + at, dst, src + at, len);
		wrong += check_source(routine, headers + AREA - CRC_HEADER_LEN, dst,
				      src + AREA - len, len);
	}
	return wrong + check_source(routine, headers, dst, src, AREA - 64);
}

/* Nanoseconds for a frame that is in the cache, in the best of several rounds */
static double measure(const struct routine *routine)
{
	uint8_t *src = new_area(), *dst = new_area();
	const int calls = 100000;
	double best = 1e9;

	for (int round = 0; round < 30; round++) {
		struct timespec from, to;
		double ns;

		clock_gettime(CLOCK_MONOTONIC, &from);
		for (int i = 0; i < calls; i++)
			routine->begin(dst + 32, dst + 56, src, FRAME_LEN);
		clock_gettime(CLOCK_MONOTONIC, &to);
		ns = (double)(to.tv_sec - from.tv_sec) * 1e9 + (double)(to.tv_nsec - from.tv_nsec);
		best = ns < best ? ns : best;
	}
	return best / calls;
}

int main(int argc, char **argv)
{
	for (int i = 2; i < argc; i++) {
		const struct routine *routine = routines;

		while (routine->name && strcmp(routine->name, argv[i]) != 0)
			routine++;
		if (!routine->name)
			return 2;
		if (!strcmp(argv[1], "time"))
			printf("%s %.1f\n", routine->name, measure(routine));
		else if (!routine->copy || check(routine))
			return 1;
	}
	return argc > 2 ? 0 : 2;
}
