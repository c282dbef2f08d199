/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _FCTCP_VERSION_H
#define _FCTCP_VERSION_H

#include <linux/types.h>

/* As in tools/debian/changelog, which a build by DKMS does not have. A test compares them. */
#define FCTCP_VERSION	"0.1.0"

/*
 * Each module reads this in fctcp.ko before it starts. Kbuild names the symbol after a checksum of
 * these headers, so the kernel refuses to mix modules of different versions.
 */
extern bool fctcp_core_is_up;

#endif
