# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# What a disk advertises, it does. power-cut.sh and reservations.sh have the rest.
# shellcheck source=tests/vm/storage.sh
. /src/tests/vm/storage.sh
# shellcheck source=tests/vm/dirty.sh
. /src/tests/vm/dirty.sh

flushes_of() { awk '{ print $16 }' /sys/block/${1##*/}/stat; }
ten_writes() { dd if=/dev/urandom of=$disk bs=4k count=10 oflag=$1 status=none; }

# flushes_by DEVICE COMMAND...: how many reach that device meanwhile
flushes_by() {
	local before

	before=$(flushes_of $1)
	"${@:2}" > /dev/null
	echo $(($(flushes_of $1) - before))
}

# fua_write: 4 KiB at LBA 0
fua_write() { sgio $disk out 4096 /dev/zero 2a 08 00 00 00 00 00 00 08 00; }

test_fua_is_a_flush_only_where_the_device_has_none() {
	local loop

	loop=$(loop_on "$(new_file image)")
	attach $loop
	expect "$(< $block/queue/fua)" == 1
	expect "$(flushes_by $loop fua_write)" == 1
	expect "$(flushes_by $loop sg_raw -r 512 $disk 28 08 00 00 00 00 00 00 01 00)" == 1
	expect "$(flushes_by $loop ten_writes direct)" == 0

	# After a restart, the gateway learns from a flush that the host knows of the cache.
	restart
	read_block $disk
	expect "$(flushes_by $loop ten_writes direct)" == 10
	sg_sync $disk
	expect "$(flushes_by $loop ten_writes direct)" == 0
	remove_all

	modprobe scsi_debug
	disk_appears /dev/sda
	expect "$(< /sys/block/sda/queue/fua)" == 1
	attach /dev/sda
	expect "$(flushes_by /dev/sda fua_write) $(fua_write)" == "0 status=0 host=0 resid=0"
}

test_fua_goes_on_working_when_the_cache_goes() {
	local loop

	loop=$(loop_on "$(new_file image)")
	attach $loop
	put "write through" /sys/block/${loop##*/}/queue/write_cache
	expect "$(fua_write)" =~ status=0
	restart
	write_block $disk R
	expect "$(fua_write)" =~ status=0
	put "write back" /sys/block/${loop##*/}/queue/write_cache
	remove_all

	# This one has never offered it.
	attach $work/image
	expect "$(< $block/queue/fua) $(fua_write)" =~ "^0 status=2"
}

test_a_flush_that_fails_fails_its_write() {
	local backing

	backing=$(stallable_disk)
	foreign_file cached $backing fd_buffered_io=1
	attach /backstores/fileio/cached
	expect "$(fua_write)" =~ status=0
	disk_becomes error
	expect "$(fua_write)" =~ status=2
}

# disk_becomes TARGET: the one of stallable_disk
disk_becomes() {
	dmsetup reload slow --table "0 131072 $*"
	dmsetup resume slow --noudevsync --nolockfs
}

flush() { sg_raw $disk 35 00 00 00 00 00 00 00 00 00; }
flush_with_immed() { sg_raw $disk 35 02 00 00 00 00 00 00 00 00; }

# A host repeats a flush that has failed, and by then the page cache has given the data up.
lose_cached_writes() {
	foreign_file cached $1 fd_buffered_io=1
	attach /backstores/fileio/cached
	ten_writes direct
	flush
	sync
	disk_becomes error
	ten_writes direct
	expect_failure "Check Condition" flush
}

test_no_flush_succeeds_after_cached_data_is_lost() {
	local backing

	backing=$(stallable_disk)
	lose_cached_writes $backing
	disk_becomes linear /dev/ram0 0
	expect_failure "Medium Error" flush
	expect_failure "Medium Error" flush_with_immed

	# An error that nobody has taken, as sync does not, is none of the next export's.
	disk_becomes error
	ten_writes direct
	sync
	disk_becomes linear /dev/ram0 0
	gateway fctcpadm unexport /backstores/fileio/cached
	host fctcpadm clear --force
	attach /backstores/fileio/cached
	within 10 flush
}

test_lost_data_is_seen_through_overlayfs() {
	local backing folders

	modprobe ext4
	modprobe overlay
	backing=$(stallable_disk)
	mkfs.ext4 -q -O ^has_journal $backing
	mount $backing $work/mnt
	mkdir $work/mnt/{lower,upper,scratch} $work/overlay
	folders=lowerdir=$work/mnt/lower,upperdir=$work/mnt/upper,workdir=$work/mnt/scratch
	mount -t overlay -o $folders none $work/overlay
	dd if=/dev/zero of=$work/overlay/image bs=1M count=1 conv=fsync status=none
	lose_cached_writes $work/overlay/image
	disk_becomes linear /dev/ram0 0
	expect_failure "Medium Error" flush
}

pages_in_writeback() {
	put 1 /proc/sys/vm/stat_refresh
	grep -qx "nr_writeback $1" /proc/vmstat
}

# Linux gives the error only to the first that syncs the file.
test_no_write_succeeds_when_many_fail_at_once() {
	local backing page

	backing=$(stallable_disk)
	foreign_file cached $backing fd_buffered_io=1
	attach /backstores/fileio/cached
	sync
	stall_disk
	for page in {1..8}; do
		spawn sgio $disk out 4096 /dev/urandom 2a 08 00 00 ${page}0 00 00 00 08 00 >> $work/answers
	done
	within 25 pages_in_writeback 8
	dmsetup reload slow --table "0 131072 error"
	resume_disk
	wait
	disk_becomes linear /dev/ram0 0
	expect "$(grep -c status=2 $work/answers)" == 8
	expect "$(fua_write)" =~ status=0
}

test_unmap_is_offered_only_where_it_works() {
	mount -t ramfs none $work/mnt
	attach "$(new_file mnt/image 8M)"
	expect "$(< $block/queue/discard_max_bytes)" == 0
	expect "$(sg_readcap -l $disk)" =~ lbpme=0
	attach "$(new_file image)"
	expect "$(< $block/queue/discard_max_bytes)" -gt 0

	# The Block Limits page has 64 bytes, as far as the allocation length and the buffer allow.
	expect "$(sg_raw -r 255 $disk 12 01 b0 00 ff 00 2>&1)" =~ "Received 64 bytes.* 00 b0 00 3c "
	expect "$(sg_raw -r 255 $disk 12 01 b0 00 32 00 2>&1)" =~ "Received 50 bytes"
	expect "$(sg_raw -r 4 $disk 12 01 b0 00 04 00 2>&1)" =~ "Received 4 bytes.* 00 b0 00 3c "
}

test_a_discard_that_fails_does_not_fail_its_path() {
	local map

	mount -t ramfs none $work/mnt
	foreign_file thin "$(new_file mnt/image 1M)"
	put 1 $lio/fileio_0/thin/attrib/emulate_tpu
	expect "$(gateway fctcpadm export /backstores/fileio/thin 2>&1)" =~ "cannot punch holes"
	attach /backstores/fileio/thin
	dmsetup create map --noudevsync --table "0 2048 multipath 0 0 1 1 service-time 0 1 0 $disk"
	map=/dev/$(dmsetup info -c --noheadings -o blkdevname map)
	expect_failure "BLKDISCARD" blkdiscard -f $map
	expect "$(dmsetup status map)" =~ " A 0 0 1 $"
	write_block $map M
}

test_verify_compares() {
	pattern V 8192 > $work/same
	{ pattern V 5000 && pattern W 3192; } > $work/other
	ram_disks
	cp $work/same $work/image
	dd if=$work/same of=/dev/ram0 oflag=direct status=none
	for storage in $work/image /dev/ram0; do
		attach $storage
		within 10 is_ready $disk
		sg_raw -s 8192 -i $work/same $disk 2f 02 00 00 00 00 00 00 10 00
		expect_failure "Miscompare.*Info fld=0x1388" \
			sg_raw -s 8192 -i $work/other $disk 2f 02 00 00 00 00 00 00 10 00
	done
	expect_failure "Invalid field in cdb" sg_raw -s 512 -i $work/same $disk 2f 06 00 00 00 00 00 00 01 00
}

test_compare_and_write_does_not_run_beside_a_write() {
	local a b caw=(89 00 00 00 00 00 00 00 00 00 00 00 00 01 00 00)

	gateway fctcpadm export "$(stallable_disk delay /dev/ram0 0 0 /dev/ram0 0 5000)" --allow any
	a=$(as A connect) b=$(as B connect)
	spawn write_block $a A
	within 30 delayed_writes 1
	expect_failure Miscompare sg_raw -s 1024 -i /dev/zero $b "${caw[@]}"
	wait $job
	expect "$(read_block /dev/ram0)" == A
}

test_no_command_changes_a_read_only_disk() {
	local loop

	head -c 1M /dev/urandom > $work/golden
	cp $work/golden $work/one
	cp $work/golden $work/two
	loop=$(loop_on -r $work/two)
	gateway fctcpadm export $work/one --allow $A --read-only
	gateway fctcpadm export $loop --allow $A
	as A connect
	python3 /src/tests/peer/try_writes.py /sys/block/sd[ab]/device
	cmp $work/golden $work/one
	cmp $work/golden $work/two
}

# copy FROM TO: the first 4 KiB, by a command to FROM
copy() {
	within 10 is_ready $1
	within 10 is_ready $2
	sg_xcopy if="$(generic $1)" of="$(generic $2)" bs=512 count=8 --on_src list_id=0 id_usage=disable
}

test_a_copy_reaches_only_what_its_host_may_write() {
	local name disks

	for name in source open guarded sealed hidden; do
		pattern ${name:1:1} 65536 > $work/$name
	done
	gateway fctcpadm export $work/source --allow $A
	gateway fctcpadm export $work/open --allow $A
	gateway fctcpadm export $work/guarded --allow $A --read-only
	gateway fctcpadm export "$(loop_on -r $work/sealed)" --allow $A
	gateway fctcpadm export $work/hidden --allow $B
	mapfile -t disks < <(as A connect && as B connect)

	# Over SEP each LUN is a target of its own, which reaches no other.
	if over_sep; then
		expect_failure "Copy aborted" copy ${disks[0]} ${disks[1]}
	else
		copy ${disks[0]} ${disks[1]}
		expect "$(head -c 4096 $work/open | tr -s o)" == o
	fi
	expect_failure "Data protect|Copy aborted" copy ${disks[0]} ${disks[2]}
	expect_failure "Data protect|Copy aborted" copy ${disks[0]} ${disks[3]}
	expect_failure "Copy aborted" copy ${disks[0]} ${disks[4]}
	expect_failure "Copy aborted" copy ${disks[4]} ${disks[0]}
	expect "$(cd $work && head -qc1 source guarded sealed hidden)" == ouei
}

# copy_list FROM TO: the parameters of an EXTENDED COPY of their first block
copy_list() {
	local disk hex=00180040000000000000001c00000000

	for disk; do
		hex+=e400000001030010$(cut -c5- /sys/block/${disk##*/}/device/wwid)0000000000000200
	done
	printf '%s020000180000000100000001%032d' $hex 0 | tr a-f A-F | basenc -d --base16
}

# sg_xcopy would wait for the held LUN itself, before its copy.
test_a_copy_waits_while_its_other_end_is_held() {
	local disks hold

	over_fc || skip "a copy stays within its LUN"
	pattern s 65536 > $work/source
	pattern d 65536 > $work/destination
	gateway fctcpadm export $work/source --allow $A
	gateway fctcpadm export $work/destination --allow $A
	mapfile -t disks < <(as A connect)
	copy_list "${disks[@]}" > $work/list
	within 10 is_ready ${disks[0]}
	hold=$(target_port)/attrib/hold_lun

	put "1 1" $hold
	spawn sg_raw -t 60 -s 108 -i $work/list ${disks[0]} 83 0 0 0 0 0 0 0 0 0 0 0 0 6c 0 0
	pause 3
	running $job
	expect "$(head -c1 $work/destination)" == d
	put "1 0" $hold
	wait $job
	expect "$(head -c1 $work/destination)" == s
}

test_a_copy_to_a_name_that_two_disks_claim_is_refused() {
	local name disks

	over_fc || skip "a copy stays within its LUN"
	gateway fctcpadm export "$(new_file source)" --allow $A
	for name in one other; do
		pattern o $((1 << 20)) > $work/$name
		foreign_file $name $work/$name
		put 0123456789abcdef $lio/fileio_0/$name/wwn/vpd_unit_serial
		gateway fctcpadm export /backstores/fileio/$name --allow $A --force
	done
	mapfile -t disks < <(as A connect)
	expect_failure "Copy aborted" copy ${disks[0]} ${disks[1]}
	expect "$(cd $work && head -qc1 one other)" == oo
}

test_a_copy_does_not_overtake_a_write_at_its_destination() {
	local disks

	over_fc || skip "a copy stays within its LUN"
	gateway fctcpadm export "$(new_file source)" --allow any
	gateway fctcpadm export "$(stallable_disk delay /dev/ram0 0 0 /dev/ram0 0 5000)" --allow any
	mapfile -t disks < <(as A connect && as B connect)
	spawn sgio ${disks[3]} out 512 /dev/zero 2a 00 00 00 00 00 00 00 01 00
	within 30 delayed_writes 1
	host ss -K -t dst 198.51.100.1 > /dev/null
	spawn copy ${disks[0]} ${disks[1]}
	# A copy that did not wait would be in the volume beside the write.
	while running $job; do
		expect "$(dmsetup status slow)" =~ " delay [0-9]+ [01] "
	done
	wait $job
}

# not_throttled COMMAND...: a stalled disk has the dirty pages, but for a few beside the exported file
not_throttled() {
	local other

	other=$(stallable_disk)
	attach "$(cached_file image 16M)"
	within 10 is_ready $disk
	# A disk's share of the dirty pages follows what it has lately written.
	dd if=/dev/zero of=$work/cached/neighbour bs=1M count=24 conv=fsync status=none
	pattern N $((256 << 10)) > $work/cached/neighbour.new
	stall_disk
	over_dirty_limit $other "$@"
}

write_same() { sg_write_same --10 --num=4096 --in=/dev/zero --xferlen=512 $disk; }

copy_within() {
	sg_xcopy if="$(generic $disk)" of="$(generic $disk)" bs=512 bpt=2048 count=2048 seek=2048 \
		--on_src list_id=0 id_usage=disable
}

test_dirty_pages_do_not_stop_write_same() { not_throttled write_same; }
test_dirty_pages_do_not_stop_a_copy() { not_throttled copy_within; }

test_connect_warns_if_a_program_serves_its_own_export() {
	local image

	modprobe fuse || skip "the kernel has no FUSE"
	type qemu-storage-daemon || skip "there is no qemu-storage-daemon"
	gateway fctcpadm export "$(new_file plain)" --allow $A
	image=$(new_file fused 0)
	spawn qemu-storage-daemon --blockdev "file,node-name=n,filename=$(new_file below)" \
		--export "fuse,id=e,node-name=n,mountpoint=$image,writable=on,allow-other=off"
	within 60 test -s $image
	gateway fctcpadm export $image --allow $B
	expect "$(as A connect 2>&1)" == /dev/sda
	expect "$(as B connect 2>&1)" =~ "exports $image, which a FUSE daemon serves"
	remove_all
	gateway fctcpadm export "$(loop_on $image)" --allow $B
	expect "$(as B connect 2>&1)" =~ "exports /dev/loop0, which a FUSE daemon serves"
	remove_all
	losetup -D
	within 10 umount $image
}

test_a_drive_gets_no_copy_and_no_change_from_a_reader() {
	local drive node before

	over_fc || skip "SEP serves disks only"
	modprobe st
	modprobe scsi_debug ptype=1
	within 30 test -e /dev/nst0
	drive=/sys/class/scsi_tape/nst0/device
	gateway fctcpadm export /dev/nst0 --allow $A
	as A connect
	node=/dev/$(ls /sys/class/scsi_tape/nst1/device/scsi_generic)
	within 10 is_ready $node

	before=$(< $drive/iorequest_cnt)
	expect_failure "Invalid command operation code" \
		sg_raw -s 16 -i /dev/zero $node 83 00 00 00 00 00 00 00 00 00 00 00 00 10 00 00
	put 1 "$(target_port)"/acls/*/lun_0/write_protect
	for cdb in "19 01 00 00 00 00" "10 00 00 00 01 00" "04 00 00 00 00 00"; do
		expect_failure "Write protected" sg_raw $node $cdb
	done
	expect "$(< $drive/iorequest_cnt)" == $before
	sg_raw $node 01 00 00 00 00 00
	expect "$(< $drive/iorequest_cnt)" != $before
}
