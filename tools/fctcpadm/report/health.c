// SPDX-License-Identifier: GPL-2.0
/*
 * Whether a movable fabric works, by trying it.
 *
 * A failure makes a cluster manager restart or move the whole fabric. That would not mend one sick
 * disk, and would hold up the others. So one such disk only leaves the fabric degraded.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

#include "report.h"

#define PATIENCE	5		/* seconds, for a portal and for all disks together */
#define PROBE_SIZE	4096

struct probe {
	struct probe *next;
	struct node *volume;
	pid_t child;			/* zero if the last monitor's still waits */
};

static bool is_degraded;

#define degraded(...)	(is_degraded = true, warn(__VA_ARGS__))

/* As the kernel does before each login. If that stalls, so do we. */
static void probe_folder(const char *folder)
{
	char *path = text("%s/pr/probe", folder);
	int fd = open(path, O_WRONLY | O_CREAT | O_DSYNC | O_CLOEXEC, 0600);

	if (fd < 0 || write(fd, "\n", 1) != 1)
		fail("cannot write %s: %s", path, strerror(errno));
	close(fd);
}

/* A portal that needs IPsec drops our call too, so listening must do for it. */
static void probe_portals(struct node *site)
{
	bool any = false;

	for_each_child(portal, site, NODE_PORTAL) {
		const char *state = portal_state(portal);
		int err = 0;

		if (!strcmp(state, "listening") && !is(portal->dir, "ipsec", "1"))
			err = address_call(portal->end.address, PATIENCE);
		if (err)
			degraded("%s does not answer: %s", node_title(portal), strerror(err));
		else if (strcmp(state, "listening") != 0)
			degraded("%s is %s", node_title(portal), state);
		else
			any = true;
	}
	if (!any)
		fail("no portal of %s answers", node_title(site));
}

/* Returns 0 or an errno. */
static int read_first_block(const char *path)
{
	static char block[PROBE_SIZE] __attribute__((aligned(PROBE_SIZE)));
	int fd = open(path, O_RDONLY | O_DIRECT | O_CLOEXEC);

	if (fd < 0 && errno == EINVAL)
		fd = open(path, O_RDONLY | O_CLOEXEC);
	return fd < 0 || read(fd, block, sizeof(block)) < 0 ? errno : 0;
}

/* Nothing can end a process that waits for storage. Its lock keeps more from piling up. */
static pid_t start_probe(struct node *volume)
{
	int lock = open(volume->dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	const char *path = volume_path(volume);
	pid_t child = 0;

	if (lock < 0 || !flock(lock, LOCK_EX | LOCK_NB)) {
		child = fork();
		if (child < 0)
			fail("cannot start a process: %s", strerror(errno));
		if (!child) {
			close(STDOUT_FILENO);
			close(STDERR_FILENO);
			_exit(read_first_block(path));
		}
	}
	if (lock >= 0)
		close(lock);
	return child;
}

/* Returns whether it may work. Slow storage is not known to be better elsewhere. */
static bool finish_probe(const struct probe *probe, double deadline)
{
	const char *path = volume_path(probe->volume), *state = volume_state(probe->volume);
	bool has_ended = false;
	int status = 0;

	while (probe->child && !(has_ended = waitpid(probe->child, &status, WNOHANG)) &&
	       seconds_now() < deadline)
		pause_briefly();
	if (strcmp(state, "ok") != 0) {
		degraded("%s is %s; see 'fctcpadm check'", path, state);
		return strcmp(state, "gone") != 0;
	}
	if (!has_ended)
		degraded("%s has not answered a read for %d s", path, PATIENCE);
	else if (status)
		degraded("cannot read %s: %s", path, strerror(WEXITSTATUS(status) ?: EINTR));
	return !status;
}

static void probe_exports(struct node *site)
{
	struct probe *probes = NULL, *probe;
	size_t count = 0, working = 0;
	double deadline;

	for_each_node(volume, NODE_VOLUME) {
		if (!export_lun(site, volume))
			continue;
		probe = allocate(sizeof(*probe));
		*probe = (struct probe){ probes, volume, start_probe(volume) };
		probes = probe;
	}
	deadline = seconds_now() + PATIENCE;
	for (probe = probes; probe; probe = probe->next, count++)
		working += finish_probe(probe, deadline);
	if (count && !working)
		fail("no export of %s works", node_title(site));
}

/* The fabric must go on running, or nobody could unexport what has gone for good. */
static void check_the_rest(struct node *site)
{
	for_each_waiter(waiter)
		if (site_of_stanza(waiter->stanza) == site && waits_for_itself(waiter->stanza))
			degraded("%s is not in service; see 'fctcpadm check'",
				 name_to_write(waiter->stanza));
	for_each_child(target, site, NODE_TARGET)
		if (!target->enabled)
			degraded("%s is disabled", node_title(target));
}

/* It prints what is wrong, and ends the program if the fabric has failed. */
enum health movable_health(const char *folder)
{
	struct node *site;

	if (!exists(CLASS_DIR))
		return HEALTH_STOPPED;
	mount_configfs();
	model_load();
	site = movable_find(folder);
	if (!site)
		return HEALTH_STOPPED;
	if (movable_is_partial(site))
		fail("%s has been started or stopped only in part", node_title(site));
	probe_folder(folder);
	probe_portals(site);
	check_the_rest(site);
	probe_exports(site);
	return is_degraded ? HEALTH_DEGRADED : HEALTH_WELL;
}
