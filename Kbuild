# SPDX-License-Identifier: GPL-2.0
subdir-ccflags-y := -I$(src)/include -D'pr_fmt(fmt)=KBUILD_MODNAME ": " fmt'

obj-y := drivers/fctcp/
obj-$(FCTCP_KUNIT) += tests/kunit/
obj-$(FCTCP_HOOK) += tests/hook/
