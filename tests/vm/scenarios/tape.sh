# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# A tape library through the gateway, as programs use it.

# shellcheck source=tests/vm/drives.sh
. /src/tests/vm/drives.sh

position() { mt -f $1 status | grep -o 'File number=[-0-9]*, block number=[-0-9]*'; }

# Prints what tar and mt say, which must be the same for any way to the drive.
use_archives() {
	local n

	mt -f $1 rewind
	mt -f $1 setblk 0
	for n in 1 2 3; do
		tar -C $work/source -b $((20 * n * n)) -cf $1 set$n
		position $1
	done
	mt -f $1 rewind
	mt -f $1 fsf 1
	tar -b 80 -tvf $1
	position $1
	mt -f $1 asf 2
	rm -rf $work/restored/*
	tar -C $work/restored -b 180 -xf $1
	mt -f $1 rewind
	tar -C $work/restored -xf $1
	mt -f $1 fsf 1
	tar -C $work/restored -b 2048 -xf $1
	diff -r $work/source $work/restored

	mt -f $1 eod
	mt -f $1 setblk 1024
	tar -C $work/source -cf $1 set1
	mt -f $1 asf 3
	tar -C $work/source -df $1
	mt -f $1 setblk 0
	mt -f $1 fsf 9 2>&1 | sed "s|$1||" || true
	position $1
}

test_tar_and_mt_do_as_on_the_drive() {
	local n

	mkdir -p $work/source/set{1,2,3} $work/restored
	for n in 1 2 3; do
		head -c $((n * 200001)) /dev/urandom > $work/source/set$n/large
		echo $n > $work/source/set$n/small
	done
	attach_tape
	expect "$(< $device/recovery)" == class2
	use_archives /dev/nst0 > $work/direct
	use_archives $tape > $work/remote
	cat $work/direct
	expect "$(grep -c 'File number' $work/direct)" == 5
	diff $work/direct $work/remote
}

test_drive_cases_run() {
	attach_tape
	gateway fctcpadm export /dev/nst1 --allow any
	host fctcpadm connect $GATEWAY
	gateway python3 /src/tests/peer/tape_cases.py
}

backup() { dd if=$work/backup of=$tape bs=64k; }
restore() { dd if=$tape of=$work/restored bs=64k; }

# backup_under_resets RECOVERY MEBIBYTES: at a rate that lets many resets hit it
backup_under_resets() {
	attach_tape --set tape_recovery=$1
	expect "$(< $device/recovery)" == $1
	head -c $2M /dev/urandom > $work/backup
	far_apart rate $(($2 * 2))mbit
	under_resets backup
	mt -f $tape rewind
	under_resets restore
	cmp $work/backup $work/restored
	mt -f /dev/nst0 rewind
	dd if=/dev/nst0 bs=64k | cmp $work/backup
}

test_a_backup_outlives_a_reset_each_second() { backup_under_resets class2 ${BACKUP_MIB:-64}; }
test_a_backup_in_class_3_does_too() { backup_under_resets fcp2 $((${BACKUP_MIB:-64} / 4)); }

test_another_export_does_not_end_a_backup() {
	attach_tape
	{
		pattern A 40960
		gateway fctcpadm export "$(new_file image)" --allow any >&2
		pattern B 40960
	} | dd of=$tape bs=4096 iflag=fullblock
	mt -f /dev/nst0 rewind
	dd if=/dev/nst0 bs=4096 | cmp <(pattern A 40960; pattern B 40960)
}

test_a_drives_bytes_and_errors_are_counted() {
	local state=/sys/class/scsi_tape/nst0/device/state status=0

	attach_tape
	pattern A 8192 | dd of=$tape bs=4096 iflag=fullblock
	expect "$(metric lun_written_bytes) $(metric lun_errors)" == "8192 0"
	put offline $state
	sg_turs $sg || status=$?
	put running $state
	expect $status != 0
	expect "$(metric lun_errors)" -ge 1
}

test_a_changer_is_exported_by_its_sg_node() {
	local changer

	tape_library
	expect_failure "not a block device.* or changer" gateway fctcpadm export /dev/sg0
	gateway fctcpadm export /dev/sg3 --allow any
	changer=$(host fctcpadm connect $GATEWAY)
	expect "$(mtx -f $changer status | tail -n +2)" == "$(mtx -f /dev/sg3 status | tail -n +2)"
	gateway fctcpadm fault drop "$(own_wwpn)" --to --frames status --skip 3 --count 1
	mtx -f $changer transfer 1 3
	expect "$(cat $configfs/fctcp/*/fault-*/hits)" == 1
	expect "$(mtx -f /dev/sg3 status)" =~ "Element 1:Empty.*Element 3:Full.*SPARE"
	expect "$(mtx -f $changer status | tail -n +2)" == "$(mtx -f /dev/sg3 status | tail -n +2)"
}

test_a_drive_has_one_export_under_all_its_names() {
	tape_library
	gateway fctcpadm export /dev/nst0 --allow any
	expect "$(gateway fctcpadm export /dev/sg1 --allow any)" =~ "LUN 0"
	expect "$(gateway fctcpadm save -)" =~ disk_id
	gateway fctcpadm unexport /dev/st0
	expect "$(count $configfs/target/core/*_3420)" == 0
}

test_a_disk_is_kept_only_when_asked() {
	local recovery

	ram_disks
	attach /dev/ram0 --set e_d_tov=200
	expect "$(< $block/device/recovery)" == none
	put 200 "$(target_port)/attrib/e_d_tov"
	put 600 $block/device/timeout
	for recovery in fcp2 class2; do
		put $recovery $scsi_host/disk_recovery
		expect "$(< $block/device/recovery)" == $recovery
		verify_in_background /dev/ram0
		gateway fctcpadm fault drop "$(own_wwpn)" --skip 50 --count 3
		gateway fctcpadm fault drop "$(own_wwpn)" --to --skip 50 --count 3
		makes_progress
		reset_connections
		makes_progress
		finish_verifying
		rm $work/stop
		expect "$(cat $configfs/fctcp/*/fault-*/hits | xargs)" == "3 3"
		gateway fctcpadm fault clear
	done
}
