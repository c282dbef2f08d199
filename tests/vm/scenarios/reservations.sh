# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# A fenced host stays fenced. reboot.sh and power-cut.sh add a crash.
# shellcheck source=tests/vm/storage.sh
. /src/tests/vm/storage.sh

out() { within 10 is_ready "${@: -1}" && sg_persist -n -o "$@"; }
keys() { within 10 is_ready $1 && sg_persist -n -k $1 | sed -n 's/^ *0x//p' | sort | xargs; }
is_fenced() { expect_failure "Invalid exchange" write_block $1 X; }

# For a disk that is new to its host. Under exclusive access, LIO 6.1 does not tell it the size.
is_shut_out() {
	within 10 is_ready $1
	expect_failure "Reservation Conflict" sg_raw -s 512 -i /dev/zero $1 2a 00 00 00 00 00 00 00 01 00
}

# fence_b [-Z] [TYPE]: sets $a and $b. A holds the reservation, and B has lost its key.
fence_b() {
	a=$(as A connect | tail -1) b=$(as B connect | tail -1)
	out -G -S a1 $1 $a
	out -G -S b1 $1 $b
	out -R -K b1 -T ${2:-5} $b
	out -A -K a1 -S b1 -T ${2:-5} $a
	is_fenced $b
}

# The holder is away, so nothing of it can have brought its reservation back.
stays_fenced_through_a_restart() {
	gateway fctcpadm export "$(new_file image)" "$@"
	fence_b -Z
	as A disconnect
	restart
	is_fenced $b
	expect "$(keys $b)" == a1
	a=$(as A connect)
	write_block $a A
	expect "$(sg_persist -n -c $a)" =~ "PTPL_A\): 1"
}

test_a_named_host_stays_fenced() { stays_fenced_through_a_restart --allow $A --allow $B; }

test_a_guest_stays_fenced_and_can_preempt_an_absent_holder() {
	stays_fenced_through_a_restart --allow any
	as A disconnect
	restart
	out -G -S b2 -Z $b
	restart
	expect "$(keys $b)" == "a1 b2"
	expect "$(sg_persist -n -s $b)" =~ "Key=0xa1.*Reservation holder.*(00 00 0a 01|192.0.2.2)"
	out -A -K b2 -S a1 -T 5 $b
	restart
	is_fenced "$(as A connect)"
	write_block $b B
}

test_without_aptpl_nothing_comes_back() {
	gateway fctcpadm export "$(new_file image)" --allow any
	fence_b ""
	restart
	write_block $b B
	expect "$(keys $b)" == ""
}

test_they_follow_the_disk_to_another_lun_and_without_its_holder() {
	gateway fctcpadm export "$(new_file image)" --allow $A --allow $B
	fence_b -Z 8
	remove_all
	gateway fctcpadm export $work/image --lun 7 --allow $B
	is_shut_out "$(as B connect)"
	gateway fctcpadm export $work/image --allow $A
	write_block "$(as A connect)" A
}

test_they_outlast_the_holders_path() {
	gateway fctcpadm export "$(new_file image)" --allow $A --listen $GATEWAY
	gateway fctcpadm export $work/image --allow $B --listen 198.51.100.1
	fence_b "" 1
	gateway fctcpadm unexport $work/image --listen $GATEWAY:$PORT
	is_fenced $b
	gateway fctcpadm export $work/image --allow $A --listen $GATEWAY
	write_block $a A
}

test_they_outlast_the_holders_access() {
	gateway fctcpadm export "$(new_file image)" --allow $A --allow $B
	fence_b -Z
	gateway fctcpadm save $conf
	sed "/allow *$A/d" $conf > $work/revoked
	gateway fctcpadm restore $work/revoked
	is_fenced $b
	gateway fctcpadm restore $conf
	write_block "$(as A connect)" A
}

# B does not hold the reservation, and LIO alone would not wait for its write.
test_preempt_and_abort_waits_for_the_victims_write() {
	gateway fctcpadm export "$(stallable_disk delay /dev/ram0 0 0 /dev/ram0 0 5000)" --allow any
	a=$(as A connect) b=$(as B connect)
	out -G -S a1 $a
	out -G -S b1 $b
	out -R -K a1 -T 5 $a
	spawn write_block $b B
	within 30 delayed_writes 1
	sg_persist -n -o -A -K a1 -S b1 -T 5 $a
	delayed_writes 0
}

test_they_outlast_an_unexport_under_a_write() {
	local volume

	volume=$(stallable_disk delay /dev/ram0 0 0 /dev/ram0 0 5000)
	gateway fctcpadm export $volume --allow any
	fence_b -Z
	spawn sgio $a out 512 /dev/zero 2a 00 00 00 00 00 00 00 01 00 > $work/answer
	within 30 delayed_writes 1
	gateway fctcpadm unexport $volume
	delayed_writes 0
	gateway fctcpadm export $volume --allow any
	is_shut_out "$(as B connect)"
}

test_preempt_and_abort_beside_resets() {
	gateway fctcpadm export "$(new_file image)" --allow any
	a=$(as A connect) b=$(as B connect)
	out -G -S a1 -Z $a
	python3 /src/tests/peer/preempt_beside_resets.py $a $b "$(host fctcpadm connect $GATEWAY6)"
	restart
	expect "$(keys $a)" == a1
}

test_a_key_from_another_port_replaces_one_that_is_unclaimed() {
	local other

	over_fc || skip "a SEP host has another name at each port"
	gateway fctcpadm export "$(new_file image)" --allow $A --allow $B --listen $GATEWAY
	gateway fctcpadm export $work/image --allow $A --allow $B --listen 198.51.100.1
	a=$(as A connect) b=$(as B connect)
	out -G -S a1 -Z $a
	out -R -K a1 -T 5 $a
	out -G -S b1 -Z $b
	as B disconnect
	restart
	other=$(host fctcpadm connect $GATEWAY --wwpn $B)
	out -G -S b2 -Y -Z $other
	out -A -K a1 -S b2 -T 5 $a
	is_fenced "$(as B connect)"
}

test_they_stay_with_their_disk_and_not_with_its_serial_number() {
	gateway fctcpadm export "$(new_file one)" --allow any --serial 5
	fence_b -Z
	gateway fctcpadm unexport $work/one
	expect "$(gateway fctcpadm export "$(new_file two)" --allow any --serial 5 2>&1)" =~ "another disk had"
	write_block $b B
	expect "$(keys $b)" == ""
	gateway fctcpadm unexport $work/two
	gateway fctcpadm export $work/one --allow any --serial 5
	is_fenced $b
}

# The first release left LIO's own file, and no record.
test_lios_own_file_is_found_in_either_folder() {
	mkdir -p /etc/target/pr
	{ cat /src/tests/config/aptpl-1 && printf '\0'; } > /etc/target/pr/aptpl_5
	gateway fctcpadm export "$(new_file image)" --allow any --serial 5
	b=$(as B connect)
	is_shut_out $b
	expect "$(keys $b) $(echo $state/* /etc/target/pr/*)" == "a1 c1 $state/aptpl_5 /etc/target/pr/*"
	expect "$(sg_persist -n -r $b)" =~ "Exclusive Access, all registrants"
}

test_a_damaged_file_keeps_the_disk_back_and_a_whole_journal_wins() {
	head -c 200 /src/tests/config/aptpl-1 > $state/aptpl_5
	cp $state/aptpl_5 $state/aptpl_5.journal
	expect_failure "$state/aptpl_5 are damaged" gateway fctcpadm export "$(new_file image)" --serial 5
	expect "$(count $lio/*_3420)" == 0
	{ cat /src/tests/config/aptpl-1 && printf '\0'; } > $state/aptpl_5.journal
	gateway fctcpadm export $work/image --serial 5 --allow any
	is_shut_out "$(as B connect)"
}

test_what_cannot_be_stored_does_not_succeed() {
	mount -t tmpfs -o size=16k small $state
	gateway fctcpadm export "$(new_file image)" --allow any
	fence_b -Z
	expect_failure "No space" cp /dev/zero $state/filler
	expect_failure "Not Ready|not ready" sg_persist -n -o -C -K a1 $a
	is_fenced $b
	restart
	is_fenced $b
}

test_a_backstore_that_was_left_half_made_is_made_again() {
	local backstore

	gateway fctcpadm export "$(new_file image)" --allow any
	fence_b -Z
	backstore=$(echo $lio/*/fctcp_*)
	gateway fctcpadm clear
	mkdir -p $backstore
	put $work/image $backstore/udev_path
	gateway fctcpadm export $work/image --allow any
	is_fenced $b
}

test_hosts_that_register_at_once_all_succeed() {
	local key pids=() n

	gateway fctcpadm export "$(new_file image)" --allow any
	a=$(as A connect) b=$(as B connect)
	for n in 1 2 3 4; do
		for key in a b; do
			spawn sg_persist -n -o -I -S $key$n -Z ${!key}
			pids+=("$job")
		done
	done
	for job in "${pids[@]}"; do
		wait $job
	done
	key=$(keys $a)
	expect "$key" =~ "^a. b.$"
	restart
	expect "$(keys $a)" == "$key"
}

test_all_target_ports_is_offered_only_where_it_works() {
	gateway fctcpadm export "$(new_file image)" --allow any --listen $GATEWAY
	a=$(as A connect)
	expect "$(sg_persist -n -c $a)" =~ "ATP_C\): 1"
	gateway fctcpadm export $work/image --allow any --listen 198.51.100.1
	expect "$(sg_persist -n -c $a)" =~ "ATP_C\): 0"
	expect_failure "Illegal request|parameter list" out -G -S a1 -Y $a
	over_fc || return 0

	remove_all
	gateway fctcpadm export $work/image --allow $A --listen $GATEWAY
	gateway fctcpadm export $work/image --allow $A --listen 198.51.100.1
	a=$(as A connect)
	expect "$(sg_persist -n -c $a)" =~ "ATP_C\): 1"
	out -G -S a1 -Y -Z $a
	restart
	expect "$(keys $a)" == "a1 a1"
	out -G -K a1 -Y $a
	expect "$(keys $a)" == ""
}

test_a_backstore_of_targetcli_keeps_them_while_our_modules_are_away() {
	foreign_file shared "$(new_file image)"
	gateway fctcpadm export /backstores/fileio/shared --allow any
	fence_b -Z
	host fctcpadm clear
	gateway fctcpadm clear
	unload
	expect "$(< $lio/fileio_0/shared/pr/res_pr_registered_i_pts)" =~ None
	gateway fctcpadm export /backstores/fileio/shared --allow any
	is_fenced "$(as B connect)"
	write_block "$(as A connect)" A
}

link_has_failed() { (($(link_failures))); }

# The host's own check of the disk comes first, and the gateway tells news only once.
test_a_unit_attention_outlasts_a_new_login() {
	gateway fctcpadm export "$(new_file image)" --allow any
	a=$(as A connect) b=$(as B connect)
	out -G -S a1 $a
	out -G -S b1 $b
	out -P -K a1 -S b1 -T 5 $a
	use_disk $b
	reset_connections
	within 30 link_has_failed
	within 30 identity_is $b verified
	expect_failure "Registrations preempted" sg_raw "$(generic $b)" 00 00 00 00 00 00
	sg_raw "$(generic $b)" 00 00 00 00 00 00
}
