# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2046,SC2154,SC2086
# Records for tests/peer/check_san_wire.py: FIP, zones between gateways, and our own captures.

# shellcheck source=tests/vm/fdmi.sh
. /src/tests/vm/fdmi.sh

# record NAMESPACE INTERFACE FILE FILTER
record() {
	spawn_on $1 tcpdump -Z root -U -B 32768 --immediate-mode -i $2 -w $work/$3 $4
	recorders+=("$job")
	within 30 test -e $work/$3
}

# capture NAMESPACE FILE
capture() {
	spawn_on $1 fctcpadm capture 2000000000000001 --output $work/$2
	recorders+=("$job")
	within 30 test -s $work/$2
}

test_record() {
	local recorders=()

	modprobe fcoe
	gateway fctcpadm export "$(new_file image)" --allow 2000000000000001
	gateway fctcpadm zone add first 2000000000000001 "$(awk 'NR == 2 { print $3 }' /proc/fctcp/nameserver)"
	ip link add dev0 address 02:00:00:00:00:01 mtu 2500 up type veth peer fc0 netns gateway mtu 2500
	gateway ip link set fc0 up
	record gateway fc0 fip.pcap "not ip6"
	record host veth0 link.pcap tcp

	put dev0 /sys/module/libfcoe/parameters/create
	turn_on_fdmi dev0
	gateway fctcpadm attach fc0
	host fctcpadm link $GATEWAY --set passive=1 --domain 2
	gateway fctcpadm link 192.0.2.2
	host fctcpadm zone add second-zone 2000000000000002
	within 30 grep -q 0x2000020000000001.*initiator /proc/fctcp/nameserver
	within 30 grep -q "0x2000020000000001 port host_name" /proc/fctcp/fdmi
	gateway fctcpadm detach fc0
	put dev0 /sys/module/libfcoe/parameters/destroy

	capture host relay.pcap
	use_disk "$(host fctcpadm connect 127.0.0.1 --wwpn 2000000000000001)"
	capture host host.pcap
	capture gateway target.pcap
	dd if=/dev/urandom of=$disk bs=64k count=1 seek=1 oflag=direct status=none
	dd if=$disk of=/dev/null bs=32k count=1 skip=1 iflag=direct status=none
	pause 1
	kill "${recorders[@]}"
	for job in "${recorders[@]}"; do
		wait $job
	done
	cp $work/*.pcap /out
}
