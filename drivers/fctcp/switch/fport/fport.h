/* SPDX-License-Identifier: GPL-2.0 */
/* The Common Transport (FC-GS), and the servers that ports reach by it. All need the lock. */
#ifndef _FCTCP_SWITCH_FPORT_H
#define _FCTCP_SWITCH_FPORT_H

#include <scsi/fc/fc_gs.h>

#include <fctcp/fabric.h>

struct ct_request {
	struct fctcp_fport *from;
	const struct fctcp_frame *frame;	/* stands for the whole sequence */
	u16 command;
	const void *args;
	size_t len;
};

/* A server returns 0 when it has replied, or how to reject. */
#define CT_REJECT(reason, explanation)	((reason) << 8 | (explanation))
#define CT_UNABLE(explanation)		CT_REJECT(FC_FS_RJT_UNABL, explanation)

/* ct.c */
void fctcp_ct_recv(struct fctcp_fport *fport, const struct fctcp_frame *received);
int fctcp_ct_accept(const struct ct_request *req, const void *value, size_t len);

/* nameserver.c */
int fctcp_ns_serve(const struct ct_request *req);

/* fdmi.c */
int fctcp_fdmi_serve(const struct ct_request *req);
void fctcp_fdmi_forget(struct fctcp_fport *fport);

#endif
