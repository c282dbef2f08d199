// SPDX-License-Identifier: GPL-2.0
/*
 * /proc/fctcp/directory, through which a daemon learns a switch's ports and tells it
 * those of other regions. See Documentation/ABI/procfs-fctcp.
 *
 * What the daemon has said stays in force without it.
 */
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/poll.h>
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include <fctcp/compat.h>
#include "admin.h"

#define MAX_REMOTES	FCTCP_ZONE_MEMBERS_MAX
#define MAX_WRITE	(2 * FCTCP_ZONE_TEXT_MAX)

static const char *const role_words[] = { FCTCP_ROLE_WORDS };

struct directory {
	struct mutex lock;		/* for writers */
	struct fctcp_switch *sw;	/* set once */
	u32 shown;			/* the last question that was read */
};

struct table {
	struct fctcp_remote_spec *specs;
	unsigned int count;
	struct fctcp_zones *domains;
};

static void show_port(struct seq_file *m, const struct fctcp_fport *fport)
{
	const struct fctcp_ns_entry *ns = &fport->ns;
	struct fc_ns_fts types = ns->fc4_types;

	seq_printf(m, "port %016llx %016llx %06x %s %*phN ", ns->port_name, ns->node_name,
		   fport->id,
		   role_words[fport->is_host ? FCTCP_ROLE_HOST : fctcp_fport_role(fport)],
		   (int)sizeof(types), &types);
	for (const char *c = ns->symbolic_port; *c; c++)
		seq_printf(m, "%02x", (u8)*c);
	seq_puts(m, "00\n");
}

static int directory_show(struct seq_file *m, void *unused)
{
	struct directory *directory = m->private;
	struct fctcp_switch *sw = smp_load_acquire(&directory->sw); /* pairs with attach() */
	char address[FCTCP_ADDR_LEN];
	struct fctcp_portal *egress;
	struct fctcp_fport *fport;
	unsigned long id;

	if (!sw)
		return -ENOTCONN;
	mutex_lock(&sw->lock);
	egress = sw->region->egress_portal;
	WRITE_ONCE(directory->shown, sw->region->asked);
	seq_printf(m, "question %u\nswitch %016llx %u %s %s\n", sw->region->asked, sw->name,
		   sw->domain, sw->region->translates ? "translation" : "transparent",
		   egress ? fctcp_addr_format(&egress->address, address) : "none");
	fctcp_for_each_port_of(sw, sw->domain, id, fport)
		if (!fctcp_fport_is(fport, REMOTE) && !fport->registering)
			show_port(m, fport);
	mutex_unlock(&sw->lock);
	return 0;
}

static __poll_t directory_poll(struct file *file, struct poll_table_struct *wait)
{
	struct directory *directory = ((struct seq_file *)file->private_data)->private;
	struct fctcp_switch *sw = smp_load_acquire(&directory->sw); /* pairs with attach() */

	if (!sw)
		return EPOLLERR;
	poll_wait(file, &sw->region->questions, wait);
	return READ_ONCE(sw->region->asked) != READ_ONCE(directory->shown) ? EPOLLIN : 0;
}

static int attach(struct directory *directory, const char *label)
{
	struct fctcp_switch *sw = fctcp_gateway_get(label);
	bool taken;

	if (IS_ERR(sw))
		return PTR_ERR(sw);
	mutex_lock(&sw->lock);
	taken = sw->region->has_directory;
	WRITE_ONCE(sw->region->has_directory, true);
	if (!taken)
		fctcp_directory_ask(sw);
	mutex_unlock(&sw->lock);
	if (taken) {
		fctcp_switch_put(sw);
		return -EBUSY;
	}
	smp_store_release(&directory->sw, sw); /* for readers, which take no lock of ours */
	return 0;
}

static int parse_port(struct fctcp_remote_spec *spec, const char *line)
{
	char role[16], types[2 * sizeof(spec->fc4_types) + 1], address[FCTCP_ADDR_LEN];
	int index;

	static_assert(sizeof(types) == 65 && sizeof(address) == 64);
	if (sscanf(line, "port %llx %llx %x %15s %64s %63s", &spec->port_name, &spec->node_name,
		   &spec->id, role, types, address) != 6)
		return -EINVAL;
	index = match_string(role_words, ARRAY_SIZE(role_words), role);
	spec->role = index;
	if (index < 0 || !spec->port_name || spec->id > 0xffffff ||
	    hex2bin((u8 *)&spec->fc4_types, types, sizeof(spec->fc4_types)))
		return -EINVAL;
	return fctcp_addr_parse(current->nsproxy->net_ns, address, fctcp_protocol_port(FCTCP_IFCP),
				&spec->address);
}

/* Lines of ports, the line "domains", and those as zones */
static int parse_table(struct table *table, char *text)
{
	table->specs = kvcalloc(MAX_REMOTES, sizeof(*table->specs), GFP_KERNEL);
	if (!table->specs)
		return -ENOMEM;
	for (;;) {
		char *line = strsep(&text, "\n");
		int err;

		if (!text)
			return -EINVAL;
		if (!strcmp(line, "domains"))
			break;
		if (table->count == MAX_REMOTES)
			return -E2BIG;
		err = parse_port(&table->specs[table->count++], line);
		if (err)
			return err;
	}
	table->domains = fctcp_zones_from_text(text, strlen(text));
	return PTR_ERR_OR_ZERO(table->domains);
}

/*
 * A port that is no longer listed stays while it has a session, since its gateway may only
 * have lost its daemon. One that has left a discovery domain is cut off in any case.
 */
static int apply_table(struct fctcp_switch *sw, struct table *table)
{
	struct fctcp_remote *remote;
	struct hlist_node *next;
	int bucket, err = 0;

	fctcp_for_each_remote(sw, bucket, next, remote) {
		remote->listed = false;
		remote->in_use = false;
	}
	fctcp_gw_sessions_mark(sw);
	for (unsigned int i = 0; i < table->count; i++)
		err = fctcp_remote_set(sw, &table->specs[i], false) ?: err;
	if (fctcp_zones_equal(table->domains, sw->rules.domains))
		fctcp_zones_free(table->domains);
	else
		fctcp_access_set(sw, &sw->rules.domains, table->domains);
	fctcp_for_each_remote(sw, bucket, next, remote)
		if (!remote->fport.is_static && !remote->listed && !remote->in_use)
			fctcp_remote_drop(remote);
	fctcp_remotes_place(sw);
	fctcp_access_review(sw);
	return err;
}

/* Without a table, all stays as it is. */
static int answer(struct fctcp_switch *sw, const char *number, char *text)
{
	struct table table = {};
	u32 question;
	int err;

	err = kstrtou32(number, 10, &question);
	if (!err && *text)
		err = parse_table(&table, text);
	if (!err) {
		mutex_lock(&sw->lock);
		if (*text)
			err = apply_table(sw, &table);
		WRITE_ONCE(sw->region->answered, question);
		wake_up(&sw->gone);
		mutex_unlock(&sw->lock);
	}
	kvfree(table.specs);
	return err;
}

static int move(struct fctcp_switch *sw, const char *number)
{
	u8 domain;

	if (kstrtou8(number, 10, &domain) || !domain || domain > SWILS_DOMAIN_MAX)
		return -EINVAL;
	mutex_lock(&sw->lock);
	fctcp_principal_move(sw, domain);
	mutex_unlock(&sw->lock);
	return 0;
}

static int obey(struct directory *directory, char *text)
{
	char *argument = strsep(&text, "\n"), *command = strsep(&argument, " ");

	if (!argument || !text)
		return -EINVAL;
	if (!strcmp(command, "fabric"))
		return directory->sw ? -EISCONN : attach(directory, argument);
	if (!directory->sw)
		return -ENOTCONN;
	if (!strcmp(command, "domain"))
		return move(directory->sw, argument);
	return strcmp(command, "answer") ? -EINVAL : answer(directory->sw, argument, text);
}

static ssize_t directory_write(struct file *file, const char __user *buf, size_t len, loff_t *pos)
{
	struct directory *directory = ((struct seq_file *)file->private_data)->private;
	int err = -EFAULT;
	char *text;

	if (len > MAX_WRITE)
		return -E2BIG;
	text = kvmalloc(len + 1, GFP_KERNEL);
	if (!text)
		return -ENOMEM;
	if (!copy_from_user(text, buf, len)) {
		text[len] = '\0';
		mutex_lock(&directory->lock);
		err = obey(directory, text);
		mutex_unlock(&directory->lock);
	}
	kvfree(text);
	return err ?: len;
}

/* The switch's wait queue must outlive a poll(), so this holds the module. */
static int directory_open(struct inode *inode, struct file *file)
{
	struct directory *directory;
	int err;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	directory = kzalloc(sizeof(*directory), GFP_KERNEL);
	if (!directory)
		return -ENOMEM;
	mutex_init(&directory->lock);
	err = -ENODEV;
	if (try_module_get(THIS_MODULE)) {
		err = single_open(file, directory_show, directory);
		if (!err)
			return 0;
		module_put(THIS_MODULE);
	}
	kfree(directory);
	return err;
}

static int directory_release(struct inode *inode, struct file *file)
{
	struct directory *directory = ((struct seq_file *)file->private_data)->private;
	struct fctcp_switch *sw = directory->sw;

	if (sw) {
		mutex_lock(&sw->lock);
		WRITE_ONCE(sw->region->has_directory, false);
		wake_up(&sw->gone);
		mutex_unlock(&sw->lock);
		fctcp_switch_put(sw);
	}
	kfree(directory);
	single_release(inode, file);
	module_put(THIS_MODULE);
	return 0;
}

const struct proc_ops fctcp_directory_ops = {
	.proc_open	= directory_open,
	.proc_read	= seq_read,
	.proc_lseek	= seq_lseek,
	.proc_write	= directory_write,
	.proc_poll	= directory_poll,
	.proc_release	= directory_release,
};
