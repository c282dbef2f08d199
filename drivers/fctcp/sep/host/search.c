// SPDX-License-Identifier: GPL-2.0
/* Finding a gateway's LUNs, and giving each unit a device while it has a connection. */
#include <linux/slab.h>
#include <scsi/scsi_common.h>

#include "host.h"

/* For auto_scan. A SEP gateway has no way to tell its news unasked. */
#define SCAN_PERIOD	(5 * HZ)

#define MAX_LUNS	16384
#define REPORT_HEADER	8
#define REPORT_LEN	(REPORT_HEADER + MAX_LUNS * sizeof(struct scsi_lun))

static void update_device(struct sep_unit *unit)
{
	struct Scsi_Host *shost = unit->host->shost;
	struct scsi_device *sdev;

	if (READ_ONCE(unit->sdev) && sep_unit_is_lost(unit)) {
		sdev = scsi_device_lookup(shost, 0, 0, unit->lun);
		if (sdev) {
			scsi_remove_device(sdev);
			scsi_device_put(sdev);
		}
	}
	if (!READ_ONCE(unit->sdev) && READ_ONCE(unit->connected))
		scsi_add_device(shost, 0, 0, unit->lun);
}

static void update_devices(struct work_struct *work)
{
	struct sep_host *host = container_of(work, struct sep_host, devices_work);
	struct sep_unit *unit;
	unsigned long lun;

	mutex_lock(&host->devices_lock);
	xa_for_each(&host->units, lun, unit)
		if (!READ_ONCE(host->removing))
			update_device(unit);
	mutex_unlock(&host->devices_lock);
}

/* Returns the length of the report. */
static int report_luns(struct sep_host *host, struct scatterlist *sgl)
{
	struct sep_host_opts opts = sep_host_opts(host);
	struct sep_session *session = &host->searcher;
	u8 cdb[12] = { REPORT_LUNS };
	int len;

	put_unaligned_be32(REPORT_LEN, cdb + 6);
	len = sep_session_dial(session, host->net, &host->gateway, 0, &opts.conn, opts.segment_crc);
	if (len)
		return len;
	len = sep_session_wait(session) ?:
	      sep_session_execute(session, cdb, false, sgl, REPORT_LEN,
				  opts.conn.login_timeout * HZ);
	if (len == -ENOTCONN)
		len = READ_ONCE(session->conn.stream.error) ?: len;

	sep_session_close(session, SEP_CLOSE_PATIENCE, false);
	return len;
}

/* Marks the units that the report has. */
static int take_report(struct sep_host *host, struct scatterlist *sgl, int nents, u32 len)
{
	u8 entry[sizeof(struct scsi_lun)];
	struct sep_unit *unit;
	unsigned long lun;

	if (len < REPORT_HEADER)
		return -EPROTO;
	xa_for_each_marked(&host->units, lun, unit, XA_MARK_0)
		xa_clear_mark(&host->units, lun, XA_MARK_0);
	sg_pcopy_to_buffer(sgl, nents, entry, sizeof(entry), 0);
	len = min_t(u64, len, (u64)REPORT_HEADER + get_unaligned_be32(entry));

	for (u32 at = REPORT_HEADER; at + sizeof(entry) <= len; at += sizeof(entry)) {
		u64 number;

		sg_pcopy_to_buffer(sgl, nents, entry, sizeof(entry), at);
		number = scsilun_to_int((struct scsi_lun *)entry);
		/* Units are never freed, so one level of address is all that they get. */
		if (number > U16_MAX)
			continue;
		if (!xa_load(&host->units, number) && !sep_unit_create(host, number))
			return -ENOMEM;
		xa_set_mark(&host->units, number, XA_MARK_0);
	}
	return 0;
}

static int find_units(struct sep_host *host)
{
	struct scatterlist *sgl;
	struct sep_unit *unit;
	unsigned long lun;
	unsigned int nents;
	int err;

	sgl = sgl_alloc(REPORT_LEN, GFP_KERNEL, &nents);
	if (!sgl)
		return -ENOMEM;
	err = report_luns(host, sgl);
	/* Without REPORT LUNS, a target has LUN 0 alone. */
	if (err == -EIO) {
		static const u8 only_lun_0[16] = { [3] = 8 };

		err = sg_copy_from_buffer(sgl, nents, only_lun_0, sizeof(only_lun_0));
	}
	if (err >= 0)
		err = take_report(host, sgl, nents, err);
	sgl_free(sgl);
	if (err)
		return err;

	xa_for_each(&host->units, lun, unit) {
		sep_unit_list(unit, xa_get_mark(&host->units, lun, XA_MARK_0));
		if (READ_ONCE(host->opts.auto_scan) && READ_ONCE(unit->ready))
			fctcp_disk_poll(&unit->disk);
	}
	xa_for_each_marked(&host->units, lun, unit, XA_MARK_0)
		wait_event_idle(host->wait, READ_ONCE(unit->tried) || READ_ONCE(host->removing));
	update_devices(&host->devices_work);
	return 0;
}

static void search(struct work_struct *work)
{
	struct sep_host *host = container_of(work, struct sep_host, search_work.work);
	unsigned int asked = READ_ONCE(host->searches_asked);
	int err = find_units(host);

	spin_lock(&host->lock);
	host->search_error = err;
	host->searches_done = asked;
	host->search_delay = err ? sep_back_off(host, host->search_delay) : 0;
	if (err && !host->removing)
		queue_delayed_work(system_unbound_wq, &host->search_work, host->search_delay);
	else if (host->opts.auto_scan && !host->removing)
		queue_delayed_work(system_unbound_wq, &host->search_work, SCAN_PERIOD);
	spin_unlock(&host->lock);
}

void sep_search_ask(struct sep_host *host)
{
	spin_lock(&host->lock);
	host->searches_asked++;
	if (!host->removing)
		mod_delayed_work(system_unbound_wq, &host->search_work, 0);
	spin_unlock(&host->lock);
}

void sep_search_init(struct sep_host *host)
{
	INIT_DELAYED_WORK(&host->search_work, search);
	sep_session_init(&host->searcher);
	mutex_init(&host->devices_lock);
	INIT_WORK(&host->devices_work, update_devices);
}
