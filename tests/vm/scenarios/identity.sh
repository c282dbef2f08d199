# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# One WWID means one set of blocks, of one size.
# shellcheck source=tests/vm/storage.sh
. /src/tests/vm/storage.sh

save() { gateway fctcpadm save $conf --force && gateway fctcpadm clear; }
restore() { gateway fctcpadm restore $conf "$@"; }
is_refused() { expect_failure "is not the disk that was saved.*remove the line 'disk_id'" restore; }
remove() { within 10 dmsetup remove $1 --noudevsync; }

# as_after_a_reboot COMMAND...
as_after_a_reboot() {
	echo another > $work/boot_id
	# shellcheck disable=SC2016
	gateway unshare -m sh -ec 'mount --bind $0 /proc/sys/kernel/random/boot_id; exec "$@"' \
		$work/boot_id "$@"
}

is_another_disk() {
	within 30 identity_is $disk replaced
	expect_failure "Input/output error" write_block $disk W
}

# on_ext4 NAME BIRTH: a file in $work/mnt, which is /dev/ram0
on_ext4() {
	new_file mnt/$1 1M > /dev/null
	umount $work/mnt
	debugfs -w /dev/ram0 -f - <<< "sif $1 crtime @$2
sif $1 crtime_extra 0" > /dev/null
	mount /dev/ram0 $work/mnt
}

# Hosts hold these values, and saved files the IDs. They must never change.
test_serial_numbers_are_as_released() {
	local own

	own=$(< /etc/machine-id)
	unload
	put 0123456789abcdef0123456789abcdef /etc/machine-id
	modprobe fctcp
	put $own /etc/machine-id
	ram_disks
	new_ext4 /dev/ram0 $work/mnt
	on_ext4 image 1700000000
	volume lv "linear /dev/ram1 0" --uuid LVM-one
	expect "$(serial_of $work/mnt/image)" == 21099ad2bf94e011beb81a8c46aee9fd
	expect "$(serial_of /dev/dm-0)" == 26e3a6b5365ed164cbb7dfa01e961927
	expect "$(serial_of "$(new_file lab)")" == 84c24643a86365f9896a573c658a8cc5
	expect "$(serial_of "$(loop_on $work/lab)")" == 08f1d4ebc6f17742c5a2462b0139f925
	gateway fctcpadm export /dev/dm-0
	gateway fctcpadm export $work/mnt/image
	expect "$(gateway fctcpadm save - | awk '$1 == "disk_id" { print $2 }' | xargs)" == "b7d485d962293864 02a7e84cf222fd0a"
	remove_all
	unload
}

test_the_next_volume_under_a_kernel_name_is_another_disk() {
	ram_disks
	write_block /dev/ram1 B
	expect "$(gateway fctcpadm export "$(volume data "linear /dev/ram0 0")" 2>&1)" =~ "no lasting identity"
	attach /dev/dm-0
	gateway fctcpadm unexport /dev/dm-0
	gateway fctcpadm export /dev/dm-0 --allow any
	write_block $disk A
	save

	remove data
	volume data "linear /dev/ram1 0"
	is_refused
	gateway fctcpadm export /dev/dm-0 --allow any
	is_another_disk
	expect "$(read_block /dev/ram1)" == B

	# After a reboot, only the volume's name can tell.
	save
	as_after_a_reboot fctcpadm restore $conf
	gateway fctcpadm clear
	dmsetup rename data other --noudevsync
	expect_failure "is not the disk" as_after_a_reboot fctcpadm restore $conf
}

test_a_kernel_name_alone_is_not_trusted_after_a_reboot() {
	modprobe null_blk nr_devices=1 gb=1
	gateway fctcpadm export /dev/nullb0
	expect "$(save 2>&1)" =~ "will not be restored after one"
	expect_failure "is not the disk" as_after_a_reboot fctcpadm restore $conf
	gateway fctcpadm export /dev/nullb0 --serial 7
	save
	as_after_a_reboot fctcpadm restore $conf
}

test_a_new_file_or_partition_in_the_old_place_is_another_disk() {
	local kind before loop

	ram_disks
	mkfs.ext4 -q -I 128 /dev/ram0 2> /dev/null
	for kind in "-t tmpfs none" "-t ramfs none" "-t ext4 /dev/ram0"; do
		mount $kind $work/mnt
		before=$(serial_of "$(new_file mnt/image 1M)")
		expect "$(serial_of $work/mnt/image)" == $before
		rm $work/mnt/image
		expect "$(serial_of "$(new_file mnt/image 1M)")" != $before
		umount $work/mnt
	done

	loop=$(loop_on -P "$(new_file image)")
	before=$(serial_of $loop)
	losetup -d $loop
	expect "$(serial_of "$(loop_on -P $work/image)")" == $before
	addpart $loop 1 2048 2048
	before=$(serial_of ${loop}p1)
	delpart $loop 1
	addpart $loop 1 4096 2048
	expect "$(serial_of ${loop}p1)" != $before

	before=$(serial_of $loop)
	losetup -d $loop
	rm $work/image
	expect "$(serial_of "$(loop_on "$(new_file image)")")" != $before
}

test_two_devices_that_claim_one_identity() {
	local alone

	modprobe scsi_debug vpd_use_hostno=0
	disk_appears /dev/sda
	alone=$(serial_of /dev/sda)
	gateway fctcpadm export /dev/sda
	save
	put 1 /sys/bus/pseudo/drivers/scsi_debug/add_host
	disk_appears /dev/sdb
	expect "$(< /sys/block/sda/device/wwid)" == "$(< /sys/block/sdb/device/wwid)"

	is_refused
	expect "$(gateway fctcpadm export /dev/sda 2>&1)" =~ "/dev/sda and /dev/sdb claim the same identity"
	expect_failure "same disk as /dev/sda.*--force" gateway fctcpadm export /dev/sdb
	gateway fctcpadm unexport /dev/sda
	expect "$(printf '%s\n' $alone "$(serial_of /dev/sda)" "$(serial_of /dev/sdb)" | sort -u | wc -l)" == 3
}

# drbd_on MINOR DEVICE
drbd_on() {
	drbdsetup new-resource r$1
	drbdsetup new-minor r$1 $1 0
	drbdmeta --force $1 v08 $2 internal apply-al
	drbdsetup attach $1 $2 $2 internal
	drbdsetup primary $1 --force
}

test_drbd_is_known_by_its_local_disk() {
	local first n

	ram_disks
	modprobe drbd usermode_helper=/bin/true
	mkdir -p /var/lock /var/lib/drbd
	ln -sfn /usr/lib/drbd /lib/drbd
	for n in 0 1; do
		drbdmeta --force 0 v08 "$(volume lv$n "linear /dev/ram$n 0" --uuid LVM-$n)" internal create-md
	done
	drbd_on 0 /dev/dm-0
	first=$(serial_of /dev/drbd0)
	drbdsetup down r0
	drbd_on 0 /dev/dm-1
	drbd_on 1 /dev/dm-0
	expect "$(serial_of /dev/drbd0)" != $first
	expect "$(serial_of /dev/drbd1)" == $first
}

# This stands in for Ceph: a disk whose device in sysfs has the files of an RBD image.
test_rbd_is_known_by_its_cluster_and_image() {
	local first dir=/sys/devices/virtual/block/ram0 device=$work/mnt/device

	ram_disks
	cp $dir/{dev,size,uevent} $work/mnt
	mkdir $device
	put 6c1f0e1a-0000-4000-8000-000000000001 $device/cluster_fsid
	put 2 $device/pool_id
	put 10226b8b4567 $device/image_id
	put 18446744073709551614 $device/snap_id
	mount --bind $work/mnt $dir
	first=$(serial_of /dev/ram0)
	put 4 $device/snap_id
	expect "$(serial_of /dev/ram0)" != $first
	# No machine's ID is in it.
	expect $first == e86e15e2ca9754ae8dd0d00237720b67
}

test_restore_takes_only_the_file_that_was_saved() {
	ram_disks
	new_ext4 /dev/ram0 $work/mnt
	on_ext4 image 1700000000
	on_ext4 sibling 1700000000
	attach $work/mnt/image
	write_block $disk N
	save

	# The file system is not mounted, and an old copy lies below it.
	umount $work/mnt
	pattern O 1M > $work/mnt/image
	is_refused
	expect "$(restore --skip-missing 2>&1)" =~ "going on without it"
	expect "$(count $lio/*_3420)" == 0
	gateway fctcpadm clear
	mount /dev/ram0 $work/mnt
	as_after_a_reboot fctcpadm restore $conf
	expect "$(read_block $disk)" == N
	gateway fctcpadm clear

	# One that was made in the same tick, and then a backup that is meant
	cp $work/mnt/image $work/backup
	mv $work/mnt/sibling $work/mnt/image
	is_refused
	rm $work/mnt/image
	cp $work/backup $work/mnt/image
	is_refused
	sed -i /disk_id/d $conf
	restore
	expect "$(read_block $disk)" == N
	save
	grep disk_id $conf
	restore
}

test_the_id_of_a_loop_device_in_an_old_file_still_fits() {
	printf 'version 1\nfabric default\nexport %s\nserial 9\ndisk_id 633ed1a30c97bc42\n' \
		"$(loop_on "$(new_file lab)")" > $conf
	restore
	gateway fctcpadm clear
	losetup -D
	rm $work/lab
	loop_on "$(new_file lab)"
	is_refused
}

test_a_host_notices_another_block_size_or_fewer_blocks() {
	local change

	head -c 4M /dev/urandom > $work/golden
	for change in "4096 512 4M" "512 4096 4M" "512 512 2M"; do
		set -- $change
		cp $work/golden $work/image
		gateway fctcpadm export $work/image --block-size $1
		attach $work/image
		gateway fctcpadm unexport $work/image
		truncate -s $3 $work/image
		gateway fctcpadm export $work/image --allow any --block-size $2
		is_another_disk
		expect_failure "" blkdiscard -f -o 64K -l 64K $disk
		cmp -n $3 $work/golden $work/image
		expect "$(dmesg)" =~ "had $(((4 << 20) / $1)) blocks of $1 bytes, and now has [0-9]+ of $2"
		use_disk "$(host fctcpadm connect $GATEWAY)"
		expect "$(< $block/queue/logical_block_size)" == $2
		cmp $disk $work/image
		remove_all
	done
}

test_a_large_disk_may_grow_and_not_shrink() {
	attach "$(new_file image 3T)"
	gateway fctcpadm unexport $work/image
	gateway fctcpadm export "$(new_file image 4T)" --allow any
	write_block $disk G
	within 30 reads $block/size $((4 << 31))
	gateway fctcpadm unexport $work/image
	gateway fctcpadm export "$(new_file image 2500G)" --allow any
	is_another_disk
}

has_dropped() { [[ $(hits) =~ [1-9] ]]; }
has_blocks() { (($(< $block/size))); }

# sd takes a disk that fails in its rescan to have no blocks, and a backup of that seems whole.
test_a_rescan_that_is_cut_off_leaves_no_empty_disk() {
	local answers size=2

	over_fc || skip "only a fabric drops frames"
	gateway fctcpadm export $work/image --size 2M --allow any --set write_cache=1
	attach $work/image --set reconnect_delay=1
	write_block $disk R
	for answers in 4 6 8 10; do
		gateway fctcpadm fault drop "$(own_wwpn)" --frames command --skip $answers
		gateway fctcpadm resize $work/image $((++size))M
		within 30 has_dropped
		gateway fctcpadm clear
		gateway fctcpadm export "$(new_file other 8M)" --allow any
		within 30 identity_is $disk replaced
		pause 1
		within 10 has_blocks
		expect_failure "Input/output error" dd if=$disk bs=4k count=1 iflag=direct
		reads $block/queue/write_cache "write back"

		gateway fctcpadm clear
		gateway fctcpadm export $work/image --allow any --set write_cache=1
		within 30 is_ready $disk
		within 30 write_block $disk R
		within 30 reads $block/size $((size << 11))
		pause 1
	done
	# At least one cut came at that moment.
	expect "$(dmesg)" =~ "detected capacity change from [0-9]+ to 0"
}

test_a_forgotten_block_size_is_the_last_one() {
	gateway fctcpadm export "$(new_file image)" --block-size 4096 --serial ABCD-1
	attach $work/image
	diff -I ^disk_id /src/tests/config/record-1 $records/abcd100000000000000000000
	# As if an older fctcpadm had exported it
	rm -r $records
	gateway fctcpadm unexport $work/image
	expect_failure "no such address" gateway fctcpadm export $work/image --serial ABCD-1 \
		--block-size 1024 --listen 192.0.2.9
	gateway fctcpadm export $work/image --allow any --serial ABCD-1
	write_block $disk S
	gateway fctcpadm unexport $work/image
	expect "$(gateway fctcpadm export $work/image --serial ABCD-1 --block-size 512 2>&1)" =~ \
		"had 4096-byte blocks"

	gateway fctcpadm unexport $work/image
	sed -i 's/version 1/version 2/' $records/*
	expect_failure "abcd1000.* is damaged, or from a later" gateway fctcpadm export $work/image --serial ABCD-1
}

test_a_gateway_with_a_read_only_var_still_comes_up() {
	new_file image
	expect "$(gateway unshare -m sh -ec "mount -t tmpfs -o ro none /var/lib
		mount -t tmpfs -o ro none $state; fctcpadm export $work/image" 2>&1)" =~ \
		"cannot note the serial number.*is LUN 0"
}

needs_force() { expect_failure "$2.*--force" gateway fctcpadm export $1 --allow any; }

test_blocks_that_the_gateway_uses_need_force() {
	local loop

	loop=$(loop_on "$(new_file image)")
	gateway fctcpadm export $work/image --allow any
	needs_force $loop "shares its blocks with $work/image"
	needs_force "$(volume lv "linear $loop 0")" "shares its blocks with $work/image"
	remove lv
	save

	new_ext4 $loop $work/mnt
	needs_force $work/image "in use through $loop"
	needs_force "$(loop_on $work/image)" "in use through $loop"
	needs_force "$(loop_on $loop)" "lies on $loop"
	expect_failure "in use through $loop" restore
	expect "$(count $lio/*_3420)" == 0

	gateway fctcpadm export $work/image --allow $A --read-only
	expect_failure --force gateway fctcpadm export $work/image --allow $B
	gateway fctcpadm export $work/image --allow $B --force
	save
	expect "$(restore 2>&1)" =~ "in use through $loop"
	remove_all

	# Two parts of one file are two disks.
	gateway fctcpadm export "$(loop_on "$(new_file parts)" --sizelimit 1M)"
	gateway fctcpadm export "$(loop_on $work/parts --offset 1M)"
	needs_force $work/parts "in use through"
}

test_backstores_of_targetcli_are_checked_too() {
	gateway fctcpadm export "$(new_file image)" --serial "$(md5sum <<< twin | cut -c1-32)"
	foreign_file second $work/image
	needs_force /backstores/fileio/second "shares its blocks with $work/image"
	foreign_file twin "$(new_file other)"
	needs_force /backstores/fileio/twin "has the WWID of $work/image"
	put "" $lio/fileio_0/twin/wwn/vpd_unit_serial
	needs_force /backstores/fileio/twin "has no serial number"
}

test_what_cannot_work_as_a_disk_is_refused() {
	modprobe loop
	losetup -f
	expect_failure "has no blocks" gateway fctcpadm export /dev/loop0 --force
	modprobe null_blk nr_devices=1 gb=1 zoned=1 zone_size=64
	expect_failure "is zoned" gateway fctcpadm export /dev/nullb0 --force
	modprobe sr_mod
	modprobe scsi_debug ptype=5
	within 30 test -e /dev/sr0
	needs_force /dev/sr0 "optical drive"
	expect "$(count $lio/*_3420)" == 0
}
