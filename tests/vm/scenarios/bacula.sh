# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Bacula backs up across two of tgt's tapes and restores, first directly and then from afar.

# shellcheck source=tests/vm/drives.sh
. /src/tests/vm/drives.sh

bacula=$work/bacula

# A drive as nst2, and as sg5 a changer that loads it. They last as long as the guest.
autoloader() {
	local params

	tape_library
	[[ ! -e /dev/nst2 ]] || return 0
	tgt --op new --mode logicalunit --lun 4 --device-type tape --bstype ssc
	tgt --op update --mode logicalunit --lun 4 --params online=0
	head -c 1k /dev/zero > $library/loader
	tgt --op new --mode logicalunit --lun 5 --device-type changer --backing-store $library/loader
	for params in media_home=$library element_type=1,start_address=16,quantity=1 \
		element_type=4,start_address=1,quantity=1 element_type=4,address=1,tid=1,lun=4 \
		element_type=2,start_address=1024,quantity=2 \
		element_type=2,address=1024,barcode=FIRST,sides=1 \
		element_type=2,address=1025,barcode=SECOND,sides=1
	do
		tgt --op update --mode logicalunit --lun 5 --params $params
	done
	put "- - -" /sys/class/scsi_tape/nst0/device/../../../scsi_host/host*/scan
	within 60 test -e /dev/sg5 -a -e /dev/nst2
}

blank_tapes() {
	local name

	sg_prevent --allow /dev/sg4
	[[ $(mtx -f /dev/sg5 status) != *Loaded* ]] || mtx -f /dev/sg5 unload
	for name in FIRST SECOND; do
		rm -f $library/$name
		tgtimg --op new --device-type tape --barcode $name --size 24 --type data \
			--file $library/$name --thin-provisioning
	done
}

console() { printf '%s\n' "$@" | timeout 240 bconsole -c $bacula/bconsole.conf | tee -a /out/bconsole; }
is_up() { [[ $(console "status storage=Loader" "status client=client") == *"client Version"* ]]; }

# start_bacula DRIVE CHANGER
start_bacula() {
	local name

	mkdir -p $bacula
	for name in /src/tests/vm/bacula/*; do
		sed "s|@DRIVE@|$1|; s|@CHANGER@|$2|; s|@HOME@|$bacula|; s|@SOURCE@|$work/source|" \
			$name > $bacula/${name##*/}
	done
	sqlite3 $bacula/bacula.db < /usr/share/dbconfig-common/data/bacula-director-sqlite3/install/sqlite3
	for name in sd fd dir; do
		spawn bacula-$name -f -c $bacula/bacula-$name.conf
	done
	within 120 is_up
	console "label barcodes storage=Loader pool=Tapes drive=0" yes
}

# run_job COMMAND OUTCOME
run_job() {
	local report

	report=$(console "$1 yes" wait messages)
	expect "$report" =~ "Termination: +$2 OK"$'\n'
}

back_up() { run_job "run job=Backup" Backup; }
restore() { run_job "restore where=$work/restored client=client current select all done" Restore; }

# back_up_and_restore DRIVE CHANGER [WRAPPER]
back_up_and_restore() {
	local n

	mkdir $work/source
	cp -r /src/include $work/source
	for n in 1 2 3 4; do
		head -c $((n * 4000001)) /dev/urandom > $work/source/large$n
	done
	blank_tapes
	start_bacula $1 $2
	${3:-} back_up
	expect "$(sqlite3 $bacula/bacula.db 'select VolStatus from Media where VolJobs order by 1' |
		xargs)" == "Append Full"
	${3:-} restore
	diff -r $work/source $work/restored$work/source
}

test_directly() {
	autoloader
	back_up_and_restore /dev/nst2 /dev/sg5
}

# What the drive's file in sysfs has said, into $work/states
watch_pipeline() {
	for _ in {1..5000}; do
		echo "$(< $device/pipelining)" >> $work/states
		pause 0.2
	done
}

test_pipelined_at_50_ms_with_resets() {
	local nodes

	autoloader
	gateway fctcpadm export /dev/nst2 --allow any
	gateway fctcpadm export /dev/sg5 --allow any
	far_apart delay 25ms rate 20mbit
	mapfile -t nodes < <(host fctcpadm connect $GATEWAY --set tape_pipelining=1)
	use_tape ${nodes[0]}
	spawn watch_pipeline
	RESET_EVERY=5 back_up_and_restore $tape ${nodes[1]} under_resets
	grep -q writing $work/states
	grep -q reading $work/states
}
