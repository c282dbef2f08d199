// SPDX-License-Identifier: GPL-2.0
/* What it takes to talk to the driver: privilege, its modules, and configfs. */
#include <errno.h>
#include <libkmod.h>
#include <linux/capability.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base.h"

/* Or NULL. The kernel checks too, but configfs cannot refuse a removal. */
static const char *missing_privilege(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct caps[_LINUX_CAPABILITY_U32S_3] = {};

	syscall(SYS_capget, &header, caps);
	if (geteuid() || !(caps[0].effective & CAP_TO_MASK(CAP_SYS_ADMIN)))
		return "root, with CAP_SYS_ADMIN";
	if (exists("/proc/self/uid_map") && !strstr(get("/proc/self", "uid_map"), " 4294967295"))
		return "root of the whole machine, not of a user namespace";
	return NULL;
}

bool is_root(void)
{
	return !missing_privilege();
}

void need_root(void)
{
	if (missing_privilege())
		fail("this needs %s", missing_privilege());
}

static int probe_module(struct kmod_ctx *kmod, const char *name)
{
	struct kmod_list *matches = NULL;
	struct kmod_module *module;
	int err;

	err = kmod_module_new_from_lookup(kmod, name, &matches);
	if (err || !matches)
		return err ? err : -ENOPKG;
	module = kmod_module_get_module(matches);
	err = kmod_module_probe_insert_module(module, 0, NULL, NULL, NULL, NULL);
	kmod_module_unref(module);
	kmod_module_unref_list(matches);
	return err;
}

void load_module(const char *name)
{
	struct kmod_ctx *kmod;
	struct utsname system;
	int err;

	if (exists("/sys/module/%s/initstate", name))
		return;
	kmod = kmod_new(NULL, NULL);
	if (!kmod)
		fail("out of memory");
	err = probe_module(kmod, name);
	kmod_unref(kmod);

	uname(&system);
	/* The kernel has missed a symbol, or found one of another type. */
	if ((err == -ENOENT || err == -EINVAL) && !strncmp(name, "fctcp_", 6) &&
	    exists("/sys/module/fctcp"))
		fail("module %s is of another version than the fctcp modules that are loaded\n"
		     "(dmesg has the details); reboot, or see \"Upgrading\" in the manual", name);
	if (err == -ENOENT || err == -ENOPKG)
		fail("module %s is not installed for kernel %s; run 'make install', or for\n"
		     "the DKMS package install linux-headers-%s", name, system.release,
		     system.release);
	if (err == -EKEYREJECTED)
		fail("cannot load module %s: the kernel wants it signed", name);
	if (err)
		fail("cannot load module %s: %s", name, strerror(-err));
}

/* "ip netns exec" hides it. */
void mount_configfs(void)
{
	if (!exists(FABRICS_DIR) && mount("configfs", CONFIGFS, "configfs", 0, NULL))
		fail("cannot mount configfs on " CONFIGFS ": %s", strerror(errno));
}
