// SPDX-License-Identifier: GPL-2.0
/* The files "luns" and "commands" in /proc/fctcp. Neither waits for any storage. */
#include <linux/proc_fs.h>
#include <linux/seq_file.h>
#include <scsi/scsi_device.h>

#include "internal.h"

void fctcp_tlun_show_name(struct seq_file *m, const struct fctcp_tlun *tlun)
{
	struct se_portal_group *tpg = tlun->lun->lun_tpg;

	seq_printf(m, "%s %u %llu", fctcp_tpg_name(tpg), tpg->se_tpg_tfo->tpg_get_tag(tpg),
		   tlun->lun->unpacked_lun);
}

static bool drive_is_gone(struct se_device *dev)
{
	struct scsi_device *sdev = fctcp_drive_get(dev);

	if (sdev)
		scsi_device_put(sdev);
	return !sdev;
}

static const char *storage_state(const struct fctcp_tlun *tlun, u64 bytes)
{
	struct se_device *dev = tlun->dev;

	if (!strcmp(dev->transport->name, "pscsi"))
		return drive_is_gone(dev) ? "gone" : "ok";
	if (tlun->bdev && !disk_live(tlun->bdev->bd_disk))
		return "gone";
	if (tlun->file && !file_inode(tlun->file)->i_nlink)
		return "deleted";
	return bytes < READ_ONCE(tlun->blocks) * dev->dev_attrib.block_size ? "shrunk" : "ok";
}

static void show_lun(struct seq_file *m, struct fctcp_tlun *tlun)
{
	u64 served = fctcp_dev_blocks(tlun->dev) * tlun->dev->dev_attrib.block_size;
	u64 stored = tlun->file ? i_size_read(tlun->mapping->host) : served;

	fctcp_tlun_show_name(m, tlun);
	seq_printf(m, " %d %d %llu %llu %s ", tlun->protected, tlun->held, served, stored,
		   storage_state(tlun, stored));
	fctcp_activity_show_counts(m, &tlun->activity);
	seq_putc(m, ' ');
	if (tlun->file)
		seq_file_path(m, tlun->file, "\n\\ ");
	else
		seq_putc(m, '-');
	seq_putc(m, '\n');
}

static int luns_show(struct seq_file *m, void *unused)
{
	seq_puts(m, "PORT TPGT LUN PROTECTED HELD BYTES STORAGE_BYTES STORAGE COMMANDS ");
	seq_puts(m, "READ_BYTES WRITTEN_BYTES ERRORS FILE\n");
	fctcp_tluns_show(m, show_lun);
	return 0;
}

static int commands_show(struct seq_file *m, void *unused)
{
	seq_puts(m, "PORT TPGT LUN HOST OPCODE AGE_MS\n");
	fctcp_tluns_show(m, fctcp_activity_show_running);
	return 0;
}

int fctcp_lio_tables_init(void)
{
	if (!proc_create_single("fctcp/luns", 0444, NULL, luns_show))
		return -ENOMEM;
	if (proc_create_single("fctcp/commands", 0444, NULL, commands_show))
		return 0;
	remove_proc_entry("fctcp/luns", NULL);
	return -ENOMEM;
}

void fctcp_lio_tables_exit(void)
{
	remove_proc_entry("fctcp/commands", NULL);
	remove_proc_entry("fctcp/luns", NULL);
}
