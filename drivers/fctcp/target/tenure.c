// SPDX-License-Identifier: GPL-2.0
/*
 * Whether a movable fabric is still this gateway's.
 *
 * A gateway that was frozen or cut off may not know that another has taken over, and its clock
 * need not show the gap. Hosts that reach it would get errors, or old data. But the storage knows:
 * it fences the old gateway, from the state folder first. So a port asks it, by a durable write
 * that begins after the question, before it takes a login or reports a fault of its storage.
 */
#include <linux/fs.h>

#include "internal.h"

#define PROBE_FILE	"pr/probe"

/* Half of a host's default login_timeout */
#define PATIENCE	(5 * HZ)

/* In place, so that a full file system takes it too */
static int write_probe(const char *path)
{
	struct file *file = filp_open(path, O_WRONLY | O_CREAT | O_DSYNC | O_LARGEFILE, 0600);
	ssize_t written;
	loff_t pos = 0;

	if (IS_ERR(file))
		return PTR_ERR(file);
	written = kernel_write(file, "\n", 1, &pos);
	filp_close(file, NULL);
	return written < 0 ? written : 0;
}

/* One write answers all who have asked before it. */
static void answer(struct work_struct *work)
{
	struct fctcp_tport *port = container_of(work, struct fctcp_tport, tenure.work);
	char path[FCTCP_STATE_FOLDER_LEN + sizeof(PROBE_FILE)];
	struct fctcp_tenure *tenure = &port->tenure;
	s64 asked = atomic64_read(&tenure->asked);
	int err = 0;

	snprintf(path, sizeof(path), "%s/" PROBE_FILE, port->local.state_folder);
	scoped_with_init_fs()
		err = write_probe(path);
	if (err)
		pr_err_ratelimited("port 0x%016llx turns hosts away: cannot write %s (%pe)\n",
				   port->port_name, path, ERR_PTR(err));
	else
		atomic64_set(&tenure->confirmed, asked);
	atomic64_set_release(&tenure->answered, asked);
	wake_up_all(&tenure->wait);
}

/* For a port that is enabled, or still has logins. May sleep. */
bool fctcp_tenure_confirm(struct fctcp_tport *port)
{
	struct fctcp_tenure *tenure = &port->tenure;
	s64 question;

	if (!*port->local.state_folder)
		return true;
	question = atomic64_inc_return(&tenure->asked);
	queue_work(fctcp_target_wq, &tenure->work);
	wait_event_timeout(tenure->wait, atomic64_read_acquire(&tenure->answered) >= question,
			   PATIENCE);
	return atomic64_read(&tenure->confirmed) >= question;
}

void fctcp_tenure_init(struct fctcp_tenure *tenure)
{
	INIT_WORK(&tenure->work, answer);
	init_waitqueue_head(&tenure->wait);
}
