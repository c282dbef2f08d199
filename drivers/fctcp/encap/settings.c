// SPDX-License-Identifier: GPL-2.0
/* The settings of links that are not numbers, and the names of the protocols. */
#include <linux/kernel.h>
#include <linux/nsproxy.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/string.h>

#include <fctcp/fcip.h>
#include <fctcp/ifcp.h>
#include <fctcp/portal.h>

static const struct {
	const char *name;
	u16 port;
} protocols[] = {
	[FCTCP_IFCP] = { "ifcp", IFCP_PORT },
	[FCTCP_FCIP] = { "fcip", FCIP_PORT },
};

const char *fctcp_protocol_name(enum fctcp_protocol protocol)
{
	return protocols[protocol].name;
}

/* Returns the protocol that has the first @len characters as its name, or an error. */
int fctcp_protocol_parse(const char *text, size_t len)
{
	for (int i = 0; i < ARRAY_SIZE(protocols); i++)
		if (strlen(protocols[i].name) == len && !strncmp(text, protocols[i].name, len))
			return i;
	return -EPROTONOSUPPORT;
}

u16 fctcp_protocol_port(enum fctcp_protocol protocol)
{
	return protocols[protocol].port;
}

FCTCP_CHOICES(mode, "transparent", "translation")

const struct fctcp_text fctcp_address_mode_text = { store_mode, show_mode };

FCTCP_CHOICES(compression, "none", "lz4")

static int compression_store(void *value, const char *text)
{
	return (sysfs_streq(text, "lz4") ? fctcp_compression_load() : 0) ?:
	       store_compression(value, text);
}

const struct fctcp_text fctcp_compression_text = { compression_store, show_compression };

/* Parses "default", or items with "+" between them, into @opts. Returns how many. */
static int parse_list(struct fctcp_fcip_opts *opts, const char *text,
		      int (*parse)(struct fctcp_fcip_opts *opts, int n, const char *item))
{
	char *copy = kstrdup(text, GFP_KERNEL), *rest;
	int count = 0, err = 0;

	if (!copy)
		return -ENOMEM;
	rest = sysfs_streq(text, "default") ? NULL : copy;
	while (rest && !err)
		err = count == FCTCP_MAX_CONNS ? -EINVAL :
						 parse(opts, count++, strim(strsep(&rest, "+")));
	kfree(copy);
	return err ?: count;
}

static ssize_t end_list(char *buf, size_t len)
{
	if (!len)
		return scnprintf(buf, PAGE_SIZE, "default\n");
	buf[len - 1] = '\n';
	return len;
}

static int parse_address(struct fctcp_fcip_opts *opts, int n, const char *item)
{
	struct sockaddr_storage address;
	int err = fctcp_addr_parse_host(current->nsproxy->net_ns, item, &address);

	memcpy(&opts->address[n], &address, sizeof(opts->address[n]));
	return err;
}

static int addresses_store(void *value, const char *text)
{
	struct fctcp_fcip_opts parsed = {}, *opts = value;
	int count = parse_list(&parsed, text, parse_address);

	if (count < 0)
		return count;
	memcpy(opts->address, parsed.address, sizeof(opts->address));
	opts->address_count = count;
	return 0;
}

static ssize_t addresses_show(const void *value, char *buf)
{
	const struct fctcp_fcip_opts *opts = value;
	size_t len = 0;

	for (int i = 0; i < opts->address_count; i++)
		len += scnprintf(buf + len, PAGE_SIZE - len, "%pISc+", &opts->address[i]);
	return end_list(buf, len);
}

const struct fctcp_text fctcp_addresses_text = { addresses_store, addresses_show };

static int parse_dscp(struct fctcp_fcip_opts *opts, int n, const char *item)
{
	return kstrtou8(item, 10, &opts->dscp[n]) || opts->dscp[n] > 63 ? -EINVAL : 0;
}

static int dscps_store(void *value, const char *text)
{
	struct fctcp_fcip_opts parsed = {}, *opts = value;
	int count = parse_list(&parsed, text, parse_dscp);

	if (count < 0)
		return count;
	memcpy(opts->dscp, parsed.dscp, sizeof(opts->dscp));
	opts->dscp_count = count;
	return 0;
}

static ssize_t dscps_show(const void *value, char *buf)
{
	const struct fctcp_fcip_opts *opts = value;
	size_t len = 0;

	for (int i = 0; i < opts->dscp_count; i++)
		len += scnprintf(buf + len, PAGE_SIZE - len, "%u+", opts->dscp[i]);
	return end_list(buf, len);
}

const struct fctcp_text fctcp_dscps_text = { dscps_store, dscps_show };
