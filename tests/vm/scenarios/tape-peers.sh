# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Recovery with peers that we did not write, or wrote from the specifications alone.

# shellcheck source=tests/vm/drives.sh
. /src/tests/vm/drives.sh
# shellcheck source=tests/vm/devices.sh
. /src/tests/vm/devices.sh

test_a_stock_initiator_recovers_a_read_frame() {
	tape_library
	head -c 256k /dev/urandom > $work/data
	dd if=$work/data of=/dev/nst0 bs=64k
	gateway fctcpadm export /dev/nst0 --allow any
	plug 1 gateway
	within 60 test -e /dev/nst2
	mt -f /dev/nst2 rewind
	spawn tcpdump -Z root -U -B 32768 --immediate-mode -i dev1 -w $work/fcoe.pcap
	# shellcheck disable=SC2034 # for end_capture
	tcpdump=$job
	within 30 test -e $work/fcoe.pcap
	gateway fctcpadm fault drop "$(device_name 1)" --to --frames data --skip 40 --count 1
	dd if=/dev/nst2 bs=64k count=4 | cmp $work/data
	expect "$(cat $configfs/fctcp/*/fault-*/hits)" == 1
	pause 1
	end_capture fcoe
}

test_capture_of_both_kinds_of_recovery() {
	local recovery

	tape_library
	gateway fctcpadm export /dev/nst0 --allow any --set ip_tov=1
	put 300 "$(target_port)/attrib/e_d_tov"
	start_capture host veth0 wire tcp
	use_tape "$(host fctcpadm connect $GATEWAY --set e_d_tov=300)"
	for recovery in class2 fcp2; do
		put $recovery $scsi_host/tape_recovery
		gateway fctcpadm fault drop "$(own_wwpn)" --frames command --count 1
		# Four frames go with the command that is lost.
		gateway fctcpadm fault drop "$(own_wwpn)" --frames data --skip 5 --count 1
		gateway fctcpadm fault drop "$(own_wwpn)" --to --frames status --count 1
		sgio $sg out 8192 /dev/zero a 0 0 20 0 0
	done
	pause 3
	host fctcpadm disconnect $GATEWAY
	pause 1
	end_capture wire
}

test_scripted_hosts_run() {
	tape_library
	gateway fctcpadm export "$(new_file image)" --allow any
	gateway fctcpadm export /dev/nst0 --allow any
	put 3600 "$(portal)/liveness_interval"
	host python3 /src/tests/peer/retry_gateway_cases.py $GATEWAY $work/image
}

test_scripted_drives_run() {
	modprobe fctcp
	host python3 /src/tests/peer/retry_initiator_cases.py /src/build/captures
}
