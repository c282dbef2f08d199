/* SPDX-License-Identifier: GPL-2.0 */
#include "../../drivers/fctcp/lib/crc_x86.S"
