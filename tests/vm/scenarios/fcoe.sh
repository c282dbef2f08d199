# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2016,SC2046,SC2154,SC2086
# Stock FCoE initiators and targets, with ours and with each other.

# shellcheck source=tests/vm/gateways.sh
. /src/tests/vm/gateways.sh
# shellcheck source=tests/vm/devices.sh
. /src/tests/vm/devices.sh

read_until_stopped() {
	until [[ -e $work/stop ]]; do
		cmp <(dd if=$disk bs=64k count=64 iflag=direct status=none) \
			<(dd if=$1 bs=1M count=4 iflag=direct status=none)
	done
}

test_our_initiator_uses_a_stock_target() {
	ram_disks
	stock_target 1 20:00:00:00:00:00:00:0{1,2}
	gateway fctcpadm export /dev/ram0 --protocol fcip --allow 2000000000000009
	gateway fctcpadm export /dev/ram0 --protocol ifcp
	plug 1 gateway
	within 30 in_name_server 1 both

	use_disk "$(host fctcpadm connect $GATEWAY --wwpn 2000000000000001)"
	expect "$(wwpn_of $disk)" == 0x2000020000000001
	check_disk /dev/ram3
	host fctcpadm ping 2000020000000001 --count 1
	use_disk "$(host fctcpadm connect $GATEWAY --wwpn 2000000000000002 --protocol fcip \
		--set connections=4)"
	check_disk /dev/ram3
	expect "$(gateway fctcpadm ping 2000020000000001 --count 1 --fabric default)" =~ " ms$"

	# Lost connections, and a device that is made to log in again, cost no error. These
	# are reads, because tcm_fc hangs if a login ends while a write waits for its data.
	spawn read_until_stopped /dev/ram3
	reset_connections
	gateway fctcpadm fault flap 2000020000000001 --count 1 --seconds 1
	within 30 in_name_server 1 both
	finish_verifying
	check_disk /dev/ram3
}

test_a_stock_initiator_uses_our_target() {
	gateways 2
	join 1 2
	plug 2 g1
	within 30 stock_disk 2 2
	check_disk /dev/ram1
	within 30 stock_disk 2 1
	check_disk /dev/ram0
	expect "$(< $fc_host/port_type)" =~ "fabric via point-to-point"
	fctcpadm ping "$(wwpn_of $disk)" --count 1

	# Its virtual port logs in with FDISC, and out with LOGO.
	put 2000020000000003:1000020000000003 $fc_host/vport_create
	within 30 disks_are 4
	put 2000020000000003:1000020000000003 $fc_host/vport_delete
	within 30 absent_from_name_server 3

	# A cut between the gateways ends a login, and the device is told to make it again.
	stock_disk 2 2
	verify_in_background /dev/ram1
	makes_progress
	reset_links 1
	pause 1
	makes_progress
	finish_verifying
}

# The link is back within milliseconds, and libfc is then often still logging out.
test_a_stock_initiator_outlives_many_cuts() {
	gateways 2
	join 1 2
	plug 2 g1
	within 30 stock_disk 2 2
	verify_in_background /dev/ram1
	for _ in {1..30}; do
		makes_progress
		reset_links 1
		pause 1
	done
	makes_progress
	finish_verifying
}

registered() {
	gateway fctcpadm show fdmi --json | jq -r ".fdmi[] | select(.attribute == \"$1\").value"
}

test_a_stock_initiator_with_fdmi_finds_its_disk() {
	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any --serial 1
	FDMI=1 plug 1 gateway
	within 30 stock_disk 1 1
	gateway fctcpadm show fdmi
	expect "$(registered model), $(registered host_name)" == "Stock libfc, guest"
	# Only the second version of FDMI has this, so libfc has not had to fall back.
	expect "$(registered port_name)" == 0x2000020000000001

	gateway fctcpadm detach fc1
	lacks 0x2000020000000001 /proc/fctcp/fdmi
}

test_stock_talks_to_stock_across_two_gateways() {
	gateways 2
	join 1 2 --set connections=2
	stock_target 1 "$(device_name 2)" "$(device_name 3)" 20:00:00:00:00:00:00:01
	plug 1 g1
	plug 2 g2
	within 60 stock_disk 2 99
	check_disk /dev/ram3
	plug 3 g1
	within 60 stock_disk 3 99
	check_disk /dev/ram3
	use_disk_of 99 $(host_at 2 1)
	check_disk /dev/ram3

	# Zones hold for devices too.
	put 1 $rport/dev_loss_tmo
	stock_disk 2 99
	put 1 $rport/dev_loss_tmo
	on g2 fctcpadm zone add one 2000020000000001 2000020000000003 --force
	within 30 absent $block
	stock_disk 3 99
	check_disk /dev/ram3
}

test_a_small_mtu_and_a_vlan() {
	modprobe -a 8021q fcoe 2> /dev/null || skip "this kernel has no VLANs"
	ram_disks
	gateway fctcpadm export /dev/ram0 --allow any --serial 1
	ip link add trunk address 02:00:00:00:00:04 up type veth peer trunk netns gateway
	gateway ip -batch - <<- END
		link set trunk up
		link add link trunk name fc4 up type vlan id 100
	END
	gateway fctcpadm attach fc4
	expect "$(fipvlan trunk)" =~ "trunk *\| *100 "
	ip link add link trunk name dev4 up type vlan id 100
	put dev4 /sys/module/libfcoe/parameters/create
	within 30 disks_are 1
	disk_appears /dev/sda
	use_disk /dev/sda
	check_disk /dev/ram0

	# The interface may go away under I/O.
	put 1 $rport/dev_loss_tmo
	verify_in_background /dev/ram0
	makes_progress
	gateway ip link delete fc4
	within 30 absent_from_name_server 4
	expect "$(gateway fctcpadm list --json | jq -r '.interfaces[].state')" == gone
}

test_attach_names_its_errors() {
	expect_failure "no interface eth9" gateway fctcpadm attach eth9
	expect_failure "not Ethernet" gateway fctcpadm attach lo
	expect_failure "out of range: priority=8" gateway fctcpadm attach veth0 --set priority=8
	expect "$(count $configfs/fctcp/* $configfs/fctcp_fcoe/*)" == 0
	expect_failure "not attached" gateway fctcpadm detach veth0
	gateway fctcpadm attach veth0
	gateway fctcpadm attach veth0 --set priority=5
	expect "$(cat $configfs/fctcp_fcoe/*/{priority,enable} | xargs)" == "5 1"
	gateway fctcpadm detach veth0
	expect "$(count $configfs/fctcp/*)" == 0
}
