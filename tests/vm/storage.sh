# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154,SC2086
#
# Storage of several kinds behind a gateway, and two hosts in front of it.

lio=$configfs/target/core
conf=$work/fctcp.conf
records=/var/lib/fctcpadm
state=/var/target/pr

# What --allow calls the hosts A and B
if over_sep; then
	A=192.0.2.2 B=198.51.100.2
else
	A=0x2000000000000a01 B=0x2000000000000b01
fi

# as A|B COMMAND [OPTION]...: connect or disconnect
as() {
	local name=() address=$GATEWAY

	over_sep || name=(--wwpn "${!1}")
	[[ $1 == A ]] || address=198.51.100.1
	host fctcpadm $2 $address "${name[@]}" "${@:3}"
}

# loop_on FILE [OPTION]...: prints the device
loop_on() {
	modprobe loop
	losetup -f --show "$@"
}

# volume NAME TARGET [OPTION]...: makes one of 8 MiB, and prints its device
volume() {
	dmsetup create $1 --noudevsync --table "0 16384 $2" "${@:3}"
	echo "/dev/$(dmsetup info -c --noheadings -o blkdevname $1)"
}

# new_ext4 DEVICE FOLDER
new_ext4() {
	modprobe ext4
	mkfs.ext4 -q -I 256 -b 4096 -E nodiscard,lazy_itable_init=0,lazy_journal_init=0 $1
	mkdir -p $2
	mount $1 $2
}

# foreign_file NAME PATH [OPTION]: /backstores/fileio/NAME, as targetcli would make it
foreign_file() {
	modprobe target_core_file
	mkdir -p $lio/fileio_0/$1
	put $2 $lio/fileio_0/$1/udev_path
	put "fd_dev_name=$2,fd_dev_size=$((1 << 20)),${3:-}" $lio/fileio_0/$1/control
	put 1 $lio/fileio_0/$1/enable
	put "$(md5sum <<< $1 | cut -c1-32)" $lio/fileio_0/$1/wwn/vpd_unit_serial
}

# serial_of PATH [OPTION]...: the one that it gets
serial_of() {
	local line

	gateway fctcpadm export "$@" > /dev/null
	line=$(< "$(dirname "$(grep -lxF "$(realpath $1)" $lio/*/*/udev_path)")/wwn/vpd_unit_serial")
	gateway fctcpadm unexport $1
	echo "${line##* }"
}

generic() { echo /dev/"$(ls /sys/block/${1##*/}/device/scsi_generic)"; }
identity_is() { reads /sys/block/${1##*/}/device/identity $2; }

# It takes the unit attentions that wait for it.
is_ready() { sg_turs $1 > /dev/null 2>&1; }

restart() {
	gateway fctcpadm save $conf
	gateway fctcpadm clear
	gateway fctcpadm restore $conf
}

remove_all() {
	if [[ -e /sys/module/fctcp ]]; then
		host fctcpadm clear --force
		gateway fctcpadm clear
	fi
	[[ ! -e $lio/fileio_0 ]] || rmdir $lio/fileio_0/*/ $lio/fileio_0
}

# What was mounted last goes first, as it may lie on another.
tear_down() {
	local path

	remove_all
	for path in /sys/block/drbd*; do
		[[ ! -e $path ]] || drbdsetup down r${path##*drbd}
	done
	while read -r _ path _; do
		[[ $path != "$work"/* && $path != "$state" && $path != /sys/devices/* ]] || within 10 umount $path
		[[ $path != "$work"/* ]] || losetup -D
	done <<< "$(tac /proc/mounts)"
	((!$(count /sys/block/loop*/loop))) || losetup -D
	for path in /sys/module/{scsi_debug,null_blk}; do
		[[ ! -e $path ]] || within 10 rmmod ${path##*/}
	done
	rm -rf $records ${state:?}/* /etc/target
}
