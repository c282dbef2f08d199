/* SPDX-License-Identifier: GPL-2.0 */
/* What hosts of any transport have in common: their place in sysfs, and the connect string. */
#ifndef _FCTCP_SHOST_H
#define _FCTCP_SHOST_H

#include <linux/idr.h>
#include <linux/notifier.h>
#include <scsi/scsi_host.h>

#include <fctcp/setting.h>

struct fctcp_shost_status {
	const char *protocol;
	struct net *net;
	const struct sockaddr_storage *gateway;
	const char *state;
	int error;
};

struct fctcp_shost_driver {
	struct class class;		/* its name is also that of the hosts' root devices */
	int (*connect)(const char *request, bool check_only);
	int (*disconnect)(const char *name);
	void (*remove)(struct net *net);	/* the hosts of one namespace, or all */
	struct fctcp_shost_status (*status)(struct Scsi_Host *shost);
	void (*discover)(struct Scsi_Host *shost);
	ssize_t (*show)(struct Scsi_Host *shost, const char *name, char *buf);
	int (*store)(struct Scsi_Host *shost, const char *name, const char *text);

	struct ida numbers;
	struct notifier_block reboot;
};

/* The files that each driver's class has, and each host */
extern const struct attribute_group fctcp_shost_class_group, fctcp_shost_group;

/* As X in a list of settings, with a mode for k, this gives their attributes. */
#define FCTCP_SHOST_ATTR(mode, name, ...) \
	&(struct device_attribute)__ATTR(name, mode, fctcp_shost_show, fctcp_shost_store).attr,

ssize_t fctcp_shost_show(struct device *dev, struct device_attribute *attr, char *buf);
ssize_t fctcp_shost_store(struct device *dev, struct device_attribute *attr, const char *buf,
			  size_t len);
int fctcp_shost_parse(const char *request, struct sockaddr_storage *gateway, const u16 *port,
		      int (*option)(void *spec, const char *name, const char *value), void *spec);
int fctcp_shost_add(struct Scsi_Host *shost, struct fctcp_shost_driver *driver,
		    struct device *parent);
void fctcp_shost_drop_root(struct Scsi_Host *shost);
int fctcp_shost_driver_register(struct fctcp_shost_driver *driver);
void fctcp_shost_driver_unregister(struct fctcp_shost_driver *driver);

#endif
