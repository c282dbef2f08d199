#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# shellcheck disable=SC2317
#
# In a guest of run.sh: the steps that it asks for.
share=/run/share
export DEBIAN_FRONTEND=noninteractive

within() {
	local deadline=$((SECONDS + $1))

	until "${@:2}"; do
		((SECONDS < deadline)) || return
		sleep 1
	done
}

fails() { ! "$@"; }
wwid_of_mnt() { cat "/sys/block/$(findmnt -no SOURCE /mnt | cut -d/ -f3)/device/wwid"; }

install_packages() {
	local module

	find /etc /usr /var/lib -xdev | sort > /root/before
	apt-get install -y $share/*.deb
	dkms status | grep "^fctcp.*$(uname -r).*installed"
	fails grep -i warning /var/lib/dkms/fctcp/*/*/*/log/make.log
	for module in fctcp fctcp_fcoe fctcp_sep fctcp_target; do
		modinfo -F signer $module | grep DKMS
	done
	systemctl is-active fctcp
	man fctcpadm | grep 'zone add NAME WWPN'
	man fctcp.conf | grep disk_id
	completes 'fctcpadm rest' restore
	completes 'fctcpadm zone l' 'list load'
	completes 'fctcpadm export --ip' --ipsec
	completes 'fctcpadm connect --protocol f' fcip
	completes 'fctcpadm connect --protocol s' sep
	# Each copy of this disk is another machine.
	: > /etc/machine-id
	rm -f /var/lib/dbus/machine-id
}

completes() {
	[[ $(COMP_LINE=$1 COMP_POINT=${#1} bash -c '. /usr/share/bash-completion/bash_completion
		COMP_WORDS=($COMP_LINE) COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
		__load_completion fctcpadm; _fctcpadm fctcpadm; echo ${COMPREPLY[*]}') == "$2" ]]
}

become() {
	sed -i "s/192.0.2.3/$1/" /etc/systemd/network/eth0.network
	networkctl reload
	/lib/systemd/systemd-networkd-wait-online
	within 60 systemctl is-active strongswan
}

write_files() {
	head -c 8M /dev/urandom > /mnt/random
	cp -r /usr/share/doc/fctcp-tools /mnt
	sync /mnt/random
	wwid_of_mnt > /root/wwid
	find /mnt -type f -exec sha256sum {} + > /root/sums
}

set_up_alone() {
	truncate -s 256M /srv/disk.img
	fctcpadm export /srv/disk.img --allow any
	mkfs.ext4 -q -L data "$(fctcpadm connect 127.0.0.1)"
	fctcpadm save
	echo 'LABEL=data /mnt ext4 _netdev' >> /etc/fstab
	systemctl daemon-reload
	mount /mnt
	write_files
	systemctl reload fctcp
	fctcpadm save - | diff /etc/fctcp/fctcp.conf -
}

export_late_image() {
	mkdir /srv/late
	mkfs.ext4 -q /srv/late.fs 32M
	mount -o loop /srv/late.fs /srv/late
	fctcpadm export /srv/late/disk.img --size 8M --allow any --listen 127.0.0.1:3421
	fctcpadm save
}

has_export() { fctcpadm list --json | tr -d ' \n' | grep -E "\"path\":\"$1\"[^}]*\"state\":\"$2\""; }

late_image_is_served() {
	systemctl is-active fctcp-retry
	fails has_export /srv/late/disk.img ok
	mount -o loop /srv/late.fs /srv/late
	within 90 has_export /srv/late/disk.img ok
	within 30 fails systemctl is-active fctcp-retry
	fails systemctl is-failed fctcp-retry
}

debug_disk() { basename "$(ls -d /sys/bus/pseudo/drivers/scsi_debug/adapter0/host*/target*/*/block/*)"; }
has_debug_disk() { [[ -b /dev/$(debug_disk) ]]; }

replugged_disk_is_served() {
	local adapter

	modprobe scsi_debug dev_size_mb=8 vpd_use_hostno=0
	within 60 has_debug_disk
	udevadm settle
	fctcpadm export "/dev/$(debug_disk)" --allow any --listen 127.0.0.1:3421
	echo 1 > "/sys/block/$(debug_disk)/device/delete"
	has_export '/dev/sd.' gone
	adapter=$(basename /sys/bus/pseudo/drivers/scsi_debug/adapter0/host*)
	echo '- - -' > "/sys/class/scsi_host/$adapter/scan"
	within 90 has_export '/dev/sd.' ok
	fctcpadm unexport "/dev/$(debug_disk)"
}

target_is_discovered() {
	within 120 sh -c 'fctcpadm discover 127.0.0.1 | grep 127.0.0.1:3420'
	systemctl show -p NRestarts fctcpd | grep -x NRestarts=0
}

serve_isns() {
	local me

	me=$(< /sys/class/fctcp/port_name)
	echo "FCTCPD_OPTIONS=\"--server --control $me@127.0.0.1 --isns 127.0.0.1\"" > /etc/default/fctcpd
	systemctl restart fctcpd
	target_is_discovered
	fctcpadm dd add db "$me" --isns 127.0.0.1
}

isns_is_back() {
	target_is_discovered
	fctcpadm dd list --isns 127.0.0.1 | grep db
}

# It happens after the answer.
afterwards() { echo "$1" > /run/afterwards; }

files_are_back() {
	within 180 mountpoint /mnt
	wwid_of_mnt | diff /root/wwid -
	sha256sum --quiet -c /root/sums
	ls /dev/disk/by-path/pci-fctcp0-fc-0x*-lun-0
}

booted_without_the_disk() {
	within 60 systemctl is-active multi-user.target
	fctcpadm list | grep 192.0.2.1:3420
	fails mountpoint /mnt
	# Longer than systemd waits for a device by default
	sleep 95
}

last_shutdown_was_in_order() {
	journalctl -b -1 -o cat | grep -oE '^(Unmounted mnt.mount|Stopp(ing|ed) fctcp\b|Stopping (strongswan|systemd-networkd)\.service)' |
		tail -5 | tee /tmp/order
	[[ $(head -3 /tmp/order | xargs) == "Unmounted mnt.mount Stopping fctcp Stopped fctcp" ]]
}

upgrade() {
	files_are_back
	apt-get install -y --reinstall $share/fctcp-tools*.deb
	write_files
}

purge() {
	sed -i /LABEL=data/d /etc/fstab
	umount /mnt
	apt-get purge -y fctcp-tools fctcp-dkms
	fails systemctl is-active fctcp-retry
	rmmod fctcp_target fctcp
	fails modinfo fctcp
	e2fsck -fn /srv/disk.img
	find /etc /usr /var/lib -xdev | sort | comm -13 /root/before - | tee /tmp/left
	fails grep -E 'fctcp|/etc/target' /tmp/left
}

until [[ -e /run/afterwards ]]; do
	if mv $share/step /run/step 2> /dev/null; then
		(
			set -ex -o pipefail
			eval "$(< /run/step)"
		) &> $share/output
		echo $? > $share/status
	fi
	sleep 0.5
done
systemctl --no-block "$(< /run/afterwards)"
