# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2016,SC2046,SC2154,SC2086
# Unmodified FC tools, and our own views, on the lab.

tear_down() {
	[[ -e /var/lib/fctcp/lab.img ]] || return 0
	[[ ! -e /sys/module/dm_multipath ]] || multipath -F
	fctcpadm lab down --force
}

lab() {
	expect "$(fctcpadm lab up "$@" | grep -c ' has it as /dev/sd[ab]$')" == 2
	use_disk /dev/sdb
	target=$(wwpn_of $disk)
}

test_stock_tools_give_right_answers() {
	local root

	modprobe -a dm_multipath dm_service_time
	start_udev
	lab
	udevadm settle

	expect "$(lsscsi -t | grep sdb)" =~ "fc:$target,?$(< $rport/port_id) "
	expect "$(systool -c fc_host -d ${fc_host##*/} -v | tr -s ' ')" =~ \
		"port_name = \"$(< $fc_host/port_name)\".*port_state = \"Online\""
	expect "$(fcping -c 2 -i 0.01 -h ${fc_host##*/} -P $target)" =~ "2 received 0 errors"
	expect "$(fcping -c 1 -s 2000 -h ${fc_host##*/} -F fffffd)" =~ "1 received 0 errors"
	expect "$(fcping -c 1 -h ${fc_host##*/} -N "$(< $rport/node_name)")" =~ "1 received 0 errors"

	# os-brick takes the folder before "hostN" for the adapter's PCI address.
	root=$(realpath $fc_host | sed 's|/host.*||; s|.*/||')
	expect "$(realpath /dev/disk/by-path/{,pci-$root-}fc-$target-lun-0 | xargs)" == "$disk $disk"
	expect "$(count /dev/disk/by-path/pci-fctcp*-fc-0x*-lun-0)" == 2

	printf 'defaults {\nfind_multipaths yes\npath_grouping_policy multibus\n}\n' > /etc/multipath.conf
	multipath
	expect "$(multipath -ll)" =~ "size=1.0G.* sda .* active ready running.* sdb .* active ready running"
	write_block /dev/dm-0 L
	expect "$(head -c 1 /var/lib/fctcp/lab.img)" == L
	expect_failure "in use" fctcpadm lab down
	# udev opens a disk that was written to.
	udevadm settle
	multipath -F

	fctcpadm export "$(new_file more)" --listen 127.34.20.2 --allow "$(< $fc_host/port_name)"
	expect "$(rescan-scsi-bus.sh -a 2>&1)" =~ "1 new or changed device"
	disks_are 3
	fctcpadm unexport $work/more

	fctcpadm lab down
	udevadm settle
	expect "$(count /sys/class/fc_host/* $configfs/fctcp/* /var/lib/fctcp/*)" == 0
	expect_failure "no lab" fctcpadm lab down
}

test_link_services_through_bsg() {
	lab
	python3 /src/tests/peer/bsg_cases.py $fc_host $rport
}

test_rtv_follows_ip_tov_over_fcip() {
	gateway fctcpadm export "$(new_file image)" --allow any --protocol fcip
	put 17 $configfs/fctcp/*/fcip@*/ip_tov
	use_disk "$(host fctcpadm connect $GATEWAY --protocol fcip)"
	R_A_TOV=34000 CASES=rtv python3 /src/tests/peer/bsg_cases.py $fc_host $rport
}

# bond NAMESPACE NUMBER
bond() {
	on $1 ip -batch - <<- END
		link add bond0 type bond mode balance-xor
		link set veth1 master bond0
		link set veth2 master bond0
		link set veth3 master bond0
		address add 203.0.113.$2/24 dev bond0
		address add 2001:db8:1::$2/64 dev bond0 nodad
		link set bond0 up
	END
}

test_a_host_describes_itself() {
	local version first

	version=$(fctcpadm --version)
	gateway fctcpadm export "$(new_file image)" --allow any
	use_disk "$(gateway fctcpadm connect 127.0.0.1)"
	expect "$(cat $fc_host/{manufacturer,model,driver_version} | xargs)" == \
		"fctcp fctcp-ifcp ${version#* }"
	expect "0x$(< $fc_host/serial_number)" == "$(< $fc_host/node_name)"
	expect "$(< $fc_host/model_description)" =~ iFCP
	within 10 reads $fc_host/speed "10 Gbit"

	# A bond adds up the speeds of its ports, and a veth has 10 Gbit/s.
	modprobe bonding max_bonds=0
	ip link add veth1 netns gateway type veth peer veth1 netns host
	ip link add veth2 netns gateway type veth peer veth2 netns host
	ip link add veth3 netns gateway type veth peer veth3 netns host
	bond gateway 1
	bond host 2
	use_disk "$(host fctcpadm connect 203.0.113.1 --wwpn 2000000000000001)"
	first=$fc_host
	use_disk "$(host fctcpadm connect 2001:db8:1::1 --wwpn 2000000000000002)"
	within 10 reads $first/speed "25 Gbit"
	within 10 reads $fc_host/speed "25 Gbit"
	gateway fctcpadm fault down 2000000000000002
	within 10 reads $fc_host/speed unknown
	reads $fc_host/supported_speeds "25 Gbit"
	host ip link set veth3 nomaster
	gateway ip link set veth3 nomaster
	put 1 $first/issue_lip
	within 20 reads $first/speed "20 Gbit"
}

test_our_views() {
	lab --protocol fcip
	lab --protocol fcip
	expect "$(fctcpadm show nameserver --json | jq -c '[.nameserver[].role]')" == \
		'["target","initiator","target","initiator"]'
	expect "$(fctcpadm show links --json | jq -c '[.links[] | .kind, .state, .error]')" == \
		'["host","up",null,"host","up",null]'
	expect "$(fctcpadm show topology --fabric 127.34.20.2:3420 --json |
		jq -c '.topology | [.[].kind, .[0].neighbours == [.[1].domain], .[1].neighbours]')" == \
		'["self","host",true,[1]]'
	expect_failure "show takes" fctcpadm show ports
	expect_failure "name one of these" fctcpadm zone list

	expect "$(fctcpadm ping $target --seconds 0.01 | grep -c " from $(< $fc_host/port_name) .* ms$")" == 3
	fctcpadm fault drop $target --frames els --count 1
	expect_failure "1 of 2 were not answered" fctcpadm ping $target --count 2 --seconds 0.01
	expect_failure "no port of that name here sees" fctcpadm ping 2000000000000009 \
		--wwpn "$(< $fc_host/port_name)"

	spawn fio --name=read --filename=$disk --direct=1 --bs=64k --time_based --runtime=60 --minimal
	within 30 eval '[[ $(fctcpadm stats --json --seconds 0.5 |
		jq "[.sessions[] | select(.rx_bps > 10 * .tx_bps and .rx_fps > 30)] | length") == 1 ]]'
	kill $job
	wait $job || true
	expect "$(fctcpadm stats --seconds 0.01 | wc -l)" == 5
}
