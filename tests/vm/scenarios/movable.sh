# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# A movable fabric, without a cluster. Its state folder and its disks can be fenced or stalled.
# shellcheck source=tests/vm/storage.sh
. /src/tests/vm/storage.sh

folder=$work/state
file=$folder/fctcp.conf

# switch_to NAME TARGET: what is below that volume
switch_to() {
	dmsetup reload $1 --table "0 16384 $2"
	dmsetup resume $1 --nolockfs --noudevsync
}

start_fabric() { adm fabric start $folder --fabric a --listen $GATEWAY; }

# Sets $first and $second, which are not exported yet.
new_fabric() {
	ram_disks
	new_ext4 "$(volume state "linear /dev/ram0 0" --uuid LVM-state)" $folder
	first=$(volume first "linear /dev/ram1 0" --uuid LVM-first)
	second=$(volume second "linear /dev/ram2 0" --uuid LVM-second)
	start_fabric
}

offer() { gateway fctcpadm export "$@" --listen $GATEWAY; }

# health STATUS PATTERN
health() {
	local output status=0

	output=$(adm fabric monitor $folder 2>&1) || status=$?
	expect "$status $output" =~ "^$1 .*$2"
}

# All that this machine knows goes, and it gets another ID.
become_another_gateway() {
	adm fabric stop $folder
	host fctcpadm clear
	unload
	rm -rf $records /run/fctcp ${state:?}/*
	modprobe fctcp machine_id=0123456789abcdef0123456789abcd$1
}

described() {
	adm list --json | jq -c '[.exports[] | [.lun, .target, .allow, .read_only, .serial]] | sort'
	adm zone list
}

tear_down() {
	local name

	for name in state first second; do
		dmsetup resume $name --noudevsync 2> /dev/null || true
	done
	if [[ -e /sys/module/fctcp ]]; then
		host fctcpadm clear --force
		adm clear --force
	fi
	rm -rf $records ${state:?}/* /etc/fctcp
}

test_another_gateway_serves_the_same() {
	local before wwid

	new_fabric
	offer $first --allow $A --allow $B --allow 0x2000000000000c01
	offer $second --allow $A --read-only
	offer $folder/gone.img --size 1M --allow $A
	adm unexport $first --allow 0x2000000000000c01
	adm unexport $folder/gone.img
	adm zone add all $A $B "$(adm list --json | jq -r '.exports[0].target')"
	before=$(described)
	use_disk "$(as A connect | head -1)"
	wwid=$(< $block/device/wwid)
	write_block $disk A

	become_another_gateway 01
	health 3 ""
	adm fabric start $folder
	health 0 ""
	expect "$(described)" == "$before"
	use_disk "$(as A connect | head -1)"
	expect "$(< $block/device/wwid) $(read_block $disk)" == "$wwid A"
}

test_reservations_are_in_the_state_folder() {
	local a b

	new_fabric
	offer $first --allow $A --allow $B
	a=$(as A connect) b=$(host fctcpadm connect $GATEWAY --wwpn $B)
	within 10 is_ready $a
	sg_persist -no --register --param-sark=a1 $a
	sg_persist -no --reserve --param-rk=a1 --prout-type=5 $a
	grep -a sa_res_key=161 $folder/pr/aptpl_*

	# This one has served other storage under that serial number.
	become_another_gateway 02
	serial_of $second --serial "$(awk '$1 == "serial" { print $2 }' $file)"
	adm fabric start $folder
	b=$(host fctcpadm connect $GATEWAY --wwpn $B)
	expect_failure "Invalid exchange" write_block $b X
	a=$(as A connect)
	write_block $a A

	# No copy stays behind, to come back when the disk has left the fabric.
	within 10 is_ready $a
	sg_persist -no --register-ignore --param-sark=a2 $a
	adm fabric stop $folder
	expect "$(count $state/aptpl_*)" == 0
}

test_a_disk_brings_its_reservations_along() {
	new_fabric
	adm fabric stop $folder
	offer $first --allow $A --allow $B
	use_disk "$(as A connect)"
	within 10 is_ready $disk
	sg_persist -noZ --register --param-sark=a1 $disk
	sg_persist -no --reserve --param-rk=a1 --prout-type=5 $disk
	host fctcpadm clear
	adm clear

	start_fabric
	offer $first --allow $B
	adm fabric stop $folder
	start_fabric
	expect_failure "Invalid exchange" write_block "$(host fctcpadm connect $GATEWAY --wwpn $B)" X
}

refusals_exceed() { (($(< "$(target_port)/refused_logins") > $1)); }

# As Ceph's blocklist does it. The same gateway then stands in for the next.
test_a_fenced_gateway_gives_no_error_and_no_login() {
	local writer

	new_fabric
	offer $first --allow $A
	use_disk "$(as A connect)"
	write_block $disk A
	switch_to state error
	switch_to first error
	spawn write_block $disk B
	writer=$job
	within 30 refusals_exceed 1
	running $writer
	health 1 "cannot write $folder/pr/probe"
	expect_failure "A takeover would undo this change" offer $first --allow $B

	adm fabric stop $folder
	umount $folder
	switch_to state "linear /dev/ram0 0"
	switch_to first "linear /dev/ram1 0"
	mount /dev/dm-0 $folder
	start_fabric
	wait $writer
	expect "$(read_block /dev/ram1)" == B
}

# As DRBD does it. Its own copy may be out of date by now.
test_a_fenced_gateway_that_stalls_gives_no_old_data() {
	new_fabric
	offer $first --allow $A
	use_disk "$(as A connect)"
	dmsetup suspend state --nolockfs --noudevsync
	reset_connections
	within 30 blocked
	spawn read_block $disk
	within 30 refusals_exceed 0
	running $job
	dmsetup resume state --noudevsync
	wait $job
}

test_a_fenced_gateways_discard_is_sent_again() {
	new_fabric
	offer $folder/thin.img --size 1M --allow $A
	use_disk "$(as A connect)"
	write_block $disk A
	switch_to state error
	# The file system gives up once it cannot write its journal.
	touch $folder/more
	expect_failure "Input/output error" sync $folder/more
	spawn blkdiscard -f $disk
	within 30 refusals_exceed 0
	running $job
}

test_a_write_for_the_old_gateway_does_not_land_on_the_new() {
	new_fabric
	adm fabric stop $folder
	rm -r ${folder:?}/{pr,fctcp.conf*}
	adm fabric start $folder --fabric 127.0.0.1:3420 --listen 127.0.0.1
	gateway fctcpadm export $first --allow any --listen 127.0.0.1
	stale_after 600
	hold_proxy
	use_disk "$(gateway fctcpadm connect 127.0.0.1:4000 --set liveness_interval=3600)"
	touch $work/hold $work/closed
	spawn write_block $disk 1
	within 30 test -e $work/held
	adm fabric stop $folder
	adm fabric start $folder
	rm $work/closed
	wait $job
	write_block $disk 2
	deliver_the_late_write refused
	expect "$(read_block /dev/ram1)" == 2
}

test_one_sick_disk_leaves_the_others() {
	local disks

	new_fabric
	offer $first --allow $A
	offer $second --allow $A
	read -ra disks <<< "$(as A connect | xargs)"
	switch_to second error
	health 4 "cannot read $second"
	expect_failure "Input/output error" write_block ${disks[1]} X
	write_block ${disks[0]} A
	switch_to first error
	health 1 "no export of fabric a works"

	switch_to first "linear /dev/ram1 0"
	switch_to second "linear /dev/ram2 0"
	dmsetup suspend second --nolockfs --noudevsync
	health 4 "$second has not answered"
	health 4 "$second has not answered"
	expect "$(pgrep -cx fctcpadm)" == 1
	dmsetup resume second --noudevsync
	within 10 health 0 ""
}

test_the_monitor_calls_the_portal() {
	new_fabric
	health 0 ""
	gateway tc qdisc add dev lo root netem loss 100%
	health 1 "does not answer.*no portal of fabric a answers"
	gateway tc qdisc del dev lo root
	gateway ip address del $GATEWAY/24 dev veth0
	health 1 "is waiting"
}

test_what_is_missing_stays_in_the_file() {
	new_fabric
	offer $first --allow $A
	offer $second --allow $A --allow $B
	adm fabric stop $folder
	dmsetup remove second --noudevsync
	start_fabric
	health 4 "$second is not in service"
	offer $first --allow $B
	adm unexport $second --allow $B
	lacks "$second" <(adm save - --keep-missing)
	adm clear

	# It comes back under another name.
	adm fabric stop $folder
	volume filler "linear /dev/ram3 0"
	second=$(volume second "linear /dev/ram2 0" --uuid LVM-second)
	start_fabric
	health 0 ""
	expect "$(adm list --json | jq -c '.exports[] | select(.lun == 1) | [.path, .allow]')" == \
		"[\"$second\",[\"$A\"]]"
}

test_the_machines_own_file_leaves_it_alone() {
	new_fabric
	offer $first --allow $A
	adm export $second --listen 198.51.100.1 --allow $A
	adm save
	lacks "$first\|fabric a" /etc/fctcp/fctcp.conf
	adm check
	adm clear 2>&1 | grep "fabric a stays"
	adm unlisten
	health 0 ""
	expect_failure "fabric a is a movable one" adm restore $file
	expect_failure "saves itself" adm save $file
	adm unexport $first
	health 0 ""
}

test_what_cannot_move_is_refused() {
	new_fabric
	expect_failure "no lasting identity" offer /dev/ram3
	foreign_file theirs "$(new_file theirs)"
	expect_failure "cannot move between gateways" offer /backstores/fileio/theirs
	rmdir $lio/fileio_0/theirs $lio/fileio_0
	offer $first
	expect_failure "cannot be in both" adm export $first --listen 198.51.100.1
	expect_failure "cannot be in both" command fctcpadm export $first --protocol sep
	expect_failure "has no portal at 192.0.2.9" adm fabric start $folder --listen 192.0.2.9
	expect_failure "Device or resource busy" put 0x3000000000000100 $configfs/fctcp/a/name
	expect_failure "Device or resource busy" put /tmp $configfs/fctcp/a/state_folder

	mkdir $work/copy
	cp $file $work/copy
	expect_failure "has its file in $folder" adm fabric start $work/copy
	sed -i 's/^fabric a/fabric b/' $work/copy/fctcp.conf
	expect_failure "another fabric has it" adm fabric start $work/copy
	echo "connect 192.0.2.7" >> $work/copy/fctcp.conf
	expect_failure "that one fabric, and nothing else" adm fabric start $work/copy

	adm fabric stop $folder
	rm $file
	expect_failure "has gone" start_fabric
}

# killed_at N COMMAND...: fails once that has fewer steps
killed_at() {
	local status=0

	gateway killat $1 9 "${@:2}" > /dev/null || status=$?
	((status == 100))
}

test_a_kill_loses_no_export() {
	local n before

	new_fabric
	offer $first --allow $A
	offer $second --allow $A
	before=$(described)
	cp $file $work/before
	adm fabric stop $folder
	for ((n = 1; n < 500; n += 7)); do
		killed_at $n fctcpadm fabric start $folder || break
		cmp $file $work/before
		((n % 2)) || adm fabric stop $folder
		adm fabric start $folder
		expect "$(described)" == "$before"
		killed_at $((n / 2 + 1)) fctcpadm fabric stop $folder || true
		adm fabric stop $folder
		expect "$(count $configfs/fctcp/* $lio/*/fctcp_*)" == 0
	done
	expect $n -gt 30

	for ((n = 1; n < 500; n += 2)); do
		offer $second --allow $B
		killed_at $n fctcpadm unexport $second --allow $B || break
		# A kill after its last step leaves nothing to do.
		adm unexport $second --allow $B || lacks $B <(described)
		cmp $file $work/before
	done
	expect $n -gt 8
}

test_a_killed_retry_or_stop_loses_no_export() {
	local n command

	new_fabric
	offer $first --allow $A
	offer $second --allow $A --allow $B
	for command in retry "fabric stop $folder"; do
		for ((n = 1; n < 500; n += 2)); do
			adm fabric stop $folder
			mv $second $work/away
			start_fabric
			mv $work/away $second
			killed_at $n fctcpadm $command || break
			adm zone clear --fabric a &> /dev/null || true
			grep -qw $B $file
		done
		expect $n -gt 8
	done
}

test_the_first_start_fixes_the_wwn_despite_a_kill() {
	local n

	new_fabric
	for ((n = 1; n < 500; n++)); do
		adm fabric stop $folder
		rm -r ${folder:?}/{pr,fctcp.conf*}
		killed_at $n fctcpadm fabric start $folder --fabric a --listen $GATEWAY || break
		start_fabric
		grep -qw wwn $file
	done
	expect $n -gt 8
}

test_a_portal_is_saved_by_its_number() {
	new_fabric
	echo "$GATEWAY san.example" >> /etc/hosts
	adm export $first --listen san.example
	grep "^portal ifcp $GATEWAY:3420" $file
}

test_a_fabric_that_is_half_stopped_is_not_saved() {
	new_fabric
	offer $first --allow $A
	use_disk "$(as A connect)"
	cp $file $work/before
	dmsetup suspend first --nolockfs --noudevsync
	spawn write_block $disk A
	within 10 grep -q ' 0x2a ' /proc/fctcp/commands
	spawn adm fabric stop $folder
	within 30 health 1 "only in part"
	expect_failure "is being started or stopped" offer $second
	dmsetup resume first --noudevsync
	wait $job
	cmp $file $work/before
}

test_a_saved_wwn_replaces_the_machines() {
	ram_disks
	adm restore /src/tests/config/version-2-movable.conf --skip-missing
	expect "$(adm list --json | jq -r '.exports[].target')" == 0x3123456789abcd01
	adm save - --keep-missing > $conf
	grep -E '^\s+wwn +0x3123456789abcd00$' $conf
	grep -E '^\s+rbd +san/10226b8b4567$' $conf
	sed -i 's/abcd00/abce00/' $conf
	expect_failure "runs with the wwn 0x3123456789abcd00" adm restore $conf --skip-missing
	sed -i 's/abce00/abce01/' $conf
	expect_failure "ends in 00" adm restore $conf --dry-run
}
