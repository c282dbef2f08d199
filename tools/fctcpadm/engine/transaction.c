// SPDX-License-Identifier: GPL-2.0
/* The one way in which commands change the kernel: read the model, edit it, apply it. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "steps.h"

#define STALL_POLL_SECONDS	0.1

static int lock = -1;

/* Keeps other runs from changing anything, until gateway_unlock() or the program's end. */
void gateway_lock(void)
{
	need_root();
	load_module("fctcp");
	mount_configfs();
	gateway_unlock();
	lock = open(FABRICS_DIR, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (lock < 0 || flock(lock, LOCK_EX))
		fail("cannot lock " FABRICS_DIR ": %s", strerror(errno));
}

/* That of the aliases is taken second, and so must not outlast this one. */
void gateway_unlock(void)
{
	aliases_unlock();
	if (lock >= 0)
		close(lock);
	lock = -1;
}

/* Without the lock, so that a stalled disk holds up only the command that is about it */
static void wait_for_storage(void)
{
	struct node *lun = lun_in_the_way();

	if (lun)
		warn("waiting for %s, which has not ended the commands that it has",
		     volume_path(lun->lun.volume));
	while (!interrupted && lun_in_the_way())
		pause_for(STALL_POLL_SECONDS);
	if (interrupted)
		fail("interrupted. No new command gets through; run this again to finish");
}

static void prepare(const struct transaction *transaction, bool again, struct list *to_store)
{
	gateway_lock();
	model_load();
	if (transaction->subject)
		journal_resume(transaction);
	model.resumed |= again;
	transaction->edit(transaction->options);
	error_place = NULL;
	model_tidy();
	state_files_note(to_store);
	if (transaction->dry_run)
		return;
	catch_interrupts();
	signal(SIGPIPE, SIG_IGN);
	if (transaction->subject)
		journal_begin(transaction);
}

/* The model stays, for the command to report from. */
void transact(const struct transaction *transaction)
{
	struct list to_store = {};

	prepare(transaction, false, &to_store);
	if (transaction->dry_run) {
		plan_print(transaction->dry_run);
		gateway_unlock();
		return;
	}

	while (!plan_run()) {
		gateway_unlock();
		wait_for_storage();
		prepare(transaction, true, &to_store);
	}
	if (to_store.count) {
		gateway_unlock();
		state_files_store(to_store);
	}
	if (transaction->subject)
		journal_end(transaction);
	gateway_unlock();
}
