# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
#
# Each transport, with its default settings, between /dev/ram0 and $disk in one
# kernel. up_NAME takes 1 for digests. Only one is up at a time.

lio=$configfs/target
backstore=$lio/core/iblock_0/ram

add_lun() {
	mkdir -p $backstore $1/lun/lun_0
	put udev_path=/dev/ram0 $backstore/control
	put 1 $backstore/enable
	ln -s $backstore $1/lun/lun_0/disk
}

remove_lun() {
	rm $1/lun/lun_0/disk
	rmdir $1/lun/lun_0 $1 ${1%/*} $backstore
}

find_disk() {
	disk_appears /dev/sda
	disk=/dev/sda
}

up_fctcp() {
	fctcpadm export /dev/ram0 --allow any
	disk=$(fctcpadm connect 127.0.0.1)
}

down_fctcp() {
	fctcpadm disconnect 127.0.0.1
	fctcpadm unexport /dev/ram0
}

up_fcip() {
	fctcpadm export /dev/ram0 --allow any --protocol fcip
	disk=$(fctcpadm connect 127.0.0.1 --protocol fcip --set connections=$((CONNECTIONS ? CONNECTIONS : 1)))
}

down_fcip() { down_fctcp; }

up_sep() {
	fctcpadm export /dev/ram0 --allow any --protocol sep
	disk=$(fctcpadm connect 127.0.0.1 --protocol sep)
}

down_sep() { down_fctcp; }

up_translation() {
	fctcpadm export /dev/ram0 --allow any --set address_mode=translation
	disk=$(fctcpadm connect 127.0.0.1 --set address_mode=translation)
}

down_translation() { down_fctcp; }

# The host is at one gateway, and the disk at another. With translation both are domain 1, and
# the host's address differs from its alias, so every header between them is rewritten.
up_two_gateways() {
	local mode=(--set "address_mode=${2:-transparent}") far=$configfs/fctcp/127.0.0.2:3420

	fctcpadm listen --listen 127.0.0.1 "${mode[@]}"
	fctcpadm listen --listen 127.0.0.2 "${mode[@]}"
	[[ ${2:-} ]] || put 2 $far/domain
	fctcpadm export /dev/ram0 --allow any --listen 127.0.0.2
	fctcpadm remote add "$(own_wwpn)" 127.0.0.1 --listen 127.0.0.2 --set role=host
	fctcpadm remote add "$(sed 's/.$/2/' $far/name)" 127.0.0.2 --listen 127.0.0.1 --set port_id=020100
	disk=$(fctcpadm connect 127.0.0.1 "${mode[@]}")
}

down_two_gateways() { fctcpadm clear; }
up_two_translating() { up_two_gateways 0 translation; }
down_two_translating() { down_two_gateways; }

loop=$lio/loopback/naa.5001405000000001/tpgt_1

up_tcm_loop() {
	mkdir -p $loop
	put naa.5001405000000002 $loop/nexus
	add_lun $loop
	find_disk
}

down_tcm_loop() { remove_lun $loop; }

iqn=iqn.2004-01.org.example:bench
iscsi=$lio/iscsi/$iqn/tpgt_1

up_iscsi() {
	local digest=None name

	(($1 == 0)) || digest=CRC32C
	mkdir -p $iscsi/np/127.0.0.1:3260
	add_lun $iscsi
	for name in authentication=0 generate_node_acls=1 demo_mode_write_protect=0; do
		put ${name#*=} $iscsi/attrib/${name%=*}
	done
	put 1 $iscsi/enable
	iscsiadm -m node -T $iqn -p 127.0.0.1 -o new
	for name in HeaderDigest DataDigest; do
		iscsiadm -m node -T $iqn -o update -n "node.conn[0].iscsi.$name" -v $digest
	done
	# Under the counter, time leaps while the guest waits for a file from outside.
	for _ in 1 2 3 4 5; do
		! iscsiadm -m node -T $iqn --login || break
	done
	find_disk
	expect "$(cat /sys/class/iscsi_connection/*/{header,data}_digest | xargs)" == "$1 $1"
}

down_iscsi() {
	iscsiadm -m node -T $iqn --logout
	rmdir $iscsi/np/*
	remove_lun $iscsi
}

start_iscsid() {
	mkdir -p /etc/iscsi /run/lock
	put InitiatorName=$iqn.host /etc/iscsi/initiatorname.iscsi
	: > /etc/iscsi/iscsid.conf
	iscsid --foreground &
	pause 1
}

nvmet=$configfs/nvmet
nqn=nqn.2004-01.org.example:bench

up_nvme() {
	local digests=

	(($1 == 0)) || digests=,hdr_digest,data_digest
	mkdir -p $nvmet/subsystems/$nqn/namespaces/1 $nvmet/ports/1
	put 1 $nvmet/subsystems/$nqn/attr_allow_any_host
	put /dev/ram0 $nvmet/subsystems/$nqn/namespaces/1/device_path
	put 1 $nvmet/subsystems/$nqn/namespaces/1/enable
	put tcp $nvmet/ports/1/addr_trtype
	put ipv4 $nvmet/ports/1/addr_adrfam
	put 127.0.0.1 $nvmet/ports/1/addr_traddr
	put 4420 $nvmet/ports/1/addr_trsvcid
	ln -s $nvmet/subsystems/$nqn $nvmet/ports/1/subsystems
	put nqn=$nqn,transport=tcp,traddr=127.0.0.1,trsvcid=4420$digests /dev/nvme-fabrics
	disk=/dev/nvme0n1
	within 60 test -e $disk
}

down_nvme() {
	put 1 /sys/class/nvme/nvme0/delete_controller
	rm $nvmet/ports/1/subsystems/$nqn
	rmdir $nvmet/ports/1 $nvmet/subsystems/$nqn/namespaces/1 $nvmet/subsystems/$nqn
}

tcm_fc=$lio/fc/20:00:02:00:00:00:00:01/tpgt_1
tcm_fc_acl=$tcm_fc/acls/20:00:02:00:00:00:00:02

up_fcoe() {
	local end

	mkdir -p $tcm_fc_acl/lun_0
	add_lun $tcm_fc
	ln -s $tcm_fc/lun/lun_0 $tcm_fc_acl/lun_0/disk
	ip link add fc1 address 02:00:00:00:00:01 mtu 2500 type veth \
		peer fc2 address 02:00:00:00:00:02 mtu 2500
	for end in fc1 fc2; do
		ip link set $end up
		put $end /sys/module/libfcoe/parameters/create_vn2vn
	done
	find_disk
}

down_fcoe() {
	put fc2 /sys/module/libfcoe/parameters/destroy
	put fc1 /sys/module/libfcoe/parameters/destroy
	ip link delete fc1
	within 60 absent /dev/sda
	rm $tcm_fc_acl/lun_0/disk
	rmdir $tcm_fc_acl/lun_0 $tcm_fc_acl
	remove_lun $tcm_fc
}

# with TRANSPORT COMMAND...: a name that ends in "+digests" has them on
with() {
	local name=${1%+digests} digests=0

	[[ ! ${ONLY:-} || $1 =~ $ONLY ]] || return 0
	[[ $name == "$1" ]] || digests=1
	"up_$name" $digests
	"${@:2}"
	"down_$name"
}
