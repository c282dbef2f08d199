# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Two paths, two hosts, and writes that arrive late.

# No write grows stale on it.
one_patient_path() {
	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any --listen 127.0.0.1
	stale_after 600
	hold_proxy
	use_disk "$(gateway fctcpadm connect 127.0.0.1:4000 --set liveness_interval=3600)"
}

# So it is the new login that stops the write in the next test, and no fault of the proxy.
test_a_late_write_lands_while_its_login_lasts() {
	one_patient_path
	touch $work/hold $work/closed
	spawn write_block $disk 1
	within 30 test -e $work/held
	expect "$(read_block /dev/ram0)" == 0
	deliver_the_late_write arrived
	expect "$(read_block /dev/ram0)" == 1
	rm $work/closed
	wait $job
}

test_a_late_write_does_not_land_after_a_new_login() {
	one_patient_path
	: > $work/hold
	write_block $disk 1
	test -e $work/held
	write_block $disk 2
	deliver_the_late_write "arrived|refused"
	expect "$(read_block /dev/ram0)" == 2
}

# Makes $both. Nothing will tell the gateway that its first path, $disk, has failed.
two_paths() {
	local second

	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any --listen 127.0.0.1
	over_fc || stale_after 4
	gateway fctcpadm export /dev/ram0 --allow any --listen 127.0.0.2
	hold_proxy
	use_disk "$(gateway fctcpadm connect 127.0.0.1:4000 --set liveness_interval=3600)"
	second=$(gateway fctcpadm connect 127.0.0.2)
	dmsetup create both --noudevsync --table \
		"0 131072 multipath 0 0 2 1 service-time 0 1 0 $disk service-time 0 1 0 $second"
	both=/dev/$(dmsetup info -c --noheadings -o blkdevname both)
	touch $work/hold $work/closed
}

first_path_is_closed() { is_silent gateway ss -Htn state established src 127.0.0.1:$PORT; }

expect_the_late_write_to_be_stale() {
	write_block $both 2
	deliver_the_late_write "arrived$(over_fc || echo '|refused')"
	expect "$(read_block /dev/ram0)" == 2
	if over_sep; then
		within 10 first_path_is_closed
	else
		expect "$(awk '$3 == "in" { n += $11 } END { print n }' $SESSIONS)" == 3
	fi
}

test_a_late_write_does_not_land_after_fail_over() {
	two_paths
	# The shortest that there is
	put "$(over_sep && echo 1 || echo 0)" $timeouts/fast_io_fail_tmo
	write_block $both 1
	test -e $work/held
	expect_the_late_write_to_be_stale
}

test_a_late_write_does_not_land_after_its_path_is_disconnected() {
	two_paths
	spawn write_block $both 1
	within 30 blocked
	put ${scsi_host##*/} $CLASS/disconnect &
	wait $job
	expect_the_late_write_to_be_stale
	wait $!
}

# Its path is still up as far as the gateway knows.
test_a_retry_on_another_path_waits_for_the_original() {
	local backing second retry

	backing=$(stallable_disk delay /dev/ram0 0 0 /dev/ram0 0 8000)
	attach $backing
	second=$(host fctcpadm connect 198.51.100.1)
	spawn write_block $disk 1
	within 30 delayed_writes 1
	spawn write_block $second 2
	retry=$job
	spawn dd if=/dev/zero of=$second bs=4096 seek=1 count=1 oflag=direct
	within 5 delayed_writes 2
	pause 1
	delayed_writes 2
	wait $retry
	expect "$(read_block /dev/ram0)" == 2
}

paths_are() { [[ $(multipathd show paths raw format '%d %t' | sort | xargs) == "$1" ]]; }
writes_on() { read -r _ _ _ _ writes _ < /sys/block/$1/stat && ((writes > $2)); }

# fail_over_and_back ADDRESS STATES SURVIVOR: while ADDRESS is gone, SURVIVOR carries the writes
fail_over_and_back() {
	gateway ip address del $1/24 dev veth0
	within 60 paths_are "$2"
	within 30 writes_on $3 0
	within 30 writes_on $3 $((writes + 20))

	gateway ip address add $1/24 dev veth0
	within 60 paths_are "sda active sdb active"
}

test_multipathd_fails_over_and_back() {
	local writes settings=(--set liveness_interval=2)

	ram_disks
	gateway fctcpadm export /dev/ram0 --allow "$(own_name)" --listen $GATEWAY
	gateway fctcpadm export /dev/ram0 --allow "$(own_name 198.51.100.2)" --listen 198.51.100.1
	modprobe -a dm_multipath dm_service_time
	cat > /etc/multipath.conf <<- END
		defaults {
			find_multipaths no
			path_grouping_policy multibus
			polling_interval 1
			max_polling_interval 1
			fast_io_fail_tmo 1
			no_path_retry queue
		}
	END
	start_udev
	# multipathd sets these only for FC.
	over_fc || settings+=(--set fast_io_fail_tmo=1 --set dev_loss_tmo=600)
	host fctcpadm connect $GATEWAY "${settings[@]}"
	host fctcpadm connect 198.51.100.1 "${settings[@]}"
	udevadm settle
	echo 2 | tee /sys/class/scsi_host/*/login_timeout
	spawn multipathd -d -s
	within 90 paths_are "sda active sdb active"
	multipath -ll
	over_sep || expect "$(count /dev/disk/by-path/fc-0x*-lun-0)" == 2

	disk=/dev/dm-0 verify_in_background /dev/ram0
	fail_over_and_back 192.0.2.1 "sda failed sdb active" sdb
	fail_over_and_back 198.51.100.1 "sda active sdb failed" sda
	finish_verifying
	multipathd shutdown
}

test_a_reservation_fences_one_of_two_hosts() {
	local good bad name

	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any
	good=$(host fctcpadm connect $GATEWAY)
	if over_sep; then
		bad=$(host fctcpadm connect 198.51.100.1)
		name="iSCSI name: 198.51.100.2"
	else
		bad=$(host fctcpadm connect $GATEWAY --wwpn 2000000000000002)
		name="20 00 00 00 00 00 00 02"
	fi
	sg_persist -n --out --register --param-sark=1 $good
	sg_persist -n --out --register --param-sark=2 $bad
	sg_persist -n --out --reserve --param-rk=2 --prout-type=5 $bad
	expect "$(sg_persist -n --read-full-status $good)" =~ "$name"

	spawn iocheck verify $bad /dev/ram0 1 $work/stop
	pause 2
	running $job
	sg_persist -n --out --preempt-abort --param-rk=1 --param-sark=2 --prout-type=5 $good
	write_block $good G
	within 30 ended $job

	# The fence outlasts a new login.
	reset_connections
	expect_failure "Invalid exchange" write_block $bad B
	expect "$(read_block /dev/ram0)" == G
	write_block $good H
	expect "$(read_block $bad)" == H
}
