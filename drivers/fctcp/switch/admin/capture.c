// SPDX-License-Identifier: GPL-2.0
/* /proc/fctcp/capture: one port's frames, as a pcap stream. */
#include <linux/kfifo.h>
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include <fctcp/name.h>
#include "fault.h"

#define BUFFER_SIZE	SZ_16M

#define PCAP_MAGIC_NANOSECONDS		0xa1b23c4d
#define LINKTYPE_FC_WITH_DELIMITERS	225

struct pcap_header {
	u32 magic;
	u16 version[2];
	u32 reserved[2];
	u32 longest;
	u32 link_type;
};

/* With the start of its frame */
struct pcap_record {
	u32 seconds;
	u32 nanoseconds;
	u32 len;
	u32 original_len;
	__be32 sof;
	struct fc_frame_header fh;
};

struct capture {
	struct fctcp_tap tap;
	struct fctcp_switch *sw;	/* NULL for a host's own links */
	u64 port_name;

	struct mutex lock;		/* for readers, and the next two */
	void *buffer;			/* once it has begun */
	bool stopped;

	spinlock_t write_lock;		/* for the FIFO's one end, and ->lost */
	struct kfifo fifo;
	unsigned long lost;
	wait_queue_head_t readable;
};

/* The ordered set of a fibre, for a delimiter's code (RFC 3643, 5.3) */
static __be32 ordered_set(u8 code)
{
	switch (code) {
	case FC_SOF_I3:	return cpu_to_be32(0xbcb55656);
	case FC_SOF_N3:	return cpu_to_be32(0xbcb53636);
	case FC_SOF_I2:	return cpu_to_be32(0xbcb55555);
	case FC_SOF_N2:	return cpu_to_be32(0xbcb53535);
	case FC_EOF_N:	return cpu_to_be32(0xbc95d5d5);
	case FC_EOF_T:	return cpu_to_be32(0xbc957575);
	}
	return cpu_to_be32(0xbc95f5f5);		/* EOFa */
}

static bool is_wanted(struct capture *c, const struct fctcp_sight *s)
{
	return !c->sw ||
	       fctcp_frame_involves(c->sw, s->link, s->sending, s->fh, c->port_name,
				    FCTCP_FAULT_FROM) ||
	       fctcp_frame_involves(c->sw, s->link, s->sending, s->fh, c->port_name,
				    FCTCP_FAULT_TO);
}

static bool capture_see(struct fctcp_tap *tap, const struct fctcp_sight *sight)
{
	struct capture *c = container_of(tap, struct capture, tap);
	struct pcap_record record = { .sof = ordered_set(sight->sof), .fh = *sight->fh };
	__be32 eof = ordered_set(sight->eof);
	u32 body = sight->len + sizeof(__le32);
	struct timespec64 now;

	if (!is_wanted(c, sight))
		return false;
	record.len = sizeof(record.sof) + sizeof(record.fh) + body + sizeof(eof);
	record.original_len = record.len;

	spin_lock(&c->write_lock);
	ktime_get_real_ts64(&now);
	record.seconds = now.tv_sec;
	record.nanoseconds = now.tv_nsec;
	if (kfifo_avail(&c->fifo) < sizeof(record) + body + sizeof(eof)) {
		c->lost++;
	} else {
		kfifo_in(&c->fifo, &record, sizeof(record));
		kfifo_in(&c->fifo, sight->payload, body);
		kfifo_in(&c->fifo, &eof, sizeof(eof));
	}
	spin_unlock(&c->write_lock);
	if (wq_has_sleeper(&c->readable))
		wake_up_interruptible(&c->readable);
	return false;
}

/* @request is "WWPN" for a host's port, or "WWPN FABRIC" at a gateway. */
static int capture_start(struct capture *c, char *request)
{
	static const struct pcap_header header = {
		.magic = PCAP_MAGIC_NANOSECONDS,
		.version = { 2, 4 },
		.longest = FCTCP_ENCAP_MAX,
		.link_type = LINKTYPE_FC_WITH_DELIMITERS,
	};
	struct fctcp_switch *sw;

	c->port_name = fctcp_name_parse(strsep(&request, " "));
	if (!c->port_name)
		return -EINVAL;
	sw = request ? fctcp_gateway_get(request) : NULL;
	if (IS_ERR(sw))
		return PTR_ERR(sw);
	c->buffer = vmalloc(BUFFER_SIZE);
	if (!c->buffer) {
		if (sw)
			fctcp_switch_put(sw);
		return -ENOMEM;
	}

	kfifo_init(&c->fifo, c->buffer, BUFFER_SIZE);
	kfifo_in(&c->fifo, &header, sizeof(header));
	c->sw = sw;
	c->tap = (struct fctcp_tap){ .place = sw ? sw->name : c->port_name, .see = capture_see };
	fctcp_tap_add(&c->tap);
	return 0;
}

static int capture_stop(struct capture *c)
{
	if (c->buffer && !c->stopped) {
		fctcp_tap_remove(&c->tap);
		if (c->sw)
			fctcp_switch_put(c->sw);
		WRITE_ONCE(c->stopped, true);
		wake_up_interruptible(&c->readable);
	}
	return c->lost ? -EOVERFLOW : 0;
}

static ssize_t capture_write(struct file *file, const char __user *buf, size_t len, loff_t *pos)
{
	char request[2 * FCTCP_NAME_LEN + FCTCP_FABRIC_NAME_LEN] = {};
	struct capture *c = file->private_data;
	int err;

	if (len >= sizeof(request))
		return -EINVAL;
	if (copy_from_user(request, buf, len))
		return -EFAULT;

	mutex_lock(&c->lock);
	if (!c->buffer)
		err = capture_start(c, strim(request));
	else
		err = sysfs_streq(request, "stop") ? capture_stop(c) : -EBUSY;
	mutex_unlock(&c->lock);
	return err ?: len;
}

static ssize_t capture_read(struct file *file, char __user *buf, size_t len, loff_t *pos)
{
	struct capture *c = file->private_data;
	unsigned int copied = 0;
	bool ended = !len;
	int err = 0;

	len = min_t(size_t, len, BUFFER_SIZE);
	while (!err && !copied && !ended) {
		mutex_lock(&c->lock);
		ended = !c->buffer || c->stopped;
		if (c->buffer)
			err = kfifo_to_user(&c->fifo, buf, len, &copied);
		mutex_unlock(&c->lock);
		if (err || copied || ended)
			break;
		if (file->f_flags & O_NONBLOCK)
			return -EAGAIN;
		/* A restart would hide the signal that ends a capture. */
		if (wait_event_interruptible(c->readable,
					     !kfifo_is_empty(&c->fifo) || READ_ONCE(c->stopped)))
			return -EINTR;
	}
	return copied ? (ssize_t)copied : err;
}

/* Unloading would wait for a reader, so that holds the module. */
static int capture_open(struct inode *inode, struct file *file)
{
	struct capture *c;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	c = kzalloc(sizeof(*c), GFP_KERNEL);
	if (!c)
		return -ENOMEM;
	if (!try_module_get(THIS_MODULE)) {
		kfree(c);
		return -ENODEV;
	}
	mutex_init(&c->lock);
	spin_lock_init(&c->write_lock);
	init_waitqueue_head(&c->readable);
	file->private_data = c;
	return stream_open(inode, file);
}

static int capture_release(struct inode *inode, struct file *file)
{
	struct capture *c = file->private_data;

	capture_stop(c);
	vfree(c->buffer);
	kfree(c);
	module_put(THIS_MODULE);
	return 0;
}

const struct proc_ops fctcp_capture_ops = {
	.proc_open	= capture_open,
	.proc_read	= capture_read,
	.proc_write	= capture_write,
	.proc_release	= capture_release,
};
