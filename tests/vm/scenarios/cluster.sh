# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
#
# One machine of Documentation/guides/cluster.md. It has no tests of its own, and runs the commands
# that tests/cluster/cases.py sends.
# shellcheck source=tests/vm/lib.sh
. /src/tests/vm/lib.sh
# shellcheck source=tests/vm/agent.sh
. /src/tests/vm/agent.sh

# Only these outlast a power cut.
keep_folders() {
	local dir system=/dev/mapper/system is_new=

	slice system 0
	blkid -p $system > /dev/null || { mkfs.ext4 -q $system && is_new=1; }
	mkdir /system
	mount -o sync $system /system
	for dir in /etc/{corosync,drbd.d} /var/lib/{corosync,drbd,fctcpadm,pacemaker} /var/target; do
		mkdir -p $dir /system$dir
		mount --bind /system$dir $dir
	done
	[[ ! $is_new ]] || install -d -o hacluster -g haclient /var/lib/pacemaker/{.,cib,cores,pengine}
}

# slice NAME N: 48 MiB from the Nth 64 of the disk, as LVM would offer them
slice() {
	local sectors=98304

	[[ ! -e /system/$1.grown ]] || sectors=131072
	dmsetup create $1 --uuid $HOSTNAME.$1 --table "0 $sectors linear /dev/vda $(($2 * 131072))"
}

grow_slice() {
	: > /system/$1.grown
	dmsetup table $1 | sed 's/^0 98304/0 131072/' | dmsetup reload $1
	dmsetup resume $1
}

make_volumes() {
	local name n=0

	mkdir /dev/vg0
	for name in {a,b}-{state,1,2}; do
		slice $name $((++n))
		ln -s ../mapper/$name /dev/vg0/$name
	done
}

become_gateway() {
	local name

	mkdir -p /tmp/stand-ins/sbin /var/log/crmsh /var/lock /run/lock /var/cache
	for name in fence_ipmilan systemctl; do
		cp /src/tests/cluster/$name.sh /tmp/stand-ins/sbin/$name
	done
	install_as_packaged /tmp/stand-ins
	modprobe -a virtio_blk ext4 dm_mod
	within 30 test -e /dev/vda
	keep_folders
	make_volumes
	chmod 1777 /dev/shm /tmp
	install -o hacluster -g haclient -m 660 /dev/null /var/log/pacemaker.log
	ln -s /usr/lib/drbd /lib/drbd
	printf 'global { usage-count no; }\ninclude "drbd.d/*.res";\n' > /etc/drbd.conf
	cp -r /out/ceph /etc
}

# machine NAME ADDRESS. Each line from the port is a command, as a word of bash.
machine() {
	local port command status

	hostname $1
	HOSTNAME=$1
	mkdir -p $work
	modprobe -a configfs virtio_net virtio_console
	mount -t configfs configfs $configfs
	ip address add $2/24 dev eth0
	ip link set eth0 up
	[[ $1 == host ]] || become_gateway

	exec {port}<> "$(echo /dev/vport*p1)"
	while read -r -u $port command; do
		eval "command=$command"
		(set -eo pipefail; eval "$command") &> /tmp/output < /dev/null {port}>&-
		status=$?
		printf '%s\0%d\0' "$(< /tmp/output)" $status >&$port
		rm /tmp/output
	done
}

# It keeps a copy of each file, and reads each back past the cache.
churn_files() {
	local n

	mkdir -p /tmp/copy
	for ((n = 0; n < 100000; n++)); do
		[[ ! -e $work/stop ]] || return 0
		head -c $((RANDOM * 4)) /dev/urandom > /tmp/copy/$((n % 20))
		dd if=/tmp/copy/$((n % 20)) of=$1/new conv=fsync bs=1M status=none
		mv $1/new $1/$((n % 20))
		dd if=$1/$((n % 20)) iflag=direct bs=1M status=none | cmp - /tmp/copy/$((n % 20))
		pause 1
	done
	return 1
}

use_file_system() {
	modprobe ext4
	mkfs.ext4 -q -F -E nodiscard $1 32M
	mount -o errors=remount-ro $1 /mnt
	rm -rf /tmp/copy
	churn_files /mnt
	umount /mnt
	e2fsck -fn $1
	mount $1 /mnt
	diff -r -x lost+found /mnt /tmp/copy
	umount /mnt
}

# in_background NAME COMMAND...: leaves $work/NAME.log, and at its end $work/NAME.status
in_background() {
	rm -f $work/$1.status
	(set +e; (set -e; "${@:2}") &> $work/$1.log; echo $? > $work/$1.status) &
}
