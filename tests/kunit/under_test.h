/* SPDX-License-Identifier: GPL-2.0 */
/* Include first, in a file that goes on to include driver sources. */
#ifndef _FCTCP_UNDER_TEST_H
#define _FCTCP_UNDER_TEST_H

#include <kunit/test.h>
#include <linux/export.h>
#include <linux/prandom.h>

/* The fctcp module may be loaded too, and exports these names. */
#undef EXPORT_SYMBOL_GPL
#define EXPORT_SYMBOL_GPL(...)

#endif
