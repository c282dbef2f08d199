#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# shellcheck disable=SC2086
# guest.sh PART: the measurements of tests/bench/run.sh, inside the guest.
set -euo pipefail
# shellcheck source=tests/vm/lib.sh
. /src/tests/vm/lib.sh
# shellcheck source=tests/bench/transports.sh
. /src/tests/bench/transports.sh
# shellcheck source=tests/bench/tape.sh
. /src/tests/bench/tape.sh
# shellcheck source=tests/bench/rbd.sh
. /src/tests/bench/rbd.sh

TRANSPORTS=(tcm_loop fctcp sep fcip translation two_gateways two_translating nvme+digests
	    nvme iscsi+digests iscsi fcoe)

# measure NAME OPTION...
measure() {
	fio --output="/out/$1.json" --output-format=json --filename=$disk --direct=1 --ioengine=libaio \
		--time_based --norandommap "${@:2}"
}

five_loads() {
	measure "$1" --runtime="$2" --ramp_time="$3" --stonewall \
		--name=4k-read-1 --rw=randread --bs=4k --iodepth=1 \
		--name=4k-read-32 --rw=randread --bs=4k --iodepth=32 \
		--name=4k-write-32 --rw=randwrite --bs=4k --iodepth=32 \
		--name=256k-read-8 --rw=randread --bs=256k --iodepth=8 \
		--name=256k-write-8 --rw=randwrite --bs=256k --iodepth=8
}

part_counter() {
	for transport in "${TRANSPORTS[@]}"; do
		with $transport five_loads $transport.1 500ms 50ms
	done
}

part_ethernet() {
	ip link set lo mtu 1500
	for transport in fctcp fcip sep two_gateways nvme+digests nvme iscsi+digests iscsi; do
		with $transport five_loads $transport.1 500ms 50ms
	done
}

# A line for each kernel thread: its ID, its name, its nanoseconds on a CPU, and its turns there
list_threads() {
	local task name ns turns

	for task in $(< /proc/2/task/2/children); do
		{ read -r name < /proc/$task/comm && read -r ns _ turns < /proc/$task/schedstat; } \
			2> /dev/null && echo "$task ${name// /_} $ns $turns"
	done
	true
}

# count_threads NAME OPTION...: the first run is for the connections that come with the load
count_threads() {
	measure $1 --runtime=1 "${@:2}"
	list_threads > /out/$1.before
	measure $1 --runtime=1 "${@:2}"
	list_threads > /out/$1.after
}

part_threads() {
	for transport in fctcp fcip nvme+digests; do
		with $transport count_threads $transport --name=load --rw=randread --bs=256k --iodepth=8 \
			--numjobs=4 --group_reporting
	done
}

part_switches() {
	for transport in fctcp fcip sep nvme+digests iscsi+digests; do
		with $transport count_threads $transport --name=load --rw=randread --bs=4k
	done
}

# sample NAME OPTION...: sampling is work too, so the rate comes from a run without it
sample() {
	measure $1 --name=load --runtime=500ms --ramp_time=500ms "${@:2}"
	perf record --quiet --all-cpus --event=cpu-clock --count=20011 --no-buildid --no-bpf-event \
		--output=/tmp/samples -- fio --output=/dev/null --filename=$disk \
		--direct=1 --ioengine=libaio --time_based --norandommap --runtime=2 --name=load "${@:2}"
	perf script --input=/tmp/samples --fields=ip > /out/$1.samples
}

sample_loads() {
	sample 4k-read-1 --rw=randread --bs=4k
	sample 256k-read-8 --rw=randread --bs=256k --iodepth=8
	sample 256k-write-8 --rw=randwrite --bs=256k --iodepth=8
}

part_profile() {
	with fctcp sample_loads
	cat /proc/kallsyms > /out/symbols
}

# Round by round, so that a slow minute of the machine hits all alike.
part_clock() {
	for round in 1 2 3 4 5; do
		for transport in "${TRANSPORTS[@]}"; do
			with $transport five_loads $transport.$round 1500ms 300ms
		done
	done
}

# Both directions pass through this queue, so each gets half the round trip.
shape() { tc qdisc replace dev lo root netem limit 100000 "$@"; }

# iperf3_rate ADDRESS NAME SECONDS
iperf3_rate() {
	iperf3 -s -B $1 -1 > /dev/null &
	pause 1
	iperf3 -c $1 -O 5 -t $3 -J > /out/$2.iperf3
}

bulk_rates() {
	local seconds=$2 direction

	iperf3_rate 127.0.0.1 $1 $seconds
	for direction in read write; do
		measure $1.$direction --name=bulk --rw=$direction --bs=1m --iodepth=16 --ramp_time=5 \
			--runtime=$seconds
	done
}

distance_loads() {
	shape delay 25ms
	measure round-trips --runtime=5 --ramp_time=1 --bs=64k --stonewall \
		--name=read --rw=randread --name=write --rw=randwrite
	shape delay 25ms rate 200mbit
	bulk_rates clean 15
	shape delay 25ms rate 200mbit loss 0.1%
	bulk_rates lossy 300
	tc qdisc del dev lo root
}

part_distance() {
	ip link set lo mtu 1500
	with fctcp distance_loads
}

lossy_rates() {
	local direction

	shape delay 25ms loss 0.1%
	for direction in read write; do
		measure $1.$direction --name=bulk --rw=$direction --bs=1m --iodepth=16 --ramp_time=20 \
			--runtime=120
	done
	tc qdisc del dev lo root
}

# netem loses whole packets as the stack hands them over, so make those the wire's size.
part_connections() {
	ip link set lo mtu 1500 gso_max_size 1500
	put cubic /proc/sys/net/ipv4/tcp_congestion_control
	for CONNECTIONS in 1 4; do
		with fcip lossy_rates $CONNECTIONS
	done
}

small_under_bulk() {
	local direction

	for direction in read write; do
		measure $1.$direction --runtime=4 --ramp_time=1 \
			--name=bulk --rw=rand$direction --bs=1m --iodepth=8 \
			--name=small --lat_percentiles=1 --rw=randread --bs=4k --iodepth=1
	done
}

small_under_bulk_on_both_links() {
	# The sender's own adapter is the limit. TCP sees that queue, and keeps it short.
	tc qdisc add dev lo root tbf rate 1gbit burst 96k limit 64m
	tc qdisc add dev lo ingress
	tc filter add dev lo ingress matchall action mirred egress redirect dev wire
	small_under_bulk $1.adapter
	tc qdisc del dev lo ingress

	# A router is the limit, and has room for everything.
	shape delay 500us rate 1gbit
	small_under_bulk $1.router
	tc qdisc del dev lo root
}

part_latency() {
	ip link set lo mtu 1500
	ip link add wire up type ifb
	tc qdisc add dev wire root netem limit 100000 delay 500us
	for transport in fctcp nvme+digests iscsi+digests; do
		with $transport small_under_bulk_on_both_links $transport
	done
}

part_idle() { python3 /src/tests/bench/idle.py > /out/idle.json; }

part_scale() {
	python3 /src/tests/bench/restore.py > /out/restore.json
	python3 /src/tests/bench/scale.py > /out/scale.json
}

modprobe -a configfs sd_mod crc32c_generic crc32c_intel tcm_loop target_core_iblock fctcp_target \
	fctcp_sep iscsi_target_mod iscsi_tcp nvmet_tcp nvme_tcp tcm_fc fcoe
mount -t configfs configfs $configfs
ram_disks 256
dd if=/dev/zero of=/dev/ram0 bs=1M count=256 oflag=direct status=none
# iscsistart does the same job, and the two cannot run together.
[[ $1 == tape ]] || start_iscsid
"part_$1"
touch /out/finished
