/* SPDX-License-Identifier: GPL-2.0 */
/* As in tools/debian/changelog, which a build by DKMS does not have. A test compares them. */
#ifndef _FCTCP_VERSION_H
#define _FCTCP_VERSION_H

#define FCTCP_VERSION	"0.1.0"

#endif
