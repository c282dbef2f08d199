/* SPDX-License-Identifier: GPL-2.0 */
#include "../crc_x86.S"
