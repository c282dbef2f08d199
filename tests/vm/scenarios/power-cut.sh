# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# The gateway's storage loses its volatile cache at random moments; see tests/peer/power_cut.py.
# shellcheck source=tests/vm/storage.sh
. /src/tests/vm/storage.sh

power_cut() { python3 /src/tests/peer/power_cut.py "$@"; }

# Sets $logged, which has a write cache and FUA.
logged_volume() {
	ram_disks
	logged=$(volume logged "log-writes /dev/ram0 /dev/ram1")
	expect "$(cat /sys/block/${logged##*/}/queue/{write_cache,fua} | xargs)" == "write back 1"
}

logged_file() {
	logged_volume
	new_ext4 $logged $work/mnt
	dd if=/dev/zero of=$work/mnt/image bs=1M count=1 conv=fsync status=none
}

# Leaves in $work/cuts what the volume holds after each cut.
replay() {
	within 10 dmsetup remove logged --noudevsync
	mkdir $work/cuts
	power_cut replay /dev/ram1 $work/cuts
}

write_and_cut() {
	power_cut write $disk $work/ledger "${CUTS:-8}"
	remove_all
}

check_device() {
	write_and_cut
	losetup -D
	replay
	power_cut check $work/ledger $work/cuts
}

check_file() {
	local cut

	write_and_cut
	umount $work/mnt
	replay
	mkdir $work/files
	modprobe loop
	for cut in "$work"/cuts/*; do
		mount -o loop $cut $work/mnt
		cp $work/mnt/image $work/files/${cut##*/}
		umount $work/mnt
	done
	power_cut check $work/ledger $work/files
}

test_a_device_with_fua() {
	logged_volume
	attach $logged
	check_device
}

test_a_device_without_fua() {
	logged_volume
	attach "$(loop_on $logged)"
	check_device
}

# gains_a_cache COMMAND: which runs once it has
gains_a_cache() {
	local loop

	logged_volume
	loop=$(loop_on $logged)
	put "write through" /sys/block/${loop##*/}/queue/write_cache
	attach $loop
	put "write back" /sys/block/${loop##*/}/queue/write_cache
	"$@"
	expect "$(< $block/queue/write_cache)" == "write through"
	check_device
}

test_a_device_that_gains_a_cache() { gains_a_cache true; }
test_a_device_that_gains_a_cache_over_a_restart() { gains_a_cache restart; }

test_a_file() {
	logged_file
	attach $work/mnt/image
	check_file
}

test_a_file_of_targetcli_with_write_back() {
	logged_file
	foreign_file cached $work/mnt/image fd_buffered_io=1
	attach /backstores/fileio/cached
	check_file
}

test_a_file_of_targetcli_with_aio() {
	logged_file
	foreign_file direct $work/mnt/image fd_async_io=1
	attach /backstores/fileio/direct
	check_file
}

# Prints the keys that come back from that image of LIO's folder, and then the holder.
restored_from() {
	local pr

	mount -o loop $1 $state
	gateway fctcpadm export $work/image > /dev/null
	pr=$(echo $lio/*/fctcp_*/pr)
	grep -ho -e 'Key: 0x[0-9a-f]*' -e 'Initiator: .*' $pr/res_{pr_registered_i_pts,holder} |
		sed 's/Key: 0x0*//; s/Initiator: .*/held/' | xargs
	gateway fctcpadm unexport $work/image
	umount $state
}

test_reservations_are_old_or_new_and_never_lost() {
	local a b cut

	logged_volume
	new_ext4 $logged $state
	gateway fctcpadm export "$(new_file image)" --allow any
	a=$(as A connect) b=$(as B connect)
	sg_persist -n -o -G -S b1 -Z $b
	sg_persist -n -o -G -S a1 -Z $a
	sg_persist -n -o -R -K b1 -T 5 $b
	dmsetup message logged 0 mark each
	sg_persist -n -o -A -K a1 -S b1 -T 5 $a
	dmsetup message logged 0 mark fenced
	remove_all
	umount $state
	replay

	modprobe loop
	expect "$(restored_from $work/cuts/each)" == "b1 a1 held"
	expect "$(restored_from $work/cuts/fenced)" == "a1 held"
	expect "$(count $work/cuts/each-*)" -ge 3
	for cut in "$work"/cuts/each-*; do
		expect "$(restored_from $cut)" =~ "^(b1 )?a1 held$"
	done
}
