// SPDX-License-Identifier: GPL-2.0
/*
 * World wide names that stay the same across reboots, from the machine ID.
 *
 * Administrators store these names in access lists, so the derivation must
 * never change. The ID is confidential, and only serves as the key of a hash.
 */
#include <linux/dmi.h>
#include <linux/fs.h>
#include <linux/initrd.h>
#include <linux/module.h>
#include <linux/siphash.h>
#include <linux/utsname.h>

#include <fctcp/name.h>

#define MACHINE_ID_FILE		"/etc/machine-id"
#define NAA_LOCALLY_ASSIGNED	(3ULL << 60)

static char *machine_id;
module_param(machine_id, charp, 0400);
MODULE_PARM_DESC(machine_id, "32 hex digits to derive names from (default: " MACHINE_ID_FILE ")");

static siphash_key_t name_key;

/* Dashes are skipped, so that a UUID will do. */
static bool set_key(const char *text)
{
	u64 halves[2] = {};
	int digits = 0;

	for (; *text && *text != '\n'; text++) {
		if (*text == '-')
			continue;
		if (digits == 32 || fctcp_hex_digit(*text) < 0)
			return false;
		halves[digits / 16] = halves[digits / 16] << 4 | fctcp_hex_digit(*text);
		digits++;
	}
	if (digits != 32 || !(halves[0] | halves[1]))
		return false;
	name_key = (siphash_key_t){ { halves[0], halves[1] } };
	return true;
}

static bool set_key_from_file(void)
{
	struct file *file = filp_open(MACHINE_ID_FILE, O_RDONLY | O_NONBLOCK, 0);
	char text[64] = {};
	loff_t pos = 0;

	if (IS_ERR(file))
		return false;
	if (S_ISREG(file_inode(file)->i_mode))
		kernel_read(file, text, sizeof(text) - 1, &pos);
	filp_close(file, NULL);
	return set_key(text);
}

int fctcp_names_init(void)
{
	const char *uuid = dmi_get_system_info(DMI_PRODUCT_UUID);
	const char *host = init_utsname()->nodename;

	wait_for_initramfs();
	if (machine_id && !set_key(machine_id)) {
		pr_err("machine_id must be 32 hex digits, not all zero\n");
		return -EINVAL;
	}
	if (machine_id || set_key_from_file() || (uuid && set_key(uuid)))
		return 0;

	pr_warn("no machine ID in " MACHINE_ID_FILE "; names now depend on the host name\n");
	name_key.key[0] = siphash(host, strlen(host), &name_key);
	return 0;
}

/* The last byte is zero. It numbers the ports that belong to this name. */
u64 fctcp_name_derive(const char *kind, const char *instance)
{
	char text[128] __aligned(SIPHASH_ALIGNMENT);
	int len = scnprintf(text, sizeof(text), "fctcp %s %s", kind, instance);

	return NAA_LOCALLY_ASSIGNED | (siphash(text, len, &name_key) & GENMASK_ULL(59, 8));
}

/* With colons, as LIO wants the names of FC ports */
char *fctcp_name_format(u64 name, char buf[FCTCP_NAME_LEN])
{
	__be64 bytes = cpu_to_be64(name);

	snprintf(buf, FCTCP_NAME_LEN, "%8phC", &bytes);
	return buf;
}
EXPORT_SYMBOL_GPL(fctcp_name_format);
