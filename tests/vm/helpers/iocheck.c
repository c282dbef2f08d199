// SPDX-License-Identifier: GPL-2.0
/*
 * iocheck verify DISK BACKING SEED STOP-FILE
 *	Random direct reads and writes of up to 512 KiB, until STOP-FILE exists.
 *	Every sector holds its number and that of its last write, so a stale,
 *	misplaced or late one shows. At the end BACKING must hold the same.
 *	Buffers are overwritten the moment a write returns.
 *
 * iocheck scribble DISK MAPPED-FILE STOP-FILE
 *	Changes O_DIRECT buffers, and pages of a mapped file, while they are being
 *	written.
 *
 * iocheck pauses DISK STOP-FILE
 *	Reads a block ten times a second, and prints the seconds of each read that
 *	takes over half of one.
 *
 * Each fails on the first I/O error, and the first if any byte was wrong.
 */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define SECTOR		512
#define THREADS		8
#define REGION		2048		/* sectors for each thread */
#define LONGEST		1024
#define SCRIBBLE_SIZE	(256L * 1024)

struct worker {
	pthread_t thread;
	unsigned int first;
	unsigned int seed;
	unsigned long ios, wrong;
	uint32_t writes;
	uint32_t version[REGION];
};

static const char *stop_file;
static int disk;

static int stopped(void)
{
	return !access(stop_file, F_OK);
}

static unsigned char *new_buffer(size_t size)
{
	void *buffer;

	if (posix_memalign(&buffer, 4096, size))
		errx(1, "out of memory");
	return buffer;
}

static void fill_sector(void *sector, uint64_t number, uint64_t version)
{
	uint64_t *words = sector, value = (number << 32 | version) * 0x9e3779b97f4a7c15ULL;

	for (unsigned int i = 0; i < SECTOR / sizeof(*words); i++)
		words[i] = value + i * 0x0101010101010101ULL;
}

static void write_range(struct worker *w, unsigned char *buffer, unsigned int at,
			unsigned int count)
{
	ssize_t size = (ssize_t)count * SECTOR;

	w->writes++;
	for (unsigned int i = 0; i < count; i++) {
		w->version[at + i] = w->writes;
		fill_sector(buffer + (size_t)i * SECTOR, w->first + at + i, w->writes);
	}
	if (pwrite(disk, buffer, size, (off_t)(w->first + at) * SECTOR) != size)
		err(1, "write of sector %u", w->first + at);
	memset(buffer, 0xee, size);
}

static void check_range(struct worker *w, int fd, unsigned char *buffer, unsigned int at,
			unsigned int count)
{
	ssize_t size = (ssize_t)count * SECTOR;
	uint64_t right[SECTOR / sizeof(uint64_t)];

	if (pread(fd, buffer, size, (off_t)(w->first + at) * SECTOR) != size)
		err(1, "read of sector %u", w->first + at);
	for (unsigned int i = 0; i < count; i++, buffer += SECTOR) {
		fill_sector(right, w->first + at + i, w->version[at + i]);
		if (!memcmp(right, buffer, SECTOR))
			continue;
		for (unsigned int byte = 0; byte < SECTOR; byte++)
			w->wrong += buffer[byte] != ((unsigned char *)right)[byte];
	}
}

static void *verify_region(void *arg)
{
	unsigned char *buffer = new_buffer((size_t)LONGEST * SECTOR);
	struct worker *w = arg;

	for (unsigned int at = 0; at < REGION; at += LONGEST)
		write_range(w, buffer, at, LONGEST);
	do {
		unsigned int longest = rand_r(&w->seed) % 16 ? 32 : LONGEST;
		unsigned int count = 1 + rand_r(&w->seed) % longest;
		unsigned int at = rand_r(&w->seed) % (REGION - count + 1);

		if (rand_r(&w->seed) % 2)
			write_range(w, buffer, at, count);
		else
			check_range(w, disk, buffer, at, count);
		w->ios++;
	} while (!stopped());
	free(buffer);
	return NULL;
}

static int verify(const char *backing, unsigned int seed)
{
	unsigned char *buffer = new_buffer((size_t)REGION * SECTOR);
	static struct worker workers[THREADS];
	unsigned long ios = 0, wrong = 0;
	int fd;

	for (unsigned int i = 0; i < THREADS; i++) {
		workers[i].first = i * REGION;
		workers[i].seed = seed * THREADS + i;
		pthread_create(&workers[i].thread, NULL, verify_region, &workers[i]);
	}
	for (unsigned int i = 0; i < THREADS; i++)
		pthread_join(workers[i].thread, NULL);

	/* A file in memory has no direct I/O, and needs none. */
	fd = open(backing, O_RDONLY | O_DIRECT);
	if (fd < 0)
		fd = open(backing, O_RDONLY);
	for (unsigned int i = 0; i < THREADS; i++) {
		check_range(&workers[i], fd, buffer, 0, REGION);
		ios += workers[i].ios;
		wrong += workers[i].wrong;
	}
	printf("%lu I/Os, %lu wrong bytes\n", ios, wrong);
	free(buffer);
	return wrong != 0;
}

static void *scribble_on(void *area)
{
	for (unsigned char value = 0; !stopped(); value++)
		memset(area, value, SCRIBBLE_SIZE);
	return NULL;
}

static int scribble(const char *mapped_file)
{
	int file = open(mapped_file, O_RDWR | O_CREAT, 0644);
	unsigned char *direct = new_buffer(SCRIBBLE_SIZE);
	unsigned long ios = 0;
	pthread_t threads[2];
	void *mapped;

	if (file < 0 || ftruncate(file, SCRIBBLE_SIZE))
		err(1, "%s", mapped_file);
	mapped = mmap(NULL, SCRIBBLE_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
	if (mapped == MAP_FAILED)
		err(1, "mmap");
	pthread_create(&threads[0], NULL, scribble_on, direct);
	pthread_create(&threads[1], NULL, scribble_on, mapped);
	do {
		if (pwrite(disk, direct, SCRIBBLE_SIZE, 0) != SCRIBBLE_SIZE ||
		    msync(mapped, SCRIBBLE_SIZE, MS_SYNC))
			err(1, "write");
		ios += 2;
	} while (!stopped());
	pthread_join(threads[0], NULL);
	pthread_join(threads[1], NULL);
	printf("%lu I/Os\n", ios);
	return 0;
}

static double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static int print_pauses(void)
{
	unsigned char *buffer = new_buffer(SECTOR);

	setlinebuf(stdout);
	while (!stopped()) {
		double start = seconds_now();

		if (pread(disk, buffer, SECTOR, 0) != SECTOR)
			err(1, "read");
		if (seconds_now() - start > 0.5)
			printf("%.1f\n", seconds_now() - start);
		usleep(100000);
	}
	free(buffer);
	return 0;
}

int main(int argc, char **argv)
{
	if (argc < 4 || argc > 6 ||
	    strcmp(argv[1], argc == 4 ? "pauses" : argc == 5 ? "scribble" : "verify") != 0)
		errx(2, "usage: see the top of iocheck.c");
	stop_file = argv[argc - 1];
	disk = open(argv[2], O_RDWR | O_DIRECT);
	if (disk < 0)
		err(1, "%s", argv[2]);
	if (argc == 4)
		return print_pauses();
	return argc == 6 ? verify(argv[3], strtol(argv[4], NULL, 10)) : scribble(argv[3]);
}
