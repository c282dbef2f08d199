/* SPDX-License-Identifier: GPL-2.0 */
#include "../../drivers/fctcp/link/crc_x86.S"
