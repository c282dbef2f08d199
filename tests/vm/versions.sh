# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
#
# A gateway's guest and a host's, each with a build of its own from builds.sh.

updates=/opt/lib/modules/$(uname -r)/updates

# install_build NAME: from now on, its modules and its tool are those on disk. "this" is the usual.
install_build() {
	local file

	for file in $updates /opt/usr/sbin; do
		! grep -q " $file " /proc/mounts || umount $file
	done
	[[ $1 != this ]] || return 0
	mount --bind /src/build/$1/modules $updates
	[[ ! -e /src/build/$1/usr/sbin ]] || mount --bind /src/build/$1/usr/sbin /opt/usr/sbin
}

tear_down() {
	if [[ -e /sys/module/fctcp ]]; then
		host fctcpadm clear
		gateway fctcpadm clear
		fctcpadm clear
	fi
	rm -f /etc/fctcp/fctcp.conf
	unload
	install_build this
}

meet() { [[ -e $board ]] || join_other_guest $1; }

# serve TAG: a disk on each protocol in turn, which must hold what the host has written
serve() {
	local protocol image

	meet 203.0.113.1
	for protocol in ifcp fcip sep; do
		image=$(new_file $protocol)
		fctcpadm export $image --allow any --protocol $protocol
		: > $board/$1-$protocol-exported
		within 240 test -e $board/$1-$protocol-written
		verified_fio $image --size=4m --offset=1m --verify_only --direct=0
		expect "$(head -c 4096 $image | tr -s A)" == A
		fctcpadm unexport $image
	done
}

session_has() { (($(grep -c ' out ' /proc/fctcp/ifcp_connections) == $1 + 1)); }

# use TAG [ASKED GOT]: the other side of that, with a connection that is reset between two writes.
# It asks for so many connections of an iFCP session, and gets so many. It then asks for
# compression too, which a gateway that gives fewer lacks.
use() {
	local protocol options

	meet 203.0.113.2
	for protocol in ifcp fcip sep; do
		within 240 test -e $board/$1-$protocol-exported
		options=(--protocol "$protocol")
		[[ $protocol != fcip ]] || options+=(--set connections=2)
		[[ $protocol != ifcp || ! ${2:-} ]] || options+=(--set "connections=$2")
		[[ $protocol == sep || ! ${2:-} ]] || options+=(--set compression=lz4)
		disk=$(fctcpadm connect 203.0.113.1 "${options[@]}" 2> $work/warnings)
		[[ ${options[*]} != *lz4* ]] ||
			expect "$(sed -n '/not agreed to compression/p' $work/warnings | wc -l)" == $(($3 < $2))
		verified_fio $disk --size=4m --offset=1m
		[[ $protocol != ifcp || ! ${2:-} ]] || within 10 session_has $3
		expect "$(ss -HK -t state established | wc -l)" -ge 1
		write_block $disk A
		expect "$(read_block $disk)" == A
		fctcpadm clear
		: > $board/$1-$protocol-written
	done
}
