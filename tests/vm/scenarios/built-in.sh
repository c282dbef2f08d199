# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154,SC2086
# A kernel with the driver in it, and with fctcp.connect and fctcp.machine_id on its command line.

test_the_command_line_gives_a_host_and_its_name() {
	is_silent cat /proc/modules
	expect "$(< /sys/module/fctcp/parameters/machine_id)" == 0123456789abcdef0123456789abcdef
	grep "^host0 *$(own_wwpn) .* 127.0.0.1:3420 " /proc/fctcp/ports
	fctcpadm export "$(new_file image)" --allow "$(own_wwpn)"
	disk=/dev/sda
	disk_appears $disk
	check_disk $work/image
}

test_each_protocol_works() {
	local protocol

	for protocol in ifcp fcip sep; do
		gateway fctcpadm export "$(new_file $protocol)" --allow any --protocol $protocol
		disk=$(host fctcpadm connect $GATEWAY --protocol $protocol)
		check_disk $work/$protocol
		host fctcpadm clear
		gateway fctcpadm clear
	done
	gateway fctcpadm attach veth0
	expect "$(count $configfs/fctcp_fcoe/*/)" == 1
}
