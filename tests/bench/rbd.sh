# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086,SC2034,SC2119
#
# An image of Ceph, used directly and through fctcp. And what each image costs a movable fabric.
# shellcheck source=tests/vm/agent.sh
. /src/tests/vm/agent.sh

# Sets $image. It is written first, since Ceph reads a hole faster.
new_image() {
	export CEPH_ARGS="--id fctcp"
	mkdir -p $work
	cp -r /out/ceph/etc /etc/ceph
	modprobe -a virtio_net ext4
	ip address add 192.0.2.11/24 dev eth0
	ip link set eth0 up
	rbd create --size 256M san/disk
	image=$(rbd map -o exclusive,noudev san/disk)
	dd if=/dev/zero of=$image bs=4M count=64 oflag=direct status=none
}

# one_round N
one_round() {
	disk=$image
	five_loads direct.$1 2 300ms
	fctcpadm export $image --allow any
	disk=$(fctcpadm connect 127.0.0.1)
	five_loads fctcp.$1 2 300ms
	fctcpadm clear
}

kernel_kib() { python3 -c 'import memory; print(memory.kernel_kib())'; }

# A line of the count, the seconds of start, monitor and stop, and the memory while it runs
time_the_agent() {
	local TIMEFORMAT=%R before action times=() kib

	before=$(kernel_kib)
	for action in start monitor stop; do
		[[ $action != stop ]] || kib=$(($(kernel_kib) - before))
		times+=("$({ time $agent $action &>> /out/agent; } 2>&1)")
	done
	echo $1 "${times[@]}" $kib
}

part_rbd() {
	local agent=/usr/lib/ocf/resource.d/fctcp/fabric count n=0

	new_image
	for round in 1 2 3; do
		one_round $round
	done

	install_as_packaged
	rbd create --size 16M san/state
	mkfs.ext4 -q "$(rbd map san/state)"
	rbd unmap san/state
	export OCF_ROOT=/usr/lib/ocf OCF_RESOURCE_INSTANCE=a OCF_RESKEY_ceph_user=fctcp \
		OCF_RESKEY_state=/dev/rbd/san/state OCF_RESKEY_ip=192.0.2.21 PYTHONPATH=/src/tests/bench
	for count in 4 20; do
		$agent start
		for (( ; n < count; n++)); do
			rbd create --size 1G san/$n
			fctcpadm export "$(rbd map -o crush_location=fabric:a san/$n)" --allow any \
				--listen 192.0.2.21
		done
		$agent stop
		udevadm settle
		time_the_agent $count >> /out/fabric
	done
}
