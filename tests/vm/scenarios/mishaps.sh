# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# A gateway whose storage stalls, is missing, comes late or comes back.
# shellcheck source=tests/vm/storage.sh
. /src/tests/vm/storage.sh

listed() { adm list --json | jq -c "$1"; }
lists() { [[ $(listed "$1") == "$2" ]]; }
exports() { listed '[.exports[] | "\(.path | sub(".*/"; "")):\(.lun)"] | sort | join(" ")' | tr -d '"'; }

# boot_without FILE...: they are moved aside
boot_without() {
	local name

	adm save $conf
	adm clear
	for name; do
		mv $work/$name $work/$name.away
	done
	expect "$(adm restore --skip-missing $conf 2>&1)" =~ "there is no $work/$1; going on"
}

comes_back() { mv $work/$1.away $work/$1; }

test_a_stalled_disk_holds_up_only_its_own_removal() {
	local slow mine remover

	slow=$(stallable_disk)
	adm alias add web $A
	adm export $slow --allow $A --allow $B
	adm export /dev/ram1 --allow $A
	mapfile -t mine < <(as A connect)
	adm save $conf
	stall_disk
	spawn write_block ${mine[0]} S
	within 10 grep -q 0x2a /proc/fctcp/commands
	within 30 lists '[.exports[].state] | sort' '["ok","stalled"]'

	# A file with an alias also takes the lock for those.
	sed "0,/allow *$A/{/allow *$A/d}" $conf > $work/without
	spawn_on gateway fctcpadm restore $work/without
	remover=$job
	within 30 lists "[.exports[] | select(.path == \"$slow\") | .allow]" "[[\"$B\"]]"
	gateway timeout 30 fctcpadm alias add db $B
	running $remover
	kill -KILL $remover

	spawn_on gateway fctcpadm unexport $slow
	remover=$job
	within 30 lists '[.exports[].state] | sort' '["leaving","ok"]'
	gateway timeout 30 fctcpadm export $work/new --size 1M --allow $A
	expect "$(gateway timeout 30 fctcpadm save - | grep ^export | xargs)" == "export /dev/ram1 export $work/new"
	write_block ${mine[1]} N
	gateway timeout 30 fctcpadm unexport /dev/ram1
	running $remover
	resume_disk
	wait $remover
	expect "$(exports)" == new:2
}

test_a_missing_disk_keeps_its_lun_and_is_served_when_it_comes() {
	local waiter

	adm export $work/a --size 1M --allow $A --from 192.0.2.2
	adm export $work/b --size 1M --allow $B --from 198.51.100.2
	boot_without a
	expect "$(adm export $work/c --size 1M --allow $A --from 192.0.2.9)" =~ "is LUN 2 "
	expect_failure "LUN 0 is in use by $work/a, which waits" adm export $work/d --size 1M --lun 0
	expect_failure "is a saved export, and is missing" adm export $work/a --size 1M
	expect_failure "not all is in service" adm retry
	adm unexport $work/c
	adm unexport $work/b
	expect_failure "saving would drop this.*--keep-missing" adm save $conf
	adm save --keep-missing $conf
	expect "$(grep '^export\|^source' $conf | xargs)" == "source $A 192.0.2.9/32 export $work/a"

	spawn_on gateway fctcpadm retry --wait
	waiter=$job
	pause 1
	running $waiter
	comes_back a
	within 30 ended $waiter
	wait $waiter
	expect "$(exports) $(listed '[.sources[].from]')" == 'a:0 [["192.0.2.9/32"]]'
}

test_a_sep_portal_is_saved_by_name_and_keeps_its_numbers() {
	local at=(--protocol sep --listen localhost:4000 --allow any)

	adm export $work/a --size 1M "${at[@]}"
	boot_without a
	grep -x "sep localhost:4000" $conf
	expect "$(adm export $work/b --size 1M "${at[@]}")" =~ "is LUN 1 "
	comes_back a
	adm retry
	expect "$(exports)" == "a:0 b:1"

	expect_failure "--force to allow these alone" adm export $work/a --protocol sep --allow $GATEWAY
	adm export $work/a --protocol sep --allow $GATEWAY --force
	expect "$(listed '[.exports[].allow[]]')" == "[\"$GATEWAY/32\",\"any\"]"
}

test_what_is_disabled_stays_so() {
	local port

	adm export $work/a --size 1M --allow $A --listen $GATEWAY
	adm export $work/b --size 1M --allow $A --listen $GATEWAY
	port=$(echo $configfs/target/fctcp/*/tpgt_1)
	put 0 $port/enable
	boot_without b
	comes_back b
	adm retry
	expect "$(exports) $(< $port/enable)" == "a:0 b:1 0"

	adm export $work/a --allow $A --listen 198.51.100.1
	put 0 $configfs/fctcp/*/*198.51.100.1*/enable
	adm export $work/a --allow $B
	expect "$(listed '[.portals[].state] | sort')" == '["disabled","listening"]'
}

test_a_reload_that_fails_for_an_export_leaves_it_running() {
	local mine from to

	ram_disks
	for from in any $A; do
		adm export /dev/ram0 --allow $from
		mine=$(as A connect)
		to=$(adm save - | sed "s/^version 1/version 2/; s/allow .*/allow $B\n\twrite_cache 1/")
		echo "$to" > $conf
		expect "$(adm restore --skip-missing $conf 2>&1)" =~ "write_cache is for files.*going on"
		expect "$(listed '[.exports[].allow]')" == "[[\"$from\"]]"
		write_block $mine R
		remove_all
	done
}

test_an_address_that_comes_late_is_served() {
	adm export $work/a --size 1M --allow $A --listen $GATEWAY
	adm save $conf
	adm clear
	gateway ip address del $GATEWAY/24 dev veth0
	expect_failure "has no address $GATEWAY" adm restore $conf
	adm restore --skip-missing $conf
	lists '[.portals[].state]' '["waiting"]'
	gateway ip address add $GATEWAY/24 dev veth0
	write_block "$(as A connect)" L
	lists '[.portals[].state]' '["listening"]'
}

debug_disks() { (($(count $adapter/target*/*/block/sd*) == 2)); }

test_disks_that_are_plugged_in_again_are_served_again() {
	local node nodes=() mine adapter

	modprobe sd_mod
	modprobe scsi_debug max_luns=2 dev_size_mb=8 vpd_use_hostno=0
	adapter=$(echo /sys/bus/pseudo/drivers/scsi_debug/adapter0/host*)
	within 30 debug_disks
	for node in "$adapter"/target*/*/block/sd*; do
		nodes+=("/dev/${node##*/}")
		disk_appears /dev/${node##*/}
		adm export /dev/${node##*/} --allow $A
	done
	mapfile -t mine < <(as A connect)
	write_block ${mine[0]} P

	for node in "${nodes[@]}"; do
		put 1 /sys/block/${node##*/}/device/delete
	done
	lists '[.exports[].state]' '["gone","gone"]'
	expect_failure "has been unplugged" adm check
	expect_failure "" read_block ${mine[0]}
	put "- - -" /sys/class/scsi_host/${adapter##*/}/scan
	within 30 debug_disks
	for node in "$adapter"/target*/*/block/sd*; do
		disk_appears /dev/${node##*/}
	done
	mkdir -p /etc/udev/rules.d
	cp /opt/lib/udev/rules.d/* /etc/udev/rules.d
	expect "$(udevadm test $node 2> /dev/null)" =~ SYSTEMD_WANTS=fctcp-retry.service
	expect "$(adm retry 2>&1 | grep -c 'has come back')" == 2
	lists '[.exports[] | .lun, .state]' '[0,"ok",1,"ok"]'
	within 30 is_ready ${mine[0]}
	expect "$(read_block ${mine[0]})" == P
}

# set_loop_size DEVICE SIZE
set_loop_size() {
	truncate -s $2 $work/a
	losetup -c $1
}

# LIO's fileio gives a device of no size the largest capacity there is.
test_a_device_that_was_empty_for_a_while_can_still_grow() {
	local device mine

	device=$(loop_on "$(new_file a 1M)")
	foreign_file loop $device
	adm export /backstores/fileio/loop --allow $A
	mine=$(as A connect)
	within 10 is_ready $mine
	set_loop_size $device 0
	is_ready $mine
	set_loop_size $device 2M
	expect_failure "Capacity data has changed" sg_turs -v "$(generic $mine)"
}

test_a_deleted_file_blocks_no_save() {
	adm export $work/a --size 1M --allow $A
	adm export $work/b --size 1M --allow $A
	rm $work/a
	lists '[.exports[].state]' '["deleted","ok"]'
	expect "$(adm save $conf 2>&1)" =~ "$work/a is no longer there"
	adm restore $conf
	adm unexport $work/a
	adm save $conf
	expect "$(grep ^export $conf)" == "export $work/b"
}

test_a_fabric_that_listen_has_made_stays() {
	adm listen --listen $GATEWAY
	adm export $work/a --size 1M --allow $A --listen $GATEWAY
	restart
	adm unexport $work/a
	lists '[.portals[].state]' '["listening"]'
	adm unlisten --listen $GATEWAY
	lists .portals '[]'
}

test_lios_attributes_and_alua_groups_are_saved_and_removed() {
	local store

	adm export $work/a --size 1M --allow $A
	store=$(echo $lio/fileio_3420/fctcp_*)
	put 1 $store/attrib/is_nonrot
	mkdir $store/alua/far
	put 7 $store/alua/far/tg_pt_gp_id
	put 1 $store/alua/far/alua_access_state
	put far $configfs/target/fctcp/*/tpgt_1/lun/lun_0/alua_tg_pt_gp
	restart
	expect "$(cat $store/{attrib/is_nonrot,alua/far/{tg_pt_gp_id,alua_access_state}} | xargs)" == "1 7 1"
	lists '[.exports[].alua]' '["non-optimized"]'
	adm clear
	absent $lio/fileio_3420
}

test_clear_only_disables_a_port_that_was_made_by_hand() {
	local port=$configfs/target/fctcp/20:00:00:00:00:00:0f:01/tpgt_1

	adm export $work/a --size 1M --allow $A
	foreign_file own "$(new_file own)"
	mkdir -p $port/lun/lun_0
	put default $port/attrib/fabric
	ln -s $lio/fileio_0/own $port/lun/lun_0/own
	put 1 $port/enable
	adm clear
	expect "$(< $port/enable) $(exports)" == "0 own:0"
	rm $port/lun/lun_0/own
	rmdir $port/lun/lun_0 $port ${port%/*}
}

test_an_export_beside_targetcli_warns_of_its_restart() {
	mkdir -p /etc/target
	: > /etc/target/saveconfig.json
	expect "$(adm export $work/a --size 1M 2>&1)" =~ "do not restart or stop targetcli's service"
}
