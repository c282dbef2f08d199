# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# save, restore and clear.

# Files of every released version must go on giving these names and serial numbers.
sample=/src/tests/config/version-1.conf
conf=$work/fctcp.conf

restore() { gateway fctcpadm restore $conf "$@"; }
saved() { gateway fctcpadm save -; }
expect_state() { saved | diff "$1" -; }
nothing_is_set_up() { expect "$(count $configfs/fctcp{,_fcoe}/* $configfs/target/{fctcp,core/*_3420} /sys/devices/fctcp*)" == 0; }
line_of() { grep -n -m1 "$1" $conf | cut -d: -f1; }

storage() {
	ram_disks
	new_file "Zoë's disk #2" > /dev/null
	cp $sample $conf
}

tear_down() {
	[[ ! -e /sys/module/fctcp ]] || gateway fctcpadm clear --force
	rm -f /var/lib/fctcpadm/aliases
}

test_a_file_of_version_1_gives_what_it_says() {
	local disks

	storage
	restore
	expect_state $sample
	mapfile -t disks < <(host fctcpadm connect $GATEWAY --wwpn 2000000000000001)
	expect "$(sort /sys/block/sd*/device/wwid | xargs)" == \
		"naa.60014050123456789abcdef000000000 naa.6001405abcd100000000000000000000"
	write_block ${disks[0]} A
	use_disk "$(host fctcpadm connect $GATEWAY --wwpn 2000000000000002 --protocol fcip)"
	expect "$(wwpn_of $disk) $(< $block/ro)" == "0x3cd752206a54ec01 1"
	expect_failure "no zone has it" host fctcpadm connect $GATEWAY --wwpn 2000000000000003
}

test_a_file_of_version_2_gives_what_it_says() {
	ram_disks
	new_file image > /dev/null
	cp /src/tests/config/version-2.conf $conf
	restore
	expect_state $conf
	host fctcpadm connect $GATEWAY --wwpn web1
	expect "$(host fctcpadm list --json | jq -r '.devices[] | "\(.target) \(.lun) \(.wwid)"' | sort | xargs)" == \
		"0x3cd752206a54ec01 0 naa.6001405abcd200000000000000000000 0x3cd752206a54ec01 16684 naa.60014050123456789abcdef000000000 0x3cd752206a54ec02 2 naa.6001405abcd300000000000000000000"
}

test_the_kernel_takes_both_ends_of_each_range() {
	local number name range end ends=([1]="" [2]="")

	storage
	while IFS=$':\t ' read -r number name _; do
		sed "${number}s/[0-9]*$/lots/" $sample > $conf
		range=$(fctcpadm restore --dry-run $conf 2>&1) || true
		[[ $range =~ "it takes a number from "([0-9KMG]+)" to "([0-9KMG]+) ]] || continue
		[[ $name != connections ]] || continue
		for end in 1 2; do
			ends[end]+="${number}s/[0-9]*$/${BASH_REMATCH[end]}/;"
		done
	done < <(grep -nE '^\s+[a-z_]+ +[0-9]+$' $sample)
	expect "$(tr -cd ';' <<< "${ends[1]}" | wc -c)" -gt 50
	for end in 1 2; do
		sed "${ends[end]}" $sample > $conf
		restore
		fctcpadm restore --dry-run $conf > $work/in-full 2> /dev/null
		expect_state $work/in-full
		gateway fctcpadm clear
	done
}

test_restoring_twice_changes_nothing() {
	local before

	storage
	restore
	use_disk "$(host fctcpadm connect $GATEWAY --wwpn 2000000000000001 | head -1)"
	state() { gateway ss -Htn; ls -id $configfs/fctcp{,_fcoe}/* $configfs/fctcp/*/*/ /sys/devices/fctcp*/host*; }
	before=$(state | awk '{ print $(NF - 1), $NF }' | grep -v :3225$ | sort)
	restore
	pause 1
	expect "$(state | awk '{ print $(NF - 1), $NF }' | grep -v :3225$ | sort)" == "$before"
	expect_state $sample
}

test_what_commands_made_comes_back_under_io() {
	local wwid

	ram_disks
	gateway fctcpadm export /dev/ram0 --allow "$(own_wwpn)" --from 192.0.2.2 --listen $GATEWAY
	gateway fctcpadm export /dev/ram0 --allow any --listen 198.51.100.1:4000
	gateway fctcpadm export /dev/ram1 --listen $GATEWAY
	use_disk "$(host fctcpadm connect $GATEWAY --set queue_depth=16)"
	wwid=$(< $block/device/wwid)
	gateway fctcpadm save $conf
	host fctcpadm save $work/host.conf
	expect "$(grep -c '^connect' $conf $work/host.conf | xargs)" == "$conf:0 $work/host.conf:1"

	verify_in_background /dev/ram0
	makes_progress
	gateway fctcpadm clear
	expect "$(count $configfs/fctcp/* $configfs/target/core/*_3420)" == 0
	restore
	makes_progress
	finish_verifying
	expect_state $conf

	# A gateway that is down holds nothing up.
	host fctcpadm clear
	gateway fctcpadm clear
	nothing_is_set_up
	host fctcpadm restore $work/host.conf
	restore
	disk_appears $disk
	expect "$(< $block/device/wwid) $(< $block/device/queue_depth)" == "$wwid 16"

	mkfs.ext4 -q $disk
	mount $disk $work/mnt
	expect_failure "in use" host fctcpadm clear
}

test_editors_and_typists_give_the_same_result() {
	local change

	for change in "sed 1s/^/\xef\xbb\xbf/" "sed s/$/\r/" "tr \n \r" "iconv -f utf-8 -t utf-16" \
		      "sed s/^/\x20\t/;s/$/\x20\xc2\xa0/" "sed s/^\t//;s/\x20\x20\+/=/" "head -c -1" \
		      "sed /\x22\|^export\|^attach/!y/abcdefghijklmnopqrstuvwxyz/ABCDEFGHIJKLMNOPQRSTUVWXYZ/" \
		      "sed s/\x2065536$/\x2064K/;s/\x22ABCD-1\x22/\x27ABCD-1\x27/;/^zone/s/1\x200x/1,0x/g" \
		      "sed s/0x2000000000000001/20:00:00:00:00:00:00:01/;s/:3225$//;s/read_only/Read-Only/"
	do
		$change < $sample > $conf
		expect_failure "" cmp -s $sample $conf
		fctcpadm restore --dry-run $conf | diff $sample -
	done
}

# mistake SED-SCRIPT TEXT-OF-ITS-LINE CAUSE
mistake() {
	sed "$1" $sample > $conf
	expect_failure "$conf:$(line_of "$2"): $3" restore
}

test_a_mistake_gets_its_line_and_nothing_is_applied() {
	storage
	mistake 's/^version 1/version 3/' ^version "the file has version 3"
	mistake '/^version/d' ^fabric "the first line must be 'version 1'"
	mistake 's/^attach/atach/' ^atach "atach is neither a keyword nor a setting of 'remote'"
	mistake 's/max_hosts  *100/max_hosts lots/' max_hosts "max_hosts cannot be lots; it takes a number from 1 to 16384"
	mistake 's/f_s_tov/priority/' "priority  *5" "priority is set twice"
	mistake 's/^zone db 0x2/zone db 0x/' "zone db" "'0x000000000000001' is not a WWPN"
	mistake 's/^source 0x2/source 0x3/' ^source "no export of this fabric allows"
	mistake 's/#2"/#2/' "#2" "a quote is not closed"
	mistake 's/^export "\(.*\)"/export \1/' "#2" "write 'export PATH', with quotes"
	mistake 's/lun  *5/lun 0/' "#2" "LUN 0 is given at"
	mistake 's/allow  *0x2000000000000001/allow any/' read_only "read_only would not hold"

	# Only the kernel can tell these, and the last when all the rest has been built.
	mistake 's/queue_depth  *32/queue_depth 9999/' queue_depth "queue_depth cannot be 9999"
	mistake '/protocol  *fcip/d; /^connect/,/_dscp/s/_dscp  *default/_dscp 7/' "connection_dscp 7" \
		"connection_dscp needs 'protocol fcip'"
	mistake 's/reno/nonesuch/' nonesuch "congestion_control cannot be nonesuch"
	mistake 's/disk #2/gone/' gone "there is no /tmp/work/Zo"
	mistake 's/first_burst  *65536/first_burst 3/' first_burst "first_burst cannot be 3"
	nothing_is_set_up
	mistake 's/ifcp \[::\]:3420/ifcp 192.0.2.1:3225/' "^portal fcip" "cannot listen on .* in use"
	nothing_is_set_up
}

test_a_failure_leaves_a_working_gateway_as_it_was() {
	storage
	restore
	mistake 's/max_hosts .*/max_hosts 5/; s/^zone db/zone other/; s/keep_alive .*/keep_alive 9/
		s/ipsec .*/ipsec 1/; s/read_only/allow/; s/0\/24/8\/29/; s/domain .*/domain 9/
		s/connections  *4/connections 2/' ^connect "connections cannot change while connected"
	expect_state $sample
}

test_an_export_gets_exactly_the_files_hosts() {
	storage
	restore
	sed '/read_only/d; s/allow  *any/allow               0x2000000000000002/' $sample > $conf
	restore
	expect "$(gateway fctcpadm list --json | jq -c '[.exports[] | .lun, .allow[]]')" == \
		'[0,"0x2000000000000001",5,"0x2000000000000002"]'
}

test_another_disk_under_the_saved_name_is_not_exported() {
	local loop

	modprobe loop
	loop=$(losetup -f --show "$(new_file one)")
	mkdir -p /dev/disk/by-id
	ln -sf $loop /dev/disk/by-id/wwn-1
	gateway fctcpadm export $loop --allow any
	gateway fctcpadm save $conf
	grep -x "export /dev/disk/by-id/wwn-1" $conf
	gateway fctcpadm clear

	ln -sf "$(losetup -f --show "$(new_file two)")" /dev/disk/by-id/wwn-1
	expect_failure "is not the disk that was saved" restore
	ln -sf $loop /dev/disk/by-id/wwn-1
	restore
	expect_state $conf
	rm -r /dev/disk
}

test_a_missing_disk_is_skipped_and_not_forgotten() {
	storage
	rm "$work/Zoë's disk #2"
	expect "$(restore --skip-missing 2>&1)" =~ "$conf:$(line_of '#2'): there is no .* without it"
	expect "$(gateway fctcpadm list --json | jq -c '[.exports[].path]')" == '["/dev/ram0"]'
	expect_failure "saving would drop this, because there is no" gateway fctcpadm save $conf
	new_file "Zoë's disk #2"
	expect_failure "$conf:$(line_of '#2'): .* has not been restored" gateway fctcpadm save $conf
	cmp $sample $conf
	gateway fctcpadm save $conf --force
	cmp $sample $conf.old
	expect_state $conf
}

test_what_cannot_be_used_at_boot_keeps_back_nothing_else() {
	storage
	sed -i 's/^link 198.51.100.2/link [fe80::1%gone]/; s/^connect 192.0.2.2/connect nowhere.invalid/
		/local_address  *198/d' $conf
	modprobe ext4
	mkfs.ext4 -q /dev/ram0
	mount /dev/ram0 $work/mnt
	expect_failure "$conf:$(line_of ^link): cannot look up" restore --dry-run
	expect_failure "cannot look up" restore
	nothing_is_set_up
	expect "$(restore --skip-missing 2>&1)" =~ "nowhere.invalid.*fe80::1%gone.*ram0: device in use"
	expect "$(gateway fctcpadm list --json | jq -c '[.exports[].lun]')" == '[5]'
	expect "$(count $configfs/target/core/iblock_*)" == 0
}

test_what_is_removed_on_purpose_is_saved_without_force() {
	attach "$(new_file image)"
	host fctcpadm save $conf
	host fctcpadm disconnect $GATEWAY
	host fctcpadm save $conf
	expect "$(grep -v '^#' $conf)" == "version 1"
}

test_a_link_that_was_written_into_the_file_stays() {
	ram_disks
	ln -s /dev/ram0 $work/volume
	gateway fctcpadm export $work/volume --allow any
	expect "$(gateway fctcpadm save $conf 2>&1)" =~ "/dev/ram0 is saved by that name alone"
	sed -i "s|/dev/ram0|$work/volume|" $conf
	expect "$(gateway fctcpadm save $conf 2>&1)" == ""
	grep -x "export $work/volume" $conf
}

test_a_tape_drive_is_saved_and_restored() {
	modprobe -a st
	modprobe scsi_debug ptype=1
	within 30 test -e /dev/nst0
	gateway fctcpadm export /dev/nst0 --allow any
	gateway fctcpadm save $conf
	gateway fctcpadm clear
	restore
	expect_state $conf
	expect "$(host fctcpadm connect $GATEWAY)" =~ st1
	host fctcpadm disconnect $GATEWAY
	gateway fctcpadm clear
	rmmod scsi_debug
}

test_a_save_that_fails_leaves_the_old_file() {
	storage
	mount -t tmpfs -o size=8k small $work/mnt
	echo "version 1" > $work/mnt/file
	restore
	expect_failure "No space left" gateway fctcpadm save $work/mnt/file
	expect "$(< $work/mnt/file) $(cd $work/mnt && echo *)" == "version 1 file file.old"

	echo "version 3" > $conf
	expect_failure "has version 3.*stays as it is" gateway fctcpadm save $conf
	cp $sample $conf
	gateway fctcpadm clear
	expect_failure "has not been restored" gateway fctcpadm save $conf
	cmp $sample $conf
}
