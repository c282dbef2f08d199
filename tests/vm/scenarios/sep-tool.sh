# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# fctcpadm with SEP: export, connect, list, save and restore.

sample=/src/tests/config/version-1-sep.conf
conf=$work/fctcp.conf
portals=$configfs/target/fctcp_sep

offer() { gateway fctcpadm export "$@" --protocol sep; }
reach() { host fctcpadm connect "$@" --protocol sep; }
listed() { gateway fctcpadm list --json | jq -c "$1"; }
restore() { gateway fctcpadm restore $conf "$@"; }
expect_state() { gateway fctcpadm save - | diff "$1" -; }

nothing_is_set_up() {
	expect "$(count $portals $configfs/fctcp/* $configfs/target/core/*_3420 /sys/devices/fctcp*)" == 0
}

# luns ADDRESS: connects, and prints each disk's LUN, with "r" if it is read-only
luns() {
	local nodes node path found=()

	nodes=$(reach "$1")
	for node in $nodes; do
		path=$(realpath /sys/block/${node##*/}/device)
		! reads /sys/block/${node##*/}/ro 1 || path+=r
		found+=("${path##*:}")
	done
	echo "${found[*]}"
}

storage() {
	truncate -s 8M $work/one $work/two
	cp $sample $conf
}

tear_down() {
	host fctcpadm clear --force
	gateway fctcpadm clear --force
}

test_access_goes_by_address() {
	expect "$(offer "$(new_file nobody)")" =~ "LUN 0 of the SEP portal at \[::\]:61420.*No host has access"
	expect_failure "not allowed.*--protocol sep --allow 192.0.2.2$" reach $GATEWAY
	gateway fctcpadm export --allow 192.0.2.2 "$(new_file address)" --protocol sep
	offer "$(new_file network)" --allow 198.51.100.0/24 --allow 2001:db8::/64 --read-only
	offer "$(new_file all)" --allow any --read-only --lun 7
	offer $work/all --allow 198.51.100.2

	expect "$(luns $GATEWAY)" == "1 7r"
	expect "$(luns 198.51.100.1)" == "2r 7"
	expect "$(luns $GATEWAY6)" == "2r 7r"
	expect_failure "" write_block /dev/sdb A
	write_block /dev/sda B
	expect "$(read_block $work/address)" == B

	# Naming a network again changes what it may do, and nothing else.
	offer $work/network --allow 198.51.100.0/24
	expect "$(listed '.exports[2] | [.allow, .read_only]')" == \
		'[["198.51.100.0/24","2001:db8::/64"],["2001:db8::/64"]]'
}

test_connecting_again_follows_the_luns() {
	offer "$(new_file one)" --allow any --lun 1 --listen $GATEWAY
	expect "$(luns $GATEWAY)" == 1
	offer "$(new_file two)" --allow any --lun 2 --listen $GATEWAY
	offer "$(new_file three)" --allow any --lun 3 --listen $GATEWAY
	expect "$(luns $GATEWAY)" == "1 2 3"

	gateway fctcpadm unexport $work/one
	gateway fctcpadm unexport $work/two
	offer "$(new_file other)" --allow any --lun 2 --listen $GATEWAY --serial 77
	expect "$(luns $GATEWAY)" == "2 3"
	disks_are 2
	grep naa.600140577000 /sys/block/sd*/device/wwid

	reach $GATEWAY --set fast_io_fail_tmo=7
	expect "$(cat /sys/class/scsi_host/host*/fast_io_fail_tmo)" == 7
	host fctcpadm disconnect $GATEWAY
	gateway fctcpadm unexport $work/other
	gateway fctcpadm unexport $work/three
	nothing_is_set_up
	rmmod fctcp_sep
}

test_fc_and_sep_share_a_disk() {
	local by_sep

	attach "$(new_file image)"
	offer $work/image --allow 192.0.2.2
	by_sep=$(reach $GATEWAY)
	expect "$(< /sys/block/${by_sep##*/}/device/wwid)" == "$(< $block/device/wwid)"
	write_block $disk A
	expect "$(read_block $by_sep)" == A

	expect "$(listed '.connections[1] | [.gateway, .protocol, .wwpn, .state, .error]')" == \
		'["192.0.2.1:61420","sep",null,"online",null]'
	expect "$(listed '.devices[1] | [.device, .target, .lun, .size]')" == "[\"$by_sep\",null,0,67108864]"
	expect "$(listed '[.exports[1][]][:7], [.portals[1][]][:4]' | xargs)" == \
		"[$work/image,0,null,[[::]:61420],sep,[192.0.2.2/32],[]] [[::]:61420,sep,null,listening]"
	expect "$(host fctcpadm stats --seconds 0.1)" =~ "sep +192.0.2.2[:0-9]* +lun-0 +192.0.2.1:61420 +open"

	gateway fctcpadm save $conf
	gateway fctcpadm unexport $work/image --listen :61420
	absent $portals
	expect_failure "not exported by sep" gateway fctcpadm unexport $work/image --protocol sep
	expect "$(read_block $disk)" == A
	restore
	expect_state $conf
	gateway fctcpadm unexport $work/image --protocol ifcp
	expect "$(listed '[.exports[].protocol]') $(read_block $by_sep)" == '["sep"] A'

	host fctcpadm disconnect $GATEWAY
	gateway fctcpadm unexport $work/image
	nothing_is_set_up
}

test_ipsec_leaves_no_way_in_the_clear_unnoticed() {
	gateway fctcpadm export "$(new_file image)" --allow any
	offer $work/image --allow any --ipsec
	expect "$(listed '[.portals[].ipsec]')" == '["required","required"]'
	expect_failure "timed out" reach $GATEWAY --set login_timeout=1
	expect_failure "no IPsec policy" reach $GATEWAY --ipsec
	expect "$(offer $work/image --listen $GATEWAY:4000 2>&1)" =~ "in the clear, by sep at $GATEWAY:4000$"
	gateway fctcpadm export $work/image --ipsec
	expect "$(listed '[.portals[].ipsec]')" == '["required","required","required"]'
}

test_export_names_what_is_wrong_and_changes_nothing() {
	storage
	expect_failure "is a WWPN, and SEP has none" offer $work/one --allow 20:00:00:00:00:00:00:01
	expect_failure "only protocol sep allows hosts by address" fctcpadm export $work/one --allow $GATEWAY
	expect_failure "not a numeric address" offer $work/one --allow host.example
	expect_failure "give --allow the address" offer $work/one --allow any --from $GATEWAY
	expect_failure "needs --allow ADDRESS" offer $work/one --read-only
	expect_failure "no such address" offer $work/one --allow any --listen 192.0.2.9
	expect_failure "out of range: first_burst=65536" offer $work/one --set first_burst=65536
	expect_failure "up to 16 addresses" offer $work/one --allow=192.0.2.{1..17}
	modprobe st
	modprobe scsi_debug ptype=1
	within 30 test -e /dev/nst0
	expect_failure "SEP serves disks only, and /dev/nst0 is a tape" offer /dev/nst0 --allow any
	within 10 rmmod scsi_debug
	nothing_is_set_up

	offer $work/one --allow 192.0.2.0/24 --allow 198.51.100.2 --listen $GATEWAY
	offer $work/one --allow 198.51.100.2 --read-only
	offer $work/two --allow any --listen $GATEWAY
	expect "$(listed '[.portals[].address]')" == '["192.0.2.1:61420"]'
	gateway fctcpadm save $work/before
	expect_failure "would not hold where 192.0.2.0/24 may" offer $work/one --allow 192.0.2.2 --read-only
	expect_failure "would not hold where any host may" offer $work/one --allow any
	expect_failure "open to any host" offer $work/two --allow 192.0.2.2
	expect_failure "already LUN 0" offer $work/one --lun 5
	expect_failure "LUN 1 is in use by $work/two" offer "$(new_file three)" --lun 1 --listen $GATEWAY
	expect_failure "out of range: dscp=64" offer $work/one --allow 10.0.0.1 --ipsec --set dscp=64
	expect_failure "another network namespace" host fctcpadm export $work/one --protocol sep --listen $GATEWAY
	expect_state $work/before
}

listening() { [[ $(gateway ss -Hltn "sport = $1") ]]; }

test_connect_names_what_is_wrong_and_leaves_nothing() {
	expect_failure "connection refused" reach $GATEWAY
	expect_failure "takes no --wwpn" reach $GATEWAY --wwpn 2000000000000001
	expect_failure "SEP lacks.*: frame_size=512" reach $GATEWAY --set frame_size=512
	spawn_on gateway /busybox nc -l -p 22 -e /busybox yes SSH-2.0-OpenSSH
	within 10 listening 22
	expect_failure "not a SEP peer: it answered" reach $GATEWAY:22
	spawn_on gateway /busybox nc -l -p 80 -e /busybox sleep 30
	within 10 listening 80
	expect_failure "no answer to Connect" reach $GATEWAY:80 --set login_timeout=1
	nothing_is_set_up
}

test_a_file_gives_what_it_says() {
	local disk

	storage
	restore
	expect_state $sample
	disk=$(reach $GATEWAY --set queue_depth=16)
	expect "$(< /sys/block/${disk##*/}/device/wwid)" == naa.60014050123456789abcdef000000000
	write_block $disk A
	restore
	expect_state $sample
	expect "$(read_block $disk) $(sort -u /sys/class/scsi_host/host*/link_failure_count)" == "A 0"

	host fctcpadm save $work/host.conf
	host fctcpadm clear
	gateway fctcpadm clear
	nothing_is_set_up
	restore
	host fctcpadm restore $work/host.conf
	disk_appears $disk
	expect "$(read_block $disk) $(< /sys/block/${disk##*/}/device/queue_depth)" == "A 16"

	sed -i '/allow  *192/d' $conf
	restore
	expect_state $conf
}

# mistake SED-SCRIPT TEXT-OF-ITS-LINE CAUSE
mistake() {
	sed "$1" $sample > $conf
	expect_failure "$conf:$(grep -n -m1 "$2" $conf | cut -d: -f1): $3" restore
}

test_a_mistake_gets_its_line_and_nothing_is_applied() {
	storage
	mistake 's/^sep 198/portal sep 198/' ^portal "'portal' needs a 'fabric' line"
	mistake 's/^sep 198/fabric a\nportal sep 198/' ^portal "a SEP portal is part of no fabric"
	mistake 's|192.0.2.2/32|0x2000000000000001|' 0x2 "'0x2000000000000001' is a WWPN"
	mistake 's|192.0.2.2/32|192.0.0.0/16|' "read_only  *192" "read-only for 192.0.2.0/24 would not hold"
	mistake '/protocol  *sep/d' segment_crc "segment_crc needs 'protocol sep'"
	mistake 's/segment_crc/connections/' "connections " "connections does not go with 'protocol sep'"
	mistake 's/queue_depth  *32/queue_depth 9999/' queue_depth "queue_depth cannot be 9999"
	mistake 's/reno/nonesuch/' nonesuch "congestion_control cannot be nonesuch"
	mistake 's/:4000$/:61420/' "^sep \[" "cannot listen on .* in use"
	mistake 's/^sep 198.51.100.1/sep 198.51.100.9/' ^sep "this machine has no address"
	nothing_is_set_up

	expect "$(restore --skip-missing 2>&1)" =~ "no address 198.51.100.9; going on without it"
	expect "$(listed '[.exports[].lun], [.portals[].state]' | xargs)" == '[0,3,5] [waiting,listening]'
	gateway fctcpadm clear

	cp $sample $conf
	restore
	mistake 's/reno/cubic/; s/read_only  *any/allow any/; s/two$/gone/' gone "there is no"
	expect_state $sample
}

test_udev_links_a_disk_by_its_path() {
	local disk

	start_udev
	offer "$(new_file image)" --allow any --lun 4
	disk=$(reach $GATEWAY6)
	within 30 test -e /dev/disk/by-path/ip-$GATEWAY6:61420-sep-lun-4
	expect "$(realpath /dev/disk/by-path/ip-*)" == $disk
}
