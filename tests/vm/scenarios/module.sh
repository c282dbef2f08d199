# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# The modules without the tool: parameters, sysfs, procfs, and unloading.

module=/lib/modules/$(uname -r)/updates/fctcp.ko

# The gateway here is a script, so that the module has no other use and can go.
scripted_gateway() {
	unload
	modprobe libfc
	spawn_on gateway python3 /src/tests/peer/fake_gateway.py $work/ready
	within 60 test -e $work/ready
}

test_insmod_alone_brings_up_the_disks_again_and_again() {
	scripted_gateway
	for _ in 1 2 3 4 5; do
		host insmod $module connect=$GATEWAY,queue_depth=7
		disk_appears /dev/sda
		expect "$(< /sys/block/sda/device/queue_depth)" == 7
		write_block /dev/sda I
		expect "$(read_block /dev/sda)" == I
		within 10 rmmod fctcp
		absent /dev/sda
		expect "$(host ss -Htn)" == ""
	done
}

test_rmmod_with_a_dead_peer() {
	scripted_gateway
	host insmod $module connect=$GATEWAY,liveness_interval=1
	disk_appears /dev/sda
	use_disk /dev/sda
	put 600 $rport/dev_loss_tmo
	cut_network
	within 30 reads $rport/port_state Blocked
	# This scan has a command waiting for the blocked device.
	spawn put 1 $block/device/rescan
	pause 1
	spawn rmmod fctcp
	within 30 absent /sys/module/fctcp
}

test_a_bad_parameter_fails_the_load() {
	unload
	modprobe libfc
	expect_failure "Invalid" insmod $module connect=gateway.example.com
	expect_failure "Invalid" insmod $module connect=127.0.0.1 connect=127.0.0.1:70000
	expect_failure "Invalid" insmod $module connect=127.0.0.1,colour=red
	expect_failure "Invalid" insmod $module machine_id=123
	dmesg | grep 'cannot use "colour"'
	expect "$(ls /sys/class/fc_host)" == ""
}

# Access lists and fstab hold these values. They must never change.
test_names_and_serials_come_from_the_machine_id() {
	unload
	cp /etc/machine-id $work/machine-id
	put 0123456789abcdef0123456789abcdef /etc/machine-id
	attach "$(new_file image)"
	cp $work/machine-id /etc/machine-id
	expect "$(< $fc_host/port_name) $(< $rport/port_name) $(< $block/device/wwid)" \
		== "0x3e8334c36f54c501 0x36f6f13afccc3d02 naa.6001405f10ef4c0c81be357bace94bf6"
}

test_bad_settings_change_nothing() {
	local name value before

	attach "$(new_file image)"
	while read -r name value; do
		before=$(< $scsi_host/$name)
		expect_failure "Invalid argument" put "$value" $scsi_host/$name
		expect "$(< $scsi_host/$name)" == $before
	done <<- END
		queue_depth 0
		queue_depth 513
		queue_depth 12x
		frame_size 252
		frame_size 2116
		frame_size 1001
		liveness_interval 0
		liveness_interval -1
		login_timeout 4294967297
		recovery_timeout
		reconnect_delay 601
		ip_tov 0
		dscp 64
		congestion_control none-such
	END
	expect "$(< $fc_host/statistics/link_failure_count)" == 0x0
	expect_failure "busy" put 2 $configfs/fctcp/default/domain
	expect_failure "Invalid argument" put 3 "$(portal)/max_unbound"
	expect_failure "Invalid argument" put 100 "$(target_port)/attrib/first_burst"
}

has_socket_options() { [[ $(host ss -Htim --tos state established) =~ tos:0xb8.*tb2000000.*reno ]]; }

test_settings_take_effect() {
	attach "$(new_file image)"
	put 32 $scsi_host/queue_depth
	expect "$(< $block/device/queue_depth)" == 32

	put 46 $scsi_host/dscp
	put 1000000 $scsi_host/send_buffer
	put reno $scsi_host/congestion_control
	write_block $disk T
	within 30 has_socket_options
	expect "$(read_block $disk)" == T
}

test_proc_shows_the_state() {
	attach "$(new_file image)"
	grep -E "^host[0-9]+ +$(own_wwpn) $(< $fc_host/port_id) $GATEWAY:3420 +online +1 +none" \
		/proc/fctcp/ports
	expect "$(grep -c ' in  *open ' /proc/fctcp/sessions)" == 2
	expect "$(grep -c ' out  *open ' /proc/fctcp/sessions)" == 2
	grep -E '^default +ifcp@\[::\]:3420 +listening +0 +2 ' /proc/fctcp/portals
}

test_only_an_administrator_changes_things() {
	attach "$(new_file image)"
	expect_failure "not permitted" setpriv --bounding-set=-sys_admin \
		sh -c "/bin/echo $GATEWAY:1 > /sys/class/fctcp/connect"
	expect_failure "not permitted" setpriv --bounding-set=-sys_admin mkdir $configfs/fctcp/x
}
