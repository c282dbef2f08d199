// SPDX-License-Identifier: GPL-2.0
/*
 * A write is on the medium when its status says so: after FUA or WRITE AND VERIFY, and
 * on a disk that reports no write cache. Where LIO falls short, we flush before the status.
 *
 *  - iblock drops FUA if the device has a cache and no FUA of its own.
 *  - fileio ignores an error of the flush that FUA causes.
 *  - fileio with aio reports no cache, and leaves writes in that of the disk below.
 *  - A device may gain or lose its cache, as in pvmove or over a restart of the gateway,
 *    and a host asks only once. So each host is served by what it has been seen to know.
 */
#include <linux/slab.h>

#include "internal.h"

#define CDB_DPO			0x10
#define CDB_FUA			0x08
#define CDB_IMMED		0x02		/* of SYNCHRONIZE CACHE */
#define MODE_PAGE_CACHING	0x08
#define MODE_PAGE_ALL		0x3f

/* The WCE bit of the Caching mode page */
static bool offers_cache(struct se_device *dev)
{
	return dev->transport->get_write_cache ? dev->transport->get_write_cache(dev) :
						 dev->dev_attrib.emulate_write_cache;
}

static bool has_cache(const struct fctcp_tlun *tlun)
{
	return tlun->dev->transport->get_write_cache ? offers_cache(tlun->dev) :
						       tlun->file_is_cached;
}

/* A path comes earlier in the text, and may have the same label. */
static const char *last_field(const char *info, const char *label)
{
	const char *last = "";

	while ((info = strstr(info, label)))
		last = info++;
	return last;
}

/* A backstore tells how it has opened its storage only in its "info" text. */
void fctcp_cache_probe(struct fctcp_tlun *tlun)
{
	char *info = kzalloc(PAGE_SIZE, GFP_KERNEL | __GFP_NOFAIL);
	struct se_device *dev = tlun->dev;
	unsigned int major, minor;
	const char *mode;

	if (!strcmp(dev->transport->name, "fileio")) {
		dev->transport->show_configfs_dev_params(dev, info);
		mode = last_field(info, "Mode:");
		tlun->file_is_cached = !strstarts(mode, "Mode: O_DSYNC Async: 0");
		tlun->file_is_buffered = !strstarts(mode, "Mode: O_DSYNC");
	} else if (!strcmp(dev->transport->name, "iblock")) {
		dev->transport->show_configfs_dev_params(dev, info);
		if (sscanf(last_field(info, "Major:"), "Major: %u Minor: %u", &major, &minor) == 2)
			tlun->bdev = fctcp_bdev_peek(MKDEV(major, minor));
	}
	kfree(info);
}

/* @entry is NULL if the host has just lost the LUN. */
static bool may_expect_write_through(struct se_device *dev, const struct se_dev_entry *entry)
{
	return !offers_cache(dev) || !entry ||
	       !test_bit(FCTCP_ENTRY_KNOWS_CACHE, &entry->deve_flags) ||
	       test_bit(FCTCP_ENTRY_TOLD_NO_CACHE, &entry->deve_flags);
}

/* Does it have a cache that this host may not know of, and so will never flush? */
bool fctcp_cache_is_hidden(const struct fctcp_tlun *tlun, const struct se_dev_entry *entry)
{
	return has_cache(tlun) && may_expect_write_through(tlun->dev, entry);
}

static void flush(struct work_struct *work)
{
	struct fctcp_cmd *cmd = container_of(work, struct fctcp_cmd, work);
	struct se_cmd *se = &cmd->se;
	sense_reason_t reason;
	unsigned int flags;

	/* The backstore takes the command for a SYNCHRONIZE CACHE of its range. */
	se->t_task_cdb[1] &= ~CDB_IMMED;
	if (!(se->se_cmd_flags & SCF_SCSI_DATA_CDB)) {
		se->t_task_lba = 0;
		se->data_length = 0;
	}
	flags = fctcp_flusher_save();
	reason = fctcp_cmd_backend(cmd)->execute_sync_cache(se);
	fctcp_flusher_restore(flags);
	if (reason)
		transport_generic_request_failure(se, reason);
}

/* With neither a result nor *@reply, LIO waits for the command to be completed once more. */
static sense_reason_t flush_before_status(struct se_cmd *se, bool success, int *reply)
{
	struct fctcp_cmd *cmd = se_to_cmd(se);
	sense_reason_t reason = TCM_NO_SENSE;

	se->transport_complete_callback = NULL;
	if (se->se_cmd_flags & SCF_COMPARE_AND_WRITE)
		reason = cmd->caw_complete(se, success, reply);
	*reply = !success || reason || se->scsi_status != SAM_STAT_GOOD;
	if (!*reply)
		fctcp_cmd_queue(cmd, flush);
	return reason;
}

/* LIO sets a new callback for the write of COMPARE AND WRITE, just before it comes here. */
static sense_reason_t execute_caw_step(struct se_cmd *se, struct scatterlist *sgl, u32 nents,
				       enum dma_data_direction direction)
{
	struct fctcp_cmd *cmd = se_to_cmd(se);

	if (direction == DMA_TO_DEVICE) {
		cmd->caw_complete = se->transport_complete_callback;
		se->transport_complete_callback = flush_before_status;
	}
	return fctcp_throttle_execute_rw(se, sgl, nents, direction);
}

static void add_flush(struct se_cmd *se)
{
	static struct exec_cmd_ops caw_ops = { .execute_rw = execute_caw_step };

	if (se->se_cmd_flags & SCF_COMPARE_AND_WRITE)
		se->protocol_data = &caw_ops;
	else
		se->transport_complete_callback = flush_before_status;
}

/* Those of DPO and FUA that a disk's command has set */
u8 fctcp_cdb_cache_bits(const u8 *cdb)
{
	switch (cdb[0]) {
	case READ_10:
	case READ_12:
	case READ_16:
	case WRITE_10:
	case WRITE_12:
	case WRITE_16:
	case WRITE_VERIFY:
	case WRITE_VERIFY_16:
	case COMPARE_AND_WRITE:
		return cdb[1] & (CDB_DPO | CDB_FUA);
	}
	return 0;
}

static bool asks_for_medium(const u8 *cdb)
{
	return fctcp_cdb_cache_bits(cdb) & CDB_FUA || cdb[0] == WRITE_VERIFY ||
	       cdb[0] == WRITE_VERIFY_16;
}

static bool needs_medium(const struct se_cmd *se, const struct fctcp_tlun *tlun)
{
	/* O_DSYNC does not cover a hole, which matters only where it must read as zeros. */
	if (unlikely(fctcp_cdb_unmaps(se->t_task_cdb)))
		return se->se_dev->dev_attrib.unmap_zeroes_data &&
		       may_expect_write_through(se->se_dev, fctcp_cmd_entry(se));
	if (asks_for_medium(se->t_task_cdb))
		return has_cache(tlun);
	return fctcp_cmd_writes_blocks(se) && has_cache(tlun) &&
	       may_expect_write_through(se->se_dev, fctcp_cmd_entry(se));
}

static void note(const struct se_cmd *se, unsigned int flag)
{
	struct se_dev_entry *entry = fctcp_cmd_entry(se);

	if (entry && !test_bit(flag, &entry->deve_flags))
		set_bit(flag, &entry->deve_flags);
}

/* Only a host that has heard nothing but "no cache" is wrong to send DPO or FUA. */
static bool accepts_cache_bits(const struct se_cmd *se)
{
	const struct se_dev_entry *entry = fctcp_cmd_entry(se);

	return se->se_dev->dev_attrib.emulate_fua_write &&
	       (offers_cache(se->se_dev) || !entry ||
		test_bit(FCTCP_ENTRY_KNOWS_CACHE, &entry->deve_flags) ||
		!test_bit(FCTCP_ENTRY_TOLD_NO_CACHE, &entry->deve_flags));
}

static bool reads_caching_page(const u8 *cdb)
{
	u8 page = cdb[2] & MODE_PAGE_ALL;

	return (cdb[0] == MODE_SENSE || cdb[0] == MODE_SENSE_10) &&
	       (page == MODE_PAGE_CACHING || page == MODE_PAGE_ALL);
}

/* Under RCU, for a device that LIO emulates. It has parsed the command without DPO and FUA. */
sense_reason_t fctcp_cache_prepare(struct fctcp_cmd *cmd, const struct fctcp_tlun *tlun)
{
	struct se_cmd *se = &cmd->se;
	const u8 *cdb = se->t_task_cdb;
	u8 bits = fctcp_cdb_cache_bits(cdb);

	if (bits && !accepts_cache_bits(se))
		return TCM_INVALID_CDB_FIELD;
	if (unlikely(reads_caching_page(cdb)))
		note(se, offers_cache(se->se_dev) ? FCTCP_ENTRY_KNOWS_CACHE :
						    FCTCP_ENTRY_TOLD_NO_CACHE);
	else if (bits & CDB_FUA || (fctcp_cdb_is_flush(cdb) && offers_cache(se->se_dev)))
		note(se, FCTCP_ENTRY_KNOWS_CACHE);
	/* fileio would end the command, then read it, and tell nobody how the flush went. */
	if (fctcp_cdb_is_flush(cdb) && !tlun->bdev)
		se->t_task_cdb[1] &= ~CDB_IMMED;
	if (!needs_medium(se, tlun) || !fctcp_cmd_backend(cmd)->execute_sync_cache)
		return TCM_NO_SENSE;

	if (se->se_cmd_flags & SCF_SCSI_DATA_CDB && se->data_direction == DMA_TO_DEVICE &&
	    tlun->bdev && bdev_fua(tlun->bdev))
		se->se_cmd_flags |= SCF_FUA;
	else
		add_flush(se);
	return TCM_NO_SENSE;
}
