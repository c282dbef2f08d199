// SPDX-License-Identifier: GPL-2.0
/* fault. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include <fctcp/name.h>

#include "command.h"

/* As long as the kernel holds a frame */
#define LONGEST_DELAY	600

struct victim {
	char *fabric;
	char *port;
};

static struct victim choose_target(const struct options *options)
{
	uint64_t wwpn = wwpn_named(options->operand);

	return (struct victim){ fabric_choose(options, wwpn), wwn_in_hex(wwpn) };
}

/* One that is down and disabled is in the midst of a flap. */
static bool is_half_made(const char *fault)
{
	return is(fault, "enable", "0") &&
	       (!is(fault, "action", "down") || !fctcp_name_parse(get(fault, "port")));
}

/* It holds the lock until the fault has started. */
static char *make_fault(struct victim target, const char *action)
{
	char *fault;
	int number = 1;

	gateway_lock();
	do {
		fault = text("%s/" FAULT_PREFIX "%d", target.fabric, number++);
	} while (!make_dir(fault) && !is_half_made(fault));
	set(fault, "action", action);
	set(fault, "frames", "any");
	set(fault, "port", target.port);
	return fault;
}

static void start(const char *fault)
{
	int err = try_set(fault, "enable", "1");

	if (err == EREMOTE)
		fail("%s is at another gateway; run this there", get(fault, "port"));
	if (err == EOPNOTSUPP)
		fail("frames are delayed as they leave the gateway, and those to its own targets\n"
		     "never do; delay the frames from the target");
	if (err)
		fail("cannot enable the fault: %s", strerror(err));
	keep_changes();
	gateway_unlock();
}

/* It may be yet to log in, but is more likely mistyped. */
static void warn_if_absent(struct victim target)
{
	if (list_has(fabric_ports(target.fabric), target.port))
		return;
	fprintf(stderr, "fctcpadm: %s is not in the name server of fabric %s now\n", target.port,
		last_part(target.fabric));
}

static char *find_outage(struct victim target)
{
	struct list faults = find("%s/" FAULT_PREFIX "*", target.fabric);

	for_each(fault, faults)
		if (is(fault, "port", target.port) && is(fault, "action", "down"))
			return fault;
	return NULL;
}

static char *take_down(struct victim target)
{
	char *fault = find_outage(target);

	if (!fault) {
		warn_if_absent(target);
		fault = make_fault(target, "down");
	}
	start(fault);
	return fault;
}

void fault_down(const struct options *options)
{
	take_down(choose_target(options));
}

void fault_up(const struct options *options)
{
	struct victim target = choose_target(options);
	char *fault = find_outage(target);

	if (!fault)
		fail("%s is not being kept down", target.port);
	remove_dir(fault);
}

/* The port is up afterwards, even after an interrupt. */
void fault_flap(const struct options *options)
{
	double seconds = options->seconds ? options->seconds : 5;
	struct victim target = choose_target(options);
	char *fault;

	catch_interrupts();
	fault = take_down(target);
	for (long left = options->count ? options->count : 3; left && !interrupted; left--) {
		set(fault, "enable", "1");
		pause_for(seconds);
		set(fault, "enable", "0");
		if (left > 1)
			pause_for(seconds);
	}
	remove_dir(fault);
}

static void harm_frames(const struct options *options, const char *action, double delay)
{
	struct victim target = choose_target(options);
	char *fault = make_fault(target, action);

	if (options->frames && try_set(fault, "frames", options->frames))
		fail("--frames takes any, command, xfer-rdy, data, status, bls, els, ct, ack,\n"
		     "conf or srr");
	set(fault, "direction", options->to ? "to" : "from");
	set(fault, "skip", text("%ld", options->skip));
	set(fault, "count", text("%ld", options->count));
	set(fault, "delay", text("%.0f", delay * 1000));
	start(fault);
	warn_if_absent(target);
}

void fault_drop(const struct options *options)
{
	harm_frames(options, "drop", 0);
}

void fault_delay(const struct options *options)
{
	if (options->seconds > LONGEST_DELAY)
		usage_error("a delay is at most %d seconds", LONGEST_DELAY);
	harm_frames(options, "delay", options->seconds ? options->seconds : 1);
}

static void send_notice(struct victim target, const char *kind, const char *request)
{
	int err = try_set(target.fabric, kind, request);

	if (err == ENODEV || err == EREMOTE)
		fail("%s is not logged in at this gateway", target.port);
	if (err == EOPNOTSUPP)
		fail("%s is a host, and no port hears of those", target.port);
	if (err == EINVAL)
		fail("there is no such event; see 'fctcpadm fault fpin --help'");
	if (err)
		fail("cannot send it: %s", strerror(err));
}

void fault_rscn(const struct options *options)
{
	struct victim target = choose_target(options);

	send_notice(target, "rscn", target.port);
}

void fault_fpin(const struct options *options)
{
	struct victim target = choose_target(options);

	send_notice(target, "fpin", text("%s %s", target.port, options->more.items[0]));
}

/* Without --fabric, in all */
void fault_clear(const struct options *options)
{
	struct list faults;

	need_root();
	load_module("fctcp");
	mount_configfs();
	faults = find("%s/" FAULT_PREFIX "*",
		      options->fabric ? fabric_choose(options, 0) : FABRICS_DIR "/*");
	for_each(fault, faults)
		remove_dir(fault);
}
