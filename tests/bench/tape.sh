# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
#
# tgt's tape drive, 50 ms away. What goes to 127.0.0.2 or comes from there takes the long way, so
# the gateway's own iSCSI session with the drive does not.

# shellcheck source=tests/vm/drives.sh
. /src/tests/vm/drives.sh
# shellcheck source=tests/vm/versions.sh
. /src/tests/vm/versions.sh

FAR=127.0.0.2

# Each direction has a queue of its own.
far_link() {
	ip link set lo mtu 1500
	tc qdisc add dev lo root handle 1: prio priomap 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0
	tc filter add dev lo parent 1: protocol ip u32 match ip dst $FAR/32 flowid 1:2
	tc filter add dev lo parent 1: protocol ip u32 match ip src $FAR/32 flowid 1:3
}

# set_rate MEGABITS
set_rate() {
	local band

	for band in 2 3; do
		tc qdisc replace dev lo parent 1:$band netem limit 100000 delay 25ms rate $1mbit
	done
	iperf3_rate $FAR link-$1 10
}

# stream NAME DATA SECONDS KIBIBYTES...
stream() {
	local size

	[[ ! ${ONLY:-} || $1 =~ $ONLY ]] || return 0
	for size in "${@:4}"; do
		python3 /src/tests/bench/stream.py $tape $((size * 1024)) /tmp/$2 $3 > /out/$1.$size.json
	done
}

# through_fctcp PROTOCOL "CONNECT OPTIONS" COMMAND...
through_fctcp() {
	fctcpadm export /dev/nst0 --allow any --protocol $1
	use_tape "$(fctcpadm connect $FAR --protocol $1 $2)"
	"${@:3}"
	fctcpadm clear
}

through_iscsi() {
	tgtadm --lld iscsi --op new --mode portal --param portal=$FAR:3260
	iscsistart -i $library_name.far -t $library_name -g 1 -a $FAR
	within 60 test -e /dev/nst2
	tape=/dev/nst2 "$@"
}

PIPELINED="--set tape_pipelining=1"

# compressed MEGABITS SECONDS
compressed() {
	local data

	for data in source random; do
		through_fctcp ifcp "$PIPELINED --set compression=lz4" stream lz4-$data-$1 $data $2 256
	done
}

part_tape() {
	head -c 4M /dev/urandom > /tmp/random
	tar -C /src -cf /tmp/source Documentation drivers include tests tools
	TAPE_MEGABYTES=2000 tape_library
	far_link

	set_rate 50
	through_fctcp ifcp "$PIPELINED" stream pipelined-50 random 20 256
	compressed 50 20

	set_rate 200
	through_fctcp ifcp "$PIPELINED" stream pipelined-200 random 10 10 64 256
	compressed 200 10
	through_fctcp fcip "$PIPELINED" stream pipelined-fcip random 10 10 64 256
	through_fctcp ifcp "" stream default random 5 10 64 256
	if [[ -e /src/build/released/modules ]]; then
		unload
		install_build released
		through_fctcp ifcp "" stream released random 5 10 64 256
	fi
	through_iscsi stream iscsi random 5 10 64 256
}
