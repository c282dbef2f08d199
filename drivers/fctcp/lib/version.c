// SPDX-License-Identifier: GPL-2.0
#include <linux/export.h>

#include <fctcp/version.h>

bool fctcp_core_is_up;
EXPORT_SYMBOL_GPL(fctcp_core_is_up);
