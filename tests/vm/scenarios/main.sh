# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# The main job: files and verified I/O on a remote disk.
# shellcheck source=tests/vm/dirty.sh
. /src/tests/vm/dirty.sh

# A file system stays busy while one of its files is exported or has a loop device.
tear_down() {
	[[ -e $work/cached ]] || return 0
	host fctcpadm clear --force
	gateway fctcpadm clear
	losetup -D
}

source_tree() {
	if [[ ! -e /tmp/tree ]]; then
		mkdir /tmp/tree
		cp -r /src/drivers /src/include /src/tools /usr/include/linux/netfilter /tmp/tree
		cp /usr/bin/bash /tmp/tree
	fi
}

# tree_arrives BACKING SECTOR [EXPORT OPTION]...
tree_arrives() {
	local backing=$1 options=ro

	source_tree
	modprobe -a ext4 loop
	gateway fctcpadm export $backing --allow "$(own_name)" "${@:3}"
	use_disk "$(host fctcpadm connect $GATEWAY)"
	expect "$(< $block/queue/logical_block_size)" == $2

	mkfs.ext4 -q -b 4096 $disk
	mount $disk $work/mnt
	cp -r /tmp/tree $work/mnt
	umount $work/mnt
	host fctcpadm disconnect $GATEWAY
	gateway fctcpadm unexport $backing

	e2fsck -fn $backing
	[[ -b $backing ]] || options+=,loop
	mount -o $options $backing $work/mnt
	diff -r /tmp/tree $work/mnt/tree
}

test_tree_on_block_device_512() {
	ram_disks
	tree_arrives /dev/ram0 512
}

test_tree_on_block_device_4096() {
	modprobe loop
	tree_arrives "$(losetup -f --show -b 4096 "$(new_file image)")" 4096
}

test_tree_on_file_512() {
	tree_arrives "$(new_file image)" 512
}

test_tree_on_file_4096() {
	tree_arrives "$(new_file image)" 4096 --block-size 4096
}

test_fio_verifies_mixed_sizes_at_depth_32() {
	ram_disks
	attach /dev/ram0
	verified_fio $disk --bsrange=512-1m --size=48m
	verified_fio /dev/ram0 --bsrange=512-1m --size=48m --verify_only --direct=0
	write_block /dev/ram0 X
	expect_failure "verify" verified_fio /dev/ram0 --bsrange=512-1m --size=48m --verify_only
}

test_ipv6() {
	gateway fctcpadm export "$(new_file image)" --allow any --listen "[$GATEWAY6]:4000"
	use_disk "$(host fctcpadm connect "[$GATEWAY6]:4000")"
	expect "$(< $scsi_host/gateway)" == "[$GATEWAY6]:4000"
	verified_fio $disk --size=4m
	host fctcpadm disconnect "[$GATEWAY6]:4000"
}

test_own_gateway_by_host_name() {
	fctcpadm export "$(new_file image)" --allow any
	use_disk "$(fctcpadm connect localhost)"
	write_block $disk A
	expect "$(head -c 3 $work/image)" == AAA
	fctcpadm disconnect localhost
	absent $disk
}

test_own_gateway_writes_when_its_host_has_all_dirty_pages() {
	local storage

	ram_disks 96
	modprobe loop
	for storage in "$(cached_file one 32M)" "$(losetup -f --show "$(cached_file two 32M)")"; do
		attach $storage
		over_dirty_limit $disk sync $disk
		host fctcpadm disconnect $GATEWAY
		gateway fctcpadm unexport $storage
	done
}
