# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Tape pipelining, on drives that are 20 ms away.

# shellcheck source=tests/vm/drives.sh
. /src/tests/vm/drives.sh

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
	host fctcpadm connect $GATEWAY --set tape_recovery=none
	expect "$(< $state)" == unsupported
}
