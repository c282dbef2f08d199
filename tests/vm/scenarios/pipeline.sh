# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Tape pipelining, on drives that are 20 ms away.

# shellcheck source=tests/vm/drives.sh
. /src/tests/vm/drives.sh
# shellcheck source=tests/vm/gateways.sh
. /src/tests/vm/gateways.sh

# They last as long as the guest: nst2 and nst3 are scripted, and nst4 is tgt's twin of nst1.
more_drives() {
	tape_library
	[[ ! -e $library/scripted ]] || return 0
	setsid python3 /src/tests/peer/ssc_drive.py 3261 $library/ready &> /out/ssc_drive.log < /dev/null &
	echo $! > $library/scripted
	within 60 test -e $library/ready
	iscsi_log_in iqn.2004-01.org.example:scripted 3261
	within 60 test -e /dev/nst3
	add_drive 4 2
	put "- - 4" /sys/class/scsi_tape/nst0/device/../../../scsi_host/host*/scan
	within 60 test -e /dev/nst4
}

test_pipeline_cases_run() {
	more_drives
	gateway fctcpadm export /dev/nst3 --allow any
	gateway fctcpadm export /dev/nst4 --allow any
	far_apart delay 10ms
	host fctcpadm connect $GATEWAY --set tape_pipelining=1
	gateway python3 /src/tests/peer/pipeline_cases.py
}

test_connect_suggests_it_for_a_far_drive() {
	local state=/sys/class/scsi_tape/nst5/device/pipelining

	more_drives
	gateway fctcpadm export "$(new_file image)" --allow any
	far_apart delay 25ms
	expect "$(host fctcpadm connect $GATEWAY 2>&1)" == /dev/sda
	gateway fctcpadm export /dev/nst0 --allow any
	expect "$(host fctcpadm connect $GATEWAY 2>&1 > /dev/null)" =~ \
		"/dev/st5 is [0-9]+ ms away.*--set tape_pipelining=1"
	expect "$(< $state)" == off
	expect "$(host fctcpadm connect $GATEWAY --set tape_pipelining=1 2>&1 | xargs)" == \
		"/dev/sda /dev/st5"
	expect "$(< $state) $(< /sys/block/sda/device/pipelining)" == "idle unsupported"
	expect "$(host fctcpadm save -)" =~ "tape_pipelining +1"
	expect "$(host fctcpadm connect $GATEWAY --set tape_recovery=none 2>&1)" =~ "st5 is not pipelined"
	expect "$(< $state)" == unsupported
}

# there_and_back MEBIBYTES BLOCK-SIZE
there_and_back() {
	head -c $1M /dev/urandom > $work/backup
	dd if=$work/backup of=$tape bs=$2
	mt -f $tape rewind
	dd if=$tape bs=$2 | cmp $work/backup
	mt -f /dev/nst0 rewind
	dd if=/dev/nst0 bs=$2 | cmp $work/backup
}

reset_the_link_in_each_direction() {
	local state

	for state in writing reading; do
		within 120 reads $device/pipelining $state
		pause 1
		reset_links 1
	done
}

test_a_backup_crosses_a_link_between_gateways_through_resets() {
	tape_library
	gateways 2
	on g2 fctcpadm export /dev/nst0 --allow any
	join 1 2 --set compression=lz4
	on g1 tc qdisc add dev to2 root netem limit 100000 delay 25ms rate 20mbit
	on g2 tc qdisc add dev to1 root netem limit 100000 delay 25ms rate 20mbit
	use_tape "$(host_at 1 1 --set tape_pipelining=1 | grep /st)"
	spawn reset_the_link_in_each_direction
	there_and_back 20 16k
	wait $job
}

# A block's first frame goes in its turn, and the rest long after E_D_TOV.
test_a_thin_link_is_no_fault() {
	local before

	tape_library
	gateway fctcpadm export /dev/nst0 --allow any --set send_buffer=16K
	put 500 "$(target_port)/attrib/e_d_tov"
	put 2 "$(target_port)/attrib/sequence_retries"
	use_tape "$(host fctcpadm connect $GATEWAY --set tape_pipelining=1 --set send_buffer=16K \
		--set e_d_tov=500 --set sequence_retries=2)"
	far_apart delay 10ms rate 2mbit
	before=$(connections)
	there_and_back 3 384k
	expect "$(connections)" == "$before"
}

test_a_host_is_removed_in_the_middle_of_a_backup() {
	local state mishap

	tape_library
	dd if=/dev/zero of=/dev/nst0 bs=64k count=400
	gateway fctcpadm export /dev/nst0 --allow any
	for state in reading writing; do
		for mishap in true cut_network; do
			mt -f /dev/nst0 rewind
			use_tape "$(host fctcpadm connect $GATEWAY --set tape_pipelining=1)"
			far_apart delay 10ms rate 10mbit
			if [[ $state == reading ]]; then
				spawn dd if=$tape of=/dev/null bs=64k
			else
				spawn dd if=/dev/zero of=$tape bs=64k
			fi
			within 60 reads $device/pipelining $state
			pause 0.5
			mend_network
			$mishap
			host fctcpadm disconnect $GATEWAY --force
			within 60 ended $job
			[[ $mishap == true ]] || mend_network
		done
	done
}
