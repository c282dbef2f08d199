# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# fence_scsi fences one of two nodes. The gateway then crashes, and boots again from its disk.
# shellcheck source=tests/vm/storage.sh
. /src/tests/vm/storage.sh

# The gateway's guest keeps only what is on /dev/vda.
mount_state() {
	local dir

	for dir in /srv /etc/fctcp /var/lib /var/target; do
		mkdir -p $dir /mnt$dir
		mount --bind /mnt$dir $dir
	done
}

# join_with_two_networks N
join_with_two_networks() {
	join_other_guest 192.0.2.$1
	ip address add 198.51.100.$1/24 dev eth0
}

host() { with_protocol "$@"; }

tear_down() { fctcpadm clear; }

test_first_boot_exports_and_crashes() {
	join_with_two_networks 1
	modprobe virtio_blk
	within 30 test -e /dev/vda
	new_ext4 /dev/vda /mnt
	mount_state
	truncate -s 8M /srv/{named,open}.img
	sync
	fctcpadm export /srv/named.img --allow $A --allow $B
	fctcpadm export /srv/open.img --allow any
	fctcpadm save
	: > $board/exported
	within 240 test -e $board/fenced
	echo "ok first_boot_exports_and_crashes" >> /out/results
	echo b > /proc/sysrq-trigger
}

test_second_boot_restores() {
	join_with_two_networks 1
	modprobe -a virtio_blk ext4
	within 30 test -e /dev/vda
	mount /dev/vda /mnt
	mount_state
	fctcpadm restore
	: > $board/restored
	within 240 test -e $board/finished
	expect "$(read_block /srv/named.img) $(read_block /srv/open.img)" == "A A"
}

# agent ACTION KEY DISKS
agent() { fence_scsi --action $1 --key $2 --devices "$(paste -sd, <<< $3)" --aptpl; }

test_host_stays_fenced() {
	local a b disk writers=()

	join_with_two_networks 2
	within 120 test -e $board/exported
	a=$(as A connect) b=$(as B connect)
	expect "$(xargs -n1 <<< "$a $b" | sort -u | wc -l)" == 4
	for disk in $b; do
		use_disk $disk
		put 600 $timeouts/dev_loss_tmo
	done
	agent on b1 "$b"
	agent on a1 "$a"
	for disk in $b; do
		write_block $disk B
	done
	agent off b1 "$a"

	# The survivor is away, and the fenced node's writes are the first that the gateway sees.
	as A disconnect
	: > $board/fenced
	within 60 blocked
	for disk in $b; do
		spawn expect_failure "Invalid exchange" write_block $disk X
		writers+=("$job")
	done
	within 120 test -e $board/restored
	for job in "${writers[@]}"; do
		wait $job
	done

	a=$(as A connect)
	expect "$(agent status a1 "$a")" == "Status: ON"
	expect_failure "Status: OFF" agent status b1 "$a"
	for disk in $a; do
		expect "$(read_block $disk)" == B
		write_block $disk A
	done
	fctcpadm clear
	: > $board/finished
}
