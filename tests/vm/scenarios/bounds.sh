# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Each kind of failure in reference/recovery.md's table, with a watchdog on every I/O.

# The maps hold the disks of hosts, and the exports hold the other devices.
tear_down() {
	local name

	for name in $(dmsetup ls | cut -f1); do
		case $name in
		sick*) dmsetup resume $name --noudevsync ;;
		proxied* | direct*) within 60 dmsetup remove $name --noudevsync ;;
		esac
	done
}

test_every_io_ends_in_time() {
	ram_disks
	modprobe -a dm_multipath dm_service_time
	python3 /src/tests/peer/bounds.py
}
