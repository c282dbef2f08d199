#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The Debian packages that each job needs.
#
#   packages.sh install JOB...   install those that are missing
#   packages.sh check JOB...     only name them, and fail
set -euo pipefail

guest=(gcc gcc-12 make pkg-config libkmod-dev libsmartcols-dev libelf1 libdw1 dwarves kmod cpio
       xz-utils qemu-system-x86 busybox-static iproute2 e2fsprogs lsscsi)
deb=(build-essential debhelper dh-dkms pkgconf libkmod-dev libsmartcols-dev)
ceph=(ceph-mon ceph-osd ceph-common resource-agents libxml2-utils psmisc)
declare -A jobs=(
	[demo]="${guest[*]}"
	[test]="${guest[*]} flex bison bc libelf-dev libssl-dev fio xfsprogs sg3-utils tcpdump tshark
		multipath-tools udev dmsetup libiscsi-bin python3 jq clang libclang-rt-dev procps
		fcoe-utils sysfsutils strongswan-charon strongswan-swanctl targetcli-fb
		dbus-daemon dbus-session-bus-common tgt open-iscsi mt-st mtx open-isns-server
		open-isns-utils fence-agents drbd-utils dkms git prometheus python3-lz4"
	[crc]="gcc gcc-12-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user"
	[os-brick]="python3-os-brick"
	[bacula]="bacula-director-sqlite3 bacula-director bacula-sd bacula-fd bacula-console sqlite3"
	[ceph]="${ceph[*]}"
	[cluster]="${ceph[*]} pacemaker pacemaker-cli-utils corosync crmsh"
	[newest]="mmdebstrap"
	[install]="mmdebstrap qemu-system-x86 e2fsprogs git ${deb[*]}"
	[bench]="${guest[*]} fio iperf3 open-iscsi python3 procps linux-perf tgt mt-st git ${ceph[*]}"
	[lint]="${guest[*]} sparse shellcheck clang-tidy perl python3 pyflakes3 pycodestyle
		gcc-12-aarch64-linux-gnu lintian bash-completion ${deb[*]}"
)

action=$1
shift
missing=()
for job; do
	for package in ${jobs[$job]}; do
		[[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2> /dev/null) == installed ]] ||
			missing+=("$package")
	done
done
((${#missing[@]})) || exit 0

if [[ $action == check ]]; then
	echo "Missing packages: ${missing[*]}" >&2
	echo "Install them with: tests/packages.sh install $*" >&2
	exit 1
fi

sudo=()
((EUID == 0)) || sudo=(sudo)
echo "Installing ${missing[*]}" >&2
"${sudo[@]}" apt-get -q update || echo "Going on with the package lists at hand." >&2
"${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qy --no-install-recommends install \
	"${missing[@]}" < /dev/null
