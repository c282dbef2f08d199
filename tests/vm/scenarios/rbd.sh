# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086,SC2016,SC2119
# Real images of Ceph, and the agent for Pacemaker on them. Gateway and host share this guest.
# shellcheck source=tests/vm/agent.sh
. /src/tests/vm/agent.sh

FABRIC=192.0.2.21
agent=/usr/lib/ocf/resource.d/fctcp/fabric
export CEPH_ARGS="--id fctcp" OCF_ROOT=/usr/lib/ocf OCF_RESOURCE_INSTANCE=a

# Each test has a namespace of its own in the pool, as $pool.
begin() {
	if [[ ! -e /etc/ceph ]]; then
		mkdir /etc/ceph
		mount -t 9p -o trans=virtio,ro ceph /etc/ceph
		modprobe -a virtio_net ext4
		ip address add 192.0.2.11/24 dev eth0
		ip link set eth0 up
	fi
	install_as_packaged
	pool=san/$1
	rbd namespace create $pool
	rbd create --size 64M $pool/disk
}

new_fabric() {
	rbd create --size 16M $pool/state
	mkfs.ext4 -q "$(rbd map $pool/state)"
	rbd unmap $pool/state
	export OCF_RESKEY_state=/dev/rbd/$pool/state OCF_RESKEY_ip=$FABRIC OCF_RESKEY_ceph_user=fctcp
}

# map IMAGE [OPTION]: for the fabric
map() { rbd map -o crush_location=fabric:a${2:+,$2} $pool/$1; }

serve() {
	new_fabric
	$agent start
	fctcpadm export "$(map disk)" --listen $FABRIC --allow any
	use_disk "$(fctcpadm connect $FABRIC)"
}

exits_with() {
	local status=0

	"${@:2}" || status=$?
	expect $status == $1
}

tear_down() {
	local path

	[[ ! -e /sys/module/fctcp ]] || fctcpadm clear --force
	! mountpoint -q /run/fctcp-fabrics/a || umount /run/fctcp-fabrics/a
	ip address del $FABRIC/24 dev eth0 2> /dev/null || true
	for path in /sys/bus/rbd/devices/*; do
		within 10 put ${path##*/} /sys/bus/rbd/remove_single_major
	done
	rm -rf /dev/rbd
}

objects() { rados -p san -N ${pool#*/} ls | sed -n '/^rbd_data/p' | wc -l; }
has_size() { reads $block/size $(($1 << 11)); }

test_an_image_is_a_disk() {
	local wwid

	begin disk
	fctcpadm export "$(rbd map $pool/disk)" --allow any 2>&1 | grep "without the exclusive lock"
	use_disk "$(fctcpadm connect 127.0.0.1)"
	wwid=$(< $block/device/wwid)
	check_disk /dev/rbd0
	dd if=/dev/zero of=$disk bs=1M count=16 oflag=direct
	expect "$(objects)" == 4
	blkdiscard -f $disk
	expect "$(objects)" == 0
	udevadm settle
	rbd resize --size 96M $pool/disk
	within 30 has_size 96

	# Neither the machine nor the name is in its WWID.
	fctcpadm clear
	rbd unmap $pool/disk
	unload
	rm -r /var/lib/fctcpadm
	modprobe fctcp machine_id=0123456789abcdef0123456789abcdef
	rbd rename $pool/disk $pool/renamed
	fctcpadm export "$(rbd map -o exclusive $pool/renamed)" --allow any 2> $work/warnings
	expect "$(< $work/warnings)" == ""
	use_disk "$(fctcpadm connect 127.0.0.1)"
	expect "$(< $block/device/wwid)" == "$wwid"
}

test_the_agent_passes_ocf_tester() {
	begin tester
	serve
	fctcpadm disconnect $FABRIC
	# The guest has no PAM, so su cannot ask whether all users may run the agent.
	expect "$(stat -c %a $agent)" == 755
	printf '#!/bin/sh\nexec setpriv --reuid nobody sh -c "$5"\n' > $work/su
	chmod +x $work/su
	PATH=$work:$PATH ocf-tester -n a -o state=$OCF_RESKEY_state -o ip=$FABRIC -o ceph_user=fctcp \
		$agent | tee $work/output
	grep "passed all tests" $work/output
	expect "$(count /sys/bus/rbd/devices/* $configfs/fctcp/*)" == 0

	OCF_RESKEY_state=a exits_with 6 $agent validate-all
	OCF_RESKEY_ip='' exits_with 6 $agent start
	OCF_RESKEY_ip='' $agent stop
	OCF_RESKEY_state=/dev/rbd/san/none expect_failure "exit-reason:.*No such file" $agent start
}

# Mappings for a fabric of another name have another client, as another gateway's do.
test_the_agent_fences_the_last_gateway() {
	local old

	begin fence
	serve
	$agent stop
	rbd map -o exclusive,crush_location=fabric:old $pool/state
	old=$(rbd map -o crush_location=fabric:old $pool/disk)
	# After this, nobody has the disk's own lock.
	rbd resize --size 96M $pool/disk
	$agent start
	write_block $disk N
	expect_failure "error" write_block $old O
	expect "$(read_block $disk)" == N
}

test_the_blocklist_outlasts_a_long_freeze() {
	local client expiry

	begin long
	serve
	$agent stop
	rbd map -o exclusive,crush_location=fabric:old $pool/state
	write_block "$(rbd map -o crush_location=fabric:old $pool/disk)" O
	client=$(< /sys/bus/rbd/devices/0/client_addr)
	$agent start
	expect "$(read_block $disk)" == O
	expiry=$(ceph osd blocklist ls | awk -v client=$client '$1 == client { print $2 }')
	expect "$(date +%s -d "$expiry")" -gt $((EPOCHSECONDS + 86400 * 300))
}

lose_lock() {
	local holder kind number

	read -r holder kind number _ < <(rbd lock list $pool/$1 | tail -1)
	rbd lock remove $pool/$1 "$kind $number" $holder
}

test_a_fenced_gateway_fails_its_monitor_and_can_start_again() {
	begin fenced
	serve
	$agent monitor
	lose_lock state
	within 30 exits_with 1 $agent monitor
	spawn write_block $disk A
	within 30 blocked
	$agent stop
	exits_with 7 $agent monitor
	$agent start
	wait $job
	expect "$(read_block /dev/rbd/$pool/disk)" == A
}

test_images_are_found_by_their_ids() {
	local other mode

	begin ids
	serve
	write_block $disk A
	rbd create --size 8M $pool/second
	expect_failure "rbd map -o crush_location=fabric:a" \
		fctcpadm export "$(rbd map $pool/second)" --listen $FABRIC --allow any
	rbd unmap $pool/second
	fctcpadm export "$(map second)" --listen $FABRIC --allow any
	modprobe loop
	other=$(losetup -f --show /dev/rbd/$pool/second)
	expect_failure "export the image itself" fctcpadm export $other --listen $FABRIC --force
	losetup -d $other
	rbd snap create $pool/disk@then
	fctcpadm export "$(map disk@then)" --listen $FABRIC --allow any --read-only
	for mode in exclusive ro; do
		rbd create --size 8M $pool/$mode
		fctcpadm export "$(map $mode $mode)" --listen $FABRIC --allow any
	done
	$agent stop

	rbd rename $pool/disk $pool/renamed
	rbd create --size 8M $pool/disk
	other=$(rbd map -o exclusive,noshare $pool/disk)
	rbd remove $pool/second
	$agent start
	exits_with 190 $agent monitor
	write_block $other X
	expect "$(read_block $disk)" == A
	expect "$(fctcpadm list --json | jq -c '[.exports[].lun] | sort')" == "[0,2,3,4]"
	expect "$(blockdev --getro /dev/rbd/$pool/ro)" == 1
	expect_failure "Read-only" rbd map -o noshare $pool/exclusive
	fctcpadm unexport /dev/rbd/$pool/second
	$agent monitor
}

test_an_image_that_hangs_holds_up_no_other() {
	begin hangs
	serve
	rbd create --size 8M $pool/second
	fctcpadm export "$(map second)" --listen $FABRIC --allow any
	$agent stop
	mkdir $work/bin
	printf '#!/bin/sh\ncase $* in *map*/second) sleep 60 ;; esac\nexec /usr/bin/rbd "$@"\n' \
		> $work/bin/rbd
	chmod +x $work/bin/rbd
	PATH=$work/bin:$PATH timeout 50 $agent start
	exits_with 190 $agent monitor
	write_block $disk A
	within 90 $agent monitor
}

test_a_shell_in_the_state_folder_does_not_fail_a_stop() {
	begin busy
	new_fabric
	$agent start
	spawn sh -c 'cd /run/fctcp-fabrics/a; exec sleep 600'
	within 10 reads /proc/$job/comm sleep
	$agent stop
	exits_with 7 $agent monitor
}
