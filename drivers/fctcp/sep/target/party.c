// SPDX-License-Identifier: GPL-2.0
/* Third Party Open and Close: sessions that a gateway holds with its peers, for one host. */
#include <linux/slab.h>
#include <net/ipv6.h>
#include <scsi/scsi_common.h>

#include "../core/session.h"
#include "target.h"

#define MAX_PARTIES	8
#define MAX_PARTY_TASKS	16

struct workqueue_struct *sep_party_wq;

/* Adding or removing one takes both its nexus's party_lock and portal->lock. */
struct sep_party {
	struct list_head node;
	struct sep_portal *portal;
	u64 id;
	struct sep_session session;
};

/* Never the same twice, so an identifier that has been closed names nothing. */
static atomic64_t last_id;

static struct sep_party *find_party(struct sep_nexus *nexus, u64 id)
{
	struct sep_party *party;

	lockdep_assert_held(&nexus->party_lock);

	list_for_each_entry(party, &nexus->parties, node)
		if (party->id == id)
			return party;
	return NULL;
}

struct sep_session *sep_party_find(struct sep_nexus *nexus, u64 id)
{
	struct sep_party *party = find_party(nexus, id);

	return party ? &party->session : NULL;
}

static void close_party(struct sep_nexus *nexus, struct sep_party *party)
{
	sep_session_close(&party->session, SEP_CLOSE_PATIENCE, true);
	mutex_lock(&nexus->portal->lock);
	list_del(&party->node);
	nexus->party_count--;
	mutex_unlock(&nexus->portal->lock);
	kfree(party);
}

/* For a nexus that is dead */
void sep_parties_end(struct sep_nexus *nexus)
{
	struct sep_party *party;

	lockdep_assert_held(&nexus->portal->lock);

	list_for_each_entry(party, &nexus->parties, node)
		sep_conn_doom(&party->session.conn, -ECANCELED);
}

/* When the nexus has no task left */
void sep_parties_free(struct sep_nexus *nexus)
{
	struct sep_party *party, *next;

	list_for_each_entry_safe(party, next, &nexus->parties, node)
		close_party(nexus, party);
}

static void socket_gone(struct sep_session *session, bool cut_write)
{
	struct sep_portal *portal = container_of(session, struct sep_party, session)->portal;

	atomic_dec(&portal->sockets);
	wake_up(&portal->wait);
}

static bool is_named(const struct sockaddr_storage *peer, const struct sep_task *task)
{
	if (task->flags & SEP_IPV6)
		return peer->ss_family == AF_INET6 &&
		       !memcmp(&((const struct sockaddr_in6 *)peer)->sin6_addr, task->request,
			       sizeof(struct in6_addr));
	return peer->ss_family == AF_INET &&
	       !memcmp(&((const struct sockaddr_in *)peer)->sin_addr, task->request,
		       sizeof(struct in_addr));
}

static int dial(struct sep_task *task, struct sep_party *party)
{
	struct sep_nexus *nexus = task->nexus;
	struct sep_portal *portal = nexus->portal;
	const struct sep_peers *peers = &portal->opts.peers;
	const struct sockaddr_storage *peer = NULL;
	struct scsi_lun lun;
	int err;

	for (unsigned int i = 0; i < peers->count && !peer; i++)
		if (is_named(&peers->items[i], task))
			peer = &peers->items[i];
	if (!peer || nexus->access != SEP_ACCESS_WRITE || READ_ONCE(nexus->dead))
		return -EACCES;
	if (nexus->party_count == MAX_PARTIES)
		return -EUSERS;

	memcpy(&lun, task->request + SEP_ADDRESS_LEN, sizeof(lun));
	party->portal = portal;
	party->session.lost = socket_gone;
	atomic_inc(&portal->sockets);
	err = sep_session_dial(&party->session, portal->net, peer, scsilun_to_int(&lun),
			       &portal->opts.conn, true);
	if (err) {
		socket_gone(&party->session, false);
	} else {
		list_add(&party->node, &nexus->parties);
		nexus->party_count++;
	}
	return err;
}

static int open_party(struct sep_task *task)
{
	struct sep_party *party = kzalloc(sizeof(*party), GFP_KERNEL);
	struct sep_nexus *nexus = task->nexus;
	int err;

	if (!party)
		return -ENOMEM;
	sep_session_init(&party->session);
	party->id = atomic64_inc_return(&last_id);
	task->word = party->id;

	mutex_lock(&nexus->portal->lock);
	err = dial(task, party);
	mutex_unlock(&nexus->portal->lock);
	if (err) {
		kfree(party);
		return err;
	}
	err = sep_session_wait(&party->session);
	if (err)
		close_party(nexus, party);
	return err;
}

static enum sep_failure failure_of(int error)
{
	switch (-error) {
	case EACCES:	return SEP_NOT_ALLOWED;
	case ENOMEDIUM:	return SEP_NO_SUCH_LUN;
	case ENOMEM:
	case EUSERS:	return SEP_FULL;
	}
	return SEP_UNREACHABLE;
}

/* Each holds a worker while it waits for its turn, so one nexus may have only a few. */
bool sep_party_queue(struct sep_task *task, work_func_t work)
{
	if (!atomic_add_unless(&task->nexus->party_tasks, 1, MAX_PARTY_TASKS))
		return false;
	INIT_WORK(&task->cmd.work, work);
	queue_work(sep_party_wq, &task->cmd.work);
	return true;
}

void sep_party_finish(struct sep_task *task)
{
	atomic_dec(&task->nexus->party_tasks);
	sep_task_finish(task);
}

static void serve(struct work_struct *work)
{
	struct sep_task *task = container_of(work, struct sep_task, cmd.work);
	struct sep_nexus *nexus = task->nexus;
	struct sep_party *party;
	int err;

	mutex_lock(&nexus->party_lock);
	if (task->type == SEP_OPEN) {
		err = open_party(task);
		task->failed = err;
		if (err)
			task->word = failure_of(err);
	} else {
		party = find_party(nexus, get_unaligned_be64(task->request));
		if (party)
			close_party(nexus, party);
		else
			task->word = SEP_NO_SUCH_SESSION;
	}
	mutex_unlock(&nexus->party_lock);
	sep_party_finish(task);
}

void sep_party_start(struct sep_task *task)
{
	if (sep_party_queue(task, serve))
		return;
	task->failed = true;
	task->word = SEP_FULL;
	sep_task_finish(task);
}
