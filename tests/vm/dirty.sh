# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
#
# A machine that is over its limit of dirty pages.

# cached_file NAME SIZE: prints its path. Unlike a file on tmpfs, its pages count as dirty.
cached_file() {
	if [[ ! -e $work/cached ]]; then
		modprobe ext4
		mkfs.ext4 -q -b 4096 -E nodiscard,lazy_itable_init=0,lazy_journal_init=0 /dev/ram1
		mkdir $work/cached
		mount /dev/ram1 $work/cached
	fi
	new_file cached/$1 $2
}

# over_dirty_limit DISK COMMAND...: it must succeed while DISK has three times the limit to write
over_dirty_limit() {
	local ratio expiry holder flusher status=0

	ratio=$(< /proc/sys/vm/dirty_ratio) expiry=$(< /proc/sys/vm/dirty_expire_centisecs)
	# Each time that the kernel writes old pages, a stuck writer would take a step.
	put 60000 /proc/sys/vm/dirty_expire_centisecs
	# The last close of a disk would write its pages.
	exec {holder}< $1
	dd if=/dev/zero of=$1 bs=1M count=24 status=none
	put $((8 << 20)) /proc/sys/vm/dirty_bytes
	spawn sync $1
	flusher=$job
	spawn "${@:2}"
	within 90 ended $job || status=1
	put $ratio /proc/sys/vm/dirty_ratio
	put $expiry /proc/sys/vm/dirty_expire_centisecs
	[[ ! -e $work/stalled ]] || resume_disk
	wait $job
	wait $flusher
	exec {holder}<&-
	return $status
}
