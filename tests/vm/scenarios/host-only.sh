# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# A host whose modules DKMS has built for a kernel without LIO.
# shellcheck source=tests/vm/versions.sh
. /src/tests/vm/versions.sh

test_gateway_serves_it() { serve 1; }

test_host_works_without_lio() {
	install_build host-only
	expect "$(cd $updates && echo *)" == "fctcp.ko fctcp_fcoe.ko fctcp_sep.ko"
	# The guest's modules.dep is that of the usual build.
	modprobe fctcp
	insmod $updates/fctcp_sep.ko
	use 1 4 4
	absent /sys/module/target_core_mod
}
