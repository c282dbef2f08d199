#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The demo: two network namespaces play a gateway and a host.
set -euo pipefail

say() { printf '\n# %s\n' "$*"; }

# on MACHINE COMMAND...: show a command and run it there
on() {
	printf '%s$ %s\n' "$1" "${*:2}" >&2
	nsenter --net="/run/netns/$1" "${@:2}"
}

checksum() { (cd "$1" && find . -type f -print0 | sort -z | xargs -0 cat | sha256sum); }

say "Two machines on one network"
ip netns add gateway
ip netns add host
ip link add eth0 netns gateway type veth peer eth0 netns host
on gateway ip address add 192.0.2.1/24 dev eth0
on host ip address add 192.0.2.2/24 dev eth0
ip -n gateway link set eth0 up
ip -n host link set eth0 up

say "The gateway offers a disk to this one host"
wwpn=$(fctcpadm list --json | sed -n 's/.*"wwpn": *"\(.*\)".*/\1/p')
on gateway truncate -s 256M /tmp/disk.img
on gateway fctcpadm export /tmp/disk.img --allow "$wwpn"

say "The host connects, and uses it like any other disk"
disk=$(on host fctcpadm connect 192.0.2.1)
echo "$disk"
on host mkfs.ext4 -q "$disk"
modprobe -a crc32c_generic ext4 loop
on host mount "$disk" /mnt
on host cp -r /src/drivers /mnt/
on host umount /mnt

say "It is a Fibre Channel disk"
on host lsscsi --transport --size
on host grep . /sys/class/fc_host/host*/{port_name,port_id,port_state} \
	/sys/class/fc_remote_ports/*/{port_name,port_id,roles}
on host fctcpadm list
on gateway cat /proc/fctcp/nameserver

say "The files are in the gateway's image"
mkdir /tmp/image
on gateway mount -o loop,ro /tmp/disk.img /tmp/image
original=$(checksum /src/drivers)
copy=$(checksum /tmp/image/drivers)
umount /tmp/image
printf 'original    %s\nin disk.img %s\n' "${original% *}" "${copy% *}"
[[ $original == "$copy" ]]
echo "The checksums match."
touch /out/passed

if [[ ${1:-} == --shell ]]; then
	mount "$disk" /mnt
	say "You are on the host, with $disk at /mnt. For the gateway: nsenter -n/run/netns/gateway"
	say "Leave with 'exit'."
	PS1='host\$ ' nsenter --net=/run/netns/host bash --norc || true
	umount -l /mnt || true
else
	say "Logging out"
	on host fctcpadm disconnect 192.0.2.1
	on gateway fctcpadm unexport /tmp/disk.img
fi
