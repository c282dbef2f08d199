# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# A volume's life in OpenStack, over two fabrics. The gateway's guest does what Cinder would, and
# is also host 1. The other guest is host 2. Each attaches with Debian's os-brick, as Nova does.

fabrics=(203.0.113.1 198.51.100.1)
volume=$work/volume

# tell NAME [TEXT], and hear NAME, which waits for the other guest and prints its text
tell() {
	echo "${2:-}" > $board/$1.new
	mv $board/$1.new $board/$1
}

told_or_ended() { [[ -e $board/$1 || -e $board/ended ]]; }

hear() {
	within 600 told_or_ended $1 >&2
	cat $board/$1
}

tear_down() { : > $board/ended; }

# brick CALL ARGUMENT...: the arguments and the result are JSON
brick() {
	local IFS=, result

	echo "$1 [${*:2}]" >&"$calls"
	read -rt 600 -u "$results" result
	echo "$result"
}

serve_calls() { exec python3 /src/tests/peer/brick.py < $work/calls > $work/results; }
multipathd_is_idle() { [[ $(multipathd show daemon) == *idle* ]]; }

# start_host NUMBER: two adapters and no volume. Sets $connector, which Nova would give to Cinder.
start_host() {
	local wwpns=("2000000000000${1}0a" "2000000000000${1}0b") i

	mkfifo $work/calls $work/results
	spawn serve_calls
	exec {calls}> $work/calls {results}< $work/results
	modprobe -a dm_multipath dm_service_time scsi_dh_alua
	printf 'defaults {\nfind_multipaths no\npath_grouping_policy multibus\n}\n' \
		> /etc/multipath.conf
	start_udev
	spawn multipathd -d -s
	within 90 multipathd_is_idle

	hear listening
	for i in 0 1; do
		is_silent fctcpadm connect ${fabrics[i]} --wwpn ${wwpns[i]} --allow-empty
	done
	disks_are 0
	connector=$(brick get_connector_properties)
	expect "$(jq -r '.multipath, (.wwpns | sort[])' <<< "$connector" | xargs)" == \
		"true ${wwpns[*]}"
}

stop_host() {
	local address

	expect "$(sort -u /sys/class/fc_host/*/statistics/link_failure_count)" == 0x0
	for address in "${fabrics[@]}"; do
		fctcpadm disconnect $address
	done
	expect "$(count /sys/class/fc_host/* /sys/class/scsi_device/*)" == 0
	multipathd shutdown
}

wwpn_in() { jq -r ".wwpns | sort[$2]" <<< "$1"; }

# present FILE CONNECTOR LUN [EXPORT OPTION]...: prints the connection's properties for os-brick
present() {
	local i exported properties

	for i in 0 1; do
		exported=$(fctcpadm export $1 --listen ${fabrics[i]} --allow "$(wwpn_in "$2" $i)" \
			--host-lun $3 --json "${@:4}")
	done
	properties=$(jq -c --argjson connector "$2" '
		[.mappings[] | (.host, .target) |= ltrimstr("0x") |
		 select(.host | IN($connector.wwpns[]))] |
		{target_wwns: map(.target), target_luns: map(.lun), enable_wildcard_scan: false,
		 initiator_target_map: map({(.host): [.target]}) | add}' <<< "$exported")
	expect "$(jq -c '[.target_luns, (.target_wwns | unique | length)]' <<< "$properties")" == \
		"[[$3,$3],2]" >&2
	echo "$properties"
}

# withdraw FILE CONNECTOR
withdraw() {
	fctcpadm unexport $1 --allow "$(wwpn_in "$2" 0)" --allow "$(wwpn_in "$2" 1)"
}

# paths_are WWID LUN: multipathd has two working paths with that number
paths_are() {
	[[ $(multipathd show paths raw format '%w %i %t %T' | sed -n "s/^$1 .*://p" | xargs) == \
	   "$2 active ready $2 active ready" ]]
}

# connect_volume PROPERTIES LUN MIB: sets $device to os-brick's result, and $disk
connect_volume() {
	local wwid

	device=$(brick connect_volume "$1")
	wwid=$(jq -r .multipath_id <<< "$device")
	disk=$(jq -r .path <<< "$device")
	expect "$(lsblk -ndo TYPE,NAME $disk | xargs)" == "mpath $wwid"
	within 90 paths_are $wwid $2
	expect "$(blockdev --getsize64 $disk)" == $(($3 << 20))
}

# disconnect_volume PROPERTIES DEVICE VOLUMES: that many stay
disconnect_volume() {
	expect "$(brick disconnect_volume "$1" "$2")" == null
	udevadm settle
	absent "$(jq -r .path <<< "$2")"
	expect "$(count /sys/block/dm-*) $(count /sys/block/sd*)" == "$3 $((2 * $3))"
	expect "$(count /dev/disk/by-path/pci-fctcp*)" == $((2 * $3))
}

# fill DISK MIB CHARACTER, and holds DISK MIB CHARACTER: the mebibyte at that offset
fill() {
	pattern $3 1M | dd of=$1 bs=1M seek=$2 iflag=fullblock oflag=direct status=none
}

holds() { cmp <(pattern $3 1M) <(dd if=$1 bs=1M skip=$2 count=1 iflag=direct status=none); }

test_gateway_and_host_1_attach_extend_and_hand_over() {
	local address properties other arriving

	join_other_guest 203.0.113.1
	ip address add 198.51.100.1/24 dev eth0
	for address in "${fabrics[@]}"; do
		fctcpadm listen --listen $address
	done
	tell listening
	start_host 1

	# Host 2 has a volume already, and so has seen the target without a LUN 0.
	other=$(hear connector)
	properties=$(present $work/resident "$other" 1 --size 8M)
	tell resident "$properties"

	properties=$(present $volume "$connector" 1 --size 32M)
	expect "$(stat -c '%s %b' $volume)" == "$((32 << 20)) 0"
	connect_volume "$properties" 1 32
	verified_fio $disk --size=4m
	fill $disk 31 A
	holds $volume 31 A

	fctcpadm resize $volume 48M
	expect "$(brick extend_volume "$properties")" == $((48 << 20))
	fill $disk 47 B
	holds $volume 47 B

	# During a live migration, both hosts have it.
	hear settled
	arriving=$(present $volume "$other" 0)
	tell arriving "$arriving"
	expect "$(hear arrived)" == "$(jq -r .scsi_wwn <<< "$device")"
	holds $disk 40 C
	disconnect_volume "$properties" "$device" 0
	withdraw $volume "$connector"
	expect "$(fctcpadm list --json | jq -c '[.mappings[].host[2:]] | unique')" == \
		"$(jq -c '.wwpns | sort' <<< "$other")"
	echo '- - -' | tee /sys/class/scsi_host/host*/scan
	disks_are 0
	tell left

	# The next volume gets the same number.
	properties=$(present $work/next "$connector" 1 --size 16M)
	connect_volume "$properties" 1 16
	fill $disk 0 N
	holds $work/next 0 N
	disconnect_volume "$properties" "$device" 0
	fctcpadm unexport $work/next
	stop_host

	hear detached
	holds $volume 41 D
	holds $work/resident 0 R
	fctcpadm unexport $volume
	fctcpadm unexport $work/resident
	expect "$(fctcpadm list --json | jq -c '[.exports, .mappings]')" == "[[],[]]"
	expect "$(count $configfs/target/core/*_3420/fctcp_*)" == 0
	tell deleted
	hear stopped
	fctcpadm unlisten
	expect "$(count $configfs/fctcp/* $configfs/target/fctcp/*:*)" == 0
}

test_host_2_takes_over_and_detaches() {
	local resident resident_device properties

	join_other_guest 203.0.113.2
	ip address add 198.51.100.2/24 dev eth0
	start_host 2
	tell connector "$connector"
	resident=$(hear resident)
	connect_volume "$resident" 1 8
	resident_device=$device
	tell settled

	properties=$(hear arriving)
	connect_volume "$properties" 0 48
	verified_fio $disk --size=4m --verify_only
	holds $disk 31 A
	holds $disk 47 B
	fill $disk 40 C
	tell arrived "$(jq -r .scsi_wwn <<< "$device")"

	hear left
	fill $disk 41 D
	paths_are "$(jq -r .multipath_id <<< "$device")" 0
	disconnect_volume "$properties" "$device" 1
	fill "$(jq -r .path <<< "$resident_device")" 0 R
	disconnect_volume "$resident" "$resident_device" 0
	tell detached
	hear deleted
	stop_host
	tell stopped
}
