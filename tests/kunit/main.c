// SPDX-License-Identifier: GPL-2.0
/*
 * The suites include the source files that they test, so the modules that users
 * load export nothing for testing.
 */
#include <linux/module.h>

MODULE_DESCRIPTION("KUnit tests of fctcp");
MODULE_LICENSE("GPL");
