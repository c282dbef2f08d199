# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Routine changes to host A's disks. Meanwhile host B runs verified I/O on a LUN of its own, and
# must meet no error and need no new login.
# shellcheck source=tests/vm/storage.sh
. /src/tests/vm/storage.sh

image=$work/image

size_is() { (($(< /sys/block/${1##*/}/size) * 512 == $2)); }
lun_of() { basename "$(realpath /sys/block/${1##*/}/device)" | cut -d: -f4; }
connections_of_b() { host ss -Htn state established src 198.51.100.2 | awk '{ print $3 }' | sort; }
listed() { adm list --json | jq -c "$1"; }

# busy_neighbour [EXPORT OPTION]...
busy_neighbour() {
	adm export "$(new_file steady 16M)" --allow $B --lun 9 "$@"
	use_disk "$(as B connect)"
	steady=$disk
	verify_in_background $work/steady
	verifier=$job
	makes_progress
	failures_before=$(link_failures)
	connections_of_b > $work/connections
	test -s $work/connections
}

neighbour_is_undisturbed() {
	use_disk $steady
	makes_progress
	job=$verifier finish_verifying
	expect "$(link_failures)" == "$failures_before"
	# It may also have logged in to a port that is new.
	expect "$(connections_of_b | comm -13 - $work/connections)" == ""
}

# A SEP gateway cannot tell an idle host, so that one asks.
follows() { over_fc || echo --set auto_scan=1; }

test_a_thin_file_is_made_and_grows() {
	local mine

	busy_neighbour
	adm export $image --size 8M --allow $A
	adm export $image --size 8M --allow $A
	expect "$(stat -c '%s %b %a' $image)" == "$((8 << 20)) 0 600"
	expect_failure "exists with 8388608 bytes.*resize" adm export $image --size 9M
	expect_failure "no such address" adm export $work/other --size 1M --listen 192.0.2.9
	expect_failure "makes only files" adm export /dev/nonesuch --size 1M
	absent $work/other

	# The host is idle.
	# shellcheck disable=SC2046
	mine=$(as A connect $(follows))
	expect "$(adm resize $image 12M)" == "$image has 12M (12582912 bytes)."
	within 30 size_is $mine $((12 << 20))
	pattern G 1M | dd of=$mine bs=1M seek=11 iflag=fullblock oflag=direct status=none
	expect "$(tail -c 1M $image | tr -s G)" == G

	expect_failure "shrinking it would destroy data" adm resize $image 4M
	expect_failure "multiple of its block size" adm resize $image $(((12 << 20) + 100))
	expect_failure "takes a whole number of bytes" adm resize $image 20MB
	expect "$(stat -c %s $image)" == $((12 << 20))

	truncate -s 16M $image
	adm resize $image
	within 30 size_is $mine $((16 << 20))
	truncate -s 20M $image
	adm export $image --allow $A
	within 30 size_is $mine $((20 << 20))

	# So does the disk that is in use.
	adm resize $work/steady 32M
	within 30 size_is $steady $((32 << 20))
	neighbour_is_undisturbed

	truncate -s 2M $image
	expect_failure "has shrunk to 2M" adm resize $image
}

set_sectors() {
	dmsetup reload lv --table "0 $1 linear /dev/ram0 0"
	dmsetup resume lv --noudevsync
}

test_a_device_grows_and_each_host_gets_a_unit_attention() {
	local device mine

	busy_neighbour
	ram_disks
	device=$(volume lv "linear /dev/ram0 0" --uuid LVM-one)
	adm export $device --allow $A
	mine=$(as A connect)
	within 10 is_ready $mine
	expect_failure "Grow it first" adm resize $device 16M

	set_sectors 32768
	expect_failure "Unit Attention.*Capacity data has changed" sg_turs -v "$(generic $mine)"
	within 30 size_is $mine $((16 << 20))

	set_sectors 65536
	adm resize $device
	over_fc || read_block $mine
	within 30 size_is $mine $((32 << 20))
	neighbour_is_undisturbed
}

# sd would take a disk that refuses MODE SENSE to have no cache, and stop flushing it.
test_a_host_follows_only_a_disk_that_answers_and_has_not_shrunk() {
	local mine other

	adm export $image --size 8M --allow $A --allow $B --set write_cache=1
	mine=$(as A connect)
	other=$(as B connect)
	within 10 is_ready $other
	sg_persist -n --out --register --param-sark=b $other
	sg_persist -n --out --reserve --param-rk=b --prout-type=3 $other
	adm resize $image 12M
	within 10 is_ready $mine
	pause 3
	reads /sys/block/${mine##*/}/queue/write_cache "write back"

	# For this one, the midlayer does not ask.
	adm export $image --set alua_preferred=1
	within 10 is_ready $mine
	put 1 /sys/block/${mine##*/}/device/rescan
	reads /sys/block/${mine##*/}/queue/write_cache "write back"

	within 10 is_ready $other
	sg_persist -n --out --clear --param-rk=b $other
	within 10 read_block $mine
	within 30 size_is $mine $((12 << 20))
	within 30 reads /sys/block/${mine##*/}/queue/write_cache "write back"
	remove_all

	# It shrinks before host A has heard that it has grown.
	ram_disks
	adm export "$(volume lv "linear /dev/ram0 0" --uuid LVM-one)" --allow $A --allow $B
	mine=$(as A connect)
	other=$(as B connect)
	within 10 is_ready $mine
	set_sectors 32768
	within 10 is_ready $other
	set_sectors 8192
	expect_failure "Capacity data has changed" sg_turs -v "$(generic $mine)"
	pause 3
	size_is $mine $((8 << 20))
}

test_a_lun_is_taken_from_one_host() {
	local mine

	busy_neighbour
	adm export $work/steady --allow $A
	adm export $image --size 8M --allow $A --lun 0
	mapfile -t mine < <(as A connect)
	expect "$(adm unexport $work/steady --allow $A 2>&1)" =~ "$A is logged in, and loses $work/steady$"
	within 30 identity_is ${mine[1]} absent
	over_sep || expect_failure "" read_block ${mine[1]}
	write_block ${mine[0]} A
	expect_failure "does not allow $A" adm unexport $work/steady --allow $A

	# LIO has a stand-in for a missing LUN 0.
	adm export $work/other --size 8M --allow $A
	adm unexport $image --allow $A
	within 30 identity_is ${mine[0]} absent
	over_sep || expect_failure "" read_block ${mine[0]}
	expect "$(listed "[.exports[] | select(.path == \"$image\") | .allow]")" == "[[]]"
	neighbour_is_undisturbed
}

test_hosts_have_their_own_numbers_and_aliases() {
	local mine node C=0x2000000000000c01

	over_fc || skip "SEP has one number for all hosts, and no WWPNs"
	busy_neighbour
	adm alias add web1 $A
	adm alias add Web web1,$C
	expect "$(adm alias list --json | jq -c '[.aliases[] | .name, .wwpns]')" == \
		"[\"web1\",[\"$A\"],\"Web\",[\"$A\",\"$C\"]]"
	adm export $work/boot-c --size 1M --allow $C --host-lun 0
	adm export $work/boot-a --size 2M --allow web1 --host-lun 0
	adm export $work/shared --size 3M --allow web --host-lun flat:300
	adm export $work/high --size 4M --allow web1 --host-lun 300
	expect_failure "LUN 0 of $A is in use by $work/boot-a" adm export $work/boot-c --allow web1
	expect_failure "has $work/boot-a as LUN 0" adm export $work/boot-a --allow web1 --host-lun 1
	expect_failure "'web2' is not a WWPN, and no alias" adm export $work/boot-a --allow web2
	expect_failure "has 2 WWPNs" host fctcpadm connect $GATEWAY --wwpn web

	mine=$(host fctcpadm connect $GATEWAY --wwpn web1)
	expect "$(for node in $mine; do echo "$(lun_of $node):$(($(< /sys/block/${node##*/}/size) >> 11))"; done | xargs)" == \
		"0:2 300:4 16684:3"
	expect "$(sg_luns -d ${mine%%$'\n'*})" =~ "412c000000000000.*Flat space addressing: lun=300"
	size_is "$(host fctcpadm connect $GATEWAY --wwpn $C | head -1)" $((1 << 20))

	adm save $conf
	expect "$(adm unexport $work/shared --allow web 2>&1)" =~ "$A \(web1\) is logged in"
	adm restore $conf
	adm save - | diff $conf -
	neighbour_is_undisturbed
}

test_a_second_fabric_is_added() {
	local first second

	over_fc || skip "SEP has no fabrics"
	busy_neighbour
	adm export $image --size 8M --allow $A --lun 5
	first=$(as A connect)
	expect_failure "in use by hosts of fabric default" adm export $image --listen $GATEWAY --allow $A
	expect "$(adm export $image --listen "[$GATEWAY6]" --allow $A)" =~ "is LUN 5 .*now leads to fabric"
	second=$(host fctcpadm connect $GATEWAY6 --wwpn $A)
	expect "$(wwpn_of $second)" != "$(wwpn_of $first)"
	write_block $first F
	expect "$(read_block $second)" == F
	neighbour_is_undisturbed

	restart
	write_block $second S
	expect "$(read_block $first)" == S
}

# As multipath does: the group of the device's own page, and what the disk reports of that
alua_of() {
	local group

	group=$(sg_vpd -p di --inhex=/sys/block/${1##*/}/device/vpd_pg83 --raw | awk '/Target port group:/ { print $NF }')
	sg_rtpg $1 | tr -d , | awk -v id=$((group)) '/port group id/ { ours = $6 == sprintf("0x%x", id); pref = $7 }
		ours && /access state/ { print $NF, pref }'
}

alua_is() { [[ $(alua_of $1) == "$2" ]]; }
alua_is_after_io() { is_ready $1 && alua_is "$@"; }

test_alua_states_are_set_and_saved() {
	local first second other=(--listen 198.51.100.1)

	busy_neighbour "${other[@]}"
	adm export $image --size 8M --allow $A --listen $GATEWAY
	adm export $image --allow $A --listen 127.0.0.1 --allow any --force
	first=$(as A connect)
	second=$(adm connect 127.0.0.1)
	adm export $image --listen $GATEWAY --set alua_preferred=1
	adm export $image --listen 127.0.0.1 --set alua_state=standby
	within 30 alua_is_after_io $first "0x00 Pref=1"
	is_ready $second || true
	within 30 alua_is $second "0x02 Pref=0"
	expect_failure "Not Ready|not ready" sg_turs -v $second
	adm export $image --listen 127.0.0.1 --set alua_state=non-optimized
	within 30 alua_is_after_io $second "0x01 Pref=0"
	expect_failure "alua_state=asleep; it takes one of optimized, " adm export $image --set alua_state=asleep
	expect "$(listed "[.exports[] | select(.path == \"$image\") | .alua] | sort")" == '["non-optimized","optimized"]'
	neighbour_is_undisturbed

	adm disconnect 127.0.0.1
	restart
	adm save - | diff $conf -
	within 60 alua_is_after_io $first "0x00 Pref=1"
	alua_is "$(adm connect 127.0.0.1)" "0x01 Pref=0"
}

test_write_back_caching_is_set_and_saved() {
	local mine

	busy_neighbour
	adm export $image --size 8M --allow $A --set write_cache=1
	mine=$(as A connect)
	reads /sys/block/${mine##*/}/queue/write_cache "write back"
	expect "$(cat $lio/fileio_3420/*/info)" =~ "$image .*Mode: Buffered"
	adm export $image --set write_cache=0
	expect "$(sg_modes -p 8 -r $mine | od -An -j 18 -N 1 -t u1 | xargs)" == 0
	write_block $mine W
	adm export $image --set write_cache=1
	expect "$(adm export $work/steady --set write_cache=1 2>&1)" =~ "still reaches the medium at once"
	ram_disks
	expect_failure "write_cache is for files" adm export /dev/ram0 --set write_cache=1
	neighbour_is_undisturbed

	restart
	expect "$(grep -c 'Mode: Buffered' $lio/fileio_3420/*/info | cut -d: -f2 | xargs)" == "1 1"
}

is_read_only() {
	reads /sys/block/${1##*/}/ro 1
	expect_failure "Data Protect|rite protected" sg_write_same -v --lba=0 --num=1 "$(generic $1)"
	expect_failure "Data Protect|rite protected" sg_raw -s 512 -i /dev/zero "$(generic $1)" 2a 0 0 0 0 0 0 0 1 0
}

test_read_only_for_any_host_and_from_a_read_only_file_system() {
	local mine node

	busy_neighbour
	pattern I 1M > $image
	adm export $image --allow any --read-only
	mount -t tmpfs none $work/mnt
	pattern D 1M > $work/mnt/disc
	mount -o remount,ro $work/mnt
	expect_failure "read-only file system.*--read-only" adm export $work/mnt/disc --allow $A
	adm export $work/mnt/disc --allow $A --read-only --block-size 2048
	expect_failure "could only be read" adm export $work/mnt/disc --allow $B
	mine=$(as A connect)
	for node in $mine; do
		within 10 is_ready $node
		is_read_only $node
	done
	expect "$(for node in $mine; do read_block $node; echo; done | sort | xargs)" == "D I"
	neighbour_is_undisturbed

	restart
	adm save - | diff $conf -
	for node in $mine; do
		within 60 is_ready $node
		is_read_only $node
	done
	adm unexport $work/mnt/disc
	within 10 umount $work/mnt
}

test_an_empty_adapter_gets_luns_as_they_come() {
	busy_neighbour
	expect_failure "is not allowed" as A connect
	is_silent as A connect --allow-empty --set auto_scan=1 --set dev_loss_tmo=77
	over_sep || expect "$(sort -u /sys/class/fc_host/*/port_state)" == Online

	adm export $image --size 8M --allow $A
	disk_appears /dev/sdb
	adm export $work/other --size 8M --allow $A --lun 3
	disk_appears /dev/sdc
	use_disk /dev/sdc
	write_block $disk N
	expect "$(head -c 512 $work/other | tr -s N)" == N
	reads $timeouts/dev_loss_tmo 77
	as A connect --set dev_loss_tmo=99
	reads $timeouts/dev_loss_tmo 99
	expect "$(host fctcpadm save -)" =~ "version 2.*dev_loss_tmo +99.*auto_scan +1"

	# Host B has not asked for that.
	adm export $work/other --allow $B
	pause 3
	disks_are 3
	neighbour_is_undisturbed
}

test_a_connection_is_bound_to_an_address_or_an_interface() {
	local from=(--allow 192.0.2.7)

	busy_neighbour
	over_sep || from=(--allow "$A" --from 192.0.2.7)
	adm export $image --size 8M "${from[@]}"
	expect_failure "no route to it from its local_address" as A connect --set local_address=192.0.2.7
	expect_failure "no route to it from its local_address or interface" as A connect --set interface=Nowhere
	host ip address add 192.0.2.7/24 dev veth0
	expect_failure "is not allowed" as A connect --set interface=veth0
	as A connect --set local_address=192.0.2.7 --set interface=veth0
	expect "$(host ss -Htn state established dst $GATEWAY)" =~ "192.0.2.7%veth0:"
	host fctcpadm save $conf
	neighbour_is_undisturbed

	host fctcpadm clear
	host fctcpadm restore $conf
	within 60 disks_are 2
	expect "$(host ss -Htn state established dst $GATEWAY)" =~ "192.0.2.7%veth0:"
}

test_a_file_is_renamed_and_a_neighbour_goes() {
	local mine

	busy_neighbour
	adm export $image --size 8M --allow $A
	adm export $work/other --size 8M --allow $A
	mine=$(as A connect | head -1)
	mv $work/steady "$work/new name"
	adm save $conf
	grep -x "export \"$work/new name\"" $conf
	ln "$work/new name" $work/steady
	expect "$(adm unexport $image 2>&1)" == "fctcpadm: $A is logged in, and loses $image"
	within 30 identity_is $mine absent
	neighbour_is_undisturbed
	expect "$(adm clear 2>&1)" =~ "$B is logged in, and loses $work/"
}
