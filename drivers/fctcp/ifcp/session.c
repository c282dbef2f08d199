// SPDX-License-Identifier: GPL-2.0
/*
 * The states of an iFCP session: CBIND, LTEST and UNBIND (RFC 4172, 5.2).
 *
 * Every state has a deadline, so no session waits for its peer for ever. Control
 * messages are queued under ->lock, which keeps them in the order of the states.
 * The user is never called with it held.
 */
#include <fctcp/trace.h>
#include "session.h"

#define IFCP_CLOSE_TIMEOUT	(2 * HZ)

static const char *const state_names[] = {
	[IFCP_CONNECTING]	= "connecting",
	[IFCP_UNBOUND]		= "unbound",
	[IFCP_PENDING]		= "pending",
	[IFCP_OPEN]		= "open",
	[IFCP_UNBINDING]	= "unbinding",
	[IFCP_CLOSING]		= "closing",
	[IFCP_CLOSED]		= "closed",
};

static const struct {
	u16 status;
	int error;
} cbind_errors[] = {
	{ IFCP_SUCCESS,		0 },
	{ IFCP_NO_DEVICE,	-ENODEV },
	{ IFCP_SESSION_EXISTS,	-EADDRINUSE },
	{ IFCP_NO_RESOURCES,	-EUSERS },
	{ IFCP_NO_RESOURCES,	-ENOMEM },
	{ IFCP_BAD_MODE,	-EPROTOTYPE },
	{ IFCP_BAD_VERSION,	-EPROTOTYPE },
	{ IFCP_UNSYNCHRONIZED,	-EL2NSYNC },
};

static int status_to_error(u16 status)
{
	for (int i = 0; i < ARRAY_SIZE(cbind_errors); i++)
		if (cbind_errors[i].status == status)
			return cbind_errors[i].error;
	return -EREMOTEIO;
}

static u16 error_to_status(int error)
{
	for (int i = 0; i < ARRAY_SIZE(cbind_errors); i++)
		if (cbind_errors[i].error == error)
			return cbind_errors[i].status;
	return IFCP_UNSPECIFIED;
}

static void arm_timer(struct ifcp_session *s)
{
	unsigned long when = s->deadline;

	if (s->state == IFCP_OPEN && s->ltest_interval && time_before(s->next_ltest, when))
		when = s->next_ltest;
	mod_delayed_work(fctcp_wq, &s->timer, max_t(long, when - jiffies, 0));
}

static void enter_state(struct ifcp_session *s, enum ifcp_state state, unsigned long timeout)
{
	lockdep_assert_held(&s->lock);

	smp_store_release(&s->state, state); /* pairs with may_join() */
	s->deadline = jiffies + timeout;
	if (state != IFCP_CLOSED)
		arm_timer(s);
	trace_fctcp_session(s->link.local_name, s->link.remote_name, state_names[state],
			    s->link.error);
}

static unsigned long liveness_timeout(const struct ifcp_session *s)
{
	return 2 * s->opts.liveness_interval * HZ;
}

static u8 address_mode(const struct ifcp_session *s)
{
	return s->link.translates ? IFCP_MODE_TRANSLATION : IFCP_MODE_TRANSPARENT;
}

/* Control messages name the ports as the CBIND request did. */
static u64 source_name(const struct ifcp_session *s)
{
	return s->calling ? s->link.local_name : s->link.remote_name;
}

static u64 destination_name(const struct ifcp_session *s)
{
	return s->calling ? s->link.remote_name : s->name_asked_for;
}

static void send_ltest(struct ifcp_session *s)
{
	struct ifcp_control ltest = {
		.command = IFCP_LTEST,
		.interval = s->ltest_interval,
		.count = s->ltests_sent++,
		.source = source_name(s),
		.destination = destination_name(s),
	};

	s->next_ltest = jiffies + s->ltest_interval * HZ;
	ifcp_send_control(s, &ltest);
}

static void enter_open(struct ifcp_session *s, u16 ltest_interval)
{
	s->ltest_interval = ltest_interval;
	if (ltest_interval)
		send_ltest(s);
	enter_state(s, IFCP_OPEN, liveness_timeout(s));
}

static void enter_closing(struct ifcp_session *s)
{
	fctcp_stream_finish(&s->conn.stream);
	enter_state(s, IFCP_CLOSING, IFCP_CLOSE_TIMEOUT);
}

/* After the message that has unbound the connection, and before any other is read */
static void enter_unbound(struct ifcp_session *s)
{
	if (s->link.reuses_connection && !s->dismissed)
		fctcp_stream_hand_over(&s->conn.stream);
	enter_closing(s);
}

static void close_locked(struct ifcp_session *s, int error)
{
	struct ifcp_control unbind = { .command = IFCP_UNBIND, .handle = s->handle };

	if (s->state > IFCP_OPEN)
		return;
	s->link.error = error;
	if (s->state == IFCP_OPEN) {
		ifcp_send_control(s, &unbind);
		enter_state(s, IFCP_UNBINDING, IFCP_CLOSE_TIMEOUT);
	} else {
		fctcp_link_abort(&s->link, error);
		enter_state(s, IFCP_CLOSING, IFCP_CLOSE_TIMEOUT);
	}
}

void ifcp_session_close(struct fctcp_link *link, int error)
{
	struct ifcp_session *s = to_session(link);

	spin_lock(&s->lock);
	close_locked(s, error);
	spin_unlock(&s->lock);
}

/* The answer to our UNBIND could not be found in the stream, so do not wait for it. */
void ifcp_session_lost_sync(struct ifcp_session *s, int error)
{
	spin_lock(&s->lock);
	close_locked(s, error);
	if (s->state == IFCP_UNBINDING)
		enter_closing(s);
	spin_unlock(&s->lock);
}

static void expire(struct ifcp_session *s)
{
	int error = s->state == IFCP_OPEN ? -ETIME : s->state == IFCP_PENDING ? -ENODATA :
										-ETIMEDOUT;

	if (s->state == IFCP_UNBOUND && s->inherited) {
		s->link.error = -ESHUTDOWN;
		enter_closing(s);
		return;
	}
	/* A silent peer gets its UNBIND, but no time to answer. */
	close_locked(s, error);
	fctcp_link_abort(&s->link, error);
}

void ifcp_session_check_time(struct ifcp_session *s)
{
	if (READ_ONCE(s->state) == IFCP_OPEN && ifcp_lacks_true_time(&s->opts))
		ifcp_session_close(&s->link, -EL2NSYNC);
}

void ifcp_session_timer(struct work_struct *work)
{
	struct ifcp_session *s = container_of(work, struct ifcp_session, timer.work);

	ifcp_session_check_time(s);
	spin_lock(&s->lock);
	if (s->state != IFCP_CLOSED) {
		if (time_after_eq(jiffies, s->deadline)) {
			expire(s);
		} else {
			if (s->state == IFCP_OPEN && s->ltest_interval &&
			    time_after_eq(jiffies, s->next_ltest))
				send_ltest(s);
			arm_timer(s);
		}
	}
	spin_unlock(&s->lock);
}

static u16 judge_cbind(struct ifcp_session *s, const struct ifcp_control *request)
{
	bool unbound;

	spin_lock(&s->lock);
	s->spare = false;
	unbound = s->state == IFCP_UNBOUND;
	spin_unlock(&s->lock);

	if (!unbound)
		return IFCP_SESSION_EXISTS;
	if (request->version != IFCP_VERSION)
		return IFCP_BAD_VERSION;
	if (request->mode != address_mode(s))
		return IFCP_BAD_MODE;
	if (ifcp_lacks_true_time(&s->opts))
		return IFCP_UNSYNCHRONIZED;

	s->name_asked_for = request->destination;
	if (request->conn_id)
		return error_to_status(ifcp_conns_accept(s, request));
	s->link.remote_name = request->source;
	s->link.local_name = request->destination;
	s->link.instance = request->user_info;
	return error_to_status(fctcp_portal_bind(&s->conn, &s->link));
}

/* Returns whether the session has opened, as does the next. */
static bool recv_cbind_request(struct ifcp_session *s, const struct ifcp_control *request)
{
	struct ifcp_control response = *request;
	bool opens;

	response.response = true;
	response.status = judge_cbind(s, request);
	response.mode = address_mode(s);
	response.version = IFCP_VERSION;
	response.interval = s->opts.liveness_interval;
	response.handle = s->handle;
	if (response.status == IFCP_SUCCESS)
		response.destination = s->link.local_name;
	/* A connection that is handed on must be without records again. */
	response.lz4 = request->lz4 && response.status == IFCP_SUCCESS &&
		       !s->link.reuses_connection &&
		       fctcp_stream_prepare_compression(&s->conn.stream);

	spin_lock(&s->lock);
	if (response.lz4 && s->state == IFCP_UNBOUND)
		fctcp_stream_compress(&s->conn.stream, true);
	if (s->state <= IFCP_OPEN)
		ifcp_send_control(s, &response);
	opens = s->state == IFCP_UNBOUND && response.status == IFCP_SUCCESS;
	if (opens)
		enter_open(s, request->interval);
	spin_unlock(&s->lock);
	return opens;
}

static bool recv_cbind_response(struct ifcp_session *s, const struct ifcp_control *response)
{
	int error = status_to_error(response->status);

	if (s->state != IFCP_PENDING)
		return false;
	if (!error && (response->mode != address_mode(s) || response->version != IFCP_VERSION))
		error = -EPROTOTYPE;
	if (!error && (response->user_info != s->link.instance ||
		       response->source != s->link.local_name))
		error = -EPROTO;
	if (error) {
		s->link.error = error;
		if (response->status != IFCP_SUCCESS)
			enter_unbound(s);
		else
			enter_closing(s);
		return false;
	}
	s->handle = response->handle;
	if (response->lz4 && s->conn.stream.codec)
		fctcp_stream_compress(&s->conn.stream, false);
	enter_open(s, response->interval);
	return true;
}

static void recv_unbind_request(struct ifcp_session *s, const struct ifcp_control *request)
{
	struct ifcp_control response = *request;
	bool bound = s->state == IFCP_OPEN || s->state == IFCP_UNBINDING;

	response.response = true;
	response.status = bound && request->handle == s->handle ? IFCP_SUCCESS : IFCP_BAD_HANDLE;
	ifcp_send_control(s, &response);

	/* If our own UNBIND has crossed this one, its answer is still to come. */
	if (s->state > IFCP_OPEN)
		return;
	s->link.error = response.status ? -EPROTO : -ESHUTDOWN;
	/* A host knows if it has lost anything, and would then end the session itself. */
	if (!s->calling)
		WRITE_ONCE(s->dispensable, true);
	if (response.status == IFCP_SUCCESS)
		enter_unbound(s);
	else
		enter_closing(s);
}

static void recv_unbind_response(struct ifcp_session *s, const struct ifcp_control *response)
{
	if (s->state != IFCP_UNBINDING)
		return;
	if (response->status != IFCP_SUCCESS)
		fctcp_link_abort(&s->link, -EPROTO);
	enter_unbound(s);
}

static void recv_ltest(struct ifcp_session *s, const struct ifcp_control *ltest)
{
	if (s->state != IFCP_OPEN)
		return;
	/* A gap in the count is a frame that was discarded as damaged. */
	if (ltest->interval != s->opts.liveness_interval ||
	    (s32)(ltest->count - s->ltests_received) < 0 ||
	    ltest->source != source_name(s) || ltest->destination != destination_name(s)) {
		close_locked(s, -EPROTO);
		return;
	}
	if (!s->calling)
		WRITE_ONCE(s->dispensable, false);
	s->clock_at_ltest = s->conn.clock;
	s->ltests_received = ltest->count + 1;
	s->deadline = jiffies + liveness_timeout(s);
}

static bool recv_other(struct ifcp_session *s, const struct ifcp_control *ctl)
{
	bool opened = false;

	spin_lock(&s->lock);
	if (ctl->command == IFCP_CBIND)
		opened = recv_cbind_response(s, ctl);
	else if (ctl->command == IFCP_LTEST)
		recv_ltest(s, ctl);
	else if (ctl->response)
		recv_unbind_response(s, ctl);
	else
		recv_unbind_request(s, ctl);
	spin_unlock(&s->lock);
	return opened;
}

void ifcp_session_control(struct ifcp_session *s, const struct fctcp_frame *frame)
{
	struct ifcp_control ctl;
	bool opened;
	int err;

	err = ifcp_control_parse(&ctl, frame->fh.fh_r_ctl, frame->payload, frame->len);
	if (err) {
		s->link.stats.invalid++;
		if (err != -EOPNOTSUPP)
			ifcp_session_close(&s->link, -EPROTO);
		return;
	}
	if (ctl.command == IFCP_CBIND && !ctl.response)
		opened = recv_cbind_request(s, &ctl);
	else
		opened = recv_other(s, &ctl);
	if (opened && s->first != s)
		ifcp_conns_open(s);
	else if (opened && s->link.user->up)
		s->link.user->up(&s->link);
}

/* On a connection that is up */
void ifcp_session_call(struct ifcp_session *s)
{
	struct ifcp_control cbind = {
		.command = IFCP_CBIND,
		.mode = address_mode(s),
		.version = IFCP_VERSION,
		.interval = s->opts.liveness_interval,
		.user_info = s->link.instance,
		.source = s->link.local_name,
		.destination = s->link.remote_name,
		.conn_id = s->conn.id,
		.lz4 = s->conn.stream.codec,
		.handle = s->first->handle,
	};

	ifcp_send_control(s, &cbind);
	enter_state(s, IFCP_PENDING, s->opts.login_timeout * HZ);
}

/* The session may be over as soon as its stream has started, so the caller needs a reference. */
void ifcp_session_begin(struct ifcp_session *s)
{
	s->state = s->calling ? IFCP_CONNECTING : IFCP_UNBOUND;
	s->deadline = jiffies + s->opts.login_timeout * HZ;
	fctcp_stream_start(&s->conn.stream);

	spin_lock(&s->lock);
	if (s->state != IFCP_CLOSED)
		arm_timer(s);
	spin_unlock(&s->lock);
}

/* For one whose stream has closed */
void ifcp_session_end(struct ifcp_session *s)
{
	struct fctcp_link *link = &s->link;

	spin_lock(&s->lock);
	if (!link->error)
		link->error = s->conn.stream.error;
	if (s->state == IFCP_PENDING && (link->error == -ESHUTDOWN || link->error == -ECONNRESET))
		link->error = -ENODATA;
	enter_state(s, IFCP_CLOSED, 0);
	spin_unlock(&s->lock);
	cancel_delayed_work_sync(&s->timer);
}

const char *ifcp_session_state(const struct ifcp_session *s)
{
	return state_names[READ_ONCE(s->state)];
}
