// SPDX-License-Identifier: GPL-2.0
/* Our SCSI hosts, as folders in sysfs. */
#include <errno.h>
#include <string.h>

#include "protocol.h"

/* Seconds. The kernel's own timeouts end an attempt well before the first. */
#define LOGIN_PATIENCE		120
#define STALE_LOGIN_PATIENCE	15

/* NULL if it is not one of ours */
const struct protocol_ops *host_ops(const char *host)
{
	for_each_ops(ops)
		if (is(host, "proc_name", ops->host_module))
			return ops;
	return NULL;
}

struct list fctcp_hosts(void)
{
	struct list all = find("/sys/class/scsi_host/host*"), ours = {};

	for_each(host, all)
		if (host_ops(host))
			list_add(&ours, host);
	return ours;
}

/* It is of this network namespace, and no virtual port. */
bool host_is_own(const char *host)
{
	return is(host, "netns", own_netns()) && !exists("%s/device/../fc_vports", host);
}

/* Empty for SEP, as is a device's target */
char *host_port_name(const char *host)
{
	return get(text("/sys/class/fc_host/%s", last_part(host)), "port_name");
}

/* Those of this network namespace. A @wwpn of NULL matches any. */
struct list hosts_to(const char *address, const char *wwpn)
{
	struct list hosts = fctcp_hosts(), found = {};

	for_each(host, hosts)
		if (is(host, "gateway", address) && is(host, "netns", own_netns()) &&
		    (!wwpn || !strcmp(host_port_name(host), wwpn)))
			list_add(&found, host);
	return found;
}

/* The kernel judges each by itself, so that an error can name it. */
void host_check(const struct protocol *protocol, const char *address,
		const struct setting *settings)
{
	const struct protocol_ops *ops = ops_of(protocol);

	load_module(ops->host_module);
	for (const struct setting *setting = settings; setting; setting = setting->next) {
		char *request = text("%s,%s=%s,protocol=", address, setting->name, setting->value);

		if (!try_set(ops->class_dir, "check", text("%s%s", request, protocol->name)))
			continue;
		error_place = setting->place;
		for (const struct protocol *const *other = protocols; *other; other++)
			if (ops_of(*other) == ops &&
			    !try_set(ops->class_dir, "check",
				     text("%s%s", request, (*other)->name)))
				fail(setting->place ? "%s needs 'protocol %s'" :
						      "%s needs --protocol %s",
				     setting->name, (*other)->name);
		refuse_setting(ops->host_scope, setting);
	}
}

/* It connects in the background. A failure of the command removes it. */
char *host_create(const struct protocol *protocol, const char *address, const char *wwpn,
		  const struct setting *settings)
{
	const struct protocol_ops *ops = ops_of(protocol);
	char *request = text("%s,protocol=%s", address, protocol->name);
	struct list hosts;
	int err;

	if (wwpn)
		request = text("%s,wwpn=%s", request, wwpn);
	for (const struct setting *setting = settings; setting; setting = setting->next)
		request = text("%s,%s=%s", request, setting->name, setting->value);
	err = try_set(ops->class_dir, "connect", request);
	if (err && err != EEXIST)
		fail("cannot connect to %s: %s", address, strerror(err));

	hosts = hosts_to(address, wwpn);
	for_each(host, hosts) {
		if (!is(host, "protocol", protocol->name))
			continue;
		if (!err)
			set_on_failure(ops->class_dir, "disconnect", last_part(host));
		return host;
	}
	if (hosts.count)
		fail("already connected to %s, by another protocol", address);
	fail("cannot connect to %s: the connection was removed", address);
}

void host_change(const char *host, const struct setting *setting)
{
	int err = *get(host, setting->name) ? try_change(host, setting->name, setting->value) :
					      ENOENT;

	if (err == EACCES)
		fail("%s cannot change while connected; disconnect first", setting->name);
	if (err == ENOENT && rule_find(host_ops(host)->host_scope, setting->name))
		fail("the loaded modules are too old to have %s", setting->name);
	if (err)
		refuse_setting(host_ops(host)->host_scope, setting);
}

void host_remove(const char *host)
{
	const struct protocol_ops *ops = host_ops(host);
	int err;

	labels_remove(host);
	err = ops ? try_set(ops->class_dir, "disconnect", last_part(host)) : 0;
	if (err && err != ENOENT)
		fail("cannot remove %s: %s", last_part(host), strerror(err));
}

bool host_name_is_held_here(const char *own)
{
	struct list hosts = fctcp_hosts();

	for_each(host, hosts)
		if (strcmp(host, own) != 0 && !strcmp(host_port_name(host), host_port_name(own)))
			return true;
	return false;
}

void host_wait(const char *host)
{
	double start = seconds_now();

	while (!interrupted && seconds_now() - start < LOGIN_PATIENCE) {
		bool ended = !is(host, "link_state", "connecting");
		/* After a reboot, our last session may have yet to time out. */
		bool stale = is(host, "link_error", "name-in-use") && !host_name_is_held_here(host);
		/* A new setting or an issue_lip ends one login only to begin the next. */
		bool restarts = is(host, "link_error", "cancelled");

		if (ended && (!(stale || restarts) || seconds_now() - start > STALE_LOGIN_PATIENCE))
			return;
		pause_briefly();
	}
}

void host_discover(const char *host)
{
	set(host, "discover", "1");
	host_wait(host);
}

struct list host_devices(const char *host)
{
	const struct protocol_ops *ops = host_ops(host);

	return ops ? find("%s/%s", host, ops->devices) : (struct list){};
}

void host_check_unused(const char *host)
{
	struct list devices = host_devices(host), vports = find("%s/device/vport-*/host*", host);

	for_each(vport, vports) {
		struct list more = host_devices(text("%s/scsi_host/%s", vport, last_part(vport)));

		for_each(device, more)
			list_add(&devices, device);
	}
	for_each(device, devices)
		if (device_in_use(device))
			fail("%s: device in use; unmount or release it, or use --force\n"
			     "(a multipath device holds its paths until 'multipath -f')",
			     device_node(device));
}
