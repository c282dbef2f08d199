# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2016,SC2046,SC2154,SC2086
# Faults that the gateway injects when asked, and what a host makes of them.

# shellcheck source=tests/vm/gateways.sh
. /src/tests/vm/gateways.sh

fault() { gateway fctcpadm fault "$@"; }
timeouts() { echo $(($(< $block/device/iotmo_cnt))); }
heard() { grep -qx "$1" $work/events; }

listen_for_events() {
	spawn python3 /src/tests/peer/fc_events.py > $work/events
	within 60 heard listening
}

# a_port_goes_down_and_flaps OPTION...
a_port_goes_down_and_flaps() {
	local port

	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any "$@"
	use_disk "$(host fctcpadm connect $GATEWAY --set reconnect_delay=1 "$@")"
	verify_in_background /dev/ram0
	for port in "$(wwpn_of $disk)" "$(own_wwpn)"; do
		fault down $port
		within 10 reads $rport/port_state Blocked
		pause 2
		reads $rport/port_state Blocked
		expect "$(grep -c $port /proc/fctcp/nameserver || true)" == 0
		fault up $port
		makes_progress
		fault flap $port --count 3 --seconds 0.3
		makes_progress
	done
	finish_verifying
	expect "$(hits)" == '[]'
}

test_a_port_goes_down_over_ifcp() { a_port_goes_down_and_flaps; }
test_a_port_goes_down_over_fcip() { a_port_goes_down_and_flaps --protocol fcip; }

test_chosen_frames_are_dropped() {
	local target

	ram_disks
	attach /dev/ram0
	target=$(wwpn_of $disk)
	write_block $disk A
	put 1 $block/device/timeout

	fault drop $target --frames status --skip 1 --count 1
	expect "$(read_block $disk) $(hits) $(timeouts)" == "A [0] 0"
	expect "$(read_block $disk) $(hits) $(timeouts)" == "A [1] 1"
	fault drop $target --to --frames command --count 1
	write_block $disk B
	expect "$(hits) $(timeouts)" == "[1,1] 2"
	fault clear

	# A gap in the data is never taken for a good transfer, in either direction.
	head -c 256k /dev/urandom > $work/data
	fault drop "$(own_wwpn)" --frames data --skip 50 --count 1
	fault drop "$(own_wwpn)" --to --frames data --skip 70 --count 1
	dd if=$work/data of=$disk bs=256k oflag=direct status=none
	dd if=$disk bs=256k count=1 iflag=direct status=none | cmp - $work/data
	expect "$(hits)" == "[1,1]"

	expect_failure "takes any, command" fault drop $target --frames some
	expect_failure "not being kept down" fault up $target
	expect "$(fault drop 2000000000000007 2>&1)" =~ "not in the name server"
}

# Each step of error recovery goes unanswered, and so does a check of the disk after the login.
test_faults_during_error_recovery_leave_the_disk_online() {
	local before

	ram_disks
	attach /dev/ram0 --set recovery_timeout=1
	write_block $disk A
	put 1 $block/device/timeout
	put 1 $block/device/eh_timeout
	fault drop "$(wwpn_of $disk)" --to --frames bls
	fault drop "$(wwpn_of $disk)" --to --frames command --count 3
	fault delay "$(wwpn_of $disk)" --frames status --skip 2 --count 1 --seconds 15
	before=$(connections)
	expect "$(read_block $disk)" == A
	reads $block/device/state running
	expect "$(connections)" != "$before"
}

test_chosen_frames_are_delayed_in_order() {
	local target

	ram_disks
	attach /dev/ram0
	target=$(wwpn_of $disk)
	expect_failure "delay the frames from" fault delay $target --to
	write_block $disk A

	# The second reply waits behind the first, until the fault ends.
	fault delay $target --frames status --count 1 --seconds 600
	spawn read_block $disk > $work/first
	within 10 eval '[[ $(hits) == "[1]" ]]'
	spawn read_block $disk > $work/second
	pause 2
	expect "$(cat $work/first $work/second)" == ""
	fault clear
	within 10 reads $work/second A
	within 10 reads $work/first A

	fault delay "$(own_wwpn)" --to --seconds 0.02
	verify_in_background /dev/ram0
	makes_progress
	reset_connections
	makes_progress
	finish_verifying
	expect "$(hits | tr -d '[]')" -gt 100

	# What is held does not keep a target from going.
	fault delay $target --seconds 600
	spawn read_block $disk
	pause 1
	gateway fctcpadm unexport /dev/ram0
}

test_rscn_and_fpin_reach_each_host() {
	local host hosts=() target id event

	gateways 2
	join 1 2
	for host in "1 1" "1 2 --protocol fcip" "2 3" "2 4 --protocol fcip"; do
		use_disk_of 1 $(host_at $host)
		hosts+=("${fc_host##*/}")
	done
	target=$(wwpn_of $disk) id=$(< $rport/port_id)
	listen_for_events

	on g1 fctcpadm fault rscn $target
	for host in "${hosts[@]}"; do
		within 10 heard "$host rscn $id"
	done
	for event in link-failure loss-of-sync loss-of-signal invalid-crc delivery-timeout \
		     peer-congestion; do
		on g1 fctcpadm fault fpin $target $event
	done
	on g1 fctcpadm fault fpin 2000000000000002 congestion
	within 10 heard "${hosts[1]} fpin 0x20004"
	for host in "${hosts[@]}"; do
		within 10 heard "$host fpin 0x20003"
		expect "$(grep -c "$host fpin 0x20001" $work/events)" == 4
		expect "$(grep "$host marginal" $work/events | uniq)" == "$host marginal $target"
	done
	expect "$(grep -c 'fpin 0x20004' $work/events)" == 1

	# The transport has understood them.
	cd $rport/statistics || return
	expect "$(cat fpin_{li,li_link_failure_count,li_invalid_crc_count,dn_timeout,cn_credit_stall} |
		xargs)" == "0x4 0x1 0x1 0x1 0x1"
	expect "$(< /sys/class/fc_host/${hosts[1]}/statistics/fpin_cn_oversubscription)" == 0x1

	# A host's own link is on its way to the targets of both gateways.
	for host in 0 1; do
		on g1 fctcpadm fault fpin 200000000000000$((host + 1)) invalid-crc
		for id in /sys/class/fc_remote_ports/rport-"${hosts[host]#host}":*; do
			[[ $(< $id/roles) != *Target* ]] ||
				within 10 heard "${hosts[host]} marginal $(< $id/port_name)"
		done
		expect "$(grep -c "${hosts[host]} marginal" $work/events)" == 7
	done
	expect_failure "no such event" on g1 fctcpadm fault fpin $target storm
	expect_failure "not logged in at this gateway" on g2 fctcpadm fault rscn $target
	expect_failure "another gateway" on g2 fctcpadm fault down $target
}
