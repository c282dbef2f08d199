# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# Runs the commands that the manual's guides show, and looks at what they leave.
# shellcheck source=tests/vm/machines.sh
. /src/tests/vm/machines.sh
# shellcheck source=tests/vm/drives.sh
. /src/tests/vm/drives.sh
# shellcheck source=tests/vm/guide.sh
. /src/tests/vm/guide.sh

devices=(/dev/vg0/data /dev/mapper/mpatha /dev/rbd/pool/image /dev/drbd/by-res/r0/0)

# follow PAGE [SED SCRIPT]. The host's name and the first disk's differ from the examples.
follow() {
	local side command wwpn n=0

	ram_disks
	for command in "${devices[@]}"; do
		mkdir -p ${command%/*}
		ln -sf /dev/ram$((n++)) $command
	done
	for side in gateway host; do
		[[ -e $work/$side.pid ]] || new_machine $side /etc/fctcp /srv /var/lib
	done
	wwpn=$(own_wwpn)
	commands_of /src/Documentation/guides/$1.md | sed "s/0x3a1b2c3d4e5f6001/$wwpn/g
		s|/dev/sdb|/dev/sda|; s|/usr/share/doc/fctcp-tools|/src|; ${2:-}" > $work/commands
	expect "$(wc -l < $work/commands)" -ge 3
	while read -r side command; do
		echo "$side# $command"
		inside $side bash -eo pipefail -c "$command" < /dev/null
	done < $work/commands | tee $work/output
}

tear_down() {
	[[ ! -e /sys/module/fctcp ]] || gateway fctcpadm clear
	rm -f "${devices[@]}"
}

test_host() {
	modprobe ext4
	follow host
	expect "$(grep -c '^/dev/sd[ab]$' $work/output)" == 3
	expect "$(findmnt -s -n -o SOURCE,TARGET)" == "LABEL=data /mnt"
	expect "$(e2label /dev/ram0)" == data
	inside host grep -x "connect $GATEWAY:3420" /etc/fctcp/fctcp.conf
}

test_gateway() {
	local copy

	# targetcli asks D-Bus for handlers of user-space backstores.
	export DBUS_SYSTEM_BUS_ADDRESS=unix:path=$work/bus
	spawn dbus-daemon --session --address=$DBUS_SYSTEM_BUS_ADDRESS
	within 30 test -e $work/bus
	mkdir -p /etc/rtslib-fb-target
	follow gateway
	expect "$(grep -c '^/dev/sd[a-f]$' $work/output)" == 6
	expect "$(gateway fctcpadm list --json | jq -c '[.exports[] | .path, (.allow | length)]')" == \
		'["/srv/disk.img",0,"/dev/ram1",1,"/dev/ram2",1,"/dev/ram3",1,"/backstores/fileio/shared",1]'

	# As at boot: targetcli restores its backstores, with copies of ours, and then we come.
	host fctcpadm disconnect $GATEWAY
	inside gateway fctcpadm clear
	expect "$(count $configfs/target/core/*/shared)" == 1
	inside gateway targetctl restore
	copy=$(find $configfs/target/core -maxdepth 2 -name 'fctcp_*' ! -path '*_3420/*')
	expect "$(wc -l <<< $copy)" == 5
	inside gateway fctcpadm restore
	inside gateway sh -c 'fctcpadm save - | diff /etc/fctcp/fctcp.conf -'
	expect "$(count $copy)" == 0
	inside gateway fctcpadm unexport /srv/shared.img
	expect_failure "is not exported" inside gateway fctcpadm unexport /backstores/fileio/shared
	inside gateway targetcli /backstores/fileio delete shared
}

test_changes() {
	follow changes '/install.iso/s|fctcpadm|truncate -s 1G /srv/install.iso; &|'
	expect "$(gateway fctcpadm list --json |
		jq -r '[.exports[] | "\(.path[5:]):\(.size / 1073741824):\(.allow | length)"] | sort[]' | xargs)" == \
		"boot1.img:8:1 boot2.img:8:1 build.img:50:1 data.img:20:1 data.img:20:1 install.iso:1:1"
	# Its own boot disk, two that it shares, one more, and the second path
	within 30 disks_are 5
	expect "$(cat /sys/block/sd*/size | grep -cx $((20 << 21)))" == 2
}

paths_in_output() { grep -c 'active ready running' $work/output; }

test_multipath() {
	modprobe -a dm_multipath dm_service_time
	sed -n '/^defaults {/,/^END/ { /^END/!p }' /src/Documentation/guides/multipath.md \
		> /etc/multipath.conf
	start_udev
	# Without multipathd, only the log shows that the map was to queue.
	follow multipath 's/ multipath$/& 2>\&1/'
	expect "$(paths_in_output)" -ge 2
	grep -q "^mpatha .* dm-" $work/output
	grep -q "mpatha: addmap .* queue_if_no_path" $work/output
	expect "$(gateway fctcpadm list --json | jq -c '[.exports[].alua] | sort')" == \
		'["non-optimized","optimized"]'
	udevadm settle
	multipath -F
	printf 'defaults {\n\tfind_multipaths no\n}\n' > /etc/multipath.conf
}

test_ci_lab() {
	start_udev
	follow ci-lab
	expect "$(paths_in_output)" -ge 2
	disks_are 0
}

test_distance() {
	follow distance
	expect "$(host ss -Htnm | grep -c 'rb25000000.*tb25000000')" == 4
	expect "$(gateway ss -Htnm | grep -c 'rb25000000.*tb25000000')" == 4
}

test_security() {
	machines_with_strongswan
	watch_the_wire
	follow security
	grep -E "INSTALLED, TRANSPORT, ESP:AES_GCM_16-128" $work/output
	expect_only_ike_and_esp
}

test_troubleshooting() {
	attach "$(new_file image)"
	follow troubleshooting
	grep "$GATEWAY:3420 .* online" $work/output
}

# The guest's first two drives are the gateway's own. This comes last, since they stay.
test_tape() {
	tape_library
	follow tape '/^host/s|/dev/nst0|/dev/nst2|'
	grep 'BOT ONLINE' $work/output
	grep -x '/dev/sg[0-9]*' $work/output
	expect "$(< /sys/class/scsi_tape/nst2/device/recovery)" == class2
	cmp /{usr/share,tmp}/common-licenses/GPL-2
}
