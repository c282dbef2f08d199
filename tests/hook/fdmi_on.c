// SPDX-License-Identifier: GPL-2.0
/*
 * For guests: loading this turns on FDMI in a host of the stock fcoe driver. fcoe does
 * that itself only on network adapters that QEMU does not have.
 */
#include <linux/module.h>
#include <scsi/libfc.h>

static unsigned short host;
module_param(host, ushort, 0);
MODULE_PARM_DESC(host, "The number of a libfc host");

static int __init fdmi_on_init(void)
{
	struct Scsi_Host *shost = scsi_host_lookup(host);
	struct fc_lport *lport;

	if (!shost)
		return -ENODEV;
	lport = shost_priv(shost);
	mutex_lock(&lport->lp_mutex);
	strscpy(fc_host_model(shost), "Stock libfc", FC_SYMBOLIC_NAME_SIZE);
	lport->fdmi_enabled = 1;
	mutex_unlock(&lport->lp_mutex);
	scsi_host_put(shost);
	return 0;
}
module_init(fdmi_on_init);

static void __exit fdmi_on_exit(void)
{
}
module_exit(fdmi_on_exit);

MODULE_DESCRIPTION("Turns on FDMI in a libfc host, for the tests of fctcp");
MODULE_LICENSE("GPL");
