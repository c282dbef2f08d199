# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# The further connections of an iFCP session, on four CPUs.

CONNS=/proc/fctcp/ifcp_connections

# The host's ends, as ADDRESS:PORT. One is the fabric's, and one more the session's first.
sockets() { host ss -Htn state established | awk '{ print $3 }' | sort; }
sockets_are_at_least() { (($(sockets | wc -l) >= $1)); }
open_connections() { awk '$4 == "open" { print $3 }' $CONNS | sort | uniq -c | xargs; }
session_has() { [[ $(open_connections) == "$(($1 + 1)) in $(($1 + 1)) out" ]]; }
threads() { grep -l '^fctcp_\(in\|out\)_' /proc/[0-9]*/comm 2> /dev/null | wc -l; }
threads_are() { (($(threads) == $1)); }
bytes_sent() { awk '$3 == "out" { n += $7 } END { print n }' $SESSIONS; }
further_socket() { awk '$3 == "in" { print $5 }' $CONNS | tail -1; }

test_connections_come_with_the_load_and_go_with_it() {
	local before idle sent

	ram_disks
	attach /dev/ram0
	expect "$(< $scsi_host/connections) $(count $block/mq/*) $(< $block/mq/0/nr_tags)" == "0 4 192"
	fio --name=lone --filename=$disk --direct=1 --rw=randread --runtime=2 --time_based --minimal
	session_has 1
	before=$(sockets) idle=$(threads)

	for _ in 1 2; do
		verify_in_background /dev/ram0
		within 60 session_has 4
		expect "$(grep -c ' out ' $SESSIONS)" == 2
		finish_verifying
		rm $work/stop
		sent=$(bytes_sent)
		within 60 session_has 1
		within 10 threads_are $idle
		expect "$(bytes_sent)" -ge $sent
	done
	expect "$(sockets)" == "$before"
	check_disk /dev/ram0
}

bytes_on_further() { awk '$3 == "out" && ++line > 2 { n += $9 } END { print n }' $CONNS; }

test_a_burst_after_a_pause_has_them_at_once() {
	local before

	ram_disks
	attach /dev/ram0
	verify_in_background /dev/ram0
	within 60 session_has 4
	finish_verifying
	pause 4
	before=$(bytes_on_further)
	dd if=$disk of=/dev/null bs=64k count=4 iflag=direct status=none
	expect "$(bytes_on_further)" -ge $((before + 65536))
}

test_a_slow_link_gets_one() {
	ram_disks
	attach /dev/ram0
	spawn fio --name=load --filename=$disk --direct=1 --ioengine=libaio --iodepth=4 --rw=randwrite \
		--bs=32k --runtime=300 --time_based --thread --minimal
	within 60 session_has 4
	host tc qdisc add dev veth0 root netem rate 4mbit
	within 60 session_has 1
	pause 3
	session_has 1
	expect "$(link_failures) $(< $block/device/iotmo_cnt)" == "0 0x0"
	host tc qdisc del dev veth0 root
	within 60 session_has 4
}

test_a_number_that_is_given_holds() {
	ram_disks
	attach /dev/ram0 --set connections=1
	verified_fio $disk --runtime=3 --time_based
	session_has 1
	expect "$(count $block/mq/*) $(< $block/mq/0/nr_tags)" == "1 512"
	host fctcpadm disconnect $GATEWAY

	attach /dev/ram0 --set connections=8
	within 30 session_has 8
	pause 12
	verified_fio $disk --bs=64k
	expect "$(awk '$3 == "out" && $7 > 1000000' $CONNS | wc -l)" == 8
	put 512 $block/device/queue_depth
	reads $block/device/queue_depth 512
}

test_each_cpu_has_its_connection() {
	local cpu

	ram_disks
	attach /dev/ram0 --set connections=4
	within 30 session_has 4
	for cpu in 0 1 2 3; do
		taskset -c $cpu dd if=/dev/zero of=$disk bs=4k count=100 oflag=direct status=none
		expect "$(awk '$3 == "out" && $7 > 409600' $CONNS | wc -l)" == $((cpu + 1))
	done
}

# Nothing else would wake a connection that is left with a command.
test_a_batch_leaves_on_all_its_connections() {
	local protocol

	ram_disks
	for protocol in ifcp fcip; do
		gateway fctcpadm export /dev/ram0 --allow any --protocol $protocol \
			--set liveness_interval=3600
		use_disk "$(host fctcpadm connect $GATEWAY --protocol $protocol --set connections=4 \
			--set liveness_interval=3600)"
		within 30 sockets_are_at_least 4
		pause 1
		put 10 $block/device/timeout
		fio --name=batch --filename=$disk --direct=1 --ioengine=libaio --rw=randread --bs=128k \
			--iodepth=4 --iodepth_batch_submit=4 --iodepth_batch_complete_min=4 \
			--number_ios=8 --minimal
		expect "$(< $block/device/iotmo_cnt)" == 0x0
		host fctcpadm disconnect $GATEWAY
	done
}

test_addresses_are_translated_on_each() {
	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any --set address_mode=translation
	use_disk "$(host fctcpadm connect $GATEWAY --set address_mode=translation --set connections=4)"
	within 30 session_has 4
	check_disk /dev/ram0
}

test_losing_one_costs_the_session_and_no_error() {
	local before victim side

	ram_disks
	attach /dev/ram0 --set connections=4
	verify_in_background /dev/ram0
	for side in "host ss -K -t src" "gateway ss -K -t dst"{,}; do
		within 60 session_has 4
		makes_progress
		before=$(sockets) victim=$(further_socket)
		$side $victim > /dev/null
		within 30 lacks $victim $CONNS
		within 60 session_has 4
		expect "$(comm -12 <(echo "$before") <(sockets) | wc -l)" -le 1
	done
	finish_verifying
}

test_a_silent_one_is_noticed() {
	local victim

	ram_disks
	attach /dev/ram0 --set connections=4 --set liveness_interval=2
	within 30 session_has 4
	victim=$(further_socket)
	host ip rule add sport ${victim#*:} blackhole
	check_disk /dev/ram0
	within 30 lacks $victim $CONNS
	expect "$(< $block/device/iotmo_cnt)" == 0x0
}

# The gateway thinks that the write's connection is still good.
test_a_late_write_on_a_further_one_does_not_land() {
	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any --listen 127.0.0.1
	stale_after 600
	hold_proxy
	use_disk "$(gateway fctcpadm connect 127.0.0.1:4000 --set connections=4 \
		--set liveness_interval=3600)"
	within 30 session_has 4

	touch $work/one $work/hold
	taskset -cp 2 $BASHPID
	write_block $disk 1
	test -e $work/held
	write_block $disk 2
	deliver_the_late_write "arrived|refused"
	expect "$(read_block /dev/ram0)" == 2
}

test_resets_and_aborts_reach_each() {
	attach "$(stallable_disk)" --set connections=4
	within 30 session_has 4
	put 2 $block/device/timeout
	verify_in_background /dev/ram0
	makes_progress
	stall_disk
	within 30 grep -qv 0x0 $fc_host/statistics/fcp_packet_aborts
	resume_disk
	sg_reset --no-esc --device $disk
	sg_reset --no-esc --target $disk
	makes_progress
	finish_verifying
}

test_a_portal_without_room_leaves_the_session_as_it_is() {
	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any --set max_sessions=24
	use_disk "$(host fctcpadm connect $GATEWAY --set connections=4)"
	within 30 session_has 2
	check_disk /dev/ram0
	expect "$(link_failures)" == 0

	put 4096 "$(portal)/max_sessions"
	within 60 session_has 4
}

test_the_default_is_not_saved() {
	ram_disks
	attach /dev/ram0
	host fctcpadm save $work/usual
	lacks connections $work/usual
	grep -x 'version 1' $work/usual
	host fctcpadm clear

	attach /dev/ram0 --set connections=3
	host fctcpadm save $work/three
	grep -x 'version 2' $work/three
	host fctcpadm clear
	host fctcpadm restore $work/three
	within 30 session_has 3
}
