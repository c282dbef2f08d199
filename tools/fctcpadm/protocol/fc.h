/* SPDX-License-Identifier: GPL-2.0 */
/*
 * FC. LIO opens a whole target port to any host or none of it, so a fabric has up to two of
 * ours: one for named hosts, and one for exports with "--allow any".
 */
#ifndef FCTCPADM_FC_H
#define FCTCPADM_FC_H

#include "protocol.h"

#define TARGETS_DIR	LIO_DIR "/fctcp"

/* fc_read.c */
void fc_read(struct node *root);
char *fc_port_name(const struct node *site, const char *target);

/* fc_portal.c */
struct node *fc_portal_at(const struct protocol *protocol, const char *address, bool is_default);

#endif
