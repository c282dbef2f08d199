# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Commands that are killed half-way, and run again.

tear_down() { [[ ! -e /sys/module/scsi_debug ]] || within 10 rmmod scsi_debug; }

test_each_command_at_each_step() {
	ram_disks
	modprobe -a sd_mod fctcp_target fctcp_sep fctcp_fcoe
	gateway python3 /src/tests/peer/kill_cases.py
}
