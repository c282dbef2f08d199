# SPDX-License-Identifier: GPL-2.0
# Outside a kernel's tree, this stands in for Kconfig: a module for all that the kernel allows.
export CONFIG_FCTCP := m
export CONFIG_FCTCP_FCOE := m
export CONFIG_FCTCP_SEP := m
export CONFIG_FCTCP_TARGET := $(if $(CONFIG_TARGET_CORE),m)
subdir-ccflags-y := -I$(src)/include $(if $(CONFIG_FCTCP_TARGET),-DCONFIG_FCTCP_TARGET_MODULE)

obj-y := drivers/fctcp/
obj-$(FCTCP_KUNIT) += tests/kunit/
obj-$(FCTCP_HOOK) += tests/hook/
