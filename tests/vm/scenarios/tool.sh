# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# fctcpadm: what it takes, what it prints, and how it fails.

exports() { gateway fctcpadm list --json | jq -c ".exports | map($1)"; }

nothing_is_configured() {
	expect "$(ls $configfs/fctcp) $(ls $configfs/target/core)" == " alua"
	absent $configfs/target/fctcp
}

test_help_has_examples() {
	local command

	for command in "" export unexport connect disconnect list; do
		expect "$(fctcpadm $command --help)" =~ "^Usage: fctcpadm.*Example"
	done
}

test_help_takes_a_command() {
	expect "$(fctcpadm help export)" == "$(fctcpadm export --help)"
	expect "$(fctcpadm help zone add)" =~ "^Usage: fctcpadm zone add "
	expect "$(fctcpadm help zone)" =~ "^Usage: fctcpadm zone COMMAND.* zone add "
	expect "$(fctcpadm help mount)" == "$(fctcpadm --help)"
}

test_usage_errors() {
	expect_failure "unknown command 'mount'" fctcpadm mount
	expect_failure "export needs PATH" fctcpadm export
	expect_failure "--lun needs a value" fctcpadm export x --lun
	expect_failure "--lun takes a number from 0 to 16383, not '1x'" fctcpadm export x --lun 1x
	expect_failure "'20:00' is not a WWPN" fctcpadm export x --allow 20:00
	expect_failure "connect has no option --lun" fctcpadm connect x --lun 1
	expect_failure "unknown protocol 'iscsi'" fctcpadm connect x --protocol iscsi
	expect_failure "not a TCP port" fctcpadm connect $GATEWAY:65536
	expect_failure "write IPv6 as" fctcpadm connect "[::1"
	expect_failure "--read-only is per host" fctcpadm export x --read-only
}

test_wwpns_as_people_paste_them() {
	gateway fctcpadm export "$(new_file image)" --allow 21:00:00:24:FF:3A:1B:01 \
		--allow 0X21000024FF3A1B02 --allow naa.21000024ff3a1b03 --allow ' 21000024ff3a1b04 ' \
		--allow 21-00-00-24-ff-3a-1b-05 --allow 0x21000024ff3a1b01
	expect "$(exports '.allow[] | ltrimstr("0x21000024ff3a1b")')" == '["01","02","03","04","05"]'
}

test_list() {
	local json

	expect "$(fctcpadm list --json | jq -c '[.connections, .devices, .exports]')" == '[[],[],[]]'
	gateway fctcpadm export "$(new_file 'a "b", c')" --allow "$(own_wwpn)" --lun 7 --read-only \
		--serial 12-ab
	use_disk "$(host fctcpadm connect $GATEWAY)"
	json=$(host fctcpadm list --json)
	expect "$(jq -r '.host[0].wwpn' <<< $json)" == "$(own_wwpn)"
	expect "$(jq -c '.connections[0] | [.gateway, .protocol, .state, .error]' <<< $json)" \
		== '["192.0.2.1:3420","ifcp","online",null]'
	expect "$(jq -c '.devices[0] | [.device, .lun, .size, .target]' <<< $json)" \
		== "[\"$disk\",7,67108864,\"$(< $rport/port_name)\"]"
	expect "$(jq -c '.exports[0] | [.path, .lun, .listen, .read_only, .serial]' <<< $json)" \
		== "[\"$work/a \\\"b\\\", c\",7,[\"[::]:3420\"],[\"$(own_wwpn)\"],\"12-ab\"]"
	expect "$(host fctcpadm list)" =~ "$disk +host[0-9]+ +0x3[0-9a-f]{15} +7 +64M +running"
}

test_export_names_what_is_wrong_and_leaves_nothing() {
	ram_disks
	expect_failure "missing: No such file" gateway fctcpadm export $work/missing
	expect_failure "not a block device, a regular file or a tape" gateway fctcpadm export $work
	expect_failure "not a block device, a regular file or a tape" gateway fctcpadm export /dev/null
	expect_failure "smaller than one block" gateway fctcpadm export "$(new_file empty 0)"
	expect_failure "has 512-byte sectors" gateway fctcpadm export /dev/ram0 --block-size 4096
	expect_failure "no such address" gateway fctcpadm export /dev/ram0 --listen 192.0.2.9 --allow any
	expect_failure "is not exported" gateway fctcpadm unexport /dev/ram0
	expect_failure "needs root" setpriv --reuid=1 fctcpadm export /dev/ram0

	mkfs.ext4 -q /dev/ram0
	mount /dev/ram0 $work/mnt
	expect_failure "/dev/ram0: device in use" gateway fctcpadm export /dev/ram0
	nothing_is_configured
}

test_export_again_adds_and_never_changes() {
	gateway fctcpadm export "$(new_file one)" --allow 2000000000000001
	ln -s one $work/alias
	gateway fctcpadm export $work/alias --allow 2000000000000002
	gateway fctcpadm export "$(new_file two)" --allow any
	expect "$(exports '[.lun, (.allow | length)]')" == '[[0,2],[1,1]]'
	expect "$(exports .read_only)" == '[[],[]]'

	expect_failure "already LUN 0" gateway fctcpadm export $work/one --lun 5
	expect_failure "LUN 1 is in use by $work/two" gateway fctcpadm export "$(new_file three)" --lun 1
	expect_failure "another block size" gateway fctcpadm export $work/one --block-size 4096
	expect_failure "open to any host" gateway fctcpadm export $work/two --allow 2000000000000001
	host fctcpadm connect $GATEWAY
	expect_failure "address in use by hosts of fabric default" gateway fctcpadm export $work/one --listen $GATEWAY
	host fctcpadm disconnect $GATEWAY
	gateway fctcpadm export $work/one --listen $GATEWAY:4000
	expect "$(exports .lun | jq length)" == 3

	gateway fctcpadm unexport $work/one --listen $GATEWAY:4000
	expect "$(exports .lun)" == '[0,1]'
	rm $work/two
	gateway fctcpadm unexport $work/two
	gateway fctcpadm unexport $work/alias
	nothing_is_configured
}

test_two_disks_never_share_an_identity() {
	gateway fctcpadm export "$(new_file one)" --serial 1
	expect_failure "would give the WWID of $work/one" gateway fctcpadm export "$(new_file two)" --serial 1-0
	mv $work/one $work/moved
	gateway fctcpadm export $work/moved
	mv $work/two $work/one
	expect_failure "no longer what was exported" gateway fctcpadm export $work/one
	expect "$(exports .lun)" == '[0]'
	gateway fctcpadm unexport $work/one

	# On a disk, a new file under an old name gets a new serial number.
	ram_disks
	mkfs.ext4 -q -I 256 /dev/ram0
	mount /dev/ram0 $work/mnt
	for name in old old new; do
		[[ -e $work/$name ]] || mv "$(new_file mnt/next 1M)" $work/mnt/image
		touch $work/$name
		gateway fctcpadm export $work/mnt/image
		exports .serial >> $work/serials
		gateway fctcpadm unexport $work/mnt/image
	done
	expect "$(uniq -c $work/serials | awk '{ print $1 }' | xargs)" == "2 1"
}

test_allowing_later_changes_nothing_else() {
	gateway fctcpadm export "$(new_file image)" --listen $GATEWAY:4000
	gateway fctcpadm export $work/image --allow any
	expect "$(exports '[.listen, .allow]')" == '[[["192.0.2.1:4000"],["any"]]]'

	gateway fctcpadm export "$(new_file report)" --allow 2000000000000001 --read-only
	expect_failure "read-only for 20:00" gateway fctcpadm export $work/report --allow any
}

listening() { [[ $(gateway ss -Hltn "sport = $1") ]]; }

test_connect_names_what_is_wrong_and_leaves_nothing() {
	local quick=(--set login_timeout=2)

	expect_failure "connection refused" host fctcpadm connect $GATEWAY
	expect_failure "no route" host fctcpadm connect 203.0.113.1
	expect_failure "cannot look up 'nowhere.invalid'" host fctcpadm connect nowhere.invalid
	expect_failure "out of range: queue_depth=0" host fctcpadm connect $GATEWAY --set queue_depth=0
	expect_failure "not connected to" host fctcpadm disconnect $GATEWAY

	spawn_on gateway /busybox nc -l -p 22 -e /busybox yes SSH-2.0-OpenSSH
	within 10 listening 22
	expect_failure "not an iFCP peer" host fctcpadm connect $GATEWAY:22
	spawn_on gateway /busybox nc -l -p 80 -e /busybox sleep 30
	within 10 listening 80
	expect_failure "no answer to CBIND: not an iFCP peer" host fctcpadm connect $GATEWAY:80 "${quick[@]}"

	mkdir -p $configfs/fctcp/empty/ifcp@$GATEWAY
	gateway sh -c "echo 1 > $(portal)/enable"
	expect_failure "exports no LUN" host fctcpadm connect $GATEWAY
	cut_network
	expect_failure "timed out" host fctcpadm connect $GATEWAY "${quick[@]}"
	rmdir "$(portal)" $configfs/fctcp/empty
	expect "$(ls /sys/class/fc_host)" == ""
}

test_disconnect_spares_a_mounted_disk() {
	attach "$(new_file image)"
	expect "$(host fctcpadm connect $GATEWAY)" == $disk
	mkfs.ext4 -q $disk
	mount -o ro $disk $work/mnt
	expect_failure "$disk: device in use" host fctcpadm disconnect $GATEWAY

	# Nor does connect take it away while its LUN is missing.
	gateway fctcpadm export "$(new_file other)" --allow any
	gateway fctcpadm unexport $work/image
	put 1 $fc_host/issue_lip
	within 30 reads $block/device/identity absent
	expect "$(host fctcpadm connect $GATEWAY 2>&1)" =~ "$disk is in use and stays.*/dev/sdb"
	test -e $disk
	expect_failure "out of range" host fctcpadm connect $GATEWAY --set queue_depth=5 --set dscp=64
	expect "$(< $scsi_host/queue_depth)" == 128

	host fctcpadm disconnect $GATEWAY --force
	absent $disk
}

test_inside_ip_netns_exec_with_nothing_loaded() {
	unload
	ip netns exec gateway fctcpadm export "$(new_file image)" --allow any
	use_disk "$(ip netns exec host fctcpadm connect $GATEWAY)"
	expect "$(ip netns exec gateway fctcpadm list)" =~ $work/image
	expect_failure "not connected" fctcpadm disconnect $GATEWAY
	ip netns exec host fctcpadm disconnect $GATEWAY
	ip netns exec gateway fctcpadm unexport $work/image
}
