# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# What a host can do over FCIP that it cannot over iFCP, and what it still cannot.

# The local ends of the host's connections, as ADDRESS:PORT
sockets() { host ss -Htn state established | awk '{ print $3 }' | sort; }
lanes_are() { [[ $(awk '$2 == "host" { print $6, $7 }' /proc/fctcp/links) == "$1 up" ]]; }
accepted_are() { (($(awk '$3 $4 == "inopen"' /proc/fctcp/connections | wc -l) == $1)); }
target_ids() { awk '$5 == "target" { print $2 }' /proc/fctcp/nameserver; }
one_initiator() { (($(grep -c initiator /proc/fctcp/nameserver) == 1)); }

attach_by_fcip() {
	gateway fctcpadm export $1 --allow any --protocol fcip
	use_disk "$(host fctcpadm connect $GATEWAY --protocol fcip "${@:2}")"
}

test_one_gateway_serves_both_protocols_and_keeps_its_addresses() {
	local first first_host id target

	ram_disks
	attach /dev/ram0
	first=$disk first_host=$fc_host id=$(< $fc_host/port_id) target=$(target_ids)
	gateway fctcpadm export /dev/ram0 --protocol fcip
	expect "$(gateway fctcpadm list --json | jq -c '.exports | map([.protocol, .listen])')" \
		== '[["ifcp,fcip",["[::]:3225","[::]:3420"]]]'

	# The machine's first WWPN is taken, so this gets its second.
	use_disk "$(host fctcpadm connect $GATEWAY --protocol fcip)"
	expect "$(< $fc_host/port_name)" != "$(< $first_host/port_name)"
	expect "$(< $scsi_host/protocol) $(< $scsi_host/gateway)" == "fcip $GATEWAY:3225"
	write_block $first I
	expect "$(read_block $disk)" == I
	expect "$(grep -c initiator /proc/fctcp/nameserver)" == 2
	expect "$(count /sys/class/fc_remote_ports/*/device/target*)" == 2

	host fctcpadm disconnect $GATEWAY --protocol fcip
	within 10 one_initiator
	expect "$(< $first_host/port_id) $(target_ids)" == "$id $target"
	expect "$(< $first_host/statistics/link_failure_count)" == 0x0
}

test_names_do_not_depend_on_the_protocol() {
	local by_fcip

	by_fcip=$(gateway fctcpadm export "$(new_file image)" --listen $GATEWAY --protocol fcip)
	gateway fctcpadm unexport $work/image --listen $GATEWAY
	expect "$(gateway fctcpadm export $work/image --listen $GATEWAY)" == "${by_fcip/:3225/:3420}"
}

test_only_allowed_hosts_get_in() {
	gateway fctcpadm export "$(new_file image)" --allow 2000000000000001 --protocol fcip
	expect_failure "is not allowed" host fctcpadm connect $GATEWAY --protocol fcip
	host fctcpadm connect $GATEWAY --protocol fcip --wwpn 2000000000000001
	expect_failure "under this WWPN" host fctcpadm connect 198.51.100.1 --protocol fcip \
		--wwpn 2000000000000001
	expect "$(read_block /dev/sda)" == 0
}

test_exports_come_and_go() {
	attach_by_fcip "$(new_file image)"
	gateway fctcpadm export "$(new_file second)" --allow "$(own_wwpn)"
	disk_appears /dev/sdb
	use_disk /dev/sdb
	put 1 $rport/dev_loss_tmo
	gateway fctcpadm unexport $work/second
	within 20 absent /sys/block/sdb
	expect "$(read_block /dev/sda)" == 0
	expect "$(< $fc_host/statistics/link_failure_count)" == 0x0
}

test_mistakes_are_named() {
	gateway fctcpadm export "$(new_file image)" --allow any
	expect_failure "refused" host fctcpadm connect $GATEWAY --protocol fcip
	expect_failure "not an FCIP peer" host fctcpadm connect $GATEWAY:3420 --protocol fcip
	expect_failure "connection_dscp needs --protocol fcip" host fctcpadm connect $GATEWAY \
		--set connection_dscp=10
	gateway fctcpadm export $work/image --protocol fcip
	expect_failure "not an iFCP peer" host fctcpadm connect $GATEWAY:3225
	expect_failure "out of range" host fctcpadm connect $GATEWAY --protocol fcip --set connections=9
	expect_failure "out of range" host fctcpadm connect $GATEWAY --protocol fcip \
		--set connection_dscp=1+64
	expect_failure "no route" host fctcpadm connect $GATEWAY --protocol fcip \
		--set local_address=203.0.113.9
	host fctcpadm connect $GATEWAY --protocol fcip
	expect_failure "disconnect first" host fctcpadm connect $GATEWAY --set connections=2
}

test_each_connection_has_its_address_its_dscp_and_its_share() {
	ram_disks
	attach_by_fcip /dev/ram0 --set connections=4 --set local_address=192.0.2.2+198.51.100.2 \
		--set connection_dscp=10+18+26+34
	within 10 lanes_are 4
	expect "$(host ss -Htn --tos state established | sed -E 's/.* ([0-9.]+):[0-9]+ +192.*tos:(0x..).*/\2 \1/' |
		sort | xargs)" == "0x28 192.0.2.2 0x48 198.51.100.2 0x68 192.0.2.2 0x88 198.51.100.2"
	expect "$(count $block/mq/*)" == 2

	verified_fio $disk --size=8m
	expect "$(awk '$3 == "out" && $7 > 1000000' /proc/fctcp/connections | wc -l)" == 4
}

test_losing_one_connection_of_four_costs_no_error() {
	local before victim

	ram_disks
	attach_by_fcip /dev/ram0 --set connections=4
	verify_in_background /dev/ram0
	for _ in 1 2 3 4; do
		within 30 lanes_are 4
		pause 1
		before=$(sockets)
		victim=$(shuf -n 1 <<< "$before")
		host ss -K -t src $victim > /dev/null
		pause 1
		within 30 lanes_are 4
		expect "$(comm -12 <(echo "$before") <(sockets) | wc -l)" == 3
	done
	finish_verifying
}

test_a_silent_connection_is_left_out() {
	ram_disks
	attach_by_fcip /dev/ram0 --set connections=2 --set local_address=192.0.2.2+198.51.100.2 \
		--set liveness_interval=2 --set login_timeout=2
	verify_in_background /dev/ram0
	within 10 lanes_are 2
	gateway ip route add blackhole 198.51.100.2
	within 10 lanes_are 1
	pause 3
	gateway ip route del blackhole 198.51.100.2
	within 30 lanes_are 2
	finish_verifying
}

# The gateway takes the connection that the host makes anew for the first of another link.
test_a_link_that_only_the_gateway_has_lost_begins_again() {
	ram_disks
	attach_by_fcip /dev/ram0 --set connections=2 --set local_address=192.0.2.2+198.51.100.2 \
		--set liveness_interval=3600
	within 10 lanes_are 2
	put 20 $rport/fast_io_fail_tmo
	write_block $disk A

	gateway ip route add blackhole 198.51.100.2
	gateway ss -K -t state established dst 198.51.100.2 > /dev/null
	within 10 accepted_are 1
	gateway ss -K -t state established dst 192.0.2.2 > /dev/null
	within 10 accepted_are 1
	gateway ip route del blackhole 198.51.100.2
	expect "$(read_block $disk)" == A
}

# The gateway thinks that the write's connection is still good, and the link does stay up.
test_a_late_write_on_one_connection_does_not_land() {
	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any --listen 127.0.0.1 --protocol fcip
	put 600 $configfs/fctcp/*/fcip@*/ip_tov
	PORT=3225 hold_proxy
	use_disk "$(gateway fctcpadm connect 127.0.0.1:4000 --protocol fcip --set connections=2 \
		--set liveness_interval=3600)"
	within 10 lanes_are 2

	touch $work/one $work/hold
	write_block $disk 1
	test -e $work/held
	write_block $disk 2
	deliver_the_late_write "arrived|refused"
	expect "$(read_block /dev/ram0)" == 2
}

test_resets_and_aborts_reach_every_connection() {
	attach_by_fcip "$(stallable_disk)" --set connections=4
	put 2 $block/device/timeout
	verify_in_background /dev/ram0
	pause 1
	stall_disk
	within 30 grep -qv 0x0 $fc_host/statistics/fcp_packet_aborts
	resume_disk
	sg_reset --no-esc --device $disk
	sg_reset --no-esc --target $disk
	pause 1
	finish_verifying
}
