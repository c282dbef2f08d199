# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2016,SC2046,SC2154,SC2086
#
# Linux's own FCoE initiator and target (fcoe, tcm_fc) as devices on our gateways. They
# work only in the first namespace. Device N is on the interface devN, and its gateway on fcN.

# shellcheck source=tests/vm/fdmi.sh
. /src/tests/vm/fdmi.sh

lio=$configfs/target
stock_store=$lio/core/iblock_0/stock

device_name() { echo 20:00:02:00:00:00:00:0$1; }
in_name_server() { grep -q " 0x200002000000000$1 .* $2 " /proc/fctcp/nameserver; }
absent_from_name_server() { lacks " 0x200002000000000$1 " /proc/fctcp/nameserver; }

# [FDMI=1] plug DEVICE GATEWAY [OPTION]...
plug() {
	modprobe fcoe
	ip link add dev$1 address 02:00:00:00:00:0$1 mtu ${MTU:-2500} up type veth \
		peer fc$1 netns $2 mtu ${MTU:-2500}
	on $2 ip link set fc$1 up
	if [[ ${FDMI:-} ]]; then
		put dev$1 /sys/module/libfcoe/parameters/create
		turn_on_fdmi dev$1
	fi
	on $2 fctcpadm attach fc$1 "${@:3}"
	[[ ${FDMI:-} ]] || put dev$1 /sys/module/libfcoe/parameters/create
}

# stock_target DEVICE WWPN...: /dev/ram3 for those initiators
stock_target() {
	local port wwpn

	port=$lio/fc/$(device_name $1)/tpgt_1
	modprobe -a tcm_fc target_core_iblock
	mkdir -p $stock_store $port/lun/lun_0
	put udev_path=/dev/ram3 $stock_store/control
	put 1 $stock_store/enable
	put 99 $stock_store/wwn/vpd_unit_serial
	ln -s $stock_store $port/lun/lun_0/disk
	for wwpn in "${@:2}"; do
		mkdir -p $port/acls/$wwpn/lun_0
		ln -s $port/lun/lun_0 $port/acls/$wwpn/lun_0/disk
	done
}

# stock_disk DEVICE SERIAL: the one that its stock initiator has found
stock_disk() {
	local path

	for path in /sys/class/net/"dev$1"/ctlr_*/host*/rport-*/target*/*:*/block/*; do
		[[ $(tail -c +5 $path/device/vpd_pg80 | tr -d '\0') == "$2" ]] || continue
		# The kernel makes this link after the folder and the node.
		[[ -e /sys/block/${path##*/} ]] || continue
		disk_appears /dev/${path##*/}
		use_disk /dev/${path##*/}
		return
	done 2> /dev/null
	return 1
}

tear_down() {
	local path

	for path in /sys/class/net/dev*; do
		put ${path##*/} /sys/module/libfcoe/parameters/destroy || true
		ip link delete ${path##*/}
	done
	within 60 eval '(($(count /sys/bus/fcoe/devices/*) == 0))'
	if [[ -e $stock_store ]]; then
		rm "$lio"/fc/*/tpgt_1/acls/*/lun_0/disk "$lio"/fc/*/tpgt_1/lun/lun_0/disk
		rmdir "$lio"/fc/*/tpgt_1/acls/*/{lun_0,} "$lio"/fc/*/tpgt_1/{lun/lun_0,} "$lio"/fc/*:* \
			$stock_store $lio/fc
		rmmod tcm_fc
	fi
}
