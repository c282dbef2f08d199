# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# The switch and the target ports: who sees what.

OTHER=20:00:00:00:00:00:00:02

test_a_host_that_is_not_allowed_is_told_why() {
	local wwpn

	wwpn=$(own_wwpn)
	expect "$(gateway fctcpadm export "$(new_file image)")" =~ "No host has access yet"
	expect_failure "WWPN $wwpn\) is not allowed.*--allow $wwpn" host fctcpadm connect $GATEWAY
	gateway fctcpadm export $work/image --allow $OTHER
	expect_failure "is not allowed" host fctcpadm connect $GATEWAY
	expect "$(lsscsi)" == ""
	expect "$(ls /sys/class/fc_host)" == ""
	expect "$(< "$(target_port)/denied_logins")" -ge 2
	dmesg | grep "host $wwpn at 192.0.2.2:[0-9]* is not allowed"

	# Without the tool the connection stays, says why, and works once it may.
	host sh -c "echo $GATEWAY > /sys/class/fctcp/connect"
	within 30 reads /sys/class/scsi_host/host*/link_error not-allowed
	expect "$(lsscsi)" == ""
	gateway fctcpadm export $work/image --allow $wwpn
	disk_appears /dev/sda
}

test_masking_and_read_only_are_per_host() {
	local mine theirs

	gateway fctcpadm export "$(new_file shared)" --allow "$(own_wwpn)"
	gateway fctcpadm export $work/shared --allow $OTHER --read-only
	gateway fctcpadm export "$(new_file private)" --allow "$(own_wwpn)"
	mapfile -t mine < <(host fctcpadm connect $GATEWAY)
	mapfile -t theirs < <(host fctcpadm connect $GATEWAY --wwpn $OTHER)
	expect ${#mine[@]} == 2
	expect ${#theirs[@]} == 1

	write_block ${mine[0]} M
	expect "$(read_block ${theirs[0]})" == M
	expect "$(blockdev --getro ${theirs[0]})" == 1
	expect_failure "Write protected" sg_raw --readonly -s 512 -i /dev/zero ${theirs[0]} \
		2a 00 00 00 00 00 00 00 01 00
	# A WRITE SAME that claims to be a read
	expect "$(sgio ${theirs[0]} in 512 /dev/null 41 00 00 00 00 00 00 00 08 00)" =~ status=2
	expect "$(read_block ${mine[0]})" == M
}

test_a_read_only_device_stays_unwritten() {
	ram_disks
	blockdev --setro /dev/ram0
	attach /dev/ram0
	expect "$(blockdev --getro $disk)" == 1
	pattern W 512 > $work/sector
	expect "$(sgio $disk out 512 $work/sector 2a 00 00 00 00 00 00 00 01 00)" =~ status=2
	expect "$(read_block /dev/ram0)" == 0
}

test_an_open_export_does_not_open_the_others() {
	gateway fctcpadm export "$(new_file secret 8M)" --allow $OTHER
	gateway fctcpadm export "$(new_file public 16M)" --allow any
	use_disk "$(host fctcpadm connect $GATEWAY)"
	expect "$(blockdev --getsize64 $disk)" == $((16 << 20))
	expect "$(lsscsi | wc -l)" == 1
}

test_taking_access_away_ends_the_login() {
	gateway fctcpadm export "$(new_file image)" --allow "$(own_wwpn)"
	use_disk "$(host fctcpadm connect $GATEWAY)"
	rm "$(target_port)"/acls/*/lun_0/lun
	rmdir "$(target_port)"/acls/*/lun_0 "$(target_port)"/acls/*
	within 30 reads $scsi_host/link_error not-allowed
	expect "$(< $rport/port_state)" == Blocked
}

test_turning_allow_any_off_expels_guests() {
	attach "$(new_file image)"
	put 0 "$(target_port)/attrib/allow_any"
	within 30 reads $scsi_host/link_error not-allowed
	put 1 "$(target_port)/attrib/allow_any"
	expect "$(host fctcpadm connect $GATEWAY)" == $disk
}

test_hosts_follow_target_ports_by_rscn() {
	attach "$(new_file first)"
	gateway fctcpadm export "$(new_file second)" --allow "$(own_wwpn)"
	disk_appears /dev/sdb
	use_disk /dev/sdb
	write_block $disk S
	expect "$(head -c 1 $work/second)" == S

	put 1 $rport/dev_loss_tmo
	gateway fctcpadm unexport $work/second
	within 30 absent /dev/sdb
	expect "$(read_block /dev/sda)" == 0
	expect "$(< $fc_host/statistics/link_failure_count)" == 0x0
	expect "$(< $scsi_host/link_error)" == none
}

test_a_lun_added_later_is_found_by_a_rescan() {
	attach "$(new_file first)"
	gateway fctcpadm export "$(new_file second)" --allow any --lun 300
	absent /dev/sdb
	put "- - -" $scsi_host/scan
	disk_appears /dev/sdb
	expect "$(realpath /sys/block/sdb/device)" =~ ':300$'

	gateway fctcpadm export "$(new_file third)" --allow any
	gateway fctcpadm unexport $work/first
	put 1 $rport/fast_io_fail_tmo
	put 1 $fc_host/issue_lip
	within 30 reads $block/device/identity absent
	expect "$(host fctcpadm connect $GATEWAY | wc -l)" == 2
}

# Target ports by configfs alone, all with the same backstore
add_port() {
	local port=$configfs/target/fctcp/21:00:00:00:00:00:00:$1/tpgt_1

	mkdir -p $port/lun/lun_0
	ln -s $configfs/target/core/*/fctcp_* $port/lun/lun_0/disk
	put default $port/attrib/fabric
	put 1 $port/attrib/allow_any
	put 1 $port/enable
}

# Twenty entries do not fit in one frame from the name server.
test_many_ports() {
	local number

	gateway fctcpadm export "$(new_file image)" --allow any
	for number in {11..29}; do
		add_port $number
	done
	expect "$(host fctcpadm connect $GATEWAY | wc -l)" == 20
	write_block /dev/sda P
	expect "$(read_block /dev/sdt)" == P
}

test_several_hosts_and_luns_at_once() {
	local n disks jobs=()

	ram_disks 16
	for n in 0 1 2 3; do
		gateway fctcpadm export /dev/ram$n --allow 200000000000000$((n / 2 + 1))
	done
	for n in 1 2; do
		mapfile -t -O $((2 * n - 2)) disks < <(host fctcpadm connect $GATEWAY --wwpn 200000000000000$n)
	done
	for n in 0 1 2 3; do
		spawn iocheck verify ${disks[n]} /dev/ram$n $n $work/stop
		jobs+=("$job")
	done
	pause 5
	: > $work/stop
	for job in "${jobs[@]}"; do
		wait $job
	done
}

test_two_ways_into_one_fabric_are_two_paths() {
	local second

	attach "$(new_file image)"
	second=$(host fctcpadm connect 198.51.100.1)
	expect "$(< /sys/block/${second##*/}/device/wwid)" == "$(< $block/device/wwid)"
	expect "$(cat /sys/class/fc_host/*/port_name | sort -u | wc -l)" == 2
	expect "$(< $fc_host/statistics/link_failure_count)" == 0x0
}

test_works_beside_tcm_fc() {
	modprobe -a tcm_fc fcoe
	attach "$(new_file image)"
	verified_fio $disk --size=2m
	grep "$(own_wwpn) .* initiator" /proc/fctcp/nameserver
	host fctcpadm disconnect $GATEWAY
	rmmod tcm_fc fcoe
}
