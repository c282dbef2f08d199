# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2016,SC2046,SC2154,SC2086
# Virtual ports, made as libvirt makes them.

NODE=1000000000000001

vport_names() { echo 200000000000000$1:$NODE; }

# make_vport DIGIT: sets $vport, its folder
make_vport() {
	put "$(vport_names $1)" $parent/vport_create
	vport=$(dirname "$(grep -lx 0x200000000000000$1 /sys/class/fc_vports/*/port_name)")
}

use_disk_of_vport() {
	within 60 eval '(($(count $vport/device/host*/rport-*/target*/*:*/block/*) == 1))'
	disk_appears "/dev/$(basename $vport/device/host*/rport-*/target*/*:*/block/*)"
	use_disk "/dev/$(basename $vport/device/host*/rport-*/target*/*:*/block/*)"
}

set_up_parent() {
	ram_disks
	gateway fctcpadm export /dev/ram0 --allow "$(own_wwpn)" "$@"
	gateway fctcpadm export /dev/ram1 --allow 2000000000000001 "$@"
	gateway fctcpadm export /dev/ram2 --allow 2000000000000002 "$@"
	use_disk "$(host fctcpadm connect $GATEWAY "$@")"
	parent=$fc_host
}

test_each_has_its_own_zones_and_luns() {
	local target

	set_up_parent
	target=$(wwpn_of $disk)
	gateway fctcpadm zone add parent "$(own_wwpn)" $target 2000000000000001
	make_vport 2
	within 30 reads $vport/vport_state Active
	expect "$(count $vport/device/host*/rport-*:0-*/target*)" == 0
	make_vport 1
	use_disk_of_vport
	write_block $disk 1
	expect "$(read_block /dev/ram1)" == 1
	expect "$(cat $fc_host/{port_type,port_name,node_name} | xargs)" == \
		"NPIV VPORT 0x2000000000000001 0x$NODE"
	expect "$(cat $parent/{npiv_vports_inuse,max_npiv_vports} | xargs)" == "2 255"
	gateway fctcpadm zone add second 2000000000000002 $target
	within 30 disks_are 3

	put 1 $vport/vport_disable
	within 30 lacks 0x2000000000000001 /proc/fctcp/nameserver
	reads $vport/vport_state Disabled
	put 0 $vport/vport_disable
	within 30 reads $vport/vport_state Active
	verify_in_background /dev/ram1
	makes_progress
	put 1 $fc_host/issue_lip
	within 30 reads $fc_host/statistics/link_failure_count 0x2
	makes_progress
	finish_verifying

	put 1 $vport/vport_delete
	within 30 absent $vport
	put "$(vport_names 2)" $parent/vport_delete
	disks_are 1
	expect "$(cat $parent/{npiv_vports_inuse,statistics/link_failure_count} | xargs)" == "0 0x0"
}

test_they_go_with_their_parent() {
	set_up_parent --protocol fcip
	make_vport 1
	use_disk_of_vport
	mkfs.ext4 -q $disk
	mount $disk $work/mnt
	expect_failure "in use" host fctcpadm disconnect $GATEWAY --wwpn "$(own_wwpn)"
	umount $work/mnt
	host fctcpadm disconnect $GATEWAY --wwpn 2000000000000001
	absent $vport

	# From both sides at once
	make_vport 1
	make_vport 2
	make_vport 3
	put 1 $vport/vport_delete
	{ put "$(vport_names 1)" $parent/vport_delete || true; } &
	put ${parent##*/} /sys/class/fctcp/disconnect
	wait $!
	expect "$(count /sys/class/fc_vports/* /sys/class/fc_host/*)" == 0
}

test_they_go_with_their_namespace() {
	set_up_parent
	make_vport 1
	use_disk_of_vport
	ip netns delete host
	within 90 eval '(($(count /sys/class/fc_vports/* /sys/class/fc_host/*) == 0))'
}
