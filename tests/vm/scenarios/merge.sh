# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2046,SC2154,SC2086
# Gateways that merge their fabrics.

# shellcheck source=tests/vm/gateways.sh
. /src/tests/vm/gateways.sh

test_the_hosts_of_each_reach_the_targets_of_the_other() {
	gateways 2
	join 1 2
	expect "$(domain 1)" != "$(domain 2)"
	one_principal
	expect "$(on g1 fctcpadm list --json | jq -c '[.links[].state]')" == '["up","up"]'

	use_disk_of 2 $(host_at 1 1)
	verified_fio $disk --size=4m
	verified_fio /dev/ram1 --size=4m --verify_only --direct=0
	use_disk_of 1 $(host_at 2 2 --protocol fcip --set connections=2)
	verified_fio $disk --size=4m
	verified_fio /dev/ram0 --size=4m --verify_only --direct=0
	disks_are 4
	expect "$(sed -n '/^FCP Initiator$/p' /sys/class/fc_remote_ports/*/roles)" == ""

	# News of a port crosses the link, and its access list holds there too.
	on g2 fctcpadm export /dev/ram2 --allow 2000000000000001
	within 30 disks_are 5
	on g1 fctcpadm export /dev/ram3 --allow 2000000000000002
	within 30 disks_are 6
	within 30 reads $scsi_host/link_error not-allowed
	disks_are 6

	for rport in /sys/class/fc_remote_ports/*; do
		put 1 $rport/dev_loss_tmo
	done
	on g1 fctcpadm unlink "$(address 1 2)"
	within 30 disks_are 2
	expect_failure "no link" on g1 fctcpadm unlink "$(address 1 2)"
}

test_a_domain_conflict_isolates_the_link_and_harms_neither() {
	local first_host first_job

	gateways 2
	use_disk "$(host_at 1 1)"
	first_host=$fc_host
	verify_in_background /dev/ram0
	first_job=$job
	use_disk "$(host_at 2 2)"
	verify_in_background /dev/ram1

	wire 1 2
	name 1 2
	expect_failure "isolated: a domain ID is in use" name 2 1
	within 30 both_are 1 2 isolated
	expect "$(grep -c 'isolated  *domain-conflict' /proc/fctcp/links)" == 2
	pause 3
	disks_are 2
	expect "$(cat {$first_host,$fc_host}/statistics/link_failure_count | xargs)" == "0x0 0x0"

	# However slow the command is, the link must come up only once.
	expect "$(STEP_PAUSE_MS=1500 on g2 killat 1000 0 fctcpadm link "$(address 2 1)" \
		--domain 7)" =~ "is up. This gateway is domain 7"
	within 30 disks_are 4
	expect "$(< $first_host/port_id) $(< $fc_host/port_id)" =~ '^0x01.* 0x07'
	expect "$(< $first_host/statistics/link_failure_count)" == 0x0
	finish_verifying
	wait $first_job
}

test_an_idle_gateway_moves_for_a_busy_one() {
	local busy

	gateways 2
	wire 1 2
	for busy in 1 2; do
		use_disk "$(host_at $busy 1)"
		name 1 2
		name 2 1
		within 30 disks_are 2
		expect "$(< $fc_host/statistics/link_failure_count)" == 0x0
		on g$busy fctcpadm disconnect 127.0.0.1
		on g1 fctcpadm unlink "$(address 1 2)"
		on g2 fctcpadm unlink "$(address 2 1)"
		on g1 fctcpadm unexport /dev/ram0
		on g2 fctcpadm unexport /dev/ram1
		on g1 fctcpadm export /dev/ram0 --allow any
		on g2 fctcpadm export /dev/ram1 --allow any
	done
}

test_only_a_configured_peer_may_merge() {
	gateways 2
	wire 1 2
	on g2 fctcpadm export /dev/ram1 --protocol fcip
	expect "$(name 1 2)" =~ "not up yet \(not-allowed\)"
	expect "$(host_at 1 1 | wc -l) $(domain 2)" == "1 1"
	expect "$(grep -c '^default+2 ' /proc/fctcp/nameserver)" == 1
}

# Gateway 3 has the domain of gateway 1, would win any election, and calls during one.
test_strangers_and_rivals_do_not_disturb_a_fabric() {
	gateways 3
	put 1 "$(fabric 1)/move_to_domain"
	put 1 "$(fabric 3)/move_to_domain"
	put 1 "$(fabric 3)/priority"
	join 1 2
	wire 2 3
	on g3 fctcpadm export /dev/ram2 --protocol fcip
	put 2 "$(fabric 1)/f_s_tov"
	put 2 "$(fabric 2)/f_s_tov"
	put 3 "$(fabric 3)/move_to_domain"
	expect "$(name 2 3)" =~ not-allowed
	expect "$(< "$(fabric 2)/principal")" == "$(< "$(fabric 1)/name")"

	put 1 "$(fabric 3)/move_to_domain"
	put bf "$(fabric 1)/reconfigure"
	expect_failure isolated name 3 2
	both_are 1 2 up
}

test_what_else_isolates() {
	gateways 2
	wire 1 2
	expect_failure "gateway's own" on g1 fctcpadm link "$(address 2 1)"
	expect_failure "out of range" name 1 2 --set connections=0
	absent "$(link_dir 1 2)"
	name 1 2 --set passive=1
	expect_failure "another ip_tov" name 2 1 --set ip_tov=9
	expect "$(name 2 1 --set ip_tov=5)" =~ "is up"
}

test_a_link_without_the_special_frame() {
	gateways 2
	join 1 2 --set special_frame=0
	use_disk_of 2 $(host_at 1 1)
	write_block $disk S
	expect "$(read_block /dev/ram1)" == S
	expect "$(grep -c ' open ' /proc/fctcp/connections)" == 2
}

link_has() { grep -q "^default  *switch .* $1 up " /proc/fctcp/links; }

test_a_link_of_four_connections_loses_one_and_then_all() {
	gateways 2
	join 1 2 --set connections=4
	within 10 link_has 4
	use_disk_of 2 $(host_at 1 1)
	verify_in_background /dev/ram1
	makes_progress
	expect "$(awk '$3 == "out" && $7 + $9 > 20000' /proc/fctcp/connections | wc -l)" == 4

	on g1 ss -K -t src "$(on g1 ss -Htn state established dst 10.0.0.0/8 | awk 'NR == 1 { print $3 }')" \
		dst "$(on g1 ss -Htn state established dst 10.0.0.0/8 | awk 'NR == 1 { print $4 }')" > /dev/null
	both_are 1 2 up
	makes_progress
	within 30 link_has 4
	reset_links 1
	makes_progress
	finish_verifying
}

bytes_on() { on g$1 ip -j -s link show to$2 | jq '.[0].stats64.tx.bytes'; }

test_a_ring_routes_around_a_cut_link() {
	local by_ifcp before

	gateways 3
	join 1 2
	join 2 3
	join 1 3
	one_principal
	use_disk_of 3 $(host_at 1 1)
	verify_in_background /dev/ram2
	by_ifcp=$job
	use_disk_of 1 $(host_at 3 2 --protocol fcip)
	verify_in_background /dev/ram0
	makes_progress
	before=$(bytes_on 2 3)
	expect $before -lt 100000

	cut_wire 1 3
	within 10 eval '! link_is 1 3 up'
	makes_progress
	expect "$(bytes_on 2 3)" -gt 200000
	disks_are 6

	mend_wire 1 3
	within 60 both_are 1 3 up
	makes_progress
	cut_wire 1 2
	within 10 eval '! link_is 1 2 up'
	makes_progress
	within 30 one_principal
	finish_verifying
	wait $by_ifcp
	disks_are 6
}

# Both ways round cost the same, so replies may take the other one.
test_two_fabrics_of_two_become_a_ring_of_four() {
	local ids

	gateways 4
	for n in 1 2 3 4; do
		put $n "$(fabric $n)/move_to_domain"
	done
	join 1 2
	join 3 4
	use_disk_of 2 $(host_at 1 1 --protocol fcip)
	verify_in_background /dev/ram1
	ids=$(< $fc_host/port_id)
	join 2 4 --set connections=2
	within 30 one_principal
	within 30 disks_are 4
	expect "$(< $fc_host/port_id) $(< $fc_host/statistics/link_failure_count)" == "$ids 0x0"
	# The way to gateway 3 changes, so the host takes a new address.
	join 1 3
	makes_progress
	finish_verifying

	use_disk_of 4 $(host_at 1 1)
	verified_fio $disk --size=2m
	use_disk_of 3 $(host_at 2 2)
	verified_fio $disk --size=2m
}

test_bf_disturbs_nobody_and_rcf_costs_no_error() {
	gateways 2
	join 1 2
	use_disk_of 2 $(host_at 1 1 --protocol fcip)
	verify_in_background /dev/ram1
	put 3 "$(fabric 2)/priority"
	put bf "$(fabric 1)/reconfigure"
	within 10 reads "$(fabric 2)/principal" 0x0000000000000000
	within 30 reads "$(fabric 1)/principal" "$(< "$(fabric 2)/name")"
	makes_progress
	expect "$(< $fc_host/statistics/link_failure_count)" == 0x0

	put rcf "$(fabric 2)/reconfigure"
	within 10 link_is 1 2 merging
	within 30 both_are 1 2 up
	makes_progress
	finish_verifying
}

# The host's own link is fast, so it is the gateway that must hold the frames back.
test_a_thin_link_between_gateways_costs_no_frame() {
	local before

	gateways 2
	ip link add near netns host up type veth peer near netns g1
	host ip address add 10.9.0.2/24 dev near
	on g1 ip address add 10.9.0.1/24 dev near
	on g1 ip link set near up
	join 1 2
	use_disk_of 2 $(host fctcpadm connect 10.9.0.1)
	before=$(connections)
	on g1 tc qdisc add dev to2 root tbf rate 2mbit burst 32k latency 200ms
	head -c 3M /dev/urandom > $work/data
	spawn dd if=$work/data of=$disk bs=3M oflag=direct
	within 45 ended $job
	wait $job
	cmp -n 3M $work/data /dev/ram1
	expect "$(connections) $(< $block/device/iotmo_cnt)" == "$before 0x0"
}

test_a_gateway_vanishes_under_io() {
	gateways 2
	join 1 2
	use_disk_of 2 $(host_at 1 1)
	put 2 $rport/dev_loss_tmo
	verify_in_background /dev/ram1
	makes_progress
	ip netns delete g2
	within 30 link_is 2 1 disabled
	within 40 disks_are 1
	within 10 ended $job
	expect "$(read_block /dev/sd?)" == 0
}

# Its records begin again at the first incarnation, and the host has heard of later ones.
test_a_host_forgets_the_records_of_a_gateway_that_restarted() {
	gateways 3
	wire 1 2
	name 2 1 --domain 2
	name 1 2
	within 30 both_are 1 2 up
	host_at 1 1 --protocol fcip
	for _ in 1 2 3 4; do
		host_at 2 2 --protocol fcip
		on g2 fctcpadm disconnect 127.0.0.1
	done

	on g2 fctcpadm unlink "$(address 2 1)"
	on g2 fctcpadm unexport /dev/ram1
	on g2 fctcpadm export /dev/ram1 --allow any --serial 2
	put 1 "$(fabric 2)/f_s_tov"
	name 2 1 --domain 2
	within 30 both_are 1 2 up
	join 2 3
	within 30 disks_are 3
}
