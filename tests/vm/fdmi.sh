# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash

# turn_on_fdmi INTERFACE: in the stock fcoe host there, from its next login on
turn_on_fdmi() {
	local path=(/sys/class/net/"$1"/ctlr_*/host*)

	insmod "/src/build/$(uname -r)/tests/hook/fdmi_on.ko" "host=${path[0]##*/host}"
	rmmod fdmi_on
}
