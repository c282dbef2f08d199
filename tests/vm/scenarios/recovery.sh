# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Lost connections, restarts and dead peers.

link_has_failed_once() { (($(link_failures) == 1)); }
in_flight() { read -r _ writes < $block/inflight && ((writes >= $1)); }

test_resets_cost_applications_no_error() {
	ram_disks
	attach /dev/ram0
	verify_in_background /dev/ram0
	for _ in {1..10}; do
		pause 0.7
		within 30 back_online
		reset_connections
	done
	finish_verifying
	expect "$(link_failures)" -ge 5
}

# Each connection carries a few of the 64 writes. Those that finish are replaced by new ones.
test_no_write_starves_on_a_slow_link_that_keeps_failing() {
	local resets=0 oldest

	ram_disks
	attach /dev/ram0 --set queue_depth=64 --set send_buffer=65536
	host tc qdisc add dev veth0 root netem rate 16mbit
	spawn fio --name=flood --filename=$disk --direct=1 --ioengine=libaio --iodepth=63 --rw=write \
		--bs=64k --offset=8m --time_based --runtime=280 --minimal
	within 60 in_flight 63
	spawn dd if=/dev/zero of=$disk bs=512k count=1 oflag=direct
	oldest=$job
	while running $oldest; do
		expect $((++resets)) -le 30
		reset_connections
		within 30 back_online
		pause 1
	done
	wait $oldest
	note "a long write got through after $resets resets"
}

test_an_outage_blocks_the_port_and_then_passes() {
	ram_disks
	attach /dev/ram0 --set liveness_interval=2 --set login_timeout=2
	verify_in_background /dev/ram0
	pause 1
	cut_network
	within 6 blocked
	if over_sep; then
		within 4 reads $scsi_host/link_state offline
	else
		# The session with the fabric has a liveness timer of its own.
		within 4 reads $fc_host/port_state Linkdown
	fi
	pause 6
	running $job
	mend_network
	within 30 back_online
	finish_verifying
}

test_reconnection_backs_off() {
	local before

	attach "$(new_file image)" --set reconnect_delay=2
	put 0 "$(portal)/enable"
	within 10 reads $scsi_host/link_error refused
	pause 4
	before=$(host nstat -asz TcpActiveOpens | awk '/Tcp/ { print $2 }')
	pause 6
	expect $(($(host nstat -asz TcpActiveOpens | awk '/Tcp/ { print $2 }') - before)) =~ '^[345]$'
	gateway sh -c "echo 1 > $(portal)/enable"
	expect "$(read_block $disk)" == 0
}

test_fast_io_fail_tmo_fails_io_and_keeps_the_device() {
	attach "$(new_file image)"
	put 3 $timeouts/fast_io_fail_tmo
	put 0 "$(portal)/enable"
	spawn dd if=$disk of=/dev/null bs=4k count=1 iflag=direct
	pause 1
	running $job
	within 10 ended $job
	expect_failure "" wait $job
	if over_sep; then
		expect "$(< $block/device/state) $(< $block/device/identity)" == "running unreachable"
	else
		expect "$(< $block/device/state)" == transport-offline
	fi

	gateway sh -c "echo 1 > $(portal)/enable"
	within 30 back_online
	expect "$(read_block $disk)" == 0
}

# cut_off_writes: a job whose writes have all the tags, and have lost their connection
cut_off_writes() {
	cut_network
	spawn fio --name=writes --filename=$disk --direct=1 --ioengine=libaio --iodepth=16 \
		--rw=write:4k --number_ios=16 --minimal
	within 30 in_flight 16
	reset_connections
}

# The midlayer gives a command six timeouts in all. The host must not notice the cut while fio
# starts, however long that takes, since a blocked port gets no writes.
test_io_does_not_inherit_the_age_of_io_that_failed() {
	ram_disks
	attach /dev/ram0 --set login_timeout=2 --set reconnect_delay=1 --set liveness_interval=3600
	put none $block/queue/scheduler
	put 16 $block/queue/nr_requests
	put 1 $timeouts/fast_io_fail_tmo
	cut_off_writes
	within 20 ended $job
	expect_failure "" wait $job
	mend_network
	within 30 back_online
	expect "$(read_block $disk)" == 0

	put 15 $timeouts/fast_io_fail_tmo
	put 3 $block/device/timeout
	pause 18
	cut_off_writes
	mend_network
	wait $job
}

test_dev_loss_tmo_removes_the_device_until_it_returns() {
	attach "$(new_file image)"
	put 3 $timeouts/dev_loss_tmo
	put 0 "$(portal)/enable"
	# The second is the SCSI layer's answer if the port was blocked before the read came.
	expect_failure "reading.*(Input/output error|No such device)" \
		dd if=$disk of=/dev/null bs=4k count=1 iflag=direct
	within 10 absent $block
	if over_sep; then
		expect "$(< $scsi_host/link_state)" == offline
	else
		expect "$(< $rport/port_state)" == "Not Present"
	fi

	gateway sh -c "echo 1 > $(portal)/enable"
	disk_appears $disk
	expect "$(read_block $disk)" == 0
}

one_hosts_sessions() { (($(grep -c ' in ' $SESSIONS) == SESSIONS_PER_HOST)); }

test_a_host_that_comes_back_replaces_its_stale_session() {
	gateway fctcpadm export "$(new_file image)" --allow any
	put 3600 "$(portal)/liveness_interval"
	host fctcpadm connect $GATEWAY --set liveness_interval=3600
	within 10 one_hosts_sessions
	cut_network
	host fctcpadm disconnect $GATEWAY
	one_hosts_sessions
	mend_network

	use_disk "$(host fctcpadm connect $GATEWAY)"
	write_block $disk B
	within 10 one_hosts_sessions
	over_sep || expect "$(grep -c initiator /proc/fctcp/nameserver)" == 1
}

# restart_gateway BACKING...: it comes back with nothing exported, and over FC as domain 7
restart_gateway() {
	local backing

	if over_sep; then
		put 0 "$(portal)/enable"
	else
		put 0 "$(target_port)/enable"
	fi
	for backing; do
		gateway fctcpadm unexport $backing
	done
	if over_sep; then
		# The module is the host's too, and so stays.
		absent "$(portal)"
	else
		rmmod fctcp_target
		mkdir -p "$configfs/fctcp/default/$PROTOCOL@[::]:$PORT"
		put 7 $configfs/fctcp/default/domain
	fi
}

test_a_restarted_gateway_gives_back_the_same_devices() {
	local first

	ram_disks
	gateway fctcpadm export /dev/ram1 --allow any
	attach /dev/ram0
	verify_in_background /dev/ram0
	over_sep || first=$(< $rport/port_id)
	pause 1
	restart_gateway /dev/ram0 /dev/ram1

	# The host is back before the LUN that it is using.
	gateway fctcpadm export /dev/ram1 --allow any
	within 30 reads $block/device/identity absent
	pause 2
	gateway fctcpadm export /dev/ram0 --allow any
	pause 2
	finish_verifying
	if over_fc; then
		expect "$first $(< $rport/port_id)" =~ '^0x01.* 0x07'
		expect "$(cat /sys/class/fc_transport/*/port_id)" == "$(< $rport/port_id)"
	fi
	expect "$(lsscsi | wc -l)" == 2
}

serial_of() {
	local path

	path=$(grep -lx "$1" $configfs/target/core/*/*/udev_path)
	sed 's/.*: //' "${path%/*}/wwn/vpd_unit_serial"
}

# check_impostor: $disk was $work/old, and $work/new has its address now
check_impostor() {
	expect_failure "Input/output error" write_block $disk X
	expect_failure "Input/output error" dd if=$disk of=/dev/null bs=4k count=1 iflag=direct
	expect "$(< $block/device/identity)" == replaced

	# Tools may ask who is there. That the kernel does too must not make it the device's own.
	expect "$(sg_vpd --page=sn $disk)" =~ "$(serial_of $work/new)"
	put 1 $block/device/rescan
	pause 1
	expect_failure "" sg_raw --send=512 --infile=/dev/urandom $disk 2a 0 0 0 0 0 0 0 1 0
	expect "$(< $block/device/identity)" == replaced
	cmp -n 4096 $work/new /dev/zero
}

test_another_lun_after_a_restart_is_not_the_old_one() {
	attach "$(new_file old)"
	write_block $disk O
	gateway fctcpadm unexport $work/old
	gateway fctcpadm export "$(new_file new)" --allow any
	check_impostor

	gateway fctcpadm unexport $work/new
	gateway fctcpadm export $work/old --allow any
	within 30 reads $block/device/identity verified

	# The kernel has the other disk's name now, and that must not count at the next login.
	reset_connections
	within 30 back_online
	within 30 reads $block/device/identity verified
	put 1 $block/device/rescan
	expect "$(read_block $disk)" == O
}

test_another_lun_during_a_login_is_not_the_old_one() {
	gateway fctcpadm export "$(new_file anchor)" --allow any
	attach "$(new_file old)"
	gateway fctcpadm unexport $work/old
	gateway fctcpadm export "$(new_file new)" --allow any
	check_impostor

	use_disk "$(host fctcpadm connect $GATEWAY | tail -1)"
	write_block $disk N
	expect "$(head -c 1 $work/new)" == N
}

test_a_lun_number_is_used_again_without_a_new_login() {
	local before name

	over_fc || skip "each LUN has its own connection"
	attach "$(new_file anchor)"
	before=$(connections)
	for name in one two; do
		gateway fctcpadm export "$(new_file $name)" --allow any --lun 1
		put "0 0 1" $scsi_host/scan
		disk_appears /dev/sdb
		write_block /dev/sdb ${name:0:1}
		expect "$(head -c 1 $work/$name)" == ${name:0:1}
		put 1 /sys/block/sdb/device/delete
		gateway fctcpadm unexport $work/$name
	done
	expect "$(connections)" == "$before"
}

# The first writes are refused while the last are still on their way.
test_writes_under_way_miss_a_luns_new_device() {
	gateway fctcpadm export "$(new_file anchor)" --allow any
	attach "$(new_file old)"
	gateway fctcpadm unexport $work/old
	gateway fctcpadm export "$(new_file new)" --allow any
	host tc qdisc add dev veth0 root netem rate 8mbit
	pattern X 3M > $work/data
	expect_failure "Input/output error" dd if=$work/data of=$disk bs=3M oflag=direct
	cmp -n 3M $work/new /dev/zero
}

test_a_disk_that_has_gone_is_deleted_without_its_flush() {
	gateway fctcpadm export "$(new_file anchor)" --allow any
	attach "$(new_file old)"
	put "temporary write back" $block/device/scsi_disk/*/cache_type
	gateway fctcpadm unexport $work/old
	reset_connections
	within 30 reads $block/device/identity absent
	spawn put 1 $block/device/delete
	within 10 ended $job
	absent $block
}

# The backstore is slow with the first write alone, so that newer ones could overtake it.
test_a_write_stuck_in_the_backstore_is_not_overtaken() {
	local table="0 8 delay /dev/ram0 0 0 /dev/ram0 0 6000
8 131064 linear /dev/ram0 0" backing finished_writes

	backing=$(stallable_disk)
	dmsetup reload slow <<< "$table"
	dmsetup resume slow --noudevsync
	attach $backing

	spawn write_block $disk 1
	within 30 delayed_writes 1
	reset_connections
	within 30 back_online
	# Sector 8 is the same place as sector 0, without the delay.
	pattern 2 4096 | dd of=$disk bs=4096 seek=1 iflag=fullblock oflag=direct status=none
	read -r _ _ _ _ finished_writes _ < /sys/block/${backing##*/}/stat
	expect $finished_writes -ge 2
	wait $job
}

test_a_stalled_backstore_hangs_neither_abort_nor_login_nor_unexport() {
	local backing before stuck

	backing=$(stallable_disk)
	gateway fctcpadm export /dev/ram1 --allow any
	attach $backing --set recovery_timeout=1
	put 2 $block/device/timeout
	put -1 $block/device/scsi_disk/*/max_retries
	stall_disk
	before=$(connections)
	spawn write_block $disk A
	stuck=$job

	# The first abort waits for the backstore. A second does not, and nor does a new connection.
	if over_fc; then
		within 60 reads $fc_host/statistics/fcp_packet_aborts 0x2
		pause 3
		# The stuck write must not count against the other LUN.
		put 1 "$(target_port)/attrib/max_commands"
		spawn write_block /dev/sda C
		within 10 ended $job
		expect "$(read_block /dev/ram1) $(connections)" == "C $before"
		reset_connections
	fi
	within 60 link_has_failed_once
	within 30 back_online
	write_block /dev/sda B
	expect "$(read_block /dev/ram1)" == B

	resume_disk
	wait $stuck
	expect "$(read_block /dev/ram0)" == A
	gateway fctcpadm unexport $backing
	gateway fctcpadm unexport /dev/ram1
}

# Reads and writes are in flight, and neither end has noticed that the other is dead.
die_under_io() {
	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any
	put 3600 "$(portal)/liveness_interval"
	use_disk "$(host fctcpadm connect $GATEWAY --set liveness_interval=3600)"
	put 600 $timeouts/dev_loss_tmo
	put "temporary write back" $block/device/scsi_disk/*/cache_type
	verify_in_background /dev/ram0
	pause 2
	cut_network
	pause 1
	running $job
}

no_sessions() { lacks " $1 " $SESSIONS; }

test_disconnect_with_a_dead_peer() {
	die_under_io
	spawn_on host fctcpadm disconnect $GATEWAY
	within 25 ended $job
	wait $job
	absent $block
}

test_unexport_with_a_dead_peer() {
	die_under_io
	spawn_on gateway fctcpadm unexport /dev/ram0
	within 15 ended $job
	wait $job
	no_sessions in
}

test_deleting_the_namespaces_under_io() {
	die_under_io
	ip netns delete host
	within 30 absent $scsi_host
	within 10 ended $job
	ip netns delete gateway
	within 15 no_sessions in
	within 10 reads "$(portal)/enable" 0
}
