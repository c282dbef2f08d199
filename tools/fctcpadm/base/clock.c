// SPDX-License-Identifier: GPL-2.0
/* Time, and interrupts. */
#include <time.h>

#include "base.h"

volatile sig_atomic_t interrupted;

static void note_interrupt(int signal)
{
	interrupted = signal;
}

/* From here on these signals end system calls, and not the program. */
void catch_interrupts(void)
{
	struct sigaction action = { .sa_handler = note_interrupt };

	sigaction(SIGHUP, &action, NULL);
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
	sigaction(SIGALRM, &action, NULL);
}

/* Or until an interrupt */
void pause_for(double seconds)
{
	double end = seconds_now() + seconds;

	while (!interrupted && seconds_now() < end)
		pause_briefly();
}

void pause_briefly(void)
{
	nanosleep(&(struct timespec){ .tv_nsec = 10L * 1000 * 1000 }, NULL);
}

double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}
