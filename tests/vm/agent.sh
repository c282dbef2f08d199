# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
#
# What the agent for Pacemaker needs of a guest.

# install_as_packaged [FOLDER]: our files, and those of that folder, appear in /usr
install_as_packaged() {
	modprobe overlay
	[[ -e /usr/sbin/fctcpadm ]] || mount -t overlay -o "lowerdir=${1:+$1:}/opt/usr:/usr" usr /usr
	mkdir -p /run/resource-agents
	start_udev
}
