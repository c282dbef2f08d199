#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# "make test-install": the packages of the last commit, in guests that boot Debian with systemd.
# The guests see only the packages and tests/install/guest.sh. Logs are in build/install.
set -euo pipefail
cd "$(dirname "$0")/../.."
. tests/vm/rig.sh
. tests/vm/guide.sh

out=$top/build/install
cache=${FCTCP_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/fctcp}
packages=linux-image-amd64,linux-headers-amd64,dkms,systemd-sysv,udev,dbus,e2fsprogs,iproute2,man-db
packages+=,openssl,bash-completion,charon-systemd,strongswan-swanctl,libstrongswan-standard-plugins

# What the README has apt fetch is in the image, since a guest has no network to fetch it over.
make_image() {
	rm -rf "$1"
	mkdir -p "$1"
	mmdebstrap --quiet --variant=apt --include=$packages bookworm "$1/root" "$(tests/vm/mirror.sh)"
	cp -L "$1"/root/{vmlinuz,initrd.img} "$1"
	cp tests/install/steps.service "$1/root/etc/systemd/system"
	chroot "$1/root" systemctl enable steps systemd-networkd
	# With no network to find, each boot would wait two minutes for one.
	printf '[Match]\nName=eth0\n[Network]\nAddress=192.0.2.3/24\n' \
		> "$1/root/etc/systemd/network/eth0.network"
	: > "$1/root/etc/machine-id"
	echo '/dev/vda / ext4 defaults 0 0' > "$1/root/etc/fstab"
	mkfs.ext4 -q -d "$1/root" "$1/disk.new" 4G
	rm -rf "$1/root"
	mv "$1/disk.new" "$1/disk"
}

# start GUEST [NETDEV]: it runs the steps that ask() gives it, until one powers it off
start() {
	local dir=$out/$1 mac

	printf -v mac 52:54:00:00:00:%02x "'$1"
	mkdir -p "$dir/share"
	cp tests/install/guest.sh "$out"/clone/build/deb/*.deb "$dir/share"
	# shellcheck disable=SC2086
	timeout 3600 qemu-system-x86_64 $ACCEL -smp "${CPUS:-1}" -m 2G -machine q35 -nodefaults \
		-display none -nic none -serial stdio -kernel "$image/vmlinuz" -initrd "$image/initrd.img" \
		-append "console=ttyS0 root=/dev/vda mitigations=off net.ifnames=0 no_timer_check systemd.show_status=1" \
		-drive "file=$dir/disk,format=raw,if=virtio,cache=unsafe" \
		-virtfs "local,mount_tag=share,path=$dir/share,security_model=none" \
		-device "virtio-net-pci,netdev=wire,romfile=,mac=$mac" \
		-netdev "${2:-hubport,hubid=0},id=wire" \
		< /dev/null &>> "$dir/console" &
	echo $! > "$dir/pid"
}

# ask GUEST COMMAND: prints its output
ask() {
	local share=$out/$1/share

	rm -f "$share/status"
	echo "${*:2}" > "$share/next"
	mv "$share/next" "$share/step"
	until [[ -s $share/status ]]; do
		kill -0 "$(< "$out/$1/pid")" || return
		sleep 0.5
	done
	{ echo "# ${*:2}"; cat "$share/output"; } >> "$out/$1/log"
	cat "$share/output"
	return "$(< "$share/status")"
}

passed=0
check() {
	local start=$SECONDS

	if ! "${@:2}" &> "$out/last"; then
		tail -30 "$out/last"
		printf 'FAIL %s\n%d passed, 1 failed\n' "$1" $passed
		exit 1
	fi
	echo "ok $1 ($((SECONDS - start)) s)"
	passed=$((passed + 1))
}

# Nothing may run into a timeout, or be killed.
power_off() {
	ask "$1" afterwards poweroff && wait "$(< "$out/$1/pid")" &&
		grep -a 'reboot: Power down' "$out/$1/console" &&
		! grep -aE "$kernel_trouble|I/O error|Failed unmounting|Timed out|Killing process" \
			"$out/$1/console"
}

follow_the_readme() {
	local side command wwpn

	wwpn=$(ask host 'modprobe fctcp && cat /sys/class/fctcp/port_name') || return
	commands_of README.md | sed "s/0x3a1b2c3d4e5f6001/${wwpn##*$'\n'}/; s|/dev/sdb|/dev/sda|" |
		grep . > "$out/commands" || return
	while read -r side command; do
		ask "$side" "$command" || return
	done < "$out/commands"
}

one_machine() {
	start one
	check "it exports, connects and saves" ask one set_up_alone
	check "it exports from a file system that is mounted by hand" ask one export_late_image
	check "fctcpd runs as a service" ask one serve_isns
	check "it reboots" ask one afterwards reboot
	check "the same WWID is mounted, with its files" ask one files_are_back
	check "the discovery domain is back" ask one isns_is_back
	check "the late image is served once it is mounted" ask one late_image_is_served
	check "a disk that is plugged in again is served again" ask one replugged_disk_is_served
	check "it powers off" power_off one
	start one
	check "the disk was unmounted before it went" ask one last_shutdown_was_in_order
	check "an upgrade leaves the disk in use" ask one upgrade
	check "it purges cleanly" ask one purge
	check "it powers off without us" power_off one
}

two_machines() {
	local one other

	read -r one other < <(free_udp_ports)
	start_gateway() { start gateway "socket,localaddr=127.0.0.1:$one,udp=127.0.0.1:$other"; }
	start_host() { start host "socket,localaddr=127.0.0.1:$other,udp=127.0.0.1:$one"; }

	start_gateway
	start_host
	check "the gateway has its address" ask gateway become 192.0.2.1
	check "the host has its address" ask host become 192.0.2.2
	check "they follow the README" follow_the_readme
	check "the host writes files" ask host write_files
	check "the host powers off" power_off host
	check "the gateway powers off" power_off gateway

	start_host
	check "the host boots without its gateway" ask host booted_without_the_disk
	check "it had unmounted before the network went" ask host last_shutdown_was_in_order
	start_gateway
	check "the disk is mounted when the gateway returns" ask host files_are_back
	check "and is encrypted" ask host "swanctl --list-sas | grep INSTALLED"
	check "the gateway powers off under its host" power_off gateway
	start_gateway
	check "the host writes again when it returns" ask host write_files
	check "the host powers off again" power_off host
	check "and so does the gateway" power_off gateway
}

build_packages() {
	git clone -q "file://$top" "$out/clone" && MAKEFLAGS='' make -C "$out/clone" deb
}

stop_guests() {
	local pid

	for pid in $(jobs -pr); do
		kill "$pid"
	done
}

if ((EUID)); then
	echo "Making the guests' disk needs root." >&2
	exit 1
fi
tests/packages.sh check install
image=$cache/debian-$(cat tests/install/steps.service <(echo $packages) | sha256sum | cut -c1-12)
[[ -e $image/disk ]] || make_image "$image"
: "${ACCEL:=$(accelerator "$image/vmlinuz")}"
trap stop_guests EXIT

rm -rf "$out"
mkdir -p "$out"/{one,gateway,host}
check "a clone builds the packages" build_packages
cp --sparse=always "$image/disk" "$out/one"
CPUS=2 start one
check "they install through DKMS" ask one install_packages
check "it powers off after that" power_off one
cp --sparse=always "$out/one/disk" "$out/gateway"
cp --sparse=always "$out/one/disk" "$out/host"
one_machine
two_machines
echo "$passed passed, 0 failed"
